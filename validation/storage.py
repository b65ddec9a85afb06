"""Checks of how grain keeps, and of natural convection in an idle bed."""

from typing import Any

import numpy as np

from ..model.tables.sheets.clock import DAY
from .findings import KERNEL, Findings, Line, solved

# ASABE D535: the days in which maize with 30 % damage loses 0.5 % of its dry matter, by °F, at each % wb.
_WET_BASIS = (16, 18, 20, 24, 30)
_DAYS = {35: (1144, 437, 216, 86, 41), 50: (339, 130, 64, 26, 12), 60: (151, 58, 29, 11, 5), 75: (63, 24, 12, 5, 3)}

# Nusselt numbers of a porous square by its Rayleigh number, each from two spectral solutions.
_FROM_THE_SIDE = {10: 1.07908, 25: 1.38088, 50: 1.98414, 100: 3.11135}
_FROM_BELOW = {30: 1.0, 50: 1.4522, 100: 2.6459}
# λ ΔT / (q R²) of a cylinder with a source and a cold wall, at a Rayleigh number of 100.
_CYLINDER = {"top.air_temperature": 0.26047, "floor.air_temperature": 0.16022, "mean_temperature": 0.10762}
_CONDUCTIVITY, _COLD, _WARM, _NEAR = 0.15, 10.0, 30.0, 0.004
# 1 m square. Its small kernels are at the air's temperature, and it is steady long before the end.
_SQUARE = {
    "physics": ["heat"],
    "grain": {"shape": "sphere", "radius": 0.001, "density": 1250, "specific_heat": 1900},
    "bed": {"shape": "section", "width": 1, "height": 1, "porosity": 0.4, "conductivity": _CONDUCTIVITY},
    "initial": {"temperature": 20},
    "air": {"temperature": 20, "velocity": 0, "density": 1.2, "specific_heat": 1006, "viscosity": 1.8e-5},
    "surface": {"heat_transfer": 1000},
    "time": {"end": 6e7, "outputs": [6e7]},
    "solver": {"method": "lumped", "tolerance": 4e-3},
    "output": {"fields": False},
}


def storage_life() -> Findings:
    found = Findings("Steele's storage life of maize", ("moisture, % wb", "days"), ("linear", "log"), "the standard's")
    for degrees, published in _DAYS.items():
        days = []
        for moisture in _WET_BASIS:
            kept = {"initial": {"temperature": f"{degrees} °F", "moisture": f"{moisture} % wb"}, "time.end": 1500 * DAY}
            kept |= {"air.temperature": f"{degrees} °F", "grain.storage_life": {"model": "steele"}}
            days.append(solved(kept, KERNEL).summary["time_to_spoilage"] / DAY)
        found.at_most(f"days off the table at {degrees} °F", np.abs(np.subtract(days, published)).max(), 0.5)
        found.lines.append(Line(f"{degrees} °F", _WET_BASIS, days, published))
    return found


def _at_rayleigh(number: float, difference: float) -> dict[str, Any]:
    """The permeability that gives it, over 1 m and a `difference` of temperature."""
    per_area = 1.2**2 * 1006 * 9.81 / 293.15 * difference / (1.8e-5 * _CONDUCTIVITY)
    return {"bed.natural_convection": True, "bed.resistance": {"model": "darcy", "permeability": number / per_area}}


def _held_at(temperature: float) -> dict[str, float]:
    return {"heat_transfer": 1e6, "temperature": temperature}


def _nusselt(rayleigh: float, warm: str, cold: str) -> float:
    """From the fall of temperature just inside the warm side, where it has no curvature."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    across, along = ("height", "offset") if warm == "floor" else ("offset", "height")
    probes = [{"name": f"p{at}", across: _NEAR, along: (node + 1) / 2} for at, node in enumerate(nodes)]
    changes = {f"bed.{warm}": _held_at(_WARM), f"bed.{cold}": _held_at(_COLD), "probes": probes}
    # Still air over a warm floor stays so until something disturbs it.
    changes |= {"bed.zones": [{"offset": [0, 0.5], "temperature": 25}]} if warm == "floor" else {}
    result = solved(_at_rayleigh(rayleigh, _WARM - _COLD) | changes, _SQUARE)
    inside = np.array([result[f"{probe['name']}.air_temperature"][-1] for probe in probes]) @ weights / 2
    return float((_WARM - inside) / _NEAR / (_WARM - _COLD))


def natural_convection() -> Findings:
    found = Findings(
        "Natural convection in a porous square", ("Rayleigh number", "Nusselt number"), lines_are="spectral"
    )
    for label, exact, sides in (
        ("from the side", _FROM_THE_SIDE, ("left_wall", "wall")),
        ("from below", _FROM_BELOW, ("floor", "top")),
    ):
        ours = [_nusselt(rayleigh, *sides) for rayleigh in exact]
        for (rayleigh, theirs), nusselt in zip(exact.items(), ours, strict=True):
            found.at_most(f"square heated {label}, Ra = {rayleigh}", abs(nusselt / theirs - 1), 2e-3)
        found.lines.append(Line(f"heated {label}", list(exact), ours, list(exact.values())))

    rise = 40.0  # q R² / λ
    cylinder: dict[str, Any] = {
        "bed.shape": "bin",
        "bed.width": None,
        "bed.radius": 1,
        "bed.height": 2,
        "bed.wall": _held_at(20),
    }
    cylinder |= {"grain.heat_source": rise * _CONDUCTIVITY / (0.6 * 1250)}
    cylinder |= {"probes": [{"name": "top", "height": 2}, {"name": "floor", "height": 0}]}
    result = solved(_at_rayleigh(100, rise) | cylinder, _SQUARE)
    for name, theirs in _CYLINDER.items():
        found.at_most(f"cylinder with a source, {name}", abs((result[name][-1] - 20) / rise / theirs - 1), 1e-3)
    return found
