"""A body of revolution that is given by a flat mesh of half its section. The mesh's y axis is the body's own."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import basix
import numpy as np

from ..model.arrays import Floats, gauss_points
from .cells import CellMesh, coordinate_element, unique_rows
from .frames import REVOLVED
from .mesh_body import MeshBody

# As a share of the mesh's extent.
_ON_AXIS = 1e-7
# For each kind of cell, the corners of the quadrilaterals that it is cut into, in Basix's order.
_QUARTERS = {
    "triangle": [[(0, 0), (3, 0), (0, 3), (2, 2)], [(6, 0), (3, 3), (3, 0), (2, 2)], [(0, 6), (0, 3), (3, 3), (2, 2)]],
    "quadrilateral": [[(x, y), (x + 3, y), (x, y + 3), (x + 3, y + 3)] for x in (0, 3) for y in (0, 3)],
}


def half_section(blocks: Iterable[CellMesh]) -> CellMesh:
    """As quadrilaterals alone, from triangles and quadrilaterals whose points are in space. Raises ValueError."""
    blocks, parts = list(blocks), []
    used = np.vstack([block.points[block.cells.ravel()] for block in blocks])
    order, slack = max(block.order for block in blocks), _ON_AXIS * np.ptp(used, axis=0).max()
    if used.shape[1] == 3 and np.ptp(used[:, 2]) > slack:
        raise ValueError("has no volume cells; mesh the inside of the kernel, or half its section in the x–y plane")
    if abs(used[:, 0].min()) > slack:
        raise ValueError(
            "is flat, and so is turned about its y axis; it must begin at x = 0 and lie to the right of it"
        )
    within = coordinate_element("quadrilateral", 1).tabulate(0, coordinate_element("quadrilateral", order).points)
    for block in blocks:
        reference = (within[0, :, :, 0] @ np.divide(_QUARTERS[block.cell_type], 6)).reshape(-1, 2)
        parts.append((block.element.tabulate(0, reference)[0, :, :, 0] @ block.points[block.cells, :2]).reshape(-1, 2))
    nodes = np.vstack(parts)
    nodes[np.abs(nodes[:, 0]) <= slack, 0] = 0
    # The odd factor keeps round numbers from lying where the rounding turns.
    kept, cells = unique_rows((nodes / (0.0137 * slack)).round().astype(np.int64))
    regions = np.concatenate([np.repeat(block.regions, len(_QUARTERS[block.cell_type])) for block in blocks])
    return CellMesh(nodes[kept], cells.reshape(len(regions), -1), regions, "quadrilateral", order)


@dataclass(frozen=True, eq=False)
class RevolvedBody(MeshBody):
    @cached_property
    def _rings(self) -> tuple[Floats, Floats]:
        """The volume that each point of a quadrature sweeps, and its place, as [cell, point, ...]."""
        mesh = self.mesh
        points, weights = basix.make_quadrature(basix.CellType.quadrilateral, 4 * mesh.order)
        places = mesh.element.tabulate(0, points)[0, :, :, 0] @ mesh.points[mesh.cells]
        return 2 * np.pi * places[..., 0] * np.abs(np.linalg.det(mesh.jacobians(points))) * weights, places

    @cached_property
    def layer_volumes(self) -> Floats:
        return np.bincount(self.mesh.regions, self._rings[0].sum(axis=1)).astype(float)

    @cached_property
    def centroid(self) -> Floats:
        volumes, places = self._rings
        return np.array([0.0, np.average(places[..., 1], weights=volumes), 0.0])

    @cached_property
    def is_exposed(self) -> Any:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        _, corners, _ = self.mesh.boundary
        is_off_axis = corners[..., 0].max(axis=1) > 0
        ends = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)[1].reshape(-1, 2)
        links = coo_array((np.ones(is_off_axis.sum()), ends[is_off_axis].T), shape=(ends.max() + 1,) * 2)
        outlines = connected_components(links, directed=False)[1][ends[:, 0]]
        return is_off_axis & (outlines == outlines[corners[..., 0].max(axis=1).argmax()])

    def _outline(self, shares: Floats) -> tuple[Floats, Floats]:
        """Points at these shares of each edge that meets the air, and the edge's length for a whole share there."""
        mesh, (cells, sides) = self.mesh, self.mesh.boundary[0][self.is_exposed].T
        cell_type, places, lengths = basix.CellType.quadrilateral, [], []
        for side, ends in enumerate(basix.geometry(cell_type)[basix.topology(cell_type)[1]]):
            reference, on_side = ends[0] + np.outer(shares, ends[1] - ends[0]), cells[sides == side]
            places.append(mesh.element.tabulate(0, reference)[0, :, :, 0] @ mesh.points[mesh.cells[on_side]])
            lengths.append(np.linalg.norm(mesh.jacobians(reference, on_side) @ (ends[1] - ends[0]), axis=-1))
        return np.vstack(places), np.vstack(lengths)

    @cached_property
    def surface_area(self) -> float:
        shares, weights = gauss_points(np.array([0.0, 1.0]), 6)
        places, lengths = self._outline(shares)
        return float(2 * np.pi * ((places[..., 0] * lengths) @ weights).sum())

    def scaled_mesh(self) -> CellMesh:
        return replace(self.mesh, points=(self.mesh.points - self.centroid[:2]) / self.size)

    def depths(self, points: Floats) -> Floats:
        from scipy.spatial import KDTree

        outline = self._outline(np.linspace(0, 1, 100))[0].reshape(-1, 2) - self.centroid[:2]
        found: Floats = KDTree(outline).query(REVOLVED.fold(points))[0]
        return found

    @property
    def sealed_faces(self) -> Floats:
        return (self.mesh.boundary[1][~self.is_exposed].mean(axis=1) - self.centroid[:2]) / self.size

    @property
    def has_voids(self) -> bool:
        return bool(self.sealed_faces[:, 0].any())

    @cached_property
    def deepest(self) -> Floats | None:
        candidates = np.pad(self.mesh.points, ((0, 0), (0, 1))) - self.centroid
        depths, heights = self.depths(candidates), self.mesh.boundary[1][~self.is_exposed]
        on_axis = np.sign(heights[~heights[..., 0].any(axis=1), :, 1] - self.centroid[1])
        is_inside = (on_axis.prod(axis=1) <= 0).any()
        return self._unless_central(candidates, depths, is_inside and self.depths(np.zeros((1, 3)))[0])

    @property
    def excess_of_steps(self) -> float:
        return 1.0
