"""From a case to a kernel's problem, refusing what is missing or cannot be honoured. Nothing is solved here."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...geometry.bodies import body_of
from ...geometry.imported import MeshBody
from ...geometry.shapes import Body
from ...model.air.signals import Signal
from ...model.case.case import Case
from ...model.case.layers import Material, materials_of
from ...model.case.plausibility import suspect_values
from ...model.case.provenance import material_warnings
from ...model.case.stream import AirStream, stream_of
from ...model.errors import quoted, suggestion
from ...model.materials.properties import RULES, AtMoisture, Varying
from ...model.schema.profiles import Profile
from ..fem.points import nearest_in_mesh
from ..physics.laws import check_reduced_diffusivity
from .boundary import Exposure, require, uses_sorption
from .methods import check_method, chosen_method
from .problem import ELASTIC_PROPERTIES, TRANSPORT_PROPERTIES, Kernel, Probe, layer_means

_FIELD_OF = {"heat": "temperature", "moisture": "moisture"}
# With only a thermal diffusivity and a Biot number given, temperatures are the same for any ρc.
_ANY_CAPACITY = {"density": 1000.0, "specific_heat": 1000.0}
# A lumped kernel has no gradients for these to act on.
_ANY_CONDUCTANCE = {"conductivity": 1.0, "diffusivity": 1e-8}
# A probe this near a user's mesh, relative to its size, is on its surface: the centroid is seldom exact.
_ON_MESH = 1e-4


def prepare(case: Case) -> Kernel:
    """The kernel of a case. In a bed it stands for every kernel, exposed to the air that enters."""
    names = [name for physics, name in _FIELD_OF.items() if physics in case.physics]
    if not names:
        raise case.refusal("physics", 'stress needs a cause; add "heat" or "moisture"')
    for name in names:
        require(case, f"initial.{name}", getattr(case.initial, name), f"a run with {name} needs it")
    if not case.bed:
        _refuse_bed_keys(case)
    stream, given = stream_of(case), materials_of(case)
    is_sorbing = uses_sorption(case, given, stream)
    materials, backdrop = _with_backdrop(case, _completed(case, given, names), names, stream)

    start = {name: float(signal(0.0)) for name, signal in backdrop.items()}
    uniform = start | {name: getattr(case.initial, name)(0.75) for name in names}
    weighed = [_initial(case, material, "density", uniform) for material in materials] if case.grain.sample else []
    body, notes = body_of(case, materials, weighed)
    for name in names:
        profile: Profile = getattr(case.initial, name)
        if (isinstance(body, MeshBody) or case.bed) and not profile.is_uniform:
            raise case.refusal(f"initial.{name}", "a profile is for one kernel of a built-in shape; give one value")
        start[name] = float(layer_means(profile, body) @ body.layer_volumes / body.volume)
    if is_sorbing:
        materials = tuple(_with_dry_matter_heat(material, start) for material in materials)

    used = _used_properties(case, names)
    layers = [{name: _initial(case, layer, name, start) for name in used if name in layer} for layer in materials]
    partition = np.array([material.partition for material in materials])
    dry_density = np.array([layer["density"] for layer in layers]) / (1 + partition * start.get("moisture", 0.0))
    exposure = Exposure(case, body, stream, notes)
    fields = [exposure.heat(layers)] if "temperature" in names else []
    if "moisture" in names:
        fields.append(exposure.moisture(layers, dry_density, materials, fields, is_sorbing))

    used += ["partition"] * ("moisture" in names) + ["isotherm"] * (
        is_sorbing or ("moisture" in names and stream.has_vapor)
    )
    used += ["skin_permeance"] * is_sorbing
    kernel = Kernel(
        case=case,
        body=body,
        materials=materials,
        fields=tuple(fields),
        probes=() if case.bed else tuple(_probes(case, body)),
        stream=stream,
        method=chosen_method(case, body),
        backdrop=backdrop,
        start=start,
        dry_density=dry_density,
        warnings=(*notes, *suspect_values(case, given, body.size), *material_warnings(case, used)),
        properties=tuple(used),
        has_no_inside=any(name in layer and name not in layer.keys for layer in materials for name in _ANY_CONDUCTANCE),
        correlation=exposure.correlation,
        is_scale_free=any(name in materials[0] and name not in materials[0].keys for name in _ANY_CAPACITY),
        has_isotherm_surface=is_sorbing,
    )
    check_reduced_diffusivity(kernel)
    check_method(kernel)
    if not case.bed:
        check_until(case, kernel.columns)
    return kernel


def check_until(case: Case, columns: tuple[str, ...]) -> None:
    if (until := case.time.until) and until.column not in columns:
        problem = f"this run has no column {quoted(until.column)}; {suggestion(until.column, columns)}"
        raise case.refusal("time.until", problem)
    if case.target.moisture is not None and "mean_moisture" not in columns:
        raise case.refusal("target.moisture", 'needs "moisture" in physics')


def _refuse_bed_keys(case: Case) -> None:
    for key, value in (("control", case.control), ("air.flow", case.air.flow), ("air.top", case.air.top)):
        if value:
            raise case.refusal(key, "is for a bed, and this case has no [bed]")


def _with_dry_matter_heat(material: Material, start: dict[str, float]) -> Material:
    """Sorption adds the heat capacity of the water gained, so density and specific heat stay at the first moisture."""
    values, moisture = dict(material.values), start["moisture"] * material.partition
    for name in ("density", "specific_heat"):
        if isinstance(value := values.get(name), Varying):
            held = AtMoisture(inner=value, moisture=moisture)
            values[name] = held if held.depends_on else float(held(np.nan, np.nan))
    return replace(material, values=values)


def _used_properties(case: Case, names: list[str]) -> list[str]:
    used = ["density", *(entry for name in names for entry in TRANSPORT_PROPERTIES[name])]
    # Where moisture is solved, the water lost is a result.
    used = [entry for entry in used if entry != ("thermogradient" if len(names) < 2 else "water_loss")]
    if "stress" not in case.physics:
        return [entry for entry in dict.fromkeys(used) if entry != "strain_diffusivity"]
    unused = {"thermal_expansion": "temperature" not in names, "moisture_expansion": "moisture" not in names}
    return [entry for entry in dict.fromkeys((*used, *ELASTIC_PROPERTIES, "tensile_strength")) if not unused.get(entry)]


def _completed(case: Case, materials: tuple[Material, ...], names: list[str]) -> tuple[Material, ...]:
    """The layers with only the properties that this run uses, all of them present."""
    surface, used = case.surface, _used_properties(case, names)
    is_scale_free = (
        names == ["temperature"]
        and len(materials) == 1
        and "thermal_diffusivity" in materials[0]
        and materials[0].is_zero("heat_source")
        and (surface.biot is not None or surface.heat_transfer == np.inf)
        and case.grain.sample is None
    )
    optional = {"tensile_strength", "thermal_diffusivity"}
    completed = []
    for material in materials:
        values = {name: value for name, value in material.values.items() if name in used or name == "partition"}
        values = {name: 0.0 for name in material.values if RULES.get(name) and RULES[name].limits.hold(0)} | values
        values = (_ANY_CAPACITY if is_scale_free else {}) | values
        if case.solver.method == "lumped" or (case.bed and case.bed.model == "cells"):
            lacking = (name for name in _ANY_CONDUCTANCE if name in used and "thermal_diffusivity" not in values)
            values = {name: _ANY_CONDUCTANCE[name] for name in lacking} | values
        for name in used:
            stands_in = name == "conductivity" and "thermal_diffusivity" in values
            if name not in values and name not in optional and not stands_in:
                where = f"the layer {quoted(material.name)} needs it, here or in [grain]"
                reason = where if case.grain.layers else f"physics = {list(case.physics)} needs it".replace("'", '"')
                raise case.refusal(f"{material.key}.{name}", f"is missing; {reason}")
        completed.append(replace(material, values=values))
    expansions = [name for name in ("moisture_expansion", "thermal_expansion") if name in used]
    if expansions and not any(name in material.keys for material in materials for name in expansions):
        raise case.refusal(f"grain.{expansions[0]}", f"is missing; stress needs {' or '.join(expansions)}")
    return tuple(completed)


def _with_backdrop(
    case: Case, materials: tuple[Material, ...], names: list[str], stream: AirStream
) -> tuple[tuple[Material, ...], dict[str, Signal]]:
    """Values for the fields that properties depend on but the run does not solve.

    Heat moves far quicker than water, so a kernel is at the air's temperature while it dries, and
    keeps its moisture while it warms. Properties that then cannot change become constants.
    """
    backdrop: dict[str, Signal] = {}
    for material in materials:
        for name, value in material.values.items():
            for missing in value.depends_on - set(names) if isinstance(value, Varying) else ():
                initial: Profile | None = getattr(case.initial, missing)
                signal = stream.supply if missing == "temperature" and case.air.temperature else None
                if signal is None and (initial is None or not initial.is_uniform):
                    key = "air.temperature" if missing == "temperature" else "initial.moisture"
                    problem = f"depends on {missing}, which this run does not solve; give one value for {key}"
                    raise case.refusal(material.keys[name], problem)
                backdrop[missing] = signal or Signal.constant(initial.values[0] if initial else 0.0)
    steady = {name: signal(0.0) for name, signal in backdrop.items() if signal.is_constant}

    def settled(material: Material) -> Material:
        constants = {
            name: _initial(case, material, name, steady)
            for name, value in material.values.items()
            if isinstance(value, Varying) and value.depends_on <= steady.keys()
        }
        return replace(material, values=material.values | constants)

    return tuple(map(settled, materials)), backdrop


def _initial(case: Case, material: Material, name: str, state: dict[str, Any]) -> float:
    temperature, moisture = (
        state.get("temperature", np.nan),
        state.get("moisture", np.nan) * material.partition,
    )
    value = float(material.at(name, temperature, moisture))
    if not RULES[name].limits.hold(value):
        known = [text for text in (f"T = {temperature:g} °C", f"X = {moisture:g}") if "nan" not in text]
        problem = f"is {value:g} at the initial state ({', '.join(known)}); it must be {RULES[name].limits.wording}"
        raise case.refusal(material.keys[name], problem)
    return value


def _probes(case: Case, body: Body | MeshBody) -> Iterator[Probe]:
    for index, probe in enumerate(case.probes):
        if probe.name in (other.name for other in case.probes[:index]):
            raise case.refusal(f"probes.{index}.name", f"two probes are called {quoted(probe.name)}")
        if probe.point is None or probe.height is not None or probe.offset is not None:
            raise case.refusal(f"probes.{index}", "a probe in a kernel has a point = [x, y, z]; a height is for a bed")
        point = np.array(probe.point)
        if isinstance(body, Body):
            layer, reach = body.layer_at(point), float(body.shape.gauge(point))
            outside = None if layer is not None else f"{reach:.7g} times as far from the centre as the surface"
        else:
            layer, distance = None, nearest_in_mesh(body.scaled_mesh(), point / body.size, None)[0]
            outside = None if distance <= _ON_MESH else f"about {distance * body.size:.3g} m from the mesh"
        if outside:
            problem = f"lies outside the kernel, {outside}; a point is measured from the centre, in metres if bare"
            raise case.refusal(f"probes.{index}.point", problem)
        yield Probe(probe.name, point, layer)
