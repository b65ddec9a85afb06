"""Sums of named variables with coefficients, from which a solver reads the coefficient of each gradient."""

from typing import Any

CONSTANT = "1"


def gradient_of(name: str) -> str:
    return f"∇{name}"


class Linear:
    """Such as −λ ∇T. The coefficients are numbers, arrays or traced symbols. What is not linear is a TypeError."""

    __array_ufunc__ = None  # so that `array * linear` comes here

    def __init__(self, coefficients: dict[str, Any]) -> None:
        self.coefficients = coefficients

    def __add__(self, other: Any) -> "Linear":
        ours, theirs = self.coefficients, other.coefficients if isinstance(other, Linear) else {CONSTANT: other}
        return Linear(ours | {name: ours[name] + value if name in ours else value for name, value in theirs.items()})

    def __mul__(self, factor: Any) -> "Linear":
        if isinstance(factor, Linear):
            return NotImplemented
        return Linear({name: value * factor for name, value in self.coefficients.items()})

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor: Any) -> "Linear":
        return self * (1 / divisor)

    def __neg__(self) -> "Linear":
        return self * -1

    def __sub__(self, other: Any) -> "Linear":
        return self + -other

    def __rsub__(self, other: Any) -> "Linear":
        return -self + other
