"""A weather file as the air's signals, and as the calendar of a run that ends on a date."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..air.signals import Signal
from ..errors import InputError
from ..reading.dates import readings_of
from ..reading.documents import Origin
from ..reading.keys import value_at, with_value
from ..schema.air import Air, WeatherFile
from ..schema.bed import Bed
from ..tables.download import RADIATIONS, Reading, Site, zone_name
from ..weather.period import EndProblem, Weather, read_weather
from ..weather.sun import night_sun
from .logs import logs_of, zone_doubt


@lru_cache(maxsize=4)  # A study checks its case again at each point.
def _read(path: Path, modified: int, options: WeatherFile, start: Any, end: Any) -> Weather:
    weather = read_weather(path, start, end, **options.model_dump(exclude={"file", "site"}))
    if (site := options.site) is None:
        return weather
    offsets = {weather.utc_offset, site.utc_offset} - {None}
    if len(offsets) > 1:
        raise InputError(f"has its times in {zone_name(weather.utc_offset or 0)}; leave out site.utc_offset", path)
    if not offsets or weather.calendar is None:
        lacks = 'time zone; give site.utc_offset, as in "-6 h"' if weather.calendar else "dates, which a site needs"
        raise InputError(f"has no {lacks}", path)
    return replace(weather, site=Site(site.latitude, site.longitude), utc_offset=offsets.pop())


def _path(options: WeatherFile, origin: Origin) -> Path:
    return origin.folder / options.file.replace("\\", "/")


def weather_of(options: WeatherFile, start: Any, end: Any, origin: Origin) -> Weather:
    if not (path := _path(options, origin)).is_file():
        raise origin.error(InputError, "air.weather", f"there is no file {path}")
    try:
        start = str(start) if isinstance(start, int | float | list | dict) else start
        return _read(path, path.stat().st_mtime_ns, options, start, end)
    except ValueError as problem:
        key = "time.end" if isinstance(problem, EndProblem) else "air.weather_start"
        raise origin.error(InputError, key, str(problem)) from None
    except InputError as error:
        raise InputError(error.problem, error.file, error.line, "air.weather") from None


def with_end_in_seconds(origin: Origin) -> tuple[Origin, Weather | None]:
    """Where the run ends on a date, the weather must be read before the case can be checked."""
    document = origin.completed or origin.document
    end, air = value_at(document, ("time", "end")), document.get("air")
    if not isinstance(end, datetime.date) and not readings_of(end):
        return origin, None
    if not isinstance(air, dict) or "weather" not in air:
        problem = 'a date needs air.weather, which gives the run its calendar; write a length, such as "40 d"'
        raise origin.error(InputError, "time.end", problem)
    try:
        options = WeatherFile.model_validate(air["weather"])
    except ValidationError:  # The check of the whole case will say why.
        return origin, None
    weather = weather_of(options, air.get("weather_start"), end, origin)
    return replace(origin, completed=with_value(document, ("time", "end"), weather.duration)), weather


def with_weather(air: Air, weather: Weather, origin: Origin) -> Air:
    assert air.weather is not None
    description, path = {"weather": air.weather.file}, _path(air.weather, origin)
    update: dict[str, Any] = {
        "temperature": Signal(weather.times, weather.temperature, description, file=path),
        "relative_humidity": Signal(weather.times, weather.relative_humidity, description, file=path),
    }
    if weather.pressure and "pressure" not in air.model_fields_set:
        update["pressure"] = weather.pressure
    return air.model_copy(update=update)


def as_used(weather: Weather, air: Air, bed: Bed | None, origin: Origin) -> Weather:
    """With the notes and warnings that follow from what the case makes of it."""
    if weather.pressure and "pressure" in air.model_fields_set:
        notes = (note for note in weather.notes if not note.startswith(("Pressure is", "Many barometers")))
        weather = replace(weather, notes=(*notes, "The case's air.pressure is used in place of the file's."))
    warnings = [*weather.warnings, *night_sun(weather), *_unread_warnings(weather, bed, origin)]
    for key, signal in logs_of(air, bed).items():
        if weather.calendar and signal.epoch and signal.epoch.has_day and "start" not in signal.description:
            warnings += zone_doubt(key, signal.epoch, weather.utc_offset)
    return replace(weather, warnings=tuple(warnings))


def _unread_warnings(weather: Weather, bed: Bed | None, origin: Origin) -> Iterator[str]:
    """Of wind or radiation that a side of the bed needs. Raises InputError where nothing can stand in for it."""
    for side, given in bed.surroundings.items() if bed else ():
        needed = {Reading.WIND_SPEED: "heat_transfer"} if given.heat_transfer == "wind" else {}
        needed |= dict.fromkeys(RADIATIONS if given.absorptance else (), "absorptance")
        for reading in filter(weather.unread.__contains__, needed):
            cause = f"the weather's {reading.words}, which was not read: {weather.unread[reading]}"
            if reading in (Reading.WIND_SPEED, Reading.GLOBAL_RADIATION):
                raise origin.error(InputError, f"bed.{side}.{needed[reading]}", f"needs {cause}")
            if "wall" in side:
                yield f"The sun on bed.{side} is estimated without {cause}."
