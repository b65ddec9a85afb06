"""The table of a case file that holds a bin to the log of its cables."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StrictInt, field_validator

from ... import units
from ...reading.base import Quantity, Settings
from ...reading.dates import TimeOrDate
from .cables import CableFile


class Strategy(Settings):
    name: Annotated[str, Field(min_length=1, max_length=60)]
    # Rules as under [control], or "on" or "off".
    control: Any = None
    set: dict[str, Any] = Field(default_factory=dict)


class Forecast(Settings):
    """From the last reading to its `end`, in each year that its weather has."""

    end: TimeOrDate
    # One or several, each as air.weather is written. By default it is that one.
    weather: Annotated[tuple[str | dict[str, Any], ...], Field(min_length=1, max_length=100)] | None = None
    years: Annotated[tuple[StrictInt, ...], Field(min_length=1, max_length=100)] | None = None
    strategies: Annotated[tuple[Strategy, ...], Field(max_length=10)] = ()

    @field_validator("weather", mode="before")
    @classmethod
    def _accept_one_item(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | dict) else given


class Monitor(Settings):
    # By default that of initial.cables.
    log: CableFile | None = None
    parameters: Annotated[tuple[str, ...], Field(max_length=8)] = ()
    # The least excess over the model for which a sensor is named.
    alarm: Annotated[float, BeforeValidator(Quantity(units.TEMPERATURE, difference=True))] = 2.0
    forecast: Forecast | None = None
