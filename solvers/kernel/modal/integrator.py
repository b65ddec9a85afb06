"""The record of a kernel whose fields are sums of modes, and the times at which the monitors look at it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....model.arrays import Floats
from ....model.columns import KERNEL_PARTS
from ...driver.level import Outputs, Record, Row, solve_level
from ...monitors.extremes import Samples
from ...monitors.monitors import Monitors, first_crossing
from ...results.solution import History, Solution
from ...runtime.progress import timed
from ...time import breakpoints
from ..fields import Field
from ..problem import Kernel
from .modes import Amplitudes, Modes, evolve, evolve_in_steps, imbalance


@dataclass(eq=False)
class ModalIntegrator:
    """`shapes` gives the modes of the field with an index as [mode, node], for the `outputs`."""

    kernel: Kernel
    modes: Sequence[Modes]
    shapes: Callable[[int], Floats]
    outputs: Outputs
    dimension: int = 1
    euler_step: float | None = None
    # Whether the outputs take samples at the rows, for which all the nodes must be summed.
    shows_rows: bool = False

    def solve(self) -> Solution:
        return replace(solve_level(self.kernel, self.outputs, self.run), slowest_rate=float(self.modes[0].rates[0]))

    def _evolved(self, modes: Modes, field: Field, times: Floats, onto: Floats | None = None) -> Amplitudes:
        if not self.euler_step:
            return evolve(modes, field.air, times, onto)
        # Steps end on every earlier row, whichever times are asked for.
        known = np.union1d(self.kernel.times[self.kernel.times < times[0]], times)
        found = evolve_in_steps(modes, field.air, known, self.euler_step)
        air, values, inflow = (part[-len(times) :] for part in (found.air, found.values, found.inflow))
        return Amplitudes(air, values if onto is None else values @ onto.T, inflow)

    def _amplitudes(self, times: Floats) -> list[Amplitudes]:
        return [self._evolved(*pair, times) for pair in zip(self.modes, self.kernel.fields, strict=True)]

    def values(self, time: float, amplitudes: list[Amplitudes], row: int) -> Floats:
        """[field, node] at one row of the amplitudes."""
        return np.array(
            [of_field.air[row] + of_field.values[row] @ self.shapes(index) for index, of_field in enumerate(amplitudes)]
        )

    def amended(self, times: Floats, history: History) -> History:
        """The columns that the modes gave, with those values replaced that are known better."""
        for name, values in history.items():
            values[times == 0] = self._first_row[name]
        return history

    def _columns(self, times: Floats, amplitudes: list[Amplitudes], monitors: Monitors | None = None) -> History:
        pairs = zip(self.modes, amplitudes, strict=True)
        history = {name: values.read(reading) for modes, values in pairs for name, reading in modes.columns.items()}
        others = {name: np.zeros(len(times)) for name in self.kernel.columns if name not in history}
        for row, time in enumerate(times.tolist() if others else ()):
            found = self.outputs.row(time, values := self.values(time, amplitudes, row))
            for name in others:
                others[name][row] = found[name]
            if monitors:
                monitors.observe(time, self.outputs.samples(time, values))
        return self.amended(times, history | others)

    def _column(self, name: str, times: Floats) -> Floats:
        """One column, at times that may be too many to hold all amplitudes for."""
        for modes, field in zip(self.modes, self.kernel.fields, strict=True):
            if reading := modes.columns.get(name):
                found = self._evolved(modes, field, times, reading.modal[None])
                return self.amended(times, {name: reading.uniform * found.air + found.values[:, 0]})[name]
        return self._columns(times, self._amplitudes(times))[name]

    def _scan(self, rows: Floats, per_decade: int) -> Floats:
        if self.euler_step:  # Looking must not add steps.
            return np.union1d(rows, breakpoints.snapped(np.arange(0, rows[-1], self.euler_step), rows))
        return breakpoints.scan(self.kernel.signals, rows, self._shortest(rows), per_decade)

    def _shortest(self, rows: Floats) -> float:
        return min(breakpoints.shortest_span(self.kernel.signals, rows), self.kernel.quickest)

    @timed("outputs and monitors")
    def run(self, first_row: Row, monitors: Monitors) -> Record:
        kernel, times, until, self._first_row = self.kernel, self.kernel.times, self.kernel.case.time.until, first_row
        stop = None
        if until and until.margin(first_row[until.column]) <= 0:
            stop = 0.0
        elif until:
            stop = first_crossing(until, self._scan(times, 16), partial(self._column, until.column))
        if stop is not None:
            times = np.append(times[times < stop * (1 - breakpoints.SAME_TIME)], stop)
        amplitudes = self._amplitudes(times)
        history = self._columns(times, amplitudes, monitors)
        slopes = None if stop is None else dict.fromkeys(history, 0.0)
        if stop:
            earlier = np.array([stop - 1e-5 * (stop - times[-2])])
            before = self._columns(earlier, self._amplitudes(earlier))
            slopes = {name: float(history[name][-1] - before[name][0]) / (stop - earlier[0]) for name in history}
        self._monitor(times, monitors)
        for row, time in enumerate(times.tolist() if self.shows_rows else ()):
            monitors.observe(time, self.outputs.row_samples(time, self.values(time, amplitudes, row)))
        triples = zip(kernel.names, self.modes, amplitudes, strict=True)
        imbalances = {name: imbalance(modes, evolved, times) for name, modes, evolved in triples}
        return Record(times, history, lambda row: self.values(times[row], amplitudes, row), slopes, imbalances)

    def _monitor(self, rows: Floats, monitors: Monitors) -> None:
        """Look between the rows too: an extreme often comes early, or just after the air changes."""
        kernel, heat = self.kernel, self.kernel.field("temperature")
        if monitors.targets and len(rows) > 1:  # A target that is the stop condition too may be met a hair after it.
            monitors.search(np.append(self._scan(rows, 16), rows[-1] * (1 + 1e-6)), self._column)
        if not heat and not kernel.has_stress:
            return
        times = np.unique([0.0, rows[-1]])
        is_monotone = heat and heat.air.is_constant and heat.initial.is_uniform and not heat.source.any()
        can_peak = len(rows) > 1 and (kernel.has_stress or kernel.may_boil or not is_monotone)
        if can_peak:
            times = np.unique([*times, *self._thinned(rows), *self._likely_peaks(rows)])
        known, rows_of = self._amplitudes(times), {time: row for row, time in enumerate(times)}

        def samples(time: float) -> Samples:
            amplitudes = known if time in rows_of else self._amplitudes(np.array([time]))
            return self.outputs.samples(time, self.values(time, amplitudes, rows_of.get(time, 0)))

        for time in times.tolist():
            if can_peak and not self.euler_step:
                monitors.follow(time, samples)
            else:
                monitors.observe(time, samples(time))
        if can_peak and not self.euler_step:
            monitors.pause(samples)

    def _likely_peaks(self, rows: Floats) -> list[float]:
        """A few columns are cheap to scan finely, and they peak when the whole kernel does, or nearly."""
        fine, signs = self._scan(rows, 16), []
        for field in self.kernel.exchanged:
            if field.name == "temperature" or self.kernel.has_stress:
                mean, *ends = (self._column(field.column(part), fine) for part in KERNEL_PARTS)
                signs += ends if field.name == "temperature" else []
                signs += [mean - end for end in ends] if self.kernel.has_stress else []
        return [fine[values.argmax()] for values in signs]

    def _thinned(self, rows: Floats) -> Floats:
        """Times at which the whole body can be afforded. With stress, the rows have been seen."""
        times = self._scan(rows, 4 if self.dimension == 1 else 2)
        times = np.setdiff1d(times[times >= self._shortest(rows) / 100], rows)
        return times[:: 1 + len(times) // (300 if self.dimension == 1 else 150)]
