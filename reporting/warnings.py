"""The warnings that follow from a run's summary."""

import math
from collections.abc import Iterator

import numpy as np

from ..model.case.provenance import range_warnings
from ..solvers.run import Outcome

SMALL_STRAIN = 0.1
_STRONGEST_FAN = 30_000  # Pa


def warnings_of(outcome: Outcome) -> list[str]:
    kernel = outcome.simulation.kernel
    ranges = range_warnings(kernel.case, kernel.used_keys, _states_seen(outcome))
    found = [*_of_tolerance(outcome), *kernel.warnings, *_of_method(outcome), *_of_answers(outcome)]
    return [*found, *ranges, *outcome.solution.warnings]


def _of_tolerance(outcome: Outcome) -> Iterator[str]:
    simulation, summary, tolerance = outcome.simulation, outcome.summary, outcome.case.solver.tolerance
    if not outcome.is_tolerance_met:
        cause = "the finest discretization within the limits was not enough"
        if simulation.is_fixed or simulation.has_own_mesh:
            cause = "the mesh or the time step is fixed" if simulation.is_fixed else "your mesh needs smaller cells"
        estimate = summary.error_estimate or math.inf
        size = f"is about {estimate:.2g}" if math.isfinite(estimate) else "could not be estimated"
        yield f"The tolerance of {tolerance:g} was not met: the error {size}, and {cause}."


def _of_method(outcome: Outcome) -> Iterator[str]:
    summary, tolerance = outcome.summary, outcome.case.solver.tolerance
    if outcome.simulation.kernel.has_no_inside and not outcome.case.bed:
        yield "Without a conductivity or diffusivity, nothing shows whether the kernel may be lumped."
    if not (error := summary.method_error) or error.value <= tolerance:
        return
    share = f"{float(f'{100 * error.value:.2g}'):g} %"
    if outcome.case.bed:
        effect = f"after a step in the air, it puts one kernel's mean off by up to {share} of the step"
        yield f'The grain model "{summary.method}" is an approximation: {effect}.'
    else:
        size = "after a step in the air it is off by up to" if error.is_after_step else "here it is off by"
        effect = f'{size} {share} of the range in {error.column}; the method "{error.exact_method}" has no such error'
        yield f'The method "{summary.method}" is an approximation, and {effect}.'


def _of_answers(outcome: Outcome) -> Iterator[str]:
    summary, until = outcome.summary, outcome.case.time.until
    times = {"moisture": summary.time_to_target_moisture, "temperature": summary.time_to_target_temperature}
    for name, time in times.items():
        if math.isnan(time or 0):
            yield f"The mean {name} did not reach its target within the run."
    if summary.stop_time == 0:
        yield f"The stop condition {until} holds from the start. Check its direction and its unit."
    if math.isnan(summary.stop_time or 0):
        yield f"The run reached its end before {until}."
    if summary.fan_starts == 0:
        yield "The controller never started the fan."
    if summary.pressure_drop and abs(summary.pressure_drop.value) > _STRONGEST_FAN:
        advice = 'A bare flow is in m³/s and a bare velocity in m/s; write, for example, "5000 m^3/h".'
        yield f"The pressure drop reaches {summary.pressure_drop.value:.3g} Pa, more than a fan gives. {advice}"
    for limit, use in ((summary.safe_temperature, "this crop"), (summary.seed_temperature, "seed")):
        if summary.hottest_grain and limit is not None and (hottest := summary.hottest_grain.value) > limit + 0.05:
            yield f"The grain reaches {hottest:.1f} °C, above the {limit:g} °C that is safe for {use}."
            break
    if summary.largest_strain and (strain := summary.largest_strain.value) > SMALL_STRAIN:
        yield f"The strain reaches {strain:.0%}. The theory is for small strain, so the stresses are only a guide."


def _states_seen(outcome: Outcome) -> dict[str, tuple[float, float]]:
    """The range of the kernels' mean states, which is what published ranges refer to."""
    kernel, summary, columns = outcome.simulation.kernel, outcome.summary, outcome.simulation.problem.columns
    seen = {name: signal.bounds(kernel.end) for name, signal in kernel.prescribed.items()}
    extremes = {"temperature": (summary.hottest_grain, summary.coldest_spot)}
    extremes["moisture"] = summary.wettest_layer, summary.driest_layer
    for quantity in (name for name in extremes if kernel.field(name)):
        means = [name for name, column in columns.items() if (column.quantity, column.part) == (quantity, "mean")]
        values = np.hstack(
            [outcome.solution.history[name] for name in means] + [at.value for at in extremes[quantity] if at]
        )
        seen[quantity] = float(values.min()), float(values.max())
    return seen
