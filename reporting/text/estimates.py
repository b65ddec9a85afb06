"""A fit's answer as people read it, from its summary."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from ...model.case.display import stored_display
from .kinds import kind_of
from .studies import ranking_cells
from .wording import number, quantity

_DERIVED = {"biot": "Biot number", "moisture_biot": "Biot number for moisture"}


def estimate_rows(summary: Mapping[str, Any]) -> list[list[str]]:
    """Its parameters in the case's own units, and its derived numbers. Earlier releases stored only SI."""
    rows = [["parameter", "value", "unit", "standard error", "95 % interval"]]
    where, derived = " at the initial state" * summary.get("is_derived_at_start", False), {}
    for key, entry in summary.get("derived", {}).items():
        curve, _, name = key.rpartition(".")
        is_given = entry["standard_error"] == 0  # No parameter changes it.
        is_repeated = bool(curve) and entry == summary["derived"].get(name)
        if not is_given and not is_repeated and f"{curve}.moisture_{name}".lstrip(".") not in summary["derived"]:
            of_curve = f" of {summary['curves'][int(curve.split('.')[-1])]['label']}" if curve else ""
            derived[f"derived{where}: {_DERIVED.get(name, name)}{of_curve}"] = entry
    for name, stored in (summary["parameters"] | derived).items():
        entry = shown_estimate(stored)
        if entry["value"] is None:
            sides = (("lower_bound", "above"), ("upper_bound", "below"))
            bounds = [f"{word} {number(entry[key], digits=2)}" for key, word in sides if key in entry]
            rows.append([name, "not determined", entry["unit"], "", ", ".join(bounds)])
        else:
            error, interval = number(entry["standard_error"], digits=2), " to ".join(map(number, entry["interval95"]))
            if ends := entry.get("profile_interval95"):
                interval += (
                    f"; by its profile, {' to '.join('no bound' if end is None else number(end) for end in ends)}"
                )
            rows.append([name, number(entry["value"]), entry["unit"], error, interval])
    return rows


def law_rows(summary: Mapping[str, Any]) -> list[list[str]]:
    """Those that were compared, from the best to the worst."""
    rows = [
        [law["name"], str(len(law["parameters"])), number(law["rmse"], 3), *ranking_cells(law)]
        for law in summary.get("laws", ())
    ]
    return rows and [["law", "constants", "RMSE, in SI", "ΔAICc", "weight"], *rows]


def run_rows(summary: Mapping[str, Any], curves: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """For a dryer, each measurement beside the model's value."""
    if "dryer" not in summary["case"]:
        return []
    rows, display = [["answer", "run", "measured", "fitted"]], stored_display(summary)
    for about, curve in zip(summary["curves"], curves, strict=True):
        for run, *values in zip(curve["time"], curve["measured"], curve["fitted"], strict=True):
            rows.append(
                [
                    about["label"],
                    f"{run:.0f}",
                    *(quantity(about["observe"], value, display, digits=3) for value in values),
                ]
            )
    return rows


def shown_estimate(entry: Mapping[str, Any]) -> Mapping[str, Any]:
    shown: Mapping[str, Any] = entry.get("shown") or {"unit": "SI", **entry}
    return shown


def residual_sentences(summary: Mapping[str, Any]) -> str:
    """For each quantity that was measured, and then what the search could not try."""
    display, squares, rows = stored_display(summary), defaultdict[str, float](float), Counter[str]()
    for curve in summary["curves"]:
        unit = display.unit(kind_of(curve["observe"], display))
        # A difference has no wet basis, and no zero.
        name = {"% wb": "% db", "°C": "K"}.get(unit.name, unit.name)
        squares[name] += (curve["rmse"] / unit.size) ** 2 * curve["rows"]
        rows[name] += curve["rows"]
    sizes = (f"{(total / rows[name]) ** 0.5:.3g} {name}" for name, total in squares.items())
    return " ".join([f"Root mean square residual: {', '.join(map(str.strip, sizes))}.", *summary.get("notes", ())])
