"""The table of a case file that describes the fans of a bed or of a dryer's section."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool, ValidationInfo

from ... import units
from ...arrays import Floats
from ...reading.base import NOT_NEGATIVE, Count, Quantity, Settings

MAX_POINTS = 1000
_FLOW, _PRESSURE = Quantity(units.FLOW, NOT_NEGATIVE), Quantity(units.PRESSURE, NOT_NEGATIVE)


class _CurveFile(Settings):
    file: str
    sheet: str | None = None
    encoding: str | None = None
    where: str | None = None
    decimal: Literal[".", ","] | None = None


def _read(given: str | dict[str, Any], folder: Path) -> tuple[Floats, tuple[str, ...]]:
    from ...tables.plant.fan_curve import read_fan_curve

    table = _CurveFile.model_validate({"file": given} if isinstance(given, str) else given)
    return read_fan_curve(folder / table.file.replace("\\", "/"), **table.model_dump(exclude={"file"}))


def curve_notes(given: Any, folder: Path) -> tuple[str, ...]:
    """How a curve was read, if it is a file."""
    return _read(given, folder)[1] if isinstance(given, str | dict) else ()


def _flow_first(pair: Sequence[Any]) -> Sequence[Any]:
    """Makers print the pressure first, and its unit shows when it was copied so."""
    unit = units.unit_in(pair[0])
    return pair[::-1] if unit and units.is_unit_of(unit, units.PRESSURE) else pair


def _curve(given: Any, info: ValidationInfo) -> tuple[tuple[float, float], ...]:
    """In the order of the flows, since makers list them by pressure."""
    if isinstance(given, str | dict):
        given = _read(given, (info.context or {}).get("folder", Path()))[0].tolist()
    is_pairs = isinstance(given, list | tuple) and all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in given
    )
    if not is_pairs or not 2 <= len(given) <= MAX_POINTS:
        example = '[["9000 cfm", "1 inH2O"], ["6500 cfm", "4 inH2O"]]'
        raise ValueError(f"must be a file, or 2 to {MAX_POINTS:,} pairs of a flow and a pressure, as in {example}")
    points = sorted((_FLOW(flow), _PRESSURE(pressure)) for flow, pressure in map(_flow_first, given))
    if repeated := [low[0] for low, high in pairwise(points) if low[0] == high[0]]:
        raise ValueError(f"has two pressures for the flow {repeated[0]:.4g} m³/s; keep one")
    return tuple(points)


class Fan(Settings):
    curve: Annotated[
        tuple[tuple[float, float], ...] | None,
        BeforeValidator(_curve, json_schema_input_type=list[tuple[float, float]] | str | dict[str, str]),
    ] = None
    """The curve of one fan replaces `air.flow`. Give pairs, such as
    `[["9000 cfm", "1 inH2O"], ["6500 cfm", "4 inH2O"]]`, in either order. Straight lines join them. Or name a table
    with headers such as `Flow (cfm)` and `Pressure (inH2O)`. Written as `{ file = "fan.xlsx" }`, it may have the
    [keys](data.md#keys) `sheet`, `encoding`, `decimal` and `where`. A row that lacks a flow or a pressure is left out,
    with a note."""
    count: Annotated[Count, Field(ge=1, le=100)] = 1
    """This many such fans work in parallel. The default is 1."""
    warms_air: StrictBool = True
    """By default the fan's power warms the air that it pushes, before any heater. With `false`, or in a case with no
    `[fan]`, it does not."""

    @property
    def together(self) -> Floats:
        """The flows and the pressures of all the fans side by side."""
        found: Floats = np.array(self.curve).T * [[self.count], [1]]
        return found
