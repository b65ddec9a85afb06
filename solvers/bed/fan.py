"""The fan's controller, and the hours and energy that the fan and the heater take."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ...model.errors import SolveError
from ...model.schema.bed import ControlRule
from ..monitors.answers import heater_power
from ..time import breakpoints
from ..time.trajectory import Snapshot
from .air.supply import AirSupply

MAX_SWITCHES = 20_000


class Controller:
    """Each rule is a relay of its own, and the fan runs while all of them are on."""

    def __init__(self, supply: AirSupply, read: Callable[[Snapshot, str], float]) -> None:
        self._supply, self._read, self._rules = supply, read, supply.bed.case.control
        # The switches are the times at which the fan started and stopped, in turn.
        self.notes: dict[str, Any] = {"relays": [False] * len(self._rules), "switches": [] if self._rules else [0.0]}
        supply.is_running = lambda: len(self.notes["switches"]) % 2 == 1

    @property
    def is_sealed(self) -> bool:
        return self._supply.is_sealed

    def _inlet(self, quantity: str, time: float) -> float:
        bed = self._supply.bed
        stream, isotherm = bed.kernel.stream, bed.kernel.materials[-1].isotherm
        if quantity.endswith("temperature"):
            return float(stream.temperature(time))
        if quantity == "relative_humidity":
            return float(stream.relative_humidity(time))
        if bed.kernel.is_sorbing and isotherm:
            return float(isotherm.moisture(stream.temperature(time), stream.relative_humidity(time)))
        return float(bed.air_values(stream, time)[-1] * bed.slope)

    def _margin(self, rule: ControlRule, is_on: bool, point: Snapshot, time: float) -> float:
        """How far a relay is from its next switch, in widths of its band."""
        value = self._read(point, f"{rule.probe}.{rule.quantity}") if rule.probe else self._inlet(rule.quantity, time)
        value -= self._inlet(rule.quantity, time) if rule.relative_to_inlet else 0.0
        low, high = rule.band
        is_waiting_to_rise = is_on != (rule.on_above is not None)
        return (high - value if is_waiting_to_rise else value - low) / (high - low)

    def margin(self, point: Snapshot, time: float) -> float:
        return min(self._margin(*pair, point, time) for pair in zip(self._rules, self.notes["relays"], strict=True))

    def settle(self, point: Snapshot, time: float) -> bool:
        """Switch the relays that are due. Says whether that started or stopped the fan."""
        pairs = zip(self._rules, self.notes["relays"], strict=True)
        self.notes["relays"] = [is_on != (self._margin(rule, is_on, point, time) <= 1e-7) for rule, is_on in pairs]
        if all(self.notes["relays"]) == self._supply.is_running():
            return False
        self.notes["switches"].append(point.time)
        if len(self.notes["switches"]) > MAX_SWITCHES:
            problem = f"the fan has switched {MAX_SWITCHES:,} times by {point.time:.6g} s; widen the band"
            raise self._supply.bed.case.origin.error(SolveError, "control", problem)
        return True


def fan_totals(supply: AirSupply, switches: list[float], end: float) -> dict[str, Any]:
    bed, stream = supply.bed, supply.bed.kernel.stream
    times, spans = breakpoints.quadrature(bed.signals, end, switches)
    flows = bed.flow(times) * (np.searchsorted(switches, times) % 2)
    power = _pressure_drops(supply, times, flows) * flows / bed.settings.fan_efficiency
    totals = {
        "fan_hours": float(spans @ (flows != 0)) / 3600,
        "fan_power": float(power.max(initial=0.0)),
        "fan_energy": float(spans @ power),
    }
    if bed.case.air.heater and stream.state.temperature:
        totals["heater_energy"] = float(spans @ heater_power(bed.kernel, times, flows))
    return totals | ({"fan_starts": (len(switches) + 1) // 2, "fan_switches": switches} if bed.case.control else {})


def _pressure_drops(supply: AirSupply, times: Floats, flows: Floats) -> Floats:
    """Worked out once for each flow and each air, the air to four digits."""
    air = supply.bed.kernel.stream.properties(times)
    states = np.column_stack(
        [flows, *(np.round(np.log(value + 0 * times), 4) for value in (air.density, air.viscosity))]
    )
    _, firsts, inverse = np.unique(states * (flows != 0)[:, None], axis=0, return_index=True, return_inverse=True)
    values = {name: value + 0 * times for name, value in vars(air).items()}
    batches = np.array_split(firsts, min(len(firsts), 1 + len(firsts) * supply.space.layout.size // 100_000))
    drops = [
        supply.pressure_drop(flows[at], type(air)(**{name: value[at] for name, value in values.items()}))
        for at in batches
    ]
    return np.concatenate(drops)[inverse]
