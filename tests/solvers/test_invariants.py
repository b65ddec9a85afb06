"""What must hold of any run, over random kernels and beds. All numbers are made up."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import run

from grainfem.model.reading.keys import flattened

TOLERANCE = 3e-3
ISOTHERM = {"model": "modified-henderson", "a": 2.3007e-5, "b": 2.2857, "c": 55.815}
ANSWERS = ("hottest_grain", "peak_tension", "time_to_target_temperature", "pressure_drop")


@st.composite
def cases(draw):
    """A sphere with stress, alone or in a shallow bed, in air that has a hot pulse."""
    grain = {"shape": "sphere", "radius": draw(st.floats(1e-3, 4e-3)), "density": 1250, "specific_heat": 2000}
    grain |= {"conductivity": draw(st.floats(0.1, 0.5)), "diffusivity": draw(st.floats(3e-10, 3e-9))}
    grain |= {"youngs_modulus": 3e8, "poisson_ratio": 0.3, "thermal_expansion": 1e-4, "moisture_expansion": 0.1}
    start, length = draw(st.floats(100, 1000)), draw(st.floats(5, 500))
    air = {"temperature": {"steps": [[0, 45], [start, draw(st.floats(50, 80))], [start + length, 30]]}}
    document = {
        "physics": ["heat", "moisture", "stress"],
        "grain": grain,
        "initial": {"temperature": 20, "moisture": draw(st.floats(0.15, 0.35))},
        "air": air,
        "surface": {"heat_transfer": draw(st.floats(20, 200))},
        "target": {"temperature": 25},
        "time": {"end": 20_000, "outputs": [20_000]},
        "solver": {"tolerance": TOLERANCE},
        "output": {"fields": False},
    }
    if is_sorbing := draw(st.booleans()):
        grain["isotherm"], air["humidity_ratio"] = ISOTHERM, draw(st.floats(0.002, 0.01))
    else:
        air["equilibrium_moisture"], document["surface"]["mass_transfer"] = draw(st.floats(0, 0.1)), 1e-5
    if draw(st.booleans()):
        document["bed"], air["velocity"] = {"shape": "column", "height": 0.03, "porosity": 0.4}, 0.5
        document["surface"] |= {} if is_sorbing else {"isotherm_slope": 20}
    return document


def assert_same_answers(first, second):
    """Each may be off by what the tolerance allows it."""
    assert first.summary["tolerance_met"] and second.summary["tolerance_met"]
    for key in first.summary.keys() & ANSWERS:
        one, other = (
            own["value"] if isinstance(own := result.summary[key], dict) else own for result in (first, second)
        )
        assert other == pytest.approx(one, abs=2 * TOLERANCE * (30 if key == "hottest_grain" else 10 * one)), key


@settings(max_examples=6)
@given(cases(), st.floats(0.5, 2000))
def test_no_answer_depends_on_the_rows_or_on_how_long_the_run_goes_on(document, early):
    rows = {"time": {"end": 60_000, "outputs": [early, 7000, 60_000]}}
    assert_same_answers(run({}, document), run(rows, document))


@settings(max_examples=6)
@given(
    cases(), st.sampled_from(["conductivity", "diffusivity", "specific_heat", "youngs_modulus"]), st.floats(0.3, 0.95)
)
@pytest.mark.long
def test_the_same_case_in_other_words_gives_the_same_answers(document, name, extent):
    grain, plain = document["grain"], run({}, document)
    rewordings = [
        {f"grain.{name}": {"formula": f"{grain[name]} + 0 * T"}},
        {"grain.layers": [{"extent": extent}, {}]},
        {
            "grain.radius": f"{grain['radius'] / 0.0254} in",
            "initial.temperature": "68 degF",
            "grain.density": "1.25 g/cm^3",
        },
    ]
    for result in (run(changes, document) for changes in rewordings):
        assert_same_answers(plain, result)
        assert result["mean_moisture"] == pytest.approx(plain["mean_moisture"], abs=2 * TOLERANCE * 0.15)


@settings(max_examples=10)
@given(cases())
def test_nothing_leaves_the_values_that_drive_it(document):
    result = run({"time": {"end": 1e5, "outputs": np.geomspace(1, 1e5, 12)}, "output.fields": True}, document)
    moisture = np.hstack(
        [*(result[name] for name in result.history if name.endswith("moisture")), result.mesh()["moisture"]]
    )
    assert moisture.min() >= 0
    if "equilibrium_moisture" in document["air"]:  # Sorption is a source of heat.
        temperature = np.hstack([result[name] for name in result.history if name.endswith("temperature")])
        hottest = document["air"]["temperature"]["steps"][1][1]
        driving = (20, hottest), (document["air"]["equilibrium_moisture"], document["initial"]["moisture"])
        for values, (low, high) in zip((temperature, moisture), driving, strict=True):
            assert np.abs(values - values.clip(low, high)).max() <= TOLERANCE * (high - low)


# Each with two values.
KEYS = {
    "grain.conductivity": (0.2, 0.3), "grain.diffusivity": (1e-9, 2e-9), "grain.density": (1200, 1300),
    "grain.specific_heat": (2000, 2200), "grain.heat_source": (5, 10), "grain.water_loss": (1e-7, 2e-7),
    "grain.thermogradient": (1e-3, 2e-3), "grain.strain_diffusivity": (1e-10, 2e-10), "grain.partition": (0.8, 0.9),
    "grain.youngs_modulus": (3e8, 4e8), "grain.poisson_ratio": (0.3, 0.2), "grain.moisture_expansion": (0.1, 0.2),
    "grain.thermal_expansion": (1e-4, 2e-4), "grain.tensile_strength": (1e6, 2e6), "grain.skin_permeance": (1e-8, 2e-8),
    "grain.safe_temperature": (30, 90), "initial.temperature": (20, 25), "initial.moisture": (0.25, 0.3),
    "initial.air_temperature": (10, 30), "air.temperature": (45, 50), "air.velocity": (0.5, 0.7),
    "air.pressure": (1e5, 8e4), "air.density": (1.0, 1.2), "air.viscosity": (2e-5, 3e-5),
    "surface.heat_transfer": (40, 60), "surface.mass_transfer": (1e-6, 2e-6), "surface.isotherm_slope": (10, 20),
    "air.conductivity": (0.02, 0.03), "target.temperature": (26, 28),
}  # fmt: skip
BED_KEYS = {"bed.conductivity": (0.1, 0.2), "bed.dispersion": (1e-4, 2e-4), "bed.fan_efficiency": (0.5, 0.6)}


@settings(max_examples=8)
@given(
    st.sampled_from([["heat"], ["moisture"], ["heat", "moisture"], ["heat", "stress"], ["moisture", "stress"]]),
    st.booleans(),
    st.booleans(),
    st.randoms(use_true_random=False),
)
@pytest.mark.long
def test_each_key_changes_the_result_or_draws_a_warning(physics, is_sorbing, is_bed, random):
    keys = KEYS | (BED_KEYS if is_bed else {})
    base = {"physics": physics, "grain": {"shape": "sphere", "radius": 0.002}, "time": {"end": 300, "outputs": [300]}}
    base |= {"bed": {"shape": "column", "height": 0.02, "porosity": 0.4}} if is_bed else {}
    is_sorbing &= not is_bed or "heat" in physics
    humidity = (
        {"grain.isotherm": ISOTHERM, "air.humidity_ratio": 0.008} if is_sorbing else {"air.equilibrium_moisture": 0.1}
    )
    changes = {key: first for key, (first, _) in keys.items()} | humidity | {"solver.tolerance": 0.03}

    idle = ("case", "timings", "fingerprint")

    def outcome(changes):
        result = run(changes, base)
        numbers = {key: value for key, value in flattened(result.summary) if key.split(".")[0] not in idle}
        return numbers | {name: values.tolist() for name, values in result.history.items()}

    first = outcome(changes)
    warned = {
        key
        for text in first["warnings"]
        if "no effect" in text
        for key in re.findall(r"\w+\.\w+", text.split(" no effect")[0])
    }
    if warned & keys.keys():
        assert outcome(changes | {key: keys[key][1] for key in warned & keys.keys()}) == first, warned
    for key in random.sample(sorted(keys.keys() - warned), 3 if is_bed else 8):
        assert outcome(changes | {key: keys[key][1]}) != first, key
