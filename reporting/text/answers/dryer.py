"""The sentences that answer what a dryer's case asked, and the table of its sections."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ....model import units
from ....model.case.display import BULK_VOLUME, SHARE, Display, Unit
from ..kinds import kind_of
from ..wording import errors_of, quantity
from .keeping import KeepingPresenter

SECTION_LABELS = {
    "residence_time": "Time in it",
    "grain_moisture": "Grain leaves with",
    "grain_temperature": "Grain leaves at",
    "flow": "Airflow",
    "velocity": "Air velocity",
    "recirculated_share": "Recirculated",
    "inlet_temperature": "Air enters at",
    "inlet_humidity_ratio": "Air enters with",
    "exhaust_temperature": "Exhaust temperature",
    "exhaust_humidity_ratio": "Exhaust humidity ratio",
    "exhaust_relative_humidity": "Exhaust relative humidity",
    "exhaust_vapor_density": "Exhaust vapour density",
    "pressure_drop": "Pressure drop",
    "fan_power": "Fan power",
    "heater_power": "Heater power",
}


def section_rows(summary: Mapping[str, Any], display: Display) -> list[list[str]]:
    """The sections across, and their answers down."""
    sections = summary["sections"]
    rows = [["Section", *sections]]
    for key, label in SECTION_LABELS.items():
        if any(key in section for section in sections.values()):
            rows.append([label, *(quantity(key, section.get(key), display, digits=3) for section in sections.values())])
        if key == "flow" and display.system == "us":
            lengths = [section["length"] for section in summary["case"]["dryer"]["sections"]]
            volumes = (summary["bed_volume"] * length / sum(lengths) for length in lengths)
            flows = (
                section.get(key) and section[key] / volume
                for section, volume in zip(sections.values(), volumes, strict=True)
            )
            rows.append(
                ["Airflow for its grain", *(quantity("low_airflow", flow, display, digits=3) for flow in flows)]
            )
    return rows


class DryerPresenter(KeepingPresenter):
    def _topics(self) -> dict[str, Iterable[str]]:
        return {
            "Throughput": self.throughput(), "Moisture": self.moisture(), "Temperature": self.temperature(),
            "Stress": self.stress(), **self._of_keeping(), "Energy": self.energy(), "Cost": self.cost(),
        }  # fmt: skip

    def tables(self) -> list[list[list[str]]]:
        return [section_rows(self.summary, self.display)]

    def row_of_fields(self, row: int) -> int:
        return 0  # Its one steady picture holds all the rows.

    def _when_at_peak(self, time: float) -> str:
        return f", {self.where(time)}"

    def throughput(self) -> Iterator[str]:
        summary, case = self.summary, self.summary["case"]
        taken = self._text("throughput")
        if self.display.system == "us":
            share = errors_of(summary).get("throughput", 0.0) / summary["throughput"]
            volume = 3600 * summary["bed_volume"] * summary["throughput"] / summary["grain_mass"]
            taken = f"{self.display.text(volume, BULK_VOLUME, share * volume)}/h, or {taken},"
        if "batch_time" in summary:
            goal = (
                "" if "passes" in case["dryer"] else f" to reach {self._given('moisture', case['target']['moisture'])}"
            )
            passes = f"{summary['passes']:.1f}".removesuffix(".0")
            passes += f" pass{'es' * (passes != '1')} of {self._text('residence_time')}"
            yield f"A batch of {self._text('grain_mass')} takes {self._text('batch_time')}{goal}, in {passes}."
            yield f"That is {taken} of wet grain, without the time to fill and empty it."
            yield from self._spread("throughput_range", "throughput")
            return
        if "throughput" in case["dryer"]:
            yield f"The dryer takes in {taken} of wet grain."
        else:
            yield f"To reach {self._given('moisture', case['target']['moisture'])}, it can take {taken} of wet grain."
            yield from self._spread("throughput_range", "throughput")
        if "dry_throughput" in summary:
            yield f"It delivers {self._text('outlet_throughput')}, with {self._text('dry_throughput')} of dry matter."
        yield f"It holds {self._text('grain_mass')}, which passes through in {self._text('residence_time')}."

    def _spread(self, key: str, like: str) -> Iterator[str]:
        low, high = self.summary.get(key) or (None, None)
        if low or high:
            unit = self.display.unit(kind_of(like), high or low)
            if like == "throughput" and self.display.system == "us":
                unit = Unit("bu/h", self.summary["grain_mass"] / self.summary["bed_volume"] * units.BUSHEL / 3600)
            first, last = (unit.figure(end, digits=2) if end else "none" for end in (low, high))
            effect = "hardly changes that" if first == last else f"makes that {first} to {last} {unit.name}"
            yield f"The spread of the published drying curves {effect}."

    def _leaving(self, column: str) -> str:
        first, last = self.history[column][[0, -1]].tolist()
        return f"{self._text(column, last)}, from {self.display.text(first, kind_of(column))}"

    def _across(self, least: str, most: str) -> Iterator[str]:
        if "offset" in self.summary[most]:
            yield f"Across the column it ranges from {self._text(least)} to {self._text(most)}."

    def moisture(self) -> Iterator[str]:
        if "mean_moisture" not in self.history:
            return
        case, last = self.summary["case"], self.history["mean_moisture"][-1]
        subject = "The grain ends its last pass" if "batch_time" in self.summary else "The grain leaves"
        yield f"{subject} with {self._leaving('mean_moisture')}."
        yield from self._spread("final_moisture_range", "mean_moisture")
        if case["dryer"].keys() & {"throughput", "passes"} and (goal := case["target"].get("moisture")) is not None:
            yield f"That {'meets' if last <= goal else 'misses'} the target of {self._given('moisture', goal)}."
        yield from self._across("driest_layer", "wettest_layer")
        if (water := self.summary["evaporation"]) > 0:
            yield f"It loses {self._text('evaporation', water)} of water."
        if wet := self.summary.get("condensation"):
            yield f"Water first condenses {self.where(wet['first_time'] * (1 + 1e-6))}."

    def temperature(self) -> Iterator[str]:
        yield f"The grain leaves at {self._leaving('mean_temperature')}."
        yield from self._across("coldest_spot", "warmest_spot")
        if (hottest := self.summary["hottest_grain"])["value"] > self.history["mean_temperature"][0] + 0.1:
            yield f"The hottest kernel reaches {self._text('hottest_grain')}, {self.where(hottest['time'])}."

    def where(self, time: float) -> str:
        """The place that the grain has reached at a time."""
        if "batch_time" in self.summary and time > (each := self.summary["residence_time"]) * (1 + 1e-9):
            earlier = math.ceil(time / each - 1e-9) - 1
            return f"{self.where(time - earlier * each)} in pass {earlier + 1}"
        for section in self.summary["case"]["dryer"]["sections"]:
            share = time / (duration := self.summary["sections"][section["name"]]["residence_time"])
            if share <= 1 + 1e-9:
                break
            time -= duration
        if not 0.002 < share < 0.995:
            return f'at the {"end" if share > 0.5 else "start"} of "{section["name"]}"'
        return f'{self.display.text(share * section["length"], units.LENGTH, digits=2)} into "{section["name"]}"'

    def energy(self) -> Iterator[str]:
        summary, is_ideal = self.summary, self.summary["case"]["dryer"]["fan_efficiency"] == 1
        if summary.get("heater_power"):
            per_water = summary.get("heater_energy_per_water")
            each = f", or {self._text('heater_energy_per_water')} of water removed" if per_water else ""
            yield f"The heaters give {self._text('heater_power')}{each}."
        if (burnt := summary.get("fuel_power")) and (fuel := self.display.fuel):
            yield f"For that they burn {Unit(f'{fuel[0]}/h', fuel[1] / 3600).text(burnt)}."
        yield f"{'Fans without losses' if is_ideal else 'The fans'} need {self._text('fan_power')}."
        if summary.get("energy_per_water"):
            yield f"In all, that is {self._text('energy_per_water')} of water removed."
        for name, section in summary["sections"].items():
            if share := section.get("recirculated_share"):
                yield f'Of the air of "{name}", {self.display.text(share, SHARE, digits=2)} is recirculated.'

    def cost(self) -> Iterator[str]:
        summary, (amount, mass) = self.summary, self.display.traded
        if "cost_per_mass" not in summary:
            return

        def each(cost: float) -> str:
            return self.display.text(cost * mass, units.MONEY, digits=2 + (cost * mass >= 1))

        hourly = self._text("cost_per_hour")
        yield f"It costs {hourly} an hour, or {each(summary['cost_per_mass'])} per {amount} of wet grain."
        if (overdrying := summary.get("overdrying_cost_per_mass", 0.0)) > 0.01 * summary["cost_per_mass"]:
            yield f"Of that, {each(overdrying)} is for overdrying."
        if (left := summary.get("outlet_throughput", math.inf) / summary["throughput"]) < 0.995:
            yield f"For the grain as it leaves, the cost is {each(summary['cost_per_mass'] / left)} per {amount}."
        if "final_moisture" in summary:
            first = float(self.history["mean_moisture"][0])
            if (points := 100 * (first / (1 + first) - summary["final_moisture"]["wet_basis"])) > 0.5:
                per_point = each((summary["cost_per_mass"] - overdrying) / points)
                yield f"The energy for each point of moisture costs {per_point} per {amount}."
