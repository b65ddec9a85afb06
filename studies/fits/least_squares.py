"""Least squares that knows what the data cannot tell. Variables are scaled so that 1 is a large change."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, optimize, special

from ...model.arrays import Floats, Mask

type Residuals = Callable[[Floats], Floats]

# No variable strays further than a factor of a million from its start.
REACH = math.log(1e6)
# A parameter is determined only if the data rules out a tenfold change of it.
_TENFOLD = math.log(10)


@dataclass(frozen=True, eq=False)
class Minimum:
    variables: Floats
    residuals: Floats
    is_converged: bool

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)


def jacobian(residuals: Residuals, variables: Floats, step: float, central: bool) -> Floats:
    """By differences; one-sided where the other side is not a valid case, which `residuals` marks with NaN."""
    here, columns = residuals(variables), []
    for shift in step * np.eye(len(variables)):
        sides = [(residuals(variables + shift) - here) / step]
        if central or not np.isfinite(sides[0]).all():
            sides.append((here - residuals(variables - shift)) / step)
        valid = [side for side in sides if np.isfinite(side).all()]
        columns.append(np.mean(valid, axis=0) if valid else np.zeros(len(here)))
    return np.column_stack(columns)


def minimize(
    residuals: Residuals, start: Floats, step: float, free: Mask | None = None, precision: float = 1e-8
) -> Minimum:
    """A trust-region search over the `free` variables. Its first step changes them by at most 1."""
    free = np.ones(len(start), dtype=bool) if free is None else free

    def moved(change: Floats) -> Floats:
        variables = start.copy()
        variables[free] += change
        return variables

    def at(change: Floats) -> Floats:
        return residuals(moved(change))

    origin = np.zeros(free.sum())
    if not free.any() or not np.isfinite(at(origin)).all():
        return Minimum(start, at(origin), False)
    reach = np.maximum(REACH, np.abs(start[free]) + 1e-3)
    found = optimize.least_squares(
        at, origin, lambda change: jacobian(at, change, min(step / 10, 1e-4), central=False),
        bounds=(-reach - start[free], reach - start[free]), x_scale=1.0,
        ftol=precision, xtol=precision, gtol=1e-14, max_nfev=100 + 30 * len(origin),
    )  # fmt: skip
    return Minimum(moved(found.x), found.fun, found.status > 0)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """`covariance` follows the scatter of the residuals. The cautious one allows also for the least credible noise."""

    covariance: Floats
    cautious_covariance: Floats
    quantile: float
    is_determined: Mask
    # Variables far from the best that were found to fit as well.
    rivals: list[Floats]
    # For a variable that the data bounds on one side only, by index: that side, as −1 or 1, and the bound.
    bounds: dict[int, tuple[int, float]]
    # Of the residuals by the variables.
    jacobian: Floats
    # That of a residual, for the cautious covariance.
    variance: float

    @property
    def is_unique(self) -> bool:
        """Whether the data fix every variable, with no other values that fit as well."""
        return bool(self.is_determined.all() and not self.rivals)

    def half_width(self, gradient: Floats, matrix: Floats) -> float:
        return self.quantile * math.sqrt(max(float(gradient @ matrix @ gradient), 0.0))


def assess(residuals: Residuals, best: Minimum, step: float, least_noise: float) -> Uncertainty:
    """Linearized errors, and a test of each doubtful variable against the data itself."""
    count, freedom = len(best.variables), len(best.residuals) - len(best.variables)
    derivatives = jacobian(residuals, best.variables, step, central=True)
    _, strengths, directions = np.linalg.svd(derivatives, full_matrices=False)
    floor = max(1e-7 * strengths[0], 1e-5 * least_noise)
    shape = directions.T / np.maximum(strengths, floor) ** 2 @ directions
    variance = best.cost / freedom
    credible = max(variance, least_noise**2)
    quantile = float(special.stdtrit(freedom, 0.975))
    widths = quantile * np.sqrt(credible * np.diag(shape))
    is_determined = (widths < _TENFOLD) & (np.abs(best.variables) < 0.99 * REACH)
    rivals, bounds = [], {}

    def refitted(start: Floats, index: int, value: float) -> tuple[Floats, float]:
        """The best variables with one of them held, and how many standard errors worse they fit."""
        is_fixed = np.arange(count) == index
        # The others start where the linear picture has them follow, if that is near.
        following = shape[index] / shape[index, index] * (value - start[index])
        start = start + following * (np.abs(following[~is_fixed]) < 0.5).all()
        found = minimize(residuals, np.where(is_fixed, value, start), step, ~is_fixed, precision=1e-4)
        return found.variables, math.sqrt(max(np.nan_to_num(found.cost - best.cost, nan=np.inf), 0) / credible)

    def is_soon_ruled_out(index: int, sign: int) -> bool:
        """Whether the data reject a value a few intervals away. The others follow by chord iterations, if they can."""
        distance, is_other = sign * 3 * widths[index], np.arange(count) != index
        variables = best.variables + shape[index] / shape[index, index] * distance
        for _ in range(5 if np.abs(variables - best.variables).max() < _TENFOLD else 0):
            if not np.isfinite(found := residuals(variables)).all():
                break
            change = np.linalg.lstsq(derivatives[:, is_other], -found)[0]
            excess, gain = found @ found - best.cost, np.sum((derivatives[:, is_other] @ change) ** 2)
            if gain < 0.05 * excess:
                return bool(excess - gain > credible * (1.7 * quantile) ** 2)
            variables[is_other] += change
        return False

    # The linear picture fails where a parameter stops mattering, as conductivity does at small Bi,
    # and where others follow it along a curved valley.
    is_loose = np.abs(best.variables) >= 0.99 * REACH
    for index in np.flatnonzero((widths > 0.15) | ~is_determined).tolist():
        for sign in (sign for sign in (1, -1) if not is_soon_ruled_out(index, sign)):
            variables, misfit = refitted(best.variables, index, best.variables[index] + sign * _TENFOLD)
            if misfit < 1.7 * quantile:
                rivals.append(variables)
                is_loose[index] = True
    if is_loose.sum() == 1:
        # It alone has stopped mattering. The others are known, apart from what they make up for at its bound.
        index, others = int(is_loose.argmax()), np.ix_(~is_loose, ~is_loose)
        edges = {sign: _edge(refitted, best.variables, index, sign, quantile) for sign in (1, -1)}
        found = {sign: edge for sign, edge in edges.items() if edge is not None}
        if len(found) == 1:
            ((sign, edge),) = found.items()
            bounds[index] = sign, float(edge[index])
        shifts = np.abs([best.variables, *found.values()] - best.variables).max(axis=0)[~is_loose] / quantile
        of_others = np.linalg.pinv(derivatives[:, ~is_loose].T @ derivatives[:, ~is_loose])
        shape = np.diag(np.diag(shape))
        shape[others] = of_others + np.diag(np.maximum(shifts**2 / credible - np.diag(of_others), 0))
        widths = quantile * np.sqrt(credible * np.diag(shape))
        is_determined = widths < _TENFOLD
    for variables in rivals:
        is_determined &= np.abs(variables - best.variables) < np.maximum(0.15, 2 * widths)
    return Uncertainty(
        variance * shape, credible * shape, quantile, is_determined & ~is_loose, rivals, bounds, derivatives, credible
    )


def _edge(
    refitted: Callable[[Floats, int, float], tuple[Floats, float]], best: Floats, index: int, sign: int, quantile: float
) -> Floats | None:
    """The variables where one of them, going one way from the best, first fits clearly worse."""
    inside, stride = best, sign * _TENFOLD
    while True:
        if sign * (inside[index] + stride) > REACH + _TENFOLD:
            return None
        outside, misfit = refitted(inside, index, inside[index] + stride)
        if misfit > quantile:
            break
        inside = outside
    for _ in range(5):
        middle, misfit = refitted(inside, index, (inside[index] + outside[index]) / 2)
        inside, outside = (inside, middle) if misfit > quantile else (middle, outside)
    return outside


def profile_interval(
    residuals: Residuals, best: Minimum, uncertainty: Uncertainty, step: float, index: int
) -> list[float | None]:
    """The values of one variable at which the best fit of the others is just rejected, or None where none is."""
    covariance, quantile, is_fixed = (
        uncertainty.cautious_covariance,
        uncertainty.quantile,
        np.arange(len(best.variables)) == index,
    )
    width, ends = quantile * math.sqrt(covariance[index, index]), list[float | None]()

    @cache
    def excess(distance: float) -> float:
        starts = (
            best.variables + distance * direction
            for direction in (covariance[index] / covariance[index, index], is_fixed)
        )
        start = min(starts, key=lambda trial: np.nan_to_num((found := residuals(trial)) @ found, nan=np.inf))
        cost = np.nan_to_num(minimize(residuals, start, step, ~is_fixed, precision=1e-6).cost, nan=1e300)
        return math.sqrt(max(cost - best.cost, 0) / uncertainty.variance) - quantile

    for sign in (-1, 1):
        tried = (sign * width * factor for factor in (1.2, 2, 4, 8, 16, 32) if width * factor < REACH)
        beyond = next((distance for distance in tried if excess(distance) > 0), None)
        ends.append(beyond and best.variables[index] + optimize.brentq(excess, 0.0, beyond, xtol=0.005 * width))
    return ends


def chance_of_trends(residuals: Floats, derivatives: Floats, lengths: Sequence[int]) -> float:
    """That noise alone leaves such offsets, tilts and arches in curves of these lengths: an F test of lack of fit."""
    degree = max(2, math.ceil((derivatives.shape[1] + 1) / len(lengths)))
    powers = (np.vander(np.linspace(-1, 1, rows), min(degree + 1, max(rows // 3, 1))) for rows in lengths)
    trends, absorbed = linalg.block_diag(*map(linalg.orth, powers)), linalg.orth(derivatives)
    # A trend that the variables could follow has been fitted away, and says nothing.
    directions, sizes, _ = np.linalg.svd(trends - absorbed @ (absorbed.T @ trends), full_matrices=False)
    explained = directions[:, sizes > 0.7].T @ residuals
    count, freedom = len(explained), len(residuals) - absorbed.shape[1] - len(explained)
    if not count or freedom < 1:
        return 1.0
    rest = max(float(residuals @ residuals - explained @ explained), 1e-300)
    return float(special.fdtrc(count, freedom, explained @ explained / count / (rest / freedom)))


def other_starts(count: int) -> list[Floats]:
    """Starts around the user's, for a search that ended on a plateau."""
    corners = itertools.islice(itertools.product((-1, 1), repeat=count), 0, None, max(1, 2**count // 4))
    return [_TENFOLD * np.array(corner, dtype=float) for corner in corners]
