"""The time of each row in seconds, and the order of the rows."""

import numpy as np

from .. import units
from ..arrays import Floats
from ..errors import InputError, quoted
from .cells import Shape
from .clock import DAY, read_clock, read_dates
from .grid import Row
from .headers import known_unit
from .labelling import column_unit, example
from .layout import Column, Table
from .numerals import NumberReader, missing_codes, unit_in_cells

NO_TIME_UNIT = "with no unit, so taken as seconds."
_SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_UNIX_TIMES = (1e9, 4e9)  # The years 2001 to 2096.
_SPREADSHEET_DAYS = (36526, 55000)  # The years 2000 to 2050.


def read_times(
    table: Table,
    rows: list[Row],
    columns: list[Column],
    numbers: NumberReader,
    time_unit: str | None,
    date_order: str | None,
) -> tuple[Floats, str, float | None]:
    """The seconds of each row in file order, a note of how they were read, and the Unix time of 0 if known."""
    column, lines = columns[0], [row.line for row in rows]
    cells = [row.cell(column.index) for row in rows]
    source = "Time is " + " with ".join(map(str, columns))
    if columns[1:]:
        # A date is often written only where it changes.
        day = ""
        cells = [f"{(day := row.cell(column.index) or day)} {row.cell(columns[1].index)}" for row in rows]
    if column.shape == Shape.DATE:
        seconds, order = read_dates(cells, lines, column.header, date_order)
        _check_end_dates(seconds, cells, lines)
        reading = f"dates ({order})" if order else "dates"
    elif column.shape == Shape.CLOCK:
        unit = known_unit(time_unit, units.TIME) if time_unit else column.header.unit(units.TIME)
        seconds, is_elapsed = read_clock(cells, lines, column.header, unit)
        if is_elapsed:
            return seconds, f"{source}: elapsed times, from {cells[0]} = {seconds[0]:g} s.", None
        reading = "clock times"
        if 0 < seconds[0] < 3600:
            reading += ' (for stopwatch readings, put "elapsed" in the header)'
    else:
        unit = column_unit(table, column, units.TIME, unit_in_cells(cells), time_unit, "time_unit")
        seconds = numbers.read(cells, lines, str(column), thousands=True) * _SECONDS[unit or "s"]
        _check_numbers(seconds, cells, lines, column, unit)
        if not _UNIX_TIMES[0] < seconds.min() < _UNIX_TIMES[1]:
            return seconds, f"{source}, " + (f"in {unit}." if unit else NO_TIME_UNIT), None
        reading = "Unix times"
    start = int(seconds.argmin())
    origin = None if column.shape == Shape.CLOCK else float(seconds[start])
    return np.round(seconds - seconds[start], 6), f"{source}: {reading}, counted from {cells[start]}.", origin


def _check_end_dates(seconds: Floats, cells: list[str], lines: list[int]) -> None:
    """A mistyped date in the first or last row leaves the order intact, so only its distance shows it."""
    for end, others in ((0, seconds[1:]), (-1, seconds[:-1])):
        if others.size >= 3 and (gap := abs(seconds[end] - others[end])) > max(7 * DAY, 50 * float(np.ptp(others))):
            problem = f"{quoted(cells[end])} is {gap / DAY:.0f} days from the other rows"
            raise InputError(f"{problem}; correct it or delete the row", line=lines[end])


def _check_numbers(seconds: Floats, cells: list[str], lines: list[int], column: Column, unit: str | None) -> None:
    if (bad := np.flatnonzero((missing_codes(seconds) & (seconds < 0)) | ~(np.abs(seconds) < 1e11))).size:
        problem = f"{quoted(cells[bad[0]])} in {column} is not a usable time; correct it or delete the row"
        raise InputError(problem, line=lines[bad[0]])
    if unit or seconds.min() > _UNIX_TIMES[0]:
        return
    if column.header.is_date or _SPREADSHEET_DAYS[0] < seconds.min() <= seconds.max() < _SPREADSHEET_DAYS[1]:
        problem = f"{quoted(cells[0])} in {column} may be a date stored as a number; write it as 2024-03-15 14:05"
        raise InputError(f"{problem}, or {example(units.TIME, 'time_unit')}", line=lines[0])


def is_newest_first(seconds: Floats, rows: list[Row], column: Column, *, surely_time: bool) -> bool:
    """Whether time runs up the table. Raises unless it runs one way throughout."""
    steps = np.diff(seconds)
    if steps.size and not steps.any():
        raise InputError(f"every row has the same time in {column}; choose another with time_column", line=rows[0].line)
    falls = np.count_nonzero(steps < 0) > max(int(np.count_nonzero(steps > 0)), 1)
    if falls and not surely_time:
        problem = f"{column} falls, so it may not be the time; name the time with time_column"
        raise InputError(problem, line=rows[0].line)
    if (wrong := np.flatnonzero(steps > 0 if falls else steps < 0)).size:
        earlier, later = rows[wrong[0]], rows[wrong[0] + 1]
        late, early = (quoted(row.cell(column.index)) for row in (later, earlier))
        problem = f"the time {late} is out of order after {early} on line {earlier.line}"
        advice = "add dates" if column.shape == Shape.CLOCK else "keep one run in the file"
        raise InputError(f"{problem}; correct one of them, or {advice}", line=later.line)
    return bool(falls)
