"""What can be told of a bed before it is solved: its front's time, its Rayleigh number, and its hottest grain."""

import numpy as np

from ..physics.bulk.air import carried
from ..physics.kernel.surface import humidity_over, vapor_over_water
from ..physics.selection import physics_in
from .problem import Bed


def rayleigh(bed: Bed) -> float:
    """For the bed's height, and the widest difference among the temperatures that drive it."""
    air, (coldest, hottest) = bed.pore_air, bed.ranges["temperature"]
    speed = bed.buoyancy * (hottest - coldest) / bed.resistance(air, 0.0, bed.settings.porosity)
    return float(air.density * air.specific_heat * speed * bed.shape.height / bed.settings.conductivity)


def hottest_possible(bed: Bed) -> float:
    """Under sorption, grain passes the hottest that drives it only by taking up water at that temperature.

    Steady air cannot give it any, if it is too dry for the grain as that began.
    """
    kernel, isotherm = bed.kernel, bed.kernel.materials[-1].isotherm
    if not kernel.is_sorbing or not isotherm or bed.signals or kernel.has_heat_source:
        return np.inf
    is_wetted = any(term.field == "moisture" and term.is_source for term in kernel.terms)
    starts_unevenly = bed.inherited or any(region.start for region in bed.shape.regions)
    if is_wetted or starts_unevenly or physics_in(bed.case).removed:
        return np.inf
    hottest = bed.ranges["temperature"][1]
    vapor = isotherm.activity(hottest, kernel.start["moisture"]) * vapor_over_water(hottest)
    is_dry = bed.ranges["humidity_ratio"][1] <= humidity_over(vapor, kernel.pressure) * (1 + 1e-9)
    return hottest if is_dry else np.inf


def front_time(bed: Bed) -> float:
    """That in which the strongest flow, spread evenly, takes a change of temperature through the bed."""
    if not (heat := bed.kernel.field("temperature")) or not bed.top_speed:
        return np.inf
    air = bed.kernel.stream.properties(0.0)
    of_air = bed.top_speed * air.density * (_heat_carried_by_front(bed) if bed.is_sorbing else air.specific_heat)
    return float((1 - bed.settings.porosity) * bed.kernel.mean_capacity(heat) * bed.shape.height / of_air)


def _heat_carried_by_front(bed: Bed) -> float:
    """Under sorption, in J per kg of air and kelvin: with the latent heat of the water that the grain gives up.

    The front leads from the grain's temperature to that at which the air over the same grain has the enthalpy
    that enters. A warming front is sharp, and a cooling front spreads out; this is for its slow end.
    """
    start, stream, isotherm = bed.kernel.start, bed.kernel.stream, bed.kernel.materials[-1].isotherm
    assert isotherm is not None
    times = stream.sample_times(bed.kernel.end)
    entering = carried({"temperature": stream.temperature(times), "humidity_ratio": stream.humidity_ratio(times)})
    temperature = np.linspace(-30, 95, 501)
    vapor = isotherm.activity(temperature, start["moisture"]) * vapor_over_water(temperature)
    humidity = humidity_over(np.nan_to_num(vapor), bed.kernel.pressure)
    enthalpy = carried({"temperature": temperature, "humidity_ratio": humidity})["heat"]
    plateau = np.interp(np.mean(entering["heat"]), enthalpy, temperature)
    crossed = np.linspace(min(plateau, start["temperature"]), plateau, 20)
    return float(np.interp(crossed, temperature, np.gradient(enthalpy, temperature)).mean())
