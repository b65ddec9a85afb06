"""From a kernel's problem to a bed's, refusing what is missing or cannot be honoured."""

import math
from dataclasses import replace

from ...geometry.beds.reading import shape_of
from ...geometry.beds.shape import BedShape
from ...model import units
from ...model.air.signals import Signal
from ...model.arrays import Mask
from ...model.case.air.stream import OperatingPoint, stream_of
from ...model.case.air.surroundings import exchanges_of
from ...model.case.cables import first_readings
from ...model.case.case import Case
from ...model.schema.profiles import Profile
from ..kernel.preparation import check_until, prepare
from ..kernel.problem import Kernel
from ..runtime.parallel import Comm
from ..time import breakpoints
from .air.gases import check_gases
from .answers.costs import check_prices
from .exposure import BulkExposure
from .probes import probe_points
from .problem import Bed
from .scales import front_time
from .start import inherited_ranges
from .store_kernels import suits_store


def prepare_bed(case: Case, comm: Comm, fan: OperatingPoint | None = None) -> Bed:
    settings = case.bed
    assert settings is not None
    readings = first_readings(case).values
    if readings and not (case.is_typed("initial.temperature") or case.handover):  # The properties refer to their mean.
        mean = Profile(values=(sum(readings.values()) / len(readings),))
        case = case.model_copy(update={"initial": case.initial.model_copy(update={"temperature": mean})})
    kernel = prepare(BulkExposure(case, stream_of(case, fan=fan), case.time.rows, settings), comm)
    shape = outline = shape_of(case, settings)
    is_uneven = settings.wall or settings.left_wall or settings.natural_convection or kernel.reads("offset")
    if (handover := case.handover) and handover.is_in_place:  # Its fields need as many dimensions as they had.
        dimension = handover.state.arrays["points"].shape[1]
        shape = outline = replace(outline, is_3d=True) if dimension > outline.dimension else outline
        is_uneven = is_uneven or dimension > 1
    is_uneven = is_uneven or len({probe.offset or 0.0 for probe in case.probes if probe.name in readings}) > 1
    if outline.dimension == 2 and not (is_uneven or case.solver.mesh_size or case.solver.degree):
        shape = outline.as_column() or outline
    probes = probe_points(case, outline)[:, -shape.dimension :]
    exchanges = exchanges_of(case, kernel.stream, shape.is_3d) if kernel.field("temperature") else {}
    flow, far_stream = _flow(kernel, outline), stream_of(case, "air.top")
    bed = Bed(kernel, settings, outline, shape, flow, far_stream, probes, exchanges, case.target, readings=readings)
    _check_ends(bed)
    _check_handling(bed)
    _check_loading(bed)
    bed = replace(bed, inherited=inherited_ranges(bed))
    check_gases(bed)
    if kernel.shrinks:
        _check_sinking(bed)
    if shape.has_duct_losses and flow.bounds(kernel.end)[0] < 0:
        raise case.refusal("bed.ducts", "have a loss only for a fan that blows; leave it out for one that sucks")
    heater = case.air.heater_key and f"air.{case.air.heater_key}"
    check_prices(case, bool(kernel.field("moisture")), not kernel.is_scale_free, bool(bed.top_speed), heater)
    if bed.is_chain and kernel.field("moisture"):
        raise case.refusal("bed.model", 'the model "cells" is for heat only')
    for key in (key for key in ("mesh_size", "degree") if getattr(case.solver, key)):
        if bed.is_chain:
            raise case.refusal(f"solver.{key}", 'the model "cells" has bed.cells instead; leave this out')
        if shape.kind == "mesh":
            raise case.refusal(f"solver.{key}", "on your mesh the degree rises until solver.tolerance is met")
    check_until(case, bed.columns | bed.spots)
    is_open = case.solver.method == "auto" and kernel.method != "lumped"
    is_suited = is_open and suits_store(kernel, breakpoints.shortest_span(bed.signals, bed.times), front_time(bed))
    return replace(bed, is_store=True) if is_suited or kernel.method == "store" else bed


def grain_mass(kernel: Kernel, shape: BedShape, loads: Mask | bool = True) -> float:
    """In kg, as loaded, of the regions that hold `loads`. NaN where the case needs no density and gives none."""
    if kernel.is_scale_free:
        return math.nan
    shares, start = kernel.body.layer_volumes / kernel.body.volume, kernel.start.get("moisture", 0.0)
    mass = 0.0
    for region, volume in zip(shape.regions, shape.region_volumes() * loads, strict=True):
        more_water = kernel.dry_density * kernel.scale("moisture") * (dict(region.start).get("moisture", start) - start)
        mass += volume * (1 - region.porosity) * float((kernel.initial["density"] + more_water) @ shares)
    return mass


def _check_loading(bed: Bed) -> None:
    case, settings, words = bed.case, bed.settings, {"temperature": "heat", "moisture": "moisture"}
    for key, lots in (("zones", settings.zones), ("layers", settings.layers)):
        for index, lot in enumerate(lots or ()):
            for name in (name for name, _ in lot.start if not bed.kernel.field(name)):
                raise case.refusal(f"bed.{key}.{index}.{name}", f'needs "{words[name]}" in physics')
    if settings.natural_convection and not bed.kernel.field("temperature"):
        raise case.refusal("bed.natural_convection", 'needs "heat" in physics')
    for key in (
        key for key in ("layers", "stirring", "unloading") if getattr(settings, key) and bed.shape.dimension > 1
    ):
        problem = "for a column, or for a bin that is the same all across and has no wall"
        raise case.refusal(f"bed.{key}", f"{'are' if key == 'layers' else 'is'} {problem}")
    if bed.readings and any(region.arrival or "temperature" in dict(region.start) for region in bed.shape.regions):
        raise case.refusal(
            "initial.cables", "give the temperature of the whole bed, so no layer or zone can have its own"
        )


def _check_handling(bed: Bed) -> None:
    case, settings = bed.case, bed.settings
    for key in (f"bed.{key}" for key in ("stirring", "unloading") if getattr(settings, key)):
        if bed.kernel.relaxes:
            raise case.refusal(key, "does not go with a stress that relaxes, since kernels cannot share their past")
    if not settings.unloading:
        return
    if bed.kernel.shrinks or case.radiation:
        raise case.refusal("bed.unloading", 'does not go with "shrinkage", [infrared] or [microwave]')
    left = float(bed.filled.values.min()) * bed.shape.height
    for index in (index for index, probe in enumerate(case.probes) if (probe.height or 0.0) >= left):
        raise case.refusal(case.key_of_probe(index), f"must lie in the {left:g} m of grain that the unloading leaves")


def _check_sinking(bed: Bed) -> None:
    case = bed.case
    if bed.shape.dimension > 1:
        problem = "is for a column, or for a bin that is the same all across and has no wall"
        raise case.refusal("physics", f'"shrinkage" in a bed {problem}')
    if bed.full_at or any(region.start for region in bed.shape.regions):
        key = "bed.layers" if bed.settings.layers else "bed.zones"
        raise case.refusal(key, 'do not go with "shrinkage", which needs one load of one moisture')
    if case.fan and case.fan.curve:
        raise case.refusal("fan.curve", 'does not go with "shrinkage"; give air.flow or air.velocity')


def _flow(kernel: Kernel, shape: BedShape) -> Signal:
    case = kernel.case
    is_per_area = case.bed and case.bed.shape == "column" and case.bed.area is None
    if case.fan and case.fan.curve:
        if key := "velocity" if case.air.velocity else "flow" if case.air.flow else None:
            raise case.refusal(f"air.{key}", "is decided by fan.curve; leave out one of the two")
        if is_per_area or (shape.kind in ("section", "bag") and case.bed and case.bed.length is None):
            raise case.refusal("fan.curve", f"needs the bed's size; give bed.{'area' if is_per_area else 'length'}")
        # Until the operating point is known, the middle of the curve stands in.
        guess = case.fan.count * (case.fan.curve[0][0] + case.fan.curve[-1][0]) / 2
        return kernel.stream.fan.flow or Signal.constant(guess)
    if case.fan and case.fan.count > 1:
        raise case.refusal("fan.count", "needs fan.curve; air.flow is that of all the fans together")
    if case.air.velocity:
        return case.air.velocity.scaled(shape.plan_area)
    if case.air.flow is None:
        raise case.refusal("air.velocity", "is missing; a bed needs it, or air.flow, or fan.curve")
    if case.air.flow.per == units.FLOW_PER_VOLUME:
        return case.air.flow.scaled(shape.volumes()[0])
    if case.air.flow.per == units.FLOW_PER_MASS:
        if math.isnan(mass := grain_mass(kernel, shape)):
            raise case.refusal("grain.density", "is missing; a flow for each tonne of grain needs it")
        return case.air.flow.scaled(mass)
    if is_per_area:
        raise case.refusal("air.flow", "needs the column's bed.area or diameter; or give air.velocity")
    return case.air.flow


def _check_ends(bed: Bed) -> None:
    case, settings = bed.case, bed.settings
    if not bed.has_fixed_ends:
        if case.air.top:
            raise case.refusal("air.top", 'is for bed.ends = "fixed"; with flow through the ends it cannot act')
        return
    for field in bed.kernel.exchanged:
        key = "conductivity" if field.name == "temperature" else "dispersion"
        if not getattr(settings, key):
            problem = f'must be positive for ends = "fixed" to hold the {field.name} of both faces'
            raise case.refusal(f"bed.{key}", problem)
    if case.air.top is None:
        raise case.refusal("air.top", 'is missing; ends = "fixed" needs the air at the far face')
    if bed.kernel.is_sorbing and not bed.far_stream.has_vapor:
        raise case.refusal("air.top.equilibrium_moisture", "sorption needs the air's vapour; give a humidity")
