"""The keys of a case file for what heats or chills the air."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, model_validator

from ... import units
from ...reading import base
from ...reading.base import Limits, Quantity, Settings

# The kg of water that a direct flame adds for each joule that it gives the air: that which its hydrogen makes, over
# its lower heating value. Natural gas is taken as methane, and diesel as C₁₂H₂₃.
WATER_OF_FLAME = {"propane": 1.634 / 46.35e6, "natural gas": 2.246 / 50.0e6, "diesel": 1.238 / 42.6e6}
type Fuel = Literal["propane", "natural gas", "diesel"]
RISE = Quantity(units.TEMPERATURE, Limits(0, 400, "from 0 to 400 K", True, True), difference=True)
_SET_POINT = Limits(0.05, 1, 'from "5 %" to below "100 %"', low_allowed=True)
Humidistat = Annotated[float, BeforeValidator(Quantity(units.RELATIVE_HUMIDITY, _SET_POINT))]


class Chiller(Settings):
    """Its coil cools the air to `reheat` below the `temperature`, and its own waste heat warms it again."""

    temperature: Annotated[float, BeforeValidator(base.TEMPERATURE)]
    reheat: Annotated[float, BeforeValidator(RISE)] = 4.0
    # The heat that the coil takes for each joule of electricity. Both defaults are estimates.
    performance: base.PositiveNumber = 3.0

    @model_validator(mode="before")
    @classmethod
    def _accept_a_temperature(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"temperature": given}

    @property
    def coil(self) -> float:
        return self.temperature - self.reheat
