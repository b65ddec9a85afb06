"""A run's typed summary as the plain data that users get: summary.json, `check`, and a row of a study's table."""

import math
import platform
from collections.abc import Collection
from functools import cache
from importlib import metadata
from typing import Any

from mpi4py import MPI

import dolfinx
import gmsh
from petsc4py import PETSc

from ...geometry.mesh_body import MeshBody
from ...model import units
from ...model.case.case import Case
from ...model.case.display import display_of
from ...model.case.fingerprints import fingerprint, release
from ...model.case.notes import notes_on
from ...model.case.provenance import sources_used
from ...model.columns import HistoryColumn, column_named
from ...model.severity import warning_record
from ...solvers.kernel.simulation import Simulation
from ...solvers.physics.selection import physics_in
from ...solvers.results.solution import Solution
from ...solvers.results.summary import KINDS, Condensation, DryingBand, Extreme, Summary, Threat, TransportScales
from ...solvers.run import Outcome
from ..text.kinds import kind_of
from ..text.omissions import omissions
from ..text.warnings import warnings_of
from .methods import methods_record
from .records import plain

RESULT_FORMAT = 1
# These are stored as their value alone.
_BARE = ("largest_strain", "overshoot", "pressure_drop", "fan_power", "method_error")
_MAIN = (
    "time_to_target_moisture", "time_to_target_temperature", "stop_time", "peak_strength_ratio", "peak_tension",
    "worst_storage_used", "worst_germination", "cost",
)  # fmt: skip
_MOST_MAIN = 4


def _given(item: Any) -> dict[str, Any]:
    """The members that apply, with None for those that are unknown."""
    members = {name: value for name, value in vars(item).items() if value is not None}
    return {name: None if isinstance(value, float) and math.isnan(value) else value for name, value in members.items()}


def _placed(extreme: Extreme) -> dict[str, Any]:
    return {"value": extreme.value, "time": extreme.time} | _given(extreme.place)


def _entries(summary: Summary) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name, answer in _given(summary).items():
        if name in _BARE:
            entries[name] = answer.value
        elif isinstance(answer, Extreme):
            entries[name] = _placed(answer)
        elif isinstance(answer, Condensation):
            entries[name] = None if math.isnan(answer.first_time) else _given(answer)
        elif isinstance(answer, Threat):
            entries[name] = None if math.isnan(answer.time) else vars(answer)
        elif isinstance(answer, DryingBand):
            entries[name] = plain(vars(answer))
        elif isinstance(answer, TransportScales):
            entries |= {name.removesuffix("scales") + key: value for key, value in _given(answer).items()}
        elif name == "worst":
            entries |= {f"worst_{harm}": value for harm, value in answer.items()}
        elif name == "worst_spots":
            entries[name] = {harm: _placed(spot) for harm, spot in answer.items()}
        elif name == "goal_times":
            entries |= {goal: None if math.isnan(time) else time for goal, time in answer.items()}
        elif name == "sections":
            entries[name] = {section: _given(of_section) for section, of_section in answer.items()}
        elif name == "is_nonlinear":
            entries |= {"numbers_hold_at": "the initial state"} if answer else {}
        elif KINDS[name] == units.MOISTURE:
            entries[name] = {"dry_basis": answer, "wet_basis": answer / (1 + answer)}
        else:
            entries[name] = list(answer) if isinstance(answer, tuple) else answer
    return entries


def _background(simulation: Simulation) -> dict[str, Any]:
    kernel, case = simulation.kernel, simulation.case
    notes = [f"{key}: {' '.join(sentences)}" for key, sentences in notes_on(case).items()]
    notes += [f"grain.file: {note}" for note in kernel.body.notes] if isinstance(kernel.body, MeshBody) else []
    left_out = [f"{key}: {note}" for key, note in omissions(simulation).items()]
    record = {"sources": sources_used(case, kernel.used_keys), "notes": notes, "left_out": left_out}
    terms = [f"{term.name}, {term.part.value} of {term.field}" for term in kernel.terms if term.place]
    changes = {"added_terms": terms, "removed_terms": [term.name for term in physics_in(case).removed]}
    return record | {key: names for key, names in changes.items() if names} | case_record(case)


def background_record(simulation: Simulation) -> dict[str, Any]:
    """What a study's summary needs for its sources and its methods."""
    sources, method = sources_used(simulation.case, simulation.kernel.used_keys), {"method": simulation.kernel.method}
    found = {"sources": sources, "methods": methods_record(simulation) | method, "versions": dict(versions())}
    return found | case_record(simulation.case)


def case_record(case: Case) -> dict[str, Any]:
    """What every summary says of its case."""
    return {"display": display_of(case).record(), "case": case.resolved()}


def _errors(outcome: Outcome) -> dict[str, float]:
    """The estimated error of each column and of each answer that has one, in its own unit."""
    solution, summary = outcome.solution, outcome.summary
    scales = solution.scales | {name: scale for name, (_, scale) in solution.answers.items()}
    if "water_removed" in scales:
        scales["water_removed"] *= summary.dry_mass or 0.0
    scales |= dict.fromkeys(outcome.simulation.exact_answers, 0.0)
    share, shares = outcome.best.estimate, {error.name: error.size for error in outcome.best.unrefined_errors}
    return {name: max(share, shares.get(name, 0.0)) * scale for name, scale in scales.items() if 0 < scale < math.inf}


def description_record(simulation: Simulation) -> dict[str, Any]:
    return _entries(simulation.describe()) | warning_record(simulation.kernel.warnings) | _background(simulation)


def status_of(outcome: Outcome) -> str:
    """A mesh or a step that the case fixes is only measured, but a tolerance that is typed for a user's mesh binds."""
    if outcome.best.is_good_enough:
        return "ok"
    is_asked = outcome.simulation.has_own_mesh and "tolerance" in outcome.case.solver.model_fields_set
    is_free = is_asked or not outcome.simulation.is_fixed
    return "tolerance not met" if (is_free or outcome.best.setback) and not outcome.is_tolerance_met else "ok"


def summary_record(outcome: Outcome) -> dict[str, Any]:
    kernel, seconds = outcome.simulation.kernel, outcome.seconds
    known = outcome.simulation.problem.columns
    columns = {name: known.get(name) or column_named(name) or HistoryColumn(name) for name in outcome.solution.table}
    return {
        "format": RESULT_FORMAT,
        "title": kernel.case.title,
        "status": status_of(outcome),
        "tolerance_met": outcome.is_tolerance_met,
        **_entries(outcome.summary),
        "errors": _errors(outcome),
        **warning_record(warnings_of(outcome)),
        "units": {name: column.kind.unit or "1" for name, column in columns.items()},
        **_background(outcome.simulation),
        "fingerprint": fingerprint(outcome.case),
        "release": release(),
        **background_record(outcome.simulation),
        "ranks": kernel.comm.size,
        "timings": {"compile": seconds["compiling"], "solve": sum(seconds.values()) - seconds["compiling"]},
    }


def headline(outcome: Outcome) -> dict[str, Any]:
    """A run as one row of a table: its main answers, and each column's last value."""
    last = {name: float(values[-1]) for name, values in outcome.solution.history.items() if name != "position"}
    entries = last | _entries(outcome.summary)
    if outcome.summary.batch_time and outcome.summary.final_moisture:  # It stops within its last pass.
        entries["mean_moisture"] = outcome.summary.final_moisture
    display = display_of(outcome.case)
    added = (f"mean_{name}" for name in display.variables)
    of_ecosystem = (*display.harms, *(outcome.summary.goal_times or ()))
    keys = [key for key in (*added, *outcome.simulation.headline, *of_ecosystem) if key in entries]
    row = {key: found["value"] if isinstance(found := entries[key], dict) else found for key in keys}
    if first := outcome.summary.first_threat:
        row["first_threat"] = "none" if math.isnan(first.time) else first.threat
    return (
        row
        | {name: value for name, value in last.items() if name not in row}
        | {"error_estimate": outcome.summary.error_estimate}
    )


def numeric_answers(simulation: Simulation, solution: Solution) -> dict[str, float | None]:
    """Of one level: each column's last value, and each number of the summary. A time that is not reached is None."""
    summary = simulation.describe() | solution.summary
    found: dict[str, float | None] = {name: float(values[-1]) for name, values in solution.history.items()}
    for name, entry in _entries(summary | simulation.totals(summary, solution)).items():
        value = entry.get("value", entry.get("dry_basis", "")) if isinstance(entry, dict) else entry
        if isinstance(value, float) or (value is None and kind_of(name) == units.TIME):
            found[name] = value
    return found


def main_answers(simulation: Simulation, known: Collection[str]) -> list[str]:
    """The few of those that a study follows, unless it is told others."""
    added = (f"mean_{name}" for name in display_of(simulation.case).variables)
    found = ["throughput"] * bool(simulation.case.dryer and not simulation.case.dryer.is_set)
    found += display_of(simulation.case).harms
    return [name for name in (*found, *_MAIN, *added, "mean_moisture", "mean_temperature") if name in known][
        :_MOST_MAIN
    ]


@cache
def versions() -> dict[str, str]:
    return {
        "grainfem": metadata.version("grainfem"),
        "python": platform.python_version(),
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "gmsh": gmsh.__version__,
        "mpi": " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split()),
    }
