"""Thin cells under the surface of a user's mesh. Its own cells give way to them, and the surface stays as it is."""

from dataclasses import replace

import numpy as np

from ...model.arrays import Floats
from ..cells import CellMesh
from .filling import between, peeled, prisms
from .surfaces import Surface

# A region that reaches the surface beside another may gain or lose this share of its volume.
_MOST_CHANGE = 0.002
_FACES = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])


def _signed_volumes(mesh: CellMesh, points: Floats) -> Floats:
    corners = points[mesh.cells]
    found: Floats = np.linalg.det(corners[:, 1:] - corners[:, :1])
    return found


def with_boundary_layer(mesh: CellMesh, thicknesses: Floats) -> CellMesh:
    """With layers of prisms, each cut into three, or else as it is. Its cells must be straight tetrahedra.

    The `thicknesses` go inwards, and are shares of the depth of the cells that were at the surface.
    """
    faces, _, is_exposed = mesh.boundary
    owners, sides = faces[is_exposed].T
    vertices, triangles = np.unique(mesh.cells[owners[:, None], _FACES[sides]], return_inverse=True)
    outer = Surface(mesh.points[vertices], triangles.reshape(-1, 3))
    is_inwards = (outer.face_vectors * mesh.flat_faces[1][is_exposed]).sum(axis=1, keepdims=True) < 0
    outer = replace(outer, triangles=np.where(is_inwards, outer.triangles[:, ::-1], outer.triangles))
    depths = thicknesses.sum() * outer.around(mesh.surface_depths) / outer.around(np.ones(len(owners)))
    first, points = _signed_volumes(mesh, mesh.points), mesh.points.copy()
    for _ in range(12):
        try:
            inner = peeled(outer, depths, may_thin=True)
        except ValueError:
            return mesh
        points[vertices] = inner.points
        if not (is_crushed := _signed_volumes(mesh, points) / first < 0.1).any():
            break
        depths[np.isin(vertices, mesh.cells[is_crushed])] *= 0.7
    else:
        return mesh
    shares, count = (thicknesses.cumsum() - thicknesses) / thicknesses.sum(), len(thicknesses)
    numbers = np.append(len(points) + np.arange(count * len(vertices)), vertices)
    shells = [numbers[prisms(outer).reshape(-1, 4) + layer * len(vertices)] for layer in range(count)]
    found = CellMesh(
        np.vstack([points, *(between(outer, inner, share).points for share in shares)]),
        np.vstack([mesh.cells, *shells]),
        np.append(mesh.regions, np.tile(np.repeat(mesh.regions[owners], 3), count)),
        mesh.cell_type,
        mesh.order,
    )
    before, after = (np.bincount(version.regions, version.cell_volumes) for version in (mesh, found))
    return found if np.abs(after / before - 1).max() < _MOST_CHANGE else mesh
