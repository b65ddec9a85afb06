"""Where a bed needs small cells: along its fronts, at its walls and ducts, and around its probes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ...geometry.beds.meshing import spaced
from ...geometry.beds.shape import BedShape, Face, Region
from ...geometry.grading import GROWTH
from ...model.arrays import Floats
from ..physics.bulk.radiation import penetration_depths
from .problem import Bed
from .scales import rayleigh

# Along an axis at the first level, at most, besides those that shrink towards a point.
_FIRST_CELLS_IN_COLUMN, _FIRST_CELLS_IN_PLANE = 40, 6
# In a plane, cells grow by these shares of their distance from a wall or an inlet, a probe, and a duct's edge.
_FROM_SPOT, _FROM_PROBE, _FROM_DUCT = 1.0, 0.6, 1.4
# A cell of this many widths of a front lets it overshoot by about 1 % on the second level.
_WIDTHS_IN_CELL = 2.8
# In metres. Water gathers in a layer about this thick under a cold surface, over a season.
_CRUST = 0.1
# And the grain that trades water with a headspace is no deeper than this.
_UNDER_HEADSPACE = 0.05


@dataclass(frozen=True)
class _Front:
    """After travelling x, a step in the entering air has spread over about √(2 × length × x)."""

    length: float
    # How far it travels in the shortest time that matters, and the thickness of a layer at a fixed face.
    reach: float
    layer: float

    def width(self, distance: Floats) -> Floats:
        return np.sqrt(2 * self.length * np.maximum(distance, max(self.reach, self.length / 2)))


def _fronts(bed: Bed, shortest: float) -> list[_Front]:
    kernel, shape, settings = bed.kernel, bed.shape, bed.settings
    speed = max(map(abs, bed.flow.bounds(kernel.end))) / max(map(shape.open_area, (Face.INLET, Face.OUTLET)))
    air, solid, fronts = kernel.stream.properties(0.0), 1 - settings.porosity, []
    for field in kernel.exchanged:
        if field.name == "moisture" and kernel.is_sorbing:  # Its front is that of the heat.
            continue
        is_heat = field.name == "temperature"
        air_capacity, seen = (air.density * air.specific_heat, 1.0) if is_heat else (1.0, bed.air.isotherm_slope)
        mixing = settings.conductivity if is_heat else settings.porosity * settings.dispersion
        depth = min(kernel.body.equivalent_radius / 5, math.sqrt(field.diffusivity[-1] * shortest))
        inner = 0.0 if kernel.method == "lumped" else depth / field.conductance[-1]
        outer = 1 / max(field.transfer * field.exchange_factor[-1], 1e-300) + inner
        exchange = solid * bed.specific_surface * seen / (outer)
        capacity = settings.porosity * air_capacity + solid * seen * kernel.mean_capacity(field)
        carried = max(air_capacity * speed, 1e-12 * capacity * shape.height / shortest)
        layer = min(mixing / carried, math.sqrt(mixing * shortest / capacity), math.sqrt(mixing / exchange))
        fronts.append(_Front(min(carried / exchange + mixing / carried, 1e30), carried / capacity * shortest, layer))
    return fronts


def _entries(bed: Bed, axis: int) -> list[float]:
    """The positions along an axis from which fronts start."""
    shape, breaks, reverses = bed.shape, bed.shape.breaks(axis), bed.flow.bounds(bed.kernel.end)[0] < 0
    across = (
        opening for opening in shape.openings if opening.axis == 1 - axis and (opening.face == Face.INLET or reverses)
    )
    entries = [breaks[0] if opening.side in ("floor", "inner") else breaks[-1] for opening in across]
    return entries + [region.heights[0] for region in shape.regions if region.arrival]


def _front_widths(fronts: list[_Front], entries: list[float], span: float, positions: Floats) -> Floats:
    distance = np.min([np.abs(positions - entry) for entry in entries], axis=0) if entries else span + 0 * positions
    width = np.min([front.width(np.asarray(distance, dtype=float)) for front in fronts], axis=0)
    return np.maximum(width, 1e-5 * span)  # Still air that does not conduct has fronts of no width.


def _walls(bed: Bed, axis: int) -> list[float]:
    """The positions along an axis at which heat passes the bed's outline."""
    shape = bed.shape
    if axis == 1:
        return [at for side, at in (("floor", 0.0), ("top", shape.height)) if side in bed.exchanges]
    has_wall = any(side.startswith("wall") for side in bed.exchanges)
    if axis == 2:
        return [0.0, shape.length] * (has_wall and not shape.is_round)
    return [shape.right] * has_wall + [shape.left] * (
        "left_wall" in bed.exchanges or (has_wall and shape.kind != "bin")
    )


def _borders(shape: BedShape, axis: int, is_chosen: Callable[[Region], object]) -> dict[float, float]:
    """Those of some zones or layers within the bed, each with the extent of its zone."""
    breaks, found = shape.breaks(axis), dict[float, float]()
    for region in filter(is_chosen, shape.regions if axis < 2 else ()):
        low, high = np.clip((region.offsets, region.heights)[axis], breaks[0], breaks[-1]).tolist()
        found |= {at: high - low for at in (low, high) if breaks[0] < at < breaks[-1]}
    return found


def column_edges(bed: Bed, level: int, shortest: float) -> tuple[float, ...]:
    breaks, span, fronts, entries = bed.shape.breaks(1), bed.shape.height, _fronts(bed, shortest), _entries(bed, 1)

    def for_fronts(positions: Floats) -> Floats:
        return 2 / span + 1 / (3.5 * _front_widths(fronts, entries, span, positions))

    # Towards these points cells shrink geometrically, down to a size that falls with each level.
    points: dict[float, float] = {}
    if layers := [max(front.layer, 1e-5 * span) for front in fronts if front.layer]:
        thinnest = min(layers) if bed.has_fixed_ends else max(min(layers), span / 100)
        points |= dict.fromkeys((breaks[0], breaks[-1]), thinnest * 0.7**level)
    if bed.kernel.is_sorbing and bed.has_weather:
        # Weather swings the moisture of the first few cm of grain to and fro, and leaves dew on the first few mm.
        points |= {entry: min(points.get(entry, span), span / 2000 * 0.7**level) for entry in entries}
    points |= dict.fromkeys(_walls(bed, 1), max(min(layers, default=0), span / 100) * 0.6**level)
    points |= {
        at: extent / 10 * 0.6**level for at, extent in _borders(bed.shape, 1, lambda region: region.start).items()
    }
    # The readings of cables are joined by straight lines, which have a kink at each.
    breaks = sorted({*breaks, *bed.probe_points[:, -1].round(9).tolist()}) if bed.readings else breaks
    if (depth := min(penetration_depths(bed.kernel).values(), default=span)) < span:
        points[breaks[-1]] = min(points.get(breaks[-1], span), depth * 0.6**level)
    fineness = GROWTH**level * min(1, _FIRST_CELLS_IN_COLUMN / (len(spaced(breaks, for_fronts, 1)) - 1))

    def density(positions: Floats) -> Floats:
        near: list[Floats] = [1 / (np.abs(positions - point) + size) for point, size in points.items()]
        return fineness * for_fronts(positions) + (0.55 + 0.15 * level) * np.max(near or [0 * positions], axis=0)

    return spaced(breaks, density, level + 1)


def _wall_layer(bed: Bed, shortest: float) -> float:
    """The thickness of the layer that follows the weather, in which the air rises, or in which water gathers."""
    heat, solid = bed.kernel.field("temperature"), 1 - bed.settings.porosity
    assert heat is not None
    depth = 3.5 * math.sqrt(bed.settings.conductivity / (solid * bed.kernel.mean_capacity(heat)) * shortest)
    if bed.settings.natural_convection:
        depth = min(depth, bed.shape.height / (5 * math.sqrt(max(rayleigh(bed), 1))))
    return min(depth, _CRUST) if bed.is_sorbing else depth


def _spots(bed: Bed, axis: int, shortest: float) -> Iterator[tuple[float, float]]:
    """The positions along an axis that need small cells, each with the size of the first."""
    shape, breaks = bed.shape, bed.shape.breaks(axis)
    span, size = breaks[-1] - breaks[0], min(shape.right - shape.left, shape.height)
    # A node on the border holds a mixture, which must be a small part of the zone.
    yield from ((at, extent / 40) for at, extent in _borders(shape, axis, lambda region: region.start).items())
    probes = shape.positions(bed.probe_points)
    for at in _walls(bed, axis):
        yield at, (layer := max(_wall_layer(bed, shortest), span / 400))
        # A probe this near a sunlit side feels each day's wave, which dies out on its way there.
        near = probes[np.abs(probes[:, axis] - at) < 4 * layer, axis] if bed.has_weather and shape.is_3d else ()
        yield from ((position, layer) for position in near)
    if shape.is_round and axis == 2:
        yield from ((shape.right * azimuth, shape.right / 4) for azimuth in shape.wall_borders)
    elif bed.settings.natural_convection:  # The rolls turn in layers along the whole outline.
        yield from ((at, span / 14) for at in (breaks[0], breaks[-1]))
    if bed.roof and bed.is_sorbing and axis == 1:
        yield shape.height, _UNDER_HEADSPACE
    if not bed.top_speed or axis == 2:
        return
    if bed.kernel.field("moisture"):  # It changes first at the inlets.
        yield from ((at, span / 35) for at in _entries(bed, axis))
    # Only a probe feels the rest. Air that is faster on one side of a border shears its fronts.
    for at, extent in _borders(
        shape, axis, lambda region: region.fines or region.porosity != bed.settings.porosity
    ).items():
        if (np.abs(probes[:, axis] - at) <= extent).any():
            yield at, extent / 4
    for point in shape.stagnation_points():  # Where the air stands still, its fronts are narrow and late.
        if (distance := np.linalg.norm(probes[:, :2] - point, axis=1).min(initial=np.inf)) < size / 4:
            yield float(np.clip(point[axis], breaks[0], breaks[-1])), max(distance / 4, size / 400)


def _distances(shape: BedShape, axis: int, positions: Floats, at: Any) -> Floats:
    """[position, ...]. Round a bin it is the shorter way."""
    apart: Floats = np.abs(np.subtract.outer(positions, at))
    if shape.is_round and axis == 2:
        return np.minimum(apart % shape.length, -apart % shape.length)
    return apart


def _near_ducts(bed: Bed, axis: int, smallest: float, positions: Floats) -> Floats:
    """Cells in each metre. The air's speed has no bound at a duct's edge, so there they must shrink quickly."""
    ducts = bed.shape.corners(axis) if bed.top_speed and bed.shape.dimension > 1 else []
    return 1 / (smallest + _FROM_DUCT * _distances(bed.shape, axis, positions, ducts).min(axis=1, initial=np.inf))


def even_edges(bed: Bed, axis: int, size: float) -> tuple[float, ...]:
    """For a fixed size of the cells."""
    size = min(size, _largest_cell(bed.shape, axis))
    smallest = size / (8 if bed.shape.is_3d else 150)
    return spaced(bed.shape.breaks(axis), lambda at: np.maximum(1 / size, _near_ducts(bed, axis, smallest, at)), 1)


def survey_edges(bed: Bed, axis: int, fineness: float) -> tuple[float, ...]:
    """For the airflow alone. The air is slowest along the sealed sides, and between two inlets."""
    shape, breaks = bed.shape, bed.shape.breaks(axis)
    size, span = min(shape.right - shape.left, shape.height), breaks[-1] - breaks[0]
    strips = [(opening.start + opening.end) / 2 for opening in shape.openings if opening.side == "floor"]
    inlets = sorted(strips + [duct.offset for duct in shape.ducts])
    slow = [breaks[0], breaks[-1]] * (not (axis == 2 and shape.is_round) and shape.varies_along(axis))
    if axis == 0:
        slow += [at for at, _ in shape.stagnation_points()] + [(one + other) / 2 for one, other in pairwise(inlets)]

    def density(positions: Floats) -> Floats:
        near = size / 4 + 1.5 * _distances(shape, axis, positions, slow).min(axis=1, initial=np.inf)
        sizes = np.minimum(np.minimum(near, span / 2) / fineness, _largest_cell(shape, axis))
        smallest = size / fineness / (12 if shape.is_3d else 300)
        found: Floats = np.maximum(1 / sizes, _near_ducts(bed, axis, smallest, positions))
        return found

    return spaced(breaks, density, 1)


def _largest_cell(shape: BedShape, axis: int) -> float:
    """That can still follow a curved outline."""
    if shape.kind == "bag":
        return float(np.ptp(shape.breaks(axis))) / 4
    return shape.length / 6 if shape.is_round and axis == 2 else math.inf


def _against_overshoot(bed: Bed, axis: int, fronts: list[_Front], positions: Floats) -> Floats:
    """The largest cells in which a sharp front hardly swings. It also spreads sideways from the edge of an inlet."""
    shape, span = bed.shape, float(np.ptp(bed.shape.breaks(axis)))
    of_ducts = [duct.top if axis else duct.offset + side * duct.radius for duct in shape.ducts for side in (-1, 1)]
    widths = _front_widths(fronts, [*_entries(bed, axis), *shape.corners(axis), *of_ducts], span, positions)
    return np.maximum(_WIDTHS_IN_CELL * max(1.0, bed.first_aim / 1e-2) ** (1 / 3) * widths, span / 40)


def plane_edges(bed: Bed, axis: int, level: int, fineness: float, shortest: float) -> tuple[float, ...]:
    """In 2D or 3D. The means hardly feel a front that the cells do not resolve, but a probe and a map do."""
    shape, breaks, fronts, entries = bed.shape, bed.shape.breaks(axis), _fronts(bed, shortest), _entries(bed, axis)
    span, widths = breaks[-1] - breaks[0], partial(_front_widths, fronts, entries, breaks[-1] - breaks[0])
    entries += [duct.top for duct in shape.ducts if axis == 1]
    varies = bool(shape.corners(axis)) if axis == 2 else shape.varies_along(axis)
    is_crossed = bool(bed.top_speed) and varies and bool(entries or not bed.has_weather)
    probes = shape.levelled(bed.probe_points)[:, axis] if is_crossed else np.zeros(0)
    # Weather switches the fan on and off, so its fronts spread for far longer than their way through the bed takes.
    at_probes = np.maximum((3.5 if bed.has_weather else 1.1) * widths(probes), span / 40)
    spots = [(at, first, _FROM_SPOT) for at, first in _spots(bed, axis, shortest)]
    spots += [(at, first, _FROM_PROBE) for at, first in zip(probes, at_probes, strict=True)]
    at_ducts = 0.2 * min(*np.diff(shape.breaks(0)), *np.diff(shape.breaks(1))) * 0.5**level

    def density(positions: Floats) -> Floats:
        largest = np.clip(
            3 * widths(positions) if is_crossed else span + 0 * positions, span / _FIRST_CELLS_IN_PLANE, span / 3
        )
        if is_crossed and not (bed.has_weather or shape.is_3d):
            largest = np.minimum(largest, _against_overshoot(bed, axis, fronts, positions))
        near = (first + growth * _distances(shape, axis, positions, at) for at, first, growth in spots)
        sizes = np.minimum(np.min([largest, *near], axis=0) / fineness, _largest_cell(shape, axis))
        found: Floats = np.maximum(1 / sizes, _near_ducts(bed, axis, at_ducts, positions))
        return found

    return spaced(_with_earlier_edges(bed, axis, breaks), density, 1)


def _with_earlier_edges(bed: Bed, axis: int, breaks: list[float]) -> list[float]:
    """Fields that an earlier run left have the layers and the fronts for which its cells were made."""
    handover = bed.case.handover
    earlier = np.array(handover.state.about["edges"].get(str(axis), []) if handover and handover.is_in_place else [])
    is_apart = np.abs(np.subtract.outer(earlier, breaks)).min(axis=1) > 1e-3 * (breaks[-1] - breaks[0])
    return sorted([*breaks, *earlier[is_apart & (earlier > breaks[0]) & (earlier < breaks[-1])].tolist()])


def flow_edges(shape: BedShape, axis: int, edges: tuple[float, ...], level: int) -> tuple[float, ...]:
    """The edge of a duct decides the pressure drop and the air's paths, in cells far smaller than the grain needs."""
    if shape.dimension != 2 or not shape.corners(axis):
        return edges
    smallest = 1e-3 * min(*np.diff(shape.breaks(0)), *np.diff(shape.breaks(1))) * 0.2 ** min(level, 5)

    def density(positions: Floats) -> Floats:
        distance: Floats = np.abs(np.subtract.outer(positions, shape.corners(axis))).min(axis=1)
        return (1 + 0.25 * level) / (distance + smallest)

    return spaced(edges, density, 1)
