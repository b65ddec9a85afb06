"""What a user's Model adds to the words that a case may use."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydantic import ValidationInfo

from ..errors import quoted
from .base import Quantity


class AddedProperty(NamedTuple):
    quantity: Quantity
    default: float | None


class AddedIsotherm(NamedTuple):
    """`activity` takes the temperature, the moisture and the `constants`, of which those that are None are needed."""

    activity: Callable[..., Any]
    constants: Mapping[str, float | None]


@dataclass(frozen=True, eq=False)
class Extensions:
    properties: Mapping[str, AddedProperty] = field(default_factory=dict)
    isotherms: Mapping[str, AddedIsotherm] = field(default_factory=dict)
    controllers: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    # By name.
    variable_units: Mapping[str, str] = field(default_factory=dict)
    # Those of the insects, the mould and the gases that a case has.
    ecosystem_units: Mapping[str, str] = field(default_factory=dict)
    # Of all that the model computes. It is empty for the built-in one.
    fingerprint: str = ""

    @property
    def column_units(self) -> dict[str, str]:
        return {**self.variable_units, **self.ecosystem_units}


NO_EXTENSIONS = Extensions()


def extensions_of(info: ValidationInfo) -> Extensions:
    found: Extensions = (info.context or {}).get("extensions", NO_EXTENSIONS)
    return found


def checked_name(name: object) -> str:
    """Of a variable or a property. It becomes a word in formulas, and part of a column's name."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name):
        raise ValueError(f"{quoted(name)} cannot be a name; use a letter, and then up to 39 letters, digits or _")
    return name
