"""Refusing rules that a run cannot read, and rules that contradict each other."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ....model.case import timetable
from ....model.case.case import Case
from ....model.errors import quoted, suggestion
from ....model.schema.plant.control import OF_CONTROLLER, ControlRule
from ....model.severity import Alarm
from ..problem import Bed
from .rules import OF_AIR, all_of, groups_of, key_of, of_controller

# A case whose rules have no other keys ran in earlier releases, and so must go on running.
_FIRST_KEYS = {"probe", "quantity", "relative_to_inlet", "on_above", "off_below", "on_below", "off_above"}


def flaw_of_air(bed: Bed, name: str) -> str | None:
    if OF_AIR[name].quantity == "moisture":
        return None if bed.kernel.field("moisture") else 'needs "moisture" in physics'
    return None if name == "temperature" or bed.kernel.stream.has_vapor else "needs the air's humidity"


def flaw_of_probes(bed: Bed, names: Sequence[str], quantity: str) -> tuple[str, str] | None:
    """The key to blame, and why."""
    known = bed.case.probes_by_name
    for name in (name for name in names if name not in known):
        advice = suggestion(name, known) if known else "add it under [[probes]]"
        return "probe", f"there is no probe {quoted(name)}; {advice}"
    if quantity not in bed.probe_columns:
        return "quantity", f"a probe of this run has no {quoted(quantity)}; {suggestion(quantity, bed.probe_columns)}"
    return None


def _check_reading(bed: Bed, key: str, rule: ControlRule) -> None:
    case = bed.case
    if rule.probe is None and rule.quantity not in OF_AIR:
        listed = ", ".join(OF_AIR)
        if rule.sensor:
            raise case.refusal(f"{key}.quantity", f"the air has no {quoted(rule.quantity)}; use one of {listed}")
        raise case.refusal(f"{key}.probe", f"is missing; name one, or watch the air with a quantity from {listed}")
    if rule.probe and (flaw := flaw_of_probes(bed, rule.probe_names, rule.quantity)):
        raise case.refusal(f"{key}.{flaw[0]}", flaw[1])
    quantity = (bed.probe_columns if rule.probe else OF_AIR)[rule.quantity].quantity
    if rule.relative_to_inlet and (rule.probe is None or quantity not in ("temperature", "moisture")):
        raise case.refusal(f"{key}.relative_to_inlet", "is for a probe's temperature or moisture")
    if rule.probe and rule.sensor and not rule.relative_to_inlet:
        problem = "is in the air, and this rule reads a probe; to compare the two, add relative_to_inlet = true"
        raise case.refusal(f"{key}.sensor", problem)
    if rule.probe is None and (lack := flaw_of_air(bed, rule.quantity)):
        raise case.refusal(f"{key}.quantity", lack)


def _sensor(bed: Bed, rule: ControlRule) -> tuple[object, ...]:
    """Rules with the same one read the same value."""
    is_outside = rule.sensor == "outside" or not bed.kernel.stream.is_conditioned
    return rule.probe, rule.quantity, rule.relative_to_inlet, is_outside


def _on_between(rule: ControlRule) -> tuple[float, float]:
    """The readings at which it may be on."""
    return (-np.inf, rule.band[1]) if rule.on_above is None else (rule.band[0], np.inf)


def _contradictions(bed: Bed, rules: dict[int, ControlRule]) -> Iterator[tuple[str, str]]:
    """Each key, with why its rule can never be on together with an earlier one."""
    case, frost = bed.case, of_controller(bed.case, "lockout_below")
    for (first, one), (second, other) in combinations(rules.items(), 2):
        key, advice = key_of(case, second), 'if either is to run the fan, give it join = "or"'
        if one.dates and other.dates and one.dates != other.dates:
            seasons = [timetable.in_force(case, f"{key}.dates", dates) for dates in (one.dates, other.dates)]
            if not len(all_of(seasons)):
                continue
        if one.has_band and other.has_band and _sensor(bed, one) == _sensor(bed, other):
            lows, highs = zip(_on_between(one), _on_between(other), strict=True)
            if max(lows) >= min(highs):
                yield key, f"is on only at readings at which {key_of(case, first)} is off; {advice}"
        hours = [timetable.daily(case, rule.hours) for rule in (one, other) if rule.hours]
        if len(hours) == 2 and all(map(len, hours)) and not len(all_of(hours)):
            yield f"{key}.hours", f"have no time in common with those of {key_of(case, first)}; {advice}"
    for number, rule in rules.items() if frost is not None else ():
        if _sensor(bed, rule) == (None, "temperature", False, True) and _on_between(rule)[1] <= (frost or 0.0):
            yield key_of(case, number), "is on only in air so cold that lockout_below stops the fan"


def check_rules(bed: Bed) -> list[str]:
    """Gives the warnings."""
    case, warnings = bed.case, list[str]()
    for number, rule in enumerate(case.control):
        if rule.has_band:
            _check_reading(bed, key_of(case, number), rule)
        for name in (name for name in OF_CONTROLLER if getattr(rule, name) not in (None, of_controller(case, name))):
            problem = "differs from that of an earlier table; it holds for the whole controller, so give it once"
            raise case.refusal(f"{key_of(case, number)}.{name}", problem)
        if rule.lockout_below is not None and case.air.temperature is None:
            raise case.refusal(f"{key_of(case, number)}.lockout_below", "needs air.temperature or air.weather")
    for key, problem in (found for rules in groups_of(case) for found in _contradictions(bed, rules)):
        if any(rule.model_fields_set - _FIRST_KEYS for rule in case.control):
            raise case.refusal(key, problem)
        warnings.append(Alarm(f"The fan can never run: {key} {problem}."))
    return warnings[:1] + _of_idle_controllers(case)


def _of_idle_controllers(case: Case) -> list[str]:
    names = list(case.origin.extensions.controllers)
    if not names or any(rule.function for rule in case.control):
        return []
    return [f'The controller {names[0]} has no effect. To use it, give function = "{names[0]}" under [control].']
