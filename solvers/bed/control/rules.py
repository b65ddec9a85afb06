"""A fan's rules, with all that is known of them before the run: what the air, the clock and the calendar decide."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ....model.air import moist
from ....model.arrays import Floats
from ....model.case import timetable
from ....model.case.case import Case
from ....model.case.timetable import ALWAYS
from ....model.columns import HistoryColumn, by_name
from ....model.schema.plant.control import ControlRule
from ...time import breakpoints
from ..problem import Bed

# What a rule without a probe may watch.
OF_AIR = by_name(
    *map(HistoryColumn, ("temperature", "relative_humidity", "wet_bulb", "dew_point")),
    HistoryColumn("moisture", "equilibrium"),
)
# In widths of a rule's band. A reading that only touches a threshold counts as passing it.
TOUCHING = 1e-7
# In kelvin: the band of a lock-out, which has no hysteresis to speak of.
_NARROW = 1e-9


def margin(rule: ControlRule, is_on: Any, value: Any) -> Any:
    """How far a rule is from its next switch, in widths of its band."""
    low, high = rule.band
    is_waiting_to_rise = is_on != (rule.on_above is not None)
    return np.where(is_waiting_to_rise, high - value, value - low) / (high - low)


def is_on(switches: Floats, time: Any) -> Any:
    return switches.searchsorted(time, "right") % 2 == 1


def air_reading(bed: Bed, sensor: str | None, quantity: str, time: Any) -> Any:
    stream = bed.kernel.stream.outside if sensor == "outside" else bed.kernel.stream
    if quantity == "temperature":
        return stream.temperature(time)
    if quantity == "relative_humidity":
        return stream.relative_humidity(time)
    if quantity == "wet_bulb":
        return moist.wet_bulb(stream.temperature(time), stream.humidity_ratio(time), bed.kernel.pressure)
    if quantity == "dew_point":
        return moist.dew_point(stream.vapor_pressure(time))
    if bed.is_sorbing and (isotherm := bed.kernel.materials[-1].isotherm):
        return isotherm.moisture(stream.temperature(time), stream.relative_humidity(time))
    return bed.air_values(stream, time)["vapor_density"] * bed.air.isotherm_slope


def _switches_by_air(bed: Bed, rule: ControlRule, was_on: bool) -> Floats:
    signals, end = bed.kernel.stream.signals, bed.kernel.end
    read = partial(air_reading, bed, rule.sensor, OF_AIR[rule.quantity].quantity)
    times = breakpoints.dense_times(signals, end)
    times = np.union1d(times, breakpoints.turning_times(times, read(times)))
    turns_on, turns_off = (margin(rule, state, read(times)) <= TOUCHING for state in (False, True))
    turns_on[0] |= was_on and not turns_off[0]
    # Within its band, a rule stays as it was last set.
    states = turns_on[np.maximum.accumulate(np.arange(len(times)) * (turns_on | turns_off))]
    changes = np.flatnonzero(np.diff(states, prepend=False))
    early, late = times[np.maximum(changes - 1, 0)], times[changes]
    for _ in range(50):
        middle = (early + late) / 2
        is_due = margin(rule, ~states[changes], read(middle)) <= 0
        early, late = np.where(is_due, early, middle), np.where(is_due, middle, late)
    return breakpoints.snapped(late, breakpoints.stops(signals, bed.kernel.times), 1e-9)


def _combined(logic: Callable[..., Any], parts: Sequence[Floats]) -> Floats:
    """The switches of something that is on where `logic` holds of the states [part, time]."""
    times = np.unique(np.concatenate([[0.0], *parts]))
    states = logic(np.reshape([is_on(part, times) for part in parts], (len(parts), len(times))))
    return times[np.diff(states, prepend=False)]


all_of, _any_of = partial(_combined, partial(np.all, axis=0)), partial(_combined, partial(np.any, axis=0))


@dataclass(frozen=True, eq=False)
class Relay:
    """A rule that only the run can decide: one on the highest of some `columns`, or a function."""

    number: int
    rule: ControlRule
    columns: tuple[HistoryColumn, ...]
    in_force: Floats


@dataclass(frozen=True, eq=False)
class Alternative:
    """Rules that are joined by "and". It is on while its `permit` is, and each of its relays that is in force."""

    permit: Floats
    relays: tuple[Relay, ...] = ()


@dataclass(frozen=True, eq=False)
class Controller:
    """The fan is wanted while any alternative is on. It runs only while it is `unlocked`."""

    alternatives: tuple[Alternative, ...]
    unlocked: Floats
    least_on: float = 0.0
    least_off: float = 0.0
    # By the number of each rule on the air.
    by_air: tuple[tuple[int, Floats], ...] = ()


def key_of(case: Case, number: int) -> str:
    return f"control.{number}" if isinstance(case.origin.document.get("control"), list) else "control"


def groups_of(case: Case) -> list[dict[int, ControlRule]]:
    """The rules of each alternative, by number."""
    groups: list[dict[int, ControlRule]] = [{}]
    for number, rule in enumerate(case.control):
        groups += [{}] * bool(rule.join == "or" and groups[-1])
        groups[-1] |= {number: rule} if rule.is_condition else {}
    return groups


def of_controller(case: Case, key: str) -> float | None:
    return next((value for rule in case.control if (value := getattr(rule, key)) is not None), None)


def _by_clock(case: Case, number: int, rule: ControlRule) -> list[Floats]:
    key, parts = key_of(case, number), [timetable.daily(case, rule.hours)] if rule.hours else []
    parts += [timetable.by_timer(case, f"{key}.timer", rule.timer.on, rule.timer.off)] if rule.timer else []
    return parts + ([timetable.by_log(case, f"{key}.log", number)] if rule.log else [])


def _alternative(bed: Bed, rules: dict[int, ControlRule], by_air: dict[int, Floats]) -> Alternative:
    """Outside its dates a rule has no say. Where rules have dates, one of those must be in force."""
    case, permits, seasons, relays = bed.case, [], [], []
    for number, rule in rules.items():
        in_force = timetable.in_force(case, f"{key_of(case, number)}.dates", rule.dates) if rule.dates else ALWAYS
        allows = all_of([*_by_clock(case, number, rule), by_air.get(number, ALWAYS)])
        permits.append(_combined(lambda states: states[0] | ~states[1], [allows, in_force]))
        seasons += [in_force] * bool(rule.dates)
        if rule.probe or rule.function:
            probes = (probe for name in rule.probe_names for probe in case.probes_by_name[name])
            columns = (bed.probe_columns[rule.quantity].at(name) for name in probes)
            relays.append(Relay(number, rule, tuple(columns), in_force))
    return Alternative(all_of([*permits, _any_of(seasons or [ALWAYS])]), tuple(relays))


@lru_cache(maxsize=1)  # It serves every level.
def controller_of(bed: Bed) -> Controller:
    case, unlocked = bed.case, ALWAYS
    of_air = {number: rule for number, rule in enumerate(case.control) if rule.has_band and not rule.probe}
    by_air = {number: _switches_by_air(bed, rule, number in bed.handover.rules_on) for number, rule in of_air.items()}
    if (frost := of_controller(case, "lockout_below")) is not None:
        band = {"sensor": "outside", "on_above": frost - _NARROW, "off_below": frost - 2 * _NARROW}
        unlocked = _switches_by_air(bed, ControlRule.model_validate(band), False)
    alternatives = tuple(_alternative(bed, rules, by_air) for rules in groups_of(case))
    least_on, least_off = (of_controller(case, key) or 0.0 for key in ("least_on", "least_off"))
    return Controller(alternatives, unlocked, least_on, least_off, tuple(by_air.items()))
