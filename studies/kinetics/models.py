"""The empirical models of a drying curve, each fitted to the moisture ratio by least squares."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from ...model.arrays import Floats
from ..ranking import aicc

# Starts are tried on this many rows at most.
_ROWS_SEARCHED = 200
# No moisture ratio is known better. Below it, a model gains nothing by more constants.
_LEAST_NOISE = 1e-6
_LEAST_R_SQUARED = 0.9


@dataclass(frozen=True)
class Model:
    name: str
    equation: str
    # The power of time in each constant's unit. "n" stands for minus the model's own exponent.
    constants: dict[str, int | str]
    ratio: Callable[..., Any]
    # From the rate of Newton's model, with the run's length as the unit of time.
    starts: Callable[[float], Sequence[tuple[float, ...]]]
    is_unbounded: bool = False
    # Whether the curve that some constants give has a finite slope over the whole run, to linearize by.
    is_smooth: Callable[..., bool] = lambda *_: True

    def powers(self, values: Floats) -> Floats:
        named = dict(zip(self.constants, values, strict=True))
        return np.array([-named[value] if isinstance(value, str) else value for value in self.constants.values()])


def _thompson(t: Floats, a: float, b: float) -> Any:
    """Solved for the ratio, so that its residuals compare with the others'."""
    return np.exp(-2 * t / (np.sqrt(np.maximum(a**2 + 4 * b * t, 0)) - a))


def _two_rates(k: float) -> list[tuple[float, float, float]]:
    return [(0.7, 0.6 * k, 6 * k), (0.9, 0.85 * k, 40 * k), (0.4, 0.2 * k, 2 * k), (1.3, 1.2 * k, 6 * k)]


MODELS = (
    Model("Newton", "exp(−k t)", {"k": -1}, lambda t, k: np.exp(-k * t), lambda k: [(k,)]),
    Model("Page", "exp(−k tⁿ)", {"k": "n", "n": 0}, lambda t, k, n: np.exp(-k * t**n), lambda k: [(k, 1)]),
    Model("Henderson–Pabis", "a exp(−k t)", {"a": 0, "k": -1}, lambda t, a, k: a * np.exp(-k * t), lambda k: [(1, k)]),
    Model(
        "logarithmic", "a exp(−k t) + c", {"a": 0, "k": -1, "c": 0},
        lambda t, a, k, c: a * np.exp(-k * t) + c, lambda k: [(1, k, 0), (0.5, 3 * k, 0.5)],
    ),
    Model(
        "two-term", "a exp(−k0 t) + b exp(−k1 t)", {"a": 0, "k0": -1, "b": 0, "k1": -1},
        lambda t, a, k0, b, k1: a * np.exp(-k0 * t) + b * np.exp(-k1 * t),
        lambda k: [(a, slow, 1 - a, fast) for a, slow, fast in _two_rates(k)],
    ),
    Model(
        "two-term exponential", "a exp(−k t) + (1 − a) exp(−k a t)", {"a": 0, "k": -1},
        lambda t, a, k: a * np.exp(-k * t) + (1 - a) * np.exp(-k * a * t),
        lambda k: [(0.05, 19 * k), (0.3, 2.5 * k), (1.8, 1.4 * k)],
    ),
    Model(
        "Verma", "a exp(−k t) + (1 − a) exp(−g t)", {"a": 0, "k": -1, "g": -1},
        lambda t, a, k, g: a * np.exp(-k * t) + (1 - a) * np.exp(-g * t), _two_rates,
    ),
    Model(
        "Midilli", "a exp(−k tⁿ) + b t", {"a": 0, "k": "n", "n": 0, "b": -1},
        lambda t, a, k, n, b: a * np.exp(-k * t**n) + b * t, lambda k: [(1, k, 1, 0), (1, 0.7 * k, 0.6, 0)], True,
    ),
    Model(
        "Wang–Singh", "1 + a t + b t²", {"a": -1, "b": -2}, lambda t, a, b: 1 + a * t + b * t**2,
        lambda k: [(-1, 0)], True,
    ),
    Model(
        "Thompson", "t = A ln MR + B (ln MR)²", {"A": 1, "B": 1}, _thompson,
        lambda k: [(-1 / k, 0), (-0.3 / k, 1 / k)], is_smooth=lambda a, b: a**2 + 4 * b >= 1e-4 * a**2,
    ),
    Model(
        "Peleg", "1 − t / (k1 + k2 t)", {"k1": 1, "k2": 0}, lambda t, k1, k2: 1 - t / (k1 + k2 * t),
        lambda k: [(1 / k, 1)],
    ),
)  # fmt: skip
NEWTON, PAGE = MODELS[:2]


@dataclass(frozen=True, eq=False)
class Fit:
    """The constants are for the unit of time that the fit was given."""

    model: Model
    values: Floats
    # NaN where the data cannot tell the constants apart.
    errors: Floats
    residuals: Floats
    r_squared: float
    # Whether it leaves all bounds after the data's end, as a growing exponential does.
    diverges: bool

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def half_widths(self) -> Floats:
        """Of the 95 % intervals."""
        return float(special.stdtrit(len(self.residuals) - len(self.values), 0.975)) * self.errors

    @property
    def aicc(self) -> float:
        rows = len(self.residuals)
        return aicc(rows * max(self.rmse, _LEAST_NOISE) ** 2, rows, len(self.values))

    @property
    def follows(self) -> bool:
        return self.r_squared >= _LEAST_R_SQUARED


def rows_needed(model: Model) -> int:
    """AICc has no value with fewer."""
    return len(model.constants) + 3


def fitted(model: Model, times: Floats, ratios: Floats) -> Fit:
    span = float(times[-1])
    shares, few = times / span, slice(None, None, 1 + len(times) // _ROWS_SEARCHED)

    def residuals(values: Floats, rows: slice) -> Floats:
        return np.nan_to_num(model.ratio(shares[rows], *values) - ratios[rows], nan=1e3).clip(-1e3, 1e3)

    def search(start: Any, rows: slice) -> Any:
        return optimize.least_squares(residuals, start, args=(rows,), method="lm", max_nfev=400, ftol=1e-12, xtol=1e-12)

    with np.errstate(all="ignore"):
        found = [search(start, few) for start in model.starts(_rate(shares[few], ratios[few]))]
        # Of starts that end equally well, the first is kept, so that round-off does not swap a model's terms.
        least = min(fit.cost for fit in found)
        best = search(next(fit.x for fit in found if fit.cost <= least * (1 + 1e-6) + 1e-20), slice(None))
        values = best.x * span ** model.powers(best.x)
        errors = _standard_errors(model, best, span)
        is_bounded = np.abs(model.ratio(np.geomspace(1, 1e6, 400), *best.x)).max() < 10 * np.abs(ratios).max()
    r_squared = 1 - 2 * best.cost / max(len(ratios) * float(ratios.var()), 1e-300)
    return Fit(model, values, errors, -best.fun, r_squared, model.is_unbounded or not is_bounded)


def _rate(shares: Floats, ratios: Floats) -> float:
    rates = np.geomspace(1e-3, 1e3, 61)
    return float(rates[((np.exp(-np.outer(rates, shares)) - ratios) ** 2).sum(axis=1).argmin()])


def _standard_errors(model: Model, best: Any, span: float) -> Floats:
    """Linearized, and carried over to the constants in the run's own unit of time."""
    count, sizes = len(best.x), np.linalg.norm(best.jac, axis=0)
    if best.status <= 0 or not (sizes > 0).all() or np.linalg.cond(best.jac / sizes) > 1e6:
        return np.full(count, np.nan)
    if not model.is_smooth(*best.x):
        return np.full(count, np.nan)
    noise = max(math.sqrt(2 * best.cost / (len(best.fun) - count)), _LEAST_NOISE)
    spread = np.linalg.pinv(best.jac / sizes) / sizes[:, None] * noise
    moved = best.x + 1e-20j * np.eye(count)
    slopes = np.array([constants * span ** model.powers(constants) for constants in moved]).imag.T / 1e-20
    errors: Floats = np.linalg.norm(slopes @ spread, axis=1)
    # A constant whose term has vanished may be anything.
    return errors if (np.linalg.norm(spread, axis=1) < 100 * (1 + np.abs(best.x))).all() else np.full(count, np.nan)
