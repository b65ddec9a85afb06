"""The files that each study leaves. They are written in a staging folder inside the one they are for."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.case.case import case_as_toml
from ..model.case.display import stored_display
from ..model.case.start.end_state import STATE_FILE
from ..reporting.files.records import read_json, write_columns, write_json, write_rows
from ..reporting.files.vtk import write_grid
from ..reporting.plots.airflow import airflow_figure
from ..reporting.plots.figures import save
from ..reporting.plots.monitor import cables_figure, forecast_figure, misfit_figure
from ..reporting.plots.studies import comparison_figure, fit_figure, response_figure, sweep_figure
from ..reporting.plots.uncertainty import bands_figure, convergence_figure, isotherm_figure, sensitivity_figure
from ..reporting.plots.years import years_figure
from ..reporting.text.studies import isotherm_entry

if TYPE_CHECKING:
    from .airflow import Airflow
    from .comparison import Comparison
    from .fits.isotherms import Isotherms
    from .fits.results import FitResult
    from .linear_model import LinearModel
    from .monitor.study import Monitoring
    from .optimization import Optimum
    from .refinement import Convergence
    from .sweeps import SweepResult
    from .uncertainty.study import Uncertainty

FIT_FILES = ("fit.json", "fitted.toml", "residuals.csv", "fit.png", "fit.svg")
COMPARISON_FILES = ("comparison.json", "comparison.csv", "comparison.png", "comparison.svg")
SWEEP_FILES = ("sweep.json", "sweep.csv", "sweep.png", "sweep.svg")
OPTIMIZATION_FILES = ("optimization.json", "trials.csv", "best.toml", "optimization.png", "optimization.svg")
UNCERTAINTY_FILES = ("uncertainty.json", "samples.csv", "bands.*", "sensitivity.*")
CONVERGENCE_FILES = ("convergence.json", "convergence.csv", "convergence.png", "convergence.svg")
ISOTHERM_FILES = ("isotherms.json", "isotherm.toml", "isotherms.png", "isotherms.svg")
AIRFLOW_FILES = ("airflow.json", "airflow.vtu", "airflow.png")
MONITOR_FILES = ("monitor.json", "fitted.toml", "misfit.*", "cables.png", "cables.svg", "forecast.toml", STATE_FILE)
FORECAST_FILES = ("forecast.png", "forecast.svg")
LINEAR_FILES = ("model.mat", "model.npz", "step.csv", "frequency.csv", "responses.png", "responses.svg")


def write_table(path: Path, rows: list[dict[str, Any]]) -> None:
    header = list(dict.fromkeys(name for row in rows for name in row))
    write_rows(path, header, ([row.get(name) for name in header] for row in rows))


def write_fit(result: "FitResult", staging: Path) -> None:
    write_json(staging / "fit.json", result.summary)
    heading = "The case with its fitted values, in SI units; their uncertainty is in fit.json."
    if unknown := [name for name, value in result.values.items() if value is None]:
        heading += f"\n# The data did not determine {', '.join(unknown)}: the values here are one set of many that fit."
    case = result.case.with_values({"uncertainty.fit": str(staging.parent.resolve())})
    (staging / "fitted.toml").write_text(case_as_toml(case, staging.parent, heading), encoding="utf-8")
    rows = ((number, *row) for number, curve in enumerate(result.curves) for row in zip(*curve.values(), strict=True))
    write_rows(staging / "residuals.csv", ["curve", *result.curves[0]], rows)
    save(fit_figure(result.summary, result.curves), staging / "fit")


def write_monitoring(found: "Monitoring", staging: Path) -> None:
    folder, (ahead, readings, state) = staging.parent, found._start
    write_json(staging / "monitor.json", found.summary)
    write_columns(staging / "misfit.csv", found.table)
    save(misfit_figure(found.summary, found.table), staging / "misfit")
    save(cables_figure(found.summary, found.table), staging / "cables")
    text = case_as_toml(found.case, folder, "The case with its fitted values; their uncertainty is in monitor.json.")
    (staging / "fitted.toml").write_text(text, encoding="utf-8")
    if state:
        state.write(staging)
    if ahead:
        start = {"initial": {"result": "."} | ({"cables": readings} if readings else {})}
        text = case_as_toml(
            ahead, folder, "The bin from its last reading on. grainfem sweep runs all its years.", start
        )
        (staging / "forecast.toml").write_text(text, encoding="utf-8")


def write_forecast(found: "Monitoring", staging: Path) -> None:
    rows = (row for row in (found.forecast.rows if found.forecast else ()) if row.get("file"))
    runs = [(row["title"], read_json(staging.parent / "forecast" / row["file"], 1)["history"]) for row in rows]
    if runs:
        arrays = [(name, {key: np.array(values) for key, values in history.items()}) for name, history in runs]
        save(forecast_figure(found.summary, arrays), staging / "forecast")


def write_uncertainty(found: "Uncertainty", staging: Path) -> None:
    write_json(staging / "uncertainty.json", found.summary)
    write_table(staging / "samples.csv", found.samples)
    write_columns(staging / "bands.csv", found.bands)
    save(bands_figure(found.bands, stored_display(found.summary)), staging / "bands")
    if figure := sensitivity_figure(found.summary):
        save(figure, staging / "sensitivity")


def write_convergence(found: "Convergence", staging: Path) -> None:
    write_json(staging / "convergence.json", found.summary)
    write_table(staging / "convergence.csv", found.summary["rows"])
    save(convergence_figure(found.summary), staging / "convergence")


def write_isotherms(found: "Isotherms", staging: Path) -> None:
    write_json(staging / "isotherms.json", found.summary)
    (staging / "isotherm.toml").write_text(isotherm_entry(found.summary), encoding="utf-8")
    save(isotherm_figure(found.summary), staging / "isotherms")


def write_comparison(comparison: "Comparison", staging: Path) -> None:
    write_json(staging / "comparison.json", comparison.summary)
    write_table(staging / "comparison.csv", comparison.rows)
    save(comparison_figure(comparison.summary, comparison.histories), staging / "comparison")


def write_linear_model(model: "LinearModel", staging: Path) -> None:
    from scipy.io import savemat

    # In MATLAB the variable `format` hides a command; it stays for the programs that read it.
    content: dict[str, Any] = {"format": 1, "format_version": 1, "A": model.A, "B": model.B, "C": model.C, "D": model.D}
    names: dict[str, Any] = {"inputs": model.inputs, "outputs": model.outputs}
    np.savez(staging / "model.npz", **content, **names)
    savemat(staging / "model.mat", content | {key: np.array(value, dtype=object) for key, value in names.items()})
    times = np.linspace(0, model.horizon, 301)
    steps, response = model.step_response(times), model.response(model.frequencies)
    pairs = {f"{out} / {cause}": (i, j) for j, cause in enumerate(model.inputs) for i, out in enumerate(model.outputs)}
    write_columns(staging / "step.csv", {"time": times} | {name: steps[:, i, j] for name, (i, j) in pairs.items()})
    columns = {"angular_frequency": model.frequencies}
    for name, (i, j) in pairs.items():
        columns |= {f"{name} gain": np.abs(response[:, i, j]), f"{name} phase": np.angle(response[:, i, j])}
    write_columns(staging / "frequency.csv", columns)
    save(response_figure(model.inputs, model.outputs, times, steps, model.frequencies, response), staging / "responses")


def write_airflow(airflow: "Airflow", staging: Path) -> None:
    write_json(staging / "airflow.json", airflow.summary)
    write_grid(staging / "airflow.vtu", airflow.survey.mesh, airflow.survey.fields)
    save(airflow_figure(airflow.summary, airflow.survey), staging / "airflow", ["png"])


def write_sweep(result: "SweepResult", staging: Path) -> None:
    write_json(staging / "sweep.json", result.summary)
    write_table(staging / "sweep.csv", result.rows)
    save((years_figure if result.summary["strategies"] else sweep_figure)(result.summary), staging / "sweep")


def write_optimum(optimum: "Optimum", staging: Path) -> None:
    write_json(staging / "optimization.json", optimum.summary)
    write_table(staging / "trials.csv", optimum.trials)
    files = {f"best-{name}.toml": case for name, case in optimum.cases.items() if len(optimum.summary["rows"]) > 1}
    for name, case in (files | ({"best.toml": optimum.case} if optimum.case else {})).items():
        text = case_as_toml(case, staging.parent, "The best regime found; see optimization.json.")
        (staging / name).write_text(text, encoding="utf-8")
    best = optimum.airflow
    figure = (
        airflow_figure(best.summary, best.survey) if best else comparison_figure(optimum.summary, optimum.histories)
    )
    save(figure, staging / "optimization")
