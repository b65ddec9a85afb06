"""Plots of the studies of uncertainty, of convergence and of isotherms."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...model import units
from ...model.arrays import Floats
from ...model.case.display import Display
from ...model.errors import InputError, quoted, suggestion
from ...model.materials.isotherms import PublishedIsotherm
from ..text.kinds import kind_of
from ..text.studies import answer_label
from ..text.wording import labelled
from .figures import literal, new_figure


def bands_figure(bands: Mapping[str, Floats], display: Display, columns: Sequence[str] = ()) -> Figure:
    axis, known = next(iter(bands)), [name.removesuffix(".median") for name in bands if name.endswith(".median")]
    for name in (name for name in columns if name not in known):
        raise InputError(f"there is no band of {quoted(name)}; {suggestion(name, known)}", key="columns")
    figure, axes = new_figure(len(columns or known), height=2.8, sharex=True)
    along = display.unit(units.TIME if axis == "time" else units.LENGTH, bands[axis])
    for panel, name in zip(axes, columns or known, strict=True):
        unit, x = display.unit(kind_of(name, display), bands[f"{name}.high95"]), along(bands[axis])
        ends = (unit(bands[f"{name}.{part}"]) for part in ("low95", "high95"))
        panel.fill_between(x, *ends, alpha=0.3, linewidth=0, label="95 % band")
        panel.plot(x, unit(bands[f"{name}.median"]), linewidth=1, label="median")
        panel.set_ylabel(literal(labelled(name, unit.name)))
    axes[0].legend(frameon=False)
    axes[-1].set_xlabel(f"{axis}, {along.name}")
    return figure


def sensitivity_figure(summary: Mapping[str, Any]) -> Figure | None:
    """For each answer, a bar for each input. Morris's μ* is drawn as a share of the largest."""
    is_sobol, keys = summary["method"] == "sobol", list(summary["inputs"])
    measures = {"total": "in all", "first_order": "alone"} if is_sobol else {"mu_star": "μ*", "sigma": "σ"}
    answers = {
        name: answer for name, answer in summary["answers"].items() if f"{next(iter(measures))}_interval95" in answer
    }
    if not answers:
        return None
    figure, axes = new_figure(len(answers), height=0.8 + 0.35 * len(keys), sharex=True)
    for panel, (name, found) in zip(axes, answers.items(), strict=True):
        largest = 1.0 if is_sobol else max(found["mu_star"].values())
        for shift, (measure, label) in zip((-0.2, 0.2), measures.items(), strict=True):
            values, ends = (
                np.array([found[name][key] for key in keys]) / largest for name in (measure, f"{measure}_interval95")
            )
            panel.barh(np.arange(len(keys)) + shift, values, 0.4, xerr=np.abs(ends.T - values), label=label)
        panel.set_yticks(range(len(keys)), map(literal, keys))
        panel.set_title(literal(answer_label(name)), fontsize="medium")
        panel.invert_yaxis()
    axes[0].legend(frameon=False)
    axes[-1].set(
        xlabel="share of the variance" if is_sobol else "share of the largest μ*", xlim=(0, 1 if is_sobol else None)
    )
    return figure


def convergence_figure(summary: Mapping[str, Any]) -> Figure:
    """How far each level's answers are from their limits, and the largest change of anything."""
    rows = summary["rows"]
    figure, (panel,) = new_figure(height=4)
    unknowns = np.array([row["unknowns"] for row in rows])
    for name, found in summary["answers"].items():
        if found["value"]:
            errors = np.abs(np.array([row[name] for row in rows], dtype=float) / found["value"] - 1)
            label = answer_label(name) + (f", order {found['order']:.1f}" if found["order"] else "")
            panel.plot(unknowns, np.where(errors > 1e-14, errors, np.nan), "o-", markersize=4, label=literal(label))
    changes = [row["change"] or np.nan for row in rows[1:]]
    panel.plot(unknowns[:-1], changes, "s--", color="black", markersize=4, label="Largest change to the next level")
    panel.set(xscale="log", yscale="log", xlabel="unknowns", ylabel="relative distance from the limit")
    panel.minorticks_off()
    panel.set_xticks(unknowns, [f"{count:,}" for count in unknowns])
    panel.legend(frameon=False, fontsize="small")
    return figure


def isotherm_figure(summary: Mapping[str, Any]) -> Figure:
    """The points with the best form at up to six of their temperatures, and below them the residuals."""
    temperatures, activities, moistures = map(np.array, summary["points"].values())
    law = PublishedIsotherm.model_validate(summary["models"][0]["isotherm"])
    levels = np.unique(temperatures.round())
    levels = levels if len(levels) <= 6 else np.linspace(levels[0], levels[-1], 4).round()
    nearest, curve = (
        np.abs(temperatures[:, None] - levels).argmin(axis=1),
        np.linspace(activities.min(), activities.max()),
    )
    figure, (main, below) = new_figure(2, height=2.6, sharex=True, height_ratios=(5, 2))
    for index, level in enumerate(levels):
        at, style = nearest == index, {"color": f"C{index}", "markersize": 4}
        main.plot(100 * activities[at], 100 * moistures[at], "o", label=f"{level:g} °C", **style)
        main.plot(100 * curve, 100 * law.moisture(level, curve), linewidth=1, **style)
        misses = moistures[at] - law.moisture(temperatures[at], activities[at])
        below.plot(100 * activities[at], 100 * misses, "o", **style)
    main.set(ylabel="moisture, % db")
    main.legend(frameon=False, title=law.model)
    below.axhline(0, color="black", linewidth=1)
    below.set(xlabel="relative humidity, %", ylabel="measured − fitted")
    return figure
