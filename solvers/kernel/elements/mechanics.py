"""Solving for a kernel's deformation, and its stress at any points."""

from dataclasses import dataclass

import numpy as np
from dolfinx import fem

from ....model.arrays import Floats
from ....model.errors import SolveError
from ...fem.algebra import LinearSolver, Matrix, Resource
from ...fem.points import Points
from ...fem.space import ON_PLANE, Space
from ...forms.elasticity import ElasticForms
from ...physics.elasticity import free_swelling, local_share, moduli
from ...physics.state import State
from ...runtime.parallel import collectively, global_max
from ...runtime.progress import timed
from ..problem import Kernel
from .discretization import initial_values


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
        return local_share(state) * swelling + points.values(self.mechanics.forms.remainder_element, self.remainder)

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
        bulk, shear = (np.reshape(modulus, (-1, 1, 1)) for modulus in moduli(state))
        remainder = points.values(self.mechanics.forms.remainder_element, self.remainder)
        elastic_volume = (remainder - (1 - local_share(state)) * swelling)[:, None, None]
        mean_strain = np.trace(strain, axis1=1, axis2=2)[:, None, None] / 3
        return 2 * shear * (strain - mean_strain * np.eye(3)) + bulk * elastic_volume * np.eye(3)


class Mechanics(Resource):
    def __init__(self, kernel: Kernel, space: Space) -> None:
        self.kernel, self.space = kernel, space
        self.forms = space.attached(ElasticForms, len(kernel.materials))
        self._starts: dict[Points, State] = {}
        self._solver: LinearSolver | None = None
        self._factorized_moduli: Floats = np.empty(0)
        self._unit = 0.0
        self._values = np.zeros(self.forms.layout.owned)

    def swelling(self, points: Points, time: float, unknowns: Floats) -> tuple[State, Floats]:
        """The state at some points, and the free swelling there, from unknowns [field, cell, node]."""
        if points not in self._starts:
            initial = initial_values(self.kernel, self.space, points)
            self._starts[points] = self.kernel.laws(points.regions).at(0.0, initial)
        start = self._starts[points]
        state = start.laws.at(time, np.array([points.values(self.space.element, nodal) for nodal in unknowns]))
        return state, free_swelling(state, start)

    @timed("stress")
    def deform(self, time: float, unknowns: Floats) -> Deformation:
        forms, comm = self.forms, self.space.comm

        def material() -> Floats:
            state, swelling = self.swelling(self.space.quadrature_points, time, unknowns)
            return np.column_stack(np.broadcast_arrays(*moduli(state), swelling, local_share(state) * swelling))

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

    def _equilibrate(self, present: Floats, stretch: float) -> None:
        """Solve by correction, so that one factorization also serves moduli that have drifted a little."""
        forms, comm = self.forms, self.space.comm
        forms.stretch.value = stretch
        drift = np.inf
        if self._solver is not None:
            drift = float(global_max(comm, np.abs(present / self._factorized_moduli - 1).max(initial=0.0)))
        if self._solver is None or drift > (0.0 if self.space.frame.dimension == 1 else 0.25):
            self.close()
            matrix = Matrix.of(forms.stiffness)
            unused = np.flatnonzero(matrix.diagonal() == 0)  # the colours of h that a node's layers lack
            self._solver = LinearSolver(matrix, np.union1d(forms.supports, unused), symmetric=True)
            self._factorized_moduli, drift = present.copy(), 0.0
        if not drift:
            self._values[:] = 0
        for _ in range(40):
            forms.unknown.x.array[:] = forms.layout.with_ghosts(self._values)
            change = self._solver.solve(self.residual())
            self._values -= change
            sizes = global_max(comm, np.array([np.abs(part).max(initial=0.0) for part in (change, self._values)]))
            if drift * sizes[0] <= 1e-3 * self.kernel.case.solver.tolerance * sizes[1]:
                break
        else:
            raise SolveError("the stress did not converge; the moduli may differ by too many orders of magnitude")
        forms.unknown.x.array[:] = forms.layout.with_ghosts(self._values)

    def residual(self) -> Floats:
        """The forces out of balance, in units of the largest shear modulus."""
        return self.forms.layout.assemble(self.forms.residual)

    def close(self) -> None:
        if self._solver is not None:
            self._solver.close()
        self._solver = None
