"""Convergence, rival laws, profiles, isotherms, methods and figures. All data are made up."""

import re
import tomllib

import numpy as np
import pytest
from PIL import Image
from scipy import optimize, stats
from support import ROOT, case, run, succeeded

import grainfem
from grainfem.reporting.files.methods import methods_record
from grainfem.reporting.report.methods import _typeset
from grainfem.solvers.run import simulation_of
from grainfem.studies.refinement import extrapolated

WHEAT = {
    "grain": {"material": "wheat"},
    "initial": {"temperature": 20, "moisture": "20 % wb"},
    "air": {"temperature": 50, "relative_humidity": 0.15, "velocity": 1},
    "time": {"end": 3600, "outputs": [120, 300, 600, 1200, 1800, 2400, 3000, 3600]},
}
SOAKING = {
    "physics": ["moisture"],
    "initial.moisture": 0.3,
    "air.equilibrium_moisture": 0.1,
    "surface.mass_transfer": 1e-5,
    "time": {"end": 20000, "every": 1000},
}


def log(path, times, values, header):
    np.savetxt(path, np.c_[times, values], delimiter=",", header=f"time (s),{header}", comments="")
    return path


def test_richardsons_rule_finds_the_order_and_the_limit_on_uneven_levels():
    sizes = [1.0, 0.7, 0.3]
    assert extrapolated(sizes, [5 + 2 * size**2.5 for size in sizes]) == pytest.approx(
        {"value": 5, "order": 2.5, "error": 2 * 0.3**2.5}
    )
    assert extrapolated(sizes, [1.0, 1.2, 1.1]) == {"value": 1.1, "order": None, "error": pytest.approx(0.2)}


def test_finite_differences_converge_at_the_second_order_to_the_series(tmp_path):
    found = grainfem.converge(case({"solver.method": "grid"}), tmp_path).summary
    answer, exact = found["answers"]["mean_temperature"], run({"solver.method": "series"})["mean_temperature"][-1]
    assert answer["order"] == pytest.approx(2, abs=0.3)
    assert abs(answer["value"] - exact) < 0.2 * abs(found["rows"][-1]["mean_temperature"] - exact)
    assert "extrapolated" in grainfem.report(tmp_path, methods=True).read_text() and grainfem.export(tmp_path).is_file()
    with pytest.raises(grainfem.InputError, match="has no mesh to refine"):
        grainfem.converge(case({"solver.method": "lumped"}))


@pytest.mark.parametrize("name", ["cases/deep_maize_bed.toml", "benchmarks/slow/cross_flow_dryer.toml"])
def test_a_bed_and_a_dryer_converge(name):
    rows = grainfem.converge(ROOT / name, levels=3).summary["rows"]
    assert rows[0]["unknowns"] < rows[1]["unknowns"] < rows[2]["unknowns"] and rows[2]["change"] < 1e-3


@pytest.mark.parametrize(("steepness", "best"), [(0, "constant"), (8, "exponential")])
def test_the_law_behind_the_data_ranks_first(tmp_path, steepness, best):
    law = {"formula": "D0 * exp(b * (X - 0.2))", "D0": 5e-11, "b": steepness}
    true = run(SOAKING | {"grain.diffusivity": law})
    noisy = true["mean_moisture"] + np.random.default_rng(3).normal(0, 5e-4, 21)
    laws = [
        {"name": "constant", "set": {"grain.diffusivity": 1e-10}, "parameters": ["grain.diffusivity"]},
        {"name": "exponential", "set": {"grain.diffusivity": law | {"b": 2}}},
    ]
    laws[1]["parameters"] = ["grain.diffusivity.D0", "grain.diffusivity.b"]
    data = log(tmp_path / "log.csv", true.times, noisy, "X (kg/kg)")
    found = grainfem.fit(case(SOAKING | {"fit": {"laws": laws}}), data, output=tmp_path / "fit")
    first, second = found.summary["laws"]
    assert first["name"] == best and first["weight"] + second["weight"] == pytest.approx(1)
    penalties = [2 * count * 21 / (20 - count) for count in (len(own["parameters"]) + 1 for own in (first, second))]
    assert second["delta_aicc"] == pytest.approx(42 * np.log(second["rmse"] / first["rmse"]) + np.diff(penalties)[0])
    assert run(base=tomllib.loads((tmp_path / "fit/fitted.toml").read_text()))["mean_moisture"] == pytest.approx(
        found.curves[0]["fitted"], abs=3e-4
    )


def test_a_profile_interval_is_that_of_the_exact_curve(tmp_path):
    times = np.arange(20.0, 90, 10)
    noisy = 20 + 40 * np.exp(-times * 100 / 1560) + np.random.default_rng(1).normal(0, 3, 7)
    fit = {"parameters": ["surface.heat_transfer", "air.temperature"], "observe": "mean_temperature"}
    lumped, data = {"solver.method": "lumped", "fit": fit}, log(tmp_path / "log.csv", times, noisy, "T (°C)")
    found = grainfem.fit(case(lumped | {"fit.intervals": "profile"}), data).summary["parameters"][
        "surface.heat_transfer"
    ]

    def least_cost(alpha):
        left = np.exp(-times * alpha / 1560)
        return np.linalg.lstsq(np.c_[1 - left], noisy - 60 * left)[1][0]

    limit = least_cost(best := found["value"]) * (1 + stats.t.ppf(0.975, 5) ** 2 / 5)
    exact = [optimize.brentq(lambda alpha: least_cost(alpha) - limit, best, far) for far in (best / 9, 9 * best)]
    assert found["profile_interval95"] == pytest.approx(exact, rel=5e-3)
    assert found["interval95"] != pytest.approx(exact, rel=0.02)


def test_a_fit_by_way_of_a_sphere_is_that_of_the_ellipsoid_itself(tmp_path):
    true = run({"grain.diffusivity": 3e-11}, WHEAT)
    noisy = true["mean_moisture"] + np.random.default_rng(0).normal(0, 5e-4, 9)
    data = log(tmp_path / "log.csv", true.times, noisy, "X (kg/kg)")
    guess = {"grain.diffusivity": 8e-11, "fit": {"parameters": ["grain.diffusivity"], "observe": "mean_moisture"}}
    quick, plain = (grainfem.fit(case(guess | own, WHEAT), data).summary for own in ({}, {"solver.method": "3d"}))
    ours, theirs = (own["parameters"]["grain.diffusivity"] for own in (quick, plain))
    assert ours["value"] == pytest.approx(theirs["value"], abs=0.2 * theirs["standard_error"])
    assert ours["standard_error"] == pytest.approx(theirs["standard_error"], rel=0.03)
    assert quick["evaluations"] < plain["evaluations"] / 2


POINTS = np.array([(degrees, humidity / 100) for degrees in (15, 30, 50) for humidity in (11, 23, 33, 43, 58, 75, 85)])
FORMS = {
    "modified-henderson": ((2.3e-5, 2.29, 55.8), lambda t, h, a, b, c: (-np.log(1 - h) / (a * (t + c))) ** (1 / b)),
    "modified-chung-pfost": ((610, 0.155, 93), lambda t, h, a, b, c: -np.log(-np.log(h) * (t + c) / a) / b),
    "modified-oswin": ((15.3, -0.1, 3), lambda t, h, a, b, c: (a + b * t) * (h / (1 - h)) ** (1 / c)),
    "modified-halsey": ((2.9, -0.006, 1.4), lambda t, h, a, b, c: (-np.exp(a + b * t) / np.log(h)) ** (1 / c)),
    "gab": ((0.07, 12, 0.8), lambda t, h, m, c, k: 100 * m * c * k * h / ((1 - k * h) * (1 + (c - 1) * k * h))),
}


def points_file(path, percent, header="T (°C),RH (%),Moisture (% db)", columns=None):
    rows = np.c_[POINTS[:, 0], 100 * POINTS[:, 1], percent] if columns is None else np.transpose(columns)
    np.savetxt(path, rows, "%.6g", ",", header=header, comments="", encoding="utf-8")
    return path


@pytest.mark.parametrize("model", FORMS)
def test_each_form_of_isotherm_is_found_from_its_points_and_runs_as_a_material(tmp_path, model):
    constants, law = FORMS[model]
    noisy = law(*POINTS.T, *constants) + np.random.default_rng(0).normal(0, 0.01, len(POINTS))
    found = grainfem.isotherms(points_file(tmp_path / "points.csv", noisy), tmp_path / "out")
    assert found.best["model"] == model and list(found.best.values())[1:] == pytest.approx(constants, rel=0.03)
    soaked = SOAKING | {"grain.material": str(tmp_path / "out/isotherm.toml"), "grain.diffusivity": 1e-8}
    result = run(soaked | {"air": {"temperature": 30, "relative_humidity": 0.5}, "initial.temperature": 30})
    assert result["mean_moisture"][-1] == pytest.approx(law(30, 0.5, *constants) / 100, rel=2e-3)


def test_points_in_other_units_give_the_same_isotherm(tmp_path):
    constants, law = FORMS["modified-oswin"]
    percent = law(*POINTS.T, *constants)
    other = [100 * percent / (100 + percent), POINTS[:, 1], 32 + 1.8 * POINTS[:, 0]]
    path = points_file(tmp_path / "points.csv", None, "EMC (% wb),aw,Temp (°F)", other)
    assert list(grainfem.isotherms(path).best.values())[1:] == pytest.approx(constants, rel=1e-3)
    alone = points_file(tmp_path / "one.csv", None, "RH (%),X (% db)", [100 * POINTS[:7, 1], percent[:7]])
    found = grainfem.isotherms(alone, temperature="59 °F")
    assert list(found.best.values())[1:] == pytest.approx([13.8, 0, 3], rel=1e-3)
    assert "one temperature" in found.summary["warnings"][0]


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("T (°C),RH (%),Moisture (%)", "of what its % is; use headers such as"),
        ("T (°C),RH,Moisture (% db)", "seems to be a percentage"),
        ("T (°C),Moisture (% db),Moisture (% db)", "needs one column of relative humidity"),
        ("Run,RH (%),Moisture (% db)", "temperature: is missing"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, header, words):
    with pytest.raises(grainfem.InputError, match=words):
        grainfem.isotherms(points_file(tmp_path / "points.csv", 20 * POINTS[:, 1], header))


def test_the_methods_hold_the_terms_that_acted_and_the_users_own(tmp_path):
    model = grainfem.Model()

    @model.inflow("temperature")
    def lamp(at):
        return np.where(at.time < 30, 400.0 - 2.0 * at.temperature, 0.0)

    vitamin = {"name": "vitamin_c", "initial": 1, "rate": {"formula": "-k * vitamin_c * exp(T / 20)", "k": 1e-5}}
    changes = {"grain.shape": "sphere", "variables": [vitamin], "title": "50 % & $5_"}
    grainfem.run(case(changes, WHEAT), tmp_path, model=model)
    page = grainfem.report(tmp_path, methods=True).read_text()
    tex, sources = ((tmp_path / name).read_text() for name in ("methods.tex", "references.bib"))
    assert r"-2\,T + 400" in tex and r"-10^{-5}\,\mathrm{vitamin\;c}\,\exp\left(\frac{T}{20}\right)" in tex
    assert r"j_X = -\rho_d D \nabla X" + "\n" in tex and r"\exp\left(-\frac{58940}{R\,T_K}\right)" in tex
    assert "sigma" not in tex and r"20 \% wb" in tex and "<code>" not in page.partition("<h2>Methods")[2][:100_000]
    assert set(re.findall(r"\\cite\{(\w+)\}", tex)) < set(re.findall(r"@misc\{(\w+),", sources))


@pytest.mark.parametrize("path", sorted(ROOT.glob("cases/*.toml")), ids=lambda path: path.stem)
@pytest.mark.long
def test_every_examples_equations_can_be_typeset(path):
    loaded = {"initial": {"temperature": 60, "moisture": 0.2}} if "\nresult = " in path.read_text() else {}
    found = methods_record(simulation_of(grainfem.load(path, loaded)))
    lines = [line for group in found["equations"] for line in group["lines"]]
    assert [tex for tex in (*lines, *(own["symbol"] for own in found["symbols"])) if "<img" not in _typeset(tex)] == []


@pytest.fixture(scope="module")
def wheat(tmp_path_factory):
    return grainfem.run(WHEAT, tmp_path_factory.mktemp("wheat")).folder


def test_a_figure_has_the_size_the_scale_and_the_cut_that_are_asked_for(wheat, tmp_path):
    drawn = grainfem.figure(wheat, field="moisture", times=[600, "1 h"], limits=(5, 25), cut="x = 2 mm")
    panels = drawn.axes[:2]
    assert [panel.collections[0].get_clim() for panel in panels] == [(5, 25)] * 2
    assert panels[1].dataLim.x1 == pytest.approx(1.63 * np.sqrt(1 - (2 / 3.375) ** 2), rel=0.02)
    assert [panel.get_title() for panel in panels] == ["t = 10 min", "t = 60 min"]
    succeeded(
        "figure", wheat, "--columns", "mean_moisture", "--size", "3 in,2 in", "--dpi", 200, "-o", tmp_path / "a.tif"
    )
    assert Image.open(tmp_path / "a.tif").size == (600, 400)
    for suffix, start in (("pdf", b"%PDF"), ("svg", b"<?xml"), ("eps", b"%!PS")):
        grainfem.figure(wheat, path := tmp_path / f"b.{suffix}", field="temperature", dpi=100)
        assert path.read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": ["mean_moistur"]}, "did you mean"),
        ({"times": [60]}, "is for a field"),
        ({"field": "moisture", "times": ["2 h"]}, "after the end of the run"),
        ({"field": "moisture", "cut": "z = 5 mm"}, "misses the body"),
        ({"field": "moisture", "cut": "across"}, "write an axis"),
        ({"field": "moisture", "limits": (9, 3)}, "the lower first"),
        ({"size": 9}, "from 3 cm to 1 m"),
        ({"save": "a.docx"}, "is saved as .pdf"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_refused(wheat, options, words):
    with pytest.raises(grainfem.InputError, match=words):
        grainfem.figure(wheat, **options)
