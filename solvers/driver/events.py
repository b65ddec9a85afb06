"""What ends a step at a time that only the solution can tell: a stop condition, a runaway, or a switch."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from ...model.air.signals import Signal
from ..time import breakpoints
from ..time.trajectory import Snapshot, interpolated
from .level import Problem

# Gives a column by its name, at one time or at several.
type Reader = Callable[[str], Any]
_WITHIN_STEP = np.arange(1, 17) / 16


class Switch(Protocol):
    """Something that changes the equations at times that it knows, and when the columns call for it.

    `time` says on which side of a jump of the air the columns are compared with it.
    """

    # Whether it reads any columns, and the signals with which it compares them.
    watches_grain: bool
    watched_signals: Sequence[Signal]
    # Those that act on the equations even while it `is_sealed`.
    sealed_signals: Sequence[Signal]

    @property
    def is_running(self) -> bool: ...

    @property
    def is_sealed(self) -> bool:
        """Whether the air's signals now act on the switch alone, and not on the equations."""

    def next_decision(self, time: float) -> float:
        """The first time after this at which it must be updated, whatever the columns do."""

    def margin(self, read: Reader, time: Any) -> Any: ...
    def update(self, read: Reader, time: float) -> None: ...
    def memory(self) -> dict[str, Any]: ...
    def recall(self, memory: dict[str, Any]) -> None: ...


class Events:
    """False if there is nothing to watch. `inside` moves a time off the ends of the stepper's span."""

    def __init__(
        self, problem: Problem, switch: Switch | None, read: Callable[[Snapshot, str], float],
        inside: Callable[[float], float],
    ) -> None:  # fmt: skip
        self._until, self._runaway, self._full_at = problem.case.time.until, problem.runaway, problem.full_at
        self._switch, self._read, self._inside = switch if switch and switch.watches_grain else None, read, inside
        # A long step in a sealed bed may pass many swings of the air that a rule compares the grain with.
        watched = self._switch.watched_signals if self._switch else ()
        self._air_times = breakpoints.dense_times(watched, float(problem.times[-1]))

    def __bool__(self) -> bool:
        return bool(self._until or self._runaway or self._switch)

    def _to_runaway(self, read: Reader, time: Any) -> Any:
        return self._runaway.limit(time) - read(self._runaway.column) if self._runaway else np.inf

    def _to_stop(self, read: Reader, time: Any) -> Any:
        if self._until is None:
            return self._to_runaway(read, time)
        counts = (time > self._full_at) | (not self._full_at)
        to_goal = np.where(counts, self._until.margin(read(self._until.column)), np.inf)
        return np.minimum(self._to_runaway(read, time), to_goal)

    def _to_switch(self, read: Reader, time: Any) -> Any:
        return self._switch.margin(read, time) if self._switch else np.inf

    def is_runaway(self, snapshot: Snapshot) -> bool:
        return bool(self._to_runaway(partial(self._read, snapshot), snapshot.time) <= 0)

    def is_stop(self, snapshot: Snapshot) -> bool:
        return bool(self._to_stop(partial(self._read, snapshot), snapshot.time) <= 0)

    def margin(self, snapshot: Snapshot) -> float:
        read = partial(self._read, snapshot)
        return float(min(self._to_stop(read, snapshot.time), self._to_switch(read, self._inside(snapshot.time))))

    def dips(self, early: Snapshot, late: Snapshot) -> Iterator[float]:
        """Each column is taken for a parabola through the step's ends and its middle."""
        if self._until is None and self._switch is None:  # Grain that has run away does not come back.
            return
        span, middle = late.time - early.time, interpolated(early, late, (early.time + late.time) / 2)
        of_air = self._air_times[slice(*np.searchsorted(self._air_times, [self._inside(early.time), late.time]))]
        times = np.union1d(early.time + span * _WITHIN_STEP, of_air).clip(max=self._inside(late.time))
        share = (times - early.time) / span

        def read(column: str) -> Any:
            first, halfway, last = (self._read(snapshot, column) for snapshot in (early, middle, late))
            return first + share * (last - first + (1 - share) * (4 * halfway - 2 * (first + last)))

        margins = np.minimum(self._to_stop(read, times), self._to_switch(read, times))
        edges = np.flatnonzero(np.diff(margins <= 0, prepend=False))
        for start, end in zip(edges[::2], edges[1::2], strict=False):
            yield float(times[start + margins[start:end].argmin()])
