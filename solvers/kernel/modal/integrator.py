"""The history of a kernel whose fields are sums of modes, with its stop condition and its balances."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....model.arrays import Floats
from ....model.schema.conditions import Condition
from ...results.solution import BALANCE_OF, History, Solution, range_scales
from ...time import breakpoints
from ..problem import Kernel
from .modes import Amplitudes, Modes, evolve, evolve_in_steps, imbalance


@dataclass(eq=False)
class ModalRun:
    kernel: Kernel
    modes: Sequence[Modes]
    first_row: dict[str, float]
    euler_step: float | None = None

    def amplitudes(self, times: Floats) -> list[Amplitudes]:
        pairs = zip(self.modes, self.kernel.fields, strict=True)
        if self.euler_step:
            return [evolve_in_steps(modes, field.air, times, self.euler_step) for modes, field in pairs]
        return [evolve(modes, field.air, times) for modes, field in pairs]

    def columns(self, times: Floats, amplitudes: list[Amplitudes]) -> History:
        """All columns at these times. A method with more to say than the modes' readings extends this."""
        pairs = zip(self.modes, amplitudes, strict=True)
        return {name: values.read(reading) for modes, values in pairs for name, reading in modes.columns.items()}

    def column(self, name: str, times: Floats) -> Floats:
        """One column, at times that may be too many to hold all amplitudes for."""
        for modes, field in zip(self.modes, self.kernel.fields, strict=True):
            if name in modes.columns and not self.euler_step:
                reading = modes.columns[name]
                amplitudes = evolve(modes, field.air, times, reading.modal[None])
                return reading.uniform * amplitudes.air + amplitudes.values[:, 0]
        return self.columns(times, self.amplitudes(times))[name]

    def time_of(self, until: Condition) -> float | None:
        """When a condition is first met, if it is."""
        kernel = self.kernel
        if until.margin(self.first_row[until.column]) <= 0:
            return 0.0
        times = breakpoints.scan(kernel.signals, kernel.times, per_decade=16)
        if self.euler_step:  # Looking must not add steps.
            times = np.union1d(
                kernel.times, breakpoints.snapped(np.arange(0, kernel.end, self.euler_step), kernel.times)
            )

        def margin(time: float) -> float:
            earlier = kernel.times[kernel.times < (time if self.euler_step else 0)]
            value = self.column(until.column, np.append(earlier, time))[-1] if time else self.first_row[until.column]
            return float(until.margin(value))

        met = np.flatnonzero(until.margin(self.column(until.column, times[1:])) <= 0)
        return breakpoints.first_root(margin, times[met[0]], times[met[0] + 1]) if met.size else None

    def _hottest(self, rows: Floats) -> dict[str, float]:
        """Of the surface's mean and the centre, between the rows too."""
        times = rows[1:] if self.euler_step else breakpoints.scan(self.kernel.signals, rows, per_decade=16)[1:]
        columns = ("surface_temperature", "center_temperature")
        values = np.max([np.append(self.first_row[name], self.column(name, times)) for name in columns], axis=0)
        return {"value": float(values.max()), "time": float(np.append(0, times)[values.argmax()])}

    def solve(self) -> tuple[Solution, list[Amplitudes]]:
        until = self.kernel.case.time.until
        stop = self.time_of(until) if until else None
        times = self.kernel.times
        if stop is not None:
            times = np.append(times[times < stop * (1 - breakpoints.SAME_TIME)], stop)
        amplitudes = self.amplitudes(times)
        history = self.columns(times, amplitudes)
        slopes = None if stop is None else dict.fromkeys(history, 0.0)
        if stop:
            earlier = np.append(times[:-1], stop - 1e-5 * (stop - times[-2]))
            before = self.columns(earlier[-1:], [_last(values) for values in self.amplitudes(earlier)])
            slopes = {name: float(history[name][-1] - before[name][0]) / (stop - earlier[-1]) for name in history}
        for name, values in history.items():
            values[0] = self.first_row[name]
        history = {name: history[name] for name in self.kernel.columns}
        scales = field_scales(self.kernel, history)
        facts: dict[str, Any] = {"slowest_rate": float(self.modes[0].rates[0])}
        for modes, field, evolved in zip(self.modes, self.kernel.fields, amplitudes, strict=True):
            facts[BALANCE_OF[field.name]] = imbalance(modes, evolved, times, scales[f"mean_{field.name}"])
        for key, goal in self.kernel.targets(self.first_row).items():
            reached = self.time_of(goal)
            facts[key] = reached if reached is not None and reached <= times[-1] * (1 + 1e-6) else None
        if self.kernel.wants_hottest and len(times) > 1:
            facts["hottest_grain"] = self._hottest(times)
        return Solution(times, history, scales, facts, slopes), amplitudes


def _last(amplitudes: Amplitudes) -> Amplitudes:
    return Amplitudes(amplitudes.air[-1:], amplitudes.values[-1:], amplitudes.inflow[-1:])


def field_scales(kernel: Kernel, history: History) -> dict[str, float]:
    scales: dict[str, float] = {}
    for field in kernel.fields:
        scales |= range_scales(history, field.name, *field.driving_bounds(kernel.end))
    return scales
