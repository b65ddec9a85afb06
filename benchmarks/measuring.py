"""Timing whole commands, and the rows of the table that is printed."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import tomlkit

import grainfem

BIN = Path(sys.executable).parent
ENVIRONMENT = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PATH": f"{BIN}:{os.environ['PATH']}"}


ENVIRONMENT.pop("PYTHONDONTWRITEBYTECODE", None)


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
        with (
            tempfile.TemporaryFile("w+") as source,
            tempfile.TemporaryFile("w+") as out,
            tempfile.TemporaryFile("w+") as log,
        ):
            source.write(given)
            source.seek(0)
            started = time.perf_counter()
            process = subprocess.Popen(
                list(map(str, arguments)), stdin=source, stdout=out, stderr=log, env=ENVIRONMENT | (changes or {})
            )
            _, ending, usage = os.wait4(process.pid, 0)
            seconds, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(ending)
            out.seek(0)
            log.seek(0)
            if process.returncode not in status:
                raise RuntimeError(f"{arguments} ended with {process.returncode}:\n{log.read()[-2000:]}")
            costs.append(Cost(seconds, usage.ru_maxrss * 1024e-9, out.read()))
    return min(costs, key=lambda cost: cost.seconds)


def case_file(folder, case, changes=None):
    path = Path(folder, "case.toml")
    path.write_text(tomlkit.dumps(grainfem.load(case, changes).origin.document))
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
