"""Saying early that a run will be long, why, and which key would shorten it."""

import logging

from ...solvers.kernel.methods import DIMENSION
from ...solvers.kernel.simulation import Simulation
from ...solvers.runtime.forecast import Forecast
from ...solvers.runtime.progress import Progress
from ...solvers.time import breakpoints
from .wording import rough_duration

_log = logging.getLogger(__name__)
LONG_SECONDS = 60.0
_BYTES_PER_SECOND = 25e6
_MANY_STEPS = 1000


def forecast_of(simulation: Simulation, progress: Progress, is_written: bool) -> Forecast:
    """It logs one warning as soon as the run looks long."""
    forecast, case = Forecast.of(progress), simulation.kernel.case
    writing = is_written * case.output.fields * simulation.field_bytes() * len(case.time.rows) / _BYTES_PER_SECOND
    is_said = simulation.kernel.comm.rank > 0

    def watch(seconds: float, cause: str) -> None:
        nonlocal is_said
        if seconds > LONG_SECONDS and not is_said:
            is_said = True
            reason = why_long(simulation, cause, is_writing=writing > seconds / 2)
            _log.warning("This run will take about %s. %s", rough_duration(seconds), reason)

    forecast.afterwards, forecast.watch = writing, watch
    return forecast


def why_long(simulation: Simulation, cause: str, is_writing: bool) -> str:
    """The `cause` is the column or the answer that two levels disagreed on, if any has."""
    kernel, case = simulation.kernel, simulation.kernel.case
    looser = f"A larger solver.tolerance than {case.solver.tolerance:g} would shorten it"
    steps = len(breakpoints.stops(simulation.problem.signals, case.time.rows[-1:])) - 1
    if is_writing:
        count = len(case.time.rows)
        return f"It writes fields at {count:,} times. A longer time.every would shorten it, or output.fields = false."
    if case.solver.time_step and (fixed := kernel.end / case.solver.time_step) > _MANY_STEPS:
        return f"It takes {fixed:,.0f} fixed steps. A larger solver.time_step would shorten it."
    if case.solver.mesh_size:
        return "Its mesh is fixed, and fine. A larger solver.mesh_size would shorten it."
    if cause:
        probe = simulation.problem.columns[cause].probe if cause in simulation.problem.columns else ""
        is_spare = bool(probe) and not any(rule.probe or rule.function for rule in case.control)
        return f"{cause} needs a finer mesh than the first two. {looser}{', or leaving out that probe' * is_spare}."
    if steps > _MANY_STEPS:
        return (
            f"The air changes course {steps:,} times, and each time ends a step. An earlier time.end would shorten it."
        )
    if DIMENSION.get(kernel.method, 1) > 1 and not kernel.has_stress:
        return f'It solves the kernel\'s whole shape. {looser}, or solver.method = "isosurface", which is approximate.'
    return f"It needs many cells or many steps. {looser}."
