"""The history's columns and the fields for display, from values at the nodes of a kernel's mesh."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from mpi4py import MPI  # noqa: F401

import numpy as np
from dolfinx import fem

from ....geometry.imported import MeshBody
from ....geometry.shapes import Body, Shape
from ....geometry.unfolding import unfold
from ....model.arrays import Floats, Integers
from ...fem.points import Points, Subdivision, locate
from ...fem.space import LinearForms, Space
from ...results.solution import FieldSeries
from ...runtime.parallel import global_sum
from ..problem import Field, Kernel

# Enough rings to draw a radial kernel smoothly, and few enough to keep its files small.
_RADIAL_RINGS = 48


def quadrature_points(space: Space) -> Points:
    return Points(space.cells, space.quadrature)


def _subdivision(space: Space, parts: int) -> Subdivision:
    return Subdivision(space.cells, parts)


def _located(space: Space, targets: tuple[tuple[tuple[float, ...], int | None], ...]) -> tuple[Points, Integers]:
    return locate(space.comm, space.cells, [(np.array(point), layer) for point, layer in targets])


def initial_values(kernel: Kernel, space: Space, points: Points) -> Floats:
    """[field, point]: the unknowns at time 0."""
    position: Floats = np.zeros(len(points.regions))
    if isinstance(kernel.body, Body) and not all(field.initial.is_uniform for field in kernel.fields):
        position = kernel.body.position(space.frame.embed(points.coordinates) * kernel.body.size)
    return np.array([field.initial(position) for field in kernel.fields])


class Readout:
    """Means, surface means and point values. The points are the centre and then the probes."""

    def __init__(self, kernel: Kernel, space: Space) -> None:
        self.kernel, self.space = kernel, space
        self.targets = space.frame.fold(np.array([np.zeros(3), *(probe.point for probe in kernel.probes)]))
        self.targets /= kernel.body.size
        layers = [0 if isinstance(kernel.body, Body) else None, *(probe.layer for probe in kernel.probes)]
        keyed = zip(map(tuple, self.targets.round(14).tolist()), layers, strict=True)
        self.points, self.places = space.attached(_located, tuple(keyed))
        self._measures = {field.name: self._measures_of(field) for field in kernel.fields}

    def _measures_of(self, field: Field) -> dict[str, tuple[Integers, Floats]]:
        """For each column, the nodes of this rank that it reads and their weights."""
        space, forms = self.space, self.space.attached(LinearForms)
        ones = np.ones_like(field.scale)
        mass, area = global_sum(
            space.comm,
            np.array([forms.content(field.capacity / field.scale).sum(), forms.exchange(ones).sum()]),
        )
        weights = {
            f"mean_{field.name}": forms.content(field.capacity) / mass,
            f"surface_{field.name}": forms.exchange(field.scale) / area,
        }
        measures: dict[str, tuple[Integers, Floats]] = {
            name: (np.flatnonzero(row), row[row != 0]) for name, row in weights.items()
        }
        basis = self.points.basis(space.element)[0] * field.scale[self.points.regions, None]
        names = [f"center_{field.name}", *(f"{probe.name}.{field.name}" for probe in self.kernel.probes)]
        for place, name in enumerate(names):
            local, is_mine = np.zeros(space.layout.with_ghost_count), self.places == place
            local[space.nodes[np.asarray(self.points.cells)[is_mine]]] = basis[is_mine]
            row = space.layout.collected(local)
            measures[name] = np.flatnonzero(row), row[row != 0]
        return measures

    def read(self, field: Field, owned: Floats) -> dict[str, Floats]:
        """The field's columns for unknowns [..., node]."""
        measures = self._measures[field.name]
        values = global_sum(
            self.space.comm, np.array([owned[..., nodes] @ weights for nodes, weights in measures.values()])
        )
        return dict(zip(measures, values, strict=True))

    def first_row(self) -> dict[str, float]:
        if isinstance(self.kernel.body, Body):
            return self.kernel.first_row()
        row = dict.fromkeys(self.kernel.columns, 0.0)
        for field in self.kernel.fields:
            uniform = self.read(field, np.full(self.space.layout.owned, field.initial.values[0]))
            # Rounded, so that a start at 60 reads 60 and not 59.99999999999999.
            row |= {name: float(f"{value:.13g}") for name, value in uniform.items()}
        return row

    def by_cell(self, owned: Floats) -> Floats:
        """[field, cell, node] from [field, owned node]."""
        return np.array([self.space.layout.with_ghosts(values)[self.space.nodes] for values in owned])

    @cached_property
    def subdivision(self) -> Subdivision:
        parts = self.space.degree
        if self.space.frame.dimension == 1:
            parts = max(1, _RADIAL_RINGS // len(self.space.regions))
        return self.space.attached(_subdivision, parts)

    def series(
        self,
        unknowns_at: Callable[[int], Floats],
        stress_fields: Callable[[int, Floats], tuple[dict[str, Floats], float]] | None,
        onto: Shape | None,
    ) -> FieldSeries:
        """`stress_fields` gives further fields at the subdivision's points, and the strain along endless axes."""
        kernel, space, points = self.kernel, self.space, self.subdivision
        centre = kernel.body.mesh.centroid if isinstance(kernel.body, MeshBody) else 0.0
        mesh = unfold(points.lattice, space.frame, kernel.body.size, centre, onto)

        def at(row: int) -> dict[str, Floats]:
            nodal = self.by_cell(unknowns_at(row))
            unknowns = np.array([points.values(space.element, values) for values in nodal])
            if row == 0:
                unknowns = initial_values(kernel, space, points)
            fields = {
                field.name: values * field.scale[points.regions]
                for field, values in zip(kernel.fields, unknowns, strict=True)
            }
            more, stretch = stress_fields(row, nodal) if stress_fields else ({}, 0.0)
            fields = {name: mesh.spread(points.averaged(values)) for name, values in (fields | more).items()}
            if stretch and isinstance(kernel.body, Body):
                fields["displacement"] += stretch * mesh.points * np.isinf(kernel.body.shape.half_sizes)
            return fields

        return FieldSeries(mesh, at, is_split=space.comm.size > 1)

    def functions(self, owned: Floats) -> dict[str, Any]:
        """DOLFINx functions of the fields, discontinuous so that moisture can jump between layers."""
        space = self.space
        target = fem.functionspace(space.mesh, space.lagrange(space.degree, discontinuous=True))
        nodes = Points(space.cells, target.ufl_element().basix_element.points)
        functions = {}
        for field, nodal in zip(self.kernel.fields, self.by_cell(owned), strict=True):
            functions[field.name] = function = fem.Function(target, name=field.name)
            values = nodes.values(space.element, nodal) * field.scale[nodes.regions]
            function.x.array[target.dofmap.list.ravel()] = values
        return functions
