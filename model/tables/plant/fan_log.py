"""When a fan ran, from a log of its state or of its starts and stops."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError, quoted
from .. import choice
from ..curve import blamed_on
from ..layout import Column, Table
from ..opening import read_content, read_grid, table_of
from ..sheets.cells import DATE, Shape, is_gap
from ..sheets.epoch import Epoch
from ..sheets.grid import Grid, Row
from ..sheets.numerals import missing_codes
from ..times import NO_TIME_UNIT, timed_rows

_WORDS = dict.fromkeys(("on", "true", "yes", "running", "run", "start", "started"), "1")
_WORDS |= dict.fromkeys(("off", "false", "no", "stopped", "stop", "idle"), "0")
_OF_FAN = re.compile(r"(?i)fan|state|status|running|aeration|amp|current")
# A sensor of current or pressure reads a little at rest. The fan runs above this share of its usual reading.
_RUNNING = 0.2


def read_fan_log(
    path: Path, column: str | int | None, *, sheet: str | None, encoding: str | None, where: str | None,
    time_column: str | int | None, unit: str | None, **options: Any,
) -> tuple[Floats, Floats, tuple[str, ...], Epoch | None]:  # fmt: skip
    """The times of its rows, 1 or 0 from each of them on, how it was read, and the date of its time 0."""
    with blamed_on(path):
        table = table_of(_as_states(read_grid(read_content(path), path, sheet, encoding)), time_column, where)
        state = None if column is None else choice.named_column(table, column, "column")
        clock = choice.time_columns(table, time_column, state)
        state = state or _state_column(table, clock)
        timed = timed_rows(table, clock, [state], surely_time=True, **options)
        if timed.note.endswith(NO_TIME_UNIT):
            raise InputError(f'{clock[0]} has no unit; give it, as in time_unit = "h"', line=table.header_line)
        cells, lines = [row.cell(state.index) for row in timed.rows], np.array([row.line for row in timed.rows])
        numbers = timed.numbers.read(cells, lines.tolist(), str(state), thousands=True)
        is_read = ~np.isnan(numbers) & ~missing_codes(numbers)
        if not is_read.any():
            raise InputError(f"{state} holds no readings; choose another column", line=table.header_line)
        numbers = np.abs(numbers[is_read])
        if len(np.unique(numbers)) > 3 and (np.diff(numbers) >= 0).all():
            problem = f"{state} only rises, like a meter of hours; give the times at which the fan was on and off"
            raise InputError(problem, line=table.header_line)
    timed.left_out["no value"] += lines[~is_read].tolist()
    least = _RUNNING * float(np.median(numbers[numbers >= numbers.max() / 4]))
    reading = f"The fan runs from each row in which {state} is on, or above {least:.3g}, until the next row."
    notes = (*table.reading_notes(), timed.note, reading, *timed.left_out.notes())
    return timed.times[is_read], (numbers > least).astype(float), notes, timed.epoch


def _as_states(grid: Grid) -> Grid:
    """With numbers for "on" and "off". A row with a start and a stop becomes a row for each."""
    dated = {row.line: [cell for cell in row.cells if DATE.fullmatch(cell)] for row in grid.rows}
    spans = [row for row in grid.rows if dated[row.line]]
    if not spans or len(dated[spans[0].line]) != 2 or len(set(dated[spans[0].line])) == 1:
        return replace(grid, rows=[_with_numbers(row) if any(map(str.isdigit, row.text)) else row for row in grid.rows])
    rows, place = [Row(0, ["time", "fan"])], spans[0].cells.index(dated[spans[0].line][1])
    for row in grid.rows[grid.rows.index(spans[0]) :]:
        is_running_yet = row is spans[-1] and is_gap(row.cell(place))
        if len(dated[row.line]) == 1 and not is_running_yet:
            problem = f"{quoted(row.text)} lacks a start or a stop; give both with their dates"
            raise InputError(problem, line=row.line)
        rows += [Row(row.line, [date, state]) for date, state in zip(dated[row.line], "10", strict=False)]
    return replace(grid, rows=rows, ends_mid_line=False)


def _with_numbers(row: Row) -> Row:
    return Row(row.line, [_WORDS.get(cell.lower(), cell) for cell in row.cells])


def _state_column(table: Table, clock: list[Column]) -> Column:
    numeric = [column for column in choice.live_columns(table) if column.shape == Shape.NUMBER and column not in clock]
    named = [column for column in numeric if _OF_FAN.search(column.header.label)]
    if len(found := named or numeric) != 1 or (not named and choice.is_measured(found[0])):
        raise choice.undecided(table, "the fan's state", named, numeric, "column")
    return found[0]
