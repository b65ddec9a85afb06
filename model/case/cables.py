"""The readings of a bed's cables: a whole log on the clock of the run, and those at its start."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, quoted, suggestion
from ..schema.plant.cables import CableFile
from ..tables.sheets.clock import DAY
from .case import Case
from .display import display_of
from .logs import zone_doubt
from .timetable import run_start

if TYPE_CHECKING:
    from ..tables.plant.cable_log import CableLog

# A sensor's reading stands for the start of a run if it is no further from it than this.
_NEAR = 3 * DAY


@dataclass(frozen=True)
class FirstReadings:
    """In °C, by probe."""

    values: dict[str, float]
    notes: tuple[str, ...] = ()


@lru_cache(maxsize=2)  # A fit checks its case again at each evaluation.
def _read(path: Path, modified: int, table: CableFile, probes: tuple[str, ...], is_fahrenheit: bool) -> "CableLog":
    from ..tables.plant.cable_log import read_cable_log

    return read_cable_log(path, probes, dict(table.sensors), table.column, is_fahrenheit, **table.reader_options)


def placed_log(case: Case, key: str, table: CableFile) -> "CableLog":
    """Where both it and the run have dates, those count. Otherwise the run starts with its first row."""
    if not case.probes:
        raise case.refusal(key, "needs the sensors' places; list them under [[cables]] or [[probes]]")
    if not (path := case.path_of(table.file)).is_file():
        raise case.refusal(key, f"there is no file {path}")
    names = tuple(probe.name for probe in case.probes)
    for name in (name for _, name in table.sensors if name not in names):
        raise case.refusal(f"{key}.sensors", f"there is no probe {quoted(name)}; {suggestion(name, names)}")
    log = _read(path, path.stat().st_mtime_ns, table, names, display_of(case).temperature == "degF")
    if not ((start := run_start(case)) and log.epoch and log.epoch.has_day):
        return log
    delay = log.epoch.since(start, log.span[1], case.time.end)
    sensors = {name: (times + delay, values) for name, (times, values) in log.sensors.items()}
    return replace(
        log, sensors=sensors, epoch=start, notes=(*log.notes, *zone_doubt(path.name, log.epoch, start.utc_offset))
    )


def covered(log: "CableLog") -> str:
    return " to ".join(str(log.epoch.after(time)) if log.epoch else f"{time / DAY:.4g} d" for time in log.span)


def _from_log(case: Case, table: CableFile) -> FirstReadings:
    log = placed_log(case, "initial.cables", table)
    near = {name: sensor for name, sensor in log.sensors.items() if np.abs(sensor[0]).min() <= _NEAR}
    if not near:
        problem = f"covers {covered(log)}, and has no reading within 3 days of the run's start, {log.epoch or 0}"
        raise InputError(f"{problem}; move air.weather_start", case.path_of(table.file))
    late = [
        f"Check {name}: it has no reading near the start, and is left out." for name in log.sensors if name not in near
    ]
    return FirstReadings({name: float(np.interp(0.0, *sensor)) for name, sensor in near.items()}, (*log.notes, *late))


def _as_typed(case: Case, typed: dict[str, float | tuple[float, ...]]) -> FirstReadings:
    known, values = case.probes_by_name, dict[str, float]()
    for name, given in typed.items():
        if name not in known:
            advice = suggestion(name, [*known, "file"])
            raise case.refusal(f"initial.cables.{name}", f"there is no cable or probe {quoted(name)}; {advice}")
        if len(probes := known[name]) != np.size(given):
            problem = (
                f"has {np.size(given)} readings for {len(probes)} sensors; name each that was read, as {probes[0]}"
            )
            raise case.refusal(f"initial.cables.{name}", problem)
        values |= zip(probes, np.ravel(given).tolist(), strict=True)
    return FirstReadings(values)


def first_readings(case: Case) -> FirstReadings:
    """Those of `initial.cables`."""
    if (given := case.initial.cables) is None:
        return FirstReadings({})
    if not case.bed or "heat" not in case.physics:
        raise case.refusal("initial.cables", 'are for a bed with "heat" in physics')
    return _from_log(case, given) if isinstance(given, CableFile) else _as_typed(case, given)
