"""A sketch of the kernel or the bed, with its air and its probes, as SVG that reads on a phone."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...geometry.beds.ducts import Duct
from ...geometry.beds.shape import BedShape
from ...model import units
from ...model.arrays import Floats
from ...model.case.display import Display
from ..text.kinds import kind_of

_WIDTH, _LINE = 380, 18
_GRAIN, _AIR, _EXHAUST, _INK = ("#ecd9a0", "#d5b35c", "#f6ecc9", "#b8913a"), "#0072b2", "#c0563a", "#222"
_MOST_PROBES = 12
_MOST_LAYERS = 8


class _Drawing:
    """Its y runs down."""

    def __init__(self) -> None:
        self._root = ElementTree.Element("svg", {"role": "img", "font-size": "13", "fill": _INK})

    def add(self, tag: str, text: str | None = None, /, **attributes: Any) -> None:
        values = {
            key.replace("_", "-"): f"{value:.1f}" if isinstance(value, float) else str(value)
            for key, value in attributes.items()
        }
        ElementTree.SubElement(self._root, tag, values).text = text

    def polygon(self, points: Iterable[Any], **style: Any) -> None:
        self.add("polygon", points=" ".join(f"{x:.1f},{y:.1f}" for x, y in points), **style)

    def line(self, start: Any, end: Any, colour: str = _INK, width: float = 1.0) -> None:
        ends = dict(zip(("x1", "y1", "x2", "y2"), map(float, (*start, *end)), strict=True))
        self.add("line", stroke=colour, stroke_width=width, **ends)

    def arrow(self, start: Any, end: Any, colour: str) -> None:
        along = np.subtract(end, start) / np.linalg.norm(np.subtract(end, start))
        base, across = end - 7 * along, 3.5 * along[::-1] * [1, -1]
        self.line(start, base, colour, 1.8)
        self.polygon([end, base + across, base - across], fill=colour)

    def text(self, text: str, x: float, y: float, anchor: str = "middle", colour: str = _INK) -> None:
        self.add("text", text, x=float(x), y=float(y), text_anchor=anchor, fill=colour)

    def probe(self, number: int, x: float, y: float) -> None:
        self.add("circle", cx=float(x), cy=float(y), r=8, fill=_INK, stroke="white")
        self.text(str(number), x, y + 4.5, colour="white")

    def finished(self, title: str, bottom: float, legend: list[tuple[str, str]]) -> str:
        """The `legend` has a colour for each line of text."""
        for index, (text, colour) in enumerate(legend, 1):
            self.text(text if len(text) < 58 else text[:56] + "…", 4, bottom + index * _LINE, "start", colour)
        self._root.set("viewBox", f"0 0 {_WIDTH} {bottom + _LINE * len(legend) + 8:.0f}")
        self._root.set("aria-label", title)
        return ElementTree.tostring(self._root, encoding="unicode")


def _air_lines(
    summary: Mapping[str, Any], air: Mapping[str, Floats], display: Display, label: str
) -> list[tuple[str, str]]:
    given = {name: np.array([value]) for name, value in summary["case"]["air"].items() if isinstance(value, float)}
    labels = {
        "outside_temperature": "Outside air", "temperature": label,
        "relative_humidity": "Its relative humidity", "equilibrium_moisture": "Equilibrium moisture",
        "velocity": "Its speed", "flow": "Its flow",
    }  # fmt: skip
    lines = []
    for name, words in labels.items():
        if (values := (air or given).get(name)) is not None:
            unit = display.unit(kind_of(name))
            low, high = (unit.as_given(end, 3).removesuffix(unit.name).strip() for end in (values.min(), values.max()))
            lines.append((f"{words}: {f'{low} to ' * (low != high)}{high} {unit.name}", _AIR))
    return lines


def _probe_lines(probes: list[dict[str, Any]], display: Display) -> Iterator[tuple[str, str]]:
    for number, probe in enumerate(probes[:_MOST_PROBES], 1):
        where = [
            f"{name} {display.as_given(probe[name], units.LENGTH)}" for name in ("height", "offset") if name in probe
        ]
        yield ", ".join([f"Probe {number}: {probe['name']}", *where]), _INK
    if probes[_MOST_PROBES:]:
        yield f"and {len(probes) - _MOST_PROBES} more probes", _INK


def kernel_sketch(summary: Mapping[str, Any], air: Mapping[str, Floats], display: Display) -> str:
    """A cut through the centre. A body without ends is drawn three times as long as it is thick."""
    case, drawing = summary["case"], _Drawing()
    grain, shape = case["grain"], case["grain"]["shape"]
    radius, axes = grain.get("radius", summary["equivalent_radius"]), [0, 2]
    match shape:
        case "ellipsoid":
            axes = [int(np.argmax(grain["semi_axes"])), int(np.argsort(grain["semi_axes"])[0])]
            axes = axes if axes[0] != axes[1] else [0, 2]
            half, sizes = np.array(grain["semi_axes"])[axes], [2 * size for size in grain["semi_axes"]]
        case "cylinder":
            half, axes = np.array([grain.get("length", 6 * radius) / 2, radius]), [2, 0]
            sizes = [2 * radius, *([grain["length"]] if "length" in grain else [])]
        case "slab":
            half = np.array([grain.get("sides", [3 * grain["thickness"]])[0], grain["thickness"]]) / 2
            sizes = [*grain.get("sides", ()), grain["thickness"]]
        case _:
            half, sizes = np.array([radius, radius]), [2 * radius]
    scale = min(135 / half[0], 80 / half[1])
    centre = np.array([215, 12 + max(scale * half[1], 30)])
    layers = grain.get("layers") or [{}]
    for index, size in reversed(list(enumerate(_layer_sizes(layers, half)))):
        style = {"fill": _GRAIN[index % len(_GRAIN)], "stroke": _INK, "stroke_width": 0.7}
        width, height = (scale * size).tolist()
        if shape in ("cylinder", "slab"):
            drawing.add("rect", x=centre[0] - width, y=centre[1] - height, width=2 * width, height=2 * height, **style)
        else:
            drawing.add("ellipse", cx=centre[0], cy=centre[1], rx=width, ry=height, **style)
    for height in (-22, 0, 22):
        tip = centre + np.array([-scale * half[0] - 12, height])
        drawing.arrow(tip - [45, 0], tip, _AIR)
    for number, probe in enumerate(case["probes"][: _MOST_PROBES * (shape != "mesh")], 1):
        point = np.array(probe["point"])
        on_cut = [np.linalg.norm(point), 0] if shape == "sphere" else np.clip(point[axes], -half, half)
        drawing.probe(number, *(centre + scale * np.multiply(on_cut, [1, -1])))
    unit = display.unit(units.LENGTH, sizes)
    measures = " × ".join(unit.figure(size) for size in sizes) + f" {unit.name}"
    words = "Your mesh, drawn as the sphere of its volume" if shape == "mesh" else shape.capitalize()
    legend = [(f"{words}: {measures}{' across' * (len(sizes) == 1)}", _INK)]
    if layers[1:]:
        names = (layer.get("name", f"layer{number}") for number, layer in enumerate(layers[:_MOST_LAYERS], 1))
        legend.append(("From the centre: " + ", ".join(names), _INK))
    legend += [*_air_lines(summary, air, display, "Air"), *_probe_lines(case["probes"], display)]
    return drawing.finished("The kernel", 2 * centre[1], legend)


def _layer_sizes(layers: list[dict[str, Any]], half: Floats) -> list[Floats]:
    """Of each layer's outer boundary, from the centre."""
    sizes = [half]
    for index in range(len(layers) - 2, -1, -1):
        inner, outer = layers[index], layers[index + 1]
        guess = sizes[0] - outer["thickness"] if "thickness" in outer else half * (index + 1) / len(layers)
        sizes.insert(0, np.maximum(half * inner["extent"] if "extent" in inner else guess, 0))
    return sizes


def _store_lines(bed: Mapping[str, Any]) -> Iterator[str]:
    keys = ("porosity", "fines", "temperature", "moisture")
    if of_zones := [key for key in keys if any(key in zone for zone in bed.get("zones", ()))]:
        yield f"Darker grain differs in its {' or '.join(of_zones)}"
    if "layers" in bed:
        yield f"It is filled in {len(bed['layers']) + 1} layers"
    parts = {side: bed[side] for side in ("wall", "left_wall", "top", "floor") if side in bed}
    parts |= {"roof": bed["headspace"]["roof"]} if "headspace" in bed else {}
    listed = {side: part if isinstance(part, list) else [part] for side, part in parts.items()}
    if sides := [
        side.replace("_", " ") + " in the sun" * any("absorptance" in part for part in entries)
        for side, entries in listed.items()
    ]:
        yield f"Heat passes the {', the '.join(sides)}"


def bed_sketch(summary: Mapping[str, Any], air: Mapping[str, Floats], display: Display) -> str:
    """A bin is drawn whole, with its offsets mirrored."""
    case, drawing = summary["case"], _Drawing()
    bed, kind = case["bed"], case["bed"]["shape"]
    if kind == "mesh":
        return ""
    height, peak, hopper = bed["height"], bed.get("peak", 0.0), bed.get("hopper", 0.0)
    left, right = bed.get("inner_radius", 0.0), bed.get("radius") or bed.get("width") or height / 2
    signs, middle = ((1, -1), 0.0) if kind == "bin" else ((1,), right / 2)
    scale = min(125 / (right - middle), 190 / (height + max(peak, 0) + hopper))
    floor = 34 + scale * (height + max(peak, 0))
    shape = BedShape(kind, height, left, right, peak, 1.0, hopper=hopper)

    def top(offset: float) -> float:
        return float(shape.top(offset))

    def at(offset: float, up: float, sign: int = 1) -> Floats:
        return np.array([_WIDTH / 2 - 20 + scale * (sign * offset - middle), floor - scale * up])

    def outline(offsets: Any, heights: Any, sign: int) -> list[Floats]:
        low, high = heights
        even = np.linspace(offsets[0], offsets[1], 41 if kind == "bag" else 2)
        along = np.union1d(even, np.clip(middle, *offsets)).tolist()
        below = (at(offset, low or float(shape.floor(offset)), sign) for offset in along)
        return [*below, *(at(offset, top(offset) if high >= height else high, sign) for offset in along[::-1])]

    for sign in signs:
        drawing.polygon(outline((left, right), (0, height), sign), fill=_GRAIN[0], stroke=_GRAIN[0])
        for zone in bed.get("zones", ()):
            corners = outline(zone.get("offset", (left, right)), zone.get("height", (0, height)), sign)
            drawing.polygon(corners, fill=_GRAIN[1])
        for level in height - np.cumsum([layer["depth"] for layer in reversed(bed.get("layers", ()))]):
            drawing.line(at(left, level, sign), at(right, level, sign), _GRAIN[3])
        for duct in bed.get("ducts", ()):
            drawn = Duct(duct["offset"], duct["diameter"] / 2, duct["shape"] == "round")
            angles = np.linspace(-drawn.half_angle, drawn.half_angle, 25)
            rim = zip(
                drawn.offset + drawn.radius * np.sin(angles), drawn.centre + drawn.radius * np.cos(angles), strict=True
            )
            drawing.polygon([at(*point, sign) for point in rim], fill=_AIR)
        for offset in () if kind == "bag" else (right, left) if left or kind != "bin" else (right,):
            drawing.line(at(offset, 0, sign), at(offset, top(offset), sign), width=2.0)
        for first, second in pairwise(
            at(edge, float(shape.floor(edge)), sign) for edge in (left, max(middle, left), right)
        ):
            drawing.line(first, second, width=2.0)
        for key, side, colour in (("inlets", "floor", _AIR), ("outlets", "top", _EXHAUST)):
            for opening in bed.get(key, [{"side": side}] * (key == "outlets" or "ducts" not in bed)):
                is_level, offset = opening["side"] in ("floor", "top"), right if opening["side"] == "wall" else left
                ends = (left, right) if is_level else (0.0, top(offset))
                start, stop = opening.get("from", ends[0]), opening.get("to", ends[1])
                places = np.linspace(start, stop, 2 * max(1, round(scale * (stop - start) / 34)) + 1).tolist()
                points = [
                    at(place, float(getattr(shape, opening["side"])(place)), sign)
                    if is_level
                    else at(offset, place, sign)
                    for place in places
                ]
                outwards = {"floor": (0, 1), "top": (0, -1), "wall": (sign, 0), "inner": (-sign, 0)}[opening["side"]]
                for first, second in pairwise(points):
                    drawing.line(first, second, colour, 3.5)
                for point in points[1::2]:
                    near, far = (point + reach * np.array(outwards) for reach in (4, 26))
                    drawing.arrow(*((far, near) if key == "inlets" else (near, far)), colour)
    for number, probe in enumerate(case["probes"][:_MOST_PROBES], 1):
        drawing.probe(number, *at(middle if kind == "column" else probe.get("offset", left), probe["height"]))

    def length(value: float) -> str:
        return display.as_given(value, units.LENGTH)

    drawing.text(length(height), at(right, 0)[0] + 30, at(right, height / 2)[1], "start")
    words = {"bin": f"A bin {length(2 * right)} across", "column": "A column"}
    words["shed"] = f"A shed of {length(right)} by {length(bed.get('length', 0.0))}"
    title = words.get(kind, f"A {kind} {length(right)} wide")
    title += f", with a {'peak' if peak > 0 else 'core'} of {length(abs(peak))}" * bool(peak)
    legend = [(text, _INK) for text in (title, *_store_lines(bed))]
    enters = "outside_temperature" in air or not summary["case"].get("control")
    legend += [
        *_air_lines(summary, air, display, "Entering air" if enters else "Air"),
        *_probe_lines(case["probes"], display),
    ]
    return drawing.finished("The bed", floor + scale * hopper + 30, legend)
