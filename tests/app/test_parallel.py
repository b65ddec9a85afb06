"""Real processes under mpirun: the same numbers, one message, and runs that survive being killed."""

import json
import os
import signal
import subprocess
import time

from mpi4py import MPI

import pytest
import pyvista
from support import (
    CORE_SHELL,
    ELASTIC,
    ELLIPSOID,
    ENVIRONMENT,
    SPHERE,
    case_file,
    command,
    contents,
    largest_difference,
    launcher,
    succeeded,
)

import grainfem
from grainfem.validation.beds import COLUMN
from grainfem.validation.drying import WHEAT

DUCT = {
    "bed.shape": "bin", "bed.radius": 2, "bed.inlets": [{"side": "floor", "to": 1}], "bed.conductivity": 0.2,
    "probes.p.offset": 0.6, "solver": {"method": "lumped", "mesh_size": 0.2}, "output.fields": True,
    "time": {"end": 15000, "every": 5000},
}  # fmt: skip
STRESSED = ELLIPSOID | CORE_SHELL | ELASTIC | {"physics": ["heat", "moisture", "stress"]}
STRESSED |= {"solver": {"degree": 2, "tolerance": 0.05}, "surface.mass_transfer": float("inf")}


@pytest.mark.parametrize(
    ("base", "changes", "counts"),
    [
        (SPHERE, ELLIPSOID | CORE_SHELL, (2, 3)),
        (SPHERE, STRESSED, (2,)),
        (SPHERE, CORE_SHELL | {"solver": {"mesh_size": 0.002}}, (3,)),
        (COLUMN, DUCT, (2,)),
        (COLUMN, DUCT | {"bed.conductivity": 0}, (3,)),
        (COLUMN, {"bed.model": "cells", "bed.cells": 2, "output.fields": True}, (3,)),
    ],
)
@pytest.mark.long
def test_any_number_of_ranks_gives_the_same_result(tmp_path, base, changes, counts):
    path = case_file(tmp_path, changes, base)
    alone = grainfem.run(path)
    for ranks in counts:
        assert succeeded("run", path, "-o", tmp_path / "out", ranks=ranks).stdout.count("Results are in") == 1
        result = grainfem.open_result(tmp_path / "out")
        assert result.summary["ranks"] == ranks
        assert largest_difference(alone.history, result.history) < 1e-8
        for key in alone.summary.keys() & {"hottest_grain", "peak_tension", "warmest_spot"}:
            assert result.summary[key]["value"] == pytest.approx(alone.summary[key]["value"], rel=1e-6)
        assert result.mesh().n_cells == alone.mesh().n_cells
        assert result.mesh()["temperature"].min() == pytest.approx(alone.mesh()["temperature"].min())


@pytest.mark.parametrize(
    ("changes", "status", "cause"),
    [
        ({"probes": [{"name": "p", "point": [1, 0, 0]}]}, 2, "outside the kernel"),
        ({"grain.shape": "mesh", "grain.radius": None, "grain.file": "none.msh", "grain.unit": "mm"}, 2, "no file"),
        (
            {"grain.conductivity": {"formula": "0.18 + sqrt(T - 50) / 1e3"}, "solver.method": "axisymmetric"},
            1,
            "is nan",
        ),
    ],
)
def test_a_failure_is_told_once_and_touches_nothing(tmp_path, changes, status, cause):
    grainfem.run(case_file(tmp_path), tmp_path / "out")
    before = contents(tmp_path / "out")
    done = command("run", case_file(tmp_path, changes), "-o", tmp_path / "out", ranks=2)
    assert (done.returncode, done.stderr.count("error:"), done.stderr.count("Traceback")) == (status, 1, 0)
    assert cause in done.stderr and contents(tmp_path / "out") == before


@pytest.mark.parametrize("variables", [("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"), ("PMI_SIZE", "PMI_RANK")])
def test_another_mpis_launcher_is_refused(tmp_path, variables):
    for rank, count in (("0", 1), ("1", 0)):
        done = command(
            "run", case_file(tmp_path), cwd=tmp_path, environment=dict(zip(variables, ("2", rank), strict=True))
        )
        assert (done.returncode, done.stderr.count("another MPI")) == (2, count)
    assert not (tmp_path / "results").exists()


def test_slurms_variables_in_a_shell_refuse_nothing_but_its_own_task_is_checked(tmp_path):
    shell = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_JOB_ID": "1", "SLURM_TASK_PID": "1"}
    assert "maize" in succeeded("materials", environment=shell | {"PMI_SIZE": "4", "PMI_RANK": "0"}).stdout
    succeeded("run", case_file(tmp_path), cwd=tmp_path, environment=shell)
    task = command("-c", "SLURM_TASK_PID=$$ exec grainfem run case.toml", program="sh", cwd=tmp_path, environment=shell)
    assert task.returncode == 2 and "4 separate copies" in task.stderr


def test_an_old_libfabric_on_the_path_is_not_used(tmp_path):
    (tmp_path / "old.c").write_text("int fi_version(void) { return 1; }")
    succeeded("-shared", "-Wl,-soname,libfabric.so.1", "-o", "libfabric.so.1", "old.c", program="cc", cwd=tmp_path)
    for ranks in (1, 2):
        succeeded("run", case_file(tmp_path), ranks=ranks, cwd=tmp_path, environment={"LD_LIBRARY_PATH": str(tmp_path)})


def test_two_ranks_run_and_keep_their_compiled_forms_where_there_are_no_locks(tmp_path):
    script = "import fcntl, sys, grainfem\ndef refuse(*_): raise OSError(38, 'no locks')\nfcntl.flock = refuse\n"
    script += "grainfem.run(sys.argv[1], 'out')"
    path, cache = case_file(tmp_path, {"solver.method": "axisymmetric"}), {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    libraries = []
    for _ in range(2):
        succeeded("-c", script, path, program="python", ranks=2, cwd=tmp_path, environment=cache)
        libraries.append({file: file.stat().st_mtime for file in tmp_path.glob("cache/**/*.so")})
    assert libraries[0] and libraries[0] == libraries[1]


def test_an_unmet_tolerance_writes_its_best_and_exits_1(tmp_path):
    done = command("run", case_file(tmp_path, {"solver.tolerance": 1e-17}), "-o", tmp_path / "out")
    assert done.returncode == 1 and "was not met" in done.stderr
    assert grainfem.open_result(tmp_path / "out").summary["error_estimate"] < 1e-9


def interrupted(path, folder, ranks, number, is_far_enough):
    """Start a run, and signal its own process group once a checkpoint shows that it is far enough."""
    arguments = [*launcher(ranks), "grainfem", "run", str(path), "-o", str(folder)]
    environment = ENVIRONMENT | {"GRAINFEM_CHECKPOINT_SECONDS": "0.05"}
    with subprocess.Popen(
        arguments, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, start_new_session=True
    ) as process:
        index = folder / "checkpoint/checkpoint.json"
        while not ((folder / "checkpoint/fields.pvd").exists() and is_far_enough(json.loads(index.read_text()))):
            assert process.poll() is None, "the run ended before it could be interrupted"
            time.sleep(0.02)
        os.killpg(process.pid, number)
    time.sleep(0.5)  # MPI's proxy takes a moment to end the ranks.
    return process.returncode


CONTROLLED = DUCT | {
    "grain.heat_source": 1, "control": {"probe": "p", "on_above": 20, "off_below": 15},
    "time": {"end": 9e4, "every": 3000}, "solver.time_step": 100,
}  # fmt: skip
SLOW_KERNEL = CORE_SHELL | ELASTIC | {"physics": ["heat", "moisture", "stress"], "time": {"end": 30, "every": 1}}
SLOW_KERNEL |= {"solver": {"method": "axisymmetric", "time_step": 0.1, "tolerance": 0.01}}
RELAXING = {"grain.relaxation_rate": {"formula": "exp(0.05 * T)"}, "grain.tensile_strength": 2e4}
SLOW_KERNEL |= RELAXING | {"grain.relaxation": [{"share": 0.8, "time": 50}]}
STRESSED = CONTROLLED | ELASTIC | RELAXING | {"physics": ["heat", "stress"], "grain.thermal_expansion": 1e-3}
STRESSED |= {"grain.relaxation": [{"share": 0.8, "time": 3e4}], "solver": {"mesh_size": 0.4, "time_step": 200}}
STRESSED |= {"grain.conductivity": 0.18}
SORBING = CONTROLLED | {key: WHEAT[key] for key in ("physics", "grain")} | {"initial.moisture": 0.16}
SORBING |= {"air.relative_humidity": 0.6, "solver": {"mesh_size": 0.4, "time_step": 100}, "time.end": 3e4}
# The fan stops, and then the air circulates among grain that respires.
STORED = SORBING | {"physics": ["heat", "moisture", "respiration"], "grain.storage_life": "20 d"}
STORED |= {"bed.conductivity": 0.15, "bed.natural_convection": True, "bed.wall": {"heat_transfer": 5}}
STORED |= {
    "control": {"probe": "p", "on_above": 28, "off_below": 27},
    "solver.method": "lumped",
    "grain.heat_source": None,
}


@pytest.mark.parametrize(
    ("base", "changes", "ranks", "number", "keys"),
    [
        (COLUMN, STRESSED, (2, 1), signal.SIGKILL, ("fan_energy", "fan_starts", "share_past_strength", "steps")),
        (COLUMN, SORBING, (2, 2), signal.SIGKILL, ("fan_hours", "water_removed", "steps")),
        (COLUMN, STORED, (2, 1), signal.SIGKILL, ("worst_storage_used", "fan_hours", "steps")),
        (SPHERE, SLOW_KERNEL, (1, 2), signal.SIGTERM, ("largest_strain", "share_past_strength", "steps")),
    ],
)
@pytest.mark.long
def test_a_killed_run_resumes_on_other_ranks(tmp_path, base, changes, ranks, number, keys):
    path, folder = case_file(tmp_path, changes, base), tmp_path / "out"
    unbroken = grainfem.run(path)
    steps = unbroken.summary["steps"]
    status = interrupted(
        path, folder, ranks[0], number, lambda saved: saved["solved"] and saved["loop"]["steps"] > steps / 3
    )
    assert status == (130 if number == signal.SIGTERM else -number)
    assert pyvista.read(folder / "checkpoint/fields.pvd")[0].n_cells == unbroken.mesh().n_cells

    changed = command("run", path, "-o", folder, "--resume", "--set", "air.temperature=11")
    assert changed.returncode == 2 and "air.temperature" in changed.stderr
    succeeded("run", path, "-o", folder, "--resume", ranks=ranks[1])
    result = grainfem.open_result(folder)
    assert result.summary["resumed"] and not (folder / "checkpoint").exists()
    assert largest_difference(unbroken.history, result.history) < 1e-4
    assert [result.summary[key] for key in keys] == pytest.approx([unbroken.summary[key] for key in keys], rel=1e-4)
    assert result.summary["energy_balance"] < 1e-8
    assert result.mesh(result.times[2])["temperature"].max() == pytest.approx(
        unbroken.mesh(result.times[2])["temperature"].max()
    )


def test_ctrl_c_under_mpirun_exits_130(tmp_path):
    status = 1 if MPI.get_vendor()[0] == "Open MPI" else 130  # Its launcher ends the ranks, and gives its own.
    path = case_file(tmp_path, CONTROLLED, COLUMN)
    assert interrupted(path, tmp_path / "out", 2, signal.SIGINT, lambda saved: True) == status


MANY_SOLVES = """
import json, resource, sys, grainfem
case, sizes = grainfem.load(sys.argv[1]), []
for index in range(1000):
    # Every other one is a new mesh, and some are 2D.
    changes = {"grain.layers.core.extent": 0.5 + index // 2 / 2000, "surface.heat_transfer": 100 + index}
    grainfem.run(case.with_values(changes | ({"solver.method": "axisymmetric"} if index % 25 == 0 else {})))
    sizes.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
sys.stdout.write(f"{sizes[-1] / sizes[299]} ")
"""


@pytest.mark.long
def test_memory_levels_off_over_a_thousand_solves(tmp_path):
    path = case_file(tmp_path, {"grain.layers": [{"name": "core", "extent": 0.5}, {}], "output.fields": False})
    # Through mpirun, since a child of pytest would start at pytest's own peak memory, which hides any growth.
    growth = succeeded("-n", 1, "python", "-c", MANY_SOLVES, path, program="mpirun").stdout
    assert float(growth) < 1.05


DROPPED_SPACES = """
import gc, sys, grainfem
case = grainfem.load(sys.argv[1])
for index in range(4):
    grainfem.run(case.with_values({"grain.layers.core.extent": 0.5 + index / 100}))
    gc.collect()
from mpi4py import MPI
from petsc4py import PETSc
PETSc.garbage_view(MPI.COMM_WORLD)
"""


def test_the_matrices_of_dropped_meshes_are_freed_under_mpi(tmp_path):
    layers = [{"name": "core", "extent": 0.5}, {}]
    changes = {"grain.shape": "cylinder", "grain.length": 0.006, "grain.layers": layers, "output.fields": False}
    changes |= ELASTIC | {"physics": ["heat", "stress"], "grain.thermal_expansion": 1e-4, "solver.tolerance": 0.1}
    view = succeeded("-c", DROPPED_SPACES, case_file(tmp_path, changes), program="python", ranks=2).stdout
    waiting = [int(line.split()[-1]) for line in view.splitlines() if "Total entries" in line]
    assert len(waiting) == 2 and max(waiting) <= 1


@pytest.mark.parametrize(("base", "changes"), [(SPHERE, {}), (COLUMN, CONTROLLED)])
def test_a_full_disk_is_told_and_destroys_nothing(tmp_path, base, changes):
    grainfem.run(case_file(tmp_path), tmp_path / "out")
    before, path = contents(tmp_path / "out"), case_file(tmp_path, changes, base)
    grainfem.run(grainfem.load(path, {"time": {"end": 1}}))  # The forms are compiled while there is room.
    limited = (
        "import resource, grainfem.solvers.run, grainfem.cli;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)); grainfem.cli.main()"
    )
    often = {"GRAINFEM_CHECKPOINT_SECONDS": "0.01"}
    done = command("-c", limited, "run", path, "-o", tmp_path / "out", program="python", environment=often)
    assert done.returncode == 1 and "cannot write the results" in done.stderr and "Traceback" not in done.stderr
    assert before.items() <= contents(tmp_path / "out").items()


@pytest.mark.parametrize("line", ["from dolfinx import fem", "from petsc4py import PETSc"])
def test_dolfinx_finds_its_mpi_after_grainfem_which_does_not_start_it(line):
    script = f"import sys, grainfem\nprint('mpi4py.MPI' in sys.modules)\n{line}"
    assert succeeded("-c", script, program="python").stdout == "False\n"
