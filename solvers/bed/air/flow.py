"""How the air finds its way through a bed, and the pressure that it takes.

In 2D the flux times the geometric weight is a Raviart–Thomas field, whose divergence vanishes at
every point. So the transport that rides on it conserves cell by cell and keeps a uniform state uniform.
"""

from dataclasses import dataclass
from typing import Any

from mpi4py import MPI  # noqa: F401

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from ....geometry.beds import Face
from ....model.air.moist import AirProperties
from ....model.arrays import Floats
from ....model.errors import SolveError
from ...fem.algebra import Layout, LinearSolver, Matrix
from ...fem.points import Points
from ...runtime.compilation import compiled
from ...runtime.parallel import global_sum
from ..problem import Bed
from .space import AirSpace, Operator


def resistance(bed: Bed, speed: Any, porosity: Any, air: AirProperties) -> Any:
    """|∇p| over the superficial speed. A law without a porosity changes between zones as Ergun's does."""
    law, diameter, speed = bed.settings.resistance, 6 / bed.specific_surface, np.maximum(speed, 1e-12)

    def ergun(porosity: Any, inertia: float = 1.75) -> Any:
        solid = 1 - porosity
        return (
            (150 * air.viscosity * solid / diameter + inertia * air.density * speed) * solid / (diameter * porosity**3)
        )

    if law.model == "ergun":
        return ergun(porosity)
    if law.model == "darcy":
        if law.permeability is None:
            return ergun(porosity, 0)
        return air.viscosity / law.permeability * ergun(porosity, 0) / ergun(bed.settings.porosity, 0)
    return (law.a or 0) * speed / np.log1p((law.b or 0) * speed) * ergun(porosity) / ergun(bed.settings.porosity)


@dataclass(frozen=True, eq=False)
class FlowField:
    """The airflow at one rate, per m³/s."""

    flow: float
    carrying: dict[int, Operator]  # for each direction
    # At the air's nodes: [node, coordinate], and the pressure as a share of the whole drop.
    velocity: Floats
    pressure: Floats
    # For the pressure drop: the speed, porosity and volume at quadrature points.
    samples: Floats


def pressure_drop(
    bed: Bed, space: AirSpace, patterns: list[FlowField], weights: Floats, flow: Any, air: AirProperties
) -> Any:
    """From the power that the bed dissipates, which an error in the pattern changes only to second order."""
    _, porosity, volume = patterns[0].samples
    # [point, flow]
    speed = (np.atleast_2d(weights) @ [pattern.samples[0] for pattern in patterns]).T
    power = volume @ (resistance(bed, abs(flow) * speed, porosity[:, None], air) * speed**2)
    return flow * global_sum(space.comm, power).reshape(np.shape(flow))


def column_pattern(space: AirSpace, directions: list[int]) -> FlowField:
    shape = space.shape
    carrying = space.advection(fem.Constant(space.mesh, np.ones(1)))
    return FlowField(
        flow=1.0,
        carrying={direction: carrying(direction) for direction in directions},
        velocity=np.full((space.layout.owned, 1), 1 / shape.plan_area),
        pressure=1 - space.coordinates[:, 0] / shape.height,
        samples=np.array([[1 / shape.plan_area], [space.porosities[0]], [shape.plan_area * shape.height]]),
    )


class Airflow:
    """Solves for the pattern of a bin or a section by Newton's method."""

    def __init__(self, space: AirSpace) -> None:
        self._space, mesh = space, space.mesh
        elements = [basix.ufl.element("RTCF", "quadrilateral", 2), basix.ufl.element("DG", "quadrilateral", 1)]
        mixed = fem.functionspace(mesh, basix.ufl.mixed_element(elements))
        self._layout, self._unknown = Layout(mixed), fem.Function(mixed)
        self._flux, self._pressure = ufl.split(self._unknown)
        (flux, pressure), (test_flux, test_pressure) = ufl.TrialFunctions(mixed), ufl.TestFunctions(mixed)
        # Coefficients live on the three-by-three Gauss points that this measure uses.
        dx = ufl.Measure("dx", mesh, metadata={"quadrature_degree": 5})
        self._sampled, self._secant = fem.Function(space.gauss_space(2, (2,))), fem.Function(space.gauss_space(2))
        self._tangent = fem.Function(space.gauss_space(2, (2, 2)))

        def balance(force: Any, flux: Any, pressure: Any) -> Any:
            return (ufl.dot(force, test_flux) - pressure * ufl.div(test_flux) - ufl.div(flux) * test_pressure) * dx

        self._residual = compiled(balance(self._secant * self._flux, self._flux, self._pressure), space.comm)
        self._jacobian = compiled(balance(self._tangent * flux, flux, pressure), space.comm)
        entering = -ufl.dot(test_flux, ufl.FacetNormal(mesh)) * space.ds(int(Face.INLET))
        self._inflow = self._layout.assemble(compiled(entering, space.comm))
        held = fem.locate_dofs_topological(mixed.sub(0), 1, space.facets[space.faces > Face.OUTLET])
        self._held = held[held < self._layout.owned]
        self._carrying = space.advection(self._flux)

        self._nodes = self._secant.function_space.dofmap.list[: len(space.cells.cells)].ravel()
        points = Points(space.cells, self._secant.function_space.ufl_element().basix_element.points)
        self._weight = space.shape.weight[0] + space.shape.weight[1] * points.coordinates[:, 0]
        rule = np.prod(np.where(np.isclose(points.reference, 0.5), 8 / 18, 5 / 18), axis=1)
        self._volume = self._weight * np.abs(np.linalg.det(points.jacobians)) * np.tile(rule, len(space.cells.cells))
        self._porosity = space.porosities[points.regions]

    def pattern(self, bed: Bed, flow: float, directions: list[int]) -> FlowField:
        space, air = self._space, bed.kernel.stream.properties(0.0)
        typical = 1 / space.shape.plan_area
        unit = float(resistance(bed, flow * typical, bed.settings.porosity, air)) * typical
        values, drop = np.zeros(self._layout.owned), 0.0
        velocity = np.zeros((len(self._weight), 2))
        for iteration in range(40):
            speed = np.linalg.norm(velocity, axis=1) if iteration else np.full(len(velocity), typical)
            secant, ahead = (resistance(bed, flow * speed * factor, self._porosity, air) for factor in (1, 1 + 1e-6))
            along = velocity / np.maximum(speed, 1e-300)[:, None]
            tangent = secant[:, None, None] * np.eye(2) + np.einsum(
                "p,pi,pj->pij", (ahead - secant) / 1e-6, along, along
            )
            self._secant.x.array[self._nodes] = secant / (unit * self._weight)
            self._tangent.x.array.reshape(-1, 2, 2)[self._nodes] = tangent / (unit * self._weight)[:, None, None]
            self._unknown.x.array[:] = self._layout.with_ghosts(values)
            residual = self._layout.assemble(self._residual) - drop * self._inflow
            with LinearSolver(Matrix.of(self._jacobian), self._held, symmetric=True, pivoting=True) as solver:
                change, per_pressure = solver.solve(-residual), solver.solve(self._inflow)
            # The inlets share one pressure, which is whatever passes the whole flow.
            passed, gain = global_sum(space.comm, np.array([values + change, per_pressure]) @ self._inflow)
            values, drop = values + change + (1 - passed) / gain * per_pressure, drop + (1 - passed) / gain
            self._unknown.x.array[:] = self._layout.with_ghosts(values)
            self._sampled.interpolate(self._unknown.sub(0))
            previous, velocity = velocity, self._sampled.x.array.reshape(-1, 2)[self._nodes] / self._weight[:, None]
            moved = global_sum(
                space.comm, self._volume @ np.array([(velocity - previous) ** 2, velocity**2]).sum(axis=2).T
            )
            # Newton's next change would be about the square of this one.
            if bed.settings.resistance.model == "darcy" or moved[0] < 1e-2 * bed.case.solver.tolerance * moved[1]:
                return self._finished(flow, directions, velocity, drop)
        raise SolveError(f"the airflow at {flow:g} m³/s did not converge; check bed.resistance")

    def _finished(self, flow: float, directions: list[int], velocity: Floats, drop: float) -> FlowField:
        space, count = self._space, self._space.layout.owned
        flux, pressure = fem.Function(space.gauss_space(space.degree, (2,))), fem.Function(space.scalars)
        flux.interpolate(self._unknown.sub(0))
        pressure.interpolate(self._unknown.sub(1))
        weight = space.shape.weight[0] + space.shape.weight[1] * space.coordinates[:, :1]
        by_cell = flux.x.array.reshape(-1, 2)[flux.function_space.dofmap.list[: len(space.nodes)].ravel()]
        return FlowField(
            flow=flow,
            carrying={direction: self._carrying(direction) for direction in directions},
            velocity=space.at_nodes(by_cell) / weight,
            pressure=pressure.x.array[:count] / drop,
            samples=np.array([np.linalg.norm(velocity, axis=1), self._porosity, self._volume]),
        )


def patterns_for(bed: Bed, space: AirSpace, count: int) -> list[FlowField]:
    """Patterns at the flows that the fan has, or at `count` flows between which the others are interpolated."""
    low, high = bed.flow.bounds(bed.kernel.end)
    directions = [1] + [-1] * (low < 0)
    if space.shape.dimension == 1:
        flows = [1.0]
    else:
        is_stepped = (
            not bed.flow.amplitude and not ((np.diff(bed.flow.knots) > 0) & (np.diff(bed.flow.values) != 0)).any()
        )
        strongest = max(-low, high) or 1.0
        flows = [flow for flow in np.unique(np.abs(bed.flow.values)).tolist() if 0 < flow <= strongest] or [strongest]
        is_straight = not all(map(space.shape.varies_along, (0, 1))) and len(space.porosities) == 1
        if is_straight or bed.settings.resistance.model == "darcy":
            flows = [strongest]
        elif not is_stepped or len(flows) > count:
            flows = (
                np.linspace(np.sqrt(max(low, -high, strongest / count**2 / 4)), np.sqrt(strongest), count) ** 2
            ).tolist()
    air = bed.kernel.stream.properties(0.0)
    key = (
        tuple(flows),
        tuple(directions),
        bed.settings.resistance,
        bed.specific_surface,
        float(air.viscosity / air.density),
    )
    if space.attachments.get("patterns", (None,))[0] != key:
        if space.shape.dimension == 1:
            space.attachments["patterns"] = key, [column_pattern(space, directions)]
        else:
            solver = space.attachments["airflow"] = space.attachments.get("airflow") or Airflow(space)
            space.attachments["patterns"] = key, [solver.pattern(bed, flow, directions) for flow in flows]
    return list(space.attachments["patterns"][1])
