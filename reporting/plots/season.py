"""A bed's season on one sheet: the air and the grain, the fan's hours, the water, and how the grain keeps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from ...model import units
from ...model.arrays import Floats
from ...model.case.display import Display
from ...model.tables.sheets.clock import DAY
from ..text.kinds import kind_of
from ..text.wording import labelled
from .figures import literal, new_figure

_MOST_PROBES, _MOST_FURTHER = 6, 4
_LABELS = {"temperature": "temperature", "moisture": "moisture", "storage_used": "storage life used"}


def is_season(history: Mapping[str, Floats]) -> bool:
    return bool(history["time"][-1] >= 14 * DAY)


def season_figure(
    history: Mapping[str, Floats], air: Mapping[str, Floats], summary: Mapping[str, Any], display: Display,
    further: Sequence[str] = (),
) -> Figure:  # fmt: skip
    extremes = {"storage_used": "worst_storage_used"} | {harm.partition("_")[2]: harm for harm in display.harms}
    quantities = [name for name in _LABELS if f"mean_{name}" in history] + list(further)[:_MOST_FURTHER]
    switches, end = summary.get("fan_switches"), float(history["time"][-1])
    heights = [3] * len(quantities) + [1.5] * bool(switches)
    figure, axes = new_figure(len(heights), height=1.9, sharex=True, height_ratios=heights)
    first = float(dates.date2num(display.calendar.start)) if display.calendar else 0.0
    days, midnights = first + history["time"] / DAY, np.append(np.arange(0, end * (1 - 1e-9), DAY), end)
    probes = [probe["name"] for probe in summary["case"]["probes"][:_MOST_PROBES]]
    for panel, quantity in zip(axes, quantities, strict=False):
        unit = display.unit(kind_of(f"mean_{quantity}", display), history.get(extremes.get(quantity, ""), np.inf))
        outside = air.get("outside_temperature", air.get("temperature"))
        if quantity == "temperature" and outside is not None:
            low, high = _daily_range(air["time"], outside, midnights)
            style = {"fill": True, "facecolor": "0.85", "edgecolor": "0.85", "linewidth": 1.5, "label": "air"}
            panel.stairs(unit(high), first + midnights / DAY, baseline=unit(low), **style)
        panel.plot(days, unit(history[f"mean_{quantity}"]), color="black", linewidth=2, label="mean")
        for index, probe in enumerate(probes):
            values = history.get(f"{probe}.mean_{quantity}", history.get(f"{probe}.{quantity}"))
            panel.plot(days, unit(values), color=f"C{index}", linewidth=1, label=literal(probe))
        if extreme := extremes.get(quantity):
            panel.plot(days, unit(history[extreme]), "k--", label=extreme.partition("_")[0])
        is_index = display.ecosystem.get(quantity) == ""
        if is_index and np.ptp(np.log10(np.maximum(history[extremes[quantity]], 1e-9))) > 1:
            panel.set_yscale("log")
            panel.set_ylim(bottom=max(panel.get_ylim()[0], 1e-3))
        goal = 1.0 if quantity == "storage_used" else summary["case"]["target"].get(quantity)
        if goal is not None and (quantity != "storage_used" or history["worst_storage_used"][-1] > 0.5):
            label = "spoiled" if quantity == "storage_used" else "target"
            panel.axhline(unit(goal), color="firebrick", linestyle=":", label=label)
        panel.set_ylabel(labelled(_LABELS.get(quantity, quantity + "\nindex" * is_index), unit.name))
        panel.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    if switches:
        times = np.array([0.0, *switches, end])
        so_far = np.append(0, np.cumsum(np.diff(times) * (np.arange(len(times) - 1) % 2)))
        axes[-1].stairs(np.diff(np.interp(midnights, times, so_far)) / 3600, first + midnights / DAY, fill=True)
        axes[-1].set(ylabel="fan, h a day", ylim=(0, 24), yticks=(0, 12, 24))
    axes[-1].set_xlim(days[0], days[-1])
    if display.calendar:
        axes[-1].xaxis_date()
        axes[-1].xaxis.set_major_formatter(lambda day, _: f"{dates.num2date(day):%d %b}".lstrip("0"))
    else:
        axes[-1].set_xlabel(labelled("time", display.unit(units.TIME, end).name))
    figure.suptitle(literal(summary["title"]))
    return figure


def _daily_range(times: Floats, values: Floats, midnights: Floats) -> tuple[Floats, Floats]:
    moments = np.union1d(times[times < midnights[-1]], midnights[:-1])
    values, starts = np.interp(moments, times, values), np.searchsorted(moments, midnights[:-1])
    return np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
