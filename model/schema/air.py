"""The table [air] and its weather."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    model_validator,
)

from .. import units
from ..air.moist import STANDARD_PRESSURE
from ..air.signals import DESCRIBED, Signal, signal_of
from ..reading import base
from ..reading.base import FINITE, NOT_NEGATIVE, SHARE, KeyProblem, Limits, Quantity, Settings
from .plant.conditioning import RISE, Chiller, Fuel, Humidistat

HUMIDITY_KEYS = (
    "equilibrium_moisture", "vapor_density", "relative_humidity", "humidity_ratio", "dew_point", "wet_bulb",
)  # fmt: skip
_AIR_PRESSURE = Limits(2000, 1e7, 'between 2 kPa and 10 MPa (a bare number is in Pa; write "1013 hPa")')
TemperatureSignal = Annotated[Signal, signal_of(base.TEMPERATURE), DESCRIBED]


class AirState(Settings):
    temperature: TemperatureSignal | None = None
    """This is the air's temperature before any heater."""
    relative_humidity: Annotated[Signal, signal_of(Quantity(units.RELATIVE_HUMIDITY, SHARE)), DESCRIBED] | None = None
    humidity_ratio: Annotated[Signal, signal_of(Quantity(units.HUMIDITY_RATIO, NOT_NEGATIVE)), DESCRIBED] | None = None
    dew_point: TemperatureSignal | None = None
    wet_bulb: TemperatureSignal | None = None
    vapor_density: Annotated[Signal, signal_of(Quantity(units.DENSITY, NOT_NEGATIVE)), DESCRIBED] | None = None
    equilibrium_moisture: Annotated[Signal, signal_of(base.MOISTURE), DESCRIBED] | None = None
    """Give one of these for the air's humidity, before any heater."""

    @model_validator(mode="after")
    def _check_one_humidity(self) -> Self:
        if len(given := [key for key in HUMIDITY_KEYS if getattr(self, key) is not None]) > 1:
            raise KeyProblem(given[1], f"{given[0]} already gives the air's humidity; keep one of the two")
        return self

    @property
    def humidity_key(self) -> str | None:
        return next((key for key in HUMIDITY_KEYS if getattr(self, key) is not None), None)

    @property
    def signals(self) -> dict[str, Signal]:
        return {key: value for key, value in self if isinstance(value, Signal)}


def _within(kind: units.Kind, most: float, words: str) -> BeforeValidator:
    return BeforeValidator(Quantity(kind, Limits(-most, most, words, low_allowed=True, high_allowed=True)))


class WeatherSite(Settings):
    """Where the weather was taken, and by how much its clock is ahead of UTC."""

    latitude: Annotated[float, _within(units.NUMBER, 90, "from -90 to 90, in degrees north")]
    longitude: Annotated[float, _within(units.NUMBER, 180, "from -180 to 180, in degrees east")]
    utc_offset: Annotated[float, _within(units.TIME, 14 * 3600, 'from "-14 h" to "14 h"')] | None = None

    @model_validator(mode="after")
    def _check_offset_has_its_unit(self) -> Self:
        if 0 < abs(self.utc_offset or 0) < 900:
            raise KeyProblem("utc_offset", f'is in seconds unless it has a unit; write "{self.utc_offset:g} h"')
        return self


class WeatherFile(Settings):
    file: str
    time_column: str | int | None = None
    temperature_column: str | int | None = None
    humidity_column: str | int | None = None
    wind_column: str | int | None = None
    radiation_column: str | int | None = None
    where: str | None = None
    temperature_unit: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    site: WeatherSite | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_a_path(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given


class Air(AirState):
    heater: TemperatureSignal | None = None
    """Colder air is warmed to this temperature, at the same humidity ratio. For one kernel, the energy is that of the
    air which passes through its outline, which is far more than in a dryer."""
    heater_rise: Annotated[Signal, signal_of(RISE), DESCRIBED] | None = None
    heater_power: Annotated[float, BeforeValidator(Quantity(units.POWER))] | None = None
    """One of these may replace `heater`. The air is then always warmed by this difference, as in `"5 K"`, or in a bed
    with this power. A power needs a flow that is on or off."""
    humidistat: Humidistat | None = None
    """The heater gives just enough to hold the air at or below this relative humidity. `heater_rise` or `heater_power`
    is then the most that it can give."""
    burner: Fuel | None = None
    """The heater is a direct flame of `"propane"`, `"natural gas"` or `"diesel"`, and adds its water to the air."""
    chiller: Chiller | None = None
    """Warmer air is chilled to this temperature. As a table, it also takes `reheat` and `performance`, as in
    `{ temperature = 12, reheat = "4 K", performance = 3 }`. [These two defaults](control.md#heaters-and-chillers) are
    estimates."""
    velocity: Annotated[Signal, signal_of(Quantity(units.VELOCITY, FINITE)), DESCRIBED] | None = None
    flow: Annotated[Signal, signal_of(Quantity(units.FLOW, FINITE)), DESCRIBED] | None = None
    """Give one of these, as measured after the heater, unless a [fan's curve](#fan) decides the flow. In a bed, the
    velocity is the flow over the plan area, and the flow may be for each bushel or tonne, as in `"1 cfm/bu"` or
    `"10 m3/h/t"`. Zero stops the fan, and a negative value reverses it."""
    weather: WeatherFile | None = None
    weather_start: Any = None
    """A [weather file](weather.md) may replace the temperature and the humidity. The run begins at the given date in
    it."""
    pressure: Annotated[float, BeforeValidator(Quantity(units.PRESSURE, _AIR_PRESSURE))] = STANDARD_PRESSURE
    """The air's pressure is 101,325 Pa by default."""
    density: Annotated[float, BeforeValidator(Quantity(units.DENSITY))] | None = None
    specific_heat: Annotated[float, BeforeValidator(Quantity(units.SPECIFIC_HEAT))] | None = None
    viscosity: Annotated[float, BeforeValidator(Quantity(units.VISCOSITY))] | None = None
    conductivity: Annotated[float, BeforeValidator(Quantity(units.CONDUCTIVITY))] | None = None
    """These constants replace the values that are computed for moist air."""
    top: AirState | None = None
    """With `bed.ends = "fixed"`, this table gives the temperature and the humidity at the far face."""

    @property
    def heater_key(self) -> str | None:
        """The first of those that make a heater act."""
        return next(
            (key for key in ("heater", "heater_rise", "heater_power", "humidistat") if getattr(self, key)), None
        )

    @model_validator(mode="after")
    def _check_rival_keys(self) -> Self:
        if self.velocity and self.flow:
            raise KeyProblem("flow", "give either this or velocity, not both")
        if len(heaters := [key for key in ("heater", "heater_rise", "heater_power") if getattr(self, key)]) > 1:
            raise KeyProblem(heaters[1], f"give either this or {heaters[0]}, not both")
        if self.heater and self.humidistat:
            raise KeyProblem("humidistat", "does not go with heater; to limit it, give heater_rise or heater_power")
        if self.weather and (key := "temperature" if self.temperature else self.humidity_key):
            raise KeyProblem(key, "the weather already gives this; to warm it, use heater")
        if self.weather is None and self.weather_start is not None:
            raise KeyProblem("weather_start", "needs weather")
        return self
