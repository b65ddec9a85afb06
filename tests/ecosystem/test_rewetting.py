"""Hysteresis between drying and rewetting."""

import numpy as np
import pytest
from support import run

import grainfem

ISOTHERM = {"model": "modified-henderson", "a": 2.3007e-5, "b": 2.2857, "c": 55.815}
LAYER = {
    "grain": {"material": "wheat", "shape": "sphere", "diffusivity": 1e-10},
    "initial": {"temperature": 25, "moisture": 0.2},
    "air": {
        "temperature": 25,
        "relative_humidity": {"steps": [[0, 0.4], ["5 d", 0.8], ["10 d", 0.4]]},
        "velocity": 0.5,
    },
    "time": {"end": "15 d", "every": "5 d"},
    "output": {"fields": False},
}


def equilibrium(activity, a=2.3007e-5):
    return (-np.log1p(-activity) / (a * 80.815)) ** (1 / 2.2857) / 100


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"solver.method": "lumped"},
        {"grain.shape": "ellipsoid", "solver.tolerance": 0.005},
        {"bed": {"shape": "column", "height": 0.05}},
    ],
)
@pytest.mark.long
def test_each_way_ends_on_its_own_isotherm(changes):
    result = run(changes | {"grain.rewetting_isotherm": ISOTHERM | {"a": 2.6e-5}}, LAYER)
    ends = [equilibrium(0.4), equilibrium(0.8, 2.6e-5), equilibrium(0.4)]
    assert result["mean_moisture"][1:] == pytest.approx(ends, abs=1e-4)
    assert max(result.summary["water_balance"], result.summary["energy_balance"]) < 1e-6


def test_an_ellipsoid_resolves_the_heat_of_sorption_after_a_late_step_and_then_stays_at_rest():
    result = run({"grain.shape": "ellipsoid"}, LAYER)
    assert result.summary["tolerance_met"] and 27.5 < result.summary["hottest_grain"]["value"] < 27.6
    assert result["center_temperature"] == pytest.approx(25, abs=1e-4)


def test_a_humid_night_gives_back_less():
    days = {"air.relative_humidity": {"mean": 0.65, "amplitude": 0.25, "period": "1 d"}, "time.every": "2 h"}
    maize = days | {"grain": {"material": "maize", "shape": "sphere"}, "time.end": "8 d", "initial.moisture": 0.16}
    plain, lagging = (run(maize | {"physics": ["heat", "moisture", *more]}, LAYER) for more in ([], ["rewetting"]))
    assert np.ptp(lagging["mean_moisture"][-12:]) < 0.95 * np.ptp(plain["mean_moisture"][-12:])
    assert 0.001 < np.mean((plain["mean_moisture"] - lagging["mean_moisture"])[-12:]) < 0.009


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"physics": ["heat", "moisture", "rewetting"]}, "wheat has no published one"),
        ({"grain.rewetting_gap": 0.01, "surface": {"exchange": "linear", "mass_transfer": 1e-6}}, "needs sorption"),
        ({"grain.rewetting_isotherm": ISOTHERM | {"a": 1.5e-5}}, "wetter than"),
    ],
)
def test_what_cannot_be_is_refused(changes, words):
    with pytest.raises(grainfem.InputError, match=words):
        run(changes, LAYER)
