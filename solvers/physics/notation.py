"""Writing a law in TeX: it is evaluated on `Written` values, which note what is done to them."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

# How tightly each kind of expression binds.
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_LONGEST = 2000
_NAMED = {"log": r"\ln", "log10": r"\log_{10}", "minimum": r"\min", "maximum": r"\max"}
_NAMED |= {name: f"\\{name}" for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arctan")}
# The symbol of each variable, property and value of the air that has a customary one.
SYMBOLS = {
    "temperature": "T", "moisture": "X", "time": "t", "r": "r", "height": "z", "offset": "x", "dry_density": r"\rho_d",
    "density": r"\rho", "specific_heat": "c", "conductivity": r"\lambda", "thermal_diffusivity": "a",
    "diffusivity": "D", "thermogradient": r"\delta", "heat_source": "q", "water_loss": "w", "partition": "p",
    "heat_transfer": r"\alpha", "mass_transfer": "k", "youngs_modulus": "E", "poisson_ratio": r"\nu",
    "moisture_expansion": r"\beta", "thermal_expansion": r"\gamma", "strain_diffusivity": r"D_\varepsilon",
    "tensile_strength": r"\sigma_t", "glass_transition": "T_g", "shrinkage": "s_w", "volume_ratio": "J",
    "storage_life": "t_s", "respiration_rate": "r_m", "viability": "t_v", "loss_factor": r"\varepsilon''",
    "storage_used": "s", "dry_matter_loss": "m", "viability_lost": "v", "absorbed_energy": "e", "isotherm": "a_w",
    "air temperature": "T_a", "air humidity_ratio": "Y", "air equilibrium_moisture": "X_e",
    "air heat_transfer": r"\alpha", "air mass_transfer": "k", "skin_permeance": "k_s", "relaxation_rate": "a_T",
    "pore volume": r"\frac{\phi}{1 - \phi}", "share rewetted": r"\theta", "RH": "a_w",
}  # fmt: skip


def upright(name: str) -> str:
    """A user's name, with nothing in it that TeX would act on."""
    return r"\mathrm{" + re.sub(r"[\W_]+", r"\\;", name) + "}"


def symbol_of(name: str) -> str:
    return SYMBOLS.get(name) or upright(name)


def _operators(name: str) -> tuple[Callable[..., "Written"], Callable[..., "Written"]]:
    """An operator and its mirror image."""
    return (lambda a, b: _applied(name, a, Written.of(b))), (lambda b, a: _applied(name, Written.of(a), b))


class Written:
    __add__, __radd__ = _operators("add")
    __sub__, __rsub__ = _operators("subtract")
    __mul__, __rmul__ = _operators("multiply")
    __truediv__, __rtruediv__ = _operators("divide")
    __pow__, __rpow__ = _operators("power")

    def __init__(self, tex: str, binding: int = _ATOM, opposite: "Written | None" = None) -> None:
        """Its `opposite` is its negative, where that reads better than a minus before it."""
        self.opposite = opposite
        # A law that uses its own results again and again would grow without bound.
        self.tex, self.binding = (tex, binding) if len(tex) < _LONGEST else (r"\ldots", _ATOM)

    @classmethod
    def of(cls, value: Any) -> "Written":
        if isinstance(value, Written):
            return value
        if value < 0:
            return -cls.of(-value)
        if value == 1 / 3:
            return cls("1/3", _SUM)
        digits, _, power = f"{float(value):.6g}".partition("e")
        tex = rf"{digits} \times 10^{{{int(power)}}}".removeprefix(r"1 \times ") if power else digits
        return cls(tex.replace("inf", r"\infty"), _PRODUCT if power else _ATOM)

    def within(self, binding: int) -> str:
        return self.tex if self.binding >= binding else rf"\left({self.tex}\right)"

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **_: Any) -> "Written":
        return _applied(function.__name__, *map(Written.of, operands))

    def __array_function__(self, function: Callable[..., Any], types: Any, operands: Any, _: Any) -> "Written":
        if function is np.interp:
            return Written(rf"\mathrm{{table}}\left({operands[0].tex}\right)")
        if function is np.where and operands[0].tex.startswith(upright("isfinite")):
            return Written.of(operands[1])
        return _applied(function.__name__, *map(Written.of, operands))

    def __neg__(self) -> "Written":
        return _applied("negative", self)


def _product(a: Written, b: Written) -> Written:
    if "1" in (a.tex, b.tex):
        return b if a.tex == "1" else a
    if b.tex.replace(".", "").isdigit() and not a.tex[0].isdigit():
        a, b = b, a
    if a.opposite and a.tex == f"-{a.opposite.within(_PRODUCT)}":
        return -_product(a.opposite, b)
    between = r" \cdot " if b.within(_PRODUCT)[0].isdigit() else r"\,"
    return Written(a.within(_PRODUCT) + between + b.within(_PRODUCT), _PRODUCT)


def _applied(name: str, a: Written, *others: Written) -> Written:
    b = others[0] if others else a
    match name:
        case "add" if "0" in (a.tex, b.tex):
            return b if a.tex == "0" else a
        case "add":
            return Written(f"{a.tex} - {b.tex[1:]}" if b.tex.startswith("-") else f"{a.tex} + {b.tex}", _SUM)
        case "subtract":
            return Written(f"{a.tex} - {b.within(_PRODUCT)}", _SUM)
        case "negative":
            return a.opposite or Written(f"-{a.within(_PRODUCT)}", _SUM, a)
        case "positive":
            return a
        case "multiply":
            return _product(a, b)
        case "divide":
            return Written(rf"\frac{{{a.tex}}}{{{b.tex}}}", _POWER)
        case "power":
            return Written(f"{a.within(_ATOM)}^{{{b.tex}}}", _POWER)
        case "sqrt":
            return Written(rf"\sqrt{{{a.tex}}}")
        case "absolute":
            return Written(rf"\left|{a.tex}\right|")
        case "expm1":
            power = _applied("exp", a).tex
            return Written(f"{power} - 1", _SUM, Written(f"1 - {power}", _SUM))
        case "less" | "less_equal":  # Iverson's bracket is 1 where its condition holds.
            return Written(rf"\left[{a.tex} {'<' if name == 'less' else r'\leq'} {b.tex}\right]")
    arguments = ", ".join(operand.tex for operand in (a, *others))
    return Written(rf"{_NAMED.get(name) or upright(name)}\left({arguments}\right)", _POWER)
