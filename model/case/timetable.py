"""When things happen in a run, by its calendar and its clock: loads, stirring, unloading, and the rules of its fan.

Something that is on and off has `switches`: the times at which it starts and stops, in turn.
"""

import datetime
import math

import numpy as np

from ..air.signals import MAX_BREAKS
from ..arrays import Floats
from ..errors import quoted
from ..reading.dates import NO_YEAR
from ..schema.plant.handling import MAX_STIRRINGS
from ..tables.sheets.clock import DAY
from ..tables.sheets.epoch import Epoch
from ..weather.dates import parsed
from .case import Case
from .logs import logs_of, start_of

ALWAYS = np.zeros(1)


def run_start(case: Case) -> Epoch | None:
    """That of its weather, of its logged air, or else of the log of its fan."""
    of_fan = (rule.log.epoch for rule in case.control if rule.log and rule.log.epoch and rule.log.epoch.has_day)
    return start_of(logs_of(case.air, case.bed), case.weather) or next(of_fan, None)


def arrivals(case: Case) -> list[float]:
    """In seconds, for each of `bed.layers`."""
    layers = (case.bed.layers if case.bed else None) or ()
    return _rising_times(
        case, {f"bed.layers.{index}.time": layer.time for index, layer in enumerate(layers)}, "layer below"
    )


def departures(case: Case) -> list[float]:
    """In seconds, for each of `bed.unloading`."""
    draws = (case.bed.unloading if case.bed else None) or ()
    return _rising_times(
        case, {f"bed.unloading.{index}.time": draw.time for index, draw in enumerate(draws)}, "one before"
    )


def stirrings(case: Case) -> list[float]:
    if not (stirring := case.bed.stirring if case.bed else None):
        return []
    if stirring.every is None:
        key = "bed.stirring" + ".times" * isinstance(case.origin.document["bed"]["stirring"], dict)
        return _rising_times(case, {f"{key}.{at}": time for at, time in enumerate(stirring.times or ())}, "one before")
    if (count := math.ceil(case.time.end / stirring.every - 1e-9) - 1) > MAX_STIRRINGS or not count:
        problem = f"stirs {count:,} times during the run; that must be from 1 to {MAX_STIRRINGS:,}"
        raise case.refusal("bed.stirring.every", problem)
    return [stirring.every * number for number in range(1, count + 1)]


def _rising_times(case: Case, given: dict[str, float | str], earlier: str) -> list[float]:
    """In seconds, from times or dates by key. Each must lie within the run, and after the `earlier` one."""
    times = [0.0]
    for key, moment in given.items():
        time = moment if isinstance(moment, float) else _seconds_until(case, key, moment)
        if not times[-1] < time < case.time.end:
            when = "before time.end" if time > times[-1] else f"after the {earlier if times[1:] else 'start'}"
            raise case.refusal(key, f"must come {when}")
        times.append(time)
    return times[1:]


def _occurrences(case: Case, key: str, date: str) -> list[float]:
    """The seconds from the start. A date without a year comes in each, from that before the run to that after."""
    if (start := run_start(case)) is None:
        raise case.refusal(key, 'a date needs air.weather, which gives the run its calendar; write a time, as in "4 d"')
    try:
        moment = parsed(date).replace(tzinfo=None)
    except ValueError as problem:
        raise case.refusal(key, str(problem)) from None
    if start.has_year and moment.year != NO_YEAR:
        return [(moment - start.date).total_seconds()]
    found = []
    for year in range(start.date.year - 1, start.after(case.time.end).date.year + 2):
        day = moment.replace(year=year, day=1) + datetime.timedelta(days=moment.day - 1)  # 29 February may be 1 March.
        found.append((day - start.date).total_seconds())
    return found


def _seconds_until(case: Case, key: str, date: str) -> float:
    times = _occurrences(case, key, date)
    return next((time for time in times if time >= 0), times[-1])


def _switches(starts: Floats, stops: Floats, end: float) -> Floats:
    is_within = (stops > 0) & (starts < end)
    return np.column_stack([starts.clip(0), stops])[is_within].ravel()


def in_force(case: Case, key: str, dates: tuple[float | str, float | str]) -> Floats:
    """From the first of the dates to the last, which counts whole unless it has a time of day."""
    starts, stops = (np.array([date] if isinstance(date, float) else _occurrences(case, key, date)) for date in dates)
    stops = stops + DAY * (isinstance(dates[1], str) and ":" not in dates[1])
    if len(starts) > 1 and len(stops) == 1:
        starts = starts[starts < stops[0]][-1:]
    following = np.searchsorted(stops, starts, "right")
    if not (has_stop := following < len(stops)).any():
        raise case.refusal(key, f"end before they start: {quoted(dates[1])} is not after {quoted(dates[0])}")
    return _switches(starts[has_stop], stops[following[has_stop]], case.time.end)


def time_of_day(case: Case) -> float:
    """At the start, in seconds. A run without dates starts at midnight."""
    start = run_start(case)
    return 3600.0 * start.date.hour + 60 * start.date.minute + start.date.second if start else 0.0


def daily(case: Case, hours: tuple[str, str]) -> Floats:
    start, stop = (3600.0 * int(hour[:2]) + 60 * int(hour[3:]) for hour in hours)
    starts = start - time_of_day(case) + DAY * np.arange(-1, math.ceil(case.time.end / DAY) + 1)
    return _switches(starts, starts + (stop - start) % DAY, case.time.end)


def by_timer(case: Case, key: str, on: float, off: float) -> Floats:
    if (count := math.ceil(case.time.end / (on + off))) > MAX_BREAKS:
        raise case.refusal(key, f"would start the fan {count:,} times; a bare time is in seconds")
    starts = (on + off) * np.arange(count, dtype=float)
    return _switches(starts, starts + on, case.time.end)


def by_log(case: Case, key: str, index: int) -> Floats:
    """The fan is off before the first row, and stays as the last row has it."""
    log, start, end = case.control[index].log, run_start(case), case.time.end
    assert log is not None and log.file is not None
    times = log.knots
    if start and log.epoch:
        if not log.epoch.has_day:
            raise case.refusal(
                key, f"{log.file.name} has times of day and no dates, though the run has dates; add them"
            )
        times = times + log.epoch.since(start, float(times[-1]), end)
    if times[0] >= end or (times[-1] <= 0 and len(times) > 1):
        first, last = (str(start.after(time)) if start else f"{time:g} s" for time in times[[0, -1]])
        during = f"{start} to {start.after(end)}" if start else f"0 to {end:g} s"
        raise case.refusal(key, f"{log.file.name} covers {first} to {last}, and does not overlap the run, {during}")
    moments = np.unique(times.clip(0))
    is_on = log.values[np.searchsorted(times, moments, "right") - 1]
    found: Floats = moments[np.diff(is_on, prepend=0) != 0]
    return found
