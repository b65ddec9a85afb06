"""Plots of fits and comparisons."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...model import units
from ...model.arrays import Floats
from ...model.case.display import Display, stored_display
from ..text.kinds import kind_of
from ..text.wording import labelled, settings_name, time_unit
from .figures import literal, new_figure

_MAIN_COLUMNS = ("mean_temperature", "mean_moisture", "max_tensile_stress", "outlet_temperature")
# Of the answers that a sweep changes, the first of these are drawn.
_SWEPT = (
    "last_front_time", "starved_share",
    "throughput", "stop_time", "time_to_target_moisture", "time_to_target_temperature", "worst_storage_used", "cost",
    "cost_per_mass", "energy_per_water", "hottest_grain",
    "peak_tension", "mean_temperature", "mean_moisture", "outlet_temperature", "center_temperature",
    "center_moisture", "pressure_drop",
)  # fmt: skip


def fit_figure(summary: Mapping[str, Any], curves: Sequence[Mapping[str, Floats]]) -> Figure:
    """For each quantity measured, the data with the fitted curve, and below it the residuals."""
    kinds = list(dict.fromkeys(kind_of(curve["observe"]) for curve in summary["curves"]))
    figure, axes = new_figure(2, len(kinds), height=2.6, sharex=True, height_ratios=(5, 2))
    unit, length = time_unit(max(float(curve["time"][-1]) for curve in curves))
    # A dryer's runs have no order, and so no line through them.
    is_by_run = "dryer" in summary["case"]
    along, length, line = ("run", 1.0, "_") if is_by_run else (f"time, {unit}", length, "-")
    in_several_airs = len({about.get("air_temperature") for about in summary["curves"]} - {None}) > 1
    for index, (about, curve) in enumerate(zip(summary["curves"], curves, strict=True)):
        main, below = axes[kinds.index(kind_of(about["observe"])) :: len(kinds)]
        shown = stored_display(summary).unit(kind_of(about["observe"]))
        measured, fitted = shown(curve["measured"]), shown(curve["fitted"])
        times, colour = curve["time"] / length, f"C{index % 10}"
        dots = {"color": colour, "markersize": 4 if len(times) < 300 else 1, "alpha": 0.6}
        dots["rasterized"] = len(times) > 2000
        marker = "os^vD<>"[index % 7]
        degrees = about.get("air_temperature") if in_several_airs else None
        air = "" if degrees is None else stored_display(summary).as_given(degrees, units.TEMPERATURE)
        main.plot(times, measured, marker, label=literal(f"{air}, {about['label']}" if air else about["label"]), **dots)
        label = "fitted" if index == len(curves) - 1 else None
        main.plot(times, fitted, line, color="black", linewidth=1, markersize=12, label=label)
        if "low95" in curve and not is_by_run:
            ends = shown(curve["low95"]), shown(curve["high95"])
            main.fill_between(times, *ends, color="gray", alpha=0.35, linewidth=0, label=label and "its 95 % band")
        main.set_ylabel(literal(labelled(about["observe"], shown.name)))
        main.legend(fontsize=8, frameon=False)
        below.plot(times, measured - fitted, marker, **dots)
        below.axhline(0, color="black", linewidth=1)
        below.set(xlabel=along, ylabel=f"measured − fitted\n{shown.name}".strip())
    figure.suptitle(literal(summary["title"]))
    return figure


def comparison_figure(summary: Mapping[str, Any], histories: Mapping[str, Mapping[str, Floats]]) -> Figure:
    """The first column of each run; below it the errors of methods, or the other main columns of variants."""
    shared = [name for name in next(iter(histories.values())) if all(name in run for run in histories.values())]
    columns = [name for name in shared if name in _MAIN_COLUMNS]
    columns += [name for name in shared if name.endswith(".hoop_stress")][:2]
    columns = [columns[0], "error"] if summary.get("kind") == "methods" else columns
    figure, axes = new_figure(len(columns), height=3.0, sharex=True)
    unit, length = time_unit(max(float(run["time"][-1]) for run in histories.values()))
    for panel, column in zip(axes, columns, strict=True):
        shown = stored_display(summary).unit(
            kind_of(column), np.concatenate([run[column] for run in histories.values()])
        )
        for index, (name, run) in enumerate(histories.items()):
            # All methods are exact at time 0, which a logarithmic axis cannot show.
            rows = slice(int(column == "error"), len(run[column]))
            style = ("-", "--", "-.", ":")[index % 4] + "o" * (len(run["time"]) < 15)
            panel.plot(run["time"][rows] / length, shown(run[column][rows]), style, markersize=3, label=literal(name))
        panel.set_ylabel(labelled(column, shown.name))
        if column == "error":
            panel.set(yscale="log", ylabel="largest error, share of range")
    axes[0].legend(fontsize=8, frameon=False)
    axes[-1].set_xlabel(f"time, {unit}")
    figure.suptitle(literal(summary["title"]))
    return figure


def response_figure(
    inputs: Sequence[str], outputs: Sequence[str], times: Floats, steps: Floats, frequencies: Floats, response: Any
) -> Figure:
    """For each input, the step responses above and the gains below."""
    figure, axes = new_figure(2, len(inputs))
    unit, length = time_unit(float(times[-1]))
    for index, (cause, step) in enumerate(zip(inputs, ("1 K", "1 W/kg"), strict=True)):
        above, below = axes[index :: len(inputs)]
        above.plot(times / length, steps[:, :, index], label=[literal(name) for name in outputs])
        above.set(title=f"{labelled(cause, '')}: a step of {step}", xlabel=f"time, {unit}", ylabel="change, K")
        gains = np.abs(response[:, :, index])
        below.loglog(frequencies, gains)
        limits = gains.max() * np.array([1e-3, 2])
        below.set(xlabel="angular frequency, rad/s", ylabel=f"gain, K per {step[2:]}", ylim=limits)
    axes[0].legend(fontsize=8, frameon=False)
    return figure


def _tick(key: str, value: Any, display: Display) -> str:
    return textwrap.fill(literal(settings_name({key: value}, display).removeprefix(key).lstrip(":= ")), 24)


def sweep_figure(summary: Mapping[str, Any]) -> Figure:
    """The answers that vary, against the key with the most values; a line for each setting of the other keys."""
    rows = [row for row in summary["rows"] if row["status"] != "failed"]
    across = max(summary["keys"], key=lambda key: len({row.get(key) for row in rows}))
    others = [key for key in summary["keys"] if key != across]
    display = stored_display(summary)
    answers = [*(f"mean_{name}" for name in display.variables), *display.harms[:2], *_SWEPT]
    answers = [name for name in answers if any(name in row for row in rows)]
    answers = [name for name in answers if f"dryer.{name}" not in summary["keys"]]
    if display.system == "us" and any("volume_throughput" in row for row in rows):
        answers = ["volume_throughput" if name == "throughput" else name for name in answers]
    numbers = {name: np.array([row.get(name) for row in rows], dtype=float) for name in answers}
    varying = [name for name, values in numbers.items() if len(np.unique(values[np.isfinite(values)].astype("f4"))) > 1]
    names = (varying or answers)[:4] or ["point"]
    figure, axes = new_figure(len(names), height=2.6, sharex=True)
    lines: dict[str, list[Mapping[str, Any]]] = {}
    for row in rows:
        lines.setdefault(settings_name({key: row.get(key) for key in others}, display), []).append(row)
    is_numeric = all(isinstance(row.get(across), int | float) for row in rows)
    along = display.unit(kind_of(across, display), [row[across] for row in rows] if is_numeric else 0.0)
    for panel, name in zip(axes, names, strict=True):
        unit = display.unit(kind_of(name, display), numbers.get(name, 0.0))
        for label, members in lines.items():
            members = sorted(members, key=lambda row: row[across]) if is_numeric else members
            x = [along(row[across]) if is_numeric else _tick(across, row.get(across), display) for row in members]
            y = unit(np.array([row.get(name) for row in members], dtype=float))
            panel.plot(x, y, "o-" if is_numeric else "o", markersize=4, label=textwrap.fill(literal(label), 55))
        panel.set_ylabel(literal(labelled(name, unit.name)))
    if is_numeric and rows and 0 < 30 * min(row[across] for row in rows) < max(row[across] for row in rows):
        axes[-1].set_xscale("log")
    if others and 0 < len(lines) <= 12:
        entries = axes[0].get_legend_handles_labels()
        figure.legend(*entries, fontsize=8, frameon=False, loc="outside lower center", ncols=2)
    label = along.name or ("" if across.startswith("variables.") else "in SI")
    axes[-1].set_xlabel(literal(f"{across}, {label}" if is_numeric and label else across))
    figure.suptitle(literal(summary["title"]))
    return figure
