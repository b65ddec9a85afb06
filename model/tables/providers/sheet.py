"""What the readers of downloads share: finding the columns, cleaning the cells, and making the table."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...errors import InputError, quoted
from ..download import Download, Reading
from ..layout import Column, Table, live_shape
from ..sheets.cells import Shape, is_gap
from ..sheets.grid import Grid, Row
from ..sheets.headers import Header

_ROWS_SEARCHED = 60


def header_with(grid: Grid, *patterns: str) -> int | None:
    """The index of the first row that has a cell for each pattern."""
    for index, row in enumerate(grid.rows[:_ROWS_SEARCHED]):
        if all(any(re.fullmatch(pattern, cell, re.IGNORECASE) for cell in row.cells) for pattern in patterns):
            return index
    return None


@dataclass
class Sheet:
    """A download's names and rows, while its reader puts them in order. Columns keep their numbers."""

    grid: Grid
    header: Row
    rows: list[Row]
    units: dict[int, str] = field(default_factory=dict)
    readings: dict[Reading, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def below(cls, grid: Grid, header: int) -> "Sheet":
        """Files that were joined have their header again."""
        names = grid.rows[header]
        rows = [row for row in grid.rows[header + 1 :] if row.cells != names.cells and row.cells[0][:1] != "#"]
        return cls(grid, names, rows)

    def find(self, pattern: str) -> int | None:
        """The first column whose name fits. Of a|b, one that fits a is preferred."""
        names = list(enumerate(self.header.cells))
        options = pattern.split("|")
        return next((at for option in options for at, name in names if re.fullmatch(option, name, re.IGNORECASE)), None)

    def cells(self, pattern: str) -> list[str]:
        at = self.find(pattern)
        return ["" if at is None else row.cell(at) for row in self.rows]

    def first(self, pattern: str) -> str:
        return next(filter(None, self.cells(pattern)), "")

    def name(self, readings: Mapping[Reading, tuple[str, str]]) -> None:
        """Each reading comes with the pattern of its column's name, and the unit, if the name does not hold it."""
        for reading, (pattern, unit) in readings.items():
            if (at := self.find(pattern)) is not None:
                self.readings[reading] = at
                self.units |= {at: unit} if unit else {}

    def rewrite(self, at: int, cleaned: Callable[[str], str]) -> None:
        for row in self.rows:
            if at < len(row.cells):
                row.cells[at] = cleaned(row.cells[at])

    def append(self, name: str, cells: list[str]) -> None:
        """Add a column after the file's own."""
        width = len(self.header.cells)
        for row, cell in zip((self.header, *self.rows), (name, *cells), strict=True):
            if len(row.cells) >= width or self.grid.separator is None:  # A row that was cut off must stay short.
                row.cells.extend([""] * (width - len(row.cells)))
                row.cells.insert(width, cell)

    def keep_one_place(self, pattern: str, what: str) -> None:
        places = {cell: row.line for cell, row in zip(self.cells(pattern)[-2::-1], self.rows[-2::-1], strict=True)}
        if len(found := sorted((line, cell) for cell, line in places.items() if not is_gap(cell))) > 1:
            problem = f"the file holds several {what}, such as {quoted(found[0][1])} and {quoted(found[1][1])}"
            raise InputError(f"{problem}; keep the rows of one", line=found[1][0])

    def keep_best_at_each_time(self, time: int) -> None:
        """Stations send several kinds of report, some at the same minute. The first of the fullest is kept."""
        best: dict[str, Row] = {}
        for row in self.rows:
            rivals = best.get(row.cell(time), row), row
            best[row.cell(time)] = max(
                rivals, key=lambda option: sum(bool(option.cell(at)) for at in self.readings.values())
            )
        if count := len(self.rows) - len(best):
            self.notes.append(f"Left out {count:,} reports at the same time as another.")
        self.rows = list(best.values())

    def table(self, provider: str, clock: str, time: int, **about: Any) -> Table:
        """`about` holds the other members of a Download."""
        if not self.rows:
            raise InputError("there are no rows of weather below this line", line=self.header.line)
        columns = []
        for at, name in enumerate(self.header.cells):
            label = f"{name} ({self.units[at]})" if self.units.get(at) else name
            columns.append(Column(at, Header(label), live_shape(self.rows, at)))
        live = {reading: at for reading, at in self.readings.items() if columns[at].shape != Shape.GAP}
        download = Download(provider, clock, time, live, notes=tuple(self.notes), **about)
        return Table(self.grid, [], [self.header], self.rows, columns, sorted({time, *live.values()}), download)
