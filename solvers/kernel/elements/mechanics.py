"""Solving for a kernel's deformation, and its stress at any points."""

from dataclasses import dataclass

import numpy as np

from ....model.arrays import Floats
from ....model.errors import SolveError
from ...fem.algebra import Resource
from ...fem.galerkin import GalerkinSolver
from ...fem.harmonics import Shells
from ...fem.points import Points
from ...fem.space import ON_PLANE, Space
from ...forms.elasticity import ElasticForms, as_tensor
from ...physics.kernel.elasticity import free_swelling, local_share, moduli
from ...physics.state import State
from ...runtime.compilation import interpreter
from ...runtime.parallel import collectively, global_max
from ...runtime.progress import timed
from ..problem import Kernel
from .discretization import initial_values, laws_at

# Of the moduli from those that were factorized. Each correction leaves about this share of the error.
_MOST_DRIFT = 0.35


@dataclass(frozen=True, eq=False)
class Deformation:
    """The solid's state at one time. Arrays hold values at the nodes of each cell."""

    mechanics: "Mechanics"
    time: float
    unknowns: Floats
    displacement: Floats
    remainder: Floats
    stretch: float
    # Where the stress relaxes: the strain that the stiffness turns into it, as [cell, node, component].
    effective: Floats | None = None

    def volume_strain(self, points: Points) -> Floats:
        state, swelling = self.mechanics.swelling(points, self.time, self.unknowns)
        return local_share(state) * swelling + points.values(self.mechanics.forms.remainder_element, self.remainder)

    def stress(self, points: Points) -> Floats:
        """[point, 3, 3] in Pa, along the mesh's coordinates and then the axes folded into them."""
        space = self.mechanics.space
        dimension = space.frame.dimension
        state, swelling = self.mechanics.swelling(points, self.time, self.unknowns)
        bulk, shear = (np.reshape(modulus, (-1, 1, 1)) for modulus in moduli(state))
        if self.effective is not None:
            strain = np.moveaxis(as_tensor(points.values(space.element, self.effective).T, dimension), -1, 0)
            return 2 * shear * strain + (bulk - 2 / 3 * shear) * np.trace(strain, 0, 1, 2)[:, None, None] * np.eye(3)
        gradient = points.gradients(space.element, self.displacement)
        strain = np.zeros((len(gradient), 3, 3))
        strain[:, :dimension, :dimension] = (gradient + gradient.transpose(0, 2, 1)) / 2
        if dimension < 3:
            radius, radial = points.coordinates[:, 0], points.values(space.element, self.displacement)[:, 0]
            hoop = np.where(radius < ON_PLANE, gradient[:, 0, 0], radial / np.maximum(radius, ON_PLANE))
            for axis in range(dimension, 3):
                strain[:, axis, axis] = hoop if axis - dimension < len(space.frame.groups[0]) - 1 else self.stretch
        remainder = points.values(self.mechanics.forms.remainder_element, self.remainder)
        elastic_volume = (remainder - (1 - local_share(state)) * swelling)[:, None, None]
        mean_strain = np.trace(strain, axis1=1, axis2=2)[:, None, None] / 3
        return 2 * shear * (strain - mean_strain * np.eye(3)) + bulk * elastic_volume * np.eye(3)


class Mechanics(Resource):
    def __init__(self, kernel: Kernel, space: Space, shells: Shells | None = None) -> None:
        self.kernel, self.space, self.shells = kernel, space, shells
        self.forms = space.attached(ElasticForms, len(kernel.materials), shells, kernel.relaxes)
        self._starts: dict[Points, State] = {}
        collectively(space.comm, interpreter)
        self._solver = GalerkinSolver(self.forms.galerkin, symmetric=True)
        self._factorized_moduli: Floats | None = None
        self._unit = 0.0
        self._values = np.zeros(self.forms.layout.owned)

    def state(self, points: Points, time: float, unknowns: Floats) -> State:
        """From unknowns [field, cell, node]."""
        if points not in self._starts:
            initial = initial_values(self.kernel, self.space, points)
            if self.kernel.case.handover:  # It was free of stress when the first run began.
                initial[:] = [[self.kernel.start[name]] for name in self.kernel.names]
            self._starts[points] = laws_at(self.kernel, self.space, points).at(0.0, initial)
        return self._starts[points].laws.at(
            time, np.array([points.values(self.space.element, of_field) for of_field in unknowns])
        )

    def swelling(self, points: Points, time: float, unknowns: Floats) -> tuple[State, Floats]:
        """The state at some points, and the free swelling there."""
        state = self.state(points, time, unknowns)
        return state, free_swelling(state, self._starts[points])

    def _material(self, time: float, unknowns: Floats) -> Floats:
        def material() -> Floats:
            state, swelling = self.swelling(self.space.quadrature_points, time, unknowns)
            return np.array(np.broadcast_arrays(*moduli(state), swelling, local_share(state) * swelling))

        values = collectively(self.space.comm, material)
        self._unit = self._unit or float(global_max(self.space.comm, values[1].max(initial=0.0)))
        values[:2] /= self._unit
        return values

    @timed("stress")
    def deform(self, time: float, unknowns: Floats) -> Deformation:
        return self._deformed(time, unknowns, self._material(time, unknowns))[0]

    @timed("stress")
    def deform_with_memory(
        self, time: float, unknowns: Floats, stiffness: Floats, rest: Floats
    ) -> tuple[Deformation, Floats]:
        """Under the stress C : (stiffness ẽ + rest). Also gives ẽ. All are at the quadrature points."""
        material = np.vstack([self._material(time, unknowns), rest / stiffness])
        material[:2] *= stiffness
        deformation, local = self._deformed(time, unknowns, material)
        return deformation, self.forms.strain(local, material, deformation.stretch)

    def _deformed(self, time: float, unknowns: Floats, material: Floats) -> tuple[Deformation, Floats]:
        forms, stretch = self.forms, 0.0
        if forms.is_endless:
            forces = [forms.residual(self._equilibrium(material, trial), material, trial)[1] for trial in (0.0, 1.0)]
            stretch = forces[0] / (forces[0] - forces[1])
        local = self._equilibrium(material, stretch)
        moved = local[forms.displacement_nodes], local[forms.remainder_nodes]
        return Deformation(self, time, unknowns, *moved, stretch), local

    def _equilibrium(self, material: Floats, stretch: float) -> Floats:
        """Solve by correction, so that one factorization also serves moduli that have drifted a little."""
        forms, comm, scale, drift = self.forms, self.space.comm, 1.0, np.inf
        if self._factorized_moduli is not None:
            ratios = material[:2] / self._factorized_moduli
            high, low = global_max(comm, np.array([ratios.max(), -ratios.min()])) * [1, -1]
            scale, drift = (high + low) / 2, (high - low) / (high + low)
        if drift > (0.0 if self.space.frame.dimension == 1 else _MOST_DRIFT):
            self._solver.factorize(forms.stiffness(material))
            self._factorized_moduli, scale, drift = material[:2], 1.0, 0.0
        if not drift:
            self._values[:] = 0
        for _ in range(40):
            change = (
                self._solver.solve(self.residual(forms.layout.with_ghosts(self._values), material, stretch)) / scale
            )
            self._values -= change
            sizes = global_max(comm, np.array([np.abs(part).max(initial=0.0) for part in (change, self._values)]))
            if drift * sizes[0] <= 1e-3 * self.kernel.case.solver.tolerance * sizes[1]:
                return forms.layout.with_ghosts(self._values)
        raise SolveError("the stress did not converge; the moduli may differ by too many orders of magnitude")

    def residual(self, local: Floats, material: Floats, stretch: float) -> Floats:
        """The forces out of balance, in units of the largest shear modulus."""
        return self.forms.residual(local, material, stretch)[0]

    def close(self) -> None:
        self._solver.close()
        self._factorized_moduli = None
