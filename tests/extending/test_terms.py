"""A user's terms act on every path, with the right values. All numbers are made up."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from support import ELLIPSOID, SPHERE, largest_difference

import grainfem
from grainfem.model.case.display import stored_display
from grainfem.model.case.fingerprints import fingerprint
from grainfem.reporting.plots.studies import sweep_figure
from grainfem.reporting.text.studies import study_rows
from grainfem.validation.drying import WHEAT

R, CAPACITY, TRANSFER = 0.002, 1300 * 1800, 200 * 3 / 0.002  # per m³
STEADY = {"time": {"end": 3000, "outputs": [3000]}, "grain.conductivity": 1e3}
BED = {
    "bed": {"shape": "column", "height": 0.01, "porosity": 0.4},
    "air.velocity": 1,
    "probes": [{"name": "p", "height": 0}],
}
PATHS = {
    "radial": {},
    "lumped": {"solver.method": "lumped"},
    "axisymmetric": {"solver.method": "axisymmetric"},
    "bed": BED,
}
INSULATED = {"surface.heat_transfer": 1e-9, "initial.temperature": 20}
AIR = {"air.density": 1.2, "air.specific_heat": 1000}


def model_with(part, function, variable="temperature", **options):
    model = grainfem.Model()
    getattr(model, part)(variable, **options)(function)
    return model


def run(model, changes=None, base=SPHERE):
    result = grainfem.run(grainfem.load(base, changes, model=model))
    assert max(result.summary["energy_balance"], result.summary["water_balance"]) < 1e-7
    return result


def last(result, column):
    return result.history.get(f"p.{column}", result.history.get(column))[-1]


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(
    ("part", "function", "steady"),
    [
        ("source", lambda at: TRANSFER * (50 - at.temperature), 35),
        ("source", lambda at: TRANSFER * 800 / at.temperature, 40),
        ("source", lambda at: TRANSFER * (50 - at.mean.temperature), 35),
        ("source", lambda at: TRANSFER * 10 * at.r**2, 26),
        ("inflow", lambda at: 200 * 7.0, 27),
        ("inflow", lambda at: 200 * (30 - at.temperature / 2), 100 / 3),
    ],
    ids=["linear source", "nonlinear source", "mean", "r", "inflow", "lamp"],
)
def test_a_term_acts_on_every_path(path, part, function, steady):
    result = run(model_with(part, function), STEADY | PATHS[path])
    assert last(result, "mean_temperature") == pytest.approx(steady, abs=0.04)


@pytest.mark.parametrize("path", [*PATHS, "3d"])
@pytest.mark.parametrize(
    ("power", "seconds"),
    [
        (lambda at: np.where(at.time < 30, 1.0, 0.0), 30),
        (lambda at: 1.0 * ((at.time > 40_000) & (at.time < 40_002)), 2),
        (lambda at: np.exp(-(((at.time - 5e4) / 3) ** 2)), 3 * math.sqrt(math.pi)),
        (lambda at: at.time % 20_000 < 1, 5),
    ],
    ids=["first", "late", "bell", "repeating"],
)
def test_no_pulse_is_stepped_over(path, power, seconds):
    changes = INSULATED | {"time": {"end": "1 d", "outputs": ["1 d"]}} | PATHS.get(path, ELLIPSOID)
    changes |= {"air.velocity": 0} if path == "bed" else {}
    result = run(model_with("source", lambda at: 2e6 * power(at)), changes)
    assert last(result, "mean_temperature") - 20 == pytest.approx(2e6 * seconds / CAPACITY, rel=2e-3)


@pytest.mark.parametrize("path", ["radial", "axisymmetric", "bed"])
def test_a_source_that_varies_with_r_gives_its_quartic(path):
    result = run(model_with("source", lambda at: 5e6 * at.r**2), {"time": STEADY["time"]} | PATHS[path])
    surface = 20 + 5e6 * R / 5 / 200
    assert last(result, "surface_temperature") == pytest.approx(surface, abs=0.04)
    assert last(result, "center_temperature") == pytest.approx(surface + 5e6 * R**2 / (20 * 0.18), abs=0.04)


@pytest.mark.parametrize(
    ("part", "function", "watts"),
    [
        ("source", lambda at: 1e3 * at.height, 1e3 / 2),
        ("inflow", lambda at: 2.0, 2 * 3 / R),
        ("inflow", lambda at: 2.0 + 1e-9 * at.air.temperature, 0),
    ],
    ids=["height", "lamp", "from the air"],
)
def test_the_air_of_a_bed_carries_off_what_came_from_elsewhere(part, function, watts):
    changes = BED | AIR | {"bed.height": 1, "time": {"end": 2e4, "outputs": [2e4]}, "initial.temperature": 20}
    result = run(model_with(part, function), changes)
    assert result["outlet_temperature"][-1] - 20 == pytest.approx(0.6 * watts / 1200, abs=2e-3)


def test_a_term_that_reads_the_offset_keeps_a_bin_from_being_solved_as_a_column():
    bin_ = {"bed": {"shape": "bin", "radius": 2, "height": 0.5, "porosity": 0.4}, "air.velocity": 0.2}
    bin_ |= {"probes": [{"name": "p", "height": 0.5, "offset": 1.5}], "time": {"end": 3e4, "outputs": [3e4]}}
    result = run(
        model_with("source", lambda at: 1e3 * at.offset),
        bin_ | AIR | {"solver.tolerance": 0.01, "initial.temperature": 20},
    )
    assert result["p.air_temperature"][-1] - 20 == pytest.approx(0.6 * 1500 * 0.5 / 240, rel=0.01)
    assert result["outlet_temperature"][-1] - 20 == pytest.approx(0.6 * 4000 / 3 * 0.5 / 240, rel=0.01)


@pytest.mark.parametrize("flow", ["cross", "concurrent", "counter"])
@pytest.mark.parametrize("part", ["source", "inflow"])
def test_a_dryers_grain_and_air_leave_with_what_a_term_gave(flow, part):
    section = {"name": "a", "flow": flow, "length": 0.5, "air": {"temperature": 20, "velocity": 0.3}}
    dryer = {"thickness": 0.2, "width": 1, "porosity": 0.4, "throughput": 0.1, "sections": [section]}
    changes = AIR | {"dryer": dryer, "time": None, "initial.temperature": 20}
    summary = run(model_with(part, lambda at: 3e4 if part == "source" else 3e4 * R / 3), changes).summary
    air = summary["sections"]["a"]["flow"] * 1200 * (summary["sections"]["a"]["exhaust_temperature"] - 20)
    assert air + 0.1 * 1800 * (summary["final_temperature"] - 20) == pytest.approx(3e4 * 0.6 * 0.1, rel=1e-3)


@pytest.mark.parametrize("path", PATHS)
def test_a_replaced_term_gives_what_the_built_in_one_does_with_other_numbers(path):
    model = model_with("flux", lambda at: -2 * at["conductivity"] * at.gradient("temperature"), replaces="conduction")
    model.inflow("temperature", replaces="convection")(
        lambda at: at.air.heat_transfer / 2 * (at.air.temperature - at.temperature)
    )
    doubled = run(None, PATHS[path] | {"grain.conductivity": 0.36, "surface.heat_transfer": 100})
    assert largest_difference(doubled.history, run(model, PATHS[path]).history, ["pressure_drop"]) < 3e-3


def test_a_removed_exchange_seals_the_kernel_and_the_summary_says_so():
    model = grainfem.Model()
    model.remove("convection")
    result = run(model)
    assert result["mean_temperature"] == pytest.approx(60) and result.summary["removed_terms"] == ["convection"]
    assert "convection" in grainfem.Model().terms and run(None)["mean_temperature"][-1] < 30


@pytest.mark.parametrize("path", ["radial", "lumped"])
def test_sprayed_water_leaves_the_temperature_of_a_sealed_kernel(path):
    changes = PATHS[path] | {"surface": {"heat_transfer": 1e-12}, "time": {"end": 3600, "outputs": [3600]}}
    result = run(model_with("inflow", lambda at: 1e-5, "moisture"), changes, WHEAT)
    gained = 1e-5 * 3600 * 3 / R / (1250 / 1.25)
    assert [result["mean_moisture"][-1], result["mean_temperature"][-1]] == pytest.approx([0.25 + gained, 25], rel=1e-5)


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("lives", ["inside", "whole"])
def test_a_variable_feeds_back_on_the_heat(path, lives):
    """An insulated reaction: T = 20 + 30 (1 − s), so the time to any s is an integral."""
    model = grainfem.Model()
    model.variable("starch", initial=1, lives=lives)
    model.property("heat_of_reaction", unit="J/kg", default="54 kJ/kg")

    def rate(at):
        return 1e-3 * np.exp(0.1 * (at.temperature - 20)) * at.starch

    model.source("starch")(lambda at: -rate(at))
    model.source("temperature")(lambda at: at["density"] * at["heat_of_reaction"] * rate(at))
    changes = INSULATED | PATHS[path] | {"time": {"end": 2000, "until": "mean starch below 0.2"}}
    result = run(model, changes)
    exact = quad(lambda s: 1e3 / (s * math.exp(3 * (1 - s))), 0.2, 1)[0]
    assert result.summary["stop_time"] == pytest.approx(exact, rel=2e-3)
    assert result["mean_temperature"][-1] == pytest.approx(44, abs=0.02)
    assert ("surface_starch" in " ".join(result.history)) == (lives == "inside")


def test_a_variable_diffuses_out_as_the_series_says():
    model = grainfem.Model()
    model.variable("salt", initial=5)
    model.flux("salt")(lambda at: -1e-9 * at.gradient("salt"))
    model.inflow("salt")(lambda at: -1e-9 / R * at.salt)  # At a Biot number of 1, the roots are (n − ½) π.
    result = run(model, {"time": {"end": 4000, "every": 1000}})
    roots = (np.arange(1, 50)[:, None] - 0.5) * np.pi
    exact = 5 * (6 / roots**4 * np.exp(-(roots**2) * 1e-9 * result.times / R**2)).sum(axis=0)
    assert result["mean_salt"] == pytest.approx(exact, abs=5e-3)


def test_the_constants_that_a_function_reads_are_in_the_fingerprint_and_the_sweep(tmp_path):
    class Lamp:
        watts = np.array([400.0])

    model = model_with("inflow", lambda at: Lamp.watts[0])
    case = grainfem.load(SPHERE, STEADY, model=model)

    def swept():
        return grainfem.sweep(case, tmp_path, grid={"air.temperature": [20]})

    assert swept()["mean_temperature"] == pytest.approx([22], abs=0.04) and swept().summary["reused"] == 1
    Lamp.watts[0] = 800
    assert swept()["mean_temperature"] == pytest.approx([24], abs=0.04)
    assert fingerprint(grainfem.load(SPHERE, model=grainfem.Model())) == fingerprint(grainfem.load(SPHERE))


def test_a_property_is_fitted_swept_compared_and_optimized(tmp_path):
    model = model_with("inflow", lambda at: at["irradiance"])
    model.property("irradiance", unit="W/m^2", default="1 kW/m^2")
    truth = run(model, {"grain.irradiance": "0.25 W/cm^2", "time": {"end": 30, "every": 2}, "solver.tolerance": 1e-5})
    truth.to_pandas()[["mean_temperature"]].to_csv(data := tmp_path / "made_up.csv")
    found = grainfem.fit(SPHERE | {"fit": {"parameters": ["grain.irradiance"]}}, data, model=model)
    assert found.summary["parameters"]["grain.irradiance"]["value"] == pytest.approx(2500, rel=2e-3)

    case = grainfem.load(SPHERE, STEADY, model=model)
    swept = grainfem.sweep(case, grid={"grain.irradiance": [0, "2 kW/m^2"]})
    assert swept["mean_temperature"] == pytest.approx([20, 30], abs=0.04)
    assert "radial" in [row["name"] for row in grainfem.compare(case).summary["rows"]]
    heating = {"initial.temperature": 20, "time": {"end": 100, "until": "mean temperature above 25"}}
    heating["optimize"] = {"parameters": {"grain.irradiance": [1500, 3000]}}
    best = grainfem.optimize(grainfem.load(SPHERE, heating, model=model))
    assert best.summary["parameters"]["grain.irradiance"] == pytest.approx(3000)


def test_a_users_source_that_boils_the_grain_is_warned_of():
    result = run(model_with("source", lambda at: 2e7), {"time": {"end": 60}, "solver.tolerance": 0.01}, WHEAT)
    assert any("would boil" in warning for warning in result.summary["warnings"])


def test_the_dry_density_leaves_out_the_water_where_moisture_is_not_solved():
    model = grainfem.Model()
    model.source("temperature")(lambda at: 100 * at.dry_density)
    model.variable("idle")
    result = grainfem.run(
        grainfem.load(SPHERE, INSULATED | {"initial.moisture": 0.25, "time": {"end": 90}}), model=model
    )
    assert result["mean_temperature"][-1] == pytest.approx(20 + 100 * 90 / 1800 / 1.25, rel=1e-6)
    assert result.summary["warnings"] == ["The variable idle has no term, so it stays as it starts."]


def test_a_property_keeps_its_unit_in_a_sweep():
    model = grainfem.Model()
    model.property("lamp", unit="kW/m^3", default=1)
    model.source("temperature")(lambda at: 1e3 * at["lamp"])
    summary = grainfem.sweep(SPHERE, grid={"grain.lamp": ["2000 W/m^3", 3]}, model=model).summary
    assert [row[1] for row in study_rows(summary["rows"], stored_display(summary))[1:]] == [
        "2.000 kW/m³",
        "3.000 kW/m³",
    ]
    assert sweep_figure(summary).axes[-1].get_xlabel() == "grain.lamp, kW/m³"
