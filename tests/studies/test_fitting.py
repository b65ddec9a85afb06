import datetime
import json

import numpy as np
import pytest
from support import CORE_SHELL, ELLIPSOID, ROOT, SPHERE, case, run

import grainfem
from grainfem.reporting.text.estimates import estimate_rows
from grainfem.solvers.kernel.simulation import KernelSimulation
from grainfem.solvers.runtime.progress import silent
from grainfem.studies.fits import least_squares
from grainfem.validation.drying import WHEAT
from grainfem.validation.exact.kernels import series

TIMES = np.arange(1.0, 41)
TRUTH = {"grain.conductivity": 0.18, "surface.heat_transfer": 200}
FIT = {"fit": {"parameters": list(TRUTH)}, "solver.tolerance": 1e-5}


def curve(path, biot=200 * 0.002 / 0.18, times=TIMES, noise=0.0, seed=0, delay=0.0, place="mean"):
    values = 20 + 40 * series(2, biot, np.maximum(times - delay, 1e-9) / 52)[place]
    values = np.where(times > delay, values, 60) + np.random.default_rng(seed).normal(0, noise, len(times))
    np.savetxt(path, np.column_stack([times, values]), "%.7f", ",")
    return path


@pytest.mark.parametrize("factors", [(10, 10), (10, 0.1), (0.1, 10), (0.1, 0.1)])
def test_starts_ten_times_off_give_the_same_answer(tmp_path, factors):
    start = {key: value * factor for (key, value), factor in zip(TRUTH.items(), factors, strict=True)}
    assert grainfem.fit(case(FIT | start), curve(tmp_path / "a.csv")).values == pytest.approx(TRUTH, rel=1e-4)


@pytest.mark.long
def test_the_intervals_cover_the_truth_95_times_in_100(tmp_path):
    fitted, covered = case(FIT | {"solver.tolerance": 1e-3}), []
    for seed in range(200):
        found = grainfem.fit(fitted, curve(tmp_path / "a.csv", times=TIMES[::2], noise=0.1, seed=seed)).summary[
            "parameters"
        ]
        covered.append(
            [found[key]["interval95"][0] < value < found[key]["interval95"][1] for key, value in TRUTH.items()]
        )
    assert all(0.90 <= share <= 0.99 for share in np.mean(covered, axis=0))


def test_a_fit_writes_its_files_and_a_case_that_runs(tmp_path):
    changes = {"fit.parameters": [*TRUTH, "fit.delay"], "fit.observe": "center_temperature", "grain.conductivity": 0.5}
    grainfem.fit(case(FIT | changes), curve(tmp_path / "a.csv", delay=4.3, place="center"), output=tmp_path / "out")
    summary = json.loads((tmp_path / "out/fit.json").read_text())
    assert summary["parameters"]["fit.delay"]["value"] == pytest.approx(4.3, rel=1e-3)
    assert summary["derived"]["biot"]["value"] == pytest.approx(200 * 0.002 / 0.18, rel=1e-3)
    assert summary["derived"]["diffusivity"]["value"] == pytest.approx(0.002**2 / 52, rel=1e-3)
    assert grainfem.run(tmp_path / "out/fitted.toml")["mean_temperature"] == pytest.approx(
        run()["mean_temperature"], abs=0.01
    )
    assert "Fitted values" in grainfem.report(tmp_path / "out").read_text()


def test_diffusivity_and_biot_are_fitted_without_a_heat_capacity(tmp_path):
    keys = {"grain.thermal_diffusivity": 0.002**2 / 52, "surface.biot": 3.0}
    bare = {"grain": {"shape": "sphere", "radius": 0.002, "thermal_diffusivity": 2e-7}, "surface": {"biot": 1}}
    result = grainfem.fit(case(FIT | bare | {"fit.parameters": list(keys)}), curve(tmp_path / "a.csv", biot=3))
    assert result.values == pytest.approx(keys, rel=1e-4)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_four_properties_cannot_be_separated_but_two_numbers_can(tmp_path, noise):
    keys = [*TRUTH, "grain.density", "grain.specific_heat"]
    result = grainfem.fit(
        case(FIT | {"fit.parameters": keys, "grain.density": 900}), curve(tmp_path / "a.csv", noise=noise)
    )
    assert result.values == dict.fromkeys(keys)
    assert all(key in result.summary["warnings"][0] for key in keys)
    assert result.summary["derived"]["biot"]["value"] == pytest.approx(200 * 0.002 / 0.18, rel=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_conductivity_is_not_determined_at_a_small_biot_number(tmp_path, seed):
    data = curve(tmp_path / "a.csv", biot=0.02, times=60 * TIMES, noise=0.05 * (seed > 0), seed=seed)
    result = grainfem.fit(case(FIT | {"surface.heat_transfer": 3}), data)
    assert result.values["grain.conductivity"] is None
    assert "grain.conductivity" in result.summary["warnings"][0]


def test_a_variable_that_follows_an_undetermined_one_is_undetermined_too():
    def valley(variables):
        return np.full(30, variables[1] - 0.2 * variables[0] ** 2) + 1e-3 * (-1) ** np.arange(30)

    best = least_squares.Minimum(np.zeros(2), valley(np.zeros(2)), True)
    assert not least_squares.assess(valley, best, 1e-4, 1e-4).is_determined.any()


def test_a_wrong_model_is_told_by_its_residuals(tmp_path):
    result = grainfem.fit(case(FIT | {"air.temperature": 25}), curve(tmp_path / "a.csv"))
    assert any("pattern" in warning for warning in result.summary["warnings"])


def test_a_3d_kernel_is_fitted(tmp_path):
    measured = run(ELLIPSOID)
    np.savetxt(tmp_path / "a.csv", np.column_stack([measured.times, measured["mean_temperature"]]), "%.8f", ",")
    changes = ELLIPSOID | {"fit": {"parameters": ["grain.conductivity"]}, "grain.conductivity": 0.3}
    assert grainfem.fit(case(changes), tmp_path / "a.csv").values["grain.conductivity"] == pytest.approx(0.18, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "truth"),
    [("cooling", [0.21, 140]), ("three_speeds", [0.21, 50, 90, 160]), ("arrhenius", [2e-6, 28000])],
)
def test_the_shipped_fits_recover_what_made_their_data(name, truth):
    found = grainfem.fit(ROOT / f"cases/{name}_fit.toml", ROOT / f"cases/{name}_fit.csv").summary["parameters"]
    for entry, value in zip(found.values(), truth, strict=True):
        assert abs(entry["value"] - value) < 3 * entry["standard_error"] < 0.06 * value


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"fit.parameters": ["grain.conductivty"]}, 'did you mean "grain.conductivity"'),
        ({"fit.parameters": ["grain.shape"]}, "not a number"),
        ({"fit.parameters": ["grain.density", "grain.density"]}, "listed twice"),
        ({"fit.observe": "mean_moisture"}, "no column"),
        ({"fit.delay": 100}, "no row after"),
    ],
)
def test_a_bad_fit_is_refused(tmp_path, changes, cause):
    with pytest.raises(grainfem.InputError, match=cause):
        grainfem.fit(case(FIT | changes, SPHERE), curve(tmp_path / "a.csv"))


def test_a_lumped_curve_gives_the_transfer_and_a_lower_bound_for_the_conductivity(tmp_path):
    data = curve(tmp_path / "a.csv", biot=0.01, times=100 * TIMES, noise=0.1)
    found = grainfem.fit(case(FIT | {"surface.heat_transfer": 2, "solver.tolerance": 1e-3}), data).summary["parameters"]
    low, high = found["surface.heat_transfer"]["interval95"]
    assert 0.6 < low < 0.9 < high < 1.3
    assert found["grain.conductivity"]["value"] is None and 1e-3 < found["grain.conductivity"]["lower_bound"] < 0.18


def test_times_with_no_unit_that_end_far_too_soon_are_doubted(tmp_path):
    def is_doubted(changes):
        fitted = grainfem.fit(case(FIT | changes), curve(tmp_path / "a.csv"))
        return any("time_unit" in warning for warning in fitted.summary["warnings"])

    assert is_doubted({"time": {"end": "40 h"}})
    assert not is_doubted({}) and not is_doubted({"time": {"end": "40 h"}, "fit.time_unit": "s"})


def test_a_fit_in_a_still_bed_has_the_biot_number_of_its_check(tmp_path):
    bed = {"shape": "column", "height": 0.01, "ends": "fixed", "conductivity": 0.15, "porosity": 0.4}
    changes = {"bed": bed, "surface": None, "air.velocity": 0, "air.top.temperature": 20, "solver.tolerance": 0.01}
    fitted = grainfem.fit(case(changes | {"fit.parameters": ["grain.specific_heat"]}), curve(tmp_path / "a.csv"))
    assert fitted.summary["derived"]["biot"]["value"] == pytest.approx(grainfem.check(fitted.case)["biot"])


def test_the_sensors_of_one_experiment_share_each_solve(tmp_path, monkeypatch):
    sensors = [("mean", TIMES, 0.0), ("center", TIMES[::3] + 0.5, 0.0), ("surface", TIMES[:20], 2.3)]
    curves = [
        {"file": str(curve(tmp_path / f"{place}.csv", times=times, delay=delay, place=place))}
        | {"observe": f"{place}_temperature", "parameters": ["delay"] * bool(delay)}
        for place, times, delay in sensors
    ]
    other = {"file": str(curve(tmp_path / "b.csv")), "set": {"air.pressure": 9e4}}
    solves, solve = [], KernelSimulation.solve
    monkeypatch.setattr(KernelSimulation, "solve", lambda *given: solves.append(given[2]) or solve(*given))
    found = grainfem.fit(case(FIT | {"grain.conductivity": 0.3, "fit.curves": [*curves, other]}))
    assert found.values == pytest.approx(TRUTH | {"fit.curves.2.delay": 2.3}, rel=1e-3)
    assert solves.count(silent) == 2 * found.summary["evaluations"]


def test_keys_joined_by_commas_keep_their_ratio(tmp_path):
    truth = run(CORE_SHELL | {"time": {"end": 600, "every": 60}})
    rows = "".join(f"{time},{value}\n" for time, value in zip(truth.times, truth["mean_moisture"], strict=True))
    (tmp_path / "curve.csv").write_text("time (s),moisture (kg/kg)\n" + rows)
    keys = "grain.layers.core.diffusivity", "grain.layers.shell.diffusivity"
    fit = {"observe": "mean_moisture", "parameters": [", ".join(keys)]}
    start = case(CORE_SHELL).with_values(dict(zip(keys, (1.2e-8, 3e-9), strict=True)) | {"fit": fit})
    found = grainfem.fit(start, tmp_path / "curve.csv")
    assert found.values == {keys[0]: pytest.approx(4e-9, rel=0.01)}
    assert found.case.grain.layers[1].diffusivity == pytest.approx(1e-9, rel=0.01)


def dated(path, header, seconds, *columns):
    times = (datetime.datetime(2025, 11, 11) + datetime.timedelta(seconds=float(second)) for second in seconds)
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in zip(times, *columns, strict=True))]) + "\n")
    return path


@pytest.mark.parametrize("first", [-5, 12])
@pytest.mark.parametrize("calendar", ["air.weather", "air.temperature.file"])
def test_where_the_run_and_the_log_have_dates_the_dates_count(tmp_path, calendar, first):
    air = dated(tmp_path / "air.csv", "Date,T (°C),RH (%)", range(0, 60, 10), [20] * 6, [50] * 6)
    seconds = np.arange(first, 41)
    cooling = 20 + 40 * series(2, 200 * 0.002 / 0.18, np.maximum(seconds, 1e-9) / 52)["mean"]
    log = dated(tmp_path / "log.csv", "Date,Grain (°C)", seconds, np.where(seconds > 0, cooling, 60))
    found = grainfem.fit(case(FIT | {"air": {}, calendar: str(air), "grain.conductivity": 0.3}), log)
    assert found.values == pytest.approx(TRUTH, rel=1e-3)
    assert ("Left out 5 rows before the run." in found.summary["curves"][0]["notes"]) == (first < 0)


def test_the_advice_on_a_log_outside_the_run_and_on_a_later_sensor_works(tmp_path):
    air = dated(tmp_path / "air.csv", "Date,T (°C)", range(0, 60, 10), [20] * 6)
    cooling = np.append(60, 20 + 40 * series(2, 200 * 0.002 / 0.18, TIMES / 52)["mean"])
    next_day = dated(tmp_path / "a.csv", "Date,Grain (°C)", 86400 + np.arange(41), cooling)
    with_dates = case(FIT | {"air.temperature": {"file": str(air)}})
    with pytest.raises(grainfem.InputError, match="give delay = 0"):
        grainfem.fit(with_dates, next_day)
    assert grainfem.fit(with_dates.with_values({"fit.delay": 0}), next_day).values == pytest.approx(TRUTH, rel=1e-3)

    later = dated(tmp_path / "b.csv", "Date,Grain (°C)", 86400 + np.arange(10, 41), cooling[10:])
    both = case(FIT | {"fit.curves": [{"file": str(next_day)}, {"file": str(later)}]})
    assert any('delay = "-10 s"' in warning for warning in grainfem.fit(both).summary["warnings"])
    assert grainfem.fit(both.with_values({"fit.curves.1.delay": "-10 s"})).values == pytest.approx(TRUTH, rel=1e-3)


DRYING = {
    "physics": ["moisture"],
    "grain": {"shape": "sphere", "radius": "2 mm", "diffusivity": "1e-3 cm^2/h"},
    "initial": {"moisture": "20 % wb"},
    "air": {"equilibrium_moisture": 0.08},
    "surface": {"mass_transfer": 1e-6},
    "time": {"end": "6 h"},
    "fit": {"parameters": ["grain.diffusivity"]},
}
MINUTES = np.arange(20.0, 361, 20)


def drying(path, name="Moisture (kg/kg)", scale=1.0, offset=0.0, minutes=MINUTES):
    moisture = 0.08 + 0.17 * series(2, 1e-6 * 0.002 / 5e-11, 5e-11 * 60 * MINUTES / 0.002**2)["mean"]
    np.savetxt(
        path,
        np.column_stack([minutes, offset + scale * moisture]),
        "%.7f",
        ",",
        header=f"Time (min),{name}",
        comments="",
    )
    return path


def test_a_fit_answers_in_the_cases_units_and_names_the_biot_number_of_moisture(tmp_path):
    summary = grainfem.fit(case(base=DRYING), drying(tmp_path / "a.csv")).summary
    rows = {name: (float(value), unit) for name, value, unit, *_ in estimate_rows(summary)[1:]}
    assert rows == {
        "grain.diffusivity": (pytest.approx(5e-11 * 3.6e7, rel=2e-3), "cm²/h"),
        "derived: diffusivity": (pytest.approx(5e-11, rel=2e-3), "m²/s"),
        "derived: Biot number for moisture": (pytest.approx(40, rel=2e-3), ""),
    }
    assert summary["parameters"]["grain.diffusivity"]["value"] == pytest.approx(5e-11, rel=2e-3)
    assert summary["derived"]["moisture_biot"] == summary["derived"]["biot"]


@pytest.mark.parametrize(
    ("key", "typed", "value", "unit"),
    [
        ("initial.moisture", "22 % wb", 20, "% wb"),
        ("air.equilibrium_moisture", "9 % db", 8, "% db"),
        ("grain.radius", "0.07 in", 2 / 25.4, "in"),
    ],
)
def test_a_fitted_value_has_the_unit_in_which_it_was_typed(tmp_path, key, typed, value, unit):
    changes = {"grain.diffusivity": 5e-11, key: typed, "fit.parameters": [key]}
    _, shown, shown_unit, *_ = estimate_rows(grainfem.fit(case(changes, DRYING), drying(tmp_path / "a.csv")).summary)[1]
    assert (float(shown), shown_unit) == (pytest.approx(value, rel=2e-3), unit)


def test_a_fitted_temperature_is_on_the_scale_in_which_it_was_typed(tmp_path):
    changes = {"initial.temperature": "120 °F", "fit.parameters": ["initial.temperature"]}
    _, shown, unit, *_ = estimate_rows(grainfem.fit(case(changes), curve(tmp_path / "a.csv")).summary)[1]
    assert (float(shown), unit) == (pytest.approx(140, abs=0.1), "°F")


def test_a_loss_of_mass_is_fitted_as_the_moisture_that_it_leaves(tmp_path):
    found = grainfem.fit(case(base=DRYING), drying(tmp_path / "a.csv", "Weight loss (%)", scale=-80, offset=20))
    assert found.values["grain.diffusivity"] == pytest.approx(5e-11, rel=2e-3)


def test_a_first_weighing_after_the_start_is_not_taken_to_have_the_initial_moisture(tmp_path):
    path = drying(tmp_path / "a.csv", "Mass (g)", scale=40, offset=40, minutes=MINUTES - 20)
    late = case({"fit.delay": "-20 min"}, DRYING)
    with pytest.raises(grainfem.InputError, match="give dry_mass"):
        grainfem.fit(late, path)
    found = grainfem.fit(late.with_values({"fit.dry_mass": "40 g"}), path)
    assert found.values["grain.diffusivity"] == pytest.approx(5e-11, rel=2e-3)


def test_a_law_that_leaves_out_the_moisture_draws_a_warning_though_noise_hides_the_pattern(tmp_path):
    def warnings(law):
        curves, generator = [], np.random.default_rng(3)
        for degrees in (40, 55, 70):
            truth = {"grain.diffusivity": {"formula": law}, "air.temperature": degrees, "time.outputs": 60 * MINUTES}
            moisture = run(truth, DRYING)["mean_moisture"][1:] + generator.normal(0, 0.001, len(MINUTES))
            np.savetxt(path := tmp_path / f"{degrees}.csv", np.column_stack([60 * MINUTES, moisture]), delimiter=",")
            curves.append({"file": str(path), "set": {"air.temperature": degrees}})
        guess = {"prefactor": 1e-6, "activation_energy": 28_000}
        fit = {"parameters": [f"grain.diffusivity.{name}" for name in guess], "curves": curves}
        fitted = case({"grain.diffusivity": guess, "air.temperature": 55, "fit": fit}, DRYING)
        return " ".join(grainfem.fit(fitted).summary["warnings"])

    assert "residuals follow a pattern" in warnings("1e-6 * exp(-3300 / (T + 273.15) + 2 * X)")
    assert "residuals follow a pattern" not in warnings("1.5e-6 * exp(-3300 / (T + 273.15))")


@pytest.mark.parametrize("second", [50, 40])
def test_a_prefactor_is_known_just_when_its_energy_is(tmp_path, second):
    """Two near temperatures leave it open by more than tenfold, and yet fix the law where it was measured."""
    law, curves, generator = {"prefactor": 1.5e-6, "activation_energy": 27_000}, [], np.random.default_rng(0)
    for index, degrees in enumerate((40, second)):
        settings = {"air.temperature": degrees, "initial.temperature": degrees}
        truth = run({"grain.diffusivity": law, "time.outputs": 60 * MINUTES} | settings, DRYING)["mean_moisture"][1:]
        rows = np.column_stack([60 * MINUTES, truth + generator.normal(0, 0.003, len(MINUTES))])
        np.savetxt(path := tmp_path / f"{index}.csv", rows, delimiter=",")
        curves.append({"file": str(path), "set": settings})
    fit = {"parameters": [f"grain.diffusivity.{name}" for name in law], "curves": curves}
    found = grainfem.fit(case({"grain.diffusivity": law, "fit": fit}, DRYING)).summary
    intervals = [own["interval95"] for own in found["parameters"].values()]
    if second == 40:
        assert intervals == [None, None]
    else:
        assert all(low < true < high for true, (low, high) in zip(law.values(), intervals, strict=True))
        assert intervals[0][1] > 10 * intervals[0][0]
        assert found["covariance"]["matrix"][0][1] > 0


def test_noise_alone_seldom_looks_like_a_trend():
    generator, times = np.random.default_rng(0), np.tile(np.linspace(0, 3, 15), 3)
    slopes = np.column_stack([times * np.exp(-times), np.repeat([-1, 0, 1], 15) * times * np.exp(-times)])
    noises = generator.normal(size=(2000, 45))
    residuals = noises - noises @ slopes @ np.linalg.pinv(slopes)
    chances = np.array([least_squares.chance_of_trends(row, slopes, [15] * 3) for row in residuals])
    assert np.mean(chances < 0.02) == pytest.approx(0.02, abs=0.01)


def test_constants_in_an_exponent_are_found_from_zero_with_errors_that_do_not_depend_on_the_steps(tmp_path):
    law = {"formula": "D0 * exp(b * X)", "D0": 4e-11, "b": -3.0}
    drying = grainfem.load(WHEAT, {"grain.diffusivity": law, "time": {"end": 14400, "every": 1200}})
    true = grainfem.run(drying)
    made_up = true["mean_moisture"] + np.random.default_rng(0).normal(0, 2e-4, len(true.times))
    np.savetxt(tmp_path / "x.csv", np.c_[true.times, made_up], delimiter=",", header="t (s),X (kg/kg)", comments="")
    fit = {"parameters": ["grain.diffusivity.D0", "grain.diffusivity.b"], "observe": "mean_moisture"}
    cases = (drying.with_values({"fit": fit, "grain.diffusivity.b": 0, "solver.tolerance": to}) for to in (1e-3, 1e-4))
    rough, fine = (
        grainfem.fit(each, tmp_path / "x.csv").summary["parameters"]["grain.diffusivity.b"] for each in cases
    )
    assert rough["interval95"][0] < -3 < rough["interval95"][1] < 0
    assert rough["standard_error"] == pytest.approx(fine["standard_error"], rel=0.03)
