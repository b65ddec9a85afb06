"""Warnings about the keys that a user wrote and that have no effect on this run."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...model import units
from ...model.case.display import display_of
from ...model.case.layers import Material
from ...model.errors import quoted
from ...model.materials.laws import Varying
from ...model.reading.keys import value_at
from .problem import Kernel

NO_CORRELATION = "where no correlation gives the heat transfer"


class Rule(NamedTuple):
    # With spaces between them.
    keys: str
    is_unused: object
    reason: str


def unused_key_warnings(
    kernel: Kernel, given: Sequence[Material], rules: Iterable[Rule], *, uses_air: bool
) -> Iterator[str]:
    """`given` holds the layers with all the properties that the case has for them. The rest are the exposure's."""
    rules = (rule for rule in (*rules, *_rules(kernel, uses_air)) if rule.is_unused)
    settings = [(key, rule.reason) for rule in rules for key in rule.keys.split()]
    case, by_reason = kernel.case, dict[str, list[str]]()
    for key, reason in dict([*_unused_properties(kernel, given), *settings]).items():
        if _is_written(kernel, key):
            by_reason.setdefault(reason, []).append(key)
    for reason, keys in by_reason.items():
        yield f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect {reason}."
    yield from _frozen_laws(kernel, given)
    if case.time.outputs and kernel.end < case.time.end * (1 - 1e-9):
        last = display_of(case).as_given(kernel.end, units.TIME)
        yield f"time.end has no effect, since the run ends at the last of time.outputs, {last}. Add the end to those."
    if case.surface.sealed and not case.surface.sealed.bounds(kernel.end)[1]:
        yield "surface.sealed has no effect, since its periods begin after the run has ended."
    for patch in case.surface.patches or ():
        is_used = {
            "heat_transfer": kernel.is_sorbing or kernel.field("temperature"),
            "mass_transfer": kernel.field("moisture") and not kernel.is_sorbing,
            "skin_permeance": kernel.is_sorbing,
        }
        for key in (key for key, acts in is_used.items() if not acts and getattr(patch, key) is not None):
            reason = (
                "under sorption, which takes a skin_permeance"
                if kernel.is_sorbing
                else "with this physics and exchange"
            )
            yield f"The {key} of the patch {quoted(patch.name)} has no effect {reason}."


def _frozen_laws(kernel: Kernel, given: Sequence[Material]) -> Iterator[str]:
    """The laws that are read only at the start. Those of the shipped crops are made for that."""
    supply, found = kernel.case.supply, {}
    for material in given:
        for name in (name for name in ("density", "specific_heat") if name in kernel.used_keys):
            if not isinstance(law := material.values.get(name), Varying):
                continue
            if supply and supply.crop.is_shipped and not _is_written(kernel, material.keys[name]):
                continue
            if kernel.is_sorbing and kernel.field("temperature") and "moisture" in law.depends_on:
                instead = "the water that the grain gains or loses is counted instead, with 4,186 J/(kg K)"
                found[material.keys[name]] = f"is read at the initial moisture under sorption; {instead}"
            elif not kernel.field("temperature") and "moisture" in law.depends_on:
                found[material.keys[name]] = "is read only at the start, since the dry matter in a m³ stays the same"
    return (f"{key} {problem}." for key, problem in found.items())


def _is_written(kernel: Kernel, key: str) -> bool:
    case, (table, *rest) = kernel.case, key.split(".")
    if table in ("variables", "insects"):
        return True
    if rest[0] != "layers":
        return value_at(case.origin.document, (table, *rest)) is not None
    return not case.supply or f"grain.layers.{case.grain.layers[int(rest[1])].name}.{rest[2]}" not in case.supply.keys


def _unused_properties(kernel: Kernel, given: Sequence[Material]) -> Iterator[tuple[str, str]]:
    in_effect = {key for material in given for key in material.keys.values()}
    for material in given:
        for name, key in material.keys.items():
            if name not in kernel.used_keys and not (name in material and material.is_zero(name)):
                if name == "isotherm" and kernel.inner_isotherms:
                    continue
                is_isotherm = name == "isotherm" and kernel.field("moisture")
                reason = "without initial.germination" if name == "viability" else with_physics(kernel)
                reason = "without a relaxation" if name == "relaxation_rate" and kernel.has_stress else reason
                yield key, "without the air's humidity" if is_isotherm else reason
            if f"grain.{name}" not in in_effect:
                yield f"grain.{name}", "where every layer has its own"


def _is_only_inside(kernel: Kernel) -> bool:
    return kernel.case.grain.shape != "mesh" and kernel.materials[-1].isotherm != kernel.case.grain.isotherm


def with_physics(kernel: Kernel) -> str:
    return f"with physics = {list(kernel.case.physics)}".replace("'", '"')


def _rules(kernel: Kernel, uses_air: bool) -> list[Rule]:
    case, air, is_sorbing, physics = kernel.case, kernel.stream.given, kernel.is_sorbing, with_physics(kernel)
    has_heat, has_moisture = bool(kernel.field("temperature")), bool(kernel.field("moisture"))
    is_correlated = kernel.heat_transfer.correlation is not None
    # The air's own properties also matter to a correlation, and to a heater's energy.
    uses_air = uses_air or is_correlated or kernel.stream.is_conditioned
    uses_humidity = has_moisture and kernel.stream.has_vapor
    uses_temperature = has_heat or "temperature" in kernel.prescribed
    rules = [
        ("initial.temperature", not has_heat and (not uses_temperature or air.temperature), physics),
        ("initial.moisture", not has_moisture and "moisture" not in kernel.prescribed, physics),
        (
            "target.temperature grain.safe_temperature grain.seed_temperature",
            not has_heat and not case.optimize,
            physics,
        ),
        ("air.temperature", not (uses_temperature or uses_humidity or uses_air or case.optimize), physics),
        ("surface.heat_transfer surface.biot", not has_heat and not is_sorbing, physics),
        ("grain.skin_permeance", not is_sorbing, 'without sorption; it needs an isotherm and exchange = "sorption"'),
        ("surface.mass_transfer surface.isotherm_slope", is_sorbing, 'under sorption; use exchange = "linear"'),
        ("grain.isotherm", not is_sorbing and case.surface.isotherm_slope, "beside surface.isotherm_slope"),
        (
            "surface.exchange surface.mass_transfer surface.isotherm_slope grain.skin_permeance",
            not has_moisture,
            physics,
        ),
        ("surface.emissivity surface.latent_heat", not has_heat, physics),
        ("surface.radiant_temperature", not (case.surface.emissivity and has_heat), "without an emissivity and heat"),
        ("surface.latent_heat", is_sorbing or not has_moisture, "except under linear exchange of moisture"),
        ("surface.vapor_transfer", not is_sorbing, "without sorption; linear exchange takes surface.mass_transfer"),
        ("grain.rewetting_gap grain.rewetting_isotherm", not has_moisture, physics),
        ("air.equilibrium_moisture", not has_moisture, physics),
        (f"air.{air.humidity_key}", not (has_moisture or uses_air), physics),
        ("air.velocity air.density air.specific_heat", not uses_air, NO_CORRELATION),
        ("air.pressure", not (uses_air or uses_humidity or kernel.may_boil), NO_CORRELATION),
        ("grain.isotherm", uses_humidity and _is_only_inside(kernel), "in layers that do not meet the air"),
        ("air.conductivity", not is_correlated, NO_CORRELATION),
    ]
    return [Rule(*rule) for rule in rules]
