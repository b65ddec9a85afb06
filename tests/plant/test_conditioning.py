"""Heaters, burners and chillers, held to PsychroLib and to plain sums."""

import numpy as np
import psychrolib as psy
import pytest
from bins import DAY, OUTSIDE, refusal, run, write_weather

from grainfem.reporting.files.result import stored_air

psy.SetUnitSystem(psy.SI)
PRESSURE, FLOW = 101325, 0.03 * 20
SINE = {"mean": 10, "amplitude": 6, "period": "1 d"}


def dry_air(temperature, humidity):
    return FLOW / psy.GetMoistAirVolume(temperature, humidity, PRESSURE)


def test_a_fixed_rise_equals_the_temperature_that_it_leads_to():
    by_rise, by_temperature = run({"air.heater_rise": "9 °F"}), run({"air.heater": 15})
    assert by_rise["mean_moisture"] == pytest.approx(by_temperature["mean_moisture"], rel=1e-9)
    water = psy.GetHumRatioFromRelHum(10, 0.65, PRESSURE)
    heat = dry_air(15, water) * (psy.GetMoistAirEnthalpy(15, water) - psy.GetMoistAirEnthalpy(10, water))
    assert by_rise.summary["heater_energy"] == pytest.approx(heat * 2 * DAY, rel=1e-4)


@pytest.mark.parametrize(
    "fan", [{}, {"fan": {}}, {"air.velocity": None, "fan": {"curve": [[0, 900], [1.5, 0]]}}, {"air.burner": "propane"}]
)
def test_a_fixed_power_is_given_whenever_the_fan_runs(fan):
    summary = run({"air.heater_power": "12 kW", "air.temperature": SINE, "control": {"hours": [3, 12]}} | fan).summary
    assert summary["heater_energy"] == pytest.approx(12e3 * 18 * 3600, rel=2e-4)


@pytest.mark.parametrize("more", [{}, {"air.burner": "natural gas"}, {"air.heater_rise": 3}, {"air.heater_power": 2e3}])
def test_a_humidistat_heats_only_damp_air_and_only_as_far_as_it_can(more, tmp_path):
    write_weather(path := tmp_path / "weather.csv", 3)
    run(OUTSIDE | {"air.weather": str(path), "air.humidistat": "65 %"} | more, tmp_path / "out")
    air = stored_air(tmp_path / "out")
    rise, humidity = air["temperature"] - air["outside_temperature"], air["relative_humidity"]
    most = rise.max() - 0.2 if more.keys() & {"air.heater_rise", "air.heater_power"} else np.inf
    assert 2.5 < rise.max() < 3.01 if most < np.inf else rise.max() > 4
    assert humidity[(rise > 0.01) & (rise < most)] == pytest.approx(0.65, abs=2e-3)
    assert rise[humidity < 0.64].max() < 1e-6 and (humidity[rise < most] < 0.652).all()


def test_a_burner_adds_the_water_of_its_fuel(tmp_path):
    """Propane gives 46.35 MJ and 4 × 18.015 / 44.1 kg of water for each kg."""
    summary = run({"air.heater": 60, "air.burner": "propane"}, tmp_path).summary
    entering, outside = stored_air(tmp_path)["humidity_ratio"][0], psy.GetHumRatioFromRelHum(10, 0.65, PRESSURE)
    added = dry_air(60, entering) * (entering - outside) * 2 * DAY
    assert added == pytest.approx(summary["heater_energy"] / 46.35e6 * 4 * 18.015 / 44.1, rel=1e-3)


def test_a_chiller_cools_and_dries_and_its_electricity_is_paid_for(tmp_path):
    prices = {"electricity": "0.2 $/kWh"}
    chiller = {"temperature": 12, "reheat": 4, "performance": 2.5}
    result = run({"air.temperature": 28, "air.chiller": chiller, "prices": prices}, tmp_path)
    air, summary = stored_air(tmp_path), result.summary
    outside, left = psy.GetHumRatioFromRelHum(28, 0.65, PRESSURE), psy.GetSatHumRatio(8, PRESSURE)
    assert (air["temperature"][0], air["humidity_ratio"][0]) == pytest.approx((12, left), rel=1e-5)
    taken = psy.GetMoistAirEnthalpy(28, outside) - psy.GetMoistAirEnthalpy(8, left) - (outside - left) * 4186 * 8
    assert summary["chiller_energy"] == pytest.approx(dry_air(12, left) * taken * 2 * DAY / 2.5, rel=1e-4)
    assert summary["cost"] == pytest.approx(0.2 * (summary["chiller_energy"] + summary["fan_energy"]) / 3.6e6)
    assert "The chiller takes" in result.answers["Energy"]


def test_a_chiller_is_idle_in_air_that_is_colder_than_its_coil():
    chilled = run({"air.chiller": 16})
    assert chilled.summary["chiller_energy"] == pytest.approx(0, abs=1e-3)
    assert chilled["mean_temperature"] == pytest.approx(run({})["mean_temperature"])


def test_a_heater_may_cross_a_sine():
    summary = run({"air.temperature": SINE, "air.heater": 10, "physics": ["heat"]}).summary
    assert summary["heater_energy"] == pytest.approx(FLOW * 1.244 * 1010 * 6 / np.pi * 2 * DAY, rel=0.005)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"air.heater": 30, "air.heater_rise": 3}, "not both"),
        ({"air.heater": 30, "air.humidistat": 0.6}, "give heater_rise"),
        ({"air.humidistat": 60}, '"5 %"'),
        ({"air.burner": "propane"}, "needs heater"),
        ({"air.chiller": 2}, "ice up"),
        ({"air.heater_power": "1 MW"}, "would warm this flow"),
        ({"air.heater_power": 1e3, "air.velocity": {"ramp": [[0, 0.01], [1e5, 0.03]]}}, "on or off"),
        ({"air.heater_rise": 3, "prices": {"electricity": "0.1 $/kWh"}}, "air.heater_rise needs it"),
    ],
)
def test_what_cannot_work_is_refused(changes, words):
    assert words in refusal(changes)
