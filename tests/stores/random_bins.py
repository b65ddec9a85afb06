"""Is the error estimate honest in nonlinear 2D beds? Seeded random bins against finite volumes."""

from itertools import pairwise
from typing import Any

import finite_volume_bin as stores
import numpy as np
from finite_volume_bin import Store, StoreGrid

from grainfem.validation.exact import finite_volumes as volumes
from grainfem.validation.findings import at_times, solved
from grainfem.validation.trials import Trial, between

_HOUR = 3600.0
# The reference is refined until its own error is this share of the tolerance, or on these grids at most.
_REFERENCE_SHARE, _GRIDS = 0.25, (1, 2, 3, 4)


def _store(random: np.random.Generator, has_weather: bool) -> Store:
    """A fan cools the grain for a while, with air too dry for dew."""
    height, temperature, end = between(random, 0.8, 2), random.uniform(22, 32), _HOUR * random.integers(52, 80)
    hours = np.arange(0, end + 1, _HOUR if has_weather else end)
    coolest = temperature - random.uniform(10, 18)
    swing = has_weather * (
        random.uniform(3, 8) * (1 - np.cos(2 * np.pi * hours / 86400)) / 2 + random.random(len(hours))
    )
    start, length = end * random.uniform(0, 0.4), end * random.uniform(0.2, 0.5)
    return Store(
        radius=between(random, 0.6, 2),
        height=height,
        temperature=temperature,
        moisture=random.uniform(0.13, 0.18),
        diffusivity=between(random, 1e-11, 5e-11),
        wall=between(random, 2, 20),
        top=between(random, 1, 5),
        weather=np.column_stack([hours, coolest + swing]),
        humidity_ratio=float(volumes.humidity_over(coolest, random.uniform(0.5, 0.85))),
        speed=random.uniform(0.3, 1) * 500 * height / length,
        fan_period=(start, start + length),
    )


def case_of(store: Store, probe: tuple[float, float]) -> dict[str, Any]:
    diffusivity = f"{store.diffusivity:.17g} * exp(0.04 * (T - {store.temperature:.17g}))"
    return {
        "physics": ["heat", "moisture"],
        # So high a conductivity gives each kernel one temperature.
        "grain": {"shape": "sphere", "radius": stores.KERNEL_RADIUS, "conductivity": 20, "density": stores.DENSITY},
        "grain.specific_heat": stores.SPECIFIC_HEAT,
        "grain.diffusivity": {"formula": diffusivity},
        "grain.isotherm": {"model": "modified-henderson"} | dict(zip("abc", volumes.HENDERSON, strict=True)),
        "bed": {"shape": "bin", "radius": store.radius, "height": store.height, "porosity": volumes.POROSITY},
        "bed.conductivity": stores.CONDUCTIVITY,
        "bed.dispersion": stores.DISPERSION,
        "bed.wall": {"heat_transfer": store.wall},
        "bed.top": {"heat_transfer": store.top},
        "initial": {"temperature": store.temperature, "moisture": store.moisture},
        "air": {"temperature": {"ramp": store.weather.tolist()}, "humidity_ratio": store.humidity_ratio},
        "air.velocity": {"steps": [[0, 0], [store.fan_period[0], store.speed], [store.fan_period[1], 0]]},
        "air.density": volumes.DRY_AIR_DENSITY,
        "surface": {"heat_transfer": stores.HEAT_TRANSFER},
        "probes": [{"name": "p", "offset": probe[0], "height": probe[1]}],
    }


def trial(seed: int, tolerance: float | None = None) -> Trial:
    random, has_weather = np.random.default_rng(seed), seed % 2 == 0
    store, tolerance = _store(random, has_weather), tolerance or between(random, 2e-3, 2e-2)
    probe = store.radius * random.uniform(0.3, 0.95), store.height * random.uniform(0.1, 0.9)
    times = store.weather[-1, 0] * np.arange(1, 5) / 4
    result = solved(case_of(store, probe) | at_times(times) | {"solver.tolerance": tolerance})
    summary = result.summary

    def worst(reference: dict[str, Any], other: dict[str, Any]) -> tuple[float, str]:
        """Each column's estimated error in its own unit is that share of its scale."""
        scales = {name: summary["errors"][name] / summary["error_estimate"] for name in reference}
        return max(
            (float(np.abs(other[name] - values).max() / scales[name]), name) for name, values in reference.items()
        )

    coarse, best, reference_error = StoreGrid(store, 5, 24).solve(times, probe), dict[str, Any](), np.inf
    for rough, fineness in pairwise(_GRIDS):
        fine, before, gain = (
            StoreGrid(store, 5 * fineness, 24 * fineness).solve(times, probe),
            best,
            (fineness / rough) ** 2,
        )
        coarse, best = fine, {name: values + (values - coarse[name]) / (gain - 1) for name, values in fine.items()}
        if before and (reference_error := worst(best, before)[0]) < _REFERENCE_SHARE * tolerance:
            break
    error, name = worst(best, {name: result.history[name][1:] for name in best})
    kind = "bin under weather" if has_weather else "bin in steady air"
    return Trial(
        seed, kind, tolerance, error, summary["error_estimate"], summary["tolerance_met"], name, reference_error
    )
