"""The air of a dryer's sections: what each takes in fresh, and what its heater makes of that.

In a dryer, [air] is the air outside. A section takes from it whatever its own table leaves out.
"""

import math
from dataclasses import dataclass, replace

from ...air import moist
from ...air.signals import Signal
from ...schema.air import HUMIDITY_KEYS, Air
from ...schema.plant.conditioning import WATER_OF_FLAME
from ..case import Case
from .stream import MOIST_RANGE, AirStream, OperatingPoint, beyond_moist_range, stream_of

_CONSTANTS = ("density", "specific_heat", "viscosity", "conductivity")
# In kg/kg. A relative humidity that gives more was surely meant for the air outside.
_DAMPEST = 0.1


@dataclass(frozen=True)
class SectionAir:
    fresh: AirStream
    # The temperature to which a heater raises whatever is colder.
    heater: float | None
    # Or else the kelvins that it adds, and the kg of water that its flame adds for each joule.
    rise: float | None = None
    flame: float = 0.0

    @property
    def is_heated(self) -> bool:
        return self.heater is not None or self.rise is not None

    def at(self, temperature: float, humidity: float) -> AirStream:
        """The same air in another state."""
        state = {"temperature": Signal.constant(temperature)}
        if self.fresh.has_vapor:
            state["humidity_ratio"] = Signal.constant(humidity)
        cleared = dict.fromkeys(HUMIDITY_KEYS if self.fresh.has_vapor else ())
        air = self.fresh.given.model_copy(update=cleared | state)
        return AirStream(air, air, state["temperature"], OperatingPoint())

    def heated(self, temperature: float, humidity: float) -> AirStream:
        warm = temperature + (self.rise or 0.0) if self.heater is None else max(temperature, self.heater)
        return self.at(warm, moist.after_flame(humidity, warm - temperature, self.flame))

    @property
    def fresh_state(self) -> tuple[float, float]:
        return float(self.fresh.temperature(0.0)), float(self.fresh.humidity_ratio(0.0))


def section_airs(case: Case) -> dict[str, SectionAir]:
    """By name, for the sections that have air."""
    assert case.dryer is not None
    airs = {
        f"dryer.sections.{index}.air": section.air for index, section in enumerate(case.dryer.sections) if section.air
    }
    stated = {
        table: air.pressure for table, air in ({"air": case.air} | airs).items() if "pressure" in air.model_fields_set
    }
    pressure = next(iter(stated.values()), moist.STANDARD_PRESSURE)
    for table in (table for table, air in stated.items() if air != pressure):
        raise case.refusal(f"{table}.pressure", "a dryer has one pressure; give it once, under [air]")
    outside = _stream(case, case.air.model_copy(update={"pressure": pressure}), "air")
    found = {}
    for table, section in zip(airs, (section for section in case.dryer.sections if section.air), strict=True):
        found[section.name] = air = _section_air(case, outside, airs[table], table)
        if section.recirculation and not case.air.temperature and not air.is_heated:
            problem = "needs the outside air that makes up the rest; add [air] with its temperature and humidity"
            raise case.refusal(table.replace(".air", ".recirculation"), problem)
    return found


def _stream(case: Case, air: Air, table: str) -> AirStream:
    return stream_of(case.model_copy(update={"air": air}), table)


def _section_air(case: Case, outside: AirStream, section_air: Air, table: str) -> SectionAir:
    ambient = case.air.temperature
    if not (section_air.temperature or ambient):
        problem = "is missing; give it here, or that of the outside air under [air]"
        raise case.refusal(f"{table}.temperature", problem)
    inherited = {key: getattr(section_air, key) or getattr(case.air, key) for key in (*_CONSTANTS, "temperature")}
    inherited |= {"pressure": outside.given.pressure, "heater": None, "heater_rise": None, "burner": None}
    if section_air.humidity_key is None:
        humidity = Signal.constant(float(outside.humidity_ratio(0.0))) if outside.has_vapor else None
        inherited |= {"humidity_ratio": humidity, "equilibrium_moisture": case.air.equilibrium_moisture}
        coldest = float(section_air.temperature(0.0)) if section_air.temperature else math.inf
        if humidity and outside.vapor_pressure(0.0) > moist.saturation_over_water(min(coldest, 200)) * (1 + 1e-6):
            problem = "is below the dew point of the outside air; give the humidity with which it leaves the chiller"
            raise case.refusal(f"{table}.temperature", problem)
    fresh = _stream(case, section_air.model_copy(update=inherited), table)
    if section_air.relative_humidity and (ratio := float(fresh.humidity_ratio(0.0))) > _DAMPEST:
        problem = f"is read at this table's own temperature, where it means {ratio:.2g} kg of water for each kg of air"
        raise case.refusal(f"{table}.relative_humidity", f"{problem}; give that of the outside air under [air]")
    if "moisture" in case.physics and fresh.state.humidity_key is None:
        problem = "is missing; give it or another measure of the humidity, here or for the outside air under [air]"
        raise case.refusal(f"{table}.humidity_ratio", problem)
    heater, rise = (float(signal(0.0)) if signal else None for signal in (section_air.heater, section_air.heater_rise))
    # A humidity of the section's own is that with which its air enters, with any water of the flame.
    fuel = section_air.burner or (None if section_air.humidity_key else case.air.burner)
    if fuel and not fresh.has_vapor:
        raise case.refusal(f"{table}.burner", "needs the outside air's humidity, such as air.relative_humidity")
    air = SectionAir(fresh, heater, rise, WATER_OF_FLAME[fuel] if fuel else 0.0)
    if air.heater is not None and fresh.has_vapor and air.heater > MOIST_RANGE[1]:
        raise beyond_moist_range(case, f"{table}.heater")
    if section_air.temperature and ambient and not air.is_heated:
        # The section's own temperature is the one at which its air enters, so the outside air is heated to it.
        temperature, humidity_ratio = air.fresh_state
        return replace(air, fresh=air.at(min(temperature, float(ambient(0.0))), humidity_ratio), heater=temperature)
    return air
