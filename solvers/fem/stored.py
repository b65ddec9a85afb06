"""A finite-element function as plain arrays, which can be stored and read at the points of another mesh."""

from collections.abc import Mapping
from typing import Any

import basix
import numpy as np

from ...geometry.cells import CellMesh
from ...model.arrays import Floats
from .points import placed_in_mesh

# Points are read in batches of so many, since each has a copy of its cell's values.
_BATCH = 2000


def gathered(space: Any, **owned: Floats) -> dict[str, Any]:
    """A `Space` or an `AirSpace`, and arrays [owned node, ...] on it, whole on its first rank and empty on others."""
    cells, element = space.cells, space.element
    arrays = {"points": cells.points, "cells": cells.cells, "nodes": space.nodes}
    for name, values in owned.items():
        rows = [space.layout.with_ghosts(row) for row in values.reshape(len(values), -1).T]
        arrays[name] = np.transpose(rows).reshape(-1, *values.shape[1:])
    if not (parts := space.comm.gather((arrays, space.layout.with_ghost_count))):
        return {}
    points = nodes = 0
    for part, count in parts:
        part["cells"], part["nodes"] = part["cells"] + points, part["nodes"] + nodes
        points, nodes = points + len(part["points"]), nodes + count
    kind = [cells.cell_type, cells.order, element.degree, element.lagrange_variant.name, int(element.discontinuous)]
    return {name: np.concatenate([part[name] for part, _ in parts]) for name in arrays} | {"element": np.array(kind)}


def evaluated(arrays: Mapping[str, Any], values: Floats, points: Floats) -> Floats:
    """Values [node, ...] on a mesh that was `gathered`, at points [point, coordinate]."""
    cell_type, order, degree, variant, is_broken = arrays["element"].tolist()
    mesh = CellMesh(arrays["points"], arrays["cells"], np.zeros(len(arrays["cells"]), dtype=int), cell_type, int(order))
    kind = basix.ElementFamily.P, basix.CellType[cell_type], int(degree), basix.LagrangeVariant[variant]
    placed = placed_in_mesh(mesh, points)
    basis, nodes = placed.basis(basix.create_element(*kind, discontinuous=is_broken == "1"))[0], arrays["nodes"]
    batches = np.array_split(np.arange(len(points)), 1 + len(points) // _BATCH)
    cells = np.asarray(placed.cells)
    return np.concatenate([np.einsum("pn,pn...->p...", basis[at], values[nodes[cells[at]]]) for at in batches])
