"""A dryer's prices, fans, burner and batches, and its fit to a plant's runs. All numbers are made up."""

import numpy as np
import pytest
from bins import refusal, run

import grainfem

HOT = {"name": "hot", "flow": "cross", "length": 4, "air": {"temperature": 85, "velocity": 0.35}}
DRYER = {
    "grain": {"material": "maize"},
    "initial": {"temperature": 12, "moisture": "22 % wb"},
    "air": {"temperature": 10, "relative_humidity": 0.7},
    "dryer": {"thickness": 0.3, "width": 2, "throughput": "1.5 t/h", "fan_efficiency": 0.6, "sections": [HOT]},
    "solver": {"tolerance": 0.01},
    "output": {"fields": False},
}
AIR = "dryer.sections.hot.air"
PRICES = {"electricity": "0.15 $/kWh", "fuel": "1.60 $/gal", "heating_value": "91500 Btu/gal", "heater_efficiency": 0.9}
BATCH = {"dryer.throughput": None, "dryer.circulation": "6 t/h"}
REST = {"name": "rest", "flow": "none", "length": 3}


def summary_of(changes):
    return run(changes, base=DRYER).summary


def test_the_cost_is_that_of_the_fuel_the_fans_and_the_overdrying():
    result = run({"prices": PRICES | {"grain": "200 $/t", "moisture": "19 % wb"}}, base=DRYER)
    summary = result.summary
    energy = 0.15 * summary["fan_power"] / 3.6e6 + 1.6 * summary["heater_power"] / 0.9 / (91500 * 1055.056)
    unsold = 0.2 * (summary["dry_throughput"] / 0.81 - summary["outlet_throughput"])
    assert unsold > 0.1 * energy
    assert summary["cost_per_mass"] == pytest.approx((energy + unsold) / (1500 / 3600), rel=1e-6)
    assert summary["cost_per_hour"] == pytest.approx(1500 * summary["cost_per_mass"])
    assert "is for overdrying" in result.answers["Cost"]


def test_a_case_in_us_units_is_answered_in_bushels():
    result = run({"prices": PRICES, "output.units": "us"}, base=DRYER)
    assert "bu/h" in result.answers["Throughput"] and "Btu/lb" in result.answers["Energy"]
    assert f"${result.summary['cost_per_mass'] * 56 * 0.45359237:.2f} per bu" in result.answers["Cost"]


@pytest.mark.parametrize("more", [{}, {"dryer.sections.hot.recirculation": {"from": "hot", "share": 0.3}}])
def test_a_fan_works_on_its_curve_with_the_air_that_it_has_before_the_heater(more):
    fan = {"curve": [[0, 900], [2.5, 0]], "count": 2, "warms_air": False}
    found = summary_of({f"{AIR}.velocity": None, "dryer.sections.hot.fan": fan} | more)["sections"]["hot"]
    cold = 0.6 * found["fan_power"] / found["pressure_drop"]
    assert found["pressure_drop"] == pytest.approx(900 * (1 - cold / 5), rel=1e-6) and cold < 0.85 * found["flow"]
    given = summary_of({f"{AIR}.velocity": found["velocity"]} | more)["sections"]["hot"]
    assert given["grain_moisture"] == pytest.approx(found["grain_moisture"], rel=1e-5)


def test_a_fans_power_spares_the_heater_as_much():
    plain, warmed = summary_of({}), summary_of({"dryer.sections.hot.fan": {}})
    assert plain["heater_power"] - warmed["heater_power"] == pytest.approx(warmed["fan_power"], rel=1e-3)


def test_a_burner_wets_the_air_and_a_rise_adds_to_it():
    plain, fired = (summary_of(own)["sections"]["hot"] for own in ({}, {"air.burner": "natural gas"}))
    water = fired["dry_air"] * (fired["inlet_humidity_ratio"] - plain["inlet_humidity_ratio"])
    assert water == pytest.approx(fired["heater_power"] / 50e6 * 2 * 18.015 / 16.04, rel=1e-3)
    assert fired["grain_moisture"] > plain["grain_moisture"]
    assert summary_of({AIR: {"heater_rise": 75, "velocity": 0.35}})["sections"]["hot"] == pytest.approx(plain)


def test_a_batch_of_even_grain_equals_a_dryer_with_its_sections_in_a_row():
    stage = HOT | {"flow": "concurrent", "length": 0.6}
    in_a_row = [own | {"name": f"{own['name']}{number}"} for number in range(3) for own in (stage, REST)]
    batch = run(BATCH | {"dryer.sections": [stage, REST], "dryer.passes": 3}, base=DRYER)
    long = run({"dryer.sections": in_a_row, "dryer.throughput": "6 t/h"}, base=DRYER)
    for name, values in long.history.items():
        assert batch[name] == pytest.approx(values, rel=2e-3), name
    assert batch.summary["batch_time"] == pytest.approx(long.summary["residence_time"])
    assert batch.summary["energy_per_water"] == pytest.approx(long.summary["energy_per_water"], rel=2e-3)


def test_a_batch_stops_at_its_target_and_its_mixing_evens_it_out(tmp_path):
    changes = BATCH | {"dryer.sections": [REST, HOT], "target.moisture": "16 % wb", "output.fields": True}
    result = run(changes, tmp_path, base=DRYER)
    summary, ends = result.summary, result["mean_moisture"][::20]
    assert np.interp(summary["passes"], range(len(ends)), ends) == pytest.approx(0.16 / 0.84) and len(ends) > 3
    assert summary["evaporation"] * summary["batch_time"] == pytest.approx(summary["grain_mass"] * (1 - 0.78 / 0.84))
    once = summary_of({"dryer.throughput": None, "target.moisture": "16 % wb"})
    spreads = [own["wettest_layer"]["value"] - own["driest_layer"]["value"] for own in (summary, once)]
    assert spreads[0] < 0.7 * spreads[1] and summary["water_balance"] < 1e-6
    assert grainfem.report(tmp_path).is_file() and "in pass" in result.answers["Temperature"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dryer.circulation": "5 t/h"}, "follows from its circulation"),
        (BATCH, "dryer.passes"),
        ({"prices": {"electricity": "0.1 $/kWh"}}, 'the heater of "hot" needs it'),
        ({"dryer.sections.hot.fan": {"curve": [[0, 900], [5, 0]]}}, "decided by fan.curve"),
        ({f"{AIR}.velocity": None, "dryer.sections.hot.fan": {"curve": [[9, 9], [10, 0]]}}, "never meets"),
        ({f"{AIR}.chiller": 10}, "is for a bed"),
    ],
)
def test_what_cannot_work_is_refused(changes, words):
    assert words in refusal(changes, base=DRYER)


@pytest.mark.long
def test_a_fit_finds_the_airflow_from_a_plants_runs(tmp_path):
    settings_typed = f"Wet (% wb);throughput (t/h);{AIR}.temperature (°F)"
    lines = [f"Date;{settings_typed};Dry (% wb);hot.exhaust_temperature (°C);Shift", ";%;t/h;°F;;°C;"]
    for day, (wet, rate, air) in enumerate([(22, 1.5, 185), (25, 1.2, 200), (19, 2.0, 160), (21, 1.8, 210)], 1):
        settings = {
            "initial.moisture": f"{wet} % wb",
            "dryer.throughput": f"{rate} t/h",
            f"{AIR}.temperature": f"{air} °F",
        }
        found = summary_of(settings | {f"{AIR}.velocity": 0.28})
        exhaust = "" if day == 2 else f"{found['sections']['hot']['exhaust_temperature']:.1f}"
        row = f"{wet};{rate};{air};{100 * found['final_moisture']['wet_basis']:.2f};{exhaust};{day % 2}"
        lines.append(f"2024-10-0{day};{row.replace('.', ',')}")
    (path := tmp_path / "runs.csv").write_text("\n".join([*lines, "Mean;21,8;1,6;189;16;30;1", ""]), encoding="utf-8")
    fit = {"parameters": [f"{AIR}.velocity"], "columns": {"initial.moisture": "Wet", "final_moisture": "Dry"}}
    summary = grainfem.fit(grainfem.load(DRYER, {"fit": fit}), path, output=tmp_path / "fit").summary
    assert summary["parameters"][f"{AIR}.velocity"]["value"] == pytest.approx(0.28, rel=0.01)
    assert [(own["observe"], own["rows"]) for own in summary["curves"]] == [
        ("final_moisture", 4),
        ("hot.exhaust_temperature", 3),
    ]
    assert any('"Shift" is not used' in warning for warning in summary["warnings"])
    assert grainfem.report(tmp_path / "fit").is_file() and grainfem.export(tmp_path / "fit").is_file()
    path.write_text("\n".join(lines).replace("Dry (% wb)", "Dry"), encoding="utf-8")
    with pytest.raises(grainfem.InputError, match=r"runs.csv, line 3.*seems to be a percentage"):
        grainfem.fit(grainfem.load(DRYER, {"fit": fit}), path)
