"""The one driver of a solve: it sets up the monitors, runs an integrator, and makes a `Solution` of its record."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...model.air.signals import Signal
from ...model.arrays import Floats
from ...model.case.case import Case
from ...model.case.start.end_state import EndState
from ...model.columns import EXTREMES, Columns, HistoryColumn
from ...model.schema.general import Target
from ..monitors.extremes import Samples
from ..monitors.monitors import Monitors, goals_of
from ..physics.bulk.insects import NO_BREEDING
from ..physics.bulk.spoilage import SPOILED
from ..physics.variable import Goal, Output
from ..results.accuracy import ALLOWANCE
from ..results.solution import FieldSeries, History, Solution
from ..results.summary import UNKNOWN, Summary, Threat
from ..runtime.parallel import Comm

type Row = dict[str, Any]


class Runaway(NamedTuple):
    """The run ends when this column passes the limit, because the model no longer holds."""

    column: str
    limit: Signal


class Problem(Protocol):
    """A kernel or a bed. For each quantity that has one, its range is that of the values that drive it."""

    @property
    def case(self) -> Case: ...
    @property
    def times(self) -> Floats: ...
    @property
    def target(self) -> Target: ...
    @property
    def columns(self) -> Columns: ...
    @property
    def outputs(self) -> dict[str, Output]: ...
    @property
    def goals(self) -> tuple[Goal, ...]: ...
    @property
    def signals(self) -> tuple[Signal, ...]: ...
    @property
    def ranges(self) -> dict[str, tuple[float, float]]: ...
    @property
    def is_sorbing(self) -> bool: ...

    @property
    def full_at(self) -> float:
        """When the last grain is put in. A target or a stop condition counts only from then on."""

    @property
    def runaway(self) -> Runaway | None: ...

    @property
    def as_loaded(self) -> dict[str, float]:
        """The means of all the grain as it is put in, by column, where some of it comes after the first row."""

    @property
    def quickest(self) -> float:
        """The least time after the start at which something may peak."""

    @property
    def quickest_after_jump(self) -> float: ...


@dataclass(frozen=True, eq=False)
class Record:
    """What an integrator leaves. The history may hold more than the problem's columns."""

    times: Floats
    history: History
    # What `Outputs.field_values` gave at a row.
    field_values: Callable[[int], Floats]
    # If a stop condition ended the run: how fast each column was changing then.
    final_slopes: dict[str, float] | None = None
    # For each field, what the body gained less what it was given, in units of the field.
    imbalances: dict[str, float] = field(default_factory=dict)
    summary: Summary = field(default_factory=Summary)
    # That of steps which the next level would take too, as a share of the fields' ranges.
    time_error: float = 0.0
    # The unknowns at the end, where `field_values` does not give them.
    last_values: Floats | None = None


class Outputs(ABC):
    """What a discretized body shows of its `values` [row, owned node] at a time. Asking changes nothing."""

    comm: Comm

    @abstractmethod
    def first_row(self) -> Row: ...

    @abstractmethod
    def row(self, time: float, values: Floats) -> Row: ...

    def value(self, time: float, values: Floats, column: str) -> float:
        """One column, which may be much cheaper than the row."""
        return float(self.row(time, values)[column])

    @abstractmethod
    def samples(self, time: float, values: Floats) -> Samples:
        """For the monitors, at the start and after each step."""

    def follow(self, time: float, values_at: Callable[[float], Floats]) -> None:  # noqa: B027
        """Take note of the step up to a time, if what is shown depends on the body's past."""

    def memory(self) -> dict[str, Any]:
        """What has been noted, for a checkpoint. Each array is [cell, ...], and the rest is plain data."""
        return {}

    def recall(self, memory: dict[str, Any]) -> None:  # noqa: B027
        """Go on from a checkpoint, which an earlier release may have left without some of the `memory`."""

    def row_samples(self, time: float, values: Floats) -> Samples:
        """Further ones that cost too much for that, at each row."""
        return Samples({})

    def field_values(self, time: float, values: Floats) -> Floats:
        """What `series` will need of a row, as [row, owned node]."""
        return values

    @abstractmethod
    def series(self, record: Record) -> FieldSeries: ...

    @abstractmethod
    def end_state(self, time: float, values: Floats) -> EndState | None: ...

    def functions(self, fields: Floats) -> dict[str, Any]:
        """The fields as DOLFINx functions, where the method has any."""
        return {}


def solve_level(problem: Problem, outputs: Outputs, integrate: Callable[[Row, Monitors], Record]) -> Solution:
    # Rounded, so that a start at 60 reads 60 and not 59.99999999999999.
    first_row = {name: float(f"{x:.13g}") if isinstance(x, float) else x for name, x in outputs.first_row().items()}
    coldest, hottest = problem.ranges.get("temperature", (0.0, 0.0))
    goals, tolerance = (
        goals_of(problem.target, problem.goals, first_row | problem.as_loaded),
        problem.case.solver.tolerance,
    )
    monitors = Monitors(
        outputs.comm, goals, first_row | problem.as_loaded, tolerance, hottest - coldest, problem.full_at
    )
    record = integrate(first_row, monitors)
    history = {name: record.history[name] for name in problem.columns}
    scales = _error_scales(problem, history, monitors)
    evident_error = record.time_error
    for name in (name for name, column in problem.columns.items() if column.quantity == "moisture"):
        evident_error = max(evident_error, -float(history[name].min()) / scales[name])
        history[name] = np.maximum(history[name], 0.0)
    balances = {
        name: gap / scales[HistoryColumn(name, "mean").name]
        for name, gap in record.imbalances.items()
        if name in ("temperature", "moisture")
    }
    summary = Summary(energy_balance=balances.get("temperature", 0.0), water_balance=balances.get("moisture", 0.0))
    if problem.case.time.until:
        is_met = record.final_slopes is not None and not record.summary.runaway_time
        summary |= Summary(stop_time=float(record.times[-1]) if is_met else UNKNOWN)
    summary |= _worst(problem, history) | monitors.summary() | record.summary
    summary |= _verdict(problem.goals, summary)
    solution = Solution(record.times, history, scales, summary, record.final_slopes, evident_error)
    fields, functions = partial(outputs.series, record), lambda row: outputs.functions(record.field_values(row))

    def end_state() -> EndState | None:
        last = record.field_values(len(record.times) - 1) if record.last_values is None else record.last_values
        return outputs.end_state(float(record.times[-1]), last)

    return replace(solution, fields=fields, functions=functions, end_state=end_state)


def _worst(problem: Problem, history: History) -> Summary:
    """Of one kernel. A bed knows better."""
    harms = (name for name, output in problem.outputs.items() if output.is_harm)
    return Summary(worst={name: float(history[f"mean_{name}"][-1]) for name in harms} or None)


def _verdict(goals: Sequence[Goal], summary: Summary) -> Summary:
    """What comes first, where there is more to fear than the end of the storage life."""
    times = summary.answers | (summary.goal_times or {})
    threats = [Threat(goal.threat, goal.answer, times[goal.answer]) for goal in goals if goal.threat]
    if all(found.threat == SPOILED.threat for found in threats):
        return Summary()
    threats += [Threat("self-heating", "runaway_time", summary.runaway_time)] if summary.runaway_time else []
    first = min(threats, key=lambda found: np.nan_to_num(found.time, nan=np.inf))
    coldest = next((goal.value for goal in goals if goal.answer == NO_BREEDING), None)
    return Summary(first_threat=first, breeding_temperature=coldest)


def _error_scales(problem: Problem, history: History, monitors: Monitors) -> dict[str, float]:
    """For each column, the change that counts as an error of 1. docs/models.md says why."""
    groups: dict[str, list[Floats]] = {}
    for name, column in problem.columns.items():
        if column.part not in EXTREMES:  # It may be many times the others.
            groups.setdefault(column.quantity, []).append(history[name])
    scales = {"stress": ALLOWANCE * max(monitors.highest_of("stress_scale"), 1e-12)}
    for quantity, values in ((quantity, np.concatenate(group)) for quantity, group in groups.items()):
        match quantity:
            case "stress":
                continue
            case "strain":
                largest = max(np.abs(values).max(), 1e-2 * monitors.highest_of("largest_strain"), 1e-9)
                scale = ALLOWANCE * largest
            case "relative_humidity":  # It changes by up to 7 % for each kelvin that the temperature may be off.
                scale = 1 + 0.07 * scales["temperature"]
            case "volume_ratio" | "bed_height":
                scale = max(np.ptp(values), 0.01 * values[0])
            case "pressure_drop":
                scale = max(np.abs(values).max(), 1e-300)
            case _ if quantity in problem.outputs and (negligible := problem.outputs[quantity].negligible):
                # A harm grows by a tenth for each kelvin that the temperature may be off.
                scale = ALLOWANCE * max(np.ptp(values), negligible)
            case "fan" | "position" | "glassy_share":  # They jump or are exact, and have no error of their own.
                scale = np.inf
            case _:  # The floors keep round-off from counting as an error when nothing happens.
                low, high = problem.ranges[quantity]
                scale = max(high - low, np.ptp(values), 1e-6 * max(abs(low), abs(high)), 1e-12)
                # Grain that starts as warm as its air only cools by evaporation, which the rows may all but miss.
                scale = max(scale, 1.0) if quantity == "temperature" and problem.is_sorbing else scale
        scales[quantity] = float(scale)
    by_column = {name: scales[column.quantity] for name, column in problem.columns.items()}
    for name, column in problem.columns.items():
        if column.part in EXTREMES:
            by_column[name] = max(by_column[name], ALLOWANCE * float(np.abs(history[name]).max()))
        if column.quantity in problem.outputs and problem.outputs[column.quantity].is_exponential:
            by_column[name] *= max(1.0, float(np.log(max(by_column[name] / ALLOWANCE, 1.0))))
    return by_column | {"peak_tension": scales["stress"]}
