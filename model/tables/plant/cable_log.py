"""The log of a bin's temperature cables: wide, with a column for each sensor, or long, with a row for each reading."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from ... import units
from ...arrays import Floats
from ...errors import InputError, quoted
from .. import choice
from ..curve import Curve, blamed_on, curve_of
from ..layout import Column, Table, live_shape
from ..opening import read_content, read_grid, table_of
from ..series import labels_in, with_all_dates
from ..sheets.cells import Shape, is_data_row
from ..sheets.clock import DAY
from ..sheets.epoch import Epoch
from ..sheets.grid import Row
from ..times import NO_TIME_UNIT

_FILLERS = frozenset(("cable", "sensor", "probe", "temp", "temperature", "level", "node", "no", "nr", "c", "s", "t"))
# What loggers write for a broken sensor, in words and in numbers.
_FAULT = re.compile(r"(?i)fault|fail(ed)?|short|dead|n/?c|-127([.,]0*)?|-196[.,]60*|-999+([.,]9*0*)?")
# In °C. No grain is outside this, and digital sensors give its upper end when they lose power.
_POSSIBLE = (-60.0, 85.0)
# Bare readings whose median is higher are likely to be in °F.
_WARMEST_USUAL = 40.0
# A sensor is dead if it keeps one value for this long, while most others change by this many kelvins.
_LONG, _CHANGE = 14 * DAY, 3.0


@dataclass(frozen=True, eq=False)
class CableLog:
    # By probe: the times in seconds, and the readings in °C.
    sensors: dict[str, tuple[Floats, Floats]]
    epoch: Epoch | None
    notes: tuple[str, ...]
    # By probe, why it has no readings.
    dead: dict[str, str]

    @property
    def span(self) -> tuple[float, float]:
        ends = np.array([times[[0, -1]] for times, _ in self.sensors.values()])
        return float(ends.min()), float(ends.max())


def _words(label: str) -> tuple[str, ...]:
    whole = re.sub(r"(?<=\d)[.,]0+\b", "", label.casefold())  # A spreadsheet may write sensor 3 as 3.0.
    return tuple(word.lstrip("0") or word for word in re.findall(r"\d+|[^\W\d_]+", whole))


def _probe_of(label: str, probes: Sequence[str], named: Mapping[str, str]) -> str | None:
    """So "North 3", "north-03" and "Cable north, sensor 3" are all north_3."""
    if found := [probe for heading, probe in named.items() if _words(heading) == _words(label)]:
        return found[0]
    for left_out in (frozenset[str](), _FILLERS - {"c", "s", "t"}, _FILLERS):
        wanted = [word for word in _words(label) if word not in left_out]
        found = [probe for probe in probes if [word for word in _words(probe) if word not in left_out] == wanted]
        if wanted and len(found) == 1:
            return None if found[0] in named.values() else found[0]
    return None


def _wide(table: Table, probes: Sequence[str], named: Mapping[str, str]) -> Iterator[tuple[str, Table, Column]]:
    for column in (column for column in table.columns if not column.header.is_time):
        bare = re.sub(r"(?i)[(\[]? ?(°|deg) ?[cfk]\b[)\]]?|[(\[][cfk][)\]]", "", column.header.label)
        if probe := _probe_of(bare, probes, named) or _probe_of(column.header.name, probes, named):
            yield probe, table, column


def _long(
    table: Table,
    probes: Sequence[str],
    named: Mapping[str, str],
    column: str | int | None,
    time_column: str | int | None,
) -> tuple[list[tuple[str, Table, Column]], list[str]]:
    """One column or two name the sensor: those that name the most. Also gives the labels that name no probe."""
    rows = [row for row in with_all_dates(table) if any(map(str.isdigit, row.text))]
    labels = {
        column: labels_in(rows, column) for column in table.columns if column.shape in (Shape.WORDS, Shape.NUMBER)
    }
    labels = {column: cells for column, cells in labels.items() if len(set(cells)) <= 5 * len(probes) + 50}
    labels = {
        column: cells for column, cells in labels.items() if not (choice.is_measured(column) or column.header.is_time)
    }
    best: dict[tuple[str, ...], str] = {}
    for columns in (*permutations(labels, 1), *permutations(labels, 2)):
        seen = set(zip(*map(labels.__getitem__, columns), strict=True))
        found = {cells: probe for cells in seen if (probe := _probe_of(" ".join(cells), probes, named))}
        if len(set(found.values())) > len(set(best.values())):
            best, naming = found, columns
    if not best:
        return [], []
    table = replace(
        table, columns=[replace(column, shape=Shape.WORDS) if column in naming else column for column in table.columns]
    )
    value = choice.choose_columns(table, units.TEMPERATURE, time_column, column, "column")[1]
    of_probes: dict[str | None, list[Row]] = {}
    of_rows = list(zip(*map(labels.__getitem__, naming), strict=True))
    for row, cells in zip(rows, of_rows, strict=True):
        of_probes.setdefault(best.get(cells), []).append(row)
    sensors = [(probe, replace(table, body=of_probes[probe]), value) for probe in probes if probe in of_probes]
    return sensors, [" ".join(cells) for cells in dict.fromkeys(of_rows) if cells not in best]


def _without_faults(row: Row) -> Row:
    return Row(row.line, ["" if _FAULT.fullmatch(cell) else cell for cell in row.cells])


def read_cable_log(
    path: Path, probes: Sequence[str], named: Mapping[str, str], column: str | int | None, is_fahrenheit: bool, *,
    sheet: str | None, encoding: str | None, where: str | None, **options: Any,
) -> CableLog:  # fmt: skip
    """`named` gives the probes of labels that are not their names. A case that `is_fahrenheit` needs a stated unit."""
    with blamed_on(path):
        grid = read_grid(read_content(path), path, sheet, encoding)
        grid = replace(grid, rows=[_without_faults(row) if is_data_row(row.cells) else row for row in grid.rows])
        table, curves, dead = table_of(grid, options["time_column"], where), dict[str, Curve](), dict[str, str]()
        found = list(_wide(table, probes, named))
        others = [
            column for column in table.columns if column.shape == Shape.NUMBER and column.header.unit(units.TEMPERATURE)
        ]
        unknown = [column.header.label for column in others if column not in (value for *_, value in found)]
        if not found:
            found, unknown = _long(table, probes, named, column, options["time_column"])
        for probe, heading, value in found:
            if probe in curves | dead:
                raise InputError(f"two columns are named like {probe}; rename one", line=table.header_line)
            if live_shape(heading.body, value.index) == Shape.NUMBER:
                curves[probe] = curve_of(heading, units.TEMPERATURE, value_column=value.index + 1, **options)
            else:
                dead[probe] = "has no readings"
        if not table.body or (found and not curves):
            raise InputError("has no readings under its header", line=table.header_line)
        if not curves:
            example = f'sensors = {{ "TC 1" = {quoted(probes[0])} }}'
            problem = f"has no readings under the name of a probe, such as {probes[0]}; rename them, or give {example}"
            raise InputError(problem, line=table.header_line)
        _check_units(curves, is_fahrenheit, table.header_line)
        log = _joined(curves, dead, [probe for probe in probes if probe not in curves | dead])
    left_out = f"Left out {', '.join(map(quoted, unknown[:8]))}{', …' * (len(unknown) > 8)}, for want of such a probe."
    return replace(log, notes=(*log.notes, left_out)) if unknown else log


def _check_units(curves: Mapping[str, Curve], is_fahrenheit: bool, line: int) -> None:
    bare = [curve.values for curve in curves.values() if curve.unit is None]
    has_fahrenheit = any(curve.unit == "degF" for curve in curves.values())
    if bare and (is_fahrenheit or has_fahrenheit or np.median(np.concatenate(bare)) > _WARMEST_USUAL):
        raise InputError('its readings have no unit, and may be in °F; give unit = "degF" or "degC"', line=line)
    if any(note.endswith(NO_TIME_UNIT) for curve in curves.values() for note in curve.notes):
        raise InputError('its times have no unit; give it, as in time_unit = "d"', line=line)


def _joined(curves: Mapping[str, Curve], dead: dict[str, str], absent: list[str]) -> CableLog:
    first = next(iter(curves.values()))
    epoch = min((curve.epoch for curve in curves.values() if curve.epoch), key=lambda curve: curve.date, default=None)
    usual_change, sensors, notes = np.median([np.ptp(curve.values) for curve in curves.values()]), {}, list[str]()
    for name, curve in curves.items():
        is_kept = (curve.values > _POSSIBLE[0]) & (curve.values < _POSSIBLE[1] - 1e-9)
        times = curve.times[is_kept] + (curve.epoch.since(epoch, 0, 0) if curve.epoch and epoch else 0.0)
        if not is_kept.any():
            dead[name] = "has only impossible readings"
        elif not np.ptp(curve.values[is_kept]) and np.ptp(times) > _LONG and usual_change > _CHANGE:
            dead[name] = "never changes"
        else:
            sensors[name] = times, curve.values[is_kept]
            lines = curve.lines[~is_kept]
            notes += [f"Check {name}: {len(lines)} readings from line {at} on are impossible." for at in lines[:1]]
    if not sensors:
        raise InputError("has only impossible readings; check their unit")
    notes += [f"Check {name}: it {why}, and is left out." for name, why in dead.items()]
    notes += [f"Check the names: the log has nothing for {', '.join(absent[:8])}."] * bool(absent)
    scale = f"It has {len(sensors)} sensors, in {(first.unit or '°C, for want of a unit').replace('deg', '°')}."
    return CableLog(sensors, epoch, (*first.notes[:2], scale, *notes), dead)
