"""How much sooner or later real grain may dry, by the spread of the studies behind a material's diffusivity."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...model.arrays import even_sample
from ...model.case.case import Case
from ...model.case.provenance import spread_of
from ...model.errors import GrainfemError, cause_of
from ...solvers.kernel.simulation import Simulation
from ...solvers.physics.kernel.moisture import diffusion
from ...solvers.results.solution import Solution
from ...solvers.results.summary import DryingBand, Summary
from ...solvers.run import Outcome, simulation_of
from ...solvers.runtime.parallel import WORLD
from ...solvers.runtime.progress import Progress, silent, timed
from ..parameters import scaled

_BAND_POINTS = 100
# The studies differ by far more than this.
_TOLERANCE = 0.03


def with_spread(outcome: Outcome, progress: Progress) -> Outcome:
    case, solution, time = outcome.case, outcome.solution, outcome.summary.time_to_target_moisture
    terms = outcome.simulation.kernel.terms
    about = spread_of(case) if diffusion in terms else None  # The studies say nothing of a user's own flux.
    if about is None or about.spread is None:
        return outcome
    if case.dryer:
        progress("finding the range of the drying", 0.0)
        return _of_dryer(outcome, about.spread)
    reached = time if time and np.isfinite(time) else None
    if case.bed is None and not outcome.simulation.problem.signals and not any(term.place for term in terms):
        # These are the studies' own conditions, so their spread is that of the times.
        rows = even_sample(len(solution.times), _BAND_POINTS)
        curves = [(factor * solution.times[rows], solution.history["mean_moisture"][rows]) for factor in about.spread]
        times = [factor * reached if reached else None for factor in about.spread]
    elif reached:
        progress("finding the range of the drying time", 0.0)
        try:
            runs = [_slowed(outcome, factor, reached) for factor in about.spread]
        except GrainfemError as error:
            return _with_failure(outcome, "The drying time has no range", error)
        curves, times = [run[1:] for run in runs], [run[0] for run in runs]
        times = [times[0] and min(times[0], reached), times[1] and max(times[1], reached)]
    else:
        return outcome
    fastest, slowest = ({"time": at.tolist(), "mean_moisture": moisture.tolist()} for at, moisture in curves)
    band = DryingBand(fastest, slowest, about.studied)
    found = Summary(moisture_band=band, time_to_target_moisture_range=(times[0], times[1]) if reached else None)
    return replace(outcome, summary=outcome.summary | found)


def _with_failure(outcome: Outcome, loss: str, error: GrainfemError) -> Outcome:
    cause = cause_of(error)
    warning = f"{loss}, since a run with the published curves' spread failed: {cause}."
    solution = replace(outcome.solution, warnings=(*outcome.solution.warnings, warning))
    return replace(outcome, best=replace(outcome.best, solution=solution))


def _slower_grain(case: Case, factor: float) -> dict[str, Any]:
    """The changes that divide the diffusivity by `factor`, and leave out whatever does not change how it dries."""
    resolved = case.resolved()
    grain, is_watched = resolved["grain"], any(rule.probe or rule.function for rule in case.control)
    owners = {"grain": grain} | {f"grain.layers.{at}": layer for at, layer in enumerate(grain.get("layers", ()))}
    changes: dict[str, Any] = {
        f"{key}.diffusivity": scaled(table["diffusivity"], 1 / factor)
        for key, table in owners.items()
        if "diffusivity" in table
    }
    is_reduced = not (case.bed or case.dryer) and grain["shape"] == "ellipsoid"
    changes["solver"] = {"tolerance": _TOLERANCE, "method": "isosurface" if is_reduced else case.solver.method}
    changes |= {} if is_watched or case.initial.cables else {"probes": None, "cables": None}
    changes["physics"] = [word for word in case.physics if word not in ("stress", "relaxation", "spoilage")]
    return changes | {
        "output.fields": False,
        "initial.germination": None,
        "initial.storage_used": None,
        "grain.viability": None,
    }


def _first_level(simulation: Simulation) -> Solution:
    return simulation.solve(simulation.discretization(0, simulation.shortest), silent)


@timed("the range of the drying time")
def _of_dryer(outcome: Outcome, spread: tuple[float, float]) -> Outcome:
    """Of the throughput if that was found, and otherwise of the moisture that the grain leaves with."""
    from ...solvers.dryer.simulation import DryerSimulation

    case, ends = outcome.case, []
    name = "final_moisture" if case.dryer and case.dryer.is_set else "throughput"
    for factor in spread if name == "final_moisture" else spread[::-1]:
        try:
            changed = case.with_values(_slower_grain(case, factor) | {"solver.tolerance": _TOLERANCE / 3})
            (simulation := DryerSimulation(changed, WORLD)).start_near(outcome.summary.throughput or 1.0)
            ends.append(getattr(_first_level(simulation).summary, name))
        except GrainfemError as error:  # Such grain may not reach the target at all.
            outcome = _with_failure(outcome, f"The range of the {name.replace('_', ' ')} lacks an end", error)
            ends.append(None)
    central = getattr(outcome.summary, name)
    found: dict[str, Any] = {f"{name}_range": (ends[0] and min(ends[0], central), ends[1] and max(ends[1], central))}
    return replace(outcome, summary=outcome.summary | Summary(**found))


@timed("the range of the drying time")
def _slowed(outcome: Outcome, factor: float, reached: float) -> tuple[float | None, Any, Any]:
    """With the diffusivity divided by `factor`, on the first level only: the time to the target, and the curve."""
    case, start = outcome.case, outcome.simulation.kernel.start["moisture"]
    changes = _slower_grain(case, factor)
    is_drying = case.target.moisture is not None and case.target.moisture < start
    until = f"mean_moisture {'<' if is_drying else '>'} {case.target.moisture!r}"

    def solved(end: float | None) -> Solution:
        return _first_level(simulation_of(case.with_values(changes | {"time": {"end": end, "until": until}})))

    try:
        solution = solved(2 * max(factor, 1) * reached)
    except GrainfemError:  # Weather or a logged signal may not last beyond the case's own end.
        solution = solved(case.time.end)
    return solution.stop_time, solution.times, solution.history["mean_moisture"]
