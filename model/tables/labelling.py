"""The unit of a column, from its header, its cells and the user's key, which must all agree."""

import re
from contextlib import suppress

from .. import units
from ..errors import InputError, quoted
from ..units import Kind
from .layout import Column, Table
from .sheets.headers import LOSS, RATIO, Header, is_unit, known_unit, without_basis

_EXAMPLES = {
    units.TIME: "min", units.TEMPERATURE: "degC", units.MOISTURE: "% wb", units.RELATIVE_HUMIDITY: "%",
    units.MASS: "g", LOSS: "g", RATIO: "ratio",
}  # fmt: skip
_WORD = re.compile(r"[^\W\d_]+")
# Units that would change the numbers, named outside the header; "for 2 h" is not about a column.
_MENTIONS = {
    units.TIME: r"(?:\b(?:in|[ву]|units?:?|time:?)\s+|[(\[,]\s*)(\w+)",
    units.TEMPERATURE: r"(?<![\d\s])\s*(°\s?F|[(\[][KF][)\]]|\bin [KF]\b|(?i:kelvin|fahrenheit))",
    units.MOISTURE: r"(?i)(?<![\d\s%])\s*(wet basis|%\s*w\.?b)",
}


def column_unit(table: Table, column: Column, kind: Kind, in_cells: str, given: str | None, key: str) -> str | None:
    """The unit as `units.convert` spells it, or None where nothing states one."""
    stated = _header_unit(column.header, kind)
    if stated is None:
        _check_unread(table, column, kind, given, key)
    claims = {"its header": stated}
    for source, text in (("its cells", in_cells), (key, given)):
        if not text or _is_bare_basis(text, kind):
            continue
        claims[source] = _unit(text, kind)
        if claims[source] is None and source == key:
            advice = f"the table gives the unit, so remove the key {key}" if stated or in_cells else example(kind, key)
            raise InputError(f"{key} = {quoted(text)} is not a unit of {kind.name}; {advice}")
        if claims[source] is None:
            raise _foreign_unit(column, text, kind, table.body[0].line)
    found = [(source, unit) for source, unit in claims.items() if unit is not None]
    for source, unit in found[1:]:
        if unit != found[0][1]:
            problem = f"{column} is in {quoted(found[0][1])} by {found[0][0]} but in {quoted(unit)} by {source}"
            raise InputError(f"{problem}; correct one of them", line=table.header_line)
    return found[0][1] if found else None


def example(kind: Kind, key: str) -> str:
    return f'give the unit, as in {key} = "{_EXAMPLES.get(kind, kind.unit)}"'


def _foreign_unit(column: Column, unit: str, kind: Kind, line: int) -> InputError:
    problem = f"{column} is in {quoted(unit)}, which is not a unit of {kind.name}"
    return InputError(f"{problem}; choose another column or correct the unit", line=line)


def _is_bare_basis(text: str, kind: Kind) -> bool:
    return kind == units.MOISTURE and not without_basis(text).strip("() ")


def _header_unit(header: Header, kind: Kind) -> str | None:
    if (unit := header.unit(kind)) is not None:
        return unit
    return next((unit for remark in header.remarks if (unit := _unit(remark, kind)) is not None), None)


def _unit(text: str, kind: Kind) -> str | None:
    if (unit := known_unit(without_basis(text).strip("() ") if kind == units.MOISTURE else text, kind)) is not None:
        return unit
    # For these kinds Pint would take a word in a header for a unit: "a" for years, "t" for tonnes.
    if kind not in _EXAMPLES:
        if kind.unit and text.casefold() == kind.unit.casefold():
            return kind.unit
        with suppress(ValueError):
            units.convert(1.0, text, kind)
            return text
    return None


def _check_unread(table: Table, column: Column, kind: Kind, given: str | None, key: str) -> None:
    """Refuse to assume a unit where the file seems to name another."""
    header, line = column.header, table.header_line
    remarks = [remark for remark in header.remarks if without_basis(remark) and not remark.isdigit()]
    signs = re.findall(r"%|°\w", re.sub(r"\d ?°\w", "", header.name))  # "At 50 °C" names the run.
    if foreign := [text for text in remarks + signs if is_unit(text)]:
        raise _foreign_unit(column, foreign[0], kind, line)
    if given is not None or kind == RATIO:  # A ratio in per cent shows by its size.
        return
    if remarks:
        raise InputError(f"{quoted(remarks[0])} in {column} is not a known unit; {example(kind, key)}", line=line)
    for word in _WORD.findall(header.name):
        if word.casefold() == "час" and kind == units.TIME:
            problem = f"{column} gives no unit, or hours if it is Russian; {example(kind, key)}"
            raise InputError(problem, line=line)
        if _changes_numbers(word, kind):
            raise InputError(f"{quoted(word)} in {column} may be its unit; {example(kind, key)}", line=line)
    for title in table.titles if kind in _MENTIONS else ():
        words = re.findall(_MENTIONS[kind], title.text)
        words = [word for word in words if kind != units.TIME or _changes_numbers(word, kind)]
        if not table.header_rows and title is table.titles[-1]:  # It may be a header that did not line up.
            words += [word for word in _WORD.findall(title.text) if _changes_numbers(word, kind)]
        if words:
            problem = f"{quoted(words[0])} on this line may be the unit of {column}; {example(kind, key)}"
            raise InputError(problem, line=title.line)


def _changes_numbers(word: str, kind: Kind) -> bool:
    return known_unit(word, kind) not in (None, kind.unit)
