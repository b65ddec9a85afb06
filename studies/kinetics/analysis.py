"""Every model on every run, ranked, and the summary of it all."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...model import units
from ...model.arrays import Floats
from ...model.errors import InputError
from ...reporting.files.records import plain
from ...reporting.text.kinetics import DIVERGES
from ...reporting.text.wording import time_unit
from ..ranking import ranked
from .diffusion import arrhenius_of, diffusion_fit, rate_from_slope
from .models import MODELS, NEWTON, Fit, fitted, rows_needed
from .runs import Options, Run

KINETICS_FORMAT = 1
_CURVE_POINTS = 201


@dataclass(frozen=True, eq=False)
class Kinetics:
    """`summary` is the content of kinetics.json."""

    summary: dict[str, Any]
    # For each run: "time" in seconds, the "measured" moisture ratio, and that of each model by its name.
    curves: list[dict[str, Floats]] = field(repr=False)
    # The same for the models alone, at close and even times.
    smooth_curves: list[dict[str, Floats]] = field(repr=False)


def analyse(runs: Sequence[Run], options: Options, earlier: Sequence[str]) -> Kinetics:
    """The `earlier` warnings are those of reading the runs."""
    (shape, size), least = options.body, rows_needed(NEWTON)
    short = [run for run in runs if len(np.unique(run.times)) < least]
    warnings = [f"{run.label} has fewer than {least} times, and no model can be ranked with so few." for run in short]
    if not (runs := [run for run in runs if run not in short]):
        raise InputError(warnings[0].removesuffix("."))
    unit, length = _unit_of_time(runs)
    records, curves, smooth_curves = [], list[dict[str, Floats]](), list[dict[str, Floats]]()
    for run in runs:
        times = run.times / length
        able = [model for model in MODELS if len(np.unique(times)) >= rows_needed(model)]
        fits = sorted((fitted(model, times, run.ratios) for model in able), key=lambda fit: fit.aicc)
        series = diffusion_fit(shape, times, run.ratios)
        records.append(_run_record(run, fits, unit) | {"diffusion": _diffusion(run, series, shape, size, length)})
        warnings += [f"{run.label}: {text}" for text in (*run.warnings, *_doubts(run, fits, series, shape))]
        smooth = np.linspace(0, 1, _CURVE_POINTS) ** 2 * run.times[-1]
        curves.append({"time": run.times, "measured": run.ratios} | _ratios([*fits, series], run.times / length))
        smooth_curves.append({"time": smooth} | _ratios([*fits, series], smooth / length))
    energy = _activation(records, size, warnings)
    if size is None:
        key = "thickness" if shape == "slab" else "radius"
        warnings.append(f"No {key} was given, so there is only the diffusivity over the size squared. Give {key}.")
    summary = {"format": KINETICS_FORMAT, "title": "Drying kinetics", "time_unit": unit, "shape": shape, "size": size}
    summary |= {"runs": records, "arrhenius": energy, "warnings": [*earlier, *_merged(warnings, len(runs))]}
    return Kinetics(plain(summary), curves, smooth_curves)


def _ratios(fits: Sequence[Fit], times: Floats) -> dict[str, Floats]:
    with np.errstate(all="ignore"):
        return {fit.model.name: fit.model.ratio(times, *fit.values) for fit in fits}


def _unit_of_time(runs: Sequence[Run]) -> tuple[str, float]:
    """That of most tables, or for clock times one that suits the runs."""
    if stated := Counter(run.time_unit for run in runs if run.time_unit).most_common(1):
        return stated[0][0], units.to_si(f"1 {stated[0][0]}", units.TIME)
    return time_unit(max(float(run.times[-1]) for run in runs))


def _merged(warnings: list[str], count: int) -> list[str]:
    """What holds for several runs is said once."""
    labels: dict[str, list[str]] = {}
    for warning in warnings:
        label, _, text = warning.rpartition(": ")
        labels.setdefault(text, []).append(label)
    named = {text: "All runs" if len(label) == count > 2 else "; ".join(label) for text, label in labels.items()}
    return [f"{label}: {text}" if label else text for text, label in named.items()]


def _run_record(run: Run, fits: list[Fit], unit: str) -> dict[str, Any]:
    ranks = ranked([{"aicc": fit.aicc} for fit in fits])
    models = [
        {"rank": rank, "name": fit.model.name, **criterion}
        | {"r_squared": fit.r_squared, "rmse": fit.rmse, "remark": _remark(fit)}
        | _constants(fit, unit, run.ends)
        for rank, (fit, criterion) in enumerate(zip(fits, ranks, strict=True), 1)
    ]
    start, end = run.ends or (None, None)
    about = {"label": run.label, "rows": len(run.times), "temperature": run.temperature, "notes": run.notes}
    return about | {"initial_moisture": start, "equilibrium_moisture": end, "models": models}


def _remark(fit: Fit) -> str:
    if not fit.follows:
        return "does not follow the data"
    return ", ".join(["constants not determined"] * bool(np.isnan(fit.errors).any()) + [DIVERGES] * fit.diverges)


def _constants(fit: Fit, unit: str, ends: tuple[float, float] | None) -> dict[str, Any]:
    model, scale, per = fit.model, 1.0, ""
    equation = model.equation if "=" in model.equation else f"MR = {model.equation}"
    if model.name == "Peleg" and ends:  # It is written for the moisture itself.
        equation = f"X = X0 {'−' if ends[0] > ends[1] else '+'} t / (k1 + k2 t)"
        scale, per = 1 / abs(ends[0] - ends[1]), "/(kg/kg)"
    spelt = {0: "1" * bool(per), 1: unit, -1: f"1/{unit}", -2: f"1/{unit}²", "n": f"1/{unit}ⁿ"}
    rows = zip(model.constants.items(), scale * fit.values, scale * fit.errors, scale * fit.half_widths, strict=True)
    constants = {name: {"unit": spelt[power] + per} | _estimate(*numbers) for (name, power), *numbers in rows}
    return {"equation": equation, "constants": constants}


def _estimate(value: float, error: float, half_width: float) -> dict[str, Any]:
    interval = None if math.isnan(half_width) else [value - half_width, value + half_width]
    return {"value": value, "standard_error": error, "interval95": interval}


def _diffusion(run: Run, series: Fit, shape: str, size: float | None, length: float) -> dict[str, Any]:
    """In m²/s, or without a size in 1/s."""
    area = (size or 1.0) ** 2
    numbers = (abs(float(values[0])) * area / length for values in (series.values, series.errors, series.half_widths))
    about = {"unit": "m²/s" if size else "1/s", "r_squared": series.r_squared, "rmse": series.rmse}
    return _estimate(*numbers) | about | {"from_slope": area * rate_from_slope(shape, run.times, run.ratios)}


def _doubts(run: Run, fits: list[Fit], series: Fit, shape: str) -> list[str]:
    doubts = []
    if left_out := [model.name for model in MODELS if model not in [fit.model for fit in fits]]:
        needed = max(map(rows_needed, MODELS))
        doubts.append(f"there are too few times for the models {', '.join(left_out)}. All eleven need {needed}.")
    if fits[0].diverges and fits[0].follows and (bounded := [fit.model.name for fit in fits if not fit.diverges]):
        doubts.append(f"the best model, {fits[0].model.name}, {DIVERGES}. To predict, use {bounded[0]}.")
    if not any(fit.follows for fit in fits):
        doubts.append("no model follows the data. Check that they are one run in steady air, with no typing slip.")
    elif series.rmse > max(3 * fits[0].rmse, 0.02):
        doubts.append(
            f"diffusion in a {shape} does not follow the curve, so its diffusivity is only a rough figure. The sample "
            "may shrink or warm slowly, or its surface may hold the water back. For a fit that shrinks, see "
            "docs/shrinking.md."
        )
    return doubts


def _activation(records: list[dict[str, Any]], size: float | None, warnings: list[str]) -> dict[str, Any] | None:
    usable = [
        record for record in records if record["temperature"] is not None and record["diffusion"]["r_squared"] > 0
    ]
    temperatures = [record["temperature"] for record in usable]
    if len(usable) < 2 or np.ptp(temperatures) < 2:
        if len(records) > 1 and any(record["temperature"] is None for record in records):
            warnings.append("For an activation energy, give each run's temperature, or write it in the run's header.")
        return None
    warnings += [
        f"{run['label']}: it is left out of the activation energy, since "
        + ("it has no temperature. Give temperature." if run["temperature"] is None else "diffusion does not fit it.")
        for run in records
        if run not in usable
    ]
    line = arrhenius_of(temperatures, [record["diffusion"]["value"] for record in usable])
    if line.energy <= 0:
        warnings.append("The warmer runs dry no faster, so the activation energy is not positive. Check their order.")
    energy = _estimate(line.energy, math.nan, line.half_width)
    prefactor = {"value": line.prefactor, "unit": "m²/s" if size else "1/s"}
    return {
        "activation_energy": {"value": line.energy, "unit": "J/mol", "interval95": energy["interval95"]},
        "prefactor": prefactor,
        "r_squared": line.r_squared,
        "runs": [record["label"] for record in usable],
    }
