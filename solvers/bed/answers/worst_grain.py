"""The worst grain of a store: the value that only a small share of its volume passes.

The very worst often lies in a corner where the air stands still, or in dew on the first kernels. That is hardly any
grain, and no mesh settles it.
"""

from itertools import compress

import basix
import numpy as np

from ....model.arrays import Floats, Mask
from ...fem.air_space import AirSpace
from ...runtime.parallel import global_max, global_sum

WORST_SHARE = 1e-3


class WorstGrain:
    """Each zone counts on its own, so that a small pocket of wet grain is never the share that is left out."""

    def __init__(self, space: AirSpace, share: float = WORST_SHARE, *, by_zone: bool = True) -> None:
        self._space, cell = space, basix.CellType[space.cells.cell_type]
        # Lobatto's points crowd towards a cell's sides, where the worst grain mostly lies in a thin layer.
        points, weights = basix.make_quadrature(
            cell, (6 if space.dimension < 3 else 3) * space.degree, basix.QuadratureType.gll
        )
        self._basis = space.element.tabulate(0, points)[0, :, :, 0].T
        self._volumes = (space.cell_volumes / (self._basis @ weights)) @ self._basis * weights
        zones = range(len(space.porosities) if by_zone else 1)
        self._zones = [np.flatnonzero(space.cells.regions * by_zone == zone) for zone in zones]
        self._of_cells = self._volumes.sum(axis=1)
        self._allowed = share * global_sum(space.comm, np.array([self._of_cells[cells].sum() for cells in self._zones]))

    def __call__(self, nodal: Floats, counts: Mask | None = None) -> float:
        """`counts` says which of the zones do, if not all."""
        by_cell, zones = self._space.by_cell(nodal), zip(self._zones, self._allowed, strict=True)
        # A column's nodes miss a cell's ends.
        spanning = by_cell if self._space.is_continuous else by_cell @ self._basis
        lows, highs, worst = spanning.min(axis=1), spanning.max(axis=1), -np.inf
        for cells, allowed in zones if counts is None else compress(zones, counts):
            # It is at least what whole cells of that volume pass, so only a few cells need a closer look.
            order = cells[np.argsort(-lows[cells])]
            least = lows[order[self._of_cells[order].cumsum() >= allowed][:1]].max(initial=worst)
            worst = float(global_max(self._space.comm, least))
            cells = cells[highs[cells] > worst]
            values = (by_cell[cells] @ self._basis).clip(lows[cells, None], highs[cells, None])
            is_worse = values > worst
            found = np.hstack(self._space.comm.allgather(np.array([values[is_worse], self._volumes[cells][is_worse]])))
            values, volumes = found[:, np.argsort(-found[0])]
            if volumes.sum() > allowed:
                worst = float(np.interp(allowed, volumes.cumsum() - volumes / 2, values))
        return worst
