"""Numbers, names and summaries as people read them, for the terminal, plots and reports alike."""

import datetime
import json
import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ...model import units
from ...model.case.case import Case
from ...model.case.display import (
    BULK_FLOW,
    BULK_VOLUME,
    COST_PER_MASS,
    DRAUGHT,
    HEAT,
    HEAT_FLOW,
    SHARE,
    STRESS,
    WARMING,
    Display,
)
from ...model.columns import column_named
from ...model.tables.download import RADIATIONS
from ...model.units import Kind
from ...solvers.results.summary import KINDS

# The fields that are no columns of a history, and the answers that are not read as others of their kind.
_OWN_KINDS: dict[str, Kind] = {
    "energy": HEAT, "heater_energy": HEAT, "chiller_cooling": HEAT,
    "displacement": units.LENGTH, "velocity": units.VELOCITY,
    "moisture_gradient": Kind("gradient", "1/m", ""), "pressure": units.PRESSURE, "bed_volume": BULK_VOLUME,
    "wind_speed": units.VELOCITY, "outside_temperature": units.TEMPERATURE, "radius": units.LENGTH,
    **dict.fromkeys(("max_principal_stress", "von_mises_stress", "peak_tension"), STRESS),
    **dict.fromkeys(("share_above_target_moisture", "share_above_target_temperature", "share_spoiled"), SHARE),
    "heater_power": HEAT_FLOW, "recirculated_share": SHARE, "share_past_strength": SHARE,
    "fan_warming": WARMING, "convection_speed": DRAUGHT, "worst_spot": SHARE, "cost_per_mass": COST_PER_MASS,
    "headspace_warming": WARMING, "starved_share": SHARE, "last_front_time": units.TIME,
    "low_airflow": units.FLOW_PER_VOLUME, "face_speed": units.VELOCITY, "duct_speed": units.VELOCITY,
    "area": units.AREA, "fuel_power": HEAT_FLOW, "overdrying_cost_per_mass": COST_PER_MASS,
    "volume_throughput": BULK_FLOW,
    **dict.fromkeys(map(str, RADIATIONS), units.IRRADIANCE),
}  # fmt: skip
_OF_QUANTITY = {"stress": STRESS}
_OF_QUANTITY |= dict.fromkeys(("storage_used", "dry_matter_loss", "germination", "glassy_share"), SHARE)
_KINDS = KINDS | {f"moisture_{name}": kind for name, kind in KINDS.items()}
# The keys of a case that people type in their own units, by how they end.
_KEY_ENDINGS = {
    units.TEMPERATURE: ("temperature", "temperature.mean", "heater", "dew_point", "wet_bulb", "lockout_below"),
    WARMING: ("heater_rise", "reheat"),
    HEAT_FLOW: ("heater_power",),
    units.MOISTURE: (".moisture", "equilibrium_moisture"),
    units.RELATIVE_HUMIDITY: ("relative_humidity", "humidistat"),
    units.LENGTH: (
        "height",
        "radius",
        "width",
        "length",
        "peak",
        "offset",
        "thickness",
        "spacing",
        "hopper",
        "diameter",
    ),
    units.VELOCITY: ("velocity",),
    units.FLOW: ("air.flow",),
    units.MASS_FLOW: ("throughput", "circulation"),
    units.TIME: ("time.end", "time.every", "period", "repeat", "least_on", "least_off", "timer.on", "timer.off"),
}
# The entries of a summary that are shown, in order.
ANSWERS = {
    "stop_time": "Stop condition met after",
    "time_to_target_moisture": "Time to the target moisture",
    "time_to_target_moisture_everywhere": "Time to the target moisture everywhere",
    "time_to_spoilage": "Time until the worst grain has used its storage life",
    "runaway_time": "Self-heating ended the run after",
    "worst_dry_matter_loss": "Dry matter lost by the worst grain",
    "worst_germination": "Germination of the worst grain",
    "time_to_target_temperature": "Time to the target temperature",
    "time_to_target_temperature_everywhere": "Time to the target temperature everywhere",
    "share_above_target_moisture": "Share of the bed above the target moisture",
    "share_above_target_temperature": "Share of the bed above the target temperature",
    "share_spoiled": "Share of the bed that has used its storage life",
    "share_past_strength": "Share of the volume that passed its strength",
    "throughput": "Throughput of wet grain",
    "outlet_throughput": "Throughput of dried grain",
    "dry_throughput": "Throughput of dry matter",
    "residence_time": "Residence time",
    "batch_time": "Time for a batch",
    "passes": "Passes",
    "final_temperature": "Final mean temperature",
    "evaporation": "Water evaporated",
    "heater_power": "Heater power",
    "fuel_power": "Fuel burnt",
    "water_removed": "Water removed",
    "headspace_warming": "The headspace is warmer than outside by",
    "roof_wet_hours": "Hours of condensation on the roof",
    "roof_drip": "Water that drips from the roof",
    "dry_matter_lost": "Dry matter lost",
    "mass_lost": "Mass lost",
    "pressure_drop": "Pressure drop",
    "fan_power": "Fan power",
    "fan_hours": "Fan hours",
    "fan_starts": "Fan starts",
    "fan_energy": "Fan energy",
    "heater_energy": "Heater energy",
    "chiller_cooling": "Heat taken by the chiller",
    "chiller_energy": "Chiller energy",
    "absorbed_energy": "Radiation absorbed",
    "fan_energy_per_water": "Fan energy per water removed",
    "heater_energy_per_water": "Heater energy per water removed",
    "energy_per_water": "Energy per water removed",
    "energy_cost": "Cost of the energy",
    "overdrying_cost": "Cost of overdrying",
    "dry_matter_cost": "Cost of the dry matter lost",
    "cost": "Cost in all",
    "cost_per_hour": "Cost of an hour",
}
SCALES = {
    "grain_mass": "Grain, as loaded",
    "bed_volume": "Volume of the bed",
    "flow": "Largest flow",
    "fluidization_velocity": "Least velocity that lifts the grain",
    "fan_flow": "Cold air through the fan",
    "fan_warming": "The fan warms the air by",
    "rayleigh": "Rayleigh number of the bed",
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


def in_series(words: list[str]) -> str:
    """As in "heat, cold and want of oxygen"."""
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def kind_of(name: str, display: Display | None = None) -> Kind:
    """That of a history column, of a field, of an entry of a summary, of a band, or of a dotted key of a case."""
    name = re.sub(r"\.(median|(low|high)9[05])$", "", name)
    if display and (column := column_named(name, display.added)) and column.quantity in display.added:
        return column.kind
    if name.startswith("time_to_"):
        return units.TIME
    if "." in name and name.partition(".")[0] in Case.model_fields and not column_named(name):
        return kind_of_key(name, display)
    if name in _OWN_KINDS or (column := column_named(name)) is None:
        name = name.rpartition(".")[2]  # It may be that of a dryer's section.
        return _OWN_KINDS.get(name) or _KINDS.get(name, units.NUMBER)
    return _OF_QUANTITY.get(column.quantity, column.kind)


def kind_of_key(key: str, display: Display | None = None) -> Kind:
    if display and key.startswith("grain.") and (name := key.rpartition(".")[2]) in display.properties:
        return units.kind_with_unit(name, display.properties[name])
    if key.endswith("utc_offset"):
        return units.TIME
    return next((kind for kind, endings in _KEY_ENDINGS.items() if key.endswith(endings)), units.NUMBER)


def labelled(name: str, unit: str) -> str:
    return name.replace("_", " ") + (f", {unit}" if unit else "")


def time_unit(seconds: float) -> tuple[str, float]:
    """The unit in which a span reads best, and its length in seconds."""
    unit = Display().unit(units.TIME, seconds)
    return unit.name, unit.size


def duration(seconds: float) -> str:
    return Display().as_given(seconds, units.TIME)


def rough_duration(seconds: float) -> str:
    """For a forecast, with no more digits than it can know."""
    unit, length = ("s", 1) if seconds < 57.5 else ("min", 60) if seconds < 5400 else ("h", 3600)
    count = seconds / length
    return f"{max(1, round(count) if count < 10 else 5 * round(count / 5))} {unit}"


def number(value: Any, digits: int = 5) -> str:
    if value is None:
        return "–"
    if isinstance(value, str | bool):
        return value if isinstance(value, str) else "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) else f"{value:.{digits}g}"


def quantity(name: str, value: Any, display: Display, error: float = 0.0, digits: int = 4) -> str:
    """A value of a column, an answer or a key, with its unit."""
    kind = kind_of(name, display)
    if not isinstance(value, float) or (kind == units.NUMBER and not error):
        return number(value, digits)
    return display.text(value, kind, error, digits)


def number_rows(summary: dict[str, Any], display: Display, labels: Mapping[str, str] = LABELS) -> list[tuple[str, str]]:
    """An error of exactly 0 belongs to something that was not solved, and is left out."""
    idle = [key for key in ("overshoot", "energy_balance", "water_balance") if summary.get(key) == 0]
    shown, errors = [key for key in labels if summary.get(key) is not None and key not in idle], errors_of(summary)
    return [
        (labels[key], quantity(key, summary[key], display, errors.get(key, 0.0), 2 if key in ACCURACY else 4))
        for key in shown
    ]


def errors_of(summary: Mapping[str, Any]) -> dict[str, float]:
    """The estimated error of each answer and column. Results of the first release have none."""
    return {name: float(error) for name, error in summary.get("errors", {}).items()}


EXTREMES = {
    "hottest_grain": "Hottest grain",
    "warmest_spot": "Warmest spot",
    "wettest_layer": "Wettest layer",
    "driest_layer": "Driest layer",
    "worst_spot": "Most storage life used",
    "convection_speed": "Fastest natural convection",
    "peak_tension": "Peak tension",
    "peak_strength_ratio": "Peak tension over tensile strength",
}


def _both_bases(moisture: float) -> str:
    return f"{100 * moisture / (1 + moisture):.2f} % wb ({100 * moisture:.2f} % db)"


def time_range(summary: Mapping[str, Any], display: Display) -> str:
    low, high = summary["time_to_target_moisture_range"]
    unit, low = display.unit(units.TIME, summary["time_to_target_moisture"]), low or summary["time_to_target_moisture"]
    error = ((high or 2 * low) - low) / 100
    digits = 2 if error > 0.002 * low else 3
    if high is None:
        return f"from {unit.text(low, error, digits)} to longer than the run"
    ends = unit.figure(low, error, digits), unit.figure(high, error, digits)
    return f"{' to '.join(dict.fromkeys(ends))} {unit.name}"


def answer_rows(summary: dict[str, Any], display: Display) -> list[tuple[str, str]]:
    length, errors = partial(display.text, kind=units.LENGTH), errors_of(summary)
    labels = {"final_moisture": "Final mean moisture", "target_moisture": "Target moisture"}
    rows = [(label, _both_bases(summary[key]["dry_basis"])) for key, label in labels.items() if key in summary]
    if "time_to_target_moisture_range" in summary:
        rows.append(("Time to it, by the published curves", time_range(summary, display)))
    for key, label in EXTREMES.items():
        if found := summary.get(key):
            is_moisture, value = kind_of(key) == units.MOISTURE, float(found["value"])
            text = _both_bases(value) if is_moisture else quantity(key, value, display, errors.get(key, 0.0), 3)
            parts = [f"{text} after {display.text(found['time'], units.TIME)}"]
            parts += [f"{name} {length(found[name])}" for name in ("height", "offset", "along") if name in found]
            parts += [f"azimuth {math.degrees(found['azimuth']):.0f}°"] if "azimuth" in found else []
            if "layer" in found:
                unit = display.unit(units.LENGTH, found["point"])
                parts.append(f"in {found['layer']} at ({', '.join(map(unit.figure, found['point']))}) {unit.name}")
            if key == "hottest_grain" and "safe_temperature" in summary:
                subject = "air " * ("safe_temperature" in summary.get("limits_on_air", ()))
                parts.append(f"{subject}safe up to {display.as_given(summary['safe_temperature'], units.TEMPERATURE)}")
            rows.append((label, ", ".join(parts)))
    if wet := summary.get("condensation"):
        parts = [f"between {duration(wet['first_time'])} and {duration(wet['last_time'])}"]
        parts += [f"{name} {' to '.join(map(length, wet[name]))}" for name in ("heights", "offsets") if name in wet]
        rows.append(("Condensation", ", ".join(parts)))
    elif "condensation" in summary:
        rows.append(("Condensation", "none"))
    return rows


def in_brief(note: str) -> str:
    """Of the account of a file, only what it was taken for and what its reader should look at."""
    first, *others = note.removesuffix(".").split(". ")
    if len(others) < 2:
        return note
    doubts = [sentence for sentence in others if sentence.startswith(("Check", "Bridged"))]
    return ". ".join([first, *doubts, "grainfem check shows all that was read."])


def printable(text: str) -> str:
    """Characters that a terminal would act on are shown as ?."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def inline(value: Any) -> str:
    """A value as it is written in a case file."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, datetime.date):
        return str(value)
    return json.dumps(value, ensure_ascii=False, default=str)


def setting(key: str, value: Any, display: Display) -> str:
    """One of a study's settings, for a legend. A table or a list, which is stored `inline`, is given in words."""
    if isinstance(value, str) and value.startswith(("{", "[")):
        words = re.sub(r"(?<=\w)_(?=\w)| = ", " ", re.sub(r'\{ ?| ?\}|"', "", value)).strip()
        words = words[1:-1] if value.startswith("[") else words
        return f"{key}: {words.replace('[', '(').replace(']', ')') or 'none'}"
    return f"{key} = {quantity(key, value, display)}"


def settings_name(settings: Mapping[str, Any], display: Display) -> str:
    """A title among them names them all."""
    given = [setting(key, value, display) for key, value in settings.items() if value is not None]
    return str(settings.get("title") or "; ".join(given) or "as in the case")


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns."""
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def history_rows(
    history: Mapping[str, Any], display: Display, errors: Mapping[str, float], most: int = 6
) -> list[list[str]]:
    """A few of the times across, and the columns down, so that the table stays narrow."""
    count = len(history["time"])
    rows = sorted({round(index * (count - 1) / (most - 1)) for index in range(most)})
    table = [["time", *(duration(history["time"][row]) for row in rows)]]
    for name, values in list(history.items())[1:]:
        unit = display.unit(kind_of(name, display), values)
        figures = (unit.figure(float(values[row]), errors.get(name, 0.0), 4) for row in rows)
        table.append([f"{name}, {unit.name}".rstrip(", "), *(figures if name != "fan" else map(number, values[rows]))])
    return table


def study_rows(rows: Sequence[Mapping[str, Any]], display: Display, most: int | None = None) -> list[list[str]]:
    """A table with a row for each run. With `most`, only that many columns, and the fan's hours and the cost."""
    names = list(dict.fromkeys(name for row in rows for name in row if row[name] is not None))
    always = ("fan_hours", "cost", "cost_per_mass", *["volume_throughput"] * (display.system == "us"))
    names = [name for name in names if name in names[:most] or name in always]
    digits = {name: 2 if name in ("error", "error_of_mean", "error_estimate", "seconds") else 4 for name in names}
    return [names, *([quantity(name, row.get(name), display, digits=digits[name]) for name in names] for row in rows)]


def check_rows(validation: Mapping[str, Any], group: str | None = None) -> list[list[str]]:
    """Its checks, and then its comparisons."""
    rows = [["group", "check", "measured", "allowed", ""]]
    for check in (*validation["checks"], *validation.get("comparisons", ())):
        if group not in (None, check["group"]):
            continue
        allowed = f"≤ {check['high']:.3g}" if check["low"] is None else f"{check['low']:.4g} to {check['high']:.4g}"
        if "passed" in check:
            verdict = "ok" if check["passed"] else "MISS"
        else:
            verdict = f"compared: {'within' if check['within'] else 'outside'}"
        measured = number(check["value"], digits=2 + 2 * bool(check["low"]))
        rows.append([check["group"], check["name"], measured, allowed, verdict])
    return rows


def validation_sentence(validation: Mapping[str, Any]) -> str:
    passed = sum(check["passed"] for check in validation["checks"])
    sentence = f"{passed} passed, {len(validation['checks']) - passed} failed"
    if comparisons := validation.get("comparisons"):
        outside = sum(not row["within"] for row in comparisons)
        sentence += f"; {len(comparisons)} only compared, {outside} of them outside the range"
    return sentence


def sweep_sentence(summary: Mapping[str, Any]) -> str:
    counts = f"{summary['failed']} failed, {summary['reused']} were kept from before"
    return f"{len(summary['rows'])} points over {', '.join(summary['keys'])}: {counts}."


def comparison_sentence(summary: Mapping[str, Any]) -> str:
    if not (reference := summary.get("reference")):
        return "The files also give each column of the history at the end of its run."
    accuracy = number(reference["error_estimate"], digits=1)
    return f"Errors are shares of the range, against the method {reference['method']} converged to {accuracy}."


def optimum_sentence(summary: Mapping[str, Any], display: Display) -> str:
    if not summary["feasible"]:
        return "No regime within the bounds was found to meet the target and the limits."
    best = next(row for row in summary["rows"] if row["name"] == summary["best"])
    name, words = summary["minimize"], f"least {summary['minimize'].replace('_', ' ')}"
    if name not in best:  # Grain that flows has no time and no energy of its own, but so much for each kg.
        per_mass = {"time": ("throughput", "greatest throughput"), "energy": ("energy_per_water", "least energy")}
        per_mass["cost"] = "cost_per_mass", "least cost"
        name, words = per_mass[name]
    cost = quantity(name, best[name], display, digits=3)
    settings = ", ".join(f"{name} = {quantity(name, value, display)}" for name, value in summary["parameters"].items())
    variant = f", by {summary['best']}" if len(summary["rows"]) > 1 else ""
    confirmed = f"Confirmed at a tolerance of {summary['confirmed_at_tolerance']:g}."
    return f"The {words} is {cost}{variant}, with {settings}. {confirmed}"
