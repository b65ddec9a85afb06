"""Is the error estimate honest on nonlinear kernels in 3D, rigid and shrinking? Seeded random cases."""

from functools import partial
from typing import Any

import numpy as np

from .exact.solids import short_cylinder, shrinking_sphere
from .findings import at_times, solved
from .trials import Trial, between

_RADIUS, _DIFFUSIVITY, _DENSITY = 0.003, 1e-10, 1100.0
_COLUMNS = "mean_moisture", "center_moisture"


def trial(seed: int) -> Trial:
    random, shrinks = np.random.default_rng(seed), bool(seed % 2)
    tolerance, biot, steepness = between(random, 1e-3, 1e-2), between(random, 1, 30), random.uniform(-1.5, 2)
    times = between(random, 0.05, 0.3) * np.array([0.2, 0.5, 1])
    grain: dict[str, Any] = {"radius": _RADIUS, "density": _DENSITY}
    grain["diffusivity"] = {"formula": f"{_DIFFUSIVITY} * exp({steepness:.17g} * (X - 1))"}
    if shrinks:
        loss = random.uniform(0.2, 0.7)
        grain |= {"shape": "sphere", "shrinkage": loss * 2000 / _DENSITY}
        reference, counts = partial(shrinking_sphere, loss), (50, 100, 200)
    else:
        half_length = between(random, 0.4, 2)
        grain |= {"shape": "cylinder", "length": 2 * half_length * _RADIUS}
        reference, counts = partial(short_cylinder, half_length), (16, 32, 64)
    case = {
        "physics": ["moisture", *["shrinkage"] * shrinks],
        "grain": grain,
        "initial": {"moisture": "1 kg/kg"},
        "air": {"equilibrium_moisture": 0.0},
        "surface": {"mass_transfer": biot * _DIFFUSIVITY / _RADIUS},
        "solver": {"method": "3d", "tolerance": tolerance},
    }
    result = solved(case | at_times(times * _RADIUS**2 / _DIFFUSIVITY))
    coarse, middle, fine = (reference(biot, steepness, times, count) for count in counts)
    best, before = fine + (fine - middle) / 3, middle + (middle - coarse) / 3
    errors = {name: abs(result[name][1:] - values).max() for name, values in zip(_COLUMNS, best, strict=True)}
    worst, summary = max(errors, key=errors.__getitem__), result.summary
    return Trial(
        seed, "shrinking sphere in 3D" if shrinks else "rigid cylinder in 3D", tolerance, float(errors[worst]),
        summary["error_estimate"], summary["tolerance_met"], worst, float(abs(best - before).max()),
    )  # fmt: skip
