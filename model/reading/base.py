"""What the tables of a case file are built from: a strict frozen base, and quantities with limits."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo, model_validator

from .. import units
from ..errors import quoted, suggestion
from ..units import Kind


class KeyProblem(ValueError):
    """Raised while a table is checked, to blame one key within it."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


class UnknownKey(KeyProblem):
    """`is_slip` says that it all but equals a key of this table, and so need not be looked for in another."""

    def __init__(self, key: str, known: list[str]) -> None:
        super().__init__(key, "unknown key; " + suggestion(key, known))
        self.is_slip = bool(get_close_matches(key.casefold(), known, cutoff=0.8))


class Settings(BaseModel):
    """A table of the case file. Unknown keys are refused, and nothing changes once it is read."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, ser_json_inf_nan="strings")

    @classmethod
    def further_keys(cls, given: dict[str, Any], info: ValidationInfo) -> Iterable[str]:
        """Those that users name themselves, in a table that allows extra keys."""
        return ()

    @property
    def further_values(self) -> dict[str, Any]:
        return {} if self.model_extra is None else self.model_extra

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, dict):
            known = [*(field.alias or name for name, field in cls.model_fields.items()), *cls.further_keys(given, info)]
            for key in (key for key in given if key not in known):
                raise UnknownKey(key, known)
        return given


@dataclass(frozen=True)
class Limits:
    """An interval of allowed values."""

    low: float
    high: float
    wording: str
    low_allowed: bool = False
    high_allowed: bool = False

    def hold(self, value: Any) -> Any:
        """Whether a number, or each number of an array, is allowed. NaN never is."""
        above = value >= self.low if self.low_allowed else value > self.low
        return above & (value <= self.high if self.high_allowed else value < self.high)


# No grain needs larger numbers, and their products would overflow.
_HUGE = 1e30
FINITE = Limits(-_HUGE, _HUGE, "finite")
POSITIVE = Limits(1 / _HUGE, _HUGE, "positive and finite")
NOT_NEGATIVE = Limits(0, _HUGE, "zero or positive, and finite", low_allowed=True)
UP_TO_INFINITE = Limits(0, math.inf, "zero, positive or inf", low_allowed=True, high_allowed=True)
FRACTION = Limits(0, 1, "above 0 and at most 1", high_allowed=True)
SHARE = Limits(0, 1, 'between 0 and 1, or a percentage such as "65 %"', low_allowed=True, high_allowed=True)
ONE_TURN = Limits(-2 * math.pi, 2 * math.pi + 1e-9, 'within one turn, and in degrees written as "180 deg"', True, True)
ABOVE_ABSOLUTE_ZERO = Limits(-units.ZERO_CELSIUS, _HUGE, "above absolute zero, and finite")


@dataclass(frozen=True)
class Quantity:
    """A kind of quantity with its limits. Called on what the user wrote, it gives the SI value."""

    kind: Kind
    limits: Limits = POSITIVE
    difference: bool = False

    def __call__(self, given: object) -> float:
        value = units.to_si(given, self.kind, difference=self.difference)
        if not self.limits.hold(value):
            raise ValueError(f"must be {self.limits.wording}, not {quoted(given)}")
        return value


def each_of(quantity: Quantity) -> Callable[[Any], Any]:
    """A reader of a value, or of lists of them."""

    def read(given: Any) -> Any:
        return tuple(map(read, given)) if isinstance(given, list | tuple) else quantity(given)

    return read


def _whole_number(given: object) -> object:
    if isinstance(given, bool):
        raise ValueError("must be a whole number")
    return given


TEMPERATURE = Quantity(units.TEMPERATURE, ABOVE_ABSOLUTE_ZERO)
MOISTURE = Quantity(units.MOISTURE, NOT_NEGATIVE)
MOMENT = Quantity(units.TIME, NOT_NEGATIVE)
DURATION = Quantity(units.TIME)

Count = Annotated[int, BeforeValidator(_whole_number)]
Number = Annotated[float, BeforeValidator(Quantity(units.NUMBER, FINITE))]
PositiveNumber = Annotated[float, BeforeValidator(Quantity(units.NUMBER))]
Fraction = Annotated[float, BeforeValidator(Quantity(units.NUMBER, FRACTION))]
Length = Annotated[float, BeforeValidator(Quantity(units.LENGTH))]
Coordinate = Annotated[float, BeforeValidator(Quantity(units.LENGTH, FINITE))]
Position = Annotated[float, BeforeValidator(Quantity(units.LENGTH, NOT_NEGATIVE))]
Azimuth = Annotated[float, BeforeValidator(Quantity(units.ANGLE, ONE_TURN))]
Share = Annotated[float, BeforeValidator(Quantity(units.NUMBER, SHARE))]
Mass = Annotated[float, BeforeValidator(Quantity(units.MASS))]
Temperature = Annotated[float, BeforeValidator(TEMPERATURE)]
Moment = Annotated[float, BeforeValidator(MOMENT)]
Duration = Annotated[float, BeforeValidator(DURATION)]


def _unit_of_length(unit: str) -> str:
    units.convert(1.0, unit.strip() or "?", units.LENGTH)
    return unit


LengthUnit = Annotated[str, AfterValidator(_unit_of_length)]
