import pytest
from support import succeeded

import grainfem
from grainfem.cli import execute
from grainfem.solvers.kernel.classical import radial_modes
from grainfem.validation import nonlinear_cases
from grainfem.validation.suite import GROUPS


@pytest.mark.parametrize("group", [name for name in GROUPS if name != "layers"])
def test_every_group_passes(group):
    checks = grainfem.validate(None, group).summary["checks"]
    assert checks and [check for check in checks if not check["passed"]] == []


def test_the_suite_runs_under_mpirun_and_leaves_plots(tmp_path):
    assert "8 passed, 0 failed" in succeeded("validate", "layers", "-o", tmp_path, "--report", ranks=2).stdout
    assert {"layers.png", "layers.svg", "report.html"} <= {path.name for path in tmp_path.iterdir()}


def test_a_planted_fault_is_a_miss(tmp_path, monkeypatch, capsys):
    conductance = radial_modes.UnitBall.conductance.fget
    monkeypatch.setattr(radial_modes.UnitBall, "conductance", property(lambda ball: 1.0001 * conductance(ball)))
    assert execute(["validate", "layers", "-o", str(tmp_path)]) == 1
    assert capsys.readouterr().out.count("MISS") == 1


@pytest.mark.parametrize("seed", [164, 269])
def test_beds_whose_first_two_levels_agree_on_something_wrong(seed):
    """In one the air's first front seems to warm the grain, and in the other the kernels' centre lags."""
    found = nonlinear_cases.trial(seed)
    assert found.is_met and found.error < found.tolerance
