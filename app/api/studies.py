"""The public functions that run a case many times, or work on measurements."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from grainfem.api.cases import CaseSource, Place, ready, stored
from grainfem.launch import refuse_foreign_launcher
from grainfem.model.case.case import load_case
from grainfem.model.errors import InputError
from grainfem.solvers.runtime.progress import Progress, silent

if TYPE_CHECKING:
    from grainfem.solvers.physics.model import Model
    from grainfem.studies.comparison import Comparison
    from grainfem.studies.fits.isotherms import Isotherms
    from grainfem.studies.fits.results import FitResult
    from grainfem.studies.kinetics.analysis import Kinetics
    from grainfem.studies.linear_model import LinearModel
    from grainfem.studies.monitor.study import Monitoring
    from grainfem.studies.optimization import Optimum
    from grainfem.studies.refinement import Convergence
    from grainfem.studies.sweeps import SweepResult
    from grainfem.studies.uncertainty.study import Uncertainty
    from grainfem.validation.suite import Validation


def fit(
    case: CaseSource,
    *data: Place,
    output: Place | None = None,
    model: "Model | None" = None,
    progress: Progress = silent,
) -> "FitResult":
    """Fit the keys that a case lists under [fit] to measured curves. The values that it gives are in SI units.

    Args:
        case: A `Case`, the path of a case file, or a dictionary with the same content.
        data: Tables of measurements, unless the case names them.
        output: A folder to write the results to.
        model: The physics, if not the built-in one.
        progress: Called now and then with the name of a stage, and the share of it that is done.

    >>> found = grainfem.fit(grainfem.new("cooling_fit"), "cooling_fit.csv")
    >>> round(found.summary["parameters"]["grain.conductivity"]["value"], 2)  # W/(m K)
    0.21
    """
    case = ready(case, model)
    from grainfem.studies.fits.laws import fit_laws
    from grainfem.studies.storage import FIT_FILES, write_fit

    return stored(output, "fit", FIT_FILES, lambda: fit_laws(case, [*map(Path, data)], progress), write_fit)


def monitor(
    case: CaseSource,
    log: Place | None = None,
    output: Place | None = None,
    *,
    model: "Model | None" = None,
    progress: Progress = silent,
) -> "Monitoring":
    """Fit a bin to the log of its cables, name the sensors that run too warm, and forecast. All is in SI units.

    Args:
        case: A `Case`, the path of a case file, or a dictionary with the same content.
        log: The table of the cables' readings, unless the case names it.
        output: A folder to write the results to. A forecast needs one.
        model: The physics, if not the built-in one.
        progress: Called now and then with the name of a stage, and the share of it that is done.

    >>> _ = Path("made_up.csv").write_text("time (d),top (°C)\\n0,20\\n1,20.1\\n2,22\\n3,25\\n4,27\\n5,30")
    >>> idle = {"bed": {"shape": "column", "height": 3}, "air.velocity": 0, "probes": [{"name": "top", "height": 2}]}
    >>> round(grainfem.monitor(grainfem.load("wheat.toml", idle), "made_up.csv").summary["sensors"]["top"]["bias"])  # K
    5
    """
    case = ready(case, model)
    from grainfem.studies.monitor.study import monitor_case
    from grainfem.studies.storage import FORECAST_FILES, MONITOR_FILES, write_forecast, write_monitoring

    if output is None and case.monitor and case.monitor.forecast:
        raise InputError("is missing; a forecast starts from the state that is stored there", key="output")
    work = partial(monitor_case, case, None if log is None else Path(log), progress)
    found = stored(output, "monitor", MONITOR_FILES, work, write_monitoring)
    if output is not None:  # Even with no forecast, since the picture of an earlier one must go.
        if found._start[0]:
            ahead = load_case(Path(output, "forecast.toml"), extensions=case.origin.extensions)
            found = replace(found, forecast=sweep(ahead, Path(output, "forecast"), progress=progress))
        stored(output, "forecast", FORECAST_FILES, lambda: found, write_forecast)
    return found


def kinetics(*data: Place, output: Place | None = None, **options: Any) -> "Kinetics":
    """Rank the empirical drying models on measured runs, and give their diffusivity and activation energy.

    Args:
        data: Tables of masses, moistures or moisture ratios.
        output: A folder to write the results to.
        options: Those of the command, as in initial_moisture="25 % wb". Where runs differ, give a list.

    >>> _ = Path("made_up.csv").write_text("time (min),MR\\n0,1\\n10,0.71\\n20,0.55\\n40,0.33\\n60,0.22\\n90,0.11")
    >>> len(grainfem.kinetics("made_up.csv").summary["runs"])
    1
    """
    refuse_foreign_launcher()
    from grainfem.studies.kinetics.analysis import analyse
    from grainfem.studies.kinetics.files import KINETICS_FILES, write_kinetics
    from grainfem.studies.kinetics.runs import checked_options, read_runs

    checked = checked_options(options)
    runs, warnings = read_runs([*map(Path, data)], checked)
    return stored(output, "kinetics", KINETICS_FILES, lambda: analyse(runs, checked, warnings), write_kinetics)


def isotherms(
    data: Place, output: Place | None = None, *, temperature: float | str | None = None, sheet: str | None = None
) -> "Isotherms":
    """Fit the published forms of an isotherm to measured points, and rank them.

    Args:
        data: A table with columns of relative humidity, moisture and temperature.
        output: A folder to write the results to.
        temperature: That of all the points, if the table has none. In °C, or as in "77 °F".
        sheet: That of a workbook.

    >>> _ = Path("made_up.csv").write_text("RH (%),Moisture (% db)\\n11,6\\n33,10\\n43,12\\n58,14\\n75,17\\n85,20")
    >>> grainfem.isotherms("made_up.csv", temperature=25).best["model"].startswith("modified")
    True
    """
    refuse_foreign_launcher()
    from grainfem.model.reading.base import TEMPERATURE
    from grainfem.studies.fits.isotherms import fit_isotherms
    from grainfem.studies.storage import ISOTHERM_FILES, write_isotherms

    try:
        degrees = None if temperature is None else TEMPERATURE(temperature)
    except ValueError as problem:
        raise InputError(str(problem), key="temperature") from None
    return stored(
        output, "isotherms", ISOTHERM_FILES, partial(fit_isotherms, Path(data), degrees, sheet), write_isotherms
    )


def compare(
    case: CaseSource, output: Place | None = None, *, model: "Model | None" = None, progress: Progress = silent
) -> "Comparison":
    """Run the variants that a case lists under [[compare]], or else every method that applies to it.

    Args:
        case: A `Case`, the path of a case file, or a dictionary with the same content.
        output: A folder to write the results to.
        model: The physics, if not the built-in one.
        progress: Called now and then with the name of a stage, and the share of it that is done.

    >>> grainfem.compare(grainfem.new("rice_methods")).summary["reference"]["method"]
    '3d'
    """
    case = ready(case, model)
    from grainfem.studies.comparison import compare_case
    from grainfem.studies.storage import COMPARISON_FILES, write_comparison

    return stored(output, "compare", COMPARISON_FILES, lambda: compare_case(case, progress), write_comparison)


def sweep(
    case: CaseSource,
    output: Place | None = None,
    *,
    grid: Mapping[str, Any] | None = None,
    model: "Model | None" = None,
    progress: Progress = silent,
) -> "SweepResult":
    """Run a case at many values of its keys. Points that are already in the folder are not run again.

    Args:
        case: A `Case`, the path of a case file, or a dictionary with the same content.
        output: A folder to write the results to.
        grid: Values for dotted keys, written as in a case. They join those under the case's [sweep].
        model: The physics, if not the built-in one.
        progress: Called now and then with the name of a stage, and the share of it that is done.

    >>> found = grainfem.sweep("wheat.toml", grid={"air.temperature": [40, "140 °F"]})
    >>> bool(np.diff(found["time_to_target_moisture"]) < 0)
    True
    """
    case = ready(case, model)
    from grainfem.studies.storage import SWEEP_FILES, write_sweep
    from grainfem.studies.sweeps import sweep_case

    store = None if output is None else Path(output, "points")
    return stored(output, "sweep", SWEEP_FILES, lambda: sweep_case(case, grid or {}, store, progress), write_sweep)


def optimize(
    case: CaseSource, output: Place | None = None, *, model: "Model | None" = None, progress: Progress = silent
) -> "Optimum":
    """Find the values under a case's [optimize] that reach its target soonest or most cheaply, in SI units.

    Args:
        case: A `Case`, the path of a case file, or a dictionary with the same content.
        output: A folder to write the results to.
        model: The physics, if not the built-in one.
        progress: Called now and then with the name of a stage, and the share of it that is done.

    >>> limits = {"parameters": {"air.temperature": [40, 70]}, "max_temperature": 55}
    >>> case = grainfem.load("wheat.toml", {"optimize": limits, "grain.shape": "sphere"})
    >>> 55 < grainfem.optimize(case).summary["parameters"]["air.temperature"] < 60  # °C
    True
    """
    case = ready(case, model)
    from grainfem.studies.optimization import optimize_case
    from grainfem.studies.storage import OPTIMIZATION_FILES, write_optimum

    return stored(output, "optimize", OPTIMIZATION_FILES, lambda: optimize_case(case, progress), write_optimum)


def uncertainty(
    case: CaseSource, output: Place | None = None, *, model: "Model | None" = None, progress: Progress = silent
) -> "Uncertainty":
    """Find how wide a case's answers are, and which input makes them so. Samples in the folder are not run again.

    Args:
        case: A `Case`, the path of a case file, or a dictionary with the same content.
        output: A folder to write the results to.
        model: The physics, if not the built-in one.
        progress: Called now and then with the name of a stage, and the share of it that is done.

    >>> study = {"parameters": {"air.temperature": {"uniform": [45, 55]}}, "samples": 16}
    >>> found = grainfem.uncertainty(grainfem.load("wheat.toml", {"uncertainty": study, "grain.shape": "sphere"}))
    >>> len(found.summary["answers"]["time_to_target_moisture"]["interval90"])  # in seconds
    2
    """
    case = ready(case, model)
    from grainfem.studies.storage import UNCERTAINTY_FILES, write_uncertainty
    from grainfem.studies.uncertainty.study import uncertainty_of

    work = partial(uncertainty_of, case, None if output is None else Path(output, "samples"), progress)
    return stored(output, "uncertainty", UNCERTAINTY_FILES, work, write_uncertainty)


def converge(
    case: CaseSource,
    output: Place | None = None,
    *,
    levels: int | None = None,
    model: "Model | None" = None,
    progress: Progress = silent,
) -> "Convergence":
    """Solve a case on ever finer levels, and give each answer's observed order and extrapolated value, in SI units.

    Args:
        case: A `Case`, the path of a case file, or a dictionary with the same content.
        output: A folder to write the results to.
        levels: How many. By default there are five on a line, and three in 2D or 3D.
        model: The physics, if not the built-in one.
        progress: Called now and then with the name of a stage, and the share of it that is done.

    >>> round(grainfem.converge("wheat.toml").summary["answers"]["time_to_target_moisture"]["value"] / 60)  # minutes
    58
    """
    case = ready(case, model)
    from grainfem.studies.refinement import convergence_of
    from grainfem.studies.storage import CONVERGENCE_FILES, write_convergence

    work = partial(convergence_of, case, levels, progress)
    return stored(output, "converge", CONVERGENCE_FILES, work, write_convergence)


def linearize(
    case: CaseSource, output: Place | None = None, *, model: "Model | None" = None, progress: Progress = silent
) -> "LinearModel":
    """A column's linear state-space model, for designing a controller. Its time is in seconds.

    Args:
        case: A `Case`, the path of a case file, or a dictionary with the same content.
        output: A folder to write the results to.
        model: The physics, if not the built-in one.
        progress: Called now and then with the name of a stage, and the share of it that is done.

    >>> bed = {"physics": ["heat"], "bed": {"shape": "column", "height": 0.5}, "target": None, "air.velocity": 0.1}
    >>> grainfem.linearize(grainfem.load("wheat.toml", bed)).outputs[0]
    'mean_temperature'
    """
    case = ready(case, model)
    from grainfem.studies.linear_model import linearize_case
    from grainfem.studies.storage import LINEAR_FILES, write_linear_model

    return stored(output, "linearize", LINEAR_FILES, lambda: linearize_case(case, progress), write_linear_model)


def validate(output: Place | None = None, *only: str, progress: Progress = silent) -> "Validation":
    """Hold the solvers to exact solutions.

    Args:
        output: A folder for the plots and the table of checks.
        only: The groups of checks to run, if not all.
        progress: Called now and then with the name of a stage, and the share of it that is done.

    >>> all(check["passed"] for check in grainfem.validate(None, "series").summary["checks"])
    True
    """
    refuse_foreign_launcher()
    from grainfem.validation.suite import VALIDATION_FILES, run_suite, write_validation

    return stored(output, "validate", VALIDATION_FILES, lambda: run_suite(only, progress), write_validation)
