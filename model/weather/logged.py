"""Weather from a logger's table, whose columns are found by their headers."""

import re
from dataclasses import replace

import numpy as np

from .. import units
from ..air import moist
from ..air.moist import saturation_over_water
from ..arrays import Floats
from ..errors import InputError
from ..schema.general import WeatherFile
from ..tables import choice
from ..tables.cells import DATE, Shape, sample
from ..tables.clock import zone_minutes
from ..tables.labelling import column_unit
from ..tables.layout import Column, Table
from ..tables.numerals import NumberReader, missing_codes, shown_mark, unit_in_cells
from ..tables.records import LeftOut, measured_rows
from ..tables.times import is_newest_first, read_times
from ..tables.values import Readings, spike_notes
from .record import Record, plausible_pressure

_FACTORS = {"%": 1e-2, "g/kg": 1e-3, "hPa": 1e2, "kPa": 1e3, "mmHg": 133.322}
# What a logger's humidity may be, in order of preference: its kind, and the words that name it.
_MEASURES = {
    "relative humidity": (units.RELATIVE_HUMIDITY, r"\brh|rh\b|hum(?!idex)|волог|влажн|^φ"),
    "dew point": (units.TEMPERATURE, r"dew|\bt ?dp?\b|\bdp\b|\bdwpt|\bрос[иыі]"),
    "wet bulb": (
        units.TEMPERATURE,
        r"\bt?wet(?!n)|\btw\b|\bt?wbt?\b|мокр|з[вм]о(лож|ч)ен|смочен|(волог|влажн)\w* терм",
    ),
    "humidity ratio": (units.HUMIDITY_RATIO, r"(humidity|mixing) ?ratio|вологовміст|влагосодерж|[gг]/(kg|кг)"),
}
_DRY_BULB = r"temp|темп|^[tтθ](\d*|2m|air|out|a|db)\b|dry.?bulb|сух"
_NOT_THE_AIR = r"grain|soil|specific|absolute|sea.?level|msl|qnh|vapo|зерн|[ґг]рунт|почв|питом|удельн|абсол|\bмор[яе]"


def read_log(table: Table, options: WeatherFile) -> Record:
    dates = [column.index + 1 for column in table.columns if column.shape == Shape.DATE]
    wanted = dates[0] if options.time_column is None and len(dates) == 1 else options.time_column
    clock = choice.time_columns(table, wanted, None)
    dry, humid, measure, barometer = _log_columns(table, clock, options)
    left_out = LeftOut()
    rows = measured_rows(table, clock[-1], max(dry, humid, key=lambda column: column.index), left_out)
    mark = shown_mark([cell for row in sample(rows, 50) for cell in row.cells])
    reader = NumberReader(options.decimal, mark, table.grid.separator, set())
    time_unit = "h" if clock[0].shape == Shape.CLOCK else None
    times, time_note, origin = read_times(table, rows, clock, reader, time_unit, options.date_order)
    if is_newest_first(times, rows, clock[-1], surely_time=True):
        times, rows = times[::-1], rows[::-1]
    lines, notes = np.array([row.line for row in rows]), [f"Read {table.grid.source}.", time_note]

    def read(column: Column, what: str, kind: units.Kind) -> Floats:
        cells = [row.cell(column.index) for row in rows]
        unit = column_unit(table, column, kind, unit_in_cells(cells), None, "unit")
        numbers = reader.read(cells, lines.tolist(), str(column), thousands=kind == units.PRESSURE)
        numbers[missing_codes(numbers)] = np.nan
        known = ~np.isnan(numbers)
        readings = Readings(column, numbers[known], times[known], lines[known])
        taken = unit if unit is not None else _bare_unit(readings, kind)
        if taken == "%" and known.any() and readings.numbers.max() <= 1:
            readings.refuse(readings.numbers > 0, "is in %, but no row is above 1; write percentages, as in 65")
        how = "with no unit, so taken as" if unit is None else "in" if unit else "as"
        notes.append(f"{what.capitalize()} is {column}, {how} {taken.replace('deg', '°') or 'a fraction'}.")
        notes.extend(spike_notes(readings))
        return units.convert(numbers, taken, kind) if kind == units.TEMPERATURE else numbers * _FACTORS.get(taken, 1)

    temperature, moisture = read(dry, "temperature", units.TEMPERATURE), read(humid, measure, _MEASURES[measure][0])
    unknown = np.full(len(rows), np.nan)
    pressure = plausible_pressure(read(barometer, "pressure", units.PRESSURE)) if barometer else unknown
    known = pressure[~np.isnan(pressure)]
    usual = float(known.mean()) if known.size else moist.STANDARD_PRESSURE
    humidity = _relative_humidity(measure, moisture, temperature, np.nan_to_num(pressure, nan=usual))
    if measure in ("wet bulb", "humidity ratio") and not known.size:
        notes.append(f"The {measure} is converted at {usual:.0f} Pa, since the table gives no pressure.")
    record = Record(times, lines, temperature, humidity, pressure, notes + left_out.notes(), None, is_log=True)
    if origin is None:
        return replace(record, is_dated=False)
    # Times with a zone were read as UTC, but a start without one is meant on the first row's clock.
    first = DATE.fullmatch(" ".join(rows[0].cell(column.index) for column in clock))
    offset = (
        0 if clock[0].shape == Shape.NUMBER else zone_minutes(first["zone"]) * 60 if first and first["zone"] else None
    )
    return replace(record, times=times + origin + (offset or 0), utc_offset=offset)


def _log_columns(table: Table, clock: list[Column], options: WeatherFile) -> tuple[Column, Column, str, Column | None]:
    """The temperature, the humidity and what it measures, and the barometer if there is just one."""
    dry, humid = (
        None if (wanted := getattr(options, key)) is None else choice.named_column(table, wanted, key)
        for key in ("temperature_column", "humidity_column")
    )
    free = [column for column in table.columns if column.shape == Shape.NUMBER and column not in (*clock, dry, humid)]
    of_air = [column for column in free if not _says(column, _NOT_THE_AIR)]

    def only(what: str, found: list[Column]) -> Column:
        if len(found) != 1:
            raise choice.undecided(table, f"the air's {what}", found or free, f"{what}_column")
        return found[0]

    by_measure = ([column for column in of_air if _measure(column) == measure] for measure in _MEASURES)
    humid = humid or only("humidity", next(filter(None, by_measure), []))
    warm = [column for column in of_air if _says(column, _DRY_BULB) or column.header.unit(units.TEMPERATURE)]
    dry = dry or only("temperature", [column for column in warm if not _measure(column)])
    if dry == humid or dry in clock or humid in clock or _says(humid, "specific|absolute|питом|удельн|абсол"):
        problem = f"{dry} and {humid} are not a temperature and one of {', '.join(_MEASURES)}; choose other columns"
        raise InputError(problem, line=table.header_line)
    barometers = [column for column in of_air if column.header.unit(units.PRESSURE)]
    return dry, humid, _measure(humid) or "relative humidity", barometers[0] if len(barometers) == 1 else None


def _says(column: Column, words: str) -> bool:
    return bool(re.search(words, column.header.label.casefold().replace("_", " ")))


def _measure(column: Column) -> str | None:
    """The last that fits, since "humidity ratio" also says "humidity"."""
    return next((name for name, (_, words) in reversed(_MEASURES.items()) if _says(column, words)), None)


def _bare_unit(readings: Readings, kind: units.Kind) -> str:
    if kind == units.RELATIVE_HUMIDITY:
        return "%" if (readings.numbers > 1.1).any() else ""
    limit, guess = (57, "°F or K") if kind == units.TEMPERATURE else (0.1, "g/kg")
    readings.refuse(readings.numbers > limit, f"has no unit but may be in {guess}; write the unit in the header")
    return kind.unit


def _relative_humidity(measure: str, values: Floats, temperature: Floats, pressure: Floats) -> Floats:
    if measure == "relative humidity":
        return values
    if measure == "dew point":
        return saturation_over_water(values) / saturation_over_water(temperature)
    if measure == "wet bulb":
        values = moist.humidity_at_wet_bulb(temperature, values, pressure)
    return moist.vapor_pressure(values, pressure) / saturation_over_water(temperature)
