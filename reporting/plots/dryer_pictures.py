"""Pictures of a dryer: a sketch coloured by a field, and the way of single kernels through it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from ...model import units
from ...model.arrays import Floats
from ...model.case.display import Display
from ...model.schema.dryer import Section
from ..files.result import Result
from ..text.kinds import kind_of
from ..text.wording import labelled
from .figures import literal, new_figure
from .pictures import FlatScene, as_image

_AIR = {"color": "#0072b2", "arrowstyle": "-|>", "linewidth": 1.5}
# Where the three kernels enter, as shares of the thickness.
_KERNELS = {"enters on the air's side": 0.0, "in the middle": 0.5, "enters on the exhaust side": 1.0}


def _grid(mesh: Any, values: Any) -> Floats:
    """[row along the grain's way, point across it]."""
    return np.reshape(values, (-1, len(np.unique(mesh.points[:, 0]))))


def _sections(result: Result) -> Iterator[tuple[dict[str, Any], float, float]]:
    """Each with the distances from the grain's inlet at which it begins and ends."""
    sections = result.summary["case"]["dryer"]["sections"]
    ends = np.cumsum([0.0, *(section["length"] for section in sections)]).tolist()
    return zip(sections, ends, ends[1:], strict=False)


class DryerScene(FlatScene):
    """The dryer stands upright, with the grain going down. Its thickness is not to scale."""

    def images(self, rows: list[int]) -> list[Image.Image]:
        return [as_image(sketch_figure([self]))]

    def sketch(self, panel: Any) -> None:
        mesh, length = self.mesh(0), self.display.unit(units.LENGTH)
        x, z = (_grid(mesh, mesh.points[:, axis]) for axis in (0, 2))
        values, style = _grid(mesh, mesh["shown"]), {"cmap": self.colours, "clim": self.limits, "rasterized": True}
        colours = panel.pcolormesh(x / x.max(), length(z.max() - z), values, shading="gouraud", **style)
        panel.figure.colorbar(colours, ax=panel, label=self.label, location="bottom", shrink=0.8, pad=0.02)
        for section, start, end in _sections(self.result):
            top, bottom = length(start), length(end)
            panel.plot([0, 0, 1, 1, 0], [top, bottom, bottom, top, top], color="black", linewidth=1, clip_on=False)
            panel.text(1.32, (top + bottom) / 2, self._about(section), va="center", fontsize=8)
            if section["turn"]:
                panel.text(-0.04, top, "turn", ha="right", va="center", fontsize=8, style="italic")
            for tail, head in _arrows(section, top, bottom):
                panel.annotate("", head, tail, arrowprops=_AIR | {"shrinkA": 0, "shrinkB": 0}, annotation_clip=False)
        panel.set(xlim=(-0.35, 2.3), ylim=(length(z.max()), 0), ylabel=f"way of the grain, {length.name}", xticks=[])
        panel.spines["bottom"].set_visible(False)
        panel.grid(False)

    def _about(self, section: dict[str, Any]) -> str:
        name, found = literal(section["name"]), self.result.summary["sections"][section["name"]]
        if section["flow"] == "none":
            return f"{name}: sealed"
        entering, leaving = (
            self.display.text(found[f"{part}_temperature"], units.TEMPERATURE) for part in ("inlet", "exhaust")
        )
        drawn = (
            f"\n{100 * link['share']:.0f} % of {literal(link['from'])}'s exhaust" for link in section["recirculation"]
        )
        return f"{name}: {section['flow']}\nair {entering} → {leaving}{''.join(drawn)}"


def _arrows(section: dict[str, Any], top: float, bottom: float) -> Iterator[tuple[tuple[float, float], ...]]:
    """The tail and the head of each that shows the air's way."""
    if section["flow"] == "cross":
        for at in np.linspace(top, bottom, 7)[1::2].tolist():
            yield from (((left, at), (left + 0.22, at)) for left in (-0.26, 1.04))
    elif section["flow"] != "none":
        layers = Section.model_construct(**{key: section.get(key) for key in ("flow", "length", "spacing")}).layers
        for layer in range(layers):
            ends = [top + (bottom - top) * (layer + share) / layers for share in (0.1, 0.9)]
            is_rising = section["flow"] == "counter" or layer % 2
            yield from (tuple((x, at) for at in ends[:: -1 if is_rising else 1]) for x in (-0.1, 1.1))


def sketch_figure(scenes: Sequence[DryerScene]) -> Figure:
    figure, axes = new_figure(1, len(scenes), height=5.2)
    figure.set_figwidth(4.8 * len(scenes))
    for scene, panel in zip(scenes, axes, strict=True):
        scene.sketch(panel)
    figure.suptitle(literal(scenes[0].result.summary["title"]))
    return figure


def way_figure(result: Result, display: Display) -> Figure:
    """Kernels from the grain's inlet to its outlet. A turn takes each to the other side of the column."""
    mesh, sections = result.mesh(), list(_sections(result))
    shown = [name for name in ("temperature", "moisture", "max_tensile_stress") if name in mesh.point_data]
    figure, axes = new_figure(len(shown), height=2.5, sharex=True)
    times, across = _grid(mesh, mesh["residence_time"])[:, 0], _grid(mesh, mesh.points[:, 0])[0]
    regions = np.zeros(mesh.n_points, dtype=int)
    regions[mesh.cells.reshape(-1, 5)[:, 1:]] = mesh.cell_data["region"][:, None] - 1
    is_turned = (np.cumsum([section["turn"] for section, *_ in sections]) % 2)[_grid(mesh, regions)[:, 0]]
    has_sides = any(section["flow"] == "cross" for section, *_ in sections)
    clock = display.unit(units.TIME, times)

    def along(name: str, share: float) -> Floats:
        places = across.max() * np.where(is_turned, 1 - share, share)
        return np.array([np.interp(at, across, row) for at, row in zip(places, _grid(mesh, mesh[name]), strict=True)])

    for panel, name in zip(axes, shown, strict=True):
        unit = display.unit(kind_of(name, display), mesh[name])
        for label, share in _KERNELS.items() if has_sides else [("mean", 0.5)]:
            style = {"color": "black", "linewidth": 2} if share == 0.5 else {"color": "C0" if share else "C3"}
            panel.plot(clock(times), unit(along(name, share)), label=label, **style)
        for part, line in (("center", "--"), ("surface", ":")) if name != "max_tensile_stress" else ():
            label = f"its {part.replace('center', 'centre')}" + ", in the middle" * has_sides
            panel.plot(clock(times), unit(along(f"{part}_{name}", 0.5)), line, color="black", linewidth=1, label=label)
        panel.set(ylabel=labelled(name, unit.name), xlim=(0, clock(times[-1])))
        for _, start, end in sections[1::2]:
            panel.axvspan(*clock(times[-1] * np.array([start, end]) / sections[-1][2]), color="0.93", zorder=0)
    names = axes[0].secondary_xaxis("top")
    middles = [clock(times[-1] * (start + end) / 2 / sections[-1][2]) for _, start, end in sections]
    is_crowded = len(sections) > 1 and np.diff(middles).min() < clock(times[-1]) / 9
    names.set_ticks(
        middles, [literal(section["name"]) for section, *_ in sections], fontsize=8, rotation=60 * is_crowded
    )
    axes[-1].set_xlabel(f"time in the dryer, {clock.name}")
    figure.legend(*axes[0].get_legend_handles_labels(), fontsize=8, frameon=False, loc="outside lower center", ncols=3)
    return figure
