"""How many cells a built-in shape gets, and where: fine at the surface, where the gradients are."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..model.arrays import Floats
from .frames import Frame
from .shapes import Axes, Body

# A disc or a ball is a central cube, cells that blend from it to this share of the core, and shells.
BLEND_END = 0.5
# Each level of refinement has this many times the cells of the one before, in every direction.
GROWTH = 1.5
THINNEST = 1e-6


@dataclass(frozen=True)
class MeshPlan:
    """A structured mesh, free of lengths so that it still applies when the body changes size.

    `edges` holds the cell boundaries outwards through each ball of the frame, as the layer's number
    plus the fraction of that layer. `around` counts cells along each coordinate of a central cube.
    """

    edges: tuple[tuple[float, ...], ...]
    around: tuple[int, ...]
    blend: int

    def cell_count(self, frame: Frame) -> int:
        total = 1
        for ball, edges in zip(frame.balls, self.edges, strict=True):
            cube = math.prod(self.around[axis] for axis in ball)
            shell = sum(cube // self.around[axis] for axis in ball)
            total *= len(edges) - 1 if len(ball) == 1 else cube + shell * (self.blend + len(edges) - 1)
        return total


@dataclass(frozen=True)
class Grading:
    """What the physics asks of the mesh."""

    # How far a change spreads through each layer in the shortest time that matters, in metres.
    penetration: tuple[float, ...]
    # Sources, initial profiles and coupling start gradients at inner boundaries too.
    from_inside: bool = False
    # Positions between 0 (centre) and 1 (surface) at which the data has a kink.
    kinks: tuple[float, ...] = ()
    # Cells across the body besides those at its boundaries, for a front that travels through it.
    across: float = 1.0


def layer_sizes(body: Body, frame: Frame) -> Floats:
    """Half-sizes of the layers' boundaries in the solver's unit, as [boundary, coordinate], from the centre."""
    sizes = np.array([(0.0, 0.0, 0.0), *(shape.half_sizes for shape in body.boundaries)]) / body.size
    sizes = sizes[:, [axes[0] for axes in frame.groups]]
    sizes[1:, list(frame.endless)] = 1.0
    return sizes


def graded_plan(body: Body, frame: Frame, grading: Grading, level: int) -> MeshPlan:
    """The mesh of a level of refinement. Each level is finer than the last in every layer and direction."""
    sizes = layer_sizes(body, frame)
    edges = tuple(
        (0.0, 1.0) if ball[0] in frame.endless else _graded_edges(body, ball, sizes, grading, level)
        for ball in frame.balls
    )
    around = np.ones(frame.dimension, dtype=int)
    for ball in frame.balls:
        # Mapped from a ball, a slender kernel has its sharpest features around the tips of its long axis.
        slenderness = sizes[-1, list(ball)].max() / sizes[-1, list(ball)]
        for axis, ratio in zip(ball, slenderness, strict=True):
            around[axis] = refined(max(1.0, 0.5 * math.sqrt(ratio)), level)
    return MeshPlan(edges, tuple(around.tolist()), refined(1, level))


def uniform_plan(body: Body, frame: Frame, cell_size: float) -> MeshPlan:
    """The mesh whose cells are at most about `cell_size` across, in metres."""
    sizes = layer_sizes(body, frame) * body.size

    def count(length: float) -> int:
        return max(1, math.ceil(length / cell_size * (1 - 1e-4)))

    edges, around, blend = [], [1] * frame.dimension, 1
    for ball in frame.balls:
        bounds = np.arange(len(sizes), dtype=float)
        if len(ball) > 1:
            bounds[0] = BLEND_END
            blend = count(0.3 * sizes[1, list(ball)].max())
            for axis in ball:
                around[axis] = count(math.pi / 4 * sizes[-1, axis])
        widths = np.diff(sizes[:, list(ball)], axis=0).max(axis=1) * np.diff(bounds)
        layers = [np.linspace(bounds[k], bounds[k + 1], count(width) + 1)[1:] for k, width in enumerate(widths)]
        edges.append((0.0, 1.0) if ball[0] in frame.endless else (bounds[0], *np.concatenate(layers).tolist()))
    return MeshPlan(tuple(edges), tuple(around), blend)


def refined(count: float, level: int, growth: float = GROWTH) -> int:
    """A count that grows with the level, and by at least one at each."""
    cells = math.ceil(count - 1e-9)
    for step in range(1, level + 1):
        cells = max(cells + 1, round(count * growth**step + 1e-9))
    return cells


def _graded_edges(body: Body, ball: Axes, sizes: Floats, grading: Grading, level: int) -> tuple[float, ...]:
    size = sizes[-1, list(ball)].max()
    widths = np.diff(sizes[:, list(ball)], axis=0).max(axis=1)
    kinks = np.interp(grading.kinks, [0, *body.extents], np.arange(len(sizes)))
    edges: list[float] = [len(widths)]
    covered = 0.0  # how many penetration depths lie between this layer and the surface
    for layer in reversed(range(len(widths))):
        steepness = widths[layer] / max(grading.penetration[layer] / body.size, THINNEST)
        start = BLEND_END if layer == 0 and len(ball) > 1 else 0.0
        near_ends = np.geomspace(1e-9, 0.5, 200)
        fraction = start + (1 - start) * np.concatenate([[0], near_ends, 1 - near_ends[-2::-1], [1]])
        # Cells counted outwards: their size grows geometrically with the distance from a boundary.
        cells = grading.across * fraction * widths[layer] / size - np.log(1 + covered + steepness * (1 - fraction))
        if grading.from_inside and layer > 0:
            cells += np.log1p(steepness * fraction)
        stops = [1.0, *(kink - layer for kink in kinks[::-1] if start + 1e-6 < kink - layer < 1 - 1e-6), start]
        for outer, inner in pairwise(stops):
            high, low = np.interp([outer, inner], fraction, cells)
            between = np.linspace(high, low, refined(max(high - low, 1e-3), level) + 1)[1:-1]
            edges += [*(layer + np.interp(between, cells, fraction).round(12)).tolist(), layer + inner]
        covered += 0.0 if grading.from_inside else steepness
    return tuple(map(float, edges[::-1]))
