"""The tables of a case file, each checked by itself."""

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
    """Messages and dotted keys call the layer by this name. In a mesh, it is the name of the layer's group."""
    extent: base.Fraction | None = None
    """The layer ends at this fraction of the grain's size. The last layer's is 1."""
    thickness: base.Length | None = None
    """It may replace the extent of the layer within. It is taken off each semi-axis, or laid under a scanned
    surface."""
    group: base.Count | None = None
    """This number picks an image's label, or a mesh's group that has no name."""
    initial_moisture: Annotated[float, BeforeValidator(base.MOISTURE)] | None = None
    """In one kernel, the layer starts at this moisture. By default it starts in equilibrium with `initial.moisture`."""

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
    """A [crop or a file](materials.md) supplies what is not given. With a material, a missing temperature is taken as
    20 °C, and a single kernel's missing air speed as 1 m/s, each with a warning."""
    shape: Literal["sphere", "ellipsoid", "cylinder", "slab", "mesh"]
    """The kernel is a `"sphere"`, an `"ellipsoid"`, a `"cylinder"`, a `"slab"` or a `"mesh"`."""
    radius: base.Length | None = None
    """A sphere and a cylinder need their radius."""
    sample: Sample | None = None
    """A weighed and counted sample may replace a sphere's radius, as in `{ mass = "30 g", count = 100 }`."""
    semi_axes: tuple[base.Length, base.Length, base.Length] | None = None
    """An ellipsoid needs its three half-lengths, along x, y and z. Two equal ones make a spheroid."""
    length: base.Length | None = None
    """A cylinder has this length along z. Without it the cylinder is infinite."""
    thickness: base.Length | None = None
    sides: tuple[base.Length, base.Length] | None = None
    """A slab has its thickness along z, and its two sides along x and y. Without `sides` it is infinite."""
    file: str | None = None
    unit: base.LengthUnit | None = None
    """These name your own mesh, [closed surface or label image](scans.md), and its unit of length."""
    voxel_size: base.Length | None = None
    """A label image has this in place of `unit`."""
    triangles: Annotated[base.Count, Field(ge=100, le=20_000)] | None = None
    """A scan's surface is reduced to this many triangles, from 100 to 20,000. The default is 600."""
    skin_permeance: Annotated[float, BeforeValidator(Quantity(units.PERMEANCE, _PERMEANCE))] | None = None
    """A skin with this permeance, in kg/(m² s Pa), slows evaporation. `inf` removes a material's skin."""
    rewetting_isotherm: AnyIsotherm | None = None
    rewetting_gap: Annotated[float, BeforeValidator(Quantity(units.MOISTURE, _GAP, difference=True))] | None = None
    """Grain that [takes up water](ecosystem.md#rewetting) goes over to this isotherm, or to one that is drier than its
    own by this gap, as in `"0.8 % db"`."""
    safe_temperature: Temperature | None = None
    seed_temperature: Temperature | None = None
    """A run warns when the grain gets hotter than either. A material's limit may be for the entering air instead."""
    layers: Annotated[tuple[Layer, ...], Field(max_length=MAX_LAYERS)] = ()
    """The kernel is made of these [layers](#grainlayers), from the centre outwards."""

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
    """The grain starts with these. For one kernel they may vary, as in `{ formula = "60 - 20 * r**2" }` or
    `{ profile = [[0, 60], [1, 40]] }`, where `r` goes from 0 at the centre to 1 at the surface. A layer starts at its
    `partition` times this moisture."""
    germination: Annotated[float, BeforeValidator(Quantity(units.NUMBER, _GERMINATION))] | None = None
    """This share of the seed germinates at the start, as in `"97 %"`. The run then follows it."""
    storage_used: Annotated[float, BeforeValidator(Quantity(units.NUMBER, _USED))] | None = None
    """The grain has already used this share of its storage life, as in `"30 %"`."""
    result: str | None = None
    """The run [goes on](dryeration.md#what-is-handed-over) from the results in this folder, which then give the
    temperature and the moisture."""
    cables: Readings | None = None
    """A bed starts at the temperatures of its probes. Name a [log](cables.md#the-log-of-the-cables), or give the
    readings from the lowest sensor up, as in `{ north = [12, 14, 19] }`. With `result`, they correct that run's
    temperatures."""
    air_temperature: Temperature | None = None
    """The air between a bed's kernels starts at this temperature. By default it starts in equilibrium with them."""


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


class Target(Settings):
    moisture: Annotated[float, BeforeValidator(base.MOISTURE)] | None = None
    temperature: Temperature | None = None
    """The summary gives the time at which the mean first gets there, and the share of a bed that is still above it. For
    moisture it also gives the time at which the wettest grain gets there. In a [dryer](#dryer), the grain is to leave
    with this moisture."""


def _or_law(read: Callable[[Any], Any], kind: units.Kind) -> PlainValidator:
    """A coefficient may be a formula or a table, as a property may."""

    def either(given: Any, info: ValidationInfo) -> Any:
        is_law = isinstance(given, dict) and bool(given.keys() & {"formula", "values", "prefactor"})
        return law_reader(Quantity(kind))(given, info) if is_law else read(given)

    return PlainValidator(either)


class Surface(Settings):
    exchange: Literal["linear", "sorption"] | None = None
    """It is [`"sorption"`](models.md#evaporation) or [`"linear"`](models.md#linear-exchange). Sorption is the default
    when the air has a humidity and the grain has an isotherm."""
    heat_transfer: (
        Annotated[float | Correlation | Varying, _or_law(read_heat_transfer, units.HEAT_TRANSFER), SerializeAsAny()]
        | None
    ) = None
    """The coefficient is a value in W/(m² K), `inf`, or a [correlation](models.md#heat-transfer). For one kernel it may
    also be a formula or a table, as a property may, of the surface's state and the time. The default is
    `"ranz-marshall"`, and in a bed `"wakao-kaguei"`."""
    biot: Annotated[float, BeforeValidator(Quantity(units.NUMBER, UP_TO_INFINITE))] | None = None
    """A Biot number may replace `heat_transfer`."""
    mass_transfer: Annotated[float | Varying, _or_law(_MASS_TRANSFER, units.VELOCITY), SerializeAsAny()] | None = None
    """Linear exchange needs this coefficient, in m/s or as `inf`. For one kernel it too may vary."""
    latent_heat: StrictBool | None = None
    """With `true`, the water that one kernel loses by linear exchange takes its latent heat along. The default is
    `false`."""
    vapor_transfer: Annotated[float, BeforeValidator(Quantity(units.VELOCITY))] | None = None
    """Under sorption, this coefficient for the vapour around one kernel, in m/s, replaces that which follows from
    `heat_transfer`."""
    emissivity: base.Share | None = None
    radiant_temperature: TemperatureSignal | None = None
    """One kernel [radiates](models.md#infrared-and-microwaves) to surroundings of this temperature, which is a signal
    and by default the air's."""
    isotherm_slope: Annotated[float, BeforeValidator(Quantity(units.SPECIFIC_VOLUME))] | None = None
    """Under linear exchange, the equilibrium moisture is this many m³/kg times the air's vapour density."""
    sealed: SealedPeriods | None = None
    """In these periods, nothing crosses the surface of a single kernel, as in `[["30 min", "4 h"]]`. To repeat them,
    write `{ periods = [["10 min", "1 h"]], repeat = "1 h" }`."""
    patches: Annotated[tuple[Patch, ...], Field(max_length=MAX_PATCHES)] | None = None
    """Up to 20 parts of a mesh's surface may have [their own exchange](scans.md#patches). Each has a `name`, and either
    a `box` or a `center` and a `radius`. With neither, it is the mesh's group of faces of that name. It may then set
    `heat_transfer`, `mass_transfer` and `skin_permeance`."""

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
    """The run lasts at most this long. With weather, it may be a [date](weather.md#the-start-and-the-end)."""
    every: base.Duration | None = None
    outputs: tuple[base.Moment, ...] | None = None
    """A row of results is written at this interval, or at this list of times. The default is 50 equal intervals.
    Without `until`, the run ends at the last of the `outputs`."""
    until: ConditionText | None = None
    """The run stops when a column passes a value, as in `"mean temperature below 25 °C"` or
    `"top.mean_moisture < 0.16"`. A bed also knows its `wettest` and `driest` moisture and its `warmest` and `coldest`
    temperature, as in `"warmest temperature below 15 °C"`."""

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
    """It names a [method](models.md#methods). The default is `"auto"`."""
    tolerance: Annotated[float, BeforeValidator(_TOLERANCE)] = 1e-3
    """This is the [error allowed](models.md#the-tolerance), as a share of each field's range. The default is 1e-3, of
    which a long run in 2D, in 3D or on your own mesh may stop short."""
    mesh_size: base.Length | None = None
    time_step: base.Duration | None = None
    """These fix the size of the cells and of the steps, except that cells still shrink towards a duct's edge. The error
    is then only reported."""
    degree: Annotated[base.Count, Field(ge=1, le=6)] | None = None
    """This fixes the degree of the elements, from 1 to 6. An ellipsoid is then solved on all the nodes of its mesh,
    which is slower."""
    terms: Annotated[base.Count, Field(ge=1, le=40)] | None = None
    """The method `galerkin` has this many trial functions. The default is 3."""


class Output(Settings):
    fields: StrictBool = True
    """With `false`, only the history and the summary are written."""
    layer_means: StrictBool | None = None
    """With `true`, the history of one kernel also has the means of each layer."""
    units: Literal["auto", "si", "metric", "us"] = "auto"
    """[Answers are shown](results.md#answers) in `"metric"`, `"us"` or `"si"` units. The default, `"auto"`, follows
    those of the case."""


class Probe(Settings):
    name: Name
    """The probe's columns begin with this name."""
    point: tuple[base.Coordinate, base.Coordinate, base.Coordinate] | None = None
    """In a kernel, the probe lies at this x, y and z from the centre."""
    height: base.Coordinate | None = None
    offset: base.Coordinate | None = None
    """In a bed, it lies at this height and this offset."""
    along: base.Coordinate | None = None
    azimuth: base.Azimuth | None = None
    """It lies this far along a shed, by default halfway, or in this direction from a bin's axis."""


class Cable(Settings):
    """Its sensors are numbered from the lowest, which is at `height`."""

    name: Name
    """Its probes' names begin with this."""
    height: base.Coordinate
    spacing: base.Length
    sensors: Annotated[base.Count, Field(ge=1, le=MAX_PROBES)]
    """It has this many sensors, this far apart, and the lowest is at this height."""
    offset: base.Coordinate | None = None
    along: base.Coordinate | None = None
    azimuth: base.Azimuth | None = None
    """It hangs here, as a probe would."""

    @property
    def probes(self) -> list[Probe]:
        place = {"offset": self.offset, "along": self.along, "azimuth": self.azimuth}
        heights = (round(self.height + index * self.spacing, 12) for index in range(self.sensors))
        return [
            Probe.model_construct(None, name=f"{self.name}_{number}", height=height, **place)
            for number, height in enumerate(heights, 1)
        ]
