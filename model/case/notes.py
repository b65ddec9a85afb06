"""What was understood of a case's files, in sentences."""

from typing import TYPE_CHECKING

from .. import units
from ..schema.plant.fan import curve_notes
from .cables import first_readings
from .case import Case
from .display import Display, display_of
from .logs import logs_of

if TYPE_CHECKING:
    from ..weather.period import Weather


def notes_on(case: Case) -> dict[str, tuple[str, ...]]:
    """How its files and its bulk density were understood, by key."""
    notes = {key: signal.notes for key, signal in logs_of(case.air, case.bed, case.radiation).items()}
    notes |= {f"control.{number}.log": rule.log.notes for number, rule in enumerate(case.control) if rule.log}
    notes |= {"initial.cables": first_readings(case).notes}
    if case.fan:
        notes["fan.curve"] = curve_notes(case.origin.document["fan"].get("curve"), case.origin.folder)
    for index, section in enumerate(case.origin.document["dryer"]["sections"] if case.dryer else ()):
        notes[f"dryer.sections.{index}.fan.curve"] = curve_notes(
            section.get("fan", {}).get("curve"), case.origin.folder
        )
    if case.weather:
        notes["air.weather"] = (*case.weather.notes, *_weather_ranges(case.weather, display_of(case)))
    if case.bed:
        from ..weather.sun import is_split_known

        if any(wall.absorptance for wall in case.bed.walls) and case.weather and not is_split_known(case.weather):
            notes["bed.wall"] = (
                "The weather has neither the direct beam nor its site, so all light is taken as diffuse.",
            )
    return {key: sentences for key, sentences in (notes | {"grain.density": case.density_notes}).items() if sentences}


def _weather_ranges(weather: "Weather", display: Display) -> list[str]:
    """So that a slip in its units shows at a glance."""
    found = {
        "temperature": (weather.temperature, units.TEMPERATURE),
        "relative humidity": (weather.relative_humidity, units.RELATIVE_HUMIDITY),
    } | {reading.words: (values, reading.kind) for reading, (_, values) in weather.others.items()}
    lines = []
    for name, (values, kind) in found.items():
        unit = display.unit(kind)
        lines.append(f"In the run, the {name} goes from {unit.figure(values.min())} to {unit.text(values.max())}.")
    return lines
