"""The keys of a case file that give the readings of a bed's cables."""

from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, PlainValidator

from ...reading import base
from ...reading.base import KeyProblem
from .logs import LogFile


class CableFile(LogFile):
    # The log's names that are not those of probes, each with its probe. They are pairs, so that this can be hashed.
    sensors: Annotated[
        tuple[tuple[str, str], ...],
        BeforeValidator(
            lambda given: tuple(given.items()) if isinstance(given, dict) else given,
            json_schema_input_type=dict[str, str],
        ),
        PlainSerializer(dict),
    ] = ()


def _readings(given: Any) -> CableFile | dict[str, float | tuple[float, ...]]:
    if not isinstance(given, dict) or "file" in given:
        return CableFile.model_validate(given)
    if not given:
        raise ValueError('is empty; give a file, or readings as in { north = ["12 °C", "14 °C"] }')
    found = {}
    for name, values in given.items():
        try:
            found[name] = base.each_of(base.TEMPERATURE)(values)
        except ValueError as problem:
            raise KeyProblem(name, str(problem)) from None
    return found


# A log, or the readings themselves by cable or by probe.
Readings = Annotated[
    CableFile | dict[str, float | tuple[float, ...]],
    PlainValidator(_readings, json_schema_input_type=str | dict[str, Any]),
    PlainSerializer(lambda given: given.model_dump(exclude_defaults=True) if isinstance(given, CableFile) else given),
]
