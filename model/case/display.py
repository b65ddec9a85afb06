"""The units in which people read a case's answers. Stored tables are always in SI."""

import datetime
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import units
from ..columns import AS_GAS
from ..errors import InputError, quoted, suggestion
from ..reading.keys import typed_units
from ..schema.ecosystem import ecosystem_units
from ..units import BUSHEL, CFM, FOOT, INCH, INCH_OF_WATER, POUND, SHARE, Kind
from ..weather.dates import Calendar
from .case import Case

SYSTEMS = ("auto", "si", "metric", "us")
# These are held in the same units as other kinds, but are not read in them.
STRESS = Kind("stress", "Pa", '"2 MPa"')
HEAT = Kind("heat", "J", '"90 MJ"')
HEAT_FLOW = Kind("flow of heat", "W", '"900 kW"')
BULK_FLOW = Kind("flow of grain by volume", "m^3/s", '"500 bu/h"')
BULK_VOLUME = Kind("volume of grain", "m^3", '"80 m^3"')
COST_PER_MASS = Kind("cost of a mass of grain", "", "0.005")
WARMING = Kind("difference of temperature", "K", '"2 K"')
DRAUGHT = Kind("speed of natural convection", "m/s", '"1 m/h"')

_BTU = 1055.056
# For each kind: a unit's name and size, and the least value in SI that is shown in it. The first that fits is taken.
type _Choices = dict[Kind, tuple[tuple[str, float, float], ...]]
_SI: _Choices = {
    units.TIME: (("d", 86400, 10 * 86400), ("h", 3600, 2 * 3600), ("min", 60, 300), ("s", 1, 0)),
    STRESS: (("MPa", 1e6, 1e5), ("Pa", 1, 0)),
}
_METRIC: _Choices = _SI | {
    units.LENGTH: (("m", 1, 0.1), ("mm", 1e-3, 0)),
    units.MASS: (("t", 1e3, 1e4), ("kg", 1, 1), ("g", 1e-3, 1e-3), ("mg", 1e-6, 0)),
    units.FLOW: (("m³/h", 1 / 3600, 0),),
    units.MASS_FLOW: (("t/h", 1 / 3.6, 1 / 3.6), ("kg/h", 1 / 3600, 0)),
    BULK_FLOW: (("m³/h", 1 / 3600, 0),),
    HEAT_FLOW: (("kW", 1e3, 1e3), ("W", 1, 0)),
    units.FLOW_PER_MASS: (("m³/(h t)", 1 / 3.6e6, 0),),
    units.POWER: (("kW", 1e3, 1e3), ("W", 1, 0)),
    units.ENERGY: (("kWh", 3.6e6, 3.6e4), ("J", 1, 0)),
    HEAT: (("kWh", 3.6e6, 3.6e4), ("J", 1, 0)),
    units.SPECIFIC_ENERGY: (("MJ/kg", 1e6, 0),),
    units.RELATIVE_HUMIDITY: (("%", 0.01, 0),),
    units.HUMIDITY_RATIO: (("g/kg", 1e-3, 0),),
    SHARE: (("%", 0.01, 0),),
    units.GAS_SHARE: (("%", 0.01, 0.005), ("ppm", 1e-6, 0)),
    DRAUGHT: (("m/h", 1 / 3600, 0),),
    STRESS: (("MPa", 1e6, 1e5), ("kPa", 1e3, 1e3), ("Pa", 1, 0)),
}
_US: _Choices = _METRIC | {
    units.LENGTH: (("ft", FOOT, 0.3), ("in", INCH, 0)),
    units.AREA: (("ft²", FOOT**2, 0.01), ("in²", INCH**2, 0)),
    units.VOLUME: (("ft³", FOOT**3, 1e-3), ("in³", INCH**3, 0)),
    BULK_VOLUME: (("bu", BUSHEL, 0),),
    BULK_FLOW: (("bu/h", BUSHEL / 3600, 0),),
    units.MASS: (("lb", POUND, 0),),
    units.FLOW: (("cfm", CFM, 0),),
    units.FLOW_PER_VOLUME: (("cfm/bu", CFM / BUSHEL, 0),),
    units.VELOCITY: (("fpm", FOOT / 60, 0),),
    DRAUGHT: (("ft/h", FOOT / 3600, 0),),
    units.PRESSURE: (("inH₂O", INCH_OF_WATER, 0),),
    units.POWER: (("hp", 745.7, 0),),
    units.MASS_FLOW: (("lb/h", POUND / 3600, 0),),
    HEAT_FLOW: (("million Btu/h", 1e6 * _BTU / 3600, 1e5 * _BTU / 3600), ("Btu/h", _BTU / 3600, 0)),
    HEAT: (("million Btu", 1e6 * _BTU, 1e6 * _BTU), ("Btu", _BTU, 0)),
    units.SPECIFIC_ENERGY: (("Btu/lb", _BTU / POUND, 0),),
    units.DENSITY: (("lb/ft³", POUND / FOOT**3, 0),),
    units.HUMIDITY_RATIO: (("lb/lb", 1, 0),),
    units.HEAT_TRANSFER: (("Btu/(h ft² °F)", _BTU / 3600 / FOOT**2 * 1.8, 0),),
    STRESS: (("psi", POUND * 9.80665 / INCH**2, 0),),
}
_CHOICES = {"si": _SI, "metric": _METRIC, "us": _US}
# Each scale's degree in kelvin, and its zero in °C.
_SCALES = {"degC": (1.0, 0.0), "degF": (5 / 9, -160 / 9), "K": (1.0, -units.ZERO_CELSIUS)}
_DIFFERENCES = ("amplitude", "heater_rise", "reheat", "alarm")
_FLOWS = {"m^3/s": 1.0, "m^3/h": 1 / 3600, "m^3/min": 1 / 60, "l/s": 1e-3, "L/s": 1e-3, "cfm": CFM}
_METRIC_WORDS = frozenset(("m", "mm", "cm", "um", "kg", "g", "t", "hl", "Pa", "kPa", "hPa", "MPa", "W", "l", "L"))


@dataclass(frozen=True)
class Unit:
    """Called on values in SI, it gives them in this unit."""

    name: str
    size: float = 1.0
    zero: float = 0.0
    # More are never worth reading, however exact the solution.
    most_decimals: int | None = None

    def __call__(self, value: Any) -> Any:
        return ((value / (1 + value) if self.name == "% wb" else value) - self.zero) / self.size

    def figure(self, value: float, error: float = 0.0, digits: int = 3) -> str:
        """Without the digits that the `error` leaves open."""
        shown = float(self(value))
        if not math.isfinite(shown):
            return str(shown)
        leading = int(f"{shown:.{digits - 1}e}".partition("e")[2])
        decimals = digits - 1 - leading if self.most_decimals is None else self.most_decimals + max(digits - 3, 0)
        if spread := abs(float(self(value + error)) - shown) if math.isfinite(error) else abs(shown) / 20:
            decimals = min(decimals, max(-math.ceil(math.log10(spread)), -leading))
            # A single digit may be so far off that other answers seem to contradict it.
            decimals += decimals == -leading and abs(round(shown, decimals) - shown) > abs(shown) / 20
        if self.most_decimals is None and not -4 <= leading < 10:
            return f"{shown:.{decimals + leading}e}"
        return f"{round(shown, decimals) + 0.0:,.{max(decimals, 0)}f}" if shown or self.most_decimals else "0"

    def text(self, value: float, error: float = 0.0, digits: int = 3) -> str:
        figure = self.figure(value, error, digits)
        return (
            f"{self.name[0]}{figure}{self.name[1:]}"
            if self.name.startswith(("$", "£"))
            else f"{figure} {self.name}".strip()
        )

    def as_given(self, value: float, digits: int = 4) -> str:
        """For an input, which has no error and no trailing zeros."""
        figure = self.figure(value, digits=digits)
        return (
            f"{figure.rstrip('0').rstrip('.') if '.' in figure and 'e' not in figure else figure} {self.name}".strip()
        )


@dataclass(frozen=True)
class Display:
    system: str = "metric"
    temperature: str = "degC"
    moisture: str = "kg/kg"
    # The unit in which the flow was typed, if that is a usual one.
    flow: str | None = None
    calendar: Calendar | None = None
    # That of the prices, and the amount of grain that they are for, with its mass.
    currency: str | None = None
    traded: tuple[str, float] = ("t", 1000.0)
    # The amount that the fuel is priced for, and its energy.
    fuel: tuple[str, float] | None = None
    # The user's own, with their units.
    variables: Mapping[str, str] = field(default_factory=dict)
    properties: Mapping[str, str] = field(default_factory=dict)
    # The quantities of its insects, mould and gases.
    ecosystem: Mapping[str, str] = field(default_factory=dict)

    @property
    def added(self) -> dict[str, str]:
        """The quantities that only this case has."""
        return {**self.variables, **self.ecosystem}

    @property
    def harms(self) -> list[str]:
        """The answers that say how bad the insects, the mould and the gases get."""
        shown = (name for name in self.ecosystem if not name.endswith("_generations") and name != "oxygen")
        return [f"{'highest' if self.ecosystem[name] == AS_GAS else 'worst'}_{name}" for name in shown]

    def unit(self, kind: Kind, values: Any = math.inf) -> Unit:
        """The one that suits the largest of the `values`."""
        if kind == units.TEMPERATURE:
            return Unit(units.written(self.temperature), *_SCALES[self.temperature], most_decimals=1)
        if kind == WARMING:
            degree = _SCALES[self.temperature][0]
            return Unit("°F" if degree < 1 else "K", degree, most_decimals=1)
        if kind == units.MOISTURE:
            return Unit("kg/kg", most_decimals=3) if self.moisture == "kg/kg" else Unit(self.moisture, 0.01, 0, 1)
        if kind == units.MONEY:
            return Unit(self.currency or "")
        if kind == COST_PER_MASS:
            return Unit(f"{self.currency or ''} per {self.traded[0]}".strip(), 1 / self.traded[1])
        if kind == units.FLOW and self.flow:
            return Unit(units.written(self.flow), _FLOWS[self.flow])
        largest = float(np.nan_to_num(np.abs(values)).max(initial=0.0))
        choices = _CHOICES[self.system].get(kind, ())
        return next(
            (Unit(name, size) for name, size, least in choices if largest >= least), Unit(units.written(kind.unit))
        )

    def text(self, value: float, kind: Kind, error: float = 0.0, digits: int = 3) -> str:
        return self.unit(kind, value).text(value, error, digits)

    def as_given(self, value: float, kind: Kind) -> str:
        return self.unit(kind, value or (1.0 if kind == units.LENGTH else 0.0)).as_given(value)

    def in_system(self, system: str | None) -> "Display":
        """A basis of moisture that the case has chosen is kept, except in SI."""
        if system in (None, "auto"):
            return self
        if system not in SYSTEMS:
            raise InputError(f"{quoted(system)} is not a choice here; {suggestion(str(system), SYSTEMS)}", key="units")
        moisture = "kg/kg" if system == "si" else "% wb" if self.moisture == "kg/kg" else self.moisture
        return replace(
            self, system=system, temperature="degF" if system == "us" else "degC", moisture=moisture, flow=None
        )

    def record(self) -> dict[str, Any]:
        """For a summary."""
        others: dict[str, Any] = (
            {"start": self.calendar.start.isoformat(), "has_year": self.calendar.has_year} if self.calendar else {}
        )
        others |= {"traded": list(self.traded)} if self.currency is not None else {}
        others |= {"fuel": list(self.fuel)} if self.fuel else {}
        others |= {key: dict(value) for key, value in vars(self).items() if isinstance(value, Mapping) and value}
        return {key: value for key, value in vars(self).items() if isinstance(value, str)} | others


def stored_display(summary: Mapping[str, Any]) -> Display:
    """Results of the first release have none, and are shown in metric units."""
    found = dict(summary.get("display", {}))
    start, has_year = found.pop("start", None), found.pop("has_year", True)
    found |= {key: tuple(found[key]) for key in ("traded", "fuel") if key in found}
    return Display(**found, calendar=Calendar(datetime.datetime.fromisoformat(start), has_year) if start else None)


def display_of(case: Case) -> Display:
    """Each choice goes by what most of the case's own quantities are in."""
    typed = list(typed_units(case.origin.document))
    # People who read in °C give differences in kelvin.
    names = {path: ".".join(map(str, path)).split(".") for path, _ in typed}  # A study's keys may be dotted.
    is_difference = {path: "control" in name or name[-1] in _DIFFERENCES for path, name in names.items()}
    scale = _commonest(unit for path, unit in typed if unit in _SCALES and not (unit == "K" and is_difference[path]))
    others = [unit for _, unit in typed if unit not in _SCALES and not units.basis_of(unit)]
    systems = ("us" if units.is_us(unit) else "metric" if _is_metric(unit) else None for unit in others)
    system = _commonest(systems) or ("us" if scale == "degF" else "metric")
    # A bare temperature is in °C, and says as much about the reader as a typed one.
    has_bare = any(_is_bare(case, table) for table in ("initial", "air", "target"))
    basis = _commonest(units.basis_of(unit) for _, unit in typed)
    if not basis and case.handover:
        basis = units.basis_of(case.handover.state.about["moisture_unit"])
    flow = _commonest(unit for path, unit in typed if path[:2] == ("air", "flow") and unit in _FLOWS)
    is_flow_bare = case.air.flow is not None and not case.air.flow.per and system == "metric"
    as_typed = Display(
        system, scale or ("degF" if system == "us" and not has_bare else "degC"), f"% {basis}" if basis else "kg/kg",
        flow or ("m^3/s" if is_flow_bare else None),
    )  # fmt: skip
    calendar, currency = case.weather.calendar if case.weather else None, case.prices.currency if case.prices else None
    variables = {**case.origin.extensions.variable_units, **{table.name: table.unit for table in case.variables or ()}}
    properties = {name: added.quantity.kind.unit for name, added in case.origin.extensions.properties.items()}
    chosen = replace(as_typed.in_system(case.output.units), variables=variables, properties=properties)
    ecosystem = dict(ecosystem_units(case.origin.document))
    chosen = replace(chosen, fuel=case.prices.fuel_unit if case.prices else None)
    return replace(
        chosen, ecosystem=ecosystem, calendar=calendar, currency=currency, traded=_traded_unit(case, chosen.system)
    )


def _traded_unit(case: Case, system: str) -> tuple[str, float]:
    """The amount of grain for which costs are given, and its mass. A bushel is the crop's standard one."""
    price, weight = case.prices and case.prices.grain, case.supply and case.supply.crop.content.test_weight
    if not price:
        return ("bu", BUSHEL * weight) if weight and system == "us" else ("t", 1000.0)
    if price.kind == units.MASS:
        return price.unit, units.convert(1.0, price.unit, units.MASS)
    if not weight:
        problem = 'a bushel needs a material with a test weight; write a price per "t" or "lb"'
        raise case.refusal("prices.grain", problem)
    return "bu", BUSHEL * weight


def _is_bare(case: Case, table: str) -> bool:
    return isinstance(case.origin.document.get(table, {}).get("temperature"), int | float)


def _is_metric(unit: str) -> bool:
    return not _METRIC_WORDS.isdisjoint("".join(letter if letter.isalpha() else " " for letter in unit).split())


def _commonest(votes: Iterable[str | None]) -> str | None:
    return next((vote for vote, _ in Counter(filter(None, votes)).most_common(1)), None)
