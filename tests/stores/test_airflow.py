"""`grainfem airflow`, and the sweeps and optimizations that go by it."""

import json

import numpy as np
import pytest
import pyvista
from built import BIN, HEATED, RESISTANCE, SECTION, SHED, WHEAT, bed, duct
from scipy.integrate import solve_bvp
from support import SPHERE, case, case_file, run, succeeded

import grainfem

DUCTED = bed(SECTION, ducts=[duct(1), duct(3)])


def airflow(changes, base=HEATED):
    return grainfem.airflow(case(changes, base)).summary


@pytest.mark.parametrize("shape", [{"shape": "column", "height": 2, "area": 12}, SECTION, SHED])
def test_a_level_bed_has_the_answers_of_a_column(shape):
    found = grainfem.airflow(case(bed(shape), HEATED))
    summary, mesh = found.summary, found.mesh()
    assert summary["pressure_drop"] == pytest.approx(RESISTANCE * 0.3 / 12 * 2, rel=1e-9)
    assert summary["starved_share"] == 0 and summary["dimensions"] == 2
    assert mesh["traverse_time"] == pytest.approx(mesh.points[:, 2] * 12 / 0.3, abs=1e-6)
    assert summary["low_airflow"] == pytest.approx(0.3 / 24 / 0.95, rel=0.01)
    assert summary["last_front_time"] == pytest.approx(0.6 * 1250 * 1800 * 24 / (1.2 * 1006 * 0.3), rel=5e-3)


def test_air_from_a_central_pipe_takes_the_time_to_fill_the_ring_behind_it():
    radial = bed(BIN, inner_radius=0.2, inlets=[{"side": "inner"}], outlets=[{"side": "wall"}], anisotropy=0.5)
    found = grainfem.airflow(case(radial | {"solver.tolerance": 1e-4}, HEATED))
    expected = 0.5 * RESISTANCE * 0.3 / (2 * np.pi * 2) * np.log(1.5 / 0.2)
    assert found.summary["pressure_drop"] == pytest.approx(expected, rel=1e-4)
    radii = found.mesh().points[:, 0]
    assert found.mesh()["traverse_time"] == pytest.approx(np.pi * (radii**2 - 0.04) * 2 / 0.3, abs=0.02)


def test_a_row_of_small_ducts_takes_the_pressure_of_its_images():
    summary = airflow(bed(SECTION, height=6, ducts=[duct(1, 0.1), duct(3, 0.1)]) | {"solver.tolerance": 1e-3})
    each = 0.3 / 2 / 3
    expected = RESISTANCE * each * (6 / 2 + np.log(2 / (2 * np.pi * 0.05)) / np.pi)
    assert summary["pressure_drop"] == pytest.approx(expected, rel=1e-3)
    _, first, second = summary["passages"]
    assert first["flow"] == pytest.approx(0.15) == second["flow"]
    assert first["duct_speed"] == pytest.approx(0.15 / (np.pi * 0.05**2 / 2))
    assert any("moves along duct 1" in warning or "moves along duct 2" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    "changes",
    [
        bed(BIN, hopper=1, peak=-0.4, inlets=[{"side": "floor", "to": 0.6}]),
        bed(SECTION, peak=0.8, ducts=[duct(1, shape="round"), duct(2.6)]) | {"air.flow": -0.3},
        bed(SHED, ducts=[duct(2, along=[0, 2])]),
        bed(BIN, inlets=[{"side": "floor", "azimuth": f"{at} deg", "width": 0.3} for at in (0, 120, 240)]),
        bed({"shape": "bag", "width": 3, "height": 1.6, "length": 5}),
    ],
)
@pytest.mark.long
def test_the_air_that_leaves_has_spent_the_volume_over_the_flow(changes):
    summary = airflow(changes)
    assert summary["air_balance"] < 1e-4
    for is_inlet in (True, False):
        assert sum(own["flow"] for own in summary["passages"] if own["is_inlet"] == is_inlet) == pytest.approx(0.3)


def test_fines_resist_by_their_published_law():
    def drop(changes):
        return airflow(changes | {"air.flow": 0.1 * np.pi * 1.5**2})["pressure_drop"]

    with_fines = drop(bed(BIN, zones=[{"height": [0, 2], "fines": "5 %"}]))
    assert with_fines / drop(bed(BIN)) == pytest.approx(1 + (14.5566 - 26.418 * 0.1) * 0.05, rel=1e-3)


@pytest.mark.parametrize("loss", [{"friction": 0.3, "regain": 0}, {"friction": 0.02, "regain": 1}])
def test_a_long_duct_follows_the_equation_of_a_manifold(loss):
    """The shed is so long that no air moves along it within the grain."""
    long, area = SHED | {"width": 2, "height": 1, "length": 60}, np.pi * 0.2**2 / 2
    diameter, flow = 4 * area / (np.pi * 0.2 + 0.4), {"air.flow": 0.3, "solver.tolerance": 0.15}
    per_metre = airflow(bed(long, ducts=[duct(1)]) | flow)["pressure_drop"] * 60 / 0.3

    def slopes(_, state):
        pressure, speed = state
        slowing = -pressure / per_metre / area
        return [-1.2 * speed * (loss["friction"] * speed / (2 * diameter) + loss["regain"] * slowing), slowing]

    along = np.linspace(0, 60, 50)
    exact = solve_bvp(slopes, lambda start, end: [start[1] - 0.3 / area, end[1]], along, np.ones((2, 50)), tol=1e-6)
    summary = airflow(bed(long, ducts=[duct(1, loss=loss)]) | flow)
    assert summary["dimensions"] == 3 and abs(exact.y[0, 0] / (per_metre * 0.3 / 60) - 1) > 0.3
    assert summary["pressure_drop"] == pytest.approx(exact.y[0, 0], rel=0.01)


def test_it_agrees_with_a_run_on_the_fan_and_on_the_last_grain():
    fan = {"air.flow": None, "fan.curve": [[0, 200], [0.6, 0]]}
    changes = bed(SECTION, peak=0.8, ducts=[duct(2)]) | fan | {"time": {"end": "80 h"}, "target.temperature": 17.5}
    quick, whole = airflow(changes), run(changes | {"fan.warms_air": False}, HEATED).summary
    assert quick["flow"] == pytest.approx(whole["flow"], rel=2e-3)
    assert quick["pressure_drop"] == pytest.approx(200 * (1 - quick["flow"] / 0.6), rel=0.01)
    # One is the mean time of a front with a long tail, and the other its median.
    assert 1 < quick["last_front_time"] / whole["time_to_target_temperature_everywhere"] < 1.1
    assert quick["lateness"] > 1.5


def test_the_command_answers_in_the_users_units_and_its_folder_has_a_report(tmp_path):
    shed = {"shape": "section", "width": "30 ft", "length": "60 ft", "height": "10 ft", "peak": "5 ft"}
    changes = {"bed": shed | {"ducts": [duct("15 ft", "2 ft")]}, "air.flow": "0.1 cfm/bu", "output": None}
    done = succeeded("airflow", case_file(tmp_path, changes, WHEAT), "-o", tmp_path / "out", "--report", ranks=2)
    assert "0.100 cfm/bu" in done.stdout and "fpm" in done.stdout and "under half the mean" in done.stdout
    assert json.loads((tmp_path / "out/airflow.json").read_text())["format"] == 1
    assert {"local_airflow", "front_arrival", "velocity"} <= {*pyvista.read(tmp_path / "out/airflow.vtu").point_data}
    assert "Where the air goes" in (tmp_path / "out/report.html").read_text()
    assert "duct" in grainfem.export(tmp_path / "out", tmp_path / "table.csv").read_text()


def test_a_sweep_keeps_its_points_of_airflow_apart_from_those_of_runs(tmp_path):
    grid = {"bed.ducts.0.offset": [0.5, 1.0]}
    quick = grainfem.sweep(case(DUCTED | {"sweep.airflow": True}, HEATED), tmp_path, grid=grid)
    assert np.diff(quick["last_front_time"]) < 0 and "mean_temperature" not in quick.rows[0]
    whole = grainfem.sweep(case(DUCTED | {"solver.tolerance": 0.05}, HEATED), tmp_path, grid=grid)
    assert whole.summary["reused"] == 0
    assert whole["pressure_drop"] == pytest.approx(quick["pressure_drop"], rel=0.01)


def test_the_best_place_for_one_duct_is_the_middle(tmp_path):
    search = {"parameters": {"bed.ducts.0.offset": [0.6, 3.0]}, "minimize": "last_front_time", "evaluations": 16}
    best = grainfem.optimize(case(bed(SECTION, ducts=[duct(1)]) | {"optimize": search}, HEATED), tmp_path)
    assert best.summary["parameters"]["bed.ducts.0.offset"] == pytest.approx(2, abs=0.1)
    assert (tmp_path / "optimization.png").is_file() and grainfem.report(tmp_path).is_file()


def test_a_limit_on_the_pressure_sets_the_flow():
    search = {"parameters": {"air.flow": [0.1, 1]}, "minimize": "last_front_time", "max_pressure_drop": 150}
    best = grainfem.optimize(case(bed(SECTION) | {"optimize": search}, HEATED))
    assert best.summary["parameters"]["air.flow"] == pytest.approx(150 * 12 / (2 * RESISTANCE), rel=0.02)


@pytest.mark.parametrize(
    ("changes", "base", "words"),
    [({}, SPHERE, "with a table"), (bed(BIN) | {"air.flow": 0}, HEATED, "is 0, so there is no airflow")],
)
def test_a_case_without_moving_air_is_refused(changes, base, words):
    with pytest.raises(grainfem.InputError, match=words):
        airflow(changes, base)
