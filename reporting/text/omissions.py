"""Notes on the physics that a case has not asked for, where a rough estimate says that it would matter."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

from ...model import units
from ...model.case.display import WARMING, display_of
from ...model.materials.laws import Varying
from ...model.materials.properties import Properties
from ...model.materials.spoilage import HOTTEST_MEASURED, RESPIRATION_HEAT, Steele, dry_matter_loss
from ...model.tables.download import Reading
from ...model.tables.sheets.clock import DAY
from ...solvers.kernel.problem import Kernel
from ...solvers.kernel.simulation import Simulation

if TYPE_CHECKING:
    from ...solvers.bed.problem import Bed

# In kelvin.
_FAN_WARMING, _SELF_HEATING = 0.5, 3.0
# From here on, the rolls in a cavity carry a twelfth as much heat as conduction does.
_RAYLEIGH = 10
# By then the cold of a wall has gone half a metre into the grain.
_SEASON = 30 * DAY
# In metres. A shallower bed is a laboratory's.
_DEEP = 1.0


def omissions(simulation: Simulation) -> dict[str, str]:
    """By the key that would add it."""
    kernel = simulation.kernel
    if kernel.case.dryer:
        return {}
    bed = cast("Bed", simulation.problem) if kernel.case.bed else None
    is_idle = bool(bed and (kernel.case.control or bed.flow.bounds(kernel.end)[0] == 0))
    found = dict(_of_keeping(kernel, is_idle))
    if bed and kernel.field("temperature"):
        found |= dict(_of_fan(bed)) | dict(_of_sun(bed)) | dict(of_packing(bed))
        found |= dict(_of_idle_bin(bed)) if is_idle and kernel.end >= _SEASON and bed.outline.dimension > 1 else {}
    return found


def _first_life(kernel: Kernel) -> float | None:
    """The storage life of the grain as it starts, if the case or its crop knows one."""
    case, initial = kernel.case, kernel.case.initial
    life = kernel.materials[0].values.get("storage_life")
    if life is None and case.supply and (law := case.supply.crop.content.grain.get("storage_life")):
        life = Properties.model_validate({"storage_life": law}).storage_life
    if not (initial.temperature and initial.moisture):
        return None
    state = {"temperature": initial.temperature(0.75), "moisture": initial.moisture(0.75)}
    if case.handover:
        state |= {name: case.handover.state.mean(name) for name in state if name in case.handover.state.names}
    if isinstance(life, Steele) and state["temperature"] > HOTTEST_MEASURED:  # Grain from a dryer is past its law.
        return None
    return float(life.at(kernel.start | state)) if isinstance(life, Varying) else life


def _of_keeping(kernel: Kernel, is_idle: bool) -> Iterator[tuple[str, str]]:
    if kernel.end < DAY or kernel.uses("respiration") or not (life := _first_life(kernel)):
        return
    if "storage_used" not in kernel.outputs:
        if kernel.end > life / 2:
            lasts = display_of(kernel.case).text(life, units.TIME, digits=2)
            yield (
                "physics",
                f'As it starts, this grain keeps for about {lasts}. Add "spoilage" to see whether it lasts.',
            )
    elif (
        is_idle
        and isinstance(kernel.materials[0].values["storage_life"], Steele)
        and (heat := kernel.field("temperature"))
    ):
        given_off = RESPIRATION_HEAT * dry_matter_loss(kernel.end / life) * kernel.dry_density.mean()
        if given_off / kernel.mean_capacity(heat) > _SELF_HEATING:
            yield "physics", 'With the fan off, grain this warm and damp heats itself. Add "respiration" to count that.'


def _of_fan(bed: "Bed") -> Iterator[tuple[str, str]]:
    from ...solvers.bed.air.operating_point import warming_by

    case, air, speed = bed.case, bed.kernel.stream.properties(0.0), bed.top_speed
    if case.fan or case.air.heater or case.air.chiller or not bed.is_sorbing or bed.flow.bounds(bed.kernel.end)[1] <= 0:
        return
    drop = float(bed.resistance(air, speed, bed.settings.porosity)) * speed * bed.shape.height
    if (warming := warming_by(bed, drop, air)) > _FAN_WARMING:
        rise = display_of(case).text(warming, WARMING)
        yield (
            "fan",
            f"A fan that pushes this air warms it by about {rise}, which speeds drying. Add [fan] to count that.",
        )


def of_packing(bed: "Bed") -> Iterator[tuple[str, str]]:
    supply = bed.case.supply
    is_of_crop = supply and "bed.resistance" in supply.keys
    if is_of_crop and bed.settings.packing is None and bed.top_speed and bed.shape.height >= _DEEP:
        problem = "The pressure and the fan's power are those of clean, loose grain. Fines and settling raise both"
        yield "bed.packing", f"{problem}, so designers give packing = 1.3 to 1.5."


def _of_sun(bed: "Bed") -> Iterator[tuple[str, str]]:
    weather, is_shaded = (
        bed.case.weather,
        any(wall.absorptance is wall.temperature is None for wall in bed.settings.walls),
    )
    if weather and is_shaded and Reading.GLOBAL_RADIATION in weather.others:
        advice = "Give an absorptance to count it; new galvanized steel has 0.64."
        yield "bed.wall", f"The weather has the sun's radiation, which warms a wall. {advice}"


def _of_idle_bin(bed: "Bed") -> Iterator[tuple[str, str]]:
    settings = bed.settings
    if not bed.exchanges:
        problem = "The wall passes no heat, though with the fan off it decides how the outer grain keeps."
        yield "bed.wall", f"{problem} Add wall = {{ heat_transfer = 17 }}."
        return
    from ...solvers.bed.scales import rayleigh  # A kernel's run loads nothing of beds.

    if not settings.natural_convection and settings.conductivity and (number := rayleigh(bed)) > _RAYLEIGH:
        problem = f"With the fan off, the air would circulate and move water, at a Rayleigh number of {number:.0f}."
        yield "bed.natural_convection", f"{problem} Set it to true to count that."
    if bed.is_sorbing and not settings.dispersion:
        problem = "With the fan off, vapour diffuses from warm grain to cold."
        yield "bed.dispersion", f'{problem} Give "1.6e-5 m^2/s" to count that.'
