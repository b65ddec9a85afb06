"""A bed's fields: at the air's nodes, and on the lattice that is drawn and searched for extremes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from dolfinx import fem

from ....geometry.beds.solids import solid_of
from ....geometry.unfolding import DisplayMesh, Lattice, right_handed
from ....model.arrays import Floats
from ....model.columns import HistoryColumn
from ...fem.air_space import AirSpace
from ...fem.points import Subdivision
from ...monitors.extremes import Sample
from ...results.solution import FieldSeries
from ...results.summary import Place
from ...runtime.parallel import global_max, global_sum
from ..problem import Bed
from ..system import BedSystem
from .sinking import sunk_points
from .worst_grain import WorstGrain


class BedFields:
    def __init__(self, system: BedSystem) -> None:
        self._system, self._bed, self._space = system, system.bed, system.space
        # Continuous elements are shown at their nodes, which hold none of a polynomial's swings between them.
        stations = np.unique(self._space.element.points.round(14)) if self._space.is_continuous else None
        self.points = Subdivision(self._space.cells, max(1, self._space.degree), stations=stations)
        bounds = self._bed.kernel.bounds(self._bed.ranges)
        low, high = bounds.get("moisture", (0.0, 0.0))
        # By quantity, what the maximum principle allows. An overshoot of these is an error of the mesh.
        self.bounds = bounds | {
            "vapor_density": (low / self._bed.air.isotherm_slope, high / self._bed.air.isotherm_slope)
        }
        self.bounds |= dict.fromkeys(("moisture", "humidity_ratio", "stress"), (0.0, np.inf))
        self.bounds |= {item.name: (item.floor, np.inf) for item in self._bed.kernel.variables if item.is_uniform}
        self.bounds |= {name: output.bounds for name, output in self._bed.outputs.items()} | {"glassy_share": (0, 1)}
        # By the name of their field. That of the kernels' mean is the quantity's own.
        quantities = (*self._bed.kernel.columns.values(), *(HistoryColumn(name, "air") for name in self._bed.air.names))
        self._columns = {column.quantity if column.part == "mean" else column.name: column for column in quantities}
        self._speeds = ["speed_x", *["speed_y"] * self._bed.shape.is_3d, "speed_z"]
        self._names = [*self._columns, "pressure", *self._speeds, *["filled"] * self._bed.is_ever_part_full]

    def on_lattice(self, nodal: Floats) -> Floats:
        """Cell after cell, from values at the nodes."""
        return self.points.values(self._space.element, self._space.by_cell(nodal))

    def worst(self, time: float, nodal: Floats, quantity: str, sign: int = 1, *, is_fine: bool = False) -> Sample:
        """For the highest value of a quantity times a `sign`, or else for that of the `WorstGrain`."""
        if not self._bed.has_worst_share:
            found = self.sample(time, nodal, quantity, is_fine=is_fine)
            return found._replace(values=sign * found.values)
        signed, is_in = sign * nodal.clip(*self.bounds[quantity]), self._bed.holds(time)
        value = sign * float(np.clip(sign * self._worst_grain(signed, is_in), *self.bounds[quantity]))
        at = int(np.where(is_in[self._space.regions], signed, -np.inf).argmax())
        is_here = signed[at] >= global_max(self._space.comm, signed[at])
        return Sample(np.full(int(is_here), value), lambda _: place_of(self._bed, self._space.coordinates[at]))

    def overshoot(self, nodal: Floats, quantity: str) -> Floats:
        """How far a field passes its bounds: at each point of a column, and in 2D in all but the worst share."""
        values = nodal if self._space.is_continuous else self.on_lattice(nodal)
        return self.in_bulk(np.abs(values - values.clip(*self.bounds[quantity])))

    def in_bulk(self, excess: Floats) -> Floats:
        return np.array([self._worst_grain(excess)]) if self._space.is_continuous else excess

    @cached_property
    def _worst_grain(self) -> WorstGrain:
        return WorstGrain(self._space)

    def sample(
        self, time: float, nodal: Floats, quantity: str, cause: Floats | None = None, *, is_fine: bool = False
    ) -> Sample:
        """For the extremes of the grain that is in, without the swings of the polynomials beside a sharp front.

        A `cause` is a field whose swings this one follows. A sample that `is_fine` misses no peak within a cell.
        """
        space, bounds = self._space, self.bounds[quantity]
        is_sorbed = self._bed.kernel.is_sorbing and quantity in ("temperature", "moisture")
        driving = self._bed.ranges[quantity] if is_sorbed else bounds
        if space.is_continuous and not (is_sorbed and global_max(space.comm, (nodal != nodal.clip(*driving)).any())):
            return Sample(nodal.clip(*bounds), lambda at: place_of(self._bed, space.coordinates[at]))
        points = self._fine if is_fine else self.points
        values = points.values(space.element, space.by_cell(nodal)).clip(*bounds)
        if is_sorbed and (space.is_continuous or (values != values.clip(*driving)).any()):
            # Sorption can take the grain past the values that drive it, so no bound shows what is a swing.
            # But a swing is about as large as its cell's highest term, and only what passes that counts.
            swing = self._swing(nodal) + (0.0 if cause is None else self._swing(cause))
            by_cell = values.reshape(len(space.nodes), -1)
            values = by_cell.clip(*driving).clip(by_cell - swing, by_cell + swing).ravel()
        present = np.flatnonzero(self._bed.holds(time)[points.regions])
        return Sample(values[present], lambda at: place_of(self._bed, points.coordinates[present[at]]))

    @cached_property
    def _fine(self) -> Subdivision:
        return (
            Subdivision(self._space.cells, 10 * self._space.degree)
            if self._space.degree > 1 and self._space.dimension < 3
            else self.points
        )

    @cached_property
    def _even(self) -> Subdivision:
        return Subdivision(self._space.cells, max(1, self._space.degree))

    def _swing(self, nodal: Floats) -> Floats:
        """[cell, 1]: twice the highest differences along each axis, on evenly spaced points."""
        order, axes = max(1, self._space.degree), tuple(range(1, self._space.dimension + 1))
        by_cell = self._even.values(self._space.element, self._space.by_cell(nodal)).reshape(
            -1, *(order + 1 for _ in axes)
        )
        return 2 * np.sum([np.abs(np.diff(by_cell, order, axis)).max(axis=axes) for axis in axes], axis=0)[:, None]

    def of_grain_and_air(self, time: float, values: Floats, relaxed: Floats | None) -> dict[str, Floats]:
        """At the nodes."""
        air, kernels = self._system.split(values)
        found = self._system.kernels.columns(time, kernels, relaxed) | {
            f"air_{name}": values for name, values in air.items()
        }
        return {name: found[column.name] for name, column in self._columns.items()}

    def at_nodes(self, time: float, values: Floats, relaxed: Floats | None, drop_ratio: float) -> Floats:
        """The `drop_ratio` is the share of its first pressure drop that a shrinking column has left."""
        supply = self._system.supply
        now, flows = supply.at(time * (1 - 1e-13)), supply.flow_fields
        pressure = (
            supply.pressure_drop(now.flow, now.air) * drop_ratio * now.weights @ [flow.pressure for flow in flows]
        )
        velocity = np.tensordot(now.flow * now.weights, [flow.velocity.T for flow in flows], 1)
        velocity += self.circulation(time, values) if self._system.transport.convection else 0.0
        filled = [now.transfer.has_grain] * self._bed.is_ever_part_full
        if filled:  # The empty part of the column takes no pressure.
            pressure = (pressure - supply.pressure_drop(now.flow, now.air) * (1 - now.filled)) * filled[0]
        across = np.zeros((int(self._space.dimension == 1), len(pressure)))
        return np.vstack([*self.of_grain_and_air(time, values, relaxed).values(), pressure, across, velocity, *filled])

    def circulation(self, time: float, values: Floats) -> Floats:
        """The velocity [coordinate, node] of natural convection."""
        convection, now = self._system.transport.convection, self._system.supply.at(time * (1 - 1e-13))
        assert convection is not None
        return np.zeros((self._space.dimension, values.shape[1])) if now.flow else convection.velocity(values[0])

    def shown(self, nodal: Mapping[str, Floats]) -> dict[str, Floats]:
        """At the lattice's points, with what follows from the air's state."""
        fields = {name: self.points.averaged(self.on_lattice(values)) for name, values in nodal.items()}
        # The summary gives the size of what this hides.
        for name, column in self._columns.items():
            if self._space.is_continuous or column.quantity in (
                "moisture",
                "glassy_share",
                *self._bed.kernel.outputs,
            ):
                fields[name] = fields[name].clip(*self.bounds.get(column.quantity, (-np.inf, np.inf)))
        air = self._bed.air.quantities({name: fields[f"air_{name}"] for name in self._bed.air.names})
        return fields | {f"air_{name}": values for name, values in air.items()}

    def series(self, fields_at: Callable[[int], Floats]) -> FieldSeries:
        mesh, copies = display_mesh(self._bed, self.points.lattice), 1 + self._bed.is_even_across

        def at(row: int) -> dict[str, Floats]:
            shown = self.shown(dict(zip(self._names, fields_at(row), strict=True)))
            fields = {name: np.tile(values, copies) for name, values in shown.items()}
            speeds = [fields.pop(f"speed_{axis}", np.zeros(len(mesh.points))) for axis in "xyz"]
            if self._bed.kernel.shrinks:
                fields["points"] = sunk_points(self._system, mesh.points, fields["volume_ratio"])
            return fields | {"velocity": np.column_stack(speeds)}

        solid = partial(solid_of, self._bed.outline) if mesh.is_flat else None
        return FieldSeries(mesh, at, self._space.comm.size > 1, solid, is_large=not mesh.is_flat)

    def functions(self, fields: Floats) -> dict[str, Any]:
        functions = {name: fem.Function(self._space.scalars, name=name) for name in self._names}
        for function, values in zip(functions.values(), fields, strict=True):
            function.x.array[:] = self._space.layout.with_ghosts(values)
        return functions

    def share_above(self, time: float, nodal: Floats, target: float) -> float:
        solid = (1 - self._space.porosities) * self._bed.holds(time)
        return share_above(self._space, nodal - target, solid)


def share_above(space: AirSpace, excess: Floats, weights: Floats) -> float:
    """Of the volume times its region's weight, where a field is positive. A cell that 0 crosses gets a fine grid."""
    parts = (200, 100, 16)[space.dimension - 1]
    grid = (np.indices([parts] * space.dimension).reshape(space.dimension, -1).T + 0.5) / parts
    basis = space.element.tabulate(0, grid)[0, :, :, 0]
    volumes, excess = weights[space.cells.regions, None] * space.cell_volumes, space.by_cell(excess)
    is_above = excess.min(axis=1) > 0
    above, of_nodes = volumes[is_above].sum(), basis / basis.mean(axis=0) / len(basis)
    for cell in np.flatnonzero(~is_above & (excess.max(axis=1) > 0)):
        above += (of_nodes @ volumes[cell]) @ (basis @ excess[cell] > 0)
    return float(np.divide(*global_sum(space.comm, [above, volumes.sum()])))


def display_mesh(bed: Bed, lattice: Lattice) -> DisplayMesh:
    """A column or a section lies flat in x and z."""
    points, cells = bed.in_outline(lattice.points), lattice.cells
    regions, placed = lattice.point_regions[cells[:, 0]], np.zeros((len(points), 3))
    if bed.shape.is_3d:
        return DisplayMesh.as_given(points, right_handed(points, cells), regions)
    placed[:, [0, 2] if points.shape[1] == 2 else [2]] = points
    cells = np.hstack([cells + copy * len(lattice.points) for copy in range(1 + bed.is_even_across)])
    return DisplayMesh.as_given(
        placed, cells[:, [0, 2, 3, 1]] if points.shape[1] == 2 else cells, regions, is_flat=True
    )


def place_of(bed: Bed, coordinates: Floats, point: tuple[float, ...] | None = None, layer: str | None = None) -> Place:
    """From the mesh's coordinates."""
    place = Place(point, layer, *(bed.positions(coordinates[None])[0].round(9) + 0.0).tolist())
    if not bed.shape.is_3d:
        return place
    along = round(float(bed.shape.positions(coordinates[None])[0, 2]), 9)
    return replace(place, azimuth=along / bed.shape.right) if bed.shape.is_round else replace(place, along=along)
