"""The weak form of transport in a kernel, for every frame and for one field or several.

    d/dt ∫ S v  +  ∫ K∇u·∇v  =  ∫ Q v  +  ∮ q v

S is what is stored per volume, K the conductance, Q the source and q the inflow at the surface.
"""

from dataclasses import dataclass
from typing import Any

from ufl import dot, grad, inner


@dataclass(frozen=True)
class Measures:
    """Integration over the body and its exposed surface. `weight` turns the mesh's volume into the body's."""

    weight: Any
    dx: Any
    ds: Any

    def volume(self, integrand: Any) -> Any:
        return integrand * self.weight * self.dx

    def surface(self, integrand: Any) -> Any:
        return integrand * self.weight * self.ds


def content(per_volume: Any, test: Any, over: Measures) -> Any:
    return over.volume(inner(per_volume, test))


def conduction(conductance: Any, field: Any, test: Any, over: Measures, drift: Any = None) -> Any:
    """`conductance` is a scalar, or a matrix between the fields. `drift` is a flux with another cause."""
    flux = -dot(conductance, grad(field)) if conductance.ufl_shape else -conductance * grad(field)
    return over.volume(-inner(flux if drift is None else flux + drift, grad(test)))


def exchange(inflow: Any, test: Any, over: Measures) -> Any:
    return over.surface(inner(inflow, test))
