"""Plots of histories, drawn without a screen."""

import csv
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ...model import units
from ...model.arrays import Floats
from ...model.case.display import Display
from ...model.columns import column_named
from ..text.kinds import kind_of
from ..text.wording import duration, labelled, time_unit

FORMATS = ("png", "svg")
# With a colour of their own. As many more are dashed.
_MOST_LINES = 10


def new_figure(rows: int = 1, columns: int = 1, height: float = 3.2, **layout: Any) -> tuple[Figure, list[Any]]:
    """A figure and a flat list of its axes."""
    figure = Figure(figsize=(7.5 if columns == 1 else 5.2 * columns, height * rows + 0.5), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **layout).ravel())
    for panel in axes:
        panel.grid(alpha=0.3)
        panel.ticklabel_format(useOffset=False)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: str) -> str:
    """Users' text, kept from being read as mathematics or from hiding in a legend."""
    text = "".join(letter if letter.isprintable() else " " for letter in text[:120]).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def save(figure: Figure, stem: Path, formats: Sequence[str] = FORMATS, dpi: int = 130) -> None:
    # Text stays text in SVG, so that any script shows and figures can be edited.
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings(action="ignore"):
        for suffix in formats:
            figure.savefig(stem.with_name(f"{stem.name}.{suffix}"), dpi=dpi)


def as_drawn(history: Mapping[str, Floats], summary: Mapping[str, Any]) -> dict[str, Floats]:
    """With no value at a probe until its grain has been put in."""
    arrivals, drawn = summary.get("probe_arrivals", {}), dict(history)
    for name, values in history.items():
        if (probe := name.rpartition(".")[0]) in arrivals:
            drawn[name] = np.where(history["time"] > arrivals[probe], values, np.nan)
    return drawn


def main_columns(history: Mapping[str, Floats], display: Display) -> dict[str, Floats]:
    """Where a panel would be crowded, as with cables, a probe shows only the mean of its grain."""
    crowded = [name for names in by_quantity(history, display).values() if len(names) > _MOST_LINES for name in names]
    minor = {name for name in crowded if re.search(r"\.(air|center|surface)_(temperature|moisture)$", name)}
    return {name: values for name, values in history.items() if name not in minor}


def by_quantity(history: Mapping[str, Floats], display: Display) -> dict[str, list[str]]:
    """The columns that can share an axis."""
    groups: dict[str, list[str]] = {}
    for name in (name for name in list(history)[1:] if name != "position"):  # A dryer's only repeats its time.
        groups.setdefault(column.quantity if (column := column_named(name, display.added)) else name, []).append(name)
    return groups


def history_figure(
    history: Mapping[str, Floats], display: Display, title: str = "", switches: Sequence[float] = ()
) -> Figure:
    """One panel for each kind of quantity. The fan is drawn by its `switches`, since the rows miss short spells."""
    groups = by_quantity(history, display)
    figure, axes = new_figure(len(groups), height=2.8, sharex=True)
    unit, length = time_unit(float(history["time"][-1]))
    for panel, (kind, names) in zip(axes, groups.items(), strict=True):
        shown = display.unit(kind_of(names[0], display), [history[name] for name in names])
        if kind == "fan" and switches:
            edges = np.array([0, *switches, history["time"][-1]]) / length
            panel.stairs(np.arange(len(switches) + 1) % 2, edges, fill=True)
        for index, name in enumerate(() if kind == "fan" and switches else names[: 2 * _MOST_LINES]):
            style = ("-", "--")[index // _MOST_LINES] + "o" * (len(history["time"]) < 20)
            panel.plot(history["time"] / length, shown(history[name]), style, markersize=3, label=literal(name))
        panel.set_ylabel(labelled(names[0] if len(names) == 1 else kind, shown.name))
        low, high = panel.get_ylim()
        if high - low < 1e-6 * abs(high):  # A constant, whose round-off would fill the panel.
            panel.set_ylim(sorted([0, 1.1 * high]))
        if len(names) > 1:
            panel.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    axes[-1].set_xlabel(f"time, {unit}")
    figure.suptitle(literal(title))
    return figure


def profile_figure(path: Path, display: Display, arrivals: Mapping[str, float]) -> Figure:
    """The inside of the kernel at each of a bed's probes, at the time when it is least even."""
    with path.open(newline="", encoding="utf-8-sig") as file:
        table_rows = csv.DictReader(file)
        rows = [row for row in table_rows if float(row["time"]) > arrivals.get(row["probe"], -1.0)]
    names = [name for name in list(table_rows.fieldnames or ())[4:] if name != "radial_stress"]
    figure, axes = new_figure(len(names), height=2.8, sharex=True)
    length = display.unit(units.LENGTH, 0.0)
    for probe in list(dict.fromkeys(row["probe"] for row in rows))[:10]:
        cells = [[row[name] for name in ("time", "radius", *names)] for row in rows if row["probe"] == probe]
        table = np.array(cells, dtype=float)
        table = table.reshape(len(np.unique(table[:, 0])), -1, table.shape[1])
        for column, (panel, name) in enumerate(zip(axes, names, strict=True), 2):
            chosen = table[np.ptp(table[..., column], axis=1).argmax()]
            unit = display.unit(kind_of(name, display))
            label = literal(f"{probe}, {duration(chosen[0, 0])}")
            panel.plot(length(chosen[:, 1]), unit(chosen[:, column]), label=label)
            panel.set_ylabel(labelled(name, unit.name))
            panel.legend(fontsize=8, frameon=False)
    axes[-1].set_xlabel(f"distance from the kernel's centre, {length.name}")
    return figure
