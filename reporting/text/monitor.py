"""What the log of a bin's cables has shown, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...model import units
from ...model.case.display import WARMING, Display, stored_display
from ...model.severity import Alarm
from .wording import in_series

_WEEK = 7 * 86400
# In kelvin: a rise for each week that is worth telling, and a scatter that says the model misses something.
_RISING, _POOR = 0.2, 2.0


def _date(time: float, display: Display) -> str:
    return display.calendar.written(time, with_time=False) if display.calendar else display.text(time, units.TIME)


def _hot_spot(name: str, spot: Mapping[str, Any], summary: Mapping[str, Any], display: Display) -> str:
    probe = next(probe for probe in summary["case"]["probes"] if probe["name"] == name)
    sensor = f"{name}, at a height of {display.as_given(probe['height'], units.LENGTH)},"
    excess, since = display.text(spot["excess"], WARMING), _date(spot["since"], display)
    if spot["until"] is not None:
        until = _date(spot["until"], display)
        return f"{sensor} ran up to {excess} warmer than the model can explain, from {since} to {until}."
    rise = f" It gains {display.text(_WEEK * spot['rise'], WARMING)} a week." * (_WEEK * spot["rise"] > _RISING)
    return f"{sensor} has run warmer than the model can explain since {since}, by up to {excess}.{rise}"


def alarms(summary: Mapping[str, Any]) -> Iterator[str]:
    display, spots = stored_display(summary), summary["hot_spots"]
    if current := [name for name, spot in spots.items() if spot["until"] is None]:
        forecast = " The forecast leaves it out." * ("forecast" in summary["case"].get("monitor", ()))
        yield Alarm(f"There may be a hot spot at {in_series(current)}. Sample the grain there.{forecast}")
    for name, sensor in summary["sensors"].items():
        if "stuck_since" in sensor:
            yield f"{name} has given one value since {_date(sensor['stuck_since'], display)}, and is left out since."
        elif "dead" in sensor:
            yield f"{name} {sensor['dead']}, and is left out."
    if unknown := [name for name, entry in summary["parameters"].items() if entry["value"] is None]:
        yield f"The sensors cannot tell {in_series(unknown)}. Fix it at a known value, and leave it out of the fit."
    if not summary["converged"]:
        yield "The search stopped before it converged; start from these values and fit again."
    if summary["scatter"] > _POOR:
        yield (
            "The model is far from the sensors, so a hot spot may go unseen. Check the fan's hours, the start, and "
            "that each cable's sensors are numbered from the lowest."
        )


def monitor_answers(summary: Mapping[str, Any], display: Display) -> list[tuple[str, str]]:
    sound = sum(
        bool(sensor["readings"]) and name not in summary["hot_spots"] for name, sensor in summary["sensors"].items()
    )
    misfit, last = display.text(summary["rmse"], WARMING), _date(summary["last_reading"], display)
    spots = [_hot_spot(name, spot, summary, display) for name, spot in summary["hot_spots"].items()]
    none = f"No sensor runs more than {display.text(summary['threshold'], WARMING)} warmer than the model for days."
    fit = f"Up to {last}, the model follows {sound} sensor{'s' * (sound != 1)} to {misfit}, as a root mean square."
    return [("Misfit", fit), ("Hot spots", " ".join(spots) or none)]


def sensor_rows(summary: Mapping[str, Any], display: Display) -> list[list[str]]:
    rows = [["sensor", "readings", "warmer than the model by", "root mean square", ""]]
    for name, sensor in summary["sensors"].items():
        sizes = (display.text(sensor[key], WARMING) if key in sensor else "–" for key in ("bias", "rmse"))
        state = (
            "too warm"
            if name in summary["hot_spots"]
            else "stuck"
            if "stuck_since" in sensor
            else "dead" * ("dead" in sensor)
        )
        rows.append([name, f"{sensor['readings']:,}", *sizes, state])
    return rows
