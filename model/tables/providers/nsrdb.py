"""The National Solar Radiation Database's CSV files: two rows about the site, then the names and the readings."""

import calendar
from itertools import groupby, pairwise

from ..download import Reading, Site, number_in, zone_name
from ..layout import Table
from ..sheets.grid import Grid, Row
from .sheet import Sheet, header_with

_READINGS = {
    Reading.TEMPERATURE: ("Temperature|Tdry", "°C"),
    Reading.RELATIVE_HUMIDITY: ("Relative Humidity|RH", "%"),
    Reading.DEW_POINT: ("Dew Point|Tdew", "°C"),
    Reading.PRESSURE: ("Pressure|Surface Pressure|Pres", "hPa"),
    Reading.WIND_SPEED: ("Wind Speed|Wspd", "m/s"),
    Reading.GLOBAL_RADIATION: ("GHI", "W/m^2"),
    Reading.DIRECT_RADIATION: ("DNI", "W/m^2"),
    Reading.DIFFUSE_RADIATION: ("DHI", "W/m^2"),
}


def table(grid: Grid) -> Table | None:
    top, header = header_with(grid, "Latitude", "Time Zone"), header_with(grid, "Year", "Month", "Day", "Hour")
    if top is None or header != top + 2:
        return None
    place, sheet = Sheet(grid, grid.rows[top], [grid.rows[top + 1]]), Sheet.below(grid, header)
    sheet.name(_READINGS)
    for at in sheet.readings.values():
        sheet.units[at] = place.first(f"{sheet.header.cells[at]} Units") or sheet.units[at]
    days = zip(*(map(number_in, sheet.cells(name)) for name in ("Year", "Month", "Day")), strict=True)
    days_seen = list(dict.fromkeys(day for day in days if None not in day))
    year, is_typical = sheet.find("Year") or 0, _is_typical(days_seen)
    if is_typical:
        # A leap year's month that was shifted from UTC begins on the 29th, with the hours that the 28th lacks.
        hours = list(zip(*(map(number_in, sheet.cells(name)) for name in ("Month", "Day", "Hour")), strict=True))
        is_leap = bool(
            {hour[2] for hour in hours if hour[:2] == (2, 28)} & {hour[2] for hour in hours if hour[:2] == (2, 29)}
        )
        for row, hour in zip(sheet.rows, hours, strict=True):
            if hour[:2] == (2, 29) and not is_leap:
                row.cells[sheet.find("Day") or 0] = "28"
        sheet.rewrite(year, lambda cell: ("2004" if is_leap else "2001") if cell.isdigit() else cell)
    else:
        _add_leap_days(sheet, days_seen)
    offset = 3600 * (number_in(place.first("Time Zone")) or 0.0)
    site = Site.at(place.first("Latitude"), place.first("Longitude"))
    return sheet.table("NSRDB", zone_name(offset), year, utc_offset=offset, site=site, is_typical=is_typical)


def _add_leap_days(sheet: Sheet, days: list[tuple[float | None, ...]]) -> None:
    """Years that were joined keep their dates, so 28 February stands in for a leap day that was not served."""
    lacking = [early for early, late in pairwise(days) if early[1:] == (2, 28) and _skips_leap_day(late)]
    at = [sheet.find(name) or 0 for name in ("Year", "Month", "Day")]
    for day in lacking:
        places = [
            index for index, row in enumerate(sheet.rows) if tuple(number_in(row.cell(place)) for place in at) == day
        ]
        copies = [Row(sheet.rows[index].line, [*sheet.rows[index].cells]) for index in places]
        for row in copies:
            row.cells[at[2]] = "29"
        sheet.rows[places[-1] + 1 : places[-1] + 1] = copies
        sheet.notes.append(f"The file has no 29 February {day[0]:.0f}, so the day before is repeated.")


def _is_typical(days: list[tuple[float | None, ...]]) -> bool:
    """Whether its months come from several years. A leap year is served without its leap day, and is taken so too."""
    if sum(1 for _ in groupby(day[1:] for day in days)) > 366:  # The year may change within a day.
        return False
    return any(
        (early[0] != late[0] and (early[1], late[1]) != (12, 1)) or (early[1:] == (2, 28) and _skips_leap_day(late))
        for early, late in pairwise(days)
    )


def _skips_leap_day(day: tuple[float | None, ...]) -> bool:
    return day[1:] == (3, 1) and calendar.isleap(int(day[0] or 0))
