"""Fitting keys of a dryer to its measured runs. Each measured answer is a curve, over the numbers of the runs."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...model import units
from ...model.arrays import Floats
from ...model.case.case import Case
from ...model.columns import HistoryColumn
from ...model.errors import InputError, cause_of, quoted, suggestion
from ...model.reading.keys import numeric_keys
from ...model.tables import choice
from ...model.tables.curve import blamed_on
from ...model.tables.layout import Column
from ...model.tables.plant.dryer_runs import DryerRuns, read_dryer_runs
from ...solvers.convergence import USEFUL_TOLERANCE, converge
from ...solvers.dryer.simulation import DryerSimulation
from ...solvers.results.summary import KINDS, Summary
from ...solvers.runtime.parallel import Comm
from ...solvers.runtime.progress import Progress, silent, within
from .curves import Measurement
from .fit_model import FitModel

MAX_RUNS = 100
_OF_DRYER = ("final_moisture", "final_temperature", "heater_power", "fuel_power", "evaporation")
_OF_SECTION = (
    "grain_moisture", "grain_temperature", "exhaust_temperature", "exhaust_relative_humidity",
    "exhaust_humidity_ratio", "pressure_drop", "heater_power",
)  # fmt: skip


class Run(NamedTuple):
    line: int
    case: Case


def _answer(case: Case, summary: Summary, name: str) -> float | None:
    if name == "fuel_power" and summary.heater_power is not None:
        return summary.heater_power / (case.prices.heater_efficiency if case.prices else 1.0)
    section, _, key = name.rpartition(".")
    found: float | None = getattr((summary.sections or {})[section] if section else summary, key)
    return found


def _roles(case: Case, runs: DryerRuns, answers: list[str]) -> dict[str, Column]:
    """By the key that it sets, or the answer that it measures. A header may be that itself."""
    assert case.fit is not None and case.dryer is not None
    named = {}
    for name, label in (case.fit.columns or {}).items():
        if (name := "dryer.throughput" if name == "throughput" else name) not in answers and "." not in name:
            raise InputError(
                f"fit.columns: {quoted(name)} is no dotted key, and no answer; {suggestion(name, _OF_DRYER)}"
            )
        named[name] = choice.named_column(runs.table, label, "fit.columns")
    tables = {key.partition(".")[0] for key in numeric_keys(case.resolved())}
    for column in (column for column in runs.columns if column not in named.values()):
        words = column.header.label.partition("(")[0].partition("[")[0].strip().rstrip(",")
        name = "dryer.throughput" if words.lower() == "throughput" else words
        name = label if (label := name.lower().replace(" ", "_")) in answers else name
        named |= {name: column} if name in answers or ("." in name and name.partition(".")[0] in tables) else {}
    for column in (heading for heading in named.values() if heading not in runs.columns):
        raise InputError(f"{column} does not hold numbers", line=runs.table.header_line)
    return named


def read_runs(case: Case, files: Sequence[Path]) -> tuple[list[Run], list[Measurement]]:
    assert case.fit is not None and case.dryer is not None
    fit, names = case.fit, [section.name for section in case.dryer.sections]
    if len(files) != 1 or fit.curves or fit.laws or fit.observe:
        raise case.refusal(
            "fit", "of a dryer takes one table of runs, as in grainfem fit CASE RUNS, and no curves or laws"
        )
    found, path = read_dryer_runs(files[0], fit.sheet, fit.encoding, fit.where, fit.decimal), files[0]
    answers = [*_OF_DRYER, *(f"{name}.{key}" for name in names for key in _OF_SECTION)]
    if len(found.lines) > MAX_RUNS:
        raise InputError(f"has {len(found.lines):,} runs, and the limit is {MAX_RUNS}; average its steady spells", path)
    with blamed_on(path):
        roles = _roles(case, found, answers)
    if not (measured := [name for name in roles if name in answers]):
        example = 'columns = { final_moisture = "Dry (% wb)" }'
        problem = (
            f"has no measured answer; head a column with one of {', '.join(_OF_DRYER)}, or under [fit] give {example}"
        )
        raise InputError(problem, path, found.table.header_line)
    texts = {
        name: [None if np.isnan(number) else f"{number!r} {unit}".strip() for number in numbers.tolist()]
        for name, (numbers, unit) in ((name, found.columns[column]) for name, column in roles.items())
    }
    runs = [
        _run(case, path, line, {name: text[at] for name, text in texts.items() if name not in answers})
        for at, line in enumerate(found.lines)
    ]
    unused = [quoted(column.header.label) for column in found.columns if column not in roles.values()]
    warnings = [f"{path.name}: {', '.join(unused)} is not used. To use a column, name it in fit.columns."] * bool(
        unused
    )
    settings = ", ".join(name for name in roles if name not in answers) or "nothing"
    notes = (*found.table.reading_notes(), f"It has {len(runs)} runs, which set {settings}.")
    curves = [_measurement(runs, path, name, texts[name], notes) for name in measured]
    return runs, [replace(curves[0], warnings=warnings), *curves[1:]]


def _run(case: Case, path: Path, line: int, settings: dict[str, str | None]) -> Run:
    assert case.fit is not None
    for key, text in settings.items():
        if text is None:
            raise InputError(f"this run has no {key}; fill it in, or delete the row", path, line)
        if {part.strip() for part in key.split(",")} & {*case.fit.parameters}:
            raise case.refusal("fit.parameters", f"{quoted(key)} is set by the runs, and so cannot be fitted")
    try:
        changed = case.with_values(settings)
    except InputError as error:
        raise InputError(cause_of(error).replace(" (as changed for this run)", ""), path, line) from None
    if not (changed.dryer and changed.dryer.is_set):
        raise case.refusal("dryer.throughput", "is missing; a fit needs it, in the case or as a column of the runs")
    return Run(line, changed)


def _measurement(
    runs: list[Run], path: Path, name: str, texts: list[str | None], notes: tuple[str, ...]
) -> Measurement:
    values: dict[int, float] = {}
    for number, (run, text) in enumerate(zip(runs, texts, strict=True), 1):
        try:
            kind, prices = KINDS[name.rpartition(".")[2]], run.case.prices
            if text and name == "fuel_power" and prices:
                values[number] = prices.fuel_power(text)
            elif text:
                values[number] = units.to_si(text, kind)
            if text and kind in (units.MOISTURE, units.RELATIVE_HUMIDITY) and values[number] > 1:
                raise ValueError(f'{text} seems to be a percentage; put its unit in the header, as in "(% wb)"')
        except ValueError as problem:
            advice = "; for fuel, name the column fuel_power, and give it a price and a heating value under [prices]"
            raise InputError(f"{name}: {problem}{advice * (kind == units.POWER)}", path, run.line) from None
    section, _, key = name.rpartition(".")
    numbers, measured = np.array(list(values), dtype=float), np.array(list(values.values()))
    return Measurement(
        name, runs[0].case, {}, HistoryColumn(key, "", section), numbers, measured, 0.0, None, notes, [], None
    )


class DryerFitModel(FitModel):
    """Its experiments are the runs."""

    is_stepped = True

    def __init__(self, case: Case, files: Sequence[Path], progress: Progress) -> None:
        self._runs, curves = read_runs(case, files)
        super().__init__(case, curves, progress)
        # No plant is measured to a hundredth of its range.
        self.tolerance = self.tolerance if case.is_typed("solver.tolerance") else USEFUL_TOLERANCE

    def _experiments(self) -> list[list[int]]:
        return [[] for _ in self._runs]

    def _simulation(self, number: int, variables: Floats, comm: Comm, **changes: Any) -> DryerSimulation:
        return DryerSimulation(self._runs[number].case.with_values(self._values(0, variables) | changes), comm)

    def _chosen(self, variables: Floats, tolerance: float, number: int, comm: Comm) -> tuple[Any, float, bool]:
        simulation = self._simulation(number, variables, comm, **{"solver.tolerance": self.tolerance})
        best = converge(simulation, within(self._progress, "choosing the mesh"))
        return best.discretization, best.estimate, True

    def _predicted(self, variables: Floats) -> list[Floats]:
        def solved(number: int, comm: Comm) -> list[float | None]:
            simulation = self._simulation(number, variables, comm)
            simulation.is_first_level = False
            summary = simulation.solve(self.discretizations[number], silent).summary
            return [_answer(simulation.kernel.case, summary, curve.column.name) for curve in self.curves]

        found = np.array(self._for_each(solved), dtype=float).T
        for curve in (curve for curve, result in zip(self.curves, found, strict=True) if np.isnan(result).any()):
            raise InputError(f"this dryer has no {curve.column.name} to compare with", key="fit")
        return [result[curve.times.astype(int) - 1] for curve, result in zip(self.curves, found, strict=True)]

    def derived(self, variables: Floats) -> dict[str, float]:
        return {}
