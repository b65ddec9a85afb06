"""Dates as users write them in a case."""

import datetime
import re
from contextlib import suppress
from typing import Annotated, Any

from pydantic import BeforeValidator

from ..tables.sheets.clock import MONTH_NUMBERS
from .base import MOMENT

NO_YEAR = 4  # A leap year, so that "29 Feb" is a date.
_MOMENT = re.compile(r"(?P<day>.+?)(?:(?:T|,? )(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d)?(?:Z|[-+]\d\d:\d\d)?))?")


def readings_of(text: object) -> set[datetime.datetime]:
    """Each date that a text could mean."""
    found = set()
    if isinstance(text, str) and (match := _MOMENT.fullmatch(" ".join(text.split()))):
        for year, month, day in _date_readings(match["day"].lower()):
            with suppress(ValueError):
                number = MONTH_NUMBERS.get(month[:3]) or int(month)
                date = datetime.date(int(year or NO_YEAR), number, int(day))
                clock = f"{match['hour']:0>2}{match['rest']}" if match["hour"] else "00:00"
                found.add(datetime.datetime.combine(date, datetime.time.fromisoformat(clock)))
    return found


def _date_readings(text: str) -> list[tuple[str, ...]]:
    """Each year, month and day that the text could mean. The year may be empty."""
    if match := re.fullmatch(r"(\d{4})[-./](\d\d?)[-./](\d\d?)", text) or re.fullmatch(r"()(\d\d)-(\d\d)", text):
        return [match.groups()]
    part = r"(\d\d?|[^\W\d]{3,9})(?:st|nd|rd|th)?"
    if not (match := re.fullmatch(rf"{part}([-./ ]+){part}\.?(?:[-./, ]+(\d{{4}}))?", text)):
        return []
    first, mark, second, year = match.groups("")
    # As in data tables, a whole date with points has the day first.
    if mark == "." and year and first.isdigit():
        return [(year, second, first)]
    return [(year, second, first), (year, first, second)]


def _time_or_date(given: Any) -> float | str:
    try:
        return MOMENT(given)
    except ValueError:
        if isinstance(given, datetime.date) or readings_of(given):
            return str(given)
        raise


# Seconds from the start of a run, or a date, which only its calendar can place.
TimeOrDate = Annotated[float | str, BeforeValidator(_time_or_date)]
