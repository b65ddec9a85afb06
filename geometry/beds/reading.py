"""A bed's shape from its case, refusing what cannot be built."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...model.case.case import Case
from ...model.case.timetable import arrivals, departures
from ...model.schema.bed import Bed
from ...model.schema.openings import DuctTable, Opening
from .ducts import Duct
from .own_mesh import mesh_shape
from .shape import SAME, BedShape, Face, Region, Stretch

# The least grain beside a duct that its collar of cells needs, as a share of its radius.
_LEAST_MARGIN = 0.25


def shape_of(case: Case, bed: Bed) -> BedShape:
    """In the fewest dimensions that its outline and its sides allow, short of a column."""
    if bed.height is None:
        return mesh_shape(case, bed)
    left, right, peak = bed.inner_radius or 0.0, bed.radius or bed.width or 1.0, bed.peak or 0.0
    kind = "section" if bed.shape == "shed" else bed.shape
    outline = BedShape(kind, bed.height, left, right, peak, bed.area or bed.length or 1.0, hopper=bed.hopper or 0.0)
    if bed.height + peak < 0.01 * bed.height:
        problem = f"makes a core {-peak:g} m deep, which must end above the foot of the wall, {bed.height:g} m down"
        raise case.refusal("bed.peak", problem)
    outline = replace(outline, openings=_openings(case, bed, outline), regions=tuple(_regions(case, bed, outline)))
    outline = replace(outline, ducts=_ducts(case, bed, outline))
    borders = [end for wall in bed.walls for end in wall.azimuth or ()]
    is_sided = bool(bed.walls) if bed.shape == "shed" else bool(borders) or _is_sunny_side_asked(case, bed)
    is_3d = bed.shape in ("bin", "shed") and (is_sided or outline.varies_along(2))
    return replace(outline, is_3d=is_3d, wall_borders=tuple(borders), bearing=bed.azimuth or 0.0)


def _is_sunny_side_asked(case: Case, bed: Bed) -> bool:
    """Otherwise a bin's wall has the mean of the sun all round."""
    return any(wall.absorptance for wall in bed.walls) and any(probe.azimuth is not None for probe in case.probes)


def _regions(case: Case, bed: Bed, outline: BedShape) -> Iterator[Region]:
    across = outline.left, outline.right
    yield Region(bed.porosity, across, (0.0, math.inf))
    for index, zone in enumerate(bed.zones or ()):
        offsets, heights = zone.offset or across, zone.height or (0.0, outline.height)
        _check_span(case, f"bed.zones.{index}.offset", offsets, across)
        _check_heights(case, f"bed.zones.{index}.height", heights, outline, outline.height + max(outline.peak, 0))
        top = math.inf if heights[1] >= outline.height else heights[1]
        yield Region(zone.porosity or bed.porosity, offsets, (heights[0], top), zone.start, fines=zone.fines or 0.0)
    surface = outline.height - sum(layer.depth for layer in bed.layers or ())
    for layer, arrival in zip(bed.layers or (), arrivals(case), strict=True):
        yield Region(bed.porosity, across, (surface, math.inf), layer.start, arrival)
        surface += layer.depth
    surface -= sum(draw.depth for draw in bed.unloading or ())
    for draw, departure in reversed(list(zip(bed.unloading or (), departures(case), strict=True))):
        yield Region(bed.porosity, across, (surface, math.inf), departure=departure)
        surface += draw.depth


def _check_span(case: Case, key: str, span: Sequence[float], limits: Sequence[float]) -> None:
    slack = SAME * limits[1]
    if not limits[0] - slack <= span[0] < span[1] - 1000 * slack or span[1] > limits[1] + slack:
        problem = f"must rise, and lie between {limits[0]:g} and {limits[1]:g} m; it is {span[0]:g} to {span[1]:g}"
        raise case.refusal(key, problem)


def _check_heights(case: Case, key: str, span: Sequence[float], outline: BedShape, highest: float) -> None:
    _check_span(case, key, span, (0.0, highest))
    slack, level = SAME * highest, outline.height + min(outline.peak, 0)
    if span[0] >= level or level + slack * np.sign(outline.peak) < span[1] < highest - slack:
        within = "within the peak" if outline.peak >= 0 else "beside the hollow of the core"
        raise case.refusal(key, f"cannot begin or end {within}, above {level:g} m")


def _openings(case: Case, bed: Bed, outline: BedShape) -> tuple[Stretch, ...]:
    openings: list[Stretch] = []
    for key, face, given, side in (
        ("inlets", Face.INLET, bed.inlets, "floor"),
        ("outlets", Face.OUTLET, bed.outlets, "top"),
    ):
        if bed.ducts and face == Face.INLET and not given:
            continue
        if given == ():
            raise case.refusal(f"bed.{key}", f'the air needs at least one, such as {{ side = "{side}" }}')
        for index, opening in enumerate(given or (Opening.model_validate({"side": side}),)):
            place = f"bed.{key}.{index}" if given else f"bed.{key}"
            stretch = _stretch(case, outline, place, face, opening)
            _refuse_contact(case, outline, place, stretch, openings)
            openings.append(stretch)
    return tuple(openings)


def _stretch(case: Case, outline: BedShape, key: str, face: Face, opening: Opening) -> Stretch:
    if opening.side == "inner" and outline.kind == "bin" and not outline.left:
        raise case.refusal(key, 'the side "inner" is a central pipe, which needs bed.inner_radius')
    low, high = outline.side_range(opening.side)
    first = max(low, opening.width or 0.0)  # A strip cannot keep its width all the way to the axis.
    span = (first if opening.start is None else opening.start, high if opening.to is None else opening.to)
    if opening.side not in ("wall", "inner"):
        _check_span(case, key, span, (first, high))
    else:
        _check_heights(case, key, span, outline, high)
        if math.isclose(span[1], outline.height) and high > outline.height:
            problem = f"cannot end just at the foot of the peak; end it below {outline.height:g} m, or leave out to"
            raise case.refusal(key, problem)
        span = (span[0], max(span[1], outline.height)) if span[1] >= high * (1 - SAME) else span
    if opening.width and opening.azimuth is not None:
        half = math.asin(opening.width / (2 * outline.right))
        middle = opening.azimuth % (2 * math.pi)
        return Stretch(face, opening.side, *span, (outline.right * (middle - half), outline.right * (middle + half)))
    return Stretch(face, opening.side, *span, _along(case, key, opening.along, outline))


def _along(case: Case, key: str, span: tuple[float, float] | None, outline: BedShape) -> tuple[float, float] | None:
    """None for the whole length."""
    if span:
        _check_span(case, f"{key}.along", span, (0.0, outline.length))
    return span if span and span[1] - span[0] < outline.length * (1 - SAME) else None


def _gap_along(outline: BedShape, one: Stretch | Duct, other: Stretch | Duct) -> float:
    """Negative where they overlap."""
    if not (one.along and other.along):
        return -math.inf
    if outline.kind != "bin":
        return max(one.along[0], other.along[0]) - min(one.along[1], other.along[1])
    assert isinstance(one, Stretch) and isinstance(other, Stretch)
    apart = abs(math.remainder((sum(one.along) - sum(other.along)) / 2, outline.length)) / outline.right
    sines = (
        math.sin(np.ptp(duct.along or ()) / (2 * outline.right)) * outline.right / duct.start for duct in (one, other)
    )
    return apart - sum(map(math.asin, sines))


def _refuse_contact(case: Case, outline: BedShape, key: str, new: Stretch, others: list[Stretch]) -> None:
    def ends(opening: Stretch) -> list[tuple[float, float]]:
        if opening.axis == 0:
            return [(at, outline.height * (opening.side == "top")) for at in (opening.start, opening.end)]
        offset = outline.left if opening.side == "inner" else outline.right
        return [(offset, min(at, outline.height)) for at in (opening.start, opening.end)]

    near = SAME * outline.height
    for other in (other for other in others if _gap_along(outline, new, other) <= near):
        name = f"the {other.face.name.lower()} on the {other.side} from {other.start:g} to {other.end:g} m"
        if outline.kind == "bin" and new.along and other.along:
            raise case.refusal(key, f"meets {name} towards the axis; start them further out, or turn them apart")
        is_beside = other.side == new.side and min(other.end, new.end) - max(other.start, new.start) > near
        if is_beside and _gap_along(outline, new, other) < -near:
            raise case.refusal(key, f"overlaps {name}")
        gap = min(math.dist(mine, theirs) for mine in ends(new) for theirs in ends(other))
        if other.face != new.face and (is_beside or gap <= near):
            problem = f"touches {name}, so the air would pass without resistance; leave a sealed stretch between"
            raise case.refusal(key, problem)


def _duct(case: Case, key: str, table: DuctTable, outline: BedShape) -> Duct:
    loss = (table.loss.friction, table.loss.regain) if table.loss else None
    along = _along(case, key, table.along, outline)
    duct = Duct(table.offset, table.diameter / 2, table.shape == "round", along=along, loss=loss)
    (left, right), _ = duct.box
    if left <= outline.left or right >= outline.right:
        spans = f"it spans {left:g} to {right:g} m, and the floor {outline.left:g} to {outline.right:g} m"
        raise case.refusal(key, f"lies outside the grain: {spans}")
    if duct.top >= (level := outline.height + min(outline.peak, 0)):
        raise case.refusal(key, f"is {duct.top:.3g} m high, and must lie under the grain's lowest top, {level:g} m")
    return duct


def _obstacles(duct: Duct, outline: BedShape) -> Iterator[tuple[float, str]]:
    """How far from a duct its collar may reach, for each thing that it must not cross."""
    (left, right), (_, top) = duct.box
    yield min(left - outline.left, outline.right - right) / 2, "the side of the bed"
    yield (outline.height + min(outline.peak, 0) - top) / 2, "the top of the grain"
    for opening in (opening for opening in outline.openings if opening.side == "floor"):
        yield (
            max(opening.start - right, left - opening.end) / (1 if opening.face == Face.INLET else 2),
            "an opening in the floor",
        )
    for zone in outline.regions[1:]:
        outside = max(zone.offsets[0] - right, left - zone.offsets[1], zone.heights[0] - top)
        inside = min(left - zone.offsets[0], zone.offsets[1] - right, zone.heights[1] - top)
        yield outside if zone.heights[0] else max(outside, inside), "the border of a zone"


def _ducts(case: Case, bed: Bed, outline: BedShape) -> tuple[Duct, ...]:
    ducts = [_duct(case, f"bed.ducts.{index}", table, outline) for index, table in enumerate(bed.ducts or ())]
    rooms = [list(_obstacles(duct, outline)) for duct in ducts]
    for (first, one), (second, other) in combinations(enumerate(ducts), 2):
        if (gap := abs(one.offset - other.offset) - one.radius - other.radius) <= 0:
            raise case.refusal(f"bed.ducts.{second}", f"overlaps the duct at an offset of {one.offset:g} m")
        rooms[first].append((gap / 2, f"the duct at an offset of {other.offset:g} m"))
        rooms[second].append((gap / 2, f"the duct at an offset of {one.offset:g} m"))
    for index, (duct, (room, obstacle)) in enumerate(zip(ducts, map(min, rooms), strict=True)):
        if room < _LEAST_MARGIN * duct.radius * (1 - SAME):
            problem = f"{'crosses' if room < 0 else 'is too close to'} {obstacle}"
            raise case.refusal(f"bed.ducts.{index}", f"{problem}; leave at least {duct.radius / 2:.2g} m between them")
        ducts[index] = replace(duct, margin=min(duct.radius, room))
    return tuple(ducts)
