"""Meeting the tolerance: solve on ever finer discretizations until two in a row agree."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

from .driver.checkpoint import CheckpointStore
from .driver.level import Problem
from .results.solution import Solution, distance
from .runtime.progress import Progress, Stopwatch, within
from .time import breakpoints

_log = logging.getLogger(__name__)
MAX_LEVELS = 24
_FASTEST_GAIN = 20


class Refinable(ABC):
    """A problem and its levels of discretization."""

    problem: Problem
    # The estimate is this many times the change between two levels.
    caution = 1.0
    # Whether the case fixes a mesh or a step, and whether its mesh cannot be refined at all.
    is_fixed: bool
    has_own_mesh = False
    # Whether a fixed mesh is measured against a coarser one, and not against a converged solution.
    has_coarse_reference = False

    @property
    def shortest(self) -> float:
        return breakpoints.shortest_span(self.problem.signals, self.problem.case.time.rows)

    @abstractmethod
    def discretization(self, level: int, shortest: float, *, as_fixed: bool = False) -> Any:
        """One that resolves a span of time, or None past the finest. `as_fixed` applies the case's own mesh or step."""

    @abstractmethod
    def solve(self, discretization: Any, progress: Progress, store: CheckpointStore | None = None) -> Solution: ...

    def typical_discretization(self) -> Any:
        """The first that a run could accept. Refuses a mesh that is past the limits."""
        first = self.discretization(0, self.shortest, as_fixed=True)
        return first if self.has_coarse_reference else self.discretization(1, self.shortest, as_fixed=True) or first


class LevelStore(CheckpointStore, Protocol):
    """Remembers the levels of an interrupted run."""

    def finished(self, discretization: Any) -> Solution | None:
        """What a level gave, without its fields."""

    def begin(self, discretization: Any) -> None: ...
    def finish(self, solution: Solution) -> None: ...


@dataclass(frozen=True)
class Converged:
    solution: Solution
    discretization: Any
    level: int
    # The error as a share of each field's range; infinite if there was nothing to compare with.
    estimate: float


def converge(task: Refinable, progress: Progress, least_level: int = 0, store: LevelStore | None = None) -> Converged:
    """The first solution that differs from the one before by less than the tolerance, or else the best.

    That difference is about the error of the coarser of the two, so it bounds that of the finer with
    room to spare. A fixed mesh or step is measured against such a solution.
    """

    def solve(discretization: Any, stage: str, needs_fields: bool = False) -> Solution:
        if store and not needs_fields and (solution := store.finished(discretization)):
            return solution
        _log.info("%s begins", stage)
        watch = Stopwatch()
        if store:
            store.begin(discretization)
        solution = task.solve(discretization, within(progress, stage), store)
        if store:
            store.finish(solution)
        _log.info("%s: %s unknowns in %s", stage, solution.summary.unknowns, watch)
        return solution

    best, shortest = _refined(task, solve, least_level)
    if task.is_fixed:
        fixed = task.discretization(best.level, shortest, as_fixed=True)
        solution = solve(fixed, "fixed mesh or step", needs_fields=True)
        estimate = distance(best.solution, solution) + (0.0 if task.has_coarse_reference else best.estimate)
        return Converged(solution, fixed, best.level, max(estimate, solution.evident_error))
    if best.solution.fields is None:
        return replace(best, solution=solve(best.discretization, f"level {best.level}", needs_fields=True))
    return best


def _refined(task: Refinable, solve: Callable[[Any, str], Solution], least_level: int) -> tuple[Converged, float]:
    """Also gives the shortest span to resolve, which a stop condition may have made shorter."""
    case, signals, shortest = task.problem.case, task.problem.signals, task.shortest
    best: Converged | None = None
    previous: Solution | None = None
    change = 0.0
    for level in range(MAX_LEVELS):
        if (discretization := task.discretization(level, shortest)) is None:
            break
        solution = solve(discretization, f"level {level}")
        shortest = breakpoints.with_stop(shortest, signals, solution.stop_time)
        is_early = level == 0 and (stop := solution.stop_time or 0) > 0 and stop < case.time.rows[1] / 10
        if is_early and (regraded := task.discretization(level, shortest)) != discretization:
            # The mesh was graded for a far later time, and its error would cost levels that are not needed.
            discretization, solution = regraded, solve(regraded, f"level {level}")
            shortest = breakpoints.with_stop(shortest, signals, solution.stop_time)
        estimate = 0.0 if solution.is_exact else math.inf
        if previous is not None and not solution.is_exact:
            # Two levels can agree by chance, so the change is not believed to shrink faster than it can.
            change, last_change = task.caution * distance(solution, previous), change
            estimate = max(change, last_change / _FASTEST_GAIN, solution.evident_error)
            _log.info("level %d: the error is about %.2g, and %g is allowed", level, estimate, case.solver.tolerance)
        if best is None or estimate <= best.estimate or level == 1:
            best = Converged(solution, discretization, level, estimate)
        # Round-off has the last word once refining stops helping.
        if (estimate <= case.solver.tolerance and level >= least_level) or level >= best.level + 3:
            break
        previous = solution
    assert best is not None
    return best, shortest
