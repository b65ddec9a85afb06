"""The public functions, one for each command. Under mpirun, every rank makes the same calls.

Bare numbers are in SI units, °C and kg of water per kg of dry matter, in cases and in results alike.
Each function imports what it needs when it is called, so that a bad case is refused before the solvers load.
In the examples, wheat.toml is the README's case, and results/wheat holds its results.
"""

from grainfem.api.cases import check, load, materials, mesh, new, schema
from grainfem.api.runs import airflow, export, figure, open_result, report, run, view
from grainfem.api.studies import (
    compare,
    converge,
    fit,
    isotherms,
    kinetics,
    linearize,
    monitor,
    optimize,
    sweep,
    uncertainty,
    validate,
)

__all__ = [
    "airflow", "check", "compare", "converge", "export", "figure", "fit", "isotherms", "kinetics", "linearize",
    "load", "materials", "mesh", "monitor", "new", "open_result", "optimize", "report", "run", "schema", "sweep",
    "uncertainty", "validate", "view",
]  # fmt: skip
