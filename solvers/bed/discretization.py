"""A bed's discretizations: cells that follow the width of its fronts, and ever finer kernels."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ...geometry.beds.meshing import Edges
from ...geometry.beds.own_mesh import MeshShape, mesh_for
from ...geometry.frames import frame_of
from ...geometry.grading import Grading, graded_plan
from ...geometry.shapes import Body
from ..driver.time_loop import Stepping
from ..fem.air_space import AirSpace
from ..fem.space import Recent
from ..kernel.elements.discretization import ElementDiscretization, grading_for
from ..runtime.parallel import ALONE, Comm
from .grading import column_edges, even_edges, flow_edges, plane_edges
from .kernels import KERNEL_DEGREE
from .problem import Bed
from .store_kernels import MOST_POINTS, Collocation, first_points

# On the first level, and at most, by the bed's dimension.
DEFAULT_DEGREE, _HIGHEST_DEGREE = {1: 4, 2: 3, 3: 2}, {2: 6, 3: 4}
_FEWEST_SHARED_NODES = 5000
# Numbers held for the kernels, which is nearly all the memory of a bed: 8 bytes each.
MAX_NUMBERS = 1e9
MAX_REFINED_NUMBERS = 1.5e8
MAX_REFINED_NODES = {1: 20_000, 2: 150_000, 3: 400_000}
MAX_NODES_IN_3D = 1_000_000


@dataclass(frozen=True)
class BedDiscretization:
    edges: Edges
    degree: int
    kernel: ElementDiscretization | Collocation | None
    flow_fields: int
    stepping: Stepping
    # The same cells, some divided, for the airflow. No checkpoint depends on them.
    flow_edges: Edges = dataclasses.field(repr=False)
    # Of a user's mesh, which has no edges.
    own_cells: int = dataclasses.field(default=0, repr=False, kw_only=True)

    @property
    def nodes(self) -> int:
        if self.own_cells:
            return self.own_cells * self.degree**3
        cells = [len(along) - 1 for along in self.edges]
        if len(cells) == 1:  # A column's cells share no nodes.
            return cells[0] * (self.degree + 1)
        return math.prod(count * self.degree + 1 for count in cells)


@dataclass(frozen=True)
class Replay(BedDiscretization):
    """With the fan switched at the times that another level found."""

    switches: tuple[float, ...]


def kernel_discretization(bed: Bed, level: int, shortest: float) -> ElementDiscretization | Collocation | None:
    if bed.kernel.method == "lumped":
        return None
    if bed.is_store:
        points = first_points(bed.kernel, shortest, bed.first_aim)
        return Collocation(min(points + level * (points > 2), MOST_POINTS))
    kernel = bed.kernel.on_isosurfaces()[0]
    assert isinstance(kernel.body, Body)
    # The air in a bed changes gradually, so its kernels start from a coarser mesh than one that stands alone.
    grading = Grading(grading_for(kernel, 4 * shortest).penetration)
    # Where a change crosses the whole kernel long before anyone looks, finer kernels would only cost time.
    is_even = all(kernel.inner_time(field) < shortest / 5 for field in kernel.exchanged)
    plan = graded_plan(kernel.body, frame_of(kernel.body, 1), grading, level // 2 if is_even else level)
    return ElementDiscretization(plan, KERNEL_DEGREE, Stepping(0.0, shortest))


def bed_discretization(bed: Bed, level: int, stepping: Stepping, cell_size: float | None) -> BedDiscretization | None:
    solver, shape, shortest = bed.case.solver, bed.shape, stepping.shortest
    axes, degree = shape.axes, solver.degree or DEFAULT_DEGREE[shape.dimension]
    edges: Edges
    own_cells = len(shape.own.tagged.cells.cells) if isinstance(shape, MeshShape) else 0
    if own_cells:
        edges, degree, axes = (), 1 + level, ()
        if degree > _HIGHEST_DEGREE[2]:
            return None
    elif bed.is_chain:
        edges, degree = (tuple(np.linspace(0, shape.height, (bed.settings.cells or 1) + 1).tolist()),), 0
    elif cell_size:
        if (count := math.prod(np.ptp(shape.breaks(axis)) / cell_size for axis in axes)) > MAX_NUMBERS / 100:
            problem = f"makes {count:,.0f} cells; the limit is {MAX_NUMBERS / 100:,.0f}"
            raise bed.case.refusal("solver.mesh_size", problem)
        edges = tuple(even_edges(bed, axis, cell_size) for axis in axes)
    elif shape.dimension == 1:
        edges = (column_edges(bed, level, shortest),)
    else:
        # The fronts are smooth, so a higher degree gains more than smaller cells do. Each level has twice the nodes.
        first, degree = degree, solver.degree or min(degree + level, _HIGHEST_DEGREE[shape.dimension])
        fineness = math.sqrt(2) ** level * first / degree
        edges = tuple(plane_edges(bed, axis, level, fineness, shortest) for axis in axes)
    for_flow = tuple(flow_edges(shape, axis, along, level) for axis, along in zip(axes, edges, strict=True))
    kernel = kernel_discretization(bed, level, shortest)
    chosen = BedDiscretization(edges, degree, kernel, max(3 + 2 * level, 2), stepping, for_flow, own_cells=own_cells)

    functions = chosen.kernel.points * len(bed.kernel.materials) if isinstance(chosen.kernel, Collocation) else 1
    if isinstance(chosen.kernel, ElementDiscretization) and chosen.kernel.plan:
        functions = len(chosen.kernel.plan.edges[0]) * KERNEL_DEGREE
    size = len(bed.kernel.fields) * (functions)
    numbers = chosen.nodes * (100 + 30 * size + (0 if bed.kernel.is_linear else 25 * size))
    if numbers > MAX_NUMBERS and (cell_size or level <= 0):
        problem = f"needs about {numbers * 8e-9:.0f} GB for its kernels, and the limit is {MAX_NUMBERS * 8e-9:.0f} GB"
        raise bed.case.refusal("solver.mesh_size" if cell_size else "bed", problem)
    if shape.is_3d and chosen.nodes > MAX_NODES_IN_3D and (cell_size or level <= bool(own_cells)):
        problem = f"needs {chosen.nodes:,} nodes in 3D, and the limit is {MAX_NODES_IN_3D:,}"
        advice = "" if cell_size else "; use larger cells" if own_cells else "; give fewer probes, openings and zones"
        raise bed.case.refusal("solver.mesh_size" if cell_size else "bed", problem + advice)
    is_modest = numbers <= MAX_REFINED_NUMBERS and chosen.nodes <= MAX_REFINED_NODES[shape.dimension]
    return chosen if is_modest or cell_size or bed.is_chain or (level < 2 and numbers <= MAX_NUMBERS) else None


_spaces = Recent[AirSpace]()


def air_spaces_for(bed: Bed, chosen: BedDiscretization) -> tuple[AirSpace, AirSpace]:
    """For the air's fields, and for its flow."""

    def space_on(edges: Edges, degree: int, comm: Comm) -> AirSpace:
        def build() -> AirSpace:
            return AirSpace(comm, bed.shape, mesh_for(bed.shape, edges), degree)

        return _spaces.get(
            (bed.shape, edges, degree, comm.size), build, most=6 if len(edges) == 1 else 4, is_shared=comm.size > 1
        )

    # A column or a small level is solved by every rank alone: sharing it out would cost more than it saves.
    is_small = bed.shape.dimension == 1 or (chosen.nodes < _FEWEST_SHARED_NODES and not bed.case.solver.mesh_size)
    space = space_on(chosen.edges, chosen.degree, ALONE if is_small else bed.kernel.comm)
    if chosen.flow_edges == chosen.edges:
        return space, space
    return space, space_on(chosen.flow_edges, DEFAULT_DEGREE[2], space.comm)
