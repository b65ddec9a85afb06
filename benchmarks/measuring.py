"""Timing whole commands, and the rows of the table that is printed."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import tomlkit

import grainfem

BIN = Path(sys.executable).parent
ENVIRONMENT = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PATH": f"{BIN}:{os.environ['PATH']}"}
ENVIRONMENT.pop("PYTHONDONTWRITEBYTECODE", None)

# Linux starts a process's peak memory at its parent's, so commands are started from a parent that is small.
_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
status = subprocess.call(sys.argv[2:])
with open(sys.argv[1], "w") as report:
    print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, status, file=report)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    # Of the largest process.
    gigabytes: float
    output: str


def cost_of(arguments, *, ranks=1, given="", status=(0,), repeats=3, changes=None):
    """The quickest of a few runs, of which the first also compiles the forms. `changes` are to the environment."""
    costs = []
    arguments = [*(["mpirun", "-n", ranks] if ranks > 1 else []), *arguments]
    for _ in range(repeats):
        with tempfile.NamedTemporaryFile("r") as report:
            done = subprocess.run(
                [sys.executable, "-S", "-c", _MEASURE, report.name, *map(str, arguments)],
                input=given, capture_output=True, text=True, env=ENVIRONMENT | (changes or {}), check=False,
            )  # fmt: skip
            seconds, kibibytes, ending = report.read().split() or (0, 0, done.returncode)
        if done.returncode or int(ending) not in status:
            raise RuntimeError(f"{arguments} ended with {ending}:\n{done.stderr[-2000:]}")
        costs.append(Cost(float(seconds), int(kibibytes) * 1024e-9, done.stdout))
    return min(costs, key=lambda cost: cost.seconds)


def case_file(folder, case, changes=None):
    path = Path(folder, "case.toml")
    path.write_text(tomlkit.dumps(grainfem.load(case, changes).origin.document))
    return path


def with_earlier_stage(name, folder):
    """The copy of an example, after the run of any other that it starts from."""
    path = grainfem.new(name, folder)
    if earlier := tomlkit.loads(path.read_text("utf-8")).get("initial", {}).get("result"):
        grainfem.run(grainfem.new(Path(earlier).name, folder), folder / earlier)
    return path


def cost_of_run(folder, case, changes=None, **options):
    """Of `grainfem run`, and the summary that it wrote."""
    cost = cost_of(["grainfem", "run", case_file(folder, case, changes), "-o", Path(folder, "out")], **options)
    return cost, json.loads(Path(folder, "out/summary.json").read_text())


def _row(name, value, unit, target, is_met):
    print(f"{name:<68} {value:>8.3g} {unit:<3} {target:<14} {'' if is_met else 'MISSED'}".rstrip(), flush=True)


def at_most(name, value, limit, unit="s"):
    _row(name, value, unit, f"at most {limit:g}", value <= limit)


def at_least(name, value, limit, unit="×"):
    _row(name, value, unit, f"at least {limit:g}", value >= limit)


def note(text):
    print(f"    {text}", flush=True)
