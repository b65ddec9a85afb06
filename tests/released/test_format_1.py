"""What a release stored still opens, and what it offered still works. record.py made the folder format_1."""

import json
import shutil
from pathlib import Path

import numpy as np
import public_surface
import pytest
from comparing import (
    OF_A_HEATED_FAN,
    assert_same_result,
    assert_still_offers,
    assert_still_says,
    assert_takes_the_same_calls,
)
from PIL import Image
from scipy.io import loadmat
from support import succeeded

import grainfem

RELEASED = Path(__file__).with_name("format_1")
SURFACE = json.loads((RELEASED / "surface.json").read_text())
# In the drying bed, the mean was weighted by the first heat capacity, and the front's time left out latent heat.
CORRECTED = {"column": ("mean_temperature", "time_to_target_temperature", "front_time", *OF_A_HEATED_FAN)}
# On a fixed mesh, the cells at a duct's edge were as large as the rest, and the air's paths and pressure were off.
OVER_A_DUCT = ("pressure_drop", "outlet_temperature", "p.air_temperature")
CORRECTED["bin"] = (*OVER_A_DUCT, "fan_power", "fan_energy", "pressure", "velocity")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASED, tmp_path / "copy"))
    return Path()


def stored(path):
    return json.loads((RELEASED / path).read_text())


def assert_as_released(name, folder):
    assert_same_result(RELEASED / name, folder, CORRECTED.get(name, ()))


@pytest.mark.parametrize("name", ["kernel", "column", "bin"])
def test_a_result_opens_and_is_viewed_and_reported(folder, name):
    result = grainfem.open_result(name)
    assert result.summary == stored(f"{name}/summary.json")
    assert result.mesh(0)["temperature"] == pytest.approx(result["mean_temperature"][0])
    grainfem.view(name, "picture.png")
    assert len(Image.open("picture.png").convert("RGB").getcolors(10**6)) > 200
    page = grainfem.report(name).read_text()
    assert result.summary["title"] in page and f"{result.summary['hottest_grain']['value']:.3g} °C" in page


@pytest.mark.parametrize("name", ["kernel", "column", "bin"])
def test_a_case_and_its_material_give_the_same_columns_and_answers(folder, name):
    grainfem.run(f"{name}.toml", name)  # It may replace the release's own files.
    assert_as_released(name, folder / name)
    assert set(SURFACE["check"][name]) <= grainfem.check(f"{name}.toml").keys()


@pytest.mark.long
def test_a_fixed_mesh_over_a_duct_is_nearer_the_truth_than_it_was(folder):
    old, new = grainfem.open_result(RELEASED / "bin"), grainfem.run("bin.toml")
    fine = grainfem.run(grainfem.load("bin.toml").with_values({"solver.mesh_size": None, "solver.tolerance": 1e-3}))
    for name in OVER_A_DUCT:
        assert np.abs(new[name] - fine[name]).max() < np.abs(old[name] - fine[name]).max() / 2, name


@pytest.mark.parametrize(("name", "ranks"), [("kernel", 1), ("column", 2)])
def test_a_checkpoint_resumes(folder, name, ranks):
    succeeded("run", f"{name}.toml", "-o", f"{name}_checkpoint", "--resume", ranks=ranks)
    summary = grainfem.open_result(f"{name}_checkpoint").summary
    assert summary["resumed"] and "its level began again" in summary["notes"][0]
    assert_as_released(name, folder / f"{name}_checkpoint")


def test_a_checkpoint_whose_material_has_changed_begins_again_and_says_so(folder):
    Path("own_wheat.toml").write_text(
        Path("own_wheat.toml").read_text().replace("[bed]\n", "[bed]\nconductivity = 0.1\n")
    )
    summary = grainfem.run("column.toml", "column_checkpoint", resume=True).summary
    assert summary["case"]["bed"]["conductivity"] == 0.1 and "began again" in summary["notes"][0]


def test_a_fit_is_reported_and_its_case_runs(folder):
    assert f"{stored('fit/fit.json')['rmse']:.3g}" in grainfem.report("fit").read_text()
    measured = np.loadtxt("fit/residuals.csv", delimiter=",", skiprows=1)
    assert grainfem.run("fit/fitted.toml")["center_temperature"][-1] == pytest.approx(measured[-1, 3], abs=0.05)
    grainfem.fit("cooling.toml", "cooling.csv", output="fit")
    assert_still_says(stored("fit/fit.json"), json.loads(Path("fit/fit.json").read_text()))


def test_a_sweep_is_reported_and_goes_on(folder):
    assert "2 points over air.temperature" in grainfem.report("sweep").read_text()
    wider = grainfem.sweep("cooling.toml", "sweep", grid={"air.temperature": [10, 18, 26]})
    assert_still_says(stored("sweep/sweep.json")["rows"], wider.rows[:2])
    assert_still_says(stored("sweep/sweep.json")["rows"], grainfem.sweep("cooling.toml", "fresh").rows)


def test_a_linear_model_has_the_same_variables_and_response(folder):
    grainfem.linearize("store.toml", "linear")
    for read, name in ((np.load, "model.npz"), (loadmat, "model.mat")):
        assert read(RELEASED / "linear" / name).keys() <= read(f"linear/{name}").keys()
    old, new = (np.genfromtxt(place / "linear/step.csv", delimiter=",", names=True) for place in (RELEASED, folder))
    for column in old.dtype.names:
        assert new[column] == pytest.approx(old[column], abs=1e-3 * np.ptp(old[column]))


def test_the_functions_flags_and_keys_are_still_there():
    assert_still_offers(SURFACE)


def test_what_the_functions_return_has_the_same_members(folder):
    returned = {
        "run kernel": grainfem.run("kernel.toml"),
        "load": grainfem.load("kernel.toml"),
        "fit": grainfem.fit("cooling.toml", "cooling.csv"),
        "sweep": grainfem.sweep("cooling.toml"),
        "linearize": grainfem.linearize("store.toml"),
        "compare": grainfem.compare("cooling.toml"),
    }
    for name, item in returned.items():
        assert_takes_the_same_calls(SURFACE["members"][name], public_surface.members_of(item))
