"""Meeting the tolerance: solve on ever finer discretizations until two in a row agree."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..model.errors import SolveError
from .driver.checkpoint import CheckpointStore
from .driver.level import Problem
from .results.accuracy import Discrepancy, discrepancies, measured_answers
from .results.solution import Solution
from .runtime.forecast import Forecast
from .runtime.progress import Progress, Stopwatch
from .time import breakpoints

_log = logging.getLogger(__name__)
MAX_LEVELS = 24
# Where no tolerance is typed, a run may stop at this one rather than take long over the next level.
USEFUL_TOLERANCE = 1e-2
_FASTEST_GAIN = 20
_USUAL_GAIN = 4
_SLOWEST_GAIN = 2 / 3
_ROUND_OFF = 1e-6
# Kelvins by which the grain must pass all that drives it, for that to count as a peak.
_WARMED = 0.1


class Refinable(ABC):
    """A problem and its levels of discretization."""

    problem: Problem
    # Answers whose errors are only reported, since no affordable mesh is sure to settle them.
    unrefined: tuple[str, ...] = ()
    # Whether the time at which stress peaks is known only from a solve.
    regrades_for_peak = False
    # Whether the heat of sorption may make a brief peak of temperature just after the air has changed.
    regrades_for_heat = False
    # No level below this one is accepted.
    least_level = 0
    # A level takes about this many times as long as the one before.
    growth = 1.6
    # Whether the case fixes a mesh or a step, and whether its mesh cannot be refined at all.
    is_fixed: bool
    has_own_mesh = False
    # Whether a fixed mesh is measured against a coarser one, and not against a converged solution.
    has_coarse_reference = False
    # Whether two levels are sure to take different courses, so that the first is solved only `for_comparison`.
    always_diverges = False

    @property
    def shortest(self) -> float:
        return breakpoints.shortest_span(self.problem.signals, self.problem.times)

    def caution(self, name: str) -> float:
        """The estimate for a column or an answer is this many times its change between two levels."""
        return 1.0

    def for_comparison(self, coarser: Any, rough: Solution | None, fine: Solution) -> Any:
        """Where two levels have taken different courses: the `coarser` discretization, held to that of the finer."""
        return None

    def is_next_long(self, solution: Solution) -> bool:
        """By a count of this level's work, so that the answer does not depend on the machine."""
        return False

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
    # Its size is infinite if there was nothing to compare with.
    error: Discrepancy
    # The errors of the answers that are not refined for.
    unrefined_errors: tuple[Discrepancy, ...] = ()
    # Why no finer level was finished, if one failed or was interrupted.
    setback: str | None = None
    # Set if it misses a tolerance that was not typed, but meets the `USEFUL_TOLERANCE`, and the next level is long.
    is_good_enough: bool = False
    # Set if the error is that for this level's own switching of the fan, to which the level before was held.
    is_replayed: bool = False

    @property
    def estimate(self) -> float:
        return self.error.size


class _Outlook(NamedTuple):
    """How many more levels are likely to follow one, and the column or the answer that calls for it."""

    levels: int
    cause: str = ""


_LAST = _Outlook(0)


class KeyboardInterruptWithResult(KeyboardInterrupt):
    """An interrupt that came when a level had been finished."""

    def __init__(self, best: Converged) -> None:
        super().__init__()
        self.best = replace(best, setback="the run was interrupted")


def converge(task: Refinable, progress: Progress, least_level: int = 0, store: LevelStore | None = None) -> Converged:
    """The first solution that differs from the one before by less than the tolerance, or else the best.

    That difference is about the error of the coarser of the two, so it bounds that of the finer with
    room to spare. A fixed mesh or step is measured against such a solution.
    """

    forecast, least_level, growth = Forecast.of(progress), max(least_level, task.least_level), 0.0

    def solve(discretization: Any, stage: str, outlook: _Outlook = _LAST, needs_fields: bool = False) -> Solution:
        nonlocal growth
        if store and not needs_fields and (solution := store.finished(discretization)):
            return solution
        _log.info("%s begins", stage)
        watch = Stopwatch()
        if store:
            store.begin(discretization)
        later = sum(task.growth**count for count in range(1, 1 + outlook.levels))
        solution = task.solve(
            discretization, forecast.part(stage, growth, later, outlook.cause, is_sure=later > 0), store
        )
        growth = task.growth
        solution = replace(solution, answers=measured_answers(solution))
        if store:
            store.finish(solution)
        _log.info("%s: %s unknowns in %s", stage, solution.summary.unknowns, watch)
        return solution

    best = _best_of(_levels(task, solve, least_level), task, least_level)
    if task.is_fixed:
        fixed = task.discretization(best.level, best.discretization.stepping.shortest, as_fixed=True)
        solution = solve(fixed, "fixed mesh or step", needs_fields=True)
        error, unrefined_errors = _parted(task, discrepancies(best.solution, solution))
        error = error._replace(size=error.size + (0.0 if task.has_coarse_reference else best.estimate))
        return Converged(solution, fixed, best.level, _with_evident(error, solution), unrefined_errors)
    if best.solution.fields is None:
        return replace(best, solution=solve(best.discretization, f"level {best.level}", needs_fields=True))
    return best


def _best_of(levels: Iterator[Converged], task: Refinable, least_level: int) -> Converged:
    best, tolerance = next(levels), task.problem.case.solver.tolerance
    may_stop = not task.problem.case.is_typed("solver.tolerance")
    try:
        while best.estimate > tolerance or (best.level < least_level and not best.solution.is_exact):
            is_useful = may_stop and best.estimate <= USEFUL_TOLERANCE and best.level >= least_level
            if is_useful and task.is_next_long(best.solution):
                return replace(best, is_good_enough=True)
            if (latest := next(levels, None)) is None:
                return replace(best, is_good_enough=is_useful and task.has_own_mesh)
            if latest.estimate <= max(best.estimate, tolerance) or latest.level <= max(1, least_level):
                best = latest
            elif latest.level >= best.level + (3 if best.estimate < _ROUND_OFF else 5):
                break  # Refining has stopped helping.
    except SolveError as failure:
        # A property that has no allowed value is a fault of the case, and no coarser level is any better for it.
        if failure.key:
            raise
        return replace(best, setback=f"a finer level failed: {failure.problem}")
    except KeyboardInterrupt:
        if best.solution.fields is None or task.is_fixed:
            raise
        raise KeyboardInterruptWithResult(best) from None
    return best


def _levels(task: Refinable, solve: Callable[[Any, str, _Outlook], Solution], least_level: int) -> Iterator[Converged]:
    """Ever finer solutions, each with an estimate of its error, up to the limits of size."""
    case, shortest = task.problem.case, task.shortest
    previous: Converged | None = None
    change, coarser = Discrepancy(0.0), task.discretization(0, shortest) if task.always_diverges else None
    for level in range(task.always_diverges, MAX_LEVELS):
        if (discretization := task.discretization(level, shortest)) is None:
            return
        solution = solve(discretization, f"level {level}", outlook := _outlook(task, level, least_level, previous))
        shortest = _resolving_crossings(task, shortest, solution)
        is_early = level == 0 and shortest < task.shortest / 10
        if is_early and (regraded := task.discretization(level, shortest)) != discretization:
            # The mesh was graded for a far later time, and its error would cost levels that are not needed.
            discretization, solution = regraded, solve(regraded, f"level {level}", outlook)
            shortest = _resolving_crossings(task, shortest, solution)
        error, unrefined_errors = Discrepancy(0.0 if solution.is_exact else math.inf), tuple[Discrepancy, ...]()
        replay = None
        if coarser is not None:
            last_change, change = change, Discrepancy(math.inf)
            if previous:
                change, unrefined_errors = _compared(task, solution, previous.solution)
            if change.size > case.solver.tolerance:
                replay = task.for_comparison(coarser, previous.solution if previous else None, solution)
            if replay:
                again = solve(replay, f"level {level - 1} with the same fan", _LAST)
                change, unrefined_errors = _compared(task, solution, again)
            error = _with_evident(_estimate(change, last_change), solution)
            found, allowed = (error.size, error.name or "the fields"), case.solver.tolerance
            _log.info("level %d: the error is about %.2g in %s, and %g is allowed", level, *found, allowed)
        previous = Converged(solution, discretization, level, error, unrefined_errors, is_replayed=bool(replay))
        coarser = discretization
        yield previous


def _compared(task: Refinable, fine: Solution, rough: Solution) -> tuple[Discrepancy, tuple[Discrepancy, ...]]:
    return _parted(
        task, [item._replace(size=item.size * task.caution(item.name)) for item in discrepancies(fine, rough)]
    )


def _outlook(task: Refinable, level: int, least_level: int, last: Converged | None) -> _Outlook:
    case, last_error = task.problem.case, last.error if last else Discrepancy(0.0)
    may_stop = last and not case.is_typed("solver.tolerance") and task.is_next_long(last.solution)
    levels, excess = (
        max(1, least_level) - level,
        last_error.size / (USEFUL_TOLERANCE if may_stop else case.solver.tolerance),
    )
    if level < 2 or not 1 < excess < math.inf:
        return _Outlook(max(levels, 0))
    return _Outlook(max(levels, min(int(math.log(excess, _USUAL_GAIN)), 2)), last_error.name)


def _parted(task: Refinable, found: list[Discrepancy]) -> tuple[Discrepancy, tuple[Discrepancy, ...]]:
    """The largest difference that refining must remove, and the differences that it need not."""
    unrefined_errors = tuple(item for item in found if item.name in task.unrefined)
    return max(set(found) - set(unrefined_errors), key=lambda item: item[:2]), unrefined_errors


def _resolving_crossings(task: Refinable, shortest: float, solution: Solution) -> float:
    """A stop, a target or a peak may come sooner than any output, and must be resolved like one."""
    targets = (solution.answers.get(f"time_to_target_{name}", (0, 0))[0] for name in ("moisture", "temperature"))
    shortest = min([shortest, *filter(None, targets)])
    peak = solution.summary.peak_tension if task.regrades_for_peak else None
    if task.regrades_for_heat and (hottest := solution.summary.hottest_grain) and hottest.time:
        is_of_sorption = hottest.value > task.problem.ranges["temperature"][1] + _WARMED
        # The peak is broad, and a coarse mesh puts it early.
        shortest = min(shortest, 20 * _since_change(task, hottest.time)) if is_of_sorption else shortest
    times = filter(None, (solution.stop_time, peak.time if peak else None))
    return min([shortest, *(_since_change(task, time) for time in times)])


def _since_change(task: Refinable, time: float) -> float:
    return breakpoints.shortest_span(task.problem.signals, np.array([0, time]))


def _estimate(change: Discrepancy, last_change: Discrepancy) -> Discrepancy:
    # Where the changes shrink slowly, those to come add up to more than this one.
    ratio = min(change.size / last_change.size, _SLOWEST_GAIN) if last_change.size else 0.0
    size = change.size * max(1.0, ratio / (1 - ratio))
    # Two levels can agree by chance, so the change is not believed to shrink faster than it can.
    least = last_change.size / _FASTEST_GAIN
    return change._replace(size=size) if size >= least else last_change._replace(size=least)


def _with_evident(error: Discrepancy, solution: Solution) -> Discrepancy:
    return error if error.size >= solution.evident_error else Discrepancy(solution.evident_error)
