"""A whole case: reading it from a file or a dictionary, changing it, and pointing at its keys."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, cast

import numpy as np
from pydantic import Field, PrivateAttr, ValidationError, field_validator, model_validator

from ..air.signals import Signal
from ..arrays import Floats
from ..crops.library import Supply, find_crop, with_material
from ..errors import InputError, quoted
from ..reading.base import DURATION, Count, KeyProblem, Settings
from ..reading.documents import Origin, located_error, read_toml
from ..reading.extensions import NO_EXTENSIONS, Extensions
from ..reading.keys import key_path, typed_units, value_at, with_value
from ..schema import general
from ..schema.air import Air
from ..schema.bed import Bed
from ..schema.dryer import Dryer, check_steady
from ..schema.ecosystem import MAX_INSECTS, Insect
from ..schema.grain import Grain
from ..schema.heating import Fluidized, Infrared, Microwave
from ..schema.plant.control import ControlRule
from ..schema.plant.fan import Fan
from ..schema.plant.monitor import Monitor
from ..schema.plant.prices import Prices
from ..schema.studies import Fit, Optimize, Sweep, Uncertainty, Variant
from ..schema.variables import MAX_VARIABLES, VariableTable
from .bulk_density import with_kernel_densities
from .logs import logs_of, placed_logs, with_signals
from .start.handover import Handover, handover_to, with_earlier_run
from .variables import checked_ecosystem_units, in_variable_units, variable_units

if TYPE_CHECKING:
    from ..weather.period import Weather

CASE_FORMAT = 1
_Physics = Literal[
    "heat", "moisture", "stress", "relaxation", "spoilage", "respiration", "shrinkage", "mould", "gases", "rewetting"
]
_FILE_KEYS = ("file", "weather", "material", "curve", "log", "cables")
_NOT_IN_A_DRYER = {
    "bed": "does not go with [dryer]; a case is of grain that stands or of grain that moves, so keep one of the two",
    **dict.fromkeys(("probes", "cables", "initial.cables"), "are not for a dryer, whose fields show every place"),
    "control": "is for a bed, and not for a dryer",
    "fan": "is for a bed; in a dryer each section has its own, as in fan = { curve = ... }",
    **dict.fromkeys(
        ("air.velocity", "air.flow", "air.heater", "air.heater_rise"),
        "belongs to the air of a section; in a dryer, [air] is the air outside",
    ),
}


class Case(Settings):
    """A checked case, in SI units, °C and dry-basis moisture. Its attributes are the file's tables."""

    format: Count = CASE_FORMAT
    """The version of this format is 1. The key may be left out."""
    title: str = ""
    """This text heads the report and the plots."""
    physics: Annotated[tuple[_Physics, ...], Field(min_length=1)]
    """This list says what is solved. Its words are `"heat"`, `"moisture"`, `"stress"`, `"relaxation"`, `"spoilage"`,
    `"respiration"`, `"shrinkage"`, [`"mould"`, `"gases"` and `"rewetting"`](ecosystem.md). `"relaxation"` takes a
    crop's relaxation and glass transition, and `"rewetting"` its second isotherm. `"respiration"` includes spoilage,
    and gives its heat and water to the grain. With a material, the default is heat, and moisture too if an initial one
    is given."""
    grain: Grain
    initial: general.Initial
    air: Air
    variables: Annotated[tuple[VariableTable, ...], Field(max_length=MAX_VARIABLES)] | None = None
    insects: Annotated[tuple[Insect, ...], Field(max_length=MAX_INSECTS)] | None = None
    surface: general.Surface = Field(default_factory=general.Surface)
    infrared: Infrared | None = None
    microwave: Microwave | None = None
    bed: Bed | None = None
    fluidized: Fluidized | None = None
    dryer: Dryer | None = None
    fan: Fan | None = None
    prices: Prices | None = None
    control: tuple[ControlRule, ...] = ()
    target: general.Target = Field(default_factory=general.Target)
    time: general.Time
    solver: general.Solver = Field(default_factory=general.Solver)
    output: general.Output = Field(default_factory=general.Output)
    probes: Annotated[tuple[general.Probe, ...], Field(max_length=general.MAX_PROBES)] = ()
    cables: Annotated[tuple[general.Cable, ...], Field(max_length=general.MAX_PROBES)] | None = None
    fit: Fit | None = None
    compare: tuple[Variant, ...] = ()
    sweep: Sweep | None = None
    optimize: Optimize | None = None
    uncertainty: Uncertainty | None = None
    monitor: Monitor | None = None

    _origin: Origin = PrivateAttr()
    _supply: Supply | None = PrivateAttr(None)
    _weather: Any = PrivateAttr(None)
    _notes: tuple[str, ...] = PrivateAttr(())
    _handover: Handover | None = PrivateAttr(None)

    @field_validator("physics", "control", "insects", mode="before")
    @classmethod
    def _accept_one_item(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | dict) else given

    @model_validator(mode="after")
    def _check_outside_air(self) -> Self:
        if self.dryer:
            check_steady(self.air, "air")
        if self.fluidized and (self.bed or self.dryer):
            raise KeyProblem("fluidized", "does not go with [bed] or [dryer]; keep one of them")
        return self

    @property
    def supply(self) -> Supply | None:
        """What the case took from its material."""
        return self._supply

    @property
    def weather(self) -> "Weather | None":
        """What was read of the weather file."""
        return cast("Weather | None", self._weather)

    @property
    def handover(self) -> Handover | None:
        """What it takes over from `initial.result`."""
        return self._handover

    @property
    def elapsed(self) -> float:
        """The seconds of the runs that it goes on from."""
        return float(self._handover.state.about["elapsed"]) if self._handover else 0.0

    @property
    def density_notes(self) -> tuple[str, ...]:
        """How a bulk density was converted."""
        return self._notes

    @property
    def radiation(self) -> dict[str, Signal]:
        """The signals of infrared, microwaves and emission, by dotted key."""
        given = {"surface.radiant_temperature": self.surface.radiant_temperature}
        given["infrared.irradiance"] = self.infrared.irradiance if self.infrared else None
        given["microwave.absorbed_power"] = self.microwave.absorbed_power if self.microwave else None
        return {key: signal for key, signal in given.items() if signal}

    @property
    def origin(self) -> Origin:
        return self._origin

    def with_values(self, changes: Mapping[str, Any]) -> "Case":
        """A copy with other values.

        Args:
            changes: Values at dotted keys: bare numbers in SI units and °C, or text with a unit. None removes a key.

        >>> grainfem.load("wheat.toml").with_values({"time.end": "2 h"}).time.end  # seconds
        7200.0
        """
        return _checked(_changed(self._origin, changes))

    def with_extensions(self, extensions: Extensions) -> "Case":
        is_same = extensions.fingerprint == self._origin.extensions.fingerprint
        return self if is_same else _checked(replace(self._origin, extensions=extensions))

    def with_changes_from(self, key: str, changes: Mapping[str, Any]) -> "Case":
        """The same for changes that the case itself lists under `key`, whose line then takes the blame."""
        try:
            return self.with_values({name: None if value == {} else value for name, value in changes.items()})
        except InputError as error:
            if error.file != self._origin.file:
                raise
            raise self.refusal(key, f"{(error.key or '').partition(' (')[0]}: {error.problem}") from None

    def at_times(self, times: Floats) -> "Case":
        """A copy that runs to the last of these sorted times, has a row at each and keeps no fields."""
        # Not checked again: a fit does this at every evaluation, for data of any length.
        time = general.Time.model_construct(end=float(times[-1]), outputs=tuple(times.tolist()))
        return self.model_copy(update={"time": time, "output": self.output.model_copy(update={"fields": False})})

    def resolved(self) -> dict[str, Any]:
        """The case as plain data, with its defaults filled in, in SI units, °C and kg of water per kg of dry matter.

        >>> grainfem.load("wheat.toml").resolved()["initial"]["moisture"]
        0.25
        """
        return self.model_dump(mode="json", exclude_none=True, by_alias=True, exclude={"time"} if self.dryer else None)

    def is_typed(self, key: str) -> bool:
        """Whether the case itself has a dotted key, and did not take it from its material or a default."""
        return self._typed(key) is not None

    def is_changed(self, key: str) -> bool:
        """Whether a dotted key was set for this run, beside what the case's file says."""
        return self.is_typed(key) and key_path(self._origin.document, key) in self._origin.changed

    def is_bare(self, key: str) -> bool:
        """Whether it was typed without any unit."""
        return self.is_typed(key) and not any(typed_units({"value": self._typed(key)}))

    def _typed(self, key: str) -> Any:
        try:
            return value_at(self._origin.document, key_path(self._origin.document, key))
        except ValueError:
            return None

    def refusal(self, key: str, problem: str) -> InputError:
        """An error that points at the line of a dotted key."""
        return self._origin.error(InputError, key, problem)

    @property
    def probes_by_name(self) -> dict[str, list[str]]:
        """A cable's name stands for all its probes, and a probe's for itself."""
        strung = {cable.name: [probe.name for probe in cable.probes] for cable in self.cables or ()}
        return strung | {probe.name: [probe.name] for probe in self.probes}

    def key_of_probe(self, index: int) -> str:
        """That of its own table, or of its cable."""
        strung = {probe.name: number for number, cable in enumerate(self.cables or ()) for probe in cable.probes}
        return f"cables.{strung[name]}" if (name := self.probes[index].name) in strung else f"probes.{index}"

    def path_of(self, name: str) -> Path:
        """A file that the case names. Windows users write its folders with backslashes."""
        return self._origin.folder / name.replace("\\", "/")


def load_case(
    source: Path | str | Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
    extensions: Extensions = NO_EXTENSIONS,
) -> Case:
    """Read a case file, or a dictionary with the same content."""
    if isinstance(source, Mapping):
        origin = Origin(_plain(source), Path.cwd())
    else:
        document, text = read_toml(Path(source))
        origin = Origin(document, Path(source).absolute().parent, Path(source), text)
    return _checked(_changed(replace(origin, extensions=extensions), changes or {}))


def _plain(value: Any) -> Any:
    """Python and NumPy values, as the types that a TOML file would have given."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def _changed(origin: Origin, changes: Mapping[str, Any]) -> Origin:
    """Keys that are joined by commas take the same value."""
    for key, value in ((key.strip(), value) for joined, value in changes.items() for key in joined.split(",")):
        try:
            path = key_path(origin.document, key)
        except ValueError as problem:
            raise InputError(str(problem), origin.file, None, key) from None
        document = with_value(origin.document, path, _plain(value))
        origin = replace(origin, document=document, changed=tuple({*origin.changed, path}))
    return origin


def _checked(origin: Origin) -> Case:
    # First, since a later format may have keys that would be taken for slips.
    if (given := origin.document.get("format", CASE_FORMAT)) not in (CASE_FORMAT, str(CASE_FORMAT)):
        problem = f"this grainfem reads format {CASE_FORMAT}, not {quoted(given)}; a newer release may"
        raise origin.error(InputError, ("format",), problem)
    origin, state = with_earlier_run(origin)
    origin, supply = _with_material(origin)
    origin, notes = with_kernel_densities(origin, supply)
    origin, weather = _with_end_in_seconds(_as_dryer(origin) if "dryer" in origin.document else origin)
    of_variables = variable_units(origin)
    of_ecosystem = checked_ecosystem_units(origin, of_variables)
    extensions = replace(origin.extensions, variable_units=of_variables, ecosystem_units=of_ecosystem)
    origin = in_variable_units(_with_defaults(origin), extensions.variable_units)
    context = {"folder": origin.folder, "extensions": extensions}
    try:
        case = Case.model_validate(origin.completed or origin.document, context=context)
    except ValidationError as errors:
        raise located_error(errors, origin, Case) from None
    case._origin, case._supply, case._notes = origin, supply, notes
    case = _with_cables(case) if case.cables else case
    if case.air.weather is not None:
        from .weather import as_used, weather_of, with_weather

        weather = weather or weather_of(case.air.weather, case.air.weather_start, case.time.end, origin)
        case._weather = as_used(weather, case.air, case.bed, origin)
        case = case.model_copy(update={"air": with_weather(case.air, case._weather, origin)})
    logs = placed_logs(logs_of(case.air, case.bed, case.radiation), case.weather, case.time.end, origin)
    case = with_signals(case, logs)
    if state:
        case._handover = handover_to(case.resolved(), supply.crop.name if supply else None, state, origin)
        return case.model_copy(update={"initial": case.initial.model_copy(update=case._handover.initial)})
    return case


def _with_cables(case: Case) -> Case:
    """Their probes follow the others. A resolved case lists them already."""
    if not case.bed:
        raise case.refusal("cables", "are for a bed")
    probes = {probe.name: probe for probe in case.probes}
    for number, cable in enumerate(case.cables or ()):
        for probe in cable.probes:
            if probes.setdefault(probe.name, probe) != probe:
                raise case.refusal(
                    f"cables.{number}.name", f"makes a probe {quoted(probe.name)}, which there already is"
                )
    if len(probes) > general.MAX_PROBES:
        raise case.refusal("cables", f"make {len(probes)} probes in all, and the limit is {general.MAX_PROBES}")
    added = (probe for probe in probes.values() if probe not in case.probes)
    return case.model_copy(update={"probes": (*case.probes, *added)})


def _with_defaults(origin: Origin) -> Origin:
    """Those of a Model's properties are values of the case like any other, so that they can be fitted."""
    document = origin.completed or origin.document
    defaults = {name: default for name, (_, default) in origin.extensions.properties.items() if default is not None}
    if not defaults or not isinstance(grain := document.get("grain"), dict):
        return origin
    return replace(origin, completed=document | {"grain": defaults | grain})


def _as_dryer(origin: Origin) -> Origin:
    """A dryer has its air in its sections, and its time follows from its throughput."""
    for key, problem in _NOT_IN_A_DRYER.items():
        if value_at(origin.document, tuple(key.split("."))) not in (None, []):
            raise origin.error(InputError, key, problem)
    return replace(origin, completed={"air": {}} | (origin.completed or origin.document) | {"time": {"end": 1.0}})


def _with_end_in_seconds(origin: Origin) -> tuple[Origin, "Weather | None"]:
    with suppress(ValueError):
        DURATION(value_at(origin.document, ("time", "end")))
        return origin, None
    from .weather import with_end_in_seconds

    return with_end_in_seconds(origin)


def _with_material(origin: Origin) -> tuple[Origin, Supply | None]:
    name = value_at(origin.document, ("grain", "material"))
    if not isinstance(name, str):
        return origin, None
    try:
        completed, supply = with_material(origin.completed or origin.document, find_crop(name, origin.folder))
    except ValueError as problem:
        raise origin.error(InputError, getattr(problem, "key", "grain.material"), str(problem)) from None
    return replace(origin, completed=completed), supply


def case_as_toml(case: Case, folder: Path, heading: str, changes: Mapping[str, Any] | None = None) -> str:
    """The text of a case file that runs from `folder`. The `changes` are made unchecked, and as they are."""
    import tomlkit

    def relocated(item: Any, key: str = "") -> Any:
        if isinstance(item, dict):
            return {name: relocated(value, name) for name, value in item.items()}
        if isinstance(item, list):
            return [relocated(value, key) for value in item]
        is_path = isinstance(item, str) and key.rpartition(".")[2] in _FILE_KEYS
        is_folder = isinstance(item, str) and key.rpartition(".")[2] in ("fit", "result")
        if (is_path and case.path_of(item).is_file()) or is_folder:
            return os.path.relpath(case.path_of(item).resolve(), folder.resolve())
        return item

    moved = _changed(replace(case.origin, document=relocated(case.origin.document)), changes or {})
    return f"# {heading}\n" + tomlkit.dumps({"format": CASE_FORMAT} | moved.document)
