"""What the air in a bed carries. Its unknowns are its "temperature", and its "vapor_density" or "humidity_ratio".

With a humidity ratio Y, it carries its enthalpy h = c_a T + Y (L₀ + c_v T) and Y itself, each per kg of dry air.
"""

from collections.abc import Mapping
from typing import Any

from ...model.air import moist

# For each of a kernel's fields, what the air's equation of it conserves.
CONSERVED = {"temperature": "heat", "moisture": "water"}


def carried(air: Mapping[str, Any]) -> dict[str, Any]:
    temperature = air.get("temperature")
    if "humidity_ratio" not in air:
        return {"heat": temperature, "water": air.get("vapor_density"), "temperature": temperature}
    vapor = air["humidity_ratio"] * moist.vapor_enthalpy(temperature)
    heat = moist.DRY_AIR_HEAT * air["temperature"] + vapor
    return {"heat": heat, "water": air["humidity_ratio"], "temperature": temperature, "vapor_enthalpy": vapor}


def carried_slopes(air: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """For each quantity that is `carried`, its derivatives by the unknowns that it depends on."""
    if "humidity_ratio" not in air:
        return {"heat": {"temperature": 1}, "water": {"vapor_density": 1}, "temperature": {"temperature": 1}}
    warming, enthalpy = moist.VAPOR_HEAT * air["humidity_ratio"], moist.vapor_enthalpy(air["temperature"])
    return {
        "heat": {"temperature": moist.DRY_AIR_HEAT + warming, "humidity_ratio": enthalpy},
        "water": {"humidity_ratio": 1},
        "temperature": {"temperature": 1},
        "vapor_enthalpy": {"temperature": warming, "humidity_ratio": enthalpy},
    }
