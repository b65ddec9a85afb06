"""Solving a kernel on one finite-element mesh: by its modes where it is linear, else step by step."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from ....geometry.shapes import Shape
from ....model.arrays import Floats, Integers
from ...driver.checkpoint import CheckpointStore
from ...driver.level import solve_level
from ...driver.time_loop import TimeLoop
from ...fem.harmonics import Shells
from ...fem.quadrature import content, surface_content
from ...forms.transport import LinearForms, ReducedLinearForms, transport_galerkin
from ...results.solution import Solution
from ...results.summary import Summary
from ...runtime.parallel import ALONE, global_sum
from ...runtime.progress import Progress, timed
from ..fields import Field
from ..modal.integrator import ModalIntegrator
from ..modal.krylov import LinearProblem, reduce
from ..modal.modes import Modes
from ..problem import Kernel
from ..relaxation import Relaxation
from .discretization import ElementDiscretization, initial_values, shells_for, space_for
from .mechanics import Mechanics
from .outputs import ElementOutputs
from .relaxing import RelaxingKernel
from .shrinking import Shrinking
from .system import ElementSystem


def solve_by_elements(
    kernel: Kernel, chosen: ElementDiscretization, progress: Progress, onto: Shape | None, store: CheckpointStore | None
) -> Solution:
    progress("meshing", 0.0)
    space = space_for(kernel, chosen)
    shells = shells_for(kernel, chosen, space)
    progress("assembling", 0.0)
    with ExitStack() as resources:
        mechanics = resources.enter_context(Mechanics(kernel, space, shells)) if kernel.has_stress else None
        relaxation = None
        if mechanics and kernel.relaxes:
            relaxation = Relaxation(RelaxingKernel(mechanics), chosen.stepping.tolerance)
        deform = relaxation.at if relaxation else mechanics.deform if mechanics else None
        shrinking = resources.enter_context(Shrinking(kernel, space, shells)) if kernel.shrinks else None
        outputs = ElementOutputs(kernel, space, mechanics, onto, relaxation, shrinking)
        if kernel.stepping_key or chosen.stepping.fixed_step:
            system = resources.enter_context(ElementSystem(kernel, space, deform, shells, outputs.whole))
            solution = solve_level(
                kernel, outputs, TimeLoop(kernel, system, outputs, chosen.stepping, progress, store).run
            )
        else:
            found = (_modes(outputs, shells, field, chosen.stepping.shortest, progress) for field in kernel.fields)
            modes, shapes = zip(*found, strict=True)
            solution = ModalIntegrator(
                kernel, modes, shapes.__getitem__, outputs, space.frame.dimension, shows_rows=bool(outputs.overshoot)
            ).solve()
            solution = replace(solution, summary=solution.summary | Summary(modes=sum(map(len, shapes))))
    warnings = outputs.overshoot.warnings() if outputs.overshoot else ()
    solution = replace(solution, summary=solution.summary | outputs.at_end(), warnings=warnings)
    unknowns = space.layout.size * len(kernel.fields) + (mechanics.forms.layout.size if mechanics else 0)
    sizes = Summary(unknowns=unknowns, cells=int(global_sum(space.comm, len(space.regions))), degree=space.degree)
    return replace(solution, summary=solution.summary | sizes)


@timed("finding modes")
def _modes(
    outputs: ElementOutputs, shells: Shells | None, field: Field, shortest: float, progress: Progress
) -> tuple[Modes, Floats]:
    """The modes of one field, and their shapes."""
    kernel, space = outputs.kernel, outputs.space
    size, unit, regions = kernel.body.size, field.capacity.max(), space.quadrature_points.regions
    forms = space.attached(ReducedLinearForms, shells) if shells else space.attached(LinearForms)
    capacity = field.capacity / unit
    transfer = field.exchange_factor * (0.0 if field.is_dirichlet else field.transfer) / (unit * size)
    initial = initial_values(kernel, space, space.quadrature_points)[kernel.fields.index(field)]
    start = content(space, capacity[regions] * (initial - field.air(0.0)))
    # No mode is slower than the lumped and the inner time allow, and none slower than the run matters.
    slowest = 1 / min(kernel.end, kernel.lumped_time(field) + kernel.inner_time(field) / 10)
    rates = slowest, max(1 / kernel.span_to_resolve(field, shortest), 10 * slowest)
    with forms.storage(capacity) as storage, forms.loss(field.conductance / (unit * size**2), transfer) as loss:
        problem = LinearProblem(
            comm=space.comm,
            storage=storage,
            loss=loss,
            dirichlet=space.owned_surface_nodes[: None if field.is_dirichlet else 0],
            uniform=np.ones(len(start)),
            source=content(space, field.source[regions] / unit),
            start=start,
            uneven_start=None if field.initial.is_uniform and not kernel.case.handover else start,
            surface_inflow=-surface_content(space, transfer),
            read=lambda vectors: outputs.read(field, vectors),
        )
        if not isinstance(forms, ReducedLinearForms):
            return reduce(problem, *rates, progress)
        constrained = space.attached(transport_galerkin, shells, (field.is_dirichlet,)).constrained
        modes, shapes = reduce(_among_functions(problem, forms, constrained), *rates, progress)
        return modes, shapes @ forms.galerkin.functions


def _among_functions(problem: LinearProblem, forms: ReducedLinearForms, constrained: Integers) -> LinearProblem:
    """A problem whose matrices are reduced already, with its other parts reduced too."""
    readings = problem.read(forms.galerkin.functions)
    restricted = forms.galerkin.restricted
    start = restricted(problem.start)
    return replace(
        problem,
        comm=ALONE,
        dirichlet=constrained,
        uniform=forms.uniform,
        source=restricted(problem.source),
        start=start,
        uneven_start=None if problem.uneven_start is None else start,
        surface_inflow=restricted(problem.surface_inflow),
        read=lambda vectors: {name: vectors @ weights for name, weights in readings.items()},
    )
