"""The answers that a dryer's operator wants, worked out from a run."""

from typing import Any

import numpy as np

from ...model.air import moist
from ...model.arrays import Floats
from ...model.case.provenance import range_warnings
from ..kernel.problem import Kernel
from ..results.solution import History
from ..runtime.parallel import Comm, global_max
from ..time import breakpoints

_STRONGEST_FAN = 30_000  # Pa


def note_kernel(
    notes: dict[str, Any], kernel: Kernel, comm: Comm, time: float, unknowns: Floats, at_surface: Floats
) -> None:
    """After a step of one kernel, update its highest temperature and the times at which water condensed on it."""
    if kernel.field("temperature") is None:
        return
    hottest, coldest = global_max(
        comm, np.array([unknowns[0].max(initial=-np.inf), -at_surface[0].min(initial=np.inf)])
    )
    notes.setdefault("hottest_grain", {"value": kernel.fields[0].initial.bounds()[1], "time": 0.0})
    if (hottest := min(hottest, kernel.bounds(kernel.fields[0])[1])) > notes["hottest_grain"]["value"]:
        notes["hottest_grain"] = {"value": float(hottest), "time": time}
    if kernel.is_sorbing:
        seen = notes.setdefault("condensation", None)
        if kernel.stream.vapor_pressure(time * (1 - 1e-13)) > moist.saturation_pressure(-coldest):
            notes["condensation"] = (seen or {"first_time": time}) | {"last_time": time}


def add_answers(kernel: Kernel, times: Floats, history: History, facts: dict[str, Any], warnings: list[str]) -> None:
    case = kernel.case
    if case.air.heater and case.air.velocity and not case.bed:
        # The air that meets the kernel: as much as passes through the outline of the sphere of its volume.
        moments, spans = breakpoints.quadrature(kernel.stream.signals, float(times[-1]))
        flow = case.air.velocity(moments) * np.pi * kernel.body.equivalent_radius**2
        facts["heater_energy"] = float(spans @ heater_power(kernel, moments, flow))
    if "mean_moisture" in history:
        first, last = history["mean_moisture"][[0, -1]].tolist()
        volume = facts.get("grain_volume", kernel.body.volume)
        dry_mass = volume * float(kernel.dry_density @ kernel.body.layer_volumes) / kernel.body.volume
        facts |= {"dry_mass": dry_mass, "water_removed": dry_mass * (first - last), "final_moisture": _both_bases(last)}
        for name in ("heater", "fan"):
            if f"{name}_energy" in facts and facts["water_removed"] > 1e-9 * dry_mass:
                facts[f"{name}_energy_per_water"] = facts[f"{name}_energy"] / facts["water_removed"]
                facts["energy_per_water"] = facts.get("energy_per_water", 0.0) + facts[f"{name}_energy_per_water"]
        if case.target.moisture is not None:
            facts["target_moisture"] = _both_bases(case.target.moisture)
    for name in ("moisture", "temperature"):
        if facts.get(f"time_to_target_{name}", 0) is None:
            warnings.append(f"The mean {name} did not reach its target within the run.")
    if len(times) == 1:
        warnings.append(f"The stop condition {case.time.until} holds from the start. Check its direction and its unit.")
    if facts.get("fan_starts") == 0:
        warnings.append("The controller never started the fan.")
    if abs(facts.get("pressure_drop", 0.0)) > _STRONGEST_FAN:
        warnings.append(
            f"The pressure drop reaches {facts['pressure_drop']:.3g} Pa, more than a fan gives. "
            'A bare flow is in m³/s and a bare velocity in m/s; write, for example, "5000 m^3/h".'
        )
    if hottest := facts.get("hottest_grain"):
        limits = {key: getattr(case.grain, key) for key in ("safe_temperature", "seed_temperature")}
        facts |= {key: limit for key, limit in limits.items() if limit is not None}
        for key, use in (("safe_temperature", "this crop"), ("seed_temperature", "seed")):
            if limits[key] is not None and hottest["value"] > limits[key] + 0.05:
                warnings.append(
                    f"The grain reaches {hottest['value']:.1f} °C, above the {limits[key]:g} °C that is safe for {use}."
                )
                break
    warnings += range_warnings(case, kernel.properties, _states_seen(kernel, history, facts))


def heater_power(kernel: Kernel, times: Floats, flow: Floats) -> Floats:
    stream = kernel.stream
    heated, humidity = stream.properties(times), stream.humidity_ratio(times)
    per_volume = heated.density * heated.specific_heat
    if kernel.is_sorbing:
        dry_air = kernel.case.air.density or heated.density / (1 + humidity)
        per_volume = dry_air * (moist.DRY_AIR_HEAT + moist.VAPOR_HEAT * humidity)
    return np.abs(flow) * per_volume * (stream.temperature(times) - stream.outside_temperature(times))


def _both_bases(moisture: float) -> dict[str, float]:
    return {"dry_basis": moisture, "wet_basis": moisture / (1 + moisture)}


def _states_seen(kernel: Kernel, history: History, facts: dict[str, Any]) -> dict[str, tuple[float, float]]:
    """The range of the kernels' mean states, which is what published ranges refer to."""
    seen = {name: signal.bounds(kernel.end) for name, signal in kernel.backdrop.items()}
    extremes = {"temperature": ("hottest_grain", "coldest_spot"), "moisture": ("wettest_layer", "driest_layer")}
    for field in kernel.fields:
        values = [facts[key]["value"] for key in extremes[field.name] if key in facts]
        for name in (name for name in history if name.endswith(f"mean_{field.name}")):
            values += [float(history[name].min()), float(history[name].max())]
        seen[field.name] = min(values), max(values)
    return seen
