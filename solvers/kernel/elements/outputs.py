"""The history's columns and the fields for display, from values at the nodes of a kernel's mesh."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem

from ....geometry.mesh_body import MeshBody
from ....geometry.shapes import Body, Shape
from ....geometry.unfolding import DisplayMesh, subdivided_cell, unfold
from ....model.arrays import Floats, Integers
from ....model.case.start.end_state import EndState
from ...driver.level import Outputs, Record, Row
from ...fem.harmonics import Shells
from ...fem.points import Points, Subdivision, locate
from ...fem.quadrature import content, surface_content
from ...fem.space import Space
from ...monitors.extremes import Samples
from ...physics.kernel.glass import glassiness, glassy_and_whole
from ...physics.kernel.heat import heat_capacity
from ...physics.state import Laws, State
from ...results.solution import FieldSeries
from ...results.summary import Summary
from ...runtime.parallel import collectively, global_sum
from ..fields import Field, layer_means
from ..problem import Kernel
from ..relaxation import Relaxation
from ..samples import kernel_samples
from .discretization import initial_values, laws_at
from .handover import kernel_state
from .mechanics import Deformation, Mechanics
from .overshoot import Overshoot
from .shrinking import Shrinking
from .stress import StressOutputs
from .whole import WholeKernel, mean_weights

# Enough rings to draw a radial kernel smoothly, and few enough to keep its files small.
_RADIAL_RINGS = 48
# An octant with fewer has cells so large that they need more parts to look round.
_FEW_CELLS = 80
# Stress has shells for its first seconds, thinner than this share of the kernel, and far thinner than a picture shows.
_THIN = 0.15


def _subdivision(space: Space, parts: int, shells: Shells | None) -> Subdivision:
    return Subdivision(space.cells, parts, shells.thin_axes(_THIN) if shells and not parts % 2 else None)


def _located(space: Space, targets: tuple[tuple[tuple[float, ...], int | None], ...]) -> tuple[Points, Integers]:
    return locate(space.comm, space.cells, [(np.array(point), layer) for point, layer in targets])


class ElementOutputs(Outputs):
    """Means, surface means and point values. The points are the centre and then the probes."""

    def __init__(
        self,
        kernel: Kernel,
        space: Space,
        mechanics: Mechanics | None,
        onto: Shape | None,
        relaxation: Relaxation[Deformation] | None = None,
        shrinking: Shrinking | None = None,
    ) -> None:
        self._shrinking = shrinking
        self.kernel, self.space, self.comm, self._onto = kernel, space, space.comm, onto
        deepest = kernel.body.deepest if isinstance(kernel.body, MeshBody) else None
        self.targets = space.frame.fold(
            np.array([np.zeros(3) if deepest is None else deepest, *(probe.point for probe in kernel.probes)])
        )
        self.targets /= kernel.body.size
        layers = [0 if isinstance(kernel.body, Body) else None, *(probe.layer for probe in kernel.probes)]
        keyed = zip(map(tuple, self.targets.round(14).tolist()), layers, strict=True)
        self.points, self.places = space.attached(_located, tuple(keyed))
        self._mechanics = mechanics
        self._stress = mechanics and StressOutputs(mechanics, relaxation, self.targets, self.points, self.places)
        self._measures = {field.name: self._measures_of(field) for field in kernel.fields}
        self.overshoot = None
        if kernel.case.output.fields:
            written = subdivided_cell(space.cells.cell_type, space.frame.dimension, self._parts)[0]
            self.overshoot = Overshoot(kernel, space, Points(space.cells, written))

    @cached_property
    def whole(self) -> WholeKernel:
        return WholeKernel(self.kernel, self.space, self._shrinking)

    def _measures_of(self, field: Field) -> dict[str, tuple[Integers, Floats]]:
        """For each column, the nodes of this rank that it reads and their weights."""
        space, weights = self.space, {field.column("mean"): mean_weights(self.space, field)}
        area = global_sum(space.comm, surface_content(space, 1 + 0 * field.scale).sum())
        weights[field.column("surface")] = surface_content(space, field.scale) / area
        for name, layer in self.kernel.shown_layers.items():
            in_layer = content(space, 1.0 * (space.quadrature_points.regions == layer))
            weights[field.column("mean", name)] = in_layer * field.scale[layer] / global_sum(space.comm, in_layer.sum())
        basis = self.points.basis(space.element)[0] * field.scale[self.points.regions, None]
        names = [field.column("center"), *(field.column("", probe.name) for probe in self.kernel.probes)]
        for place, name in enumerate(names):
            local, is_mine = np.zeros(space.layout.with_ghost_count), self.places == place
            local[space.nodes[np.asarray(self.points.cells)[is_mine]]] = basis[is_mine]
            weights[name] = space.layout.collected(local)
        return {name: (np.flatnonzero(row), row[row != 0]) for name, row in weights.items()}

    def read(self, field: Field, owned: Floats) -> dict[str, Floats]:
        """The field's columns for unknowns [..., node]."""
        measures = self._measures[field.name]
        sums = np.array([owned[..., nodes] @ weights for nodes, weights in measures.values()])
        values = global_sum(self.space.comm, sums)
        return dict(zip(measures, values, strict=True))

    def first_row(self) -> Row:
        if self.kernel.case.handover:
            nodal = np.zeros((len(self.kernel.fields), self.space.layout.with_ghost_count))
            nodal[:, self.space.nodes.ravel()] = initial_values(self.kernel, self.space, self.space.node_points)
            return self.row(0.0, nodal[:, : self.space.layout.owned])
        if not self.kernel.has_glass:
            return self._first_row()
        return self._first_row() | self._glassy_share(0.0, initial_values(self.kernel, self.space, self._fine[0]))

    @cached_property
    def _fine(self) -> tuple[Points, Floats, Laws]:
        """Points that tell a share of the volume, with the volume that each stands for."""
        points, volumes = self.space.weighted_points(
            {1: 60, 2: 4, 3: 2}[self.space.frame.dimension] * self.space.degree
        )
        return points, volumes, laws_at(self.kernel, self.space, points)

    def _glassy_share(self, time: float, unknowns: Floats) -> Row:
        _, volumes, laws = self._fine
        sums = collectively(self.comm, lambda: glassy_and_whole(laws.at(time, unknowns), volumes))
        return {"glassy_share": float(np.divide(*global_sum(self.comm, sums)))}

    def _first_row(self) -> Row:
        kernel, space, row = self.kernel, self.space, self.kernel.first_row()
        if kernel.has_varying_capacity and not all(field.initial.is_uniform for field in kernel.fields):
            start = initial_values(kernel, space, space.quadrature_points)
            row["mean_temperature"] = self._mean_temperature(self.whole.laws.at(0.0, start))
        for field in kernel.local_fields if isinstance(kernel.body, MeshBody) else ():
            by_layer = field.scale * layer_means(field.initial, kernel.body)
            sums = [surface_content(space, density).sum() for density in (by_layer, 1 + 0 * by_layer)]
            row[field.column("surface")] = np.divide(*global_sum(self.comm, sums))
            row |= self._at_points(field.name, by_layer[self.points.regions])
        return row

    def _at_points(self, quantity: str, mine: Floats) -> Row:
        """The columns of the centre and the probes, from the values at those on this rank."""
        values = np.zeros(len(self.targets))
        values[self.places] = mine
        names = [f"center_{quantity}", *(f"{probe.name}.{quantity}" for probe in self.kernel.probes)]
        return dict(zip(names, global_sum(self.comm, values).tolist(), strict=True))

    def row(self, time: float, values: Floats) -> Row:
        row = self._stress.row(time, self.space.by_node_of_cell(values)) if self._stress else {}
        for field, of_field in zip(self.kernel.fields, values, strict=True):
            row |= self.read(field, of_field)
        if self.kernel.has_glass:
            nodal = self.space.by_node_of_cell(values)
            row |= self._glassy_share(
                time, np.array([self._fine[0].values(self.space.element, of_field) for of_field in nodal])
            )
        if self.kernel.has_varying_capacity or self.kernel.shrinks or self.kernel.inner_isotherms:
            row |= self._of_nonlinear_laws(time, values)
        return self.kernel.with_outputs(row)

    def _of_nonlinear_laws(self, time: float, values: Floats) -> Row:
        """The columns that are no linear readings of the unknowns."""
        kernel, at = self.kernel, self.whole.state(time, values)
        row = {"mean_temperature": self._mean_temperature(at)} if kernel.has_varying_capacity else {}
        row |= {"volume_ratio": self.whole.mean(self.whole.volume_ratios(at))} if kernel.shrinks else {}
        if kernel.inner_isotherms:
            unknowns = [self.points.values(self.space.element, nodal) for nodal in self.space.by_node_of_cell(values)]
            row |= self._at_points("moisture", kernel.laws(self.points.regions).at(time, np.array(unknowns)).moisture)
            for name, layer in kernel.shown_layers.items():
                row[f"{name}.mean_moisture"] = self.whole.mean(at.moisture, at.laws.regions == layer)
            row["mean_moisture"] = self.whole.mean(at.moisture, at.laws.dry_density)
        return row

    def _mean_temperature(self, at: State) -> float:
        """Weighted by the present heat capacity."""
        return self.whole.mean(at.temperature, collectively(self.comm, lambda: heat_capacity(at)))

    def value(self, time: float, values: Floats, column: str) -> float:
        if column == "mean_temperature" and self.kernel.has_varying_capacity:
            return self._mean_temperature(self.whole.state(time, values))
        if self.kernel.inner_isotherms:
            return super().value(time, values, column)
        if (field := self.kernel.field(self.kernel.columns[column].quantity)) not in self.kernel.local_fields:
            return super().value(time, values, column)
        assert field is not None
        return float(self.read(field, values[self.kernel.fields.index(field)])[column])

    def samples(self, time: float, values: Floats) -> Samples:
        highest, condensing = kernel_samples(self.kernel, time, values, self.space.owned_surface_nodes)
        stress = self._stress.samples(time, self.space.by_node_of_cell(values)) if self._stress else {}
        return Samples(highest | stress, condensing)

    def row_samples(self, time: float, values: Floats) -> Samples:
        if self.overshoot and time:  # The first row is written from the exact initial values.
            self.overshoot.measure(time, values)
        return Samples({})

    def follow(self, time: float, values_at: Callable[[float], Floats]) -> None:
        if self.overshoot and self.kernel.is_sorbing:
            self.overshoot.follow(time, values_at(time))
        if self._stress and self._stress.relaxation:
            self._stress.relaxation.follow(time, lambda at: self.space.by_node_of_cell(values_at(at)))

    def memory(self) -> dict[str, Any]:
        return (self._stress.memory() if self._stress else {}) | (self.overshoot.memory() if self.overshoot else {})

    def recall(self, memory: dict[str, Any]) -> None:
        if self._stress:
            self._stress.recall(memory)
        if self.overshoot:
            self.overshoot.recall(memory)

    def end_state(self, time: float, values: Floats) -> EndState | None:
        pairs = zip(self.kernel.fields, values, strict=True)
        means = np.array([self.read(field, unknowns)[field.column("mean")] for field, unknowns in pairs])
        return kernel_state(self.kernel, self.space, time, values, means)

    def at_end(self) -> Summary:
        share = self._stress.share_past_strength() if self._stress else None
        return Summary(share_past_strength=share, overshoot=self.overshoot.largest if self.overshoot else None)

    def field_values(self, time: float, values: Floats) -> Floats:
        if self._stress and self._stress.relaxation:
            return np.vstack([values, self._stress.field_values(time, self.space.by_node_of_cell(values))])
        return values

    @cached_property
    def _parts(self) -> int:
        """Of a cell's edge, in the fields that are written."""
        parts = self.space.degree
        if self.space.frame.dimension == 1:
            parts = max(1, _RADIAL_RINGS // len(self.space.regions))
        elif self.space.frame.dimension == 3:
            parts = min(parts, 4 if global_sum(self.comm, len(self.space.regions)) < _FEW_CELLS else 3)
        return parts

    @cached_property
    def subdivision(self) -> Subdivision:
        return self.space.attached(_subdivision, self._parts, self._mechanics and self._mechanics.shells)

    def series(self, record: Record) -> FieldSeries:
        kernel, space, points = self.kernel, self.space, self.subdivision
        centre = kernel.body.centroid if isinstance(kernel.body, MeshBody) else 0.0
        mesh = unfold(points.lattice, space.frame, kernel.body.size, centre, self._onto)

        def at(row: int) -> dict[str, Floats]:
            nodal, of_stress = np.split(space.by_node_of_cell(record.field_values(row)), [len(kernel.fields)])
            unknowns = np.array([points.values(space.element, values) for values in nodal])
            if row == 0:
                unknowns = initial_values(kernel, space, points)
            unknowns = np.maximum(unknowns, [[variable.floor] for variable in kernel.variables])
            pairs = zip(kernel.local_fields, unknowns, strict=False)
            fields = {field.name: values * field.scale[points.regions] for field, values in pairs}
            if kernel.inner_isotherms:
                fields["moisture"] = laws_at(kernel, space, points).at(record.times[row], unknowns).moisture
            if kernel.has_glass:  # A layer that has no transition is drawn as rubbery.
                fields["glassy_share"] = np.nan_to_num(
                    glassiness(laws_at(kernel, space, points).at(record.times[row], unknowns))
                )
            more, stretch = (
                self._stress.fields(record.times[row], nodal, of_stress, points) if self._stress else ({}, 0.0)
            )
            if self._shrinking:  # The points themselves move.
                more.pop("displacement", None)
            fields = {name: mesh.spread(points.averaged(values)) for name, values in (fields | more).items()}
            if self._shrinking:
                fields["points"] = self._moved(mesh, self.whole.state(record.times[row], record.field_values(row)), row)
            if stretch and isinstance(kernel.body, Body):
                fields["displacement"] += stretch * mesh.points * np.isinf(kernel.body.shape.half_sizes)
            # Seven digits are far more than a stress has, and the files compress to half their size.
            return fields | {name: fields[name].astype(np.float32).astype(float) for name in more}

        return FieldSeries(mesh, at, is_split=space.comm.size > 1)

    def _moved(self, mesh: DisplayMesh, at: State, row: int) -> Floats:
        """Where its points are at a row."""
        assert self._shrinking is not None
        space, points = self.space, self.subdivision
        nodal = self._shrinking.displacement(self.whole.volume_ratios(at) ** bool(row or self.kernel.case.handover))
        moved = np.pad(points.averaged(points.values(space.element, nodal)), ((0, 0), (0, 3 - space.frame.dimension)))
        if self._onto:
            return mesh.points * mesh.spread(1 + moved[:, 0] / np.maximum(points.lattice.points[:, 0], 1e-9))[:, None]
        return mesh.points + mesh.spread(moved) * self.kernel.body.size

    def functions(self, fields: Floats) -> dict[str, Any]:
        """They are discontinuous, so that moisture can jump between layers."""
        space = self.space
        target = fem.functionspace(space.mesh, space.lagrange(space.degree, discontinuous=True))
        nodes = Points(space.cells, target.ufl_element().basix_element.points)
        functions = {}
        for field, nodal in zip(self.kernel.local_fields, space.by_node_of_cell(fields), strict=False):
            functions[field.name] = function = fem.Function(target, name=field.name)
            values = nodes.values(space.element, nodal) * field.scale[nodes.regions]
            function.x.array[target.dofmap.list.ravel()] = values
        return functions
