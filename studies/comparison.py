"""Runs side by side: all the methods for one kernel, or the variants that a case lists."""

from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np

from ..model.arrays import Floats
from ..model.case.case import Case
from ..model.errors import InputError
from ..model.reading.keys import flattened
from ..model.schema.general import Method
from ..model.severity import prefixed, warning_record
from ..reporting.files.summary import case_record, headline
from ..reporting.text.warnings import warnings_of
from ..solvers.convergence import converge
from ..solvers.kernel.simulation import KernelSimulation
from ..solvers.results.accuracy import errors_against
from ..solvers.run import simulate, simulation_of
from ..solvers.runtime.progress import Progress, Stopwatch, within

COMPARISON_FORMAT = 1
_METHOD_OPTIONS = ("mesh_size", "degree", "time_step", "terms")


@dataclass(frozen=True, eq=False)
class Comparison:
    """`summary` is the content of comparison.json; its "rows" are the table."""

    summary: dict[str, Any]
    # For each row by name: "time", and the columns of its history. Methods also have "error".
    histories: dict[str, dict[str, Floats]] = field(repr=False)

    @property
    def rows(self) -> list[dict[str, Any]]:
        return list(self.summary["rows"])


def compare_case(case: Case, progress: Progress) -> Comparison:
    found = (_variants if case.compare else _methods)(case.with_values({"output.fields": False}), progress)
    found.summary.update(format=COMPARISON_FORMAT, title=case.title, **case_record(case))
    return found


def variants_of(case: Case) -> dict[str, Case]:
    """The cases listed under [[compare]], by name."""
    cases = {}
    for index, variant in enumerate(case.compare):
        if variant.name in cases:
            raise case.refusal(f"compare.{index}.name", "two variants have this name")
        cases[variant.name] = case.with_changes_from(f"compare.{index}.set", dict(flattened(variant.set)))
    return cases


def _variants(case: Case, progress: Progress) -> Comparison:
    # Each is checked before any is solved.
    simulations = {name: simulation_of(changed) for name, changed in variants_of(case).items()}
    rows, histories, warnings = [], {}, []
    for name, simulation in simulations.items():
        outcome = simulate(simulation, within(progress, name))
        rows.append({"name": name} | headline(outcome))
        histories[name] = outcome.solution.table
        warnings += [prefixed(f"{name}: ", warning) for warning in warnings_of(outcome)]
    return Comparison({"kind": "variants", "rows": rows, **warning_record(warnings)}, histories)


def _methods(case: Case, progress: Progress) -> Comparison:
    variant = simulation_of(case)
    if not isinstance(variant, KernelSimulation):
        raise case.refusal(
            "compare", "methods are compared for one kernel; for a bed or a dryer, list variants as [[compare]]"
        )
    plain = case.with_values({f"solver.{key}": None for key in _METHOD_OPTIONS} | {"solver.method": "auto"})
    exact = simulation_of(plain.with_values({"solver.tolerance": max(case.solver.tolerance / 10, 1e-9)}))
    reference = converge(exact, within(progress, "reference"), least_level=2)
    rows, skipped = [], {}
    histories: dict[str, dict[str, Any]] = {}
    for method in get_args(Method)[1:]:
        try:
            # The case's own mesh, step or number of terms goes with its own method.
            is_own = method == variant.kernel.method
            simulation = variant if is_own else simulation_of(plain.with_values({"solver.method": method}))
        except InputError as refusal:
            skipped[method] = refusal.problem.rpartition(";")[0] or refusal.problem
            continue
        watch = Stopwatch()
        solution = converge(simulation, within(progress, method)).solution
        seconds = sum(spent for task, spent in watch.seconds().items() if task != "compiling")
        errors = errors_against(reference.solution, solution)
        worst, mean = max(errors, key=lambda name: errors[name].max()), next(iter(variant.problem.columns))
        row = {"name": method, "error": errors[worst].max(), "worst_column": worst, "error_of_mean": errors[mean].max()}
        if case.time.until:
            row["stop_time"] = solution.stop_time
        rows.append(row | {"unknowns": solution.summary.unknowns, "seconds": seconds})
        histories[method] = {"time": solution.times, "error": np.max(list(errors.values()), axis=0)} | solution.history
    summary = {"kind": "methods", "reference": {"method": exact.kernel.method, "error_estimate": reference.estimate}}
    summary |= {"rows": rows, "skipped": skipped, **warning_record(variant.kernel.warnings)}
    return Comparison(summary, histories)
