import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import io, signal
from scipy.optimize import brentq
from support import ELASTIC, case, largest_difference, run

import grainfem
from grainfem.model.air import moist
from grainfem.solvers.bed.scales import hottest_possible
from grainfem.solvers.run import simulation_of
from grainfem.solvers.runtime.progress import silent
from grainfem.validation.beds import COLUMN, schumann_columns
from grainfem.validation.drying import WHEAT

QUICK = {"solver.tolerance": 1e-3}
THERMOSTAT = {"grain.heat_source": 0.3, "control": {"probe": "p", "on_above": 20, "off_below": 15}}


def test_a_thermostat_switches_exactly_and_counts_its_hours():
    plain = run(THERMOSTAT | {"grain.heat_source": 0, "solver.tolerance": 1e-5}, COLUMN).summary
    cooled = brentq(lambda time: schumann_columns(7, 20, np.array([time]))["p.mean_temperature"][0] - 15, 1e3, 4e4)
    assert plain["fan_switches"] == pytest.approx([0, cooled], rel=1e-5)
    assert plain["fan_hours"] == pytest.approx(cooled / 3600, rel=1e-5)
    assert plain["fan_energy"] == pytest.approx(plain["pressure_drop"] * 0.1 * cooled, rel=1e-5)

    result = run(THERMOSTAT | QUICK | {"time": {"end": 2e5}}, COLUMN)
    _, off, on, *_ = result.summary["fan_switches"]
    # With the fan off, the grain only warms itself and the air between the kernels.
    assert on - off == pytest.approx(5 * (2000 + 0.4 * 1207.2 / 720) / 0.3, rel=1e-3)
    assert result.summary["fan_starts"] >= 4 and result.summary["energy_balance"] < 1e-8
    assert set(result["fan"]) == {0, 1} and (result["pressure_drop"][result["fan"] == 0] == 0).all()


def test_a_rule_on_the_difference_from_the_inlet_follows_a_jump_in_it():
    control = {"probe": "p", "relative_to_inlet": True, "on_above": "9 degF", "off_below": 2}
    result = run(QUICK | {"control": control, "air.temperature": {"steps": [[0, 33], [1000, 10], [2000, 34]]}}, COLUMN)
    assert result.summary["fan_switches"] == [1000, 2000]


def test_a_stopped_fan_strides_over_the_weather_and_misses_no_cold_hour():
    hours = [[3600 * hour, 8 if hour in (200, 417) else 30 + hour % 2] for hour in range(601)]
    control = {"quantity": "temperature", "on_below": 19, "off_above": 25}
    changes = {"control": control, "air.temperature": {"ramp": hours}, "time": {"end": "600 h", "every": "200 h"}}
    summary = run(QUICK | changes, COLUMN).summary
    exact = [199 + 12 / 23, 200 + 17 / 23, 416 + 11 / 22, 417 + 17 / 22]
    assert np.array(summary["fan_switches"]) / 3600 == pytest.approx(exact, rel=1e-9)
    assert summary["steps"] < 150 and summary["energy_balance"] < 1e-8


def test_a_pause_of_the_fan_only_delays_a_front():
    paused = {"air.velocity": {"steps": [[0, 0.1], [9000, 0], [12000, 0.1]]}}
    history, steady = run(QUICK | paused, COLUMN).history, run(QUICK, COLUMN).history
    assert history["outlet_temperature"][5:] == pytest.approx(steady["outlet_temperature"][4:-1], abs=0.05)


def test_dense_rows_after_a_kink_in_the_air_keep_their_accuracy():
    ramp = {"air.temperature": {"ramp": [[0, 35], [1000, 80], [2000, 10]]}, "time": {"end": 2000, "every": 20}}
    result = run(ramp | {"probes.p.height": 0, "solver.tolerance": 5e-3}, COLUMN)
    entering = np.interp(result.times, [0, 1000, 2000], [35, 80, 10])
    assert result["p.air_temperature"] == pytest.approx(entering, abs=70 * 5e-3)


def test_a_flow_that_swings_to_and_fro_conserves_energy():
    swinging = {"air.velocity": {"mean": 0, "amplitude": 0.1, "period": 20000}, "bed.conductivity": 0.2}
    result = run(swinging | {"surface": {}, "solver.tolerance": 1e-2}, COLUMN)
    assert result.summary["energy_balance"] < 1e-8
    assert result["pressure_drop"].min() < 0 < result["pressure_drop"].max()


def test_water_loss_takes_its_latent_heat():
    result = run(
        QUICK
        | {
            "grain.water_loss": 1e-8,
            "grain.heat_source": 1e-8 * moist.latent_heat(10),
            "air.temperature": 10,
            "initial.temperature": 10,
        },
        COLUMN,
    )
    assert result["mean_temperature"] == pytest.approx(10, abs=1e-9)


def test_the_first_kernels_of_a_bed_are_stressed_like_one_alone(tmp_path):
    grain = ELASTIC | {"physics": ["moisture", "stress"], "grain.diffusivity": 1e-10, "grain.strain_diffusivity": 2e-10}
    grain |= {
        "air": {"vapor_density": 0.006, "velocity": 0.2},
        "surface": {"exchange": "linear", "mass_transfer": 3e-7, "isotherm_slope": 15},
    }
    grain |= {"time.outputs": [600, 3600], "output.fields": True}
    alone = run(grain, WHEAT)
    bed = run(
        grain | {"bed": {"shape": "column", "height": 0.1, "porosity": 0.4}, "probes": [{"name": "p", "height": 0}]},
        WHEAT,
        tmp_path,
    )
    assert (
        largest_difference(
            alone.history,
            {name: bed.history.get(f"p.{name}", bed.times) for name in alone.history},
            ["center_moisture"],
        )
        < 1e-2
    )
    profile = np.genfromtxt(tmp_path / "profiles.csv", delimiter=",", names=True)[-1]
    assert (profile["radius"], profile["hoop_stress"]) == pytest.approx((0.002, bed["p.max_tensile_stress"][-1]))


ZONED = {
    "bed.shape": "section", "bed.width": 2, "bed.zones": [{"offset": [0, 1], "porosity": 0.3}],
    "bed.resistance": "darcy", "time": {"end": 3000, "outputs": [3000]}, "solver.tolerance": 0.02,
    "output.fields": True,
}  # fmt: skip


def test_zones_side_by_side_share_the_flow_by_their_permeabilities():
    result = run(ZONED, COLUMN)
    permeability = np.array([porosity**3 * 0.02**2 / (150 * (1 - porosity) ** 2) for porosity in (0.3, 0.4)])
    assert result["pressure_drop"][-1] == pytest.approx(1.8e-5 * 0.1 * 2 / permeability.mean(), rel=1e-9)
    speeds = result.mesh()["velocity"][:, 2]
    assert [speeds.min(), speeds.max()] == pytest.approx(0.1 * permeability / permeability.mean(), rel=1e-9)


def test_hukill_ives_and_a_peak():
    law = {"bed.resistance": {"model": "hukill-ives", "a": 2.7e4, "b": 8.77}}
    assert run(QUICK | law, COLUMN)["pressure_drop"] == pytest.approx(2 * 2.7e4 * 0.01 / np.log(1.877))
    peaked = run(
        ZONED | law | {"bed.shape": "bin", "bed.width": None, "bed.radius": 2, "bed.peak": 0.9, "bed.zones": None},
        COLUMN,
    )
    assert peaked.summary["grain_volume"] == pytest.approx(0.6 * np.pi * 4 * (2 + 0.3))
    assert peaked.summary["energy_balance"] < 1e-8


def test_a_wall_cools_a_bin_whose_fan_is_off():
    from grainfem.validation.exact.kernels import series

    still = {
        "bed.shape": "bin",
        "bed.radius": 1,
        "bed.conductivity": 0.15,
        "air.velocity": 0,
        "surface.heat_transfer": 1e3,
    }
    result = run(
        QUICK | still | {"bed.wall": {"heat_transfer": 3}, "time": {"end": 3e6, "outputs": [3e5, 3e6]}}, COLUMN
    )
    exact = series(1, 3 / 0.15, result.times[1:] * 0.15 / (0.6 * 2.4e6 + 0.4 * 1207.2))["mean"]
    assert result["mean_temperature"][1:] == pytest.approx(10 + 25 * exact, abs=25e-3)


def test_the_share_above_a_target_and_the_warmest_spot():
    summary = run(QUICK | {"target.temperature": 22.5, "time": {"end": 12000}}, COLUMN).summary
    front = brentq(lambda z: schumann_columns(10 * z, 20, np.array([12000.0]))["p.mean_temperature"][0] - 22.5, 0.1, 2)
    assert summary["share_above_target_temperature"] == pytest.approx(1 - front / 2, abs=2e-3)
    assert summary["warmest_spot"]["height"] == 2


@pytest.mark.parametrize("model", [{}, {"bed.model": "cells", "bed.cells": 5}])
def test_scipy_and_matlab_load_the_linear_model(tmp_path, model):
    grainfem.linearize(case(QUICK | model, COLUMN), tmp_path)
    stored, simulated = np.load(tmp_path / "model.npz"), run(QUICK | model, COLUMN)
    assert io.loadmat(tmp_path / "model.mat")["A"] == pytest.approx(stored["A"])
    inputs = np.tile([-25.0, 0], (len(simulated.times), 1))
    outputs = signal.lsim(signal.StateSpace(*(stored[name] for name in "ABCD")), inputs, simulated.times)[1]
    assert 35 + outputs[1:] == pytest.approx(np.array([simulated[name][1:] for name in stored["outputs"]]).T, abs=0.03)


COLD_BED = {
    "bed": {"shape": "column", "height": 0.3, "porosity": 0.4}, "initial": {"temperature": -5, "moisture": 0.3},
    "air": {"temperature": 45, "relative_humidity": 0.6, "velocity": 0.2}, "time": {"end": 1200, "every": 100},
    "solver.tolerance": 5e-3, "output.fields": True,
}  # fmt: skip


def test_warm_air_condenses_on_cold_grain_and_the_books_close():
    result = run(COLD_BED | {"air.velocity": {"steps": [[0, 0.2], [300, 0], [500, 0.2]]}}, WHEAT)
    assert max(result.summary["energy_balance"], result.summary["water_balance"]) < 1e-6
    assert result.summary["water_removed"] < 0 and result.summary["condensation"]["heights"][0] < 0.01
    assert 0.99 < max(result.mesh(time)["air_relative_humidity"].max() for time in result.times) < 1.005


def test_a_dryers_energy_and_its_control_on_equilibrium_moisture():
    heated = {"temperature": 15, "humidity_ratio": 0.008, "heater": {"steps": [[0, 55], [600, 15]]}, "velocity": 0.2}
    control = {"quantity": "equilibrium_moisture", "on_below": "12 % db", "off_above": "14 % db"}
    summary = run(COLD_BED | {"air": heated, "control": control, "initial.temperature": 25}, WHEAT).summary
    assert summary["fan_switches"] == [0, 600]
    dry_air = 0.2 * 600 * moist.dry_air_density(55, 0.008, 101325)
    assert summary["heater_energy"] == pytest.approx(dry_air * (1006 + 1860 * 0.008) * 40)
    assert summary["heater_energy_per_water"] == pytest.approx(summary["heater_energy"] / summary["water_removed"])
    assert summary["driest_layer"]["height"] == 0


@settings(max_examples=18)
@given(
    crop=st.sampled_from(sorted(grainfem.materials())), start=st.floats(-10, 40), moisture=st.floats(0.03, 0.45),
    temperature=st.floats(-20, 140), humidity=st.floats(0, 1), in_bed=st.booleans(),
)  # fmt: skip
@example(crop="barley", start=2e-16, moisture=0.25, temperature=0, humidity=0, in_bed=False)
def test_any_crop_in_any_air_is_solved(crop, start, moisture, temperature, humidity, in_bed):
    humidity = min(humidity, 12000 / float(moist.saturation_pressure(temperature)))
    document = {
        "grain": {"material": crop},
        "initial": {"temperature": start, "moisture": moisture * (10 if crop == "potato" else 1)},
        "air": {"temperature": temperature, "relative_humidity": humidity, "velocity": 0.3},
        "time": {"end": 1800, "outputs": [600, 1800]},
        "solver": {"tolerance": 0.02},
    }
    changes = {"grain.shape": "sphere"} | ({"bed": {"shape": "column", "height": 0.1}} if in_bed else {})
    result = run(changes, document)
    assert result.summary["status"] == "ok"
    assert max(result.summary["energy_balance"], result.summary["water_balance"]) < 1e-6
    assert result.mesh()["moisture"].min() > -0.02 * moisture
    assert not in_bed or result["outlet_relative_humidity"].max() < 1.02


def test_a_skin_slows_evaporation_but_not_dew():
    tuber = {"grain": {"material": "potato", "shape": "sphere", "heat_source": 0}, "initial": {"moisture": 4}}
    stored = {"air": {"temperature": 5, "relative_humidity": 0.5}, "initial.temperature": 5, "time.end": 1e5}
    summary = run(stored, tuber).summary
    deficit = (0.99 - 0.5) * moist.saturation_pressure(5)
    assert summary["water_removed"] == pytest.approx(4.8e-10 * summary["surface_area"] * deficit * 1e5, rel=0.02)
    warm = stored | {"air": {"temperature": 25, "relative_humidity": 1}, "time.end": 300}
    skinned, bare = (run(warm | more, tuber).summary["water_removed"] for more in ({}, {"grain.skin_permeance": 1}))
    assert skinned == pytest.approx(bare, rel=0.02) and bare < 0


def test_sorption_is_the_same_lumped_and_resolved_when_the_inside_is_quick():
    quick = {
        "grain.diffusivity": 1e-5,
        "grain.conductivity": 100,
        "solver.tolerance": 1e-4,
        "time.outputs": [60, 600, 3600],
    }
    assert largest_difference(run(quick, WHEAT).history, run(quick | {"solver.method": "lumped"}, WHEAT).history) < 1e-3


def test_sorption_in_a_plane_matches_the_line():
    loose = {"time.outputs": [600, 3600], "solver.tolerance": 3e-3}
    line, plane = run(loose, WHEAT), run(loose | {"solver.method": "axisymmetric"}, WHEAT)
    assert largest_difference(line.history, plane.history, ["center_moisture"]) < 3e-3
    assert max(plane.summary["energy_balance"], plane.summary["water_balance"]) < 1e-6


def test_a_run_lists_its_sources_and_warns_of_heat_and_ranges():
    document = {"grain": {"material": "soybean", "shape": "sphere"}, "initial": {"moisture": 0.2}, "time": {"end": 600}}
    summary = run({"air": {"temperature": 110, "dew_point": 10}}, document).summary
    told = " ".join(summary["warnings"])
    for words in ("1 m/s is assumed", "estimates with no source", "that is safe for crushing", "outside the range of"):
        assert words in told
    assert any("source" in entry for entry in summary["sources"])


def test_relays_that_switch_while_the_fan_stays_off_cost_no_steps():
    days = [[43200 * half, 30 if half % 2 else 10] for half in range(81)]
    control = [
        {"quantity": "temperature", "on_below": 15, "off_above": 20},
        {"probe": "p", "on_above": 60, "off_below": 40},
    ]
    changes = {"control": control, "air.temperature": {"ramp": days}, "grain.heat_source": 0.02}
    result = run(QUICK | changes | {"time": {"end": "29.2 d", "every": "1 d"}}, COLUMN)
    warming = 0.02 / (2000 + 0.4 * 1207.2 / 720)
    # The grain passes 60 °C on a cold night, when the rule on the air is already on.
    start = result.summary["fan_switches"][0]
    assert start == pytest.approx(25 / warming, rel=1e-6)
    before = result.times < start
    assert result["mean_temperature"][before] == pytest.approx(35 + warming * result.times[before], rel=1e-6)
    assert result.summary["energy_balance"] < 1e-8
    assert run(QUICK | changes | {"time": {"end": "28 d", "every": "1 d"}}, COLUMN).summary["steps"] < 20


PEAKED = {
    "grain": {"material": "wheat"},
    "bed": {"shape": "bin", "radius": 4.5, "height": 6, "peak": 2.1, "inlets": [{"side": "floor", "to": 2.7}]},
    "initial": {"temperature": 29, "moisture": 0.143},
    "air": {"temperature": 15, "relative_humidity": 0.6, "flow": 0.6},
    "time": {"end": "20 h", "every": "10 h"},
    "solver": {"tolerance": 0.02},
}


def test_the_grain_under_a_peak_stays_as_it_was_until_the_front_arrives():
    result = run({"probes": [{"name": "tip", "height": 8.05, "offset": 0}]}, PEAKED)
    assert result["tip.mean_temperature"] == pytest.approx(29, abs=1e-3)
    assert result["tip.surface_moisture"] == pytest.approx(0.143, abs=1e-6)
    assert result.summary["hottest_grain"]["value"] == pytest.approx(29, abs=1e-9)


def test_a_ducts_pressure_drop_needs_no_fine_mesh_for_the_grain():
    simulation = simulation_of(case({"physics": ["heat"], "time": {"end": 60}, "solver.tolerance": 1e-3}, PEAKED))
    first, third = (
        simulation.solve(simulation.discretization(level, 36000), silent).summary.pressure_drop.value
        for level in (0, 2)
    )
    assert first == pytest.approx(third, rel=4e-4)


@pytest.mark.parametrize(("humidity", "is_bounded"), [(0.3, True), (0.95, False)])
def test_only_damp_air_takes_grain_past_the_hottest_that_drives_it(humidity, is_bounded):
    changes = {"bed": {"shape": "column", "height": 0.3}, "time": {"end": 7200}, "initial.moisture": 0.12}
    changes |= {"air": {"temperature": 29, "relative_humidity": humidity, "velocity": 0.1}}
    result = run(changes, PEAKED)
    assert (hottest_possible(simulation_of(case(changes, PEAKED)).problem) == 29) == is_bounded
    assert (result.summary["hottest_grain"]["value"] > 31) != is_bounded
    assert result["outlet_temperature"].max() < result.summary["hottest_grain"]["value"] + 0.01


@pytest.mark.parametrize("shape", [{"bed.shape": "bin", "bed.radius": 3}, {"bed.shape": "section", "bed.width": 3}])
def test_a_bed_that_is_even_across_is_solved_as_a_column_and_shown_whole(shape):
    changes = shape | {"solver.tolerance": 1e-3, "probes.p.offset": 2.0, "output.fields": True}
    even, plane = run(changes, COLUMN), run(changes | {"solver.degree": 2}, COLUMN)
    assert even.summary["unknowns"] < plane.summary["unknowns"] / 4
    assert largest_difference(plane.history, even.history, skip=("pressure_drop",)) < 2e-3
    for key in ("grain_volume", "pressure_drop", "fan_energy"):
        assert even.summary[key] == pytest.approx(plane.summary[key], rel=1e-3)
    assert even.summary["warmest_spot"].keys() == plane.summary["warmest_spot"].keys()
    assert even.mesh().bounds == pytest.approx(plane.mesh().bounds, abs=1e-9)
    assert even.mesh().compute_cell_sizes()["Area"].sum() == pytest.approx(plane.mesh().area)


def test_maize_resists_slow_air_by_its_own_constants():
    def gradient(speed):
        bed = {"grain": {"material": "maize"}, "bed": {"shape": "column", "height": 1}, "initial": {"moisture": 0.17}}
        changes = {"physics": ["heat"], "air": {"temperature": 20, "velocity": speed}, "time.end": 1}
        return run(changes, bed).summary["pressure_drop"]

    assert gradient(0.005) == pytest.approx(9970 * 0.005**2 / np.log1p(8.55 * 0.005), rel=1e-3)
    assert gradient(0.1) == pytest.approx(2.07e4 * 0.1**2 / np.log1p(30.4 * 0.1), rel=1e-3)
    assert (np.diff([gradient(speed) for speed in np.linspace(0.014, 0.03, 9)]) > 0).all()
