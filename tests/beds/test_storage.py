"""Spoilage, self-heating, surroundings, layers and costs. The grain, the weather and the prices are made up."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import ndtr, ndtri
from support import ROOT, case, case_file, largest_difference, run, succeeded

import grainfem

DAY = 86400
HENDERSON = {"model": "modified-henderson", "a": 8.6541e-05, "b": 1.8634, "c": 49.81}
GRAIN = {"shape": "sphere", "radius": 0.003, "density": 1250, "specific_heat": 1900, "isotherm": HENDERSON}
VIABILITY = {"ke": 9.0, "cw": 5.2, "ch": 0.035, "cq": 0.0005}
IDLE = {
    "physics": ["heat", "moisture", "spoilage"],
    "grain": GRAIN | {"storage_life": {"formula": "2e9 * exp(-0.1 * T - 20 * X)"}},
    "bed": {"shape": "column", "height": 2, "porosity": 0.4},
    "initial": {"temperature": 20, "moisture": 0.25},
    "air": {"temperature": 15, "relative_humidity": 0.5, "velocity": 0},
    "surface": {"heat_transfer": 40},
    "time": {"end": "30 d", "every": "5 d"},
    "solver": {"method": "lumped"},
}
LIFE = 2e9 * math.exp(-7)
DRYING = {"air.velocity": 0.1, "target.moisture": 0.18, "bed.height": 1, "solver.tolerance": 3e-3}
DRYING |= {"surface.heat_transfer": 1}  # Lumped kernels would otherwise dry in a front a few millimetres wide.
WEATHER = {"weather": str(ROOT / "cases/three_seasons.csv"), "weather_start": "2021-09-01", "velocity": 0}
BIN = {"bed": {"shape": "bin", "radius": 1.5, "height": 2, "porosity": 0.4, "conductivity": 0.15}}


@pytest.mark.parametrize("changes", [{}, {"bed": None, "air": {"temperature": 20}, "physics": ["heat"]}])
def test_grain_that_stays_as_it_is_uses_its_life_evenly(changes):
    result = run(changes | {"grain.viability": VIABILITY, "initial.germination": 0.9}, IDLE)
    assert result["mean_storage_used"] == pytest.approx(result.times / LIFE, rel=1e-6)
    assert result.summary["time_to_spoilage"] == pytest.approx(LIFE, rel=1e-6)
    sigma = DAY * 10 ** (9.0 - 5.2 * math.log10(20) - 0.035 * 20 - 0.0005 * 400)
    assert result["mean_germination"] == pytest.approx(ndtr(ndtri(0.9) - result.times / sigma), abs=1e-6)


def test_a_runaway_ends_at_the_edge_of_the_measurements():
    """Without water, self-heating is an ordinary differential equation."""
    result = run({"physics": ["heat", "respiration"], "time.end": "200 d", "solver.tolerance": 1e-4}, IDLE)

    def rates(_, state):
        used = math.exp(0.1 * state[0] + 5) / 2e9
        return 15.64e6 * (1.794 * math.exp(1.38 * state[1]) + 3.45) / 1470 * used / 1.25 / 1900, used

    exact = solve_ivp(
        rates, (0, 200 * DAY), (20, 0), events=lambda _, state: state[0] - 49, rtol=1e-9, max_step=DAY / 20
    )
    assert result.times[-1] == result.summary["runaway_time"] == pytest.approx(exact.t_events[0][0], rel=2e-3)
    assert result.summary["status"] == "ok" and "Self-heating took the grain to 49" in " ".join(
        result.summary["warnings"]
    )


def test_a_wet_zone_spoils_first_and_heats_its_neighbours():
    zone = {"bed.zones": [{"height": [0.8, 1.2], "moisture": 0.3}], "bed.conductivity": 0.15, "initial.moisture": 0.17}
    zone |= {"physics": ["heat", "moisture", "respiration"], "time.end": "5 d", "solver.tolerance": 0.01}
    result = run(zone | {"probes": [{"name": "near", "height": 1.3}, {"name": "far", "height": 1.95}]}, IDLE)
    assert result.summary["worst_spot"]["height"] == pytest.approx(1, abs=0.1)
    assert result["near.mean_temperature"][-1] > result["far.mean_temperature"][-1] + 0.5
    assert max(result.summary["energy_balance"], result.summary["water_balance"]) < 1e-8


@settings(max_examples=3)
@given(st.floats(0.22, 0.3), st.floats(0.05, 0.15), st.floats(1e3, 1e5))
def test_no_answer_on_keeping_depends_on_the_rows_or_the_end_or_the_wording(moisture, speed, early):
    changes = DRYING | {
        "initial.moisture": moisture,
        "air.velocity": speed,
        "grain.storage_life": {"formula": "5e7 * exp(-0.1 * T - 20 * X)"},
    }
    plain = run(changes, IDLE).summary
    longer = run(changes | {"time": {"end": "50 d", "outputs": [early, "50 d"]}}, IDLE).summary
    as_bin = run(changes | {"bed": {"shape": "bin", "diameter": "10 ft", "height": 1, "porosity": 0.4}}, IDLE).summary
    for name in ("time_to_spoilage", "time_to_target_moisture_everywhere"):
        assert [longer[name], as_bin[name]] == pytest.approx([plain[name]] * 2, rel=0.02)
    assert plain["time_to_target_moisture"] < plain["time_to_target_moisture_everywhere"]
    assert plain["worst_storage_used"] < longer["worst_storage_used"] and plain["worst_spot"]["height"] > 0.9


def test_the_wettest_grain_is_that_at_the_top():
    result = run(DRYING | {"probes": [{"name": "top", "height": 1}], "time.until": "top.mean_moisture < 0.179"}, IDLE)
    at_top = run(DRYING | {"probes": [{"name": "top", "height": 1}], "time.until": "top.mean_moisture < 0.18"}, IDLE)
    assert result.summary["time_to_target_moisture_everywhere"] == pytest.approx(at_top.summary["stop_time"], rel=2e-3)


def test_layers_are_untouched_until_they_are_put_in_and_change_nothing_below():
    layers = [{"time": "3 d", "depth": 0.5, "moisture": 0.3, "temperature": 12}]
    probes = [{"name": "low", "height": 0.4}, {"name": "high", "height": 0.8}]
    changes = DRYING | {"probes": probes, "time": {"end": "6 d", "every": "1 d"}}
    filled, shallow = (
        run(changes | {"bed.layers": layers}, IDLE),
        run(changes | {"bed.height": 0.5, "probes": probes[:1]}, IDLE),
    )
    assert filled["high.mean_moisture"][:4] == pytest.approx(0.3) and filled["high.storage_used"][3] == pytest.approx(0)
    assert filled["low.mean_moisture"] == pytest.approx(shallow["low.mean_moisture"], abs=5e-4)
    assert filled["mean_moisture"][:4] == pytest.approx(shallow["mean_moisture"][:4], abs=5e-4)
    assert filled["pressure_drop"][[1, -1]] == pytest.approx(shallow["pressure_drop"][1] * np.array([1, 2]))
    assert filled.summary["water_removed"] == pytest.approx(600 * (0.275 - filled["mean_moisture"][-1]), rel=1e-6)


def test_the_ground_lags_the_seasons_and_a_floor_passes_its_heat():
    """Deep in still grain, a wave at the floor is that in a half-space."""
    floor = {"heat_transfer": 1e4, "temperature": {"mean": 20, "amplitude": 10, "period": "20 d"}}
    column = {
        "physics": ["heat"],
        "bed.conductivity": 0.15,
        "grain.storage_life": None,
        "probes": [{"name": "p", "height": 0.2}],
    }
    result = run(column | {"bed.floor": floor, "time": {"end": "200 d", "every": "2 d"}}, IDLE)
    depth, phase = (
        0.2 / math.sqrt(0.15 / (750 * 1900) * 20 * DAY / math.pi),
        2 * np.pi * result.times[-10:] / (20 * DAY),
    )
    assert result["p.mean_temperature"][-10:] == pytest.approx(
        20 + 10 * math.exp(-depth) * np.sin(phase - depth), abs=0.04
    )

    soil = {"bed.floor": floor | {"temperature": "ground"}, "air": WEATHER, "bed.daily_means": True}
    result = run(column | soil | {"probes.p.height": 0, "time": {"end": "365 d", "every": "2 d"}}, IDLE)
    ground = result["p.mean_temperature"][1:]
    # The made-up air swings by 13 K, and is coldest 142 days after the start.
    assert np.ptp(ground) / 2 == pytest.approx(13 * 0.512, rel=0.1) and 2 * ground.argmin() == pytest.approx(
        142 + 39, abs=8
    )


def test_daily_means_leave_the_inside_as_it_is_and_the_sun_warms_it():
    top = {"heat_transfer": "wind", "absorptance": 0.6}
    changes = {"air": WEATHER, "bed.conductivity": 0.15, "bed.top": top, "probes": [{"name": "p", "height": 1.7}]}
    changes |= {"solver.tolerance": 3e-3, "time.end": "20 d"}
    hourly, daily = run(changes, IDLE), run(changes | {"bed.daily_means": True}, IDLE)
    assert daily["p.mean_temperature"] == pytest.approx(hourly["p.mean_temperature"], abs=0.15)
    assert daily.summary["steps"] < hourly.summary["steps"] / 3
    shaded = run(changes | {"bed.daily_means": True, "bed.top.absorptance": None}, IDLE)
    assert daily["p.mean_temperature"][-1] > shaded["p.mean_temperature"][-1] + 2


def test_convection_acts_only_with_the_fan_off_and_is_the_same_on_two_ranks(tmp_path):
    changes = BIN | {"bed.wall": {"heat_transfer": 5, "temperature": 0}, "bed.natural_convection": True}
    changes |= {"air.velocity": {"steps": [[0, 0], ["20 d", 1e-4], ["25 d", 0]]}, "solver.tolerance": 0.03}
    succeeded("run", path := case_file(tmp_path, changes, IDLE), "-o", tmp_path / "out", "--report", ranks=2)
    shared, alone = grainfem.open_result(tmp_path / "out"), grainfem.run(path)
    assert largest_difference(alone.history, shared.history, skip=("pressure_drop",)) < 1e-3
    rising = {days: shared.mesh(days * DAY)["velocity"][:, 2] for days in (20, 25, 30)}
    assert rising[25] == pytest.approx(1e-4) and max(rising[20].min(), rising[30].min()) < -1e-4
    assert max(shared.summary["energy_balance"], shared.summary["water_balance"]) < 1e-8
    assert {"season.png", "field_storage_used.png"} <= {file.name for file in (tmp_path / "out").iterdir()}


PRICES = {"electricity": "0.2 €/kWh", "fuel": "0.9 €/m^3", "heating_value": "36 MJ/m^3", "grain": "200 €/t"}


def test_costs_add_up(tmp_path):
    changes = DRYING | {"prices": PRICES | {"heater_efficiency": 0.9}, "air.heater": 20, "bed.area": 50}
    said = " ".join(succeeded("run", case_file(tmp_path, changes, IDLE), "-o", tmp_path / "out").stdout.split())
    result = grainfem.open_result(tmp_path / "out")
    summary, dry, loss = result.summary, 50 * 600, result["mean_dry_matter_loss"][-1]
    energy = 0.2 * summary["fan_energy"] / 3.6e6 + 0.9 * summary["heater_energy"] / 36e6 / 0.9
    sold = dry * (1 - loss) * (1 + result["mean_moisture"][-1])
    assert summary["energy_cost"] == pytest.approx(energy)
    assert summary["cost"] == pytest.approx(energy + 0.2 * (dry * 1.18 - sold))
    assert float(re.search(r"or ([\d.]+) € per t", said)[1]) == pytest.approx(summary["cost"] / 37.5, rel=0.01)


def test_optimize_holds_the_storage_life_as_a_limit():
    study = {"parameters": {"air.velocity": [0.02, 0.3]}, "minimize": "cost", "everywhere": True, "evaluations": 16}
    changes = DRYING | {"optimize": study | {"max_storage_used": 0.2}, "prices": {"electricity": "0.2 $/kWh"}}
    best = grainfem.optimize(case(changes | {"solver.tolerance": 0.01}, IDLE))
    result = grainfem.run(best.case)
    assert 0.19 < result.summary["worst_storage_used"] <= 0.2
    assert result.summary["wettest_layer"]["value"] == pytest.approx(0.18, abs=1e-4)


def test_a_sweep_over_years_names_the_worst(tmp_path):
    rule = {"quantity": "relative_humidity", "on_below": 0.7, "off_above": 0.75}
    changes = DRYING | {
        "air": WEATHER | {"velocity": 0.1},
        "control": rule,
        "time.end": "4 d",
        "solver.tolerance": 0.05,
    }
    grid = {"air.weather_start": ["2021-10-01", "2022-10-01", "2023-10-01"], "control.on_below": [0.6, 0.7]}
    swept = grainfem.sweep(case(changes, IDLE), tmp_path, grid=grid)
    for strategy, used in zip(swept.summary["strategies"], swept["worst_storage_used"].reshape(3, 2).T, strict=True):
        found = strategy["answers"]["worst_storage_used"]
        assert [found["mean"], found["lowest"], found["highest"]] == pytest.approx(
            [used.mean(), used.min(), used.max()]
        )
        assert found["worst_year"] == grid["air.weather_start"][used.argmax()]
    assert "the highest is in" in grainfem.report(tmp_path).read_text()


STORE = {
    "grain": {"material": "maize"},
    "bed": {"shape": "bin", "diameter": 10, "height": 10},
    "initial": {"temperature": 25, "moisture": "17 % wb"},
    "air": WEATHER,
    "time": {"end": "120 d"},
}


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({}, ['Add "spoilage"', "Add wall"]),
        (
            {"physics": ["heat", "moisture", "spoilage"], "bed.wall.heat_transfer": 17},
            ['"respiration"', "absorptance", "Rayleigh", "vapour diffuses"],
        ),
        ({"air.velocity": 0.1, "time.end": "2 d"}, ["Add [fan]", "packing = 1.3"]),
        ({"air.velocity": 0.002, "time.end": "2 d", "bed.packing": 1}, []),
    ],
)
def test_check_notes_what_is_left_out_where_it_matters(changes, advice):
    notes = grainfem.check(case(changes, STORE))["left_out"]
    assert len(notes) == len(advice) and all(words in note for words, note in zip(advice, notes, strict=True))


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        ({"grain.material": "potato", "physics": ["heat", "spoilage"]}, "grain.storage_life", "no published one"),
        ({"bed.layers": [{"time": "1 d", "depth": 10}]}, "bed.layers", "leaves no first load"),
        ({"bed.layers": [{"time": "1 Aug", "depth": 1}]}, "bed.layers.0.time", "before time.end"),
        ({"bed.floor": {"heat_transfer": "wind"}}, "bed.floor.heat_transfer", "no sun, and wind only"),
        ({"bed.left_wall.heat_transfer": 3}, "bed.left_wall", 'does not apply to the shape "bin"'),
        ({"bed.daily_means": True}, "bed.daily_means", "a wall, a top or a floor"),
        (
            {"bed.wall.heat_transfer": "wind", "air": {"temperature": 5, "relative_humidity": 0.5, "velocity": 0}},
            "bed.wall.heat_transfer",
            "needs air.weather",
        ),
        ({"prices": {"electricity": "0.2 $/kWh", "grain": "200 €/t"}}, "prices.grain", "another currency"),
        ({"prices": {"electricity": 0.2}}, "prices.electricity", "is not a price"),
        ({"prices": {"electricity": "0.2 $/kWh", "grain": "4 $/bu"}}, "prices.moisture", "at which the grain is sold"),
    ],
)
def test_bad_input_is_refused_by_its_key(changes, key, words):
    with pytest.raises(grainfem.InputError, match=words) as refusal:
        grainfem.check(case(changes, STORE))
    assert refusal.value.key.split()[0] == key
