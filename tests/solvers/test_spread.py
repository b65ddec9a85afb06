"""The range of a library crop's drying time."""

import numpy as np
import pytest
from support import case_file, run, succeeded

import grainfem
from grainfem.studies.parameters import scaled

LAYER = {
    "grain": {"material": "wheat", "shape": "sphere"},
    "initial": {"temperature": 20, "moisture": 0.25},
    "air": {"temperature": 45, "relative_humidity": 0.2, "velocity": 1},
    "target": {"moisture": 0.16},
    "time": {"end": "3 h"},
}
BED = {"bed": {"shape": "column", "height": 0.3}, "air.velocity": 0.3, "time.end": "4 h", "solver.tolerance": 0.01}
PASSES = {"air.temperature": {"steps": [[0, 50], [900, 30]], "repeat": 1800}, "grain.shape": "ellipsoid"}
KEY = "time_to_target_moisture_range"


@pytest.mark.parametrize("changes", [{}, PASSES | {"solver.tolerance": 0.01}, BED], ids=["steady", "passes", "bed"])
@pytest.mark.long
def test_it_is_that_of_grain_whose_diffusivity_has_the_studies_spread(changes):
    changes = changes | {"time.until": "mean_moisture < 0.155"}
    result, entry = run(changes, LAYER), grainfem.materials("wheat")["grain.diffusivity"]
    law, times = result.summary["case"]["grain"]["diffusivity"], []
    for factor in entry["spread"]:
        own = {"grain.diffusivity": law | {"prefactor": law["prefactor"] / factor}, "time.end": "8 h"}
        times.append(run(changes | own, LAYER).summary["time_to_target_moisture"])
    assert result.summary[KEY] == pytest.approx(times, rel=0.08)
    for curve, time in zip(("fastest", "slowest"), result.summary[KEY], strict=True):
        band = result.summary["moisture_band"][curve]
        assert np.interp(time, band["time"], band["mean_moisture"]) == pytest.approx(0.16, abs=5e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"grain.diffusivity": 5e-11},
        {"grain.diffusivity.prefactor": 0.1},
        {"grain.material": "rice", "grain.layers.hull.diffusivity": 2e-11, "time.end": "9 h"},
        {"grain.material": "sorghum"},
    ],
)
def test_there_is_none_without_a_calibrated_diffusivity(changes):
    summary = run(changes, LAYER).summary
    assert summary["time_to_target_moisture"] and KEY not in summary and "moisture_band" not in summary


def test_a_term_of_your_own_is_not_slowed_with_the_diffusion_and_your_own_flux_has_no_range():
    model, entry = grainfem.Model(), grainfem.materials("wheat")["grain.diffusivity"]
    model.source("moisture")(lambda at: -0.2 * at.moisture)
    summary = grainfem.run(LAYER, model=model).summary
    law = summary["case"]["grain"]["diffusivity"]
    others = [grainfem.load(LAYER, {"grain.diffusivity.prefactor": law["prefactor"] / by}) for by in entry["spread"]]
    times = [grainfem.run(other, model=model).summary["time_to_target_moisture"] for other in others]
    assert summary[KEY] == pytest.approx(times, rel=0.03)
    model.flux("moisture", replaces="diffusion")(lambda at: -1e-7 * at.gradient("moisture"))
    assert KEY not in grainfem.run(LAYER, model=model).summary


def test_a_materials_formula_keeps_its_constants_in_the_range():
    assert scaled({"formula": "a * X", "a": 2.0}, 0.25) == {"formula": "(a * X) * 0.25", "a": 2.0}


def test_its_long_end_is_open_where_the_logged_air_ends_first(tmp_path):
    (tmp_path / "air.csv").write_text("t (min),T (°C)\n0,44\n120,46\n")
    path = case_file(tmp_path, {"air.temperature": {"file": str(tmp_path / "air.csv")}, "time.end": "120 min"}, LAYER)
    assert "to longer than the run" in " ".join(
        succeeded("run", path, "-o", tmp_path / "out", "--report").stdout.split()
    )
    summary = grainfem.open_result(tmp_path / "out").summary
    assert summary[KEY][0] < summary["time_to_target_moisture"] and summary[KEY][1] is None
    assert "range of published curves" in (tmp_path / "out/report.html").read_text()


def test_a_failed_run_leaves_a_warning_and_no_range(monkeypatch):
    def fail(case):
        raise grainfem.SolveError("the time step collapsed")

    monkeypatch.setattr("grainfem.studies.uncertainty.spread._first_level", fail)
    summary = run(BED | {"time.until": "mean_moisture < 0.159"}, LAYER).summary
    assert summary["time_to_target_moisture"] and KEY not in summary and "moisture_band" not in summary
    assert any("has no range" in warning and "collapsed" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("crop", ["wheat", "maize", "rough-rice", "barley", "soybean"])
def test_each_calibrated_crop_has_one_of_at_most_fourfold(crop):
    ((low, high),) = (entry["spread"] for entry in grainfem.materials(crop).values() if "spread" in entry)
    assert low < 1 < high <= 4 * low


def test_a_results_own_case_takes_nothing_from_the_library():
    result = run({}, LAYER)
    pinned = grainfem.load(result.summary["case"])
    assert not pinned.supply.keys and grainfem.run(pinned)["mean_moisture"] == pytest.approx(result["mean_moisture"])


def test_grain_as_warm_as_its_air_needs_no_finer_mesh_than_other_grain():
    cool = {"air": {"temperature": 10, "relative_humidity": 0.4}, "time.end": "100 h", "grain.shape": "ellipsoid"}
    same, warmer = (run(cool | {"initial.temperature": own}, LAYER).summary for own in (10, 15))
    assert same["tolerance_met"] and same["unknowns"] <= 2 * warmer["unknowns"]


def test_stress_that_relaxes_does_not_change_it():
    rice = BED | {"grain.material": "rough-rice", "target.moisture": 0.23, "time.end": "2 h", "solver.tolerance": 0.03}
    physics = ["heat", "moisture", "stress", "relaxation"]
    plain, relaxing = (run(rice | {"physics": own}, LAYER).summary.get(KEY) for own in (physics[:2], physics))
    assert all(plain) and relaxing == pytest.approx(plain, rel=0.03)
