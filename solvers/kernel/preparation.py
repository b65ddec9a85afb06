"""From a case to a kernel's problem, refusing what is missing or cannot be honoured. Nothing is solved here."""

import dataclasses
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import repeat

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
from ...model.schema.profiles import LayeredProfile, Profile
from ..fem.points import nearest_in_mesh
from ..physics.analysis import Analysis, analyse, likely_changes, schedule_of
from ..physics.medium import Medium
from ..physics.model import VARIABLES
from ..physics.selection import Selection, physics_in, select
from ..physics.state import HUMIDITY, REWETTED, activity_of
from ..physics.terms import Part
from ..runtime.parallel import WORLD, Comm
from .exposure import Exposure, require
from .fields import Field, layer_means
from .handover import handover_warnings, inherited_profiles
from .methods import REDUCED
from .problem import HeatTransfer, Kernel, Probe
from .properties import (
    ANY_CAPACITY,
    ANY_CONDUCTANCE,
    completed,
    cracking_properties,
    first_value,
    used_properties,
    with_dry_matter_heat,
    with_prescribed,
)
from .requests import check_requests, first_unknowns, inner_isotherms, radiation_signals, with_first_partitions
from .unused_keys import unused_key_warnings

MAX_FIXED_STEPS = 1_000_000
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
    used = used_properties(case, selection.terms, list(profiles)) + cracking_properties(case, given)
    materials = completed(exposure, given, selection.terms, used)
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
        has_no_inside=any(name in layer and name not in layer.keys for layer in materials for name in ANY_CONDUCTANCE),
        is_scale_free=any(name in materials[0] and name not in materials[0].keys for name in ANY_CAPACITY),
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
    materials, prescribed = with_prescribed(exposure, materials, selection.terms, list(profiles), is_sorbing)
    start = {name: float(signal(0.0)) for name, signal in prescribed.items()}
    uniform = start | {name: profile(0.75) for name, profile in profiles.items()}
    weighed = [first_value(case, material, "density", uniform) for material in materials] if case.grain.sample else []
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
    starts = [start | ({"moisture": moisture} if "moisture" in start else {}) for moisture in unknowns.tolist()]
    if is_sorbing:
        materials = tuple(map(with_dry_matter_heat, materials, starts))
    # A capacity acts only where one of its properties varies.
    varying = {name for material in materials for name in material.values if material.varies(name)}
    terms = tuple(term for term in selection.terms if term.part is not Part.CAPACITY or varying & {*term.reads})
    middles = np.array(body.extents) - np.diff(body.extents, prepend=0) / 2
    states = [of_layer | {"r": r} for of_layer, r in zip(starts, middles.tolist(), strict=True)]
    if any(HUMIDITY in material.depends_on(name) for material in materials for name in material.values):
        states = [state | {HUMIDITY: float(activity_of(materials[-1], state))} for state in states]
    initial = {name: np.array([*map(partial(first_value, case), materials, repeat(name), states)]) for name in used}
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
