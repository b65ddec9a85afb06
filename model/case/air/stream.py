"""The air that a case supplies, as functions of time, and the refusal of air that cannot exist."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...air import moist
from ...air.signals import MAX_BREAKS, Signal, higher, lower, raised, sampled
from ...arrays import Floats
from ...errors import InputError
from ...schema.air import Air, AirState
from ...schema.plant.conditioning import WATER_OF_FLAME, Chiller
from ..case import Case

# The range of the formulas for the saturation pressure, in °C.
MOIST_RANGE = (-100, 300)


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """What a bed's fans do to the air: the m³/s that enter, if a curve decides that, and the kelvins added."""

    flow: Signal | None = None
    warming: Signal | None = None
    # The kelvins that a heater of a fixed power adds to that flow.
    heating: Signal | None = None
    # At each "flow" of cold air: the pressure of the "fan", and that of the "bed" at each of some times.
    curves: dict[str, Floats] | None = None
    curve_times: Floats | None = None

    def curves_at(self, time: float) -> dict[str, list[float]] | None:
        if self.curves is None or self.curve_times is None:
            return None
        bed = [float(np.interp(time, self.curve_times, drops)) for drops in self.curves["bed"]]
        return {name: self.curves[name].tolist() for name in ("flow", "fan")} | {"bed": bed}


@dataclass(frozen=True, eq=False)
class AirStream:
    """`state` describes the outside air, and `supply` is its temperature after any fan, chiller and heater, in turn."""

    given: Air
    state: AirState
    supply: Signal
    fan: OperatingPoint
    chiller: Chiller | None = None
    # The kg of water that a burner adds for each joule.
    flame: float = 0.0

    @property
    def is_conditioned(self) -> bool:
        return bool(self.given.heater_key or self.chiller or self.fan.warming)

    @cached_property
    def outside(self) -> "AirStream":
        return AirStream(self.given, self.state, self.state.temperature or self.supply, OperatingPoint())

    @property
    def has_vapor(self) -> bool:
        return self.state.humidity_key not in (None, "equilibrium_moisture")

    @cached_property
    def signals(self) -> tuple[Signal, ...]:
        moving = (signal for signal in (self.given.velocity, self.given.flow) if signal)
        states = (signal for key, signal in self.state.signals.items() if key in AirState.model_fields)
        return tuple(dict.fromkeys((self.supply, *states, *moving)))

    def temperature(self, time: Any) -> Any:
        return self.supply(time)

    def outside_temperature(self, time: Any) -> Any:
        return (self.state.temperature or self.supply)(time)

    def fan_temperature(self, time: Any) -> Any:
        return self.outside_temperature(time) + (self.fan.warming(time) if self.fan.warming else 0.0)

    def unheated_temperature(self, time: Any) -> Any:
        """After any fan and chiller, and before any heater."""
        warm = self.fan_temperature(time)
        return np.minimum(warm, self.chiller.temperature) if self.chiller else warm

    def at_fan(self, time: Any) -> moist.AirProperties:
        return self.properties_at(self.fan_temperature(time), self.outside.humidity_ratio(time))

    def expansion(self, time: Any, unheated: Any = None) -> Any:
        """The volume of the air that enters, for each m³ that the fan sends to the heater or the chiller."""
        if unheated is None and not (self.given.heater_key or self.chiller):
            return 1.0 + 0 * time
        humidity = self.outside.humidity_ratio(time)
        cold = self.at_fan(time) if unheated is None else self.properties_at(unheated, humidity)
        return (
            cold.density / self.properties(time).density * (1 + self.humidity_ratio(time)) / (1 + humidity) + 0 * time
        )

    def chilling(self, time: Any) -> Any:
        """The heat that a chiller's coil takes from each kg of dry air. The water drains off at its temperature."""
        assert self.chiller is not None
        warm, humidity = self.fan_temperature(time), self.outside.humidity_ratio(time)
        cold, left = np.minimum(warm, self.chiller.coil), moist.humidity_ratio(self._chilled(time), self.given.pressure)
        return moist.enthalpy(warm, humidity) - moist.enthalpy(cold, left) - (humidity - left) * moist.WATER_HEAT * cold

    def _chilled(self, time: Any) -> Any:
        """The vapour's pressure before any heater."""
        vapor = self._outside_vapor(time)
        return np.minimum(vapor, moist.saturation_over_water(self.chiller.coil)) if self.chiller else vapor

    def vapor_pressure(self, time: Any, temperature: Any = None) -> Any:
        """Pa, as it enters, or were it heated to another `temperature`."""
        vapor, pressure = self._chilled(time), self.given.pressure
        if not self.flame:
            return vapor
        rise = (self.temperature(time) if temperature is None else temperature) - self.unheated_temperature(time)
        return moist.vapor_pressure(
            moist.after_flame(moist.humidity_ratio(vapor, pressure), rise, self.flame), pressure
        )

    def _outside_vapor(self, time: Any) -> Any:
        """Air whose humidity is not given is dry."""
        state, pressure = self.state, self.given.pressure
        if state.relative_humidity:
            return state.relative_humidity(time) * moist.saturation_over_water(self.outside_temperature(time))
        if state.vapor_density:
            return moist.vapor_pressure_at_density(state.vapor_density(time), self.outside_temperature(time))
        if state.dew_point:
            return moist.saturation_over_water(state.dew_point(time))
        if state.wet_bulb:
            humidity = moist.humidity_at_wet_bulb(self.outside_temperature(time), state.wet_bulb(time), pressure)
            return moist.vapor_pressure(humidity, pressure)
        return moist.vapor_pressure(state.humidity_ratio(time), pressure) if state.humidity_ratio else 0.0 * time

    def humidity_ratio(self, time: Any) -> Any:
        return moist.humidity_ratio(self.vapor_pressure(time), self.given.pressure)

    def relative_humidity(self, time: Any) -> Any:
        return self.vapor_pressure(time) / moist.saturation_over_water(self.temperature(time))

    def vapor_density(self, time: Any) -> Any:
        if self.state.vapor_density and not self.chiller and self.supply is (self.state.temperature or self.supply):
            return self.state.vapor_density(time)
        return moist.vapor_density(self.temperature(time), self.humidity_ratio(time), self.given.pressure)

    def properties(self, time: Any) -> moist.AirProperties:
        return self.properties_at(self.temperature(time), self.humidity_ratio(time))

    def dry_density(self, time: Any) -> Any:
        """Under sorption, a density that the case gives is that of the dry air."""
        return self.given.density or self.properties(time).density / (1 + self.humidity_ratio(time))

    def heat_per_kelvin(self, time: Any, is_sorbing: bool) -> Any:
        """For each m³ as it enters."""
        if is_sorbing:
            return self.dry_density(time) * moist.humid_heat(self.humidity_ratio(time))
        air = self.properties(time)
        return air.density * air.specific_heat

    def properties_at(self, temperature: Any, humidity: Any) -> moist.AirProperties:
        """The constants that the case gives, and for the rest the values at the air's own state."""
        computed = moist.moist_air(temperature, humidity, self.given.pressure)
        return replace(computed, **self._constants) if self._constants else computed

    @cached_property
    def _constants(self) -> dict[str, float]:
        given = {field.name: getattr(self.given, field.name) for field in fields(moist.AirProperties)}
        return {key: value for key, value in given.items() if value is not None}

    def sample_times(self, end: float) -> Floats:
        """Times that between them see the extremes of all the signals."""
        times = [np.array([0, end * (1 - 1e-12)])]
        for signal in (signal for signal in self.signals if not signal.is_constant):
            breaks = signal.breaks(end)
            times += [breaks * (1 - 1e-12), breaks * (1 + 1e-12), np.linspace(0, end, 201)[:-1]]
            times.append(np.linspace(0, min(signal.period, end), 65)[:-1])
        return np.unique(np.concatenate(times))


def stream_of(case: Case, table: str = "air", fan: OperatingPoint | None = None) -> AirStream:
    """The checked air of [air] or [air.top]. Where the top's table is silent, the other face's holds."""
    state: AirState = case.air
    if table == "air.top" and (top := case.air.top):
        inherited = {key: getattr(case.air, key) for key in AirState.model_fields}
        inherited = {"temperature": case.air.temperature} if top.humidity_key else inherited
        state = top.model_copy(update=inherited | top.signals)
    for key, signal in state.signals.items():
        check_signal(case, f"{table}.{key}", signal)
    # Where a run solves no heat and the air has no temperature, that of the grain stands in.
    of_grain = float(case.initial.temperature(1.0)) if case.initial.temperature else 20.0
    supply = state.temperature or Signal.constant(of_grain)
    if fan and fan.warming:
        supply = raised(supply, fan.warming, case.time.end)
    stream = AirStream(case.air, state, supply, fan or OperatingPoint())
    if state.temperature is None and state.humidity_key in ("relative_humidity", "dew_point", "wet_bulb"):
        raise case.refusal(f"{table}.temperature", f"is missing; {state.humidity_key} needs it")
    if stream.has_vapor and state.temperature:
        _check_humidity(case, table, stream)
    return _conditioned(case, stream) if table == "air" else stream


def _conditioned(case: Case, stream: AirStream) -> AirStream:
    """After the chiller and the heater."""
    air, end, supply = case.air, case.time.end, stream.supply
    if air.temperature is None and (key := air.heater_key or "chiller" * bool(air.chiller)):
        raise case.refusal(f"air.{key}", "needs the outside air's temperature, or weather")
    for key in ("humidistat", "burner", "chiller"):
        if getattr(air, key) and not stream.has_vapor and (key != "chiller" or air.equilibrium_moisture):
            raise case.refusal(f"air.{key}", "needs the outside air's humidity, such as air.relative_humidity")
    if air.burner and not (air.heater_key or case.dryer):
        raise case.refusal("air.burner", "needs heater, heater_rise, heater_power or humidistat")
    if air.chiller:
        if air.chiller.coil < 0:
            problem = f"needs its coil at {air.chiller.coil:g} °C, where it would ice up; give it less reheat"
            raise case.refusal("air.chiller", problem)
        supply = lower(supply, Signal.constant(air.chiller.temperature), end)
    flame = WATER_OF_FLAME[air.burner] if air.burner and air.heater_key else 0.0
    stream, rise = (
        replace(stream, supply=supply, chiller=air.chiller, flame=flame),
        air.heater_rise or stream.fan.heating,
    )
    fully = raised(supply, rise, end) if rise else None
    if air.humidistat:
        needed = higher(supply, sampled(partial(_dry_enough, stream, air.humidistat), stream.signals, end), end)
        supply = lower(needed, fully, end) if fully else needed
    else:
        supply = higher(supply, air.heater, end) if air.heater else fully or supply
    if stream.has_vapor and air.heater_key and supply.bounds(end)[1] > MOIST_RANGE[1]:
        raise beyond_moist_range(case, f"air.{air.heater_key}")
    return replace(stream, supply=supply)


def _dry_enough(stream: AirStream, relative_humidity: float, times: Floats) -> Floats:
    """The temperature at which the air has that humidity. A burner's water adds a tenth at most to each pass."""
    found = stream.temperature(times)
    for _ in range(6 if stream.flame else 1):
        heated = np.maximum(found, stream.temperature(times))
        found = moist.dew_point(stream.vapor_pressure(times, heated) / relative_humidity)
    return np.asarray(found)


def check_signal(case: Case, key: str, signal: Signal) -> None:
    end = case.time.end
    if signal.file and (signal.knots[0] > 0 or signal.knots[-1] < end * (1 - 1e-9)):
        raise case.refusal(
            "air.weather" if "weather" in signal.description else key,
            f"{signal.file.name} covers {signal.knots[0]:g} s to {signal.knots[-1]:g} s, "
            f"but the run lasts from 0 to {end:g} s; extend the table or shorten time.end",
        )
    if (count := max(signal.break_count(end), end / signal.period)) > MAX_BREAKS:
        raise case.refusal(key, f"changes course {count:,.0f} times during the run; the limit is {MAX_BREAKS:,}")


def beyond_moist_range(case: Case, key: str) -> InputError:
    advice = "; a bare temperature is in °C" * case.is_bare(key)
    return case.refusal(key, f"moist air is known from −100 to 300 °C{advice}")


def _check_humidity(case: Case, table: str, stream: AirStream) -> None:
    state, times = stream.state, stream.sample_times(case.time.end)
    key = f"{table}.{state.humidity_key}"
    temperature = stream.outside_temperature(times)
    if temperature.min() < MOIST_RANGE[0] or temperature.max() > MOIST_RANGE[1]:
        raise beyond_moist_range(case, f"{table}.temperature")

    def refuse(is_bad: Any, problem: str) -> None:
        if (bad := np.flatnonzero(is_bad)).size:
            when = f"at {times[bad[0]]:g} s " if len(times) > 2 else ""
            raise case.refusal(key, f"no such air exists: {when}at {temperature[bad[0]]:.4g} °C {problem}")

    if reading := state.dew_point or state.wet_bulb:
        refuse(reading(times) > temperature + 1e-9, "this reading is above the dry-bulb temperature")
        refuse(reading(times) < MOIST_RANGE[0], "this reading is below −100 °C")
        boils = moist.saturation_over_water(reading(times)) >= case.air.pressure
        refuse(boils, "this reading is above the boiling point")
    vapor = stream.vapor_pressure(times)
    refuse(vapor < -1e-6, "even dry air has a higher wet bulb")
    refuse(vapor > moist.saturation_over_water(temperature) * (1 + 1e-6), "this is above saturation")
    refuse(vapor > 0.99 * case.air.pressure, "the vapour's pressure would reach the total pressure")
