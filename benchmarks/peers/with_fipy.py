"""A sphere in FiPy: a graded radial grid, and Crank–Nicolson steps after a few implicit ones."""

import fipy  # pyright: ignore[reportMissingImports]
import numpy as np
from contest import serve


def solve(case, cells, growth, steps):
    grain, time = case["grain"], case["time"]
    widths = growth ** -np.linspace(0, 1, cells)
    widths /= widths.sum()
    edges = np.append(0, np.cumsum(widths))
    mesh, volumes = fipy.Grid1D(dx=widths), np.diff(edges**3) / 3
    biot = case["surface"]["heat_transfer"] * grain["radius"] / grain["conductivity"]
    # The surface's resistance, in series with that of half a cell.
    sink = (mesh.facesRight * mesh.faceNormals / (1 / biot + widths[-1] / 2)).divergence
    excess, weight = fipy.CellVariable(mesh=mesh, value=1.0, hasOld=True), fipy.Variable(1.0)
    # The sphere's weights are written out, so that its shells have their exact volumes.
    areas, capacity = fipy.FaceVariable(mesh=mesh, value=edges**2), fipy.CellVariable(mesh=mesh, value=volumes / widths)
    explicit = (areas * excess.old.faceGrad).divergence - sink * excess.old
    equation = fipy.TransientTerm(capacity) == (
        fipy.DiffusionTerm(weight * areas) - fipy.ImplicitSourceTerm(weight * sink) + (1 - weight) * explicit
    )
    solver, means = fipy.LinearLUSolver(tolerance=1e-12), []
    span = time["every"] * grain["conductivity"] / (grain["density"] * grain["specific_heat"] * grain["radius"] ** 2)
    # Most of the error is made early, so the first intervals get the most steps.
    for row in range(round(time["end"] / time["every"])):
        count = max(1, round(steps / (row + 1)))
        for index, share in enumerate(np.diff(np.linspace(0, 1, count + 1) ** (1 if row else 2))):
            weight.value = 0.5 if row or index > 1 else 1.0
            excess.updateOld()
            equation.solve(excess, dt=span * share, solver=solver)
        means.append(3 * volumes @ excess.value)
    air = case["air"]["temperature"]
    return {"mean_temperature": air + (case["initial"]["temperature"] - air) * np.array(means)}


serve(solve, {"cells": [40, 80, 160], "growth": [4], "steps": [2, 4, 6, 9, 14, 20, 30]})
