"""The tables of a case file that say when a bed's fan runs."""

import datetime
import re
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, ValidationInfo, model_validator

from ... import units
from ...air.signals import DESCRIBED, Signal
from ...columns import column_named
from ...errors import quoted, suggestion
from ...reading import base
from ...reading.base import KeyProblem, Quantity, Settings
from ...reading.dates import TimeOrDate
from ...reading.extensions import extensions_of
from .logs import LogFile

_THRESHOLDS = ("on_above", "off_below", "on_below", "off_above")
# These hold for the whole controller, in whichever of its tables they stand.
OF_CONTROLLER = ("least_on", "least_off", "lockout_below")
_TIME_OF_DAY = re.compile(r"(\d\d?)(?::([0-5]\d)(?::00)?)? ?(?:([ap])\.?m\.?)?", re.IGNORECASE)


def _time_of_day(given: Any) -> str:
    """As in "06:30"."""
    match = _TIME_OF_DAY.fullmatch(str(given).strip()) if isinstance(given, str | int | datetime.time) else None
    hour, minute, half = (int(match[1]), int(match[2] or 0), (match[3] or "").lower()) if match else (99, 0, "")
    if 60 * hour + minute > 1440 or (half and not 1 <= hour <= 12):
        raise ValueError(f'{quoted(given)} is not a time of day; write, for example, "22:00" or "10 pm"')
    return f"{hour % 12 + 12 * (half == 'p') if half else hour % 24:02}:{minute:02}"


def _pair(example: str) -> BeforeValidator:
    def check(given: Any) -> Any:
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise ValueError(f"must be a start and an end, as in {example}")
        return given

    return BeforeValidator(check)


class Timer(Settings):
    """On and off in turn, from the start of the run."""

    on: base.Duration
    off: base.Duration


@lru_cache(maxsize=4)  # A fit checks its case again at each evaluation.
def _read_log(path: Path, modified: int, table: LogFile) -> Signal:
    from ...tables.plant.fan_log import read_fan_log

    knots, values, notes, epoch = read_fan_log(path, table.column, **table.reader_options)
    return Signal(knots, values, table.model_dump(exclude_none=True), file=path, notes=notes, epoch=epoch)


def _log(given: Any, info: ValidationInfo) -> Signal:
    table = LogFile.model_validate(given)
    path = (info.context or {}).get("folder", Path()) / table.file.replace("\\", "/")
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    return _read_log(path, path.stat().st_mtime_ns, table)


type _TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]


class ControlRule(Settings):
    """It is on while all that it has is on. Its band is a switch with hysteresis."""

    probe: str | Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """The rule watches this probe. With a cable's name or a list of names, it watches the highest reading."""
    sensor: Literal["inlet", "outside"] | None = None
    """Without a probe, it watches the `"inlet"`, after any heater, or the air `"outside"`. The default is the inlet."""
    quantity: str = "mean_temperature"
    """For a probe, this is one of its columns, by default `mean_temperature`. For the air, it is `temperature`,
    `relative_humidity`, `wet_bulb`, `dew_point` or `equilibrium_moisture`."""
    relative_to_inlet: StrictBool = False
    """With `true`, the rule watches a probe's excess over the entering air."""
    on_above: float | None = None
    off_below: float | None = None
    """The rule turns on above the first value, and off below the second."""
    on_below: float | None = None
    off_above: float | None = None
    """Or it turns on below the first value, and off above the second."""
    hours: Annotated[tuple[_TimeOfDay, _TimeOfDay], _pair('["22:00", "06:00"]')] | None = None
    """It is on between these times of each day, as in `["22:00", "06:00"]`. A run without dates starts at midnight."""
    timer: Timer | None = None
    """It is on and off in turn from the start, as in `{ on = "2 h", off = "6 h" }`."""
    log: Annotated[Signal, PlainValidator(_log, json_schema_input_type=str | LogFile), DESCRIBED] | None = None
    """It is on when this [log of the fan](cables.md#the-log-of-the-fan) says so."""
    function: str | None = None
    every: base.Duration | None = None
    """It follows [your own function](control.md#a-controller-of-your-own) of this name, which is asked at this
    interval, by default each hour."""
    dates: Annotated[tuple[TimeOrDate, TimeOrDate], _pair('["15 Sep", "31 Oct"]')] | None = None
    """It holds between these dates or times, as in `["15 Sep", "31 Oct"]`, and has no say outside them. The last day
    counts whole. Where rules have dates, the fan runs only while one of them holds."""
    join: Literal["and", "or"] | None = None
    """With `"or"`, this rule starts another group. The fan runs while all the rules of any group are on."""
    least_on: base.Duration | None = None
    least_off: base.Duration | None = None
    """Once it has started or stopped, the fan stays so for at least this long. Give them once, in any table."""
    lockout_below: Annotated[float, BeforeValidator(base.TEMPERATURE)] | None = None
    """The fan never runs while the air outside is colder than this, whatever its rules and its least time say."""

    @model_validator(mode="before")
    @classmethod
    def _convert_thresholds(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict):
            return given
        # An unknown quantity is refused later, when the run's columns are known and one can be suggested.
        column = column_named(str(given.get("quantity", "temperature")), extensions_of(info).column_units)
        converted: dict[str, Any] = {}
        if "sensor" in given and not given.keys() & {"probe", "quantity"}:
            converted["quantity"] = "temperature"
        kind = column.kind if column else units.NUMBER
        threshold = Quantity(kind, base.FINITE, given.get("relative_to_inlet") is True)
        for key in given.keys() & _THRESHOLDS:
            try:
                converted[key] = threshold(given[key]) if column else float(key.endswith("above"))
                if kind == units.RELATIVE_HUMIDITY and abs(converted[key]) > 1:
                    raise ValueError('must be at most 1, or a percentage such as "65 %"')
            except ValueError as problem:
                raise KeyProblem(key, str(problem)) from None
        return given | converted

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        given = {key for key in _THRESHOLDS if getattr(self, key) is not None}
        needs_band = self.model_fields_set & {"probe", "quantity", "sensor", "relative_to_inlet"}
        has_more = self.is_condition or any(getattr(self, key) is not None for key in OF_CONTROLLER)
        if not given and has_more and not needs_band:
            return self
        if given not in ({"on_above", "off_below"}, {"on_below", "off_above"}):
            raise ValueError("give either on_above and off_below, or on_below and off_above")
        low, high = self.band
        if low >= high:
            lower, upper = sorted(given, key=lambda key: key.endswith("above"))
            raise KeyProblem(lower, f"must be less than {upper}, or the fan would switch without end")
        return self

    @model_validator(mode="after")
    def _check_other_keys(self, info: ValidationInfo) -> Self:
        if self.hours and self.hours[0] == self.hours[1]:
            raise KeyProblem("hours", "start and end at one time; leave them out for the whole day")
        if self.join and not self.is_condition:
            raise KeyProblem("join", "needs a rule in this table; least times and a lock-out hold for all the rules")
        if self.every and not self.function:
            raise KeyProblem("every", "is for a function; other rules are watched all the time")
        if self.function and self.has_band:
            raise KeyProblem("function", "needs a table of its own, without thresholds")
        if self.function and self.function not in (known := extensions_of(info).controllers):
            advice = suggestion(self.function, known) if known else "add it with @model.controller, and give --model"
            raise KeyProblem("function", f"the model has no controller {quoted(self.function)}; {advice}")
        return self

    @property
    def has_band(self) -> bool:
        return self.on_above is not None or self.on_below is not None

    @property
    def is_condition(self) -> bool:
        """Whether it has more than the keys of the whole controller."""
        return bool(self.has_band or self.hours or self.timer or self.log or self.function or self.dates)

    @property
    def band(self) -> tuple[float, float]:
        pair = (self.on_below, self.off_above) if self.on_above is None else (self.off_below, self.on_above)
        return float(pair[0] or 0), float(pair[1] or 0)

    @property
    def probe_names(self) -> tuple[str, ...]:
        return (self.probe,) if isinstance(self.probe, str) else self.probe or ()
