"""Material properties: constants, or formulas and tables."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, PlainValidator, SerializeAsAny, ValidationInfo, model_validator

from .. import units
from ..columns import AS_GAS
from ..reading import base
from ..reading.base import FINITE, NOT_NEGATIVE, KeyProblem, Limits, Quantity, Settings
from ..reading.documents import problem_within
from ..reading.extensions import extensions_of
from .given_isotherms import AnyIsotherm
from .laws import FORMULA_NAMES, Arrhenius, Formula, Lookup, Varying
from .relaxation import PronySeries
from .spoilage import Steele, Viability


def law_reader(rule: Quantity, *further_names: str) -> Callable[[Any, ValidationInfo], float | Varying]:
    """Reads a value, a formula, a table or Arrhenius's law."""

    def in_si(key: str, item: Any) -> Any:
        try:
            return base.each_of(rule)(item)
        except ValueError as problem:
            raise KeyProblem(key, str(problem)) from None

    def read(given: Any, info: ValidationInfo) -> float | Varying:
        if not isinstance(given, dict):
            return rule(given)
        if "formula" not in given:
            given = given | {key: in_si(key, given[key]) for key in ("prefactor", "values") if key in given}
            for kind in (kind for kind in (Arrhenius, Lookup) if given.keys() & kind.model_fields.keys()):
                return kind.model_validate(given)
        formula = Formula.model_validate(given)
        gases = (name for name, unit in extensions_of(info).ecosystem_units.items() if unit == AS_GAS)
        formula.check_names((*FORMULA_NAMES, *further_names, *extensions_of(info).variable_units, *gases))
        if formula.depends_on:
            return formula
        value = rule(float(formula.at({})))
        return formula if formula.constants else value  # Its constants may yet be fitted.

    return read


def _read_property(given: Any, info: ValidationInfo) -> float | Varying:
    if info.field_name == "viability":
        if not isinstance(given, dict):
            raise ValueError("needs four constants, as in { ke = 9.043, cw = 5.183, ch = 0.0351, cq = 0.000475 }")
        return Viability.model_validate(given)
    if info.field_name == "storage_life" and (given == "steele" or (isinstance(given, dict) and "model" in given)):
        return Steele.model_validate(given if isinstance(given, dict) else {"model": given})
    law = law_reader(RULES[str(info.field_name)])(given, info)
    if isinstance(law, Formula) and "Tg" in law.names and info.field_name == "glass_transition":
        raise KeyProblem("formula", "cannot use Tg, which is this value itself")
    if isinstance(law, Formula) and "r" in law.names and info.field_name == "density":
        raise KeyProblem("formula", "cannot use r, since the dry matter is even within a layer; give layers instead")
    if info.field_name == "volume_ratio" and not (isinstance(law, Varying) and law.depends_on - {"r"}):
        raise ValueError(
            'must change with the grain, as in { formula = "0.3 + 0.2 * X" }; it counts from its first value'
        )
    if isinstance(law, Formula) and "r" in law.names and info.field_name == "volume_ratio":
        raise KeyProblem("formula", "cannot use r; give layers instead")
    if isinstance(law, Formula) and "t" in law.names and info.field_name in ("density", "specific_heat"):
        raise KeyProblem(
            "formula", "cannot use t, since this belongs to the grain's state; let it depend on a variable"
        )
    return law


Property = Annotated[float | Varying, PlainValidator(_read_property), SerializeAsAny()] | None


_SHRINKAGE = Limits(0, 2, "from 0 to 2; 1 is a kernel that loses all its water's volume", True, True)
_FACTOR = Limits(1e-3, 1e3, "from 0.001 to 1000", low_allowed=True, high_allowed=True)
type _Factor = Annotated[float, BeforeValidator(Quantity(units.NUMBER, _FACTOR))]


class Anisotropy(Settings):
    """Factors along x, y and z."""

    diffusivity: tuple[_Factor, _Factor, _Factor] = (1.0, 1.0, 1.0)
    conductivity: tuple[_Factor, _Factor, _Factor] = (1.0, 1.0, 1.0)


class Properties(Settings):
    """The properties that a grain, or one layer of it, may have, each with its kind and its limits."""

    # For those of a user's Model.
    model_config = ConfigDict(extra="allow", json_schema_extra={"additionalProperties": False})

    density: Annotated[Property, Quantity(units.DENSITY)] = None
    specific_heat: Annotated[Property, Quantity(units.SPECIFIC_HEAT)] = None
    """These are the kernel's own at its initial moisture, and not the bulk's. Moisture alone, under linear exchange,
    needs no density. The units are kg/m³ and J/(kg K)."""
    conductivity: Annotated[Property, Quantity(units.CONDUCTIVITY)] = None
    """This is the thermal conductivity of the kernel. The unit is W/(m K)."""
    thermal_diffusivity: Annotated[Property, Quantity(units.DIFFUSIVITY)] = None
    """It may replace the conductivity. With `surface.biot`, no density or specific heat is then needed. The unit is
    m²/s."""
    heat_source: Annotated[Property, Quantity(units.HEAT_SOURCE, FINITE)] = None
    """Each kg makes this much heat, for example by respiration. The unit is W/kg."""
    water_loss: Annotated[Property, Quantity(units.RATE, NOT_NEGATIVE)] = None
    """Where moisture is not solved, each kg loses water at this rate, and its latent heat cools the grain. The unit is
    1/s."""
    diffusivity: Annotated[Property, Quantity(units.DIFFUSIVITY)] = None
    """This is the diffusivity of moisture. The unit is m²/s."""
    partition: base.PositiveNumber | None = None
    """In equilibrium, the layer holds this many times the moisture of a layer whose partition is 1, the default."""
    thermogradient: Annotated[Property, Quantity(units.PER_KELVIN, FINITE)] = None
    """It says how strongly a gradient of temperature drives water. The unit is 1/K."""
    anisotropy: Anisotropy | None = None
    """One kernel may conduct more along some axes, as in `{ diffusivity = [3, 1, 1], conductivity = [1.5, 1, 1] }`.
    These are factors along x, y and z."""
    shrinkage: Annotated[float, BeforeValidator(Quantity(units.NUMBER, _SHRINKAGE))] | None = None
    """With `"shrinkage"` in `physics`, the kernel [loses](models.md#shrinkage-and-swelling) this share of the volume of
    the water that it loses. 1 is ideal."""
    volume_ratio: Annotated[Property, Quantity(units.NUMBER)] = None
    """This law of the volume may replace `shrinkage`, as in `{ formula = "0.3 + 0.2 * X" }`. It counts from its first
    value."""
    isotherm: AnyIsotherm | None = None
    """The [isotherm](#isotherm) relates the grain's moisture to the air's humidity."""
    youngs_modulus: Annotated[Property, Quantity(units.PRESSURE)] = None
    poisson_ratio: Annotated[Property, Quantity(units.NUMBER, Limits(-1, 0.5, "above -1 and below 0.5"))] = None
    """Stress needs these two elastic constants. The unit is Pa."""
    moisture_expansion: Annotated[Property, Quantity(units.NUMBER, FINITE)] = None
    thermal_expansion: Annotated[Property, Quantity(units.PER_KELVIN, FINITE)] = None
    """A length grows by this share for each kg/kg of moisture, and for each kelvin. The unit is 1/K."""
    strain_diffusivity: Annotated[Property, Quantity(units.DIFFUSIVITY, FINITE)] = None
    """It says how strongly a gradient of volume strain drives water. The unit is m²/s."""
    tensile_strength: Annotated[Property, Quantity(units.PRESSURE)] = None
    """The summary gives the highest ratio of the tension to this strength. The unit is Pa."""
    relaxation: PronySeries | None = None
    """[Stress relaxes](models.md#stress-that-relaxes) by these terms, as in `[{ share = 0.3, time = "80 s" }]`. There
    may be 12, whose shares add up to at most 1. Giving them turns relaxation on, and `[]` keeps a layer elastic."""
    relaxation_rate: Annotated[Property, Quantity(units.NUMBER, NOT_NEGATIVE)] = None
    """It divides the times of `relaxation`. The default is 1."""
    glass_transition: Annotated[Property, base.TEMPERATURE] = None
    """With it, the run gives the share of the kernel that is glassy. Other formulas may use it as `Tg`. The unit is
    °C."""
    storage_life: Annotated[Property, Quantity(units.TIME)] = None
    """The grain [keeps](models.md#spoilage) for this long. For maize it may be `{ model = "steele", damage = "30 %" }`.
    Giving it turns spoilage on, whereas a crop's own value acts only if `physics` asks. The unit is s."""
    respiration_rate: Annotated[Property, Quantity(units.RATE, NOT_NEGATIVE)] = None
    """The grain loses this share of its dry matter, as in `"0.002 %/d"`. Giving it counts that loss. Its heat and water
    act only with `"respiration"`. The unit is 1/s."""
    viability: Annotated[Property, Quantity(units.TIME)] = None
    """The seed ages by these constants, as in `{ ke = 9.043, cw = 5.183, ch = 0.0351, cq = 0.000475 }`."""

    @classmethod
    def further_keys(cls, given: dict[str, Any], info: ValidationInfo) -> Iterable[str]:
        return extensions_of(info).properties

    @model_validator(mode="after")
    def _read_added_properties(self, info: ValidationInfo) -> "Properties":
        for name, given in self.further_values.items():
            try:
                self.further_values[name] = law_reader(extensions_of(info).properties[name].quantity)(given, info)
            except ValueError as problem:
                raise problem_within(name, problem) from None
        return self

    @model_validator(mode="after")
    def _check_alternatives(self) -> "Properties":
        if self.conductivity is not None and self.thermal_diffusivity is not None:
            raise KeyProblem("thermal_diffusivity", "give either this or conductivity, not both")
        if self.shrinkage is not None and self.volume_ratio is not None:
            raise KeyProblem("volume_ratio", "give either this or shrinkage, not both")
        return self


RULES = {
    name: rule for name, key in Properties.model_fields.items() for rule in key.metadata if isinstance(rule, Quantity)
}

_OF_OTHER_TABLES = ("loss_factor", "heat_transfer", "mass_transfer")


def limits_of(name: str) -> Limits:
    """A user's own property may have any finite value."""
    return RULES[name].limits if name in RULES else NOT_NEGATIVE if name in _OF_OTHER_TABLES else FINITE
