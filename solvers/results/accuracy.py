"""How far two solutions differ, in the measure of the tolerance. docs/models.md says what each error is a share of."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...model import units
from ...model.air import moist
from ...model.arrays import Floats
from .solution import Solution
from .summary import KINDS, Extreme

# Stress, strain, times and totals are allowed this many times the share that the tolerance allows a field.
ALLOWANCE = 10
# An extreme is measured like this column, but against no less than this range: the means may hardly move.
_OF_FIELD = {units.TEMPERATURE: ("mean_temperature", 1.0), units.MOISTURE: ("mean_moisture", 0.01)}
FINAL_SPOTS = ("warmest_spot", "coldest_spot", "wettest_layer", "driest_layer")
# These too go by a bed's worst grain.
_OF_LAST_GRAIN = ("time_to_target_moisture_everywhere", "time_to_target_temperature_everywhere", "time_to_spoilage")
OF_WORST_GRAIN = (
    *_OF_LAST_GRAIN, "worst_germination", "wettest_moisture", "driest_moisture",
    "warmest_temperature", "coldest_temperature",
)  # fmt: skip
_TIMES = ("stop_time", "runaway_time", "time_to_target_moisture", "time_to_target_temperature", *_OF_LAST_GRAIN)
_OF_THEMSELVES = (
    "peak_strength_ratio", "largest_strain", "fan_power", "fan_hours", "fan_energy", "heater_energy", "chiller_energy",
)  # fmt: skip
_OF_A_DRYER = (
    "throughput",
    "dry_throughput",
    "outlet_throughput",
    "residence_time",
    "batch_time",
    "evaporation",
    "heater_power",
    "heater_energy_per_water",
    "energy_per_water",
)
SHARES = ("share_above_target_moisture", "share_above_target_temperature", "share_spoiled")
# Each with the least change that counts as an error of 1, in its own unit.
OF_HEADSPACE = {"headspace_warming": 1.0, "roof_wet_hours": 10.0, "roof_drip": 1.0}


class Discrepancy(NamedTuple):
    """An error, with the column or the answer that has it and the time at which it does."""

    size: float
    name: str = ""
    time: float | None = None


def measured_answers(solution: Solution) -> dict[str, tuple[float, float]]:
    """Each answer of the summary that depends on the discretization, and the change that counts as an error of 1."""
    values: dict[str, Any] = {
        name: answer.value if isinstance(answer, Extreme) else answer
        for name, answer in solution.summary.answers.items()
    }
    scales, history, found = solution.scales, solution.history, {}
    values |= (goal_times := solution.summary.goal_times or {})
    for name, value in values.items():
        if name in ("hottest_grain", *FINAL_SPOTS):
            column, least = _OF_FIELD[KINDS[name]]
            found[name] = value, max(scales[column], least, abs(value - history[column][0]))
        elif name in _TIMES or name in goal_times:  # One level may just reach what the other just misses.
            value = float(solution.times[-1]) if math.isnan(value) else value
            found[name] = value, ALLOWANCE * value
        elif name in _OF_THEMSELVES:
            # The floor is for a strain or a strength ratio that is round-off.
            found[name] = value, ALLOWANCE * max(abs(value), 1e-6)
        elif name == "worst" and "germination" in value:  # It may fall far more than the mean.
            fall = history["mean_germination"][0] - value["germination"]
            found["worst_germination"] = value["germination"], max(scales["mean_germination"], ALLOWANCE * fall)
        elif name in OF_HEADSPACE:
            found[name] = value, ALLOWANCE * max(abs(value), OF_HEADSPACE[name])
        elif name in SHARES:
            found[name] = value, ALLOWANCE
        elif name == "peak_tension":
            found[name] = value, scales[name]
        elif name == "pressure_drop":
            found[name] = value, abs(value)
    if (moisture := history.get("mean_moisture")) is not None and solution.final_slopes is None:
        removed, whole = float(moisture[0] - moisture[-1]), scales["mean_moisture"]
        found["water_removed"] = removed, min(whole, ALLOWANCE * max(abs(removed), 0.01 * whole))
    return found | _of_dryer(solution) if solution.summary.sections else found


def _of_dryer(solution: Solution) -> dict[str, tuple[float, float]]:
    summary, kelvins = solution.summary, max(solution.scales["mean_temperature"], 1.0)
    values = {name: summary.answers[name] for name in _OF_A_DRYER if name in summary.answers}
    found = {name: (value, ALLOWANCE * abs(value)) for name, value in values.items()}
    if summary.dry_throughput:  # A dryer that only cools may remove next to nothing.
        least = 0.01 * summary.dry_throughput * solution.scales["mean_moisture"]
        found["evaporation"] = values["evaporation"], ALLOWANCE * max(abs(values["evaporation"]), least)
    for name, section in (summary.sections or {}).items():
        humidity = max(section.exhaust_humidity_ratio or 0.0, kelvins * moist.DRY_AIR_HEAT / moist.LATENT_HEAT)
        for key, scale in (("exhaust_temperature", kelvins), ("exhaust_humidity_ratio", humidity)):
            found |= {} if (value := getattr(section, key)) is None else {f"sections.{name}.{key}": (value, scale)}
    return found


def errors_against(reference: Solution, other: Solution) -> dict[str, Floats]:
    """For each column that both have, the differences at the times that both reached, as shares of its scale."""
    stopped = [solution.final_slopes is not None for solution in (reference, other)]
    count = min(len(reference.times) - stopped[0], len(other.times) - stopped[1])
    errors = {}
    for name, values in reference.history.items():
        if name not in other.history:
            continue
        difference = other.history[name][:count] - values[:count]
        if reference.final_slopes is not None and stopped[1]:
            # The last rows are at slightly different times.
            drift = reference.final_slopes[name] * (other.times[-1] - reference.times[-1])
            difference = np.append(difference, other.history[name][-1] - values[-1] - drift)
        errors[name] = np.abs(difference) / reference.scales[name]
        if name.startswith("outlet_") and "pressure_drop" in reference.history:  # No air leaves an idle bed.
            errors[name][:count] *= reference.history["pressure_drop"][:count] != 0
    return errors


def discrepancies(reference: Solution, other: Solution) -> list[Discrepancy]:
    """The differences between two solutions in each column and each answer."""
    found = [Discrepancy(0.0)]
    for name, errors in errors_against(reference, other).items():
        if len(errors):
            found.append(Discrepancy(float(errors.max()), name, float(reference.times[errors.argmax()])))
    for name, (value, scale) in reference.answers.items():
        if name in other.answers and (change := abs(other.answers[name][0] - value)):
            extreme = getattr(reference.summary, name, None)
            time = extreme.time if isinstance(extreme, Extreme) else None
            found.append(Discrepancy(change / max(scale, other.answers[name][1]), name, time))
    return [item._replace(size=math.inf) if math.isnan(item.size) else item for item in found]
