"""What the studies of random cases share: one run's true error beside its estimate, and the checks on many."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .findings import Findings, Line


@dataclass(frozen=True)
class Trial:
    seed: int
    kind: str
    tolerance: float
    error: float
    estimate: float
    is_met: bool
    # The column or the answer with that error, and the reference's own error where it is not exact.
    worst: str = ""
    reference_error: float = 0.0


def between(random: np.random.Generator, low: float, high: float) -> float:
    """Spread evenly on a logarithmic scale."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def findings_of(title: str, trials: Sequence[Trial]) -> Findings:
    """Every run counts: one that gave up is a miss of its own kind."""
    found = Findings(title, ("tolerance", "true error"), ("log", "log"), "the limit")
    for kind in dict.fromkeys(item.kind for item in trials):
        of_kind = sorted((item for item in trials if item.kind == kind), key=lambda item: item.tolerance)
        worst = np.max([item.error / item.tolerance for item in of_kind if item.is_met] or np.nan)
        found.at_most(f"{kind}: worst of {len(of_kind)}, over its tolerance", worst, 1)
        tolerances = [item.tolerance for item in of_kind]
        found.lines.append(Line(kind, tolerances, np.maximum([item.error for item in of_kind], 1e-12), tolerances))
    if reference_error := max(item.reference_error / item.tolerance for item in trials):
        found.at_most("the reference's own error, over the tolerance", reference_error, 1)
    found.at_most("share of runs that gave up", float(np.mean([not item.is_met for item in trials])), 0.02)
    return found
