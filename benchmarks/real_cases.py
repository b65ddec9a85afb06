"""Library crops at default settings, as whole commands: beside a release, and beside a script."""

import json
import shutil
import subprocess
import sys
import tarfile
import tomllib
from functools import cache
from io import BytesIO
from pathlib import Path

import numpy as np
import pyvista
import tomlkit
from measuring import at_least, at_most, cost_of, note, with_earlier_stage

ROOT = Path(__file__).parents[1]
SLOW = ROOT / "benchmarks/slow"
FIRST_RELEASE, SECOND_RELEASE = "146619a", "98204c6"
_PARTS = ("cases", "geometry", "model", "reporting", "solvers", "studies", "validation")


@cache
def released(commit):
    """A folder for PYTHONPATH, in which a release lies as it would be installed."""
    package = ROOT / "build/released" / commit / "grainfem"
    shutil.rmtree(package.parent, ignore_errors=True)
    for tree, paths in ((f"{commit}:app", ()), (commit, _PARTS)):
        archive = subprocess.run(["git", "archive", tree, *paths], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(package, filter="data")
    return package.parent


def run(folder, path, *changes, patience=None, status=(0,), **options):
    """A run that misses its tolerance is an error, unless `status` allows it. It stops after `patience` seconds."""
    settings = [word for change in changes for word in ("--set", change)]
    command = ["grainfem", "run", path, *settings, "-o", Path(folder, "out")]
    if patience:
        command, status = ["timeout", "--foreground", patience, *command], (*status, 124)
    return cost_of(command, status=status, **options)


def against_release(folder, name, path, target, warming, commit=FIRST_RELEASE):
    """`warming` holds changes that make a short run on the same forms."""
    before = {"changes": {"PYTHONPATH": str(released(commit))}, "repeats": 1}
    run(folder, path, *warming, **before, status=(0, 1))
    old, new = run(folder, path, **before), run(folder, path, repeats=2)
    at_least(f"{name}: speed over {commit}", old.seconds / new.seconds, target)
    note(f"{old.seconds:.3g} s and {new.seconds:.3g} s")
    return new


def kernels(folder):
    script = cost_of([sys.executable, ROOT / "benchmarks/peers/spectral_baseline.py"])
    ours = run(folder, SLOW / "ellipsoid.toml")
    at_most("drying ellipsoid: time over the spectral script's", ours.seconds / script.seconds, 1.25, "×")
    note(f"{ours.seconds:.3g} s and {script.seconds:.3g} s")
    quick = ("solver.tolerance=0.1", "output.fields=false")
    against_release(folder, "thin_layer_wheat", ROOT / "cases/thin_layer_wheat.toml", 8, quick)
    for name in ("wheat_stress", "rice_stress"):
        cost = against_release(folder, name, SLOW / f"{name}.toml", 7, (*quick, "time.end=1"))
        at_most(f"{name}: memory", cost.gigabytes, 1, "GB")
        size = sum(file.stat().st_size for file in Path(folder, "out").rglob("*") if file.is_file())
        at_most(f"{name}: results", size / 1e6, 25, "MB")
    for name in ("soaking_front", "sharp_diffusivity"):
        against_release(folder, name, SLOW / f"{name}.toml", 10, quick)


def beds(folder):
    quick = ("solver.tolerance=0.1", "output.fields=false")
    plain = against_release(folder, "peaked_bin", SLOW / "peaked_bin.toml", 10, quick)
    probed = run(folder, SLOW / "peaked_bin_probe.toml", repeats=2)
    at_most("peaked_bin_probe: time over that without its probe", probed.seconds / plain.seconds, 3, "×")
    note(f"{probed.seconds:.3g} s")
    cost = against_release(folder, "idle_bin", SLOW / "idle_bin.toml", 5, quick)
    at_most("idle_bin: memory", cost.gigabytes, 1, "GB")
    at_most("moisture migration in an idle bin", run(folder, SLOW / "migration.toml", repeats=2).seconds, 30)


def shrinking(folder):
    fruit = ROOT / "cases/drying_slice.toml", "grain.thickness={}"
    at_most("a shrinking sphere", run(folder, *fruit, "grain.shape=sphere", "grain.radius=0.004").seconds, 2)
    ellipsoid = "grain.shape=ellipsoid", "grain.semi_axes=[0.007, 0.005, 0.004]"
    at_most("a shrinking 3D ellipsoid with sorption", run(folder, *fruit, *ellipsoid, repeats=1).seconds, 20)


def own_meshes(folder):
    for path in (ROOT / "cases/creased_wheat.toml", SLOW / "three_part_maize.toml"):
        at_most(path.stem, run(folder, path, repeats=1).seconds, 30)
        summary = json.loads(Path(folder, "out/summary.json").read_text())
        at_most("its error", summary["error_estimate"], 1e-2, "")
        at_most("its field's overshoot", summary["overshoot"], 1e-2, "")


def dryers(folder):
    for name in ("cross_flow_dryer", "concurrent_dryer"):
        at_most(name, run(folder, SLOW / f"{name}.toml").seconds, 5)
    maize = ROOT / "cases/maize_column_dryer.toml"
    at_most("the throughput of a maize column", run(folder, maize, repeats=2).seconds, 15)
    recovery = 'dryer.sections.lower.recirculation={ from = "cooler", share = 1 }'
    at_most("the same with its cooler's air recirculated", run(folder, maize, recovery, repeats=2).seconds, 15)


def cracking(folder):
    relaxing = "grain.relaxation=[{ share = 0.3, time = 80 }, { share = 0.7, time = 1895 }]"
    rate = 'grain.relaxation_rate={ formula = "4.39e-4 * exp(0.02 * TK + 11 * X)" }'
    sphere, linear = ("grain.shape=sphere",), (ROOT / "cases/oscillating_stress.toml", "air.temperature=40")
    for name, (path, *changes) in {
        "wheat in 3D": (SLOW / "wheat_stress.toml",),
        "rough rice in 3D": (SLOW / "rice_stress.toml",),
        "rough rice as a sphere": (SLOW / "rice_stress.toml", *sphere),
        "two-way coupling": linear,
    }.items():
        elastic, relaxed = (run(folder, path, *changes, *more, repeats=1).seconds for more in ((), (relaxing, rate)))
        at_most(f"{name}: time with relaxation over that without", relaxed / elastic, 2, "×")
        note(f"{relaxed:.3g} s and {elastic:.3g} s")

    def scan(name, **sizes):
        heating = {"physics": ["heat"], "initial": {"temperature": 20, "moisture": 0.2}}
        heating |= {"air": {"temperature": 60, "velocity": 1}}
        heating |= {"grain": {"material": "wheat", "shape": "mesh", "file": name, **sizes}, "time": {"end": 120}}
        Path(folder, "scan.toml").write_text(tomlkit.dumps(heating | {"solver": {"tolerance": 5e-3}}))
        return Path(folder, "scan.toml")

    kernel = pyvista.read(ROOT / "cases/creased_wheat.ply")
    kernel.subdivide(1, "loop").save(Path(folder, "small.stl"))
    at_most("heating a scan of 24,000 triangles", run(folder, scan("small.stl", unit="mm"), repeats=1).seconds, 30)
    kernel.subdivide(4, "loop").save(Path(folder, "large.stl"))
    x, y, z = np.ogrid[-1:1:512j, -1:1:512j, -1:1:512j]
    gauge = np.float32(x / 0.97) ** 2 + np.float32(y / 0.6) ** 2 + np.float32(z / 0.5) ** 2
    np.save(Path(folder, "large.npy"), (gauge < 1).astype(np.uint8) + (gauge < 0.85))
    layers = [{"name": "core", "group": 2}, {"name": "bran", "group": 1}]
    for name, file, sizes in (
        ("1.5 million triangles", "large.stl", {"unit": "mm"}),
        ("512³ voxels", "large.npy", {"voxel_size": "13 um", "layers": layers}),
    ):
        cost = cost_of(["grainfem", "mesh", scan(file, **sizes), "-o", Path(folder, "scan.msh")], repeats=1)
        at_most(f"meshing {name}", cost.seconds, 120)
        at_most("its memory", cost.gigabytes, 4, "GB")


def shipped(folder, patience=600):
    """Each example that is no study, at the default tolerance. One that takes `patience` seconds is stopped."""
    for path in sorted((ROOT / "cases").glob("*.toml")):
        case = tomllib.loads(path.read_text())
        if not case.keys() & {"fit", "sweep", "optimize", "compare", "monitor"}:
            path = with_earlier_stage(path.stem, Path(folder)) if "result" in case.get("initial", ()) else path
            run(folder, path, "solver.tolerance=0.1", "output.fields=false", repeats=1)
            changes = ["solver.tolerance=1e-3"] * ("tolerance" in case.get("solver", ()))
            cost = run(folder, path, *changes, patience=patience, repeats=1, status=(0, 1))
            at_most(path.stem, cost.seconds, 15)
            if cost.seconds >= patience:
                note("stopped before its end")
                continue
            summary = json.loads(Path(folder, "out/summary.json").read_text())
            if summary["error_estimate"] > 1e-3:
                allowed = 1e-2 if summary.get("stopped_early") else 1e-3
                at_most(f"{path.stem}: its error", summary["error_estimate"], allowed, "")
