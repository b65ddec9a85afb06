"""The shipped crops against advisers' tables, and the uses that their limits of temperature are for."""

import pytest
from support import case, run

import grainfem
from grainfem.model.severity import serious

GRAINS = [name for name in grainfem.materials() if "test_weight" in grainfem.materials(name)]
LAYER = {
    "grain": {"material": "maize", "shape": "sphere"},
    "initial": {"temperature": 15, "moisture": "20 % wb"},
    "air": {"temperature": 40, "humidity_ratio": 0.006, "velocity": 0.3},
    "time": {"end": 5},
    "solver": {"tolerance": 0.02},
}


def equilibrium(crop, temperature, humidity):
    """In % wet basis."""
    moisture = case({"grain.material": crop}, LAYER).grain.isotherm.moisture(temperature, humidity / 100)
    return 100 * moisture / (1 + moisture)


@pytest.mark.parametrize(
    ("crop", "temperature", "humidity", "tabled", "within"),
    [
        ("oats", 20, 65, 12.07, 0.01),
        ("lentils", 20, 65, 11.97, 0.01),
        ("sunflower", 21, 60, 7.4, 0.05),
        ("canola", 2, 80, 13.6, 0.15),
        ("canola", 22, 50, 6.7, 0.15),
        ("canola", 28, 70, 8.8, 0.15),
        # Minnesota's table at 60 °F, and North Dakota's at 40, 60 and 80 °F.
        ("soybean", 15.6, 70, 12.8, 0.05),
        ("soybean", 15.6, 80, 15.7, 0.05),
        ("soybean", 4.4, 80, 16.0, 0.7),
        ("soybean", 26.7, 80, 15.0, 0.7),
        ("soybean", 15.6, 90, 19.1, 1),
        ("soybean", 26.7, 90, 18.7, 1),
    ],
)
def test_equilibrium_moistures_are_those_of_the_tables(crop, temperature, humidity, tabled, within):
    assert equilibrium(crop, temperature, humidity) == pytest.approx(tabled, abs=within)


@pytest.mark.parametrize("crop", GRAINS)
def test_density_and_porosity_give_the_test_weight(crop):
    values = {key: entry["value"] for key, entry in grainfem.materials(crop).items()}
    if "grain.density" in values:
        bulk = float(values["grain.density"].split()[0]) * (1 - values["bed.porosity"])
        assert bulk == pytest.approx(12.872 * float(values["test_weight"].removesuffix("lb/bu")), rel=0.07)


@pytest.mark.parametrize(
    ("crop", "moisture", "temperature", "days"),
    [("canola", 10.6, 25, 21), ("sunflower", 17, 15.6, 15), ("sunflower", 20, 4.4, 37), ("beans", 18, 10, 103)],
)
def test_storage_lives_are_those_that_advisers_give(crop, moisture, temperature, days):
    kept = {"grain.material": crop, "physics": ["heat", "spoilage"], "time.end": "200 d"}
    kept |= {"initial": {"temperature": temperature, "moisture": f"{moisture} % wb"}, "air.temperature": temperature}
    kept |= {"air.humidity_ratio": 0.003}
    assert run(kept, LAYER).summary["time_to_spoilage"] / 86400 == pytest.approx(days, rel=0.1)


@pytest.mark.parametrize("crop", ["canola", "oats", "sunflower", "lentils", "beans"])
def test_a_ventilated_column_dries_to_its_equilibrium(crop):
    column = {"grain.material": crop, "physics": ["heat", "moisture", "spoilage"], "time.end": "30 d"}
    column |= {"bed": {"shape": "column", "height": 1}, "initial.moisture": f"{equilibrium(crop, 20, 80)} % wb"}
    result = run(column | {"air": {"temperature": 20, "relative_humidity": 0.6, "velocity": 0.05}}, LAYER)
    last = result["mean_moisture"][-1]
    assert 100 * last / (1 + last) == pytest.approx(equilibrium(crop, 20, 60), abs=0.2)
    assert 30 < result.summary["pressure_drop"] < 500 and not serious(result.summary)


@pytest.mark.parametrize("crop", list(grainfem.materials()))
def test_every_crops_limit_names_its_use(crop):
    assert grainfem.materials(crop)["grain.safe_temperature"]["use"]


def limit_passed(changes):
    """What a run says of its limits, and whether that is more than a remark."""
    summary = run(changes, LAYER).summary
    (text,) = (text for text in summary["warnings"] if "that is safe for" in text)
    return text, text in serious(summary)


@pytest.mark.parametrize(("temperature", "is_serious"), [(90, False), (105, False), (110, False), (120, True)])
def test_a_dryer_for_feed_maize_is_only_told_of_milling(temperature, is_serious):
    text, found = limit_passed({"air.temperature": temperature})
    for_feed = "That is above even the 110 °C for feed." if "120.0 °C" in text else "For feed the limit is 110 °C."
    assert text.endswith(f"above the 60 °C that is safe for milling. {for_feed}")
    assert found == is_serious


def test_a_limit_that_the_case_asks_for_or_that_no_use_allows_is_serious():
    hot = {"air.temperature": 90}
    text, is_serious = limit_passed(hot | {"physics": ["heat", "moisture", "spoilage"], "initial.germination": 0.95})
    assert is_serious and text.endswith("45 °C that is safe for seed.")
    text, is_serious = limit_passed(hot | {"grain.safe_temperature": 50, "time.end": 600})
    assert is_serious and text.endswith("50 °C that is safe for this crop.")
    text, is_serious = limit_passed(hot | {"grain.material": "canola"})
    assert is_serious and text.endswith("65 °C that is safe for crushing.")
