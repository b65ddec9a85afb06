"""Moist air. Temperatures are in °C, and the humidity ratio is kg of water per kg of dry air.

The psychrometric relations are ASHRAE's, as in PsychroLib, which the tests compare with. They are
written out here because beds need them on arrays.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..units import ZERO_CELSIUS

STANDARD_PRESSURE = 101_325.0
MOLAR_MASS_RATIO = 0.621945  # water to dry air
DRY_AIR_GAS_CONSTANT = 287.042
DRY_AIR_HEAT = 1006.0
VAPOR_HEAT = 1860.0
WATER_HEAT = 4186.0
LATENT_HEAT = 2_501_000.0  # at 0 °C
TRIPLE_POINT = 0.01


def saturation_over_water(temperature: Any) -> Any:
    """Pa. Water activity, relative humidity and the dew point refer to this, below freezing too."""
    k = temperature + ZERO_CELSIUS
    powers = -5.8002206e3 / k + 1.3914993 + k * (-4.8640239e-2 + k * (4.1764768e-5 - 1.4452093e-8 * k))
    return np.exp(powers + 6.5459673 * np.log(k))


def _saturation_over_ice(temperature: Any) -> Any:
    k = temperature + ZERO_CELSIUS
    powers = k * (-9.677843e-3 + k * (6.2215701e-7 + k * (2.0747825e-9 - 9.484024e-13 * k)))
    return np.exp(-5.6745359e3 / k + 6.3925247 + powers + 4.1635019 * np.log(k))


def saturation_pressure(temperature: Any) -> Any:
    """Pa, at which dew or frost forms: over ice up to the triple point. Good from −100 to 300 °C."""
    is_frozen, over_water = temperature <= TRIPLE_POINT, saturation_over_water(temperature)
    if isinstance(is_frozen, bool | np.bool_ | np.ndarray) and not np.count_nonzero(is_frozen):  # Not if traced.
        return over_water
    return np.where(is_frozen, _saturation_over_ice(temperature), over_water)[()]


def humidity_ratio(vapor_pressure: Any, pressure: Any) -> Any:
    return MOLAR_MASS_RATIO * vapor_pressure / (pressure - vapor_pressure)


def vapor_pressure(humidity: Any, pressure: Any) -> Any:
    return pressure * humidity / (MOLAR_MASS_RATIO + humidity)


def vapor_pressure_at_density(vapor_density: Any, temperature: Any) -> Any:
    return vapor_density * DRY_AIR_GAS_CONSTANT / MOLAR_MASS_RATIO * (temperature + ZERO_CELSIUS)


def humidity_at_wet_bulb(temperature: Any, wet_bulb: Any, pressure: Any) -> Any:
    """From the heat balance of a wet bulb, which below 0 °C is ice."""
    saturated = humidity_ratio(saturation_pressure(wet_bulb), pressure)
    latent, condensed = np.where(wet_bulb >= 0, LATENT_HEAT, 2_830_000.0), np.where(wet_bulb >= 0, WATER_HEAT, 2100.0)
    given_up = (latent + (VAPOR_HEAT - condensed) * wet_bulb) * saturated - DRY_AIR_HEAT * (temperature - wet_bulb)
    return given_up / (latent + VAPOR_HEAT * temperature - condensed * wet_bulb)


def _temperature_at(rising: Callable[[Any], Any], value: Any, highest: Any) -> Any:
    """By bisection, since a wet bulb's curve has a jump where it freezes."""
    low, high = np.broadcast_arrays(-100.0, highest, value)[:2]
    for _ in range(52):
        is_above = rising(middle := (low + high) / 2) > value
        low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
    return high[()]


def dew_point(vapor_pressure: Any) -> Any:
    return _temperature_at(saturation_over_water, vapor_pressure, 300.0)


def wet_bulb(temperature: Any, humidity: Any, pressure: Any) -> Any:
    below_boiling = np.minimum(temperature + 1, dew_point(0.99 * pressure))
    return _temperature_at(
        lambda wet_bulb: humidity_at_wet_bulb(temperature, wet_bulb, pressure), humidity, below_boiling
    )


def enthalpy(temperature: Any, humidity: Any) -> Any:
    """J for each kg of dry air."""
    return DRY_AIR_HEAT * temperature + humidity * vapor_enthalpy(temperature)


def vapor_enthalpy(temperature: Any) -> Any:
    """J/kg, from liquid water at 0 °C."""
    return LATENT_HEAT + VAPOR_HEAT * temperature


def humid_heat(humidity: Any) -> Any:
    """J/K for each kg of dry air."""
    return DRY_AIR_HEAT + VAPOR_HEAT * humidity


def after_flame(humidity: Any, rise: Any, water_per_joule: float) -> Any:
    """The humidity ratio of air that a flame has warmed by some kelvins."""
    return (humidity + water_per_joule * rise * DRY_AIR_HEAT) / (1 - water_per_joule * rise * VAPOR_HEAT)


def latent_heat(temperature: Any) -> Any:
    return vapor_enthalpy(temperature) - WATER_HEAT * temperature


def vapor_density(temperature: Any, humidity: Any, pressure: Any) -> Any:
    return humidity * dry_air_density(temperature, humidity, pressure)


def relative_humidity(temperature: Any, humidity: Any, pressure: Any) -> Any:
    return vapor_pressure(humidity, pressure) / saturation_over_water(temperature)


def dry_air_density(temperature: Any, humidity: Any, pressure: Any) -> Any:
    """kg of dry air in a cubic metre of moist air."""
    dry_pressure = pressure - vapor_pressure(humidity, pressure)
    return dry_pressure / (DRY_AIR_GAS_CONSTANT * (temperature + ZERO_CELSIUS))


@dataclass(frozen=True)
class AirProperties:
    """Per kg and per m³ of the moist mixture."""

    density: Any
    specific_heat: Any
    viscosity: Any
    conductivity: Any

    @property
    def prandtl(self) -> Any:
        return self.viscosity * self.specific_heat / self.conductivity


def moist_air(temperature: Any, humidity: Any, pressure: Any) -> AirProperties:
    """Sutherland's law for dry air and for steam, mixed by Wilke's rule."""
    kelvin = temperature + ZERO_CELSIUS

    def sutherland(value: float, reference: float, constant: float) -> Any:
        return value * (kelvin / reference) ** 1.5 * (reference + constant) / (kelvin + constant)

    dry_viscosity, steam_viscosity = sutherland(1.716e-5, 273, 111), sutherland(1.12e-5, 350, 1064)
    dry_conductivity, steam_conductivity = sutherland(0.0241, 273, 194), sutherland(0.0181, 300, 2200)

    def interaction(viscosity_ratio: Any, mass_ratio: float) -> Any:
        return (1 + viscosity_ratio**0.5 * mass_ratio**-0.25) ** 2 / (8 * (1 + mass_ratio)) ** 0.5

    steam = humidity / (MOLAR_MASS_RATIO + humidity)  # mole fraction
    dry = 1 - steam
    dry_weight = dry / (dry + steam * interaction(dry_viscosity / steam_viscosity, 1 / MOLAR_MASS_RATIO))
    steam_weight = steam / (steam + dry * interaction(steam_viscosity / dry_viscosity, MOLAR_MASS_RATIO))
    return AirProperties(
        density=dry_air_density(temperature, humidity, pressure) * (1 + humidity),
        specific_heat=humid_heat(humidity) / (1 + humidity),
        viscosity=dry_weight * dry_viscosity + steam_weight * steam_viscosity,
        conductivity=dry_weight * dry_conductivity + steam_weight * steam_conductivity,
    )
