"""The resistance of a bed to the air:  −∇p = R(|u|) u,  where u is the superficial velocity.

The functions take arrays or UFL expressions alike.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...model.air.moist import AirProperties
from ...model.schema.bed import Resistance


class FlowLaw(NamedTuple):
    """The numbers of one of the laws: Darcy's permeability or Hukill and Ives's a and b, at the bed's own porosity."""

    viscosity: Any
    density: Any
    diameter: Any  # 6V/S
    porosity: Any
    permeability: Any
    a: Any
    b: Any


def resistance(model: str, law: FlowLaw, speed: Any, porosity: Any, log1p: Callable[[Any], Any] = np.log1p) -> Any:
    """R, in Pa s/m². A law with no porosity in it changes between zones as Ergun's does."""

    def ergun(porosity: Any) -> Any:
        inertia = 0 if model == "darcy" else 1.75 * law.density * speed
        solid = 1 - porosity
        return (150 * law.viscosity * solid / law.diameter + inertia) * solid / (law.diameter * porosity**3)

    if model == "ergun":
        return ergun(porosity)
    own = law.viscosity / law.permeability if model == "darcy" else law.a * speed / log1p(law.b * speed)
    return own * ergun(porosity) / ergun(law.porosity)


def flow_law(given: Resistance, diameter: float, porosity: float, air: AirProperties) -> FlowLaw:
    permeability = given.permeability or diameter**2 * porosity**3 / (150 * (1 - porosity) ** 2)
    return FlowLaw(air.viscosity, air.density, diameter, porosity, permeability, given.a or 0.0, given.b or 0.0)
