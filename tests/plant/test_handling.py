"""Stirring and unloading a column."""

import numpy as np
import pytest
from bins import DAY, refusal, run

DRYING = {"initial.moisture": "20 % wb", "air.heater": 35, "air.velocity": 0.15, "bed.height": 2.0}
PROBES = [{"name": "low", "height": 0.2}, {"name": "high", "height": 1.2}]
ABOUT = {"end": 2 * DAY, "outputs": [DAY, DAY + 1e-3, 2 * DAY]}
KINDS = [{}, {"physics": ["heat"]}, {"grain.material": "rough-rice"}, {"solver.method": "store"}]


@pytest.mark.parametrize("more", [*KINDS, {"physics": ["heat", "moisture", "shrinkage"]}])
def test_stirring_evens_out_the_column_and_keeps_its_heat_and_water(more):
    changes = {"bed.stirring": ["1 d"], "probes": PROBES, "time": ABOUT, "solver.tolerance": 0.01}
    result = run(DRYING | changes | {"insects": [{"name": "rice weevil"}], "air.velocity": 0.02} | more)
    for name in (name for name in ("temperature", "moisture", "rice_weevil") if f"mean_{name}" in result.history):
        _, before, after, _ = result[f"mean_{name}"]
        probed = [result[f"{probe}.{'mean_' * (name != 'rice_weevil')}{name}"] for probe in ("low", "high")]
        assert after == pytest.approx(before, rel=1e-5)  # The air of the pores acts within that millisecond.
        assert [own[2] for own in probed] == pytest.approx([before] * 2, rel=1e-5)
        assert abs(probed[0][1] - probed[1][1]) > 1e-3 * before
    assert max(result.summary["energy_balance"], result.summary["water_balance"]) < 1e-7


def test_a_stirred_bin_overdries_less_and_mixes_only_the_loads_that_are_in():
    still, stirred = run(DRYING).summary, run(DRYING | {"bed.stirring": {"every": "6 h"}}).summary
    spreads = [own["wettest_layer"]["value"] - own["driest_layer"]["value"] for own in (still, stirred)]
    assert spreads[1] < 0.6 * spreads[0]
    layer = {"time": "36 h", "depth": 1.0, "moisture": 0.3}
    time = {"end": 2 * DAY, "outputs": [DAY + 1e-3, 1.5 * DAY + 1e-3]}
    result = run(DRYING | {"bed.stirring": ["1 d"], "bed.layers": [layer], "probes": PROBES, "time": time})
    assert result["high.mean_moisture"][2] == pytest.approx(0.3, rel=1e-5)
    assert result["low.mean_moisture"][1] == pytest.approx(result["mean_moisture"][1], rel=1e-5)


@pytest.mark.parametrize("more", KINDS)
def test_grain_drawn_from_the_floor_lets_the_rest_sink(more):
    changes = {"bed.unloading": [{"time": "1 d", "depth": 0.5}], "time": ABOUT, "air.velocity": 0.03}
    probes = [{"name": "low", "height": 0.2}, {"name": "high", "height": 0.7}]
    result = run(DRYING | changes | {"probes": probes, "solver.tolerance": 0.003} | more)
    (lot,), summary = result.summary["unloaded"], result.summary
    assert result["low.mean_temperature"][2] == pytest.approx(result["high.mean_temperature"][1], abs=0.05)
    assert result["pressure_drop"][2] == pytest.approx(0.75 * result["pressure_drop"][1]) and lot[
        "share"
    ] == pytest.approx(0.25)
    assert max(summary["energy_balance"], summary["water_balance"]) < 1e-7
    if "physics" not in more:
        first, before, after, last = result["mean_moisture"]
        assert 0.25 * lot["mean_moisture"] + 0.75 * after == pytest.approx(before, rel=1e-6) and after > before
        removed = summary["dry_mass"] * (first - 0.25 * lot["mean_moisture"] - 0.75 * last)
        assert summary["water_removed"] == pytest.approx(removed)
    assert result.answers["Unloading"].startswith("25 % of the grain is drawn off after 24")


def test_grain_beneath_a_top_that_is_drawn_off_goes_on_as_in_a_shallow_bed():
    draws = [{"time": "6 h", "depth": 0.3, "from": "top"}, {"time": "30 h", "depth": 0.4, "from": "top"}]
    drawn, shallow = (
        run(DRYING | {"bed.conductivity": 0} | own) for own in ({"bed.unloading": draws}, {"bed.height": 1.3})
    )
    assert drawn["mean_moisture"][-1] == pytest.approx(shallow["mean_moisture"][-1], abs=2e-4)
    assert np.round([lot["share"] for lot in drawn.summary["unloaded"]], 9).tolist() == [0.15, 0.2]


def test_a_target_that_stirring_reaches_is_reached_at_that_moment():
    summary = run(DRYING | {"bed.stirring": ["28 h"], "target.moisture": "19 % wb"}).summary
    assert summary["time_to_target_moisture_everywhere"] == pytest.approx(28 * 3600)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bed.stirring": ["3 d"]}, "before time.end"),
        ({"bed.stirring": "1 d"}, "or an interval"),
        ({"bed.stirring": {"every": 1}}, "5,000"),
        ({"bed": {"shape": "bin", "radius": 2, "height": 3, "peak": 1, "stirring": ["1 d"]}}, "is for a column"),
        ({"bed.unloading": [{"time": "1 d", "depth": 3}]}, "must leave some grain"),
        ({"bed.unloading": [{"time": "1 d", "depth": 2}], "probes": PROBES}, "the 1 m of grain"),
    ],
)
def test_what_cannot_be_done_is_refused(changes, words):
    assert words in refusal(changes)
