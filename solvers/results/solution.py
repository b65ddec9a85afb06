"""What one solve on one mesh gives back, and how far two of them differ."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...geometry.unfolding import DisplayMesh
from ...model.arrays import Floats
from .summary import UNKNOWN, Summary

type History = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class FieldSeries:
    """This rank's part of the whole body, and its fields at each row of the history.

    Where every rank solved the whole problem, each has all of it and `is_split` is False.
    """

    mesh: DisplayMesh
    at: Callable[[int], dict[str, Floats]]
    is_split: bool = False


@dataclass(frozen=True, eq=False)
class Solution:
    times: Floats
    history: History
    # For each column, the change that counts as an error of 1.
    scales: dict[str, float]
    summary: Summary = field(default_factory=Summary)
    # Set if a stop condition ended the run: how fast each column was changing then.
    final_slopes: dict[str, float] | None = None
    # An error that this solution shows by itself, such as an overshoot.
    evident_error: float = 0.0
    # Set where the method has nothing to refine.
    is_exact: bool = False
    # That of the first field's slowest mode, in 1/s, where the modes were found.
    slowest_rate: float = UNKNOWN
    warnings: tuple[str, ...] = ()
    # Further tables to store, by name: a header and then rows.
    tables: dict[str, Callable[[], list[Any]]] = field(default_factory=dict, repr=False)
    fields: Callable[[], FieldSeries] | None = field(default=None, repr=False)
    # The DOLFINx functions at a row of the history, for users' own post-processing.
    functions: Callable[[int], dict[str, Any]] | None = field(default=None, repr=False)

    @property
    def stop_time(self) -> float | None:
        return None if self.final_slopes is None else float(self.times[-1])

    @property
    def table(self) -> History:
        return {"time": self.times} | self.history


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
    return errors


def distance(reference: Solution, other: Solution) -> float:
    """The largest difference between two solutions, in the measure of the tolerance."""
    return float(np.max([errors.max(initial=0.0) for errors in errors_against(reference, other).values()]))
