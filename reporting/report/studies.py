"""The sections of the report of a fit, a comparison, a sweep, an optimization or the validation."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...model import units
from ...model.case.display import Display, Unit
from ...model.severity import serious
from ..files.records import read_columns
from ..files.stored_summaries import stored_summary
from ..plots.years import strategy_rows, sweep_rows
from ..text import studies as texts
from ..text import wording
from ..text.airflow import AirflowPresenter
from ..text.estimates import estimate_rows, law_rows, residual_sentences
from ..text.kinds import kind_of
from ..text.kinetics import arrhenius_sentence, overall_sentence, overview_rows, ranking_rows
from ..text.monitor import monitor_answers, sensor_rows
from ..text.studies import check_rows, study_rows, validation_sentence
from .charts import MOST_POINTS, Chart, fan_chart, numbers
from .sections import Section, background, pictures

_MOST_ROWS = 500


def fit_sections(folder: Path, staging: Path, summary: dict[str, Any], display: Display) -> list[Section]:
    names = list(summary["parameters"])
    rows = ([name, *(f"{value:.3f}" for value in row)] for name, row in zip(names, summary["correlation"], strict=True))
    error = wording.number(summary["error_estimate"], digits=2)
    lead = residual_sentences(summary)
    data = [f"{curve['label']}: {' '.join(curve['notes'])}" for curve in summary["curves"]]
    return [
        Section(
            "Fitted values",
            lead,
            tables=[(law_rows(summary), True), (estimate_rows(summary), True)],
            warnings=serious(summary),
        ),
        Section("Curves", charts=_fit_charts(folder, summary, display)),
        Section("Correlations", tables=[([["", *names], *rows], True)], is_folded=True),
        Section("Data", notes=data, is_folded=True),
        *background(summary, display),
        Section("Accuracy", notes=[f"The model's own error is {error} of its range."], is_folded=True),
    ]


def _fit_charts(folder: Path, summary: dict[str, Any], display: Display) -> list[Chart]:
    """For each quantity measured, the data with the fitted curves, and below them the residuals."""
    stored, charts = read_columns(folder / "residuals.csv"), dict[units.Kind, tuple[Chart, Chart]]()
    time, step = display.unit(units.TIME, stored["time"]), math.ceil(3 * len(stored["time"]) / MOST_POINTS)
    time, along = (Unit(""), "run") if "dryer" in summary["case"] else (time, f"time on the data's clock, {time.name}")
    axis = {"xaxis": {"title": {"text": along}}, "hovermode": "closest"}
    for number, about in enumerate(summary["curves"]):
        kind, rows = kind_of(about["observe"]), np.flatnonzero(stored["curve"] == number)[::step]
        unit = display.unit(kind)
        titles = (wording.labelled(heading, unit.name) for heading in (kind.name.capitalize(), "Measured less fitted"))
        main, below = charts.setdefault(
            kind, (Chart(next(titles), [], axis, True), Chart(next(titles), [], axis, True, 200))
        )
        measured, fitted = unit(stored["measured"][rows]), unit(stored["fitted"][rows])
        common = {"name": about["label"], "x": numbers(time(stored["time"][rows])), "legendgroup": str(number)}
        dots = common | {"mode": "markers", "marker": {"size": 6 if len(rows) < 300 else 2}, "colour": number}
        line = common | {"mode": "lines", "showlegend": False, "line": {"color": "#222", "width": 1.2}}
        main.traces += [dots | {"y": numbers(measured)}, line | {"y": numbers(fitted), "name": "fitted"}]
        below.traces.append(dots | {"y": numbers(measured - fitted), "showlegend": False})
    return [chart for pair in charts.values() for chart in pair]


def kinetics_sections(folder: Path, staging: Path, summary: dict[str, Any], display: Display) -> list[Section]:
    plots = {folder / "kinetics.png": "Each run, with its best model", folder / "arrhenius.png": "Arrhenius' plot"}
    return [
        Section(
            "Answers",
            f"{overall_sentence(summary)} {arrhenius_sentence(summary)}".strip(),
            tables=[(overview_rows(summary), True)],
            warnings=summary["warnings"],
        ),
        Section("Curves", pictures=pictures(plots)),
        *(Section(run["label"], tables=[(ranking_rows(run), True)]) for run in summary["runs"]),
        Section("Data", notes=[f"{run['label']}: {' '.join(run['notes'])}" for run in summary["runs"]], is_folded=True),
    ]


def uncertainty_sections(folder: Path, staging: Path, summary: dict[str, Any], display: Display) -> list[Section]:
    answers, intervals = texts.uncertainty_answers(summary, display), texts.interval_rows(summary, display)
    causes = Section("What matters", pictures=pictures({folder / "sensitivity.png": "With 95 % intervals"}))
    causes.tables = [(rows, True) for rows in texts.sensitivity_rows(summary, display)]
    return [
        Section("How wide the answers are", answers=answers, tables=[(intervals, True)], warnings=serious(summary)),
        Section("Curves", pictures=pictures({folder / "bands.png": ""})),
        causes,
        *background(summary, display),
    ]


def convergence_sections(folder: Path, staging: Path, summary: dict[str, Any], display: Display) -> list[Section]:
    levels = Section("Convergence", texts.convergence_sentence(summary), warnings=serious(summary))
    levels.tables, levels.pictures = (
        [(texts.level_rows(summary, display), True)],
        pictures({folder / "convergence.png": ""}),
    )
    return [levels, *background(summary, display)]


def isotherm_sections(folder: Path, staging: Path, summary: dict[str, Any], display: Display) -> list[Section]:
    forms = Section("Isotherms", tables=[(texts.isotherm_rows(summary), True)], warnings=serious(summary))
    return [forms, Section("Curves", pictures=pictures({folder / "isotherms.png": ""}), notes=summary["notes"])]


def monitor_sections(folder: Path, staging: Path, summary: dict[str, Any], display: Display) -> list[Section]:
    found = Section("The cables", answers=monitor_answers(summary, display), warnings=serious(summary))
    found.tables = [(estimate_rows(summary), True)] * bool(summary["parameters"])
    plots = {folder / "misfit.png": "By sensor and date", folder / "cables.png": "The readings, and the model's lines"}
    forecast = Section("Forecast", pictures=pictures({folder / "forecast.png": ""}))
    if forecast.pictures:
        with stored_summary(folder / "forecast/sweep.json") as sweep:
            forecast.tables, forecast.warnings = [(sweep_rows(sweep, display), True)], serious(sweep)
    sensors = Section("Misfit", tables=[(sensor_rows(summary, display), True)], pictures=pictures(plots))
    return [found, forecast, sensors, *background(summary, display)]


def airflow_sections(folder: Path, staging: Path, summary: dict[str, Any], display: Display) -> list[Section]:
    presenter = AirflowPresenter(summary, display)
    return [
        Section("The airflow", answers=presenter.answers(), warnings=serious(summary), notes=summary["left_out"]),
        Section("Where the air goes", pictures=pictures({folder / "airflow.png": ""})),
        Section("Inlets and outlets", tables=[(presenter.passage_rows(), True)]),
        Section("The fan", charts=list(fan_chart(summary, display))),
        *background(summary, display),
    ]


def study_sections(
    heading: str, picture: str, lead: Callable[[dict[str, Any], Display], str]
) -> Callable[..., list[Section]]:
    def sections(folder: Path, staging: Path, summary: dict[str, Any], display: Display) -> list[Section]:
        rows = [{key: value for key, value in row.items() if key != "file"} for row in summary["rows"]]
        cells = study_rows(rows[:_MOST_ROWS], display)
        # A few runs read better side by side.
        table = Section("Table", tables=[(list(zip(*cells, strict=True)) if len(rows) <= 4 else cells, True)])
        table.notes = [f"The first {_MOST_ROWS} rows are shown; the CSV file has all."] * (len(rows) > _MOST_ROWS)
        answer = Section(heading, lead(summary, display), warnings=serious(summary))
        if summary.get("strategies"):
            answer.tables = [(strategy_rows(summary, display), True)]
        elif len(rows) <= 12:
            answer.tables, table.tables = table.tables, []
        curves = Section("Curves", pictures=pictures({folder / f"{picture}.png": ""}))
        return [answer, curves, table, *background(summary, display)]

    return sections


def validation_sections(folder: Path, staging: Path, summary: dict[str, Any], display: Display) -> list[Section]:
    checks = summary["checks"]
    misses = [f"Missed: {check['name']}" for check in checks if not check["passed"]]
    sections = [Section("Verdict", f"Of the checks, {validation_sentence(summary)}.", warnings=misses)]
    for group in dict.fromkeys(check["group"] for check in checks):
        rows = [row[1:] for row in check_rows(summary, group)]
        plots = pictures({folder / f"{Path(group).name}.png": ""})
        sections.append(Section(group.capitalize(), tables=[(rows, True)], pictures=plots))
    return sections
