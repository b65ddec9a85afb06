"""Where to sample, and what the samples say. Answers are [block, row], with NaN where a run failed.

The first block is a Sobol sequence A. For each input, a further block has that input's shares from a second
sequence B. For Sobol's indices B itself comes last; for Morris's screening it is A moved by half of each range.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import stats

from ...model.arrays import Floats

_RESAMPLES = 400
# Stands for a time that lies beyond the end of a run.
BEYOND = 1e300


def block_count(inputs: int, method: str) -> int:
    """One input explains everything, and needs no indices."""
    return 1 if inputs == 1 else inputs + 1 + (method == "sobol")


def shares_of(widths: Sequence[int], method: str, rows: int, seed: int) -> Floats:
    """[block, row, share]. With more rows, the first ones stay the same."""
    total = sum(widths)
    drawn = stats.qmc.Sobol(2 * total, seed=seed).random(rows).clip(1e-9, 1 - 1e-9)
    first, second = drawn[:, :total], drawn[:, total:] if method == "sobol" else (drawn[:, :total] + 0.5) % 1
    owners = np.repeat(np.arange(len(widths)), widths)
    blocks = [first, *(np.where(owners == number, second, first) for number in range(len(widths))), second]
    return np.array(blocks[: block_count(len(widths), method)])


def quantiles(values: Floats, shares: Sequence[float]) -> Floats:
    """Along the first axis. Every block is a fair sample, so all count. One that is `BEYOND` gives infinity."""
    found: Floats = np.nanquantile(values, shares, axis=0, method="hazen")
    return np.where(found > 1e-9 * BEYOND, np.inf, found)


def _sobol(answers: Floats) -> Floats:
    """[first order or total, input], by the estimators of Saltelli and of Jansen."""
    centred = answers - answers.mean()
    first, mixed, second = centred[0], centred[1:-1], centred[-1]
    parts = (second * (mixed - first)).mean(axis=1), ((first - mixed) ** 2).mean(axis=1) / 2
    return np.array(parts) / max(float(centred.var()), 1e-300)


def _morris(answers: Floats, signs: Floats) -> Floats:
    """[μ* or σ, input] of the elementary effects, which are changes over an input's whole range."""
    effects = 2 * (answers[1:] - answers[0]) * signs
    return np.array([np.abs(effects).mean(axis=1), effects.std(axis=1)])


def sensitivities(answers: Floats, shares: Floats, names: Sequence[str], method: str, seed: int) -> dict[str, Any]:
    """Each measure by input, and its 95 % interval by the bootstrap. A row in which any run failed is left out."""
    rows = np.flatnonzero(~np.isnan(answers).any(axis=0))
    measures = ("first_order", "total") if method == "sobol" else ("mu_star", "sigma")
    if len(rows) < 4 or np.ptp(answers[:, rows]) <= 1e-12 * np.abs(answers[:, rows]).max():
        return {}
    if len(answers) == 1:
        return {measure: {names[0]: 1.0} for measure in ("first_order", "total")}
    signs = np.sign((shares[1:] - shares[0]).sum(axis=-1))
    of_rows: Callable[[Any], Floats] = (
        (lambda at: _sobol(answers[:, at])) if method == "sobol" else (lambda at: _morris(answers[:, at], signs[:, at]))
    )
    resampled = [of_rows(at) for at in np.random.default_rng(seed).choice(rows, (_RESAMPLES, len(rows)))]
    intervals, found = np.moveaxis(np.quantile(resampled, [0.025, 0.975], axis=0), 0, -1), {}
    for measure, values, ends in zip(measures, of_rows(rows).tolist(), intervals.tolist(), strict=True):
        found[measure] = dict(zip(names, values, strict=True))
        found[f"{measure}_interval95"] = dict(zip(names, ends, strict=True))
    return found
