"""The present shape of a kernel that shrinks or swells, as a displacement of its first mesh.

The transport is solved on the first mesh. Of the deformation gradient F, the terms hold the part that follows the
local volume ratio J. The rest depends on the whole kernel, and goes into the quadrature's geometry.
"""

import numpy as np

from ....model.arrays import Floats
from ....model.errors import StepFailure
from ...fem.algebra import Resource
from ...fem.galerkin import GalerkinSolver
from ...fem.harmonics import Shells
from ...fem.quadrature import Quadrature, SurfaceQuadrature
from ...fem.space import Space
from ...forms.shape import ShapeForms, cofactors
from ...runtime.parallel import global_max, global_sum
from ...runtime.progress import timed
from ..problem import Kernel

_MOST_ITERATIONS, _MOST_HALVINGS = 25, 5
# A factorization is kept while each correction leaves less than this share of the error.
_SLOW = 0.4


class Shrinking(Resource):
    """A displacement is [cell, node, coordinate], in units of the kernel's size."""

    def __init__(self, kernel: Kernel, space: Space, shells: Shells | None) -> None:
        self._kernel, self._space, self._hoops = kernel, space, len(space.frame.groups[0]) - 1
        self._solver: GalerkinSolver | None = None
        if space.frame.dimension > 1:
            self._forms = space.attached(ShapeForms, len(kernel.materials), shells)
            self._solver, self._is_factorized = GalerkinSolver(self._forms.galerkin, symmetric=True), False
            # The last shape that was found, from which the next is sought.
            self._values, self._ratios = np.zeros(self._forms.layout.owned), np.ones(len(space.quadrature_volumes))

    @timed("shape")
    def displacement(self, ratios: Floats) -> Floats:
        """For the volume `ratios` at the quadrature's points."""
        if self._solver is None:
            return self._along_radius(ratios)
        self._follow(ratios, _MOST_HALVINGS)
        found: Floats = self._forms.layout.with_ghosts(self._values)[self._forms.displacement_nodes]
        return found if self._space.frame.folded else self._without_rigid_motion(found)

    def _without_rigid_motion(self, displacement: Floats) -> Floats:
        """The supports of a user's mesh are chosen at will, and the body has shifted and turned about them."""
        space = self._space
        points, volumes = space.quadrature_points, space.quadrature_volumes
        moved = points.values(space.element, displacement)
        shift = global_sum(space.comm, volumes @ moved) / global_sum(space.comm, volumes.sum())
        if space.frame.dimension == 2:
            return displacement - shift * [0, 1]
        overlap = global_sum(space.comm, (points.coordinates + moved - shift).T * volumes @ points.coordinates)
        left, _, right = np.linalg.svd(overlap)
        first = space.node_points.coordinates.reshape(displacement.shape)
        found: Floats = (first + displacement - shift) @ left @ right - first
        return found

    def _along_radius(self, ratios: Floats) -> Floats:
        """rⁿ = Rⁿ + n ∫ (J − 1) Rⁿ⁻¹ dR, by the polynomial through each cell's points."""
        space, power, legendre = self._space, self._hoops + 1, np.polynomial.legendre
        points, nodes = (2 * at[:, 0] - 1 for at in (space.quadrature, space.element.points))
        coefficients = legendre.legint(np.linalg.inv(legendre.legvander(points, len(points) - 1)), lbnd=-1) / 2
        up_to_nodes = legendre.legvander(nodes, len(points)) @ coefficients / space.quadrature_weights
        gained = ((ratios - 1) * space.quadrature_volumes).reshape(len(space.nodes), -1) / sum(space.frame.weight)
        radii = space.node_points.coordinates.reshape(space.nodes.shape)
        whole, within = gained.sum(axis=1, keepdims=True), gained @ up_to_nodes.T
        within = np.where(radii[:, :1] < radii[:, 1:2], within, whole - within)
        order = radii.mean(axis=1).argsort()
        within[order] += whole[order].cumsum(axis=0) - whole[order]
        found: Floats = np.maximum(radii**power + power * within * (radii > 1e-12), 0) ** (1 / power) - radii
        return found[..., None]

    def _follow(self, ratios: Floats, halvings: int) -> None:
        """Where the last shape is too far from this one, it goes by way of one between them."""
        if (found := self._balanced(ratios)) is not None:
            self._values, self._ratios = found, ratios
        elif halvings:
            for goal in (np.sqrt(self._ratios * ratios), ratios):
                self._follow(goal, halvings - 1)
        else:
            raise StepFailure("the kernel's shape could not be found; its surface may fold")

    def _balanced(self, ratios: Floats) -> Floats | None:
        """By Newton's method, or None if that fails."""
        assert self._solver is not None
        forms, comm, values, last = self._forms, self._space.comm, self._values, np.inf
        for _ in range(_MOST_ITERATIONS):
            residual, is_upright = forms.residual(local := forms.layout.with_ghosts(values), ratios)
            if global_max(comm, float(not is_upright)):
                break
            if not self._is_factorized:
                self._solver.factorize(forms.stiffness(local, ratios))
                self._is_factorized, last = True, np.inf
            values = values - (change := self._solver.solve(residual))
            moved = forms.layout.with_ghosts(change)[forms.displacement_nodes]
            size = float(global_max(comm, np.abs(moved).max(initial=0.0)))
            if size < 0.03 * self._kernel.case.solver.tolerance:
                return values
            self._is_factorized, last = size < _SLOW * last, size
        self._is_factorized = False
        return None

    def geometry(self, quadrature: Quadrature, displacement: Floats) -> Floats:
        """Its own, with the present area, or with ∂ξ/∂x of the present shape at the first volume."""
        if isinstance(quadrature, SurfaceQuadrature):
            return quadrature.areas(displacement)
        nodal = np.moveaxis(displacement[quadrature.cells], -1, 0)
        count, (_, radius, *inverse) = len(nodal), quadrature.geometry
        moved, to_cell = quadrature.with_derivatives(nodal), np.reshape(inverse, (len(nodal), len(nodal), -1))
        hoops = (1 + moved[0, 0] / radius) ** self._hoops if self._hoops else 1.0
        if count == 1:
            return np.vstack([quadrature.geometry[:2], to_cell[0] * hoops])
        stretch = np.einsum("urp,rxp->uxp", moved[:, 1:], to_cell) + np.eye(count)[..., None]
        minors = cofactors(stretch)
        in_plane = (stretch[0] * minors[0]).sum(axis=0)
        present = np.einsum("rxp,uxp->rup", to_cell, minors) * (np.cbrt(in_plane * hoops) / in_plane)
        return np.vstack([quadrature.geometry[:2], present.reshape(count**2, -1)])

    def close(self) -> None:
        if self._solver is not None:
            self._solver.close()
        self._is_factorized = False
