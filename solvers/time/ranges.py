"""The range of each field so far, against which the errors of time steps are measured."""

from collections.abc import Sequence

import numpy as np

from ...model.arrays import Floats
from ..kernel.problem import Field
from ..runtime.parallel import Comm, global_max

# A change that anyone would call small, for a field that nothing is yet known to move.
_SMALL = {"temperature": 1e-2, "moisture": 1e-4}


class Ranges:
    def __init__(self, fields: Sequence[Field], end: float, bounds: Floats | None = None) -> None:
        low, high = np.array([field.driving_bounds(end) for field in fields] if bounds is None else bounds).T
        self._reach = np.concatenate([high, -low])
        small = np.array([_SMALL[field.name] for field in fields])
        self.widths: Floats = np.where(high > low, high - low, small)
        # Steps for difference quotients.
        self.differences: Floats = 1e-3 * small

    def observe(self, comm: Comm, unknowns: Floats) -> None:
        """Widen the ranges to hold an array [field, ...]."""
        values = unknowns.reshape(len(self.widths), -1)
        reach = global_max(comm, np.concatenate([values, -values]).max(axis=1, initial=-np.inf))
        reach, count = np.maximum(reach, self._reach), len(values)
        self.widths = np.maximum(self.widths, reach[:count] + reach[count:])
