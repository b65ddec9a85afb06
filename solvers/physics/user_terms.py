"""A user's function of the state, made a term.

It is called once, with symbols in place of numbers. What it computes is all that is used from then on. So it needs
no declarations, each mistake shows at its own line, and whatever constants it reads are part of the fingerprint.
"""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...model.errors import InputError, SourceLine, cause_of, quoted, suggestion
from ..tracing.expressions import Expression
from ..tracing.symbols import Recording, Symbol
from .notation import Written, symbol_of
from .state import Air, State
from .terms import PLACES, PORES, Linear, Part, Term, gradient_of
from .variable import Variable


class Reading(NamedTuple):
    """What a term asks for: a "field", a "property" or something of the "air", at a point or of the kernel's mean."""

    kind: str
    name: str
    is_mean: bool = False


class Arguments:
    """The `at` of a user's term. docs/extending.md lists what it offers."""

    def __init__(self, read: Callable[[Reading], Symbol], kind: str = "field", *, is_mean: bool = False) -> None:
        self._read, self._kind, self._is_mean = read, kind, is_mean

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if self._kind == "air" and name not in Air._fields:
            raise AttributeError(f"at.air has no {quoted(name)}; {suggestion(name, Air._fields)}")
        if name in ("air", "mean"):
            return Arguments(self._read, "air" if name == "air" else "field", is_mean=name == "mean")
        return self._read(Reading(self._kind, name, self._is_mean))

    def __getitem__(self, name: str) -> Symbol:
        return self._read(Reading("property", str(name), self._is_mean))

    def gradient(self, name: str) -> Linear:
        if not isinstance(name, str):
            raise TypeError('at.gradient takes a name in quotes, as in at.gradient("temperature")')
        self._read(Reading("gradient", name))
        return Linear({gradient_of(name): 1.0})


def line_of(function: Callable[..., Any]) -> SourceLine:
    code = getattr(getattr(function, "func", function), "__code__", None)  # A partial has a function within.
    return SourceLine(code.co_filename, code.co_firstlineno) if code else SourceLine(None, None)


@contextmanager
def blamed(place: SourceLine, key: str | None) -> Iterator[None]:
    """Any error becomes one about the last line that ran in the user's file."""
    try:
        yield
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == place.file]
        line, problem = lines[-1] if lines else place.line, f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.filename == place.file:
            line, problem = error.lineno, f"not valid Python ({error.msg})"
        elif isinstance(error, InputError):
            problem = cause_of(error)
        elif "Linear" in problem:
            problem = "a gradient can only be multiplied by a coefficient, and added to another gradient"
        elif "Symbol" in problem:
            problem = "use arithmetic, NumPy's elementwise functions and at.gradient; no arrays of values, and no UFL"
        elif isinstance(error, TypeError | AttributeError):
            problem = str(error)
        raise InputError(problem, place.file and Path(place.file), line, key) from None


def one_number(value: Any) -> Any:
    value = value[()] if isinstance(value, np.ndarray) and not value.ndim else value
    if not isinstance(value, Symbol | int | float | np.number | np.bool_):
        given = "nothing; is its return missing?" if value is None else f"a {type(value).__name__}"
        raise TypeError(f"must give one number for a point, and gives {given}")
    return value if isinstance(value, Symbol) else float(value)


@dataclass(frozen=True, eq=False)
class UserTerm:
    name: str
    field: str
    part: Part
    function: Callable[[Any], Any]

    def recorded(self) -> "RecordedTerm":
        recording, place = Recording(), line_of(self.function)
        symbols: dict[Reading, Symbol] = {}
        lines: dict[Reading, SourceLine] = {}

        def read(reading: Reading) -> Symbol:
            if reading not in symbols:
                callers = [frame.lineno for frame in traceback.extract_stack() if frame.filename == place.file]
                symbols[reading], lines[reading] = recording.input(), place._replace(line=(callers or [None])[-1])
            return symbols[reading]

        with blamed(place, f"the term {self.name}"), np.errstate(all="ignore"):
            value = self.function(Arguments(read))
            is_flux = isinstance(value, Linear) and all(cause.startswith("∇") for cause in value.coefficients)
            if self.part is Part.FLUX and not is_flux:
                raise TypeError(f'a flux is a coefficient times a gradient, as in -D * at.gradient("{self.field}")')
            if self.part is not Part.FLUX and isinstance(value, Linear):
                raise TypeError("only a flux can use a gradient")
            results = value.coefficients if is_flux else {"": value}
            expression = Expression(symbols, [one_number(result) for result in results.values()])
        return RecordedTerm(self, place, expression, tuple(results), lines)


@dataclass(frozen=True, eq=False)
class RecordedTerm:
    declared: UserTerm
    place: SourceLine
    expression: Expression[Reading]
    # For a flux, the gradient that each of the expression's results multiplies.
    gradients: tuple[str, ...]
    # Where it first asked for each thing.
    lines: dict[Reading, SourceLine]

    def term(self, variable: Variable) -> Term:
        """A user's own variable is an amount for each kg of dry matter or m³ of air, and may go by the means."""
        is_of_means, basis = variable.is_uniform, PORES if variable.lives == "air" else "dry_density"
        readings, declared = list(self.expression.inputs), self.declared
        is_exchange = declared.part is Part.INFLOW and any(reading.kind == "air" for reading in readings)
        inputs = {reading.name for reading in readings if reading.kind == "field"}
        inputs |= {"mean"} if is_of_means or any(reading.is_mean for reading in readings) else set()

        def value(at: State) -> Any:
            results = self.expression({key: _read(at.mean if is_of_means else at, key) for key in readings})
            for result in results:
                at.require_finite(result, self.place, f"the term {declared.name}")
            total = results[0]
            if declared.part is Part.FLUX:
                parts = [result * at.gradient(name[1:]) for name, result in zip(self.gradients, results, strict=True)]
                total = sum(parts[1:], parts[0])
            return total if variable.physics else _read(at, Reading("field", basis)) * total

        def written() -> str:
            results = map(Written.of, self.expression({key: _written(key, is_of_means) for key in readings}))
            causes = (Written(rf"\nabla {symbol_of(name[1:])}") if name else 1 for name in self.gradients)
            total = reduce(add, map(mul, results, causes))
            return str((total if variable.physics else Written(symbol_of(basis)) * total).tex)

        properties = tuple(dict.fromkeys(reading.name for reading in readings if reading.kind == "property"))
        part = Part.EXCHANGE if is_exchange else declared.part
        return Term(
            declared.name, declared.field, part, value, False, properties, frozenset(inputs),
            place=self.place, written=written,
        )  # fmt: skip


def _written(reading: Reading, is_of_means: bool) -> Written:
    symbol = symbol_of(f"air {reading.name}" if reading.kind == "air" else reading.name)
    is_mean = (reading.is_mean or is_of_means) and reading.kind == "field" and reading.name not in (*PLACES, "time")
    return Written(rf"\overline{{{symbol}}}" if is_mean else symbol)


def _read(at: State, reading: Reading) -> Any:
    at = at.mean if reading.is_mean and reading.name not in PLACES else at
    if reading.kind == "field":
        return at.dry_density if reading.name == "dry_density" else at.field(reading.name)
    if reading.kind == "air" and reading.name.endswith("_transfer"):
        return at.coefficient(reading.name)
    return at[reading.name] if reading.kind == "property" else getattr(at.air, reading.name)
