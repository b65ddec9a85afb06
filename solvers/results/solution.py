"""What one solve on one mesh gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ...geometry.beds.solids import Solid
from ...geometry.unfolding import DisplayMesh
from ...model.arrays import Floats
from ...model.case.start.end_state import EndState
from .summary import UNKNOWN, Summary

type History = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class FieldSeries:
    """This rank's part of the whole body, and its fields at each row of the history.

    Where every rank solved the whole problem, each has all of it and `is_split` is False. Where the body changes
    its shape, the field "points" takes the place of the mesh's.
    """

    mesh: DisplayMesh
    at: Callable[[int], dict[str, Floats]]
    is_split: bool = False
    # For a bed, whose mesh is flat: its body, from the whole mesh.
    solid: Callable[[DisplayMesh], Solid] | None = None
    # Set for a dryer, whose one picture holds all the rows.
    is_steady: bool = False
    # Set for a bed in 3D, whose parts are never gathered on one rank.
    is_large: bool = False


@dataclass(frozen=True, eq=False)
class Solution:
    times: Floats
    history: History
    # For each column, and for the peak tension, the change that counts as an error of 1.
    scales: dict[str, float]
    summary: Summary = field(default_factory=Summary)
    # Set if a stop condition or a runaway ended the run: how fast each column was changing then.
    final_slopes: dict[str, float] | None = None
    # An error that this solution shows by itself, such as an overshoot.
    evident_error: float = 0.0
    # Those of the summary that the tolerance covers, each with the change that counts as an error of 1.
    answers: dict[str, tuple[float, float]] = field(default_factory=dict)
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
    # What a later run can start from. Every rank calls it, and the first gets it.
    end_state: Callable[[], EndState | None] | None = field(default=None, repr=False)

    @property
    def stop_time(self) -> float | None:
        return None if self.final_slopes is None or self.summary.runaway_time else float(self.times[-1])

    @property
    def table(self) -> History:
        return {"time": self.times} | self.history
