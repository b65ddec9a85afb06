"""How the air finds its way through a bed, and the pressure that it takes."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx import fem

from ....model.air.moist import AirProperties
from ....model.arrays import Floats
from ....model.errors import SolveError
from ...fem.air_space import AirSpace
from ...fem.points import Points
from ...forms.airflow import AirflowForms
from ...forms.bed_air import Operator, advection
from ...physics.resistance import FlowLaw, flow_law, resistance
from ...runtime.parallel import Comm, global_sum
from ...runtime.progress import timed
from ..problem import Bed

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class FlowField:
    """The airflow at one rate, per m³/s."""

    flow: float
    advection: dict[int, Operator]  # for each direction
    # At the air's nodes: [node, coordinate], and the pressure as a share of the whole drop.
    velocity: Floats
    pressure: Floats
    # For the pressure drop, at quadrature points.
    speed: Floats
    porosity: Floats
    volume: Floats


def _law(bed: Bed, air: AirProperties) -> FlowLaw:
    return flow_law(bed.settings.resistance, 6 / bed.specific_surface, bed.settings.porosity, air)


def pressure_drop(bed: Bed, comm: Comm, fields: list[FlowField], weights: Floats, flow: Any, air: AirProperties) -> Any:
    """From the power that the bed dissipates, which an error in the flow field changes only to second order."""
    speed = (np.atleast_2d(weights) @ [field.speed for field in fields]).T  # [point, flow]
    actual, porosity = np.maximum(abs(flow) * speed, 1e-12), fields[0].porosity[:, None]
    power = fields[0].volume @ (resistance(bed.settings.resistance.model, _law(bed, air), actual, porosity) * speed**2)
    return flow * global_sum(comm, power).reshape(np.shape(flow))


def _column_field(space: AirSpace, directions: list[int]) -> FlowField:
    shape, operator = space.shape, advection(space, fem.Constant(space.mesh, np.ones(1)))
    return FlowField(
        flow=1.0,
        advection={direction: operator(direction) for direction in directions},
        velocity=np.full((space.layout.owned, 1), 1 / shape.plan_area),
        pressure=1 - space.coordinates[:, 0] / shape.height,
        speed=np.array([1 / shape.plan_area]),
        porosity=space.porosities[:1],
        volume=np.array([shape.plan_area * shape.height]),
    )


def _solved_fields(bed: Bed, space: AirSpace, flows: list[float], directions: list[int]) -> Iterator[FlowField]:
    """Those of a bin or a section, up to the first that does not converge."""
    model, law = bed.settings.resistance.model, _law(bed, bed.kernel.stream.properties(0.0))
    forms, typical = AirflowForms(space, model), 1 / space.shape.plan_area
    problem, operator = forms.problem(bed.case.solver.tolerance), advection(space, forms.flux)
    forms.law.value = np.array(law, dtype=float)

    def velocity(degree: int) -> tuple[Floats, Points, Floats]:
        """At the Gauss points of a degree, cell after cell; also those points, and the geometric weight there."""
        flux = fem.Function(target := space.gauss_space(degree, (2,)))
        flux.interpolate(forms.unknown.sub(0))
        points = Points(space.cells, target.ufl_element().basix_element.points)
        weight = space.shape.weight[0] + space.shape.weight[1] * points.coordinates[:, 0]
        by_cell = flux.x.array.reshape(-1, 2)[target.dofmap.list[: len(space.nodes)].ravel()]
        return by_cell / weight[:, None], points, weight

    for flow in flows:
        forms.rate.value, forms.unit.value = flow, resistance(model, law, flow * typical, law.porosity) * typical
        problem.solve()
        _log.info("airflow at %.4g m³/s: %d Newton iterations", flow, problem.solver.getIterationNumber())
        if problem.solver.getConvergedReason() <= 0:
            return  # An error would keep SNES alive, and all ranks must free it together.
        pressure, (sampled, points, weight) = fem.Function(space.scalars), velocity(2)
        pressure.interpolate(forms.unknown.sub(1))
        rule = np.prod(np.where(np.isclose(points.reference, 0.5), 8 / 18, 5 / 18), axis=1)
        yield FlowField(
            flow=flow,
            advection={direction: operator(direction) for direction in directions},
            velocity=space.at_nodes(velocity(space.degree)[0]),
            pressure=pressure.x.array[: space.layout.owned] / forms.inlet_pressure.x.array[0],
            speed=np.linalg.norm(sampled, axis=1),
            porosity=space.porosities[points.regions],
            volume=weight * np.abs(np.linalg.det(points.jacobians)) * np.tile(rule, len(space.nodes)),
        )


def _flows_to_solve(bed: Bed, count: int) -> list[float]:
    """Those that the fan has, or `count` flows between which the others are interpolated."""
    (low, high), signal, shape = bed.flow.bounds(bed.kernel.end), bed.flow, bed.shape
    strongest = max(-low, high) or 1.0
    is_straight = not all(map(shape.varies_along, (0, 1))) and len(shape.regions) == 1
    if is_straight or bed.settings.resistance.model == "darcy":
        return [strongest]
    flows = [flow for flow in np.unique(np.abs(signal.values)).tolist() if 0 < flow <= strongest] or [strongest]
    if signal.amplitude or ((np.diff(signal.knots) > 0) & (np.diff(signal.values) != 0)).any() or len(flows) > count:
        weakest = max(low, -high, strongest / count**2 / 4)
        return [root**2 for root in np.linspace(np.sqrt(weakest), np.sqrt(strongest), count).tolist()]
    return flows


@timed("airflow")
def flow_fields(bed: Bed, space: AirSpace, count: int) -> list[FlowField]:
    """The last are kept with the space, since most keys that a fit varies leave them as they are."""
    directions, air = [1] + [-1] * (bed.flow.bounds(bed.kernel.end)[0] < 0), bed.kernel.stream.properties(0.0)
    if space.shape.dimension == 1:
        return space.kept("flow", directions, lambda: [_column_field(space, directions)])
    flows = _flows_to_solve(bed, count)
    key = flows, directions, bed.settings.resistance, bed.specific_surface, float(air.viscosity / air.density)
    fields = space.kept("flow", key, lambda: list(_solved_fields(bed, space, flows, directions)))
    if len(fields) < len(flows):
        raise SolveError(f"the airflow at {flows[len(fields)]:g} m³/s did not converge; check bed.resistance")
    return fields
