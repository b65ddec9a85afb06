"""The warnings that follow from a run's summary."""

import json
import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from ...model import units
from ...model.case.case import Case
from ...model.case.display import display_of
from ...model.case.provenance import about_limit, fit_file, range_warnings
from ...model.columns import QUANTITIES
from ...model.materials.spoilage import HOTTEST_MEASURED, MOST_MEASURED_LOSS, WETTEST_MEASURED, Steele
from ...model.severity import Alarm, Remark, serious
from ...solvers.convergence import USEFUL_TOLERANCE
from ...solvers.results.summary import Extreme
from ...solvers.run import Outcome
from .wording import duration

if TYPE_CHECKING:
    from ...solvers.bed.problem import Bed

SMALL_STRAIN = 0.1
_STRONGEST_FAN = 30_000  # Pa
# In m/s. At this speed the resistance of grain is about 4 % above Darcy's.
_SLOW_AIR = 0.01
# Shares of the range, below which the error of a method or of an extreme in 2D decides nothing.
_MODEST_ERROR = 0.05
# In kg/kg. Drier grain holds its water too firmly for any to freeze.
_FREEZES = 0.3
# As a share of the grain's volume. Maize loses a fifth in a dryer.
_MUCH_WATER = 0.3
_NEAR_KELVIN = 5.0
_STATE = ("temperature", "moisture")
_OF_THE_FAN = (
    "air.velocity", "air.flow", "air.heater", "fan.curve", "fan.warms_air", "bed.inlets", "bed.outlets", "bed.packing",
    "bed.ducts", "bed.fan_efficiency", "bed.resistance", "prices.electricity", "prices.fuel",
    "prices.heater_efficiency", "air.heater_rise", "air.heater_power", "air.humidistat", "air.burner", "air.chiller",
)  # fmt: skip
_EARLY_ADVICE = ", or let the first output come later"


def warnings_of(outcome: Outcome) -> list[str]:
    kernel = outcome.simulation.kernel
    ranges = range_warnings(kernel.case, kernel.used_keys, _states_seen(outcome))
    found = [*_of_tolerance(outcome), *_of_fit(kernel.case), *kernel.warnings, *_of_method(outcome)]
    found += [*_of_answers(outcome), *_of_limits(outcome), *_of_storage(outcome), *_of_variables(outcome)]
    return [*found, *_of_rigid_kernel(outcome), *ranges, *outcome.solution.warnings]


def _of_fit(case: Case) -> Iterator[str]:
    """A case that a fit wrote names that fit, whose doubts hold for each prediction."""
    if not (path := fit_file(case)):
        return
    try:
        fit = json.loads(path.read_text(encoding="utf-8-sig"))
        known = [degrees for curve in fit["curves"] if (degrees := curve.get("air_temperature")) is not None]
    except (OSError, ValueError, LookupError, TypeError):
        return  # The case may have been copied without its fit.
    yield from (f"Of the fit: {text}" for text in serious(fit))
    if known and case.air.temperature and not case.dryer:
        shown, degrees = partial(display_of(case).as_given, kind=units.TEMPERATURE), case.air.temperature(0.0)
        if not min(known) - _NEAR_KELVIN <= degrees <= max(known) + _NEAR_KELVIN:
            measured = " to ".join(dict.fromkeys(map(shown, (min(known), max(known)))))
            yield (
                f"The air is at {shown(degrees)}, and the fit's curves were measured at {measured}. "
                "No error or interval covers the doubt that its law holds so far from them."
            )


def _of_tolerance(outcome: Outcome) -> Iterator[str]:
    simulation, summary, tolerance = outcome.simulation, outcome.summary, outcome.case.solver.tolerance
    if outcome.best.is_good_enough:
        tolerance = USEFUL_TOLERANCE
    elif not outcome.is_tolerance_met:
        cause = "the finest discretization within the limits was not enough"
        advice = "Loosen solver.tolerance" + _EARLY_ADVICE * _is_early(outcome)
        if outcome.best.setback:
            cause = f"{outcome.best.setback}, so this is the best level that was finished"
            advice = "Go on with --resume" if "interrupted" in outcome.best.setback else advice
        elif simulation.is_fixed:
            cause, advice = "the mesh or the time step is fixed", "Make it smaller, or leave it to the run"
        elif simulation.has_own_mesh:
            cause, advice = "your mesh needs smaller cells", f"{advice}, or refine the mesh at the surface"
        size, name, time = outcome.best.error
        error = f"is about {size:.2g}" if math.isfinite(size) else "could not be estimated"
        error += f" in {name}" * bool(name) + (f" at {duration(time)}" if time else "")
        if isinstance(extreme := getattr(summary, name, None), Extreme) and extreme.place.height is not None:
            error += f" and a height of {display_of(outcome.case).text(extreme.place.height, units.LENGTH)}"
        yield Alarm(f"The tolerance of {tolerance:g} was not met: the error {error}, and {cause}. {advice}.")
    if outcome.best.is_replayed:
        yield Remark(
            "The error estimate holds for the times at which the fan ran. Where a probe only just reaches a "
            "threshold, the least change may start the fan at other times."
        )
    if doubts := {
        name: size for size, name, _ in outcome.best.unrefined_errors if size > max(tolerance, outcome.best.estimate)
    }:
        listed = ", ".join(f"{name} ({size:.2g})" for name, size in doubts.items())
        yield (Remark if max(doubts.values()) < _MODEST_ERROR else str)(
            f"These answers have a larger error than the tolerance of {tolerance:g}: {listed}. "
            "The mesh is not refined for them; a smaller solver.tolerance makes them surer."
        )


def _is_early(outcome: Outcome) -> bool:
    times = outcome.solution.times
    return len(times) > 2 and outcome.best.error.time == float(times[1])


def _of_method(outcome: Outcome) -> Iterator[str]:
    summary, tolerance = outcome.summary, outcome.case.solver.tolerance
    if not (error := summary.method_error) or error.value <= tolerance:
        return
    share, graded = f"{float(f'{100 * error.value:.2g}'):g} %", Remark if error.value < _MODEST_ERROR else str
    if error.is_of_bulk:
        effect = f"after a step in the air, it puts one kernel's mean off by up to {share} of the step"
        name = "store" if summary.is_store and summary.method == "radial" else summary.method
        yield graded(f'The grain model "{name}" is an approximation: {effect}.')
    else:
        size = "after a step in the air it is off by up to" if error.is_after_step else "here it is off by"
        effect = f'{size} {share} of the range in {error.column}; the method "{error.exact_method}" has no such error'
        yield graded(f'The method "{summary.method}" is an approximation, and {effect}.')


def _of_idle_fan(outcome: Outcome) -> Iterator[str]:
    case, summary, kernel = outcome.case, outcome.summary, outcome.simulation.kernel

    def typed(*names: str) -> str:
        given = (name for name in names if any(getattr(rule, name) is not None for rule in case.control))
        return " and ".join(f"control.{name}" for name in given)

    # With natural convection, the air still moves through the grain.
    acting = ("bed.resistance", "bed.packing") if case.bed and case.bed.natural_convection else ()
    idle = ", ".join(key for key in _OF_THE_FAN if key not in acting and case.is_typed(key))
    if summary.fan_starts == 0:
        rule = typed("on_above", "on_below", "dates", "hours", "log", "function", "lockout_below")
        doubt = ", and whether control.relative_to_inlet should be set" * bool(typed("on_above", "on_below"))
        if not any(warning.startswith("The fan can never run") for warning in kernel.warnings):
            yield f"The controller never started the fan, so {idle} had no effect. Check {rule}{doubt}."
    elif case.bed and summary.fan_hours == 0 and outcome.solution.times[-1] > 0:
        if any(cast("Bed", outcome.simulation.problem).flow.bounds(kernel.end)):
            yield f"The run ended before the fan started, so {idle} had no effect."
    elif summary.fan_switches and len(summary.fan_switches) == 1 and typed("off_above", "off_below"):
        yield Remark(f"The controller never stopped the fan, so {typed('off_above', 'off_below')} had no effect.")


def _of_answers(outcome: Outcome) -> Iterator[str]:
    summary, until = outcome.summary, outcome.case.time.until
    times = {"moisture": summary.time_to_target_moisture, "temperature": summary.time_to_target_temperature}
    for name, time in times.items():
        if math.isnan(time or 0):
            yield Remark(f"The mean {name} did not reach its target within the run.")
    if summary.stop_time == 0:
        yield f"The stop condition {until} holds from the start. Check its direction and its unit."
    if math.isnan(summary.stop_time or 0):
        yield Remark(
            f"The run ended before {until}." if summary.runaway_time else f"The run reached its end before {until}."
        )
    yield from _of_idle_fan(outcome)
    case = outcome.case
    is_ideal = case.bed and "fan_efficiency" not in case.bed.model_fields_set
    if is_ideal and summary.fan_energy and (case.prices or summary.fan_warming):
        yield (
            "The fan is taken to have no losses. A real one with its motor has a bed.fan_efficiency of about 0.5, "
            "which doubles its energy, the cost of that, and its warming of the air."
        )
    if summary.pressure_drop and abs(summary.pressure_drop.value) > _STRONGEST_FAN:
        advice = 'A bare flow is in m³/s and a bare velocity in m/s; write, for example, "5000 m^3/h".'
        is_bare = case.is_bare("air.flow") or case.is_bare("air.velocity")
        problem = f"The pressure drop reaches {summary.pressure_drop.value:.3g} Pa, more than a fan gives."
        yield Alarm(f"{problem} {advice}" if is_bare else problem)


def _of_variables(outcome: Outcome) -> Iterator[str]:
    for name in display_of(outcome.case).variables:
        means = outcome.solution.history[f"mean_{name}"]
        if means[0] > 0 and means.min() < -outcome.case.solver.tolerance * means[0]:
            yield f"The mean {name} falls below zero. If it is an amount, let its rate vanish when none is left."


def _of_rigid_kernel(outcome: Outcome) -> Iterator[str]:
    kernel, summary = outcome.simulation.kernel, outcome.summary
    if kernel.shrinks or not summary.water_removed:
        return
    share = summary.water_removed / units.WATER_DENSITY / (summary.grain_volume or kernel.body.volume)
    if abs(share) > _MUCH_WATER and not outcome.case.dryer:
        change = f"{'loses' if share > 0 else 'gains'} water worth {100 * abs(share):.0f} % of its volume"
        advice = "" if (summary.dimensions or 1) > 1 else ' Add "shrinkage" to physics, and give grain.shrinkage.'
        yield f"The grain {change}, and is taken as rigid, which real grain is not.{advice}"


def _of_limits(outcome: Outcome) -> Iterator[str]:
    summary, display, initial = outcome.summary, display_of(outcome.case), outcome.case.initial
    passed: list[str] = []
    for name, use in (("safe_temperature", "this crop"), ("seed_temperature", "seed")):
        is_on_air, limit = name in (summary.limits_on_air or ()), getattr(summary, name)
        hottest = summary.hottest_air if is_on_air else summary.hottest_grain.value if summary.hottest_grain else None
        if hottest is not None and limit is not None and hottest > limit + 0.05:
            subject = "entering air" if is_on_air else "grain"
            reached, safe = display.text(hottest, units.TEMPERATURE), display.as_given(limit, units.TEMPERATURE)
            is_asked = use != "seed" or initial.germination or outcome.case.is_typed(f"grain.{name}")
            about = about_limit(outcome.case, name)
            text = f"The {subject} reaches {reached}, above the {safe} that is safe for {about.use or use}."
            if about.feed is not None and use != "seed":
                is_asked = hottest > about.feed + 0.05
                for_feed = display.as_given(about.feed, units.TEMPERATURE)
                text += (
                    f" That is above even the {for_feed} for feed."
                    if is_asked
                    else f" For feed the limit is {for_feed}."
                )
            passed.append((Alarm if is_asked else Remark)(text))
    yield from sorted(passed, key=lambda text: isinstance(text, Remark))[:1]
    if (vapor := summary.vapor_pressure_ratio) and vapor.value > 1:
        yield Alarm(
            f"The water in the grain would boil: at {duration(vapor.time)} its vapour pressure is {vapor.value:.2g} "
            "times the air's. The model has no boiling, so its grain is too hot inside and dries too slowly."
        )
    if (frost := summary.degrees_below_freezing) and frost.value > 0.5:
        coldest = display.text(-frost.value, units.TEMPERATURE)
        yield (Remark if initial.moisture and initial.moisture.bounds()[1] < _FREEZES else str)(
            f"The grain falls to {coldest}, and water does not freeze in the model. "
            "Grain that is wet enough to freeze cools and dries more slowly than this."
        )
    if summary.largest_strain and (strain := summary.largest_strain.value) > SMALL_STRAIN:
        yield f"The strain reaches {strain:.0%}. The theory is for small strain, so the stresses are only a guide."


def _of_storage(outcome: Outcome) -> Iterator[str]:
    kernel, summary, display = outcome.simulation.kernel, outcome.summary, display_of(outcome.case)
    if summary.runaway_time and (edge := outcome.simulation.problem.runaway):
        reached = display.text(float(edge.limit(summary.runaway_time)), units.TEMPERATURE)
        yield Alarm(
            f"Self-heating took the grain to {reached}. Its respiration has not been measured beyond that, so the "
            "run ends there. Real grain goes on heating, and must be cooled or moved well before."
        )
    lives = [material.values["storage_life"] for material in kernel.materials if "storage_life" in material]
    is_steele, has_rate = all(isinstance(life, Steele) for life in lives), "dry_matter_loss" in kernel.names
    if (summary.worst or {}).get("dry_matter_loss", 0) > MOST_MEASURED_LOSS and (is_steele or has_rate):
        yield "The worst grain loses more than 1 % of its dry matter. Nothing was measured beyond that; it is spoiled."
    if not is_steele and not has_rate and (kernel.uses("respiration") or summary.dry_matter_cost):
        yield (
            "The loss of dry matter is only a guide, and so are its heat and its cost: the end of this storage_life "
            "is taken as a loss of 0.5 %, which was measured for maize alone. Give grain.respiration_rate instead."
        )
    if lives and is_steele and not (outcome.case.supply and "grain.storage_life" in outcome.case.supply.keys):
        seen = _states_seen(outcome)  # A crop's own ranges are warned of with its other values.
        for name, most in (("temperature", HOTTEST_MEASURED + 0.1), ("moisture", WETTEST_MEASURED)):
            if seen.get(name, (0, 0))[1] > most:
                limit = display.text(most, QUANTITIES[name])
                yield f"The grain's {name} passes {limit}, where Steele's measurements of storage life end."
    if summary.convection_speed and summary.convection_speed.value > _SLOW_AIR:
        yield "Natural convection is so fast here that the bed resists it more than the model's linear law says."


def _states_seen(outcome: Outcome) -> dict[str, tuple[float, float]]:
    """The range of the kernels' mean states, which is what published ranges refer to."""
    kernel, summary, columns = outcome.simulation.kernel, outcome.summary, outcome.simulation.problem.columns
    end = float(outcome.solution.times[-1]) or 1e-9
    seen = {name: signal.bounds(end) for name, signal in kernel.prescribed.items() if name in _STATE}
    extremes = {"temperature": (summary.hottest_grain, summary.coldest_spot)}
    extremes["moisture"] = summary.wettest_layer, summary.driest_layer
    for quantity in (name for name in extremes if kernel.field(name)):
        means = [name for name, column in columns.items() if (column.quantity, column.part) == (quantity, "mean")]
        values = np.hstack(
            [outcome.solution.history[name] for name in means] + [at.value for at in extremes[quantity] if at]
        )
        if quantity == "temperature" and summary.degrees_below_freezing:
            values = np.append(values, -summary.degrees_below_freezing.value)
        seen[quantity] = float(values.min()), float(values.max())
    return seen
