"""Writing the mesh of a case, for `grainfem mesh`."""

from pathlib import Path
from typing import Any

import numpy as np

from ..geometry.beds import bed_mesh
from ..geometry.cells import CellMesh
from ..geometry.gmsh_model import write_cells
from ..geometry.imported import MeshBody
from ..geometry.meshing import write_mesh
from ..solvers.bed.simulation import BedLadder
from ..solvers.convergence import Ladder
from ..solvers.kernel.elements import discretization as rungs
from ..solvers.kernel.methods import DIMENSION
from ..solvers.kernel.simulation import KernelLadder


def write_case_mesh(ladder: Ladder, path: Path) -> dict[str, Any]:
    """Write the first mesh that a run could accept, and give its size and quality."""
    if isinstance(ladder, BedLadder):
        rung = ladder.rung(0 if ladder.has_coarse_reference else 1, None, as_fixed=True) or ladder.rung(0, None)
        assert rung is not None
        mesh, names = bed_mesh(ladder.bed.shape, rung.edges), list(ladder.describe()["regions"])
        write_cells(mesh, names, path)
        return mesh_facts(mesh, names)
    assert isinstance(ladder, KernelLadder)
    kernel = ladder.kernel
    if kernel.method not in DIMENSION:
        raise kernel.case.refusal("solver.method", f'the method "{kernel.method}" has no finite-element mesh')
    names = [material.name for material in kernel.materials]
    chosen = ladder.rung(1, None, as_fixed=True) or ladder.rung(0, None, as_fixed=True)
    if isinstance(kernel.body, MeshBody):
        mesh = kernel.body.mesh
        write_cells(mesh, names, path)
    else:
        mesh = write_mesh(kernel.body, rungs.frame_for(kernel), chosen.plan, rungs.geometry_order(chosen), names, path)
    return mesh_facts(mesh, names)


def mesh_facts(mesh: CellMesh, names: list[str]) -> dict[str, Any]:
    jacobians, aspects = mesh.quality()
    return {
        "cell_type": mesh.cell_type,
        "order": mesh.order,
        "cells": len(mesh.cells),
        "nodes": len(mesh.points),
        "cells_by_region": dict(zip(names, np.bincount(mesh.regions, minlength=len(names)).tolist(), strict=True)),
        "worst_quality": float(jacobians.min()),
        "mean_quality": float(jacobians.mean()),
        "largest_aspect_ratio": float(aspects.max()),
    }
