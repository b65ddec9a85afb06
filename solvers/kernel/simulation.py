"""For each method of solving one kernel, its ladder of discretizations."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...geometry.imported import MeshBody
from ...model.air.signals import Signal
from ...model.arrays import Floats
from ...model.case.provenance import sources_used
from ...model.schema.general import Solver, Target
from ..convergence import converge
from ..results.solution import Solution, errors_against
from ..runtime.progress import Progress, within
from ..time import breakpoints
from ..time.checkpoint import Keeper
from .classical import solve as classical
from .description import describe_kernel, moisture_ends, regular_regime, transport_numbers
from .elements import discretization as rungs
from .elements import solve as finite_elements
from .methods import DIMENSION, REDUCED, default_method
from .problem import Kernel


class KernelLadder:
    has_coarse_reference = False
    caution = 1.0

    def __init__(self, kernel: Kernel) -> None:
        self.given = kernel
        self.kernel, self._onto = kernel.on_isosurfaces() if kernel.method in REDUCED else (kernel, None)
        solver = kernel.case.solver
        self.tolerance = solver.tolerance
        self.has_own_mesh = isinstance(self.kernel.body, MeshBody)
        self.is_fixed = bool(solver.mesh_size or solver.time_step or (solver.degree and self.has_own_mesh))
        self._shortest = breakpoints.shortest_span(kernel.signals, kernel.times)

    def rung(self, level: int, previous: Solution | None, *, as_fixed: bool = False) -> Any:
        self._shortest = breakpoints.with_stop(
            self._shortest, self.kernel.signals, previous.stop_time if previous else None
        )
        if self.kernel.method in DIMENSION:
            return rungs.rung(self.kernel, level, self._shortest, as_fixed=as_fixed)
        return classical.rung(self.kernel, level, self._shortest, as_fixed=as_fixed)

    def solve(self, rung: Any, progress: Progress, keeper: Keeper | None = None) -> Solution:
        if self.kernel.method in DIMENSION:
            return finite_elements.solve(self.kernel, rung, progress, self._onto, keeper)
        return classical.solve(self.kernel, rung, progress, self._onto, keeper)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.kernel.columns

    def field_bytes(self) -> float:
        """Measured on typical runs; the whole kernel is written, however little of it was solved."""
        chosen, dimension = self.rung(0, None, as_fixed=True), DIMENSION.get(self.kernel.method, 1)
        size = {1: 6e5, 2: 1.5e6, 3: 1.5e6}[dimension]
        if dimension > 1:
            size = max(
                size,
                rungs.node_count(self.kernel, chosen) * (60 if self.has_own_mesh else 300 * (5 - dimension) ** 2 / 4),
            )
        return size * (5 if self.kernel.has_stress else 1)

    def describe(self) -> dict[str, Any]:
        return describe_kernel(self.given) | {
            "warnings": list(self.given.warnings),
            "sources": sources_used(self.given.case, self.given.properties),
        }

    def moisture_ends(self, column: str) -> tuple[float, float | None]:
        return moisture_ends(self.given, column)

    def transport_numbers(self, column: str) -> dict[str, float]:
        return transport_numbers(self.given, column)

    def conclusions(self, solution: Solution, progress: Progress) -> tuple[dict[str, Any], list[str]]:
        kernel, facts = self.given, self.describe() | solution.facts
        warnings, rate = facts.pop("warnings"), facts.pop("slowest_rate", None)
        if kernel.has_no_inside:
            warnings.append("Without a conductivity or diffusivity, nothing shows whether the kernel may be lumped.")
        elif kernel.method in ("lumped", "galerkin") or self.kernel is not kernel:
            # A nonlinear solve in 3D would take far longer than the run that it checks.
            is_direct = len(solution.times) > 1 and not (
                kernel.nonlinearity and default_method(kernel.body) != "radial"
            )
            checking = within(progress, "checking the method")
            errors, exact = self._method_errors(solution, checking) if is_direct else step_errors(kernel, checking)
            column = max(errors, key=lambda name: errors[name].max())
            error = float(errors[column].max())
            facts["method_error"], rate = error, exact.facts.get("slowest_rate")
            if error > self.tolerance:
                size = "here it is off by" if is_direct else "after a step in the air it is off by up to"
                warnings.append(
                    f'The method "{kernel.method}" is an approximation, and {size} {percent(error)} of '
                    f'the range in {column}; the method "{default_method(kernel.body)}" has no such error.'
                )
        if facts.get("regular_regime_rate") is None and not kernel.has_no_inside:
            facts |= regular_regime(kernel, kernel.fields[0], rate)
        return facts, warnings

    def _method_errors(self, solution: Solution, progress: Progress) -> tuple[dict[str, Floats], Solution]:
        """How far a reduced method's columns are from the solution of the kernel's own equations, and that solution."""
        solver = Solver(tolerance=min(1e-3, max(self.tolerance, 1e-4)))
        case = self.given.case.at_times(solution.times).model_copy(update={"solver": solver})
        kernel = replace(self.given, case=case, method=default_method(self.given.body))
        exact = converge(KernelLadder(kernel), progress).solution
        return errors_against(exact, replace(solution, final_slopes=None)), exact


def step_errors(kernel: Kernel, progress: Progress) -> tuple[dict[str, Floats], Solution]:
    """A reduced method's errors over the whole response to a step in the air, with the initial properties.

    Also gives the first field's true response. Each field has a run of its own, or moisture would need a
    mesh for the few seconds that matter to heat.
    """
    errors: dict[str, Floats] = {}
    responses = []
    solver = Solver().model_copy(update={"terms": kernel.case.solver.terms})
    for field in kernel.fields:
        air = Signal.constant(field.initial(0.0) + 1)
        stepped = replace(field, air=air, air_bounds=None, transfer=min(field.transfer, 1e9))
        span = min(kernel.lumped_time(stepped) + kernel.inner_time(stepped) / 15, 1e12)
        case = kernel.case.at_times(span * np.array([0.3, 1, 2]))
        case = case.model_copy(update={"solver": solver, "bed": None, "target": Target()})
        ladder = KernelLadder(replace(kernel, case=case, fields=(stepped,), is_frozen=True))
        found, response = ladder._method_errors(converge(ladder, progress).solution, progress)
        errors |= found
        responses.append(response)
    return errors, responses[0]


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"
