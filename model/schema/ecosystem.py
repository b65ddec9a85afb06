"""What lives in the grain: a case's insects, and the names under which they, mould and gases are reported."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, SerializeAsAny, model_validator

from .. import units
from ..columns import AS_GAS, AS_SHARE, AS_TIME
from ..errors import quoted, suggestion
from ..materials.insects import SPECIES, library_name
from ..materials.laws import Varying
from ..materials.properties import law_reader
from ..reading.base import FINITE, NOT_NEGATIVE, KeyProblem, Limits, Quantity, Settings
from .variables import variable_name

MAX_INSECTS = 8
GASES = ("carbon_dioxide", "oxygen")
# Each is the time spent where something can grow or form.
MOULD_RISKS = ("mould", "aflatoxin", "ochratoxin")
SURVIVAL = "insect_survival"


def _rate(limits: Limits) -> PlainValidator:
    return PlainValidator(law_reader(Quantity(units.RATE, limits), "RH"))


def _named(table: Any) -> Any:
    """A name may stand for its table. It becomes that of the columns."""
    table = {"name": table} if isinstance(table, str) else table
    if not isinstance(table, dict) or not isinstance(name := table.get("name"), str):
        return table
    return table | {"name": library_name(name) or "_".join(name.replace("-", " ").split())}


class Insect(Settings):
    """A species of the library, or with a `growth_rate` one's own."""

    name: Annotated[Any, Field(json_schema_extra={"type": "string"})]
    """This is the common or the Latin name of a species of the library, or a name for your own."""
    growth_rate: Annotated[float | Varying, _rate(FINITE), SerializeAsAny()] | None = None
    """The logarithm of your own species' population changes at this rate, per second. It may vary, also with the
    relative humidity `RH`."""
    development_rate: Annotated[float | Varying, _rate(NOT_NEGATIVE), SerializeAsAny()] | None = None
    """This is one over its time from egg to adult. With it, the generations are counted."""

    @model_validator(mode="before")
    @classmethod
    def _accept_a_name(cls, given: Any) -> Any:
        return _named(given)

    @model_validator(mode="after")
    def _check_species(self) -> Self:
        try:
            variable_name(self.name)
        except ValueError as problem:
            raise KeyProblem("name", str(problem)) from None
        if self.growth_rate is None and self.name not in SPECIES:
            advice = f"{suggestion(self.name, SPECIES)} For a species of your own, give its growth_rate"
            raise KeyProblem("name", f"the library has no {quoted(self.name)}; {advice}")
        if self.growth_rate is None and self.development_rate is not None:
            raise KeyProblem("development_rate", "is for a species of your own, which needs a growth_rate too")
        for key, law in self.laws.items():
            if isinstance(law, Varying) and "r" in law.depends_on:
                raise KeyProblem(key, "is that of the whole kernel, so it cannot depend on r")
        return self

    @property
    def laws(self) -> dict[str, float | Varying]:
        return {key: law for key, law in self if key != "name" and law is not None}


def generations_of(name: str) -> str:
    return f"{name}_generations"


def ecosystem_units(document: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The quantities that a case's insects, mould and gases add, with their units. The case need not be checked yet.

    They are not among the names that every case has, since a case without them may use those names for its own.
    """
    physics, listed = document.get("physics"), document.get("insects")
    physics = physics if isinstance(physics, list | tuple) else ()
    listed = listed if isinstance(listed, list | tuple) else [listed]
    tables = [table for table in map(_named, listed) if isinstance(table, dict) and isinstance(table.get("name"), str)]
    for table in tables:
        yield table["name"], ""
        if "growth_rate" not in table or "development_rate" in table:
            yield generations_of(table["name"]), ""
    if any("growth_rate" not in table for table in tables):
        yield SURVIVAL, AS_SHARE
    yield from ((f"{risk}_time", AS_TIME) for risk in MOULD_RISKS if "mould" in physics)
    yield from ((gas, AS_GAS) for gas in GASES if "gases" in physics)
