"""What can be said of a kernel before it is solved: its measures, Biot numbers and time scales."""

import math

import numpy as np

from ...geometry.shapes import Body
from ...model.air.correlations import reynolds
from ...model.columns import HistoryColumn
from ..results.summary import UNKNOWN, Extreme, Summary, TransportScales
from ..time import breakpoints
from .classical.radial_modes import UnitBall
from .fields import Field
from .problem import Kernel


def describe_kernel(kernel: Kernel, slowest_rate: float = UNKNOWN) -> Summary:
    """Numbers for a varying air or varying properties are those at the start. `slowest_rate` is the first field's."""
    body, heat, velocity = kernel.body, kernel.field("temperature"), kernel.stream.given.velocity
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
    return summary | Summary(glass_curve=_glass_curve(kernel) if kernel.has_glass else None)


def describe_peak(kernel: Kernel, peak: Extreme | None) -> Summary:
    """How deep and in which stage the tension peaks. A stage lasts from one jump of the air or the seal to the next."""
    if peak is None or not peak.value:
        return Summary()
    position = float(kernel.body.position(np.array(peak.place.point))) if isinstance(kernel.body, Body) else None
    ends = np.union1d(breakpoints.jumps(kernel.signals, kernel.end), [0.0, kernel.end])
    number = max(int(np.searchsorted(ends, peak.time * (1 - 1e-9))), 1)
    start, end = ends[number - 1 : number + 1].tolist()
    stage = {"number": number, "of": len(ends) - 1, "start": start, "sealed": kernel.is_sealed((start + end) / 2)}
    return Summary(peak_position=position, peak_stage=stage if len(ends) > 2 else None)


def _glass_curve(kernel: Kernel) -> dict[str, list[float]]:
    layer, moisture = (
        next(material for material in kernel.materials if "glass_transition" in material),
        np.linspace(0.02, 0.6, 59),
    )
    temperature = (
        layer.at("glass_transition", {"temperature": 20.0, "r": 0.5} | kernel.start | {"moisture": moisture})
        + 0 * moisture
    )
    return {"moisture": moisture.round(4).tolist(), "temperature": temperature.tolist()}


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
    return {} if kernel.has_no_inside else numbers


def moisture_ends(kernel: Kernel, column: HistoryColumn) -> tuple[float, float | None]:
    """A moisture column's initial value, and its equilibrium with the air if that is steady."""
    field, name = kernel.field("moisture"), column.name if column.name in kernel.columns else column.at("").name
    assert field is not None
    return kernel.first_row()[name], kernel.uniform_row(field)[name] * field.air(0.0) if field.air.is_constant else None
