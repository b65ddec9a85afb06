"""Elastic stress in a kernel that swells, with a free surface and bonded layers.

With the free swelling s = β(X − X₀) + γ(T − T₀), the volume strain is split as ε = ξ s + h. The first
part is local and as steep as the moisture. The rest, h, is an unknown of its own beside the
displacement: it is smooth within a layer, so ∇ε is accurate, and it keeps the elements from locking
as Poisson's ratio nears 1/2. Nothing is assumed about h; in a sphere it comes out constant.
"""

from dataclasses import dataclass
from typing import Any

from mpi4py import MPI  # noqa: F401

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from ....model.arrays import Floats, Integers
from ...fem.algebra import Layout, LinearSolver, Matrix, Resource
from ...fem.points import Points
from ...fem.space import ON_PLANE, Space
from ...physics.laws import Laws, State
from ...runtime.parallel import collectively, global_max, global_sum
from ..problem import Kernel
from .outputs import initial_values, quadrature_points


def node_points(space: Space) -> Points:
    return Points(space.cells, space.element.points)


def quadrature_volumes(space: Space) -> Floats:
    """The volume of the body that each quadrature point stands for."""
    points = space.attached(quadrature_points)
    weight = np.polynomial.polynomial.polyval(points.coordinates[:, 0], space.frame.weight)
    return weight * np.abs(np.linalg.det(points.jacobians)) * np.tile(space.quadrature_weights, len(space.regions))


def _colours(space: Space, layer_count: int) -> Integers:
    """A colour for each layer, such that layers which touch differ. h has one component for each colour."""
    present = np.zeros((layer_count, space.layout.with_ghost_count))
    present[space.regions[:, None], space.nodes] = 1
    present = np.array([space.layout.collected(row) for row in present])
    touches = global_sum(space.comm, present @ present.T) > 0
    colours: list[int] = []
    for layer in range(layer_count):
        taken = {colours[other] for other in range(layer) if touches[layer, other]}
        colours.append(min(set(range(layer + 1)) - taken))
    return np.array(colours)


class ElasticForms:
    def __init__(self, space: Space, layer_count: int) -> None:
        dimension, over = space.frame.dimension, space.over
        colours = _colours(space, layer_count)
        count = int(colours.max()) + 1
        elements = [space.lagrange(space.degree, (dimension,)), space.lagrange(space.degree - 1, (count,))]
        mixed = fem.functionspace(space.mesh, basix.ufl.mixed_element(elements))
        self.layout, self.unknown = Layout(mixed), fem.Function(mixed)
        self.remainder_element = elements[1].basix_element
        cell_count, split = len(space.regions), elements[0].dim
        self.displacement_nodes = mixed.dofmap.list[:, :split].reshape(cell_count, split // dimension, dimension)
        by_colour = mixed.dofmap.list[:, split:].reshape(cell_count, elements[1].dim // count, count)
        self.remainder_nodes = by_colour[np.arange(cell_count), :, colours[space.regions]]

        colour = space.by_cell((count,))
        colour.set(np.eye(count)[colours[space.regions]])
        self.material = space.by_quadrature_point(4)
        bulk, shear, swelling, local_swelling = (self.material.function[index] for index in range(4))
        # A little of the bulk modulus stays with the displacement, so that the matrix needs no pivoting.
        kept = ufl.min_value(bulk / 2, shear)
        self.stretch = fem.Constant(space.mesh, 0.0)

        def strain(displacement: Any, stretch: Any = 0) -> Any:
            plain = ufl.sym(ufl.grad(displacement))
            hoop = displacement[0] / ufl.SpatialCoordinate(space.mesh)[0]
            diagonal = [hoop] * (len(space.frame.groups[0]) - 1) + [stretch] * 2
            return ufl.as_matrix([
                [plain[i, j] if max(i, j) < dimension else diagonal[i - dimension] if i == j else 0 for j in range(3)]
                for i in range(3)
            ])  # fmt: skip

        displacement, remainders = ufl.split(self.unknown)
        test_displacement, test_remainders = ufl.TestFunctions(mixed)
        e = strain(displacement, self.stretch)
        volume_strain = local_swelling + ufl.dot(colour.function, remainders)
        mean_stress = kept * ufl.tr(e) + (bulk - kept) * volume_strain - bulk * swelling
        stress = 2 * shear * ufl.dev(e) + mean_stress * ufl.Identity(3)
        residual = over.volume(
            ufl.inner(stress, strain(test_displacement))
            + (bulk - kept) * (ufl.tr(e) - volume_strain) * ufl.dot(colour.function, test_remainders)
        )
        self.residual = space.compile(residual)
        self.stiffness = space.compile(ufl.derivative(residual, self.unknown))
        # An infinite body stretches freely: no net force acts along an endless axis.
        is_endless = sum(map(len, space.frame.groups)) < 3
        self.axial_force = space.compile(over.volume(stress[2, 2])) if is_endless else None
        self.supports = _supports(space, self.displacement_nodes, self.layout)


def _supports(space: Space, nodes: Integers, layout: Layout) -> Integers:
    """Unknowns to hold: on planes of symmetry, or else six that stop rigid motion and carry no force."""
    coordinates = space.attached(node_points).coordinates.reshape(nodes.shape)
    if space.frame.folded:
        held = nodes[np.abs(coordinates) < ON_PLANE]
        return np.unique(held[held < layout.owned])
    is_owned = nodes[..., 0] < layout.owned
    coordinates, nodes = coordinates[is_owned], nodes[is_owned]
    held_here: list[int] = []

    def hold(score: Floats, axes: list[int]) -> Floats:
        best = int(score.argmax()) if len(score) else -1
        offers = space.comm.allgather((float(score[best]), tuple(coordinates[best])) if len(score) else (-np.inf, ()))
        if offers.index(max(offers)) == space.comm.rank:
            held_here.extend(nodes[best, axes])
        return np.array(max(offers)[1])

    first = hold(np.linalg.norm(coordinates, axis=1), [0, 1, 2])
    distance = np.linalg.norm(coordinates - first, axis=1)
    line = hold(distance, []) - first
    hold(distance, [axis for axis in range(3) if axis != np.abs(line).argmax()])
    off_line = np.linalg.norm(np.cross(coordinates - first, line), axis=1)
    hold(off_line, [int(np.abs(np.cross(hold(off_line, []) - first, line)).argmax())])
    return np.array(held_here, dtype=int)


@dataclass(frozen=True, eq=False)
class Deformation:
    """The solid's state at one time. Arrays hold values at the nodes of each cell."""

    mechanics: "Mechanics"
    time: float
    unknowns: Floats
    displacement: Floats
    remainder: Floats
    stretch: float

    def volume_strain(self, points: Points) -> Floats:
        state, swelling = self.mechanics.swelling(points, self.time, self.unknowns)
        return state.local_share * swelling + points.values(self.mechanics.forms.remainder_element, self.remainder)

    def stress(self, points: Points) -> Floats:
        """[point, 3, 3] in Pa, along the mesh's coordinates and then the axes folded into them."""
        space = self.mechanics.space
        dimension = space.frame.dimension
        gradient = points.gradients(space.element, self.displacement)
        strain = np.zeros((len(gradient), 3, 3))
        strain[:, :dimension, :dimension] = (gradient + gradient.transpose(0, 2, 1)) / 2
        if dimension < 3:
            radius, radial = points.coordinates[:, 0], points.values(space.element, self.displacement)[:, 0]
            hoop = np.where(radius < ON_PLANE, gradient[:, 0, 0], radial / np.maximum(radius, ON_PLANE))
            for axis in range(dimension, 3):
                strain[:, axis, axis] = hoop if axis - dimension < len(space.frame.groups[0]) - 1 else self.stretch
        state, swelling = self.mechanics.swelling(points, self.time, self.unknowns)
        bulk, shear = (np.reshape(modulus, (-1, 1, 1)) for modulus in state.moduli)
        remainder = points.values(self.mechanics.forms.remainder_element, self.remainder)
        elastic_volume = (remainder - (1 - state.local_share) * swelling)[:, None, None]
        mean_strain = np.trace(strain, axis1=1, axis2=2)[:, None, None] / 3
        return 2 * shear * (strain - mean_strain * np.eye(3)) + bulk * elastic_volume * np.eye(3)


class Mechanics(Resource):
    def __init__(self, kernel: Kernel, space: Space) -> None:
        self.kernel, self.space = kernel, space
        self.forms = space.attached(ElasticForms, len(kernel.materials))
        self._bound: dict[Points, tuple[Laws, Floats]] = {}
        self._solver: LinearSolver | None = None
        self._factorized_moduli: Floats = np.empty(0)
        self._unit = 0.0
        self._values = np.zeros(self.forms.layout.owned)

    def swelling(self, points: Points, time: float, unknowns: Floats) -> tuple[State, Floats]:
        """The state at some points, and the free swelling there, from unknowns [field, cell, node]."""
        if points not in self._bound:
            self._bound[points] = (
                Laws(self.kernel, points.regions),
                initial_values(self.kernel, self.space, points),
            )
        laws, start = self._bound[points]
        state = laws.at(time, np.array([points.values(self.space.element, nodal) for nodal in unknowns]))
        return state, state.swelling(start)

    def deform(self, time: float, unknowns: Floats) -> Deformation:
        forms, comm = self.forms, self.space.comm

        def material() -> Floats:
            state, swelling = self.swelling(self.space.attached(quadrature_points), time, unknowns)
            return np.column_stack(np.broadcast_arrays(*state.moduli, swelling, state.local_share * swelling))

        values = collectively(comm, material)
        self._unit = self._unit or float(global_max(comm, values[:, 1].max(initial=0.0)))
        values[:, :2] /= self._unit
        forms.material.set(values)
        stretch = 0.0
        if forms.axial_force is not None:
            forces = []
            for trial in (0.0, 1.0):
                self._equilibrate(values[:, :2], trial)
                forces.append(fem.assemble_scalar(forms.axial_force))
            stretch = forces[0] / (forces[0] - forces[1])
        self._equilibrate(values[:, :2], stretch)
        local = forms.unknown.x.array
        return Deformation(self, time, unknowns, local[forms.displacement_nodes], local[forms.remainder_nodes], stretch)

    def _equilibrate(self, moduli: Floats, stretch: float) -> None:
        """Solve by correction, so that one factorization also serves moduli that have drifted a little."""
        forms, comm = self.forms, self.space.comm
        forms.stretch.value = stretch
        drift = np.inf
        if self._solver is not None:
            drift = float(global_max(comm, np.abs(moduli / self._factorized_moduli - 1).max(initial=0.0)))
        if self._solver is None or drift > (0.0 if self.space.frame.dimension == 1 else 0.25):
            self.close()
            matrix = Matrix.of(forms.stiffness)
            unused = np.flatnonzero(matrix.diagonal() == 0)  # the colours of h that a node's layers lack
            self._solver = LinearSolver(matrix, np.union1d(forms.supports, unused), symmetric=True)
            self._factorized_moduli, drift = moduli.copy(), 0.0
        if not drift:
            self._values[:] = 0
        for _ in range(40):
            forms.unknown.x.array[:] = forms.layout.with_ghosts(self._values)
            change = self._solver.solve(self.residual())
            self._values -= change
            sizes = global_max(comm, np.array([np.abs(part).max(initial=0.0) for part in (change, self._values)]))
            if drift * sizes[0] <= 1e-3 * self.kernel.case.solver.tolerance * sizes[1]:
                break
        forms.unknown.x.array[:] = forms.layout.with_ghosts(self._values)

    def residual(self) -> Floats:
        """The forces out of balance, in units of the largest shear modulus."""
        return self.forms.layout.assemble(self.forms.residual)

    def close(self) -> None:
        if self._solver is not None:
            self._solver.close()
        self._solver = None
