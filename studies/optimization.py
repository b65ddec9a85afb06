"""The drying regime that reaches a target soonest or most cheaply, within limits on what it does to the grain."""

import math
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from ..model.arrays import Floats
from ..model.case.case import Case
from ..model.case.display import display_of
from ..model.case.provenance import sources_used
from ..model.errors import GrainfemError, quoted
from ..model.reading.keys import flattened
from ..model.severity import Alarm, prefixed, stored_warnings, warning_record
from ..reporting.files.summary import case_record
from ..reporting.text.warnings import warnings_of
from ..reporting.text.wording import quantity
from ..solvers.run import Outcome
from ..solvers.runtime.parallel import ALONE, WORLD
from ..solvers.runtime.progress import Progress, silent, within
from .comparison import variants_of
from .objectives import TEMPERATURES, Trial, objective_of
from .parameters import number_at

if TYPE_CHECKING:
    from .airflow import Airflow

OPTIMIZATION_FORMAT = 1
MAX_PARAMETERS = 10
_CONFIRMATIONS = 6  # candidates tried at the tighter tolerance


@dataclass(frozen=True, eq=False)
class Optimum:
    """`summary` is the content of optimization.json. `cases` holds each feasible variant's best case, best first."""

    summary: dict[str, Any]
    cases: dict[str, Case] = field(repr=False)
    histories: dict[str, dict[str, Floats]] = field(repr=False)
    trials: list[dict[str, Any]] = field(repr=False)
    # Where the airflow alone was judged, that of the best.
    airflow: "Airflow | None" = field(default=None, repr=False)

    @property
    def case(self) -> Case | None:
        """The best case of all, or None if no regime is feasible."""
        return next(iter(self.cases.values()), None)


class _Search:
    """Positions run from 0 to 1 between each parameter's bounds, by ratios where those are far apart."""

    def __init__(self, case: Case, progress: Progress) -> None:
        self.objective, self._progress = objective_of(case), progress
        assert case.optimize is not None
        self.settings, self.case = case.optimize, self.objective.case
        self.limits, self.tolerance = self.objective.limits, self.objective.tolerance
        self.bounds = {name: self._bounds(name, ends) for name, ends in flattened(self.settings.parameters)}
        if len(self.bounds) > MAX_PARAMETERS:
            raise case.refusal("optimize.parameters", f"lists {len(self.bounds)}; the limit is {MAX_PARAMETERS}")
        self.trials: dict[tuple[float, ...], Trial] = {}

    def _bounds(self, name: str, ends: Any) -> tuple[float, float]:
        blamed = "optimize.parameters"
        if not isinstance(ends, list) or len(ends) != 2:
            raise self.case.refusal(blamed, f"{quoted(name)} needs its two bounds, as in [40, 80]")
        first = name.split(",")[0].strip()
        low, high = (number_at(self.case.with_changes_from(blamed, {name: end}), first, blamed) for end in ends)
        if low >= high:
            raise self.case.refusal(blamed, f"the bounds of {quoted(name)} must rise")
        return low, high

    def values(self, position: Floats) -> dict[str, float]:
        values = {}
        for (name, (low, high)), share in zip(self.bounds.items(), np.clip(position, 0, 1), strict=True):
            value = low * (high / low) ** share if 0 < 5 * low < high else low + (high - low) * share
            values[name] = float(f"{value:.10g}")
        return values

    def _tried(self, position: Floats, comm: Any) -> Trial:
        values = self.values(position)
        try:
            case = self.case.with_values(values | {"output.fields": False})
            outcome = self.objective.solved(case, comm, silent)
        except GrainfemError as error:
            return Trial(values, {"message": error.problem}, math.inf, np.full(1 + len(self.limits), -10.0))
        return self.objective.judged(values, outcome, self.tolerance)

    def trial(self, position: Floats) -> Trial:
        key = tuple(self.values(position).values())
        if key not in self.trials:
            self._progress(f"trial {len(self.trials) + 1}", len(self.trials) / self.budget)
            self.trials[key] = self._tried(position, WORLD)
        return self.trials[key]

    @property
    def budget(self) -> int:
        return self.settings.evaluations or 20 + 25 * len(self.bounds)

    def run(self) -> None:
        """A space-filling scan, shared among the ranks, and then a local search from its best point."""
        count = len(self.bounds)
        scan = np.vstack([np.zeros(count), np.ones(count), qmc.Halton(count, seed=0).random(max(2, self.budget // 4))])
        mine = []
        for index in range(WORLD.rank, len(scan), WORLD.size):
            self._progress(f"trial {index + 1}", index / self.budget)
            mine.append((index, self._tried(scan[index], ALONE)))
        scanned = [trial for _, trial in sorted(chain(*WORLD.allgather(mine)), key=lambda pair: pair[0])]
        self.trials = {tuple(trial.values.values()): trial for trial in scanned}
        worst = max((trial.objective for trial in scanned if math.isfinite(trial.objective)), default=None)
        if worst is None:
            problem = f"no values within the bounds give a result: {scanned[-1].measures['message']}"
            raise self.case.refusal("optimize.parameters", problem)
        # Aimed a hair inside, since the search ends on either side of what it aims at.
        limits = optimize.NonlinearConstraint(lambda at: self.trial(at).margins, 0.2 * self.tolerance, np.inf)
        radii = {"initial_tr_radius": 0.15, "final_tr_radius": 0.3 * self.tolerance}
        optimize.minimize(
            lambda position: min(self.trial(position).objective, worst + 1),
            scan[min(range(len(scan)), key=lambda index: scanned[index].rank)],
            method="COBYQA",
            bounds=optimize.Bounds(np.zeros(count), np.ones(count)),
            constraints=limits,
            options={"maxfev": self.budget - len(scan), **radii},
        )

    def confirmed(self) -> tuple[Trial, Any, Case]:
        """The best trial that keeps its limits at a tenth of the tolerance, or else the nearest to doing so."""
        checked: list[tuple[Trial, Any, Case]] = []
        for trial in sorted(self.trials.values(), key=lambda trial: trial.rank)[:_CONFIRMATIONS]:
            if checked and trial.rank[0] > 2 * self.tolerance:
                break
            case = self.case.with_values(trial.values)
            finer = case.with_values({"solver.tolerance": self.tolerance / 10, "output.fields": False})
            outcome = self.objective.solved(finer, WORLD, within(self._progress, "confirming"))
            checked.append((self.objective.judged(trial.values, outcome, 0.0), outcome, case))
            if not checked[-1][0].rank[0]:
                break
        return min(checked, key=lambda found: found[0].rank)


def optimize_case(case: Case, progress: Progress) -> Optimum:
    variants = variants_of(case) or {"best": case}
    searches = {name: _Search(variant, within(progress, name)) for name, variant in variants.items()}
    found, rows, trials, warnings = {}, [], [], []
    for name, search in searches.items():
        search.run()
        found[name] = best, outcome, _ = search.confirmed()
        rows.append({"name": name, "feasible": not best.rank[0]} | best.measures | best.values)
        tried = search.trials.values()
        trials += [{"name": name, "feasible": not trial.rank[0]} | trial.measures | trial.values for trial in tried]
        prefix = f"{name}: " * bool(case.compare)
        raised = warnings_of(outcome) if isinstance(outcome, Outcome) else stored_warnings(outcome.summary)
        warnings += [prefixed(prefix, text) for text in (*_verdicts(search, best), *_failures(search), *raised)]
    feasible = sorted((name for name in found if not found[name][0].rank[0]), key=lambda name: found[name][0].objective)
    first = searches[feasible[0] if feasible else next(iter(searches))]
    leader = found[feasible[0] if feasible else next(iter(found))][1]
    kernel = leader.simulation.kernel if isinstance(leader, Outcome) else None
    summary = {
        "format": OPTIMIZATION_FORMAT,
        "title": case.title,
        "feasible": bool(feasible),
        "best": feasible[0] if feasible else None,
        "parameters": found[feasible[0]][0].values if feasible else None,
        "minimize": first.settings.minimize,
        "limits": first.limits,
        "confirmed_at_tolerance": first.tolerance / 10,
        "rows": rows,
        "evaluations": len(trials),
        **warning_record(warnings),
        "sources": sources_used(kernel.case, kernel.used_keys) if kernel else leader.summary["sources"],
        **case_record(case),
    }
    histories = {name: outcome.solution.table for name, (_, outcome, _) in found.items() if kernel}
    cases = {name: found[name][2].with_values({"compare": None}) for name in feasible}
    return Optimum(summary, cases, histories, trials, None if kernel else leader)


def _failures(search: _Search) -> list[str]:
    causes = [trial.measures["message"] for trial in search.trials.values() if "message" in trial.measures]
    if not causes:
        return []
    return [f"{len(causes)} of {len(search.trials)} trials gave no result; see trials.csv. The first: {causes[0]}."]


def _verdicts(search: _Search, best: Trial) -> list[str]:
    if best.rank[0]:
        faults = [
            "does not reach the target within time.end" if search.case.time.until else "heats itself out of control"
        ]
        case, display = search.case, display_of(search.case)
        for name, limit in search.limits.items():
            found, allowed = (quantity(name, float(value), display, digits=3) for value in (best.measures[name], limit))
            fault = f"has {name} {found}, {'below' if best.measures[name] < limit else 'above'} {allowed}"
            is_default = name in TEMPERATURES and case.supply and search.settings.max_temperature is None
            faults.append(fault + ", which is the crop's limit unless you give max_temperature" * bool(is_default))
        missed = " and ".join(fault for fault, margin in zip(faults, best.margins, strict=True) if margin < 0)
        return [Alarm(f"No feasible regime was found within the bounds. The nearest {missed}.")]
    shares = {name: (best.values[name] - low) / (high - low) for name, (low, high) in search.bounds.items()}
    at_bound = [name for name, share in shares.items() if min(share, 1 - share) < 1e-3]
    return [f"The best regime lies on a bound of {', '.join(at_bound)}; a wider one may do better."] if at_bound else []
