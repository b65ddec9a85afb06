"""Warnings about values that are possible but look like a slip in the units."""

import math
import re
from collections.abc import Iterator

from .. import units
from ..materials.properties import RULES
from ..reading.keys import dotted_key, typed_units
from ..schema.grain import SIZE_KEYS
from ..schema.plant.prices import Price
from ..severity import Alarm
from ..tables.download import RADIATIONS, Reading
from .case import Case
from .layers import Material

# Wide enough for anything from a rapeseed to a pumpkin.
USUAL = {
    "conductivity": (0.005, 5),
    "density": (50, 3000),
    "specific_heat": (300, 6000),
    "diffusivity": (1e-15, 1e-6),
    "youngs_modulus": (1e4, 1e11),
    "tensile_strength": (1e3, 1e9),
}
USUAL_SIZE = (2e-5, 0.25)
HOTTEST = 250
WETTEST = 6


def suspect_values(case: Case, materials: tuple[Material, ...], size: float) -> Iterator[str]:
    yield from map(Alarm, _slips(case, materials, size))
    yield from _doubtful_units(case)
    heater, outside, end = case.air.heater, case.air.temperature, case.time.end
    if heater and outside and (highest := heater.bounds(end)[1]) <= outside.bounds(end)[0]:
        yield f"air.heater never acts: it is the temperature to heat to, not a rise, and reaches only {highest:g} °C."


def _slips(case: Case, materials: tuple[Material, ...], size: float) -> Iterator[str]:
    """A quantity whose unit was typed is meant as it stands, so it gets no advice about bare numbers."""
    if case.grain.shape == "mesh":
        yield from _suspect_scale(case, size)
    elif not USUAL_SIZE[0] <= size <= USUAL_SIZE[1]:
        is_bare = any(case.is_bare(f"grain.{key}") for key in SIZE_KEYS[case.grain.shape][0] + ("radius",))
        advice = 'A bare length is in metres; write "2 mm".' if is_bare else "That is unusual for grain."
        yield f"The kernel measures {size:g} m from centre to surface. {advice}"
    given = {
        (material.keys[name], name, value)
        for material in materials
        for name, value in material.values.items()
        if name in USUAL and name in material.keys and isinstance(value, float)
    }
    for key, name, value in sorted(given):
        if not USUAL[name][0] <= value <= USUAL[name][1]:
            yield f"{key} is {value:g} {RULES[name].kind.unit}, which is unusual for grain. Check its unit."
    for material in (material for material in materials if "glass_transition" in material):
        if (glass := float(material.at("glass_transition", {"temperature": 20.0, "moisture": 0.2}))) > HOTTEST:
            yield f"{material.keys['glass_transition']} is {glass:.0f} °C at 0.2 kg/kg. It is in °C, and not in kelvin."
    end = case.time.end
    for key, profile in (("temperature", case.initial.temperature), ("moisture", case.initial.moisture)):
        if profile is not None:
            yield from _suspect_state(case, f"initial.{key}", profile.bounds()[1])
    for key, signal in (("temperature", case.air.temperature), ("equilibrium_moisture", case.air.equilibrium_moisture)):
        if signal is not None:
            yield from _suspect_state(case, f"air.{key}", signal.bounds(end)[1])
    goals = {"target.moisture": case.target.moisture, "target.temperature": case.target.temperature}
    for key in ("zones", "layers") if case.bed else ():
        for index, lot in enumerate(getattr(case.bed, key) or ()):
            goals |= {f"bed.{key}.{index}.{name}": value for name, value in lot.start}
    for index, layer in enumerate((case.bed.layers if case.bed else None) or ()):
        if (
            isinstance(layer.time, float)
            and layer.time < 600
            and end > 86400
            and case.is_bare(f"bed.layers.{index}.time")
        ):
            yield f'bed.layers.{index}.time is {layer.time:g} s. A bare time is in seconds; write "{layer.time:g} d".'
    for key, goal in goals.items():
        yield from _suspect_state(case, key, goal or 0.0)


def _suspect_scale(case: Case, radius: float) -> Iterator[str]:
    """A file does not say what its lengths are in. A crop's own kernel tells what to expect."""
    axes = case.supply.crop.content.grain.get("semi_axes") if case.supply else None
    usual = math.prod(units.to_si(axis, units.LENGTH) for axis in axes) ** (1 / 3) if axes else None
    low, high = (usual / 3, usual * 3) if usual else (1.5e-4, 0.1)
    if not low <= radius <= high:
        expected = f", where this crop has {2e3 * usual:.2g} mm" if usual else ""
        key = "voxel_size" if case.grain.voxel_size else "unit"
        yield f"The mesh has the volume of a sphere {2e3 * radius:,.3g} mm across{expected}. Check grain.{key}."


def _doubtful_units(case: Case) -> Iterator[str]:
    typed = {dotted_key(case.origin.document, path): unit for path, unit in typed_units(case.origin.document)}
    typed |= {f"prices.{key}": price.unit for key, price in case.prices or () if isinstance(price, Price)}
    for key, unit in typed.items():
        if re.search(r"(?i)\btons?\b", unit):
            yield (
                f"{key} is in tons, which are taken as short tons of 907 kg. "
                'Write "t" for the tonne of 1000 kg, or "short_ton" or "long_ton".'
            )
    for key, signal in case.air.signals.items():
        if signal.file and signal.is_unit_guessed:
            advice = 'To be sure, give unit = "degC" or "degF".'
            yield f"air.{key} has no unit in {signal.file.name}, and is taken as °C. {advice}"
    yield from case.weather.warnings if case.weather else ()
    yield from _filled_weather(case)


def _filled_weather(case: Case) -> Iterator[str]:
    sides = case.bed.surroundings.values() if case.bed else ()
    used = [Reading.WIND_SPEED] * any(side.heat_transfer == "wind" for side in sides)
    used += [*RADIATIONS] * any(side.absorptance for side in sides)
    filled = case.weather.filled if case.weather else {}
    for reading in (key for key in used if key in filled):
        yield f"The weather has no {reading.words} for {filled[reading]}. Its mean for each hour of the day stands in."


def _suspect_state(case: Case, key: str, highest: float) -> Iterator[str]:
    if not case.is_bare(key):
        return
    if key.endswith("temperature") and highest > HOTTEST:
        yield f'{key} reaches {highest:g} °C. A bare temperature is in °C; for kelvin write "{highest:g} K".'
    if key.endswith("moisture") and highest > WETTEST:
        yield f'{key} reaches {highest:g} kg per kg of dry matter. For a percentage write "{highest:g} % wb" or db.'
