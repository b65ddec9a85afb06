"""What an optimization makes least, and the limits that it keeps: of a run, or of a bed's airflow alone."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ..model.arrays import Floats
from ..model.case.case import Case
from ..model.case.display import display_of
from ..model.case.provenance import limits_on_air
from ..model.errors import suggestion
from ..model.reading.base import FINITE, Quantity
from ..model.reading.keys import flattened
from ..model.schema.studies import Optimize
from ..reporting.files.summary import numeric_answers
from ..reporting.text.kinds import kind_of
from ..solvers.convergence import USEFUL_TOLERANCE
from ..solvers.kernel.simulation import Simulation
from ..solvers.run import Outcome, checked_simulation, simulate, simulation_of
from ..solvers.runtime.parallel import Comm
from ..solvers.runtime.progress import Progress

if TYPE_CHECKING:
    from .airflow import Airflow

TEMPERATURES = ("hottest_grain", "hottest_air")
# For each limit on how the grain keeps: its key, and what the run needs to have it.
_SPOILAGE = {
    "worst_storage_used": ("max_storage_used", '"spoilage" in physics'),
    "worst_dry_matter_loss": ("max_dry_matter_loss", '"spoilage" in physics'),
    "worst_germination": ("min_germination", "initial.germination"),
}
_OF_A_DRYER = ("throughput", "energy_per_water", "final_moisture", "residence_time")
_LOWER_LIMITS = ("worst_germination",)
# For each: what is added to it before its logarithm is taken. No grain at all may be starved.
OF_AIRFLOW = {"last_front_time": 0.0, "starved_share": 1e-3, "pressure_drop": 0.0}


@dataclass(frozen=True)
class Trial:
    values: dict[str, float]
    measures: dict[str, Any]
    objective: float
    # By how much each limit is kept, as a share of it; the first is for reaching the target in time.
    margins: Floats

    @property
    def rank(self) -> tuple[float, float]:
        return max(0.0, -float(self.margins.min())), self.objective


class Objective(Protocol):
    case: Case
    limits: dict[str, float]
    tolerance: float

    def solved(self, case: Case, comm: Comm, progress: Progress) -> Any: ...

    def judged(self, values: dict[str, float], outcome: Any, caution: float) -> Trial:
        """`caution` keeps the search this share inside each limit, so that its best survives a finer solve."""


def objective_of(case: Case) -> Objective:
    if case.optimize is None:
        raise case.refusal("optimize", 'is missing; add it with parameters = { "air.temperature" = [40, 80] }')
    if case.optimize.minimize in OF_AIRFLOW:
        return AirflowObjective(case, case.optimize)
    if case.optimize.max_pressure_drop:
        raise case.refusal("optimize.max_pressure_drop", 'is for minimize = "last_front_time" or "starved_share"')
    return RunObjective(case, case.optimize)


class AirflowObjective:
    def __init__(self, case: Case, settings: Optimize) -> None:
        for key in sorted(settings.model_fields_set - {"parameters", "minimize", "evaluations", "max_pressure_drop"}):
            raise case.refusal(
                f"optimize.{key}", f'needs whole runs, and "{settings.minimize}" is of the airflow alone'
            )
        if settings.minimize == "last_front_time" and "heat" not in case.physics:
            raise case.refusal("optimize.minimize", '"last_front_time" needs "heat" in physics')
        self.case, self._minimize = case, settings.minimize
        self.limits = {"pressure_drop": settings.max_pressure_drop} if settings.max_pressure_drop else {}
        self.tolerance = case.solver.tolerance if case.is_typed("solver.tolerance") else USEFUL_TOLERANCE

    def solved(self, case: Case, comm: Comm, progress: Progress) -> "Airflow":
        from .airflow import survey_case

        return survey_case(case, progress)

    def judged(self, values: dict[str, float], outcome: "Airflow", caution: float) -> Trial:
        measures = outcome.headline
        margins = [1 - measures[name] / limit - caution for name, limit in self.limits.items()]
        spent = measures[self._minimize] + OF_AIRFLOW[self._minimize]
        return Trial(values, measures, math.log(spent), np.array([1.0, *margins]))


def _named_limits(simulation: Simulation, settings: Optimize) -> dict[str, float]:
    case, problem, limits = simulation.case, simulation.problem, dict[str, float]()
    known = [*problem.columns, *(goal.answer for goal in problem.goals)]
    known += [f"worst_{name}" for name, output in problem.outputs.items() if output.is_harm]
    for table in ("at_most", "at_least"):
        for name, given in (getattr(settings, table) or {}).items():
            key = f"optimize.{table}.{name}"
            if name not in known:
                raise case.refusal(key, f"this run has no such answer; {suggestion(name, known)}")
            if name in limits:
                raise case.refusal(key, "has a limit in at_most already; keep the one that binds")
            try:
                limits[name] = Quantity(kind_of(name, display_of(case)), FINITE)(given)
            except ValueError as error:
                raise case.refusal(key, str(error)) from None
    return limits


class RunObjective:
    def __init__(self, case: Case, settings: Optimize) -> None:
        self.settings, self.minimize = settings, settings.minimize
        of_spoilage = {name: getattr(self.settings, key) for name, (key, _) in _SPOILAGE.items()}
        if self.settings.everywhere and not (case.bed and case.target.moisture is not None):
            advice = 'for the last grain\'s temperature, write time.until = "warmest temperature below 15 °C"'
            raise case.refusal("optimize.everywhere", f"is for a bed with target.moisture; {advice}")
        if case.target.moisture is not None and not case.dryer:
            watched = "wettest_moisture" if self.settings.everywhere else "mean_moisture"
            case = case.with_values({"time.until": f"{watched} < {case.target.moisture!r}"})
        # Grain that need only keep to the end has no target to reach.
        is_aimless = case.target.moisture is None if case.dryer else case.time.until is None
        has_limits = any(of_spoilage.values()) or settings.at_most or settings.at_least
        if is_aimless and (self.minimize == "time" or not (has_limits or case.dryer)):
            raise case.refusal(
                "target.moisture", "is missing; an optimization needs it" + ", or time.until" * (not case.dryer)
            )
        self.case, self.until, self.tolerance = case, case.time.until, case.solver.tolerance
        hottest = self.settings.max_temperature
        subject = "hottest_air" if hottest is None and "safe_temperature" in limits_on_air(case) else "hottest_grain"
        limits = {subject: case.grain.safe_temperature if hottest is None else hottest}
        limits["peak_tension"] = self.settings.max_tensile_stress
        if case.dryer and (
            case.dryer.throughput or any("dryer.throughput" in name for name, _ in flattened(settings.parameters))
        ):
            limits["final_moisture"] = case.target.moisture
        self.limits = {name: limit for name, limit in (limits | of_spoilage).items() if limit is not None}
        simulation = simulation_of(case)
        self._check(simulation)
        self._named = _named_limits(simulation, settings)
        self.limits |= self._named

    def _check(self, simulation: Simulation) -> None:
        case, kernel = self.case, simulation.kernel
        if "peak_tension" in self.limits and not kernel.has_stress:
            raise case.refusal("optimize.max_tensile_stress", 'needs "stress" in physics')
        for name, (key, need) in _SPOILAGE.items():
            if name in self.limits and name.removeprefix("worst_") not in kernel.outputs:
                raise case.refusal(f"optimize.{key}", f"needs {need}")
        if self.minimize == "cost" and case.prices is None:
            raise case.refusal("optimize.minimize", '"cost" needs a table [prices]')
        if self.limits.keys() & TEMPERATURES and kernel.stream.given.temperature is None:
            raise case.refusal("optimize.max_temperature", "needs air.temperature")
        if self.minimize == "energy" and getattr(simulation.problem, "heated_elsewhere", None):
            raise case.refusal("optimize.minimize", "needs the heaters' energy, and so the outside air under [air]")
        has_energy = (
            case.bed or case.dryer or case.infrared or case.microwave or (case.air.heater_key and case.air.velocity)
        )
        if self.minimize == "energy" and not has_energy:
            problem = "one kernel's energy is that of heating the air which passes it; give air.heater and air.velocity"
            raise case.refusal("optimize.minimize", problem)

    def solved(self, case: Case, comm: Comm, progress: Progress) -> Outcome:
        return simulate(checked_simulation(case, comm), progress)

    def judged(self, values: dict[str, float], outcome: Outcome, caution: float) -> Trial:
        summary, solution = outcome.summary, outcome.solution
        # How much of the way to the target is left. A runaway ends a run before its time, and counts as all of it.
        short = 1.0 if summary.runaway_time else 0.0
        if self.until and solution.stop_time is None:
            first, last = self.until.margin(solution.history[self.until.column][[0, -1]])
            short += float(last / max(first, last, 1e-300))
        energy = summary.energy_used
        measures: dict[str, Any] = {
            "time": solution.stop_time if self.until else self.case.time.end,
            "energy": energy or None,
        }
        if self.case.dryer:
            measures = {name: getattr(summary, name) for name in _OF_A_DRYER}
        peaks = {"hottest_grain": summary.hottest_grain, "peak_tension": summary.peak_tension}
        measures |= {name: peak.value for name, peak in peaks.items() if peak}
        if not summary.hottest_grain and outcome.case.air.temperature:  # The kernel is at the air's temperature.
            measures["hottest_grain"] = outcome.simulation.kernel.stream.supply.bounds(solution.times[-1] or 1)[1]
        measures |= {"hottest_air": summary.hottest_air} if "hottest_air" in self.limits else {}
        worst = {f"worst_{name}": value for name, value in (summary.worst or {}).items()}
        measures |= {name: worst[name] for name in _SPOILAGE if name in worst}
        found = numeric_answers(outcome.simulation, solution) if self._named else {}
        # A time that is not reached is at least the run's.
        measures |= {name: 2 * self.case.time.end if found[name] is None else found[name] for name in self._named}
        measures |= {} if summary.cost is None else {"cost": summary.cost}
        if self.case.dryer and self.minimize == "cost":
            spent = measures["cost_per_mass"] = summary.cost_per_mass or 0.0
        elif self.case.dryer:  # Its time is that for each tonne.
            spent = 1 / measures["throughput"] if self.minimize == "time" else measures["energy_per_water"] or 1e30
        else:
            spent = float(solution.times[-1]) if self.minimize == "time" else measures[self.minimize] or 0
        scales = self.limits | dict.fromkeys(TEMPERATURES, solution.scales.get("mean_temperature", 10.0))
        # An index of insects may pass its limit a million times over.
        scales |= {name: max(abs(limit), abs(measures[name]), 1e-300) for name, limit in self._named.items()}
        scales |= {name: -scales[name] for name in (*_LOWER_LIMITS, *(self.settings.at_least or ())) if name in scales}
        margins = [(limit - measures[name]) / scales[name] - caution for name, limit in self.limits.items()]
        in_time = (1 - solution.times[-1] / self.case.time.end if self.until else 1.0) * (not short) - short
        measures["error_estimate"] = summary.error_estimate
        return Trial(values, measures, math.log(max(spent, 1e-300)) + 3 * short, np.array([in_time, *margins]))
