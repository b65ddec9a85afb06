"""A dryer's rates: of grain, water, air and energy, in all and section by section."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...model.air import moist
from ...model.arrays import Floats
from ...model.case.case import Case
from ...model.schema.dryer import Section
from ..bed.answers.costs import costs
from ..results.summary import Extreme, SectionSummary, Summary
from .problem import Dryer, Inlet, face_area
from .sections import SteadyState


def section_summary(dryer: Dryer, section: Section, inlet: Inlet | None, throughput: float | None) -> SectionSummary:
    """What is known of a section before the grain is followed through it."""
    found = SectionSummary(residence_time=throughput and section.length / dryer.speed(throughput))
    if inlet is None:
        return found
    flow, drop = (
        inlet.velocity * face_area(dryer.settings, section),
        dryer.pressure_gradient(inlet) * dryer.air_path(section),
    )
    heat = flow * float(inlet.stream.heat_per_kelvin(0.0, dryer.is_sorbing)) * (inlet.air.temperature - inlet.unheated)
    return replace(
        found,
        flow=flow,
        velocity=inlet.velocity,
        dry_air=inlet.air.dry_air,
        recirculated_share=inlet.recirculated / inlet.air.dry_air if section.recirculation else None,
        inlet_temperature=inlet.air.temperature,
        inlet_humidity_ratio=inlet.air.humidity_ratio if inlet.stream.has_vapor else None,
        pressure_drop=drop,
        fan_power=drop * flow / float(inlet.stream.expansion(0.0, inlet.unheated)) / dryer.settings.fan_efficiency,
        heater_power=heat if dryer.airs[section.name].is_heated else None,
    )


def totals(dryer: Dryer, sections: dict[str, SectionSummary], throughput: float | None) -> Summary:
    drops = [section.pressure_drop for section in sections.values() if section.pressure_drop]
    heaters = [section.heater_power for section in sections.values() if section.heater_power is not None]
    return Summary(
        throughput=throughput,
        residence_time=throughput and dryer.holding / throughput,
        grain_mass=dryer.holding,
        bed_volume=dryer.holding / dryer.bulk_density,
        sections=sections,
        pressure_drop=Extreme(max(drops), 0.0),
        fan_power=Extreme(sum(section.fan_power or 0.0 for section in sections.values()), 0.0),
        heater_power=sum(heaters) if heaters else None,
    )


def flow_totals(dryer: Dryer, steady_state: SteadyState, history: Mapping[str, Floats]) -> Summary:
    sections, rows = {}, (len(history["position"]) - 1) // len(steady_state.stages)
    for number, stage in enumerate(steady_state.stages, 1):
        answers = section_summary(dryer, stage.section, stage.inlet, steady_state.throughput)
        answers = replace(answers, grain_temperature=float(history["mean_temperature"][number * rows]))
        if "mean_moisture" in history:
            answers = replace(answers, grain_moisture=float(history["mean_moisture"][number * rows]))
        if stage.inlet:
            _, temperature, humidity = steady_state.exhausts[stage.section.name]
            answers = replace(answers, exhaust_temperature=temperature)
            if "vapor_density" in dryer.column.air.names:
                answers = replace(answers, exhaust_vapor_density=float(stage.leaving[1]))
            elif stage.inlet.stream.has_vapor:
                saturation = float(moist.relative_humidity(temperature, humidity, dryer.column.kernel.pressure))
                answers = replace(
                    answers, exhaust_humidity_ratio=humidity, exhaust_relative_humidity=min(saturation, 1.0)
                )
        sections[stage.section.name] = answers
    summary = totals(dryer, sections, steady_state.throughput) | Summary(
        final_temperature=float(history["mean_temperature"][-1])
    )
    moisture = history.get("mean_moisture")
    if dryer.settings.circulation:
        of_batch, moisture = _of_batch(dryer, steady_state, moisture)
        summary |= of_batch
    summary |= Summary(volume_throughput=summary.throughput and summary.throughput / dryer.bulk_density)
    return summary if moisture is None else summary | _of_water(dryer, summary, moisture)


def _of_batch(dryer: Dryer, steady_state: SteadyState, moisture: Floats | None) -> tuple[Summary, Floats | None]:
    """With its first and last moisture. It stops at its target, when some of the grain has had one pass more."""
    passes, goal = float(steady_state.passes), dryer.case.target.moisture
    if not dryer.settings.passes and moisture is not None and goal is not None:
        before, after = moisture[:: (len(moisture) - 1) // steady_state.passes][-2:]
        passes, moisture = passes - (goal - after) / (before - after), np.array([moisture[0], goal])
    time = passes * dryer.holding / steady_state.throughput
    return Summary(passes=float(passes), batch_time=float(time), throughput=float(dryer.holding / time)), moisture


def dryer_costs(case: Case, summary: Summary, history: Mapping[str, Floats], moisture: float) -> Summary:
    """Those of a bed that takes an hour of its grain and its energy. The `moisture` serves where none is solved."""
    if case.prices is None or not (summary.throughput and summary.fan_power):
        return Summary()
    hour = Summary(
        grain_mass=3600 * summary.throughput,
        dry_mass=summary.dry_throughput and 3600 * summary.dry_throughput,
        final_moisture=summary.final_moisture,
        fan_energy=3600 * summary.fan_power.value,
        heater_energy=3600 * (summary.heater_power or 0.0),
    )
    found = costs(case, hour, float(history["mean_moisture"][0]) if "mean_moisture" in history else moisture)
    return Summary(
        cost_per_hour=found.cost,
        cost_per_mass=found.cost_per_mass,
        overdrying_cost_per_mass=found.overdrying_cost and found.overdrying_cost / (3600 * summary.throughput),
        fuel_power=summary.heater_power and summary.heater_power / case.prices.heater_efficiency,
    )


def _of_water(dryer: Dryer, summary: Summary, moisture: Floats) -> Summary:
    kernel, fan, heater = dryer.column.kernel, summary.fan_power, summary.heater_power
    assert summary.throughput and fan
    volumes = kernel.body.layer_volumes
    dry = summary.throughput * float(kernel.dry_density @ volumes / (kernel.initial["density"] @ volumes))
    evaporation = dry * float(moisture[0] - moisture[-1])
    found = Summary(dry_throughput=dry, outlet_throughput=summary.throughput - evaporation, evaporation=evaporation)
    found |= Summary(final_moisture=float(moisture[-1]))
    if evaporation <= 1e-9 * dry:
        return found
    found |= Summary(fan_energy_per_water=fan.value / evaporation)
    if dryer.heated_elsewhere:
        return found
    heat = None if heater is None else heater / evaporation
    return found | Summary(heater_energy_per_water=heat, energy_per_water=(fan.value + (heater or 0.0)) / evaporation)
