"""A bed's history columns, and its fields at the air's nodes and for display."""

from functools import cached_property
from typing import Any

from mpi4py import MPI  # noqa: F401

import numpy as np
from dolfinx import fem

from ...geometry.unfolding import DisplayMesh
from ...model.air import moist
from ...model.arrays import Floats
from ..fem.points import Subdivision, locate
from ..kernel.elements.stress import STRESS_ALLOWANCE
from ..physics import surface
from ..results.solution import FieldSeries, History, range_scales
from ..runtime.parallel import global_sum
from ..time.trajectory import Snapshot
from .system import BedSystem


class BedReadout:
    def __init__(self, system: BedSystem) -> None:
        self.system, self.bed, self.space, self.grains = system, system.bed, system.space, system.grains
        points, self._places = locate(
            self.space.comm, self.space.cells, [(point, None) for point in self.bed.probe_points]
        )
        self._probe_nodes = self.space.nodes[np.asarray(points.cells)]
        self._probe_numbers = {probe.name: index for index, probe in enumerate(self.bed.case.probes)}
        self._probe_basis = points.basis(self.space.element)[0]
        self._mass_shares = system.grain_volumes / global_sum(self.space.comm, system.grain_volumes.sum())

    def air_columns(self, air: Any) -> dict[str, Any]:
        columns = dict(zip(self.bed.air_names, air, strict=True))
        if self.bed.kernel.is_sorbing:
            # The nodes are at most saturated, but between and beyond them a polynomial can overshoot.
            pressure = self.bed.case.air.pressure
            saturated = surface.humidity_over(surface.saturation_pressure(air[0]), pressure)
            columns["humidity_ratio"] = np.clip(air[1], 0, saturated)
            state = (air[0], columns["humidity_ratio"], pressure)
            columns |= {
                "vapor_density": moist.vapor_density(*state),
                "relative_humidity": moist.relative_humidity(*state),
            }
        return columns

    def at_probes(self, state: Floats) -> tuple[Floats, Floats]:
        """The air [field, probe] and the kernels [probe, field, function], on every rank."""
        air, kernels, _ = self.system.split(state)
        values = np.zeros((len(self.bed.probe_points), self.system.count, 1 + kernels.shape[2]))
        nodal = np.concatenate([air.T[self._probe_nodes, :, None], kernels[self._probe_nodes]], axis=-1)
        values[self._places] = np.einsum("pn,pnfk->pfk", self._probe_basis, nodal)
        values = global_sum(self.space.comm, values)
        return values[..., 0].T, values[..., 1:]

    def _probe_row(self, point: Snapshot, with_stress: bool) -> dict[str, float]:
        air, kernels = self.at_probes(point.state)
        columns = {f"air_{name}": values for name, values in self.air_columns(air).items()} | self.grains.columns(
            kernels
        )
        if with_stress and self.bed.kernel.has_stress:
            columns |= self.grains.stress_columns(point.time, kernels)
        probes = enumerate(self.bed.case.probes)
        return {
            f"{probe.name}.{name}": float(values[index]) for index, probe in probes for name, values in columns.items()
        }

    def _means(self, state: Floats) -> dict[str, float]:
        kernels = self.system.split(state)[1]
        mean = global_sum(self.space.comm, np.tensordot(self._mass_shares, kernels, 1))
        return {
            name: float(value[0]) for name, value in self.grains.columns(mean[None]).items() if name.startswith("mean")
        }

    def value(self, point: Snapshot, column: str) -> float:
        probe, _, name = column.rpartition(".")
        if probe and name.startswith(
            ("mean_", "center_", "surface_")
        ):  # A controller asks for these many times in a step.
            return float(self.grains.columns(self.at_probes(point.state)[1])[name][self._probe_numbers[probe]])
        if probe:
            return self._probe_row(point, column.endswith(("stress", "strain")))[column]
        return (self._means(point.state) if column.startswith("mean") else self.row(point))[column]

    def row(self, point: Snapshot) -> dict[str, float]:
        """A row at the time of a jump in the air shows the state just before it."""
        supply, air = self.system.supply, self.system.split(point.state)[0]
        now = supply.at(point.time * (1 - 1e-13))
        pairs = zip(now.weights, supply.patterns, strict=True)
        drain = sum(weight * pattern.carrying[now.direction].drain for weight, pattern in pairs)
        *leaving, flow = global_sum(self.space.comm, np.append(air @ drain, np.sum(drain)))
        outlet = now.outside[:, int(now.flow >= 0)] if self.bed.has_fixed_ends else np.array(leaving) / flow
        row = self._means(point.state) | self._probe_row(point, with_stress=True)
        row |= {f"outlet_{name}": float(value) for name, value in self.air_columns(outlet).items()}
        return row | {
            "pressure_drop": float(supply.pressure_drop(now.flow, now.air)),
            "fan": float(supply.is_running()),
        }

    def scales(self, history: History, largest_stress: float) -> dict[str, float]:
        bed, kernel = self.bed, self.bed.kernel
        scales = dict.fromkeys(history, np.inf)  # The fan's column is on or off, and has no error of its own.
        for field, bounds in zip(kernel.fields, bed.grain_bounds, strict=True):
            scales |= range_scales(history, field.name, *bounds)
        for name, bounds in self.air_columns(bed.air_bounds).items():
            if name != "temperature":
                # Relative humidity changes by up to 7 % for each kelvin that the temperature may be off.
                by_temperature = (0, 1 + 0.07 * scales.get("mean_temperature", 0))
                scales |= range_scales(
                    history, name, *(by_temperature if name == "relative_humidity" else sorted(bounds))
                )
        strains = [np.abs(values).max() for name, values in history.items() if name.endswith("strain")]
        scales |= {name: STRESS_ALLOWANCE * max(largest_stress, 1e-3) for name in history if name.endswith("stress")}
        scales |= {name: STRESS_ALLOWANCE * max(*strains, 1e-9) for name in history if name.endswith("strain")}
        return scales | {"pressure_drop": max(float(np.abs(history["pressure_drop"]).max()), 1e-300)}

    @cached_property
    def field_names(self) -> list[str]:
        grain = [name.removeprefix("mean_") for name in self.bed.kernel.columns]
        return [*grain, *(f"air_{name}" for name in self.bed.air_names), "pressure", "speed_x", "speed_z"]

    def nodal_fields(self, point: Snapshot) -> Floats:
        """[field of `field_names`, node]."""
        supply, (air, kernels, _) = self.system.supply, self.system.split(point.state)
        now = supply.at(point.time * (1 - 1e-13))
        grain = self.grains.columns(kernels)
        if self.bed.kernel.has_stress:
            grain |= self.grains.stress_columns(point.time, kernels)

        pressure = supply.pressure_drop(now.flow, now.air) * now.weights @ [item.pressure for item in supply.patterns]
        velocity = np.tensordot(now.flow * now.weights, [item.velocity.T for item in supply.patterns], 1)
        return np.vstack(
            [*grain.values(), air, pressure, np.zeros((2 - self.space.shape.dimension, len(pressure))), velocity]
        )

    @cached_property
    def subdivision(self) -> Subdivision:
        return Subdivision(self.space.cells, max(1, self.space.degree))

    def at_lattice(self, nodal: Floats) -> Floats:
        """Values at the subdivision's points, cell after cell, from those at the nodes."""
        return self.subdivision.values(self.space.element, nodal[self.space.nodes])

    def known_bounds(self, name: str) -> tuple[float, float]:
        """What the maximum principle allows a field; an overshoot of these is an error of the mesh."""
        kernel = self.bed.kernel
        if name.endswith("temperature") and not kernel.is_sorbing:
            low, high = self.bed.grain_bounds[0]
            sources = [layer.values["heat_source"] for layer in kernel.materials]
            only_warms = (
                all(isinstance(source, float) and source >= 0 for source in sources) and kernel.varying_property is None
            )
            return (low, high) if not kernel.has_source else (low if only_warms else -np.inf, np.inf)
        if name.endswith("vapor_density") and not (kernel.heat_moves_water or kernel.strain_moves_water):
            return self.bed.air_bounds[-1, 0], self.bed.air_bounds[-1, 1]
        is_signed = name.endswith(("temperature", "strain", "pressure")) or name.startswith("speed")
        return -np.inf if is_signed else 0.0, np.inf

    def series(self, kept: list[Floats]) -> FieldSeries:
        points, is_plane = self.subdivision, self.space.shape.dimension == 2
        lattice = points.lattice
        placed = np.zeros((len(lattice.points), 3))
        placed[:, [0, 2] if is_plane else [2]] = lattice.points
        index = np.arange(len(placed))
        cells = lattice.cells[:, [0, 2, 3, 1]] if is_plane else lattice.cells
        mesh = DisplayMesh(placed, cells, lattice.point_regions[cells[:, 0]], index, 0 * index, np.eye(3)[None], True)

        def at(row: int) -> dict[str, Floats]:
            fields = {
                name: points.averaged(self.at_lattice(nodal))
                for name, nodal in zip(self.field_names, kept[row], strict=True)
            }
            if is_plane:  # The summary gives the size of what this hides.
                fields = {name: values.clip(*self.known_bounds(name)) for name, values in fields.items()}
            derived = self.air_columns([fields[f"air_{name}"] for name in self.bed.air_names])
            fields |= {f"air_{name}": values for name, values in derived.items()}
            across, up = fields.pop("speed_x"), fields.pop("speed_z")
            return fields | {"velocity": np.column_stack([across, 0 * up, up])}

        return FieldSeries(mesh, at, is_split=self.space.comm.size > 1)

    def functions(self, kept: Floats) -> dict[str, Any]:
        functions = {name: fem.Function(self.space.scalars, name=name) for name in self.field_names}
        for function, values in zip(functions.values(), kept, strict=True):
            function.x.array[:] = self.space.layout.with_ghosts(values)
        return functions

    def profile_rows(self, time: float, kernels: Floats) -> list[list[Any]]:
        """The inside of the kernel at each probe: time, probe, radius, layer, and then its fields."""
        grains, kernel = self.grains, self.grains.kernel
        values: list[Floats] = [
            kernels[:, index] @ grains.profile.T * field.scale[grains.layers]
            for index, field in enumerate(kernel.fields)
        ]
        values += grains.stress(time, kernels)[:2] if kernel.has_stress else ()
        radii = (grains.radii * kernel.body.size).tolist()
        return [
            [time, probe.name, radius, kernel.materials[layer].name, *row]
            for probe, table in zip(self.bed.case.probes, np.stack(values, axis=-1).tolist(), strict=True)
            for radius, layer, row in zip(radii, grains.layers, table, strict=True)
        ]
