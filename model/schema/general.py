"""The small tables that any case may have: its start, its surface, its time, its solver and its probes."""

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
from ..air.signals import DESCRIBED
from ..arrays import Floats
from ..errors import quoted
from ..materials.laws import Varying
from ..materials.properties import law_reader
from ..reading import base
from ..reading.base import UP_TO_INFINITE, KeyProblem, Limits, Quantity, Settings
from .air import TemperatureSignal
from .conditions import ConditionText
from .exposure import MAX_PATCHES, Patch, SealedPeriods
from .plant.cables import Readings
from .profiles import Profile, profile_of

MAX_OUTPUTS = 100_000
MAX_PROBES = 200
DEFAULT_INTERVALS = 50

# On the law's normal distribution, 100 % lies infinitely far from any loss.
_GERMINATION = Limits(0, 1, 'above 0 and below 1, as in "95 %"; for a perfect test write "99.5 %"')
_USED = Limits(0, 1, 'from 0 to below 1, as in "30 %"', low_allowed=True)
_MASS_TRANSFER = Quantity(units.VELOCITY, UP_TO_INFINITE)


def _plain_name(name: str) -> str:
    # Names become CSV headers, where a leading = + - or @ would make a spreadsheet run them.
    if not re.fullmatch(r"\w[\w \-]{0,59}", name) or name != name.strip():
        raise ValueError(f"{quoted(name)} is not a plain name; use up to 60 letters, digits, spaces, _ or -")
    return name


Name = Annotated[str, AfterValidator(_plain_name)]
Method = Literal["auto", "radial", "axisymmetric", "3d", "series", "lumped", "isosurface", "grid", "galerkin", "store"]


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
    air_temperature: base.Temperature | None = None
    """The air between a bed's kernels starts at this temperature. By default it starts in equilibrium with them."""


class Target(Settings):
    moisture: Annotated[float, BeforeValidator(base.MOISTURE)] | None = None
    temperature: base.Temperature | None = None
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
