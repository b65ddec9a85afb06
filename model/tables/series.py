"""Tables that hold several series in the same columns, told apart by a label such as the sensor's number."""

import re
from dataclasses import replace
from itertools import groupby

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError, quoted, suggestion
from . import choice
from .download import number_in
from .layout import Column, Table
from .sheets.cells import Shape, is_data_row
from .sheets.grid import Row
from .sheets.headers import folded

_LABEL = re.compile(
    r"(sensor|probe|channel|cable|node|device|logger|station|site|location|position|depth|height|level|bin|silo"
    r"|sample|run|variable|parameter|tag|serial|entity|model|fan|rpm|датчик|канал|зразок|образец|силос)?"
    r"(id|name|no\.?|nr\.?|number|#)?"
)
# One scan's rows follow each other within this share of the mean interval between rows, and within these seconds.
_SCAN_SHARE, _SCAN_SECONDS = 0.05, 30
_REPLICATE = re.compile(r"(?i)^rep|повтор")


def picked(table: Table, where: str | None) -> Table:
    """Only the rows that meet conditions such as "cable=2 and sensor=5"."""
    for condition in re.split(r" and (?=[^=]+=)", where) if where is not None else ():
        name, _, wanted = (part.strip() for part in condition.partition("="))
        if not name or not wanted:
            raise InputError(f'where = {quoted(where)} must name a column and its value, as in where = "sensor=2"')
        column = choice.named_column(table, int(name) if name.isdecimal() else name, "where")
        labels = labels_in(table.body, column)
        rows = [row for row, label in zip(with_all_dates(table), labels, strict=True) if _is_same(label, wanted)]
        if not rows:
            known = list(dict.fromkeys(filter(None, labels)))[:12]
            raise InputError(f"no row has {quoted(wanted)} in {column}; {suggestion(wanted, known)}")
        note = f"Left out {len(labels) - len(rows):,} rows: {column} is not {quoted(wanted)}."
        columns = [replace(other, shape=Shape.WORDS) if other == column else other for other in table.columns]
        table = replace(table, body=rows, columns=columns, notes=(*table.notes, note))
    return table


def labels_in(rows: list[Row], column: Column) -> list[str]:
    """A label is often written only where it changes."""
    last = ""
    return [last := row.cell(column.index) or last for row in rows]


def with_all_dates(table: Table) -> list[Row]:
    """A date is often written only where it changes, and must not go with the rows that are left out."""
    rows = [Row(row.line, [*row.cells]) for row in table.body]
    for column in (column for column in table.columns if column.shape == Shape.DATE):
        for row, date in zip(rows, labels_in(rows, column), strict=True):
            if not row.cell(column.index) and is_data_row(row.cells) and column.index < len(row.cells):
                row.cells[column.index] = date
    return rows


def _is_same(label: str, wanted: str) -> bool:
    return folded(label) == folded(wanted) or (number_in(label) is not None and number_in(label) == number_in(wanted))


def refuse_several(table: Table, rows: list[Row], times: Floats, used: list[Column]) -> None:
    """Where labels show that the rows are of several series, which take turns or follow each other."""
    if len(rows) < 2:
        return
    scans = _scans(times)
    recurs = len(np.unique(scans)) <= 0.75 * len(rows)
    steps = np.diff(times)
    starts_again = bool((steps > 0).any() and (steps < 0).any())
    labels: dict[Column, list[str]] = {}

    def told_apart(*more: list[str]) -> int:
        return len(set(zip(scans * recurs, *labels.values(), *more, strict=True)))

    # Where no time recurs, only a header can show that a column holds labels.
    columns = [
        column
        for column in table.columns
        if column not in used and (_is_label(column) or (recurs and _may_label(column)))
    ]
    for column in sorted(columns, key=lambda column: (not _is_label(column), column.shape != Shape.WORDS)):
        cells = labels_in(rows, column)
        if 1 < len(set(cells)) <= len(rows) / 2 and told_apart(cells) > 1.1 * told_apart():
            labels[column] = cells
    if not labels or (recurs and told_apart() < 0.9 * len(rows)):
        return
    names = list(zip(*labels.values(), strict=True))
    turns = sum(1 for _ in groupby(names))
    # The label of a schedule's phase changes only at its jumps, which are at most every other row.
    is_named = all(_is_label(column) and column.shape == Shape.WORDS for column in labels)
    if starts_again or turns > 0.6 * len(rows) + 1 or (is_named and turns > 3 * len(set(names))):
        first = zip(labels, names[0], strict=True)
        where = " and ".join(f"{_spelt(table, column)}={label}" for column, label in first)
        problem = f"the rows are of {len(set(names))} series, by {' and '.join(map(str, labels))}"
        raise InputError(f"{problem}; pick one, as in where = {quoted(where, 200)}", line=rows[0].line)


def _scans(times: Floats) -> Integers:
    """The number of each row's time. Sensors that are read one just after the other count as read at once."""
    distinct, which = np.unique(times, return_inverse=True)
    is_later = np.diff(distinct) > min(_SCAN_SHARE * np.ptp(distinct) / len(distinct), _SCAN_SECONDS)
    numbers: Integers = np.append(0, np.cumsum(is_later))[which]
    return numbers


def _is_label(column: Column) -> bool:
    return bool(column.header.name and _LABEL.fullmatch(folded(column.header.name)))


def _may_label(column: Column) -> bool:
    """Replicates are readings of one series."""
    is_reading = column.shape == Shape.NUMBER and choice.is_measured(column)
    return not (is_reading or column.header.is_time or _REPLICATE.search(column.header.label))


def _spelt(table: Table, column: Column) -> str:
    name = column.header.name
    is_plain = re.fullmatch(r"[^\W\d][\w ]*", name) and choice.matching_columns(table, name) == [column]
    return name if is_plain else str(column.index + 1)


def is_sawtooth(times: Floats, values: Floats) -> bool:
    """Whether most times have several values, and the next time goes back to the first of them, as no jump does."""
    firsts = np.flatnonzero(np.diff(_scans(times), prepend=-1))
    # A ramp that is reset again and again has one value at its start.
    if not 2 < len(firsts) <= 0.75 * len(times) or firsts[1] == 1:
        return False
    from_last, from_first = (np.abs(values[firsts[1:]] - values[rows]).sum() for rows in (firsts[1:] - 1, firsts[:-1]))
    return bool(from_last > 2 * from_first)
