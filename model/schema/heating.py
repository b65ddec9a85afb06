"""The tables of a case file that describe infrared, microwaves and a fluidized bed."""

import math
from typing import Annotated

from pydantic import BeforeValidator, PlainValidator, SerializeAsAny

from .. import units
from ..air.signals import DESCRIBED, Signal, signal_of
from ..materials.laws import Varying
from ..materials.properties import law_reader
from ..reading import base
from ..reading.base import NOT_NEGATIVE, Limits, Quantity, Settings
from .bed import Porosity

_DEPTH = Limits(1e-6, math.inf, 'at least "1 um", or inf', low_allowed=True, high_allowed=True)


class Infrared(Settings):
    irradiance: Annotated[Signal, signal_of(Quantity(units.IRRADIANCE, NOT_NEGATIVE)), DESCRIBED]
    """This [signal](#values) is in W/m², as the mean over the kernel's surface. A sphere in a beam has a quarter of the
    beam's. For a column it is that on its top."""
    absorptance: base.Fraction
    """The kernel absorbs this share."""
    penetration_depth: base.Position = 0.0
    """The radiation falls off over this depth. The default is 0, which is a flux at the surface."""


class Microwave(Settings):
    absorbed_power: Annotated[Signal, signal_of(Quantity(units.HEAT_SOURCE, NOT_NEGATIVE)), DESCRIBED]
    """One kernel absorbs this signal, in W for each kg as loaded."""
    penetration_depth: Annotated[float, BeforeValidator(Quantity(units.LENGTH, _DEPTH))] = math.inf
    """The power falls off over this depth. The default is `inf`."""
    loss_factor: Annotated[float | Varying, PlainValidator(law_reader(Quantity(units.NUMBER))), SerializeAsAny()] = 1.0
    """It is spread in proportion to this too, which may vary as a property does."""


class Fluidized(Settings):
    mass: base.Mass
    area: Annotated[float, BeforeValidator(Quantity(units.AREA))]
    """This much grain is loaded on a floor of this area."""
    porosity: Porosity = 0.45
    """The grain begins to lift at this porosity. The default of 0.45 is an estimate."""
