"""Where the table lies among the rows: titles, header and body, and what each column holds."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from ..errors import InputError, quoted
from .download import Download
from .sheets.cells import DATA_SHAPES, Shape, is_data, is_data_row, is_gap, sample, shape_of
from .sheets.grid import Grid, Row
from .sheets.headers import Header, is_unit
from .sheets.numerals import is_missing_code

_MAX_HEADER_ROWS = 3


@dataclass(frozen=True)
class Column:
    index: int
    header: Header
    shape: Shape  # GAP for a dead column

    def __str__(self) -> str:
        return f"column {quoted(self.header.label, 40) if self.header.label else self.index + 1}"


@dataclass(frozen=True)
class Table:
    grid: Grid
    titles: list[Row]
    header_rows: list[Row]
    body: list[Row]  # Down to the end of the file: a footer shows only once the columns are chosen.
    columns: list[Column]
    filled: list[int]  # The columns that hold data in most rows.
    download: Download | None = None
    notes: tuple[str, ...] = ()

    @property
    def header_line(self) -> int:
        return (self.header_rows or self.body)[0].line

    def reading_notes(self, remark: str = "") -> list[str]:
        if self.download is None:
            blank = [f"Formulas such as that in {self.grid.uncalculated} were never calculated, and count as empty."]
            return [f"Read {self.grid.source}{remark}.", *blank * bool(self.grid.uncalculated), *self.notes]
        provider, clock = self.download.provider, self.download.clock
        return [
            f"Read {provider} weather from {self.grid.source}{remark}.",
            f"Its times are in {clock}.",
            *self.download.notes,
            *self.notes,
        ]

    def dead_column_notes(self) -> list[str]:
        if self.download:  # Most of a station's columns are empty.
            return []
        dead = [str(column) for column in self.columns if column.shape == Shape.GAP and column.header.label]
        return [f"No readings in {', '.join(dead[:5])}{' and others' if dead[5:] else ''}."] if dead else []


def find_table(grid: Grid) -> Table:
    rows = grid.rows
    typical = [row for row in sample(rows) if is_data_row(row.cells)]
    if not typical:
        grid.refuse_if_uncalculated()
        raise InputError("no row holds both a time and a number; the table needs a column of each")
    # Titles may hold numbers too, so the first rows are not counted.
    typical = typical[len(typical) // 4 :]
    shapes = _usual_shapes(typical)
    fitting = (index for index, row in enumerate(rows) if _fits(row, shapes) and not _is_above_header(rows, index))
    first = next(fitting, rows.index(typical[0]))
    while first and _is_incomplete_data(rows[first - 1], shapes):
        first -= 1
    above, body = rows[:first], rows[first:]
    if grid.separator == " ":
        width = Counter(len(row.cells) for row in typical).most_common(1)[0][0]
        above[-_MAX_HEADER_ROWS:] = [_regrouped(row, width) for row in above[-_MAX_HEADER_ROWS:]]
    start = _header_start(above, shapes)
    titles, header_rows = above[:start], above[start:]
    while header_rows[1:] and _has_readings(header_rows[-1], shapes):
        body.insert(0, header_rows.pop())
    if header_rows and grid.separator:
        _check_header_width(header_rows[0], max(shapes) + 1, grid.separator)
    width = max(len(row.cells) for row in header_rows + typical)
    names = [row.cells for row in header_rows]  # A logger that restarts writes them again.
    readings = [row for row in body if row.cells not in names]
    columns = [Column(index, _header(header_rows, index), live_shape(readings, index)) for index in range(width)]
    return Table(grid, titles, header_rows, body, columns, sorted(shapes))


def _usual_shapes(rows: list[Row]) -> dict[int, Shape]:
    """The shape of each column that holds data in at least half of the rows."""
    counts = Counter((index, shape_of(cell)) for row in rows for index, cell in enumerate(row.cells))
    data = [(place, count) for place, count in counts.most_common() if place[1] in DATA_SHAPES]
    return dict(reversed([place for rank, (place, count) in enumerate(data) if rank < 2 or 2 * count >= len(rows)]))


def _fits(row: Row, shapes: dict[int, Shape]) -> bool:
    found = [shape_of(row.cell(index)) for index in shapes]
    matching = sum(shape == usual for shape, usual in zip(found, shapes.values(), strict=True))
    return matching >= 2 and Shape.WORDS not in found and not row.cells[0].startswith("#")


def _is_above_header(rows: list[Row], index: int) -> bool:
    """Conditions such as "40 °C" may stand above the names, and look like readings."""
    below = rows[index + 1].cells if index + 1 < len(rows) else []
    is_header = len([*filter(None, below)]) > 1 and not any(map(is_data, below)) and Header(below[0]).is_time
    return is_header and all(row.cells != below for row in rows[:index])


def _is_incomplete_data(row: Row, shapes: dict[int, Shape]) -> bool:
    """Whether a row just above the first full one is data with a gap or a typo, not a header or a title."""
    cells = [cell for index in sorted(shapes) if not is_gap(cell := row.cell(index))]
    if not cells or any(Header(cell).is_time for cell in cells) or row.cells[0].startswith("#"):
        return False
    leading = row.cell(min(shapes))
    if shape_of(leading) == shapes[min(shapes)]:
        return True
    is_wordless = is_gap(leading) or len(leading) == 1 or sum(map(str.isalpha, leading)) <= 1
    return any(shape_of(row.cell(index)) == shape for index, shape in shapes.items()) and (is_wordless)


def _has_readings(row: Row, shapes: dict[int, Shape]) -> bool:
    cells = [cell for index in shapes if not is_gap(cell := row.cell(index))]
    return any(map(is_data, cells)) and not any(map(is_unit, cells))


def _header_start(above: list[Row], shapes: dict[int, Shape]) -> int:
    """The index of the row of names. Rows between it and the data hold units or the rest of the names."""
    nearest = range(len(above) - 1, max(len(above) - _MAX_HEADER_ROWS, 0) - 1, -1)
    labels = {index: [cell for column in shapes if (cell := above[index].cell(column))] for index in nearest}
    wide = [index for index in nearest if len(labels[index]) >= 2]
    named = [index for index in wide if not all(map(_is_unit_cell, labels[index]))]
    worded = [index for index in named if not any(map(is_data, labels[index]))]
    headers = [index for index in named if index == named[0] or index in worded]
    timed = [index for index in headers if any(Header(cell).is_time for cell in labels[index])]
    # pandas leaves the name of its first column blank.
    lone = [index for index in nearest[:1] if labels[index] and not above[index].cells[0]]
    return (timed or worded or named or wide or lone or [len(above)])[0]


def _is_unit_cell(cell: str) -> bool:
    is_format = bool(re.fullmatch(r"(?i)[hmsdyчмсхвдгр]+([-:./ ][hmsdyчмсхвдгр]+)+", cell))
    is_flow = bool(re.fullmatch(r"(?i)(t|kg|bu|lb|m[3³])/(h|min|s)|cfm(/bu)?", cell))
    return is_unit(cell) or cell[0] in "([" or is_format or is_flow


def _header(header_rows: list[Row], index: int) -> Header:
    name, *below = [row.cell(index).lstrip("#").strip() or row.cell(index) for row in header_rows] or [""]
    stated = set(" ".join(Header(name).remarks).split())  # A row of units may repeat them.
    further = [cell for cell in below if not set(cell.strip("()[]").split()) <= stated]
    units = [cell if cell[0] in "([" else f"({cell})" for cell in further]
    if not name and below and not is_unit(first := next(filter(None, below), "")):
        name, units = first, units[1:]
    return Header(" ".join(" ".join([name, *units]).split()))


def _regrouped(row: Row, width: int) -> Row:
    """Words split at every space, joined again into one label per column. A title stays in one piece."""
    words = row.cells[1:] if row.cells[0] in ("#", "%", "//") and len(row.cells) > width else row.cells
    text = "\n".join(words)
    joined = re.sub(r"(?<=,)\n|\n(?=[(\[/])|(?<=/)\n|\n(?=[^(\[]*[)\]])", " ", text)
    with_units = re.sub(r"\n(.+)", lambda word: " " + word[1] if is_unit(word[1]) else word[0], joined)
    for attempt in (joined, with_units, text):
        attempt = re.sub(r"(?i)\b(date|дата)\n(time|час|время)\b", r"\1 \2", attempt)
        ending_in_units = re.sub(r"([)\]]|, \S+) ", r"\1\n", attempt.replace("\n", " "))
        for labels in (attempt.split("\n"), ending_in_units.split("\n")):
            if len(labels) == width and not any(label.endswith(",") for label in labels):
                return Row(row.line, labels)
    return Row(row.line, [row.text])


def _check_header_width(names: Row, width: int, separator: str) -> None:
    if len(names.cells) < width:
        advice = "name every column"
        if separator == ",":
            advice += ", or if commas also mark decimals, separate the columns by semicolons"
        problem = f"the header has {len(names.cells)} cells but the rows have {width}; {advice}"
        raise InputError(problem, line=names.line)


def live_shape(body: list[Row], index: int) -> Shape:
    """What the column holds, apart from gaps and missing-value codes."""
    cells = dict.fromkeys(row.cells[index] for row in body[:1] + sample(body) if index < len(row.cells))
    if codes_only := all(is_gap(cell) or is_missing_code(cell) or not is_data(cell) for cell in cells):
        # A sample misses the few entries of a sparse column.
        cells = dict.fromkeys(row.cells[index] for row in body if index < len(row.cells))
    live = (cell for cell in cells if not is_gap(cell) and not is_missing_code(cell))
    counts = Counter(map(shape_of, islice(live, 300)))
    data = max(DATA_SHAPES, key=counts.__getitem__)
    if counts[data] and (not codes_only or counts[data] >= counts[Shape.WORDS]):
        return data
    return Shape.WORDS if counts and not any(map(is_missing_code, islice(cells, 300))) else Shape.GAP
