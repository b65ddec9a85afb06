"""What is too long for `make test`: the tests that are marked so, and many more cases that combine the features."""

import subprocess
import sys
from pathlib import Path

from measuring import ENVIRONMENT, at_most, note

sys.path.append(str(Path(__file__).parents[1] / "tests" / "combined"))
COUNT = 500


def long_tests(_folder):
    """Unlike a speed, a test that fails ends the benchmark."""
    command = [sys.executable, "-m", "pytest", "-q", "-n", "2", "--dist", "worksteal", "-m", "long"]
    subprocess.run(command, cwd=Path(__file__).parents[1], env=ENVIRONMENT, check=True)


def combined(folder):
    from invariants import breaches

    found = [(seed, breach) for seed in range(COUNT) for breach in breaches(seed, Path(folder))]
    for seed, breach in found:
        note(f"seed {seed}: {breach}")
    at_most(f"broken invariants in {COUNT} combined cases", len(found), 0, "")
