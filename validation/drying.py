"""Checks of evaporative drying against what thermodynamics alone says."""

import numpy as np

from .exact.beds import wet_bulb
from .findings import Findings, Line, at_times, solved

_A, _B, _C = 2.3007e-5, 2.2857, 55.815  # wheat, modified Henderson
WHEAT = {
    "physics": ["heat", "moisture"],
    "grain": {
        "shape": "sphere", "radius": 0.002, "conductivity": 0.18, "density": 1250, "specific_heat": 1900,
        "diffusivity": {"formula": "2e-5 * exp(-4000 / TK)"},
        "isotherm": {"model": "modified-henderson", "a": _A, "b": _B, "c": _C},
    },
    "initial": {"temperature": 25, "moisture": 0.25},
    "air": {"temperature": 55, "humidity_ratio": 0.012},
    "surface": {"heat_transfer": 40},
    "time": {"end": 3600},
    "output": {"fields": False},
}  # fmt: skip


def evaporation() -> Findings:
    found = Findings("Air in a deep, wet bed follows the adiabatic line", ("temperature, °C", "humidity ratio, g/kg"))
    for name, temperature, humidity in (("drying", 55, 0.12), ("rewetting", 30, 0.95), ("below 0 °C", -10, 0.6)):
        air = {"temperature": temperature, "relative_humidity": humidity}
        result = solved(at_times([1e8]) | {"air": air}, WHEAT)
        equilibrium = (-np.log(1 - humidity) / (_A * (temperature + _C))) ** (1 / _B) / 100
        found.at_most(f"end state, {name}", abs(result.history["mean_moisture"][-1] - equilibrium), 1e-6)
        balance = np.max([result.summary[key] for key in ("energy_balance", "water_balance")])
        found.at_most(f"both balances, {name}", balance, 1e-6)

    soaked = {"initial.moisture": 4, "grain.specific_heat": 3600, "grain.diffusivity": 1e-7}
    soaked |= at_times([200]) | {"surface.heat_transfer": 100}
    for temperature in (55, 130):
        case = soaked | {"air.temperature": temperature, "initial.temperature": wet_bulb(temperature, 0.012) - 5}
        case |= {"grain.radius": 0.003, "solver.tolerance": 1e-4}
        surface = solved(case, WHEAT).history["surface_temperature"][-1]
        # Buck's formula and ASHRAE's differ by up to 0.01 K here.
        error = abs(surface - wet_bulb(temperature, 0.012))
        found.at_most(f"wet kernel at the wet bulb of {temperature} °C air, K", error, 0.03)

    wet, heights = wet_bulb(55, 0.012), [0.004, 0.008, 0.016, 0.03]
    bed = {"shape": "column", "height": 0.2, "porosity": 0.4}
    probes = [{"name": f"p{index}", "height": height} for index, height in enumerate(heights)]
    deep = {"bed": bed, "probes": probes, "air.velocity": 1, "grain.radius": 0.004, "initial.temperature": wet}
    result = solved(soaked | deep, WHEAT)
    history = result.history
    prefixes = [f"{probe['name']}.air_" for probe in probes] + ["outlet_"]
    names = ("temperature", "humidity_ratio")
    temperatures, humidities = (np.array([history[at + name][-1] for at in prefixes]) for name in names)
    # The air's enthalpy rises only by that of the liquid water which it takes up, at the wet bulb.
    entering = 1006 * 55 + 0.012 * (2_501_000 + 1860 * 55 - 4186 * wet)
    line = (entering - 1006 * temperatures) / (2_501_000 + 1860 * temperatures - 4186 * wet)
    found.at_most("deep bed on the adiabatic line", np.abs(humidities - line).max() / (line[-1] - 0.012), 1e-3)
    found.at_most("deep bed's outlet at the wet bulb, K", abs(temperatures[-1] - wet), 0.03)
    balance = np.max([result.summary[key] for key in ("energy_balance", "water_balance")])
    found.at_most("deep bed: both balances", balance, 1e-6)
    found.lines.append(Line("along the bed", temperatures, 1000 * humidities, 1000 * line))

    _shape_factor(found)
    return found


def _shape_factor(found: Findings) -> None:
    """Water leaves an ellipsoid sooner than the sphere of its volume, so one curve gives it a smaller diffusivity."""
    axes = np.array([6.75e-3, 3.26e-3, 2.77e-3]) / 2
    case = {"physics": ["moisture"], "grain.diffusivity": 5e-11, "air": {"equilibrium_moisture": 0.05}}
    case |= {"surface": {"mass_transfer": np.inf}}
    ellipsoid = {"grain.shape": "ellipsoid", "grain.radius": None, "grain.semi_axes": axes}
    ratios = {}
    for removed, end in ((0.02, 5), (0.5, 1e4)):
        until = case | {"time": {"end": end, "outputs": [end], "until": f"mean_moisture < {0.25 - 0.2 * removed}"}}
        shapes = ({"grain.radius": axes.prod() ** (1 / 3)}, ellipsoid)
        round_one, long_one = (solved(until | shape, WHEAT).summary for shape in shapes)
        ratios[removed] = long_one["stop_time"] / round_one["stop_time"]
    sphericity = round_one["surface_area"] / long_one["surface_area"]
    ratio = ratios[0.02] / sphericity**2
    found.between("wheat's D, ellipsoid over sphere, at first: over sphericity²", ratio, 0.995, 1.005)
    # The published kernel was a spheroid whose axes we do not know, so this is a comparison, to a tenth.
    found.between("the same at half dry, beside the published 0.85", ratios[0.5], 0.9 * 0.85, 1.1 * 0.85)
