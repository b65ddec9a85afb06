"""The case that goes on from a log's last reading: a sweep over strategies and years of weather."""

import datetime
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from ...model.case.case import Case
from ...model.case.timetable import run_start
from ...model.errors import InputError, cause_of
from ...model.reading.keys import flattened
from ...model.schema.air import HUMIDITY_KEYS, WeatherFile
from ...model.schema.plant.monitor import Forecast, Strategy
from ...model.tables.sheets.clock import DAY, EPOCH
from ...model.weather.period import whole_record
from ...solvers.run import simulation_of
from ...solvers.runtime.parallel import ALONE

_KEY = "monitor.forecast"
_OF_THE_PAST = ("monitor", "fit", "compare", "optimize", "uncertainty", "bed.layers", "bed.stirring", "bed.unloading")
_OF_THE_FAN = ("control", "fan", "air.flow", "air.heater_power")
_MOST_ROWS = 120


def _changes_of(strategy: Strategy, case: Case) -> dict[str, Any]:
    """As a point of a sweep, in which an empty table removes a key."""
    changes: dict[str, Any] = {"title": strategy.name}
    if strategy.control == "off":
        changes |= {key: {} for key in _OF_THE_FAN if case.is_typed(key)} | {"air.velocity": 0}
    elif strategy.control == "on":
        changes["control"] = {}
    elif strategy.control is not None:
        # A list takes the place of the case's rules, while the keys of a table would join them.
        changes["control"] = [strategy.control] if isinstance(strategy.control, dict) else strategy.control
    return changes | dict(flattened(strategy.set))


def _usual_strategy(case: Case) -> Strategy:
    """A log or a schedule says nothing of the time to come."""
    moving = case.air.velocity or case.air.flow
    if any(rule.log for rule in case.control) or (moving and not moving.is_constant):
        return Strategy(name="fan off", control="off")
    return Strategy(name="as in the case")


def _starts(case: Case, forecast: Forecast, weather: Any, date: datetime.datetime) -> Iterator[str]:
    """That day of each year in which the file has weather."""
    try:
        options = WeatherFile.model_validate(weather)
    except ValidationError:
        raise case.refusal(
            f"{_KEY}.weather", "must be a file, or a table as air.weather is, or a list of those"
        ) from None
    record = whole_record(case.path_of(options.file), **options.model_dump(exclude={"file", "site"}))
    if record.year:
        yield f"{date:%m-%d %H:%M}"
        return
    first, last = (EPOCH + datetime.timedelta(seconds=float(time)) for time in record.times[[0, -1]])
    for year in range(first.year, last.year + 1):
        start = date.replace(year=year, day=min(date.day, 28) if date.month == 2 else date.day)
        if first <= start < last and year in (forecast.years or [year]):
            yield f"{start:%Y-%m-%d %H:%M}"


def forecast_case(case: Case, time: float) -> tuple[Case, list[str]]:
    """From a time of the case on, though still with its first state. Also gives warnings."""
    assert case.monitor and case.monitor.forecast and case.bed
    forecast = case.monitor.forecast
    if not (start := run_start(case)) or not (forecast.weather or case.air.weather):
        raise case.refusal(_KEY, "needs air.weather with dates, which gives the run its calendar")
    changes: dict[str, Any] = dict.fromkeys(
        (*_OF_THE_PAST, "air.temperature", *(f"air.{key}" for key in HUMIDITY_KEYS))
    )
    changes |= {
        "time": {"end": forecast.end},
        "initial.cables": None,
        "initial.result": None,
        "initial.storage_used": None,
    }
    changes |= {"initial.temperature": case.initial.temperature(0.0) if case.initial.temperature else 20.0}
    changes |= {"initial.moisture": case.initial.moisture(0.0)} if case.handover and case.initial.moisture else {}
    changes |= {"physics": list(case.physics), "sweep": None}
    changes |= {"control": None} if any(rule.log for rule in case.control) else {}
    for key, signal in case.air.signals.items():
        if key in ("velocity", "flow") and not signal.is_constant:
            changes[f"air.{key}"] = (
                f"{max(signal.bounds(time), key=abs)!r} {signal.per.unit if signal.per else ''}".strip()
            )
    years, skipped, found = [], [], None
    for weather in forecast.weather or [case.origin.document["air"]["weather"]]:
        for date in _starts(case, forecast, weather, start.after(time).date):
            try:
                year = {"air.weather": weather} if len(forecast.weather or ()) > 1 else {}
                found = case.with_values(changes | {"air.weather": weather, "air.weather_start": date})
                years.append({"air.weather_start": date} | year)
            except InputError as error:
                skipped.append(f"from {date[:10]}: {cause_of(error).replace(' (as changed for this run)', '')}")
    if found is None:
        cause = skipped[-1] if skipped else f"the weather has no {start.after(time).date:%d %b} in those years"
        raise case.refusal(_KEY, f"has no year of weather that lasts to its end; {cause}")
    strategies = [_changes_of(strategy, found) for strategy in forecast.strategies or [_usual_strategy(case)]]
    for number, strategy in enumerate(strategies):
        _check(case, f"{_KEY}.strategies.{number}" if forecast.strategies else _KEY, found, strategy)
    every = DAY * max(1, round(found.time.end / DAY / _MOST_ROWS)) if found.time.end > 20 * DAY else found.time.end / 40
    found = found.with_values(
        {"time.every": every, "sweep.points": [strategy | year for strategy in strategies for year in years]}
    )
    restarted = [key for key, signal in case.bed.signals.items() if not signal.is_constant]
    restarted += [
        f"air.{key}" for key in ("heater", "heater_rise") if (value := getattr(case.air, key)) and not value.is_constant
    ]
    warnings = [f"In the forecast, {key} starts again from its time 0." for key in restarted]
    return found, warnings + [f"There is no forecast {cause}." for cause in skipped if forecast.years]


def _check(case: Case, key: str, base: Case, strategy: dict[str, Any]) -> None:
    """Before the fit, which takes minutes."""
    try:
        simulation_of(
            base.with_values({name: None if value == {} else value for name, value in strategy.items()}), ALONE
        )
    except InputError as error:
        raise case.refusal(key, cause_of(error).replace(" (as changed for this run)", "")) from None
