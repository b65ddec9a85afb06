"""From a lab's tables and its few options to moisture ratios in time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, ValidationError

from ...model import units
from ...model.air.signals import TableOptions
from ...model.arrays import Floats
from ...model.errors import InputError, quoted
from ...model.reading import base
from ...model.reading.documents import Origin, located_error
from ...model.schema.general import MAX_OUTPUTS
from ...model.tables.runs.reading import NO_TEMPERATURE_UNIT, TAKEN_AS_RATIO, DryingColumn, read_drying_runs
from ...model.tables.sheets.headers import LOSS, RATIO
from ...model.tables.times import NO_TIME_UNIT
from ...model.tables.values import dry_mass_behind

MAX_RUNS = 60


def _each(read: Callable[[Any], Any]) -> BeforeValidator:
    """One value for all runs, or a list with one for each."""
    return BeforeValidator(lambda given: tuple(map(read, given if isinstance(given, list | tuple) else [given])))


class Options(TableOptions):
    column: Annotated[tuple[str | int, ...], _each(lambda name: name)] = ()
    initial_moisture: Annotated[tuple[float, ...], _each(base.MOISTURE)] = ()
    equilibrium_moisture: Annotated[tuple[float, ...], _each(base.MOISTURE)] = ()
    dry_mass: Annotated[tuple[float, ...], _each(base.Quantity(units.MASS))] = ()
    initial_mass: Annotated[tuple[float, ...], _each(base.Quantity(units.MASS))] = ()
    tare: Annotated[tuple[float, ...], _each(base.Quantity(units.MASS, base.NOT_NEGATIVE))] = ()
    temperature: Annotated[tuple[float, ...], _each(base.TEMPERATURE)] = ()
    shape: Literal["sphere", "cylinder", "slab"] | None = None
    radius: base.Length | None = None
    thickness: base.Length | None = None

    @property
    def body(self) -> tuple[str, float | None]:
        """The shape, and the distance from its middle to its surface."""
        shape = self.shape or ("slab" if self.thickness else "sphere")
        key, wrong = ("thickness", "radius") if shape == "slab" else ("radius", "thickness")
        if getattr(self, wrong):
            raise InputError(f"a {shape} has a {key} instead", key=wrong)
        return shape, self.radius or (self.thickness and self.thickness / 2)


def checked_options(given: dict[str, Any]) -> Options:
    try:
        return Options.model_validate({key: value for key, value in given.items() if value is not None})
    except ValidationError as errors:
        raise located_error(errors, Origin(given, Path()), Options) from None


@dataclass(frozen=True, eq=False)
class Run:
    label: str
    times: Floats
    ratios: Floats
    # The moistures at a ratio of 1 and of 0, where they are known.
    ends: tuple[float, float] | None
    temperature: float | None
    time_unit: str | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_runs(paths: Sequence[Path], options: Options) -> tuple[list[Run], list[str]]:
    """With a warning for each run that gives no moisture ratio, as long as another does."""
    if not paths:
        raise InputError("no data was given; name a table of weighings, moistures or moisture ratios")
    prefers_ratio = not options.equilibrium_moisture
    found = [
        run for path in paths for run in read_drying_runs(path, options.column, prefers_ratio, **options.reader_options)
    ]
    if len(found) > MAX_RUNS or max(len(run.curve.times) for run in found) > MAX_OUTPUTS:
        raise InputError(f"the limit is {MAX_RUNS} runs of {MAX_OUTPUTS:,} rows each; name fewer, or thin them out")

    labels = _labels(found)

    def for_each(key: str) -> Sequence[float | None]:
        given = getattr(options, key) or (None,)
        if len(given) not in (1, len(found)):
            listed = ", ".join(labels[:6])
            raise InputError(
                f"has {len(given)} values for {len(found)} runs ({listed}); give one, or one each", key=key
            )
        return given * (len(found) // len(given))

    keys = "initial_moisture", "equilibrium_moisture", "dry_mass", "initial_mass", "tare", "temperature"
    # One rule for all, or it would pass for an effect of temperature.
    are_level = all(_is_level(run.curve.times, run.curve.values) for run in found)
    runs, failures = [], []
    for given in zip(labels, found, *map(for_each, keys), strict=True):
        try:
            runs.append(_run(are_level, *given))
        except InputError as failure:
            failures.append(failure)
    if not runs:
        raise failures[0]
    return runs, [
        f"A run is left out, since {failure.key or ''} {failure.problem}.".replace("  ", " ") for failure in failures
    ]


def _labels(found: list[DryingColumn]) -> list[str]:
    """As short as tells the runs apart."""
    is_one_table = len({run.table for run in found}) == 1
    labels = [run.header if is_one_table and run.header else f"{run.table}, {run.header}".rstrip(", ") for run in found]
    return [f"{label} ({at + 1})" if labels.count(label) > 1 else label for at, label in enumerate(labels)]


def _run(
    are_level: bool, label: str, column: DryingColumn, start: float | None, end: float | None, dry_mass: float | None,
    initial_mass: float | None, tare: float | None, temperature: float | None,
) -> Run:  # fmt: skip
    times, values, notes = column.curve.times, column.curve.values, list(column.curve.notes)
    source = f"from {column.temperature_source}" if temperature is None else "as given"
    temperature, warnings = column.temperature if temperature is None else temperature, []
    if temperature is not None:
        notes.append(f"The air is at {temperature:.4g} °C, {source}.")
    if source.endswith(NO_TEMPERATURE_UNIT):
        warnings.append("the temperature has no unit, and is taken as °C. Give temperature if it is not.")
    if any(NO_TIME_UNIT in note for note in notes):
        warnings.append("the times have no unit, and are taken as seconds. If they are not, give time_unit.")
    if TAKEN_AS_RATIO in notes:
        warnings.append('the curve is taken as a moisture ratio. If it is a relative mass, give unit = "g".')
    if times[0] < 0:
        raise InputError(f"{label} has a time before 0; delete the rows before the drying began")

    def run(ratios: Floats, ends: tuple[float, float] | None) -> Run:
        return Run(label, times, ratios, ends, temperature, column.curve.time_unit, tuple(notes), tuple(warnings))

    if column.kind == RATIO:
        return run(values, None if start is None or end is None else (start, end))

    if initial_mass and dry_mass:
        if start is not None or initial_mass < dry_mass:
            raise InputError(
                "must be above dry_mass, and the two take the place of initial_moisture", key="initial_mass"
            )
        start = initial_mass / dry_mass - 1
    elif initial_mass:
        if start is None:
            raise InputError("needs initial_moisture or dry_mass too", key="initial_mass")
        dry_mass = initial_mass / (1 + start)
    is_mass = column.kind in (units.MASS, LOSS)
    if column.kind != LOSS and values[0] == 0 and (start or (is_mass and dry_mass)):
        problem = f"{label} starts at 0, so it is not the {column.kind.name} of the sample"
        raise InputError(f'{problem}; if it is the mass lost, head it "Mass loss (g)" or "Mass loss (%)"')
    if column.kind == LOSS:
        is_mass = start is None and dry_mass is None and end is None
        values = -values if is_mass else _after_losses(label, column, start, dry_mass)
    if is_mass and column.on_dry_mass and dry_mass is None and start is None:
        kind, key = ("initial moisture", "initial_moisture") if "%" in column.on_dry_mass else ("dry mass", "dry_mass")
        warnings.append(f"the table says {quoted(column.on_dry_mass)}. If that is the {kind}, give it as {key}.")
    if is_mass and len(times) > 3 and times[-1] > 2.5 * times[-2]:
        warnings.append("its last row comes long after the others. If it is the oven-dry mass, move it to dry_mass.")
    if is_mass and (dry_mass or start is not None):
        values, is_mass = _moistures(label, column, start, dry_mass, tare), False
    elif is_mass and end is not None:
        raise InputError(
            "needs initial_moisture or dry_mass too, to turn masses into moistures", key="equilibrium_moisture"
        )
    if start is None:
        if times[0]:
            warnings.append("no row is at time 0, so time counts from the first. Give initial_moisture to avoid that.")
        start, times = float(values[times == times[0]].mean()), times - times[0]
    if end is None:
        end, how, is_sound = _equilibrium(float(values[-1]), start, is_mass, are_level)
        (notes if is_sound else warnings).append(how)
    if abs(start - end) <= 1e-9 * abs(start):
        raise InputError(f"{label} ends where it began, so it has no moisture ratio")
    ratios = (values - end) / (start - end)
    if ratios.min() < -0.05 or ratios[-1] > 1:
        passed = "passes" if ratios.min() < 0 else "moves away from"
        warnings.append(f"the curve {passed} its equilibrium moisture; check equilibrium_moisture and its basis.")
    notes += [] if is_mass else [f"The moisture ratio is 1 at {start:.4g} and 0 at {end:.4g} kg/kg, dry basis."]
    return run(ratios, None if is_mass else (start, end))


def _moistures(
    label: str, column: DryingColumn, start: float | None, dry_mass: float | None, tare: float | None
) -> Floats:
    if column.on_tare and tare is None:
        problem = f"the table of {label} mentions {quoted(column.on_tare)}; give the mass that the weighings include"
        raise InputError(f'{problem}, as in tare = "150 g", or tare = 0 if they are net')
    masses = column.curve.values - (tare or 0.0)
    if column.curve.unit is None and (dry_mass or tare):
        raise InputError(f'the masses of {label} have no unit; give it, as in unit = "g"')
    if dry_mass is None and column.curve.times[0]:
        raise InputError(f"{label} has no mass at time 0, to go with its initial moisture; give dry_mass")
    dry_mass = dry_mass or masses[0] / (1 + (start or 0))
    if dry_mass <= 0 or masses.min() < dry_mass * (1 - 1e-9) or masses.max() > 100 * dry_mass:
        problem = f"the masses of {label} do not go with a dry mass of {1000 * dry_mass:.5g} g"
        raise InputError(f"{problem}; check the units, any tare, and initial_moisture or dry_mass")
    return masses / dry_mass - 1


def _after_losses(label: str, column: DryingColumn, start: float | None, dry_mass: float | None) -> Floats:
    if start is None:
        raise InputError(f'{label} is a loss of mass; give the moisture before it, as in initial_moisture = "20 % wb"')
    if not (dry_mass := dry_mass_behind(column.curve.unit, start, dry_mass)):
        raise InputError(f'{label} is a loss of mass; give the mass before it, as in initial_mass = "100 g"')
    if column.curve.values.max() > start * dry_mass:
        raise InputError(f"{label} loses more water than it held; check the units, its mass and initial_moisture")
    return start - column.curve.values / dry_mass


def _is_level(times: Floats, values: Floats) -> bool:
    earlier = np.interp(times[0] + 0.8 * np.ptp(times), times, values)
    return bool(abs(values[-1] - earlier) < 0.01 * abs(values[0] - values[-1]))


def _equilibrium(last: float, start: float, is_mass: bool, are_level: bool) -> tuple[float, str, bool]:
    """Where none is given: its value, how that was chosen, and whether it can be trusted."""
    if are_level:
        return last, "The curve has levelled off, so its last reading is taken as the equilibrium.", True
    advice = "Give equilibrium_moisture" + ", with initial_moisture or dry_mass" * is_mass
    taken = "the last reading" if is_mass or last > start else "zero"
    how = f"a curve has not levelled off, so {taken} is taken as the equilibrium. That shifts every result."
    return 0.0 if taken == "zero" else last, f"{how} {advice}.", False
