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
    """The forecast lasts this long, or until this date."""
    weather: Annotated[tuple[str | dict[str, Any], ...], Field(min_length=1, max_length=100)] | None = None
    years: Annotated[tuple[StrictInt, ...], Field(min_length=1, max_length=100)] | None = None
    """It is run in each year of this weather, by default the case's own. Give one file or a list, and perhaps the years
    to take."""
    strategies: Annotated[tuple[Strategy, ...], Field(max_length=10)] = ()
    """Each of up to 10 has a `name`, and its `control` is `"on"`, `"off"` or rules as under `[control]`. It may also
    `set` other keys. By default the case's own rules go on, and a fan that followed a log or a schedule stays off."""

    @field_validator("weather", mode="before")
    @classmethod
    def _accept_one_item(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | dict) else given


class Monitor(Settings):
    log: CableFile | None = None
    """This is the [log of the cables](cables.md#the-log-of-the-cables). By default it is that of `initial.cables`."""
    parameters: Annotated[tuple[str, ...], Field(max_length=8)] = ()
    """Up to 8 dotted keys are fitted to all the sensors at once."""
    alarm: Annotated[float, BeforeValidator(Quantity(units.TEMPERATURE, difference=True))] = 2.0
    """A sensor is named only if it is warmer than the model by more than this. The default is 2 K."""
    forecast: Forecast | None = None
    """This table asks for a forecast from the last reading, and has the entries below."""
