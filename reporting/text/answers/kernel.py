"""The sentences that answer what a case of one kernel asked. Those of a bed add to them."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from ....model import units
from ....model.case.display import SHARE, Display
from ..kinds import kind_of
from ..wording import errors_of, time_range
from .keeping import KeepingPresenter


class KernelPresenter(KeepingPresenter):
    def _topics(self) -> dict[str, Iterable[str]]:
        return {
            "Time": self.times(), "Moisture": self.moisture(), "Temperature": self.temperature(),
            "Stress": self.stress(), **self._of_keeping(), "Air": chain(self.weather(), self.lifting()),
            "Energy": self.energy(),
        }  # fmt: skip

    @property
    def _end(self) -> str:
        time = float(self.history["time"][-1])
        if self.summary.get("stop_time") is not None or self.summary.get("runaway_time"):
            return "At the stop"
        date = f", on {self.display.calendar.written(time, with_time=False)}," if self.display.calendar else ""
        return f"After {self._given('time', time)}{date}"

    @property
    def _is_filled_later(self) -> bool:
        return False

    def _total(self, name: str, value: Any = None) -> str:
        return self._text(name, value)

    def times(self) -> Iterator[str]:
        case, errors = self.summary["case"], errors_of(self.summary)
        for quantity in ("moisture", "temperature"):
            if (name := f"time_to_target_{quantity}") in self.summary:
                goal, time = self._given(quantity, case["target"][quantity]), self.summary[name]
                if time is None:
                    is_below = max(self.history[f"mean_{quantity}"]) < case["target"][quantity]
                    verb = "stays below" if is_below else "does not reach"
                    yield f"The mean {quantity} {verb} {goal} within the run."
                    continue
                # Digits that the studies behind the crop leave open are not worth reading either.
                low, high = self.summary.get(f"{name}_range") or (time, time)
                error = max(errors.get(name, 0.0), ((high or time) - (low or time)) / 100)
                yield f"The mean {quantity} reaches {goal} {self._when(time, error)}."
                yield from self._going_back(quantity) if time else ()
                yield from self._spread(time) if quantity == "moisture" else ()
                yield from self._everywhere(quantity)
        if "stop_time" in self.summary:
            column, sign, limit = case["time"]["until"].rsplit(" ", 2)
            goal = f"{'below' if sign == '<' else 'above'} {self._given(column, float(limit))}"
            subject, time = f"The {column.replace('_', ' ')}", self.summary["stop_time"]
            when = "within the run" if time is None else self._when(time, errors.get("stop_time", 0.0))
            if self._is_a_target(column, float(limit), time):
                return  # The target has said it.
            yield f"{subject} is {'never ' * (time is None)}{goal} {when}."

    def _is_a_target(self, column: str, limit: float, time: float | None) -> bool:
        part, _, quantity = column.partition("_")
        answer = f"time_to_target_{quantity}" + "_everywhere" * (part != "mean")
        if answer not in self.summary or not math.isclose(
            self.summary["case"]["target"][quantity], limit, rel_tol=1e-4
        ):
            return False
        return math.isclose(self.summary[answer] or 0.0, time or 0.0, rel_tol=1e-3)

    def _going_back(self, quantity: str) -> Iterator[str]:
        """One cold night may take the mean to its target for a few hours."""
        first, last = self.history[f"mean_{quantity}"][[0, -1]] - self.summary["case"]["target"][quantity]
        if first * last > 0.02 * first**2 > 0 and not self._is_filled_later:
            yield f"It does not stay there, and ends {'above' if last > 0 else 'below'} that again."

    def _everywhere(self, quantity: str) -> Iterator[str]:
        if (name := f"time_to_target_{quantity}_everywhere") in self.summary:
            when = "within the run" if self.summary[name] is None else self._time_of(name)
            subject = "The wettest grain" if quantity == "moisture" else "The last grain"
            yield f"{subject} {'does not get' if self.summary[name] is None else 'gets'} there {when}."

    def _spread(self, time: float) -> Iterator[str]:
        estimates = [entry["key"] for entry in self.summary.get("sources", ()) if "estimate" in entry]
        if found := self.summary.get("time_to_target_moisture_range"):
            if found[0] and found[1] and found[1] - found[0] < 0.03 * time:
                yield "The air limits that, so the spread of the published drying curves hardly matters."
            else:
                yield f"The spread of the published drying curves makes that {time_range(self.summary, self.display)}."
        elif "grain.diffusivity" in estimates:
            yield "That is rough, since the diffusivity is only an estimate."

    def _change(self, column: str) -> str:
        errors, values = errors_of(self.summary), self.history[column]
        error = errors.get(column, 0.0)
        if column == "mean_moisture" and "water_removed" in errors and self.summary.get("dry_mass"):
            error = min(error, errors["water_removed"] / self.summary["dry_mass"])
        first, last = (
            self.display.text(float(values[row]), kind_of(column), row_error)
            for row, row_error in ((0, 0.0), (-1, error))
        )
        if self._is_filled_later:  # The first row is that of the first load alone.
            loaded = self.summary.get("loaded_moisture") if column == "mean_moisture" else None
            as_loaded = loaded and f"{self.display.text(loaded['dry_basis'], units.MOISTURE)} as loaded"
            first = as_loaded or f"{first} in the first load"
        return f"{self._end} the mean is {last}, from {first}"

    def moisture(self) -> Iterator[str]:
        if "mean_moisture" not in self.history:
            return
        last, is_bare = float(self.history["mean_moisture"][-1]), self.display.moisture == "kg/kg"
        wet_basis = Display(moisture="% wb").text(last, units.MOISTURE, errors_of(self.summary).get("mean_moisture", 0))
        yield self._change("mean_moisture") + (f"; that is {wet_basis}." if is_bare else ".")
        yield from self._spread_of_moisture()
        if "volume_ratio" in self.history:
            ratio, error = float(self.history["volume_ratio"][-1]), errors_of(self.summary).get("volume_ratio", 0.0)
            yield f"The grain has {self.display.text(ratio, SHARE, error)} of its first volume."
        if "bed_height" in self.history:
            yield f"The bed is then {self._text('bed_height', self.history['bed_height'][-1])} high."
        moment = 1e-3 * self.history["time"][-1]
        if (wet := self.summary.get("condensation")) and wet["last_time"] > moment:
            time = wet["first_time"] * (wet["first_time"] > moment)
            yield f"Water first condenses {self._when(time, time / 20)}."

    def _spread_of_moisture(self) -> Iterator[str]:
        yield f"The centre has {self._text('center_moisture', self.history['center_moisture'][-1])}."

    def temperature(self) -> Iterator[str]:
        if "mean_temperature" not in self.history:
            return
        yield self._change("mean_temperature") + "."
        if "warmest_spot" in self.summary:
            yield f"The warmest spot is then at {self._text('warmest_spot')}."
        # Where the grain only cools, its hottest is no news.
        hottest, first = self.summary.get("hottest_grain"), self.history["mean_temperature"][0]
        if hottest and hottest["value"] > first + 0.1:
            yield f"The hottest grain reaches {self._text('hottest_grain')}."

    def weather(self) -> Iterator[str]:
        """So that a slip in a file's units or dates shows at a glance."""
        if "weather" in self.summary["case"]["air"] and (air := self.air):
            outside, unit = air.get("outside_temperature", air["temperature"]), self.display.unit(units.TEMPERATURE)
            start = f" from {self.display.calendar.written(0)}" if self.display.calendar else ""
            yield f"The weather{start} lies between {unit.figure(outside.min())} and {unit.text(outside.max())}."

    def lifting(self) -> Iterator[str]:
        if least := self.summary.get("fluidization_velocity"):
            speed = self.display.text(least, units.VELOCITY, digits=2)
            yield f"The grain lifts from about {speed} on, and then takes {self._text('pressure_drop')}."

    def energy(self) -> Iterator[str]:
        if self.summary.get("heater_energy"):
            yield f"The heater uses {self._total('heater_energy')}."
        if self.summary.get("chiller_energy"):
            taken, used = self._total("chiller_cooling"), self._total("chiller_energy")
            yield f"The chiller takes {taken} from the air, and uses {used}."
        if self.summary.get("absorbed_energy"):
            each = self._text("mean_absorbed_energy", self.history["mean_absorbed_energy"][-1])
            yield f"The grain absorbs {each} as radiation."
        if (per_water := self.summary.get("energy_per_water")) and (removed := self.summary["water_removed"]):
            errors = errors_of(self.summary)
            share = errors.get("water_removed", 0.0) / removed
            share += max(
                errors.get(name, 0.0) / (self.summary.get(name) or math.inf) for name in ("fan_energy", "heater_energy")
            )
            yield f"That is {self.display.text(per_water, units.SPECIFIC_ENERGY, share * per_water)} of water removed."
