"""grainfem and a peer on one problem, each at its quickest settings whose measured error is allowed."""

import json
import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import problems
from measuring import at_least, cost_of, cost_of_run, note
from peers.contest import error_of

from grainfem.validation.exact import beds, kernels, laplace

PEERS = Path(__file__).parent / "peers"
ENVIRONMENT = Path(__file__).parents[1] / "build/peers"

FURTHER = {"fitting": "each further solve of a fit", "grainfem": "each further point of a sweep"}


@cache
def peers_python():
    python = ENVIRONMENT / "bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
    subprocess.run([python, "-m", "pip", "install", "-qq", "-r", PEERS / "requirements.txt"], check=True)
    return python


def ask(contender, **request):
    python = sys.executable if contender in FURTHER else peers_python()
    cost = cost_of([python, PEERS / f"with_{contender}.py"], given=json.dumps(request), repeats=1)
    return json.loads(cost.output.splitlines()[-1]), cost.seconds


def contest(name, peer, case, reference, allowed, target, ours=None):
    """Gives each contender's settings, and its seconds as a whole program.

    `ours` names grainfem's contenders for further solves, with what each stands for. By default the first is timed.
    """
    case, seconds, found = case | problems.NO_FIELDS, {}, {}
    reference = {column: (list(values), scale) for column, (values, scale) in reference.items()}
    lines, names = [], ours or {"grainfem": "without imports"}
    for contender in (*names, peer):
        settings, _ = ask(contender, case=case, reference=reference, allowed=allowed)
        if settings is None:
            raise RuntimeError(f"{contender} has no settings that meet {allowed} in {name}")
        # Each in a fresh process, so that nothing is remembered from the search.
        runs = [ask(contender, case=case, settings=settings, further=bool(ours)) for _ in range(3)]
        seconds[contender] = min(answer["seconds"] for answer, _ in runs)
        found[contender] = settings, min(whole for _, whole in runs)
        error = error_of(runs[0][0]["columns"], reference)
        lines.append(f"{contender}: {seconds[contender]:.3g} s, error {error:.1e}, {settings}")
    for contender, kind in names.items():
        at_least(f"{name}: speed over {peer}, {kind}", seconds[peer] / seconds[contender], target)
    for line in lines:
        note(line)
    return found


def finest(peer, case, scales, **settings):
    """Where there is no exact answer, the reference is the peer's own, at settings far finer than needed."""
    columns = ask(peer, case=case, settings=settings)[0]["columns"]
    return {name: (columns[name], scale) for name, scale in scales.items()}


def spheres(folder):
    exact = {"mean_temperature": (20 + 40 * kernels.series(2, 5, np.arange(1, 51) / 100)["mean"], 40)}
    solid = problems.SPHERE | {"solver": {"method": "3d"}}
    found = contest("3D sphere", "ngsolve", solid, exact, 1e-4, 5)
    ours, _ = cost_of_run(folder, solid | problems.NO_FIELDS, {"solver.tolerance": found["grainfem"][0]["tolerance"]})
    at_least("3D sphere: speed over ngsolve, as a whole command", found["ngsolve"][1] / ours.seconds, 1)
    note(f"grainfem: {ours.seconds:.3g} s; ngsolve: {found['ngsolve'][1]:.3g} s")
    contest("radial sphere", "fipy", problems.SPHERE, exact, 1e-4, 1000)


def ellipsoid(folder):
    scales = {"mean_temperature": 45, "center_temperature": 45}
    reference = finest("ngsolve", problems.CORE_SHELL, scales, order=6, size=0.3, method=4, steps=4)
    contest("3D core–shell ellipsoid", "ngsolve", problems.CORE_SHELL, reference, 1e-3, 1)


def drying(folder):
    scales = {"surface_temperature": 30} | {f"{place}_moisture": 0.2 for place in ("mean", "center", "surface")}
    reference = finest("scipy", problems.DRYING, scales, cells=0, nodes=400, tolerance=1e-8)
    contest("drying kernel", "scipy", problems.DRYING, reference, 1e-3, 2, FURTHER)
    case = problems.DEEP_BED | {"air": problems.DEEP_BED["air"] | {"density": 1.06}}
    scales = {"outlet_temperature": 30, "mean_moisture": 0.2, "p.mean_moisture": 0.2}
    reference = finest("scipy", case, scales, cells=160, nodes=48, tolerance=1e-6)
    contest("drying column", "scipy", case, reference, 1e-3, 2, FURTHER)


def column(folder):
    case, times = problems.COLUMN, np.arange(1, 31) * 600.0
    body = kernels.LayeredBody(2, [0.004], [1300 * 1800], [0.18], 40)
    bed = beds.Column(2.0, 0.4 * 1.2 * 1006, 1.2 * 1006 * 0.23, 0, lambda s: 0.6 * 3 / 0.004 * body.inflow(s))
    transfers = {
        "outlet_temperature": partial(bed.with_flow_ends, 2.0),
        "p.center_temperature": lambda s: bed.with_flow_ends(1.0, s) * body.at(0.0, s),
    }
    exact = {
        name: (35 + laplace.steps_response(transfer, [(0, -25)], times, laplace.fourier_series), 25)
        for name, transfer in transfers.items()
    }
    contest("column with resolved kernels", "scipy", case, exact, 1e-3, 2, FURTHER)


def peers(folder):
    for benchmark in (spheres, ellipsoid, drying, column):
        benchmark(folder)
