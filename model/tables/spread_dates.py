"""Dates that are spread over several columns, or run together as in 2024091500, rewritten as ordinary ones."""

import datetime
import re
from dataclasses import replace

from ..errors import InputError, quoted
from .layout import Column, Table
from .sheets.cells import Shape, sample
from .sheets.grid import Row
from .sheets.headers import Header, folded

_PARTS = {
    "year": "year yr yyyy yy jahr рік",
    "month": "month mo mon monat місяць месяц",
    "day": "day dy dd dom tag день число",
    "day of the year": "doy dayofyear julianday jday",
    "hour": "hour hr hh hrmn hhmm hourminute time stunde hora heure година час",
    "minute": "minute min mn mi хвилина минута",
    "second": "second sec ss",
}
_PART_NAMED = {name: part for part, names in _PARTS.items() for name in names.split()}
_RUN_TOGETHER = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])(?:[ T:]?([01]\d|2[0-4])(?::?([0-5]\d)([0-5]\d)?)?)?"
)


def with_dates_joined(table: Table, time_column: str | int | None, *, needs_dates: bool) -> Table:
    """The whole date then stands in the column of its first part."""
    if time_column is not None and not _is_first_part(table, time_column):
        return table
    table = _with_compact_dates(table)
    parts: dict[str, Column] = {}
    for column in table.columns:
        if column.shape in (Shape.NUMBER, Shape.CLOCK) and (part := _part_in(column, parts)):
            parts.setdefault(part, column)
    dates = [column for column in table.columns if column.shape == Shape.DATE]
    if not dates and "year" in parts and ("day of the year" in parts or {"month", "day"} <= parts.keys()):
        first = parts["year"]
    elif len(dates) == 1 and "hour" in parts and _is_hour_of_day(table, dates[0], parts["hour"]):
        first, parts = dates[0], {part: parts[part] for part in ("hour", "minute", "second") if part in parts}
    else:
        return table
    used = [first, *(column for column in parts.values() if column != first)]
    changing = [column for column in used if len({row.cell(column.index) for row in _dated(table, first)}) > 1]
    if not needs_dates and len(changing) == 1 and changing[0].header.is_time and changing[0] != first:
        return table  # That part alone is an elapsed time.
    return _rewritten(table, used, _joined(_dated(table, first), first, parts))


def _is_first_part(table: Table, wanted: str | int) -> bool:
    named = (column for column in table.columns if wanted == column.index + 1 or column.header.matches(str(wanted)))
    return any(
        _part_in(column, {}) == "year" or column.shape == Shape.DATE or _is_compact(table, column) for column in named
    )


def _part_in(column: Column, earlier: dict[str, Column]) -> str | None:
    name = re.sub("(utc|gmt|lst|local)$", "", folded(column.header.name))
    if name == "mm":
        return "minute" if "month" in earlier else "month"
    # "Time (min)" is an elapsed time.
    return None if name in ("time", "час") and column.shape != Shape.CLOCK else _PART_NAMED.get(name)


def _dated(table: Table, first: Column) -> list[Row]:
    """The rows that have a date. Footers and comments stay as they are."""
    return [row for row in table.body if row.cell(first.index)[:1].isdigit()]


def _is_hour_of_day(table: Table, date: Column, hour: Column) -> bool:
    rows = sample(_dated(table, date))
    if hour.shape != Shape.NUMBER or any(":" in row.cell(date.index) for row in rows):
        return False
    hours = [float(cell) for row in rows if (cell := row.cell(hour.index)).isdigit()]
    return len(hours) == len(rows) and (max(hours) <= 24 or _has_minutes(hours))


def _has_minutes(hours: list[float]) -> bool:
    """Whether they are written as 930 for 9:30."""
    return 100 <= max(hours, default=0) <= 2400 and all(hour % 100 < 60 for hour in hours)


def _is_compact(table: Table, column: Column) -> bool:
    if not (column.index == 0 or column.header.is_time or "datum" in folded(column.header.name)):
        return False
    cells = [row.cell(column.index) for row in sample(_dated(table, column))]
    return bool(cells) and all(map(_RUN_TOGETHER.fullmatch, cells[:-1] or cells))  # The last may be cut off.


def _with_compact_dates(table: Table) -> Table:
    if (column := next((column for column in table.columns if _is_compact(table, column)), None)) is None:
        return table
    dates = {}
    for row in _dated(table, column):
        if match := _RUN_TOGETHER.fullmatch(row.cell(column.index)):
            clock = " {3}:{4}:{5}" if match[4] else ""
            dates[id(row)] = ("{0}-{1}-{2}" + clock).format(*match.groups("00"))
    return _rewritten(table, [column], dates)


def _joined(rows: list[Row], first: Column, parts: dict[str, Column]) -> dict[int, str]:
    """Each row's date, by its line."""
    hour = parts.get("hour")
    hours = [float(cell) for row in rows if hour and (cell := row.cell(hour.index)).isdigit()]
    has_minutes, dates = "minute" not in parts and _has_minutes(hours), {}
    for row in rows:
        cells = {part: row.cell(column.index) for part, column in parts.items()}
        try:
            day = _day(cells) if "year" in cells else row.cell(first.index)
            dates[id(row)] = f"{day} {_clock(cells, has_minutes)}"
        except (ValueError, OverflowError):
            if row is rows[-1] and len(row.cells) <= max(column.index for column in parts.values()):
                continue  # It was cut off, and is left out as such.
            problem = f"{quoted(' '.join(cells.values()))} is no {', '.join(cells)}; correct it or delete the row"
            raise InputError(problem, line=row.line) from None
    return dates


def _whole(cell: str) -> int:
    return int(re.sub(r"[.,]0*$", "", cell))


def _day(cells: dict[str, str]) -> datetime.date:
    year = _whole(cells["year"])
    year += 2000 * (year < 100)
    if "month" in cells and "day" in cells:
        return datetime.date(year, _whole(cells["month"]), _whole(cells["day"]))
    day = datetime.date(year, 1, 1) + datetime.timedelta(_whole(cells["day of the year"]) - 1)
    if day.year != year:
        raise ValueError
    return day


def _clock(cells: dict[str, str], has_minutes: bool) -> str:
    if ":" in (hours := cells.get("hour", "0")):
        return hours
    hour, minute = divmod(_whole(hours), 100) if has_minutes else (_whole(hours), _whole(cells.get("minute", "0")))
    return f"{hour:02}:{minute:02}" + (f":{_whole(cells['second']):02}" if "second" in cells else "")


def _rewritten(table: Table, used: list[Column], dates: dict[int, str]) -> Table:
    """The `dates` go by each row's identity, since a row that a reader repeats keeps its line."""
    at, columns = used[0].index, list(table.columns)
    for column in used[1:]:
        columns[column.index] = replace(column, shape=Shape.WORDS)
    label = ", ".join(column.header.label for column in used)
    columns[at] = Column(at, Header(label), Shape.DATE)
    body = [
        Row(row.line, [*row.cells[:at], dates[id(row)], *row.cells[at + 1 :]]) if id(row) in dates else row
        for row in table.body
    ]
    return replace(table, body=body, columns=columns)
