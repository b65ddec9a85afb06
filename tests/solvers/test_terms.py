"""No solver can drop a term, and no term can say of itself what is not so."""

import numpy as np
import pytest
from support import run

import grainfem
from grainfem.solvers.physics.heat import HEAT
from grainfem.solvers.physics.terms import Part

CAPACITY, TRANSFER = 1300 * 1800, 200 * 3 / 0.002  # per m³
STEADY = {"time": {"end": 3000, "outputs": [3000]}, "grain.conductivity": 1e3}
BED = {
    "bed": {"shape": "column", "height": 0.01, "porosity": 0.4},
    "air.velocity": 1,
    "probes": [{"name": "p", "height": 0}],
}
PATHS = {
    "radial": {},
    "lumped": {"solver.method": "lumped"},
    "axisymmetric": {"solver.method": "axisymmetric"},
    "bed": BED,
}


@pytest.fixture
def declare():
    before = list(HEAT.terms)
    yield HEAT.term
    HEAT.terms[:] = before


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(
    ("part", "is_linear", "value", "steady"),
    [
        (Part.SOURCE, True, lambda at: TRANSFER * (50 - at.temperature), 35),
        (Part.SOURCE, False, lambda at: TRANSFER * 800 / at.temperature, 40),
        (Part.INFLOW, True, lambda at: 200 * 7.0, 27),
    ],
    ids=["linear source", "nonlinear source", "inflow"],
)
def test_a_term_acts_on_every_path(declare, path, part, is_linear, value, steady):
    declare(part, is_linear=is_linear)(value)
    result = run(STEADY | PATHS[path])
    assert result["p.mean_temperature" if path == "bed" else "mean_temperature"][-1] == pytest.approx(steady, abs=0.04)
    assert result.summary["energy_balance"] < 1e-8
    with pytest.raises(grainfem.InputError, match="needs constant coefficients"):
        run({"solver.method": "series"})


def test_the_modes_take_a_second_plain_term(declare):
    doubled = run({"grain.conductivity": 0.36})
    declare(Part.FLUX, is_linear=True)(lambda at: -0.18 * at.gradient("temperature"))
    result = run()
    assert "steps" not in result.summary and result.summary["biot"] == pytest.approx(doubled.summary["biot"])
    assert result["center_temperature"] == pytest.approx(doubled["center_temperature"])


@pytest.mark.parametrize(
    "value",
    [
        lambda at: at.temperature * at.temperature,
        lambda at: np.exp(at.temperature),
        lambda at: np.maximum(at.temperature, 0),
        lambda at: at["density"],
        lambda at: at.moisture,
    ],
    ids=["square", "function", "kink", "undeclared property", "unsolved field"],
)
def test_a_false_declaration_is_an_error(declare, value):
    declare(Part.SOURCE, is_linear=True)(value)
    with pytest.raises(TypeError, match="the term <lambda> failed"):
        run()


@pytest.mark.parametrize(
    "slip", [{"proportional_to": "heat_sourc"}, {"needs": "heat"}, {"unless": "water"}, {"properties": ("rho",)}]
)
def test_a_slip_in_a_declaration_cannot_switch_a_term_off(declare, slip):
    with pytest.raises(TypeError, match="which is no property and no need"):
        declare(Part.SOURCE, is_linear=True, **slip)(lambda at: 1.0)
