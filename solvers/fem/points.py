"""Values and gradients of finite-element fields at chosen points."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...geometry.cells import CellMesh, unique_rows
from ...geometry.unfolding import Lattice, grid_cells, subdivided_cell
from ...model.arrays import Floats, Integers
from ..runtime.parallel import Comm

# A point that lies in none of the cells of so many samples nearby is taken to be outside the mesh.
_MOST_TRIED = 24


class Points:
    """Reference points in cells: the same ones in all cells, or with `cells` given, one in each of those.

    Values come flat, cell after cell. Fields are given by their values [cell, node, ...] on all cells.
    """

    def __init__(self, mesh: CellMesh, reference: Floats, cells: Integers | None = None) -> None:
        self._mesh, self.reference, self.cells = mesh, reference, cells
        self.regions = np.repeat(mesh.regions, len(reference)) if cells is None else mesh.regions[cells]
        self._tables: dict[int, tuple[Any, Floats]] = {}

    def basis(self, element: Any) -> Floats:
        """[value or derivative, point, node]."""
        if id(element) not in self._tables:
            self._tables[id(element)] = element, element.tabulate(1, self.reference)[..., 0]
        return self._tables[id(element)][1]

    def _apply(self, basis: Floats, nodal: Floats) -> Floats:
        if self.cells is not None:
            return np.einsum("pn,pn...->p...", basis, nodal[self.cells])
        return (nodal @ basis.T).ravel() if nodal.ndim == 2 else (basis @ nodal).reshape(-1, nodal.shape[2])

    def values(self, element: Any, nodal: Floats) -> Floats:
        return self._apply(self.basis(element)[0], nodal)

    def derivatives(self, element: Any, nodal: Floats) -> Floats:
        return np.stack([self._apply(basis, nodal) for basis in self.basis(element)[1:]], axis=-1)

    def gradients(self, element: Any, nodal: Floats) -> Floats:
        return np.einsum("p...r,prx->p...x", self.derivatives(element, nodal), self.inverse_jacobians)

    @cached_property
    def coordinates(self) -> Floats:
        return self.values(self._mesh.element, self._mesh.points[self._mesh.cells])

    @cached_property
    def jacobians(self) -> Floats:
        return self.derivatives(self._mesh.element, self._mesh.points[self._mesh.cells])

    @cached_property
    def inverse_jacobians(self) -> Floats:
        return np.linalg.inv(self.jacobians)


class Subdivision(Points):
    """Equally spaced points in every cell, joined into a lattice that is continuous within each layer."""

    def __init__(
        self, mesh: CellMesh, parts: int, thin_axes: Integers | None = None, stations: Floats | None = None
    ) -> None:
        """Along a hexahedron's axis in `thin_axes`, unless that is −1, the lattice has only every second point.

        With `stations`, the points lie at those places along each axis instead.
        """
        reference, cells = subdivided_cell(mesh.cell_type, mesh.points.shape[1], parts)
        reference = reference if stations is None else stations[np.rint(reference * parts).astype(int)]
        super().__init__(mesh, reference)
        rounded = (self.coordinates * 2**31).round().astype(np.int64)
        distinct, self._merged = unique_rows(np.column_stack([rounded, self.regions]))
        firsts = len(reference) * np.arange(len(mesh.cells))
        groups = [(firsts, cells)]
        if thin_axes is not None:
            grid = np.arange(len(reference)).reshape([parts + 1] * 3)
            thinned = (grid.take(np.arange(0, parts + 1, 2), axis) for axis in range(3))
            variants = [cells, *(grid.ravel()[grid_cells(*grid.shape)] for grid in thinned)]
            groups = [(firsts[thin_axes == axis], variant) for axis, variant in enumerate(variants, -1)]
        joined = self._merged[np.vstack([np.add.outer(*group).reshape(-1, cells.shape[1]) for group in groups])]
        self._used, renumbered = np.unique(joined, return_inverse=True)
        distinct = distinct[self._used]
        self.lattice = Lattice(self.coordinates[distinct], renumbered.reshape(joined.shape), self.regions[distinct])

    def averaged(self, values: Floats) -> Floats:
        """Values on the lattice; gradients differ a little between the cells that meet at a point."""
        columns = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
        sums = np.column_stack([np.bincount(self._merged, column) for column in columns])
        return (sums / np.bincount(self._merged)[:, None])[self._used].reshape(-1, *values.shape[1:])


def _nearest_in_cells(mesh: CellMesh, nodes: Floats, points: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """For cells with these nodes, the distance to a point and the nearest reference point, from a first guess."""
    for _ in range(30):
        table = mesh.element.tabulate(1, reference)[..., 0]
        miss = points - np.einsum("cn,cnx->cx", table[0], nodes)
        step = np.linalg.solve(np.einsum("rcn,cnx->cxr", table[1:], nodes), miss[..., None])[..., 0]
        previous, reference = reference, np.clip(reference + step, 0, 1)
        if mesh.cell_type == "tetrahedron":
            reference /= np.maximum(reference.sum(axis=1, keepdims=True), 1)
        if np.abs(reference - previous).max() < 1e-13:
            break
    return np.linalg.norm(miss, axis=1), reference


def placed_in_mesh(mesh: CellMesh, points: Floats) -> Points:
    """Many points at once, each in its cell or at the nearest place of one nearby."""
    from scipy.spatial import KDTree

    corners = subdivided_cell(mesh.cell_type, mesh.points.shape[1], 2)[0]
    samples = Points(mesh, 0.96 * corners + 0.04 * corners.mean(axis=0))
    tree, size = KDTree(samples.coordinates), np.ptp(mesh.points, axis=0).max()
    distances, cells, reference = np.full(len(points), np.inf), np.zeros(len(points), dtype=int), np.zeros(points.shape)
    for rank in range(1, 1 + min(_MOST_TRIED, tree.n)):
        if not (left := np.flatnonzero(distances > 1e-10 * size)).size:
            break
        tried, sample = np.divmod(tree.query(points[left], [rank])[1][:, 0], len(corners))
        gaps, found = _nearest_in_cells(mesh, mesh.points[mesh.cells[tried]], points[left], samples.reference[sample])
        is_nearer = gaps < distances[left]
        for known, new in ((distances, gaps), (cells, tried), (reference, found)):
            known[left[is_nearer]] = new[is_nearer]
    return Points(mesh, reference, cells)


def nearest_in_mesh(mesh: CellMesh, point: Floats, layer: int | None) -> tuple[float, int, Floats]:
    """The distance to the nearest point of the mesh (or of one layer), its cell and its reference coordinates.

    DOLFINx's own search has an absolute tolerance and treats curved cells as their convex hulls.
    """
    dimension = mesh.points.shape[1]
    candidates = np.arange(len(mesh.cells)) if layer is None else np.flatnonzero(mesh.regions == layer)
    if not len(candidates):
        return np.inf, -1, np.zeros(dimension)
    nodes = mesh.points[mesh.cells[candidates]]
    low, high = nodes.min(axis=1), nodes.max(axis=1)
    gap = np.maximum(low - point, point - high).max(axis=1) / (high - low).max(axis=1)
    near = gap <= max(gap.min(), 0) + 0.15
    candidates, nodes = candidates[near], nodes[near]
    reference = mesh.element.points[np.linalg.norm(nodes - point, axis=2).argmin(axis=1)]
    distances, reference = _nearest_in_cells(mesh, nodes, point, reference)
    best = int(distances.argmin())
    return float(distances[best]), int(candidates[best]), reference[best]


def locate(comm: Comm, mesh: CellMesh, targets: Sequence[tuple[Floats, int | None]]) -> tuple[Points, Integers]:
    """The (point, layer) targets that lie on this rank, and their places in the list. Each has one owner."""
    found = [nearest_in_mesh(mesh, point, layer) for point, layer in targets]
    distances = np.array(comm.allgather([distance for distance, _, _ in found])).reshape(comm.size, -1)
    mine = np.flatnonzero(distances.argmin(axis=0) == comm.rank)
    reference = np.array([found[index][2] for index in mine]).reshape(-1, mesh.points.shape[1])
    return Points(mesh, reference, np.array([found[index][1] for index in mine], dtype=int)), mine
