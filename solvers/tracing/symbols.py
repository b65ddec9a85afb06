"""Stand-ins for numbers, which record the arithmetic that NumPy code does with them.

Arrays of symbols are NumPy arrays of objects, and may hold plain numbers too. Arithmetic with 0 and 1 is
left out, constants are merged and nothing is recorded twice, so dense formulas give short programs.
Truth values are 0 and 1. Whatever cannot be recorded is a TypeError.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .functions import ARRAY_FUNCTIONS, COMPOSITES

# In the order of the interpreter's codes.
OPERATIONS = (
    *re.findall(r"^  X\((\w+),", Path(__file__).with_name("interpreter.c").read_text(), re.MULTILINE),
    *("constant", "dot", "interp", "demand_less", "demand_less_equal"),
)
# A symbol or a plain number, and an array of them. Outside a traced function, each is an array with an axis of nodes.
type Value = Any
type Symbols = NDArray[Any]
_NUMBERS = int | float | np.generic | np.ndarray
_LOGICAL = ("bitwise_and", "bitwise_or", "invert")
_TRUTHS = (*_LOGICAL, "less", "less_equal")


class Recording:
    """The symbols in the order in which they were made, and those among them that check a condition."""

    def __init__(self) -> None:
        self.symbols: list[Symbol] = []
        self.demands: list[Symbol] = []
        self.is_literal = False
        self._known: dict[tuple[Any, ...], Symbol] = {}

    def symbol(self, operation: str, operands: tuple["Symbol", ...] = (), numbers: tuple[float, ...] = ()) -> "Symbol":
        key = (operation, operands, numbers)
        if (symbol := self._known.get(key)) is None:
            symbol = self._known[key] = Symbol(self, *key)
            self.symbols.append(symbol)
        return symbol

    def input(self) -> "Symbol":
        return self.symbol("input", (), (len(self.symbols),))

    def of(self, value: Any) -> "Symbol":
        return value if isinstance(value, Symbol) else self.symbol("constant", (), (float(value),))

    def demand(self, condition: "Symbol") -> None:
        if condition.operation == "bitwise_and":
            for part in condition.operands:
                self.demand(part)
        elif condition.operation in ("less", "less_equal"):
            self.demands.append(self.symbol(f"demand_{condition.operation}", condition.operands))
        else:
            self.demand(condition > 0)


def _operators(name: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """An operator and its mirror image. An operand of another class may know what to do."""
    return (
        lambda left, right: _applied(name, left, right) if isinstance(right, Symbol | _NUMBERS) else NotImplemented,
        lambda right, left: _applied(name, left, right),
    )


class Symbol:
    """The result of an operation, named as in NumPy, on other symbols and on fixed numbers."""

    __slots__ = ("index", "numbers", "operands", "operation", "recording")
    shape = ()

    def __init__(
        self, recording: Recording, operation: str, operands: tuple["Symbol", ...], numbers: tuple[float, ...]
    ) -> None:
        self.recording, self.operation, self.operands, self.numbers = recording, operation, operands, numbers
        self.index = len(recording.symbols)

    __add__, __radd__ = _operators("add")
    __sub__, __rsub__ = _operators("subtract")
    __mul__, __rmul__ = _operators("multiply")
    __truediv__, __rtruediv__ = _operators("divide")
    __pow__, __rpow__ = _operators("power")
    __floordiv__, __rfloordiv__ = _operators("floor_divide")
    __mod__, __rmod__ = _operators("remainder")
    __and__, __rand__ = _operators("bitwise_and")
    __or__, __ror__ = _operators("bitwise_or")
    __lt__, __gt__ = _operators("less")
    __le__, __ge__ = _operators("less_equal")

    @property
    def is_truth(self) -> bool:
        return self.operation in _TRUTHS

    def __neg__(self) -> Any:
        return _applied("negative", self)

    def __pos__(self) -> "Symbol":
        return self

    def __abs__(self) -> Any:
        return _applied("absolute", self)

    def __invert__(self) -> Any:
        return _applied("invert", self)

    def __bool__(self) -> bool:
        raise TypeError(
            "this value differs from point to point, so Python's if, and, or, min and max cannot take it; "
            "use np.where, &, |, np.minimum or np.maximum"
        )

    def __float__(self) -> float:
        raise TypeError("this value differs from point to point, so use NumPy's functions, as np.exp for math.exp")

    def __eq__(self, other: object) -> bool:
        raise TypeError("two computed numbers are hardly ever equal; compare with < or <= in place of == or !=")

    __hash__ = object.__hash__

    def __getitem__(self, key: tuple[()]) -> "Symbol":
        """`value[()]` is NumPy's way to make a number of an array with no axes."""
        if key != ():
            raise TypeError("this is the value at one point, and has no items")
        return self

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, out: Any = None) -> Any:
        if method != "__call__":
            raise _not_elementwise(f"{function.__name__}.{method}")
        if not all(isinstance(value, Symbol | _NUMBERS) for value in inputs):
            return NotImplemented
        result = _applied(function.__name__, *inputs)
        if out is not None:
            out[0][...] = result
        return result if out is None else out[0]

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function not in _FUNCTIONS:
            raise _not_elementwise(function.__name__)
        return _FUNCTIONS[function](*arguments, **keywords)


def _not_elementwise(name: str) -> TypeError:
    return TypeError(f"{name} cannot be used here; use arithmetic and NumPy's ordinary elementwise functions")


def ancestors(symbols: Iterable[Any]) -> list[Symbol]:
    """The symbols among these and all that they were made from, in the order of their making."""
    waiting = [symbol for symbol in symbols if isinstance(symbol, Symbol)]
    found: dict[int, Symbol] = {}
    while waiting:
        if (symbol := waiting.pop()).index not in found:
            found[symbol.index] = symbol
            waiting += symbol.operands
    return [found[index] for index in sorted(found)]


def is_nonzero(values: Any) -> Any:
    """Where an array of symbols holds anything but a plain zero."""
    flags = [isinstance(value, Symbol) or value != 0 for value in values.flat]
    return np.array(flags, dtype=bool).reshape(values.shape)


def is_violated(condition: Any) -> bool:
    """Whether a condition holds anywhere. A traced one is taken not to, and its program checks that at each run."""
    if isinstance(condition, Symbol):
        condition.recording.demand(~condition)
        return False
    return bool(np.any(condition))


def is_known_to_hold(condition: Any) -> bool:
    """Whether a condition holds everywhere, so that work may be skipped. Of a traced one that is never known."""
    return not isinstance(condition, Symbol) and bool(np.all(condition))


@contextmanager
def as_written(*values: Any) -> Iterator[None]:
    """If any of the values is a symbol, merge no constants meanwhile, since that changes the round-off."""
    recording = next((value.recording for value in values if isinstance(value, Symbol)), Recording())
    recording.is_literal = True
    try:
        yield
    finally:
        recording.is_literal = False


def dot(lefts: Iterable[Any], rights: Iterable[Any], start: Any = 0.0, sign: int = 1) -> Any:
    """start ± Σ left × right, which the interpreter does far quicker than its single terms."""
    offset, pairs, terms = 0.0, [], dict[Symbol, float]()
    for left, right in ((sign, start), *zip(lefts, rights, strict=True)):
        left, right = (right, left) if isinstance(left, Symbol) else (left, right)
        if isinstance(left, Symbol):
            pairs += [right, left]
        elif left:
            factor, (weight, base, constant) = sign * float(left), _as_affine(right)
            offset += factor * constant
            if base is not None:
                terms[base] = terms.get(base, 0.0) + factor * weight
    singles, weights = list(terms), list(terms.values())
    if len(singles) + len(pairs) // 2 > 1:
        operands = (*singles, *pairs)
        return operands[0].recording.symbol("dot", operands, (offset, sign, *weights))
    return offset + (weights[0] * singles[0] if singles else sign * (pairs[0] * pairs[1]) if pairs else 0.0)


def product(matrix: Any, values: Any) -> Any:
    """matrix @ values, summed over the first axis of the values. Either may hold symbols."""
    columns = values.reshape(len(values), -1).T
    rows = [
        [dot(row[used].tolist(), column[used].tolist()) for column in columns]
        for row, used in zip(matrix, is_nonzero(matrix) if matrix.dtype == object else matrix != 0, strict=True)
    ]
    return np.array(rows, dtype=object).reshape(len(matrix), *values.shape[1:])


def _applied(name: str, *inputs: Any) -> Any:
    symbol = None
    for value in inputs:
        if isinstance(value, np.ndarray):
            boxed = (np.array(each, dtype=object) for each in inputs)
            return np.frompyfunc(lambda *values: _applied(name, *values), len(inputs), 1)(*boxed)
        symbol = value if isinstance(value, Symbol) else symbol
    if symbol is None:
        return getattr(np, name)(*inputs)[()]
    if name in COMPOSITES:
        return COMPOSITES[name](*inputs)
    if name not in OPERATIONS:
        raise _not_elementwise(name)
    if name in _LOGICAL and any(isinstance(value, Symbol) and not value.is_truth for value in inputs):
        raise TypeError("&, | and ~ are for comparisons in brackets, as in (at.time > 10) & (at.time < 30)")
    if not symbol.recording.is_literal and (simpler := _simplified(name, *inputs)) is not None:
        return simpler
    return symbol.recording.symbol(name, tuple(map(symbol.recording.of, inputs)))


# The number that leaves the other operand as it is.
_NEUTRAL = {"minimum": math.inf, "maximum": -math.inf, "bitwise_and": 1, "bitwise_or": 0}


def _simplified(name: str, first: Any, *others: Any) -> Any:
    """The result, where it needs no new operation or a cheaper one."""
    if name == "invert":
        return first.operands[0] if first.operation == name else None
    if name == "where":
        if isinstance(first, Symbol):
            return others[0] if others[0] is others[1] else None
        return others[0] if first else others[1]
    if not others:
        return None
    (second,) = others
    if name in ("add", "subtract"):
        return _sum(first, second, 1 if name == "add" else -1)
    if isinstance(first, Symbol) and isinstance(second, Symbol):
        return first if first is second and name in _NEUTRAL else None
    symbol, number = (first, second) if isinstance(first, Symbol) else (second, first)
    if name in _NEUTRAL:
        return symbol if number == _NEUTRAL[name] else None
    if name == "multiply" or (name == "divide" and symbol is first and number):
        weight, base, offset = _as_affine(symbol)
        factor = float(number if name == "multiply" else 1 / number)
        return _affine(factor * weight, base, factor * offset if offset else 0.0)
    if name == "power" and symbol is first and number in (0.5, 1, 2):
        return np.sqrt(first) if number == 0.5 else first if number == 1 else first * first
    return 0.0 if name == "divide" and symbol is second and number == 0 else None


def _sum(first: Any, second: Any, sign: int) -> Any:
    """first ± second, if no more than one symbol stands behind them."""
    (weight, base, offset), (other_weight, other_base, other_offset) = _as_affine(first), _as_affine(second)
    if not (base is None or other_base is None or base is other_base):
        return None
    return _affine(weight + sign * other_weight, other_base if base is None else base, offset + sign * other_offset)


def _as_affine(value: Any) -> tuple[float, Any, float]:
    """A value as weight × base + offset. A plain number has None for its base."""
    if not isinstance(value, Symbol):
        return 0.0, None, float(value)
    return (value.numbers[0], value.operands[0], value.numbers[1]) if value.operation == "affine" else (1.0, value, 0.0)


def _affine(weight: float, base: Symbol, offset: float) -> Any:
    if weight == 0:
        return offset
    return base if (weight, offset) == (1, 0) else base.recording.symbol("affine", (base,), (weight, offset))


def _interpolated(position: Value, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    knots, values = np.array(xp, dtype=float), np.array(fp, dtype=float)
    if knots.shape != values.shape or (np.diff(knots) < 0).any():
        raise ValueError("np.interp needs rising points, and one value for each")
    table = tuple(np.append(knots, values).tolist())
    found: Value = position.recording.symbol("interp", (position,), table) if len(knots) > 1 else table[1]
    found = found if left is None else np.where(position < knots[0], left, found)
    return found if right is None else np.where(position > knots[-1], right, found)


_FUNCTIONS = ARRAY_FUNCTIONS | {np.where: lambda *inputs: _applied("where", *inputs), np.interp: _interpolated}
