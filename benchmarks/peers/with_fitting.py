"""grainfem as a fit solves: on the discretization that met the tolerance at its start."""

import json
from functools import cache

from contest import serve

import grainfem
from grainfem.solvers.convergence import converge
from grainfem.solvers.run import simulation_of
from grainfem.solvers.runtime.progress import silent


@cache
def start(text, tolerance):
    case = grainfem.load(json.loads(text), {"solver.tolerance": tolerance})
    return case, converge(simulation_of(case), silent).discretization


def solve(case, tolerance):
    case, discretization = start(json.dumps(case), tolerance)
    changed = case.with_values({"surface.heat_transfer": case.surface.heat_transfer})
    return {name: values[1:] for name, values in simulation_of(changed).solve(discretization, silent).history.items()}


serve(solve, {"tolerance": [0.1, 0.03, 0.015, 0.007, 0.003, 0.001, 3e-4, 1e-4]})
