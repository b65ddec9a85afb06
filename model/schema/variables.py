"""A quantity that the case itself defines by its rate of change, such as a vitamin that heat destroys."""

import keyword
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, SerializeAsAny, model_validator

from .. import units
from ..columns import QUANTITIES, column_named
from ..errors import quoted
from ..materials.laws import FORMULA_NAMES, Varying
from ..materials.properties import law_reader
from ..reading import base
from ..reading.base import FINITE, KeyProblem, Quantity, Settings
from ..reading.extensions import checked_name
from ..reading.formula import FUNCTIONS

MAX_VARIABLES = 12
# What formulas, terms and result files already mean by a name.
_TAKEN = {
    *FORMULA_NAMES, *FUNCTIONS, *QUANTITIES, "pi", "RH", "formula", "air", "mean", "height", "offset", "dry_density",
    "field", "gradient", "region", "pressure", "velocity", "displacement", "residence_time", "filled", "radius",
    "layer", "probe", "viability_lost", "glass_transition", "moisture_gradient", "speed_x", "speed_z",
    "max_principal_stress", "von_mises_stress", "depth", "points", "irradiance", "absorbed_power",
    "radiant_temperature", "area_ratio",
}  # fmt: skip


def variable_name(name: object) -> str:
    if (name := checked_name(name)) in _TAKEN or column_named(name) or keyword.iskeyword(name):
        raise ValueError(f"{quoted(name)} already has a meaning; choose another name")
    return name


class VariableTable(Settings):
    name: Annotated[Any, AfterValidator(variable_name), Field(json_schema_extra={"type": "string"})]
    """Formulas call the variable by this name, and its columns end with it."""
    initial: base.Number = 0.0
    """It starts at this number, by default 0."""
    rate: Annotated[float | Varying, PlainValidator(law_reader(Quantity(units.RATE, FINITE))), SerializeAsAny()]
    """It changes by this much each second. The rate may be a number or a [varying property](#values), and may use any
    variable."""
    unit: Annotated[str, BeforeValidator(units.checked_label)] = ""
    """This is the unit of its numbers, as in `"mg/kg"`."""
    lives: Literal["inside", "whole"] = "inside"
    """By default it lives `"inside"`, and differs from point to point. With `"whole"` each kernel has one value, whose
    rate goes by the kernel's means."""

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        if self.lives == "whole" and isinstance(self.rate, Varying) and "r" in self.rate.depends_on:
            raise KeyProblem("rate", "is that of the whole kernel, so it cannot depend on r")
        return self
