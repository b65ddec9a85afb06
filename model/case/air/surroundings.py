"""The heat that passes a bed's wall, top and floor, as a coefficient and a temperature that change in time."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...air.signals import Signal
from ...arrays import Floats
from ...schema.surroundings import Surrounding
from ...tables.download import Reading
from ...tables.sheets.clock import DAY
from ..case import Case
from .stream import AirStream, check_signal

# The soil under a floor, in m and m²/s. Damp soil is within a factor of two of this.
GROUND_DEPTH, SOIL_DIFFUSIVITY = 1.5, 5e-7
# In 3D, the sun on a wall is found for this many directions, and interpolated between them.
DIRECTIONS = 16


@dataclass(frozen=True, eq=False)
class Exchange:
    """The bed gains heat_transfer × (temperature − its own) through a side."""

    heat_transfer: Signal
    temperature: Signal
    # Of a sunlit wall in 3D: the temperatures that it has in each of the `DIRECTIONS`, clockwise from the bed's own.
    by_direction: tuple[Signal, ...] = ()
    # Set for a top under a headspace, whose `temperature` is then that beyond the roof: the roof's outer coefficient.
    roof: Signal | None = None

    @property
    def temperatures(self) -> tuple[Signal, ...]:
        return self.by_direction or (self.temperature,)


def exchanges_of(case: Case, stream: AirStream, is_3d: bool) -> dict[str, Exchange]:
    """By the side's key."""
    assert case.bed is not None
    for key, signal in case.bed.signals.items():
        check_signal(case, key, signal)
    outside, found = stream.state.temperature or stream.supply, {}
    for side, given in case.bed.surroundings.items():
        found[side] = exchange = _exchange(case, side, given, outside)
        if is_3d and "wall" in side and given.absorptance:
            azimuths = (case.bed.azimuth or 0.0) + 2 * math.pi * np.arange(DIRECTIONS) / DIRECTIONS
            facing = (_exchange(case, side, given, outside, azimuth).temperature for azimuth in azimuths.tolist())
            found[side] = replace(exchange, by_direction=tuple(facing))
    if case.bed.headspace:
        roof = found.pop("headspace.roof")
        found["top"] = Exchange(
            Signal.constant(case.bed.headspace.heat_transfer), roof.temperature, (), roof.heat_transfer
        )
    return found


def _radiation(case: Case, side: str, given: Surrounding, azimuth: float | None) -> Floats:
    """In W/m² at the weather's times: what a side gains from the sun, less what it loses to the sky."""
    from ...weather.sun import irradiance, loss_to_sky, sun_direction

    weather, is_upright = case.weather, "wall" in side
    key = f"bed.{side}.{'absorptance' if given.absorptance else 'emissivity'}"
    if weather is None or (given.absorptance and Reading.GLOBAL_RADIATION not in weather.others):
        raise case.refusal(
            key, f"needs air.weather{' with the global radiation' * bool(given.absorptance)}; leave it out"
        )
    if given.temperature:
        raise case.refusal(
            key, f"{'warms' if given.absorptance else 'cools'} the weather's air, so leave out the temperature"
        )
    if azimuth is not None and sun_direction(weather, np.zeros(1)) is None:
        example = 'site = { latitude = 50, longitude = -97, utc_offset = "-6 h" }'
        raise case.refusal(key, f"needs the sun's direction in 3D; under air.weather, give {example}")
    gained = 0 * weather.times
    if given.absorptance:
        gained += given.absorptance * irradiance(weather, is_upright=is_upright, azimuth=azimuth)
    if given.emissivity:  # A wall sees half the sky.
        gained -= given.emissivity * loss_to_sky(weather) / (1 + is_upright)
    return gained


def _exchange(case: Case, side: str, given: Surrounding, outside: Signal, azimuth: float | None = None) -> Exchange:
    key = f"bed.{side}"
    of_sky = {
        "absorptance": bool(given.absorptance),
        "emissivity": bool(given.emissivity),
        "heat_transfer": given.heat_transfer == "wind",
    }
    of_sky["heat_transfer"] &= not (case.bed and case.bed.hopper)  # A cone may stand on legs.
    for name in (name for name, is_given in of_sky.items() if is_given and side == "floor"):
        raise case.refusal(f"{key}.{name}", "a floor has no sun, and wind only if it is a hopper")
    if given.temperature == "ground":
        outside = _ground(case, f"{key}.temperature")
    outside = given.temperature if isinstance(given.temperature, Signal) else outside
    surface = _by_wind(case, key) if isinstance(given.heat_transfer, str) else Signal.constant(given.heat_transfer)
    if (given.absorptance or given.emissivity) and surface.values.min() > 0:
        gained = _radiation(case, side, given, azimuth)
        assert case.weather is not None
        times = case.weather.times
        outside = Signal(times, outside(times) + gained / surface(times), None)
    through = surface.values / (1 + (given.insulation or 0.0) * surface.values)
    if case.bed and case.bed.daily_means:
        resistance = _by_day(Signal(surface.knots, 1 / np.maximum(through, 1e-300), None), case.time.end)
        return Exchange(Signal(resistance.knots, 1 / resistance.values, None), _by_day(outside, case.time.end))
    return Exchange(Signal(surface.knots, through, None), outside)


def _by_day(signal: Signal, end: float) -> Signal:
    """Straight lines through each day's mean, at its middle."""
    if signal.is_constant:
        return signal
    middles = DAY * (np.arange(max(round(end / DAY), 1)) + 0.5)
    moments = np.add.outer(middles, DAY * ((np.arange(96) + 0.5) / 96 - 0.5))
    return Signal(middles, signal(moments).mean(axis=1), None)


def _by_wind(case: Case, key: str) -> Signal:
    """McAdams's 5.7 + 3.8 V, in W/(m² K)."""
    if case.weather is None or Reading.WIND_SPEED not in case.weather.others:
        problem = '"wind" needs air.weather with the wind\'s speed; for a usual 3 m/s, write "17 W/(m^2*K)"'
        raise case.refusal(f"{key}.heat_transfer", problem)
    times = case.weather.times
    return Signal(times, 5.7 + 3.8 * np.interp(times, *case.weather.others[Reading.WIND_SPEED]), None)


def _ground(case: Case, key: str) -> Signal:
    """The air's yearly wave, as it arrives in the soil: weaker by e^(−z/d), and later by z/d radians."""
    from ...weather.period import YEAR

    if case.weather is None or case.weather.seasons is None:
        example = '{ mean = 10, amplitude = 6, period = "365 d", phase = "120 deg" }'
        raise case.refusal(key, f'"ground" needs air.weather that spans a year; or give a sine, as in {example}')
    mean, amplitude, phase = case.weather.seasons
    depth = GROUND_DEPTH / math.sqrt(SOIL_DIFFUSIVITY * YEAR / math.pi)
    return Signal(np.zeros(1), np.array([mean]), None, None, amplitude * math.exp(-depth), YEAR, phase - depth)
