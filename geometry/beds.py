"""The outline of a bed, its openings and zones, and its mesh. Points are (offset, height), in metres."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import gmsh
import numpy as np

from ..model.arrays import Floats, Integers
from ..model.case.case import Case
from ..model.case.loads import arrivals
from ..model.schema.bed import Bed, Opening
from .cells import CellMesh
from .gmsh_model import Blocks, basix_order, gmsh_model, model_nodes

# Positions this close, relative to the bed's size, are the same.
_SAME = 1e-9


class Face(IntEnum):
    INLET = 1
    OUTLET = 2
    WALL = 3  # sealed, and may exchange heat
    SEALED = 4


@dataclass(frozen=True)
class Stretch:
    face: Face
    side: str
    start: float
    end: float

    @property
    def axis(self) -> int:
        """The coordinate that runs along it."""
        return int(self.side in ("wall", "inner"))


@dataclass(frozen=True)
class Region:
    porosity: float
    offsets: tuple[float, float]
    heights: tuple[float, float]
    # The fields in which its grain starts otherwise than the rest, and the time at which that is put in.
    start: tuple[tuple[str, float], ...] = ()
    arrival: float = 0.0


@dataclass(frozen=True)
class BedShape:
    """A column has only heights. `height` is that at the wall, and the top rises by `peak` towards the middle."""

    kind: str
    height: float
    left: float
    right: float
    peak: float
    # The area across a column, or the length of a section.
    extent: float
    openings: tuple[Stretch, ...] = ()
    # The first is the whole bed; later ones lie over earlier ones.
    regions: tuple[Region, ...] = ()

    @property
    def dimension(self) -> int:
        return 1 if self.kind == "column" else 2

    @property
    def weight(self) -> tuple[float, float]:
        """The bed's volume per area of the mesh is the first of these plus the second times the offset."""
        return (0.0, 2 * math.pi) if self.kind == "bin" else (self.extent, 0.0)

    def across(self, left: float, right: float) -> float:
        """The plan area between two offsets."""
        return self.weight[0] * (right - left) + self.weight[1] * (right**2 - left**2) / 2

    @property
    def plan_area(self) -> float:
        return self.across(self.left, self.right)

    def top(self, offset: Floats | float) -> Floats:
        share = (np.asarray(offset) - self.left) / (self.right - self.left)
        return self.height + self.peak * (1 - (share if self.kind == "bin" else np.abs(2 * share - 1)))

    def region_at(self, offset: Floats, height: Floats) -> Integers:
        """Heights are those of the mesh before it is stretched to the peak."""
        regions = np.zeros(np.shape(offset), dtype=np.int32)
        for index, region in enumerate(self.regions):
            (left, right), (bottom, top) = region.offsets, region.heights
            regions[(offset > left) & (offset < right) & (height > bottom) & (height < top)] = index
        return regions

    def volumes(self) -> tuple[float, float]:
        """That of the whole bed, and that of its kernels alone."""
        volumes = self.region_volumes()
        return float(volumes.sum()), float(volumes @ [1 - region.porosity for region in self.regions])

    def region_volumes(self) -> Floats:
        offsets, heights = (np.array(self.breaks(axis)) for axis in (0, 1))
        # Two Gauss points between each two breaks are exact, even under a cone.
        at = (offsets[:-1, None] + np.outer(np.diff(offsets), 0.5 + np.array([-1, 1]) / np.sqrt(12))).ravel()
        areas = np.repeat(np.diff(offsets) / 2, 2) * (self.weight[0] + self.weight[1] * at)
        volumes = np.outer(areas, np.diff(heights))
        volumes[:, -1] *= self.stretch(at)
        regions = self.region_at(*np.meshgrid(at, (heights[1:] + heights[:-1]) / 2, indexing="ij"))
        return np.bincount(regions.ravel(), volumes.ravel(), len(self.regions))

    def stretch(self, offset: Floats) -> Floats:
        """Of the mesh's rows above the last break, which follow the peak. Zones and openings keep their heights."""
        level = self.breaks(1)[-2]
        return (self.top(offset) - level) / (self.height - level)

    def levelled(self, points: Floats) -> Floats:
        """Where points of a bin or a section lie in its mesh, before that is stretched."""
        offset, height = points.T
        above = np.maximum(height - self.breaks(1)[-2], 0)
        return np.column_stack([offset, height + above * (1 / self.stretch(offset) - 1)])

    def side_range(self, side: str) -> tuple[float, float]:
        if side in ("floor", "top"):
            return self.left, self.right
        return 0.0, float(self.top(self.left if side == "inner" else self.right))

    def area_of(self, opening: Stretch) -> float:
        if opening.axis == 0:
            return self.across(opening.start, opening.end)
        offset = self.left if opening.side == "inner" else self.right
        return (self.weight[0] + self.weight[1] * offset) * (opening.end - opening.start)

    def breaks(self, axis: int) -> list[float]:
        """Positions along an axis at which cells must end."""
        low, high = (self.left, self.right) if axis == 0 else (0.0, self.height)
        marks = [end for opening in self.openings if opening.axis == axis for end in (opening.start, opening.end)]
        marks += [end for region in self.regions for end in (region.offsets, region.heights)[axis]]
        marks += [(low + high) / 2] * (axis == 0 and self.kind == "section" and self.peak > 0)
        inner = sorted(mark for mark in marks if low + _SAME * high < mark < high * (1 - _SAME))
        distinct = (mark for before, mark in itertools.pairwise([low, *inner]) if mark - before > _SAME * high)
        return [low, *distinct, high]

    def corners(self, axis: int) -> list[float]:
        """Positions along an axis of the points at which an opening meets a sealed stretch, or another opening.

        The velocity has no bound there.
        """
        found = set()
        position = {"floor": 0.0, "top": self.height, "inner": self.left, "wall": self.right}
        for opening in self.openings:
            for end in (opening.start, opening.end):
                if all(abs(end - limit) > _SAME * self.height for limit in self.side_range(opening.side)):
                    found.add(end if opening.axis == axis else position[opening.side])
        return sorted(found)

    def stagnation_points(self) -> list[tuple[float, float]]:
        """Where the air stands still: under the tip of a peak, and in the corners between sealed stretches."""
        tip = self.left if self.kind == "bin" else (self.left + self.right) / 2
        points = [(tip, self.height + self.peak)] if self.peak else []
        step = 10 * _SAME * max(self.right, self.height)
        for offset, inwards in ((self.left, step), (self.right, -step)):
            for height, upwards in ((0.0, step), (float(self.top(offset)), -step)):
                beside = np.array([(offset + inwards, height), (offset, height + upwards)])
                if (self.faces(beside) > Face.OUTLET).all():
                    points.append((offset, height))
        return list(dict.fromkeys(points))

    def varies_along(self, axis: int) -> bool:
        """False where the air goes straight along the other axis, through a bed that is the same all across."""
        is_straight = all(opening.axis == axis for opening in self.openings) and len(self.openings) == 2
        return not is_straight or bool(self.peak or self.corners(axis)) or len(self.breaks(axis)) > 2

    def as_column(self) -> "BedShape | None":
        """The same bed in 1D, if its air rises straight from the whole floor through the same grain throughout."""
        is_rising = [(own.face, own.side) for own in self.openings] == [(Face.INLET, "floor"), (Face.OUTLET, "top")]
        if not is_rising or self.varies_along(0) or len({region.porosity for region in self.regions}) > 1:
            return None
        openings = tuple(replace(own, start=0.0, end=1.0) for own in self.openings)
        regions = tuple(replace(region, offsets=(0.0, 1.0)) for region in self.regions)
        return BedShape("column", self.height, 0.0, 1.0, 0.0, self.plan_area, openings, regions)

    def sides(self, middles: Floats) -> Any:
        """The names of the sides on which the outer facets with these middles lie."""
        offset, height, near = middles[:, 0], middles[:, self.dimension - 1], _SAME * max(self.right, self.height)
        is_on = [offset < self.left + near, offset > self.right - near] if self.dimension == 2 else [False] * 2
        return np.select([*is_on, height < near], ["inner", "wall", "floor"], "top")

    def faces(self, middles: Floats) -> Integers:
        """The kind of face of the outer facets that have these middles."""
        sides = self.sides(middles)
        if self.dimension == 1:
            return np.where(sides == "floor", Face.INLET, Face.OUTLET)
        faces = np.where((sides == "wall") | ((sides == "inner") & (self.kind == "section")), Face.WALL, Face.SEALED)
        for opening in self.openings:
            along = middles[:, opening.axis]
            faces[(sides == opening.side) & (along > opening.start) & (along < opening.end)] = opening.face
        return faces


def shape_of(case: Case, bed: Bed) -> BedShape:
    left, right = bed.inner_radius or 0.0, bed.radius or bed.width or 1.0
    outline = BedShape(bed.shape, bed.height, left, right, bed.peak or 0.0, bed.area or bed.length or 1.0)
    openings: list[Stretch] = []
    for key, face, given, side in (
        ("inlets", Face.INLET, bed.inlets, "floor"),
        ("outlets", Face.OUTLET, bed.outlets, "top"),
    ):
        if given == ():
            raise case.refusal(f"bed.{key}", f'the air needs at least one, such as {{ side = "{side}" }}')
        for index, opening in enumerate(given or (Opening.model_validate({"side": side}),)):
            place = f"bed.{key}.{index}" if given else f"bed.{key}"
            stretch = _stretch(case, outline, place, face, opening)
            _refuse_contact(case, outline, place, stretch, openings)
            openings.append(stretch)
    regions = [Region(bed.porosity, (left, right), (0.0, math.inf))]
    for index, zone in enumerate(bed.zones or ()):
        offsets, heights = zone.offset or (left, right), zone.height or (0.0, bed.height)
        _check_span(case, f"bed.zones.{index}.offset", offsets, (left, right))
        _check_span(case, f"bed.zones.{index}.height", heights, (0.0, bed.height + outline.peak), bed.height)
        top = math.inf if heights[1] >= bed.height else heights[1]
        regions.append(Region(zone.porosity or bed.porosity, offsets, (heights[0], top), zone.start))
    surface = bed.height - sum(layer.depth for layer in bed.layers or ())
    for layer, arrival in zip(bed.layers or (), arrivals(case), strict=True):
        regions.append(Region(bed.porosity, (left, right), (surface, math.inf), layer.start, arrival))
        surface += layer.depth
    return BedShape(bed.shape, bed.height, left, right, outline.peak, outline.extent, tuple(openings), tuple(regions))


def _check_span(case: Case, key: str, span: Sequence[float], limits: Sequence[float], level: float = math.inf) -> None:
    slack = _SAME * limits[1]
    if not limits[0] - slack <= span[0] < span[1] - 1000 * slack or span[1] > limits[1] + slack:
        problem = f"must rise, and lie between {limits[0]:g} and {limits[1]:g} m; it is {span[0]:g} to {span[1]:g}"
        raise case.refusal(key, problem)
    if span[0] >= level or level + slack < span[1] < limits[1] - slack:
        raise case.refusal(key, f"cannot begin or end within the peak, above {level:g} m")


def _stretch(case: Case, outline: BedShape, key: str, face: Face, opening: Opening) -> Stretch:
    if opening.side == "inner" and outline.kind == "bin" and not outline.left:
        raise case.refusal(key, 'the side "inner" is a central pipe, which needs bed.inner_radius')
    low, high = outline.side_range(opening.side)
    span = (low if opening.start is None else opening.start, high if opening.to is None else opening.to)
    is_upright = opening.side in ("wall", "inner")
    _check_span(case, key, span, (low, high), outline.height if is_upright else math.inf)
    if is_upright and math.isclose(span[1], outline.height) and high > outline.height:
        problem = f"cannot end just at the foot of the peak; end it below {outline.height:g} m, or leave out to"
        raise case.refusal(key, problem)
    return Stretch(face, opening.side, *span)


def _refuse_contact(case: Case, outline: BedShape, key: str, new: Stretch, others: list[Stretch]) -> None:
    def ends(opening: Stretch) -> list[tuple[float, float]]:
        if opening.axis == 0:
            return [
                (at, 0.0 if opening.side == "floor" else float(outline.top(at))) for at in (opening.start, opening.end)
            ]
        return [(outline.left if opening.side == "inner" else outline.right, at) for at in (opening.start, opening.end)]

    for other in others:
        name = f"the {other.face.name.lower()} on the {other.side} from {other.start:g} to {other.end:g} m"
        if other.side == new.side and min(other.end, new.end) - max(other.start, new.start) > _SAME * outline.height:
            raise case.refusal(key, f"overlaps {name}")
        gap = min(math.dist(mine, theirs) for mine in ends(new) for theirs in ends(other))
        if other.face != new.face and gap <= _SAME * outline.height:
            problem = f"touches {name}, so the air would pass without resistance; leave a sealed stretch between"
            raise case.refusal(key, problem)


def spaced(breaks: Sequence[float], density: Callable[[Floats], Floats], least: int) -> tuple[float, ...]:
    """Cell boundaries with about `density` cells per metre, and at least `least` between two breaks."""
    near_ends = np.geomspace(1e-9, 0.5, 400)
    fractions = np.concatenate([[0], near_ends, 1 - near_ends[-2::-1], [1]])
    edges = [breaks[0]]
    for low, high in itertools.pairwise(breaks):
        positions = low + (high - low) * fractions
        cells = np.append(0, np.cumsum(np.diff(positions) * density((positions[1:] + positions[:-1]) / 2)))
        count = max(least, math.ceil(cells[-1] * (1 - 1e-6)))
        edges += [*np.interp(np.arange(1, count) * cells[-1] / count, cells, positions).tolist(), high]
    return tuple(edges)


def bed_mesh(shape: BedShape, edges: tuple[tuple[float, ...], ...]) -> CellMesh:
    """Intervals or quadrilaterals with these boundaries along each axis. Regions are the zones or the layers."""
    counts = [len(along) - 1 for along in edges]
    cell_type = "interval" if shape.dimension == 1 else "quadrilateral"
    with gmsh_model():
        Blocks().add(np.moveaxis(np.indices([2] * len(counts), dtype=float), 0, -1) * counts, counts)
        gmsh.model.geo.synchronize()
        gmsh.model.mesh.generate(len(counts))
        node_tags, grid = model_nodes()
        (element_type,), (elements,), (nodes,) = gmsh.model.mesh.getElements(len(counts))
        cells = np.searchsorted(node_tags, nodes).reshape(len(elements), -1)[:, basix_order(element_type, cell_type)]
    points = np.column_stack([np.array(along)[grid[:, axis].round().astype(int)] for axis, along in enumerate(edges)])
    middles = points[cells].mean(axis=1)
    regions = shape.region_at(middles[:, 0] if shape.dimension == 2 else np.full(len(cells), 0.5), middles[:, -1])
    if shape.dimension == 2:
        points[:, 1] += (shape.stretch(points[:, 0]) - 1) * np.maximum(points[:, 1] - shape.breaks(1)[-2], 0)
    return CellMesh(points, cells, regions, cell_type, 1)
