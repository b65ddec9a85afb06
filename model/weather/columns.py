"""Which columns of a logger's table or a download hold the air's state, the pressure, the wind and the sun."""

import re

from .. import units
from ..errors import InputError
from ..schema.air import WeatherFile
from ..tables import choice
from ..tables.download import Reading
from ..tables.layout import Column, Table
from ..tables.sheets.cells import Shape

# What a logger's humidity may be, in order of preference, and the words that name it.
MEASURES = {
    Reading.RELATIVE_HUMIDITY: r"\brh|rh\b|hum(?!idex)|\bumi|feuchte|волог|влажн|^φ",
    Reading.DEW_POINT: r"dew|\bt ?dp?\b|\bdp\b|\bdwpt|orvalho|roc[ií]o|ros[ée]e|taupunkt|\bрос[иыі]",
    Reading.WET_BULB: r"\bt?wet(?!n)|\btw\b|\bt?wbt?\b|bulbo h?[úu]m|мокр|з[вм]о(лож|ч)ен|смочен|(волог|влажн)\w* терм",
    Reading.HUMIDITY_RATIO: r"(humidity|mixing) ?ratio|вологовміст|влагосодерж|[gг]/(kg|кг)",
}
_OTHERS = {
    Reading.WIND_SPEED: r"^(?!.*(gust|dir|chill|rajada|r[aá]faga)).*(wind|\bvi?ento|вітер|вітру|ветр|ветер)",
    Reading.GLOBAL_RADIATION: r"^(?!.*(direct|diffuse|\bd[nh]i\b|\bnet\b|\buv|long.?wave))"
    r".*(solar|global|\bghi\b|irradiance|radia[tcç]|радіац|радиац)",
    Reading.DIRECT_RADIATION: r"direct.normal|\bdni\b",
    Reading.DIFFUSE_RADIATION: r"diffuse|\bdhi\b",
}
_KEYS = {Reading.WIND_SPEED: "wind_column", Reading.GLOBAL_RADIATION: "radiation_column"}
_DRY_BULB = r"temp|темп|^[tтθ](\d*|2m|air|out|a|db)\b|dry.?bulb|сух"
_NOT_THE_AIR = (
    r"grain|soil|panel|\bptemp|apparent|specific|absolute|sea.?level|msl|qnh|vapo"
    r"|зерн|[ґг]рунт|почв|питом|удельн|абсол|\bмор[яе]"
)
_EXTREME = r"\b(m[aá]x|m[ií]n)(im\w+)?\b|\bмакс|\bм[іи]н(\b|[іи]м)"


def air_columns(table: Table, clock: list[Column], options: WeatherFile) -> tuple[Column, Column, Reading]:
    """The temperature, the humidity and what it measures."""
    dry, humid = (
        None if (wanted := getattr(options, key)) is None else choice.named_column(table, wanted, key)
        for key in ("temperature_column", "humidity_column")
    )
    known = _known(table)
    dry = dry or known.get(Reading.TEMPERATURE)
    humid = humid or next((known[measure] for measure in MEASURES if measure in known), None)
    free = [column for column in table.columns if column.shape == Shape.NUMBER and column not in (*clock, dry, humid)]
    of_air = [column for column in free if not _says(column, _NOT_THE_AIR + f"|{_EXTREME}" * bool(table.download))]

    def only(what: str, found: list[Column]) -> Column:
        if len(found := _present(found)) != 1:
            raise choice.undecided(table, f"the air's {what}", found, free, f"{what}_column")
        return found[0]

    by_measure = ([column for column in of_air if _measure(column) == measure] for measure in MEASURES)
    humid = humid or only("humidity", next(filter(None, by_measure), []))
    warm = [column for column in of_air if _says(column, _DRY_BULB) or column.header.unit(units.TEMPERATURE)]
    dry = dry or only("temperature", [column for column in warm if not _measure(column)])
    if dry == humid or dry in clock or humid in clock or _says(humid, "specific|absolute|питом|удельн|абсол"):
        measures = ", ".join(measure.words for measure in MEASURES)
        problem = f"{dry} and {humid} are not a temperature and one of {measures}; choose other columns"
        raise InputError(problem, line=table.header_line)
    measure = next((measure for measure in MEASURES if known.get(measure) == humid), _measure(humid))
    return dry, humid, measure or Reading.RELATIVE_HUMIDITY


def barometers(table: Table) -> list[Column]:
    """The columns that may hold the pressure at the station."""
    if known := _known(table):
        return [known[Reading.PRESSURE]] if Reading.PRESSURE in known else []
    numeric = [column for column in table.columns if column.shape == Shape.NUMBER and not _says(column, _NOT_THE_AIR)]
    with_unit = [column for column in numeric if column.header.unit(units.PRESSURE)]
    return _present(with_unit or [column for column in numeric if column.header.names(units.PRESSURE)])


def named_other(table: Table, reading: Reading, options: WeatherFile) -> Column | None:
    """The column of wind or radiation that the user has named."""
    wanted = getattr(options, _KEYS[reading]) if reading in _KEYS else None
    return None if wanted is None else choice.named_column(table, wanted, _KEYS[reading])


def other_column(table: Table, reading: Reading) -> Column | None:
    """Of wind or radiation. None where the table has none, and InputError where it may have one."""
    if reading in (known := _known(table)):
        return known[reading]
    live = [column for column in table.columns if column.shape != Shape.GAP and column not in known.values()]
    with_unit = _present([column for column in live if column.header.unit(reading.kind)])
    # A provider's own names are known, so what merely sounds like them is something else.
    named = (
        [] if known else [column for column in live if _says(column, _OTHERS[reading]) and not _says(column, _EXTREME)]
    )
    named = (
        [column for column in named if column in with_unit]
        or [column for column in named if column.shape == Shape.NUMBER]
        or named
    )
    if len(named) == 1:
        return named[0]
    if reading in _KEYS and (named or with_unit):
        raise choice.undecided(table, f"the {reading.words}", named, named or with_unit, _KEYS[reading])
    return None


def _known(table: Table) -> dict[Reading, Column]:
    return {reading: table.columns[at] for reading, at in table.download.readings.items()} if table.download else {}


def _present(columns: list[Column]) -> list[Column]:
    """An interval's highest and lowest are no rivals of the reading itself."""
    return [column for column in columns if not _says(column, _EXTREME)] or columns


def _says(column: Column, words: str) -> bool:
    return bool(re.search(words, column.header.label.casefold().replace("_", " ")))


def _measure(column: Column) -> Reading | None:
    """The last that fits, since "humidity ratio" also says "humidity"."""
    return next((name for name, words in reversed(MEASURES.items()) if _says(column, words)), None)
