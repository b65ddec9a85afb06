"""Answers in the case's own units: in the terminal and in a spreadsheet."""

import csv
import datetime
import re

import downloads
import openpyxl
import pytest
from support import ROOT, case, case_file, contents, succeeded

import grainfem
from grainfem.model import units
from grainfem.model.case.display import Display, display_of

US = {
    "title": "=1+1",
    "grain": {"material": "corn"},
    "bed": {"shape": "bin", "diameter": "30 ft", "height": "4 ft"},
    "initial": {"temperature": "70 °F", "moisture": "18 % wet basis"},
    "air": {"weather": "lcd.csv", "weather_start": "2023-09-14 06:00", "flow": "2 cfm/bu"},
    "probes": [{"name": "top", "height": "3 ft"}],
    "target": {"temperature": "60 °F"},
    "time": {"end": "2023-09-15 06:00", "every": "2 h"},
    "solver": {"tolerance": 0.01},
}


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """The folder of results, and what the terminal said."""
    folder = tmp_path_factory.mktemp("us")
    (folder / "lcd.csv").write_text(downloads.lcd())
    path = case_file(folder, {"air.weather": str(folder / "lcd.csv")}, US)
    return folder / "out", succeeded("run", path, "-o", folder / "out").stdout


def test_the_terminal_answers_briefly_in_the_units_that_were_typed(ran):
    result, text = grainfem.open_result(ran[0]), " ".join(ran[1].split())
    assert len(ran[1].splitlines()) < 20 and text.startswith("Time The mean temperature reaches 60 °F after")
    assert not re.search(r"°C|kg/kg|\bPa\b|m³", text) and "on 14 Sep 2023" in text and "2.00 cfm/bu" in text
    moisture, degrees = (float(re.search(rf"the mean is ([\d.]+) {unit}", text)[1]) for unit in ("% wb", "°F"))
    assert moisture == pytest.approx(100 - 100 / (1 + result["mean_moisture"][-1]), abs=0.05)
    assert degrees == pytest.approx(32 + 1.8 * result["mean_temperature"][-1], abs=0.5)
    assert result["mean_temperature"][0] == pytest.approx(21.111, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ("metric", "degC", "kg/kg")),
        ({"initial.temperature": "140 °F", "air.temperature": "68 degF"}, ("us", "degF", "kg/kg")),
        ({"grain.radius": "0.08 in"}, ("us", "degC", "kg/kg")),
        ({"initial.moisture": "20 % db"}, ("metric", "degC", "% db")),
        ({"output.units": "us"}, ("us", "degF", "% wb")),
        ({"output.units": "si", "initial.temperature": "140 °F"}, ("si", "degC", "kg/kg")),
    ],
)
def test_the_units_follow_the_case(changes, expected):
    display = display_of(case(changes))
    assert (display.system, display.temperature, display.moisture) == expected


@pytest.mark.parametrize(
    ("value", "kind", "error", "text"),
    [
        (23.456, units.TEMPERATURE, 1e-6, "23.5 °C"),
        (23.456, units.TEMPERATURE, 0.4, "23 °C"),
        (-0.01, units.TEMPERATURE, 0, "0.0 °C"),
        (1234.5, units.PRESSURE, 0.1, "1,230 Pa"),
        (1234.5, units.PRESSURE, 60, "1,200 Pa"),
        (1234.5, units.PRESSURE, 5000, "1,200 Pa"),
        (99.97, units.PRESSURE, 0, "100 Pa"),
    ],
)
def test_only_the_digits_that_the_error_supports_are_shown(value, kind, error, text):
    assert Display().text(value, kind, error).replace("\xa0", " ") == text


def test_a_workbook_has_the_users_units_and_keeps_text_as_text(ran, tmp_path):
    result, before = grainfem.open_result(ran[0]), contents(ran[0])
    succeeded("export", ran[0], "-o", tmp_path / "bin.xlsx")
    book = openpyxl.load_workbook(tmp_path / "bin.xlsx")
    history = {name: cells for name, *cells in zip(*book["History"].values, strict=True)}
    assert history["date"][1] == datetime.datetime(2023, 9, 14, 8) and history["time (h)"][-1] == 24
    assert history["mean_temperature (°F)"] == pytest.approx(32 + 1.8 * result["mean_temperature"])
    assert history["top.mean_moisture (% wb)"] == pytest.approx(100 - 100 / (1 + result["top.mean_moisture"]))
    assert history["pressure_drop (inH₂O)"] == pytest.approx(result["pressure_drop"] / 249.089, rel=1e-4)
    assert (book["Summary"]["B2"].value, book["Summary"]["B2"].data_type) == ("=1+1", "s")
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.iter_rows() for cell in row)
    assert contents(ran[0]) == before


def test_a_table_is_exported_in_other_units_and_never_over_a_stored_one(ran, tmp_path):
    with grainfem.export(ran[0], tmp_path / "a.csv", units="metric").open(encoding="utf-8-sig") as file:
        first = next(csv.DictReader(file))
    assert (float(first["mean_temperature (°C)"]), float(first["mean_moisture (% wb)"])) == (21.11111, 18)
    with pytest.raises(grainfem.InputError, match="stored tables"):
        grainfem.export(ran[0], ran[0] / "history.csv")


@pytest.mark.parametrize("name", ["kernel", "column", "bin", "fit", "sweep"])
def test_what_the_first_release_stored_is_exported(name, tmp_path):
    assert (
        openpyxl.load_workbook(grainfem.export(ROOT / "tests/released/format_1" / name, tmp_path)).worksheets[0].max_row
        > 1
    )


@pytest.mark.parametrize("later", [20, 60])
def test_a_target_that_is_left_again_is_said_to_be(later, tmp_path):
    changes = {"initial.temperature": 60, "air.temperature": {"steps": [[0, 20], [200, later]]}, "time": {"end": 400}}
    text = succeeded("run", case_file(tmp_path, changes | {"target.temperature": 30}), "-o", tmp_path / "out").stdout
    assert "reaches 30 °C" in text and ("does not stay there, and ends above" in " ".join(text.split())) == (later > 30)


@pytest.mark.parametrize("point", [{"control": {"on_above": "6 K"}}, {"air.heater_rise": "5 K"}])
def test_a_difference_in_a_sweep_does_not_ask_for_kelvins(point):
    assert display_of(case({"sweep": {"points": [point]}})).temperature == "degC"
