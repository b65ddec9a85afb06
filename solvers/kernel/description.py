"""What can be said of a kernel before it is solved: its measures, Biot numbers and time scales."""

import math

from ...geometry.shapes import Body
from ...model.air.correlations import reynolds
from ...model.columns import HistoryColumn
from ..results.summary import UNKNOWN, Summary, TransportScales
from .classical.radial_modes import UnitBall
from .problem import Field, Kernel


def describe_kernel(kernel: Kernel, slowest_rate: float = UNKNOWN) -> Summary:
    """Numbers for a varying air or varying properties are those at the start. `slowest_rate` is the first field's."""
    body, heat, velocity = kernel.body, kernel.field("temperature"), kernel.case.air.velocity
    first, *others = kernel.exchanged
    summary = Summary(
        method=kernel.method,
        volume=body.volume,
        surface_area=body.surface_area,
        equivalent_radius=body.equivalent_radius,
        regions={material.name: number for number, material in enumerate(kernel.materials, 1)},
        heat_transfer=heat.transfer if heat and not kernel.is_scale_free else UNKNOWN,
        is_nonlinear=kernel.stepping_key is not None,
        scales=_scales(kernel, first, slowest_rate),
        moisture_scales=next((_scales(kernel, field, UNKNOWN) for field in others if field.name == "moisture"), None),
    )
    if heat and kernel.heat_transfer.correlation and velocity:
        summary |= Summary(reynolds=reynolds(velocity(0.0), 2 * body.equivalent_radius, kernel.stream.properties(0.0)))
    return summary


def _scales(kernel: Kernel, field: Field, rate: float) -> TransportScales:
    if kernel.has_no_inside:
        return TransportScales(biot=UNKNOWN, lumped_time=kernel.lumped_time(field))
    if isinstance(kernel.body, Body) and kernel.body.is_radial:
        rate = float(UnitBall(kernel, field).eigenfunctions(1).rates[0])
    return TransportScales(
        biot=kernel.biot(field),
        diffusion_time=kernel.inner_time(field),
        lumped_time=kernel.lumped_time(field),
        first_root=math.sqrt(rate * kernel.inner_time(field)),
        regular_regime_rate=rate,
    )


def transport_numbers(kernel: Kernel, column: HistoryColumn) -> dict[str, float]:
    """The "diffusivity" and the "biot" number of the field that a column measures, or else of the slower one."""
    field = next((field for field in kernel.exchanged if field.name == column.quantity), kernel.exchanged[-1])
    numbers = {"diffusivity": kernel.body.equivalent_radius**2 / kernel.inner_time(field), "biot": kernel.biot(field)}
    return {} if kernel.has_no_inside and kernel.case.bed else numbers


def moisture_ends(kernel: Kernel, column: HistoryColumn) -> tuple[float, float | None]:
    """A moisture column's initial value, and its equilibrium with the air if that is steady."""
    field, name = kernel.field("moisture"), column.at("").name if kernel.case.bed else column.name
    assert field is not None
    return kernel.first_row()[name], kernel.uniform_row(field)[name] * field.air(0.0) if field.air.is_constant else None
