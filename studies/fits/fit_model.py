"""The residuals of measured curves, as a function of a fit's variables."""

import math
from collections import ChainMap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ...model.case.case import Case
from ...model.case.display import Unit
from ...model.columns import HistoryColumn
from ...model.errors import GrainfemError, SolveError, cause_of, quoted
from ...model.reading.keys import flattened
from ...reporting.text.wording import time_unit
from ...solvers.convergence import converge
from ...solvers.kernel.description import transport_numbers
from ...solvers.kernel.problem import Kernel
from ...solvers.run import simulation_of
from ...solvers.runtime.parallel import ALONE, WORLD, Comm, collectively
from ...solvers.runtime.progress import Progress, silent, within
from ..parameters import Parameter, parameter_at, unit_of
from .curves import Measurement

DELAY = "fit.delay"


class FitModel:
    """The curves' residuals as a function of the variables, on discretizations that stay put between searches."""

    def __init__(self, case: Case, curves: list[Measurement], progress: Progress) -> None:
        assert case.fit is not None
        self.curves, self._progress, self.evaluations = curves, progress, 0
        self.parameters: list[Parameter] = []
        self.owners: list[int | None] = []  # the curve that a parameter belongs to, or None for all
        lists = [(None, "fit", case.fit.parameters)]
        lists += [(index, f"fit.curves.{index}", curve.parameters) for index, curve in enumerate(case.fit.curves)]  # type: ignore[misc]
        for owner, table, keys in lists:
            for key in keys:
                self._add(case, owner, f"{table}.parameters", key)
        if not self.parameters:
            raise case.refusal("fit.parameters", 'is empty; list the keys to fit, such as "grain.conductivity"')
        self.scales = [curve.uncertainty or spread_of(curves, curve.column) for curve in curves]
        self.experiments = self._experiments()
        self.discretizations: list[Any] = []
        self.estimate, self.tolerance = math.inf, case.solver.tolerance
        self._latest: dict[bytes, list[Floats]] = {}
        # The variables at which a run was refused or failed, and why.
        self.refusals: list[tuple[Floats, str]] = []
        # The least sum of squares so far, and its variables.
        self._best: tuple[float, Floats] = math.inf, np.zeros(0)

    def _add(self, case: Case, owner: int | None, listed_in: str, key: str) -> None:
        assert case.fit is not None
        key, curve = DELAY if key == "delay" else key, self.curves[owner or 0]
        listed, keys = zip(self.parameters, self.owners, strict=True), {part.strip() for part in key.split(",")}
        if any(keys & other.settings(0).keys() and at in (None, owner) for other, at in listed):
            raise case.refusal(listed_in, f"{quoted(key)} is listed twice")
        for index, table in enumerate(case.fit.curves if owner is None else ()):
            if keys & dict(flattened(table.set)).keys() or (key == DELAY and table.delay is not None):
                problem = f"{quoted(key)} is fitted for all curves, so one cannot set it; fit it in that curve instead"
                raise case.refusal(f"fit.curves.{index}", problem)
        name = key if owner is None else f"fit.curves.{owner}.{key.removeprefix('fit.')}"
        delay = Parameter(name, key, curve.delay, float(np.ptp(curve.times)) / 20 or 1.0)
        self.parameters.append(delay if key == DELAY else parameter_at(curve.case, key, listed_in, name))
        self.owners.append(owner)

    def unit(self, index: int) -> Unit:
        """That in which a parameter is shown."""
        item, curve = self.parameters[index], self.curves[self.owners[index] or 0]
        if item.key == DELAY:
            return Unit(*time_unit(float(np.ptp(curve.times))))
        return unit_of(curve.case, item.key, item.start)

    def _experiments(self) -> list[list[int]]:
        """The curves, in groups that one solve serves. A delay moves only a curve's own times."""
        separate = {owner for item, owner in zip(self.parameters, self.owners, strict=True) if item.key != DELAY}
        groups: dict[int, list[int]] = {}
        for index, curve in enumerate(self.curves):
            alike = (
                first
                for first in groups
                if not {first, index} & separate and self.curves[first].changes == curve.changes
            )
            groups.setdefault(next(alike, index), []).append(index)
        return list(groups.values())

    def _times(self, index: int, variables: Floats) -> Floats:
        """A curve's times on the clock of the process."""
        curve = self.curves[index]
        return np.maximum(curve.times - self._values(index, variables).get(DELAY, curve.delay), 0)

    def _values(self, index: int, variables: Floats) -> dict[str, float]:
        triples = zip(self.parameters, self.owners, variables, strict=True)
        settings = [item.settings(variable) for item, owner, variable in triples if owner in (None, index)]
        return {key: value for setting in settings for key, value in setting.items()}

    def setting(self, index: int, variables: Floats) -> tuple[Case, Floats]:
        """A curve's case at these variables, and its data's times on the clock of the process."""
        values = {key: value for key, value in self._values(index, variables).items() if key != DELAY}
        return self.curves[index].case.with_values(values), self._times(index, variables)

    def _times_to_resolve(self, index: int, variables: Floats) -> Floats:
        """A row that the delay has moved to within a hair of the start must not dictate the mesh."""
        times = np.unique(self._times(index, variables))
        earliest = 0.1 * np.median(np.diff(times, prepend=0))
        return times[times >= earliest] if times[-1] else self.curves[index].times[-1:]

    def _for_each[T](self, work: Callable[[int, Comm], T]) -> list[T]:
        """Of the experiments. Where there are enough of them, each rank takes whole ones."""
        numbers = range(len(self.experiments))
        if len(numbers) < WORLD.size:
            return [work(number, WORLD) for number in numbers]
        parts = WORLD.allgather(
            collectively(WORLD, lambda: [work(at, ALONE) for at in numbers[WORLD.rank :: WORLD.size]])
        )
        return [parts[number % WORLD.size][number // WORLD.size] for number in numbers]

    def discretize(self, variables: Floats, tolerance: float | None = None) -> bool:
        """Choose for each experiment a discretization that meets the tolerance here. Says whether any became finer."""
        chosen = partial(self._chosen, variables, tolerance or 0.0)
        discretizations, estimates, are_stepped = map(list, zip(*self._for_each(chosen), strict=True))
        self.estimate, self.is_stepped = max(estimates), any(are_stepped)
        is_new, self.discretizations = discretizations != self.discretizations, discretizations
        self._latest = {} if is_new else self._latest
        return is_new

    def _chosen(self, variables: Floats, tolerance: float, number: int, comm: Comm) -> tuple[Any, float, bool]:
        indices = self.experiments[number]
        case = self.setting(indices[0], variables)[0]
        times = _merged([self._times_to_resolve(index, variables) for index in indices])
        solver = case.solver.model_copy(update={"tolerance": max(tolerance, case.solver.tolerance)})
        simulation = simulation_of(case.at_times(times).model_copy(update={"solver": solver}), comm)
        best = converge(simulation, within(self._progress, "choosing the mesh"))
        return best.discretization, best.estimate, best.solution.summary.steps is not None

    def predictions(self, variables: Floats) -> list[Floats]:
        """A search, its statistics and its result all ask for the same point."""
        if (key := variables.tobytes()) not in self._latest:
            self.evaluations += 1
            self._progress(f"fitting, evaluation {self.evaluations}", self.evaluations / (self.evaluations + 40))
            self._latest[key] = self._predicted(variables)
            if len(self._latest) > 4 * len(variables) + 8:
                del self._latest[next(iter(self._latest))]
        return self._latest[key]

    def _predicted(self, variables: Floats) -> list[Floats]:
        def solved(number: int, comm: Comm) -> dict[int, Floats]:
            times = {index: self._times(index, variables) for index in self.experiments[number]}
            rows = _merged([*times.values(), np.array([max(1e-9, *(of_curve[-1] for of_curve in times.values()))])])
            simulation = simulation_of(self.setting(self.experiments[number][0], variables)[0].at_times(rows), comm)
            solution = simulation.solve(self.discretizations[number], silent)
            if time := solution.summary.runaway_time:
                raise SolveError(f"self-heating runs away after {time:.6g} s, before the last reading")
            return {
                index: solution.history[self.curves[index].column.name][
                    np.searchsorted(solution.times, of_curve * (1 - 1e-11))
                ]
                for index, of_curve in times.items()
            }

        predicted = ChainMap(*self._for_each(solved))
        return [predicted[index] for index in range(len(self.curves))]

    def residuals(self, variables: Floats) -> Floats:
        try:
            triples = zip(self.predictions(variables), self.curves, self.scales, strict=True)
            residuals = np.concatenate([(values - curve.values) / scale for values, curve, scale in triples])
        except (GrainfemError, OverflowError) as error:
            # The search tried values that make no valid case; it will step back.
            cause = cause_of(error) if isinstance(error, GrainfemError) else error
            self.refusals.append((variables, str(cause).replace(" (as changed for this run)", "")))
            return np.full(sum(len(curve.times) for curve in self.curves), np.nan)
        if (cost := float(residuals @ residuals)) < self._best[0]:
            self._best = cost, variables.copy()
        return residuals

    def best_so_far(self) -> dict[str, float]:
        return {item.name: item.value(at) for item, at in zip(self.parameters, self._best[1], strict=False)}

    def derived(self, variables: Floats) -> dict[str, float]:
        """The diffusivity and the Biot number of the field that each curve measures."""
        values: dict[str, float] = {}
        for index, curve in enumerate(self.curves):
            case, times = self.setting(index, variables)
            prefix = f"fit.curves.{index}." if index else ""
            kernel = kernel_of(case, times)
            numbers, fields = transport_numbers(kernel, curve.column), [field.name for field in kernel.exchanged]
            if (
                "biot" in numbers
                and (curve.column.quantity if curve.column.quantity in fields else fields[-1]) == "moisture"
            ):
                numbers["moisture_biot"] = numbers["biot"]  # The name that a run's summary has for it.
            values |= {prefix + name: value for name, value in numbers.items() if 0 < value < math.inf}
        return values


def _merged(times: Sequence[Floats]) -> Floats:
    """Two loggers' times may differ only by how they were computed."""
    merged = np.unique(np.concatenate(times))
    return merged[np.append(np.diff(merged) > 5e-12 * merged[1:], True)]


def kernel_of(case: Case, times: Floats) -> Kernel:
    return simulation_of(case.at_times(np.array([max(times[-1], 1e-9)]))).typical_kernel


def spread_of(curves: list[Measurement], column: HistoryColumn) -> float:
    """Curves of one quantity weigh alike, and those of different quantities by their ranges."""
    values = np.concatenate([curve.values for curve in curves if curve.column.quantity == column.quantity])
    return float(np.ptp(values)) or 1.0
