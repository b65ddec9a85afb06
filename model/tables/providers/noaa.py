"""NOAA's station reports: Local Climatological Data (LCD), the Integrated Surface Database (ISD) and GHCNh."""

import re
from functools import partial
from statistics import median

import numpy as np

from ...arrays import Floats
from ..download import Reading, Site, number_in, zone_name
from ..layout import Table
from ..sheets.grid import Grid, Row, check_size
from .sheet import Sheet, header_with

_SUMMARIES = ("SOD", "SOM")  # of a day and of a month
# ISD's codes of quality for a value that is suspect or erroneous.
_DOUBTED = frozenset("2367")
_FIVE_IS_REMOVED = ("220", "221", "222", "223", "347", "348")  # GHCNh's sources with codes of their own
_ISD_NAMES = "STATION DATE LATITUDE LONGITUDE ELEVATION REPORT_TYPE WND TMP DEW SLP MA1"
_GHCNH_NAMES = (
    "temperature", "dew_point_temperature", "relative_humidity", "wind_speed", "station_level_pressure",
    "sea_level_pressure", "altimeter",
)  # fmt: skip
_ISD_RECORD = re.compile(r"\d{4}\w{6}\d{17}.[-+]\d{5}[-+]\d{6}.{5}[-+]\d{4}.{54}")


def _reports(grid: Grid, header: int) -> tuple[Sheet, int]:
    sheet = Sheet.below(grid, header)
    sheet.keep_one_place("station", "stations")
    kinds = sheet.cells("report_type|reporttpye")  # NOAA's own spelling, until 2019
    if count := sum(kind in _SUMMARIES for kind in kinds):
        sheet.rows = [row for row, kind in zip(sheet.rows, kinds, strict=True) if kind not in _SUMMARIES]
        sheet.notes.append(f"Left out {count:,} summaries of a day or a month.")
    return sheet, sheet.find("date") or 0


def _site(sheet: Sheet) -> Site | None:
    return Site.at(sheet.first("latitude"), sheet.first("longitude"))


def lcd(grid: Grid) -> Table | None:
    if (header := header_with(grid, "date", "HourlyDryBulbTemp(erature|F)")) is None:
        return None
    sheet, time = _reports(grid, header)
    suspects = []

    def cleaned(cell: str) -> str:
        """An s after a value marks it as suspect, and M or * stands for one that is missing."""
        if cell[-1:] == "s":
            suspects.append(cell)
        return "" if cell[-1:] in ("s", "M", "*") else cell

    hourly = {at: name for at, name in enumerate(sheet.header.cells) if name.casefold().startswith("hourly")}
    for at in (at for at, name in hourly.items() if re.search("(?i)temp|humid|pressure$|altimeter|speed", name)):
        sheet.rewrite(at, cleaned)
    if suspects:
        sheet.notes.append(f"Left out {len(suspects):,} values that NOAA marks as suspect.")
    degrees, pressure, speed = _lcd_units(sheet)
    if not sheet.first("HourlyStationPressure") and sheet.first("HourlyAltimeterSetting"):
        sheet.append("station pressure", _texts(_at_height(sheet, _floats(sheet.cells("HourlyAltimeterSetting")))))
    sheet.name(
        {
            Reading.TEMPERATURE: ("HourlyDryBulbTemperature|HourlyDryBulbTempF", degrees),
            Reading.DEW_POINT: ("HourlyDewPointTemperature|HourlyDewPointTempF", degrees),
            Reading.WET_BULB: ("HourlyWetBulbTemperature|HourlyWetBulbTempF", degrees),
            Reading.RELATIVE_HUMIDITY: ("HourlyRelativeHumidity", "%"),
            Reading.PRESSURE: ("station pressure|HourlyStationPressure", pressure),
            Reading.WIND_SPEED: ("HourlyWindSpeed", speed),
        }
    )
    sheet.units |= {at: "°C" for at, name in hourly.items() if name.casefold().endswith("tempc")}
    sheet.keep_best_at_each_time(time)
    return sheet.table("NOAA LCD", "local standard time", time, site=_site(sheet))


def _lcd_units(sheet: Sheet) -> tuple[str, str, str]:
    """Both layouts have the same names. Their pressures tell them apart, or else their stations and decimals."""
    names = "HourlyStationPressure", "HourlyAltimeterSetting", "HourlySeaLevelPressure"
    pressures = [value for name in names for cell in sheet.cells(name) if cell and (value := number_in(cell))]
    degrees = np.nan_to_num(_floats(sheet.cells("HourlyDryBulbTemperature")))
    has_decimals = bool((degrees % 1).any())
    is_version_2 = sheet.first("station")[:2].isalpha()
    if sheet.find("HourlyDryBulbTempF") is not None:
        is_metric = False
    elif pressures:
        is_metric = median(pressures) > 100
        if not is_metric and has_decimals and np.allclose(1.8 * degrees, np.round(1.8 * degrees), 0, 0.1):
            return "°C", "inHg", ""  # Whole degrees Fahrenheit that were converted, without the pressures.
    elif has_decimals == is_version_2:
        is_metric = has_decimals
    else:
        return "", "", ""
    return ("°C", "hPa", "m/s") if is_metric else ("°F", "inHg", "mph")


def isd_records(text: str) -> list[Row] | None:
    """ISD's fixed-width records in the columns of its CSV files, if the text is such."""
    if not _ISD_RECORD.match(text):
        return None
    check_size(text.count("\n"), 0, 0)
    rows = [Row(0, _ISD_NAMES.split())]
    for number, line in enumerate(text.split("\n"), 1):
        if _ISD_RECORD.match(line):
            date = f"{line[15:19]}-{line[19:21]}-{line[21:23]} {line[23:25]}:{line[25:27]}"
            place = str(int(line[28:34]) / 1000), str(int(line[34:41]) / 1000), line[46:51]
            wind = f"{line[60:63]},{line[63]},{line[64]},{line[65:69]},{line[69]}"
            groups = (f"{line[start : start + 5]},{line[start + 5]}" for start in (87, 93, 99))
            barometer = re.search(r"MA1(\d{5})(.)(\d{5})(.)", line[105:].partition("REM")[0])
            pressures = ",".join(barometer.groups() if barometer else ())
            rows.append(Row(number, [line[4:15], date, *place, line[41:46].strip(), wind, *groups, pressures]))
    return rows


def _tenths(cell: str, place: int = 0) -> str:
    """The value at a place in a group such as +0108,1, where each value is followed by its quality."""
    value, quality, *_ = *re.split("[,.]", cell)[place:], "", ""
    if not re.fullmatch(r"[-+]?\d+", value):
        return cell if value and not place else ""  # A typo is refused later, with its line.
    return "" if quality in _DOUBTED or re.fullmatch(r"\+?9{4,}", value) else f"{int(value) / 10}"


def _floats(cells: list[str]) -> Floats:
    return np.array([number_in(cell) for cell in cells], dtype=float)


def _texts(values: Floats) -> list[str]:
    return ["" if np.isnan(value) else f"{value:.2f}" for value in values]


def isd(grid: Grid) -> Table | None:
    if (header := header_with(grid, "date", "tmp", "dew")) is None:
        return None
    if not re.fullmatch(r"[-+]\d{4}[,.]\w", Sheet.below(grid, header).first("tmp")):
        return None
    sheet, time = _reports(grid, header)
    for name, place in (("TMP", 0), ("DEW", 0), ("SLP", 0), ("WND", 3)):
        if (at := sheet.find(name)) is not None:
            sheet.rewrite(at, partial(_tenths, place=place))
    altimeter, at_station = (_floats([_tenths(cell, place) for cell in sheet.cells("MA1")]) for place in (0, 2))
    sheet.append(
        "station pressure", _texts(_station_pressure(sheet, at_station, altimeter, _floats(sheet.cells("SLP"))))
    )
    sheet.name(
        {
            Reading.TEMPERATURE: ("TMP", "°C"),
            Reading.DEW_POINT: ("DEW", "°C"),
            Reading.PRESSURE: ("station pressure", "hPa"),
            Reading.WIND_SPEED: ("WND", "m/s"),
        }
    )
    sheet.keep_best_at_each_time(time)
    return sheet.table("NOAA ISD", zone_name(0), time, utc_offset=0.0, site=_site(sheet))


def _station_pressure(sheet: Sheet, at_station: Floats, altimeter: Floats, sea_level: Floats) -> Floats:
    """Where the station's own is missing, it comes from the altimeter's, or else from that at sea level."""
    at_sea = np.where(np.isnan(altimeter), sea_level, altimeter)
    return np.where(np.isnan(at_station), _at_height(sheet, at_sea), at_station)


def _at_height(sheet: Sheet, at_sea: Floats) -> Floats:
    """A pressure at sea level, brought up to the station through the standard atmosphere."""
    elevation = _floats(sheet.cells("elevation"))
    elevation[np.abs(elevation) > 9000] = np.nan
    return at_sea * (1 - 2.25577e-5 * elevation) ** 5.2559


def _ghcnh_doubts(sheet: Sheet, name: str) -> list[bool]:
    """A letter names a check that the value has failed, unless it is one of ISD's for a value that was accepted."""
    codes, sources = sheet.cells(f"{name}_Quality_Code"), sheet.cells(f"{name}_Source_Code")
    # U and C are both. A failed check is rare, whereas ISD gives all of a station's whole degrees a C.
    accepted = {*"APIMR", *(letter for letter in "UC" if codes.count(letter) > len(codes) / 4)}
    return [
        code in _DOUBTED
        or (code == "5" and source in _FIVE_IS_REMOVED)
        or bool({*filter(str.isalpha, code)} - accepted)
        for code, source in zip(codes, sources, strict=True)
    ]


def ghcnh(grid: Grid) -> Table | None:
    """The Global Historical Climatology Network's hourly files, which follow ISD and keep its codes of quality."""
    if (header := header_with(grid, "temperature", "temperature_Quality_Code", "date|year")) is None:
        return None
    sheet = Sheet.below(grid, header)
    sheet.keep_one_place("station|station_id", "stations")
    doubted = 0
    for at, name in enumerate(sheet.header.cells):
        if name.casefold() in _GHCNH_NAMES:
            for row, is_doubted in zip(sheet.rows, _ghcnh_doubts(sheet, name), strict=True):
                if row.cell(at) and is_doubted:
                    row.cells[at], doubted = "", doubted + 1
    if doubted:
        sheet.notes.append(f"Left out {doubted:,} values that NOAA marks as suspect.")
    names = "station_level_pressure", "altimeter", "sea_level_pressure"
    at_station, altimeter, sea_level = (_floats(sheet.cells(name)) for name in names)
    sheet.append("station pressure", _texts(_station_pressure(sheet, at_station, altimeter, sea_level)))
    # Its relative humidity is derived from the dew point, and rounded.
    humidity = {Reading.DEW_POINT: ("dew_point_temperature", "°C")}
    sheet.name(
        humidity if sheet.first("dew_point_temperature") else {Reading.RELATIVE_HUMIDITY: ("relative_humidity", "%")}
    )
    sheet.name(
        {
            Reading.TEMPERATURE: ("temperature", "°C"),
            Reading.PRESSURE: ("station pressure", "hPa"),
            Reading.WIND_SPEED: ("wind_speed", "m/s"),
        }
    )
    return sheet.table("NOAA GHCNh", zone_name(0), sheet.find("date|year") or 0, utc_offset=0.0, site=_site(sheet))
