"""Driving the time stepper through a run: to every output and break, until the end or a stop condition."""

import logging
import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...model.air.signals import Signal
from ...model.arrays import Floats
from ...model.schema.general import Solver
from ..monitors.extremes import Samples
from ..monitors.monitors import Monitors
from ..results.summary import Summary
from ..runtime.progress import Progress, timed
from ..time import breakpoints
from ..time.stepper import Stepper
from ..time.trajectory import Snapshot, interpolated
from .checkpoint import Checkpoint, CheckpointStore, SteppedSystem
from .events import Events, Switch
from .level import Outputs, Problem, Record, Row

_log = logging.getLogger(__name__)
# For the progress: at least this many steps are taken while the time grows by a factor of e.
_STEPS_PER_E_FOLD = 3


@dataclass(frozen=True)
class Stepping:
    """How a discretization steps. `shortest` is the shortest span of time that it has to resolve."""

    tolerance: float
    shortest: float
    fixed_step: float | None = None
    order: int = field(default=4, repr=False)
    # Set where each length of step costs a large factorization, so that steps do not end on the rows.
    passes_rows: bool = field(default=False, repr=False)

    @classmethod
    def at_level(cls, solver: Solver, level: int, shortest: float, as_fixed: bool) -> "Stepping":
        """Each level also steps more finely, so that the change between levels shows the error in time too."""
        # Past the third level that error is long negligible, and round-off would soon stop the steps.
        tolerance = 0.5 * solver.tolerance * 0.2 ** min(level, 3) * 0.5 ** max(level - 3, 0)
        return cls(max(tolerance, 1e-12), shortest, solver.time_step if as_fixed else None)


class Handling(NamedTuple):
    """At some times, at which one of the problem's signals jumps, the state jumps too."""

    times: Sequence[float]
    move: Callable[[Snapshot], Snapshot]


class _Timetable:
    """The times at which steps must end: the `breaks` of some signals, and in the `stops` the rows too."""

    def __init__(self, signals: Sequence[Signal], rows: Floats, known: Floats) -> None:
        self.breaks = np.unique(breakpoints.snapped(breakpoints.stops(signals, rows[-1:]), known))
        self.stops = np.union1d(self.breaks, rows)

    def next_stop(self, now: float, reach: float) -> float:
        """Rows that lie much closer together than the steps are interpolated, but not just after a break.

        There the rate of whatever follows the air at once is not yet known.
        """
        latest, coming = self.breaks[np.searchsorted(self.breaks, now, "right") - 1 :][:2]
        first, last = np.searchsorted(self.stops, [now, min(now + reach, coming)], "right")
        return float(self.stops[last - 1 if last - first > 3 and now > latest else first])


class TimeLoop:
    def __init__(
        self, problem: Problem, system: SteppedSystem, outputs: Outputs, stepping: Stepping, progress: Progress,
        store: CheckpointStore | None = None, switch: Switch | None = None, handling: Handling | None = None,
    ) -> None:  # fmt: skip
        self._problem, self._system, self._outputs, self._switch = problem, system, outputs, switch
        self._progress, self._store, self._is_step_fixed = progress, store, bool(stepping.fixed_step)
        self._rows, self._until, self._passes_rows = problem.times, problem.case.time.until, stepping.passes_rows
        self.stepper = Stepper(
            system, system.start(), stepping.tolerance, stepping.shortest / 100, stepping.fixed_step, stepping.order
        )
        self._start_gently(problem.quickest)
        self._has_run_away, self._handling = False, handling
        self._events = Events(problem, switch, self._read, self.stepper.inside)
        self._readings: WeakKeyDictionary[Snapshot, dict[str, float]] = WeakKeyDictionary()
        # The ends of the last two steps.
        self._recent: list[Snapshot] = []
        self._times: list[float] = []
        self._history: dict[str, list[Any]] = {}
        self._field_values: list[Floats] = []

    def _start_gently(self, quickest: float) -> None:
        """The stepper is content to step over what soon dies away, such as a peak of stress."""
        if not self._is_step_fixed:
            self.stepper.step = min(self.stepper.step, quickest / 10)

    def record(self) -> Record:
        history = {name: np.array(values) for name, values in self._history.items()}
        return Record(np.array(self._times), history, self._field_values.__getitem__)

    @timed("Newton iterations")
    def run(self, first_row: Row, monitors: Monitors) -> Record:
        stepper, until, self._monitors = self.stepper, self._until, monitors
        if self._store and (saved := self._store.load(self._system)):
            self._resume(saved)
        else:
            self._write(stepper.snapshot, first_row)
        self._recent = [stepper.snapshot]
        monitors.follow(stepper.snapshot.time, self._samples)
        slopes: dict[str, float] | None = dict.fromkeys(self._problem.columns, 0.0)
        if not until or until.margin(first_row[until.column]) > 0 or self._problem.full_at:
            slopes = self._slopes() if self._step_to_end() else None
        monitors.pause(self._samples)
        work = stepper.steps, stepper.rejections, stepper.iterations, stepper.jacobians
        _log.info("%d steps and %d rejected, %d Newton iterations, %d Jacobians", *work)
        gaps = self._system.imbalances(stepper.snapshot) * (stepper.steps > 0)
        imbalances = dict(zip(self._system.names, gaps.tolist(), strict=True))
        record = replace(self.record(), final_slopes=slopes, imbalances=imbalances, time_error=stepper.imposed_error)
        record = replace(record, last_values=self._system.values(stepper.snapshot.state))
        runaway_time = stepper.snapshot.time if self._has_run_away else None
        return replace(record, summary=Summary(steps=stepper.steps, runaway_time=runaway_time))

    def _step_to_end(self) -> bool:
        """Says whether the stop condition or a runaway ended the run."""
        stepper, switch, rows, until, events = self.stepper, self._switch, self._rows, self._until, self._events
        signals = self._problem.signals
        stops = breakpoints.stops(signals, rows)
        exposed = sealed = _Timetable(signals, rows, stops)
        if switch:
            jumping = (signal for signal in switch.watched_signals if signal.jumps(rows[-1]).size)
            sealed = _Timetable([*switch.sealed_signals, *jumping], rows, stops)
        self._breaks, self._end = exposed.breaks.tolist(), float(rows[-1])
        jumps = set(breakpoints.snapped(breakpoints.jumps(signals, rows[-1]), stops).tolist())
        moved = breakpoints.snapped(np.array(self._handling.times if self._handling else []), stops)
        while (now := stepper.snapshot.time) < rows[-1]:
            timetable = sealed if switch and switch.is_sealed else exposed
            self._stop = timetable.next_stop(now, np.inf if self._passes_rows and stepper.reach else stepper.reach)
            if switch and (decision := switch.next_decision(now)) < self._stop * (1 - breakpoints.SAME_TIME):
                self._stop = float(breakpoints.snapped(np.array(decision), stops))
            is_met = stepper.advance(self._stop, float(rows[len(self._times)]), self._on_step, events or None)
            is_stopped = is_met and events.is_stop(stepper.snapshot)
            self._has_run_away = is_stopped and events.is_runaway(stepper.snapshot)
            if is_stopped or stepper.snapshot.time == rows[-1]:
                stepper.converge_fully()
            now = stepper.snapshot.time
            if is_stopped or now >= rows[len(self._times)] * (1 - breakpoints.SAME_TIME):
                self._write(stepper.snapshot)
            if is_stopped or len(self._times) == len(rows):
                return is_stopped
            if until and now == self._problem.full_at and self._stops_when_full():
                return True
            if self._handling and now in moved:
                self._move_grain(self._handling)
            was_running = switch and switch.is_running
            if switch:
                switch.update(partial(self._read, stepper.snapshot), now)
            if now in jumps or (switch and switch.is_running != was_running):
                self._monitors.pause(self._samples)
                stepper.restart()
                self._recent = [stepper.snapshot]
                self._start_gently(self._problem.quickest_after_jump)
            self._save_if_due()
        return False

    def _move_grain(self, handling: Handling) -> None:
        self._monitors.pause(self._samples)
        self.stepper.converge_fully()
        self.stepper.snapshot = handling.move(self.stepper.snapshot)
        self._recent = [self.stepper.snapshot]

    def _stops_when_full(self) -> bool:
        """Whether the stop condition holds as soon as the last grain is in."""
        full = replace(now := self.stepper.snapshot, time=now.time * (1 + 1e3 * breakpoints.SAME_TIME))
        if is_met := self._events.is_stop(full):
            self._write(full)
            self._monitors.observe(full.time, self._outputs.samples(full.time, self._system.values(full.state)))
            self._monitors.search(np.array([now.time, full.time]), lambda column, at: 0 * at + self._read(full, column))
        return is_met

    def _read(self, snapshot: Snapshot, column: str) -> float:
        if not snapshot.time:
            return float(self._history[column][0])
        if column not in (known := self._readings.setdefault(snapshot, {})):
            known[column] = self._outputs.value(snapshot.time, self._system.values(snapshot.state), column)
        return known[column]

    @timed("outputs and monitors")
    def _write(self, snapshot: Snapshot, row: Row | None = None) -> None:
        time, values = snapshot.time, self._system.values(snapshot.state)
        self._times.append(time)
        for name, value in (row or self._outputs.row(time, values)).items():
            self._history.setdefault(name, []).append(value)
        self._monitors.observe(time, self._outputs.row_samples(time, values))
        self._field_values.append(
            self._outputs.field_values(time, values) if self._problem.case.output.fields else values[:0].copy()
        )

    def _between(self, time: float) -> Snapshot:
        """At a time within the last two steps."""
        index = next(index for index, end in enumerate(self._recent) if end.time >= time)
        if (late := self._recent[index]).time == time:
            return late
        found = interpolated(self._recent[index - 1], late, time)
        self._system.constrain(self.stepper.inside(time) if late is self._recent[-1] else time, found.state)
        return found

    def _samples(self, time: float) -> Samples:
        return self._outputs.samples(time, self._system.values(self._between(time).state))

    def _on_step(self, snapshot: Snapshot) -> None:
        def column_at(column: str, times: Floats) -> Floats:
            return np.array([self._read(self._between(time), column) for time in times.tolist()])

        self._recent = [*self._recent[-2:], snapshot]
        with timed("outputs and monitors"):
            self._outputs.follow(snapshot.time, lambda time: self._system.values(self._between(time).state))
            while (time := float(self._rows[len(self._times)])) < snapshot.time * (1 - breakpoints.SAME_TIME):
                self._write(self._between(time))
            self._system.accept(snapshot)
            self._monitors.search(np.array([self._recent[-2].time, snapshot.time]), column_at)
            self._monitors.follow(snapshot.time, self._samples)
        self._progress("stepping", self._share_done(snapshot.time))
        # At a stop or a switch there is more to do before the state is one to go on from.
        if self._store and snapshot.time < self._stop and self._events.margin(snapshot) > 0:
            self._save_if_due()

    def _share_done(self, time: float) -> float:
        """Of the steps, which are short at first and then grow with the time, but end at every break."""
        end, step, taken = self._end, self.stepper.step, self.stepper.steps
        growing = min(max(time / step, _STEPS_PER_E_FOLD) * math.log(end / time), (end - time) / step)
        # The breaks to come take as many steps each as those that were passed, and at first one each.
        passed = bisect_right(self._breaks, time)
        at_breaks = (len(self._breaks) - passed - 1) * (taken + 50) / (passed + 50)
        return taken / (taken + max(growing, at_breaks, 0) or 1)

    def _slopes(self) -> dict[str, float]:
        now = self.stepper.snapshot
        assert now.rate is not None
        span = 1e-3 * min(self.stepper.step, now.time)
        earlier = self._outputs.row(now.time - span, self._system.values(now.state - span * now.rate))
        return {name: (self._history[name][-1] - earlier[name]) / span for name in self._problem.columns}

    def _save_if_due(self) -> None:
        if self._store and self._store.is_due(self._outputs.comm):
            stepper, switch = self.stepper, self._switch.memory() if self._switch else {}
            memories = self._monitors.memory(), switch, self._outputs.memory()
            checkpoint = Checkpoint(stepper.snapshot, stepper.step, stepper.steps, self.record(), *memories)
            self._store.save(checkpoint, self._system, self._outputs, self._problem.columns)

    def _resume(self, saved: Checkpoint) -> None:
        self.stepper.resume(saved.snapshot, saved.step, saved.steps)
        self._times, self._field_values = (
            saved.record.times.tolist(),
            [*map(saved.record.field_values, range(len(saved.record.times)))],
        )
        self._history = {name: list(values) for name, values in saved.record.history.items()}
        self._monitors.recall(saved.monitors)
        self._outputs.recall(saved.outputs)
        if self._switch:
            self._switch.recall(saved.switch)
