"""Sensors that the model cannot explain: those that run warm, as at a hot spot, and those that have stuck."""

from dataclasses import dataclass

import numpy as np

from ...model.arrays import Floats
from ...model.tables.sheets.clock import DAY
from .fitting import scatter_of

# An excess must last about this long. A front may pass this much earlier or later than it does in the model.
_LASTING, _FRONT_SLACK = 5 * DAY, 3 * DAY
# An excess must also pass this many times the scatter of all the sensors.
_SCATTERS = 4.0
# In kelvin. A sensor has stuck if it keeps one value while the model moves by this, or after a jump of twice that.
_MOVED = 3.0
_RISE_OVER = 14 * DAY


@dataclass(frozen=True)
class HotSpot:
    """In seconds and kelvin. The `excess` is the largest that lasted, and the `rise` is that of its last two weeks."""

    since: float
    # None if it is still too warm at its last reading.
    until: float | None
    excess: float
    rise: float


def stuck_since(times: Floats, measured: Floats, predicted: Floats) -> float | None:
    """For one sensor."""
    read = np.flatnonzero(~np.isnan(measured))
    changes = np.flatnonzero(np.diff(measured[read]))
    flat = read[changes[-1] + 1 if changes.size else 0 :]
    if len(flat) < 4 or np.ptp(times[flat]) < _LASTING:
        return None
    jump = abs(np.diff(measured[read])[changes[-1]]) if changes.size else 0.0
    is_off = abs(measured[flat[0]] - predicted[flat[0]]) > 2 * _MOVED
    return float(times[flat[0]]) if np.ptp(predicted[flat]) > _MOVED or (jump > 2 * _MOVED and is_off) else None


def threshold_of(misfits: Floats, alarm: float) -> float:
    return max(alarm, _SCATTERS * scatter_of(misfits))


def hot_spot(times: Floats, measured: Floats, predicted: Floats, threshold: float) -> HotSpot | None:
    """For one sensor. Each reading is set against the model's highest about its time, and a median drops a spike."""
    is_read = ~np.isnan(measured)
    if np.count_nonzero(is_read) < 3:
        return None
    slack, lasting = (min(span, times[-1] / 10) for span in (_FRONT_SLACK, _LASTING))
    highest = np.array([predicted[np.abs(times - time) <= slack].max() for time in times[is_read]])
    times, excess, misfits = times[is_read], measured[is_read] - highest, (measured - predicted)[is_read]
    firsts = np.minimum(np.searchsorted(times, times - lasting), np.arange(len(times)) - 2)
    held = np.array([np.median(excess[first : last + 1]) if first >= 0 else 0.0 for last, first in enumerate(firsts)])
    if not (above := np.flatnonzero(held > threshold)).size:
        return None
    onset = firsts[above[0]] + int((excess[firsts[above[0]] :] > threshold).argmax())
    is_recent = times >= min(times[-1] - _RISE_OVER, times[-3])
    rise = np.polyfit(times[is_recent] - times[-1], misfits[is_recent], 1)[0]
    until = None if above[-1] == len(times) - 1 else float(times[above[-1]])
    return HotSpot(float(times[onset]), until, float(held.max()), float(rise))
