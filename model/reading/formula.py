"""Users' formulas: arithmetic and a few functions, parsed into NumPy calls and never executed as code."""

import ast
import math
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import quoted, suggestion

MAX_LENGTH = 500
MAX_NESTING = 40

type Evaluator = Callable[[Mapping[str, Any]], Any]

FUNCTIONS: dict[str, np.ufunc] = {
    "exp": np.exp, "log": np.log, "ln": np.log, "log10": np.log10, "sqrt": np.sqrt, "abs": np.abs,
    "sin": np.sin, "cos": np.cos, "tanh": np.tanh, "min": np.minimum, "max": np.maximum,
}  # fmt: skip
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power,
    ast.USub: np.negative, ast.UAdd: np.positive,
}  # fmt: skip


@lru_cache(maxsize=256)
def parse_formula(text: str, variables: tuple[str, ...]) -> tuple[Evaluator, frozenset[str]]:
    """A function of a mapping of variables, and the variables that it uses. Raises ValueError.

    All arithmetic is in floating point, so a huge power overflows to inf at once.
    """
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the formula has {len(text)} characters; the limit is {MAX_LENGTH}")
    if "#" in text:
        raise ValueError('a formula cannot hold "#"; put comments outside the quotes')
    plain = " ".join(text.split()).replace("^", "**").replace("−", "-").replace("×", "*").replace("·", "*")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(plain, mode="eval")
    except (SyntaxError, ValueError, RecursionError):
        advice = "check its brackets, write every product with * and use a decimal point"
        raise ValueError(f"cannot read the formula {quoted(text)}; {advice}") from None
    evaluate = _build(tree.body, variables, 1)

    def quietly(values: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):  # Callers check the result, and can name the key.
            return evaluate(values)

    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    return quietly, frozenset(used & set(variables))


def _build(node: ast.expr, variables: tuple[str, ...], depth: int) -> Evaluator:
    if depth > MAX_NESTING:
        raise ValueError(f"the formula nests more than {MAX_NESTING} operations, which is the limit")

    def applied(function: np.ufunc, *operands: ast.expr) -> Evaluator:
        parts = [_build(operand, variables, depth + 1) for operand in operands]
        return lambda values: function(*[part(values) for part in parts])

    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            number = float(value) if value < 1e300 else math.inf
            return lambda values: number
        case ast.Name(id="pi"):
            return lambda values: math.pi
        case ast.Name(id=name):
            if name not in variables:
                raise ValueError(f"unknown name {quoted(name)} in the formula; use {', '.join(variables)}")
            return lambda values: values[name]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return applied(_OPERATORS[type(operator)], left, right)
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return applied(_OPERATORS[type(sign)], operand)
        case ast.Call(ast.Name(id=name), arguments, []):
            if name not in FUNCTIONS:
                raise ValueError(f"unknown function {quoted(name)}; {suggestion(name, FUNCTIONS)}")
            if len(arguments) != FUNCTIONS[name].nin:
                raise ValueError(f"{name} takes {FUNCTIONS[name].nin} argument(s), not {len(arguments)}")
            return applied(FUNCTIONS[name], *arguments)
    allowed = f"numbers with a decimal point, {', '.join(variables)}, + - * / ** and {', '.join(FUNCTIONS)}"
    raise ValueError(f"{quoted(ast.unparse(node))} is not arithmetic; a formula holds {allowed}")
