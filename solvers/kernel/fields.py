"""One field of a kernel, with the coefficients that it has at the start."""

import math
from dataclasses import dataclass

import numpy as np

from ...geometry.mesh_body import MeshBody
from ...geometry.shapes import Body
from ...model.air.signals import Signal
from ...model.arrays import Floats, gauss_points
from ...model.columns import HistoryColumn
from ...model.schema.profiles import Profile

# An infinite transfer coefficient may be taken as that of this Biot number.
_INFINITE_BIOT = 1e7


@dataclass(frozen=True, eq=False)
class Field:
    """A field with its plain terms at the initial state. Its unknown u is continuous; in a layer it is `scale` × u.

        capacity ∂u/∂t = ∇·(conductance ∇u) + source,   conductance ∂u/∂n = exchange_factor × transfer × (air − u)

    Arrays run over the layers. These are all that the modes solve, and they give every run its scales.
    """

    name: str
    initial: Profile
    capacity: Floats
    conductance: Floats
    source: Floats
    scale: Floats
    exchange_factor: Floats
    air: Signal
    transfer: float = 0.0
    # Set where `air` is only the first of the values that the field is driven to: their lowest and highest.
    air_bounds: tuple[float, float] | None = None

    @property
    def is_dirichlet(self) -> bool:
        return math.isinf(self.transfer)

    @property
    def diffusivity(self) -> Floats:
        return self.conductance / self.capacity

    def driving_bounds(self, end: float) -> tuple[float, float]:
        values = (*self.initial.bounds(), *(self.air_bounds or self.air.bounds(end)))
        return min(values), max(values)

    def finite_transfer(self, size: float) -> float:
        """Where a solver cannot prescribe the surface's value."""
        at_unit_biot = float(self.conductance[-1] / (self.exchange_factor[-1] * size))
        return _INFINITE_BIOT * at_unit_biot if self.is_dirichlet else self.transfer

    def column(self, part: str = "", probe: str = "") -> str:
        return HistoryColumn(self.name, part, probe).name


def inner_resistance(body: Body | MeshBody, field: Field) -> float:
    return float((np.diff(body.extents, prepend=0) * body.equivalent_radius / field.conductance).sum())


def layer_means(profile: Profile, body: Body | MeshBody) -> Floats:
    """The volume mean of an initial profile over each layer."""
    if profile.is_uniform:
        return np.full(len(body.extents), profile.values[0])
    edges = np.unique([*np.linspace(0, 1, 33), *profile.positions, *body.extents])
    positions, weights = gauss_points(edges, 8)
    volumes, layers = weights * positions ** (body.dimension - 1), np.searchsorted(body.extents, positions)
    return np.bincount(layers, volumes * profile(positions)) / np.bincount(layers, volumes)
