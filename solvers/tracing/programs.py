"""Turning a function of one node's numbers into a program that runs it for all nodes at once."""

import math
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ..runtime.compilation import interpreter
from ..runtime.progress import timed
from .symbols import OPERATIONS, Recording, Symbol

_CODES = {name: code for code, name in enumerate(OPERATIONS)}


class ConditionViolated(ArithmeticError):
    """A condition that the function gave to `is_violated` holds at some node."""


class Bundle(np.ndarray):
    """A named tuple on its way from one traced function to another. Only what differs between nodes has a row."""

    # That tuple, with plain numbers left as they are and a _Row in place of each symbol.
    layout: Any


@dataclass(frozen=True)
class _Row:
    index: int


class Traced:
    """Runs a function on arrays [..., node]. It is called only once, with symbols, and never sees the last axis.

    So it must depend on nothing that changes but its arguments, whose shapes must stay the same. The first
    argument sets the number of nodes; another may be a number or have a single node, and then holds for all.
    A named tuple of such arguments counts as one. The function returns a tuple, and the call gives its parts with
    the last axis added. A part that is a named tuple becomes a Bundle, which other traced functions see as that tuple.
    """

    def __init__(self, function: Callable[..., tuple[Any, ...]], *, overwrites: bool = False) -> None:
        """If it `overwrites`, each call puts its results into the arrays of the last, for as many nodes."""
        self._function, self._overwrites = function, overwrites
        self._last: Any = None
        self._results: list[tuple[tuple[int, ...], Any]] = []

    def __call__(self, *arguments: Any, into: Sequence[Floats] = ()) -> Any:
        """`into` holds arrays for the first results."""
        if not self._results:
            self._record(arguments)
        if self._has_tuples:
            arguments = _flat(arguments)
        nodes, others = arguments[0].shape[-1], self._last
        if others is None:
            others = [_empty(*result, nodes) for result in self._results[len(into) :]]
            self._last = others if self._overwrites else None
        if self._run(nodes, *arguments, *into, *others):
            raise ConditionViolated
        return self._as_returned([*into, *others])

    @timed("tracing")
    def _record(self, arguments: tuple[Any, ...]) -> None:
        recording, inputs = Recording(), []

        def symbolic(argument: Any) -> Any:
            if isinstance(argument, tuple):
                return type(argument)(*map(symbolic, argument))
            shape = np.shape(argument)[:-1]
            inputs.append(np.array([recording.input() for _ in range(math.prod(shape))], dtype=object).reshape(shape))
            return _unpacked(argument, inputs[-1])

        with np.errstate(all="ignore"):
            parts = self._function(*[symbolic(argument) for argument in arguments])
        self._has_tuples, self._as_returned = len(inputs) > len(arguments), getattr(parts, "_make", tuple)
        outputs, layouts = zip(*map(_packed, parts), strict=True)
        sizes = [part.size for part in (*inputs, *outputs)]
        results = [recording.of(value) for part in outputs for value in part.flat]
        code, numbers, spare = _assembled(recording, results, sum(sizes))
        program = ("i", code), ("d", numbers), ("i", [spare, len(inputs), *sizes])
        self._run = partial(interpreter().run, *(array(*part).tobytes() for part in program))
        self._results = [(part.shape, layout) for part, layout in zip(outputs, layouts, strict=True)]


def _flat(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    flat: list[Any] = []
    for argument in arguments:
        flat += argument if isinstance(argument, tuple) else (argument,)
    return tuple(flat)


def _empty(shape: tuple[int, ...], layout: Any, nodes: int) -> Any:
    if layout is None:
        return np.empty((*shape, nodes))
    bundle = Bundle((*shape, nodes))
    bundle.layout = layout
    return bundle


def _packed(result: Any) -> tuple[Any, Any]:
    """A result's rows, and its layout if it is a bundle."""
    if not hasattr(result, "_make"):
        return np.array(result, dtype=object), None
    rows: dict[Symbol, _Row] = {}
    place = np.frompyfunc(
        lambda value: rows.setdefault(value, _Row(len(rows))) if isinstance(value, Symbol) else value, 1, 1
    )
    layout = result._make(place(np.array(values, dtype=object)) for values in result)
    return np.array(list(rows), dtype=object), layout


def _unpacked(argument: Any, rows: Any) -> Any:
    if not isinstance(argument, Bundle):
        return rows[()]
    fetch = np.frompyfunc(lambda value: rows[value.index] if isinstance(value, _Row) else value, 1, 1)
    return argument.layout._make(map(fetch, argument.layout))


def _assembled(recording: Recording, results: list[Symbol], rows: int) -> tuple[list[int], list[float], int]:
    """The instructions as interpreter.c reads them, their fixed numbers, and how many spare rows they need.

    Of the `rows`, the first are the arguments' and the last the results'. The spare ones follow.
    """
    places: dict[Symbol, int] = {}
    for row, symbol in enumerate(results, rows - len(results)):
        is_taken = symbol in places or symbol.operation == "input"
        places[Symbol(recording, "copy", (symbol,), ()) if is_taken else symbol] = row
    # Going backwards finds what is needed, and the last use of each value, after which its row is free again.
    steps: list[tuple[Symbol, set[Symbol]]] = []
    needed = {*places, *recording.demands}
    for symbol in reversed([*recording.symbols, *(copy for copy in places if copy.operation == "copy")]):
        if symbol.operation == "input":
            places[symbol] = int(symbol.numbers[0])
        elif symbol in needed:
            steps.append((symbol, set(symbol.operands) - needed))
            needed.update(symbol.operands)

    code: list[int] = []
    numbers: list[float] = []
    free: list[int] = []
    end = rows
    for symbol, used_up in reversed(steps):
        if symbol not in places:
            places[symbol], end = (free.pop(), end) if free else (end, end + 1)
        code += _CODES[symbol.operation], places[symbol], len(symbol.operands), len(symbol.numbers)
        code += (places[operand] for operand in symbol.operands)
        numbers += symbol.numbers
        free += sorted(places[operand] for operand in used_up if places[operand] >= rows)
    return code, numbers, end - rows
