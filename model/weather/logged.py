"""Weather from a download, or from a logger's table, whose columns are found by their headers."""

import calendar
import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import units
from ..air import moist
from ..air.moist import saturation_over_water
from ..arrays import Floats, Integers
from ..errors import InputError
from ..schema.air import WeatherFile
from ..tables import choice
from ..tables.download import ENDS_INTERVAL, RADIATIONS, Reading, Site
from ..tables.labelling import column_unit
from ..tables.layout import Column, Table
from ..tables.sheets.cells import Shape
from ..tables.sheets.clock import DAY, EPOCH
from ..tables.sheets.epoch import Epoch
from ..tables.sheets.grid import Row
from ..tables.sheets.headers import IRRADIATION
from ..tables.sheets.numerals import NumberReader, missing_codes, unit_in_cells
from ..tables.times import timed_rows
from ..tables.values import Readings, spike_notes
from .columns import air_columns, barometers, named_other, other_column
from .record import HOUR, Beside, Record, placed_cause, plausible_pressure, usual_interval

# In °C. No weather is hotter, stays as hot, or is as damp; but degrees Fahrenheit give such numbers.
_HOTTEST, _HOTTEST_SPELL, _HIGHEST_DEW_POINT = 57, 42, 32
_UNIT_ADVICE = 'give temperature_unit = "degF", "degC" or "K" beside file, or write the unit in the header'


@dataclass
class _Log:
    """A table's rows in order of time, and the reading of their columns."""

    table: Table
    rows: list[Row]
    times: Floats
    reader: NumberReader
    notes: list[str]

    @cached_property
    def lines(self) -> Integers:
        return np.array([row.line for row in self.rows])

    def unit_of(self, column: Column, kind: units.Kind, given: str | None = None) -> str | None:
        in_cells = unit_in_cells([row.cell(column.index) for row in self.rows])
        return column_unit(self.table, column, kind, in_cells, given, "temperature_unit" if given else "unit")

    def numbers(self, column: Column, *, thousands: bool) -> Floats:
        cells = [row.cell(column.index) for row in self.rows]
        numbers = self.reader.read(cells, self.lines.tolist(), str(column), thousands=thousands)
        return np.where(missing_codes(numbers), np.nan, numbers)

    def read(self, column: Column, reading: Reading, unit: str | None) -> Floats:
        """The temperature or the humidity."""
        numbers, kind = self.numbers(column, thousands=False), reading.kind
        known = ~np.isnan(numbers)
        readings = Readings(column, numbers[known], self.times[known], self.lines[known])
        taken = unit if unit is not None else _bare_unit(readings, kind)
        if taken == "%" and known.any() and readings.numbers.max() <= 1:
            readings.refuse(readings.numbers > 0, "is in %, but no row is above 1; write percentages, as in 65")
        how = "with no unit, so taken as" if unit is None else "in" if unit else "as"
        self.notes.append(f"{reading.words.capitalize()} is {column}, {how} {units.written(taken) or 'a fraction'}.")
        self.notes.extend(spike_notes(readings))
        converted: Floats = units.convert(numbers, taken, kind)
        return converted

    def centre_of(self, column: Column) -> float:
        """The seconds from a row's time to that at which its reading in this column holds."""
        return self.table.download.means.get(column.index, 0.0) * self.interval if self.table.download else 0.0

    @cached_property
    def interval(self) -> float:
        return usual_interval(self.times)


def read_log(table: Table, options: WeatherFile) -> Record:
    dates = [column.index + 1 for column in table.columns if column.shape == Shape.DATE]
    wanted = dates[0] if options.time_column is None and len(dates) == 1 else options.time_column
    clock = choice.time_columns(table, wanted, None)
    dry, humid, measure = air_columns(table, clock, options)
    timed = timed_rows(
        table, clock, [dry, humid], decimal=options.decimal, time_unit="h" if clock[0].shape == Shape.CLOCK else None,
        date_order=options.date_order, surely_time=True,
    )  # fmt: skip
    log = _Log(table, timed.rows, timed.times, timed.numbers, [*table.reading_notes(), timed.note])

    scale = log.unit_of(dry, units.TEMPERATURE, options.temperature_unit)
    humid_unit = log.unit_of(humid, measure.kind)
    humid_unit = humid_unit or scale if measure.kind == units.TEMPERATURE else humid_unit
    temperature, moisture = log.read(dry, Reading.TEMPERATURE, scale), log.read(humid, measure, humid_unit)
    pressure = _pressure(log)
    known = pressure[~np.isnan(pressure)]
    usual = float(known.mean()) if known.size else moist.STANDARD_PRESSURE
    humidity = _relative_humidity(measure, moisture, temperature, np.nan_to_num(pressure, nan=usual))
    if measure in (Reading.WET_BULB, Reading.HUMIDITY_RATIO) and not known.size:
        log.notes.append(f"The {measure.words} is converted at {usual:.0f} Pa, since the table gives no pressure.")
    if known.size and abs(usual - moist.STANDARD_PRESSURE) < 1500 and not (table.download and table.download.site):
        log.notes.append(
            "Many barometers are set to read as at sea level. If this one is, give the site's air.pressure."
        )
    warnings = () if scale else (_guess_warning(log, dry, temperature, humidity),)
    shift = _shift_of_means(log, dry, humid)
    others, unread = _others(log, options, shift)
    epoch = timed.epoch if timed.epoch and timed.epoch.has_day else None
    log.notes.extend([*timed.left_out.notes(), *table.dead_column_notes()])
    record = Record(
        log.times + shift, log.lines, temperature, humidity, pressure, log.notes, None,
        is_log=True, is_dated=epoch is not None, mean_over=2 * abs(shift), others=others, unread=unread,
        warnings=warnings,
    )  # fmt: skip
    return record if epoch is None else _dated(record, table, epoch)


def _dated(record: Record, table: Table, epoch: Epoch) -> Record:
    """The times of a typical year count from 1 January."""
    zero = EPOCH if epoch.has_year else EPOCH.replace(year=epoch.date.year)
    return replace(
        record, times=record.times + (epoch.date - zero).total_seconds(), utc_offset=epoch.utc_offset,
        year=0.0 if epoch.has_year else (365 + calendar.isleap(zero.year)) * DAY,
        site=table.download.site if table.download else _site_in(table.titles), is_download=bool(table.download),
    )  # fmt: skip


def _site_in(titles: list[Row]) -> Site | None:
    """From lines such as "Latitude: -15.8". Degrees with minutes or a letter are not read."""
    text = "\n".join(row.text for row in titles)
    north, east = (re.search(rf"(?im)^{name}:? (-?\d+[.,]\d+)$", text) for name in ("latitude", "longitude"))
    return Site.at(north[1], east[1]) if north and east else None


def _pressure(log: _Log) -> Floats:
    pressure, found = np.full(len(log.rows), np.nan), barometers(log.table)
    if len(found) == 1 and (unit := found[0].header.unit(units.PRESSURE)):
        given = units.convert(log.numbers(found[0], thousands=True), unit, units.PRESSURE)
        if not np.isnan(pressure := plausible_pressure(given)).all():
            log.notes.append(f"Pressure is {found[0]}, in {unit}.")
            if count := np.count_nonzero(np.isnan(pressure) & ~np.isnan(given)):
                log.notes.append(f"Left out {count:,} of its readings, which lie outside 31 to 120 kPa.")
            return pressure
    # A header that is no more than a unit, such as "Pa", may be the name of anything.
    if named := [str(column) for column in found if column.header.remarks or column.header.names(units.PRESSURE)]:
        need = "just one column, with its unit in the header and readings from 31 to 120 kPa"
        log.notes.append(f"No pressure is taken from {' or '.join(named)}, since that needs {need}.")
    return pressure


def _shift_of_means(log: _Log, dry: Column, humid: Column) -> float:
    """A mean over an interval holds at its middle. Where only one of the two is a mean, the row keeps its time."""
    if (shift := log.centre_of(dry)) != log.centre_of(humid):
        log.notes.append(f"Only {dry if shift else humid} is a mean over each interval; it is taken at its row's time.")
        return 0.0
    if shift:
        word = "starts" if shift > 0 else "ends"
        log.notes.append(f"Each row is a mean over the interval that it {word}, and is taken at its middle.")
    return shift


def _others(log: _Log, options: WeatherFile, shift: float) -> tuple[dict[Reading, Beside], dict[Reading, str]]:
    """Wind and radiation, and why any could not be read. Most runs need neither, unless the user names its column."""
    others, unread = {}, {}
    for reading in (Reading.WIND_SPEED, *RADIATIONS):
        named = named_other(log.table, reading, options)
        try:
            if column := named or other_column(log.table, reading):
                values, lead = _other(log, column, reading)
                others[reading] = Beside(values, lead - shift)
        except InputError as error:
            if named:
                raise
            unread[reading] = placed_cause(error)
    return others, unread


def _other(log: _Log, column: Column, reading: Reading) -> Beside:
    summed = column.header.unit(IRRADIATION) if reading in RADIATIONS and log.interval else None
    if not (unit := summed or log.unit_of(column, reading.kind)):
        example = units.written(reading.kind.unit)
        raise InputError(f"{column} has no unit; write it in the header, as in ({example})", line=log.table.header_line)
    numbers, lead = log.numbers(column, thousands=False), log.centre_of(column)
    values = (
        units.convert(numbers, unit, IRRADIATION) / log.interval
        if summed
        else units.convert(numbers, unit, reading.kind)
    )
    note = f"{reading.words.capitalize()} is {column}, in {units.written(unit)}"
    if summed and not lead:
        lead, note = ENDS_INTERVAL * log.interval, f"{note} over the interval that each row ends"
    if reading in RADIATIONS and np.ptp(log.times) > 1.5 * DAY:
        # Some stations leave the night blank.
        hours = log.times % DAY // HOUR
        if (is_night := ~np.isin(hours, hours[~np.isnan(values)])).any() and not is_night.all():
            values[is_night], note = 0.0, f"{note}, and 0 in the hours of the day that are always blank"
    log.notes.append(f"{note}.")
    return Beside(values, lead)


def _guess_warning(log: _Log, column: Column, temperature: Floats, humidity: Floats) -> str:
    """For temperatures without a unit. Raises InputError if they cannot well be °C."""
    known = ~np.isnan(temperature)
    is_damp = (humidity * saturation_over_water(temperature) > saturation_over_water(_HIGHEST_DEW_POINT))[known]
    readings = Readings(column, temperature[known], log.times[known], log.lines[known])
    for is_unlikely, share, word in ((readings.numbers > _HOTTEST_SPELL, 0.5, "hot"), (is_damp, 0.1, "damp")):
        if is_unlikely.sum() > share * known.sum():
            readings.refuse(is_unlikely, f"has no unit, and in °C this would be too {word} for weather; {_UNIT_ADVICE}")
    return f"The weather's {column} has no unit, and is taken as °C. To be sure, {_UNIT_ADVICE}."


def _bare_unit(readings: Readings, kind: units.Kind) -> str:
    if kind == units.RELATIVE_HUMIDITY:
        return "%" if (readings.numbers > 1.1).any() else ""
    if kind == units.TEMPERATURE:
        readings.refuse(readings.numbers > _HOTTEST, f"has no unit but may be in °F or K; {_UNIT_ADVICE}")
    else:
        readings.refuse(readings.numbers > 0.1, "has no unit but may be in g/kg; write the unit in the header")
    return kind.unit


def _relative_humidity(measure: Reading, values: Floats, temperature: Floats, pressure: Floats) -> Floats:
    if measure == Reading.RELATIVE_HUMIDITY:
        return values
    if measure == Reading.DEW_POINT:
        return saturation_over_water(values) / saturation_over_water(temperature)
    if measure == Reading.WET_BULB:
        values = moist.humidity_at_wet_bulb(temperature, values, pressure)
    return moist.vapor_pressure(values, pressure) / saturation_over_water(temperature)
