"""All the rows of a weather file: EPW, TMY3 or PVGIS, and else those of a download or a logger's table."""

import datetime
import json
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import mode

import numpy as np

from ..air.moist import saturation_over_water
from ..arrays import Floats, Integers
from ..errors import InputError, quoted
from ..schema.air import WeatherFile
from ..tables.download import RADIATIONS, Reading, Site, number_in, zone_name
from ..tables.opening import read_content, read_grid, table_of
from ..tables.sheets.cells import CLOCK, sample
from ..tables.sheets.clock import DAY, EPOCH
from ..tables.sheets.grid import Grid, Row
from ..tables.sheets.headers import folded
from ..tables.sheets.numerals import NumberReader
from ..tables.sheets.text import decode
from .logged import read_log
from .record import HOUR, Beside, Record, placed_cause, plausible_pressure, usual_interval

_EPW_FIELDS = 35
# What the published formats have besides the air's state, in the order of their `places`.
_OTHERS = (Reading.WIND_SPEED, *RADIATIONS)
_PVGIS_OTHERS = ("WS10m", "G(h)", "Gb(n)", "Gd(h)")

type Stamp = tuple[int, int, int, float]  # Year, month, day and seconds since midnight.


def read_record(path: Path, options: WeatherFile) -> Record:
    content = read_content(path)
    if re.match(rb"\s*\[?\s*\{", content[:400].translate(None, b"\0\xef\xbb\xbf\xfe\xff")):
        grid = _json_grid(decode(content, path, options.encoding)[0])
    else:
        grid = read_grid(content, path, options.sheet, options.encoding)
    with np.errstate(all="ignore"):  # Impossible readings are refused later, if the run needs them.
        for index, row in enumerate(grid.rows[:40]):
            names = [folded(cell) for cell in row.cells]
            if names[0] == "dataperiods":
                return _epw(grid, index, options)
            if {"date(mm/dd/yyyy)", "time(hh:mm)", "dry-bulb(c)", "rhum(%)"} <= set(names):
                return _tmy3(grid, index, names, options)
            if {"time(utc)", "t2m", "rh"} <= set(names):
                return _pvgis(grid, index, names, options)
            if {"time", "t2m", "h_sun"} <= {cell.lower() for cell in row.cells}:
                raise InputError("a PVGIS hourly series has no humidity; download the typical year", line=row.line)
        if any(folded(row.cells[0]) == "designconditions" for row in grid.rows[:10]):
            raise InputError("this EPW file has no DATA PERIODS line above its rows; download it again")
        if grid.rows and re.match(r"\d{5} .* [NS] \d+ \d+ [EW] \d+ \d+ -?\d+$", " ".join(grid.rows[0].text.split())):
            raise InputError("TMY2 files are not read; download the same station as EPW or TMY3")
        return read_log(table_of(grid, options.time_column, options.where, needs_dates=True), options)


def _json_grid(text: str) -> Grid:
    try:
        document = json.loads(text)
        hours = document if isinstance(document, list) else document["outputs"]["tmy_hourly"]
        names = ["time(UTC)", "T2m", "RH", *(name for name in ("SP", *_PVGIS_OTHERS) if name in hours[0])]
        rows = [[str(hour["time(UTC)"]), *(str(hour.get(name)) for name in names[1:])] for hour in hours]
    except json.JSONDecodeError as error:
        raise InputError(f"this JSON is damaged ({error.msg}); download it again", line=error.lineno) from None
    except (LookupError, TypeError, ValueError, RecursionError):
        raise InputError(
            "this JSON is not a PVGIS typical year, with its hours in outputs.tmy_hourly; download it as CSV"
        ) from None
    return Grid([Row(0, cells) for cells in (names, *rows)], "JSON")


def _epw(grid: Grid, header: int, options: WeatherFile) -> Record:
    site = next((row for row in grid.rows[:header] if folded(row.cells[0]) == "location"), Row(0, []))
    rows = _body(grid, header, 0, _EPW_FIELDS)
    is_subhourly = any(a.cells[:4] == b.cells[:4] and a.cell(4) != b.cell(4) for a, b in pairwise(rows))
    # PVGIS writes 00:00 UTC as hour 1, whatever zone its first line gives.
    is_pvgis = (site.cell(1), site.cell(4)) == ("unknown", "ECMWF/ERA")

    def stamp(row: Row, previous: Row) -> Stamp:
        year, month, day, hour, minute = (int(re.sub(r"[.,]0+$", "", cell)) for cell in row.cells[:5])
        if not (1 <= hour <= 24 and 0 <= minute <= 60):
            raise ValueError
        if not is_subhourly or (minute == 0 and previous.cells[:4] == row.cells[:4]):
            minute = 60
        return year, month, day, (hour - 1 - is_pvgis) * HOUR + minute * 60

    stamps = _stamps(rows, stamp, slice(5), "a year, month, day, hour from 1 to 24 and minute")
    name, zone = ("PVGIS EPW", "0") if is_pvgis else ("EPW", site.cell(8))
    record = _standard(name, zone, grid, rows, stamps, (6, 8, 7, 9, 21, 13, 14, 15), options)
    return replace(record, site=Site.at(site.cell(6), site.cell(7)))


def _tmy3(grid: Grid, header: int, names: list[str], options: WeatherFile) -> Record:
    at = names.index("date(mm/dd/yyyy)")
    rows = _body(grid, header, at, len(names))
    # A spreadsheet may have saved the dates in its own order.
    is_day_first = any(re.match(r"(1[3-9]|[23]\d)\D", row.cell(at)) for row in rows)
    order = options.date_order or ("dmy" if is_day_first else "mdy")

    def stamp(row: Row, previous: Row) -> Stamp:
        a, b, c = map(int, re.split(r"[-./]", row.cell(at)))
        year, month, day = (a, b, c) if a > 31 else (c, b, a) if order == "dmy" else (c, a, b)
        # A spreadsheet may turn 24:00 into its own first date, or into 0:00 of the same day.
        if not (clock := CLOCK.fullmatch(row.cell(at + 1).replace("1900-01-01", "24:00"))):
            raise ValueError
        hour = int(clock["hour"]) % 12 + 12 * (clock["half"] in "pP") if clock["half"] else int(clock["hour"])
        seconds = hour * HOUR + int(clock["minute"]) * 60
        return year, month, day, seconds or DAY * (previous.cell(at) == row.cell(at))

    stamps = _stamps(rows, stamp, slice(at, at + 2), "a date and a time such as 09/15/1998 24:00")
    places = _places(names, "dry-bulb(c)", "rhum(%)", "dew-point(c)", "pressure(mbar)")
    places += _places(names, "wspd(m/s)", "ghi(w/m^2)", "dni(w/m^2)", "dhi(w/m^2)")
    site = grid.rows[header - 1] if header else Row(0, [])
    record = _standard("TMY3", site.cell(3), grid, rows, stamps, places, options, pressure_unit=100)
    return replace(record, site=Site.at(site.cell(4), site.cell(5)))


def _pvgis(grid: Grid, header: int, names: list[str], options: WeatherFile) -> Record:
    at = names.index("time(utc)")
    rows = _body(grid, header, at, len(names))

    def stamp(row: Row, previous: Row) -> Stamp:
        match = re.fullmatch(r"(\d{4})-?(\d\d)-?(\d\d)[:T ](\d\d):?(\d\d)(?::00)?(?:Z|\+00:00)?", row.cell(at))
        if not match:
            raise ValueError
        year, month, day, hour, minute = map(int, match.groups())
        return year, month, day, hour * HOUR + minute * 60

    stamps = _stamps(rows, stamp, slice(at, at + 1), "a time such as 20090915:0600")
    places = _places(names, "t2m", "rh", "", "sp", *map(str.casefold, _PVGIS_OTHERS))
    degrees = [row.text.rpartition(":")[2] for row in grid.rows[:header] if "decimal degrees" in row.text]
    record = _standard("PVGIS", "0", grid, rows, stamps, places, options)
    return replace(record, site=Site.at(*degrees) if len(degrees) == 2 else None)


def _places(names: list[str], *wanted: str) -> tuple[int | None, ...]:
    return tuple(names.index(name) if name and name in names else None for name in wanted)


def _body(grid: Grid, header: int, time_place: int, most_cells: int) -> list[Row]:
    """The rows of readings, without comments, a legend or a cut-off last row."""
    rows = [row for row in grid.rows[header + 1 :] if row.cells[0][:1] != "#" and row.cells != grid.rows[header].cells]
    usual = mode([_width(row) for row in sample(rows)] or [0])
    while rows and (not rows[-1].cell(time_place)[:1].isdigit() or (grid.separator and len(rows[-1].cells) < usual)):
        rows.pop()
    if not rows:
        raise InputError("there are no rows of weather below this line", line=grid.rows[header].line)
    widest = min(most_cells, mode(len(row.cells) for row in sample(rows)))
    for row in rows if grid.separator else ():
        if len(row.cells) < usual or _width(row) > widest:
            problem = f"this row has {_width(row)} cells instead of {min(usual, widest)}"
            raise InputError(f"{problem}; look for a lost or stray separator, or a decimal comma", line=row.line)
    return rows


def _width(row: Row) -> int:
    return next(count for count in range(len(row.cells), 0, -1) if row.cells[count - 1])


def _stamps(rows: list[Row], stamp: Callable[[Row, Row], Stamp], cells: slice, expected: str) -> list[Stamp]:
    stamps = []
    for previous, row in pairwise([Row(0, []), *rows]):
        try:
            year, month, day, seconds = stamp(row, previous)
            datetime.date(2000, month, day)  # The year of a typical month need not be its true one.
            if seconds > DAY or not 0 <= year < 3000:
                raise ValueError
        except (ValueError, OverflowError):
            problem = f"{quoted(' '.join(row.cells[cells]))} is not {expected}; correct it or delete the row"
            raise InputError(problem, line=row.line) from None
        stamps.append((year + 2000 * (year < 100), month, day, seconds))
    return stamps


def _timeline(stamps: list[Stamp]) -> tuple[Floats, float]:
    """Up to a year of rows is a typical year, whatever years its months come from. More are actual dates."""
    years, months, days, seconds = (np.array(part) for part in zip(*stamps, strict=True))

    def in_years(years: Integers | int) -> Floats:
        firsts = ((years - EPOCH.year) * 12 + months - 1).astype("datetime64[M]").astype("datetime64[D]")
        return (firsts.astype(float) + days - 1) * DAY + seconds

    # Midnight alone on 29 February is the end of the 28th.
    is_leap = bool(((months == 2) & (days == 29) & (seconds > 0)).any())
    year, times = (365 + is_leap) * DAY, in_years(1972) - 730 * DAY if is_leap else in_years(1970)
    times[1:] += year * np.cumsum(np.diff(times) < -year / 2)
    return (times, year) if np.ptp(times) <= year else (in_years(years), 0.0)


def _standard(
    name: str, zone: str, grid: Grid, rows: list[Row], stamps: list[Stamp], places: tuple[int | None, ...],
    options: WeatherFile, pressure_unit: float = 1,
) -> Record:  # fmt: skip
    """For a published format. `places` are those of temperature, humidity, dew point, pressure and _OTHERS."""
    for key in (key for key in WeatherFile.model_fields if key.endswith(("_column", "_unit", "where"))):
        if getattr(options, key) is not None:
            raise InputError(f"the columns of this {name} file are known; remove the key {key}")
    (times, year), lines = _timeline(stamps), [row.line for row in rows]
    if (wrong := np.flatnonzero(np.diff(times) < 0)).size:
        problem = "this row's time is earlier than that of the row above; correct one of them"
        raise InputError(problem, line=lines[wrong[0] + 1])
    reader = NumberReader(options.decimal, None, grid.separator, set())

    def read(place: int | None, what: str, code: float) -> Floats:
        cells = ["" if place is None else row.cell(place) for row in rows]
        numbers = reader.read(cells, lines, f"the {what}", thousands=what == "pressure")
        return np.where((numbers >= code) | (numbers <= -99), np.nan, numbers)

    temperature, humidity = read(places[0], "temperature", 99.9), read(places[1], "humidity", 999) / 100
    if 0 < np.nan_to_num(humidity).max() <= 0.01:
        raise InputError("no relative humidity is above 1 %; write percentages, as in 65", line=lines[0])
    pressure = plausible_pressure(read(places[3], "pressure", 999_999) * pressure_unit)
    offset = number_in(zone)
    clock = zone_name(0) if "PVGIS" in name else "local standard time"
    notes = [f"Read {name} weather from {grid.source}.", f"Its times are in {clock}."]
    if cut := [row.line for row in grid.rows[-20:] if row.line > lines[-1] and row.cells[0][:1].isdigit()]:
        notes.append(f"Left out line {cut[0]}" + " and those below it" * bool(cut[1:]) + ": it looks cut off.")
    if (lacking := np.isnan(humidity)).any():
        from_dew = saturation_over_water(read(places[2], "dew point", 99.9)) / saturation_over_water(temperature)
        humidity[lacking] = from_dew[lacking]
        if not np.isnan(from_dew[lacking]).all():
            notes.append("Where the relative humidity is missing, it comes from the dew point.")
    # EPW and TMY3 give the radiation of the interval that a row ends, and PVGIS that of its moment.
    lead, others, unread = 0.0 if "PVGIS" in name else -usual_interval(times) / 2, {}, {}
    for reading, place in (pair for pair in zip(_OTHERS, places[4:], strict=True) if pair[1] is not None):
        try:
            is_wind = reading == Reading.WIND_SPEED
            others[reading] = Beside(read(place, reading.words, 999 if is_wind else 9999), 0.0 if is_wind else lead)
        except InputError as error:  # Most runs do not need them.
            unread[reading] = placed_cause(error)
    zone_offset = offset and offset * HOUR
    return Record(
        times, np.array(lines), temperature, humidity, pressure, notes, zone_offset, year, others=others, unread=unread
    )
