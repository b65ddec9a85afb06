"""Warnings where a run leaves what the model or the crop allows. All numbers are made up."""

import numpy as np
import pytest
from support import SPHERE, run

MAIZE = {
    "grain": {"material": "maize", "shape": "sphere"},
    "initial": {"temperature": 15, "moisture": 0.33},
    "air": {"temperature": 80, "humidity_ratio": 0.006, "velocity": 0.3},
    "time": {"end": 1200, "outputs": [1200]},
    "solver": {"tolerance": 0.02},
}
COLUMN = {"bed": {"shape": "column", "height": 0.02}}


def warnings(changes, base=MAIZE):
    return " ".join(run(changes, base).summary["warnings"])


@pytest.mark.parametrize("where", [{}, COLUMN])
def test_boiling_and_freezing(where):
    assert "would boil" in warnings(where | {"air.temperature": 150})
    assert "would boil" not in warnings(where | {"air.temperature": 105, "initial.moisture": 0.05})
    assert "does not freeze" in warnings(where | {"air.temperature": -20, "air.humidity_ratio": 0.0004})
    assert "does not freeze" not in warnings(
        where | {"air.temperature": -5, "air.humidity_ratio": 0.002, "time": {"end": 5}}
    )


def test_a_crops_limit_is_for_the_air_and_a_cases_own_for_the_grain():
    brief = {"time": {"end": 5}}
    assert "The entering air reaches 80.0 °C, above the 60 °C" in warnings(brief)
    assert "above the 60 °C" not in warnings(brief | {"grain.safe_temperature": 60})
    assert "The grain reaches" in warnings({"grain.safe_temperature": 60})


def test_a_slice_of_potato_is_told_of_its_skin():
    cut = {"grain": {"material": "potato", "shape": "slab", "thickness": "5 mm"}, "initial.moisture": 4}
    cut |= {"air": {"temperature": 60, "relative_humidity": 0.1}, "surface.heat_transfer": 30, "time": {"end": "6 h"}}
    assert "set skin_permeance = inf" in warnings(cut)
    peeled = run(cut | {"grain.skin_permeance": np.inf}, MAIZE)
    assert peeled["mean_moisture"][-1] < 0.1 and "skin" not in " ".join(peeled.summary["warnings"])


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("grain.skin_permeance", 1e-10),
        ("grain.strain_diffusivity", 1e-10),
        ("initial.air_temperature", 5),
        ("air.velocity", -1),
    ],
)
def test_a_key_with_no_effect(key, value):
    assert warnings({}, SPHERE) == "" and f"{key} has no effect" in warnings({key: value}, SPHERE)


def test_plain_diffusion_needs_no_density():
    drying = {"physics": ["moisture"], "grain": {"shape": "sphere", "radius": 0.002, "diffusivity": 1e-8}}
    drying |= {"initial": {"moisture": 0.3}, "air": {"equilibrium_moisture": 0.1}, "surface": {"mass_transfer": 1e-5}}
    without, given = run(drying), run(drying | {"grain.density": 1300})
    assert without["mean_moisture"] == pytest.approx(given["mean_moisture"], abs=1e-12)
    assert "water_removed" in given.summary.keys() - without.summary.keys()
