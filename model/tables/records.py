"""Which rows of the body are measurements, and why the others are left out."""

import re
from collections import Counter, defaultdict

from ..errors import InputError, quoted
from .download import number_in
from .layout import Column, Table
from .sheets.cells import is_data, is_gap, sample, shape_of
from .sheets.grid import Row

_SUMMARY = re.compile(
    r"(?i)(total|sum|mean|average|avg|median|min(imum)?|max(imum)?|std|count|сер[ея]дн\w*|средн\w*"
    r"|м[іи]н(\w*мум)?|макс\w*|разом|[ву]сього|всего|итого|сумм?а)\b"
)
_STARTS_LIKE_NUMBER = re.compile(r"\W*[^\W\d]?\W?\d")


class LeftOut(defaultdict[str, list[int]]):
    """The lines that were not used, by reason."""

    def __init__(self) -> None:
        super().__init__(list)

    def notes(self) -> list[str]:
        return [f"Left out {_listed(sorted(lines))}: {reason}." for reason, lines in self.items() if lines]


def _listed(lines: list[int]) -> str:
    shown = ", ".join(map(str, lines[:5])) + (f" and {len(lines) - 5} more" if lines[5:] else "")
    return f"lines {shown}" if lines[1:] else f"line {shown}"


def measured_rows(table: Table, time: Column, value: Column, left_out: LeftOut) -> list[Row]:
    """The rows with a time. Their value may still be missing or mistyped."""
    rows = list(table.body)
    left_out["above the table"] += [row.line for row in table.titles]
    if table.header_rows and rows[0].cells[2:] and rows[0].cells == [str(n + 1) for n in range(len(rows[0].cells))]:
        left_out["column numbers"].append(rows.pop(0).line)
    while rows and _is_footer(table, rows[-1], time, value):
        left_out["below the table"].append(rows.pop().line)
    if rows[1:] and rows[-1] is table.body[-1] and _is_cut_off(table, rows, time, value):
        left_out["it looks cut off (if it is whole, complete it and end it with a line break)"].append(rows.pop().line)
    widths = Counter(len(row.cells) for row in sample(rows))
    usual_width = max(widths, key=widths.__getitem__, default=0)
    kept: list[Row] = []
    whole = next((row for row in rows if len(row.cells) > table.filled[-1]), None)
    for row in rows:
        is_ordinary = row.cell(time.index)[:1].isdigit() and row.cells[0][:1] != "#"
        if not is_ordinary and (reason := _reason_to_skip(table, row, time, value)):
            left_out[reason].append(row.line)
            continue
        if table.grid.separator and len(row.cells) != usual_width:
            _check_width(table, row, usual_width, value, whole)
        whole = row if row.cell(table.filled[-1]) else whole
        if is_gap(row.cell(time.index)):
            raise InputError(f"this row has no time in {time}; fill it in or delete the row", line=row.line)
        kept.append(row)
    if not kept:
        raise InputError(f"no row has a time in {time}; name the time with time_column", line=table.header_line)
    return kept


def is_summary(row: Row) -> bool:
    """Whether it holds a total or a mean of the other rows."""
    return bool(_SUMMARY.match(row.text))


def _is_footer(table: Table, row: Row, time: Column, value: Column) -> bool:
    label = next(filter(None, row.cells))
    if label[0] == "#" and not is_gap(label):
        return True
    if is_summary(row) and not is_summary(table.body[0]):
        return True
    moment, reading = row.cell(time.index), row.cell(value.index)
    if is_data(moment):  # "40 rows" splits at spaces into a number and a word.
        return table.grid.separator == " " and reading.isalpha() and not is_gap(reading)
    return not (_STARTS_LIKE_NUMBER.match(moment) and (is_data(reading) or " " not in moment))


def _is_cut_off(table: Table, rows: list[Row], time: Column, value: Column) -> bool:
    """Whether the file stops within its last row, as when a logger loses power."""
    last, end = rows[-1], len(rows[-1].cells) - 1
    if table.grid.separator and end < table.filled[-1]:
        return True
    if not table.grid.ends_mid_line or end not in (time.index, value.index) or not last.cells[end]:
        return False
    earlier = [cell for row in rows[-21:-1] if is_data(cell := row.cell(end))]
    if not is_data(last.cells[end]):
        return any(_outline(cell).startswith(_outline(last.cells[end])) for cell in earlier)
    return len(earlier) >= 3 and _decimals(last.cells[end]) < min(map(_decimals, earlier))


def _outline(cell: str) -> str:
    return re.sub(r"\d", "0", cell)


def _decimals(cell: str) -> int:
    """The length of the cell from its first decimal mark or colon on."""
    return len(cell.lstrip("+-−0123456789"))


def _reason_to_skip(table: Table, row: Row, time: Column, value: Column) -> str | None:
    if any(row.text == header.text for header in table.header_rows):
        return "the header again"
    if row.cells[0].startswith(("#", "//")) and not is_gap(row.cells[0]):
        return "a comment"
    if is_gap(row.cell(time.index)) and is_gap(row.cell(value.index)):
        return "no time and no value"
    if not any(map(str.isdigit, row.text)) and is_gap(row.cell(value.index)):
        return "a comment"
    return None


def _check_width(table: Table, row: Row, usual: int, value: Column, whole: Row | None) -> None:
    """Refuse a row whose cells may have slid into other columns. An early end, or remarks after it, do no harm."""
    count, needed = len(row.cells), table.filled[-1] + 1
    named = len(table.header_rows[0].cells) if table.header_rows else 0
    if value.index < count < needed and not (whole and _ends_early(row, whole, needed)):
        advice = "mark a missing value with NA"
    elif count > max(usual, named) and any(map(is_data, row.cells[needed:])):
        advice = "look for a stray separator" + (" or a decimal comma" if table.grid.separator == "," else "")
    else:
        return
    raise InputError(f"{quoted(row.text)} has {count} cells where other rows have {usual}; {advice}", line=row.line)


def _ends_early(row: Row, whole: Row, needed: int) -> bool:
    """Had a cell been lost within it, its last would be like the last of a `whole` row, and not like its own column."""
    cell, above, last = row.cells[-1], whole.cell(len(row.cells) - 1), whole.cell(needed - 1)
    number, near, far = map(number_in, (cell, above, last))
    if number is None or near is None or far is None:
        return shape_of(cell) != shape_of(last)
    return abs(number - near) < abs(number - far) / 2
