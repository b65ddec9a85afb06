"""What a release stored still opens, and what it offered still works. record.py made the folder format_2."""

import json
import shutil
from pathlib import Path

import openpyxl
import public_surface
import pytest
from comparing import (
    OF_A_HEATED_FAN,
    assert_same_result,
    assert_still_offers,
    assert_still_says,
    assert_takes_the_same_calls,
)
from support import succeeded

import grainfem

RELEASED = Path(__file__).with_name("format_2")
SURFACE = json.loads((RELEASED / "surface.json").read_text())
RUNS = ["store", "dryer", "relaxing", "scan"]
# The fan's warming was that in the run's mean air, and is now the largest.
# The share of the store that is too warm was 0.1064, counted on too few points, and settles at 0.1045.
CORRECTED = {"dryer": OF_A_HEATED_FAN, "store": ("fan_warming", "share_above_target_temperature")}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASED, tmp_path / "copy"))
    return Path()


def stored(path):
    return json.loads((RELEASED / path).read_text())


def header(path):
    return path.read_text(encoding="utf-8-sig").partition("\n")[0].split(",")


def assert_same_tables(released, folder):
    for table in released.glob("*.csv"):
        assert header(folder / table.name)[: len(header(table))] == header(table), table.name


def assert_same_members(name, item):
    assert_takes_the_same_calls(SURFACE["members"][name], public_surface.members_of(item))


@pytest.mark.parametrize("name", [*RUNS, "relaxing_checkpoint"])
def test_a_result_opens_and_is_reported_and_exported(folder, name):
    result = grainfem.open_result(name)
    assert result.summary == stored(f"{name}/summary.json")
    low, high = result.summary["field_ranges"]["temperature"]
    assert low - 1e-3 <= result.mesh()["temperature"].min() < result.mesh()["temperature"].max() <= high + 1e-3
    page = grainfem.report(name).read_text()
    assert result.summary["title"] in page and all(text[:20] in page for text in result.summary["warnings"])
    assert openpyxl.load_workbook(grainfem.export(name))["History"].max_row == 1 + len(result.times)
    if (exported := RELEASED / f"{name}_export.csv").exists():
        assert grainfem.export(name, "table.csv").read_text() == exported.read_text()


@pytest.mark.parametrize("name", RUNS)
def test_a_case_gives_the_same_columns_and_answers(folder, name):
    assert_same_members(f"run {name}", grainfem.run(f"{name}.toml", name))
    assert_same_result(RELEASED / name, folder / name, CORRECTED.get(name, ()))
    assert_same_tables(RELEASED / name, folder / name)
    assert set(SURFACE["check"][name]) <= grainfem.check(f"{name}.toml").keys()


def test_the_share_of_the_store_that_is_too_warm(folder):
    assert grainfem.run("store.toml").summary["share_above_target_temperature"] == pytest.approx(0.1045, rel=0.01)


@pytest.mark.parametrize(("name", "ranks"), [("store", 2), ("relaxing", 1)])
def test_a_checkpoint_ends_at_the_right_answer(folder, name, ranks):
    assert stored(f"{name}_checkpoint/checkpoint/checkpoint.json")["format"] == 2
    succeeded("run", f"{name}.toml", "-o", f"{name}_checkpoint", "--resume", ranks=ranks)
    summary = grainfem.open_result(f"{name}_checkpoint").summary
    assert summary["resumed"] or "began again" in " ".join(summary["notes"])
    assert_same_result(RELEASED / name, folder / f"{name}_checkpoint", CORRECTED.get(name, ()))


def test_kinetics_are_reported_and_found_again(folder):
    old = stored("kinetics/kinetics.json")
    assert all(run["label"] in grainfem.report("kinetics").read_text() for run in old["runs"])
    assert "Models" in openpyxl.load_workbook(grainfem.export("kinetics"))
    assert_same_members("kinetics", grainfem.kinetics("weighings.csv", output="kinetics", radius="2 mm"))
    assert_still_says(old["arrhenius"], json.loads(Path("kinetics/kinetics.json").read_text())["arrhenius"])
    assert_same_tables(RELEASED / "kinetics", folder / "kinetics")


def test_a_sweep_over_years_is_reported_and_goes_on(folder):
    old = stored("years/sweep.json")
    assert "the highest is in" in grainfem.report("years").read_text()
    assert openpyxl.load_workbook(grainfem.export("years"))["Table"].max_row == 5
    assert_same_members("sweep", again := grainfem.sweep("years.toml", "years"))
    assert_still_says(old["strategies"], again.summary["strategies"])
    assert set(header(RELEASED / "years/sweep.csv")) <= set(header(folder / "years/sweep.csv"))


def test_the_functions_flags_and_keys_are_still_there():
    assert_still_offers(SURFACE)
    assert_same_members("load", grainfem.load(RELEASED / "store.toml"))
