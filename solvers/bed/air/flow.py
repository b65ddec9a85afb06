"""How the air finds its way through a bed, and the pressure that it takes."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....geometry.beds import Face
from ....model.air.moist import AirProperties
from ....model.arrays import Floats
from ....model.errors import SolveError
from ...fem.air_space import AirSpace
from ...forms.airflow import PressureSolver, gradient_matrix, nodes_on
from ...forms.bed_air import Operator, advection, upwind_advection
from ...runtime.parallel import Comm, global_sum
from ...runtime.progress import timed
from ..problem import Bed

_log = logging.getLogger(__name__)
_MOST_ITERATIONS = 100
# The resistance grows at most as the speed does, so with this share of each change the error falls to a third.
_RELAXATION = 0.7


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


def pressure_drop(bed: Bed, speeds: Speeds, weights: Floats, flow: Any, air: AirProperties) -> Any:
    """From the power that the bed dissipates, which an error in the flow field changes only to second order."""
    speed = (np.atleast_2d(weights) @ speeds.speed).T  # [point, flow]
    power = speeds.volume @ (bed.resistance(air, abs(flow) * speed, speeds.porosity[:, None]) * speed**2)
    return flow * global_sum(speeds.comm, power).reshape(np.shape(flow))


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
    return [field], Speeds(space.comm, field.velocity[:1], space.porosities[:1], volume)


class _ForcedFlow:
    """From the inlets, which have one pressure, to the outlets. Each rate starts from the paths of the last."""

    def __init__(self, bed: Bed, space: AirSpace) -> None:
        self._bed, self._space, self._gradient = bed, space, gradient_matrix(space)
        self._is_inlet, self._is_outlet = (nodes_on(space, space.faces == face) for face in (Face.INLET, Face.OUTLET))
        self.porosity = space.porosities[space.cells.regions, None] + 0 * space.cell_volumes
        # For 1 m³/s, as [cell, node].
        self.speed = np.full(space.nodes.shape, 1 / space.shape.plan_area)

    def _outflow(self, velocity: Floats) -> Floats:
        """∫ q·∇v from this rank's cells, which sums to 0 at all nodes but those of the openings."""
        found: Floats = (velocity * self._space.cell_volumes).ravel() @ self._gradient
        return found

    def _solve_darcy(self, resistance: Floats) -> None:
        def velocity_of(pressure: Floats) -> Floats:
            found: Floats = -(self._gradient @ pressure).reshape(-1, *resistance.shape) / resistance
            return found

        with PressureSolver(self._space, resistance, self._is_inlet | self._is_outlet) as solver:
            self._pressure = self._is_inlet + solver.solve(self._outflow(velocity_of(self._is_inlet.astype(float))))
        velocity = velocity_of(self._pressure)
        # At a unit drop the power equals the flow, and rounding in thin cells changes it far less.
        power = (resistance * velocity**2 * self._space.cell_volumes).sum()
        self._velocity = velocity / global_sum(self._space.comm, power)
        self.speed = np.linalg.norm(self._velocity, axis=0)

    def solve(self, flow: float, accuracy: float) -> None:
        """By Kačanov's method: Darcy's law, with the resistance at the speeds of the last iteration."""
        bed, space, air = self._bed, self._space, self._bed.kernel.stream.properties(0.0)
        resistance = bed.resistance(air, flow * self.speed, self.porosity)
        for count in range(1, _MOST_ITERATIONS):
            self._solve_darcy(resistance)
            mismatch = np.log(bed.resistance(air, flow * self.speed, self.porosity) / resistance)
            square = global_sum(space.comm, (space.cell_volumes * mismatch**2).sum()) / space.shape.volumes()[0]
            if square <= accuracy**2:
                _log.info("airflow at %.4g m³/s: %d iterations", flow, count)
                return
            resistance = resistance * np.exp(_RELAXATION * mismatch)
        raise SolveError(f"the airflow at {flow:g} m³/s did not converge; check bed.resistance")

    def field(self, flow: float, directions: list[int]) -> FlowField:
        space, velocity, outflow = self._space, np.moveaxis(self._velocity, 0, -1), self._outflow(self._velocity)
        # Where the air all but stands still, as under a peak, the discrete flow may turn. No fresh air enters there.
        openings = -outflow * self._is_inlet, outflow * self._is_outlet
        operators = {sign: advection(space, sign * velocity, *openings[::sign]) for sign in directions}
        at_nodes = np.column_stack([space.averaged(component) for component in self._velocity])
        return FlowField(flow, operators, at_nodes, self._pressure[: space.layout.owned])


def _solved(bed: Bed, space: AirSpace, finer: AirSpace, flows: list[float], directions: list[int]) -> Airflow:
    for_grain, tolerance = _ForcedFlow(bed, space), min(bed.case.solver.tolerance, 1e-2)
    for_drop, fields, speeds = for_grain if finer is space else _ForcedFlow(bed, finer), [], []
    for flow in flows:
        for_grain.solve(flow, 0.1 * tolerance)
        if for_drop is not for_grain:
            for_drop.solve(flow, 0.1 * tolerance**0.5)
        fields.append(for_grain.field(flow, directions))
        speeds.append(for_drop.speed.ravel())
    return fields, Speeds(finer.comm, np.array(speeds), for_drop.porosity.ravel(), finer.cell_volumes.ravel())


def _flows_to_solve(bed: Bed, count: int) -> list[float]:
    """Those that the fan has, or `count` flows between which the others are interpolated."""
    (low, high), signal, shape = bed.flow.bounds(bed.kernel.end), bed.flow, bed.shape
    strongest = max(-low, high) or 1.0
    is_straight = not all(map(shape.varies_along, (0, 1))) and len(shape.regions) == 1
    if is_straight or bed.settings.resistance.model == "darcy":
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
    flows, air = _flows_to_solve(bed, count), bed.kernel.stream.properties(0.0)
    key = finer, flows, directions, bed.settings.resistance, bed.specific_surface, float(air.viscosity / air.density)
    return space.cached("flow", key, lambda: _solved(bed, space, finer, flows, directions))
