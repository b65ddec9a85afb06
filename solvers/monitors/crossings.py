"""The time at which a column first meets a condition."""

from collections.abc import Callable, Mapping

import numpy as np

from ...model.arrays import Floats
from ...model.schema.conditions import Condition
from ...model.schema.general import Target
from ..time import breakpoints


def first_crossing(condition: Condition, times: Floats, column_at: Callable[[Floats], Floats]) -> float | None:
    """The condition is not met at the first of the `times`, which lie so close that it is crossed once between two."""
    met = np.flatnonzero(condition.margin(column_at(times[1:])) <= 0)
    if not met.size:
        return None
    early, late = times[met[0] : met[0] + 2].tolist()
    return breakpoints.first_root(lambda time: float(condition.margin(column_at(np.array([time]))[0])), early, late)


def targets_of(target: Target, first_row: Mapping[str, float]) -> dict[str, Condition]:
    """By the name of the summary's answer. A target above the initial temperature is one of heating."""
    conditions = {}
    if target.temperature is not None and "mean_temperature" in first_row:
        is_cooling = target.temperature < first_row["mean_temperature"]
        conditions["time_to_target_temperature"] = Condition("mean_temperature", is_cooling, target.temperature)
    if target.moisture is not None and "mean_moisture" in first_row:
        conditions["time_to_target_moisture"] = Condition("mean_moisture", True, target.moisture)
    return conditions
