"""The error estimate against the true error, over many more random cases than the test suite runs."""

import sys
from pathlib import Path

import numpy as np
from measuring import at_most, note

from grainfem.validation import nonlinear_cases, random_cases, solid_cases

sys.path.append(str(Path(__file__).parents[1] / "tests" / "stores"))


def honesty(folder):
    report([random_cases.trial(seed) for seed in range(240)])


def nonlinear(folder):
    report([nonlinear_cases.trial(seed) for seed in range(150)])


def nonlinear_solids(folder):
    report([solid_cases.trial(seed) for seed in range(30)])


def nonlinear_bins(folder):
    import random_bins

    # Those under weather start from a coarser level at this tolerance.
    rough = [random_bins.trial(seed, tolerance=1e-2) for seed in range(8, 20, 2)]
    report([*map(random_bins.trial, range(8)), *rough])


def report(trials):
    for item in trials:
        verdict = "met" if item.is_met else "gave up"
        errors = f"error {item.error:.2g}, estimate {item.estimate:.2g}, reference to {item.reference_error:.1g}"
        note(f"seed {item.seed}, {item.kind}: tolerance {item.tolerance:.2g} {verdict}, {errors} {item.worst}")
    for kind in dict.fromkeys(item.kind for item in trials):
        shares = [item.error / item.tolerance for item in trials if item.kind == kind]
        note(f"{kind}: {len(shares)} cases, worst {max(shares):.2f} of the tolerance")
    ratios = np.quantile([item.error / item.estimate for item in trials if item.estimate], [0.1, 0.5, 0.9, 1])
    note("true error over estimate: {:.2g}, {:.2g} and {:.2g} at 10, 50 and 90 %, and at most {:.2g}".format(*ratios))
    worst = np.max([item.error / item.tolerance for item in trials if item.is_met])
    at_most(f"worst true error over a tolerance that was claimed, of {len(trials)} cases", worst, 1, "×")
    at_most("runs that gave up", 100 * np.mean([not item.is_met for item in trials]), 2, "%")
