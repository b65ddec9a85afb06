"""A log of cables as one table, on the rows of a run."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...model.arrays import Floats
from ...model.case.cables import covered, placed_log
from ...model.case.case import Case
from ...model.errors import InputError
from ...model.schema.plant.cables import CableFile
from ...model.tables.plant.cable_log import CableLog
from ...model.tables.sheets.clock import DAY
from ...model.weather.record import HOUR, usual_interval

# Grain changes slowly, so a denser log is thinned to so many times.
_MOST_ROWS = 400
# Two readings that are more than this many usual intervals apart have a gap between them.
_GAP = 2.5


@dataclass(frozen=True, eq=False)
class Readings:
    log: CableLog
    times: Floats
    # [sensor, time] in °C, with NaN in the gaps.
    values: Floats

    @property
    def names(self) -> list[str]:
        return list(self.log.sensors)


def _table_of(case: Case, path: Path | None) -> CableFile:
    given = (case.monitor.log if case.monitor else None) or case.initial.cables
    table = given if isinstance(given, CableFile) else None
    if path is not None:
        return (table or CableFile(file="")).model_copy(update={"file": str(path.absolute())})
    if table is None:
        raise case.refusal(
            "monitor.log", "is missing; give it, or name the log after the case: grainfem monitor CASE LOG"
        )
    return table


def _on_rows(times: Floats, values: Floats, rows: Floats, slack: float) -> Floats:
    following = np.searchsorted(times, rows).clip(max=len(times) - 1)
    before = (following - 1).clip(0)
    is_near = np.minimum(np.abs(times[following] - rows), np.abs(times[before] - rows)) <= slack
    is_between = (
        (rows > times[0]) & (rows < times[-1]) & (times[following] - times[before] <= _GAP * usual_interval(times))
    )
    return np.where(is_near | is_between, np.interp(rows, times, values), np.nan)


def readings_of(case: Case, path: Path | None) -> Readings:
    """To its last reading. In a long log the rows lie on whole hours, where the weather makes steps end anyway."""
    log = placed_log(case, "monitor.log", table := _table_of(case, path))
    first, last = log.span
    if last <= 0 or first >= case.time.end:
        run = f"{log.epoch} to {log.epoch.after(case.time.end)}" if log.epoch else f"0 to {case.time.end / DAY:.4g} d"
        raise InputError(f"covers {covered(log)}, and does not overlap the run, {run}", case.path_of(table.file))
    step = HOUR if last > 10 * DAY else 60.0
    rows = np.unique(np.concatenate([np.floor(times / step + 1e-6) for times, _ in log.sensors.values()])) * step
    rows = rows[rows > 0]
    rows = rows[::-1][:: -(-len(rows) // _MOST_ROWS) or 1][::-1]
    if len(rows) < 3:
        raise InputError(f"has {len(rows)} readings after the run's start, and 3 are needed", case.path_of(table.file))
    return Readings(log, rows, np.array([_on_rows(*sensor, rows, step) for sensor in log.sensors.values()]))
