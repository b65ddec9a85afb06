"""The ladder of ever finer finite-element discretizations of a kernel."""

from collections import OrderedDict
from dataclasses import dataclass

import numpy as np

from ....geometry.cells import CellMesh
from ....geometry.frames import WHOLE, Frame, frame_of
from ....geometry.grading import Grading, MeshPlan, graded_plan, uniform_plan
from ....geometry.imported import MeshBody
from ....geometry.meshing import build_mesh
from ....geometry.shapes import Body
from ...fem.space import Space
from ...runtime.parallel import ALONE, WORLD
from ..methods import DIMENSION
from ..problem import Kernel

DEFAULT_DEGREE = {1: 4, 2: 4, 3: 3}
HIGHEST_DEGREE_ON_OWN_MESH = 4
# Unknowns, counting every field and each component of the displacement.
MAX_UNKNOWNS = 2_000_000
MAX_UNKNOWNS_WITH_STRESS = 400_000
# Refinement gives up earlier, since nobody asked for so large a mesh.
MAX_REFINED_UNKNOWNS = {1: 20_000, 2: 300_000, 3: 300_000}


@dataclass(frozen=True)
class Rung:
    """One discretization. `plan` is None on a user's own mesh."""

    plan: MeshPlan | None
    degree: int
    step_tolerance: float
    shortest: float
    time_step: float | None = None


def frame_for(kernel: Kernel) -> Frame:
    return WHOLE if isinstance(kernel.body, MeshBody) else frame_of(kernel.body, DIMENSION[kernel.method])


def grading_for(kernel: Kernel, shortest: float) -> Grading:
    slowest = np.min([field.diffusivity for field in kernel.fields], axis=0)
    profiles = [field.initial for field in kernel.fields if not field.initial.is_uniform]
    kinks = sorted({position for profile in profiles for position in profile.positions[1:-1]})
    is_heated_unevenly = any(np.ptp(field.source / field.capacity) for field in kernel.fields)
    return Grading(
        tuple(np.sqrt(slowest * shortest).tolist()),
        from_inside=bool(profiles) or is_heated_unevenly or kernel.heat_moves_water,
        kinks=tuple(kinks) if len(kinks) <= 30 else (),
    )


def step_tolerance(tolerance: float, level: int) -> float:
    """Each level also steps more finely, so that the change between levels shows the error in time too."""
    return max(0.5 * tolerance * 0.2**level, 1e-12)


def rung(kernel: Kernel, level: int, shortest: float, *, as_fixed: bool) -> Rung | None:
    """The rung of a level, or None past the top. `as_fixed` applies the case's mesh size and time step."""
    solver, body, frame = kernel.case.solver, kernel.body, frame_for(kernel)
    plan, degree = None, solver.degree or DEFAULT_DEGREE[frame.dimension]
    if isinstance(body, MeshBody):
        degree = solver.degree if as_fixed and solver.degree else level + 1 + kernel.has_stress
        if degree > max(HIGHEST_DEGREE_ON_OWN_MESH, solver.degree or 0):
            return None
    elif as_fixed and solver.mesh_size:
        if body.size / solver.mesh_size * body_slenderness(body) > MAX_UNKNOWNS:
            raise kernel.case.refusal("solver.mesh_size", f"makes more than the limit of {MAX_UNKNOWNS:,} unknowns")
        plan = uniform_plan(body, frame, solver.mesh_size)
    else:
        if solver.mesh_size:  # This rung only measures the error of the fixed mesh.
            degree = DEFAULT_DEGREE[frame.dimension]
        plan = graded_plan(body, frame, grading_for(kernel, shortest), level)
    chosen = Rung(
        plan,
        degree,
        step_tolerance(solver.tolerance, level),
        shortest,
        solver.time_step if as_fixed else None,
    )

    count = unknown_count(kernel, chosen)
    limit = MAX_UNKNOWNS_WITH_STRESS if kernel.has_stress else MAX_UNKNOWNS
    is_asked_for = as_fixed and bool(solver.mesh_size or (plan is None and solver.degree))
    if count > limit and (is_asked_for or level == 0):
        key = "grain.file" if plan is None else "solver.mesh_size" if is_asked_for else "grain.layers"
        raise kernel.case.refusal(key, f"makes about {count:,} unknowns; the limit is {limit:,}")
    is_needed = is_asked_for or level == 0 or (level == 1 and count <= limit)
    return chosen if is_needed or count <= MAX_REFINED_UNKNOWNS[frame.dimension] else None


def body_slenderness(body: Body) -> float:
    return max(size for size in body.shape.half_sizes if np.isfinite(size)) / body.size


def node_count(kernel: Kernel, chosen: Rung) -> int:
    """About how many nodes a rung has, without building it."""
    frame = frame_for(kernel)
    if isinstance(kernel.body, MeshBody):
        mesh = kernel.body.mesh
        return len(mesh.cells) * chosen.degree**3 // (5 if mesh.cell_type == "tetrahedron" else 1)
    assert chosen.plan is not None
    return chosen.plan.cell_count(frame) * chosen.degree**frame.dimension


def unknown_count(kernel: Kernel, chosen: Rung) -> int:
    return node_count(kernel, chosen) * (len(kernel.fields) + kernel.has_stress * (frame_for(kernel).dimension + 1))


def geometry_order(chosen: Rung) -> int:
    return max(2, chosen.degree)


def cell_mesh(kernel: Kernel, chosen: Rung) -> CellMesh:
    if isinstance(kernel.body, MeshBody):
        return kernel.body.scaled_mesh()
    assert chosen.plan is not None
    return build_mesh(kernel.body, frame_for(kernel), chosen.plan, geometry_order(chosen))


_recent_spaces: OrderedDict[object, Space] = OrderedDict()


def space_for(kernel: Kernel, chosen: Rung) -> Space:
    """The rung's space. The last few are kept, so that fits and sweeps mesh and compile only once."""
    body, frame = kernel.body, frame_for(kernel)
    # A line is solved by every rank alone: sharing it out would cost more than it saves.
    comm = ALONE if frame.dimension == 1 or kernel.is_alone else WORLD
    shape: object = (body.mesh.points.tobytes(), body.mesh.regions.tobytes()) if isinstance(body, MeshBody) else None
    if isinstance(body, Body):
        shape = (np.array([boundary.half_sizes for boundary in body.boundaries]) / body.size).round(13).tobytes()
    key = (shape, frame, chosen.plan, chosen.degree, comm.size)
    if key not in _recent_spaces:
        _recent_spaces[key] = Space(comm, lambda: cell_mesh(kernel, chosen), frame, chosen.degree)
    _recent_spaces.move_to_end(key)
    while len(_recent_spaces) > (8 if frame.dimension == 1 else 3):
        _recent_spaces.popitem(last=False)
    return _recent_spaces[key]
