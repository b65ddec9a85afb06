"""What can be said of a kernel before it is solved: its measures, Biot numbers and time scales."""

import math
from dataclasses import replace
from typing import Any

from ...geometry.shapes import Body
from ...model.air.correlations import reynolds
from ...model.schema.profiles import Profile
from .classical.radial_modes import UnitBall
from .problem import Field, Kernel


def describe_kernel(kernel: Kernel) -> dict[str, Any]:
    """Numbers for a varying air or varying properties are those at the start."""
    body = kernel.body
    facts: dict[str, Any] = {
        "method": kernel.method,
        "volume": body.volume,
        "surface_area": body.surface_area,
        "equivalent_radius": body.equivalent_radius,
        "regions": {material.name: number for number, material in enumerate(kernel.materials, 1)},
        "heat_transfer": None,
    }
    if kernel.nonlinearity:
        facts["numbers_hold_at"] = "the initial state"
    if heat := kernel.field("temperature"):
        facts["heat_transfer"] = None if kernel.is_scale_free else heat.transfer
        if kernel.correlation and kernel.case.air.velocity:
            speed = kernel.case.air.velocity(0.0)
            facts["reynolds"] = reynolds(speed, 2 * body.equivalent_radius, kernel.stream.properties(0.0))
    # The plain names are those of the first field; moisture beside heat gets a prefix.
    for prefix, field in zip(("", "moisture_"), kernel.fields, strict=False):
        if kernel.has_no_inside:
            facts |= {f"{prefix}biot": None, f"{prefix}lumped_time": kernel.lumped_time(field)}
            continue
        rate = _exact_slowest_rate(kernel, field)
        facts |= {
            f"{prefix}biot": kernel.biot(field),
            f"{prefix}diffusion_time": kernel.inner_time(field),
            f"{prefix}lumped_time": kernel.lumped_time(field),
        } | regular_regime(kernel, field, rate, prefix)
    return facts


def regular_regime(kernel: Kernel, field: Field, rate: float | None, prefix: str = "") -> dict[str, float | None]:
    root = None if rate is None else math.sqrt(rate * kernel.inner_time(field))
    return {f"{prefix}first_root": root, f"{prefix}regular_regime_rate": rate}


def _exact_slowest_rate(kernel: Kernel, field: Field) -> float | None:
    if isinstance(kernel.body, Body) and kernel.body.is_radial:
        return float(UnitBall(kernel, field).eigenfunctions(1).rates[0])
    return None


def transport_numbers(kernel: Kernel, column: str) -> dict[str, float]:
    field = kernel.fields[0] if column.endswith("temperature") else kernel.fields[-1]
    return {
        "diffusivity": kernel.body.equivalent_radius**2 / kernel.inner_time(field),
        "biot": kernel.biot(field),
    }


def moisture_ends(kernel: Kernel, column: str) -> tuple[float, float | None]:
    field = kernel.fields[-1]
    even = replace(kernel, fields=(replace(field, initial=Profile(values=(1.0,))),))
    return kernel.first_row()[column], even.first_row()[column] * field.air(0.0) if field.air.is_constant else None
