"""A bin beside the log of its cables, and its forecast."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from ...model import units
from ...model.arrays import Floats
from ...model.case.display import WARMING, Display, stored_display
from ..text.kinds import kind_of
from ..text.wording import labelled
from .figures import literal, new_figure

_MOST_CABLES = 12


def _clock(panel: Any, times: Floats, display: Display) -> Floats:
    """Days on the panel's axis, which shows dates if the run has any."""
    if display.calendar is None:
        panel.set_xlabel("time, d")
        return times / 86400
    locator = dates.AutoDateLocator(minticks=3, maxticks=8)
    panel.xaxis.set(major_locator=locator, major_formatter=dates.DateFormatter("%d %b"))
    return np.asarray(dates.date2num(display.calendar.start) + times / 86400)


def _sensors(table: Mapping[str, Floats]) -> list[str]:
    return [name.removesuffix(".model") for name in table if name.endswith(".model")]


def misfit_figure(summary: Mapping[str, Any], table: Mapping[str, Floats]) -> Figure:
    """By sensor and date. Red is warmer than the model, and grey a gap."""
    display, names = stored_display(summary), _sensors(table)
    figure, (panel,) = new_figure(height=min(1.2 + 0.2 * len(names), 14))
    unit, days = display.unit(WARMING), _clock(panel, table["time"], display)
    misfits = unit(np.array([table[f"{name}.measured"] - table[f"{name}.model"] for name in names]))
    for row, name in enumerate(names):
        misfits[row, table["time"] >= summary["sensors"][name].get("stuck_since", np.inf)] = np.nan
    # Each time has a stripe of the log's usual width, so that a gap in all the sensors shows too.
    half, limit = np.median(np.diff(days)) / 2, unit(2 * summary["threshold"])
    middles = (days[1:] + days[:-1]) / 2
    edges = np.column_stack(
        [np.maximum(days - 1.5 * half, [-np.inf, *middles]), np.minimum(days + 1.5 * half, [*middles, np.inf])]
    )
    striped = np.stack([misfits, np.nan * misfits], axis=-1).reshape(len(names), -1)[:, :-1]
    rows = np.arange(len(names) + 1) - 0.5
    image = panel.pcolormesh(edges.ravel(), rows, striped, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True)
    panel.set_facecolor("0.7")
    panel.grid(False)
    panel.set_yticks(range(len(names)), labels=[*map(literal, names)], fontsize=8 if len(names) < 70 else 4)
    figure.colorbar(image, label=labelled("measured less the model", unit.name), extend="both")
    figure.suptitle(literal(summary["title"]))
    return figure


def cables_figure(summary: Mapping[str, Any], table: Mapping[str, Floats]) -> Figure:
    """A panel for each cable, with the readings as dots and the model as lines."""
    display, strung = stored_display(summary), [cable["name"] for cable in summary["case"].get("cables", ())]
    cables: dict[str, list[str]] = {}
    for name in _sensors(table):
        cables.setdefault(cable if (cable := name.rpartition("_")[0]) in strung else "probes", []).append(name)
    count, unit = min(len(cables), _MOST_CABLES), display.unit(units.TEMPERATURE)
    columns = 1 + (count > 4)
    figure, axes = new_figure(math.ceil(count / columns), columns, height=2.3, sharex=True, sharey=True)
    for panel, names in zip(axes, cables.values(), strict=False):
        days = _clock(panel, table["time"], display)
        for index, name in enumerate(names):
            panel.plot(days, unit(table[f"{name}.measured"]), ".", color=f"C{index}", markersize=2.5, alpha=0.6)
            label = literal(name) + ", too warm" * (name in summary["hot_spots"])
            panel.plot(days, unit(table[f"{name}.model"]), color=f"C{index}", linewidth=1, label=label)
        panel.set_ylabel(labelled("temperature", unit.name))
        panel.legend(fontsize=7, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, reverse=True)
    figure.suptitle(literal(summary["title"]))
    return figure


def forecast_figure(summary: Mapping[str, Any], runs: Sequence[tuple[str, Mapping[str, Floats]]]) -> Figure:
    """From the history of each strategy in each year: a line for each."""
    display, strategies = stored_display(summary), list(dict.fromkeys(name for name, _ in runs))
    probed = [name for name in runs[0][1] if name.endswith(".mean_temperature")]
    shown = {"mean_temperature": "mean temperature", probed[0]: "warmest sensor"}
    shown |= {"worst_storage_used": "life used by the worst grain"} if "worst_storage_used" in runs[0][1] else {}
    figure, axes = new_figure(len(shown), height=2.3, sharex=True)
    for panel, (column, words) in zip(axes, shown.items(), strict=True):
        unit, lines = display.unit(kind_of(column)), {}
        for strategy, history in runs:
            values = np.max([history[name] for name in probed], axis=0) if column in probed else history[column]
            days = _clock(panel, summary["last_reading"] + history["time"], display)
            (lines[strategy],) = panel.plot(days, unit(values), color=f"C{strategies.index(strategy)}", linewidth=1.2)
        panel.set_ylabel(labelled(words, unit.name).replace("by ", "by\n"))
    axes[0].legend(lines.values(), [*map(literal, lines)], fontsize=8, frameon=False, title="a line for each year")
    figure.suptitle(literal(summary["title"]))
    return figure
