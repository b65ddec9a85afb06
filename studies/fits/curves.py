"""Measured curves, each with the case that describes its experiment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from ...model import units
from ...model.arrays import Floats
from ...model.case.case import Case
from ...model.case.logs import logs_of, start_of, zone_doubt
from ...model.columns import HistoryColumn
from ...model.errors import InputError, quoted, suggestion
from ...model.reading.keys import flattened
from ...model.schema.general import MAX_OUTPUTS
from ...model.schema.studies import CurveKeys, FitCurve
from ...model.tables.curve import Curve, read_curve
from ...model.tables.sheets.epoch import Epoch
from ...model.weather.dates import lasting
from ...solvers.kernel.description import moisture_ends
from ...solvers.run import simulation_of
from ...solvers.runtime.parallel import WORLD, on_root


@dataclass(frozen=True, eq=False)
class Measurement:
    label: str
    case: Case
    # What it changes in the fit's case. Curves with the same changes are sensors of one experiment.
    changes: dict[str, Any]
    column: HistoryColumn
    times: Floats
    values: Floats
    delay: float
    uncertainty: float | None
    notes: tuple[str, ...]
    warnings: list[str]
    # The date of its time 0, where that was not used to place it.
    epoch: Epoch | None


def read_measurements(case: Case, files: Sequence[Path]) -> list[Measurement]:
    """A curve's data is its own `file`, or else the command's: one for each such curve, or one for all."""
    assert case.fit is not None
    curves = case.fit.curves or (FitCurve(),) * max(1, len(files))
    wanting = sum(curve.file is None for curve in curves)
    if wanting and not files:
        raise case.refusal("fit", "no data was given; name its file after the case, as in grainfem fit CASE DATA")
    if len(files) not in (wanting, min(1, wanting)):
        raise case.refusal("fit.curves", f"{wanting} curves have no file of their own, but {len(files)} were given")
    given = iter(list(files) * wanting)
    paths = [case.path_of(curve.file) if curve.file else next(given) for curve in curves]
    found = [_measurement(case, curve, index, paths[index]) for index, curve in enumerate(curves)]
    for first, later in permutations(found, 2):
        later.warnings.extend(_began_later(first, later))
    return found


def _began_later(first: Measurement, later: Measurement) -> list[str]:
    """Where the run has no dates, each log starts at 0, though the dates may show that both are of one experiment."""
    if (
        not (first.epoch and later.epoch)
        or first.changes != later.changes
        or first.delay
        or later.delay
        or later.warnings
    ):
        return []
    if not 0 < (lag := later.epoch.since(first.epoch, later.times[-1], first.times[-1])) < first.times[-1]:
        return []
    return [
        f"{later.label} begins {lasting(lag)} after {first.label}, but both are taken to begin with the run. "
        f'If they are of one run, give that curve delay = "{-lag:.12g} s".'
    ]


def _from_sizes(case: Case, path: Path, options: dict[str, Any]) -> Curve | None:
    """The volume ratios, if the column holds a thickness or a diameter."""
    try:
        sizes = read_curve(path, units.LENGTH, **options)
    except InputError:
        return None
    if sizes.unit is None:
        return None
    grain = case.grain
    power = None if grain.sides or grain.length else {"slab": 1, "cylinder": 2, "sphere": 3}.get(grain.shape)
    if power is None or sizes.times[0] or sizes.values.min() <= 0:
        needs = "positive sizes from time 0 on" if power else "a sphere, or a slab or a cylinder that is infinite"
        raise InputError(f"holds a size, and a volume ratio follows only from {needs}; give the ratios", path)
    note = f"The volume ratio is that size over its first{f', to the power of {power}' * (power > 1)}."
    return replace(sizes, values=(sizes.values / sizes.values[0]) ** power, notes=(*sizes.notes, note))


def _measurement(case: Case, curve: FitCurve, index: int, path: Path) -> Measurement:
    assert case.fit is not None
    typed = {name: getattr(curve, name) for name in CurveKeys.model_fields if getattr(curve, name) is not None}
    keys = case.fit.model_copy(update=typed)
    changes = dict(flattened(curve.set))
    changed = case.with_changes_from(f"fit.curves.{index}.set", changes)
    # A fit runs to its data's end, which is not known yet; meanwhile a logged signal need cover nothing.
    simulation = simulation_of(changed.at_times(np.array([1e-9 * case.time.end])))
    name, blamed = keys.observe, f"fit.curves.{index}.observe" if curve.observe else "fit.observe"
    columns = simulation.problem.columns
    first = next(iter(columns))
    if name is None and len(set(case.physics) - {"spoilage", "respiration"}) > 1:
        raise case.refusal(blamed, f"is missing; say which column was measured, such as {quoted(first)}")
    if (column := columns.get(name := name or first)) is None:
        raise case.refusal(blamed, f"this run has no column {quoted(name)}; {suggestion(name, columns)}")

    options: dict[str, Any] = keys.reader_options | {"value_column": keys.value_column, "dry_mass": keys.dry_mass}
    if column.quantity == "moisture":  # The values that a moisture ratio of 1 and of 0 stand for.
        options["initial_moisture"], options["equilibrium_moisture"] = moisture_ends(simulation.kernel, column)

    def read(start_time: float) -> Curve:
        if column.quantity == "volume_ratio" and (found := on_root(WORLD, lambda: _from_sizes(changed, path, options))):
            return found
        return on_root(WORLD, lambda: read_curve(path, column.kind, hint=name, start_time=start_time, **options))

    data, start, delay = read(0.0), start_of(logs_of(changed.air, changed.bed), changed.weather), keys.delay or 0.0
    epoch = data.epoch if data.epoch and data.epoch.has_day else None
    notes, warnings, is_used = [], [], np.full(len(data.times), True)
    if start and epoch and keys.delay is None:
        delay = -epoch.since(start, data.times[-1], changed.time.end)
        if not -changed.time.end < delay < data.times[-1]:
            problem = (
                f"covers {epoch} to {epoch.after(data.times[-1])}, which is outside the run that starts at {start}"
            )
            raise InputError(f"{problem}; to count from its first row, give delay = 0 under [fit]", path)
        notes.append(f"Both it and the run have dates, so the run starts at {start} and the data at {epoch}.")
        if not (is_used := data.times >= delay).all():
            notes.append(f"Left out {np.count_nonzero(~is_used):,} rows before the run.")
        warnings = zone_doubt(path.name, epoch, start.utc_offset)
    if column.quantity == "moisture" and (delay < 0 or not is_used.all()):
        data = read(delay)  # Its first mass is not that at the initial moisture.
    if len(data.times) > MAX_OUTPUTS:
        raise InputError(f"has {len(data.times):,} rows, and a fit takes at most {MAX_OUTPUTS:,}; thin it out", path)
    if data.times[-1] <= delay:
        raise InputError(f"has no row after the process began, at {delay:g} s on its clock", path)
    if changed.weather and data.times[-1] - delay > changed.time.end:  # The weather was cut at that end.
        changed = changed.with_values({"time.end": float(data.times[-1] - delay)})
    picked = [str(choice) for choice in (curve.value_column, curve.where) if choice]
    return Measurement(
        ": ".join([path.name, *picked]), changed, changes, column, data.times[is_used], data.values[is_used], delay,
        keys.uncertainty, (*data.notes, *notes, f"Compared with {name}."), warnings, None if start else epoch,
    )  # fmt: skip
