"""A bed's fan, and the rules that switch it."""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from ....model.air.signals import Signal, stepwise
from ....model.arrays import Floats
from ....model.errors import SolveError
from ....model.schema.bed import ControlRule
from ...driver.events import Reader
from ...time import breakpoints
from ..problem import Bed

MAX_SWITCHES = 20_000
# In widths of a rule's band. A reading that only touches a threshold counts as passing it.
_TOUCHING = 1e-7


def _margin(rule: ControlRule, is_on: Any, value: Any) -> Any:
    """How far a rule is from its next switch, in widths of its band."""
    low, high = rule.band
    is_waiting_to_rise = is_on != (rule.on_above is not None)
    return np.where(is_waiting_to_rise, high - value, value - low) / (high - low)


def _at_inlet(bed: Bed, quantity: str, time: Any) -> Any:
    stream, isotherm = bed.kernel.stream, bed.kernel.materials[-1].isotherm
    if quantity == "temperature":
        return stream.temperature(time)
    if quantity == "relative_humidity":
        return stream.relative_humidity(time)
    if bed.is_sorbing and isotherm:
        return isotherm.moisture(stream.temperature(time), stream.relative_humidity(time))
    return bed.air_values(stream, time)["vapor_density"] * bed.air.isotherm_slope


def _switches_by_air(bed: Bed, rule: ControlRule, quantity: str) -> Floats:
    """The times at which a rule on the entering air turns on and off, in turn. They do not depend on the grain."""
    signals, end, read = bed.kernel.stream.signals, bed.kernel.end, partial(_at_inlet, bed, quantity)
    times = breakpoints.dense_times(signals, end)
    times = np.union1d(times, breakpoints.turning_times(times, read(times)))
    turns_on, turns_off = (_margin(rule, is_on, read(times)) <= _TOUCHING for is_on in (False, True))
    # Within its band, a rule stays as it was last set.
    last_set = np.maximum.accumulate(np.arange(len(times)) * (turns_on | turns_off))
    is_on = turns_on[last_set]
    changes = np.flatnonzero(np.diff(is_on, prepend=False))
    early, late = times[np.maximum(changes - 1, 0)], times[changes]
    for _ in range(50):
        middle = (early + late) / 2
        is_due = _margin(rule, ~is_on[changes], read(middle)) <= 0
        early, late = np.where(is_due, early, middle), np.where(is_due, middle, late)
    return breakpoints.snapped(late, breakpoints.stops(signals, bed.kernel.times), 1e-9)


def _permit_by_air(bed: Bed) -> Signal:
    """1 while all the rules on the entering air are on, and otherwise 0."""
    rules = zip(bed.case.control, bed.watched, strict=True)
    switches = [_switches_by_air(bed, rule, column.quantity) for rule, column in rules if not column.probe]
    times = np.unique(np.concatenate([[0.0], *switches]))
    is_on = np.ones(len(times))
    for of_rule in switches:
        is_on *= np.searchsorted(of_rule, times, "right") % 2
    changes = np.diff(is_on, prepend=-1) != 0
    return stepwise(times[changes], is_on[changes])


class Fan:
    """Each rule is a relay of its own, and the fan runs while all of them are on. With no rules it always runs."""

    def __init__(self, bed: Bed, replayed: Sequence[float] | None = None) -> None:
        """It starts and stops at the `replayed` times instead, if there are any."""
        self._bed, self.schedule = bed, _permit_by_air(bed)
        self._on_probes = [pair for pair in zip(bed.case.control, bed.watched, strict=True) if pair[1].probe]
        if replayed is not None:
            times = np.union1d([0.0], replayed)
            self._on_probes, self.schedule = (
                [],
                stepwise(times, (np.searchsorted(replayed, times, "right") % 2).tolist()),
            )
        self._relays = [False] * len(self._on_probes)
        self.watches_grain = bool(self._on_probes)
        is_relative = any(rule.relative_to_inlet for rule in bed.case.control)
        self.watched_signals: Sequence[Signal] = bed.kernel.stream.signals if is_relative else ()
        self.sealed_signals: Sequence[Signal] = bed.idle_signals
        # The times at which the fan started and stopped, in turn.
        self.switches: list[float] = [] if bed.case.control else [0.0]

    @property
    def is_running(self) -> bool:
        return len(self.switches) % 2 == 1

    @property
    def is_sealed(self) -> bool:
        """Whether the fan is off, in a bed that the weather's hours reach in no other way."""
        return self._bed.shuts_out_weather and not (self.is_running and self._bed.top_speed)

    @property
    def is_held_off(self) -> bool:
        return not all(self._relays)

    def _margins(self, read: Reader, time: Any) -> Iterator[Any]:
        """A rule on grain that has yet to be put in stays off."""
        for (rule, column), is_on in zip(self._on_probes, self._relays, strict=True):
            value = read(column.name) - (_at_inlet(self._bed, column.quantity, time) if rule.relative_to_inlet else 0.0)
            arrival = 0.0 if column.part == "air" else self._bed.probe_arrivals[column.probe]
            yield np.where(time >= arrival, _margin(rule, is_on, value), np.inf)

    def margin(self, read: Reader, time: Any) -> Any:
        return reduce(np.minimum, self._margins(read, time), np.inf)

    def update(self, read: Reader, time: float) -> None:
        """Switch the relays that are due just after a time, and the fan with them."""
        margins = self._margins(read, time * (1 + 1e-13))
        self._relays = [is_on != bool(left <= _TOUCHING) for is_on, left in zip(self._relays, margins, strict=True)]
        is_permitted = bool(self.schedule(time * (1 + 2 * breakpoints.SAME_TIME)))
        if (is_permitted and all(self._relays)) != self.is_running:
            self.switches.append(time)
        if len(self.switches) > MAX_SWITCHES:
            problem = f"the fan has switched {MAX_SWITCHES:,} times by {time:.6g} s; widen the band"
            raise self._bed.case.origin.error(SolveError, "control", problem)

    def memory(self) -> dict[str, Any]:
        return {"relays": self._relays, "switches": self.switches}

    def recall(self, memory: dict[str, Any]) -> None:
        self._relays, self.switches = list(memory["relays"]), list(memory["switches"])
