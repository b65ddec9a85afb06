"""The one set of monitors that every solver feeds."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ...model.columns import HistoryColumn
from ...model.schema.conditions import Condition
from ...model.schema.general import Target
from ..results.summary import UNKNOWN, Condensation, Extreme, Place, Summary
from ..runtime.parallel import Comm, global_max
from ..time import breakpoints
from .extremes import Samples, highest

# A new extreme must pass the old by this share, or round-off would move the time of one that holds steady.
_NOTICEABLE = 1e-10


class Monitors:
    """Every rank makes the same calls, and holds the same readings."""

    def __init__(self, comm: Comm, target: Target, first_row: Mapping[str, float]) -> None:
        self.comm, self.targets = comm, {}
        for quantity, goal in (("temperature", target.temperature), ("moisture", target.moisture)):
            if goal is not None and (column := HistoryColumn(quantity, "mean").name) in first_row:
                # A target above the initial temperature is one of heating; moisture is always one of drying.
                is_below = quantity == "moisture" or goal < first_row[column]
                self.targets[f"time_to_target_{quantity}"] = Condition(column, is_below, goal)
        self.crossings = {name: 0.0 for name, goal in self.targets.items() if goal.margin(first_row[goal.column]) <= 0}
        self.extremes: dict[str, Extreme] = {}
        self.condensation: Condensation | None = None

    def observe(self, time: float, samples: Samples) -> None:
        # Whether a quantity has passed its extreme is far quicker to say than where.
        found = global_max(self.comm, [sample.values.max(initial=-np.inf) for sample in samples.highest.values()])
        for (name, sample), value in zip(samples.highest.items(), found, strict=True):
            if (old := self.extremes.get(name)) is None or value > old.value + _NOTICEABLE * abs(old.value):
                self.extremes[name] = highest(self.comm, time, sample)
        if samples.condensing is not None:
            self._observe_condensation(time, samples.condensing)

    def _observe_condensation(self, time: float, places: Floats) -> None:
        self.condensation = seen = self.condensation or Condensation()
        if not global_max(self.comm, len(places)):
            return
        low, high = global_max(self.comm, np.array([-places, places]).max(axis=1, initial=-np.inf)) * [[-1], [1]]
        triples = zip(low.tolist(), high.tolist(), (seen.heights, seen.offsets), strict=False)
        spans = [(min(least, *old), max(most, *old)) if old else (least, most) for least, most, old in triples]
        self.condensation = Condensation(float(np.fmin(seen.first_time, time)), time, *spans)

    def search(self, times: Floats, column_at: Callable[[str, Floats], Floats]) -> None:
        """Look for the targets that have not been met by the first of the `times`."""
        for name, target in self.targets.items():
            if name not in self.crossings:
                time = first_crossing(target, times, partial(column_at, target.column))
                self.crossings |= {} if time is None else {name: time}

    def highest_of(self, name: str) -> float:
        return self.extremes[name].value if name in self.extremes else 0.0

    def memory(self) -> dict[str, Any]:
        extremes = {name: vars(found) | {"place": vars(found.place)} for name, found in self.extremes.items()}
        condensation = self.condensation and vars(self.condensation)
        return {"extremes": extremes, "crossings": self.crossings, "condensation": condensation}

    def recall(self, memory: dict[str, Any]) -> None:
        for name, found in memory["extremes"].items():
            self.extremes[name] = Extreme(found["value"], found["time"], Place(**found["place"]))
        self.crossings = dict(memory["crossings"])
        self.condensation = memory["condensation"] and Condensation(**memory["condensation"])

    def summary(self) -> Summary:
        answers: dict[str, Any] = {name: extreme for name, extreme in self.extremes.items() if name != "stress_scale"}
        answers |= dict.fromkeys(self.targets, UNKNOWN) | self.crossings
        return Summary(condensation=self.condensation, **answers)


def first_crossing(condition: Condition, times: Floats, column_at: Callable[[Floats], Floats]) -> float | None:
    """The condition is not met at the first of the `times`, which lie so close that it is crossed once between two."""
    met = np.flatnonzero(condition.margin(column_at(times[1:])) <= 0)
    if not met.size:
        return None
    early, late = times[met[0] : met[0] + 2].tolist()
    return breakpoints.first_root(lambda time: float(condition.margin(column_at(np.array([time]))[0])), early, late)
