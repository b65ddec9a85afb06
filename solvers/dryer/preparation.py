"""From a case to a dryer's problem, refusing what is missing or cannot be honoured. Nothing is solved here."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...geometry.beds.reading import shape_of
from ...model import units
from ...model.air.signals import stepwise
from ...model.case.air.sections import SectionAir, section_airs
from ...model.case.air.stream import AirStream, OperatingPoint
from ...model.case.case import Case
from ...model.case.display import display_of
from ...model.errors import quoted
from ...model.schema.air import HUMIDITY_KEYS
from ...model.schema.bed import Bed as BedSettings
from ...model.schema.dryer import Section
from ...model.schema.general import Target
from ...model.severity import Alarm, Remark
from ..bed.air.lifting import lifting_warning
from ..bed.answers.costs import check_prices
from ..bed.exposure import BulkExposure
from ..bed.preparation import grain_mass
from ..bed.problem import Bed
from ..bed.start import inherited_ranges
from ..kernel.preparation import prepare
from ..runtime.parallel import Comm
from .problem import Airflow, Dryer, Inlet, face_area

_USUAL_BULK_DENSITY = 750.0
# In seconds: about how long grain stays in a section. The throughput, which decides that, may not be known yet.
_TYPICAL_STAY = 600.0
# Air that is this many kelvins warmer than the grain has surely been heated.
_HEATED = 15.0
_THICKEST = 3.0  # m


class _DryerExposure(BulkExposure):
    methods = ("radial", "isosurface", "lumped")
    way_to_seal = 'a section with flow = "none" is sealed'

    def refusal_of_input(self, name: str) -> str | None:
        if name == "time":
            return "a dryer is steady; for the time since the grain entered, add a variable whose rate is 1"
        return "the grain of a dryer moves, and so has no fixed place"


def prepare_dryer(case: Case, comm: Comm) -> Dryer:
    assert case.dryer is not None
    if "heat" not in case.physics:
        raise case.refusal("physics", 'a dryer needs "heat"')
    for key in (key for key in ("mesh_size", "degree", "time_step") if getattr(case.solver, key)):
        raise case.refusal(f"solver.{key}", "a dryer chooses its own cells and steps; leave this out")
    airs = section_airs(case)
    dryer = _dryer(case, airs, _USUAL_BULK_DENSITY, comm)
    if any(
        section.air and section.air.flow and section.air.flow.per == units.FLOW_PER_MASS
        for section in case.dryer.sections
    ):
        dryer = _dryer(case, airs, dryer.bulk_density, comm)
    if any(section.fan for section in case.dryer.sections):  # Only now is their air known.
        inlets = [inlet for *_, inlet in fresh_inlets(dryer)]
        column = _column(case, [inlet.stream for inlet in inlets], [inlet.velocity for inlet in inlets], comm)
        dryer = replace(dryer, column=column)
    _check_recirculation(case, dryer)
    _check_costs(case, dryer)
    if case.dryer.circulation and case.dryer.has_cross_flow and dryer.column.kernel.relaxes:
        raise case.refusal(
            "dryer.circulation", "mixes the grain of a cross-flow, so its stress cannot be one that relaxes"
        )
    _check_target(case, dryer)
    kernel = dryer.column.kernel
    kernel = replace(kernel, warnings=(*kernel.warnings, *_warnings(case, dryer)))
    return replace(dryer, column=replace(dryer.column, kernel=kernel))


def _dryer(case: Case, airs: dict[str, SectionAir], bulk_density: float, comm: Comm) -> Dryer:
    settings, flows = case.dryer, {}
    assert settings is not None
    for section in settings.sections:
        if section.fan and section.fan.curve:
            flows[section.name] = float(section.fan.together[0].mean())
        elif section.air and section.air.velocity:
            flows[section.name] = float(section.air.velocity(0.0)) * face_area(settings, section)
        elif section.air and (flow := section.air.flow):
            volume = settings.cross_section * section.length
            amounts = {None: 1.0, units.FLOW_PER_VOLUME: volume, units.FLOW_PER_MASS: volume * bulk_density}
            flows[section.name] = float(flow(0.0)) * amounts[flow.per]
    velocities = [flows[section.name] / face_area(settings, section) for section in settings.sections if section.air]
    column = _column(case, [air.heated(*air.fresh_state) for air in airs.values()], velocities, comm)
    if column.kernel.is_scale_free:
        raise case.refusal("grain.density", "is missing; a dryer needs it and the specific heat")
    # Without the outside air, nothing says from where a section's air was heated.
    hot = np.inf if case.air.temperature else column.kernel.start["temperature"] + _HEATED
    heated = tuple(name for name, air in airs.items() if not air.is_heated and air.fresh_state[0] > hot)
    bulk_density = float(grain_mass(column.kernel, column.shape)) / column.shape.height
    return Dryer(column, settings, airs, flows, heated, bulk_density)


def _column(case: Case, streams: list[AirStream], velocities: list[float], comm: Comm) -> Bed:
    """A square metre of a slice across the grain's way. It meets each section's air in turn, and then none."""
    settings = case.dryer
    assert settings is not None
    values = {"temperature": [stream.temperature(0.0) for stream in streams], "velocity": velocities}
    if all(stream.has_vapor for stream in streams):
        values["humidity_ratio"] = [stream.humidity_ratio(0.0) for stream in streams]
    elif "moisture" in case.physics:
        given = [stream.state.equilibrium_moisture for stream in streams]
        if not all(given):
            raise case.refusal("dryer.sections", "give equilibrium_moisture for the air of all sections, or of none")
        values["equilibrium_moisture"] = [signal(0.0) for signal in given if signal]
    times = (_TYPICAL_STAY * np.arange(len(streams) + 1)).tolist()
    signals = {key: stepwise(times, [*listed, listed[-1] * (key != "velocity")]) for key, listed in values.items()}
    air = streams[0].given.model_copy(update=dict.fromkeys((*HUMIDITY_KEYS, "flow")) | signals)
    bed = BedSettings(shape="column", height=settings.thickness or 1.0, porosity=settings.porosity)
    bed = bed.model_copy(update={key: getattr(settings, key) for key in ("resistance", "packing", "fan_efficiency")})
    stream, rows = AirStream(air, air, signals["temperature"], OperatingPoint()), np.append(times, times[-1] + 1)
    kernel, shape = prepare(_DryerExposure(case, stream, rows, bed), comm), shape_of(case, bed)
    column = Bed(kernel, bed, shape, shape, signals["velocity"], stream, np.zeros((0, 1)), {}, Target())
    return replace(column, inherited=inherited_ranges(column))


def fresh_inlets(dryer: Dryer) -> Iterator[tuple[str, Section, Inlet]]:
    """Each section that has air, with its key, and with its air as it would be without recirculation."""
    for index, section in enumerate(dryer.settings.sections):
        if section.air:
            yield f"dryer.sections.{index}", section, dryer.inlet(section, {})


def _check_recirculation(case: Case, dryer: Dryer) -> None:
    exhausts = {section.name: inlet.air for _, section, inlet in fresh_inlets(dryer)}
    for key in (key for key, section, _ in fresh_inlets(dryer) if section.recirculation):
        if "moisture" in case.physics and not dryer.is_sorbing:
            raise case.refusal(f"{key}.recirculation", "needs sorption, and so an isotherm and the air's humidity")
    check_draws(dryer, exhausts, slack=0.2)  # The water that they take up is not yet known.


def _check_costs(case: Case, dryer: Dryer) -> None:
    for name in dryer.heated_elsewhere if case.prices else ():
        raise case.refusal("prices", f"need the heat for the air of {quoted(name)}; give the outside air under [air]")
    heated = (name for name, air in dryer.airs.items() if air.heated(*air.fresh_state).supply(0.0) > air.fresh_state[0])
    heater = next((f"the heater of {quoted(name)}" for name in heated), None)
    check_prices(case, bool(dryer.column.kernel.field("moisture")), True, True, heater)


def check_draws(dryer: Dryer, exhausts: dict[str, Airflow], slack: float = 1e-6) -> None:
    for key, section, _ in fresh_inlets(dryer):
        inlet = dryer.inlet(section, exhausts)
        if (share := inlet.recirculated / inlet.air.dry_air) > 1 + slack:
            problem = f"brings {share:.2f} times the air that {quoted(section.name)} takes in"
            raise dryer.case.refusal(f"{key}.recirculation", f"{problem}; draw a smaller share, or give it more air")


def _check_target(case: Case, dryer: Dryer) -> None:
    goal, kernel, display = case.target.moisture, dryer.column.kernel, display_of(case)
    if goal is not None and not kernel.field("moisture"):
        raise case.refusal("target.moisture", 'needs "moisture" in physics')
    if dryer.settings.is_set:
        return
    if goal is None or (water := kernel.field("moisture")) is None:
        key = "passes" if dryer.settings.circulation else "throughput"
        raise case.refusal(f"dryer.{key}", "is missing; give it, or target.moisture to have it found")
    driest, first = (
        np.array([kernel.ranges["moisture"][0], kernel.start["moisture"]]) * kernel.uniform_row(water)["mean_moisture"]
    )
    if goal >= first:
        problem = f"is no drier than the grain that enters, which has {display.as_given(first, units.MOISTURE)}"
        raise case.refusal("target.moisture", problem)
    # Grain that is warmer than the air dries further by its own heat, and only a solve can say how far.
    if goal <= driest and kernel.start["temperature"] <= kernel.stream.supply.bounds(kernel.end)[1]:
        problem = f"cannot be reached, since the driest air leaves grain at {display.text(driest, units.MOISTURE)}"
        raise case.refusal("target.moisture", f"{problem}; use hotter or drier air")


def _warnings(case: Case, dryer: Dryer) -> Iterator[str]:
    has_crossed = False
    if (thickness := dryer.settings.thickness or 0.0) > _THICKEST and dryer.settings.has_cross_flow:
        advice = ' A bare length is in metres; write, for example, "12 in".' * case.is_bare("dryer.thickness")
        yield Alarm(f"The column is {thickness:g} m thick.{advice}")
    if "shrinkage" in case.physics:
        yield Remark("The kernels shrink, but the residence time and the pressure drops are those of the wet grain.")
    if "time" in case.origin.document:
        yield "[time] has no effect in a dryer, whose time is that of the grain's passage."
    if case.target.temperature is not None:
        yield "target.temperature has no effect in a dryer."
    for index, section in enumerate(sections := dryer.settings.sections):
        if section.turn and not (has_crossed and any(item.flow == "cross" for item in sections[index:])):
            yield f"The turn before {quoted(section.name)} has no effect, since it lies between no two cross-flows."
        has_crossed |= section.flow == "cross"
    for _, section, inlet in fresh_inlets(dryer):
        name, air = quoted(section.name), dryer.airs[section.name]
        if section.flow in ("counter", "mixed"):
            gradient = dryer.pressure_gradient(inlet)
            yield from lifting_warning(case, f"The air of {name}", inlet.velocity, gradient, dryer.bulk_density)
        if case.air.temperature and inlet.air.temperature < case.air.temperature(0.0) - 0.05:
            yield f"The air of {name} is colder than the air outside, and the energy to chill it is not counted."
        if section.name in dryer.heated_elsewhere:
            yield f"The heat for the air of {name} is not counted. To count it, give the outside air under [air]."
        if section.air and section.air.heater and (air.heater or 0.0) <= air.fresh_state[0]:
            yield f"The heater of {name} never acts: it takes the temperature to heat to, and not a rise."
    if any(section.flow == "mixed" for section in sections):
        yield Remark(
            "Mixed flow is a model: thin layers of concurrent and counter-flow in turn. It leaves out the room that "
            "the ducts take and the uneven flow around them, so real grain leaves less evenly dried."
        )
