"""What a provider's own description says about its files."""

from dataclasses import dataclass, field
from enum import StrEnum, auto

from .. import units


class Reading(StrEnum):
    """What a column of weather measures. Those that are keys of [air] have the same names."""

    TEMPERATURE = auto()
    RELATIVE_HUMIDITY = auto()
    DEW_POINT = auto()
    WET_BULB = auto()
    HUMIDITY_RATIO = auto()
    PRESSURE = auto()
    WIND_SPEED = auto()
    GLOBAL_RADIATION = auto()  # on a level surface
    DIRECT_RADIATION = auto()  # on a surface that faces the sun
    DIFFUSE_RADIATION = auto()

    @property
    def words(self) -> str:
        return self.replace("_", " ")

    @property
    def kind(self) -> units.Kind:
        if self.endswith("radiation"):
            return units.IRRADIANCE
        kinds = {"relative_humidity": units.RELATIVE_HUMIDITY, "humidity_ratio": units.HUMIDITY_RATIO}
        return (kinds | {"pressure": units.PRESSURE, "wind_speed": units.VELOCITY}).get(self, units.TEMPERATURE)


RADIATIONS = (Reading.GLOBAL_RADIATION, Reading.DIRECT_RADIATION, Reading.DIFFUSE_RADIATION)
# From a row's time to the middle of the interval of which it gives the mean, in intervals.
STARTS_INTERVAL, ENDS_INTERVAL = 0.5, -0.5


@dataclass(frozen=True)
class Site:
    """In degrees north and east."""

    latitude: float
    longitude: float

    @classmethod
    def at(cls, latitude: str, longitude: str) -> "Site | None":
        north, east = number_in(latitude), number_in(longitude)
        return cls(north, east) if north is not None and east is not None and abs(north) <= 90 else None


def number_in(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def zone_name(offset: float) -> str:
    """For a clock that is so many seconds ahead of UTC."""
    return f"UTC{offset / 3600:+g} h" if offset else "UTC, not local time"


@dataclass(frozen=True)
class Download:
    """Columns are given by their index."""

    provider: str
    clock: str
    time: int
    readings: dict[Reading, int]
    utc_offset: float | None = None  # s
    # The columns that hold means over an interval: STARTS_INTERVAL or ENDS_INTERVAL.
    means: dict[int, float] = field(default_factory=dict)
    site: Site | None = None
    # Its rows have all been put into one year, and stand for any.
    is_typical: bool = False
    notes: tuple[str, ...] = ()
