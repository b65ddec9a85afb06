"""Numbers, names and summaries as people read them, for the terminal, plots and reports alike."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from ..model import units
from ..model.case.case import Case
from ..model.columns import column_named
from ..solvers.results.summary import KINDS

# The fields that are no columns of a history.
_FIELD_UNITS = {"energy": "J", "displacement": "m", "moisture_gradient": "1/m", "velocity": "m/s"}
_FIELD_UNITS |= dict.fromkeys(("pressure", "max_principal_stress", "von_mises_stress"), "Pa")
_KINDS = KINDS | {f"moisture_{name}": kind for name, kind in KINDS.items()}
# The entries of a summary that are shown, in order.
ANSWERS = {
    "stop_time": "Stop condition met after",
    "time_to_target_moisture": "Time to the target moisture",
    "time_to_target_temperature": "Time to the target temperature",
    "share_above_target_moisture": "Share of the bed above the target moisture",
    "share_above_target_temperature": "Share of the bed above the target temperature",
    "water_removed": "Water removed",
    "pressure_drop": "Pressure drop",
    "fan_power": "Fan power",
    "fan_hours": "Fan hours",
    "fan_starts": "Fan starts",
    "fan_energy": "Fan energy",
    "heater_energy": "Heater energy",
    "fan_energy_per_water": "Fan energy per water removed",
    "heater_energy_per_water": "Heater energy per water removed",
    "energy_per_water": "Energy per water removed",
}
SCALES = {
    "transfer_units": "Heat transfer units",
    "front_time": "Time for a thermal front to cross",
    "method": "Method",
    "volume": "Kernel volume",
    "surface_area": "Kernel surface",
    "equivalent_radius": "Equivalent radius",
    "reynolds": "Reynolds number",
    "heat_transfer": "Heat transfer coefficient",
    "biot": "Biot number",
    "first_root": "First root μ₁",
    "regular_regime_rate": "Regular-regime rate",
    "diffusion_time": "Diffusion time R²/a",
    "lumped_time": "Lumped time constant",
    "moisture_biot": "Biot number for moisture",
    "moisture_diffusion_time": "Diffusion time R²/D",
    "numbers_hold_at": "Biot numbers and times are for",
}
ACCURACY = {
    "unknowns": "Unknowns",
    "error_estimate": "Error estimate, share of range",
    "method_error": "Method's own error, share of range",
    "overshoot": "Largest overshoot, share of range",
    "energy_balance": "Energy balance residual",
    "water_balance": "Water balance residual",
}
LABELS = ANSWERS | SCALES | ACCURACY


def unit_of(name: str) -> str:
    """The unit of a history column, of a field or of an entry of a summary."""
    column = column_named(name)
    unit = _FIELD_UNITS.get(name) or (column.kind if column else _KINDS.get(name, units.NUMBER)).unit
    return unit.replace("degC", "°C").replace("^3", "³").replace("^2", "²").replace("*", " ")


def labelled(name: str, unit: str | None = None) -> str:
    unit = unit_of(name) if unit is None else unit
    return name.replace("_", " ") + (f", {unit}" if unit else "")


def time_unit(seconds: float) -> tuple[str, float]:
    """The unit in which a span reads best, and its length in seconds."""
    for unit, length, start in (("d", 86400, 10 * 86400), ("h", 3600, 2 * 3600), ("min", 60, 300)):
        if seconds >= start:
            return unit, length
    return "s", 1.0


def duration(seconds: float) -> str:
    unit, length = time_unit(seconds)
    return f"{seconds / length:.5g} {unit}"


def rough_duration(seconds: float) -> str:
    """For a forecast, with no more digits than it can know."""
    unit, length = ("s", 1) if seconds < 57.5 else ("min", 60) if seconds < 5400 else ("h", 3600)
    count = seconds / length
    return f"{max(1, round(count) if count < 10 else 5 * round(count / 5))} {unit}"


def number(value: Any, unit: str = "", digits: int = 5) -> str:
    if value is None:
        return "–"
    if isinstance(value, str | bool):
        return value if isinstance(value, str) else "yes" if value else "no"
    if unit == "s":
        return duration(value)
    if unit == "Pa" and abs(value) >= 1e5:
        value, unit = value / 1e6, "MPa"
    if unit == "J/kg":
        value, unit = value / 1e6, "MJ/kg"
    if unit == "J" and abs(value) >= 3.6e5:
        value, unit = value / 3.6e6, "kWh"
    return f"{value:,} {unit}".strip() if isinstance(value, int) else f"{value:.{digits}g} {unit}".strip()


def number_rows(summary: dict[str, Any], labels: Mapping[str, str] = LABELS) -> list[tuple[str, str]]:
    """An error of exactly 0 belongs to something that was not solved, and is left out."""
    idle = [key for key in ("overshoot", "energy_balance", "water_balance") if summary.get(key) == 0]
    shown = [key for key in labels if summary.get(key) is not None and key not in idle]
    return [(labels[key], number(summary[key], unit_of(key), 2 if key in ACCURACY else 5)) for key in shown]


_EXTREMES = {
    "hottest_grain": "Hottest grain",
    "warmest_spot": "Warmest spot",
    "wettest_layer": "Wettest layer",
    "driest_layer": "Driest layer",
    "peak_tension": "Peak tension",
    "peak_strength_ratio": "Peak tension over tensile strength",
}


def _both_bases(moisture: float) -> str:
    return f"{100 * moisture / (1 + moisture):.2f} % wb ({100 * moisture:.2f} % db)"


def answer_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    labels = {"final_moisture": "Final mean moisture", "target_moisture": "Target moisture"}
    rows = [(label, _both_bases(summary[key]["dry_basis"])) for key, label in labels.items() if key in summary]
    for key, label in _EXTREMES.items():
        if found := summary.get(key):
            unit = unit_of(key)
            value = _both_bases(found["value"]) if unit == "kg/kg" else number(found["value"], unit, 3)
            parts = [f"{value} after {duration(found['time'])}"]
            parts += [f"{name} {found[name]:.3g} m" for name in ("height", "offset") if name in found]
            if "layer" in found:
                point = ", ".join(f"{1e3 * coordinate:.3g}" for coordinate in found["point"])
                parts.append(f"in {found['layer']} at ({point}) mm")
            if key == "hottest_grain" and "safe_temperature" in summary:
                subject = "air " * ("safe_temperature" in summary.get("limits_on_air", ()))
                parts.append(f"{subject}safe up to {summary['safe_temperature']:g} °C")
            rows.append((label, ", ".join(parts)))
    if wet := summary.get("condensation"):
        parts = [f"between {duration(wet['first_time'])} and {duration(wet['last_time'])}"]
        axes = ("heights", "offsets")
        parts += [f"{name} {wet[name][0]:.3g} to {wet[name][1]:.3g} m" for name in axes if name in wet]
        rows.append(("Condensation", ", ".join(parts)))
    elif "condensation" in summary:
        rows.append(("Condensation", "none"))
    return rows


def inline(value: Any) -> str:
    """A value as it is written in a case file."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return json.dumps(value, ensure_ascii=False, default=str)


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns. Characters that a terminal would act on are shown as ?."""
    rows = [["".join(letter if letter.isprintable() else "?" for letter in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def history_rows(history: Mapping[str, Any], most: int = 6) -> list[list[str]]:
    """A few of the times across, and the columns down, so that the table stays narrow."""
    count = len(history["time"])
    rows = sorted({round(index * (count - 1) / (most - 1)) for index in range(most)})
    table = [["time", *(duration(history["time"][row]) for row in rows)]]
    for name, values in list(history.items())[1:]:
        table.append([f"{name}, {unit_of(name)}".rstrip(", "), *(number(float(values[row])) for row in rows)])
    return table


def estimate_rows(summary: Mapping[str, Any]) -> list[list[str]]:
    """A fit's parameters and derived numbers, in SI."""
    rows = [["parameter", "value", "standard error", "95 % interval"]]
    where = " at the initial state" * summary["is_derived_at_start"]
    derived = {f"derived{where}: {name}": entry for name, entry in summary["derived"].items()}
    for name, entry in (summary["parameters"] | derived).items():
        if entry["value"] is None:
            ends = (("lower_bound", "above"), ("upper_bound", "below"))
            bounds = [f"{word} {number(entry[key], digits=2)}" for key, word in ends if key in entry]
            rows.append([name, "not determined", "", ", ".join(bounds)])
        else:
            interval = " to ".join(map(number, entry["interval95"]))
            rows.append([name, number(entry["value"]), number(entry["standard_error"], digits=2), interval])
    return rows


def column_unit(name: str) -> str:
    """The unit of a column of a study's table. A key of the case is shown bare, in SI."""
    return "" if name.partition(".")[0] in Case.model_fields and name != "time" else unit_of(name)


def study_rows(rows: Sequence[Mapping[str, Any]], most: int | None = None) -> list[list[str]]:
    """A table with a row for each run. With `most`, only that many columns."""
    names = list(dict.fromkeys(name for row in rows for name in row if row[name] is not None))[:most]
    digits = {name: 2 if name in ("error", "error_of_mean", "error_estimate", "seconds") else 5 for name in names}
    return [names, *([number(row.get(name), column_unit(name), digits[name]) for name in names] for row in rows)]


def check_rows(checks: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    rows = [["group", "check", "measured", "allowed", ""]]
    for check in checks:
        allowed = f"≤ {check['high']:.3g}" if check["low"] is None else f"{check['low']:.4g} to {check['high']:.4g}"
        verdict = "ok" if check["passed"] else "MISS"
        measured = number(check["value"], digits=2 + 2 * bool(check["low"]))
        rows.append([check["group"], check["name"], measured, allowed, verdict])
    return rows


def sweep_sentence(summary: Mapping[str, Any]) -> str:
    counts = f"{summary['failed']} failed, {summary['reused']} were kept from before"
    return f"{len(summary['rows'])} points over {', '.join(summary['keys'])}: {counts}."


def comparison_sentence(summary: Mapping[str, Any]) -> str:
    if not (reference := summary.get("reference")):
        return "Each column of the history is given at the end of its run."
    accuracy = number(reference["error_estimate"], digits=1)
    return f"Errors are shares of the range, against the method {reference['method']} converged to {accuracy}."


def optimum_sentence(summary: Mapping[str, Any]) -> str:
    if not summary["feasible"]:
        return "No regime within the bounds was found to meet the target and the limits."
    best = next(row for row in summary["rows"] if row["name"] == summary["best"])
    cost = number(best[summary["minimize"]], "s" if summary["minimize"] == "time" else "J", 4)
    settings = ", ".join(f"{name} = {value:.5g}" for name, value in summary["parameters"].items())
    variant = f", by {summary['best']}" if len(summary["rows"]) > 1 else ""
    confirmed = f"Confirmed at a tolerance of {summary['confirmed_at_tolerance']:g}."
    return f"The least {summary['minimize']} is {cost}{variant}, with {settings}. {confirmed}"
