"""The published forms of an isotherm, fitted to measured points and ranked."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from ...model import units
from ...model.arrays import Floats
from ...model.errors import InputError
from ...model.materials.isotherms import PublishedIsotherm
from ...model.severity import warning_record
from ...model.tables.sorption import read_sorption
from ..ranking import aicc, ranked

ISOTHERMS_FORMAT = 1
MAX_POINTS = 10_000
# Temperatures that span fewer kelvins say nothing of how the isotherm changes with them.
_LEAST_SPAN = 5.0
_USUAL_OFFSET = 50.0


class _Form(NamedTuple):
    """`guess` takes the temperature, the activity and the moisture in per cent of a middling point."""

    guess: Callable[[float, float, float], dict[str, float]]
    positive: tuple[str, ...]
    # The constant that carries the effect of temperature.
    thermal: str | None


_FORMS = {
    "modified-henderson": _Form(
        lambda t, a, m: {"a": -np.log1p(-a) / ((t + _USUAL_OFFSET) * m**2), "b": 2, "c": _USUAL_OFFSET}, ("a", "b"), "c"
    ),
    "modified-chung-pfost": _Form(
        lambda t, a, m: {"a": -np.log(a) * (t + _USUAL_OFFSET) * np.e**2, "b": 2 / m, "c": _USUAL_OFFSET},
        ("a", "b"),
        "c",
    ),
    "modified-oswin": _Form(lambda t, a, m: {"a": m * (1 / a - 1) ** 0.4, "b": 0, "c": 2.5}, ("c",), "b"),
    "modified-halsey": _Form(lambda t, a, m: {"a": np.log(-np.log(a) * m**2), "b": 0, "c": 2}, ("c",), "b"),
    "gab": _Form(
        lambda t, a, m: {"monolayer": m * (1 - 0.7 * a) / 85, "c": 10, "k": 0.7}, ("monolayer", "c", "k"), None
    ),
}


@dataclass(frozen=True, eq=False)
class Isotherms:
    """`summary` is the content of isotherms.json. Its "models" go from the best to the worst."""

    summary: dict[str, Any] = field(repr=False)

    @property
    def best(self) -> dict[str, Any]:
        """As a case or a material file has it under `isotherm`."""
        return dict(self.summary["models"][0]["isotherm"])


def _fitted(model: str, temperatures: Floats, activities: Floats, moistures: Floats) -> dict[str, Any] | None:
    """By least squares in the moisture, which is what was weighed."""
    form, middle = _FORMS[model], int(np.abs(activities - 0.55).argmin())
    first = form.guess(temperatures[middle], activities[middle], 100 * max(moistures[middle], 1e-3))
    free = [name for name in first if name != form.thermal or np.ptp(temperatures) >= _LEAST_SPAN]

    def isotherm_at(variables: Floats) -> dict[str, Any]:
        pairs = zip(free, variables.tolist(), strict=True)
        return (
            {"model": model}
            | first
            | {name: np.exp(value) if name in form.positive else value for name, value in pairs}
        )

    def residuals(variables: Floats) -> Floats:
        found = PublishedIsotherm.model_construct(**isotherm_at(variables)).moisture(temperatures, activities)
        return np.nan_to_num(found - moistures, nan=1e3, posinf=1e3)

    start = [np.log(first[name]) if name in form.positive else first[name] for name in free]
    with np.errstate(all="ignore"):
        found = optimize.least_squares(residuals, start, x_scale="jac", xtol=1e-12, ftol=1e-12)
        isotherm = {
            name: value if name == "model" else float(f"{value:.6g}") for name, value in isotherm_at(found.x).items()
        }
        try:
            law = PublishedIsotherm.model_validate(isotherm)
        except ValueError:
            return None
        if law.flaw_at(temperatures.min()) or law.flaw_at(temperatures.max()) or not np.isfinite(found.jac).all():
            return None
        freedom, squares = len(moistures) - len(free), float(found.fun @ found.fun)
        variances = np.diag(np.linalg.pinv(found.jac.T @ found.jac)) * squares / freedom
        ends = (isotherm_at(found.x + sign * special.stdtrit(freedom, 0.975) * np.sqrt(variances)) for sign in (-1, 1))
        low, high = ends
    return {
        "isotherm": isotherm,
        "interval95": {name: [low[name], high[name]] for name in free},
        "rmse": (squares / len(moistures)) ** 0.5,
        "mean_relative_error": float(np.mean(np.abs(found.fun) / np.maximum(moistures, 1e-3))),
        "aicc": aicc(squares, len(moistures), len(free)),
    }


def fit_isotherms(path: Path, temperature: float | None, sheet: str | None) -> Isotherms:
    columns, notes = read_sorption(path, sheet)
    activities, moistures = columns[units.RELATIVE_HUMIDITY], columns[units.MOISTURE]
    if (units.TEMPERATURE in columns) == (temperature is not None):
        problem = "is in the table already; leave it out" if temperature is not None else "is missing"
        advice = '; give it, as in "25 °C", or add a column of it to the table' * (temperature is None)
        raise InputError(problem + advice, path, key="temperature")
    temperatures = columns.get(units.TEMPERATURE, np.full(len(moistures), temperature))
    if not 6 <= len(moistures) <= MAX_POINTS or len(np.unique(activities.round(2))) < 4:
        problem = f"has {len(moistures)} whole rows; it needs from 6 to {MAX_POINTS:,}, at four humidities or more"
        raise InputError(problem, path)
    if not np.ptp(moistures) or np.corrcoef(activities, moistures)[0, 1] <= 0:
        raise InputError("has a moisture that does not rise with the humidity; check which column is which", path)
    models = [found for model in _FORMS if (found := _fitted(model, temperatures, activities, moistures))]
    if not models:
        raise InputError("follows none of the published forms; give the points as a table under grain.isotherm", path)
    models, warnings = ranked(models), []
    if np.ptp(temperatures) < _LEAST_SPAN:
        warnings.append("The points have one temperature, so the isotherm holds only near it.")
    elif models[0]["isotherm"]["model"] == "gab":
        warnings.append("GAB's isotherm does not change with temperature; for hot air, the next form may serve better.")
    if models[0]["mean_relative_error"] > 0.1:
        warnings.append(
            "Even the best form misses by more than a tenth on average. Look for a wrong point in the plot."
        )
    points = {"temperature": temperatures, "relative_humidity": activities, "moisture": moistures}
    summary = {"format": ISOTHERMS_FORMAT, "title": path.stem, "models": models, "notes": notes}
    return Isotherms(
        summary | {"points": {name: values.tolist() for name, values in points.items()}} | warning_record(warnings)
    )
