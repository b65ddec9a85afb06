"""The table of a case file that describes a fluidized bed."""

from typing import Annotated

from pydantic import BeforeValidator

from .. import units
from ..reading import base
from ..reading.base import Quantity, Settings
from .bed import Porosity


class Fluidized(Settings):
    mass: base.Mass
    area: Annotated[float, BeforeValidator(Quantity(units.AREA))]
    """This much grain is loaded on a floor of this area."""
    porosity: Porosity = 0.45
    """The grain begins to lift at this porosity. The default of 0.45 is an estimate."""
