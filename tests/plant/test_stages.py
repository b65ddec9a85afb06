"""A run that starts from an earlier one, or from its cables."""

import numpy as np
import pytest
from bins import COLUMN, DAY, OUTSIDE, refusal, run, write_weather
from support import ELASTIC, ELLIPSOID, SPHERE, case_file, succeeded

import grainfem

CABLES = [
    {"name": "axis", "offset": 0.0, "height": 0.5, "spacing": 1.0, "sensors": 3},
    {"name": "rim", "offset": 1.5, "height": 0.5, "spacing": 1.0, "sensors": 3},
]
BIN = {"bed": {"shape": "bin", "radius": 2.0, "height": 3.0, "wall": {"heat_transfer": 10}}, "cables": CABLES}
PROBE = {"probes": [{"name": "p", "height": 1.0}]}
VITAMIN = [{"name": "vitamin", "initial": 40, "rate": {"formula": "-2e-6 * exp(T / 30) * vitamin * (1 + 5 * X)"}}]
KERNEL = {
    "grain": {"material": "wheat"},
    "initial": {"temperature": 20, "moisture": 0.25},
    "air": {"temperature": 50, "relative_humidity": 0.2, "velocity": 1},
}
DRYER = {
    "grain": {"material": "maize"},
    "initial": {"temperature": 15, "moisture": "22 % wb"},
    "air": {"temperature": 10, "relative_humidity": 0.7},
    "dryer": {"thickness": 0.3, "width": 2, "throughput": "5 t/h"},
}
DRYER["dryer"]["sections"] = [{"name": "a", "flow": "cross", "length": 5, "air": {"temperature": 90, "velocity": 0.4}}]


def in_stages(changes, half, folder, base=COLUMN):
    def timed(end):
        return changes | {"time": {"end": end, "every": half / 2}}

    run(timed(half), folder, base=base)
    return run(timed(2 * half), base=base), run(timed(half) | {"initial": {"result": str(folder)}}, base=base)


def assert_alike(whole, second):
    """Within what the tolerance allows each column."""
    for name, error in whole.summary["errors"].items():
        if name in whole.history:
            allowed = error / whole.summary["error_estimate"] * whole.summary["case"]["solver"]["tolerance"]
            assert second[name] == pytest.approx(whole[name][2:], abs=allowed), name


@pytest.mark.parametrize(
    "more",
    [
        PROBE | {"physics": ["heat", "moisture", "respiration", "mould"], "insects": [{"name": "rice weevil"}]},
        PROBE
        | {
            "variables": VITAMIN,
            "initial.germination": 0.9,
            "grain.material": "barley",
            "air.velocity": None,
            "air.flow": "30 m3/h/t",
        },
        PROBE | {"grain.material": "rough-rice", "air.heater": 40, "initial.moisture": 0.25, "air.velocity": 0.1},
        PROBE | {"physics": ["heat", "moisture", "stress"], "grain.shape": "sphere", "solver.tolerance": 0.01},
        {"physics": ["heat", "moisture", "shrinkage"], "initial.moisture": 0.3, "air.heater": 40},
        BIN | {"bed.peak": 0.6, "solver.tolerance": 0.01},
    ],
)
def test_a_bed_in_two_stages_equals_the_unbroken_one(more, tmp_path):
    whole, second = in_stages(more, DAY / 2, tmp_path)
    assert_alike(whole, second)
    assert second.summary["dry_mass"] == pytest.approx(whole.summary["dry_mass"])
    assert not [warning for warning in second.summary["warnings"] if "initial" in warning]
    first = grainfem.open_result(tmp_path).summary
    for total in whole.summary.keys() & {"water_removed", "dry_matter_lost", "fan_energy"}:
        assert first[total] + second.summary[total] == pytest.approx(whole.summary[total], rel=0.01)


@pytest.mark.parametrize(
    ("base", "more", "half"),
    [
        (KERNEL, {}, 900),
        (KERNEL, {"grain.shape": "sphere", "physics": ["heat", "moisture", "stress"], "variables": VITAMIN}, 900),
        (KERNEL, {"grain.material": "rough-rice", "grain.shape": "sphere"}, 900),
        (KERNEL, {"solver.method": "lumped"}, 900),
        (SPHERE, ELLIPSOID, 4),
        (SPHERE, {"solver.method": "series"}, 4),
        (SPHERE, ELASTIC | {"physics": ["heat", "stress"], "grain.thermal_expansion": 5e-5}, 4),
    ],
)
def test_a_kernel_in_two_stages_equals_the_unbroken_one(base, more, half, tmp_path):
    assert_alike(*in_stages(more, half, tmp_path, base))


def test_the_weather_and_the_controller_go_on_where_they_were(tmp_path):
    """The first stage ends while the rule is within its band, and before its least time is over."""
    write_weather(path := tmp_path / "weather.csv", 6)
    rule = {"sensor": "outside", "on_below": 6, "off_above": 11, "least_on": "20 h"}
    changes = OUTSIDE | {"air.weather": str(path), "control": rule, "physics": ["heat"]}
    whole, second = in_stages(changes, 2 * DAY + 9 * 3600, tmp_path / "first")
    first = grainfem.open_result(tmp_path / "first")
    assert first["fan"][-1] and second.summary["fan_switches"][0] == 0
    assert first.summary["fan_hours"] + second.summary["fan_hours"] == pytest.approx(whole.summary["fan_hours"])
    assert_alike(whole, second)


@pytest.mark.long
def test_a_state_from_two_ranks_starts_a_run_on_one_and_the_other_way_round(tmp_path):
    fixed = BIN | {"solver": {"mesh_size": 0.3}, "physics": ["heat"], "time": {"end": "10 h"}}
    first, second = (
        case_file(tmp_path, fixed | own, COLUMN, name)
        for own, name in (({}, "a.toml"), ({"time.end": "1 h"}, "b.toml"))
    )
    for ranks in (2, 1):
        succeeded("run", first, "-o", tmp_path / "a", ranks=ranks)
        succeeded("run", second, "--set", f"initial.result={tmp_path / 'a'}", "-o", tmp_path / "b", ranks=3 - ranks)
        before, after = (grainfem.open_result(tmp_path / name) for name in "ab")
        for name in ("mean_temperature", "rim_1.mean_temperature", "axis_2.air_temperature"):
            assert after[name][0] == pytest.approx(before[name][-1], abs=1e-8)


def test_a_column_goes_on_as_a_bin_with_a_wall(tmp_path):
    first = run(BIN | {"bed.wall": None}, tmp_path)
    second = run(BIN | {"initial": {"result": str(tmp_path)}, "air.velocity": 0})
    assert (first.summary["dimensions"], second.summary["dimensions"]) == (1, 2)
    assert second["rim_3.mean_temperature"][0] == pytest.approx(first["rim_3.mean_temperature"][-1], abs=0.05)


def test_a_dryer_feeds_a_bin_whose_kernels_then_even_out(tmp_path):
    dryer = run({}, tmp_path, base=DRYER)
    rest = {"grain.material": "maize", "initial": {"result": str(tmp_path)}, "air.velocity": 0, "time.end": "12 h"}
    steeped = run(rest | PROBE)
    for name in ("mean_moisture", "mean_temperature"):
        assert steeped[name][0] == pytest.approx(dryer[name][-1], rel=1e-4)
    gaps = steeped["p.center_moisture"] - steeped["p.surface_moisture"]
    assert gaps[0] > 0.15 and gaps[-1] < 0.01
    fresh = run(
        rest | {"initial": {"temperature": dryer["mean_temperature"][-1], "moisture": dryer["mean_moisture"][-1]}}
    )
    assert steeped.summary["grain_mass"] == pytest.approx(fresh.summary["grain_mass"], rel=1e-6)


def test_a_result_of_another_grain_or_none_at_all_is_refused(tmp_path):
    run({"physics": ["heat"]}, tmp_path)
    again = {"initial.result": str(tmp_path)}
    assert "that run had wheat, and this one has maize" in refusal(again | {"grain.material": "maize"})
    assert "volume over their surface" in refusal(again | {"grain.shape": "sphere", "grain.radius": 0.004})
    assert "there is no folder" in refusal({"initial.result": str(tmp_path / "none")})
    warnings = grainfem.check(grainfem.load(COLUMN, again | {"bed.height": 2}))["warnings"]
    assert [own[:24] for own in warnings[:2]] == ["initial.temperature has ", "The earlier run's bed ha"]
    (tmp_path / "state.npz").write_bytes(b"PK")
    assert "is damaged" in refusal(again)
    (tmp_path / "state.npz").unlink()
    assert "holds no end state" in refusal(again)


def test_storage_life_that_is_used_already_is_added_and_costs_nothing_now():
    spoiling = {"physics": ["heat", "moisture", "spoilage"], "air.velocity": 0, "time.end": "30 d"}
    fresh, used = run(spoiling), run(spoiling | {"initial.storage_used": "40 %"})
    assert used["mean_storage_used"] == pytest.approx(fresh["mean_storage_used"] + 0.4)
    lost = used.summary["dry_mass"] * np.ptp(used["mean_dry_matter_loss"])
    assert used.summary["dry_matter_lost"] == pytest.approx(lost)
    assert "spoilage" in refusal({"initial.storage_used": 0.4})


READINGS = {"axis": [20, 24, 28], "rim": ["50 °F", 12, 14]}


@pytest.mark.parametrize("more", [{}, {"bed.wall": None}])
def test_a_bin_starts_as_its_cables_read_and_is_straight_between_them(more):
    probes = [{"name": "between", "offset": 0.75, "height": 1.0}]
    start = {"initial.temperature": None, "initial.cables": READINGS, "probes": probes, "solver.tolerance": 0.01}
    result = run(BIN | start | {"time.end": "12 h"} | more)
    found = [result[f"{name}.mean_temperature"][0] for name in ("axis_1", "axis_3", "rim_1", "rim_2", "between")]
    assert found == pytest.approx([20, 28, 10, 12, 16.5], abs=0.15)
    assert result.summary["tolerance_met"]


def test_cables_correct_an_earlier_run(tmp_path):
    cable = {"cables": CABLES[:1], "time.end": "12 h"}
    first = run(cable, tmp_path)
    ends = [first[f"axis_{number}.mean_temperature"][-1] + 2 for number in (1, 2, 3)]
    second = run(cable | {"initial": {"result": str(tmp_path), "cables": {"axis": ends}}})
    assert second["mean_temperature"][0] == pytest.approx(first["mean_temperature"][-1] + 2, abs=0.01)
    assert second["mean_moisture"][0] == pytest.approx(first["mean_moisture"][-1])


def test_mixing_neither_revives_seed_nor_kills_it(tmp_path):
    seed = {"grain.viability": {"ke": 9.04, "cw": 5.18, "ch": 0.0351, "cq": 0.000475}}
    dried = run(seed | {"initial.germination": 0.95}, tmp_path, base=DRYER)
    assert dried.summary["worst_germination"] < 0.01 and 0.1 < dried["mean_germination"][-1] < 0.9
    stored = {"grain": DRYER["grain"], "initial": {"result": str(tmp_path)}, "time": {"end": 60}}
    first = run(seed, base=COLUMN | stored)["mean_germination"][0]
    assert first == pytest.approx(dried["mean_germination"][-1], rel=1e-6)
