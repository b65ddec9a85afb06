"""How the air finds its way through a bed, and the pressure that it takes."""

import logging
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


@dataclass(frozen=True, eq=False)
class Speeds:
    """For the pressure drop: the speed per m³/s as [flow field, quadrature point], and what each point stands for."""

    comm: Comm
    speed: Floats
    porosity: Floats
    volume: Floats


def _law(bed: Bed, air: AirProperties) -> FlowLaw:
    return flow_law(bed.settings.resistance, 6 / bed.specific_surface, bed.settings.porosity, air)


def pressure_drop(bed: Bed, speeds: Speeds, weights: Floats, flow: Any, air: AirProperties) -> Any:
    """From the power that the bed dissipates, which an error in the flow field changes only to second order."""
    speed = (np.atleast_2d(weights) @ speeds.speed).T  # [point, flow]
    actual, porosity = np.maximum(abs(flow) * speed, 1e-12), speeds.porosity[:, None]
    power = speeds.volume @ (resistance(bed.settings.resistance.model, _law(bed, air), actual, porosity) * speed**2)
    return flow * global_sum(speeds.comm, power).reshape(np.shape(flow))


type Airflow = tuple[list[FlowField], Speeds]


def _in_column(space: AirSpace, directions: list[int]) -> Airflow:
    shape, operator = space.shape, advection(space, fem.Constant(space.mesh, np.ones(1)))
    field = FlowField(
        flow=1.0,
        advection={direction: operator(direction) for direction in directions},
        velocity=np.full((space.layout.owned, 1), 1 / shape.plan_area),
        pressure=1 - space.coordinates[:, 0] / shape.height,
    )
    volume = np.array([shape.plan_area * shape.height])
    return [field], Speeds(space.comm, field.velocity[:1], space.porosities[:1], volume)


def _solved(bed: Bed, space: AirSpace, flows: list[float], directions: list[int]) -> Airflow:
    """In a bin or a section, up to the first flow that does not converge."""
    model, law = bed.settings.resistance.model, _law(bed, bed.kernel.stream.properties(0.0))
    forms, typical = AirflowForms(space, model), 1 / space.shape.plan_area
    problem = forms.problem(bed.case.solver.tolerance)
    operator = advection(space, forms.flux) if directions else None
    forms.law.value = np.array(law, dtype=float)

    def velocity(degree: int) -> tuple[Floats, Points, Floats]:
        """At the Gauss points of a degree, cell after cell; also those points, and the geometric weight there."""
        flux = fem.Function(target := space.gauss_space(degree, (2,)))
        flux.interpolate(forms.unknown.sub(0))
        points = Points(space.cells, target.ufl_element().basix_element.points)
        weight = space.shape.weight[0] + space.shape.weight[1] * points.coordinates[:, 0]
        by_cell = flux.x.array.reshape(-1, 2)[target.dofmap.list[: len(space.nodes)].ravel()]
        return by_cell / weight[:, None], points, weight

    fields, speeds, (_, points, weight) = [], [], velocity(2)
    for flow in flows:
        forms.rate.value, forms.unit.value = flow, resistance(model, law, flow * typical, law.porosity) * typical
        problem.solve()
        _log.info("airflow at %.4g m³/s: %d Newton iterations", flow, problem.solver.getIterationNumber())
        if problem.solver.getConvergedReason() <= 0:
            break  # An error would keep SNES alive, and all ranks must free it together.
        pressure = fem.Function(space.scalars)
        pressure.interpolate(forms.unknown.sub(1))
        shares = pressure.x.array[: space.layout.owned] / forms.inlet_pressure.x.array[0]
        advections = {direction: operator(direction) for direction in directions if operator}
        fields.append(FlowField(flow, advections, space.at_nodes(velocity(space.degree)[0]), shares))
        speeds.append(np.linalg.norm(velocity(2)[0], axis=1))
    rule = np.prod(np.where(np.isclose(points.reference, 0.5), 8 / 18, 5 / 18), axis=1)
    volume = weight * np.abs(np.linalg.det(points.jacobians)) * np.tile(rule, len(space.nodes))
    return fields, Speeds(space.comm, np.array(speeds), space.porosities[points.regions], volume)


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
def airflow(bed: Bed, space: AirSpace, count: int, *, carries: bool = True) -> Airflow:
    """Unless the air `carries` anything on this mesh, the fields have no advection.

    The last are kept with the space, since most keys that a fit varies leave them as they are.
    """
    directions = [1, -1][: carries * (1 + (bed.flow.bounds(bed.kernel.end)[0] < 0))]
    if space.shape.dimension == 1:
        return space.kept("flow", directions, lambda: _in_column(space, directions))
    flows, air = _flows_to_solve(bed, count), bed.kernel.stream.properties(0.0)
    key = flows, directions, bed.settings.resistance, bed.specific_surface, float(air.viscosity / air.density)
    fields, speeds = space.kept("flow", key, lambda: _solved(bed, space, flows, directions))
    if len(fields) < len(flows):
        raise SolveError(f"the airflow at {flows[len(fields)]:g} m³/s did not converge; check bed.resistance")
    return fields, speeds
