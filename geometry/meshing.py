"""Curved, layered meshes of the built-in shapes.

Gmsh meshes a reference body of nested cubes, in which the distance from the centre counts cells.
Its nodes are then moved onto the real body. Every cell of a shell is thus a patch of the surface
times a depth, so a layer may be as thin as it likes without folding a cell.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import gmsh
import numpy as np

from ..model.arrays import Floats
from .cells import TENSOR_CELLS, CellMesh
from .frames import Frame
from .gmsh_model import Blocks, basix_order, gmsh_model, model_nodes
from .grading import BLEND_END, MeshPlan, layer_sizes
from .shapes import Axes, Body

CUBE = 0.21  # the central cube's half-size as a share of the core's


@dataclass(frozen=True)
class _Block:
    corners: Floats
    counts: tuple[int, ...]
    layer: int


def build_mesh(body: Body, frame: Frame, plan: MeshPlan, order: int) -> CellMesh:
    """The mesh of the part of the body that is solved, in units of `body.size`."""
    with gmsh_model():
        return _generate(body, frame, plan, order, whole=False)


def write_mesh(body: Body, frame: Frame, plan: MeshPlan, order: int, names: Sequence[str], path: Path) -> CellMesh:
    """Write a Gmsh file in metres, with layers and the surface as physical groups.

    An octant is mirrored into the whole kernel, so that the file can be read back as a user's mesh.
    """
    with gmsh_model():
        mesh = _generate(body, frame, plan, order, whole=frame.dimension == 3)
        for tag, point in zip(model_nodes()[0], frame.embed(mesh.points) * body.size, strict=True):
            gmsh.model.mesh.setNode(tag, point, [])
        for layer, name in enumerate(names, 1):
            gmsh.model.setPhysicalName(frame.dimension, layer, name.replace('"', "'"))
        gmsh.write(str(path))
    return mesh


def _generate(body: Body, frame: Frame, plan: MeshPlan, order: int, whole: bool) -> CellMesh:
    dimension = frame.dimension
    order = order if any(len(ball) > 1 for ball in frame.balls) else 1
    blocks, layers = Blocks(), defaultdict(list)
    for block in _reference_blocks(frame, plan, whole):
        layers[block.layer].append(blocks.add(block.corners, block.counts))
    gmsh.model.geo.synchronize()
    for layer, tags in layers.items():
        gmsh.model.addPhysicalGroup(dimension, tags, layer + 1)
    gmsh.model.addPhysicalGroup(dimension - 1, _surface(blocks, frame, plan), len(layers) + 1, "surface")
    gmsh.model.mesh.generate(dimension)
    gmsh.model.mesh.setOrder(order)

    node_tags, reference = model_nodes()
    (element_type,) = gmsh.model.mesh.getElementTypes(dimension)
    permutation = basix_order(element_type, TENSOR_CELLS[dimension])
    cells, regions = [], []
    for layer, tags in sorted(layers.items()):
        for tag in tags:
            elements, nodes = gmsh.model.mesh.getElementsByType(element_type, tag)
            cells.append(np.searchsorted(node_tags, nodes).reshape(len(elements), -1)[:, permutation])
            regions.append(np.full(len(elements), layer, dtype=np.int32))
    points = np.empty((len(reference), dimension))
    sizes = layer_sizes(body, frame)
    for ball, edges in zip(frame.balls, plan.edges, strict=True):
        axes = list(ball)
        points[:, axes] = _onto_ball(reference[:, axes], sizes[:, axes], edges, plan.blend)
    return CellMesh(points, np.concatenate(cells), np.concatenate(regions), TENSOR_CELLS[dimension], order)


def _first_shell(ball: Axes, plan: MeshPlan) -> int:
    """The reference distance at which a ball's `edges` begin."""
    return 0 if len(ball) == 1 else 1 + plan.blend


def _ball_blocks(ball: Axes, edges: tuple[float, ...], plan: MeshPlan) -> Iterator[_Block]:
    """The central cube of one ball, and for each layer the frusta over the cube's faces."""
    around = [plan.around[axis] for axis in ball]
    unit_cube = np.moveaxis(np.indices([2] * len(ball), dtype=float), 0, -1)
    inner = min(1, len(ball) - 1)
    if inner:
        yield _Block(unit_cube, tuple(around), 0)
    for layer in range(round(edges[-1])):
        outer = _first_shell(ball, plan) + edges.index(layer + 1)
        for axis in range(len(ball)):
            face = unit_cube.take(1, axis)
            counts = (outer - inner, *around[:axis], *around[axis + 1 :])
            yield _Block(np.stack([inner * face, outer * face]), counts, layer)
        inner = outer


def _reference_blocks(frame: Frame, plan: MeshPlan, whole: bool) -> Iterator[_Block]:
    """Products of one block from each ball."""
    dimension = frame.dimension
    per_ball = [list(_ball_blocks(ball, edges, plan)) for ball, edges in zip(frame.balls, plan.edges, strict=True)]
    for parts in itertools.product(*per_ball):
        corners = np.zeros([2] * dimension + [dimension])
        for ball, part in zip(frame.balls, parts, strict=True):
            spread = [2 if axis in ball else 1 for axis in range(dimension)]
            corners[..., list(ball)] = part.corners.reshape(*spread, len(ball))
        counts = tuple(count for part in parts for count in part.counts)
        for signs in itertools.product((1, -1) if whole else (1,), repeat=dimension):
            mirrored = corners * signs + 0.0
            edges = [np.diff(mirrored, axis=axis).reshape(-1, dimension).mean(axis=0) for axis in range(dimension)]
            right_handed = mirrored if np.linalg.det(edges) > 0 else mirrored[::-1]
            yield _Block(right_handed, counts, max(part.layer for part in parts))


def _surface(blocks: Blocks, frame: Frame, plan: MeshPlan) -> list[int]:
    """The faces of blocks that meet the air."""
    outermost = [
        (list(ball), _first_shell(ball, plan) + len(edges) - 1)
        for ball, edges in zip(frame.balls, plan.edges, strict=True)
        if ball[0] not in frame.endless
    ]
    return [
        tag
        for corners, tag in blocks.tags.items()
        if len(corners) == 2 ** (frame.dimension - 1)
        and any((np.abs(list(corners))[:, axes].max(axis=1) == reach).all() for axes, reach in outermost)
    ]


def _onto_ball(reference: Floats, sizes: Floats, edges: tuple[float, ...], blend: int) -> Floats:
    """Move reference points onto a line, an ellipse or an ellipsoid whose layers have half-sizes `sizes`."""
    distance = np.abs(reference).max(axis=1, keepdims=True)
    # Gmsh places nodes to about 1e-11; those on the boundary of a cell belong exactly on it.
    distance = np.where(np.abs(distance - distance.round()) < 1e-5, distance.round(), distance)
    first_shell = 0 if reference.shape[1] == 1 else 1 + blend
    depth = np.interp(distance[:, 0], first_shell + np.arange(len(edges)), edges)
    shell = np.column_stack([np.interp(depth, np.arange(len(sizes)), column) for column in sizes.T])
    if reference.shape[1] == 1:
        return np.sign(reference) * shell
    on_cube = reference / np.maximum(distance, 1)
    direction = np.tan(np.pi / 4 * on_cube)  # equal angles between cells
    direction /= np.maximum(np.linalg.norm(direction, axis=1, keepdims=True), 1e-300)
    roundness = np.clip((distance - 1) / blend, 0, 1)
    return shell * (roundness * direction + (1 - roundness) * CUBE / BLEND_END * on_cube)
