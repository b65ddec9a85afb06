"""The kernel that every node of a bed holds: its basis, its columns and its stress."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...model.arrays import Floats, Integers, gauss_points
from ...model.columns import KERNEL_PARTS
from ..fem.points import Points, locate, placed_in_mesh
from ..fem.space import Space
from ..kernel.elements.discretization import ElementDiscretization, space_for
from ..kernel.elements.mechanics import Mechanics
from ..kernel.problem import Kernel
from ..kernel.traced import Basis
from ..monitors.extremes import Sample, stress_samples
from ..physics.kernel.elasticity import ELASTIC_PROPERTIES, free_swelling
from ..physics.kernel.glass import glassy_and_whole
from ..physics.kernel.heat import heat_capacity
from ..physics.state import State
from ..results.summary import Place
from .store_kernels import Collocation, lagrange_basis

KERNEL_DEGREE = 3
_PROFILE_POINTS = 21  # in each layer
_CANDIDATES = 2


class BedKernels:
    """States are [kernel, field, function], as in `TracedKernel`. With no discretization the kernel is lumped."""

    def __init__(self, kernel: Kernel, chosen: ElementDiscretization | Collocation | None) -> None:
        self.kernel = kernel = replace(kernel.on_isosurfaces()[0], method="radial")
        self._space = space_for(kernel, chosen) if isinstance(chosen, ElementDiscretization) else None
        self._chosen = chosen
        bounds = np.append(0.0, kernel.body.extents)
        # Closer together towards each layer's boundaries, where the profile is steepest.
        spacing = (1 - np.cos(np.linspace(0, np.pi, _PROFILE_POINTS))) / 2
        self.radii = (bounds[:-1, None] + np.outer(np.diff(bounds), spacing)).ravel()
        self.layers: Integers = np.repeat(np.arange(len(bounds) - 1), _PROFILE_POINTS)
        if isinstance(chosen, Collocation):
            self.basis, self.profile = chosen.basis(kernel), chosen.profile(kernel, self.radii, self.layers)
            self.node_values, self.node_shares = self.basis.values, self.basis.weights
        elif self._space is None:
            self.basis = Basis.lumped(kernel)
            self.profile = np.ones((len(self.radii), 1))
            self.node_values, self.node_shares = np.ones((1, 1)), np.ones(1)
        else:
            self._tabulate()
        self.is_unknown = self.basis.is_unknown(kernel)
        # For each field, [mean, centre or surface, function].
        self._readings = np.array([
            [self.basis.mean_weights(field), field.scale[0] * self.profile[0], field.scale[-1] * self.profile[-1]]
            for field in kernel.fields
        ])  # fmt: skip
        self._laws = kernel.laws(self.basis.regions, self.basis.r)
        self._names = [field.column(part) for field in kernel.fields for part in KERNEL_PARTS]
        varies = any(layer.varies(*ELASTIC_PROPERTIES) for layer in kernel.materials)
        self.has_linear_stress = kernel.has_stress and not (varies or kernel.shrinks)
        self.rest = np.outer([kernel.start[name] for name in kernel.names], np.eye(self.profile.shape[1])[0])

    def _tabulate(self) -> None:
        space = self._space
        assert space is not None
        nodal = np.eye(space.layout.owned)
        self.node_values = np.column_stack([np.ones(len(nodal)), np.delete(nodal, space.surface_nodes, axis=1)])
        self._by_cell = self.node_values[space.nodes]
        points, volumes = space.quadrature_points, space.quadrature_volumes
        gradients = points.gradients(space.element, self._by_cell)[..., 0] / self.kernel.body.size
        values = points.values(space.element, self._by_cell)
        values[:, 0], gradients[:, 0] = 1, 0
        self.basis = Basis(values, gradients, volumes / volumes.sum(), points.regions, points.coordinates[:, 0])
        shares = np.abs(self.basis.weights @ points.values(space.element, nodal[space.nodes]))
        self.node_shares = shares / shares.sum()
        self._profile_points: Points = space.attached(_profile_points, tuple(self.radii), tuple(self.layers.tolist()))
        self.profile = self._profile_points.values(space.element, self._by_cell)
        self.edges = np.unique(space.cells.points[space.cells.cells[:, :2]].round(13))
        if self.kernel.shrinks:
            self.basis = replace(self.basis, inner_means=self._inner_means())

    def _inner_means(self) -> Floats:
        """Within a point's own cell, they are those of the polynomial through the cell's points."""
        radii, power = self.basis.r, self.kernel.body.dimension
        cells = np.searchsorted(self.edges, radii) - 1
        shares = np.where(cells < cells[:, None], self.basis.weights, 0.0)
        for point, (radius, cell) in enumerate(zip(radii, cells, strict=True)):
            in_cell = np.flatnonzero(cells == cell)[np.argsort(radii[cells == cell])]
            at, weights = gauss_points(np.array([self.edges[cell], radius]), len(in_cell) + 1)
            shares[point, in_cell] = (power * at ** (power - 1) * weights) @ lagrange_basis(radii[in_cell], at)[0]
        found: Floats = shares / shares.sum(axis=1, keepdims=True)
        return found

    def values_at(self, radii: Floats, layers: Integers) -> Floats:
        """[point, function]."""
        if isinstance(self._chosen, Collocation):
            return np.asarray(self._chosen.tabulate(self.kernel, radii, layers)[0])
        if self._space is None:
            return np.ones((len(radii), 1))
        return placed_in_mesh(self._space.cells, radii[:, None]).values(self._space.element, self._by_cell)

    @property
    def mean_weights(self) -> Floats:
        """[field, function]."""
        return self._readings[:, 0]

    def at_profile(self, time: float, states: Floats) -> State:
        return self._start.laws.at(time, states.swapaxes(0, 1) @ self.profile.T)

    @cached_property
    def profile_volumes(self) -> Floats:
        """The share of the kernel that each point of the profile stands for."""
        bounds = np.concatenate([[0.0], (self.radii[1:] + self.radii[:-1]) / 2, [1.0]])
        return np.diff(bounds**self.kernel.body.dimension)

    def interpolation_from(self, other: "BedKernels") -> Floats:
        """[own function, its function], by straight lines between its nodes."""
        if self._space is None or other._space is None:
            return np.ones((1, 1))
        radii, known = (kernels.scalars.tabulate_dof_coordinates()[:, 0] for kernels in (self._space, other._space))
        order = np.argsort(known)
        at_nodes = [np.interp(radii, known[order], function) for function in other.node_values[order].T]
        return np.linalg.solve(self.node_values, np.transpose(at_nodes)).astype(float)

    def unpacked(self, rows: Any) -> Any:
        """[field, function, ...] from the rows of a bed's state, which hold only what `is_unknown`."""
        shape = (*self.is_unknown.shape, *rows.shape[1:])
        if len(rows) == self.is_unknown.size:
            return rows.reshape(shape)
        states = np.zeros(shape, rows.dtype)
        states[self.is_unknown] = rows
        return states

    def readings(self, states: Floats) -> dict[str, Floats]:
        """The columns of the fields, for each kernel."""
        readings = self.linear_readings(states)
        if self.kernel.has_varying_capacity:
            readings["mean_temperature"] = np.divide(*self.heat_and_capacity(states))
        readings = self.kernel.with_outputs(readings)
        return readings | {quantity: readings[f"mean_{quantity}"] for quantity in self.kernel.outputs}

    def linear_readings(self, states: Floats) -> dict[str, Floats]:
        """The same, with the mean temperature weighted by the first heat capacity."""
        values = self._readings @ states.transpose(1, 2, 0)
        return dict(zip(self._names, values.reshape(len(self._names), len(states)), strict=True))

    def mean_of(self, name: str, rows: Floats) -> Floats:
        """One of those, straight from the rows of a bed's state."""
        first, weights = self._means[name]
        return weights @ rows[first : first + len(weights)]

    @cached_property
    def _means(self) -> dict[str, tuple[int, Floats]]:
        """For each field, its first row and the weights of its rows."""
        counts = self.is_unknown.sum(axis=1).tolist()
        places = enumerate(zip(self.kernel.names, counts, strict=True))
        return {name: (sum(counts[:at]), self._readings[at, 0, :count]) for at, (name, count) in places}

    def heat_and_capacity(self, states: Floats) -> tuple[Floats, Floats]:
        """The means of ρcT and of ρc in each kernel, with the present ρc."""
        at = self._laws.at(0.0, states.swapaxes(0, 1) @ self.basis.values.T)
        capacity = np.broadcast_to(heat_capacity(at), at.shape)
        return (capacity * at.temperature) @ self.basis.weights, capacity @ self.basis.weights

    def blended(self, states: Floats, weights: Floats) -> Floats:
        """Kernels [new, field, function] with the water, heat, insects and live seed of the `weights` [new, kernel]."""
        kernel, found = self.kernel, np.tensordot(weights, states, 1)
        for index, variable in enumerate(kernel.variables):
            for output in (output for output in variable.outputs if output.inverse):
                found[:, index, 0] = output.mixed(states[:, index, 0], weights, kernel.case)
        if kernel.has_varying_capacity:  # Wet grain holds more of the heat.
            heat, capacity = self.heat_and_capacity(found)
            found[:, 0, 0] += (weights @ self.heat_and_capacity(states)[0] - heat) / capacity
        return found

    def volume_ratios(self, time: float, states: Floats) -> Floats:
        at = self._laws.at(time, states.swapaxes(0, 1) @ self.basis.values.T)
        found: Floats = np.broadcast_to(at.volume_ratio, at.shape) @ self.basis.weights
        return found

    def glassy_shares(self, time: float, states: Floats) -> Floats:
        return np.divide(*glassy_and_whole(self.at_profile(time, states), self.profile_volumes))

    def columns(self, time: float, states: Floats, relaxed: Floats | None = None) -> dict[str, Floats]:
        found = self.readings(states)
        found |= {"glassy_share": self.glassy_shares(time, states)} if self.kernel.has_glass else {}
        found |= {"volume_ratio": self.volume_ratios(time, states)} if self.kernel.shrinks else {}
        if not self.kernel.has_stress:
            return found
        radial, hoop, strain = self.stress(time, states, relaxed)
        return found | {
            "max_tensile_stress": np.maximum(radial, hoop).max(axis=1, initial=0.0),
            "volume_strain": strain,
        }

    def stress(self, time: float, states: Floats, relaxed: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """Radial and hoop stress [kernel, point of the profile], and each kernel's volume strain.

        A stress that relaxes cannot be found from the states, and is given as `relaxed`, with those three in a row.
        """
        values = relaxed
        if values is None:
            values = self._linear_stress(states) if self.has_linear_stress else self._solved_stress(time, states)
        return values[:, : len(self.radii)], values[:, len(self.radii) : -1], values[:, -1]

    def stress_samples(
        self, time: float, states: Floats, relaxed: Floats | None, place: Callable[[int], Place]
    ) -> dict[str, Sample]:
        """`place` takes a flat index of [kernel, point of the profile]."""
        radial, hoop, _ = self.stress(time, states, self._linear_stress(states) if relaxed is None else relaxed)
        state = self.at_profile(time, states)
        swelling = free_swelling(state, self._start)
        if relaxed is None and not self.has_linear_stress and len(states):
            # A solve for each kernel would cost too much at every step. With the local modulus in place of the
            # first, the linear stress is near enough to tell which kernels are the worst, and those are solved.
            near = np.maximum(radial, hoop) * state["youngs_modulus"] / self._start["youngs_modulus"]
            ranked = stress_samples(state, swelling, 0 * near, Sample(near))
            peaks = (
                ranked[name].values.max(axis=1) for name in ("peak_tension", "peak_strength_ratio") if name in ranked
            )
            worst = np.unique([np.argsort(values)[-_CANDIDATES:] for values in peaks])
            radial[:], hoop[:] = 0, 0
            radial[worst], hoop[worst], _ = self.stress(time, states[worst])
        return stress_samples(state, swelling, np.minimum(radial, hoop), Sample(np.maximum(radial, hoop), place))

    def profile_table(self, times: Floats, profiles: Floats, relaxed: Floats | None) -> list[list[Any]]:
        """A header, and then the inside of the kernel at each time and probe."""
        kernel, radii = self.kernel, (self.radii * self.kernel.body.size).tolist()
        count, scales = len(kernel.exchanged), np.array([field.scale[self.layers] for field in kernel.fields])
        stresses, local = ["radial_stress", "hoop_stress"] * kernel.has_stress, len(kernel.local_fields)
        rows = [["time", "probe", "radius", "layer", *kernel.names[:count], *stresses, *kernel.names[count:local]]]
        for row, (time, states) in enumerate(zip(times.tolist(), profiles, strict=True)):
            fields = states.swapaxes(0, 1) @ self.profile.T * scales[:, None]
            stress = self.stress(time, states, None if relaxed is None else relaxed[row])[:2] if stresses else ()
            values = np.stack([*fields[:count], *(stress), *fields[count:local]], -1)
            for probe, table in zip(kernel.case.probes, values.tolist(), strict=True):
                inside = zip(radii, self.layers, table, strict=True)
                rows += (
                    [time, probe.name, radius, kernel.materials[layer].name, *row] for radius, layer, row in inside
                )
        return rows

    @cached_property
    def _start(self) -> State:
        return self.kernel.laws(self.layers, self.radii).at(0.0, self.rest @ self.profile.T)

    @cached_property
    def _stress_response(self) -> Floats:
        """To each coefficient of a state, with the moduli of the start."""
        size = 1.0 if self.has_linear_stress else 1e-7
        return self._solved_stress(0.0, self.rest + size * np.eye(self.rest.size).reshape(-1, *self.rest.shape)) / size

    def _linear_stress(self, states: Floats) -> Floats:
        return (states - self.rest).reshape(len(states), self.rest.size) @ self._stress_response

    def _solved_stress(self, time: float, states: Floats) -> Floats:
        assert self._space is not None
        rows = np.empty((len(states), 2 * len(self.radii) + 1))
        with Mechanics(self.kernel, self._space) as mechanics:
            for row, state in zip(rows, states, strict=True):
                deformation = mechanics.deform(time, np.moveaxis(self._by_cell @ state.T, -1, 0))
                stress = deformation.stress(self._profile_points)
                strain = self.basis.weights @ deformation.volume_strain(self._space.quadrature_points)
                row[:] = *stress[:, 0, 0], *stress[:, 1, 1], strain
        return rows


def _profile_points(space: Space, radii: tuple[float, ...], layers: tuple[int, ...]) -> Points:
    targets = [(np.array([radius]), layer) for radius, layer in zip(radii, layers, strict=True)]
    return locate(space.comm, space.cells, targets)[0]
