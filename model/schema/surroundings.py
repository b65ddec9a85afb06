"""The tables of a case file that say what lies beyond a bed's sides."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, TypeAdapter, model_validator

from .. import units
from ..air.signals import Signal, signal_of
from ..reading import base
from ..reading.base import NOT_NEGATIVE, KeyProblem, Quantity, Settings

MAX_WALLS = 16
_TRANSFER = Quantity(units.HEAT_TRANSFER, NOT_NEGATIVE)
_PERMEANCE = Quantity(units.VELOCITY, NOT_NEGATIVE)
# In m/s: 450 cm³ of oxygen for each m², day and atmosphere. That of carbon dioxide is an estimate.
BAG_FILM = {"oxygen": 5.2e-9, "carbon_dioxide": 1.7e-8}


def _read_permeance(given: Any) -> float | dict[str, float]:
    """For all gases, or for each by its name."""
    if not isinstance(given, dict):
        return _PERMEANCE(given)
    found = {}
    for name, value in given.items():
        try:
            found[name] = _PERMEANCE(value)
        except ValueError as problem:
            raise KeyProblem(name, str(problem)) from None
    return found


def _or_word(word: str, read: Callable[..., Any]) -> PlainValidator:
    return PlainValidator(
        lambda given, info: given if given == word else read(given, info), json_schema_input_type=float | str | dict
    )


class Surrounding(Settings):
    """What lies beyond a bed's wall, its top or its floor."""

    heat_transfer: Annotated[float | str, _or_word("wind", lambda given, _: _TRANSFER(given))]
    """The coefficient is in W/(m² K). `"wind"` takes it from the weather's wind, for a floor only if it is a hopper."""
    temperature: Annotated[
        Signal | str | None,
        _or_word("ground", signal_of(base.TEMPERATURE).func),
        PlainSerializer(lambda given: given.description if isinstance(given, Signal) else given),
    ] = None
    """This signal is the outside air by default. `"ground"` is the soil under a floor, and needs a year of weather."""
    absorptance: base.Share | None = None
    """The surface takes up this share of the weather's sunshine. New galvanized steel has 0.64."""
    emissivity: base.Share | None = None
    """The surface radiates to the sky with this share of a black body's power. It needs weather. Galvanized steel has
    0.13 when new and 0.28 when weathered, and paint has 0.9."""
    insulation: Annotated[float, BeforeValidator(Quantity(units.INSULANCE, NOT_NEGATIVE))] | None = None
    """This resistance, in m² K/W, acts in series with the coefficient."""
    permeance: Annotated[
        float | dict[str, float] | None, PlainValidator(_read_permeance, json_schema_input_type=float | str | dict)
    ] = None
    """[Gases](ecosystem.md#gases) pass the side at this speed. Give one value, or one for each gas, as in
    `{ carbon_dioxide = 2e-8, oxygen = 5e-9 }`."""


class Wall(Surrounding):
    """With an `azimuth`, it holds only where the wall faces those directions, clockwise from north."""

    azimuth: tuple[base.Azimuth, base.Azimuth] | None = None
    """`wall` may be a list, whose entries hold between two directions, as in `["90 deg", "270 deg"]`. One entry without
    it takes the rest."""

    @model_validator(mode="after")
    def _check_azimuth(self) -> Self:
        if self.azimuth and min(self._span, 2 * math.pi - self._span) < 1e-3:
            raise KeyProblem("azimuth", "must be two different directions; leave it out for the whole wall")
        return self

    @property
    def _span(self) -> float:
        first, last = self.azimuth or (0.0, 0.0)
        return (last - first) % (2 * math.pi)

    def faces(self, azimuth: Any) -> Any:
        """Its first direction belongs to it, and its last does not."""
        assert self.azimuth is not None
        return (azimuth - self.azimuth[0] + 1e-6) % (2 * math.pi) < self._span


def _one_or_several_walls(given: Any, info: Any) -> Wall | tuple[Wall, ...]:
    if not isinstance(given, list | tuple):
        return Wall.model_validate(given, context=info.context)
    if not 0 < len(given) <= MAX_WALLS:
        raise ValueError(f"must list from 1 to {MAX_WALLS} parts of the wall")
    walls = TypeAdapter(tuple[Wall, ...]).validate_python(given, context=info.context)
    for (first, one), (second, other) in combinations(enumerate(walls), 2):
        if one.azimuth is other.azimuth is None:
            raise KeyProblem(f"{second}.azimuth", "is missing; only one part can take the rest of the wall")
        if one.azimuth and other.azimuth and (one.faces(other.azimuth[0]) or other.faces(one.azimuth[0])):
            raise KeyProblem(f"{second}.azimuth", f"overlaps that of wall.{first}")
    return walls


Walls = Annotated[
    Wall | tuple[Wall, ...],
    PlainValidator(_one_or_several_walls, json_schema_input_type=Wall | tuple[Wall, ...]),
    PlainSerializer(lambda given: given),
]


class Headspace(Settings):
    """The air between the grain and a roof. The defaults are estimates."""

    roof: Surrounding
    """It gives the surroundings beyond the roof."""
    height: base.Length = 1.5
    """This is the headspace's volume over the floor's area. The default is 1.5 m."""
    air_changes: Annotated[float, BeforeValidator(Quantity(units.RATE, NOT_NEGATIVE))] = 1 / 3600
    """Outside air renews it at this rate. The default is `"1 1/h"`."""
    heat_transfer: Annotated[float, BeforeValidator(Quantity(units.HEAT_TRANSFER))] = 4.0
    """This coefficient holds between its air and the grain or the roof. The default is 4 W/(m² K)."""
