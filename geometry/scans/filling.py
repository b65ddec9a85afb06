"""Filling a closed surface with tetrahedra: thin shells under it, and Gmsh's cells within those."""

from dataclasses import replace

import gmsh
import numpy as np

from ...model.arrays import Floats, Integers
from ..cells import CellMesh
from ..gmsh_model import gmsh_model, model_nodes
from .surfaces import Surface, place

# With a triangle's corners in rising order above and then below, these make its prism, and fit those of its neighbours.
_TETRAHEDRA = np.array([[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]])


def prisms(surface: Surface) -> Integers:
    """[triangle, tetrahedron, corner], among the surface's points and then those of the one under it."""
    above = np.sort(surface.triangles, axis=1)
    return np.hstack([above, above + len(surface.points)])[:, _TETRAHEDRA]


def _flaw(outer: Surface, inner: Surface) -> tuple[Floats | None, Floats]:
    """A point at which the shell between two surfaces folds or crosses itself, and 1 at the corners that fold."""
    points = np.vstack([outer.points, inner.points])
    corners, upright = (
        points[prisms(outer)],
        np.vstack([outer.points, outer.points - 1e-6 * outer.area**0.5 * outer.normals]),
    )
    sizes, thin = (np.linalg.det(part[..., 1:, :] - part[..., :1, :]) for part in (corners, upright[prisms(outer)]))
    is_folded = (sizes * thin <= 0).any(axis=1) | (
        (inner.face_vectors * outer.face_vectors).sum(axis=1) < 0.02 * outer.face_areas**2
    )
    folds = np.minimum(outer.around(1.0 * is_folded), 1)
    return outer.points[folds.argmax()] if is_folded.any() else inner.crossing(), folds


def peeled(surface: Surface, depth: Floats | float, *, may_thin: bool = False) -> Surface:
    """The surface at a depth under this one. If it `may_thin`, the shell is thinner where it would fold."""
    depths = depth + np.zeros(len(surface.points))
    for attempt in range(12):
        normals = surface.smoothed(surface.normals, attempt % 3 * 2 * (not may_thin))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        # At an edge or a corner a point must go further than its faces do.
        slant = (normals * surface.around(surface.face_vectors)).sum(axis=1) / surface.around(surface.face_areas)
        inner = replace(surface, points=surface.points - normals * (depths / np.maximum(slant, 0.5))[:, None])
        flaw, folds = _flaw(surface, inner)
        if flaw is None:
            return inner
        problem = f"is too sharply curved or too thin {place(flaw)} for a layer of that thickness"
        if may_thin or attempt % 3 == 2:
            is_near = np.linalg.norm(surface.points - flaw, axis=1) < 3 * depths.max()
            depths *= 1 - 0.5 * np.minimum(1, 2 * surface.smoothed(np.maximum(folds, is_near), 1))
        if not may_thin and (depths < 0.9 * depth).mean() > 0.1:
            break
    raise ValueError(problem)


def between(outer: Surface, inner: Surface, share: float) -> Surface:
    return replace(outer, points=outer.points + share * (inner.points - outer.points))


def filled(surfaces: list[Surface], regions: list[int], cell_size: float) -> CellMesh:
    """The `surfaces` go inwards, and each of the `regions` is that of the cells under one of them."""
    count, innermost = len(surfaces[0].points), surfaces[-1]
    points, core = _core(innermost, cell_size)
    shells = [prisms(innermost).reshape(-1, 4) + count * index for index in range(len(surfaces) - 1)]
    cells = [*shells, core + count * len(shells)]
    all_points = np.vstack([*(surface.points for surface in surfaces[:-1]), points])
    return CellMesh(all_points, np.vstack(cells), np.repeat(regions, [*map(len, cells)]), "tetrahedron", 1)


def _core(surface: Surface, cell_size: float) -> tuple[Floats, Integers]:
    """The surface's own points come first."""
    size, middle, count = surface.volume ** (1 / 3), surface.points.mean(axis=0), len(surface.points)
    options = {"Mesh.MeshSizeMax": cell_size / size, "Mesh.MeshSizeExtendFromBoundary": 0, "Mesh.Renumber": 0}
    with gmsh_model(options):
        skin = gmsh.model.addDiscreteEntity(2)
        gmsh.model.mesh.addNodes(2, skin, np.arange(count) + 1, ((surface.points - middle) / size).ravel())
        gmsh.model.mesh.addElementsByType(skin, 2, [], surface.triangles.ravel() + 1)
        gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop([skin])])
        gmsh.model.geo.synchronize()
        try:
            gmsh.model.mesh.generate(3)
            tags, points = model_nodes()
            cells = np.searchsorted(tags, gmsh.model.mesh.getElementsByType(4)[1]).reshape(-1, 4)
        except Exception:  # Gmsh raises nothing more specific.
            cells = np.zeros((0, 4), dtype=int)
    if not len(cells):
        raise ValueError("could not be filled with cells; smooth it, or give another number of triangles")
    return np.vstack([surface.points, points[count:] * size + middle]), cells
