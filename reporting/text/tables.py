"""A run's answers and history as the rows of tables, with their labels."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ...model import units
from ...model.case.display import Display
from .kinds import kind_of
from .wording import duration, errors_of, number, printable, quantity, time_range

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


def number_rows(summary: dict[str, Any], display: Display, labels: Mapping[str, str] = LABELS) -> list[tuple[str, str]]:
    """An error of exactly 0 belongs to something that was not solved, and is left out."""
    idle = [key for key in ("overshoot", "energy_balance", "water_balance") if summary.get(key) == 0]
    shown, errors = [key for key in labels if summary.get(key) is not None and key not in idle], errors_of(summary)
    return [
        (labels[key], quantity(key, summary[key], display, errors.get(key, 0.0), 2 if key in ACCURACY else 4))
        for key in shown
    ]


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
