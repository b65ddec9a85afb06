"""The ever finer finite-element discretizations of a kernel."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ....geometry.cells import CellMesh
from ....geometry.frames import REVOLVED, WHOLE, Frame, frame_of
from ....geometry.grading import Grading, MeshPlan, graded_plan, layer_sizes, refined, uniform_plan
from ....geometry.mesh_body import MeshBody
from ....geometry.meshing import build_mesh
from ....geometry.revolved import RevolvedBody
from ....geometry.shapes import Body
from ....model.arrays import Floats
from ....model.schema.profiles import LayeredProfile, Profile
from ...driver.time_loop import Stepping
from ...fem.harmonics import Harmonics, Shells
from ...fem.points import Points
from ...fem.space import Recent, Space
from ...physics.kernel.moisture import thermodiffusion
from ...physics.state import Laws
from ...runtime.parallel import ALONE
from ..fields import Field
from ..methods import DIMENSION
from ..problem import Kernel
from ..requests import volume_ratios
from .handover import inherited_values

_CONDUCTANCES = {"temperature": "conductivity", "moisture": "diffusivity"}
DEFAULT_DEGREE = {1: 4, 2: 4, 3: 3}
HIGHEST_DEGREE_ON_OWN_MESH = 6
# Degrees above 4 have so full a matrix that they are tried only on small meshes.
_MOST_UNKNOWNS_OF_HIGH_DEGREE = 30_000
# Unknowns, counting every field and each component of the displacement.
MAX_UNKNOWNS = 2_000_000
MAX_UNKNOWNS_WITH_STRESS = 400_000
# Refinement gives up earlier, since nobody asked for so large a mesh.
MAX_REFINED_UNKNOWNS = {1: 20_000, 2: 300_000, 3: 300_000}
# The cells at the surface of a user's mesh may give up this share of their depth to thin layers. Each of those is so
# many times as thick as the one above, and there are at most so many.
_GIVEN_UP, _LAYER_GROWTH, _MOST_LAYERS = 0.45, 2.5, 4
_MOST_ACROSS = {1: 30.0, 2: 4.0, 3: 2.0}
# An ellipsoid's first levels. The last two serve its tips, as for the first seconds of stress in a hull.
_HARMONIC_LEVELS = 5
_HARMONIC_GROWTH = 1.2
# Harmonics times unknowns on the third level. A needle or a flake needs so many that all the nodes are cheaper.
_MOST_HARMONIC_VALUES = 1.2e6


@dataclass(frozen=True)
class ElementDiscretization:
    """`plan` is None on a user's own mesh."""

    plan: MeshPlan | None
    degree: int
    stepping: Stepping


@dataclass(frozen=True)
class HarmonicDiscretization(ElementDiscretization):
    """Of an ellipsoid, whose fields are sought among its radial functions times these harmonics."""

    harmonics: Harmonics


@dataclass(frozen=True)
class BoundaryLayerDiscretization(ElementDiscretization):
    """A user's mesh, with so many `layers` of thin cells laid under its surface."""

    layers: int


def frame_for(kernel: Kernel) -> Frame:
    if isinstance(kernel.body, MeshBody):
        return REVOLVED if isinstance(kernel.body, RevolvedBody) else WHOLE
    return frame_of(kernel.body, DIMENSION[kernel.method])


def conductance_span(kernel: Kernel, field: Field) -> tuple[float, float]:
    """How far a field's conductance falls and rises from its first value as that field alone goes through its range."""
    name = _CONDUCTANCES[field.name]
    ratios, values = [1.0], np.linspace(*kernel.ranges[field.name], 9)
    for material in (material for material in kernel.materials if material.varies(name)):
        state = kernel.start | {field.name: np.append(kernel.start[field.name], values)}
        with np.errstate(all="ignore"):
            state |= {"moisture": state.get("moisture", 0) * material.partition, "r": 1.0}
            found = np.atleast_1d(material.at(name, state))
            ratios += [ratio for ratio in (found / found[0]).tolist() if ratio >= 0]
    of_shape = np.ones(1)
    if kernel.shrinks:  # On the first mesh, shrinking shortens the way, and swelling lengthens it.
        of_shape = volume_ratios(kernel, np.array(kernel.ranges["moisture"])) ** (
            -2.0 if field.name == "moisture" else -1.0
        )
    return max(min(ratios) * of_shape.min(), 1e-4), max(ratios) * of_shape.max()


def grading_for(kernel: Kernel, shortest: float) -> Grading:
    depths, across = [], 1.0
    for field in kernel.exchanged:
        least, most = conductance_span(kernel, field)
        depth = np.sqrt(field.diffusivity * kernel.span_to_resolve(field, shortest))
        if kernel.is_anisotropic:
            factors = (
                dict(material.anisotropy or ()).get(_CONDUCTANCES[field.name], [1]) for material in kernel.materials
            )
            depth *= np.sqrt([min(by_axis) for by_axis in factors])
        # Where the conductance falls as the surface changes, a crust forms that is thinner by as much.
        # Where it rises, the change goes in as a sharp front.
        depths.append(np.minimum(depth, kernel.body.size) * least if least < 0.5 else depth)
        across = max(
            across, min(np.sqrt(most) * 1.5 if most > 10 else 1.0, _MOST_ACROSS[DIMENSION.get(kernel.method, 1)])
        )
    for radiation in (kernel.case.infrared, kernel.case.microwave):
        if radiation and radiation.penetration_depth:
            depths.append(np.full(len(kernel.materials), radiation.penetration_depth))
    profiles = [field.initial for field in kernel.fields if not field.initial.is_uniform]
    kinks = sorted({position for profile in profiles for position in profile.positions[1:-1]})
    has_uneven_source = any(np.ptp(field.source / field.capacity) for field in kernel.fields)
    is_from_inside = (
        bool(profiles) or has_uneven_source or thermodiffusion in kernel.terms or bool(kernel.inner_isotherms)
    )
    penetration = tuple(np.min(depths, axis=0).tolist())
    return Grading(penetration, is_from_inside, tuple(kinks) if len(kinks) <= 30 else (), across)


def element_discretization(
    kernel: Kernel, level: int, stepping: Stepping, as_fixed: bool
) -> ElementDiscretization | None:
    solver, body, frame = kernel.case.solver, kernel.body, frame_for(kernel)
    plan, degree = None, solver.degree or DEFAULT_DEGREE[frame.dimension]
    kind: Callable[..., ElementDiscretization] = ElementDiscretization
    if isinstance(body, MeshBody):
        degree = solver.degree if as_fixed and solver.degree else level + 1 + (kernel.has_stress or kernel.shrinks)
        layers = _boundary_layers(kernel, body, stepping.shortest)
        kind = partial(BoundaryLayerDiscretization, layers=layers) if layers else ElementDiscretization
        is_small = unknown_count(kernel, kind(None, degree, stepping)) <= _MOST_UNKNOWNS_OF_HIGH_DEGREE
        if degree > max(HIGHEST_DEGREE_ON_OWN_MESH if is_small else 4, solver.degree or 0):
            return None
    elif as_fixed and solver.mesh_size:
        if body.size / solver.mesh_size * body_slenderness(body) > MAX_UNKNOWNS:
            raise kernel.case.refusal("solver.mesh_size", f"makes more than the limit of {MAX_UNKNOWNS:,} unknowns")
        plan = uniform_plan(body, frame, solver.mesh_size)
    else:
        if solver.mesh_size:  # This one only measures the error of the fixed mesh.
            degree = DEFAULT_DEGREE[frame.dimension]
        grading = grading_for(kernel, stepping.shortest)
        if frame.balls == ((0, 1, 2),) and (solver.mesh_size or not solver.degree):
            shells = graded_plan(body, frame, grading, 0)
            first = [_by_harmonics(kernel, shells, number, stepping) for number in range(_HARMONIC_LEVELS)]
            if first[2].harmonics.count * unknown_count(kernel, first[2]) <= _MOST_HARMONIC_VALUES:
                if level < len(first):
                    return first[level]
                degree, level = degree + 1, level - len(first) + 2
        plan = graded_plan(body, frame, grading, level)
    chosen = kind(plan, degree, stepping)

    count = unknown_count(kernel, chosen)
    limit = MAX_UNKNOWNS_WITH_STRESS if kernel.has_stress else MAX_UNKNOWNS
    is_asked_for = as_fixed and bool(solver.mesh_size or (plan is None and solver.degree))
    if count > limit and (is_asked_for or level == 0):
        key = "grain.file" if plan is None else "solver.mesh_size" if is_asked_for else "grain.layers"
        raise kernel.case.refusal(key, f"makes about {count:,} unknowns; the limit is {limit:,}")
    is_needed = is_asked_for or level == 0 or (level == 1 and count <= limit)
    return chosen if is_needed or count <= MAX_REFINED_UNKNOWNS[frame.dimension] else None


def _boundary_layers(kernel: Kernel, body: MeshBody, shortest: float) -> int:
    """So many that the outermost is no thicker than twice the depth to resolve. A typed degree keeps the mesh."""
    mesh = body.mesh
    if kernel.case.solver.degree or (mesh.cell_type, mesh.order) != ("tetrahedron", 1):
        return 0
    faces, _, is_exposed = mesh.boundary
    reached = np.take(grading_for(kernel, shortest).penetration, mesh.regions[faces[is_exposed, 0]])
    excess = float(np.median(mesh.surface_depths / reached)) / 2
    if excess < 1.5:
        return 0
    return min(math.ceil(math.log(1 + _GIVEN_UP * excess * (_LAYER_GROWTH - 1), _LAYER_GROWTH)), _MOST_LAYERS)


def _by_harmonics(kernel: Kernel, plan: MeshPlan, level: int, stepping: Stepping) -> HarmonicDiscretization:
    """Each level has the same shells, with a higher degree and more harmonics."""
    assert isinstance(kernel.body, Body)
    # Of the layers' boundaries, the one furthest from a sphere decides. The axis is the one least like the others.
    sizes = max((np.log(shape.half_sizes) for shape in kernel.body.boundaries), key=np.ptp)
    axis, degree = int(np.abs(sizes - sizes.mean()).argmax()), DEFAULT_DEGREE[3] + level
    along = refined(round(1.3 * np.exp(np.ptp(sizes) / 2)) + kernel.has_stress, level, _HARMONIC_GROWTH)
    around = round(2.5 * np.exp(np.ptp(np.delete(sizes, axis)) / 2) - 1.5) + kernel.has_stress
    # About an axis that the kernel is nearly round, each order gains so much that few more are needed.
    around = min(along, around + min(level, 1 if around < 3 else 2) + (level > 2))
    # The cells must have the nodes to tell the harmonics apart.
    cells = math.ceil(along / (1.5 * degree - 0.5))
    return HarmonicDiscretization(replace(plan, around=(cells,) * 3), degree, stepping, Harmonics(axis, along, around))


def on_all_nodes(kernel: Kernel, chosen: HarmonicDiscretization) -> ElementDiscretization:
    """About as fine, but without harmonics, which need so few cells."""
    assert isinstance(kernel.body, Body)
    plan = graded_plan(kernel.body, frame_for(kernel), grading_for(kernel, chosen.stepping.shortest), 1)
    return ElementDiscretization(plan, DEFAULT_DEGREE[3], chosen.stepping)


def body_slenderness(body: Body) -> float:
    return max(size for size in body.shape.half_sizes if np.isfinite(size)) / body.size


def node_count(kernel: Kernel, chosen: ElementDiscretization) -> int:
    """About how many nodes a discretization has, without building it."""
    frame = frame_for(kernel)
    if isinstance(kernel.body, MeshBody):
        mesh = kernel.body.mesh
        added = 3 * chosen.layers * len(mesh.boundary[0]) if isinstance(chosen, BoundaryLayerDiscretization) else 0
        return (
            (len(mesh.cells) + added) * chosen.degree**frame.dimension // (5 if mesh.cell_type == "tetrahedron" else 1)
        )
    assert chosen.plan is not None
    return chosen.plan.cell_count(frame) * chosen.degree**frame.dimension


def unknown_count(kernel: Kernel, chosen: ElementDiscretization) -> int:
    return node_count(kernel, chosen) * (len(kernel.fields) + kernel.has_stress * (frame_for(kernel).dimension + 1))


def geometry_order(chosen: ElementDiscretization) -> int:
    return max(2, chosen.degree)


def cell_mesh(kernel: Kernel, chosen: ElementDiscretization) -> CellMesh:
    if isinstance(kernel.body, MeshBody) and isinstance(chosen, BoundaryLayerDiscretization):
        from ....geometry.scans.boundary_layer import with_boundary_layer  # VTK takes a second to load.

        thicknesses = _LAYER_GROWTH ** np.arange(chosen.layers)
        return with_boundary_layer(kernel.body.scaled_mesh(), _GIVEN_UP * thicknesses / thicknesses.sum())
    if isinstance(kernel.body, MeshBody):
        return kernel.body.scaled_mesh()
    assert chosen.plan is not None
    return build_mesh(kernel.body, frame_for(kernel), chosen.plan, geometry_order(chosen))


_spaces = Recent[Space]()


def space_for(kernel: Kernel, chosen: ElementDiscretization) -> Space:
    body, frame = kernel.body, frame_for(kernel)
    # A line is solved by every rank alone: sharing it out would cost more than it saves.
    comm = ALONE if frame.dimension == 1 else kernel.comm
    shape: object = (body.mesh.points.tobytes(), body.mesh.regions.tobytes()) if isinstance(body, MeshBody) else None
    if isinstance(body, Body):
        shape = (np.array([boundary.half_sizes for boundary in body.boundaries]) / body.size).round(13).tobytes()
    key = (shape, frame, chosen.plan, chosen.degree, comm.size, getattr(chosen, "layers", 0))
    sealed = body.sealed_faces if isinstance(body, MeshBody) else ()
    build = partial(Space, comm, lambda: cell_mesh(kernel, chosen), frame, chosen.degree, sealed)
    return _spaces.get(key, build, most=8 if frame.dimension == 1 else 3, is_shared=comm.size > 1)


def _shells(
    space: Space, harmonics: Harmonics, edges: tuple[float, ...], layers: tuple[tuple[float, ...], ...]
) -> Shells:
    sizes = np.column_stack([np.interp(edges, np.arange(len(layers)), along) for along in np.transpose(layers)])
    return Shells(space, harmonics, sizes, np.ceil(edges).astype(int) - 1)


def shells_for(kernel: Kernel, chosen: ElementDiscretization, space: Space) -> Shells | None:
    if not isinstance(chosen, HarmonicDiscretization):
        return None
    assert isinstance(kernel.body, Body) and chosen.plan
    layers = tuple(map(tuple, layer_sizes(kernel.body, space.frame).round(13).tolist()))
    return space.attached(_shells, chosen.harmonics, chosen.plan.edges[0], layers)


def positions(kernel: Kernel, space: Space, points: Points) -> Floats:
    """The r of each point, where anything depends on that."""
    is_needed = kernel.reads("r") or not all(field.initial.is_uniform for field in kernel.fields)
    if isinstance(kernel.body, Body) and is_needed:
        return kernel.body.position(space.frame.embed(points.coordinates) * kernel.body.size)
    return np.zeros(len(points.regions))


def laws_at(kernel: Kernel, space: Space, points: Points) -> Laws:
    return kernel.laws(points.regions, positions(kernel, space, points))


def initial_values(kernel: Kernel, space: Space, points: Points) -> Floats:
    """[field, point]: the unknowns at time 0."""
    r, inherited = positions(kernel, space, points), inherited_values(kernel, space, points)

    def values(name: str, profile: Profile) -> Any:
        if name in inherited:
            return inherited[name]
        return np.take(profile.values, points.regions) if isinstance(profile, LayeredProfile) else profile(r)

    return np.array([values(field.name, field.initial) for field in kernel.fields])
