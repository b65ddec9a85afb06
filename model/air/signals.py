"""Air states that change in time: constants, sines, steps, ramps and logged tables."""

import datetime
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, PlainValidator, ValidationInfo

from .. import units
from ..arrays import Floats
from ..errors import quoted, suggestion
from ..reading import base
from ..reading.base import FINITE, KeyProblem, Quantity, Settings
from ..tables.sheets.epoch import Epoch

MAX_BREAKS = 1_000_000
_SINE_PARTS = 72


@dataclass(frozen=True, eq=False)
class Signal:
    """A polyline in time plus a sine. Two knots at one time make a jump; the end values hold beyond."""

    knots: Floats
    values: Floats
    description: Any
    repeat: float | None = None
    amplitude: float = 0.0
    period: float = math.inf
    phase: float = 0.0
    file: Path | None = None
    notes: tuple[str, ...] = ()
    # Set for a table of temperatures that states no unit.
    is_unit_guessed: bool = False
    # For a flow that is given for each amount of grain.
    per: units.Kind | None = None
    # The date or the clock time of time 0, for a table that has such.
    epoch: Epoch | None = None

    @classmethod
    def constant(cls, value: float) -> "Signal":
        return cls(np.zeros(1), np.array([value]), value)

    def __call__(self, time: Any) -> Any:
        return self.polyline(time) + self.sine(time) if self.amplitude else self.polyline(time)

    def polyline(self, time: Any) -> Any:
        return np.interp(time if self.repeat is None else time % self.repeat, self.knots, self.values)

    def sine(self, time: Any) -> Any:
        return self.amplitude * np.sin(2 * np.pi * time / self.period + self.phase)

    def scaled(self, factor: float) -> "Signal":
        return replace(self, values=self.values * factor, amplitude=self.amplitude * factor)

    @cached_property
    def is_constant(self) -> bool:
        return not self.amplitude and bool((self.values == self.values[0]).all())

    @property
    def is_stepwise(self) -> bool:
        """Whether it changes only by jumps, so that it takes no value but those listed."""
        return not self.amplitude and not ((np.diff(self.knots) > 0) & (np.diff(self.values) != 0)).any()

    def break_count(self, end: float) -> float:
        return len(np.unique(self.knots[self.knots < end])) * (end / self.repeat if self.repeat else 1)

    def breaks(self, end: float) -> Floats:
        """The times within (0, end) at which the value or its slope jumps."""
        return self._over_run(self.knots, end)

    def jumps(self, end: float) -> Floats:
        """The times within (0, end) at which the value jumps."""
        times = self.knots[1:][(np.diff(self.knots) == 0) & (np.diff(self.values) != 0)]
        wraps = self.repeat is not None and self.values[0] != self.values[-1]
        return self._over_run(np.append(times, 0.0) if wraps else times, end)

    def _over_run(self, times: Floats, end: float) -> Floats:
        if self.repeat is not None:
            times = np.add.outer(self.repeat * np.arange(math.ceil(end / self.repeat)), times)
        return np.unique(times[(times > 0) & (times < end)])

    def bounds(self, end: float) -> tuple[float, float]:
        """The lowest and the highest value from time 0 to `end`."""
        # A sine's first two crests, where the run lasts long enough to reach them.
        first = (np.pi / 2 - self.phase) % np.pi / (2 * np.pi) * self.period if self.amplitude else 0.0
        times = np.minimum([0.0, end, first, first + self.period / 2], end * (1 - 1e-15))
        values = np.append(self(times), self.values[(self.knots > 0) & (self.knots < end)])
        return float(values.min()), float(values.max())


class TableOptions(Settings):
    """Keys that settle what a data table leaves open."""

    time_column: str | int | None = None
    unit: str | None = None
    time_unit: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    where: str | None = None

    @property
    def reader_options(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in TableOptions.model_fields}


def _as_text(given: Any) -> Any:
    """TOML has types of its own for dates and times, and true must not pass for 1 s."""
    return str(given) if isinstance(given, datetime.date | datetime.time | bool) else given


class _Logged(TableOptions):
    file: str
    column: str | int | None = None
    start: Annotated[str | float | None, BeforeValidator(_as_text)] = None


class _Sine(Settings):
    mean: Any
    amplitude: Any
    period: base.Duration
    phase: Annotated[float, BeforeValidator(Quantity(units.ANGLE, FINITE))] = 0.0


class _Steps(Settings):
    steps: list[tuple[base.Moment, Any]]
    repeat: base.Duration | None = None


class _Ramp(Settings):
    ramp: list[tuple[base.Moment, Any]]


def signal_of(quantity: Quantity) -> PlainValidator:
    """The validator of a key that takes a signal of `quantity`."""
    read = _flow if quantity.kind == units.FLOW else _signal
    return PlainValidator(partial(read, quantity), json_schema_input_type=float | str | dict[str, Any])


def _signal(quantity: Quantity, given: Any, info: ValidationInfo) -> Signal:
    if not isinstance(given, dict):
        return Signal.constant(quantity(given))
    if "steps" in given:
        return _steps(_Steps.model_validate(given), quantity)
    if "ramp" in given:
        times, values = _points("ramp", _Ramp.model_validate(given).ramp, quantity)
        return Signal(times, values, {"ramp": np.column_stack([times, values]).tolist()})
    if "file" in given:
        table = _Logged.model_validate(given)
        path = (info.context or {}).get("folder", Path()) / table.file.replace("\\", "/")
        return _logged(path, path.stat().st_mtime_ns if path.is_file() else 0, table, quantity, info.field_name)
    if given.keys() & _Sine.model_fields.keys():
        return _sine(_Sine.model_validate(given), quantity)
    key = next(iter(given), "")
    raise KeyProblem(key, "not a kind of signal; " + suggestion(key, ["mean", "steps", "ramp", "file"]))


def _flow(quantity: Quantity, given: Any, info: ValidationInfo) -> Signal:
    """A flow may also be given for each bushel or tonne. The bed then says how many there are."""
    values = [given]
    if isinstance(given, dict):
        points = given.get("steps", given.get("ramp"))
        values = [given[key] for key in ("mean", "amplitude") if key in given]
        values += (
            [point[-1] for point in points if isinstance(point, list) and point] if isinstance(points, list) else []
        )
        values += [f"1 {given['unit']}"] if "unit" in given else []
    unit = next(filter(None, map(units.unit_in, values)), "")
    kinds = (units.FLOW, units.FLOW_PER_VOLUME, units.FLOW_PER_MASS)
    per = next((kind for kind in kinds if units.is_unit_of(unit, kind)), units.FLOW)
    if per == units.FLOW:
        return _signal(quantity, given, info)
    if bare := [value for value in values if not units.unit_in(value) and value not in (0, "0")]:
        raise ValueError(
            f"{quoted(bare[0])} would be in m³/s, and the other flows are in {quoted(unit)}; give all one unit"
        )
    signal = _signal(replace(quantity, kind=per), given, info)
    return replace(signal, per=per, description=given)


DESCRIBED = PlainSerializer(lambda signal: signal.description)


def _value(key: str, given: Any, quantity: Quantity) -> float:
    try:
        return quantity(given)
    except ValueError as problem:
        raise KeyProblem(key, str(problem)) from None


def _sine(sine: _Sine, quantity: Quantity) -> Signal:
    mean = _value("mean", sine.mean, quantity)
    amplitude = _value("amplitude", sine.amplitude, Quantity(quantity.kind, FINITE, difference=True))
    for extreme in (mean - amplitude, mean + amplitude):
        if not quantity.limits.hold(extreme):
            raise KeyProblem("amplitude", f"takes the value to {extreme:g}; it must be {quantity.limits.wording}")
    description = {"mean": mean, "amplitude": amplitude, "period": sine.period, "phase": sine.phase}
    return Signal(np.zeros(1), np.array([mean]), description, None, amplitude, sine.period, sine.phase)


def _points(key: str, points: list[tuple[float, Any]], quantity: Quantity) -> tuple[Floats, Floats]:
    if not points:
        raise KeyProblem(key, "is empty; list pairs of a time and a value, as in [[0, 60], [600, 20]]")
    times = np.array([time for time, _ in points])
    if (backwards := np.flatnonzero(np.diff(times) <= 0)).size:
        earlier, later = times[backwards[0] : backwards[0] + 2]
        raise KeyProblem(key, f"times must rise, but {later:g} s follows {earlier:g} s")
    return times, np.array([_value(key, value, quantity) for _, value in points])


def _steps(steps: _Steps, quantity: Quantity) -> Signal:
    times, values = _points("steps", steps.steps, quantity)
    if times[0] != 0:
        raise KeyProblem("steps", f"the first step is at {times[0]:g} s; it must be at time 0")
    if steps.repeat is not None and steps.repeat <= times[-1]:
        raise KeyProblem("repeat", f"must be longer than the time of the last step, {times[-1]:g} s")
    description: dict[str, Any] = {"steps": np.column_stack([times, values]).tolist()}
    description |= {"repeat": steps.repeat} if steps.repeat else {}
    return replace(stepwise(times, values), description=description, repeat=steps.repeat)


@lru_cache(maxsize=16)  # A fit checks its case again at each evaluation.
def _logged(path: Path, modified: int, table: _Logged, quantity: Quantity, key: str | None) -> Signal:
    from ..errors import InputError
    from ..tables.curve import read_curve
    from ..tables.download import Reading
    from ..tables.series import is_sawtooth

    if not path.is_file():
        raise KeyProblem("file", f"there is no file {path}")
    reading = next((reading for reading in Reading if reading == key), None)
    curve = read_curve(
        path, quantity.kind, value_column=table.column, value_key="column", reading=reading, **table.reader_options
    )
    if (bad := np.flatnonzero(~quantity.limits.hold(curve.values))).size:
        problem = f"the {quantity.kind.name} must be {quantity.limits.wording}, not {curve.values[bad[0]]:g}"
        raise InputError(problem, path, int(curve.lines[bad[0]]))
    if is_sawtooth(curve.times, curve.values):
        problem = "most times have several values, as if from several sensors; keep the rows of one"
        raise InputError(problem, path, int(curve.lines[np.argmin(np.diff(curve.times)) + 1]))
    is_guessed = quantity.kind == units.TEMPERATURE and curve.unit is None
    return Signal(
        curve.times, curve.values, table.model_dump(exclude_none=True), file=path, notes=curve.notes,
        is_unit_guessed=is_guessed, epoch=curve.epoch,
    )  # fmt: skip


def higher(first: Signal, second: Signal, end: float) -> Signal:
    """The greater of two signals at each time up to `end`."""
    for upper, other in ((first, second), (second, first)):
        if upper.bounds(end)[0] >= other.bounds(end)[1]:
            return upper
    first, second = (sampled(signal, [signal], end) if signal.amplitude else signal for signal in (first, second))
    times = np.unique([0.0, *first.breaks(end), *second.breaks(end), end])
    middles, quarters = (times[1:] + times[:-1]) / 2, np.diff(times) / 4
    # [signal, span, start or end], sampled inside each span so that jumps stay sharp.
    rises = np.array([signal(middles + quarters) - signal(middles - quarters) for signal in (first, second)])
    ends = np.array([first(middles), second(middles)])[..., None] + rises[..., None] * [-1, 1]
    gaps = ends[0] - ends[1]
    crosses = gaps.prod(axis=1) < 0
    share = np.where(crosses, gaps[:, 0] / np.where(crosses, gaps[:, 0] - gaps[:, 1], 1), 0)
    knots = np.column_stack([times[:-1], times[:-1] + 4 * quarters * share, times[1:]]).ravel()
    values = np.column_stack([ends[..., 0].max(0), ends[0, :, 0] + 2 * rises[0] * share, ends[..., 1].max(0)]).ravel()
    is_kept = np.column_stack([crosses | True, crosses, crosses | True]).ravel()
    knots, values = knots[is_kept], values[is_kept]
    is_new = np.append(True, (np.diff(knots) > 0) | (np.abs(np.diff(values)) > 1e-9 * np.ptp(values)))
    return Signal(knots[is_new], values[is_new], None)


def lower(first: Signal, second: Signal, end: float) -> Signal:
    return higher(first.scaled(-1), second.scaled(-1), end).scaled(-1)


def sampled(function: Callable[[Floats], Floats], signals: Sequence[Signal], end: float) -> Signal:
    """A polyline through a smooth function of the signals. It follows a sine to a thousandth of its amplitude."""
    more = [np.arange(0, end, signal.period / _SINE_PARTS) for signal in signals if signal.amplitude]
    has_long_ramp = any(not signal.is_stepwise and signal.break_count(end) < _SINE_PARTS for signal in signals)
    more += [np.linspace(0, end, _SINE_PARTS + 1)] * (has_long_ramp and not more)
    knots, beside = common_knots(signals, end, np.concatenate([[], *more]).tolist())
    # Without round-off, which would make steady air one that changes.
    return Signal(knots, np.round(function(beside) + 0 * knots, 9), None)


def stepwise(times: Floats | Sequence[float], values: Floats | Sequence[float]) -> Signal:
    """Each value holds from its time on. The first time is 0."""
    return Signal(np.repeat(times, 2)[1:].astype(float), np.repeat(values, 2)[:-1].astype(float), None)


def common_knots(signals: Sequence[Signal], end: float, more: Sequence[float] = ()) -> tuple[Floats, Floats]:
    """Those of a polyline through a function of the signals, and the time beside each at which to read it."""
    jumps = np.unique(np.concatenate([signal.jumps(end) for signal in signals]))
    breaks = np.unique(np.concatenate([[0.0, end], more, *(signal.breaks(end) for signal in signals)]))
    knots = np.sort(np.append(np.union1d(breaks, jumps), jumps))
    is_before = np.append(np.diff(knots) == 0, True)
    return knots, knots * np.where(is_before, 1 - 1e-13, 1 + 1e-13)


def raised(signal: Signal, rise: Signal, end: float) -> Signal:
    """The sum of two signals, up to `end`."""
    rise = sampled(rise, [rise], end) if rise.amplitude else rise
    if rise.is_constant:
        return replace(signal, values=signal.values + rise.values[0])
    knots, beside = common_knots([signal, rise], end)
    return replace(signal, knots=knots, values=signal.polyline(beside) + rise(beside), repeat=None)
