"""The outline of a bed, with its openings and zones, in metres.

A place in it is an offset, a height and, in 3D, a distance along: along a shed, or clockwise from north round a bin's
wall. These are its axes 0, 1 and 2. The cells are laid out over places as if the top and the floor were level, and
`placed` moves them to the mesh's points. A point is (height), (offset, height), or (x, y, height).
"""

import itertools
import math
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from ...model.arrays import Floats, Integers
from .ducts import Duct

# Positions this close, relative to the bed's size, are the same.
SAME = 1e-9
# At 1, a bag's section would be half an ellipse, and the cells at its shoulders would have no area.
_ROUNDING = 0.9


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
    # Set where it does not run all along the bed. In a bin it is then a straight strip, and this is at the wall.
    along: tuple[float, float] | None = None

    @property
    def axis(self) -> int:
        """The coordinate that runs from its start to its end."""
        return int(self.side in ("wall", "inner"))


@dataclass(frozen=True)
class Region:
    porosity: float
    offsets: tuple[float, float]
    heights: tuple[float, float]
    # The fields in which its grain starts otherwise than the rest, and the time at which that is put in.
    start: tuple[tuple[str, float], ...] = ()
    arrival: float = 0.0
    # Their share of its mass.
    fines: float = 0.0
    # The time from which it holds no grain.
    departure: float = math.inf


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
    # How far the floor falls below height 0 towards the middle.
    hopper: float = 0.0
    ducts: tuple[Duct, ...] = ()
    is_3d: bool = False
    # The azimuths at which a bin's wall changes, and that towards which a shed's length runs.
    wall_borders: tuple[float, ...] = ()
    bearing: float = 0.0

    @property
    def dimension(self) -> int:
        return 1 if self.kind == "column" else 2 + self.is_3d

    @property
    def axes(self) -> tuple[int, ...]:
        return (1,) if self.kind == "column" else (0, 1, 2)[: self.dimension]

    @property
    def is_round(self) -> bool:
        """Whether the mesh goes round an axis."""
        return self.kind == "bin" and self.is_3d

    @property
    def is_curved(self) -> bool:
        return self.is_round or bool(self.ducts) or self.kind == "bag"

    @property
    def length(self) -> float:
        """Of the axis that runs along it."""
        return 2 * math.pi * self.right if self.kind == "bin" else self.extent

    @property
    def weight(self) -> tuple[float, float]:
        """The bed's volume per area of its section is the first of these plus the second times the offset."""
        return (0.0, 2 * math.pi) if self.kind == "bin" else (self.extent, 0.0)

    def length_at(self, offset: Any) -> Any:
        return self.weight[0] + self.weight[1] * offset

    @property
    def plan_area(self) -> float:
        return float(self.length_at((self.left + self.right) / 2) * (self.right - self.left))

    def _to_middle(self, offset: Floats | float) -> Floats:
        share = (np.asarray(offset) - self.left) / (self.right - self.left)
        return 1 - (share if self.kind == "bin" else np.abs(2 * share - 1))

    def top(self, offset: Floats | float) -> Floats:
        if self.kind == "bag":
            across, heights = self._bag_outline()
            return np.interp(np.abs(np.asarray(offset) - self.right / 2), across, heights)
        return self.height + self.peak * self._to_middle(offset)

    def floor(self, offset: Floats | float) -> Floats:
        return 0.0 - self.hopper * self._to_middle(offset)

    def _bag_outline(self) -> tuple[Floats, Floats]:
        """From its crown to the ground: the distances from its middle, and the heights."""
        shares = np.linspace(0, 1, 1001)
        offsets, heights = np.append(1 + shares, 2 + 0 * shares) / 2, np.append(1 + 0 * shares, 1 - shares)
        points = self.placed(np.column_stack([offsets * self.right, heights * self.height]))
        return points[:, 0] - self.right / 2, points[:, 1]

    def lifted(self, offset: Floats, height: Floats) -> Floats:
        """The rows of cells beyond the outer breaks follow the peak and the hopper. Zones keep their heights."""
        _, first, *_ = breaks = self.breaks(1)
        above = np.maximum(height - breaks[-2], 0) / (self.height - breaks[-2])
        return height + (self.peak * above - self.hopper * np.maximum(1 - height / first, 0)) * self._to_middle(offset)

    def placed(self, places: Floats) -> Floats:
        """The mesh's points [point, coordinate]."""
        if self.dimension == 1:
            return places
        offset, height = places[:, 0], self.lifted(places[:, 0], places[:, 1])
        if self.kind == "bag":
            across, up = 2 * offset / self.right - 1, height / self.height
            offset = self.right / 2 * (1 + across * np.sqrt(1 - _ROUNDING * up**2 / 2))
            height = height * np.sqrt(1 - _ROUNDING * across**2 / 2)
        along = self.widened(offset, places[:, 2]) if self.is_round else places[:, -1]
        return self.points_at(offset, height, along)

    def widened(self, offset: Floats, along: Floats) -> Floats:
        """A strip on a bin's floor keeps its width, so towards the axis it takes a wider angle."""
        if not (strips := sorted((opening.along, opening.start) for opening in self.openings if opening.along)):
            return along
        edges, moved = np.ravel([ends for ends, _ in strips]), along.copy()
        for index, ((low, high), start) in enumerate(strips):
            half = math.sin((high - low) / (2 * self.right)) * self.right
            more = np.arcsin(half / np.maximum(offset, start)) * self.right - (high - low) / 2
            signs = np.zeros(len(edges))
            signs[2 * index : 2 * index + 2] = -1, 1
            moved += more * np.interp(along, edges, signs, period=self.length)
        return moved

    def points_at(self, offset: Floats, height: Floats, along: Floats) -> Floats:
        if self.is_round:
            return np.column_stack([offset * np.sin(along / self.right), offset * np.cos(along / self.right), height])
        return np.column_stack([[height], [offset, height], [offset, along, height]][self.dimension - 1])

    def positions(self, points: Floats) -> Floats:
        """[point, axis], the inverse of `points_at`."""
        if self.is_round:
            along = self.right * (np.arctan2(points[:, 0], points[:, 1]) % (2 * np.pi))
            return np.column_stack([np.hypot(points[:, 0], points[:, 1]), points[:, 2], along])
        return points[:, [0, 2, 1]] if self.is_3d else points

    def levelled(self, points: Floats) -> Floats:
        """The places at which points of a bin or a section lie."""
        places, breaks = self.positions(points).copy(), np.array(self.breaks(1))
        knots = self.lifted(places[:, :1], breaks)
        places[:, 1] = np.clip((places[:, 1:2] - knots[:, :-1]) / np.diff(knots), 0, 1) @ np.diff(breaks)
        return places

    def region_at(self, offset: Floats, height: Floats) -> Integers:
        """Of places."""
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
        if self.kind == "bag":
            across, heights = self._bag_outline()
            return np.array([2 * self.extent * np.trapezoid(heights, across)])
        offsets, heights = (np.array(self.breaks(axis)) for axis in (0, 1))
        # Two Gauss points between each two breaks are exact, even under a cone.
        at = (offsets[:-1, None] + np.outer(np.diff(offsets), 0.5 + np.array([-1, 1]) / np.sqrt(12))).ravel()
        areas = np.repeat(np.diff(offsets) / 2, 2) * self.length_at(at)
        volumes = areas[:, None] * np.diff(self.lifted(at[:, None], heights))
        regions = self.region_at(*np.meshgrid(at, (heights[1:] + heights[:-1]) / 2, indexing="ij"))
        found = np.bincount(regions.ravel(), volumes.ravel(), len(self.regions))
        for duct in self.ducts:
            found[self.region_at(np.array(duct.offset), np.array(duct.top))] -= duct.area * self.length_of(duct)
        return found

    def side_range(self, side: str) -> tuple[float, float]:
        if side in ("floor", "top"):
            return self.left, self.right
        return 0.0, self.height + self.peak * float(self._to_middle(self.left if side == "inner" else self.right))

    def length_of(self, duct: Duct) -> float:
        return float(np.ptp(duct.along) if duct.along else self.length_at(duct.offset))

    def area_of(self, opening: Stretch | Duct) -> float:
        """Through which the air passes."""
        if isinstance(opening, Duct):
            return opening.perforated * self.length_of(opening)
        middle = (opening.start + opening.end) / 2
        offset = {"inner": self.left, "wall": self.right}.get(opening.side, middle)
        rise = {"floor": self.hopper, "top": self.peak}.get(opening.side, 0.0)
        slope = rise / (self.right - self.left) * (1 if self.kind == "bin" else 2)
        length = np.ptp(opening.along) if opening.along else self.length_at(offset)
        return float(length * (opening.end - opening.start) * math.hypot(1, slope))

    @property
    def passages(self) -> tuple[Stretch | Duct, ...]:
        """All through which air enters or leaves."""
        return (*self.openings, *self.ducts)

    @property
    def passage_faces(self) -> list[Face]:
        return [opening.face for opening in self.openings] + [Face.INLET] * len(self.ducts)

    @property
    def has_duct_losses(self) -> bool:
        return any(duct.loss for duct in self.ducts)

    @property
    def passage_areas(self) -> Floats:
        return np.array([self.area_of(passage) for passage in self.passages])

    def open_area(self, face: Face) -> float:
        return float(self.passage_areas @ np.equal(self.passage_faces, face))

    def breaks(self, axis: int) -> list[float]:
        """Positions along an axis at which cells must end."""
        low, high = ((self.left, self.right), (0.0, self.height), (0.0, self.length))[axis]
        marks = [mark for duct in self.ducts for mark in duct.breaks(axis)]
        if axis == 2:
            marks += [end for opening in self.openings for end in opening.along or ()]
            if self.is_round:
                marks = [mark % high for mark in (*marks, *(self.right * at for at in self.wall_borders))]
                low = min(marks, default=0.0)
                high += low
        else:
            marks += [end for opening in self.openings if opening.axis == axis for end in (opening.start, opening.end)]
            marks += [end for region in self.regions for end in (region.offsets, region.heights)[axis]]
            marks += [(low + high) / 2] * (axis == 0 and self.kind != "bin" and bool(self.peak or self.hopper))
        inner = sorted(mark for mark in marks if low + SAME * high < mark < high * (1 - SAME))
        distinct = (mark for before, mark in itertools.pairwise([low, *inner]) if mark - before > SAME * high)
        return [low, *distinct, high]

    def corners(self, axis: int) -> list[float]:
        """Positions along an axis of the edges at which an opening meets a sealed stretch, or another opening.

        The velocity has no bound there.
        """
        found, near = set[float](), SAME * self.height
        position = {"floor": 0.0, "top": self.height, "inner": self.left, "wall": self.right}
        for passage in self.passages:
            stops = [end for end in passage.along or () if self.is_round or near < end < self.length - near]
            if axis == 2:
                found.update(stops)
            elif isinstance(passage, Stretch):
                limits = np.array(self.side_range(passage.side))
                ends = [end for end in (passage.start, passage.end) if np.abs(end - limits).min() > near]
                found.update(ends if passage.axis == axis else [position[passage.side]] * bool(ends or stops))
        return sorted(found)

    def stagnation_points(self) -> list[tuple[float, float]]:
        """In the section, where the air stands still: under a peak's tip, and in corners between sealed stretches."""
        tip = self.left if self.kind == "bin" else (self.left + self.right) / 2
        points = [(tip, self.height + self.peak)] if self.peak > 0 else []
        step = 10 * SAME * max(self.right, self.height)
        for offset, inwards in ((self.left, step), (self.right, -step)):
            for height, upwards, at in ((0.0, step, self.floor(offset)), (self.height, -step, self.top(offset))):
                if (self.passages_at(np.array([(offset + inwards, height), (offset, height + upwards)])) < 0).all():
                    points.append((offset, float(at)))
        return list(dict.fromkeys(points))

    def varies_along(self, axis: int) -> bool:
        """False where the air goes straight along the other axis, through a bed that is the same all across."""
        if axis == 2:
            return any(passage.along for passage in self.passages) or self.has_duct_losses
        is_straight = all(opening.axis == axis for opening in self.openings) and len(self.openings) == 2
        is_level = not (self.peak or self.hopper or self.kind == "bag")
        return not (is_straight and is_level) or bool(self.corners(axis)) or len(self.breaks(axis)) > 2

    def as_column(self) -> "BedShape | None":
        """The same bed in 1D, if its air rises straight from the whole floor through the same grain throughout."""
        is_rising = [(opening.face, opening.side) for opening in self.openings] == [
            (Face.INLET, "floor"),
            (Face.OUTLET, "top"),
        ]
        if not is_rising or self.is_3d or self.varies_along(0) or len(self.packings) > 1:
            return None
        openings = tuple(replace(opening, start=0.0, end=1.0) for opening in self.openings)
        regions = tuple(replace(region, offsets=(0.0, 1.0)) for region in self.regions)
        return BedShape("column", self.height, 0.0, 1.0, 0.0, self.plan_area, openings, regions)

    @property
    def packings(self) -> set[tuple[float, float]]:
        """Of the regions, as far as the airflow can tell them apart."""
        return {(region.porosity, region.fines) for region in self.regions}

    def sides_at(self, places: Floats) -> Any:
        """The names of the sides on which these places of the outline lie."""
        near, height = SAME * max(self.right, self.height), places[:, min(1, self.dimension - 1)]
        if self.dimension == 1:
            return np.where(height < near, "floor", "top")
        is_on = {"inner": places[:, 0] < self.left + near, "wall": places[:, 0] > self.right - near}
        is_on |= {"floor": height < near, "top": height > self.height - near}
        if places.shape[1] == 3 and not self.is_round:
            is_on["end"] = (places[:, 2] < near) | (places[:, 2] > self.length - near)
        return np.select(list(is_on.values()), list(is_on), "duct")

    def passages_at(self, places: Floats) -> Integers:
        """For places of the outline, the number of the passage there, or −1."""
        sides, found = self.sides_at(places), np.full(len(places), -1)
        for number, opening in enumerate(self.openings):
            is_in = sides == opening.side
            if self.dimension > 1:
                is_in &= (places[:, opening.axis] > opening.start) & (places[:, opening.axis] < opening.end)
            if opening.along and places.shape[1] == 3:
                is_in &= (places[:, 2] - opening.along[0]) % self.length < np.ptp(opening.along)
            found[is_in] = number
        for number, duct in enumerate(self.ducts, len(self.openings)):
            found[(sides == "duct") & (np.abs(places[:, 0] - duct.offset) < duct.radius + duct.margin)] = number
        return found

    def faces_of(self, sides: Any, passages: Integers) -> Integers:
        is_wall = np.isin(sides, ["wall", "end"]) | ((sides == "inner") & (self.kind != "bin"))
        sealed = np.where(is_wall, Face.WALL, Face.SEALED)
        return np.where(passages < 0, sealed, np.array(self.passage_faces)[passages]).astype(np.int32)
