"""A whole run: from a case to a converged solution and its summary."""

import math
import platform
import time
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

from mpi4py import MPI

import dolfinx
import gmsh
from petsc4py import PETSc

from ..model.case.case import Case
from ..model.case.fingerprints import fingerprint
from ..model.schema.conditions import column_kind
from .convergence import Converged, Journal, Ladder, converge
from .kernel.preparation import prepare
from .kernel.simulation import KernelLadder
from .monitors.answers import add_answers
from .results.solution import BALANCE_OF, RESULT_FORMAT, Solution
from .runtime.compilation import compile_seconds
from .runtime.parallel import ALONE, WORLD, Comm, collectively
from .runtime.progress import Progress, silent

MAX_FIELD_BYTES = 10e9
_HEADLINE = (
    "stop_time", "time_to_target_moisture", "time_to_target_temperature", "energy_per_water", "fan_hours",
    "fan_energy", "heater_energy", "heat_transfer", "biot",
)  # fmt: skip


@dataclass(frozen=True)
class Outcome:
    case: Case
    solution: Solution
    summary: dict[str, Any]


def ladder_for(case: Case, comm: Comm = WORLD) -> Ladder:
    """Check a case and set up its problem. `comm` is all the ranks, or this one alone."""
    kernel = collectively(comm, lambda: prepare(case))
    kernel = replace(kernel, is_alone=comm is ALONE)
    if case.bed is None:
        return KernelLadder(kernel)
    # Imported here, since a single kernel need not wait for SciPy's sparse matrices to load.
    from .bed.problem import prepare_bed
    from .bed.simulation import BedLadder

    return BedLadder(prepare_bed(kernel))


def checked_ladder(case: Case, comm: Comm = WORLD) -> Ladder:
    """The same, and refuse a mesh or a series of fields that is past the limits."""
    ladder = ladder_for(case, comm)
    size = ladder.field_bytes() * len(case.time.rows)
    if case.output.fields and size > MAX_FIELD_BYTES:
        raise case.refusal(
            "time.every" if case.time.every else "time.outputs",
            f"fields at {len(case.time.rows):,} times would take about {size / 1e9:.0f} GB, and the limit is "
            f"{MAX_FIELD_BYTES / 1e9:.0f} GB; ask for fewer times, or set fields = false under [output]",
        )
    return ladder


def simulate(
    case: Case,
    progress: Progress = silent,
    comm: Comm = WORLD,
    ladder: Ladder | None = None,
    journal: Journal | None = None,
) -> Outcome:
    started, compiling = time.perf_counter(), compile_seconds()
    ladder = ladder or checked_ladder(case, comm)
    best = converge(ladder, progress, journal=journal)
    solved, compiling = time.perf_counter(), compile_seconds() - compiling
    facts, warnings = ladder.conclusions(best.solution, progress)
    solution, until = best.solution, case.time.until
    add_answers(ladder.given, solution.times, solution.history, facts, warnings)
    is_stopped = solution.final_slopes is not None
    if until and not is_stopped:
        warnings.append(f"The run reached its end before {until}.")
    is_met = best.estimate <= case.solver.tolerance
    summary = {
        "format": RESULT_FORMAT,
        "title": case.title,
        "status": "ok" if is_met or ladder.is_fixed or ladder.has_own_mesh else "tolerance not met",
        "tolerance_met": is_met,
        "error_estimate": best.estimate,
        **dict.fromkeys(BALANCE_OF.values(), 0.0),
        **({"stop_time": float(solution.times[-1]) if is_stopped else None} if until else {}),
        **facts,
        "warnings": [*_accuracy_warning(ladder, best), *warnings, *solution.warnings],
        "notes": signal_notes(case),
        "units": {name: column_kind(name).unit or "1" for name in ("time", *solution.history)},
        "case": case.resolved(),
        "fingerprint": fingerprint(case),
        "versions": versions(),
        "ranks": comm.size,
        "timings": {"compile": compiling, "solve": solved - started - compiling},
    }
    return Outcome(case, solution, summary)


def signal_notes(case: Case) -> list[str]:
    """How the tables of logged signals were understood."""
    return [f"air.{key}: {' '.join(signal.notes)}" for key, signal in case.air.signals.items() if signal.notes]


def headline(outcome: Outcome) -> dict[str, Any]:
    """A run as one row of a table: its main answers, and each column's last value."""
    summary = outcome.summary
    row = {key: summary[key] for key in _HEADLINE if key in summary}
    row |= {
        key: summary[key]["value"] for key in ("hottest_grain", "peak_tension", "peak_strength_ratio") if key in summary
    }
    row |= {name: float(values[-1]) for name, values in outcome.solution.history.items()}
    return row | {"error_estimate": summary["error_estimate"]}


def _accuracy_warning(ladder: Ladder, best: Converged) -> list[str]:
    if best.estimate <= ladder.tolerance:
        return []
    cause = "the finest discretization within the limits was not enough"
    if ladder.is_fixed or ladder.has_own_mesh:
        cause = "the mesh or the time step is fixed" if ladder.is_fixed else "your mesh needs smaller cells"
    size = f"is about {best.estimate:.2g}" if math.isfinite(best.estimate) else "could not be estimated"
    return [f"The tolerance of {ladder.tolerance:g} was not met: the error {size}, and {cause}."]


def versions() -> dict[str, str]:
    return {
        "grainfem": metadata.version("grainfem"),
        "python": platform.python_version(),
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "gmsh": gmsh.__version__,
        "mpi": " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split()),
    }
