"""Equilibrium of a kernel that swells, with a free surface and bonded layers, for test functions v and q:

    ∫ σ : ε(v) = 0,   σ = 2G dev e + K (ε − s) I,   ∫ (tr e − ε) q = 0

With the free swelling s = β(X − X₀) + γ(T − T₀), the volume strain is split as ε = ξ s + h. The first
part is local and as steep as the moisture. The rest, h, is an unknown of its own beside the
displacement: it is smooth within a layer, so ∇ε is accurate, and it keeps the elements from locking
as Poisson's ratio nears 1/2. Nothing is assumed about h; in a sphere it comes out constant.
"""

from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from ...model.arrays import Floats, Integers
from ..fem.algebra import Layout
from ..fem.space import ON_PLANE, Space
from ..runtime.parallel import global_sum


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
        dimension = space.frame.dimension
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
        constraint = (bulk - kept) * (ufl.tr(e) - volume_strain) * ufl.dot(colour.function, test_remainders)
        integrand = ufl.inner(stress, strain(test_displacement)) + constraint
        residual = integrand * space.weight * space.dx
        self.residual = space.compile(residual)
        self.stiffness = space.compile(ufl.derivative(residual, self.unknown))
        # An infinite body stretches freely: no net force acts along an endless axis.
        is_endless = sum(map(len, space.frame.groups)) < 3
        self.axial_force = space.compile(stress[2, 2] * space.weight * space.dx) if is_endless else None
        self.supports = _supports(space, self.displacement_nodes, self.layout)


def _supports(space: Space, nodes: Integers, layout: Layout) -> Integers:
    """Unknowns to hold: on planes of symmetry, or else six that stop rigid motion and carry no force."""
    coordinates = space.node_points.coordinates.reshape(nodes.shape)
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
