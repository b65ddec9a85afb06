import csv
import math

import pytest
from support import ROOT, case, case_file, command, run

import grainfem


def test_methods_are_compared_against_finite_elements():
    errors = {row["name"]: row["error"] for row in grainfem.compare(ROOT / "cases/rice_methods.toml").rows}
    assert list(errors) == ["3d", "lumped", "isosurface", "grid", "galerkin"]
    assert 0 < errors["3d"] < 1e-3 < errors["isosurface"] < 0.05 < errors["lumped"]
    assert errors["grid"] == pytest.approx(errors["isosurface"], abs=1e-3)


def test_at_equal_volume_the_sphere_is_the_slowest():
    rows = grainfem.compare(ROOT / "cases/equal_volume_shapes.toml").rows
    assert max(rows, key=lambda row: row["stop_time"])["name"] == "sphere"


def test_a_sweep_keeps_going_past_a_failure_and_resumes(tmp_path):
    path, out = case_file(tmp_path), tmp_path / "out"
    done = command(
        "sweep",
        path,
        "-o",
        out,
        "--vary",
        "grain.radius=1 mm,-1,3 mm",
        "--vary",
        "air.temperature=0:20:2",
        "--report",
        ranks=2,
    )
    assert done.returncode == 1 and "2 failed, 0 kept" in done.stdout
    with (out / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows] == ["ok", "ok", "failed", "failed", "ok", "ok"]
    assert float(rows[-1]["mean_temperature"]) == run({"grain.radius": 0.003})["mean_temperature"][-1]
    assert "must be positive" in (out / "report.html").read_text()

    again = grainfem.sweep(path, out, grid={"grain.radius": [0.001, 0.002], "air.temperature": [0, 20]})
    assert (again.summary["reused"], again.summary["failed"]) == (2, 0)
    assert grainfem.sweep(case({"grain.density": 900}), out, grid={"grain.radius": [0.001]}).summary["reused"] == 0


def test_a_misspelt_sweep_is_refused():
    with pytest.raises(grainfem.InputError, match="unknown key"):
        grainfem.sweep(case(), grid={"air.temprature": [1, 2]})


# A lumped kernel heated to 50 °C, whose time to that is τ ln((T − 20) / (T − 50)) for air at T.
HEATING = {
    "initial.temperature": 20, "solver": {"method": "lumped", "tolerance": 1e-4}, "grain.conductivity": None,
    "time": {"end": 200, "until": "mean_temperature > 50"},
}  # fmt: skip


def test_an_optimum_inside_the_bounds_is_found():
    # Air at T costs (T − 45) a second here, so the energy has a least value between slow and wasteful.
    from scipy.optimize import minimize_scalar

    air = {"temperature": 45, "heater": 60, "velocity": 1, "density": 1.1, "specific_heat": 1000}
    optimum = grainfem.optimize(
        case(HEATING | {"air": air, "optimize": {"minimize": "energy", "parameters": {"air.heater": [50.1, 90]}}})
    )
    exact = minimize_scalar(lambda value: (value - 45) * math.log((value - 20) / (value - 50)), bounds=(50.1, 90))
    assert optimum.summary["parameters"]["air.heater"] == pytest.approx(exact.x, abs=0.05)
    assert optimum.summary["rows"][0]["energy"] == pytest.approx(exact.fun * 7.8 * 1100 * math.pi * 4e-6, rel=1e-4)


DRYING = {
    "physics": ["moisture"], "initial": {"moisture": 0.25}, "surface": {"mass_transfer": math.inf},
    "air": {"temperature": 40, "equilibrium_moisture": 0.08}, "target.moisture": 0.15, "time": {"end": "20 h"},
    "grain.diffusivity": {"prefactor": 2e-6, "activation_energy": 28000},
    "optimize": {"parameters": {"air.temperature": [30, "212 degF"]}, "max_temperature": 55},
}  # fmt: skip


def test_an_optimum_on_a_limit_is_found_and_written_as_a_case(tmp_path):
    optimum = grainfem.optimize(case(DRYING), tmp_path)
    assert 54.95 < optimum.summary["parameters"]["air.temperature"] <= 55
    assert grainfem.run(tmp_path / "best.toml").summary["stop_time"] == pytest.approx(
        optimum.summary["rows"][0]["time"], rel=1e-3
    )
    assert "The least time is" in grainfem.report(tmp_path).read_text()


def test_no_feasible_regime_is_said_so(tmp_path):
    done = command("optimize", case_file(tmp_path, DRYING | {"time.end": "20 min"}), "-o", tmp_path / "out", ranks=2)
    assert done.returncode == 1 and "No feasible regime" in done.stderr
    assert not (tmp_path / "out/best.toml").exists()
