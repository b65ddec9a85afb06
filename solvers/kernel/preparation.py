"""From a case to a kernel's problem, refusing what is missing or cannot be honoured. Nothing is solved here."""

import dataclasses
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from ...geometry.bodies import body_of
from ...geometry.frames import REVOLVED
from ...geometry.mesh_body import MeshBody
from ...geometry.revolved import RevolvedBody
from ...geometry.shapes import Body
from ...model.air.signals import Signal
from ...model.case.air.stream import stream_of
from ...model.case.case import Case
from ...model.case.layers import Material, materials_of
from ...model.case.plausibility import suspect_values
from ...model.case.provenance import material_warnings
from ...model.columns import Columns
from ...model.errors import InputError, quoted, suggestion
from ...model.materials.laws import AtMoisture, Varying
from ...model.materials.properties import limits_of
from ...model.schema.profiles import LayeredProfile, Profile
from ..fem.points import nearest_in_mesh
from ..physics.analysis import Analysis, analyse, likely_changes, schedule_of
from ..physics.bulk.insects import insects_of
from ..physics.kernel.elasticity import ELASTIC_PROPERTIES, EXPANSIONS
from ..physics.medium import Medium
from ..physics.model import VARIABLES
from ..physics.selection import Selection, physics_in, select
from ..physics.state import HUMIDITY, REWETTED, activity_of, worded
from ..physics.terms import PORES, Part, Term
from ..runtime.parallel import WORLD, Comm
from .exposure import Exposure, require
from .handover import handover_warnings, inherited_profiles
from .methods import REDUCED
from .problem import Field, HeatTransfer, Kernel, Probe, layer_means
from .requests import check_requests, first_unknowns, inner_isotherms, radiation_signals, with_first_partitions
from .unused_keys import unused_key_warnings

MAX_FIXED_STEPS = 1_000_000
# For a case whose fields are the same for any of these, as one with only a thermal diffusivity and a Biot number.
_ANY_CAPACITY = {"density": 1000.0, "specific_heat": 1000.0}
# A lumped kernel has no gradients for these to act on.
_ANY_CONDUCTANCE = {"conductivity": 1.0, "diffusivity": 1e-8}
# A probe this near a user's mesh, relative to its size, is on its surface: the centroid is seldom exact.
_ON_MESH = 1e-4


def prepare_alone(case: Case, comm: Comm = WORLD, exposure: Exposure | None = None) -> Kernel:
    """The kernel of a case that has only one."""
    kernel = prepare(exposure or Exposure(case, stream_of(case), case.time.rows), comm)
    kernel = replace(kernel, probes=tuple(_probes(case, kernel.body)))
    if kernel.method in REDUCED and kernel.method != "lumped" and kernel.probes and isinstance(kernel.body, MeshBody):
        raise case.refusal("solver.method", f'"{kernel.method}" cannot place probes in a mesh; use "3d"')
    check_until(case, kernel.columns)
    return kernel


def prepare(exposure: Exposure, comm: Comm) -> Kernel:
    case, stream = exposure.case, exposure.stream
    exposure.check_case()
    profiles = _initial_profiles(case)
    given = materials_of(case)
    is_sorbing = exposure.uses_sorption(given)
    selection = select(case, given, is_sorbing=is_sorbing)
    profiles |= {item.name: Profile(values=(item.initial,)) for item in selection.variables if not item.physics}
    profiles |= _first_storage(case, profiles)
    used = _used_properties(case, selection.terms, list(profiles)) + _of_cracking(case, given)
    materials = _completed(exposure, given, selection.terms, used)
    medium, body, analysis = _medium(exposure, selection, materials, used, profiles)
    profiles |= inherited_profiles(case, body, medium)
    fields, heat_transfer = _fields(medium, body, analysis, profiles, exposure)
    if "moisture" in profiles:
        used += ["partition", *["isotherm"] * stream.has_vapor, *["skin_permeance"] * is_sorbing]
    used += ["isotherm"] * medium.reads(HUMIDITY) + ["rewetting_gap", "rewetting_isotherm"] * (REWETTED in profiles)
    used += ["relaxation"] * ("relaxation_rate" in used)
    switching = None
    if medium.reads("time"):
        medium.prescribed["time"], switching = schedule_of(medium, exposure.end)
    medium = _with_scales(medium, fields, exposure.end)
    kernel = Kernel(
        **{item.name: getattr(medium, item.name) for item in dataclasses.fields(medium)},
        analysis=analysis,
        body=body,
        fields=fields,
        probes=(),
        stream=stream,
        times=exposure.times,
        switching=switching,
        heat_transfer=heat_transfer,
        method=exposure.default_method(body, medium.materials) if case.solver.method == "auto" else case.solver.method,
        comm=comm,
        warnings=(),
        used_keys=tuple(used),
        has_glass="glass_transition" in used,
        has_no_inside=any(name in layer and name not in layer.keys for layer in materials for name in _ANY_CONDUCTANCE),
        is_scale_free=any(name in materials[0] and name not in materials[0].keys for name in _ANY_CAPACITY),
    )
    exposure.check_kernel(kernel)
    check_requests(kernel)
    _check_changed_terms(kernel)
    if case.solver.time_step and (steps := kernel.end / case.solver.time_step) > MAX_FIXED_STEPS:
        raise case.refusal("solver.time_step", f"makes {steps:,.0f} steps; the limit is {MAX_FIXED_STEPS:,}")
    unused = [*unused_key_warnings(kernel, given, exposure.unused_settings(kernel), uses_air=exposure.uses_air)]
    suspect = suspect_values(case, given, body.size)
    warnings = (*exposure.warnings, *suspect, *material_warnings(case, used), *unused, *selection.warnings)
    return replace(kernel, warnings=(*warnings, *handover_warnings(case, kernel.names)))


def _initial_profiles(case: Case) -> dict[str, Profile]:
    asked = [variable.name for variable in VARIABLES if variable.physics in case.physics]
    if not asked:
        raise case.refusal("physics", f'{case.physics[0]} needs a cause; add "heat" or "moisture"')
    if "shrinkage" in case.physics and "moisture" not in asked:
        raise case.refusal("physics", '"shrinkage" needs "moisture" too')
    for index, probe in enumerate(case.probes):
        if probe.name in (other.name for other in case.probes[:index]):
            raise case.refusal(f"probes.{index}.name", f"two probes are called {quoted(probe.name)}")
    return {name: require(case, f"initial.{name}", getattr(case.initial, name), "the run needs it") for name in asked}


def _first_storage(case: Case, profiles: dict[str, Profile]) -> dict[str, Profile]:
    if case.initial.storage_used is None:
        return {}
    if "storage_used" not in profiles:
        raise case.refusal("initial.storage_used", 'needs "spoilage" in physics')
    return {"storage_used": Profile(values=(case.initial.storage_used,))}


def _medium(
    exposure: Exposure, selection: Selection, materials: tuple[Material, ...], used: list[str],
    profiles: dict[str, Profile],
) -> tuple[Medium, Body | MeshBody, Analysis]:  # fmt: skip
    case, is_sorbing = exposure.case, any("sorption" in term.needs for term in selection.terms)
    materials, prescribed = _with_prescribed(exposure, materials, selection.terms, list(profiles), is_sorbing)
    start = {name: float(signal(0.0)) for name, signal in prescribed.items()}
    uniform = start | {name: profile(0.75) for name, profile in profiles.items()}
    weighed = [_initial(case, material, "density", uniform) for material in materials] if case.grain.sample else []
    body, warnings = body_of(case, materials, weighed)
    exposure.warnings += warnings
    for name, profile in profiles.items():
        if isinstance(body, MeshBody) and not profile.is_uniform:
            raise case.refusal(f"initial.{name}", "a profile is for one kernel of a built-in shape; give one value")
        start[name] = float(layer_means(profile, body) @ body.layer_volumes / body.volume)
    inner = inner_isotherms(case, materials, body) if "moisture" in profiles else {}
    if inner:
        start, prescribed = _with_temperature(exposure, start, prescribed)
    unknowns = first_unknowns(case, materials, inner, start)
    if inner:
        materials = with_first_partitions(case, materials, inner, start["temperature"], unknowns)
    if any(layer.initial_moisture is not None for layer in case.grain.layers):
        profiles["moisture"] = LayeredProfile(tuple(body.extents.tolist()), tuple(unknowns.tolist()))
    starts = [start | ({"moisture": own} if "moisture" in start else {}) for own in unknowns.tolist()]
    if is_sorbing:
        materials = tuple(map(_with_dry_matter_heat, materials, starts))
    # A capacity acts only where one of its properties varies.
    varying = {name for material in materials for name in material.values if material.varies(name)}
    terms = tuple(term for term in selection.terms if term.part is not Part.CAPACITY or varying & {*term.reads})
    middles = np.array(body.extents) - np.diff(body.extents, prepend=0) / 2
    states = [own | {"r": r} for own, r in zip(starts, middles.tolist(), strict=True)]
    if any(HUMIDITY in material.depends_on(name) for material in materials for name in material.values):
        states = [state | {HUMIDITY: float(activity_of(materials[-1], state))} for state in states]
    initial = {name: np.array([*map(partial(_initial, case), materials, repeat(name), states)]) for name in used}
    prescribed |= radiation_signals(case, exposure.stream, terms)
    whole = body.surface_area / body.volume, float(initial["density"] @ body.layer_volumes / body.volume)
    first, pressure = unknowns * [material.partition for material in materials], exposure.stream.given.pressure
    dry_masses = initial["density"] / (1 + first) * body.layer_volumes
    partition = float(np.average([material.partition for material in materials], weights=dry_masses))
    medium = Medium(
        case,
        selection.variables,
        terms,
        materials,
        initial,
        prescribed,
        start,
        first,
        pressure,
        *whole,
        partition,
        inner,
    )
    return medium, body, analyse(medium, middles)


def _with_temperature(
    exposure: Exposure, start: dict[str, float], prescribed: dict[str, Signal]
) -> tuple[dict[str, float], dict[str, Signal]]:
    """Where it is not solved, it is the air's."""
    if "temperature" in start:
        return start, prescribed
    require(exposure.case, "air.temperature", exposure.stream.given.temperature, "a layer's own isotherm needs it")
    supply = exposure.stream.supply
    return start | {"temperature": float(supply(0.0))}, prescribed | {"temperature": supply}


def _with_scales(medium: Medium, fields: tuple[Field, ...], end: float) -> Medium:
    if all(variable.small for variable in medium.variables):
        return medium
    ranges = {field.name: field.driving_bounds(end) for field in fields}
    changes = likely_changes(medium, ranges, np.linspace(0, end, 9 if medium.reads("time") else 2)[1:])
    variables = (
        replace(item, small=item.small or 1e-3 * changes[item.name] or 1e-6 * (abs(item.initial) or 1))
        for item in medium.variables
    )
    return replace(medium, variables=tuple(variables))


def _check_changed_terms(kernel: Kernel) -> None:
    """What a model has added or removed must be able to act."""
    removed = {term.field: term.name for term in physics_in(kernel.case).removed if term.is_robin}
    for field in kernel.exchanged:
        if not (field.conductance > 0).all():
            problem = "at the start, no flux carries it down its own gradient; keep the built-in one, or replace it"
            raise InputError(problem, key=f"the model's {field.name}")
        at_surface = (term for term in kernel.terms if term.place and term.part in (Part.EXCHANGE, Part.INFLOW))
        changed = next((term.name for term in at_surface if term.field == field.name), removed.get(field.name))
        if changed and field.is_dirichlet:
            key = (
                "mass_transfer" if field.name == "moisture" else "biot" if kernel.case.surface.biot else "heat_transfer"
            )
            problem = f"is infinite, which fixes the surface's {field.name}, so a change to the term {changed}"
            raise kernel.case.refusal(f"surface.{key}", f"{problem} cannot act; give a finite value")


def _of_cracking(case: Case, materials: tuple[Material, ...]) -> list[str]:
    """Which of the properties of relaxation and of the glass transition are used."""
    relaxes = "stress" in case.physics and any(material.relaxation for material in materials)
    if "relaxation" in case.physics and not relaxes:
        if "stress" not in case.physics:
            raise case.refusal("physics", '"relaxation" needs "stress" too')
        cause = f"{case.supply.crop.name} has no published one" if case.supply else "relaxation needs it"
        if case.supply and any(key.endswith(".relaxation") for key in case.supply.crop.values()):
            cause = f"this case's own values or layers replace those of {case.supply.crop.name}"
        example = '[{ share = 0.3, time = "80 s" }, { share = 0.7, time = "30 min" }]'
        raise case.refusal("grain.relaxation", f"is missing; {cause}, so give your own, as in {example}")
    return ["relaxation_rate"] * relaxes + ["glass_transition"] * any(
        "glass_transition" in layer for layer in materials
    )


def _fields(
    medium: Medium, body: Body | MeshBody, analysis: Analysis, profiles: dict[str, Profile], exposure: Exposure
) -> tuple[tuple[Field, ...], HeatTransfer]:
    fields, outer, is_sorbing = {}, medium.materials[-1], medium.uses("sorption")
    outside = medium.start | {gas.name: gas.outside for gas in medium.gases}
    for name in medium.names:
        stored, flux, source = (analysis.coefficients[name, part] for part in (Part.STORED, Part.FLUX, Part.SOURCE))
        sealed = Signal.constant(outside[name])
        fields[name] = Field(name, profiles[name], stored, -flux, source, medium.scale(name), 1 + 0 * stored, sealed)
    heat, moisture = fields.get("temperature"), fields.get("moisture")
    transfer = exposure.heat_transfer(medium, body, heat) if heat or is_sorbing else HeatTransfer()
    if heat:
        fields[heat.name] = replace(heat, air=exposure.stream.supply, transfer=transfer.first)
    if moisture and is_sorbing and outer.isotherm:
        fields[moisture.name] = exposure.sorption(medium, moisture, outer.isotherm, transfer.first)
    elif moisture:
        if outer.isotherm and exposure.stream.has_vapor and not medium.case.surface.isotherm_slope:
            exposure.check_isotherm(outer)
        fields[moisture.name] = exposure.linear_exchange(medium, moisture, outer.isotherm)
    if medium.case.surface.sealed or medium.case.surface.patches:
        fields = {name: replace(field, transfer=field.finite_transfer(body.size)) for name, field in fields.items()}
        transfer = replace(transfer, first=fields[heat.name].transfer) if heat else transfer
    return tuple(fields.values()), transfer


def check_until(case: Case, columns: Columns) -> None:
    if (until := case.time.until) and until.column not in columns:
        problem = f"this run has no column {quoted(until.column)}; {suggestion(until.column, columns)}"
        raise case.refusal("time.until", problem)
    if case.target.moisture is not None and "mean_moisture" not in columns:
        raise case.refusal("target.moisture", 'needs "moisture" in physics')


def _with_dry_matter_heat(material: Material, start: dict[str, float]) -> Material:
    """Sorption adds the heat capacity of the water gained, so density and specific heat stay at the first moisture."""
    values, moisture = dict(material.values), start["moisture"] * material.partition
    for name in ("density", "specific_heat"):
        if isinstance(value := values.get(name), Varying):
            frozen = AtMoisture(inner=value, moisture=moisture)
            values[name] = frozen if frozen.depends_on else float(frozen.at({}))
    return replace(material, values=values)


def _used_properties(case: Case, terms: Sequence[Term], names: list[str]) -> list[str]:
    if "shrinkage" in case.physics and any("stress" in term.needs for term in terms):
        raise case.refusal("grain.strain_diffusivity", 'is for small strains, and does not go with "shrinkage"')
    used = ["density", *(name for term in terms for name in term.reads)]
    used += [*ELASTIC_PROPERTIES, "tensile_strength"] if "stress" in case.physics else []
    used += ["shrinkage", "volume_ratio"] if "shrinkage" in case.physics else []
    unused = [expansion for name, expansion in EXPANSIONS.items() if name not in names]
    unused += ["moisture_expansion"] * ("shrinkage" in case.physics)
    unused += [name for name in ("heat_transfer", "mass_transfer") if name not in case.surface.laws]
    return [name for name in dict.fromkeys(used) if name not in unused]


def _completed(
    exposure: Exposure, materials: tuple[Material, ...], terms: Sequence[Term], used: list[str]
) -> tuple[Material, ...]:
    """The layers with only the properties that this run uses, all of them present."""
    case = exposure.case
    of_kinetics = {table.name for table in case.variables or ()} | {variable.name for variable, _ in insects_of(case)}
    balanced = [term for term in terms if term.field not in of_kinetics or term.place]
    is_scale_free = (
        all(term.field == "temperature" and not term.is_source for term in balanced)
        and len(materials) == 1
        and "thermal_diffusivity" in materials[0]
        and (case.surface.biot is not None or case.surface.heat_transfer == np.inf)
        and case.grain.sample is None
    )
    # Under linear exchange the density of one layer, or of equal ones, cancels.
    is_scale_free |= (
        all(term.field == "moisture" and not term.is_source and "sorption" not in term.needs for term in balanced)
        and not any("density" in material for material in materials)
        and not (exposure.needs_mass or case.grain.sample or "shrinkage" in case.physics)
    )
    optional = {"tensile_strength", "thermal_diffusivity", "glass_transition", "shrinkage", "volume_ratio"}
    expansions = [name for name in EXPANSIONS.values() if name in used]
    zeros = dict.fromkeys([*expansions, *(term.proportional_to for term in terms if term.proportional_to)], 0.0)
    completed, of_users = [], {name: term.name for term in terms if term.place for name in term.reads}
    for material in materials:
        values = {name: value for name, value in material.values.items() if name in used or name == "partition"}
        values = {
            **zeros,
            **({"relaxation_rate": 1.0} if "relaxation_rate" in used else {}),
            **{name: _ANY_CAPACITY[name] for name in _ANY_CAPACITY if is_scale_free and name in used},
            **values,
        }
        if exposure.is_lumped:
            lacking = (name for name in _ANY_CONDUCTANCE if name in used and "thermal_diffusivity" not in values)
            values = {name: _ANY_CONDUCTANCE[name] for name in lacking} | values
        for name in used:
            stands_in = name == "conductivity" and "thermal_diffusivity" in values
            if name in of_users and name not in material:
                raise case.refusal(f"{material.key}.{name}", f"is missing; the term {of_users[name]} reads it")
            if name not in values and name not in optional and not stands_in:
                where = f"the layer {quoted(material.name)} needs it, here or in [grain]"
                reason = where if case.grain.layers else f"physics = {list(case.physics)} needs it".replace("'", '"')
                raise case.refusal(f"{material.key}.{name}", f"is missing; {reason}")
        completed.append(replace(material, values=values))
    has_expansion = any(name in material.keys for material in materials for name in expansions)
    if expansions and not (has_expansion or "shrinkage" in case.physics):
        raise case.refusal(f"grain.{expansions[0]}", f"is missing; stress needs {' or '.join(expansions)}")
    return tuple(completed)


def _with_prescribed(
    exposure: Exposure, materials: tuple[Material, ...], terms: Sequence[Term], solved: list[str], is_sorbing: bool
) -> tuple[tuple[Material, ...], dict[str, Signal]]:
    """Values for what the properties and the terms depend on, but the run does not solve.

    Heat moves far quicker than water, so a kernel is at the air's temperature while it dries, and
    keeps its moisture while it warms. Properties that then cannot change become constants.
    """
    case, stream = exposure.case, exposure.stream
    prescribed = {"temperature": stream.supply} if is_sorbing and "temperature" not in solved else {}
    spoils = any(name in material for material in materials for name in ("storage_life", "respiration_rate"))
    needs_dry_matter = spoils or any("dry_density" in term.inputs for term in terms)
    if needs_dry_matter and "moisture" not in solved and (given := case.initial.moisture) and given.is_uniform:
        # It tells how much of the grain is dry matter, which is what respires, is paid for, or a term asks for.
        prescribed["moisture"] = Signal.constant(given.values[0])
    for name, refusal in _dependencies(case, materials, terms):
        if name == HUMIDITY and materials[-1].isotherm is None:
            raise case.refusal("grain.isotherm", "is missing; insects, mould and laws that read RH need it")
        if name == PORES and not case.bed:
            gas = next(term.field for term in terms if PORES in term.inputs)
            raise case.refusal("physics", f"{gas} lives in the air of a [bed], and this case has none")
        if name == "r" and case.grain.shape == "mesh":
            raise refusal("depends on r, which only a built-in shape has")
        if name in ("time", "height", "offset") and (problem := exposure.refusal_of_input(name)):
            raise refusal(f"depends on the {name}, but {problem}")
        if name == "time":
            prescribed[name] = Signal(exposure.times[[0, -1]], exposure.times[[0, -1]], None)
        elif name == "temperature" and name not in solved and stream.given.temperature:
            prescribed[name] = stream.supply
        elif name in ("temperature", "moisture") and name not in solved:
            if (initial := getattr(case.initial, name)) is None or not initial.is_uniform:
                key = "air.temperature" if name == "temperature" else "initial.moisture"
                raise refusal(f"depends on {name}, which this run does not solve; give one value for {key}")
            prescribed[name] = Signal.constant(initial.values[0])
    steady = {name: signal(0.0) for name, signal in prescribed.items() if signal.is_constant}

    def settled(material: Material) -> Material:
        varying = {name: value for name, value in material.values.items() if isinstance(value, Varying)}
        names = [name for name, value in varying.items() if value.depends_on <= steady.keys()]
        constants = {name: _initial(case, material, name, steady) for name in names}
        return replace(material, values=material.values | constants)

    return tuple(map(settled, materials)), prescribed


def _dependencies(
    case: Case, materials: tuple[Material, ...], terms: Sequence[Term]
) -> Iterator[tuple[str, Callable[[str], InputError]]]:
    """Each thing that a law reads, with the way to refuse that law."""
    for material in materials:
        for name in material.values:
            needed = material.depends_on(name) | ({"temperature"} if name == "glass_transition" else set())
            yield from ((item, partial(case.refusal, material.keys[name])) for item in _with_causes(needed))
    for term in terms:
        yield from ((item, term.refusal) for item in _with_causes(term.inputs))


def _with_causes(names: Collection[str]) -> list[str]:
    return sorted({*names, *("temperature", "moisture") * (HUMIDITY in names)})


def _initial(case: Case, material: Material, name: str, state: dict[str, Any]) -> float:
    if name not in material:
        return np.nan
    state = state | ({"moisture": state["moisture"] * material.partition} if "moisture" in state else {})
    value = float(material.at(name, state))
    if not limits_of(name).hold(value):
        problem = f"is {value:g} at the initial state ({worded(state)})"
        raise case.refusal(material.keys[name], f"{problem}; it must be {limits_of(name).wording}")
    return value


def _probes(case: Case, body: Body | MeshBody) -> Iterator[Probe]:
    for index, probe in enumerate(case.probes):
        if probe.point is None or {probe.height, probe.offset, probe.along, probe.azimuth} != {None}:
            raise case.refusal(f"probes.{index}", "a probe in a kernel has a point = [x, y, z]; a height is for a bed")
        point = np.array(probe.point)
        if isinstance(body, Body):
            layer, reach = body.layer_at(point), float(body.shape.gauge(point))
            outside = None if layer is not None else f"{reach:.7g} times as far from the centre as the surface"
        else:
            in_mesh = REVOLVED.fold(point) if isinstance(body, RevolvedBody) else point
            layer, distance = None, nearest_in_mesh(body.scaled_mesh(), in_mesh / body.size, None)[0]
            outside = None if distance <= _ON_MESH else f"about {distance * body.size:.3g} m from the mesh"
        if outside:
            problem = f"lies outside the kernel, {outside}; a point is measured from the centre, in metres if bare"
            raise case.refusal(f"probes.{index}.point", problem)
        yield Probe(probe.name, point, layer)
