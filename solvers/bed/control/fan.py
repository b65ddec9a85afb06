"""A bed's fan as a run goes: its relays, and the times at which it has started and stopped."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ....model.air.signals import Signal
from ....model.arrays import Floats
from ....model.case.start.end_state import FanState
from ....model.case.timetable import ALWAYS
from ....model.errors import SolveError
from ...driver.events import Reader
from ...time.breakpoints import SAME_TIME
from ..problem import Bed
from .rules import TOUCHING, Alternative, Controller, Relay, air_reading, controller_of, is_on, margin
from .sensors import Sensors, decision

MAX_SWITCHES = 20_000
# In seconds: how often a function is asked, unless its rule says otherwise.
USUAL_POLL = 3600.0


def _after(time: float) -> float:
    return time * (1 + 2 * SAME_TIME)


def _next(switches: Floats, time: float) -> float:
    index = switches.searchsorted(time, "right")
    return float(switches[index]) if index < len(switches) else math.inf


class Fan:
    """With no rules it always runs."""

    def __init__(self, bed: Bed, replayed: Sequence[float] | None = None) -> None:
        """It starts and stops at the `replayed` times instead, if there are any."""
        self._bed = bed
        is_replayed = replayed is not None
        self._controller = Controller((Alternative(np.array(replayed)),), ALWAYS) if is_replayed else controller_of(bed)
        relays = (relay for alternative in self._controller.alternatives for relay in alternative.relays)
        self._relays = {relay: relay.number in bed.handover.rules_on for relay in relays}
        self.watches_grain = any(relay.columns for relay in self._relays)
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

    def _margin(self, relay: Relay, read: Reader, time: Any) -> Any:
        """Grain that has yet to be put in is not read, and a rule with nothing to read stays off."""
        bed, rule = self._bed, relay.rule
        highest: Any = -np.inf
        for column in relay.columns:
            arrival = 0.0 if column.part == "air" else bed.probe_arrivals[column.probe]
            highest = np.maximum(highest, np.where(time >= arrival, read(column.name), -np.inf))
        air = air_reading(bed, rule.sensor, relay.columns[0].quantity, time) if rule.relative_to_inlet else 0.0
        return np.where(highest > -np.inf, margin(rule, self._relays[relay], highest - air), np.inf)

    def margin(self, read: Reader, time: Any) -> Any:
        return reduce(np.minimum, (self._margin(relay, read, time) for relay in self._relays if relay.columns), np.inf)

    def _are_relays_on(self, alternative: Alternative, time: float) -> bool:
        return all(self._relays[relay] or not is_on(relay.in_force, time) for relay in alternative.relays)

    def _is_wanted(self, time: float) -> bool:
        alternatives = self._controller.alternatives
        return any(
            is_on(alternative.permit, time) and self._are_relays_on(alternative, time) for alternative in alternatives
        )

    @property
    def _latest(self) -> tuple[bool, float]:
        """Whether the last switch was a start, and its time. It may have been in the run that this one goes on from."""
        before = self._bed.handover
        if self.switches[-1:] in ([], [0.0]) and self.is_running >= before.is_running:
            is_new = self.is_running and not before.is_running
            return self.is_running, 0.0 if is_new else -before.since_switch
        return (self.is_running, self.switches[-1]) if self.switches else (True, -before.since_switch)

    @property
    def _free_at(self) -> float:
        """When its least time is over."""
        has_started, time = self._latest
        return time + (self._controller.least_on if has_started else self._controller.least_off)

    def _coming(self, time: float) -> Iterator[float]:
        for alternative in self._controller.alternatives:
            yield from (_next(relay.in_force, time) for relay in alternative.relays)
            if self._are_relays_on(alternative, time):
                yield _next(alternative.permit, time)
        for poll in (relay.rule.every or USUAL_POLL for relay in self._relays if relay.rule.function):
            yield poll * (time // poll + 1)
        if self.is_running or self._is_wanted(time):
            yield _next(self._controller.unlocked, time)
        if self._free_at > time and self._is_wanted(time) != self.is_running:
            yield self._free_at

    def next_decision(self, time: float) -> float:
        return min(self._coming(_after(time)), default=math.inf)

    def update(self, read: Reader, time: float) -> None:
        """Switch the relays that are due just after a time, and the fan with them."""
        bed, after, (was_running, switched) = self._bed, _after(time), self._latest
        for relay in self._relays:
            if relay.columns:
                self._relays[relay] ^= bool(self._margin(relay, read, time * (1 + 1e-13)) <= TOUCHING)
            elif after % (relay.rule.every or USUAL_POLL) <= 2 * (after - time):
                sensors = Sensors(bed, read, time, was_running, time - switched)
                self._relays[relay] = decision(relay.rule, sensors)
        runs = self._is_wanted(after) if after >= self._free_at else was_running
        if (runs and bool(is_on(self._controller.unlocked, after))) != self.is_running:
            self.switches.append(time)
        if len(self.switches) > MAX_SWITCHES:
            problem = f"the fan has switched {MAX_SWITCHES:,} times by {time:.6g} s; widen the band, or give least_on"
            raise bed.case.origin.error(SolveError, "control", problem)

    def state_at(self, end: float) -> FanState:
        rules_on = [relay.number for relay, state in self._relays.items() if state]
        rules_on += [number for number, switches in self._controller.by_air if is_on(switches, end)]
        return FanState(tuple(rules_on), self.is_running, end - self._latest[1])

    def memory(self) -> dict[str, Any]:
        return {"relays": list(self._relays.values()), "switches": self.switches}

    def recall(self, memory: dict[str, Any]) -> None:
        self._relays, self.switches = dict(zip(self._relays, memory["relays"], strict=True)), list(memory["switches"])
