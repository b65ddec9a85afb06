"""Large problems: two ranks against one, and ten times the work against itself."""

import json
import sys

import problems
from commands import fit_of
from measuring import at_least, at_most, case_file, cost_of, cost_of_run, note

# One solve on the case's fixed mesh, without the second that estimates its error. Marks come from the progress calls.
ONE_SOLVE = """
import json, sys, time, grainfem
from grainfem.solvers.runtime.parallel import WORLD
from grainfem.solvers.run import simulation_of
simulation, marks = simulation_of(grainfem.load(sys.argv[1])), {}
fixed = simulation.discretization(1, simulation.shortest, as_fixed=True)
solution = simulation.solve(fixed, lambda stage, _: marks.setdefault(stage, time.perf_counter()))
meshed = marks.get("assembling") or marks["airflow"]
sizes = {key: getattr(solution.summary, key) for key in ("unknowns", "cells", "steps")}
if WORLD.rank == 0:
    print(json.dumps(sizes | {"meshing": meshed - marks["meshing"], "solving": time.perf_counter() - meshed}))
"""


def one_solve(folder, case, changes=None, ranks=1):
    cost = cost_of([sys.executable, "-c", ONE_SOLVE, case_file(folder, case, changes)], ranks=ranks, repeats=1)
    return cost, json.loads(cost.output)


def tenfold(name, small, large, ratio=10.0, limit=15):
    """Scaled to exactly ten times, where the meshes could not be."""
    at_most(f"ten times the {name}: time", large[0] / small[0] * 10 / ratio, limit, "×")
    at_most(f"ten times the {name}: memory", large[1] / small[1] * 10 / ratio, 12, "×")


def large_kernel(folder):
    def solved(cell_size, ranks=1):
        changes = {"solver": {"method": "3d", "degree": 2, "mesh_size": cell_size}} | problems.NO_FIELDS
        return one_solve(folder, problems.SPHERE, changes, ranks)

    solved(1e-3)
    (small_cost, small), (cost, large), (_, shared) = solved(1.45e-4), solved(6.5e-5), solved(6.5e-5, 2)
    at_least("3D kernel: speed on two ranks, assembly and solve", large["solving"] / shared["solving"], 1.6)
    at_most("3D kernel: memory on one rank", cost.gigabytes, 4, "GB")
    note(f"{large['unknowns']:,} unknowns: {large['solving']:.3g} s and {shared['solving']:.3g} s")
    note(f"meshing, on one rank: {large['meshing']:.3g} s")
    tenfold(
        "unknowns", (small["solving"], small_cost.gigabytes), (large["solving"], cost.gigabytes),
        large["unknowns"] / small["unknowns"],
    )  # fmt: skip


def large_bin(folder):
    one_solve(folder, problems.grain_bin(100, conductivity=0.15))
    whole, _ = cost_of_run(folder, problems.grain_bin(10_000), repeats=1)
    at_most("bin of 10,000 cells, 100 h of cooling", whole.seconds, 120)
    at_most("bin of 10,000 cells: memory", whole.gigabytes, 2, "GB")
    (small_cost, small), (cost, large), (_, shared) = (
        one_solve(folder, problems.grain_bin(cells, conductivity=0.15), problems.NO_FIELDS, ranks)
        for cells, ranks in ((1000, 1), (10_000, 1), (10_000, 2))
    )
    at_least("bin that conducts: speed on two ranks, assembly and solve", large["solving"] / shared["solving"], 1.6)
    size = f"{large['unknowns']:,} unknowns, {large['steps']} steps"
    note(f"{size}: {large['solving']:.3g} s and {shared['solving']:.3g} s")
    tenfold(
        "bin's cells, per step", (small["solving"] / small["steps"], small_cost.gigabytes),
        (large["solving"] / large["steps"], cost.gigabytes), large["cells"] / small["cells"], 13,
    )  # fmt: skip


def many_rows(folder):
    def outputs(count):
        changes = {"time.every": problems.SPHERE["time"]["end"] / count} | problems.NO_FIELDS
        return cost_of_run(folder, problems.SPHERE, changes, repeats=2)[0]

    def weather(rows):
        return cost_of_run(folder, problems.year_of_weather(folder), {"time.end": 3600 * rows}, repeats=1)[0]

    weather(24)
    for name, costs in (
        ("weather rows", [weather(rows) for rows in (876, 8760)]),
        ("outputs", [outputs(count) for count in (10_000, 100_000)]),
        ("data rows", [fit_of(folder, rows, repeats=1) for rows in (2000, 20_000)]),
    ):
        tenfold(name, *((cost.seconds, cost.gigabytes) for cost in costs))
        note(" and ".join(f"{cost.seconds:.3g} s" for cost in costs))
