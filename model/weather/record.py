"""What every reader of weather gives back."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers

HOUR = 3600.0
_PRESSURES = (31_000, 120_000)


@dataclass(frozen=True, eq=False)
class Record:
    """A file's rows in order of time, with NaN for missing values."""

    times: Floats  # Seconds since 1970 on the file's own clock, or in a typical year since 1 January.
    lines: Integers
    temperature: Floats
    humidity: Floats  # Relative to saturation over water.
    pressure: Floats
    notes: list[str]
    utc_offset: float | None
    year: float = 0.0  # The length of a typical year in seconds, or 0 for actual dates.
    is_log: bool = False
    is_dated: bool = True


def plausible_pressure(pressure: Floats) -> Floats:
    return np.where((pressure > _PRESSURES[0]) & (pressure < _PRESSURES[1]), pressure, np.nan)
