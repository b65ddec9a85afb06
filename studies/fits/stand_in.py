"""A quick way to fit a kernel that takes steps in 2D or 3D: search on the sphere that stands for it, and correct that.

The sphere's residuals get the kernel's own value and slopes at the best point so far. Where the search then stays,
it is at the kernel's own minimum, and has needed only a few of the kernel's solves.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...model.arrays import Floats
from ...model.case.case import Case
from ...model.errors import GrainfemError
from ...solvers.run import simulation_of
from ...solvers.runtime.parallel import ALONE
from ...solvers.runtime.progress import Progress
from .curves import Measurement
from .fit_model import FitModel
from .least_squares import Minimum, Residuals, jacobian

# Of the variables. The correction is trusted this far from where it was made.
_NEAR = 0.05
_MOST_CORRECTIONS = 3


def stand_in_for(case: Case, curves: list[Measurement], progress: Progress) -> FitModel | None:
    """Only a kernel's means are much the same in the sphere."""
    try:
        for curve in curves:
            kernel = simulation_of(curve.case.at_times(curve.times[-1:]), ALONE).kernel
            is_costly = kernel.method in ("axisymmetric", "3d") and kernel.stepping_key
            if not is_costly or curve.column.part != "mean" or curve.case.solver.method != "auto":
                return None
        changes = {"solver": {"method": "isosurface"}}
        found = FitModel(case, [replace(curve, case=curve.case.with_values(changes)) for curve in curves], progress)
        found.discretize(np.zeros(len(found.parameters)))
    except GrainfemError:  # The sphere has no stress, for one.
        return None
    return found


def corrected_minimum(
    model: FitModel,
    sphere: FitModel,
    minimize: Callable[[Floats, float, Residuals], Minimum],
    step: float,
    precision: float,
) -> tuple[Minimum, Residuals | None]:
    """With the corrected residuals, which hold near it, or None if the corrections did not settle."""
    rough = 100 * precision  # The first two searches only choose where to correct.
    best = minimize(np.zeros(len(model.parameters)), rough, sphere.residuals)
    model.discretize(best.variables)

    def difference(variables: Floats) -> Floats:
        return model.residuals(variables) - sphere.residuals(variables)

    def corrected(anchor: Floats, slopes: Floats) -> Residuals:
        offset = difference(anchor)
        return lambda variables: sphere.residuals(variables) + offset + slopes @ (variables - anchor)

    slopes = np.zeros((len(best.residuals), len(best.variables)))
    best = minimize(best.variables, rough, corrected(best.variables, slopes))
    for _ in range(_MOST_CORRECTIONS):
        residuals = corrected(anchor := best.variables, jacobian(difference, anchor, step, central=False))
        best = minimize(anchor, precision, residuals)
        if best.is_converged and np.abs(best.variables - anchor).max() < _NEAR:
            return best, residuals
    return best, None
