"""A weather file as the air's signals."""

from functools import lru_cache
from pathlib import Path
from typing import Any

from ..air.signals import Signal
from ..errors import InputError
from ..reading.documents import Origin
from ..schema.general import Air, WeatherFile
from ..weather.period import Weather, read_weather


@lru_cache(maxsize=4)  # A study checks its case again at each point.
def _read(path: Path, modified: int, options: WeatherFile, start: Any, duration: float) -> Weather:
    return read_weather(path, start, duration, **options.model_dump(exclude={"file"}))


def with_weather(air: Air, duration: float, origin: Origin) -> Air:
    assert air.weather is not None
    path = origin.folder / air.weather.file.replace("\\", "/")
    if not path.is_file():
        raise origin.error(InputError, "air.weather", f"there is no file {path}")
    start = air.weather_start
    try:
        start = str(start) if isinstance(start, int | float | list | dict) else start
        weather = _read(path, path.stat().st_mtime_ns, air.weather, start, duration)
    except ValueError as problem:
        raise origin.error(InputError, "air.weather_start", str(problem)) from None
    except InputError as error:
        raise InputError(error.problem, error.file, error.line, "air.weather") from None
    description = {"weather": air.weather.file}
    update: dict[str, Any] = {
        "temperature": Signal(weather.times, weather.temperature, description, file=path, notes=weather.notes),
        "relative_humidity": Signal(weather.times, weather.relative_humidity, description, file=path),
    }
    if weather.pressure and "pressure" not in air.model_fields_set:
        update["pressure"] = weather.pressure
    return air.model_copy(update=update)
