"""The sentences that answer what a bed's case asked."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from math import degrees
from typing import Any

from ....model import units
from ....model.case.display import BULK_VOLUME, DRAUGHT, SHARE, WARMING, Display, Unit
from ..kinds import kind_of
from ..wording import errors_of, in_series
from .kernel import KernelPresenter


def place_in_bed(summary: Mapping[str, Any], display: Display, spot: Mapping[str, Any]) -> str:
    bed = summary["case"]["bed"]
    depth = bed.get("height") or summary["bed_volume"] ** (1 / 3)
    size = display.unit(units.LENGTH, depth)
    height, offset, along = (size.text(spot.get(name, 0.0), depth / 100) for name in ("height", "offset", "along"))
    if bed["shape"] == "mesh":
        return f", at x = {offset}, y = {along} and z = {height}"
    up = ", on the floor" if spot["height"] < depth / 200 and not bed.get("hopper") else f", at a height of {height}"
    if "offset" not in spot or summary.get("is_even_across") or bed["shape"] == "column":
        return up
    if bed["shape"] != "bin":
        return f"{up} and {offset} from the left wall" + f", {along} from the front" * ("along" in spot)
    if spot["offset"] < bed["radius"] / 200:
        return f"{up} and on the axis"
    return f"{up} and {offset} from the axis" + (
        f", towards {degrees(spot['azimuth']):.0f}°" if "azimuth" in spot else ""
    )


def dimensions_sentence(summary: Mapping[str, Any]) -> str:
    why = {1: "nothing varies across it", 2: "nothing varies along it"}
    why |= {2: "it is the same all round"} if summary["case"]["bed"]["shape"] == "bin" else {}
    count = summary["dimensions"]
    return f"The bed is solved in {count}D" + (f", since {why[count]}." if count in why else ".")


def local_airflow_unit(summary: Mapping[str, Any], display: Display) -> Unit:
    """For a flow per m³ of the bed: per bushel, or per tonne where the mass is known."""
    if display.system == "us" or not summary.get("grain_mass"):
        return display.unit(units.FLOW_PER_VOLUME)
    per_mass = display.unit(units.FLOW_PER_MASS)
    return Unit(per_mass.name, per_mass.size * summary["grain_mass"] / summary["bed_volume"])


def fan_sentence(summary: Mapping[str, Any], display: Display, error_of_drop: float) -> str:
    flow, bed = summary.get("fan_flow") or summary.get("flow_when_full", summary["flow"]), summary["case"]["bed"]
    if bed["shape"] == "column" and "area" not in bed:
        moved = f"The air rises at up to {display.text(flow, units.VELOCITY)}"
    else:
        mass = None if display.system == "us" else summary.get("grain_mass")
        load = display.text(mass, units.MASS) if mass else display.text(summary["bed_volume"], BULK_VOLUME)
        moved = f"The fan moves {display.text(flow, units.FLOW)} through {load}"
    moved = f"When the bed is full, t{moved[1:]}" if "flow_when_full" in summary else moved
    each = local_airflow_unit(summary, display).text(flow / summary["bed_volume"])
    return f"{moved}, or {each}, against {display.text(abs(summary['pressure_drop']), units.PRESSURE, error_of_drop)}."


class BedPresenter(KernelPresenter):
    def _topics(self) -> dict[str, Iterable[str]]:
        air = chain(self.weather(), self.fan(), self.convection())
        return super()._topics() | {
            "Unloading": self.unloading(),
            "Air": air,
            "Headspace": self.headspace(),
            "Cost": self.cost(),
        }

    @property
    def _is_filled_later(self) -> bool:
        return bool(self.summary["case"]["bed"].get("layers"))

    def _total(self, name: str, value: Any = None) -> str:
        """A column without an area stands for one square metre of floor."""
        bed, value = self.summary["case"]["bed"], self.summary[name] if value is None else value
        if bed["shape"] != "column" or "area" in bed:
            return self._text(name, value)
        floor, error = self.display.unit(units.AREA), errors_of(self.summary).get(name, 0.0)
        return f"{self.display.text(value * floor.size, kind_of(name), error * floor.size)} per {floor.name}"

    def _spread_of_moisture(self) -> Iterator[str]:
        yield f"The driest grain has {self._text('driest_layer')}, and the wettest {self._text('wettest_layer')}."
        if share := self.summary.get("share_above_target_moisture"):
            yield f"{self._text('share_above_target_moisture', share)} of the bed is above the target."
        removed = self.summary.get("water_removed") or 0.0
        if abs(removed) > 1e-5 * (self.summary.get("dry_mass") or 0.0):  # No meter would show less.
            verb = "lost" if removed > 0 else "gained"
            yield f"The bed has {verb} {self._total('water_removed', abs(removed))} of water."

    def _place(self, spot: Mapping[str, Any]) -> str:
        return place_in_bed(self.summary, self.display, spot)

    def unloading(self) -> Iterator[str]:
        lots = self.summary.get("unloaded", ())
        for lot in lots if len(lots) <= 4 else (lots[0], lots[-1]):
            means = [self._text(name, lot[name]) for name in ("mean_moisture", "mean_temperature") if name in lot]
            share = self.display.text(lot["share"], SHARE, digits=2)
            yield f"{share} of the grain is drawn off {self._when(lot['time'])}, at {in_series(means)}."
        if len(lots) > 4:
            yield f"The summary lists the {len(lots) - 2} lots between those."
        if lots:
            yield "The means and the extremes are of the grain that is left, and the totals are of all."

    def headspace(self) -> Iterator[str]:
        summary = self.summary
        if (warming := summary.get("headspace_warming")) is not None:
            rise = self.display.text(abs(warming), WARMING)
            yield f"On average it is {rise} {'warmer' if warming > 0 else 'colder'} than the air outside."
        if summary.get("roof_wet_hours"):
            hours, drip = self._text("roof_wet_hours"), self._total("roof_drip")
            yield f"Water condenses on the roof for {hours}, and {drip} drips."
        elif "roof_wet_hours" in summary:
            yield "The roof stays dry."

    def trust(self) -> Iterator[str]:
        if "dimensions" in self.summary and self.summary["case"]["bed"]["shape"] != "column":
            yield dimensions_sentence(self.summary)
        yield from super().trust()

    def convection(self) -> Iterator[str]:
        if (fastest := self.summary.get("convection_speed")) and fastest["value"]:
            speed = self.display.text(fastest["value"], DRAUGHT, digits=2)
            yield f"With the fan off, the air circulates at up to {speed}."

    def cost(self) -> Iterator[str]:
        summary = self.summary
        if "cost" not in summary:
            return
        parts = {"energy": "energy_cost", "overdrying": "overdrying_cost", "lost dry matter": "dry_matter_cost"}
        amounts = summary["grain_mass"] / self.display.traded[1]

        def each(name: str) -> str:
            return self.display.text(summary[name] / amounts, units.MONEY, digits=2 + (summary[name] / amounts >= 1))

        yield f"The run costs {self._total('cost')}, or {each('cost')} per {self.display.traded[0]}."
        least = max(1e-3 * summary["cost"], 1e-4 * amounts)
        shares = [f"{each(name)} for {words}" for words, name in parts.items() if summary.get(name, 0.0) > least]
        if len(shares) > 1:
            yield f"That is {in_series(shares)}."
        if summary.get("time_to_spoilage") or summary.get("runaway_time"):
            yield "That leaves out the worth of the grain that has spoiled."
        if abs(lost := summary.get("mass_lost", 0.0)) > 1e-5 * summary["grain_mass"]:
            share = self.display.text(abs(lost) / summary["grain_mass"], SHARE, digits=2)
            yield f"The grain weighs {share} {'less' if lost > 0 else 'more'} than it did."

    def fan(self) -> Iterator[str]:
        summary = self.summary
        if not summary.get("fan_hours") or "flow" not in summary:
            return
        yield fan_sentence(summary, self.display, errors_of(summary).get("pressure_drop", 0.0))
        if summary.get("fan_warming"):
            yield f"It warms the air by {self._text('fan_warming')}."
        if "fan_flow" in summary:
            yield f"The heater expands that air to {self._text('flow', summary.get('flow_when_full'))}."
        starts = f", in {count:,} start{'s' * (count != 1)}" if (count := summary.get("fan_starts")) else ""
        # Without a controller or a stop, the case itself sets the hours.
        is_set = not summary["case"].get("control") and summary.get("stop_time") is None
        hours = self._given("fan_hours", summary["fan_hours"]) if is_set else self._text("fan_hours")
        yield f"{'The fan' if 'fan_flow' in summary else 'It'} runs for {hours}{starts}."

    def energy(self) -> Iterator[str]:
        if self.summary.get("fan_energy"):
            is_ideal = self.summary["case"]["bed"]["fan_efficiency"] == 1
            fan = "A fan without losses" if is_ideal else "The fan"
            yield f"{fan} needs {self._total('fan_power')} and uses {self._total('fan_energy')}."
        yield from super().energy()
