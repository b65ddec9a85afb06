"""What a fit has found, and what is doubtful about it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ...model.case.case import Case
from ...model.case.display import Unit
from ...model.errors import GrainfemError
from ...model.reading.keys import flattened
from ...model.severity import warning_record
from ...model.tables.times import NO_TIME_UNIT
from ...reporting.files.summary import background_record, case_record
from ...reporting.text.wording import duration, in_series
from ...solvers.kernel.description import moisture_ends
from ...solvers.run import simulation_of
from ...solvers.runtime.parallel import ALONE
from ..kinetics.models import PAGE, fitted, rows_needed
from ..ranking import aicc
from . import least_squares
from .fit_model import DELAY, FitModel, kernel_of
from .least_squares import Minimum, Uncertainty

FIT_FORMAT = 1
# No measurement is taken to be better than this share of its range, however smooth its numbers.
LEAST_NOISE = 1e-4
_FAR_WORSE = 2.5
# Where an interval spans more than this logarithm each way, the linear picture may mislead.
_WIDE = 0.3
# A right model is taken for a wrong one this often.
_FALSE_ALARMS = 0.02


@dataclass(frozen=True, eq=False)
class FitResult:
    """`summary` is the content of fit.json, and `case` the case with the fitted values."""

    summary: dict[str, Any]
    case: Case = field(repr=False)
    # For each curve: "time", "measured", "fitted" and "residual", and if all is determined "low95" and "high95".
    curves: list[dict[str, Floats]] = field(repr=False)

    @property
    def values(self) -> dict[str, float | None]:
        """Each parameter's value, or None if the data does not determine it."""
        return {name: entry["value"] for name, entry in self.summary["parameters"].items()}


def is_patterned(residuals: Floats) -> bool:
    """Whether neighbouring residuals resemble each other more than noise would."""
    return bool(residuals[1:] @ residuals[:-1] > max(0.5, 3 / math.sqrt(len(residuals))) * (residuals @ residuals))


def estimate_of(value: float, error: float, half_width: float, is_ratio: bool, is_determined: bool) -> dict[str, Any]:
    if not is_determined:
        return {"value": None, "standard_error": None, "interval95": None}
    interval = value * np.exp([-half_width, half_width]) if is_ratio else value + np.array([-half_width, half_width])
    return {"value": value, "standard_error": error, "interval95": interval.tolist()}


def in_unit(entry: dict[str, Any], unit: Unit) -> dict[str, Any]:
    def converted(number: Any) -> Any:
        return (
            [*map(converted, number)] if isinstance(number, list) else number if number is None else float(unit(number))
        )

    shown = {key: converted(number) for key, number in entry.items()}
    if entry["value"] is not None:
        shown["standard_error"] = abs(unit(entry["value"] + entry["standard_error"]) - shown["value"])
    return {"unit": unit.name} | shown


def _derived(model: FitModel, best: Minimum, uncertainty: Uncertainty) -> dict[str, Any]:
    values = model.derived(best.variables)

    def logarithms(variables: Floats) -> Floats:
        try:
            numbers = model.derived(variables)
        except GrainfemError:
            numbers = {}
        return np.log([numbers.get(name, np.nan) for name in values])

    derived = {}
    gradients = least_squares.jacobian(logarithms, best.variables, 1e-4, central=True) if values else np.zeros((0, 0))
    points = [logarithms(variables) for variables in (best.variables, *uncertainty.rivals)]
    for (name, value), gradient, spread in zip(values.items(), gradients, np.ptp(points, axis=0), strict=True):
        matrices = (uncertainty.covariance, uncertainty.cautious_covariance)
        width, cautious_width = (uncertainty.half_width(gradient, matrix) for matrix in matrices)
        is_of_determined = (np.abs(gradient[~uncertainty.is_determined]) < 1e-6).all()
        is_determined = cautious_width < math.log(10) if is_of_determined else max(cautious_width, spread) < 0.15
        derived[name] = estimate_of(value, value * width / uncertainty.quantile, min(width, 50), True, is_determined)
        derived[name]["shown"] = in_unit(derived[name], Unit("m²/s" * name.endswith("diffusivity")))
    return derived


def fit_result(
    case: Case,
    model: FitModel,
    best: Minimum,
    uncertainty: Uncertainty,
    least_noise: float,
    profiles: dict[int, list[float | None]],
) -> FitResult:
    errors = np.sqrt(np.diag(uncertainty.covariance))
    parameters = {}
    changes: dict[str, Any] = {}
    for index, (item, owner) in enumerate(zip(model.parameters, model.owners, strict=True)):
        value, error = item.value(best.variables[index]), float(errors[index])
        width = uncertainty.quantile * error * (item.step or 1)
        is_determined = bool(uncertainty.is_determined[index])
        spread = error * item.slope(best.variables[index])
        parameters[item.name] = estimate_of(value, spread, width, item.step is None, is_determined)
        if index in uncertainty.bounds:
            side, bound = uncertainty.bounds[index]
            parameters[item.name]["lower_bound" if side < 0 else "upper_bound"] = item.value(bound)
        if index in profiles:
            parameters[item.name]["profile_interval95"] = [
                None if end is None else item.value(end) for end in profiles[index]
            ]
        parameters[item.name]["shown"] = in_unit(parameters[item.name], model.unit(index))
        if item.key == DELAY:
            changes[item.name] = value
        elif owner is None:
            changes |= item.settings(best.variables[index])
        else:
            assert case.fit is not None
            settings = f"fit.curves.{owner}.set"
            changes[settings] = changes.get(settings, dict(flattened(case.fit.curves[owner].set)))
            changes[settings] |= item.settings(best.variables[index])

    curves = [
        {"time": curve.times, "measured": curve.values, "fitted": values, "residual": curve.values - values}
        for curve, values in zip(model.curves, model.predictions(best.variables), strict=True)
    ]
    if uncertainty.is_determined.all():
        widths = np.array([uncertainty.half_width(row, uncertainty.covariance) for row in uncertainty.jacobian])
        for curve, scale, half_widths in zip(
            curves, model.scales, np.split(widths, np.cumsum([len(curve["time"]) for curve in curves])), strict=False
        ):
            curve |= {"low95": curve["fitted"] - scale * half_widths, "high95": curve["fitted"] + scale * half_widths}
    rmse = [float(np.sqrt(np.mean(curve["residual"] ** 2))) for curve in curves]
    cautious_errors = np.sqrt(np.diag(uncertainty.cautious_covariance))
    kernel = kernel_of(*model.setting(0, best.variables))
    # A value that was not determined is not worth a warning that it is unusual.
    withheld = tuple(f"{name} is " for name, entry in parameters.items() if entry["value"] is None)
    of_kernel = [warning for warning in kernel.warnings if not warning.startswith(withheld)]
    summary = {
        "format": FIT_FORMAT,
        "title": case.title,
        "converged": best.is_converged,
        "parameters": parameters,
        "correlation": (uncertainty.cautious_covariance / np.outer(cautious_errors, cautious_errors))
        .clip(-1, 1)
        .tolist(),
        "rmse": float(np.sqrt(np.mean(np.concatenate([curve["residual"] for curve in curves]) ** 2))),
        "aicc": aicc(best.cost, len(best.residuals), len(best.variables)),
        "covariance": _covariance(model, best, uncertainty),
        "derived": _derived(model, best, uncertainty),
        "is_derived_at_start": kernel.stepping_key is not None,
        "curves": [
            {
                "label": curve.label,
                "observe": curve.column.name,
                "rows": len(curve.times),
                "air_temperature": float(air(0.0)) if (air := curve.case.air.temperature) else None,
                "rmse": error,
                "notes": curve.notes,
            }
            for curve, error in zip(model.curves, rmse, strict=True)
        ],
        "error_estimate": model.estimate,
        "evaluations": model.evaluations,
        **warning_record(
            _warnings(case, model, best, uncertainty, least_noise) + _beaten_by_page(model, best, rmse) + of_kernel
        ),
        "notes": [f"{len(model.refusals)} of the search's runs failed, the last because {model.refusals[-1][1]}."]
        if model.refusals
        else [],
    }
    case = case.with_values(changes)
    summary |= background_record(simulation_of(kernel.case, ALONE)) | case_record(case)
    return FitResult(summary, case, curves)


def _covariance(model: FitModel, best: Minimum, uncertainty: Uncertainty) -> dict[str, Any] | None:
    """Of the values that hold for all curves, or of their logarithms.

    An activation energy is taken as it is. Against the logarithm of its prefactor, their valley is then straight.
    """
    shared = [at for at, item in enumerate(model.parameters) if model.owners[at] is None and item.key != DELAY]
    if not shared or not uncertainty.is_determined[shared].all():
        return None
    entries, slopes = [], []
    for item, variable in ((model.parameters[at], best.variables[at]) for at in shared):
        is_logarithmic = item.step is None and not item.key.endswith(".activation_energy")
        keys = {item.key: 1.0, **dict(item.followers)}
        entries.append({"keys": keys, "value": item.value(variable), "is_logarithmic": is_logarithmic})
        slopes.append(1.0 if is_logarithmic else item.slope(variable))
    matrix = uncertainty.covariance[np.ix_(shared, shared)] * np.outer(slopes, slopes)
    return {
        "parameters": entries,
        "matrix": matrix.tolist(),
        "degrees_of_freedom": len(best.residuals) - len(best.variables),
    }


def _warnings(case: Case, model: FitModel, best: Minimum, uncertainty: Uncertainty, least_noise: float) -> list[str]:
    warnings = []
    pairs = zip(model.parameters, uncertainty.is_determined, strict=True)
    names = [item.name for item, is_known in pairs if not is_known]
    if len(names) > 1:
        warnings.append(
            f"The data cannot separate {in_series(names)}: other values fit as well, so none is "
            "given. Fix some of them at known values, or measure something else."
        )
    elif uncertainty.bounds:
        ((index, (side, bound)),) = uncertainty.bounds.items()
        unit, value = model.unit(index), model.parameters[index].value(bound)
        limit = f"{'above' if side < 0 else 'below'} {unit(value):.2g} {unit.name}".strip()
        warnings.append(f"The data cannot determine {names[0]}: it shows only that the value lies {limit}.")
    elif names:
        reason = (
            f"The data cannot determine {names[0]}: a value ten times larger or smaller fits as well, so none is given."
        )
        warnings.append(reason)
    if near := [cause for variables, cause in model.refusals if np.abs(variables - best.variables).max() < 0.02]:
        warnings.append(f"The search ended against a limit, so its values may not be the best. Beyond it, {near[-1]}.")
    for curve in model.curves:
        warnings += curve.warnings
        if any(NO_TIME_UNIT in note for note in curve.notes) and 30 * curve.times[-1] < case.time.end:
            warnings.append(
                f"The times in {curve.label} have no unit, so they end at {curve.times[-1]:g} s, and the case runs for "
                f'{duration(case.time.end)}. If they are not seconds, say so under [fit], as in time_unit = "h".'
            )
    widths = uncertainty.quantile * np.sqrt(np.diag(uncertainty.covariance)) * uncertainty.is_determined
    widths *= [not item.key.endswith(".prefactor") for item in model.parameters]  # It is far from any data.
    if case.fit and not case.fit.intervals and widths.max() > _WIDE:
        warnings.append(
            f"The interval of {model.parameters[int(widths.argmax())].name} is so wide that the linearized model may "
            'mislead. For intervals that follow the data themselves, write intervals = "profile" under [fit].'
        )
    if not best.is_converged:
        warnings.append("The search stopped before it converged; start from these values and fit again.")
    chance = least_squares.chance_of_trends(
        best.residuals, uncertainty.jacobian, [len(curve.times) for curve in model.curves]
    )
    is_systematic = chance < _FALSE_ALARMS or is_patterned(best.residuals)
    if is_systematic and best.cost > len(best.residuals) * (3 * least_noise) ** 2:
        warnings.append(
            f"The residuals follow a pattern{', or differ from curve to curve' * bool(model.curves[1:])}, so the model "
            "does not describe the data and the intervals are too narrow. A property may vary in a way that its law "
            "leaves out. Also check the initial state, the air, the units, and when the logger started (fit.delay)."
        )
    if model.estimate > model.tolerance:
        warnings.append(f"The model's own error is about {model.estimate:.2g}, above solver.tolerance.")
    return warnings


def _beaten_by_page(model: FitModel, best: Minimum, rmse: list[float]) -> list[str]:
    """Page's equation has two constants and no physics, so a sound model of drying should come near it."""
    factors = {}
    for index, (curve, error) in enumerate(zip(model.curves, rmse, strict=True)):
        if curve.column.name != "mean_moisture":
            continue
        case, times = model.setting(index, best.variables)
        if len(np.unique(times)) <= rows_needed(PAGE):
            continue
        start, end = moisture_ends(kernel_of(case, times), curve.column)
        if end is not None and end != start and error > 0.005 * abs(start - end):
            of_page = abs(start - end) * fitted(PAGE, times, (curve.values - end) / (start - end)).rmse
            factors[curve.label] = error / max(of_page, LEAST_NOISE * abs(start - end))
    if max(factors.values(), default=0) < _FAR_WORSE:
        return []
    label = max(factors, key=factors.__getitem__)
    return [
        f"This physics does not fit {label}: its residuals are {factors[label]:.0f} times those of Page's equation, so "
        "the fitted values are no true properties. The sample may shrink, warm slowly or have a skin, or its "
        'diffusivity may vary with moisture. For fruit or vegetables, add "shrinkage" to physics.'
    ]
