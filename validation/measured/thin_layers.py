"""Each crop's drying times over the published ones."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...model.crops.library import find_crop
from ..findings import Findings, Line, solved
from .curves import HELD_OUT_WHEAT, STUDIES, Curve, Study

# The library's time to half dry must be within this factor of its studies'.
_ALLOWED = 1.35
# No crop's range is narrower. Where one study stands alone, other varieties and labs would widen it.
LEAST_SPREAD = 1.5
# A moisture ratio before the stretch that a crop's range is meant for.
_EARLY = 0.8


def thin_layer(crop: str) -> dict[str, Any]:
    """A case, but for its conditions and its times."""
    return {"grain": {"material": crop}, "solver": {"tolerance": 3e-3}, "output": {"fields": False}}


def time_ratios(crop: str, curve: Curve, changes: Mapping[str, Any] | None = None) -> dict[float, float]:
    """The library's time over the published one, by moisture ratio."""
    published = curve.times(crop)
    rows = np.geomspace(min(published.values()) / 4, 4 * max(published.values()), 40)
    times = {"time.end": rows[-1], "time.outputs": rows.tolist()}
    result, end = solved(curve.conditions | times | dict(changes or {}), thin_layer(crop)), curve.equilibrium(crop)
    ratios = (result["mean_moisture"] - end) / (result["mean_moisture"][0] - end)
    ours = np.interp(-np.array(list(published)), -ratios[1:], np.log(rows), left=np.nan, right=np.nan)
    return dict(zip(published, (np.exp(ours) / list(published.values())).tolist(), strict=True))


def drying_curves() -> Findings:
    axes = "air temperature, °C", "time to half dry, ours over the study's"
    found = Findings("The library's crops against published drying curves", axes)
    for crop in dict.fromkeys(study.crop for study in STUDIES):
        ratios = {
            study: [time_ratios(crop, curve) for curve in study.curves] for study in STUDIES if study.crop == crop
        }
        _check_crop(found, crop, ratios)
    _check_range_of_wheat(found)
    return found


def _range_of(crop: str) -> tuple[float, float]:
    """That of its drying times, as a run states it."""
    return next(about.spread for about in find_crop(crop, Path()).content.about.values() if about.spread)


def _check_crop(found: Findings, crop: str, ratios: dict[Study, list[dict[float, float]]]) -> None:
    """The crop's range was made to cover these studies, so they are only compared with it."""
    low, high = _range_of(crop)
    fitted = [study for study in ratios if study.weight]
    for study, curves in ratios.items():
        halves = [curve[0.5] for curve in curves]
        for curve, ratio in zip(study.curves, halves, strict=True):
            name = f"{crop}, {study.name} ({'fitted' if study.weight else 'not fitted'}), {curve.temperature:g} °C"
            if not study.weight:
                found.between(name, ratio, 1 / LEAST_SPREAD, LEAST_SPREAD)
            elif fitted == [study]:
                found.between(name, ratio, 1 / _ALLOWED, _ALLOWED)
            else:  # Of studies that disagree, only the mean can be met.
                found.compare(name, ratio, 1 / high, 1 / low)
        found.lines.append(Line(f"{crop}: {study.name}", [curve.temperature for curve in study.curves], halves))
    if fitted[1:]:
        means = [np.log([curve[0.5] for curve in ratios[study]]).mean() for study in fitted]
        found.between(f"{crop}, geometric mean of its studies", np.exp(np.mean(means)), 1 / _ALLOWED, _ALLOWED)
    every = 1 / np.array([ratio for curves in ratios.values() for curve in curves for ratio in curve.values()])
    found.compare(f"{crop}, fastest study over ours, MR 0.7 to 0.3", every.min(), low, high)
    found.compare(f"{crop}, slowest study over ours, MR 0.7 to 0.3", every.max(), low, high)


def _check_range_of_wheat(found: Findings) -> None:
    limits = _range_of("wheat")
    for curve in HELD_OUT_WHEAT:
        name = f"wheat, held out, {curve.temperature:g} °C and {100 * curve.relative_humidity:g} %, theirs over ours"
        ratios = time_ratios("wheat", curve)
        for moisture_ratio in (max(ratios), min(ratios)):
            found.between(f"{name} at MR {moisture_ratio}", 1 / ratios[moisture_ratio], *limits)
        early = time_ratios("wheat", replace(curve, ratios=(_EARLY,)), {"solver.tolerance": 0.02})
        found.compare(f"{name} at MR {_EARLY}", 1 / early[_EARLY], *limits)
