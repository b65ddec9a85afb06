"""A fan's curve from a table, as makers print it: a column of flows and one of static pressures."""

from itertools import compress
from pathlib import Path

import numpy as np

from ... import units
from ...arrays import Floats
from ...errors import InputError
from ..curve import blamed_on
from ..layout import Column, Table, find_table
from ..opening import read_content, read_grid
from ..records import LeftOut
from ..series import picked, refuse_several
from ..sheets.cells import Shape, is_data, sample
from ..sheets.numerals import NumberReader, missing_codes, shown_mark


def read_fan_curve(
    path: Path, sheet: str | None, encoding: str | None, where: str | None, decimal: str | None
) -> tuple[Floats, tuple[str, ...]]:
    """[row, flow or pressure] in SI, and how it was read. The columns are known by their stated units."""
    with blamed_on(path):
        table = picked(find_table(read_grid(read_content(path), path, sheet, encoding)), where)
        found = {kind: _column_in(table, kind) for kind in (units.FLOW, units.PRESSURE)}
        used, left_out = [column for column, _ in found.values()], LeftOut()
        rows = [row for row in table.body if any(is_data(row.cell(column.index)) for column in used)]
        mark = shown_mark([cell for row in sample(rows) for cell in row.cells])
        reader = NumberReader(decimal or mark, mark, table.grid.separator, set())
        lines, columns = [row.line for row in rows], []
        for kind, (column, unit) in found.items():
            numbers = reader.read([row.cell(column.index) for row in rows], lines, str(column), thousands=True)
            numbers[missing_codes(numbers) & (numbers < 0)] = np.nan  # A fan may well give 9999 cfm.
            columns.append(units.convert(numbers, unit, kind))
        points = np.column_stack(columns)
        is_whole = ~np.isnan(points).any(axis=1)
        refuse_several(table, list(compress(rows, is_whole)), points[is_whole, 1], used)
    left_out["no flow and no pressure"] += sorted({row.line for row in (*table.titles, *table.body)} - {*lines})
    notes = (
        *table.reading_notes(),
        *(f"The {kind.name} is {column}, in {unit}." for kind, (column, unit) in found.items()),
        *left_out.notes(),
        *(f"Check line {line}: it lacks a flow or a pressure, and is left out." for line in compress(lines, ~is_whole)),
    )
    return points[is_whole], notes


def _column_in(table: Table, kind: units.Kind) -> tuple[Column, str]:
    found = []
    for column in (column for column in table.columns if column.shape == Shape.NUMBER):
        header = column.header
        stated = header.unit(kind), *header.remarks, header.label, header.name.rpartition(" ")[2]
        if unit := next((unit for unit in stated if unit and units.is_unit_of(unit, kind)), None):
            found.append((column, unit))
    if len(found) != 1:
        example = '"Flow (cfm)" and "Pressure (inH2O)"'
        problem = f"needs just one column in a unit of {kind.name}, and has {len(found)}; use headers such as {example}"
        raise InputError(problem, line=table.header_line)
    return found[0]
