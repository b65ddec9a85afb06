"""A fan's operating point, the packing of the grain, and the warming of the air. The fans are made up."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from support import case, case_file, run, succeeded

import grainfem

CFM, INCH = 0.3048**3 / 60, 249.0889
CURVE = [[0, 1400], [2, 1250], [4, 850], [6, 0]]
BIN = {
    "physics": ["heat"],
    "grain": {"shape": "sphere", "radius": 0.003, "density": 1250, "specific_heat": 1900},
    "bed": {"shape": "bin", "radius": 4, "height": 5, "porosity": 0.4, "packing": 1.4, "fan_efficiency": 0.6},
    "fan": {"curve": CURVE},
    "initial": {"temperature": 25},
    "air": {"temperature": 10, "density": 1.2, "specific_heat": 1006},
    "surface": {"heat_transfer": 40},
    "time": {"end": "150 h", "outputs": ["150 h"]},
    "solver": {"method": "lumped", "tolerance": 0.01},
}
BIN["bed"]["resistance"] = {"model": "hukill-ives", "a": 2.07e4, "b": 30.4}
DUCT = {"bed.inlets": [{"side": "floor", "to": 2}], "time": {"end": 600}}


def drop(flow):
    speed = flow / (16 * math.pi)
    return 1.4 * 5 * 2.07e4 * speed**2 / math.log1p(30.4 * speed)


def crossing(curve, count=1, least=0.1):
    return brentq(lambda flow: np.interp(flow / count, *np.array(curve).T) - drop(flow), least, count * curve[-1][0])


@pytest.mark.parametrize("count", [1, 3])
def test_the_fans_work_where_the_curves_meet_and_warm_the_air(count):
    result, flow = run({"fan.count": count}, BIN), crossing(CURVE, count)
    summary, warming = result.summary, drop(flow) / (0.6 * 1.2 * 1006)
    assert (summary["flow"], summary["pressure_drop"]) == pytest.approx((flow, drop(flow)))
    assert (summary["fan_warming"], summary["fan_power"]) == pytest.approx((warming, flow * drop(flow) / 0.6))
    assert result["mean_temperature"][-1] == pytest.approx(10 + warming, abs=1e-3)
    assert grainfem.run(summary["case"]).summary["flow"] == summary["flow"]


def test_of_two_crossings_the_larger_flow_is_taken():
    stalling = [[1.5, 100], [3, 900], [4, 850], [6, 0]]
    assert grainfem.check(case({"fan.curve": stalling}, BIN))["flow"] == pytest.approx(crossing(stalling, least=3))


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.long
def test_over_a_duct_the_runs_own_pressure_lies_on_the_fans_curve(tmp_path, ranks):
    succeeded("run", case_file(tmp_path, DUCT, BIN), "-o", tmp_path / "out", "--report", ranks=ranks)
    summary = grainfem.open_result(tmp_path / "out").summary
    assert summary["pressure_drop"] == pytest.approx(np.interp(summary["flow"], *np.array(CURVE).T), rel=2e-3)
    assert summary["flow"] < 0.95 * crossing(CURVE) and "operating point" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    "text",
    [
        "Static pressure (inH2O),Airflow (CFM),Power (hp)\n1,10000,9\n3,8500,10\n5,5000,10\n",
        "Made-up fan\nFlow, cfm;Pressure, inH2O\n5000;5,0\n8500;3,0\n10000;1,0\n;\n",
        'inH2O,cfm\n1.0,"10,000"\n3.0,"8,500"\n5.0,"5,000"\n6.0,-\n',
    ],
)
def test_a_curve_is_read_as_makers_print_it(tmp_path, text):
    (path := tmp_path / "fan.csv").write_text(text)
    expected = np.array([[5000, 5], [8500, 3], [10000, 1]]) * [CFM, INCH]
    for given in (str(path), {"file": str(path)}):
        assert np.array(case({"fan.curve": given}, BIN).fan.curve) == pytest.approx(expected, rel=1e-4)


def test_a_pair_may_have_its_pressure_first():
    curve = case({"fan.curve": [["1 inH2O", "9000 cfm"], ["6500 cfm", "4 inH2O"]]}, BIN).fan.curve
    assert np.array(curve) == pytest.approx(np.array([[6500, 4], [9000, 1]]) * [CFM, INCH], rel=1e-4)


def test_a_fan_without_losses_draws_a_warning_unless_that_was_asked_for():
    for efficiency in (None, 1):
        warnings = run({"bed.fan_efficiency": efficiency}, BIN).summary["warnings"]
        assert any("no losses" in warning for warning in warnings) == (efficiency is None)


def test_a_heater_adds_only_what_the_fan_has_not():
    changes = {"fan": {}, "air.flow": 3, "air.heater": 20}
    with_fan, without = (run(changes | {"fan.warms_air": own}, BIN).summary for own in (True, False))
    assert with_fan["heater_energy"] + with_fan["fan_energy"] == pytest.approx(without["heater_energy"])


@pytest.mark.parametrize(
    "changes", [{"fan": None, "air.flow": 3}, {"fan": {}, "air.flow": -3}, {"fan.warms_air": False}]
)
def test_no_warming_unless_a_fan_pushes_and_is_asked_to(changes):
    assert run(changes, BIN)["mean_temperature"][-1] == pytest.approx(10, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"fan.curve": [[3, 300], [6, 0]]},
            rf"gives 300 Pa, and the bed takes {drop(3):.0f} Pa; add points at smaller",
        ),
        ({"fan.curve": [[0, 3000], [2, 2500]]}, "gives 2,500 Pa.*larger flows"),
        ({"air.flow": 2}, "decided by fan.curve"),
        ({"fan.curve": [[1, 900]]}, "pairs of a flow and a pressure"),
        ({"fan.curve": [[1, 900], [1, 500]]}, "two pressures"),
        ({"fan": {"count": 2}, "air.flow": 2}, "needs fan.curve"),
        ({"fan": {}, "air.flow": {"ramp": [[0, 0], [3600, 3]]}}, "on or off"),
        ({"bed": {"shape": "column", "height": 2, "porosity": 0.4}}, "bed.area"),
        ({"bed": None}, "is for a bed"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(changes, words):
    with pytest.raises(grainfem.InputError, match=words):
        grainfem.check(case(changes, BIN))
