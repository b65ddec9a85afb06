"""What a user's controller reads, and the call that asks it."""

import datetime
from dataclasses import dataclass

import numpy as np

from ....model.case import timetable
from ....model.errors import InputError, quoted, suggestion
from ....model.schema.plant.control import ControlRule
from ...driver.events import Reader
from ...physics.user_terms import blamed, line_of
from ..problem import Bed
from .checks import flaw_of_air, flaw_of_probes
from .rules import OF_AIR, air_reading


@dataclass(frozen=True)
class Sensors:
    """In seconds, °C, kg/kg and shares."""

    _bed: Bed
    _read: Reader
    time: float
    is_running: bool
    since_switch: float

    @property
    def hour(self) -> float:
        """Of the day, from 0 to 24."""
        return (timetable.time_of_day(self._bed.case) + self.time) / 3600 % 24

    @property
    def date(self) -> datetime.datetime:
        if (start := timetable.run_start(self._bed.case)) is None:
            raise InputError("a date needs air.weather, which gives the run its calendar")
        return start.after(self.time).date

    def outside(self, quantity: str = "temperature") -> float:
        return self._of_air("outside", quantity)

    def inlet(self, quantity: str = "temperature") -> float:
        return self._of_air("inlet", quantity)

    def _of_air(self, sensor: str, quantity: str) -> float:
        if quantity not in OF_AIR:
            raise InputError(f"the air has no {quoted(quantity)}; {suggestion(quantity, OF_AIR)}")
        if flaw := flaw_of_air(self._bed, quantity):
            raise InputError(f"{quantity} {flaw}")
        return float(air_reading(self._bed, sensor, OF_AIR[quantity].quantity, self.time * (1 + 1e-13)))

    def probe(self, name: str, quantity: str = "mean_temperature") -> float:
        """That of a probe, or the highest on a cable. It is NaN until there is grain."""
        if flaw := flaw_of_probes(self._bed, [name], quantity):
            raise InputError(flaw[1])
        names = (probe for probe in self._bed.case.probes_by_name[name] if self.time >= self._bed.probe_arrivals[probe])
        return max((float(self._read(f"{probe}.{quantity}")) for probe in names), default=np.nan)


def decision(rule: ControlRule, sensors: Sensors) -> bool:
    function = sensors._bed.case.origin.extensions.controllers[str(rule.function)]
    with blamed(line_of(function), f"the controller {rule.function}"):
        if not isinstance(found := function(sensors), bool | np.bool_):
            given = "nothing; is its return missing?" if found is None else quoted(found)
            raise TypeError(f"must give True or False, and gives {given}")
    return bool(found)
