"""Quantiles and indices against cases with exact answers. All numbers are made up."""

import json

import numpy as np
import pytest
from scipy import stats
from support import case, case_file, command, run, succeeded

import grainfem
from grainfem.studies.uncertainty import designs

# A lumped sphere cools by 1/e in ρ c R / 3α, so that time is a product of its inputs.
TIME = "time_to_target_temperature"
LUMPED = {"solver.method": "lumped", "target.temperature": 20 + 40 / np.e, "time": {"end": 400, "every": 50}}
RADIUS, ALPHA = {"uniform": ["2 mm", "3 mm"]}, {"lognormal": [40, 1.3]}
STUDY = {"answers": [TIME, "mean_temperature"], "parameters": {"grain.radius": RADIUS, "surface.heat_transfer": ALPHA}}
WHEAT = {
    "grain": {"material": "wheat", "shape": "sphere"},
    "initial": {"temperature": 20, "moisture": 0.25},
    "air": {"temperature": 50, "relative_humidity": 0.15, "velocity": 0.3},
    "time": {"end": 3600, "every": 1800},
    "uncertainty": {"samples": 8},
}


def study(base=LUMPED, **settings):
    return grainfem.uncertainty(case(base | {"uncertainty": STUDY | settings}))


def test_the_quantiles_and_indices_of_a_product_are_exact():
    found = study()
    radii = np.linspace(0.002, 0.003, 2001)
    spread = np.log(1.3)
    ends = [*found.summary["answers"][TIME]["interval90"], found.summary["answers"][TIME]["median"]]
    shares = [stats.norm.cdf(np.log(time * 120 / (1300 * 1800 * radii)) / spread).mean() for time in ends]
    assert shares == pytest.approx([0.05, 0.95, 0.5], abs=0.01)
    variations = np.array([1 / 12 / 2.5**2, np.expm1(spread**2)])
    whole = np.prod(1 + variations) - 1
    for measure, exact in (("first_order", variations / whole), ("total", 1 - variations[::-1] / whole)):
        assert list(found.summary["answers"][TIME][measure].values()) == pytest.approx(exact, abs=0.025)
        lows, highs = np.transpose(list(found.summary["answers"][TIME][f"{measure}_interval95"].values()))
        assert (lows < exact).all() and (exact < highs).all()
    bands = [found.bands[f"mean_temperature.{part}"] for part in ("low90", "high90", "median")]
    assert np.array(bands) == pytest.approx(20 + 40 * np.exp(-found.bands["time"] / np.c_[ends]), abs=0.05)


def test_the_estimators_give_ishigamis_indices_and_a_planes_slopes():
    shares = designs.shares_of([1, 1, 1], "sobol", 8192, seed=1)
    x, y, z = np.moveaxis(np.pi * (2 * shares - 1), -1, 0)
    found = designs.sensitivities(np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x), shares, "xyz", "sobol", 1)
    assert list(found["first_order"].values()) == pytest.approx([0.3139, 0.4424, 0], abs=0.01)
    assert list(found["total"].values()) == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.01)
    shares = designs.shares_of([1, 1, 1], "morris", 16, seed=1)
    found = designs.sensitivities(shares @ [3, -1, 0], shares, "xyz", "morris", 1)
    assert list(found["mu_star"].values()) == pytest.approx([3, 1, 0]) and max(found["sigma"].values()) < 1e-9


@pytest.mark.parametrize(
    ("key", "given", "median", "ratio"),
    [
        ("initial.temperature", {"normal": ["140 °F", "9 °F"]}, 60, (60 + 1.645 * 5) / 60),
        ("surface.heat_transfer", {"loguniform": [10, 90]}, 30, 9**0.45),
        ("grain.radius", {"normal": ["2 mm", "0.1 mm"]}, 0.002, 1.082),
        ("grain.density", {"factor": [0.5, 2]}, 1, 4**0.45),
    ],
)
def test_each_distribution_is_in_its_own_units(key, given, median, ratio):
    values = [next(iter(list(row.values())[1:])) for row in study(parameters={key: given}, samples=64).samples]
    assert np.quantile(values, [0.5, 0.95], method="hazen") == pytest.approx([median, median * ratio], rel=0.03)


def test_failed_samples_are_counted_and_times_that_are_not_reached_count_as_late(tmp_path):
    wide = {"parameters": {"grain.radius": {"normal": [0.002, 0.002]}}, "samples": 32}
    path = case_file(
        tmp_path, LUMPED | {"uncertainty": STUDY | wide, "time": {"end": 20}, "surface.heat_transfer": 100}
    )
    finished = command("uncertainty", path, "-o", tmp_path / "out", "--report")
    summary = json.loads((tmp_path / "out/uncertainty.json").read_text())
    assert finished.returncode == 1 and summary["failed"] == pytest.approx(0.159 * 32, abs=1)
    assert f"{summary['failed']} of 32 samples failed" in finished.stderr and "to after the end" in finished.stdout
    assert (tmp_path / "out/samples.csv").read_text().count("grain.radius: must be") == summary["failed"]
    assert summary["answers"][TIME]["interval90"][1] == "inf" and summary["answers"][TIME]["not_reached"] > 5


def test_it_is_seeded_resumes_and_gives_the_same_on_two_ranks(tmp_path):
    path, out = case_file(tmp_path, LUMPED | {"uncertainty": STUDY | {"samples": 32}}), tmp_path / "out"
    succeeded("uncertainty", path, "-o", out, ranks=2)
    assert json.loads((out / "uncertainty.json").read_text())["answers"] == study(samples=32).summary["answers"]
    with (out / "samples/0.jsonl").open("a") as file:
        file.write('\n["cut sh')
    more = grainfem.uncertainty(grainfem.load(path, {"uncertainty.samples": 64}), out).summary
    assert more["reused"] == 32 and more["answers"] == study(samples=64).summary["answers"]
    assert study(samples=64, seed=1).summary["answers"] != more["answers"]
    assert grainfem.export(out).is_file() and len(grainfem.figure(out, columns=["mean_temperature"]).axes) == 1


DRYER = {"thickness": 0.3, "width": 1, "throughput": "1 t/h"}
DRYER["sections"] = [{"name": "hot", "flow": "cross", "length": 2, "air": {"heater": 60, "velocity": 0.4}}]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"grain.material": "rice", "uncertainty.method": "morris"},
        {"bed": {"shape": "column", "height": 0.05}, "solver.tolerance": 0.01},
        {"dryer": DRYER, "time": None, "air": {"temperature": 20, "relative_humidity": 0.5}, "solver.tolerance": 0.01},
    ],
    ids=["kernel", "layers", "bed", "dryer"],
)
@pytest.mark.long
def test_with_no_parameters_it_varies_the_crops_estimates(changes):
    found, centre = grainfem.uncertainty(case(changes, WHEAT)), run(changes, WHEAT)["mean_moisture"][-1]
    answer = found.summary["answers"]["mean_moisture"]
    lead = answer.get("total") or answer["mu_star"]
    assert max(lead, key=lead.get) == "grain.diffusivity" and "grain.conductivity" in lead
    assert answer["interval90"][0] < centre < answer["interval90"][1] and not found.summary["failed"]
    assert answer["numerical_error"] < 0.05 * np.ptp(answer["interval90"])


def test_it_says_when_a_value_was_set_in_vain_and_when_the_samples_are_too_few(tmp_path):
    path = case_file(tmp_path, LUMPED | {"uncertainty": STUDY | {"samples": 32}})
    assert "was set" not in str(grainfem.uncertainty(path).summary["warnings"])
    finished = command("uncertainty", path, "--set", "grain.radius=5 mm", "-o", tmp_path / "out")
    said = " ".join((finished.stdout + finished.stderr).split())
    assert "set for grain.radius is not used" in said and "Raise uncertainty.samples" in said


def test_a_fits_covariance_gives_the_band_of_a_prediction(tmp_path):
    """The time is inversely proportional to α, so its interval follows from that of α."""
    times = np.arange(2.0, 22, 2)
    noisy = 20 + 40 * np.exp(-times * 3 * 50 / (1300 * 1800 * 0.002)) + np.random.default_rng(0).normal(0, 0.5, 10)
    np.savetxt(tmp_path / "log.csv", np.c_[times, noisy], delimiter=",", header="time (s),T (°C)", comments="")
    fit = {"fit": {"parameters": ["surface.heat_transfer"], "observe": "mean_temperature"}}
    fitted = grainfem.fit(case(LUMPED | fit), tmp_path / "log.csv", output=tmp_path / "fit")
    found = grainfem.uncertainty(tmp_path / "fit/fitted.toml")
    low, high = fitted.summary["parameters"]["surface.heat_transfer"]["interval95"]
    assert found.summary["answers"][TIME]["interval95"] == pytest.approx(1560 / np.array([high, low]), rel=3e-3)
    assert "least-squares fit to 10 readings in air at 20 °C" in found.summary["fit_methods"]
    other = grainfem.load(tmp_path / "fit/fitted.toml", {"air.temperature": 10, "uncertainty.samples": 8})
    assert "measured at" not in str(found.summary["warnings"])
    assert "measured at 20 °C" in grainfem.uncertainty(other).summary["warnings"][0]
    widths = 20 + 40 * np.exp(-np.outer(times, [high, low]) / 1560)
    assert np.c_[fitted.curves[0]["low95"], fitted.curves[0]["high95"]] == pytest.approx(widths, abs=0.02)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"parameters": {}}, "takes no estimates from a material"),
        ({"answers": ["time_to_target"]}, "did you mean"),
        ({"parameters": {"grain.radius": {"uniformm": [1, 2]}}}, 'did you mean "uniform"'),
        ({"parameters": {"grain.radius": {"uniform": ["3 mm", "2 mm"]}}}, "the lowest and the highest"),
        ({"parameters": {"grain.radius": {"uniform": ["2 s", "3 s"]}}}, "grain.radius"),
        ({"parameters": {"grain.radius": [1, 2]}}, "needs one distribution"),
        ({"parameters": {"grain.radius": {"normal": ["2 mm", 0.1]}}}, "give its standard deviation one too"),
        ({"parameters": {"grain.radius": {"lognormal": [0.002, 0.3]}}}, "above 1"),
        ({"parameters": {"grain.radiu": {"factor": [1, 2]}}}, "grain.radius"),
        ({"fit": "nowhere"}, "name the folder that grainfem fit wrote"),
    ],
)
def test_what_cannot_be_sampled_is_refused(settings, words):
    with pytest.raises(grainfem.InputError, match=words):
        study(**settings)
