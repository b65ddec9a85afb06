"""What a student, an engineer, a dryer's operator and a programmer need of several features at once. All is made up."""

import json
import re
import sys

import numpy as np
import pytest
from bins import COLUMN, DAY, OUTSIDE, refusal, run, write_weather
from support import SPHERE, succeeded

import grainfem
from grainfem.model.case.display import Display, Unit
from grainfem.reporting.plots.figures import history_figure
from grainfem.solvers.run import simulation_of
from grainfem.studies.kinetics.models import MODELS, fitted

FRUIT = {
    "physics": ["moisture", "shrinkage"],
    "grain": {"density": 1050, "diffusivity": 2e-10, "shrinkage": 0.9},
    "initial": {"moisture": 3.0},
    "air": {"equilibrium_moisture": 0.1},
    "surface": {"mass_transfer": float("inf")},
    "time": {"end": "6 h", "every": "1 h"},
}
SMALL_SPHERE = {"shape": "sphere", "radius": 2.5e-3}
DRYER = {
    "grain": {"material": "corn"},
    "initial": {"temperature": "50 °F", "moisture": "22 % wb"},
    "air": {"temperature": "45 °F", "relative_humidity": 0.7},
    "dryer": {
        "thickness": "10 in",
        "width": "20 ft",
        "throughput": "200 bu/h",
        "sections": [
            {"name": "hot", "flow": "cross", "length": "8 ft", "air": {"temperature": "180 °F", "velocity": 0.35}}
        ],
    },
    "prices": {
        "electricity": "0 $/kWh",
        "fuel": "1.50 $/gal",
        "heating_value": "91500 Btu/gal",
        "heater_efficiency": 0.9,
    },
    "solver": {"tolerance": 0.01},
}
WATTS_OF_A_GALLON_AN_HOUR = 91500 * 1055.056 / 3600


@pytest.mark.parametrize(
    ("size", "power"), [({"shape": "slab", "thickness": 5e-3}, 1), ({"shape": "sphere", "radius": 2.5e-3}, 3)]
)
def test_a_measured_size_gives_the_shrinkage(size, power, tmp_path):
    case = FRUIT | {"grain": FRUIT["grain"] | size}
    truth = run({"grain.shrinkage": 0.7}, base=case)
    rows = zip(truth.times, 5 * truth["volume_ratio"] ** (1 / power), strict=True)
    path = tmp_path / "sizes.csv"
    path.write_text("Time (s),Size at 50°C (mm)\n" + "".join(f"{at},{mm:.4f}\n" for at, mm in rows), encoding="utf-8")
    fit = grainfem.fit(
        case | {"fit": {"parameters": ["grain.shrinkage"], "observe": "volume_ratio", "value_column": 2}}, path
    )
    assert fit.values["grain.shrinkage"] == pytest.approx(0.7, rel=2e-3)


def test_a_prediction_repeats_the_doubts_of_its_fit(tmp_path):
    hours = np.arange(13)
    rows = "".join(f"{hour},{0.1 + 2.9 * np.exp(-0.1 * hour**1.5):.4f}\n" for hour in hours)
    (tmp_path / "curve.csv").write_text("Time (h),Moisture (kg/kg)\n" + rows)
    rigid = FRUIT | {"physics": ["moisture"], "grain": {"shape": "slab", "thickness": 5e-3, "diffusivity": 2e-10}}
    grainfem.fit(
        rigid | {"fit": {"parameters": ["grain.diffusivity"]}}, tmp_path / "curve.csv", output=tmp_path / "fit"
    )
    warnings = grainfem.run(tmp_path / "fit/fitted.toml").summary["warnings"]
    assert any(text.startswith("Of the fit: This physics does not fit") for text in warnings)


def test_thompsons_equation_has_no_interval_where_its_root_ends():
    times = np.linspace(0, 1, 12)
    ratios = np.maximum(1 - 1.05 * times, 0.0) ** 1.5
    found = fitted(next(model for model in MODELS if model.name == "Thompson"), times, ratios)
    assert np.isnan(found.errors).all() or (found.errors > 0.01 * np.abs(found.values)).all()


def test_a_dryers_fuel_is_told_and_fitted_in_gallons(tmp_path):
    result = run({}, base=DRYER)
    gallons = result.summary["heater_power"] / 0.9 / WATTS_OF_A_GALLON_AN_HOUR
    assert f"burn {gallons:.1f} gal/h" in result.answers["Energy"]
    assert result.summary["cost_per_hour"] == pytest.approx(1.5 * gallons)
    (tmp_path / "log.csv").write_text(f"Rate (bu/hr),LP (gal/hr)\n200,{0.8 * gallons}\n250,{0.8 * gallons}\n")
    key = "dryer.sections.hot.air.velocity"
    fit = {"parameters": [key], "columns": {"throughput": "Rate", "fuel_power": "LP"}}
    assert grainfem.fit(DRYER | {"fit": fit}, tmp_path / "log.csv").values[key] == pytest.approx(0.28, rel=2e-3)
    with pytest.raises(grainfem.InputError, match='did you mean "fuel_power"'):
        grainfem.fit(DRYER | {"fit": fit | {"columns": {"fuel_pow": "LP"}}}, tmp_path / "log.csv")


def test_a_dryers_sweep_gives_bushels_and_their_cost():
    (row,) = grainfem.sweep(DRYER, grid={"dryer.throughput": ["300 bu/h"]}).rows
    assert 3600 * row["volume_throughput"] / 0.03523907 == pytest.approx(300) and row["cost_per_mass"] > 0


def test_the_spoiled_share_is_that_of_the_damp_layer():
    zone = {"zones": [{"height": [0.6, 1.2], "moisture": "22 % wb"}], "conductivity": 0.0}
    changes = {"physics": ["heat", "moisture", "spoilage"], "air.velocity": 0, "time": {"end": "8 d"}}
    result = run(changes, base=COLUMN | {"bed": COLUMN["bed"] | zone})
    assert result.summary["share_spoiled"] == pytest.approx(0.2, abs=0.005)
    assert "20 % of it is spoiled" in result.answers["Keeping"].replace("20.0", "20")


def test_grain_that_is_cool_from_the_start_is_not_said_to_miss_its_target():
    answers = run({"physics": ["heat"], "initial.temperature": 12, "target.temperature": 15}).answers
    assert answers["Time"].startswith("The mean temperature stays below 15 °C")


def test_grain_is_not_said_to_stay_dry_if_a_later_load_is_wet():
    wet = {"bed.layers": [{"time": "1 h", "depth": 1.0, "moisture": 0.25}], "time": {"end": "2 h", "every": "1 h"}}
    result = run(wet | {"initial.moisture": 0.13, "target.moisture": 0.15})
    assert result["mean_moisture"][0] < 0.15 < result["mean_moisture"][-1]
    assert result.answers["Time"].startswith("The mean moisture does not reach")


def test_cold_air_does_not_warm_the_centres_of_kernels_that_have_a_source():
    changes = {"physics": ["heat"], "grain.heat_source": 1e-4, "solver": {"method": "store", "mesh_size": 0.02}}
    changes |= {"air.velocity": {"steps": [[0, 0], ["1 h", 0.1]]}, "time": {"end": "2 h"}, "bed.height": 1.0}
    assert run(changes).summary["hottest_grain"]["value"] == pytest.approx(27, abs=0.01)


def test_the_error_of_a_stores_spheres_is_laid_to_its_grain_model():
    changes = {"grain.shape": "sphere", "solver": {"method": "store", "tolerance": 1e-4}, "time": {"end": 60}}
    assert any('grain model "store"' in text for text in run(changes).summary["warnings"])


def test_a_figure_has_every_column_that_it_is_asked_for():
    probes = [{"name": f"p{number}", "height": 0.1 * number} for number in range(1, 12)]
    result = run({"physics": ["heat"], "probes": probes, "time": {"end": "1 h"}})
    asked = [f"{probe['name']}.air_temperature" for probe in probes]
    assert len(grainfem.figure(result, columns=asked).axes[0].lines) == 11
    assert not any("air" in line.get_label() for line in grainfem.figure(result).axes[0].lines)


def test_an_interrupted_fit_gives_its_best_values(tmp_path):
    truth = run({"grain.shrinkage": 0.7}, base=(case := FRUIT | {"grain": FRUIT["grain"] | SMALL_SPHERE}))
    rows = "".join(f"{at},{moisture}\n" for at, moisture in zip(truth.times, truth["mean_moisture"], strict=True))
    (tmp_path / "curve.csv").write_text("Time (s),Moisture (kg/kg)\n" + rows)

    def interrupt(stage, _share):
        if stage.endswith("evaluation 6"):
            raise KeyboardInterrupt

    fit = {"fit": {"parameters": ["grain.shrinkage"], "observe": "mean_moisture"}}
    with pytest.raises(KeyboardInterrupt) as caught:
        grainfem.fit(case | fit, tmp_path / "curve.csv", progress=interrupt)
    value = re.search(r"grain.shrinkage = ([\d.]+)\. ", caught.value.__notes__[0])
    assert float(value[1]) == pytest.approx(0.7, abs=0.05)


def test_no_wave_of_a_formula_is_stepped_over_however_many_there_are():
    pulses = {"grain.heat_source": {"formula": "1e4 * max(0, cos(1000 * t) - 0.99)"}}
    knots = simulation_of(grainfem.load(SPHERE, pulses)).kernel.prescribed["time"].knots
    peaks = 2 * np.pi / 1000 * np.arange(1, 4775)
    assert np.abs(knots[np.searchsorted(knots, peaks - 1e-9)] - peaks).max() < 1e-9


def test_a_law_that_switches_without_end_is_refused():
    flicker = {"grain.heat_source": {"formula": "100 * max(0, sin(1e6 * t))"}}
    with pytest.raises(grainfem.InputError, match="switches more than 1,000,000 times"):
        run(flicker, base=SPHERE)


def test_a_hopper_feels_the_wind_and_a_level_floor_does_not(tmp_path):
    rows = "".join(f"2023-10-01 {hour:02}:00,10,60,3\n" for hour in range(24))
    (tmp_path / "w.csv").write_text("date,temperature (degC),relative humidity (%),wind speed (m/s)\n" + rows)
    bed = {"shape": "bin", "radius": 2, "height": 3, "floor": {"heat_transfer": "wind"}}
    changes = OUTSIDE | {"air.weather": str(tmp_path / "w.csv"), "time": {"end": "12 h"}}
    assert "only if it is a hopper" in refusal(changes, base=COLUMN | {"bed": bed})
    silo = simulation_of(grainfem.load(COLUMN | {"bed": bed | {"hopper": 1.5}}, changes))
    assert silo.problem.exchanges["floor"].heat_transfer(0.0) == pytest.approx(5.7 + 3.8 * 3)


def test_a_probes_vapour_is_refined_for_only_where_a_tolerance_is_typed():
    bed = {"shape": "bin", "radius": 2, "height": 3, "peak": 1}
    store = COLUMN | {"bed": bed, "probes": [{"name": "p", "height": 1, "offset": 0}]}
    default, typed = (simulation_of(grainfem.load(store, own)).unrefined for own in ({}, {"solver.tolerance": 1e-3}))
    assert set(default) - set(typed) == {"p.air_humidity_ratio", "p.air_vapor_density"}


def test_the_plot_of_the_fan_has_the_spells_between_the_rows(tmp_path):
    write_weather(tmp_path / "weather.csv", 5)
    changes = OUTSIDE | {"air.weather": str(tmp_path / "weather.csv"), "physics": ["heat"]}
    result = run(changes | {"control": {"hours": ["02:00", "05:00"]}, "time": {"end": "4 d", "every": "1 d"}})
    figure = history_figure(result.history, Display(), switches=result.summary["fan_switches"])
    (panel,) = (panel for panel in figure.axes if panel.get_ylabel() == "fan")
    values, edges, _ = panel.patches[0].get_data()
    assert not result["fan"].any() and values @ np.diff(edges) / edges[-1] == pytest.approx(4 * 3 * 3600 / (4 * DAY))


def test_a_rough_figure_keeps_a_second_digit_where_one_would_mislead():
    assert [Unit("kWh").figure(value, error=62) for value in (253, 368, 304)] == ["250", "370", "300"]


def test_a_variable_does_not_go_on_in_another_unit(tmp_path):
    def with_solute(unit):
        return SPHERE | {"variables": [{"name": "solute", "initial": 10, "unit": unit, "rate": 0}]}

    grainfem.run(with_solute("g/kg"), tmp_path / "first")
    with pytest.raises(grainfem.InputError, match='has solute in "g/kg", and this run in "mg/kg"'):
        grainfem.run(with_solute("mg/kg") | {"initial": {"result": str(tmp_path / "first")}})


def test_each_rank_can_open_the_fields_that_were_written(tmp_path):
    script = f"import grainfem; print(grainfem.run({json.dumps(SPHERE)}, 'out').mesh().n_points > 0)"
    assert succeeded("-c", script, program=sys.executable, ranks=2, cwd=tmp_path).stdout.count("True") == 2
