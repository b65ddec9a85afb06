"""A folder of results as a spreadsheet, in the units that its reader thinks in."""

import csv
import datetime
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from ...model import units
from ...model.case.display import Display, stored_display
from ...model.errors import InputError
from ..text import studies as texts
from ..text import wording
from ..text.airflow import AirflowPresenter
from ..text.answers import presenter_of
from ..text.estimates import estimate_rows, shown_estimate
from ..text.kinds import kind_of
from ..text.kinetics import kinetics_tables
from ..text.monitor import monitor_answers, sensor_rows
from ..text.tables import EXTREMES, LABELS
from .records import plain, read_columns, write_rows
from .result import read_result, stored_air
from .stored_summaries import input_rows, source_rows, stored_summary, summary_files

# A sheet of Excel's holds no more.
_MOST_ROWS = 1_048_576
_DIGITS = 7
_WIDEST = 90
_STORED = re.compile(
    r"history|air|profiles|sweep|comparison|trials|residuals|models|constants|diffusivity|ratios|run_\d+"
)
# By name, each with its header first.
type Sheets = dict[str, list[Sequence[Any]]]
_MAIN_TABLES = ("Table", "Curves", "History", "Checks", "Models")


def checked_target(folder: Path, path: Path | None) -> Path:
    target = folder / "results.xlsx" if path is None else path / "results.xlsx" if path.is_dir() else path
    if target.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError("a spreadsheet is written as .xlsx or .csv", target)
    is_beside = target.parent.resolve() == folder.resolve()
    if is_beside and target.suffix.lower() == ".csv" and _STORED.fullmatch(target.stem):
        raise InputError("is one of the stored tables, which stay in SI; choose another name", target)
    return target


def _converted(columns: Mapping[str, Sequence[Any]], display: Display, is_dated: bool = True) -> list[Sequence[Any]]:
    """Each column gets one unit, which its header names. Text is left as it is."""
    table: dict[str, Sequence[Any]] = {}
    for name, values in columns.items():
        if name == "time" and is_dated and (calendar := display.calendar):
            # A date without a year would get one from the spreadsheet.
            table["date"] = [calendar.date(time) if calendar.has_year else calendar.written(time) for time in values]
        numbers = [value for value in values if isinstance(value, float)]
        unit = display.unit(kind_of(name, display), numbers)
        label = f"{name} ({unit.name})" if unit.name and numbers else name
        table[label] = [float(f"{unit(value):.{_DIGITS}g}") if isinstance(value, float) else value for value in values]
    return [list(table), *zip(*table.values(), strict=True)]


def _stored_columns(path: Path, texts: Sequence[str] = ()) -> dict[str, list[Any]]:
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            header, *rows = csv.reader(file)
        columns = zip(header, zip(*rows, strict=True), strict=True)
        return {name: [cell if name in texts else float(cell) for cell in cells] for name, cells in columns}
    except (OSError, ValueError):
        raise InputError("is missing, or was changed since grainfem wrote it", path) from None


def _answers(summary: dict[str, Any], display: Display) -> Iterator[Sequence[Any]]:
    """As numbers, for people to calculate with."""
    yield "answer", "value", "unit", "estimated error"
    errors = wording.errors_of(summary) | {"final_moisture": wording.errors_of(summary).get("mean_moisture", 0.0)}
    for key, label in ({"final_moisture": "Final mean moisture"} | EXTREMES | LABELS).items():
        found = summary.get(key)
        value = found.get("value", found.get("dry_basis")) if isinstance(found, dict) else found
        if isinstance(value, float):
            unit, error = display.unit(kind_of(key, display), value), errors.get(key)
            spread = float(f"{abs(unit(value + error) - unit(value)):.1g}") if error else None
            yield label, float(f"{unit(value):.{_DIGITS}g}"), unit.name, spread
        elif value is not None:
            yield label, value, "", None
    unit = display.unit(units.TIME, summary.get("time_to_target_moisture") or 0.0)
    for word, time in zip(("Shortest", "Longest"), summary.get("time_to_target_moisture_range", ()), strict=False):
        yield f"{word} time to the target moisture, by the published curves", time and unit(time), unit.name, None


def _warning_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    return [("Remark" if text in summary.get("remarks", ()) else "Warning", text) for text in summary["warnings"]]


def _of_run(folder: Path, summary: dict[str, Any], display: Display) -> Sheets:
    history, air = read_result(folder).history, stored_air(folder)
    lines = [("Title", summary["title"]), *presenter_of(summary, history, air, display).answers()]
    sheets: Sheets = {
        "Summary": [("topic", "answer"), *lines, *_warning_rows(summary)],
        "Answers": list(_answers(summary, display)),
        "History": _converted({name: values.tolist() for name, values in history.items()}, display),
    }
    if sections := summary.get("sections"):
        sheets["Sections"] = _of_rows([{"section": name} | section for name, section in sections.items()], display)
    if air:
        sheets["Air"] = _converted({name: values.tolist() for name, values in air.items()}, display)
    if (folder / "profiles.csv").is_file():
        sheets["Profiles"] = _converted(_stored_columns(folder / "profiles.csv", ("probe", "layer")), display)
    return sheets


def _of_fit(folder: Path, summary: dict[str, Any], display: Display) -> Sheets:
    estimates: list[Sequence[Any]] = [
        ("parameter, in SI", "value", "standard error", "95 % from", "95 % to", "in the case's unit", "unit")
    ]
    for name, entry in (summary["parameters"] | summary["derived"]).items():
        bounds = entry.get("interval95") or (entry.get("lower_bound"), entry.get("upper_bound"))
        shown = shown_estimate(entry)
        estimates.append((name, entry["value"], entry.get("standard_error"), *bounds, shown["value"], shown["unit"]))
    stored = {name: np.array(values) for name, values in _stored_columns(folder / "residuals.csv").items()}
    time = display.unit(units.TIME, stored["time"])
    curves: list[Sequence[Any]] = [("curve", f"time ({time.name})", "measured", "fitted", "unit")]
    for number, about in enumerate(summary["curves"]):
        unit, rows = display.unit(kind_of(about["observe"], display)), stored["curve"] == number
        columns = time(stored["time"][rows]), unit(stored["measured"][rows]), unit(stored["fitted"][rows])
        curves += [(about["label"], *row, unit.name) for row in np.column_stack(columns).tolist()]
    return {"Fitted values": estimates, "Curves": curves}


def _of_cables(folder: Path, display: Display) -> list[Sequence[Any]]:
    columns, unit = read_columns(folder / "misfit.csv"), display.unit(units.TEMPERATURE)
    times = _converted({"time": columns.pop("time").tolist()}, display)
    rows = [[f"{name} ({unit.name})" for name in columns], *plain(unit(np.transpose(list(columns.values()))))]
    return [[*time, *row] for time, row in zip(times, rows, strict=True)]


def _of_rows(rows: Sequence[Mapping[str, Any]], display: Display) -> list[Sequence[Any]]:
    names = dict.fromkeys(name for row in rows for name in row if name != "file")
    return _converted({name: [row.get(name) for row in rows] for name in names}, display, is_dated=False)


def sheets_of(folder: Path, system: str | None) -> Sheets:
    """Of the first summary that the folder holds."""
    path = summary_files(folder)[0]
    with stored_summary(path) as summary:
        display = stored_display(summary).in_system(system)
        if "checks" in summary:
            return {
                key.title(): _of_rows(summary[key], display) for key in ("checks", "comparisons") if summary.get(key)
            }
        if "runs" in summary:
            tables = {name.capitalize(): rows for name, rows in kinetics_tables(summary).items()}
            return tables | {"Warnings": [["warning"], *([text] for text in summary["warnings"])]}
        if "models" in summary:
            return {"Table": list(texts.isotherm_rows(summary))}
        if "inputs" in summary:
            bands = {name: values.tolist() for name, values in read_columns(folder / "bands.csv").items()}
            sheets: Sheets = {"Table": list(texts.interval_rows(summary, display)), "Bands": _converted(bands, display)}
            sheets["Sensitivity"] = [row for rows in texts.sensitivity_rows(summary, display) for row in rows] or [[""]]
        elif "rows" in summary:
            sheets = {"Table": _of_rows(summary["rows"], display)}
        elif "sensors" in summary:
            lines = [("topic", "answer"), *monitor_answers(summary, display), *_warning_rows(summary)]
            sheets = {"Summary": list(lines), "Sensors": list(sensor_rows(summary, display))}
            sheets |= {"Fitted values": list(estimate_rows(summary)), "Table": _of_cables(folder, display)}
        elif "passages" in summary:
            lines = [("topic", "answer"), *AirflowPresenter(summary, display).answers(), *_warning_rows(summary)]
            sheets = {"Summary": list(lines), "Table": _of_rows(summary["passages"], display)}
        else:
            sheets = (_of_fit if path.name == "fit.json" else _of_run)(folder, summary, display)
        if summary["warnings"] and "Summary" not in sheets:
            sheets["Warnings"] = [["warning"], *([text] for text in summary["warnings"])]
        sheets["Inputs"] = [("key", "value"), *input_rows(summary["case"], display)]
        return sheets | ({"Sources": [("key", "source"), *sources]} if (sources := source_rows(summary)) else {})


def write_sheets(sheets: Sheets, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        header, *rows = next(sheets[name] for name in _MAIN_TABLES if name in sheets)
        # Without the mark, Excel takes ° for two letters.
        write_rows(path, header, rows, encoding="utf-8-sig")
        return
    if crowded := [name for name, rows in sheets.items() if len(rows) > _MOST_ROWS]:
        raise InputError(f"the sheet {crowded[0]} has more than the {_MOST_ROWS:,} rows of a workbook; export a .csv")
    book = Workbook(write_only=True)
    for name, (header, *rows) in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for index, column in enumerate(zip(header, *rows[:200], strict=True), 1):
            widest = max(len(f"{cell:.7g}" if isinstance(cell, float) else str(cell or "")) for cell in column)
            sheet.column_dimensions[get_column_letter(index)].width = min(widest + 2, _WIDEST)
        sheet.append(list(_cells(sheet, header, Font(bold=True))))
        for row in rows:
            sheet.append(list(_cells(sheet, row)))
    book.save(path)


def _cells(sheet: Any, row: Iterable[Any], font: Any = None) -> Iterator[Any]:
    for value in row:
        if isinstance(value, list | dict) or (isinstance(value, float) and not math.isfinite(value)):
            value = wording.inline(value)
        if not isinstance(value, str | datetime.datetime):
            yield value
            continue
        cell = WriteOnlyCell(sheet, wording.printable(value) if isinstance(value, str) else value)
        if isinstance(value, str):
            # Or a title such as =1+1 would be run, now or once it is edited.
            cell.data_type, cell.number_format = "s", "@"
            cell.alignment = Alignment(wrap_text=len(value) > _WIDEST, vertical="top")
        else:
            cell.number_format = "yyyy-mm-dd hh:mm"
        if font:
            cell.font = font
        yield cell
