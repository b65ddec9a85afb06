"""Tracing a law once, for use at many points."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .symbols import Recording, Symbol


class Replayed:
    """A function of an array of symbols that gives a tuple of arrays, for use at many points within a traced function.

    It is called once. After that its operations are copied, which is ten times as quick.
    """

    def __init__(self, function: Callable[[Any], Sequence[Any]]) -> None:
        self._function = function
        self._steps: list[Symbol] | None = None

    def __call__(self, values: Any) -> Sequence[Any]:
        if not all(isinstance(value, Symbol) for value in values):
            return self._function(values)  # Plain numbers would be folded in.
        recording = values[0].recording
        if self._steps is None:
            self._record(Recording(recording.operations), len(values))
        copies: dict[Symbol, Symbol] = dict(zip(self._inputs, values, strict=True))
        for step in self._steps or ():
            operands = tuple([copies[operand] for operand in step.operands])
            copies[step] = recording.symbol(step.operation, operands, step.numbers)
        recording.demands += [copies[demand] for demand in self._demands]
        results = self._results.copy()
        results[self._symbolic] = [copies[symbol] for symbol in results[self._symbolic]]
        return [results[span].reshape(shape) for span, shape in self._parts]

    def _record(self, recording: Recording, count: int) -> None:
        self._inputs = [recording.symbol("input", (), (row,)) for row in range(count)]
        parts = [np.asarray(part, dtype=object) for part in self._function(np.array(self._inputs, dtype=object))]
        spans = pairwise(np.cumsum([0, *(part.size for part in parts)]).tolist())
        self._parts = [(slice(*span), part.shape) for span, part in zip(spans, parts, strict=True)]
        self._results, self._demands = np.concatenate(parts, axis=None), recording.demands
        self._symbolic = np.flatnonzero([isinstance(value, Symbol) for value in self._results])
        needed = {*self._results[self._symbolic], *self._demands}
        for symbol in reversed(recording.symbols):
            needed.update(symbol.operands if symbol in needed else ())
        self._steps = [symbol for symbol in recording.symbols[count:] if symbol in needed]
