"""The kernel that every node of a bed holds: its basis, its columns and its stress."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...model.arrays import Floats, Integers
from ..fem.points import Points, locate
from ..fem.space import Space
from ..kernel.elements.discretization import Rung, space_for
from ..kernel.elements.mechanics import Mechanics, quadrature_volumes
from ..kernel.elements.outputs import quadrature_points
from ..kernel.problem import ELASTIC_PROPERTIES, Kernel
from ..kernel.traced import Basis
from ..physics.laws import Laws

DEGREE = 3
_PROFILE_POINTS = 21  # in each layer


class Grains:
    """States are [kernel, field, function], in the basis of `OneKernel`. With no rung the kernel is lumped."""

    def __init__(self, kernel: Kernel, rung: Rung | None) -> None:
        self.kernel = kernel = replace(kernel.on_isosurfaces()[0], method="radial")
        self._space = space_for(kernel, rung) if rung else None
        bounds = np.append(0.0, kernel.body.extents)
        # Closer together towards each layer's boundaries, where the profile is steepest.
        spacing = (1 - np.cos(np.linspace(0, np.pi, _PROFILE_POINTS))) / 2
        self.radii = (bounds[:-1, None] + np.outer(np.diff(bounds), spacing)).ravel()
        self.layers: Integers = np.repeat(np.arange(len(bounds) - 1), _PROFILE_POINTS)
        if self._space is None:
            self.basis = Basis.lumped(kernel)
            self.profile: Floats
            self.node_values, self.node_shares, self.profile = (
                np.ones((1, 1)),
                np.ones(1),
                np.ones((len(self.radii), 1)),
            )
        else:
            self._tabulate()
        weights = [field.capacity[self.basis.regions] * self.basis.weights for field in kernel.fields]
        # For each field, [mean, centre or surface, function].
        self._readings = np.array([
            [share @ self.basis.values / (share / field.scale[self.basis.regions]).sum(),
             field.scale[0] * self.profile[0], field.scale[-1] * self.profile[-1]]
            for field, share in zip(kernel.fields, weights, strict=True)
        ])  # fmt: skip
        self.has_linear_stress = not any(material.varies(*ELASTIC_PROPERTIES) for material in kernel.materials)
        self.profile_laws = Laws(kernel, self.layers)

    def _tabulate(self) -> None:
        space = self._space
        assert space is not None
        nodal = np.eye(space.layout.owned)
        self.node_values = np.column_stack([np.ones(len(nodal)), np.delete(nodal, space.surface_nodes, axis=1)])
        self._by_cell = self.node_values[space.nodes]
        points, volumes = space.attached(quadrature_points), space.attached(quadrature_volumes)
        gradients = points.gradients(space.element, self._by_cell)[..., 0] / self.kernel.body.size
        values = points.values(space.element, self._by_cell)
        values[:, 0], gradients[:, 0] = 1, 0
        self.basis = Basis(values, gradients, volumes / volumes.sum(), points.regions)
        shares = np.abs(self.basis.weights @ points.values(space.element, nodal[space.nodes]))
        self.node_shares = shares / shares.sum()
        self._profile_points: Points = space.attached(_profile_points, tuple(self.radii), tuple(self.layers.tolist()))
        self.profile = self._profile_points.values(space.element, self._by_cell)

    def columns(self, states: Floats) -> dict[str, Floats]:
        return {
            f"{place}_{field.name}": states[:, index] @ reading
            for index, field in enumerate(self.kernel.fields)
            for place, reading in zip(("mean", "center", "surface"), self._readings[index], strict=True)
        }

    def stress(self, time: float, states: Floats) -> tuple[Floats, Floats, Floats]:
        """Radial and hoop stress [kernel, point of the profile], and each kernel's volume strain."""
        if self.has_linear_stress:
            changes = states - self._rest
            values = changes.reshape(len(states), self._rest.size) @ self._stress_response
        else:
            values = self._solved_stress(time, states)
        return values[:, : len(self.radii)], values[:, len(self.radii) : -1], values[:, -1]

    def stress_columns(self, time: float, states: Floats) -> dict[str, Floats]:
        radial, hoop, strain = self.stress(time, states)
        return {"max_tensile_stress": np.maximum(radial, hoop).max(axis=1, initial=0.0), "volume_strain": strain}

    @cached_property
    def _rest(self) -> Floats:
        first = [self.kernel.start[field.name] for field in self.kernel.fields]
        return np.outer(first, np.eye(self.profile.shape[1])[0])

    @cached_property
    def _stress_response(self) -> Floats:
        return self._solved_stress(0.0, self._rest + np.eye(self._rest.size).reshape(-1, *self._rest.shape))

    def _solved_stress(self, time: float, states: Floats) -> Floats:
        assert self._space is not None
        rows = np.empty((len(states), 2 * len(self.radii) + 1))
        with Mechanics(self.kernel, self._space) as mechanics:
            for row, state in zip(rows, states, strict=True):
                deformation = mechanics.deform(time, np.moveaxis(self._by_cell @ state.T, -1, 0))
                stress = deformation.stress(self._profile_points)
                strain = self.basis.weights @ deformation.volume_strain(self._space.attached(quadrature_points))
                row[:] = *stress[:, 0, 0], *stress[:, 1, 1], strain
        return rows


def _profile_points(space: Space, radii: tuple[float, ...], layers: tuple[int, ...]) -> Points:
    return locate(
        space.comm, space.cells, [(np.array([radius]), layer) for radius, layer in zip(radii, layers, strict=True)]
    )[0]
