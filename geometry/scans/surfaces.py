"""A closed surface of triangles: reading it, checking it, and reducing it to as many as a solver needs."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyvista
from scipy import sparse
from scipy.spatial import KDTree
from vtkmodules.vtkFiltersCore import vtkQuadricDecimation

from ...model.arrays import Floats, Integers
from ..cells import unique_rows
from ..files.vtk_files import read_dataset
from .folds import edges_of, without_folds, without_repeats

MAX_TRIANGLES = 4_000_000
MAX_FILE_BYTES = 300_000_000
# A piece with a larger share of the volume is no speck of dust.
_DUST = 0.05
# A surface with no more triangles was drawn and not scanned, and its edges are meant.
_FEW = 1800


def place(point: Floats) -> str:
    return "near (" + ", ".join(f"{x:.4g}" for x in point) + ")"


@dataclass(frozen=True, eq=False)
class Surface:
    """In the units of its file. Once it is `reduced`, its triangles turn anticlockwise as seen from outside."""

    points: Floats
    triangles: Integers
    # How many more triangles it had before it was `mended`.
    dropped: int = 0

    @classmethod
    def of(cls, data: Any) -> "Surface":
        return cls(np.array(data.points, dtype=float), np.array(data.regular_faces, dtype=np.int64))

    def polydata(self) -> Any:
        return pyvista.PolyData.from_regular_faces(self.points, self.triangles)

    @cached_property
    def face_vectors(self) -> Floats:
        """Each triangle's normal times its area."""
        first, second, third = self.points[self.triangles.T]
        return np.cross(second - first, third - first) / 2

    @cached_property
    def face_areas(self) -> Floats:
        return np.linalg.norm(self.face_vectors, axis=1)

    @property
    def area(self) -> float:
        return float(self.face_areas.sum())

    @property
    def volume(self) -> float:
        return float(((self.points[self.triangles[:, 0]] - self.points.mean(axis=0)) * self.face_vectors).sum() / 3)

    @cached_property
    def _incidence(self) -> Any:
        """[point, triangle]."""
        places = self.triangles.ravel(), np.repeat(np.arange(len(self.triangles)), 3)
        return sparse.csr_array((np.ones(self.triangles.size), places), (len(self.points), len(self.triangles)))

    def around(self, by_triangle: Floats) -> Floats:
        """For each point, the sum over the triangles that meet there."""
        found: Floats = self._incidence @ by_triangle
        return found

    def smoothed(self, at_points: Floats, passes: int) -> Floats:
        for _ in range(passes):
            at_points = (self.around(at_points[self.triangles].mean(axis=1)).T / self._incidence.sum(axis=1)).T
        return at_points

    @cached_property
    def normals(self) -> Floats:
        """At the points, outwards. Each triangle counts by its angle there, so that an edge's normal halves it."""
        corners = self.points[self.triangles]
        sides = (np.roll(corners, shift, axis=1) - corners for shift in (1, -1))
        angles = np.arctan2(2 * self.face_areas[:, None], np.multiply(*sides).sum(axis=-1))
        sums = np.zeros(self.points.shape)
        np.add.at(sums, self.triangles, angles[..., None] * (self.face_vectors / self.face_areas[:, None])[:, None])
        return sums / np.linalg.norm(sums, axis=1, keepdims=True)

    def fault(self) -> str | None:
        """Why it bounds no body, if its edges show that."""
        edges = edges_of(self.triangles)
        firsts, numbers = unique_rows(edges)
        counts = np.bincount(numbers)
        for is_bad, problem in (
            (
                counts == 1,
                "is open: {} edges lie at the rim of a hole, one {}; fill the holes in your scanner's software",
            ),
            (
                counts > 2,
                "touches or crosses itself: more than two triangles meet at {} edges, one {}; repair it there",
            ),
        ):
            if is_bad.any():
                return problem.format(
                    f"{is_bad.sum():,}", place(self.points[edges[firsts[is_bad.argmax()]]].mean(axis=0))
                )
        return None

    def mended(self) -> "Surface":
        """Without repeated triangles and folds of no volume, if it then bounds a body."""
        if not self.fault() and len(without_repeats(self.triangles)) == len(self.triangles):
            return self
        used, triangles = np.unique(without_folds(self.points, self.triangles), return_inverse=True)
        found = Surface(self.points[used], triangles.reshape(-1, 3), len(self.triangles) - triangles.size // 3)
        return self if found.fault() else found

    def crossing(self) -> Floats | None:
        """A point where an edge passes through a triangle, if there is one. It is for a reduced surface."""
        corners = self.points[self.triangles]
        middles = corners.mean(axis=1)
        reach = np.linalg.norm(corners - middles[:, None], axis=-1).max(axis=1)
        near = KDTree(middles).query_ball_point(middles, 2 * reach)
        pairs = np.column_stack([np.repeat(np.arange(len(near)), [*map(len, near)]), np.concatenate(near)])
        one, other = np.vstack([pairs, pairs[:, ::-1]]).T
        origin, first, second = corners[one, 0], *(corners[one, index] - corners[one, 0] for index in (1, 2))
        for ends in ([0, 1], [1, 2], [2, 0]):
            start, end = corners[other][:, ends].swapaxes(0, 1)
            matrices = np.stack([first, second, start - end], axis=-1)
            is_apart = (self.triangles[other][:, ends, None] != self.triangles[one][:, None]).all(axis=(1, 2))
            is_apart &= np.abs(np.linalg.det(matrices)) > 1e-9 * reach[one] ** 2 * reach[other]
            shares = np.linalg.solve(matrices[is_apart], (start - origin)[is_apart, :, None])[..., 0]
            is_hit = (shares > 0).all(axis=1) & (shares[:, :2].sum(axis=1) < 1) & (shares[:, 2] < 1)
            if is_hit.any():
                at = np.flatnonzero(is_apart)[hit := int(is_hit.argmax())]
                found: Floats = start[at] + shares[hit, 2] * (end[at] - start[at])
                return found
        return None


def read_surface(path: Path) -> Surface:
    """Raises ValueError with the cause."""
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(
            f"is larger than the limit of {MAX_FILE_BYTES // 10**6} MB; reduce it in your scanner's software"
        )
    data = read_dataset(path, is_strict=False)
    if data is not None:
        data.clear_data()
        data = data.triangulate()
    if data is None or not data.n_cells or not np.isfinite(data.points).all():
        raise ValueError("cannot be read: it is damaged, cut short, or has no triangles")
    if data.n_cells > MAX_TRIANGLES:
        raise ValueError(f"has {data.n_cells:,} triangles; the limit is {MAX_TRIANGLES:,}")
    # Some programs write each triangle's corners apart, with other last digits.
    for gap in (0.0, 1e-6):
        merged = data.clean(tolerance=gap, absolute=False, polys_to_lines=False, lines_to_points=False)
        if not (fault := (surface := Surface.of(merged.triangulate()).mended()).fault()):
            return surface
    raise ValueError(fault)


def _outwards(data: Any) -> Surface:
    surface = Surface.of(data.compute_normals(consistent_normals=True, cell_normals=False))
    return surface if surface.volume > 0 else replace(surface, triangles=surface.triangles[:, ::-1])


def main_piece(surface: Surface) -> tuple[Surface, int]:
    """The kernel, turned outwards, and the number of specks and closed voids that are left out."""
    count, numbers = sparse.csgraph.connected_components(surface._incidence @ surface._incidence.T)
    of_triangle = numbers[surface.triangles[:, 0]]
    # Neither needs the triangles to be turned alike.
    low, high = np.full((count, 3), np.inf), np.full((count, 3), -np.inf)
    np.minimum.at(low, numbers, surface.points)
    np.maximum.at(high, numbers, surface.points)
    sizes = np.prod(high - low, axis=1)
    main = int(sizes.argmax())
    is_inside = ((low >= low[main]) & (high <= high[main])).all(axis=1)
    if (others := np.flatnonzero((sizes > _DUST * sizes[main]) & ~is_inside)).size:
        second = place((low + high)[others[0]] / 2)
        raise ValueError(
            f"holds {len(others) + 1} bodies that lie apart or cross, the second {second}; keep one kernel"
        )
    return _outwards(Surface(surface.points, surface.triangles[of_triangle == main]).polydata().clean()), count - 1


def reduced(surface: Surface, count: int, volume: float) -> Surface:
    """With about `count` triangles, and moved in or out so as to hold the `volume`."""
    size, middle = (volume or surface.area**1.5) ** (1 / 3), surface.points.mean(axis=0)
    data = replace(surface, points=(surface.points - middle) / size).polydata()
    if data.n_cells > _FEW:  # The noise of a scanner, and the steps of voxels.
        data = data.smooth_taubin(n_iter=20, pass_band=0.1, normalize_coordinates=True)
    for wanted in (count, 2 * count, 4 * count):
        found = _outwards(_decimated(data, wanted).subdivide_adaptive(max_edge_len=0.55 * (600 / wanted) ** 0.5))
        for _ in range(2):
            found = replace(found, points=found.points + found.normals * (volume / size**3 - found.volume) / found.area)
        found = replace(found, points=found.points * size + middle)
        fault = found.fault()
        if not fault and (point := found.crossing()) is not None:
            fault = f"crosses itself {place(point)}; repair it there in your scanner's software"
        if not fault:
            return found
    raise ValueError(fault)


def _decimated(data: Any, count: int) -> Any:
    if data.n_cells <= count:
        return data
    decimation = vtkQuadricDecimation()
    decimation.SetInputData(data)
    decimation.SetTargetReduction(1 - count / data.n_cells)
    decimation.SetRegularize(True)  # It keeps the triangles from becoming slivers.
    decimation.SetRegularization(1e-3)
    decimation.Update()
    return Surface.of(pyvista.wrap(decimation.GetOutput()).clean(polys_to_lines=False)).mended().polydata()
