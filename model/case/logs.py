"""Logged signals, put on the clock of the run."""

import datetime
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .. import units
from ..air.signals import Signal
from ..errors import InputError, quoted
from ..reading.base import Settings
from ..reading.dates import NO_YEAR
from ..reading.documents import Origin
from ..schema.air import Air
from ..schema.bed import Bed
from ..tables.sheets.cells import CLOCK
from ..tables.sheets.clock import DAY, read_clock
from ..tables.sheets.epoch import Epoch
from ..tables.sheets.headers import Header
from ..weather.dates import lasting, parsed
from ..weather.record import usual_interval

if TYPE_CHECKING:
    from ..weather.period import Weather

# A first or last reading serves for up to one interval beyond it, if that is within this share of the table.
_REACH = 0.05
# A logger that is started at 08:00 writes its first row within this many seconds.
_LATE_START = 60
_FARTHEST = 1e10  # s


def logs_of(air: Air, bed: Bed | None, others: dict[str, Signal] | None = None) -> dict[str, Signal]:
    """The signals that are read from tables, by dotted key."""
    tables = {"air.": air, "air.top.": air.top, "": bed}
    found = {start + key: signal for start, table in tables.items() if table for key, signal in table.signals.items()}
    found |= others or {}
    return {key: signal for key, signal in found.items() if signal.file and "file" in signal.description}


def start_of(logs: dict[str, Signal], weather: "Weather | None") -> Epoch | None:
    """The date at which a run starts: that of its weather, or else of its dated signals, once they are placed."""
    if weather and (calendar := weather.calendar):
        return Epoch(calendar.start, weather.utc_offset, calendar.has_year)
    return next(iter(_dates_of(logs).values()), None)


def _dates_of(logs: dict[str, Signal]) -> dict[str, Epoch]:
    return {key: signal.epoch for key, signal in logs.items() if signal.epoch and signal.epoch.has_day}


def placed_logs(logs: dict[str, Signal], weather: "Weather | None", end: float, origin: Origin) -> dict[str, Signal]:
    """Where both the run and a table carry dates, the dates count, unless the signal has a `start`."""
    starts, dates, placed = {}, _dates_of(logs), {}
    for key in (key for key, signal in logs.items() if "start" in signal.description):
        try:
            starts[key] = _given_start(logs[key], end)
        except (ValueError, InputError) as error:
            # The reader of clock times would advise deleting a row.
            problem = error.problem.partition(";")[0] if isinstance(error, InputError) else str(error)
            raise origin.error(InputError, f"{key}.start", problem) from None
    run_start, has_calendar = start_of(logs, weather), bool(weather and weather.calendar)
    if (first := run_start) and not has_calendar:
        # Without weather, the run starts where a signal says so, or else when all the tables have begun.
        given = [date.after(starts[key]) for key, date in dates.items() if key in starts]
        run_start = given[0] if given else max(dates.values(), key=lambda date: date.since(first, 0, end))
    for key, signal in logs.items():
        is_by_date = key in dates and key not in starts
        start = -dates[key].since(run_start, signal.knots[-1], end) if run_start and is_by_date else starts.get(key, 0)
        try:
            placed[key] = _started(signal, start, end, is_by_date)
        except ValueError as problem:
            advice = ", or else move air.weather_start" * (is_by_date and has_calendar)
            raise origin.error(InputError, key, f"{problem}{advice}") from None
    return placed


def with_signals[T: Settings](table: T, signals: dict[str, Signal]) -> T:
    """A copy with these signals at their dotted keys."""
    for key, signal in signals.items():
        name, _, rest = key.partition(".")
        inner = getattr(table, name)
        changed: object = signal
        if isinstance(inner, tuple):
            index, _, rest = rest.partition(".")
            changed = tuple(
                with_signals(part, {rest: signal} if at == int(index) else {}) for at, part in enumerate(inner)
            )
        elif rest:
            changed = with_signals(inner, {rest: signal})
        table = table.model_copy(update={name: changed})
    return table


def _given_start(signal: Signal, end: float) -> float:
    """In the table's seconds."""
    given, epoch = signal.description["start"], signal.epoch
    if isinstance(given, str) and (clock := CLOCK.fullmatch(given)) and not clock["zone"] and epoch:
        # It is the first such time of day in the table.
        time = read_clock([given], [0], Header(""), "h")[0][0]
        midnight = datetime.datetime.combine(epoch.date, datetime.time())
        return float((time - (epoch.date - midnight).total_seconds() + _LATE_START) % DAY - _LATE_START)
    if not isinstance(given, str) or units.is_unit_of(units.unit_in(given) or "?", units.TIME):
        if abs(seconds := units.to_si(given, units.TIME)) > _FARTHEST:
            raise ValueError(f"{quoted(given)} is centuries from the table's rows")
        return seconds
    if epoch is None:
        raise ValueError(f'the table has only elapsed times; write one, as in start = "{signal.knots[0]:.12g} s"')
    if not epoch.has_day:
        raise ValueError(f'the table has no dates; write a time of day, as in start = "{epoch}"')
    moment = parsed(given)
    offset = moment.utcoffset()
    start = Epoch(
        moment.replace(tzinfo=None), None if offset is None else offset.total_seconds(), moment.year != NO_YEAR
    )
    return -epoch.since(start, signal.knots[-1], end)


def _started(signal: Signal, start: float, end: float, is_by_date: bool) -> Signal:
    """The signal, with its time 0 at `start` of its table's seconds."""
    assert signal.file is not None
    epoch, knots, values, notes = signal.epoch, signal.knots - start, signal.values, list(signal.notes)

    def shown(time: float) -> str:
        return str(epoch.after(start + time)) if epoch else f"{start + time:.12g} s"

    reach = min(usual_interval(knots), _REACH * float(np.ptp(knots)))
    if knots[0] > reach or (start and knots[-1] <= 0):
        cause = f"{signal.file.name} covers {shown(knots[0])} to {shown(knots[-1])}, but the run starts at {shown(0)}"
        raise ValueError(f'{cause}; to start it at its first reading, add start = "{shown(knots[0])}" beside file')
    if start:
        kept = slice(max(int(np.searchsorted(knots, 0, "right")) - 1, 0), None)
        knots, values = knots[kept], values[kept]
        notes.append(f"The run starts at {shown(0)} of this table{', since both have dates' * is_by_date}.")
    if knots[0] > 0:
        notes.append(f"The first reading also serves for the {lasting(knots[0])} before it.")
        knots, values = np.append(0.0, knots), np.append(values[0], values)
    if 1e-9 * end < end - knots[-1] <= reach:
        notes.append(f"The last reading also serves for the {lasting(end - knots[-1])} after it.")
        knots, values = np.append(knots, end), np.append(values, values[-1])
    return replace(signal, knots=knots, values=values, notes=tuple(notes), epoch=epoch and epoch.after(start))


def zone_doubt(name: str, epoch: Epoch, run_offset: float | None) -> list[str]:
    """A logger is seldom set to UTC, as many downloads are."""
    if run_offset != 0 or epoch.utc_offset is not None:
        return []
    return [
        f"The run's dates are in UTC, and those of {name} are taken to be so too. If they are local, write their zone "
        'in the header, as in "Date (UTC+2)".'
    ]
