"""Rows of cells, and how the lines of a text file are split into them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import InputError
from .cells import DATE, is_data, is_data_row, sample

MAX_BYTES = 50_000_000
MAX_ROWS = 500_000
MAX_COLUMNS = 500
MAX_CELLS = 5_000_000
MAX_LINE_LENGTH = 20_000

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# Between spaces, a date, its time of day and AM or PM stay together, as does a number with % or °C.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|((?:\d+[-./]\d+[-./]\d+ +(?=\d+:\d))?[^ \t]+(?: (?:[AaPp][Mm]|%|°[CСF])(?![^ \t]))?)'
)
# A spreadsheet that expected another separator holds each line in one cell, and saves it in quotes.
_WHOLLY_QUOTED = re.compile(r'"(?:[^"]|"")*+"|[^",;\t]*')


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank. A workbook has no separator."""

    rows: list[Row]
    source: str
    separator: str | None = None
    ends_mid_line: bool = False
    # The first cell of a workbook whose formula has no value.
    uncalculated: str | None = None
    file_name: str = ""

    def refuse_if_uncalculated(self) -> None:
        """For where values are missed."""
        if self.uncalculated:
            problem = f"the formulas were never calculated, so {self.uncalculated} and its like have no value"
            raise InputError(f"{problem}; open the workbook in a spreadsheet program, and save it again")


class SeveralSheets(InputError):
    """A workbook has more than one table, and none was named."""

    titles: tuple[str, ...] = ()


def check_size(rows: int, columns: int, cells: int) -> None:
    sizes = {"rows": (rows, MAX_ROWS), "columns": (columns, MAX_COLUMNS), "cells": (cells, MAX_CELLS)}
    for what, (count, limit) in sizes.items():
        if count > limit:
            raise InputError(f"the table has more than the limit of {limit:,} {what}; keep only what is needed")


def split_text(text: str, encoding: str) -> Grid:
    check_size(text.count("\n"), 0, 0)
    lines = text.split("\n")
    if all(_WHOLLY_QUOTED.fullmatch(line) for line in lines if line):
        lines = [line[1:-1].replace('""', '"') if line[:1] == '"' else line for line in lines]
    if len(longest := max(lines, key=len)) > MAX_LINE_LENGTH:
        problem = f"the line is longer than the limit of {MAX_LINE_LENGTH:,} characters; put each time in a row"
        raise InputError(problem, line=lines.index(longest) + 1)
    separator = _separator(sample([line for line in lines if line.strip()]))
    rows, cell_count = [], 0
    for row in _split(lines, separator):
        cell_count += len(row.cells) - row.cells.count("")  # Most of a station's columns are empty.
        if cell_count > MAX_CELLS or len(row.cells) > MAX_COLUMNS:
            check_size(0, len(row.cells), cell_count)
        if any(row.cells):
            rows.append(row)
    source = f"{encoding} text separated by {SEPARATORS[separator]}"
    return Grid(rows, source, separator, ends_mid_line=bool(lines[-1].strip()))


def _separator(lines: list[str]) -> str:
    if not lines:
        raise InputError("the file is empty")
    scores = {separator: sum(_score(_cells(line, separator)) for line in lines) for separator in SEPARATORS}
    if not any(scores[separator] for separator in "\t;|,"):  # A fan's log may hold only times and words.
        timed = {
            separator: sum(_is_time_with_words(_cells(line, separator)) for line in lines) for separator in SEPARATORS
        }
        is_split_at_spaces = scores[" "] and 2 * max(timed[separator] for separator in "\t;|,") <= len(lines)
        scores = scores if is_split_at_spaces else timed | {" ": timed[" "] / 2}
    if not any(scores.values()):
        advice = "the table needs two columns, separated by commas, semicolons, tabs or spaces"
        raise InputError(f"no row holds both a time and a number; {advice}")
    # Commas and spaces also occur within cells, so they count only where nothing plainer does.
    plain = max("\t;|", key=scores.__getitem__)
    return plain if scores[plain] > max(scores.values()) / 2 else max(", ", key=scores.__getitem__)


def _is_time_with_words(cells: list[str]) -> bool:
    if any(DATE.fullmatch(cell) for cell in cells[:MAX_COLUMNS]):
        return len(cells) > 1
    return len(cells) > 1 and is_data(cells[0]) and cells[-1].isalpha()


def _score(cells: list[str]) -> float:
    """The share of a data row's cells with digits that are whole numbers or times, not pieces of them."""
    if not is_data_row(cells := cells[:MAX_COLUMNS]):
        return 0
    whole = sum(is_data(cell) and not cell.endswith(",") for cell in cells)
    # A label such as "Cable 2" is no piece of a number.
    return whole / sum(is_data(cell) or (any(map(str.isdigit, cell)) and not cell[0].isalpha()) for cell in cells)


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    index = 0
    while index < len(lines):
        count = _lines_in_row(lines, index, separator) if lines[index].count('"') % 2 else 1
        yield Row(index + 1, _cells(" ".join(lines[index : index + count]), separator))
        index += count


def _lines_in_row(lines: list[str], first: int, separator: str) -> int:
    """A quoted cell may hold a few line breaks, but a stray quote must not swallow rows of data."""
    for count, line in enumerate(lines[first + 1 : first + 5], 2):
        if is_data_row(_cells(line.partition('"')[0], separator)):
            break
        if line.count('"') % 2:
            return count
    return 1


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [(quoted or bare).strip() for quoted, bare in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
