"""Numbers, names and settings as people read them, for the terminal, plots and reports alike."""

import datetime
import json
import re
from collections.abc import Mapping
from typing import Any

from ...model import units
from ...model.case.display import (
    Display,
)
from .kinds import kind_of


def in_series(words: list[str]) -> str:
    """As in "heat, cold and want of oxygen"."""
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def labelled(name: str, unit: str) -> str:
    return name.replace("_", " ") + (f", {unit}" if unit else "")


def time_unit(seconds: float) -> tuple[str, float]:
    """The unit in which a span reads best, and its length in seconds."""
    unit = Display().unit(units.TIME, seconds)
    return unit.name, unit.size


def duration(seconds: float) -> str:
    return Display().as_given(seconds, units.TIME)


def rough_duration(seconds: float) -> str:
    """For a forecast, with no more digits than it can know."""
    unit, length = ("s", 1) if seconds < 57.5 else ("min", 60) if seconds < 5400 else ("h", 3600)
    count = seconds / length
    return f"{max(1, round(count) if count < 10 else 5 * round(count / 5))} {unit}"


def number(value: Any, digits: int = 5) -> str:
    if value is None:
        return "–"
    if isinstance(value, str | bool):
        return value if isinstance(value, str) else "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) else f"{value:.{digits}g}"


def quantity(name: str, value: Any, display: Display, error: float = 0.0, digits: int = 4) -> str:
    """A value of a column, an answer or a key, with its unit."""
    kind = kind_of(name, display)
    if not isinstance(value, float) or (kind == units.NUMBER and not error):
        return number(value, digits)
    return display.text(value, kind, error, digits)


def errors_of(summary: Mapping[str, Any]) -> dict[str, float]:
    """The estimated error of each answer and column. Results of the first release have none."""
    return {name: float(error) for name, error in summary.get("errors", {}).items()}


def time_range(summary: Mapping[str, Any], display: Display) -> str:
    low, high = summary["time_to_target_moisture_range"]
    unit, low = display.unit(units.TIME, summary["time_to_target_moisture"]), low or summary["time_to_target_moisture"]
    error = ((high or 2 * low) - low) / 100
    digits = 2 if error > 0.002 * low else 3
    if high is None:
        return f"from {unit.text(low, error, digits)} to longer than the run"
    ends = unit.figure(low, error, digits), unit.figure(high, error, digits)
    return f"{' to '.join(dict.fromkeys(ends))} {unit.name}"


def in_brief(note: str) -> str:
    """Of the account of a file, only what it was taken for and what its reader should look at."""
    first, *others = note.removesuffix(".").split(". ")
    if len(others) < 2:
        return note
    doubts = [sentence for sentence in others if sentence.startswith(("Check", "Bridged"))]
    return ". ".join([first, *doubts, "grainfem check shows all that was read."])


def printable(text: str) -> str:
    """Characters that a terminal would act on are shown as ?."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def inline(value: Any) -> str:
    """A value as it is written in a case file."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, datetime.date):
        return str(value)
    return json.dumps(value, ensure_ascii=False, default=str)


def setting(key: str, value: Any, display: Display) -> str:
    """One of a study's settings, for a legend. A table or a list, which is stored `inline`, is given in words."""
    if isinstance(value, str) and value.startswith(("{", "[")):
        words = re.sub(r"(?<=\w)_(?=\w)| = ", " ", re.sub(r'\{ ?| ?\}|"', "", value)).strip()
        words = words[1:-1] if value.startswith("[") else words
        return f"{key}: {words.replace('[', '(').replace(']', ')') or 'none'}"
    return f"{key} = {quantity(key, value, display)}"


def settings_name(settings: Mapping[str, Any], display: Display) -> str:
    """A title among them names them all."""
    given = [setting(key, value, display) for key, value in settings.items() if value is not None]
    return str(settings.get("title") or "; ".join(given) or "as in the case")
