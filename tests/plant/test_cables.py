"""A bin held to made-up logs of its cables."""

import datetime
import json

import numpy as np
import pytest
from bins import COLUMN, DAY, OUTSIDE, START, run, write_weather
from support import case_file, succeeded

import grainfem
from grainfem.model.tables.plant.cable_log import read_cable_log

DAYS = 60
CABLES = [
    {"name": name, "offset": offset, "height": 0.5, "spacing": 1.0, "sensors": 3}
    for name, offset in (("north", 0.0), ("rim", 1.6))
]
NAMES = [f"{cable['name']}_{number}" for cable in CABLES for number in (1, 2, 3)]
TRUTH = {"air.velocity": 0.012, "bed.conductivity": 0.17}
OPTIONS = dict.fromkeys(("sheet", "encoding", "where", "time_column", "unit", "time_unit", "decimal", "date_order"))


def stamp(days, form="%Y-%m-%d %H:%M"):
    return f"{START + datetime.timedelta(days=days):{form}}"


def write_log(path, days, values):
    rows = [",".join([stamp(day), *(f"{own:.1f}" for own in row)]) for day, row in zip(days, values.T, strict=True)]
    path.write_text("\n".join([",".join(["Time", *(f"{name} (°C)" for name in NAMES)]), *rows, ""]), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """The changes that make its case, and its true readings [sensor, day]."""
    write_weather(path := tmp_path_factory.mktemp("weather") / "weather.csv", 500)
    changes = OUTSIDE | {"air.weather": str(path), "physics": ["heat"], "cables": CABLES, "air.velocity": 0.02}
    changes["bed"] = {"shape": "bin", "radius": 2, "height": 3, "conductivity": 0.12, "daily_means": True}
    changes |= {"bed.wall": {"heat_transfer": 15}, "time": {"end": DAYS * DAY, "every": DAY}}
    changes["control"] = {"hours": [0, 6], "dates": ["3 d", "12 d"]}
    history = run(changes | TRUTH).history
    return changes, np.array([history[f"{name}.mean_temperature"] for name in NAMES])


def noisy(values, seed):
    random = np.random.default_rng(seed)
    return values + random.normal(0, 0.3, (len(values), 1)) + random.normal(0, 0.15, values.shape)


def monitored(store, values, folder, more=None, days=range(DAYS + 1)):
    case = grainfem.load(COLUMN, store[0] | (TRUTH if more is None else more))
    return grainfem.monitor(case, write_log(folder / "log.csv", days, values), folder / "out")


@pytest.mark.parametrize("has_hot_spot", [False, True])
def test_the_fit_finds_the_truth_and_only_a_hot_spot_is_named(has_hot_spot, store, tmp_path):
    values = noisy(store[1], 1)
    values[1] += has_hot_spot * 0.3 * np.maximum(np.arange(DAYS + 1) - 35, 0)
    summary = monitored(store, values, tmp_path, {"monitor.parameters": list(TRUTH)}).summary
    for key, truth in TRUTH.items():
        low, high = summary["parameters"][key]["interval95"]
        assert 0.8 * truth < low < truth < high < 1.25 * truth
    assert list(summary["hot_spots"]) == ["north_2"] * has_hot_spot
    assert any("hot spot" in warning for warning in summary["warnings"]) == has_hot_spot
    if has_hot_spot:
        spot = summary["hot_spots"]["north_2"]
        assert 38 < spot["since"] / DAY < 48 and spot["until"] is None
        assert spot["rise"] * DAY == pytest.approx(0.3, abs=0.05)


def test_a_spike_a_late_front_and_a_stuck_sensor_are_no_hot_spots(store, tmp_path):
    values = noisy(store[1], 2)
    values[0, 30] += 20
    values[2, 2:] = values[2, :-2].copy()
    values[5, 20:] = values[5, 20]
    summary = monitored(store, values, tmp_path).summary
    assert not summary["hot_spots"]
    assert {name: own["stuck_since"] for name, own in summary["sensors"].items() if "stuck_since" in own} == {
        "rim_3": 20 * DAY
    }


@pytest.mark.long
def test_a_forecast_goes_on_from_the_last_readings_in_each_year(store, tmp_path):
    strategies = [{"name": "idle", "control": "off"}, {"name": "nights", "control": {"hours": [0, 3]}}]
    forecast = {"monitor.forecast": {"end": "20 d", "strategies": strategies}}
    log = write_log(tmp_path / "log.csv", range(DAYS + 1), store[1] + 1.0)
    path = case_file(tmp_path, store[0] | TRUTH | forecast, COLUMN)
    printed = succeeded("monitor", path, log, "--report", "-o", tmp_path / "out", ranks=2).stdout
    rows = json.loads((tmp_path / "out/forecast/sweep.json").read_text())["rows"]
    assert [(row["title"], row["air.weather_start"][:10], row["fan_hours"]) for row in rows] == [
        (name, f"{year}-11-30", pytest.approx(hours))
        for name, hours in (("idle", 0), ("nights", 60))
        for year in (2023, 2024)
    ]
    # Idle and in its own year, it is the unbroken run, with most of the kelvin by which the sensors were warmer.
    unbroken = run(store[0] | TRUTH | {"time.end": (DAYS + 20) * DAY})
    assert rows[0]["north_2.mean_temperature"] == pytest.approx(unbroken["north_2.mean_temperature"][-1] + 1, abs=0.15)
    assert "nights" in printed and (tmp_path / "out/forecast.png").is_file()
    assert grainfem.export(tmp_path / "out").is_file()


@pytest.mark.long
def test_a_bin_starts_from_its_log_on_the_day_that_it_starts(store, tmp_path):
    log = write_log(tmp_path / "log.csv", range(DAYS + 1), store[1])
    start = {"initial": {"cables": str(log), "moisture": 0.15}, "air.weather_start": stamp(30), "time": {"end": DAY}}
    result = run(store[0] | start | {"control": None})
    assert [result[f"{name}.mean_temperature"][0] for name in NAMES] == pytest.approx(store[1][:, 30], abs=0.3)
    with pytest.raises(grainfem.InputError, match="no reading within 3 days"):
        run(store[0] | start | {"air.weather_start": stamp(70)})


def test_a_log_that_does_not_overlap_the_run_is_refused(store, tmp_path):
    with pytest.raises(grainfem.InputError, match=r"covers 2024-04-18.*does not overlap the run, 2023-10-01"):
        monitored(store, store[1], tmp_path, days=range(200, 201 + DAYS))


READ = 10 + np.arange(6)[:, None] + 0.5 * np.arange(20)
PLACES = [name.split("_") for name in NAMES]


def long_log(header, line):
    return "\n".join([header, *(line(day, *PLACES[at], READ[at, day]) for day in range(20) for at in range(6)), ""])


LAYOUTS = {
    "wide": "\n".join(
        [
            "Date;"
            + ";".join(f"Cable {cable.title()}, sensor 0{number} [°C]" for cable, number in PLACES)
            + ";Air (°C)",
            *(
                ";".join([stamp(day, "%d.%m.%Y"), *(f"{x}".replace(".", ",") for x in READ[:, day]), "3"])
                for day in range(20)
            ),
            "",
        ]
    ),
    "one label": long_log("time,sensor,temperature (°C)", lambda day, *own: f"{stamp(day)},{own[0]}-{own[1]},{own[2]}"),
    "two labels": long_log(
        "Bin,Timestamp,Level,Cable,Temp °F,RH (%)",
        lambda day, cable, number, value: f"7,{stamp(day)},{number},{cable.upper()},{32 + 1.8 * value:.2f},60",
    ),
    "numbers with a point": long_log(
        "time,cable,sensor,temperature (°C)", lambda day, *own: f"{stamp(day)},{own[0]},{own[1]}.0,{own[2]}"
    ),
    "by sensor": "\n".join(
        [
            "sensor,date,°C",
            *(f"{name},{stamp(day)},{READ[at, day]}" for at, name in enumerate(NAMES) for day in range(20)),
            "",
        ]
    ),
}


def read(path, text, named=None, is_fahrenheit=False):
    path.write_text(text, encoding="utf-8")
    return read_cable_log(path, NAMES, named or {}, None, is_fahrenheit, **OPTIONS)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_log_is_read_alike_in_each_layout(layout, tmp_path):
    log = read(tmp_path / "log.csv", LAYOUTS[layout])
    assert log.epoch.date == START and sorted(log.sensors) == NAMES
    for at, name in enumerate(NAMES):
        assert np.array(log.sensors[name]) == pytest.approx(np.array([DAY * np.arange(20), READ[at]]))


def test_gaps_faults_and_dead_sensors_are_left_out(tmp_path):
    def line(day, cable, number, value):
        faults = {"rim1": "FAULT", "rim2": "0", "north1": {3: "", 4: "-127.0", 5: "85", 6: "ERR"}.get(day, value)}
        return (
            f"{stamp(day)},{'TC 9' if cable + number == 'rim3' else cable + number},{faults.get(cable + number, value)}"
        )

    log = read(tmp_path / "log.csv", long_log("time,sensor,temperature (°C)", line), {"TC 9": "rim_3"})
    assert log.dead == {"rim_1": "has no readings", "rim_2": "never changes"}
    assert (log.sensors["north_1"][0] / DAY).tolist() == [0, 1, 2, *range(7, 20)]
    assert log.sensors["rim_3"][1] == pytest.approx(READ[5])


def test_a_log_is_refused_without_its_names_or_where_its_unit_is_in_doubt(tmp_path):
    with pytest.raises(grainfem.InputError, match="under the name of a probe"):
        read(tmp_path / "log.csv", LAYOUTS["one label"].replace("north", "a").replace("rim", "b"))
    with pytest.raises(grainfem.InputError, match="may be in °F"):
        read(tmp_path / "log.csv", LAYOUTS["one label"].replace(" (°C)", ""), is_fahrenheit=True)


def test_readings_of_no_probe_are_named(tmp_path):
    assert '"Air (°C)"' in read(tmp_path / "log.csv", LAYOUTS["wide"]).notes[-1]
    assert '"south-3"' in read(tmp_path / "log.csv", LAYOUTS["one label"].replace("rim-3", "south-3")).notes[-1]
