"""The problems that are timed, as cases in SI units. All numbers are made up, at the scales of real grain."""

import datetime
from pathlib import Path

import numpy as np

_GRAIN = {"shape": "sphere", "radius": 0.002, "conductivity": 0.18, "density": 1300, "specific_heat": 1800}
DIFFUSION_TIME = 52.0
NO_FIELDS = {"output": {"fields": False}}
# Bi = 5, and rows at Fo = 0.01, 0.02 … 0.5.
SPHERE = {
    "physics": ["heat"],
    "grain": _GRAIN,
    "initial": {"temperature": 60},
    "air": {"temperature": 20},
    "surface": {"heat_transfer": 450},
    "time": {"end": DIFFUSION_TIME / 2, "every": DIFFUSION_TIME / 100},
}
_SHAPE = {"shape": "ellipsoid", "semi_axes": [0.0034, 0.0016, 0.0014]}
CORE_SHELL = SPHERE | {
    "grain": _SHAPE | {
        "density": 1300, "specific_heat": 1800,
        "layers": [{"extent": 0.9, "conductivity": 0.2}, {"extent": 1, "conductivity": 0.07, "density": 900}],
    },
    "initial": {"temperature": 20},
    "air": {"temperature": {"mean": 50, "amplitude": 15, "period": 40}},
    "surface": {"heat_transfer": 150},
    "time": {"end": 200, "every": 4},
}  # fmt: skip
DRYING = {
    "physics": ["heat", "moisture"],
    "grain": _GRAIN | {
        "diffusivity": {"prefactor": 2e-5, "activation_energy": 33000},
        "isotherm": {"model": "modified-henderson", "a": 2.3007e-5, "b": 2.2857, "c": 55.815},
    },
    "initial": {"temperature": 25, "moisture": 0.25},
    "air": {"temperature": 55, "humidity_ratio": 0.012},
    "surface": {"heat_transfer": 40},
    "time": {"end": 14400, "every": 600},
}  # fmt: skip
MECHANODIFFUSION = {
    "physics": ["moisture", "stress"],
    "grain": {
        "shape": "sphere", "radius": 0.002, "density": 1300, "poisson_ratio": 0.3, "moisture_expansion": 0.1,
        "layers": [
            {"extent": 0.85, "diffusivity": 1e-10, "strain_diffusivity": 1e-10, "youngs_modulus": 5e8},
            {"diffusivity": 4e-11, "strain_diffusivity": 4e-11, "youngs_modulus": 1.2e9},
        ],
    },
    "initial": {"moisture": 0.25},
    "air": {"equilibrium_moisture": 0.1},
    "surface": {"mass_transfer": 3e-7},
    "time": {"end": 21600, "outputs": [1800, 7200, 21600]},
}  # fmt: skip
# 130 transfer units, and Bi = 0.9.
COLUMN = {
    "physics": ["heat"],
    "grain": _GRAIN | {"radius": 0.004},
    "bed": {"shape": "column", "height": 2.0, "porosity": 0.4},
    "initial": {"temperature": 35},
    "air": {"temperature": 10, "velocity": 0.23, "density": 1.2, "specific_heat": 1006},
    "surface": {"heat_transfer": 40},
    "probes": [{"name": "p", "height": 1.0}],
    "time": {"end": 18000, "every": 600},
}
DEEP_BED = DRYING | {
    "bed": {"shape": "column", "height": 0.5, "porosity": 0.4},
    "air": DRYING["air"] | {"velocity": 0.3},
    "probes": [{"name": "p", "height": 0.25}],
    "time": {"end": 28800, "every": 3600},
}


def grain_bin(cells, conductivity=0.0):
    """A bin 5 m in radius and 5 m deep on a partial floor, with a kernel at nine nodes of each cell."""
    return COLUMN | {
        "bed": {"shape": "bin", "radius": 5, "height": 5, "porosity": 0.4, "inlets": [{"side": "floor", "to": 3}]}
        | {"conductivity": conductivity},
        "air": COLUMN["air"] | {"velocity": 0.03},
        "probes": [{"name": "p", "height": 2.5, "offset": 1}],
        "time": {"end": 360000, "every": 36000},
        "solver": {"mesh_size": 5 / cells**0.5},
    }


def year_of_weather(folder, years=1):
    """4 m of wheat under made-up hourly weather with seasons, days and fronts."""
    random, hours = np.random.default_rng(1), np.arange(8784 * years + 1)
    fronts = np.zeros((len(hours), 2))
    for hour in hours[1:]:
        fronts[hour] = 0.98 * fronts[hour - 1] + random.normal(0, [0.6, 2])
    night = np.cos(2 * np.pi * (hours - 3) / 24)
    temperature = 10 + 11 * np.cos(2 * np.pi * (hours / 8760 + 0.16)) - 4.5 * night + fronts[:, 0]
    humidity = np.clip(72 + 15 * night + fronts[:, 1], 15, 100)
    first, path = datetime.datetime(2025, 9, 15), Path(folder, "weather.csv")
    rows = [
        f"{first + datetime.timedelta(hours=hour):%Y-%m-%d %H:%M},{temperature[hour]:.1f},{humidity[hour]:.0f}"
        for hour in hours.tolist()
    ]
    path.write_text("\n".join(["Time,Temperature (degC),Relative humidity (%)", *rows]))
    return {
        "grain": {"material": "wheat"},
        "bed": {"shape": "column", "height": 4},
        "initial": {"temperature": 25, "moisture": "14.5 % wb"},
        "air": {"weather": str(path), "velocity": 0.02},
        "probes": [{"name": "top", "height": 3.6}],
        "time": {"end": "365 d", "every": "1 d"},
    }


# The rules of the shipped aeration case.
AERATION = [
    {"probe": "top", "relative_to_inlet": True, "on_above": 5, "off_below": 3},
    {"quantity": "equilibrium_moisture", "on_below": "15.5 % wb", "off_above": "16.5 % wb"},
]
