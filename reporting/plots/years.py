"""Strategies over several years of weather, as a table and as a plot."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...model.case.display import Display, stored_display
from ..text.kinds import kind_of
from ..text.studies import study_rows
from ..text.wording import labelled, settings_name
from .figures import literal, new_figure

_WORDS = {
    "worst_storage_used": "storage life used by the worst grain",
    "cost_per_mass": "cost",
    "time_to_target_moisture_everywhere": "time until all is dry",
    "time_to_target_temperature": "time to the target temperature",
    "fan_energy": "fan energy",
    "fan_hours": "fan hours",
    "mean_temperature": "final temperature",
    "mean_moisture": "final moisture",
}
_MOST_STRATEGIES = 30
_MOST_PANELS = 3


def _words(name: str) -> str:
    return _WORDS.get(name) or name.replace("_", " ")


def strategy_rows(summary: Mapping[str, Any], display: Display) -> list[list[str]]:
    rows = [["", "mean", "lowest", "highest", "the highest is in"]]
    for strategy in summary["strategies"][:_MOST_STRATEGIES]:
        failed = f"{strategy['failed']} failed" * bool(strategy["failed"])
        rows.append([settings_name(strategy["settings"], display), f"{len(strategy['points'])} years", failed, "", ""])
        for name, found in strategy["answers"].items():
            unit = display.unit(kind_of(name, display), found["highest"] or 0.0)
            cells = ["–" if found[key] is None else unit.text(found[key]) for key in ("mean", "lowest", "highest")]
            if count := found["years_not_reached"]:
                cells[2] = f"never, in {count}"
            rows.append(
                [f"  {_words(name)}", *cells, found["worst_year"] * (found["lowest"] != found["highest"] or count > 0)]
            )
    return rows


def sweep_rows(summary: Mapping[str, Any], display: Display) -> list[list[str]]:
    """Its strategies if it has any, and otherwise its first points."""
    if summary["strategies"]:
        return strategy_rows(summary, display)
    return study_rows(summary["rows"][:20], display, most=len(summary["keys"]) + 6)


def years_figure(summary: Mapping[str, Any]) -> Figure:
    """A dot for each year and a bar at their mean. The worst year is named."""
    display, strategies = stored_display(summary), summary["strategies"][:_MOST_STRATEGIES]
    names = list(dict.fromkeys(name for strategy in strategies for name in strategy["answers"]))[:_MOST_PANELS]
    figure, axes = new_figure(max(len(names), 1), height=0.8 + 0.5 * len(strategies))
    for panel, name in zip(axes, names, strict=False):
        values = np.array([row.get(name) for row in summary["rows"]], dtype=float)
        unit = display.unit(kind_of(name, display), values)
        for place, strategy in enumerate(strategies):
            if (found := strategy["answers"].get(name)) is None:
                continue
            reached, count = unit(values[np.array(strategy["points"]) - 1]), found["years_not_reached"]
            panel.plot(reached, place + 0 * reached, "o", color=f"C{place}", alpha=0.6)
            remark = f"never in {count} of {len(reached)} years" if count else literal(found["worst_year"][-30:])
            if found["mean"] is None:
                panel.text(0.5, place, remark, transform=panel.get_yaxis_transform(), ha="center", fontsize=8)
                continue
            panel.plot(unit(found["mean"]), place, "k|", markersize=16)
            panel.annotate(remark, (unit(found["highest"]), place), (6, 4), textcoords="offset points", fontsize=8)
        if name == "worst_storage_used" and np.nanmax(values) > 0.5:
            panel.axvline(unit(1.0), color="firebrick", linestyle=":")
        labels = (textwrap.fill(literal(settings_name(strategy["settings"], display)), 40) for strategy in strategies)
        panel.set_yticks(range(len(strategies)), labels=list(labels))
        panel.set(xlabel=literal(labelled(_words(name), unit.name)), ylim=(len(strategies) - 0.5, -0.7))
        panel.margins(x=0.2)
    figure.suptitle(literal(summary["title"]))
    return figure
