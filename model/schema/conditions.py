"""Conditions on a history column, such as "mean_temperature < 25"."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from .. import units
from ..errors import quoted
from ..units import Kind

_CONDITION = re.compile(r"(.+?)\s*(<=?|>=?|≤|≥|\bbelow\b|\babove\b)\s*(.+)")
_KIND_BY_ENDING = {
    "temperature": units.TEMPERATURE,
    "moisture": units.MOISTURE,
    "stress": units.PRESSURE,
    "strain": units.NUMBER,
    "vapor_density": units.DENSITY,
    "humidity_ratio": units.HUMIDITY_RATIO,
    "relative_humidity": units.RELATIVE_HUMIDITY,
    "pressure_drop": units.PRESSURE,
    "time": units.TIME,
}


def column_kind(column: str) -> Kind:
    """The kind of quantity that a history column holds."""
    return next((kind for ending, kind in _KIND_BY_ENDING.items() if column.endswith(ending)), units.NUMBER)


@dataclass(frozen=True)
class Condition:
    column: str
    below: bool
    value: float

    def margin(self, value: Any) -> Any:
        """Positive until the condition is met."""
        return value - self.value if self.below else self.value - value

    def __str__(self) -> str:
        return f"{self.column} {'<' if self.below else '>'} {self.value:.12g}"


def _read_condition(given: Any) -> Condition:
    match = _CONDITION.fullmatch(" ".join(given.split())) if isinstance(given, str) and len(given) < 300 else None
    if not match:
        raise ValueError(f'cannot read {quoted(given)}; write, for example, "mean temperature below 25 °C"')
    probe, dot, words = match[1].rpartition(".")
    column = probe + dot + words.lower().replace(" ", "_").replace("centre", "center")
    kind = column_kind(column)
    # An unknown column is refused later, when the run's columns are known and one can be suggested.
    is_known = column.endswith(tuple(_KIND_BY_ENDING))
    return Condition(column, match[2][0] in "<≤b", units.to_si(match[3], kind) if is_known else 0.0)


ConditionText = Annotated[Condition, PlainValidator(_read_condition, json_schema_input_type=str), PlainSerializer(str)]
