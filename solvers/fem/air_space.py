"""A bed's mesh in DOLFINx, with the air's elements.

Their nodes are the points of the quadrature, which makes storage and the exchange with the grain diagonal: each node
has one kernel. A column has discontinuous elements on Gauss's points. Any other bed has continuous ones on Lobatto's,
which need far fewer nodes and a far smaller factorization. Its mesh may be any of quadrilaterals or hexahedra.
"""

from collections.abc import Callable
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes
from scipy import sparse

from ...geometry.beds import BedShape
from ...geometry.cells import CellMesh
from ...model.arrays import Floats
from ..runtime.compilation import compiled
from ..runtime.parallel import ALONE, Comm
from .algebra import Layout
from .points import Points
from .space import distribute

# The weight that a node on a bin's axis is given, as a share of that of the next node.
_ON_AXIS = 1 / 8


class AirSpace:
    """Arrays at the nodes hold those that this rank owns. Arrays [cell, node] may differ between cells that meet."""

    def __init__(self, comm: Comm, shape: BedShape, build: Callable[[], CellMesh], degree: int) -> None:
        self.mesh, self.cells, self.cell_numbers = distribute(comm, build)
        self.comm, self.shape, self.degree = comm if self.mesh.comm.size > 1 else ALONE, shape, degree
        self.dimension = self.mesh.topology.dim
        self.is_continuous = self.dimension > 1
        self.scalars = self._lagrange(discontinuous=not self.is_continuous)
        self.element, self.layout = self.scalars.ufl_element().basix_element, Layout(self.scalars)
        self.nodes = self.scalars.dofmap.list
        self.points = Points(self.cells, self.element.points)
        self._cache: dict[str, tuple[Any, Any]] = {}

        self.mesh.topology.create_connectivity(self.dimension - 1, self.dimension)
        self.facets = meshes.exterior_facet_indices(self.mesh.topology)
        middles = meshes.compute_midpoints(self.mesh, self.dimension - 1, self.facets)
        self.sides, self.faces = shape.sides(middles), shape.faces(middles).astype(np.int32)
        tags = meshes.meshtags(self.mesh, self.dimension - 1, self.facets, self.faces)
        rule: dict[str, Any] = {"quadrature_degree": 2 * degree + 1}
        if self.is_continuous:
            rule = {"quadrature_degree": 2 * degree - 1, "quadrature_rule": "GLL"}
        self.ds = ufl.Measure("ds", self.mesh, subdomain_data=tags, metadata=rule)
        self.dx, self.dS = (ufl.Measure(name, self.mesh, metadata=rule) for name in ("dx", "dS"))

        # Turns the mesh's volume into the bed's.
        self.weight = self.coefficient(self._weights())
        self.cell_functions = self.weight.function_space
        measure = compiled(ufl.TestFunction(self.cell_functions) * self.weight * self.dx, self.comm)
        self.cell_volumes: Floats = fem.assemble_vector(measure).array[self.cell_functions.dofmap.list]
        self.volumes = self.summed(self.cell_volumes)
        self.porosities = np.array([region.porosity for region in shape.regions])
        is_in = np.equal.outer(range(len(shape.regions)), self.cells.regions)
        # [region, node]. A node on the border of two regions stands for some of each.
        self.region_shares = np.array([self.averaged(1.0 * cells[:, None]) for cells in is_in])
        self.regions, self.porosity = self.region_shares.argmax(axis=0), self.porosities @ self.region_shares
        coordinates = np.empty((self.layout.with_ghost_count, self.dimension))
        coordinates[self.nodes.ravel()] = self.points.coordinates
        self.coordinates = coordinates[: self.layout.owned]

    def _lagrange(self, discontinuous: bool, shape: tuple[int, ...] | None = None) -> Any:
        name = "gll_warped" if self.is_continuous else "gl_warped" if self.degree else "unset"
        element = basix.ufl.element(
            "Lagrange", self.cells.cell_type, self.degree, basix.LagrangeVariant[name],
            discontinuous=discontinuous, shape=shape,
        )  # fmt: skip
        return fem.functionspace(self.mesh, element)

    def _weights(self) -> Floats:
        """A node on a bin's axis would hold no grain. Legendre's polynomial of the elements' degree gives it some.

        That changes neither a cell's volume, nor the integral of any polynomial of a lower degree.
        """
        offsets = self.points.coordinates[:, 0].reshape(self.nodes.shape)
        weights: Floats = self.shape.weight[0] + self.shape.weight[1] * offsets
        largest, legendre = weights.max(axis=1, keepdims=True), np.polynomial.Legendre.basis(self.degree)
        for away in (*self.element.points.T, *(1 - self.element.points.T)) if self.is_continuous else ():
            is_on_axis = (weights[:, away < 1e-9] < 1e-9 * largest).all(axis=1, keepdims=True)
            weights = weights + is_on_axis * _ON_AXIS * largest * away[away > 1e-9].min() * legendre(1 - 2 * away)
        return np.maximum(weights, 1e-9 * largest)  # A cell may touch the axis with just one corner.

    def cached[T](self, name: str, key: Any, build: Callable[[], T]) -> T:
        """What was last built under this name, unless the `key` has changed. A fit then builds it only once."""
        if name not in self._cache or self._cache[name][0] != key:
            self._cache[name] = key, build()
        found: T = self._cache[name][1]
        return found

    def ds_over(self, is_chosen: Any) -> Any:
        """The measure of some of the outer `facets`."""
        tags = meshes.meshtags(self.mesh, self.dimension - 1, self.facets, is_chosen.astype(np.int32))
        return ufl.Measure("ds", self.mesh, 1, self.ds.metadata(), tags)

    def coefficient(self, by_cell: Floats) -> Any:
        """A function for a form, from values [cell, node or 1] or [cell, node, coordinate]."""
        function = fem.Function(self._lagrange(discontinuous=True, shape=by_cell.shape[2:] or None))
        function.x.array.reshape(-1, *by_cell.shape[2:])[function.function_space.dofmap.list] = by_cell
        return function

    def by_cell(self, nodal: Floats) -> Floats:
        """[cell, node]."""
        return self.layout.with_ghosts(nodal)[self.nodes]

    def summed(self, by_cell: Floats) -> Floats:
        """At the nodes, over the cells that meet there."""
        return self.layout.collected(np.bincount(self.nodes.ravel(), by_cell.ravel(), self.layout.with_ghost_count))

    def averaged(self, by_cell: Floats) -> Floats:
        return self.summed(by_cell * self.cell_volumes) / self.volumes

    def matrix(self, form: Any) -> sparse.csr_array:
        """What this rank's cells add, with rows and columns for its ghosts too."""
        assembled = fem.assemble_matrix(compiled(form, self.comm))
        rows, matrix = len(assembled.indptr) - 1, (assembled.data, assembled.indices, assembled.indptr)
        found = sparse.csr_array(matrix, shape=(rows, assembled.indices.max(initial=self.layout.with_ghost_count) + 1))
        return without_round_off(found[:, : self.layout.with_ghost_count])


def without_round_off(matrix: Any) -> sparse.csr_array:
    """In a cell whose sides meet at right angles, a node is joined only to those in line with it."""
    found = sparse.csr_array(matrix, copy=True)
    largest = np.repeat(abs(found).max(axis=1).toarray(), np.diff(found.indptr))
    found.data[np.abs(found.data) <= 1e-13 * largest] = 0
    found.eliminate_zeros()
    return found
