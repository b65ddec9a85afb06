"""Isotherms that users give: a formula, a table, or a function of their Model."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    PrivateAttr,
    SerializeAsAny,
    ValidationInfo,
    model_validator,
)

from .. import units
from ..reading import base
from ..reading.base import SHARE, KeyProblem, Quantity
from ..reading.extensions import extensions_of
from ..reading.formula import FormulaTable, constant_in_si
from .isotherms import Isotherm, PublishedIsotherm
from .laws import check_table, interpolated

# In kg/kg, and as an activity: where the search for an inverse ends.
_WETTEST, _DAMPEST = 50.0, 0.9999


def _inverse(rising: Callable[[Any], Any], value: Any, highest: float) -> Any:
    """By bisection from 0 to `highest`, with no branch, so that it can be traced. Its last chord gives it a slope."""
    low, width = 0.0 * value, highest
    while width > 1e-6:
        width /= 2
        low = np.where(rising(low + width) < value, low + width, low)
    below, above = rising(np.maximum(low, 1e-12)), rising(low + width)
    return low + width * np.clip((value - below) / np.maximum(above - below, 1e-300), 0, 1)


class _Given(Isotherm):
    """A subclass gives one direction, and the other is its inverse."""

    def _activity(self, temperature: Any, moisture: Any) -> Any:
        return _inverse(lambda activity: self._moisture(temperature, activity), moisture + 0 * temperature, _DAMPEST)

    def _moisture(self, temperature: Any, activity: Any) -> Any:
        return _inverse(lambda moisture: self._activity(temperature, moisture), activity + 0 * temperature, _WETTEST)

    def flaw_at(self, temperature: float) -> str | None:
        activities = np.linspace(0.1, 0.9, 81)
        moistures = self.moisture(temperature, activities)
        if not np.isfinite(moistures).all():
            return "has no meaning"
        if (np.diff(moistures) < 0).any() or not moistures[0] < moistures[-1]:
            return "does not rise with the humidity"
        if moistures[40] > 1 or moistures[-1] < 2e-3:
            return f"gives {moistures[40]:.3g} kg/kg at 50 % humidity (X is in kg/kg, and RH from 0 to 1)"
        return None


class FormulaIsotherm(_Given, FormulaTable):
    """The water activity from T and X, or the moisture from T and RH."""

    formula: str
    """In place of a model, this gives the water activity from `X`, or the moisture in kg/kg from `RH`, which goes from
    0 to 1. It may use `T`, `TK` and named constants."""

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        self.check_names(("T", "TK", "X", "RH"))
        if len(self.names & {"X", "RH"}) != 1:
            raise KeyProblem("formula", "must give either the water activity from X, or the moisture from RH")
        return self

    def _at(self, temperature: Any, **other: Any) -> Any:
        return self.evaluate({"T": temperature, "TK": temperature + units.ZERO_CELSIUS} | other)

    def _activity(self, temperature: Any, moisture: Any) -> Any:
        if "RH" in self.names:
            return super()._activity(temperature, moisture)
        return np.clip(self._at(temperature, X=moisture), 0, 1)

    def _moisture(self, temperature: Any, activity: Any) -> Any:
        return self._at(temperature, RH=activity) if "RH" in self.names else super()._moisture(temperature, activity)


class TableIsotherm(_Given):
    """Moistures at listed humidities, and perhaps temperatures. The curve starts at 0, and keeps its last slope."""

    RH: tuple[Annotated[float, BeforeValidator(Quantity(units.RELATIVE_HUMIDITY, SHARE))], ...]
    values: Annotated[Any, BeforeValidator(base.each_of(base.MOISTURE))]
    T: tuple[Annotated[float, BeforeValidator(base.TEMPERATURE)], ...] | None = None
    """Or a table gives the moistures at these humidities, with a row for each `T` if there are several. Straight lines
    join the points. The curve starts at 0, and keeps its last slope up to saturation."""

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        check_table({"T": self.T, "RH": self.RH}, self.values)
        if (np.diff(self.values) <= 0).any():
            raise KeyProblem("values", "must rise with RH")
        return self

    @property
    def humidities(self) -> tuple[float, float]:
        return self.RH[0], self.RH[-1]

    def _moisture(self, temperature: Any, activity: Any) -> Any:
        humidities, rows = np.array(self.RH), np.atleast_2d(self.values)
        if humidities[0] > 0:
            humidities, rows = np.append(0.0, humidities), np.column_stack([0 * rows[:, 0], rows])
        if humidities[-1] < 1:
            rise = (rows[:, -1] - rows[:, -2]) * (1 - humidities[-1]) / (humidities[-1] - humidities[-2])
            humidities, rows = np.append(humidities, 1.0), np.column_stack([rows, rows[:, -1] + rise])
        if self.T is None:
            return np.interp(activity, humidities, rows[0]) + 0 * temperature
        return interpolated(temperature, activity, self.T, humidities, rows)


class FunctionIsotherm(_Given):
    model_config = ConfigDict(extra="allow")

    model: str
    _function: Callable[..., Any] = PrivateAttr()

    @classmethod
    def further_keys(cls, given: dict[str, Any], info: ValidationInfo) -> Iterable[str]:
        return extensions_of(info).isotherms[given["model"]].constants

    @model_validator(mode="after")
    def _fill_in(self, info: ValidationInfo) -> Self:
        self._function, defaults = extensions_of(info).isotherms[self.model]
        constants = self.further_values
        for name, default in defaults.items():
            if constants.get(name, default) is None:
                raise KeyProblem(name, f"is missing; the isotherm {self.model} needs it")
            constants[name] = constant_in_si(name, constants.get(name, default))
        return self

    def _activity(self, temperature: Any, moisture: Any) -> Any:
        return np.clip(self._function(temperature, moisture, **self.further_values), 0, 1)


def _read_isotherm(given: Any, info: ValidationInfo) -> Isotherm:
    kind: type[Isotherm] = PublishedIsotherm
    if isinstance(given, str) and given in extensions_of(info).isotherms:
        given = {"model": given}
    if isinstance(given, dict) and "model" in given:
        kind = FunctionIsotherm if str(given["model"]) in extensions_of(info).isotherms else kind
    elif isinstance(given, dict):
        kind = FormulaIsotherm if "formula" in given else TableIsotherm if given.keys() & {"RH", "values"} else kind
    return kind.model_validate(given, context=info.context)


AnyIsotherm = Annotated[
    Isotherm,
    PlainValidator(_read_isotherm, json_schema_input_type=PublishedIsotherm | FormulaIsotherm | TableIsotherm),
    SerializeAsAny(),
]
