import openpyxl
import pytest
from support import succeeded

import grainfem
from grainfem.cli import execute
from grainfem.solvers.kernel.classical import radial_modes
from grainfem.validation import nonlinear_cases, solid_cases
from grainfem.validation.measured import thin_layers
from grainfem.validation.suite import GROUPS


@pytest.mark.parametrize("group", [name for name in GROUPS if name != "layers"])
@pytest.mark.long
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


def test_a_comparison_is_shown_and_is_not_counted_as_passed(tmp_path, capsys):
    assert execute(["validate", "published-dryers", "-o", str(tmp_path), "--report"]) == 0
    for text in (" ".join(capsys.readouterr().out.split()), (tmp_path / "report.html").read_text()):
        assert "3 passed, 0 failed; 2 only compared, 2 of them outside" in text and text.count("compared: outside") == 2
    assert openpyxl.load_workbook(grainfem.export(tmp_path)).sheetnames[:2] == ["Checks", "Comparisons"]


def test_a_crop_that_dries_wrongly_is_a_miss_however_wide_its_range(monkeypatch):
    monkeypatch.setattr(thin_layers, "_range_of", lambda crop: (0.1, 10))
    monkeypatch.setattr(thin_layers, "time_ratios", lambda crop, curve, changes=None: dict.fromkeys(curve.ratios, 1.6))
    checks = thin_layers.drying_curves().checks
    assert {check["passed"] for check in checks if "held out" not in check["name"]} == {False}


@pytest.mark.parametrize("seed", [164, 269])
@pytest.mark.long
def test_beds_whose_first_two_levels_agree_on_something_wrong(seed):
    """In one the air's first front seems to warm the grain, and in the other the kernels' centre lags."""
    found = nonlinear_cases.trial(seed)
    assert found.is_met and found.error < found.tolerance


@pytest.mark.parametrize("seed", [1, 2])
def test_nonlinear_kernels_in_3d_meet_their_tolerance(seed):
    found = solid_cases.trial(seed)
    assert found.is_met and found.error < found.tolerance and found.reference_error < 0.1 * found.tolerance
