"""The table of a case file that gives prices."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, model_validator

from ... import units
from ...errors import quoted
from ...reading import base
from ...reading.base import NOT_NEGATIVE, KeyProblem, Quantity, Settings

_CURRENCY = r"([^\W\d_]{0,4}[$€£¥₴₹₽¢]?)"
_PRICE = re.compile(rf"{_CURRENCY} ?([\d.,]+) ?{_CURRENCY} ?(?:/| per ) ?(.+)")
# A heating value is per one of these.
_FUELS = {units.VOLUME: units.Kind("heating value", "J/m^3", '"91500 Btu/gal"'), units.MASS: units.SPECIFIC_ENERGY}


@dataclass(frozen=True)
class Price:
    """`value` is in the `currency`, for an SI unit of the `kind`."""

    value: float
    currency: str
    kind: units.Kind
    # As it was typed: the whole, and the amount that it is for.
    text: str
    unit: str


def _price(example: str, kinds: tuple[units.Kind, ...], given: Any) -> Price:
    match = _PRICE.fullmatch(" ".join(given.split())) if isinstance(given, str) and len(given) < 80 else None
    if not match or (match[1] and match[3]):
        raise ValueError(f"{quoted(given)} is not a price; write, for example, {example}")
    units.refuse_if_ambiguous(match[4])
    kind = next((kind for kind in kinds if units.is_unit_of(match[4], kind)), None)
    if kind is None:
        raise ValueError(f"{quoted(match[4])} is not a unit of {kinds[0].name}; write, for example, {example}")
    value = Quantity(units.NUMBER, NOT_NEGATIVE)(match[2]) / units.convert(1.0, match[4], kind)
    return Price(value, match[1] or match[3], kind, match[0], units.standard_spelling(match[4]))


def _per(example: str, *kinds: units.Kind) -> PlainValidator:
    return PlainValidator(partial(_price, example, kinds), json_schema_input_type=str)


_TYPED = PlainSerializer(lambda price: price.text)


class Prices(Settings):
    electricity: Annotated[Price, _per('"0.15 $/kWh"', units.ENERGY), _TYPED] | None = None
    """The fan and a chiller run at this price, as in `"0.15 $/kWh"`."""
    fuel: Annotated[Price, _per('"0.08 $/kWh"', units.ENERGY, *_FUELS), _TYPED] | None = None
    """The heater runs at this price. It may be for energy, for a mass, or for a volume as in `"1.60 $/gal"`."""
    heating_value: str | None = None
    heater_efficiency: base.Fraction = 1.0
    """A fuel that is priced by volume or mass needs its heating value, as in `"91500 Btu/gal"`. The efficiency is the
    share that reaches the air, by default 1."""
    grain: Annotated[Price, _per('"200 $/t" or "4.50 $/bu"', units.MASS, units.VOLUME), _TYPED] | None = None
    """The grain sells at this price, as in `"200 $/t"` or `"4.50 $/bu"`. Costs are given for that amount of grain as
    loaded, and otherwise for a tonne."""
    moisture: Annotated[float, BeforeValidator(base.MOISTURE)] | None = None
    """The grain is sold at this moisture, by default the target. The water that the run removes below it is the cost of
    overdrying."""

    @model_validator(mode="after")
    def _check_they_fit_together(self) -> Self:
        given = {key: price for key, price in self if isinstance(price, Price)}
        if not given:
            raise KeyProblem("electricity", "is missing; give a price for electricity, fuel or grain")
        for key in (key for key, price in given.items() if price.currency != self.currency):
            raise KeyProblem(key, "is in another currency than the other prices; write them all in one")
        if self.grain and self.grain.kind == units.VOLUME and self.grain.unit != "bu":
            raise KeyProblem("grain", "must be for a mass, or for a bushel")
        is_needed = self.fuel is not None and self.fuel.kind != units.ENERGY
        if is_needed != (self.heating_value is not None):
            problem = 'is missing; this fuel needs it, as in "91500 Btu/gal" or "36 MJ/m^3"'
            raise KeyProblem("heating_value", problem if is_needed else "is for a fuel priced by volume or mass")
        try:
            self.per_joule_of_heat()
        except ValueError as problem:
            raise KeyProblem("heating_value", str(problem)) from None
        return self

    @property
    def currency(self) -> str:
        return next(price.currency for _, price in self if isinstance(price, Price))

    @property
    def _fuel_content(self) -> float:
        """The joules in an SI unit of the fuel."""
        return Quantity(_FUELS[self.fuel.kind])(self.heating_value) if self.fuel and self.heating_value else 1.0

    @property
    def fuel_unit(self) -> tuple[str, float] | None:
        """The amount that the fuel is priced for, and the joules in it."""
        if (fuel := self.fuel) is None:
            return None
        return units.written(fuel.unit), units.convert(1.0, fuel.unit, fuel.kind) * self._fuel_content

    def fuel_power(self, text: str) -> float:
        """That of a rate such as "40 gal/h"."""
        rates = {units.VOLUME: units.FLOW, units.MASS: units.MASS_FLOW}
        kind = rates.get(self.fuel.kind) if self.fuel else None
        if kind and units.is_unit_of(units.unit_in(text) or "?", kind):
            return units.to_si(text, kind) * self._fuel_content
        return units.to_si(text, units.POWER)

    def per_joule_of_heat(self) -> float:
        return self.fuel.value / (self._fuel_content * self.heater_efficiency) if self.fuel else 0.0
