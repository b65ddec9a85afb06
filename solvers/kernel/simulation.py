"""One kernel's levels of discretization under each method, and the error of a method that is reduced."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...geometry.mesh_body import MeshBody
from ...model.air.signals import Signal
from ...model.arrays import Floats
from ...model.case.case import Case
from ...model.schema.general import Solver, Target
from ..convergence import USEFUL_TOLERANCE, Refinable, converge
from ..driver.checkpoint import CheckpointStore
from ..driver.time_loop import Stepping
from ..monitors.integrals import air_totals, water_totals
from ..results.accuracy import errors_against
from ..results.solution import Solution
from ..results.summary import UNKNOWN, MethodError, Summary
from ..runtime.progress import Progress
from .classical.solve import classical_discretization, solve_classically
from .description import describe_kernel, describe_peak
from .elements.discretization import conductance_span, element_discretization, node_count
from .elements.solve import solve_by_elements
from .methods import DIMENSION, REDUCED, default_method
from .problem import HeatTransfer, Kernel

# Unknowns times steps. A level with as many takes a few seconds, and the next about ten times as long.
_MUCH_WORK, _STEPS_OF_MODES = 1e5, 5


class Simulation(Refinable):
    """Of one kernel, or of a bed or a dryer full of them."""

    kernel: Kernel
    # Whether its air has a course in time that is worth a table.
    has_air_table = True
    # The answers that head a study's table.
    headline: tuple[str, ...] = (
        "stop_time", "time_to_target_moisture", "time_to_target_temperature", "energy_per_water", "fan_hours",
        "fan_energy", "heater_energy", "heat_transfer", "biot", "hottest_grain", "peak_tension", "peak_strength_ratio",
        "share_past_strength", "time_to_target_moisture_everywhere", "time_to_spoilage", "worst_dry_matter_loss",
        "worst_germination", "cost", "cost_per_mass", "time_to_target_temperature_everywhere", "absorbed_energy",
        "chiller_energy",
    )  # fmt: skip
    # Those that follow from the case alone, and so have no error.
    exact_answers: tuple[str, ...] = ()

    @property
    def case(self) -> Case:
        return self.kernel.case

    @property
    def typical_kernel(self) -> Kernel:
        """The one whose Biot numbers and time scales are reported."""
        return self.kernel

    @abstractmethod
    def field_bytes(self) -> float:
        """About how much disk the fields take at one time. Refuses a mesh that is past the limits."""

    @abstractmethod
    def describe(self) -> Summary:
        """What can be said without solving."""

    @abstractmethod
    def conclude(self, solution: Solution, progress: Progress) -> Summary:
        """The description, and what else is worked out only for the final level."""

    def totals(self, summary: Summary, solution: Solution) -> Summary:
        """What follows from a solution by plain sums."""
        kernel, history = self.kernel, solution.history
        absorbed = Summary()
        if "mean_absorbed_energy" in history:
            mass = kernel.mean_density * (summary.grain_volume or kernel.body.volume)
            absorbed = Summary(absorbed_energy=mass * float(np.ptp(history["mean_absorbed_energy"])))
        if not kernel.field("moisture"):
            return absorbed
        loaded = summary.loaded_moisture or float(history["mean_moisture"][0])
        final = float(history["mean_moisture"][-1])
        return absorbed | water_totals(summary | absorbed, loaded, final, self._dry_mass(summary))

    def _dry_mass(self, summary: Summary) -> float:
        kernel, volume = self.kernel, self.kernel.body.volume
        in_one = UNKNOWN if kernel.is_scale_free else float(kernel.dry_density @ kernel.body.layer_volumes)
        return (summary.grain_volume or volume) / volume * in_one

    def hottest_air(self, solution: Solution) -> float:
        return self.kernel.stream.supply.bounds(float(solution.times[-1]) or 1e-9)[1]


class KernelSimulation(Simulation):
    problem: Kernel

    def __init__(self, kernel: Kernel) -> None:
        if kernel.has_no_inside:
            warning = "Without a conductivity or diffusivity, nothing shows whether the kernel may be lumped."
            kernel = replace(kernel, warnings=(*kernel.warnings, warning))
        self.kernel, solver = kernel, kernel.case.solver
        self.problem, self._onto = kernel.on_isosurfaces() if kernel.method in REDUCED else (kernel, None)
        self.has_own_mesh = isinstance(self.problem.body, MeshBody)
        self.is_fixed = bool(solver.mesh_size or solver.time_step or (solver.degree and self.has_own_mesh))
        self.regrades_for_peak = kernel.is_sorbing and DIMENSION.get(kernel.method) == 1
        self.regrades_for_heat = kernel.is_sorbing and not (self.has_own_mesh or kernel.has_heat_source)
        self.growth = self.growth if DIMENSION.get(kernel.method, 1) == 1 else 4.0
        # Two coarse meshes can agree on a crust or a front that neither resolves.
        spans = [conductance_span(kernel, field) for field in kernel.exchanged]
        self.least_level = 2 * (DIMENSION.get(kernel.method) == 1 and any(most > 10 * least for least, most in spans))

    def discretization(self, level: int, shortest: float, *, as_fixed: bool = False) -> Any:
        choose = element_discretization if self.kernel.method in DIMENSION else classical_discretization
        stepping = Stepping.at_level(self.kernel.case.solver, level, shortest, as_fixed)
        if self.has_own_mesh and not self.is_fixed:
            # Unless a tolerance is typed, the run may stop at a rougher one, and the first levels step for that.
            rough = 0.0 if self.case.is_typed("solver.tolerance") else USEFUL_TOLERANCE * 0.25 ** (level + 1) * 2
            stepping = replace(stepping, tolerance=max(stepping.tolerance, rough), passes_rows=True)
        return choose(self.problem, level, stepping, as_fixed)

    def solve(self, discretization: Any, progress: Progress, store: CheckpointStore | None = None) -> Solution:
        solve = solve_by_elements if self.kernel.method in DIMENSION else solve_classically
        return solve(self.problem, discretization, progress, self._onto, store)

    def is_next_long(self, solution: Solution) -> bool:
        """Of a user's mesh. Finding the modes costs about as much as a few steps."""
        work = (solution.summary.unknowns or 0) * (solution.summary.steps or _STEPS_OF_MODES)
        return self.has_own_mesh and work > _MUCH_WORK

    def field_bytes(self) -> float:
        """Measured on typical runs; the whole kernel is written, however little of it was solved."""
        chosen, dimension = self.discretization(0, self.shortest, as_fixed=True), DIMENSION.get(self.kernel.method, 1)
        per_node = 60 if self.has_own_mesh else 300 * (5 - dimension) ** 2 / 4
        size = (
            6e5
            if dimension == 1
            else max(1.5e6 if dimension == 2 else 2e5, node_count(self.problem, chosen) * per_node)
        )
        return size * (4 if self.kernel.has_stress else 1)

    def describe(self) -> Summary:
        return describe_kernel(self.kernel)

    def _air_flow(self) -> Signal:
        """The air that meets the kernel: as much as passes through the outline of the sphere of its volume."""
        assert self.case.air.velocity is not None
        return self.case.air.velocity.scaled(np.pi * self.kernel.body.equivalent_radius**2)

    def conclude(self, solution: Solution, progress: Progress) -> Summary:
        kernel, rate, summary = self.kernel, solution.slowest_rate, Summary()
        if not kernel.has_no_inside and (kernel.method in ("lumped", "galerkin") or self.problem is not kernel):
            # A nonlinear solve in 3D would take far longer than the run that it checks.
            is_costly = bool(kernel.stepping_key and default_method(kernel.body, kernel.materials) != "radial")
            is_after_step = len(solution.times) == 1 or is_costly
            errors, exact = (
                step_errors(kernel, progress) if is_after_step else _method_errors(kernel, solution, progress)
            )
            summary, rate = Summary(method_error=worst_of(kernel, errors, is_after_step)), exact.slowest_rate
        if kernel.stream.is_conditioned and kernel.case.air.velocity:
            sealed = kernel.case.surface.sealed
            switches = [*[0.0] * (not kernel.is_sealed(0.0)), *(sealed.jumps(kernel.end).tolist() if sealed else ())]
            summary |= air_totals(
                kernel.stream, kernel.is_sorbing, self._air_flow(), float(solution.times[-1]), switches
            )
        return describe_kernel(kernel, rate) | summary | describe_peak(kernel, solution.summary.peak_tension)


def worst_of(kernel: Kernel, errors: Mapping[str, Floats], is_after_step: bool) -> MethodError:
    column = max(errors, key=lambda name: errors[name].max())
    return MethodError(
        float(errors[column].max()), column, default_method(kernel.body, kernel.materials), is_after_step
    )


def _as_reference(kernel: Kernel, times: Floats, **settings: object) -> Kernel:
    """With rows at these times, no fields and no stop, and other settings of its case."""
    case = kernel.case.at_times(times).model_copy(update=settings)
    return replace(kernel, case=case, times=case.time.rows)


def _method_errors(kernel: Kernel, solution: Solution, progress: Progress) -> tuple[dict[str, Floats], Solution]:
    """How far a reduced method's columns are from the solution of the kernel's own equations, and that solution."""
    solver = Solver(tolerance=min(1e-3, max(kernel.case.solver.tolerance, 1e-4)))
    reference = replace(
        _as_reference(kernel, solution.times, solver=solver), method=default_method(kernel.body, kernel.materials)
    )
    exact = converge(KernelSimulation(reference), progress).solution
    return errors_against(exact, replace(solution, final_slopes=None)), exact


def step_errors(kernel: Kernel, progress: Progress) -> tuple[dict[str, Floats], Solution]:
    """A reduced method's errors over the whole response to a step in the air, with the plain terms at the start.

    Also gives the first field's true response. Each field has a run of its own, or moisture would need a
    mesh for the few seconds that matter to heat.
    """
    errors: dict[str, Floats] = {}
    responses = []
    solver = Solver().model_copy(update={"terms": kernel.case.solver.terms})
    plain = replace(kernel.analysis, nonlinear_key=None, stepping_key=None)
    frozen = replace(
        kernel,
        terms=(),
        inner_isotherms={},
        prescribed={},
        switching=None,
        analysis=plain,
        heat_transfer=HeatTransfer(),
        has_glass=False,
    )
    for field, variable in zip(kernel.exchanged, kernel.variables, strict=False):
        air = Signal.constant(field.initial(0.0) + 1)
        stepped = replace(field, air=air, air_bounds=None, transfer=min(field.transfer, 1e9))
        span = min(kernel.lumped_time(stepped) + kernel.inner_time(stepped) / 15, 1e12)
        surface = kernel.case.surface.model_copy(update={"sealed": None})
        alone = replace(frozen, variables=(variable,), fields=(stepped,))
        rigid = tuple(name for name in kernel.case.physics if name != "shrinkage")
        plainly = {"solver": solver, "target": Target(), "surface": surface, "physics": rigid}
        alone = _as_reference(alone, span * np.array([0.3, 1, 2]), **plainly)
        found, response = _method_errors(alone, converge(KernelSimulation(alone), progress).solution, progress)
        errors |= found
        responses.append(response)
    return errors, responses[0]
