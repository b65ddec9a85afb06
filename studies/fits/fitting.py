"""Fitting keys of a case to measured curves."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...model.arrays import Floats
from ...model.case.case import Case
from ...solvers.runtime.progress import Progress
from ..parameters import ArrheniusPairs, arrhenius_pairs
from . import least_squares
from .curves import read_measurements
from .fit_model import FitModel, spread_of
from .least_squares import Minimum, Residuals, Uncertainty
from .results import LEAST_NOISE, FitResult, fit_result, is_patterned
from .stand_in import corrected_minimum, stand_in_for

_SLIGHT_MISFIT = 0.15


def fit_case(case: Case, files: Sequence[Path], progress: Progress) -> FitResult:
    if case.fit is None:
        raise case.refusal("fit", 'is missing; add a [fit] table with parameters = ["grain.conductivity", ...]')
    if case.fit.columns and not case.dryer:
        raise case.refusal("fit.columns", "is for the runs of a dryer; a curve takes value_column")
    if case.dryer:
        from .dryers import DryerFitModel

        model: FitModel = DryerFitModel(case, files, progress)
    else:
        model = FitModel(case, read_measurements(case, files), progress)
    try:
        return _fitted(case, model, progress)
    except KeyboardInterrupt as interrupt:
        if values := ", ".join(f"{name} = {value:.4g}" for name, value in model.best_so_far().items()):
            interrupt.add_note(f"The best values so far, in SI units, are {values}. Start from them to go on.")
        raise


def _fitted(case: Case, model: FitModel, progress: Progress) -> FitResult:
    assert case.fit is not None
    count, rows = len(model.parameters), sum(len(curve.times) for curve in model.curves)
    if rows <= count:
        raise case.refusal("fit.parameters", f"{count} parameters need at least {count + 1} rows of data, not {rows}")
    if len({curve.uncertainty is None for curve in model.curves}) > 1:
        raise case.refusal("fit.curves", "give an uncertainty for every curve, or for none")
    spreads = [spread_of(model.curves, c.column) / s for c, s in zip(model.curves, model.scales, strict=True)]
    least_noise = LEAST_NOISE * max(spreads)

    start, sphere = np.zeros(count), stand_in_for(case, model.curves, progress)
    if sphere is None:
        model.discretize(start, tolerance=1e-3)
    is_stepped = bool(sphere) or model.is_stepped
    # Adaptive steps give the model small jumps, which a narrower difference would carry into the intervals.
    step = 1e-2 if is_stepped else 1e-4
    # A share of the sum of squares. This much moves no value by more than a tenth of its standard error.
    precision = 1e-2 / rows if is_stepped else 1e-8

    pairs = arrhenius_pairs(model.parameters, [curve.case for curve in model.curves])

    def minimize(start: Floats, precision: float, residuals: Residuals = model.residuals) -> Minimum:
        found = least_squares.minimize(
            lambda trial: residuals(pairs.variables(trial)), pairs.searched(start), step, precision=precision
        )
        return replace(found, variables=pairs.variables(found.variables))

    def search(start: Floats) -> tuple[Minimum, Uncertainty]:
        best = minimize(start, 100 * precision)
        for _ in range(2):
            before = best.variables
            if model.discretize(before) or _ == 0:
                best = minimize(before, precision)
            if np.abs(best.variables - before).max() < 0.1:
                break
        return best, _assess(model.residuals, best, pairs, step, least_noise)

    def search_by(sphere: FitModel) -> tuple[Minimum, Uncertainty]:
        best, residuals = corrected_minimum(model, sphere, minimize, step, precision)
        if residuals and (found := _assess(residuals, best, pairs, step, least_noise)).is_unique:
            return replace(best, residuals=model.residuals(best.variables)), found
        return search(best.variables)

    best, uncertainty = search_by(sphere) if sphere else search(start)
    is_exact = best.cost < rows * least_noise**2
    # A slight pattern is the model's own, and where each solve takes steps, other starts would cost minutes.
    is_near = is_stepped and best.cost < rows * (_SLIGHT_MISFIT * max(spreads)) ** 2
    if not is_exact and (not uncertainty.is_determined.all() or (is_patterned(best.residuals) and not is_near)):
        starts = least_squares.other_starts(count)
        rivals = (minimize(pairs.variables(other), 1e-4) for other in starts)
        rival = min(rivals, key=lambda found: np.nan_to_num(found.cost, nan=np.inf))
        if rival.cost < best.cost * (1 - 1 / rows):
            best, uncertainty = search(rival.variables)
    profiled = np.flatnonzero(uncertainty.is_determined).tolist() if case.fit.intervals == "profile" else []
    profiles = {at: least_squares.profile_interval(model.residuals, best, uncertainty, step, at) for at in profiled}
    return fit_result(case, model, best, uncertainty, least_noise, profiles)


def _assess(residuals: Residuals, best: Minimum, pairs: ArrheniusPairs, step: float, least_noise: float) -> Uncertainty:
    """A prefactor lies far from any data, so it counts as known if its energy and the law's value in the runs are."""
    pairs = replace(pairs, energy_step=1.0)
    in_runs = replace(best, variables=pairs.searched(best.variables))
    found = least_squares.assess(lambda trial: residuals(pairs.variables(trial)), in_runs, step, least_noise)
    slopes, is_determined, bounds = np.eye(len(best.variables)), found.is_determined.copy(), dict(found.bounds)
    for prefactor, energy, exponent in pairs.pairs:
        slopes[prefactor, energy] = exponent * np.exp(best.variables[energy])
        is_determined[prefactor] &= is_determined[energy]
        bounds.pop(prefactor, None)
    return replace(
        found,
        covariance=slopes @ found.covariance @ slopes.T,
        cautious_covariance=slopes @ found.cautious_covariance @ slopes.T,
        is_determined=is_determined,
        rivals=[pairs.variables(rival) for rival in found.rivals],
        bounds=bounds,
        jacobian=found.jacobian @ np.linalg.inv(slopes),
    )
