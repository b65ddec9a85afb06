"""Fitting a few keys to all the sensors at once. With Cauchy's loss, a hot spot or a late front does not pull it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...model.arrays import Floats, Mask

# In kelvin. No sensor is believed to be better.
_LEAST_SCATTER = 0.1
# Cauchy's scale in standard deviations, at which 95 % of the efficiency of least squares is kept.
_CAUCHY = 2.385
# In the variables, for which 1 is a large change: a difference's step, the longest move, and one that ends a search.
_STEP, _LONGEST, SETTLED = 0.03, 1.0, 0.02
_MOST_ITERATIONS = 10
# A key that the sensors do not feel stays near its start, as if that were one more reading with this deviation.
_PRIOR = 0.5

# Gives the model's temperatures [point, sensor, time] for variables [point, variable], with NaN where it fails.
type Predict = Callable[[Floats], Floats]


def scatter_of(misfits: Floats) -> float:
    """The standard deviation of normal noise with the same median size."""
    return max(1.4826 * float(np.nanmedian(np.abs(misfits))), _LEAST_SCATTER)


def _weights(misfits: Floats) -> Floats:
    return 1 / (1 + (misfits / (_CAUCHY * scatter_of(misfits))) ** 2)


@dataclass(frozen=True, eq=False)
class Linearized:
    variables: Floats
    # [variable, sensor, time]
    slopes: Floats
    is_converged: bool = True

    def move(self, misfits: Floats) -> Floats:
        """That which best removes the misfits [sensor, time], by reweighted least squares."""
        is_read = ~np.isnan(misfits)
        slopes, left, move = self.slopes[:, is_read], misfits[is_read], np.zeros(len(self.variables))
        for _ in range(30):
            weighted, pull = slopes * _weights(rest := left - move @ slopes), (scatter_of(rest) / _PRIOR) ** 2
            move = np.linalg.solve(
                weighted @ slopes.T + pull * np.eye(len(move)), weighted @ left - pull * self.variables
            )
        return move / max(1.0, np.abs(move).max(initial=0.0) / _LONGEST)

    def errors(self, misfits: Floats) -> tuple[Floats, float]:
        """The standard errors, and the quantile for 95 %.

        A sensor's misfits are alike from day to day, so each sensor is left out in turn; with few, each quarter of one.
        """
        is_read, weights = ~np.isnan(misfits), np.nan_to_num(_weights(misfits))
        quarters = 1 if np.count_nonzero(is_read.any(axis=1)) >= 8 else 4
        groups = np.add.outer(
            quarters * np.arange(len(misfits)), quarters * np.arange(misfits.shape[1]) // misfits.shape[1]
        )
        moves, labels = [], np.unique(groups[is_read])
        for label in labels:
            kept: Mask = is_read & (groups != label)
            weighted = self.slopes[:, kept] * weights[kept]
            normal = weighted @ self.slopes[:, kept].T + 1e-9 * np.eye(len(self.variables))
            moves.append(np.linalg.solve(normal, weighted @ misfits[kept]))
        whole = self.slopes[:, is_read] @ self.slopes[:, is_read].T + 1e-9 * np.eye(len(self.variables))
        least = scatter_of(misfits) ** 2 * np.diag(np.linalg.inv(whole))
        variances = np.maximum((len(labels) - 1) * np.var(moves, axis=0), least)
        return np.sqrt(variances), float(special.stdtrit(max(len(labels) - 1, 1), 0.975))


def search(predict: Predict, measured: Floats, count: int) -> Linearized:
    """Gauss and Newton's method, from the case's own values."""
    variables = np.zeros(count)
    (predicted,) = predict(variables[None])

    def loss(found: Floats, scale: float) -> float:
        return float(np.log1p(((measured - found)[~np.isnan(measured)] / scale) ** 2).sum())

    for _ in range(_MOST_ITERATIONS):
        slopes = np.nan_to_num((predict(variables + _STEP * np.eye(count)) - predicted) / _STEP)
        found = Linearized(variables, slopes)
        move, scale = found.move(measured - predicted), _CAUCHY * scatter_of(measured - predicted)
        while np.abs(move).max() > SETTLED:
            (tried,) = predict((variables + move)[None])
            if loss(tried, scale) < loss(predicted, scale):
                break
            move /= 3
        else:
            return found
        variables, predicted = variables + move, tried
        if np.abs(move).max() < 5 * SETTLED:  # The slopes hardly change over so short a way.
            return Linearized(variables, slopes)
    return Linearized(variables, slopes, is_converged=False)
