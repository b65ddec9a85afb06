"""How the air finds its way through a bed, and the pressure that it takes."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ....geometry.beds.shape import Face
from ....model.air.moist import AirProperties
from ....model.arrays import Floats, Integers
from ....model.errors import SolveError
from ...fem.air_space import AirSpace
from ...forms.airflow import PressureSolver, gradient_matrix, nodes_on
from ...forms.bed_air import Operator, advection, exchange, upwind_advection
from ...runtime.parallel import Comm, global_sum
from ...runtime.progress import timed
from ..problem import Bed
from .ducts import DuctLosses

_log = logging.getLogger(__name__)
_MOST_ITERATIONS = 100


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
    # The same shape: the resistance in the air's direction over that upwards.
    heading: Floats
    regions: Integers
    volume: Floats
    # For each flow field, what the ducts take, over the density and the square of the flow.
    in_ducts: Floats


def pressure_drop(bed: Bed, speeds: Speeds, weights: Floats, flow: Any, air: AirProperties) -> Any:
    """From the power that the bed dissipates, which an error in the flow field changes only to second order."""
    speed, heading = ((np.atleast_2d(weights) @ values).T for values in (speeds.speed, speeds.heading))  # [point, flow]
    resistance = bed.resistance_in(speeds.regions[:, None], air, abs(flow) * speed)
    in_grain = global_sum(speeds.comm, speeds.volume @ (resistance * heading * speed**2)).squeeze()
    return flow * (in_grain + air.density * flow * (weights @ speeds.in_ducts))


type Airflow = tuple[list[FlowField], Speeds]


def _in_column(space: AirSpace, directions: list[int]) -> Airflow:
    shape = space.shape
    field = FlowField(
        flow=1.0,
        advection={direction: upwind_advection(space, direction) for direction in directions},
        velocity=np.full((space.layout.owned, 1), 1 / shape.plan_area),
        pressure=1 - space.coordinates[:, 0] / shape.height,
    )
    volume = np.array([shape.plan_area * shape.height])
    return [field], Speeds(space.comm, field.velocity[:1], np.ones((1, 1)), np.zeros(1, dtype=int), volume, np.zeros(1))


def _without_fan(space: AirSpace) -> Airflow:
    """No air moves, and the outlet is shown as its mean over its area."""
    areas, nothing = exchange(space, space.faces == Face.OUTLET).drain, np.zeros((1, 1))
    still = Operator(sparse.csr_array((len(areas),) * 2), np.zeros((1, len(areas))), areas)
    field = FlowField(1.0, {1: still}, 0 * space.coordinates, 0 * space.volumes)
    return [field], Speeds(space.comm, nothing, nothing, np.zeros(1, dtype=int), nothing[0], nothing[0])


class ForcedFlow:
    """From the inlets, which have one pressure, to the outlets. Each rate starts from the paths of the last."""

    def __init__(self, bed: Bed, space: AirSpace) -> None:
        self._bed, self._space, self._gradient = bed, space, gradient_matrix(space)
        self.is_inlet, self.is_outlet = (nodes_on(space, space.faces == face) for face in (Face.INLET, Face.OUTLET))
        self.regions = np.broadcast_to(space.cells.regions[:, None], space.nodes.shape)
        self._ducts = DuctLosses(space)
        # For 1 m³/s, as [cell, node].
        self.speed = np.full(space.nodes.shape, 1 / space.shape.plan_area)

    def _outflow(self, velocity: Floats) -> Floats:
        """∫ q·∇v from this rank's cells, which sums to 0 at all nodes but those of the openings."""
        found: Floats = (velocity * self._space.cell_volumes).ravel() @ self._gradient
        return found

    def _solve_darcy(self, resistance: Floats, in_ducts: Floats | None) -> None:
        """The pressure `in_ducts` is that at their nodes over that at their entries, for each m³/s."""

        def velocity_of(pressure: Floats) -> Floats:
            found: Floats = -(self._gradient @ pressure).reshape(resistance.shape) / resistance
            return found

        def power(first: Floats, second: Floats) -> float:
            return float(global_sum(self._space.comm, (resistance * first * second * self._space.cell_volumes).sum()))

        with PressureSolver(self._space, resistance, self.is_inlet | self.is_outlet) as solver:
            given = [self.is_inlet.astype(float), *([] if in_ducts is None else [in_ducts])]
            unit, *more = (fixed + solver.solve(self._outflow(velocity_of(fixed))) for fixed in given)
        # The power of a velocity against that of a unit drop equals its flow, and rounding changes it far less.
        velocity = velocity_of(unit)
        drop = (1 - sum(power(velocity, velocity_of(extra)) for extra in more)) / power(velocity, velocity)
        self.pressure, self._drop = unit + sum(more) / drop, drop
        self.velocity = drop * velocity_of(self.pressure)
        self.speed = np.linalg.norm(self.velocity, axis=0)

    def solve(self, flow: float, accuracy: float) -> None:
        """By Kačanov's method: Darcy's law, with the resistance at the speeds of the last iteration."""
        bed, space, air = self._bed, self._space, self._bed.kernel.stream.properties(0.0)
        resistance, in_ducts = bed.resistance_in(self.regions, air, flow * self.speed), None
        for count in range(1, _MOST_ITERATIONS):
            self._solve_darcy(bed.anisotropy * resistance, in_ducts)
            found, faster = (bed.resistance_in(self.regions, air, trial * self.speed) for trial in (flow, 1.01 * flow))
            mismatch = np.log(found / resistance)
            square = global_sum(space.comm, (space.cell_volumes * mismatch**2).sum()) / space.shape.volumes()[0]
            if self._ducts:
                in_ducts = air.density * flow * self._ducts.pressures(self.inflows(), self._drop / (air.density * flow))
            if max(square, self._ducts.mismatch**2) <= accuracy**2:
                _log.info("airflow at %.4g m³/s: %d iterations", flow, count)
                return
            # Where the resistance grows as the speed to a power m, this leaves m / (2 + m) of the error at most.
            power = (np.log(faster / found) / np.log(1.01)).clip(0, 1)
            resistance = resistance * np.exp(2 / (2 + power) * mismatch)
        advice = "the ducts are far too narrow for it" if self._ducts else "check bed.resistance"
        raise SolveError(f"the airflow at {flow:g} m³/s did not converge; {advice}")

    def inflows(self) -> Floats:
        """At the nodes, from this rank's cells, for 1 m³/s. They are negative at the outlets."""
        return -self._outflow(self.velocity) * (self.is_inlet | self.is_outlet)

    @property
    def dissipation(self) -> tuple[Floats, Floats, float]:
        """One flow field's part of the `Speeds`."""
        heading = (self._bed.anisotropy * self.velocity**2).sum(axis=0) / np.maximum(self.speed**2, 1e-300)
        return self.speed.ravel(), heading.ravel(), self._ducts.mean_loss

    def field(self, flow: float, directions: list[int]) -> FlowField:
        space, velocity, inflows = self._space, np.moveaxis(self.velocity, 0, -1), self.inflows()
        # Where the air all but stands still, as under a peak, the discrete flow may turn. No fresh air enters there.
        openings = inflows * self.is_inlet, -inflows * self.is_outlet
        operators = {sign: advection(space, sign * velocity, *openings[::sign]) for sign in directions}
        at_nodes = np.column_stack([space.averaged(component) for component in self.velocity])
        return FlowField(flow, operators, at_nodes, self.pressure[: space.layout.owned])


def _solved(bed: Bed, space: AirSpace, finer: AirSpace, flows: list[float], directions: list[int]) -> Airflow:
    for_grain, tolerance = ForcedFlow(bed, space), min(bed.case.solver.tolerance, 1e-2)
    for_drop, fields, speeds = for_grain if finer is space else ForcedFlow(bed, finer), [], []
    for flow in flows:
        for_grain.solve(flow, 0.1 * tolerance)
        if for_drop is not for_grain:
            for_drop.solve(flow, 0.1 * tolerance**0.5)
        fields.append(for_grain.field(flow, directions))
        speeds.append(for_drop.dissipation)
    speed, heading, in_ducts = map(np.array, zip(*speeds, strict=True))
    return fields, Speeds(finer.comm, speed, heading, for_drop.regions.ravel(), finer.cell_volumes.ravel(), in_ducts)


def _flows_to_solve(bed: Bed, count: int) -> list[float]:
    """Those that the fan has, or `count` flows between which the others are interpolated."""
    (low, high), signal, shape = bed.flow.bounds(bed.kernel.end), bed.flow, bed.shape
    strongest = max(-low, high) or 1.0
    is_straight = not (all(map(shape.varies_along, (0, 1))) or shape.varies_along(2)) and len(shape.regions) == 1
    has_fines = any(region.fines for region in shape.regions)
    is_linear = bed.settings.resistance.model == "darcy" and not (has_fines or shape.has_duct_losses)
    if is_straight or is_linear:
        return [strongest]
    flows = [flow for flow in np.unique(np.abs(signal.values)).tolist() if 0 < flow <= strongest] or [strongest]
    if not signal.is_stepwise or len(flows) > count:
        weakest = max(low, -high, strongest / count**2 / 4)
        return [root**2 for root in np.linspace(np.sqrt(weakest), np.sqrt(strongest), count).tolist()]
    return flows


@timed("airflow")
def airflow(bed: Bed, space: AirSpace, finer: AirSpace, count: int) -> Airflow:
    """The pressure drop is found on the `finer` space, which may be the same.

    The last is kept with the space, since most keys that a fit varies leave it as it is.
    """
    directions = [1] + [-1] * (bed.flow.bounds(bed.kernel.end)[0] < 0)
    if space.shape.dimension == 1:
        return space.cached("flow", directions, lambda: _in_column(space, directions))
    if space.dimension == 3 and not bed.top_speed:
        return _without_fan(space)
    flows, air = _flows_to_solve(bed, count), bed.kernel.stream.properties(0.0)
    key: tuple[Any, ...] = finer, flows, directions, bed.settings.resistance, bed.settings.anisotropy
    key = (*key, bed.specific_surface, float(air.viscosity / air.density))
    key += (bed.settings.packing, float(air.density)) * space.shape.has_duct_losses
    return space.cached("flow", key, lambda: _solved(bed, space, finer, flows, directions))
