"""Checks of dryers with heat alone, which are heat exchangers."""

import numpy as np

from .exact.beds import exchanger
from .findings import Findings, Line, solved

_HOT, _COLD, _TOLERANCE = 90.0, 10.0, 1e-4
# Per m³ of the bed, the grain holds this many J/K and has this many m² of surface. The air holds the last.
_GRAIN, _SURFACE, _AIR = 0.6 * 1250 * 2000, 0.6 * 3 / 0.003, 1.0 * 1000
_DRYER = {
    "physics": ["heat"],
    "grain": {"shape": "sphere", "radius": 0.003, "density": 1250, "specific_heat": 2000},
    "initial": {"temperature": _COLD},
    "dryer": {"throughput": 750 * 1e-3, "porosity": 0.4, "thickness": 0.25, "width": 4},
    "solver": {"method": "lumped", "tolerance": _TOLERANCE},
    "output": {"fields": False},
}
_UNITS = (0.5, 2, 8, 50)


def _error(flow: str, units: float, ratio: float) -> tuple[float, float, float]:
    """The grain's share of the rise, the exact one, and the larger error of the grain and the exhaust."""
    length, grain = 1.2, _GRAIN * 1e-3  # In W/K, through 1 m².
    layers = 4 if flow == "mixed" else 1
    air = {"temperature": _HOT, "flow": grain / ratio / _AIR, "density": 1.0, "specific_heat": 1000}
    section = {"name": "all", "flow": flow, "length": length, "air": air}
    result = solved({"dryer.sections": [section], "surface.heat_transfer": units * grain / _SURFACE / length}, _DRYER)
    flows = ("concurrent", "counter") * 2 if flow == "mixed" else (flow,)
    exact = 1 - np.prod([1 - exchanger(flow, units / layers, ratio * layers) for flow in flows])
    rise = (result["mean_temperature"][-1] - _COLD) / (_HOT - _COLD)
    fall = (_HOT - result.summary["sections"]["all"]["exhaust_temperature"]) / (_HOT - _COLD)
    return rise, exact, max(abs(rise - exact), abs(fall - ratio * exact))


def exchangers() -> Findings:
    axes = "transfer units of the grain", "its rise, as a share of the most"
    found = Findings("Dryers with heat alone, at equal capacity rates", axes, ("log", "linear"))
    for flow in ("concurrent", "counter", "cross", "mixed"):
        ours, exact, errors = zip(*(_error(flow, units, 1.0) for units in _UNITS), strict=True)
        others = [_error(flow, 5.0, ratio)[2] for ratio in (0.3, 3.0)]
        found.at_most(f"{flow} flow", max(*errors, *others), _TOLERANCE)
        found.lines.append(Line(flow, _UNITS, ours, exact))
    return found
