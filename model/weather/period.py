"""The weather during a run, cut from a weather file. docs/weather.md says what is read."""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..air import moist
from ..air.moist import saturation_over_water
from ..arrays import Floats, Integers
from ..errors import InputError, quoted
from ..schema.general import WeatherFile
from ..tables.clock import DAY, EPOCH, MONTH_NUMBERS
from .formats import read_record
from .record import HOUR, Record

type Start = str | datetime.date | datetime.datetime

_LONGEST_GAP = 6 * HOUR
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_START = re.compile(r"(?P<day>.+?)(?:(?:T|,? )(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d)?(?:Z|[-+]\d\d:\d\d)?))?")
_START_ADVICE = 'write, for example, "2024-09-15", "15 Sep" or "15 Sep 06:00"'
_NO_YEAR = 4  # A leap year, so that "29 Feb" is a date.


@dataclass(frozen=True, eq=False)
class Weather:
    """The rows that span a run, and an account of how they were read."""

    times: Floats  # Seconds from the run's start, rising from at most 0 to at least the duration.
    temperature: Floats  # °C
    relative_humidity: Floats  # 0 to 1 of moist.saturation_pressure, which is over ice below 0 °C.
    pressure: float | None  # Pa, the mean over the run.
    notes: tuple[str, ...]


def read_weather(path: Path, start: Start | None, duration: float, **options: Any) -> Weather:
    """`duration` seconds of weather from `start`, or from the file's first readings.

    Raises InputError for a fault in the file, and ValueError for a fault of `start`.
    """
    moment = None if start is None else _parsed(start)
    try:
        return _cut(read_record(path, WeatherFile(file=path.name, **options)), moment, duration)
    except InputError as error:
        # Weather has no keys for units, which the table reader would advise.
        problem = re.sub(r"give the unit, as in \w+ = .*", "write the unit in the header, in brackets", error.problem)
        raise InputError(problem, path, error.line or None) from None


def _cut(record: Record, moment: datetime.datetime | None, duration: float) -> Weather:
    notes = list(record.notes)
    steps = np.diff(np.unique(record.times))
    interval = float(np.quantile(steps, 0.5, method="lower")) if steps.size else 0.0
    longest_gap = max(_LONGEST_GAP, 3 * interval) if record.is_log else _LONGEST_GAP
    rows = _usable_rows(record, interval, notes)
    times = record.times[rows]
    # Outside loggers' tables a row stands for a whole interval, so that 24 hourly rows serve for a day.
    reach = 0.0 if record.is_log else min(interval, HOUR)
    is_whole_year = record.year > 0 and record.year - float(np.ptp(record.times)) <= longest_gap
    span = (record.times[0],) * 2 if is_whole_year else (times[0], times[-1])
    begin = times[0] if moment is None else _start_time(record, moment, span[0] - reach, span[1], is_whole_year)
    end = begin + duration
    if record.is_dated:
        notes.append(f"The run takes the weather from {_shown(record, begin)} to {_shown(record, end)}.")
    if record.year and moment and moment.year != _NO_YEAR:
        notes.append(f"The file is used as a typical year, so the year {moment.year} of the start is ignored.")

    if is_whole_year:
        if duration > record.year:
            lasting = _lasting(duration)
            problem = f"the weather spans one year of {record.year / DAY:g} days, but the run lasts {lasting}"
            raise InputError(f"{problem}; shorten the run, or give a file of several years")
        if end > record.times[-1]:
            last, first = _shown(record, record.times[-1] - 1), _shown(record, record.times[0])
            notes.append(f"The run wraps from {last[:-6]} to {first[:-6]} of the same year.")
        times, kept = np.unique([times + turn * record.year for turn in (-1, 0, 1, 2)], return_index=True)
        rows = np.tile(rows, 4)[kept]
    elif end > times[-1] + reach + 1e-3:
        raise InputError(
            f"the weather ends at {_shown(record, times[-1])}, {_lasting(times[-1] - begin)} after the start, "
            f"but the run lasts {_lasting(duration)}; shorten the run, start earlier or give a longer file",
            line=int(record.lines[rows[-1]]),
        )

    needed = slice(max(np.searchsorted(times, begin, "right") - 1, 0), np.searchsorted(times, end - 1e-3) + 1)
    times, rows = times[needed], rows[needed]
    notes += _bridged_gaps(record, times, rows, interval, longest_gap)
    _check_readings(record, rows)
    times = np.round(times - begin, 6)
    if times[0] > 0:
        notes.append(f"The first row also serves for the {_lasting(times[0])} before it.")
        times, rows = np.append(0.0, times), np.append(rows[0], rows)
    if times[-1] < duration - 1e-2:
        notes.append(f"The last row also serves for the {_lasting(duration - times[-1])} after it.")
        times, rows = np.append(times, duration), np.append(rows, rows[-1])
    times[-1] = max(times[-1], duration)

    temperature = record.temperature[rows]
    humidity = record.humidity[rows] * (saturation_over_water(temperature) / moist.saturation_pressure(temperature))
    if temperature.min() < 0:
        notes.append("Below 0 °C the relative humidity is converted to that over ice, and capped at 100 %.")
    pressure = _mean_pressure(times, record.pressure[rows], duration)
    return Weather(times, temperature, np.minimum(humidity, 1), pressure, tuple(notes))


def _usable_rows(record: Record, interval: float, notes: list[str]) -> Integers:
    """The rows with both a temperature and a humidity; of those with the same time, the first."""
    rows = np.flatnonzero(~np.isnan(record.temperature) & ~np.isnan(record.humidity))
    if not rows.size:
        raise InputError("no row has both a temperature and a humidity", line=int(record.lines[0]))
    repeats = np.diff(record.times[rows]) == 0
    differing = rows[1:][repeats & ((np.diff(record.temperature[rows]) != 0) | (np.diff(record.humidity[rows]) != 0))]
    # A fast logger may drop the seconds. Otherwise these are several sensors, or dates without their hours.
    if differing.size > max(1, rows.size / 10) and not 0 < interval <= 60:
        raise InputError(
            f"{differing.size} rows repeat the time of another row with other readings; "
            "give each row its date and time of day, as in 2024-09-15 06:00, and keep one sensor in the file",
            line=int(record.lines[differing[0]]),
        )
    if differing.size:
        notes.append(f"Where a time is repeated, as on line {record.lines[differing[0]]}, its first row is used.")
    return rows[np.append(True, ~repeats)]


def _bridged_gaps(record: Record, times: Floats, rows: Integers, interval: float, longest: float) -> list[str]:
    steps = np.diff(times)

    def described(gap: np.intp) -> str:
        return f"{_lasting(steps[gap])} from {_shown(record, times[gap])} to {_shown(record, times[gap + 1])}"

    # The minute allows for a logger's drifting clock.
    if (too_long := steps > longest + 60).any():
        raise InputError(
            f"after this row there are no readings for {described(too_long.argmax())}, and at most "
            f"{_lasting(longest)} is bridged; fill the gap, or choose a weather_start that avoids it",
            line=int(record.lines[rows[too_long.argmax()]]),
        )
    if not (count := np.count_nonzero(steps > 1.5 * interval)):
        return []
    gaps = "a gap of" if count == 1 else f"{count} gaps, the longest of"
    return [f"Bridged {gaps} {described(steps.argmax())}."]


def _check_readings(record: Record, rows: Integers) -> None:
    """The limits are those of the EPW format."""
    for name, values, low, high, unit in (
        ("temperature", record.temperature[rows], -70, 70, "°C"),
        ("relative humidity", np.round(100 * record.humidity[rows], 6), 0, 110, "%"),
    ):
        if (wrong := (values < low) | (values > high)).any():
            row = rows[wrong.argmax()]
            raise InputError(
                f"the {name} at {_shown(record, record.times[row])} comes to {values[wrong][0]:.4g} {unit}, "
                f"outside {low} to {high} {unit}; correct the row or its units, or leave the cell empty",
                line=int(record.lines[row]),
            )


def _mean_pressure(times: Floats, pressure: Floats, duration: float) -> float | None:
    if not (known := ~np.isnan(pressure)).any():
        return None
    within = np.clip(times, 0, duration)
    values = np.interp(within, times[known], pressure[known])
    return float(np.trapezoid(values, within) / duration if duration else values[0])


def _start_time(record: Record, moment: datetime.datetime, first: float, last: float, is_whole_year: bool) -> float:
    """`moment` on the record's own clock."""
    if not record.is_dated:
        raise ValueError("the weather file has no dates, so the run starts at its first row; remove this key")
    shift = 0.0
    if (offset := moment.utcoffset()) is not None:
        if record.utc_offset is None:
            raise ValueError("the weather file's times have no time zone; give the start without one too")
        shift = record.utc_offset - offset.total_seconds()
    years = [moment.year]
    if record.year:
        years = [_calendar(record).year]
    elif moment.year == _NO_YEAR:
        years = list(range(_date(record, first).year, _date(record, last).year + 1))
    day, found = f"{moment.day} {_MONTHS[moment.month - 1]}", []
    for year in years:
        with suppress(ValueError):  # 29 February
            found.append((moment.replace(year=year, tzinfo=None) - _calendar(record)).total_seconds() + shift)
    if not found:
        raise ValueError(f"the weather file has no {day}; start on 28 Feb or 1 Mar")
    if record.year:
        found = [first + (found[0] - first) % record.year]
    inside = [time for time in found if is_whole_year or first <= time <= last]
    if inside[1:]:
        raise ValueError(f'the weather file holds {day} of several years; add the year, as in "{day} {years[1]}"')
    if not inside:
        asked = f"{day}{'' if record.year or moment.year == _NO_YEAR else f' {moment.year}'} {moment:%H:%M}"
        start = _shown(record, first)
        raise ValueError(f"{asked} is outside the weather file, which runs from {start} to {_shown(record, last)}")
    return inside[0]


def _parsed(start: Start) -> datetime.datetime:
    if isinstance(start, datetime.datetime):
        return start
    if isinstance(start, datetime.date):
        return datetime.datetime.combine(start, datetime.time())
    found = set()
    if isinstance(start, str) and (match := _START.fullmatch(" ".join(start.split()))):
        for year, month, day in _date_readings(match["day"].lower()):
            with suppress(ValueError):
                number = MONTH_NUMBERS.get(month[:3]) or int(month)
                date = datetime.date(int(year or _NO_YEAR), number, int(day))
                clock = f"{match['hour']:0>2}{match['rest']}" if match["hour"] else "00:00"
                found.add(datetime.datetime.combine(date, datetime.time.fromisoformat(clock)))
    if len(found) != 1:
        cause = "may have the day or the month first" if found else "is not a date"
        raise ValueError(f"{quoted(start)} {cause}; {_START_ADVICE}")
    return found.pop()


def _date_readings(text: str) -> list[tuple[str, ...]]:
    """Each year, month and day that the text could mean. The year may be empty."""
    if match := re.fullmatch(r"(\d{4})[-./](\d\d?)[-./](\d\d?)", text) or re.fullmatch(r"()(\d\d)-(\d\d)", text):
        return [match.groups()]
    part = r"(\d\d?|[^\W\d]{3,9})(?:st|nd|rd|th)?"
    if not (match := re.fullmatch(rf"{part}([-./ ]+){part}\.?(?:[-./, ]+(\d{{4}}))?", text)):
        return []
    first, mark, second, year = match.groups("")
    # As in data tables, a whole date with points has the day first.
    if mark == "." and year and first.isdigit():
        return [(year, second, first)]
    return [(year, second, first), (year, first, second)]


def _calendar(record: Record) -> datetime.datetime:
    """The date at time 0. A typical year is laid on any year of its length."""
    return EPOCH.replace(year=1972) if record.year > 365 * DAY else EPOCH


def _date(record: Record, time: float) -> datetime.datetime:
    return _calendar(record) + datetime.timedelta(seconds=float(time % record.year if record.year else time))


def _shown(record: Record, time: float) -> str:
    if not record.is_dated or time > 1e11:
        return _lasting(time)
    date = _date(record, time)
    return f"{date.day} {_MONTHS[date.month - 1]}{'' if record.year else f' {date.year}'} {date:%H:%M}"


def _lasting(seconds: float) -> str:
    if abs(seconds) >= 4 * DAY:
        return f"{seconds / DAY:.5g} days"
    return f"{seconds / 60:.3g} min" if 0 < seconds < HOUR else f"{seconds / HOUR:.4g} h"
