"""When and where a kernel's surface meets the air otherwise than the rest of [surface] says."""

from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from .. import units
from ..air.signals import DESCRIBED, Signal, stepwise
from ..reading import base
from ..reading.base import NOT_NEGATIVE, KeyProblem, Limits, Quantity, Settings

MAX_PATCHES = 20
_UP_TO_BARE = Limits(0, np.inf, "zero or positive, or inf for no skin", low_allowed=True, high_allowed=True)

type _Point = tuple[base.Coordinate, base.Coordinate, base.Coordinate]


class _Periods(Settings):
    periods: Annotated[tuple[tuple[base.Moment, base.Moment], ...], Field(min_length=1, max_length=1000)]
    repeat: base.Duration | None = None


def _sealed(given: Any) -> Signal:
    """1 within the periods, and 0 between them."""
    periods = given.get("periods") if isinstance(given, dict) else given
    if not isinstance(periods, list) or not all(isinstance(period, list) and len(period) == 2 for period in periods):
        raise ValueError('must list periods by their start and end, as in [["20 min", "4 h"]]')
    found = _Periods.model_validate(given if isinstance(given, dict) else {"periods": given})
    ends = np.ravel(found.periods)
    if (np.diff(ends) <= 0).any():
        raise ValueError("each period must end after it starts, and before the next one starts")
    if found.repeat and found.repeat < ends[-1]:
        raise KeyProblem("repeat", f"must be no shorter than the end of the last period, {ends[-1]:g} s")
    times = np.union1d([0.0], ends[ends != found.repeat])
    signal = stepwise(times, (np.searchsorted(ends, times, "right") % 2).tolist())
    description = found.model_dump(mode="json", exclude_none=True)
    return replace(
        signal, repeat=found.repeat, description=description if isinstance(given, dict) else description["periods"]
    )


SealedPeriods = Annotated[Signal, PlainValidator(_sealed, json_schema_input_type=list[Any] | dict[str, Any]), DESCRIBED]


class Patch(Settings):
    """A part of a mesh's surface: a box or a ball in the coordinates of its file, or else the group of its name."""

    name: Annotated[str, Field(min_length=1, max_length=100)]
    box: tuple[_Point, _Point] | None = None
    center: _Point | None = None
    radius: base.Length | None = None
    heat_transfer: Annotated[float, BeforeValidator(Quantity(units.HEAT_TRANSFER, NOT_NEGATIVE))] | None = None
    mass_transfer: Annotated[float, BeforeValidator(Quantity(units.VELOCITY, NOT_NEGATIVE))] | None = None
    skin_permeance: Annotated[float, BeforeValidator(Quantity(units.PERMEANCE, _UP_TO_BARE))] | None = None

    @model_validator(mode="after")
    def _check_place_and_exchange(self) -> Self:
        if (self.center is None) != (self.radius is None) or (self.box and self.center):
            raise ValueError("needs either a box with two opposite corners, or a center and a radius")
        if self.heat_transfer is self.mass_transfer is self.skin_permeance is None:
            raise ValueError("needs its own heat_transfer, mass_transfer or skin_permeance")
        return self

    @property
    def is_group(self) -> bool:
        return self.box is None and self.center is None

    def holds(self, points: Any) -> Any:
        if self.box:
            return ((points >= np.min(self.box, axis=0)) & (points <= np.max(self.box, axis=0))).all(axis=-1)
        return np.linalg.norm(points - self.center, axis=-1) <= self.radius
