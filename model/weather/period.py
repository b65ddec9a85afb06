"""The weather during a run, cut from a weather file. docs/weather.md says what is read."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError, quoted
from ..reading.dates import NO_YEAR
from ..schema.air import WeatherFile
from ..tables.download import Reading, Site
from ..tables.sheets.clock import DAY, EPOCH
from .dates import MONTHS, Calendar, Moment, lasting, parsed
from .formats import read_record
from .record import HOUR, Record, cause_of, usual_interval

YEAR = 365.25 * DAY
_LONGEST_GAP = 6 * HOUR


@dataclass(frozen=True, eq=False)
class Weather:
    """The rows that span a run, and an account of how they were read."""

    times: Floats  # Seconds from the run's start, rising from at most 0 to at least the duration.
    temperature: Floats  # °C
    relative_humidity: Floats  # 0 to 1, over water.
    pressure: float | None  # Pa, the mean over the run.
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    duration: float
    calendar: Calendar | None
    # Wind and radiation where the file has them, as times and values in SI.
    others: dict[Reading, tuple[Floats, Floats]]
    # The longest gap of those that had one too long for a straight line, in words.
    filled: dict[Reading, str]
    # Why others that the file seems to have could not be read.
    unread: dict[Reading, str]
    site: Site | None
    utc_offset: float | None
    # If the file spans a year: the mean temperature, the amplitude of its yearly wave, and that wave's phase at time 0.
    seasons: tuple[float, float, float] | None


class EndProblem(ValueError):
    """A fault of the date at which a run ends."""


def read_weather(path: Path, start: Moment | None, end: float | Moment, **options: Any) -> Weather:
    """From `start`, or from the file's first readings, up to a date or for so many seconds.

    Raises InputError for a fault in the file, EndProblem for one of `end`, and ValueError for one of `start`.
    """
    moment = None if start is None else parsed(start)
    with _blamed_on(path):
        return _cut(whole_record(path, **options), moment, end)


def whole_record(path: Path, **options: Any) -> Record:
    with _blamed_on(path):
        return _kept(path, path.stat().st_mtime_ns if path.is_file() else 0, WeatherFile(file=path.name, **options))


@lru_cache(maxsize=2)  # A sweep over years cuts each from the same file.
def _kept(path: Path, modified: int, options: WeatherFile) -> Record:
    return read_record(path, options)


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(cause_of(error), path, error.line or None) from None


def _cut(record: Record, moment: datetime.datetime | None, until: float | Moment) -> Weather:
    notes = list(record.notes)
    interval = usual_interval(record.times)
    longest_gap = max(_LONGEST_GAP, 3 * interval) if record.is_log else _LONGEST_GAP
    rows = _usable_rows(record, interval, notes)
    times = record.times[rows]
    # Outside loggers' tables a row stands for a whole interval, so that 24 hourly rows serve for a day.
    reach = 0.0 if record.is_log and not record.is_download else max(min(interval, HOUR), record.mean_over)
    reach = HOUR if record.is_download and interval < HOUR else reach  # A station reports at odd minutes.
    is_whole_year = record.year > 0 and record.year - float(np.ptp(record.times)) <= longest_gap
    span = (record.times[0],) * 2 if is_whole_year else (times[0], times[-1])
    begin = times[0] if moment is None else _start_time(record, moment, span[0] - reach, span[1], is_whole_year)
    duration = float(until) if isinstance(until, int | float) else _time_until(record, begin, until)
    end = begin + duration
    first_row, last_row = (_shown(record, time) for time in times[[0, -1]])
    notes.append(
        f"It has {len(rows):,} rows with readings from {first_row} to {last_row}, mostly {lasting(interval)} apart."
    )
    if record.is_dated:
        notes.append(f"The run takes the weather from {_shown(record, begin)} to {_shown(record, end)}.")
    if record.year and moment and moment.year != NO_YEAR:
        notes.append(f"The file is used as a typical year, so the year {moment.year} of the start is ignored.")

    if is_whole_year:
        if duration > record.year:
            problem = f"the weather spans one year of {record.year / DAY:g} days, but the run lasts {lasting(duration)}"
            raise InputError(f"{problem}; shorten the run, or give a file of several years")
        if end > record.times[-1]:
            last, first = _shown(record, record.times[-1] - 1), _shown(record, record.times[0])
            notes.append(f"The run wraps from {last[:-6]} to {first[:-6]} of the same year.")
        times, kept = np.unique([times + turn * record.year for turn in (-1, 0, 1, 2)], return_index=True)
        rows = np.tile(rows, 4)[kept]
    else:
        _check_end(record, rows, begin, end, reach, longest_gap)

    needed = slice(max(np.searchsorted(times, begin, "right") - 1, 0), np.searchsorted(times, end - 1e-3) + 1)
    times, rows = times[needed], rows[needed]
    notes += _bridged_gaps(record, times, rows, max(interval, HOUR * record.is_download), longest_gap)
    _check_readings(record, rows)
    times = np.round(times - begin, 6)
    others, filled = _others(record, times, rows, begin, longest_gap)
    unread = record.unread | {
        reading: "it has no readings during the run" for reading in record.others if reading not in others
    }
    notes += [f"Check the {reading.words}, which is not used: {cause}." for reading, cause in unread.items()]
    if times[0] > 0:
        notes.append(f"The first row also serves for the {lasting(times[0])} before it.")
        times, rows = np.append(0.0, times), np.append(rows[0], rows)
    if times[-1] < duration - 1e-2:
        notes.append(f"The last row also serves for the {lasting(duration - times[-1])} after it.")
        times, rows = np.append(times, duration), np.append(rows, rows[-1])
    times[-1] = max(times[-1], duration)

    temperature, humidity = record.temperature[rows], record.humidity[rows]
    pressure = _mean_pressure(times, record.pressure[rows], duration)
    if pressure is None and not np.isnan(record.pressure).all():
        notes.append("The pressure has no readings during the run, and is not used.")
    warnings = record.warnings
    if interval >= DAY:
        warnings += ("The weather has one row a day, which hides the cool of the night and the warmth of the day.",)
    calendar = Calendar(_date(record, begin), not record.year) if record.is_dated else None
    return Weather(
        times, temperature, np.minimum(humidity, 1), pressure, tuple(notes), warnings, duration, calendar, others,
        filled, unread, record.site, record.utc_offset, _seasons(record, begin),
    )  # fmt: skip


def _seasons(record: Record, begin: float) -> tuple[float, float, float] | None:
    is_known = np.abs(record.temperature) < 70
    if np.ptp(record.times[is_known]) < 0.9 * YEAR:
        return None
    angles = 2 * np.pi * (record.times[is_known] - begin) / YEAR
    waves = np.column_stack([np.ones(len(angles)), np.sin(angles), np.cos(angles)])
    mean, sine, cosine = np.linalg.lstsq(waves, record.temperature[is_known])[0].round(9)
    return float(mean), float(np.hypot(sine, cosine)), float(np.arctan2(cosine, sine))


def _check_end(record: Record, rows: Integers, begin: float, end: float, reach: float, longest_gap: float) -> None:
    """The last readings also serve for blank rows just after them."""
    last, blanks = record.times[rows[-1]], len(record.times) - 1 - rows[-1]
    covered = record.times[-1] if record.times[-1] - last <= longest_gap else last
    if end > covered + reach + 1e-3:
        cause = (
            "the weather ends at"
            if covered > last or not blanks
            else f"the last {blanks:,} rows are blank, so the weather ends at"
        )
        raise InputError(
            f"{cause} {_shown(record, covered)}, {lasting(covered - begin)} after the start, "
            f"but the run lasts {lasting(end - begin)}; shorten the run, start earlier or give a longer file",
            line=int(record.lines[-1 if covered > last else rows[-1]]),
        )


def _others(
    record: Record, times: Floats, rows: Integers, begin: float, longest_gap: float
) -> tuple[dict[Reading, tuple[Floats, Floats]], dict[Reading, str]]:
    """A long gap takes the run's mean for each hour of the day. A straight line would let the sun shine all night."""
    others, filled = {}, {}
    for reading, (all_values, lead) in record.others.items():
        values = np.maximum(all_values[rows], 0)
        if not (known := ~np.isnan(values)).any():
            continue
        ends = np.concatenate([times[:1], times[known], times[-1:]])
        gaps = np.diff(ends)
        if (is_filled := ~known & (gaps[np.cumsum(known)] > longest_gap + 60)).any():
            hour_of_day = (times + begin) % DAY // HOUR
            hours, which = np.unique(hour_of_day[known], return_inverse=True)
            means = np.bincount(which, values[known]) / np.bincount(which)
            values[is_filled] = np.interp(hour_of_day[is_filled], hours, means, period=24)
            filled[reading] = f"{lasting(gaps.max())} from {_shown(record, begin + ends[gaps.argmax()])}"
        others[reading] = times[known | is_filled] + lead, values[known | is_filled]
    return others, filled


def _time_until(record: Record, begin: float, until: Moment) -> float:
    """Without a year, it is the first such date after the start."""
    try:
        moment = parsed(until)
        if not record.is_dated:
            raise ValueError('the weather file has no dates; give the length of the run, as in "40 d"')
        first = _date(record, begin)
        is_any_year = bool(record.year) or moment.year == NO_YEAR
        years = [first.year] if record.year else [first.year + n for n in range(5)] if is_any_year else [moment.year]
        spans = [time - begin for time in _on_clock(record, moment, years)]
    except ValueError as problem:
        raise EndProblem(str(problem)) from None
    spans = [span % record.year or record.year for span in spans] if record.year else spans
    if (span := next((span for span in spans if span > 0), None)) is None:
        raise EndProblem(f"{quoted(until)} is not after the start, {_shown(record, begin)}")
    return span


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
        return f"{lasting(steps[gap])} from {_shown(record, times[gap])} to {_shown(record, times[gap + 1])}"

    # The minute allows for a logger's drifting clock.
    if (too_long := steps > longest + 60).any():
        raise InputError(
            f"after this row there are no readings for {described(too_long.argmax())}, and at most "
            f"{lasting(longest)} is bridged; fill the gap, or choose a weather_start that avoids it",
            line=int(record.lines[rows[too_long.argmax()]]),
        )
    if not (count := np.count_nonzero(steps > 1.5 * interval)):
        return ["The run has no gap in its weather."]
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
    years = [moment.year]
    if record.year:
        years = [_calendar(record).year]
    elif moment.year == NO_YEAR:
        years = list(range(_date(record, first).year, _date(record, last).year + 1))
    day, found = f"{moment.day} {MONTHS[moment.month - 1]}", _on_clock(record, moment, years)
    if record.year:
        found = [first + (found[0] - first) % record.year]
    inside = [time for time in found if is_whole_year or first <= time <= last]
    if inside[1:]:
        raise ValueError(f'the weather file holds {day} of several years; add the year, as in "{day} {years[1]}"')
    if not inside:
        asked = f"{day}{'' if record.year or moment.year == NO_YEAR else f' {moment.year}'} {moment:%H:%M}"
        start = _shown(record, first)
        raise ValueError(f"{asked} is outside the weather file, which runs from {start} to {_shown(record, last)}")
    return inside[0]


def _on_clock(record: Record, moment: datetime.datetime, years: list[int]) -> list[float]:
    """The record's time of the moment's day and hour, in each of the years that has that day."""
    shift, found = 0.0, []
    if (offset := moment.utcoffset()) is not None:
        if record.utc_offset is None:
            raise ValueError("the weather file's times have no time zone; give this date without one too")
        shift = record.utc_offset - offset.total_seconds()
    for year in years:
        with suppress(ValueError):  # 29 February
            found.append((moment.replace(year=year, tzinfo=None) - _calendar(record)).total_seconds() + shift)
    if not found:
        raise ValueError(f"the weather file has no {moment.day} {MONTHS[moment.month - 1]}; start on 28 Feb or 1 Mar")
    return found


def _calendar(record: Record) -> datetime.datetime:
    """The date at time 0. A typical year is laid on any year of its length."""
    return EPOCH.replace(year=1972) if record.year > 365 * DAY else EPOCH


def _date(record: Record, time: float) -> datetime.datetime:
    return _calendar(record) + datetime.timedelta(seconds=float(time % record.year if record.year else time))


def _shown(record: Record, time: float) -> str:
    if not record.is_dated or time > 1e11:
        return lasting(time)
    return Calendar(_date(record, time), not record.year).written(0)
