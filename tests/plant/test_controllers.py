"""Controllers, held to a plain count of the minutes of a weather file."""

import datetime
from types import SimpleNamespace

import numpy as np
import psychrolib
import pytest
from bins import COLUMN, DAY, HOUR, OUTSIDE, START, refusal, run, write_weather
from support import case_file, succeeded

import grainfem
from grainfem.model.case.fingerprints import fingerprint

DAYS, STEP = 12, 20.0
CABLE = [{"name": "c", "height": 0.5, "spacing": 1.0, "sensors": 3}]


@pytest.fixture(scope="module")
def weather(tmp_path_factory):
    path = tmp_path_factory.mktemp("weather") / "weather.csv"
    hours, temperature, humidity = write_weather(path, DAYS + 1)
    times = np.arange(0, DAYS * DAY, STEP) + STEP / 2
    changes = OUTSIDE | {"air.weather": str(path), "time": {"end": DAYS * DAY}, "physics": ["heat"]}
    found = SimpleNamespace(times=times, changes=changes, hour=times / HOUR % 24, day=times / DAY + 1)
    found.temperature, found.humidity = (np.interp(times, hours, own) for own in (temperature, humidity))
    return found


def below(values, on, off):
    state, states = False, []
    for value in values:
        states.append(state := value <= on or (state and value < off))
    return np.array(states)


def held(wanted, least_on=0.0, least_off=0.0, unlocked=None):
    state, since, states = False, np.inf, []
    for index, wish in enumerate(wanted):
        new = wish if since >= (least_on if state else least_off) else state
        new = new and (unlocked is None or unlocked[index])
        state, since = new, since * (new == state) + STEP if since < np.inf or new == state else STEP
        states.append(state)
    return np.array(states)


def wet_bulbs(weather):
    psychrolib.SetUnitSystem(psychrolib.SI)
    pairs = zip(weather.temperature[::15], weather.humidity[::15], strict=True)
    found = [psychrolib.GetTWetBulbFromRelHum(*pair, 101325) for pair in pairs]
    return np.interp(weather.times, weather.times[::15], found)


COOL = {"sensor": "outside", "on_below": 7, "off_above": 8}
DRY = {"sensor": "outside", "quantity": "relative_humidity", "on_below": "60.05 %", "off_above": "63.05 %"}
COUNTS = {
    "outside": (COOL, lambda w: below(w.temperature, 7, 8)),
    "wet bulb": (
        {"sensor": "outside", "quantity": "wet_bulb", "on_below": 6, "off_above": 7},
        lambda w: below(wet_bulbs(w), 6, 7),
    ),
    "hours": ({"hours": ["10 pm", "06:30"]}, lambda w: (w.hour > 22) | (w.hour < 6.5)),
    "timer": ({"timer": {"on": "5 h", "off": "26 h"}}, lambda w: w.times % (31 * HOUR) < 5 * HOUR),
    "dates": (
        [COOL | {"dates": ["2 Oct", "5 Oct"]}, COOL | {"on_below": 3, "dates": ["8 Oct 12:00", "1 Mar"]}],
        lambda w: (
            (below(w.temperature, 7, 8) & (w.day > 2) & (w.day < 6)) | (below(w.temperature, 3, 8) & (w.day > 8.5))
        ),
    ),
    "or": (
        [COOL, {"hours": ["0:00", "4:00"]}, DRY | {"join": "or"}],
        lambda w: (below(w.temperature, 7, 8) & (w.hour < 4)) | below(w.humidity, 0.6005, 0.6305),
    ),
    "least times": (
        DRY | {"least_on": "9 h", "least_off": "17 h"},
        lambda w: held(below(w.humidity, 0.6005, 0.6305), 9 * HOUR, 17 * HOUR),
    ),
    "frost": (
        [COOL, {"lockout_below": 3, "least_on": "14 h"}],
        lambda w: held(below(w.temperature, 7, 8), 14 * HOUR, 0.0, w.temperature >= 3),
    ),
    "frost alone": ({"lockout_below": "41 °F"}, lambda w: w.temperature >= 5),
}


@pytest.mark.parametrize("name", COUNTS)
def test_the_hours_equal_a_plain_count(name, weather):
    """The heater and the fan warm the air, which a sensor outside does not feel."""
    control, count = COUNTS[name]
    summary = run(weather.changes | {"control": control, "air.heater_rise": 3, "fan": {}}).summary
    is_on = count(weather)
    starts = np.count_nonzero(np.diff(is_on, prepend=False) & is_on)
    assert 10 < summary["fan_hours"] < 24 * DAYS - 10
    assert summary["fan_starts"] == starts
    assert summary["fan_hours"] == pytest.approx(is_on.sum() * STEP / HOUR, abs=starts * 3 * STEP / HOUR)


def test_the_warmest_of_a_cable_runs_the_fan_until_the_top_is_cool():
    def hours(probe):
        rule = {"probe": probe, "on_above": 20, "off_below": 18}
        return run({"cables": CABLE, "control": rule, "time.end": "4 d"}).summary["fan_hours"]

    assert hours("c") == hours(["c_3", "c_1"]) == pytest.approx(hours("c_3"), rel=1e-3)
    assert hours("c") > 3 * hours("c_1")


def test_a_probe_is_compared_with_the_outside_air_and_keeps_a_least_time(weather):
    rule = {"probe": "c", "relative_to_inlet": True, "sensor": "outside", "on_above": 6, "off_below": 5.9}
    changes = weather.changes | {"cables": CABLE, "air.heater_rise": 4, "time.every": "1 h"}
    result = run(changes | {"control": rule | {"least_on": "3 h"}})
    spans = np.diff(result.summary["fan_switches"])[::2]
    assert spans.min() == pytest.approx(3 * HOUR) and spans.max() > 4 * HOUR
    warmest = np.max([result[f"c_{number}.mean_temperature"] for number in (1, 2, 3)], axis=0)
    gap = warmest - np.interp(result.times, weather.times, weather.temperature)
    assert result["fan"][gap > 6.05].all() and not result["fan"].all()


def night_model(threshold=7.0):
    model = grainfem.Model()

    @model.controller
    def cool_nights(sensors):
        if sensors.date.day == 3 or 6 <= sensors.hour < 20:
            return False
        return sensors.outside() < threshold + sensors.is_running and sensors.probe("c") > -50

    return model


def test_a_function_is_asked_at_its_interval(weather):
    control = {"function": "cool_nights", "every": "30 min"}
    summary = run(weather.changes | {"cables": CABLE, "control": control}, model=night_model()).summary
    state, hours = False, 0.0
    for time in np.arange(0, DAYS * DAY, 1800):
        is_night = not 6 <= time / HOUR % 24 < 20 and time // DAY != 2
        state = is_night and np.interp(time, weather.times, weather.temperature) < 7 + state
        hours += state / 2
    assert summary["fan_hours"] == pytest.approx(hours) and hours > 20


def test_what_a_function_reads_is_in_the_fingerprint():
    prints = [fingerprint(grainfem.load(COLUMN, model=night_model(own))) for own in (7.0, 7.0, 7.5)]
    assert prints[0] == prints[1] != prints[2]


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda sensors: None, "is its return missing"),
        (lambda sensors: sensors.probe("d") > 1, 'there is no probe "d"'),
        (lambda sensors: sensors.outside("wetbulb") > 1, 'did you mean "wet_bulb"'),
        (lambda sensors: sensors.date.day > 1, "needs air.weather"),
    ],
)
def test_a_mistake_in_a_function_names_its_line(function, words):
    model = grainfem.Model()
    model.controller(function)
    with pytest.raises(grainfem.InputError, match=words) as caught:
        run({"cables": CABLE, "control": {"function": "<lambda>"}}, model=model)
    assert "test_controllers.py" in str(caught.value)


def test_a_function_that_no_case_names_draws_a_warning():
    assert "cool_nights has no effect" in grainfem.check(COLUMN, model=night_model())["warnings"][0]


SPANS = [(-5, 3), (30, 41.5), (200, 260)]


def stamp(hours, day="%Y-%m-%d"):
    return f"{START + datetime.timedelta(hours=hours):{day} %H:%M}"


LOGS = {
    "words": "Time,Fan\n" + "".join(f"{stamp(on)},ON\n{stamp(off)},Off\n" for on, off in SPANS),
    "named months": "Time,Fan\n"
    + "".join(f"{stamp(on, '%d %b %Y')},on\n{stamp(off, '%d %b %Y')},off\n" for on, off in SPANS),
    "hours and words": "Time (h),Fan\n" + "".join(f"{max(on, 0)},on\n{off},off\n" for on, off in SPANS),
    "spans": "Started;Stopped;Note\n" + "".join(f"{stamp(on)};{stamp(off)};night\n" for on, off in SPANS),
    "current": "Time,Temperature (°C),Motor current (A)\n"
    + "".join(
        f"{stamp(at)},12,{11.8 + at % 1 if any(on <= at < off for on, off in SPANS) else 0.2}\n"
        for at in np.arange(-9, 300, 0.5)
    ),
}


@pytest.mark.parametrize("name", LOGS)
def test_a_log_of_the_fan_runs_it_by_its_dates(name, weather, tmp_path):
    (path := tmp_path / "fan.csv").write_text(LOGS[name], encoding="utf-8")
    summary = run(weather.changes | {"control": {"log": str(path)}}).summary
    assert summary["fan_switches"] == pytest.approx(HOUR * np.ravel(SPANS).clip(0))


def test_a_log_of_another_season_is_refused(weather, tmp_path):
    (path := tmp_path / "fan.csv").write_text(LOGS["words"].replace("2023", "2021"), encoding="utf-8")
    assert "does not overlap the run, 2023-10-01" in refusal(weather.changes | {"control": {"log": str(path)}})


WARM = {"quantity": "temperature", "on_above": 15, "off_below": 12}


@pytest.mark.parametrize(
    ("control", "words"),
    [
        ([COOL, WARM], "control.1: is on only at readings at which control.0 is off"),
        ([{"hours": [1, 5]}, {"hours": [6, 9]}], "no time in common"),
        (COOL | {"lockout_below": 9}, "so cold that lockout_below"),
        ([COOL | {"least_on": "1 h"}, DRY | {"least_on": "2 h"}], "give it once"),
        ({"hours": ["25:00", "3:00"]}, "not a time of day"),
        ({"hours": "22:00"}, "a start and an end"),
        ({"dates": ["1 Oct", "9 Oct"]}, "needs air.weather"),
        ({"dates": ["2 d", "1 d"]}, "end before they start"),
        ({"function": "none"}, "@model.controller"),
        ({"sensor": "outside"}, "give either on_above"),
        (COOL | {"probe": "c"}, "add relative_to_inlet"),
        (COOL | {"quantity": "wetbulb"}, "wet_bulb"),
    ],
)
def test_rules_that_cannot_work_are_refused(control, words):
    assert words in refusal({"cables": CABLE, "control": control}).replace(" (as changed for this run)", "")


def test_contradictory_rules_that_ran_before_still_run_with_one_warning():
    warnings = run({"control": [{"quantity": "temperature", "on_below": 7, "off_above": 8}, WARM]}).summary["warnings"]
    assert [own[:32] for own in warnings if "control" in own] == ["The fan can never run: control.1"]


def test_a_table_of_strategies_shows_their_fan_hours(weather, tmp_path):
    variants = [{"name": "nights", "set": {"control": {"hours": [22, 6]}}}, {"name": "cool", "set": {"control": COOL}}]
    more = {"compare": variants, "target": {"temperature": 15, "moisture": 0.1}, "physics": ["heat", "moisture"]}
    path = case_file(tmp_path, weather.changes | more | {"time.end": "3 d"}, COLUMN)
    header, nights, *_ = succeeded("compare", path, cwd=tmp_path).stdout.splitlines()
    assert nights[header.index("fan_hours") :].startswith("24")
