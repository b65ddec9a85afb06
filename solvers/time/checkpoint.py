"""A run's state in a form that does not depend on how many ranks hold it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ...model.arrays import Floats, Integers
from ..runtime.parallel import Comm

if TYPE_CHECKING:
    from .loop import March


@dataclass(frozen=True, eq=False)
class NodeMap:
    """Values at this rank's own nodes, by way of its cells' numbers in the mesh as it was built."""

    comm: Comm
    cell_numbers: Integers
    nodes: Integers
    owned: int
    with_ghosts: Callable[[Floats], Floats]

    def by_cell(self, values: Floats) -> Floats:
        """[cell, row, node of the cell] from [row, owned node]."""
        rows = np.array([self.with_ghosts(row)[self.nodes] for row in values]).reshape(len(values), *self.nodes.shape)
        return rows.swapaxes(0, 1)

    def by_node(self, by_cell: Floats) -> Floats:
        values = np.zeros((by_cell.shape[1], self.nodes.max() + 1))
        values[:, self.nodes] = by_cell.swapaxes(0, 1)
        return values[:, : self.owned]


class Portable(Protocol):
    """A system whose state is values at nodes, followed by `count` totals that are sums over the ranks."""

    count: int

    @property
    def node_map(self) -> NodeMap: ...

    def unknowns(self, state: Floats) -> Floats:
        """[row, owned node]."""

    def state_of(self, unknowns: Floats, totals: Floats) -> Floats: ...


class Keeper(Protocol):
    """Whoever stores checkpoints of a march."""

    def restore(self, march: "March") -> bool:
        """Put a march back where it was interrupted, if it was."""

    def offer(self, march: "March") -> None:
        """Store a checkpoint if one is due."""
