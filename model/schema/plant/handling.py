"""The tables of a case file that move the grain of a column: stirring and unloading."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from ...reading import base
from ...reading.base import Settings
from ...reading.dates import TimeOrDate

MAX_STIRRINGS = 5000


class Stirring(Settings):
    """At some `times`, or at an interval."""

    times: Annotated[tuple[TimeOrDate, ...], Field(min_length=1, max_length=MAX_STIRRINGS)] | None = None
    every: base.Duration | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_a_list(cls, given: Any) -> Any:
        given = {"times": given} if isinstance(given, list | tuple) else given
        if not isinstance(given, dict) or (given.keys() <= {"times", "every"} and len(given) != 1):
            raise ValueError('must be times, as in ["2 d", "5 d"], or an interval, as in { every = "24 h" }')
        return given


class Unloading(Settings):
    """A layer of grain that is drawn off during the run."""

    time: TimeOrDate
    depth: base.Length
    side: Annotated[Literal["floor", "top"], Field(alias="from")] = "floor"
