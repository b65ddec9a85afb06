"""The tables of a case file, each checked by itself. docs/case-file.md describes every key."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    SerializeAsAny,
    StrictBool,
    ValidationInfo,
    model_validator,
)

from .. import units
from ..air.correlations import Correlation, read_heat_transfer
from ..air.moist import STANDARD_PRESSURE
from ..air.signals import DESCRIBED, Signal, signal_of
from ..arrays import Floats
from ..errors import quoted
from ..materials.given_isotherms import AnyIsotherm
from ..materials.laws import Varying
from ..materials.properties import Properties, law_reader
from ..reading import base
from ..reading.base import FINITE, NOT_NEGATIVE, SHARE, UP_TO_INFINITE, KeyProblem, Limits, Quantity, Settings
from .conditions import ConditionText
from .exposure import MAX_PATCHES, Patch, SealedPeriods
from .plant.cables import Readings
from .plant.conditioning import RISE, Chiller, Fuel, Humidistat
from .profiles import Profile, profile_of

MAX_OUTPUTS = 100_000
MAX_LAYERS = 50
MAX_PROBES = 200
DEFAULT_INTERVALS = 50

HUMIDITY_KEYS = (
    "equilibrium_moisture", "vapor_density", "relative_humidity", "humidity_ratio", "dew_point", "wet_bulb",
)  # fmt: skip
_AIR_PRESSURE = Limits(2000, 1e7, 'between 2 kPa and 10 MPa (a bare number is in Pa; write "1013 hPa")')
# On the law's normal distribution, 100 % lies infinitely far from any loss.
_GERMINATION = Limits(0, 1, 'above 0 and below 1, as in "95 %"; for a perfect test write "99.5 %"')
_USED = Limits(0, 1, 'from 0 to below 1, as in "30 %"', low_allowed=True)
_GAP = Limits(0, 0.05, 'above 0 and below 0.05 kg/kg, as in "0.8 % db"')
_MASS_TRANSFER = Quantity(units.VELOCITY, UP_TO_INFINITE)
_PERMEANCE = Limits(1e-30, math.inf, "positive, or inf for no skin", high_allowed=True)

# The keys that each shape needs, and those that it may have.
SIZE_KEYS = {
    "sphere": ((), ("radius", "sample")),
    "ellipsoid": (("semi_axes",), ()),
    "cylinder": (("radius",), ("length",)),
    "slab": (("thickness",), ("sides",)),
    "mesh": (("file",), ("unit", "voxel_size", "triangles")),
}


def _plain_name(name: str) -> str:
    # Names become CSV headers, where a leading = + - or @ would make a spreadsheet run them.
    if not re.fullmatch(r"\w[\w \-]{0,59}", name) or name != name.strip():
        raise ValueError(f"{quoted(name)} is not a plain name; use up to 60 letters, digits, spaces, _ or -")
    return name


Temperature = Annotated[float, BeforeValidator(base.TEMPERATURE)]
TemperatureSignal = Annotated[Signal, signal_of(base.TEMPERATURE), DESCRIBED]
Name = Annotated[str, AfterValidator(_plain_name)]
Method = Literal["auto", "radial", "axisymmetric", "3d", "series", "lumped", "isosurface", "grid", "galerkin", "store"]


class Layer(Properties):
    name: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    extent: base.Fraction | None = None
    thickness: base.Length | None = None
    group: base.Count | None = None
    initial_moisture: Annotated[float, BeforeValidator(base.MOISTURE)] | None = None

    @model_validator(mode="after")
    def _check_one_size(self) -> Self:
        if self.extent is not None and self.thickness is not None:
            raise KeyProblem("thickness", "give either extent or thickness, not both")
        return self


class Sample(Settings):
    mass: base.Mass
    count: Annotated[base.Count, Field(ge=1)]


class Grain(Properties):
    material: str | None = None
    shape: Literal["sphere", "ellipsoid", "cylinder", "slab", "mesh"]
    radius: base.Length | None = None
    sample: Sample | None = None
    semi_axes: tuple[base.Length, base.Length, base.Length] | None = None
    length: base.Length | None = None
    thickness: base.Length | None = None
    sides: tuple[base.Length, base.Length] | None = None
    file: str | None = None
    unit: base.LengthUnit | None = None
    voxel_size: base.Length | None = None
    triangles: Annotated[base.Count, Field(ge=100, le=20_000)] | None = None
    layers: Annotated[tuple[Layer, ...], Field(max_length=MAX_LAYERS)] = ()
    skin_permeance: Annotated[float, BeforeValidator(Quantity(units.PERMEANCE, _PERMEANCE))] | None = None
    rewetting_isotherm: AnyIsotherm | None = None
    rewetting_gap: Annotated[float, BeforeValidator(Quantity(units.MOISTURE, _GAP, difference=True))] | None = None
    safe_temperature: Temperature | None = None
    seed_temperature: Temperature | None = None

    @model_validator(mode="after")
    def _check_size_keys(self) -> Self:
        needed, optional = SIZE_KEYS[self.shape]
        for key in (key for keys in SIZE_KEYS.values() for key in keys[0] + keys[1]):
            if key not in needed + optional and getattr(self, key) is not None:
                own = " and ".join(needed + optional) if needed else "radius or sample"
                raise KeyProblem(key, f'does not apply to the shape "{self.shape}", which takes {own}')
        for key in needed:
            if getattr(self, key) is None:
                raise KeyProblem(key, f'is missing; the shape "{self.shape}" needs it')
        if self.rewetting_isotherm and self.rewetting_gap:
            raise KeyProblem("rewetting_gap", "give either this or rewetting_isotherm, not both")
        if self.shape == "sphere" and (self.radius is None) == (self.sample is None):
            raise KeyProblem("radius", "a sphere needs either radius or sample = { mass, count }, and not both")
        return self


class Initial(Settings):
    temperature: Annotated[Profile, profile_of(base.TEMPERATURE), DESCRIBED] | None = None
    moisture: Annotated[Profile, profile_of(base.MOISTURE), DESCRIBED] | None = None
    air_temperature: Temperature | None = None
    germination: Annotated[float, BeforeValidator(Quantity(units.NUMBER, _GERMINATION))] | None = None
    # The folder of an earlier run.
    result: str | None = None
    cables: Readings | None = None
    storage_used: Annotated[float, BeforeValidator(Quantity(units.NUMBER, _USED))] | None = None


class AirState(Settings):
    temperature: TemperatureSignal | None = None
    equilibrium_moisture: Annotated[Signal, signal_of(base.MOISTURE), DESCRIBED] | None = None
    vapor_density: Annotated[Signal, signal_of(Quantity(units.DENSITY, NOT_NEGATIVE)), DESCRIBED] | None = None
    relative_humidity: Annotated[Signal, signal_of(Quantity(units.RELATIVE_HUMIDITY, SHARE)), DESCRIBED] | None = None
    humidity_ratio: Annotated[Signal, signal_of(Quantity(units.HUMIDITY_RATIO, NOT_NEGATIVE)), DESCRIBED] | None = None
    dew_point: TemperatureSignal | None = None
    wet_bulb: TemperatureSignal | None = None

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
    velocity: Annotated[Signal, signal_of(Quantity(units.VELOCITY, FINITE)), DESCRIBED] | None = None
    flow: Annotated[Signal, signal_of(Quantity(units.FLOW, FINITE)), DESCRIBED] | None = None
    weather: WeatherFile | None = None
    weather_start: Any = None
    pressure: Annotated[float, BeforeValidator(Quantity(units.PRESSURE, _AIR_PRESSURE))] = STANDARD_PRESSURE
    density: Annotated[float, BeforeValidator(Quantity(units.DENSITY))] | None = None
    specific_heat: Annotated[float, BeforeValidator(Quantity(units.SPECIFIC_HEAT))] | None = None
    viscosity: Annotated[float, BeforeValidator(Quantity(units.VISCOSITY))] | None = None
    conductivity: Annotated[float, BeforeValidator(Quantity(units.CONDUCTIVITY))] | None = None
    top: AirState | None = None
    heater_rise: Annotated[Signal, signal_of(RISE), DESCRIBED] | None = None
    heater_power: Annotated[float, BeforeValidator(Quantity(units.POWER))] | None = None
    humidistat: Humidistat | None = None
    burner: Fuel | None = None
    chiller: Chiller | None = None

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


class Target(Settings):
    moisture: Annotated[float, BeforeValidator(base.MOISTURE)] | None = None
    temperature: Temperature | None = None


def _or_law(read: Callable[[Any], Any], kind: units.Kind) -> PlainValidator:
    """A coefficient may be a formula or a table, as a property may."""

    def either(given: Any, info: ValidationInfo) -> Any:
        is_law = isinstance(given, dict) and bool(given.keys() & {"formula", "values", "prefactor"})
        return law_reader(Quantity(kind))(given, info) if is_law else read(given)

    return PlainValidator(either)


class Surface(Settings):
    exchange: Literal["linear", "sorption"] | None = None
    heat_transfer: (
        Annotated[float | Correlation | Varying, _or_law(read_heat_transfer, units.HEAT_TRANSFER), SerializeAsAny()]
        | None
    ) = None
    biot: Annotated[float, BeforeValidator(Quantity(units.NUMBER, UP_TO_INFINITE))] | None = None
    mass_transfer: Annotated[float | Varying, _or_law(_MASS_TRANSFER, units.VELOCITY), SerializeAsAny()] | None = None
    isotherm_slope: Annotated[float, BeforeValidator(Quantity(units.SPECIFIC_VOLUME))] | None = None
    # In m/s. Under sorption it replaces what Lewis's relation gives.
    vapor_transfer: Annotated[float, BeforeValidator(Quantity(units.VELOCITY))] | None = None
    latent_heat: StrictBool | None = None
    emissivity: base.Share | None = None
    radiant_temperature: TemperatureSignal | None = None
    sealed: SealedPeriods | None = None
    patches: Annotated[tuple[Patch, ...], Field(max_length=MAX_PATCHES)] | None = None

    @property
    def laws(self) -> dict[str, Varying]:
        """The coefficients that vary."""
        return {name: law for name, law in self if isinstance(law, Varying)}

    @model_validator(mode="after")
    def _check_one_heat_transfer(self) -> Self:
        if self.heat_transfer is not None and self.biot is not None:
            raise KeyProblem("biot", "give either this or heat_transfer, not both")
        return self


class Time(Settings):
    end: base.Duration
    outputs: tuple[base.Moment, ...] | None = None
    every: base.Duration | None = None
    until: ConditionText | None = None

    @model_validator(mode="after")
    def _check_outputs(self) -> Self:
        if self.outputs is not None and self.every is not None:
            raise KeyProblem("every", "give either outputs or every, not both")
        count = self.end / self.every if self.every else len(self.outputs or ())
        if count > MAX_OUTPUTS * (1 + 1e-12):
            key = "every" if self.every else "outputs"
            raise KeyProblem(key, f"asks for {count:,.0f} output times; the limit is {MAX_OUTPUTS:,}")
        if self.outputs is not None and not any(self.outputs):
            raise KeyProblem("outputs", "lists no time after 0; add one, or leave the key out")
        if self.outputs and max(self.outputs) > self.end * (1 + 1e-12):
            raise KeyProblem("outputs", f"{max(self.outputs):g} s is after the end, {self.end:g} s")
        return self

    @property
    def rows(self) -> Floats:
        """The times of the history's rows, from 0."""
        if self.outputs is not None:
            # A stop condition is watched to the end, whatever the last output time.
            times = np.unique([0.0, *self.outputs, *([self.end] if self.until else [])])
            return times[np.append(True, np.diff(times) > 1e-12 * times[1:])]
        every = self.every or self.end / DEFAULT_INTERVALS
        count = max(1, math.ceil(self.end / every - 1e-9))
        # Rounded so that the third of every = 0.1 is 0.3, as the user would write it.
        return np.array([float(f"{index * every:.15g}") for index in range(count)] + [self.end])


_TOLERANCE = Quantity(units.NUMBER, Limits(0, 1, "above 0 and below 1"))


class Solver(Settings):
    method: Method = "auto"
    tolerance: Annotated[float, BeforeValidator(_TOLERANCE)] = 1e-3
    mesh_size: base.Length | None = None
    degree: Annotated[base.Count, Field(ge=1, le=6)] | None = None
    time_step: base.Duration | None = None
    terms: Annotated[base.Count, Field(ge=1, le=40)] | None = None


class Output(Settings):
    fields: StrictBool = True
    layer_means: StrictBool | None = None
    units: Literal["auto", "si", "metric", "us"] = "auto"


class Probe(Settings):
    name: Name
    point: tuple[base.Coordinate, base.Coordinate, base.Coordinate] | None = None
    height: base.Coordinate | None = None
    offset: base.Coordinate | None = None
    along: base.Coordinate | None = None
    azimuth: base.Azimuth | None = None


class Cable(Settings):
    """Its sensors are numbered from the lowest, which is at `height`."""

    name: Name
    height: base.Coordinate
    spacing: base.Length
    sensors: Annotated[base.Count, Field(ge=1, le=MAX_PROBES)]
    offset: base.Coordinate | None = None
    along: base.Coordinate | None = None
    azimuth: base.Azimuth | None = None

    @property
    def probes(self) -> list[Probe]:
        place = {"offset": self.offset, "along": self.along, "azimuth": self.azimuth}
        heights = (round(self.height + index * self.spacing, 12) for index in range(self.sensors))
        return [
            Probe.model_construct(None, name=f"{self.name}_{number}", height=height, **place)
            for number, height in enumerate(heights, 1)
        ]
