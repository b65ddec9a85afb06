"""Meeting the tolerance: solve on ever finer rungs until two in a row agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

from .kernel.problem import Kernel
from .results.solution import Solution, distance
from .runtime.progress import Progress, within
from .time.checkpoint import Keeper

MAX_LEVELS = 24
_FASTEST_GAIN = 20


class Ladder(Protocol):
    """A problem and its discretizations."""

    tolerance: float
    # The estimate is this many times the change between two levels.
    caution: float
    # Whether the case fixes a mesh or a step, and whether its mesh cannot be refined at all.
    is_fixed: bool
    has_own_mesh: bool
    # Whether a fixed mesh is measured against a coarser one, and not against a converged solution.
    has_coarse_reference: bool
    given: Kernel

    def rung(self, level: int, previous: Solution | None, *, as_fixed: bool = False) -> Any:
        """A description of the discretization at a level, or None past the finest one."""

    def solve(self, rung: Any, progress: Progress, keeper: Keeper | None = None) -> Solution: ...

    @property
    def columns(self) -> tuple[str, ...]: ...

    def field_bytes(self) -> float:
        """About how much disk the fields take at one time. Refuses a mesh that is past the limits."""

    def describe(self) -> dict[str, Any]:
        """What can be said without solving, with "warnings" and "sources"."""

    def moisture_ends(self, column: str) -> tuple[float, float | None]:
        """A moisture column's initial value, and its equilibrium with the air if that is steady."""

    def transport_numbers(self, column: str) -> dict[str, float]:
        """The "diffusivity" and the "biot" number of the field that a column measures."""

    def conclusions(self, solution: Solution, progress: Progress) -> tuple[dict[str, Any], list[str]]:
        """The summary's entries that belong to this kind of problem, and its warnings."""


class Journal(Protocol):
    """Something that remembers the solves of an interrupted run."""

    def solve(self, ladder: Ladder, rung: Any, progress: Progress, whole: bool = False) -> Solution: ...


@dataclass(frozen=True)
class Converged:
    solution: Solution
    rung: Any
    level: int
    # The error as a share of each field's range; infinite if there was nothing to compare with.
    estimate: float


def converge(ladder: Ladder, progress: Progress, least_level: int = 0, journal: Journal | None = None) -> Converged:
    """The first solution that differs from the one before by less than the tolerance, or else the best.

    That difference is about the error of the coarser of the two, so it bounds that of the finer with
    room to spare. A fixed mesh or step is measured against such a solution.
    """
    solve = partial(journal.solve, ladder) if journal else ladder.solve
    best = _refined(ladder, solve, progress, least_level)
    if not ladder.is_fixed:
        if journal and best.solution.fields is None:  # Only its history was remembered.
            return replace(best, solution=journal.solve(ladder, best.rung, progress, whole=True))
        return best
    rung, progress = ladder.rung(best.level, best.solution, as_fixed=True), within(progress, "fixed mesh or step")
    solution = journal.solve(ladder, rung, progress, whole=True) if journal else ladder.solve(rung, progress)
    estimate = distance(best.solution, solution) + (0.0 if ladder.has_coarse_reference else best.estimate)
    return Converged(solution, rung, best.level, max(estimate, solution.evident_error))


def _refined(
    ladder: Ladder, solve: Callable[[Any, Progress], Solution], progress: Progress, least_level: int
) -> Converged:
    best: Converged | None = None
    previous: Solution | None = None
    change = 0.0
    for level in range(MAX_LEVELS):
        rung = ladder.rung(level, previous)
        if rung is None:
            break
        solution = solve(rung, within(progress, f"level {level}"))
        is_early = level == 0 and 0 < (solution.stop_time or 0) < ladder.given.times[1] / 10
        if is_early and (regraded := ladder.rung(level, solution)) != rung:
            # The mesh was graded for a far later time, and its error would cost levels that are not needed.
            rung, solution = regraded, solve(regraded, within(progress, f"level {level}"))
        estimate = math.inf
        if previous is not None:
            # Two levels can agree by chance, so the change is not believed to shrink faster than it can.
            change, last_change = ladder.caution * distance(solution, previous), change
            estimate = max(change, last_change / _FASTEST_GAIN, solution.evident_error)
        if solution.is_exact:
            estimate = 0.0
        if best is None or estimate <= best.estimate or level == 1:
            best = Converged(solution, rung, level, estimate)
        # Round-off has the last word once refining stops helping.
        if (estimate <= ladder.tolerance and level >= least_level) or level >= best.level + 3:
            break
        previous = solution
    assert best is not None
    return best
