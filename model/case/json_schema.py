"""The case file's JSON Schema, for editors to complete and check keys with."""

import re
from typing import Any

from ..reading.base import Settings
from ..reading.meanings import meanings_of
from .case import Case

# Tables that may be given by one word, lists that may be one item, and keys that a material may supply.
_NAMED = ("Resistance", "WeatherFile", "Insect", "Chiller", "CableFile")
_SINGLE = (("Case", "physics"), ("Case", "control"), ("Section", "recirculation"))
_SUPPLIED = {"Case": "physics", "Grain": "shape", "Bed": "porosity", "Dryer": "porosity"}
_OPTIONAL_IN_DRYERS = ["air", "time"]


def case_tables(base: type[Settings] = Settings) -> dict[str, type[Settings]]:
    """Every kind of table, by the name of its class."""
    return {base.__name__: base} | {
        name: table for kind in base.__subclasses__() for name, table in case_tables(kind).items()
    }


def case_schema() -> dict[str, Any]:
    schema = _with_units(Case.model_json_schema())
    tables, classes = schema["$defs"], case_tables()
    for name, described in (tables | {"Case": schema}).items():
        for key, words in meanings_of(classes.get(name, Settings)).items():
            described["properties"][key]["description"] = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", words)  # No links.
    for name, key in _SUPPLIED.items():
        tables.get(name, schema)["required"].remove(key)
    schema["required"] = [key for key in schema["required"] if key not in _OPTIONAL_IN_DRYERS]
    schema |= {"if": {"required": ["dryer"]}, "else": {"required": _OPTIONAL_IN_DRYERS}}
    for name in _NAMED:
        tables[name] = {"anyOf": [{"type": "string"}, tables[name]]}
    tables["Forecast"]["properties"]["weather"] = {"type": ["string", "object", "array"]}
    tables["Stirring"] = {"anyOf": [{"type": "array"}, tables["Stirring"]]}
    tables["DuctLoss"] = {"anyOf": [{"type": "boolean"}, tables["DuctLoss"]]}
    for name, key in _SINGLE:
        keys = tables.get(name, schema)["properties"]
        keys[key] = {"anyOf": [keys[key], keys[key]["items"]]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema | {"title": "grainfem case"}


def _with_units(item: Any) -> Any:
    """Wherever a number may stand, so may a string with its unit."""
    if isinstance(item, list):
        return [_with_units(entry) for entry in item]
    if not isinstance(item, dict):
        return item
    schema = {key: _with_units(value) for key, value in item.items()}
    return schema | {"type": ["number", "string"]} if schema.get("type") == "number" else schema
