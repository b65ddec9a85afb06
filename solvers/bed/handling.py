"""Stirring and unloading a column. Both move whole kernels between its nodes, and so conserve heat and water.

Grain that is drawn off stays in the nodes above the new surface, where nothing acts on it. So the balances still hold.
"""

import numpy as np

from ...model.arrays import Floats, gauss_points
from ..fem.points import placed_in_mesh
from ..physics.terms import Part
from ..time.breakpoints import SAME_TIME
from ..time.trajectory import Snapshot
from .system import BedSystem


def _sinking(system: BedSystem, depth: float, surface: float) -> tuple[Floats, Floats]:
    """The weights [node, node] that move the grain down by a depth to this surface, and those of the grain beneath."""
    space = system.space
    edges = np.unique(space.cells.points[space.cells.cells[:, :2]])

    def functions_at(heights: Floats) -> Floats:
        points, table = placed_in_mesh(space.cells, heights[:, None]), np.zeros((len(heights), system.nodes))
        table[np.arange(len(heights))[:, None], space.nodes[points.cells]] = points.basis(space.element)[0]
        return table

    # The nodes are Gauss's points, so the projection's own matrix is diagonal.
    heights, lengths = gauss_points(np.union1d(edges, edges - depth).clip(0, surface), space.degree + 1)
    targets = functions_at(heights).T * lengths
    moved = targets @ functions_at(heights + depth) / np.maximum(targets.sum(axis=1), 1e-300)[:, None]
    heights, lengths = gauss_points(edges.clip(0, depth), space.degree + 1)
    return moved, lengths @ functions_at(heights) / depth


def handled(system: BedSystem, snapshot: Snapshot) -> Snapshot:
    """Just after whatever is done to the grain at its time: first unloading, and then stirring."""
    bed, time, state = system.bed, snapshot.time, snapshot.state.copy()
    kernels, values, count = system.kernels, system.values(state), len(bed.air.names)
    states = system.split(values)[1].copy()
    before, after = (float(bed.filled(time * (1 + sign * 2 * SAME_TIME))) for sign in (-1, 1))
    was_in, is_in = (system.supply.holds_grain(filled) + 0 * system.grain_volumes > 0 for filled in (before, after))
    for draw in (draw for draw, at in bed.unloadings if np.isclose(at, time, 2 * SAME_TIME) and draw.side == "floor"):
        moved, drawn = _sinking(system, draw.depth, after * bed.shape.height)
        states[is_in], states[was_in & ~is_in] = (kernels.blended(states, each) for each in (moved[is_in], drawn[None]))
    if np.isclose(bed.stirrings, time, 2 * SAME_TIME).any():
        states[is_in] = kernels.blended(states, (system.grain_volumes * is_in)[None] / (system.grain_volumes @ is_in))
    values[count:] = states.transpose(1, 2, 0)[kernels.is_unknown]
    stored = system.balance(time, state, 0 * state)[0]
    if bed.kernel.has(Part.CAPACITY):  # The balance counts heat by the first capacity, and the rest as given.
        gained = system.values(stored - snapshot.stored)[system.surfaces[0]] @ system.grain_volumes
        state[-system.count] = stored[-system.count] = state[-system.count] + gained
    return Snapshot(time, state, stored)
