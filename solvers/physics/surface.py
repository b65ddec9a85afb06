"""What crosses a kernel's surface: linear exchange, or evaporation by the sorption isotherm."""

from typing import Any

import numpy as np

from ...model.air import moist
from ...model.arrays import Floats
from ...model.case.case import Case
from ..kernel.problem import Kernel
from .laws import Laws

# At this share of the total pressure the surface boils. Past it the law goes on in a straight line,
# so that Newton's method can find its way back.
_BOILING = 0.98


def transfer_coefficients(kernel: Kernel, time: float) -> list[float]:
    """For each field. A fixed surface has none: its value is prescribed instead. Sorption has only α."""
    fields = kernel.fields[:1] if kernel.is_sorbing else kernel.fields
    return [
        field.transfer_at(time)
        if field.transfer_at
        else 0.0
        if field.is_fixed
        else field.heat_transfer or field.transfer
        for field in fields
    ]


def air_values(kernel: Kernel, time: float) -> list[float]:
    """What each field exchanges with; under sorption, the air's temperature and its humidity ratio."""
    if kernel.is_sorbing:
        return [kernel.stream.temperature(time), kernel.stream.humidity_ratio(time)]
    return [field.air(time) for field in kernel.fields]


def humidity_over(vapor_pressure: Any, pressure: float) -> Any:
    share = vapor_pressure / pressure
    capped = np.minimum(share, _BOILING)
    return moist.MOLAR_MASS_RATIO * (capped / (1 - capped) + (share - capped) / (1 - _BOILING) ** 2)


def saturation_pressure(temperature: Any) -> Any:
    """Also for the wild temperatures that a failing iteration may try."""
    return moist.saturation_pressure(np.minimum(np.maximum(temperature, -150.0), 350.0))


def skin_share(case: Case, conductance: Any) -> Any:
    """How much of the air's conductance for vapour, in kg/(m² s), is left in series with the grain's skin."""
    skin = (case.grain.skin_permeance or np.inf) * case.air.pressure / moist.MOLAR_MASS_RATIO
    return 1 / (1 + conductance / skin)


def inflow(laws: Laws, surface: Floats, air: Any, transfer: Any) -> Floats:
    """[field, ...]: the inflow per unit of each field's `skin`, from the unknowns at the surface."""
    if not laws.kernel.is_sorbing:
        return np.array([rate * (out - inside) for rate, out, inside in zip(transfer, air, surface, strict=True)])
    temperature = surface[0] if len(surface) == 2 else air[0]
    case, saturation = laws.kernel.case, saturation_pressure(temperature)
    excess = air[1] - humidity_over(laws.activity(temperature, surface[-1]) * saturation, case.air.pressure)
    conductance = transfer[0] / (moist.DRY_AIR_HEAT + moist.VAPOR_HEAT * air[1])
    if case.grain.skin_permeance:
        # A skin is in series with the air, except for dew, which settles on its outside.
        share, dew = skin_share(case, conductance), np.maximum(air[1] - humidity_over(saturation, case.air.pressure), 0)
        excess = share * excess + (1 - share) * dew
    water = conductance * excess
    if len(surface) == 1:
        return water[None]
    # The water brings its whole enthalpy, since the kernel's heat equation counts that of the water in it.
    return np.array([transfer[0] * (air[0] - temperature) + moist.vapor_enthalpy(temperature) * water, water])
