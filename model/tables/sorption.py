"""Measured points of an isotherm: a table of the air's humidity, the moisture, and perhaps the temperature."""

import re
from itertools import compress
from pathlib import Path

import numpy as np

from .. import units
from ..arrays import Floats
from ..errors import InputError
from . import values
from .curve import blamed_on
from .labelling import column_unit
from .layout import Column, Table, find_table
from .opening import read_content, read_grid
from .sheets.cells import Shape, is_data, sample
from .sheets.headers import basis_in
from .sheets.numerals import NumberReader, missing_codes, shown_mark, unit_in_cells

_EXAMPLE = 'use headers such as "Temperature (°C)", "RH (%)" and "Moisture (% db)"'
_ACTIVITY = re.compile(r"(?i)activity|^a_?w\b|\berh\b|активн")
_EQUILIBRIUM_MOISTURE = re.compile(r"(?i)\bemc|^[xmw]_?eq?\b")


def _kind_of(column: Column) -> units.Kind | None:
    """In Ukrainian and Russian one word names both the humidity and the moisture, and a basis tells them apart."""
    header = column.header
    if _ACTIVITY.search(header.label):
        return units.RELATIVE_HUMIDITY
    is_moisture = header.names(units.MOISTURE) or _EQUILIBRIUM_MOISTURE.search(header.label)
    if header.names(units.RELATIVE_HUMIDITY) and not (is_moisture and basis_in(header.label)):
        return units.RELATIVE_HUMIDITY
    return units.MOISTURE if is_moisture else units.TEMPERATURE if header.names(units.TEMPERATURE) else None


def _columns(table: Table) -> dict[units.Kind, Column]:
    found: dict[units.Kind, Column] = {}
    for kind in (units.RELATIVE_HUMIDITY, units.MOISTURE, units.TEMPERATURE):
        columns = [column for column in table.columns if column.shape == Shape.NUMBER and _kind_of(column) == kind]
        if len(columns) > 1 or not (columns or kind == units.TEMPERATURE):
            problem = (
                f"needs one column of {kind.name}, and has {len(columns)}; put one point in each row, and {_EXAMPLE}"
            )
            raise InputError(problem, line=table.header_line)
        found |= dict.fromkeys([kind], columns[0]) if columns else {}
    return found


def read_sorption(path: Path, sheet: str | None = None) -> tuple[dict[units.Kind, Floats], list[str]]:
    """Each column in SI, and how they were read."""
    with blamed_on(path):
        table = find_table(read_grid(read_content(path), path, sheet, None))
        columns, found, notes = _columns(table), {}, list(table.reading_notes())
        rows = [row for row in table.body if any(is_data(row.cell(column.index)) for column in columns.values())]
        mark = shown_mark([cell for row in sample(rows) for cell in row.cells])
        reader, lines = NumberReader(mark, mark, table.grid.separator, set()), [row.line for row in rows]
        for kind, column in columns.items():
            cells = [row.cell(column.index) for row in rows]
            in_cells, numbers = unit_in_cells(cells), reader.read(cells, lines, str(column), thousands=False)
            numbers[missing_codes(numbers)] = np.nan
            readings = values.Readings(column, numbers, numbers, np.array(lines))
            try:
                unit = column_unit(table, column, kind, in_cells, None, "unit")
                if kind == units.MOISTURE:
                    unit = values.with_basis(unit, column, table.header_line, in_cells)
                found[kind], how = values.converted(readings, unit, kind)
            except InputError as error:  # This command has no key for a unit.
                problem = re.sub(r"; give (the )?unit.*", f"; {_EXAMPLE}", error.problem)
                raise InputError(problem, line=error.line) from None
            if kind == units.RELATIVE_HUMIDITY:
                readings.refuse((found[kind] <= 0) | (found[kind] >= 1), "is no humidity between dry and saturated air")
            notes.append(f"The {kind.name} is {column}, {how}.")
    is_whole = ~np.isnan(list(found.values())).any(axis=0)
    notes += [f"Check line {line}: it lacks a value, and is left out." for line in compress(lines, ~is_whole)]
    return {kind: columns[is_whole] for kind, columns in found.items()}, [*notes, f"Used {is_whole.sum()} rows."]
