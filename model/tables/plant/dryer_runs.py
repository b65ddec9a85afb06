"""A dryer's log of steady runs: a row for each, and a column for each setting and each measurement."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...arrays import Floats
from ..curve import blamed_on
from ..layout import Column, Table, find_table
from ..opening import read_content, read_grid
from ..records import is_summary
from ..series import picked
from ..sheets.cells import Shape, is_data_row, sample
from ..sheets.numerals import NumberReader, missing_codes, shown_mark, unit_in_cells


@dataclass(frozen=True, eq=False)
class DryerRuns:
    table: Table
    lines: list[int]
    # For each column of numbers: them, with NaN for a gap, and their unit as it is written.
    columns: dict[Column, tuple[Floats, str]]


def read_dryer_runs(
    path: Path, sheet: str | None, encoding: str | None, where: str | None, decimal: str | None
) -> DryerRuns:
    with blamed_on(path):
        table = picked(find_table(read_grid(read_content(path), path, sheet, encoding)), where)
        rows = [row for row in table.body if is_data_row(row.cells) and not is_summary(row)]
        mark = shown_mark([cell for row in sample(rows) for cell in row.cells])
        reader, lines = NumberReader(decimal, mark, table.grid.separator, set()), [row.line for row in rows]
        columns = {}
        for column in (column for column in table.columns if column.shape == Shape.NUMBER and column.header.label):
            cells = [row.cell(column.index) for row in rows]
            numbers = reader.read(cells, lines, str(column), thousands=True)
            unit = " ".join(column.header.remarks) or unit_in_cells(cells) or ""
            columns[column] = np.where(missing_codes(numbers) & (numbers < 0), np.nan, numbers), unit
    return DryerRuns(table, lines, columns)
