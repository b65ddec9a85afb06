"""The sheet of an xlsx workbook that holds the table, as rows of cells."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

import openpyxl

from ...errors import InputError, quoted, suggestion
from .cells import StoredNumber, is_data_row
from .grid import Grid, Row, SeveralSheets, check_size, split_text

MAX_UNPACKED_BYTES = 60_000_000
_ROWS_SEARCHED = 200
_NO_VALUE = re.compile(rb"</f>(?!<v>[^<])")


def read_workbook(content: bytes, sheet: str | None) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = f"{MAX_UNPACKED_BYTES / 1e6:g} MB"
                raise InputError(f"the workbook unpacks to more than the limit of {limit}; save the sheet as CSV")
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which are not used.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            chosen = _named_sheet(book, sheet) if sheet else _only_table(book)
            rows, source = list(_rows(chosen)), f"sheet {quoted(chosen.title)} of an xlsx workbook"
            grid = Grid(rows, source, uncalculated=_uncalculated(content, chosen.title))
            return grid if grid.uncalculated else _split_column(rows, source) or grid
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError("this is not an xlsx workbook, or it is damaged; save it as xlsx or CSV") from None


def _uncalculated(content: bytes, title: str) -> str | None:
    """The first cell with a formula and no value. Scripts write such cells, and they would pass for empty ones."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheets = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
        if not any(map(_NO_VALUE.search, sheets)):
            return None
    written, saved = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only)[title] for only in (False, True)
    )
    for rows in zip(written.iter_rows(), saved.iter_rows(), strict=False):
        for cell, result in zip(*rows, strict=False):
            # A formula that gave empty text is marked as text.
            if cell.data_type == "f" and result.value is None and result.data_type == "n":
                return str(cell.coordinate)
    return None


def _split_column(rows: list[Row], source: str) -> Grid | None:
    """The table of a CSV file that was opened with the wrong separator, so that each line is in one cell."""
    if not rows or any(row.cells[1:] for row in rows[len(rows) // 2 :]):
        return None
    lines = {row.line: " ".join(row.text.splitlines()) for row in rows}
    return split_text("".join(lines.get(line + 1, "") + "\n" for line in range(rows[-1].line)), f"{source}, as")


def _named_sheet(book: Any, name: str) -> Any:
    for sheet in book.worksheets:
        if sheet.title.strip().casefold() == name.strip().casefold():
            return sheet
    raise InputError(f"there is no sheet {quoted(name)}; {suggestion(name, book.sheetnames)}")


def _only_table(book: Any) -> Any:
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    tables = [
        sheet for sheet in visible if sum(is_data_row(row.cells) for row in islice(_rows(sheet), _ROWS_SEARCHED)) >= 2
    ]
    if len(titles := tuple(sheet.title for sheet in tables)) > 1:
        listed = ", ".join(map(quoted, titles[:8]))
        error = SeveralSheets(f"several sheets hold tables ({listed}); choose one, as in sheet = {quoted(titles[0])}")
        error.titles = titles
        raise error
    return tables[0] if tables else book.worksheets[0]


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
    row_count = cell_count = 0
    for line, stored in enumerate(sheet.iter_rows(), 1):
        cells = [_as_text(cell) for cell in stored]
        cell_count += len(cells)
        while cells and not cells[-1]:
            cells.pop()
        row_count += bool(cells)
        check_size(row_count, len(cells), cell_count)
        if cells:
            yield Row(line, cells)


def _as_text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case bool():
            return str(value)
        case int() | float():
            style = cell.number_format
            # A cell shown as 65% holds 0.65, unless the sign is only quoted text in its format.
            is_percent = "%" in style and "\\%" not in style and "%" in "".join(style.split('"')[::2])
            return StoredNumber(f"{value * 100:.15g}%" if is_percent else repr(value))
        case datetime.datetime():
            return value.isoformat(" ").removesuffix(" 00:00:00")
        case datetime.timedelta() if value.days >= 0:
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"+{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value).strip()
