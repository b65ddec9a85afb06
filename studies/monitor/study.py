"""A bin beside the log of its cables: the fit, the misfits, the sensors to look at, and the state to go on from."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ...model.case.case import Case
from ...model.case.start.end_state import EndState
from ...model.case.timetable import run_start
from ...model.errors import GrainfemError, SolveError
from ...model.schema.plant.monitor import Monitor
from ...model.severity import warning_record
from ...model.tables.sheets.clock import DAY
from ...reporting.files.summary import background_record, case_record
from ...reporting.text.monitor import alarms
from ...reporting.text.warnings import warnings_of
from ...solvers.results.solution import Solution
from ...solvers.run import Outcome, simulate, simulation_of
from ...solvers.runtime.parallel import ALONE, WORLD, collectively
from ...solvers.runtime.progress import Progress, silent, within
from ..fits.results import estimate_of, in_unit
from ..parameters import Parameter, parameter_at, unit_of
from ..sweeps import SweepResult
from .fitting import SETTLED, Linearized, scatter_of, search
from .forecast import forecast_case
from .readings import Readings, readings_of
from .suspects import HotSpot, hot_spot, stuck_since, threshold_of

MONITOR_FORMAT = 1
# A key is determined if its interval spans less than this factor each way.
_KNOWN_WITHIN = 5.0
# A sensor corrects the forecast's start if it was read this shortly before the end.
_FRESH = 3 * DAY


@dataclass(frozen=True, eq=False)
class Monitoring:
    """`summary` is the content of monitor.json, and `case` the case with the fitted values."""

    summary: dict[str, Any]
    case: Case = field(repr=False)
    # "time", and for each sensor "NAME.measured" and "NAME.model", with NaN in the gaps.
    table: dict[str, Floats] = field(repr=False)
    # What the forecast starts from: its case, the last readings, and on the first rank the model's state.
    _start: tuple[Case | None, dict[str, float], EndState | None] = field(repr=False)
    forecast: SweepResult | None = field(default=None, repr=False)


class _Bin:
    """The model's readings. The search is on the first level, whose error a last step on the run's own corrects."""

    def __init__(self, case: Case, readings: Readings, progress: Progress) -> None:
        keys = (case.monitor or Monitor()).parameters
        if len(set(keys)) < len(keys):
            raise case.refusal("monitor.parameters", "lists a key twice")
        self.parameters: list[Parameter] = [parameter_at(case, key, "monitor.parameters") for key in keys]
        time = {"end": float(readings.times[-1]), "outputs": readings.times.tolist()}
        self._case, self._readings = case.with_values({"time": time, "output.fields": False}), readings
        self._progress, self.evaluations = progress, 0
        simulation = simulation_of(self._case, ALONE)
        self._rough = simulation.discretization(0, simulation.shortest, as_fixed=True)

    def settings(self, variables: Floats) -> dict[str, float]:
        return {
            key: value
            for parameter, at in zip(self.parameters, variables, strict=True)
            for key, value in parameter.settings(at).items()
        }

    def read(self, solution: Solution) -> Floats:
        """[sensor, time]. A run that self-heating has ended stays as it ended."""
        columns = (solution.history[f"{name}.mean_temperature"] for name in self._readings.names)
        return np.array([np.interp(self._readings.times, solution.times, column) for column in columns])

    def _roughly(self, variables: Floats) -> Floats:
        try:
            return self.read(
                simulation_of(self._case.with_values(self.settings(variables)), ALONE).solve(self._rough, silent)
            )
        except GrainfemError:
            if not variables.any():
                raise
            return np.full(self._readings.values.shape, np.nan)  # The search steps back.

    def predict(self, points: Floats) -> Floats:
        """Each rank takes whole points."""
        self._progress(f"fitting, after {self.evaluations} runs", self.evaluations / (self.evaluations + 12))
        self.evaluations += len(points)
        parts = WORLD.allgather(collectively(WORLD, lambda: [*map(self._roughly, points[WORLD.rank :: WORLD.size])]))
        return np.array([parts[at % WORLD.size][at // WORLD.size] for at in range(len(points))])

    def solved(self, variables: Floats) -> Outcome:
        simulation = simulation_of(self._case.with_values(self.settings(variables)))
        return simulate(simulation, within(self._progress, "the fitted bin"))


@dataclass(frozen=True, eq=False)
class _Verdict:
    """By sensor. The `misfits` [sensor, time] are those of the readings that can be trusted."""

    stuck: dict[str, float]
    hot_spots: dict[str, HotSpot]
    threshold: float
    misfits: Floats


def _judged(readings: Readings, predicted: Floats, alarm: float) -> _Verdict:
    times, measured, stuck, hot_spots = readings.times, readings.values.copy(), {}, dict[str, HotSpot]()
    for name, of_sensor, model in zip(readings.names, measured, predicted, strict=True):
        if (since := stuck_since(times, of_sensor, model)) is not None:
            stuck[name], of_sensor[times >= since] = since, np.nan
    if np.isnan(measured).all():
        raise SolveError("no sensor of the log changes while the model does; check the log, and the fan's hours")
    threshold = threshold_of(misfits := measured - predicted, alarm)
    for index, name in enumerate(readings.names):
        hot_spots |= {name: found} if (found := hot_spot(times, measured[index], predicted[index], threshold)) else {}
    if 2 * len(hot_spots) < len(misfits):
        misfits[[name in hot_spots for name in readings.names]] = np.nan
    return _Verdict(stuck, hot_spots, threshold, misfits)


def _estimates(case: Case, model: _Bin, fit: Linearized, variables: Floats, misfits: Floats) -> dict[str, Any]:
    errors, quantile = fit.errors(misfits)
    found = {}
    for item, variable, error in zip(model.parameters, variables.tolist(), errors.tolist(), strict=True):
        is_known = quantile * error < math.log(_KNOWN_WITHIN)
        width = quantile * error * (item.step or 1)
        entry = estimate_of(item.value(variable), error * item.slope(variable), width, item.step is None, is_known)
        found[item.name] = entry | {"shown": in_unit(entry, unit_of(case, item.key, item.start))}
    return found


def _of_sensor(readings: Readings, index: int, predicted: Floats, verdict: _Verdict) -> dict[str, Any]:
    name = readings.names[index]
    misfits = (readings.values[index] - predicted[index])[readings.times < verdict.stuck.get(name, np.inf)]
    misfits = misfits[~np.isnan(misfits)]
    found: dict[str, Any] = {"readings": len(misfits)}
    found |= {"bias": float(misfits.mean()), "rmse": float(np.sqrt(np.mean(misfits**2)))} if len(misfits) else {}
    return found | ({"stuck_since": verdict.stuck[name]} if name in verdict.stuck else {})


def _last_readings(readings: Readings, predicted: Floats, verdict: _Verdict) -> dict[str, float]:
    """The model's, with each sound sensor's recent misfit. So one noisy reading does not set a whole region."""
    recent = verdict.misfits[:, readings.times >= readings.times[-1] - min(_FRESH, readings.times[-1] / 10)]
    triples = zip(readings.names, predicted[:, -1], recent, strict=True)
    return {
        name: round(float(last + np.nanmedian(misfit)), 3)
        for name, last, misfit in triples
        if not np.isnan(misfit).all()
    }


def monitor_case(case: Case, log: Path | None, progress: Progress) -> Monitoring:
    if not case.bed or "heat" not in case.physics:
        raise case.refusal("monitor", 'is for a bed with cables, and with "heat" in physics')
    settings, readings = case.monitor or Monitor(), readings_of(case, log)
    model, end = _Bin(case, readings, progress), float(readings.times[-1])
    of_forecast = forecast_case(case, end)[1] if settings.forecast else []
    fit = search(model.predict, readings.values, len(model.parameters)) if model.parameters else None
    variables = fit.variables if fit else np.zeros(0)
    for is_last in (fit is None, True):
        outcome = model.solved(variables)
        verdict = _judged(readings, predicted := model.read(outcome.solution), settings.alarm)
        if is_last or not fit:
            break
        move = Linearized(variables, fit.slopes).move(verdict.misfits)
        if (np.abs(move) < np.maximum(fit.errors(verdict.misfits)[0] / 2, SETTLED / 2)).all():
            break
        variables = variables + move

    fitted, start = case.with_values(model.settings(variables)), run_start(case)
    sensors = {name: _of_sensor(readings, at, predicted, verdict) for at, name in enumerate(readings.names)}
    summary: dict[str, Any] = {
        "format": MONITOR_FORMAT,
        "title": case.title,
        "converged": fit is None or fit.is_converged,
        "parameters": _estimates(case, model, fit, variables, verdict.misfits) if fit else {},
        "rmse": float(np.sqrt(np.nanmean(verdict.misfits**2))),
        "scatter": scatter_of(verdict.misfits),
        "threshold": verdict.threshold,
        "hot_spots": {name: vars(found) for name, found in verdict.hot_spots.items()},
        "sensors": sensors | {name: {"readings": 0, "dead": why} for name, why in readings.log.dead.items()},
        "last_reading": end,
        "error_estimate": outcome.best.estimate,
        "evaluations": model.evaluations,
        "notes": list(readings.log.notes),
        **background_record(outcome.simulation),
        **case_record(fitted),
    }
    summary["display"] |= {"start": start.date.isoformat(), "has_year": start.has_year} if start else {}
    summary |= warning_record([*alarms(summary), *warnings_of(outcome), *of_forecast])
    table = {"time": readings.times}
    for name, measured, modelled in zip(readings.names, readings.values, predicted, strict=True):
        table |= {f"{name}.measured": measured, f"{name}.model": modelled}
    assert outcome.solution.end_state is not None
    ahead = forecast_case(fitted, end)[0] if settings.forecast and not outcome.summary.runaway_time else None
    return Monitoring(
        summary, fitted, table, (ahead, _last_readings(readings, predicted, verdict), outcome.solution.end_state())
    )
