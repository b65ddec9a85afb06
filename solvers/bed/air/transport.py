"""What flow, conduction, dispersion and the sides bring to the air at each node of a bed.

physics/bulk/air.py lists the terms. Each is a constant matrix from forms/bed_air.py, times a factor that may change
with time, applied to the nodal values of one quantity that the air carries.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache, partial
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....geometry.beds.shape import Face
from ....model.arrays import Floats, Mask
from ...fem.air_space import AirSpace
from ...fem.algebra import QuickProduct, Resource
from ...forms.bed_air import Operator, diffusion, exchange
from ...physics.bulk.air import AirTerm, BulkAir, carried
from ...tracing.derivatives import jacobian
from ...tracing.programs import Traced
from ...tracing.symbols import Symbols, Value
from ..problem import Bed
from .convection import NaturalConvection
from .headspace import BedHeadspace
from .matrix import AirMatrix
from .supply import AirSupply, Conditions

# The places outside the bed, in the order of `Conditions.outside`.
_NEAR, _FAR, _FIRST_SIDE = range(3)
# So many sets of terms keep their matrices. A changing flow passes through many, and in 2D each is large.
_MOST_SUMS = 4


class AirGains(NamedTuple):
    # [field, node]
    at_nodes: Floats
    # For each field, what this rank's part of the boundary lets in.
    entering: Floats


class AirJacobian(NamedTuple):
    """The derivatives [equation, field, node] of what a node's air stores, loses, and lets in at the boundary."""

    stored: Floats
    losses: Floats
    entering: Floats
    # The conductance of each node to the bed's surroundings, which is a part of those.
    sides: Floats


class _DiscreteTerm(NamedTuple):
    term: AirTerm
    operator: Operator
    # The first of the places outside that the operator's loads draw on.
    outside: int


class _TermSum:
    """Some terms as one sparse matrix, so that an iteration needs one product however many act."""

    def __init__(self, air: BulkAir, places: int, terms: tuple[_DiscreteTerm, ...]) -> None:
        self._air, self._terms, fields = air, terms, len(air.fields)
        to_nodes, to_boundary = [], []
        for term, operator, outside in terms:
            loads = np.zeros((places, len(operator.drain)))
            loads[outside : outside + len(operator.loads)] = operator.loads
            # The term's matrix takes the nodes and then the places outside, and adds to the rows of its own equation.
            equation = sparse.eye_array(fields, 1, k=-air.fields.index(term.field))
            to_nodes.append(sparse.kron(equation, sparse.hstack([-operator.matrix, loads.T]), "csr"))
            to_boundary.append(sparse.kron(equation, np.append(-operator.drain, loads.sum(axis=1))[None], "csr"))
        self._product = QuickProduct(sparse.block_array([to_nodes, to_boundary], format="csr"))
        # These are views of the product's own vectors.
        self._operands = [self._product.values.reshape(len(terms), -1)]
        self._gains = AirGains(self._product.result[:-fields].reshape(fields, -1), self._product.result[-fields:])
        self._fill_operands = Traced(self._operands_of)

    def _operands_of(self, air: Symbols, *factors: Value) -> tuple[list[Value]]:
        quantities = carried(self._air.named(air))
        return ([factor * quantities[item.term.quantity] for item, factor in zip(self._terms, factors, strict=True)],)

    def __call__(self, air: Floats, factors: tuple[float, ...]) -> AirGains:
        """From the air at the nodes, and then at the places outside."""
        self._fill_operands(air, *factors, into=self._operands)
        self._product.update()
        return self._gains


def _wall_facets(bed: Bed, space: AirSpace, side: str) -> Mask:
    """Those of one key of the wall."""
    is_left = (space.sides == "inner") & ("left_wall" in bed.exchanges)
    is_chosen: Mask = (space.faces == Face.WALL) & (is_left == (side == "left_wall"))
    if parts := [wall for wall in bed.settings.walls if wall.azimuth]:
        given, azimuths = bed.settings.surroundings[side], space.azimuths + bed.shape.bearing
        for part in [part for part in parts if part is given] or parts:
            is_chosen &= part.faces(azimuths) == (part is given)
    return is_chosen


def _side_operators(bed: Bed, space: AirSpace, side: str) -> list[Operator]:
    """Through the side's sealed stretches, and then through its openings."""
    is_open, directions = space.faces <= Face.OUTLET, len(bed.exchanges[side].temperatures)
    if "wall" in side:
        chosen = [_wall_facets(bed, space, side)]
    else:
        chosen = [(space.sides == side) & facets for facets in (~is_open, is_open)]
    # All ranks must agree on whether to assemble anew.
    key = list(bed.exchanges), [wall.azimuth for wall in bed.settings.walls], directions
    return space.cached(side, key, lambda: [exchange(space, facets, directions) for facets in chosen])


def exposed(side: list[Operator], now: Conditions) -> list[Operator]:
    """Of a side's sealed stretches and its openings. While the fan runs, its own air is all that an opening meets."""
    return side[:1] if now.flow else side


class AirTransport(Resource):
    """Arrays of the air's unknowns are [field, node]."""

    def __init__(self, supply: AirSupply) -> None:
        self._supply, self._bed, self._space, self._air = supply, supply.bed, supply.space, supply.bed.air
        bed, space, fields = self._bed, self._space, self._air.fields
        has_conduction = bed.settings.conductivity and "temperature" in fields
        has_dispersion = bed.settings.dispersion and "moisture" in fields
        self._conduction = self.diffusion("conduction", np.ones_like(space.porosities)) if has_conduction else {}
        self._dispersion = self.diffusion("dispersion", space.porosities) if has_dispersion else {}
        self.side_operators = [_side_operators(bed, space, side) for side in bed.exchanges]
        # The first place outside of each side, and the number of all places.
        *self._places, places = accumulate(
            (len(side.temperatures) for side in bed.exchanges.values()), initial=_FIRST_SIDE
        )
        # [with the fan on or off, side, node]
        areas = [
            [np.sum([part.drain for part in parts[:count]], axis=0) for parts in self.side_operators]
            for count in (1, None)
        ]
        self._side_areas = self.collected(np.reshape(areas, (2, -1, space.layout.with_ghost_count)))
        self.headspace = None
        if bed.roof:
            top = list(bed.exchanges).index("top")
            self.headspace = BedHeadspace(supply, np.array(areas)[:, top], self._places[top])
        self.convection = NaturalConvection(bed, space) if bed.settings.natural_convection else None

        advection = [operator for flow in supply.flow_fields for operator in flow.advection.values()]
        operators = [*advection, *self._conduction.values(), *self._dispersion.values(), *chain(*self.side_operators)]
        patterns = [operator.matrix for operator in operators] + (
            [self.convection.pattern()] if self.convection else []
        )
        self.matrix = AirMatrix(space, len(fields), patterns)
        self._entries = {operator: self.matrix.by_pair(operator.matrix) for operator in operators}

        self._sum_of = lru_cache(_MOST_SUMS)(partial(_TermSum, self._air, places))
        self._inside_and_outside = np.zeros((len(fields), space.layout.with_ghost_count + places))
        self._inside, self._outside = np.split(self._inside_and_outside, [-places], axis=1)
        # For the conditions that were last asked about.
        self._now: Conditions | None = None
        self._flux: Floats | None = None
        # The flux of natural convection with which the `gains` were last found.
        self.circulation = np.zeros(0)
        self._derivatives = Traced(self._derivatives_of)
        self._circulating = Traced(lambda air: (self._pore_density * self._air.conserved(air),), overwrites=True)

    def diffusion(self, name: str, by_region: Floats) -> dict[float, Operator]:
        """For each share of the height that is ever filled. The loads are the regions."""
        bed, space, regions = self._bed, self._space, np.arange(len(by_region))
        fillings = [by_region * (regions <= last) for last in regions] if bed.is_ever_part_full else [by_region]
        operators = space.cached(
            name, bed.has_fixed_ends, lambda: [diffusion(space, filled, bed.has_fixed_ends) for filled in fillings]
        )
        return dict(zip(np.unique(bed.filled.values).tolist(), operators, strict=True))

    def _acting(self, now: Conditions) -> Iterator[tuple[_DiscreteTerm, float]]:
        """The terms that act now, with their factors."""
        settings, density = self._bed.settings, dict(zip(self._air.fields, now.density, strict=True))
        for term in self._air.terms:
            if term.mechanism == "advection" and now.flow:
                for weight, flow in zip(now.weights.tolist(), self._supply.flow_fields, strict=True):
                    if weight:
                        discrete = _DiscreteTerm(term, flow.advection[now.direction], _FAR if now.flow < 0 else _NEAR)
                        yield discrete, weight * abs(now.flow) * density[term.field]
            elif term.mechanism == "conduction" and self._conduction:
                yield _DiscreteTerm(term, self._conduction[now.filled], _NEAR), settings.conductivity
            elif term.mechanism == "dispersion" and self._dispersion:
                yield (
                    _DiscreteTerm(term, self._dispersion[now.filled], _NEAR),
                    settings.dispersion * density["moisture"],
                )
            elif term.mechanism == "sides":
                for place, operators, factor in zip(self._places, self.side_operators, now.exchanges, strict=True):
                    for operator in exposed(operators, now):
                        yield _DiscreteTerm(term, operator, place), factor
            elif term.mechanism == "headspace" and self.headspace:
                for operator in exposed(self.side_operators[self._places.index(self.headspace.place)], now):
                    yield _DiscreteTerm(term, operator, self.headspace.place), self.headspace.coefficients[1]

    @cached_property
    def _pore_density(self) -> Floats:
        """As `Conditions.density`, of the air that circulates."""
        return np.array(self._air.densities(self._bed.pore_air, self._bed.first_air(self._bed.kernel.start)))

    def with_ghosts(self, air: Floats) -> Floats:
        return air if self._space.comm.size == 1 else np.array([self._space.layout.with_ghosts(row) for row in air])

    def collected(self, local: Floats) -> Floats:
        """[..., owned node], from what each rank's cells add."""
        if self._space.comm.size == 1:
            return local
        rows = [self._space.layout.collected(row) for row in local.reshape(-1, local.shape[-1])]
        return np.reshape(rows, (*local.shape[:-1], self._space.layout.owned))

    def gains(self, now: Conditions, air: Floats) -> AirGains:
        """The next call overwrites them."""
        if self._now is not now:
            terms, self._now, self._outside[:] = dict(self._acting(now)), now, now.outside
            self._sum, self._factors = self._sum_of(tuple(terms)) if terms else None, tuple(terms.values())
        if self._sum is None:
            return AirGains(np.zeros(air.shape), np.zeros(len(air)))
        self._inside[:] = self.with_ghosts(air)
        if self.headspace:  # A fan that sucks draws its air from there.
            found = self.headspace.state(now, self._inside)[: 1 + self._air.is_sorbing]
            self._outside[: len(found), self.headspace.place] = self._outside[: len(found), _FAR] = found
        at_nodes, entering = self._sum(self._inside_and_outside, self._factors)
        if self.convection and not now.flow:
            (densities,) = self._circulating(np.ascontiguousarray(self._inside))
            self.circulation = self.convection.flux(self._inside[0]) if self._flux is None else self._flux
            at_nodes += self.convection.gains(self.circulation, densities)
        return AirGains(self.collected(at_nodes), entering)

    def hold_circulation(self, now: Conditions, air: Floats) -> None:
        """Keep the present flow of natural convection, for a step that is too short to change it."""
        self._flux = None
        if self.convection and not now.flow and not self._supply.fan.is_sealed:  # A sealed bed may step over weeks.
            self._flux = self.convection.flux(self._space.layout.with_ghosts(air[0])).copy()

    def _derivatives_of(self, air: Symbols) -> tuple[Symbols, Symbols]:
        """Those of what each equation conserves, and of the quantity of each term."""
        quantities = carried(self._air.named(air))
        moved = [quantities[term.quantity] for term in self._air.terms]
        return jacobian(self._air.conserved(air), air), jacobian(moved, air)

    def linearize(self, now: Conditions, air: Floats, air_capacity: Floats) -> tuple[Floats, AirJacobian]:
        """Also gives the derivatives of all the losses, as the entries of the `matrix`."""
        fields, owned, columns = len(air), air.shape[1], self.matrix.columns
        air = np.ascontiguousarray(self.with_ghosts(air))
        of_conserved, of_terms = self._derivatives(air)
        losses, (strength, entering) = np.zeros((fields, fields, len(columns))), np.zeros((2, fields, *air.shape))
        for (term, operator, _), factor in self._acting(now):
            equation, derivative = self._air.fields.index(term.field), factor * of_terms[self._air.terms.index(term)]
            losses[equation] += self._entries[operator] * derivative.take(columns, axis=1)
            strength[equation] += operator.strength * derivative
            entering[equation] -= operator.drain * derivative
        if self.convection and not now.flow:  # How the flow itself changes is left to the iteration.
            entries = self.matrix.by_pair(self.convection.matrix(self.convection.flux(air[0])))
            losses += self._pore_density[:, None, None] * entries * of_conserved.take(columns, axis=2)
        of_nodes = self.collected(strength), self.collected(entering)
        return losses, AirJacobian(air_capacity[:, None] * of_conserved[..., :owned], *of_nodes, self.sides(now))

    def sides(self, now: Conditions) -> Floats:
        """The conductance of each node to the bed's surroundings."""
        found: Floats = np.dot(now.exchanges, self._side_areas[int(not now.flow)])
        return found

    def close(self) -> None:
        self.matrix.close()
        if self.convection:
            self.convection.close()
        self.convection = None
