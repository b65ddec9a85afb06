"""Driving the time stepper through a run: to every output and break, until the end or a stop condition."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

import numpy as np

from ...model.air.signals import Signal
from ...model.arrays import Floats
from ...model.schema.conditions import Condition
from ..kernel.problem import Kernel
from ..results.solution import FieldSeries, History
from ..runtime.progress import Progress
from . import breakpoints
from .checkpoint import Keeper, Portable
from .stepper import Stepper
from .trajectory import Snapshot, interpolated

# In widths of a switch's band: room for the error of a forecast.
_NEARLY_DUE = 0.2


class Observer(Protocol):
    """What a model makes of the points that the stepper reaches. Reading must leave no trace: trials are read too."""

    # All that it remembers, as plain data.
    notes: dict[str, Any]

    def first_row(self, point: Snapshot) -> dict[str, float]: ...

    def row(self, point: Snapshot) -> dict[str, float]: ...

    def value(self, point: Snapshot, column: str) -> float:
        """One column, which may be much cheaper than the row."""

    def accept(self, point: Snapshot) -> None:
        """Take note of a step."""


class Switch(Protocol):
    """Something that changes the equations when the state calls for it. `time` says on which side of a jump."""

    notes: dict[str, Any]

    def margin(self, point: Snapshot, time: float) -> float: ...

    def settle(self, point: Snapshot, time: float) -> bool: ...

    @property
    def is_sealed(self) -> bool:
        """Whether the signals now act on the switch alone, and not on the equations."""


@dataclass
class Record:
    times: list[float] = field(default_factory=list)
    rows: list[dict[str, float]] = field(default_factory=list)
    states: list[Floats] = field(default_factory=list)
    final_slopes: dict[str, float] | None = None
    facts: dict[str, Any] = field(default_factory=dict)

    def history(self, columns: Sequence[str]) -> History:
        return {name: np.array([row[name] for row in self.rows]) for name in columns}


@dataclass
class March:
    """`keep` picks what to store at each row, as [field, owned node], and `fields` shows what was stored."""

    stepper: Stepper
    system: Portable
    observer: Observer
    kernel: Kernel
    signals: Sequence[Signal]
    columns: Sequence[str]
    keep: Callable[[Snapshot], Floats]
    fields: Callable[[Record], FieldSeries] | None = None
    switch: Switch | None = None
    record: Record = field(default_factory=Record)

    def memory(self) -> dict[str, Any]:
        """All that a checkpoint needs, besides the arrays."""
        record, stepper = self.record, self.stepper
        return {
            "time": stepper.point.time,
            "step": stepper.step,
            "steps": stepper.steps,
            "times": record.times,
            "history": record.history(list(record.rows[0])),
            "facts": record.facts,
            "observer": self.observer.notes,
            "switch": self.switch.notes if self.switch else {},
        }

    def recall(self, memory: dict[str, Any], point: Snapshot) -> None:
        record, stepper, history = self.record, self.stepper, memory["history"]
        stepper.point, stepper.step, stepper.steps = point, memory["step"], memory["steps"]
        record.times, record.facts = list(memory["times"]), dict(memory["facts"])
        record.rows = [dict(zip(history, row, strict=True)) for row in zip(*history.values(), strict=True)]
        self.observer.notes.update(memory["observer"])
        if self.switch:
            self.switch.notes.update(memory["switch"])

    def run(self, progress: Progress, keeper: Keeper | None = None) -> Record:
        stepper, record, times, until = self.stepper, self.record, self.kernel.times, self.kernel.case.time.until
        first_row = self.observer.first_row(stepper.point)
        self._targets, self._keeper = self.kernel.targets(first_row), keeper
        if not (keeper and keeper.restore(self)):
            self._write(stepper.point, first_row)
            goals = self._targets.items()
            record.facts = {key: 0.0 if goal.margin(first_row[goal.column]) <= 0 else None for key, goal in goals}
        if until and until.margin(first_row[until.column]) <= 0:
            record.final_slopes = dict.fromkeys(first_row, 0.0)
            return record
        stops = breakpoints.stops(self.signals, times)
        breaks = breakpoints.snapped(breakpoints.stops(self.signals, times[-1:]), stops)
        jumps = set(breakpoints.snapped(breakpoints.jumps(self.signals, times[-1]), stops).tolist())
        self._previous, self._progress = stepper.point, progress
        while (now := stepper.point.time) < times[-1]:
            # Rows that lie much closer together than the steps are interpolated, but not just after a break,
            # where the rate of whatever follows the air at once is not yet known.
            latest, coming = breaks[np.searchsorted(breaks, now, "right") - 1 :][:2]
            first, last = np.searchsorted(stops, [now, min(now + stepper.reach, coming)], "right")
            stop = float(stops[last - 1 if last - first > 3 and now > latest else first])
            next_row = float(times[len(record.times)])
            if self.switch and self.switch.is_sealed:
                stepper.scout(float(times[-1]), next_row)
                stop = self._quiet_until(stops[first : np.searchsorted(stops, next_row, "right")], stop)
            self._stop = stop
            is_met = stepper.advance(stop, next_row, self._on_step, self._margin if until or self.switch else None)
            is_stopped = is_met and until is not None and self._short_of(until, stepper.point) <= 0
            if is_stopped or stepper.point.time == times[-1]:
                stepper.polish()
            if is_stopped or stepper.point.time >= times[len(record.times)] * (1 - breakpoints.SAME_TIME):
                self._write(stepper.point, self.observer.row(stepper.point))
            if is_stopped:
                record.final_slopes = self._slopes()
            if is_stopped or len(record.times) == len(times):
                break
            now = stepper.point.time
            if (self.switch and self.switch.settle(stepper.point, now * (1 + 1e-13))) or now in jumps:
                stepper.restart()
                self._previous = stepper.point
            if keeper:
                keeper.offer(self)
        return record

    def _quiet_until(self, stops: Floats, least: float) -> float:
        """The first of the coming stops at which the switch may be due. One step can pass all those before it."""
        point, switch, stop = self.stepper.point, self.switch, least
        assert switch is not None

        def forecast(time: float) -> float:
            assert point.rate is not None
            return switch.margin(Snapshot(time, point.state + (time - point.time) * point.rate, point.stored), time)

        previous = point.time
        for stop in stops[stops <= point.time + self.stepper.reach].tolist():
            before, after = stop * (1 - 1e-13), stop * (1 + 1e-13)
            if forecast(before) <= 0:
                # For a rule on the air alone this is exact, and saves taking the step twice.
                return max(
                    breakpoints.first_root(forecast, previous * (1 + 1e-13), before),
                    min(stop, point.time + 1e-3 * (stop - previous)),
                )
            if min(forecast(after), switch.margin(point, after)) < _NEARLY_DUE:
                break
            previous = stop
        return stop

    def _write(self, point: Snapshot, row: dict[str, float]) -> None:
        self.record.times.append(point.time)
        self.record.rows.append(row)
        self.record.states.append(self.keep(point))

    def _short_of(self, goal: Condition, point: Snapshot) -> float:
        return float(
            goal.margin(self.observer.value(point, goal.column) if point.time else self.record.rows[0][goal.column])
        )

    def _margin(self, point: Snapshot) -> float:
        until = self.kernel.case.time.until
        margins = [self._short_of(until, point)] if until else []
        return min(margins + ([self.switch.margin(point, self.stepper.inside(point.time))] if self.switch else []))

    def _on_step(self, point: Snapshot) -> None:
        times, record = self.kernel.times, self.record

        def between(time: float) -> Snapshot:
            found = interpolated(self._previous, point, time)
            self.stepper.system.constrain(self.stepper.inside(time), found.state)
            return found

        def short_of(goal: Condition, time: float) -> float:
            return self._short_of(goal, between(time))

        while (time := float(times[len(record.times)])) < point.time * (1 - breakpoints.SAME_TIME):
            self._write(found := between(time), self.observer.row(found))
        for key, goal in self._targets.items():
            if record.facts[key] is None and self._short_of(goal, point) <= 0:
                record.facts[key] = breakpoints.first_root(partial(short_of, goal), self._previous.time, point.time)
        self.observer.accept(point)
        self._progress("stepping", point.time / times[-1])
        self._previous = point
        # At a stop or a switch there is more to do before the state is one to go on from.
        is_watched = self.switch or self.kernel.case.time.until
        if self._keeper and point.time < self._stop and not (is_watched and self._margin(point) <= 0):
            self._keeper.offer(self)

    def _slopes(self) -> dict[str, float]:
        point, row = self.stepper.point, self.record.rows[-1]
        span = 1e-3 * min(self.stepper.step, point.time)
        assert point.rate is not None
        earlier = self.observer.row(Snapshot(point.time - span, point.state - span * point.rate, point.stored))
        return {name: (row[name] - earlier[name]) / span for name in row}
