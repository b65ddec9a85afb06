"""What a run costs: the energy, and the grain that can no longer be sold."""

import math

from ....model import units
from ....model.case.case import Case
from ....model.case.display import display_of
from ...results.summary import Summary

# In kg/kg: the round-off of a stop at the moisture of sale, or of a bed that is left alone.
_NO_WATER = 1e-6


def check_prices(case: Case, has_moisture: bool, has_mass: bool, has_fan: bool, heater: str | None) -> None:
    """A total that silently left something out would mislead. `heater` is the key of one, if there is any."""
    if (prices := case.prices) is None:
        return
    if not has_mass:
        raise case.refusal("grain.density", "is missing; prices need the mass of the grain")
    if prices.electricity is None and has_fan:
        raise case.refusal("prices.electricity", 'is missing; the fan needs it, as in "0.15 $/kWh"')
    if heater and prices.fuel is None:
        raise case.refusal("prices.fuel", f'is missing; {heater} needs it, as in "0.08 $/kWh"')
    if prices.grain and has_moisture and prices.moisture is None and case.target.moisture is None:
        raise case.refusal("prices.moisture", 'is missing; give that at which the grain is sold, as in "15 % wb"')
    display_of(case)  # It refuses a bushel whose weight is not known.


def costs(case: Case, summary: Summary, loaded: float) -> Summary:
    """Grain is sold by weight, at no more than the moisture of sale. `loaded` is its moisture as it came.

    So the water that the run removes below both of those is lost, and so is what went with the dry matter.
    """
    if (prices := case.prices) is None or summary.grain_mass is None or math.isnan(summary.grain_mass):
        return Summary()
    electricity = (summary.fan_energy or 0.0) + (summary.chiller_energy or 0.0)
    energy = electricity * (prices.electricity.value if prices.electricity else 0.0)
    energy += (summary.heater_energy or 0.0) * prices.per_joule_of_heat()
    (unit, mass), lost, overdrying, dry_matter = display_of(case).traded, summary.dry_matter_lost, None, None
    if prices.grain:
        per_kg = prices.grain.value * (units.BUSHEL / mass if unit == "bu" else 1.0)
        sold_at = case.target.moisture if prices.moisture is None else prices.moisture
        paid_for = loaded if sold_at is None else min(loaded, sold_at)
        if summary.dry_mass and summary.final_moisture is not None:
            deficit = paid_for - summary.final_moisture
            overdrying = per_kg * (summary.dry_mass - (lost or 0.0)) * (deficit if deficit > _NO_WATER else 0.0)
        dry_matter = lost and per_kg * lost * (1 + paid_for)
    total = energy + (overdrying or 0.0) + (dry_matter or 0.0)
    return Summary(
        cost=total,
        cost_per_mass=total / summary.grain_mass,
        energy_cost=energy,
        overdrying_cost=overdrying,
        dry_matter_cost=dry_matter,
        mass_lost=None if lost is summary.water_removed is None else (lost or 0.0) + (summary.water_removed or 0.0),
    )
