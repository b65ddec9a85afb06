"""Heat, moisture and stress in grain, by finite elements.

A case is loaded and run like this::

    case = grainfem.load("kernel.toml")
    result = grainfem.run(case)
    result["mean_moisture"], result.mesh()

Everything public is named here. Submodules may change between releases.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from grainfem.api import (
        airflow,
        check,
        compare,
        converge,
        export,
        figure,
        fit,
        isotherms,
        kinetics,
        linearize,
        load,
        materials,
        mesh,
        monitor,
        new,
        open_result,
        optimize,
        report,
        run,
        schema,
        sweep,
        uncertainty,
        validate,
        view,
    )
    from grainfem.model.case.case import Case
    from grainfem.model.errors import GrainfemError, InputError, SolveError
    from grainfem.reporting.files.result import Result
    from grainfem.solvers.physics.model import Model

__all__ = [
    "Case", "GrainfemError", "InputError", "Model", "Result", "SolveError",
    "airflow", "check", "compare", "converge", "export", "figure", "fit", "isotherms", "kinetics", "linearize",
    "load", "materials", "mesh", "monitor", "new", "open_result", "optimize", "report", "run", "schema", "sweep",
    "uncertainty", "validate", "view",
]  # fmt: skip

_HOMES = {"Case": "model.case.case", "Model": "solvers.physics.model", "Result": "reporting.files.result"}


class _MpiFirst:
    """DOLFINx's wheel finds its MPI only once mpi4py has loaded that, which is too slow to do before it is needed."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name in ("dolfinx", "petsc4py"):
            import_module("grainfem.launch").avoid_old_libfabric()
            import_module("mpi4py.MPI")


sys.meta_path.insert(0, _MpiFirst)


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line answers without loading the solvers."""
    if name == "__version__":
        return import_module("importlib.metadata").version("grainfem")
    if name not in __all__:
        raise AttributeError(f"module 'grainfem' has no attribute {name!r}")
    import_module("grainfem.launch").avoid_old_libfabric()
    home = _HOMES.get(name, "model.errors" if name.endswith("Error") else "api")
    return getattr(import_module(f"grainfem.{home}"), name)


def __dir__() -> list[str]:
    return __all__
