"""The equations that act in a run, in TeX, and the symbols in them with their values. A summary stores them."""

import re
from collections.abc import Iterator
from typing import Any

from ...model import units
from ...model.air import moist
from ...model.case.layers import Material
from ...model.materials.given_isotherms import FormulaIsotherm
from ...model.materials.isotherms import Isotherm, PublishedIsotherm
from ...model.materials.laws import Arrhenius, AtMoisture, Formula, Lookup, Varying, WithGlassTransition
from ...model.materials.properties import RULES
from ...model.materials.spoilage import Steele
from ...model.reading.formula import FormulaTable, parse_formula
from ...solvers.kernel.problem import Kernel
from ...solvers.kernel.simulation import Simulation
from ...solvers.physics.notation import Written, symbol_of, upright
from ...solvers.physics.terms import Part

_OF_FORMULAS = {"T": "T", "TK": "T_K", "X": "X", "Tg": "T_g", "t": "t", "r": "r", "RH": "a_w"}
# Those that no property of the grain stands for, each with its meaning and its unit.
_GLOSSARY = {
    "T": ("temperature of the grain", "°C"), "T_K": ("the same in kelvin", "K"),
    "X": ("moisture of the grain, dry basis", "kg/kg"), "X_0": ("initial moisture", "kg/kg"), "t": ("time", "s"),
    r"\rho_d": ("density of the dry matter", "kg/m³"), "T_a": ("temperature of the air", "°C"),
    "Y": ("humidity ratio of the air", "kg/kg"), "X_e": ("equilibrium moisture", "kg/kg"),
    "Y_s": ("humidity ratio over the surface, by its water activity", "kg/kg"),
    "c_w": ("specific heat of water", "J/(kg K)"), "c_a": ("specific heat of dry air", "J/(kg K)"),
    "c_v": ("specific heat of vapour", "J/(kg K)"), "L": ("latent heat of water", "J/kg"),
    "L_0": ("latent heat at 0 °C", "J/kg"), "R": ("gas constant", "J/(mol K)"),
    "j_X": ("flux of water", "kg/(m² s)"), "j_T": ("flux of heat", "W/m²"),
    "g_X": ("water that the surface takes from the air", "kg/(m² s)"),
    "g_T": ("heat that it takes from the air", "W/m²"),
    "S_X": ("water that sources give", "kg/(m³ s)"), "f_X": ("water that the surface gets otherwise", "kg/(m² s)"),
    "n": ("outward normal", ""), r"\alpha": ("heat transfer coefficient", "W/(m² K)"),
    "k": ("mass transfer coefficient", "m/s"), "I": ("irradiance", "W/m²"), "A": ("absorptance", ""),
    "P": ("absorbed microwave power", "W/kg"), "T_r": ("radiant temperature", "K"), r"\epsilon": ("emissivity", ""),
    r"\sigma_B": ("Stefan and Boltzmann's constant", "W/(m² K⁴)"),
    "a_s": ("surface of the kernels over their volume", "1/m"),
    "W": ("exp(−depth / penetration depth) times any loss factor, over its mean", ""),
    "s": ("share of the storage life used", ""), "m": ("share of the dry matter respired", ""),
    "v": ("viability lost, in standard deviations", ""), "e": ("radiation absorbed", "J/kg"),
    "J": ("volume over the first volume", ""), r"\rho_w": ("density of water", "kg/m³"),
    r"\sigma": ("stress", "Pa"), r"\varepsilon": ("strain", ""), r"\phi": ("porosity of the bed", ""),
    "u": ("superficial velocity of the air", "m/s"), r"\rho_a": ("density of the air", "kg/m³"),
    "h": ("enthalpy of the air", "J/kg"), r"\lambda_b": ("conductivity of the bed", "W/(m K)"),
    "D_b": ("dispersion in the pores", "m²/s"), "p_a": ("pressure of the air", "Pa"), "H": ("height of the bed", "m"),
    r"\mu": ("viscosity of the air", "Pa s"), "d": ("diameter of a kernel", "m"), "Re": ("Reynolds number", ""),
    "Pr": ("Prandtl number", ""), r"\lambda_a": ("conductivity of the air", "W/(m K)"), "z": ("height in the bed", "m"),
    "r": ("distance from the kernel's centre, over that of its surface", ""), "K": ("permeability", "m²"),
    r"\rho_0": ("initial density", "kg/m³"), "c_0": ("initial specific heat", "J/(kg K)"),
    "T_0": ("initial temperature", "°C"),
}  # fmt: skip
_CONSTANTS = {"c_w": moist.WATER_HEAT, "c_a": moist.DRY_AIR_HEAT, "c_v": moist.VAPOR_HEAT, "L_0": moist.LATENT_HEAT}
_CONSTANTS |= {"R": units.GAS_CONSTANT, r"\sigma_B": units.STEFAN_BOLTZMANN, r"\rho_w": units.WATER_DENSITY}
_NUMBER = re.compile(r"-?([\d./]+|\\infty)?( ?(\\times )?10\^\{-?\d+\})?")
_TOKEN = re.compile(r"(\\[a-zA-Z]+|Re|Pr|[A-Za-z])(_(?:\\[a-zA-Z]+|\w))?")
_RESISTANCES = {
    "ergun": r"\frac{150 \mu (1 - \phi)^2}{d^2 \phi^3} + \frac{1.75 \rho_a (1 - \phi) |u|}{d \phi^3}",
    "darcy": r"\frac{\mu}{K}",
}


def _sum(parts: list[str]) -> str:
    return " + ".join(parts).replace("+ -", "- ")


def _of_variable(kernel: Kernel, name: str) -> Iterator[str]:
    """Its balance, and then its flux and what crosses the surface."""
    of_part = {part: [term.tex for term in kernel.terms if (term.field, term.part) == (name, part)] for part in Part}
    symbol, is_customary = symbol_of(name), name in ("temperature", "moisture")
    flux, exchange = (f"{letter}_{symbol if is_customary else f'{{{symbol}}}'}" for letter in "jg")
    left = [rf"\frac{{\partial}}{{\partial t}} \left({_sum(of_part[Part.STORED])}\right)"]
    left += [rf"\left({tex}\right) \frac{{\partial {symbol}}}{{\partial t}}" for tex in of_part[Part.CAPACITY]]
    left += [rf"\nabla \cdot {flux}"] * bool(of_part[Part.FLUX])
    yield f"{_sum(left)} = {_sum(of_part[Part.SOURCE]) or 0}"
    if of_part[Part.FLUX]:
        yield f"{flux} = {_sum(of_part[Part.FLUX])}"
    if (field := kernel.field(name)) and field.is_dirichlet and not kernel.case.bed:
        yield rf"{symbol} = {'T_a' if name == 'temperature' else 'X_e'} \quad \mathrm{{on\;the\;surface}}"
    elif of_part[Part.FLUX] or of_part[Part.EXCHANGE] or of_part[Part.INFLOW]:
        entering = _sum([*[exchange] * bool(of_part[Part.EXCHANGE]), *of_part[Part.INFLOW]]) or 0
        yield rf"-{flux} \cdot n = {entering} \quad \mathrm{{on\;the\;surface}}"
        yield from [f"{exchange} = {_sum(of_part[Part.EXCHANGE])}"] * bool(of_part[Part.EXCHANGE])


def _of_solid(kernel: Kernel) -> Iterator[tuple[str, list[str]]]:
    if kernel.shrinks and any("shrinkage" in layer for layer in kernel.materials):
        yield "The volume follows the water", [r"J = 1 + s_w \rho_{d,0} (X - X_0) / \rho_w"]
    if kernel.has_stress:
        free = [r"\frac{1}{3} \ln J" if kernel.shrinks else r"\beta (X - X_0)"] * ("moisture" in kernel.names)
        free += [r"\gamma (T - T_0)"] * ("temperature" in kernel.names)
        lines = [
            r"\nabla \cdot \sigma = 0, \quad \sigma \cdot n = 0 \quad \mathrm{on\;the\;surface}",
            r"\sigma = \frac{E}{1 + \nu} "
            r"\left(\varepsilon' + \frac{\nu}{1 - 2 \nu} \mathrm{tr}\,\varepsilon' \, \mathbf{1}\right)",
            rf"\varepsilon' = \varepsilon - \left({_sum(free)}\right) \mathbf{{1}}",
        ]
        yield "The stress" + ", which then relaxes by a Prony series in reduced time" * kernel.relaxes, lines


def _of_air(simulation: Simulation) -> Iterator[tuple[str, list[str]]]:
    kernel, case = simulation.kernel, simulation.case
    if law := kernel.heat_transfer.correlation:
        forced = law.coefficient * Written("Re") ** law.reynolds_exponent
        nusselt = law.constant + (forced * Written("Pr") ** law.prandtl_exponent if law.prandtl_exponent else forced)
        yield "The heat transfer coefficient", [rf"\alpha d / \lambda_a = {nusselt.tex}"]
    if not (bulk := case.bed or case.dryer):
        return
    lines, stores = [], r"\phi \rho_a \frac{{\partial {0}}}{{\partial t}} + " * bool(case.bed)
    for field, carried, mixing, coefficient in (
        ("temperature", "h", r"\lambda_b \nabla T_a", case.bed and case.bed.conductivity),
        ("moisture", "Y", r"\phi \rho_a D_b \nabla Y", case.bed and case.bed.dispersion),
    ):
        gains = [rf"\nabla \cdot ({mixing})"] * bool(coefficient) + [rf"-(1 - \phi) a_s g_{symbol_of(field)}"]
        lines += [rf"{stores.format(carried)}\rho_a u \cdot \nabla {carried} = {_sum(gains)}"] * (field in kernel.names)
    yield "The air among the kernels", lines
    given = bulk.resistance
    measured = rf"\frac{{{Written.of(given.a or 0).tex}\,|u|}}{{\ln(1 + {Written.of(given.b or 0).tex}\,|u|)}}"
    packing = Written.of(bulk.packing or 1) * Written(_RESISTANCES.get(given.model, measured), 0)
    yield "Its flow", [rf"\nabla \cdot u = 0, \quad -\nabla p_a = \left({packing.tex}\right) u"]


def _formula(law: FormulaTable) -> str:
    names = {name: Written(_OF_FORMULAS.get(name) or upright(name)) for name in parse_formula(law.formula)[1]}
    return Written.of(law.evaluate(names)).tex


def _law(law: Any) -> str:
    """A property's value or law, in TeX."""
    match law:
        case AtMoisture():
            return rf"{_law(law.inner)} \quad \mathrm{{at}}\;X_0"
        case WithGlassTransition():
            return _law(law.inner)
        case Formula():
            return _formula(law)
        case Arrhenius():
            return rf"{Written.of(law.prefactor).tex} \exp\left(-\frac{{{law.activation_energy:.6g}}}{{R\,T_K}}\right)"
        case Lookup() | Steele():
            return upright("a table" if isinstance(law, Lookup) else "the law of Steele")
        case Varying():
            return str(law(Written("T"), Written("X")).tex)
    return Written.of(law).tex


def _isotherm(law: Isotherm) -> str:
    if isinstance(law, FormulaIsotherm):
        return f"X = {_formula(law)}" if "RH" in law.names else _formula(law)
    if isinstance(law, PublishedIsotherm) and law.model == "gab":
        k, c = (Written.of(constant) * Written("a_w") for constant in (law.k, (law.c - 1) * (law.k or 0)))
        return f"X = {((law.monolayer or 0) * law.c * k / ((1 - k) * (1 + c))).tex}"
    if isinstance(law, PublishedIsotherm):
        return str(law._activity(Written("T"), Written("X")).tex)
    return upright(getattr(law, "model", "a table"))


def _properties(kernel: Kernel) -> Iterator[dict[str, str]]:
    """Those that the run uses. One that all layers share is given once."""
    added = kernel.case.origin.extensions.properties
    for name in dict.fromkeys(kernel.used_keys):
        laws: dict[str, tuple[Material, str]] = {}
        for layer in (layer for layer in kernel.materials if name in layer.keys):
            if name == "isotherm" and layer.isotherm:
                laws.setdefault(layer.keys[name], (layer, _isotherm(layer.isotherm)))
            elif name in layer.values:
                laws.setdefault(layer.keys[name], (layer, _law(layer.values[name])))
        rule = RULES.get(name) or (added[name].quantity if name in added else None)
        for key, (layer, tex) in laws.items():
            meaning = "water activity" if name == "isotherm" else name.replace("_", " ")
            meaning += f" of the {layer.name}" * (".layers." in key)
            unit = units.written(rule.kind.unit) if rule else ""
            yield {"symbol": symbol_of(name), "meaning": meaning, "value": tex, "unit": unit, "key": key}


def _of_case(kernel: Kernel) -> dict[str, Any]:
    """The values of the glossary's symbols that are one number for the whole run."""
    case, moisture, transfer = kernel.case, kernel.field("moisture"), kernel.heat_transfer
    found: dict[str, Any] = {
        "X_0": kernel.start.get("moisture"),
        "T_0": kernel.start.get("temperature"),
        "k": moisture and moisture.transfer,
    }
    found |= {r"\alpha": None if transfer.correlation else transfer.first, "d": 2 * kernel.body.equivalent_radius}
    found |= {
        "a_s": kernel.specific_surface,
        r"\epsilon": case.surface.emissivity,
        "A": case.infrared and case.infrared.absorptance,
    }
    found |= {r"\phi": bulk.porosity} if (bulk := case.bed or case.dryer) else {}
    if case.bed:
        found |= {r"\lambda_b": case.bed.conductivity, "D_b": case.bed.dispersion, "H": case.bed.height}
    return found


def methods_record(simulation: Simulation) -> dict[str, Any]:
    kernel = simulation.kernel
    words = {"temperature": "Heat in a kernel", "moisture": "Water in a kernel"}
    groups = [
        (words.get(name) or name.replace("_", " ").capitalize(), list(_of_variable(kernel, name)))
        for name in kernel.names
    ]
    groups += [*_of_solid(kernel), *_of_air(simulation)]
    symbols, laws = list(_properties(kernel)), []
    for entry in (symbol for symbol in symbols if not _NUMBER.fullmatch(symbol["value"])):
        layer = entry["meaning"].partition(" of the ")[2]
        where = rf" \quad {upright(f'in the {layer}')}" * bool(layer)
        laws.append(f"{entry['symbol']} = " * (" = " not in entry["value"]) + entry["value"] + where)
        entry["value"] = ""
    groups += [("The grain's laws", laws)] * bool(laws)
    written = " ".join(line for _, lines in groups for line in lines)
    used = {"".join(found) for found in _TOKEN.findall(re.sub(r"\\mathrm\{.*?\}", "", written))}
    known = _CONSTANTS | _of_case(kernel)
    for symbol in (symbol for symbol in _GLOSSARY if symbol in used - {symbol["symbol"] for symbol in symbols}):
        meaning, unit = _GLOSSARY[symbol]
        value = "" if known.get(symbol) is None else Written.of(known[symbol]).tex
        symbols.append({"symbol": symbol, "meaning": meaning, "value": value, "unit": unit, "key": ""})
    return {"equations": [{"about": about, "lines": lines} for about, lines in groups], "symbols": symbols}
