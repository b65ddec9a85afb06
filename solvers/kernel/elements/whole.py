"""What the terms at a point need to know of the kernel as a whole: its means, its shape, and what it absorbs."""

from typing import Any

import numpy as np

from ....geometry.depths import depths
from ....model.arrays import Floats
from ...fem.quadrature import Quadrature, content
from ...fem.space import Space
from ...physics.state import State
from ...physics.terms import mean_of
from ...runtime.parallel import collectively, global_sum
from ..fields import Field
from ..problem import Kernel
from .discretization import laws_at
from .shrinking import Shrinking


def mean_weights(space: Space, field: Field) -> Floats:
    """Those of this rank's nodes in the field's mean, by its first capacity."""
    regions = space.quadrature_points.regions
    mass = global_sum(space.comm, content(space, (field.capacity / field.scale)[regions]).sum())
    return content(space, field.capacity[regions]) / float(mass)


class WholeKernel:
    """`values` follows the kernel's `of_whole`, and `geometries` holds that of each quadrature."""

    def __init__(self, kernel: Kernel, space: Space, shrinking: Shrinking | None) -> None:
        self._kernel, self._space, self.shrinking = kernel, space, shrinking
        points = space.quadrature_points
        self.laws, self.depths = laws_at(kernel, space, points), np.zeros(len(points.regions))
        if kernel.reads("depth"):
            self.depths = depths(kernel.body, space.frame.embed(points.coordinates) * kernel.body.size)
        self._weights = np.array([mean_weights(space, field) for field in kernel.fields if kernel.reads("mean")])
        self.values, self.geometries = np.ones((len(kernel.of_whole), 1)), dict[Quadrature, Floats]()
        # The present size over the first.
        self.size_ratio = 1.0

    def state(self, time: float, unknowns: Floats) -> State:
        """At the quadrature's points, from the `unknowns` [field, owned node]."""
        points, nodal = self._space.quadrature_points, self._space.by_node_of_cell(unknowns)
        return self.laws.at(
            time, np.array([points.values(self._space.element, of_field) for of_field in nodal]), depth=self.depths
        )

    def mean(self, values: Floats, weights: Any = 1.0) -> float:
        """Of values at those points, over the first volume."""
        volumes = self._space.quadrature_volumes * weights
        return float(np.divide(*global_sum(self._space.comm, [(values * volumes).sum(), volumes.sum()])))

    def volume_ratios(self, at: State) -> Floats:
        found: Floats = collectively(self._space.comm, lambda: at.volume_ratio) + np.zeros(at.shape)
        return found

    def update(self, time: float, unknowns: Floats, inside: list[Quadrature], outside: list[Quadrature]) -> None:
        kernel, comm, found = self._kernel, self._space.comm, dict[str, Any]()
        if kernel.reads("mean"):
            found |= zip(
                map(mean_of, kernel.names), global_sum(comm, (self._weights * unknowns).sum(axis=1)), strict=True
            )
        if kernel.weighted_terms or kernel.shrinks or kernel.inner_isotherms:
            at = self.state(time, unknowns)
            for term in kernel.weighted_terms:
                weights = collectively(comm, lambda: term.weight(at) * at.volume_ratio)  # noqa: B023
                found[mean_of(term.name)] = max(self.mean(weights), 1e-300)
            if kernel.inner_isotherms:
                found[mean_of("moisture")] = self.mean(at.moisture, self.laws.dry_density)
            if self.shrinking:
                displacement = self.shrinking.displacement(ratios := self.volume_ratios(at))
                self.geometries = {
                    quadrature: self.shrinking.geometry(quadrature, displacement) for quadrature in (*inside, *outside)
                }
                areas = [
                    sum(self.geometries[side].sum() for side in outside),
                    sum(side.geometry.sum() for side in outside),
                ]
                found["area_ratio"] = np.divide(*global_sum(comm, areas))
                self.size_ratio = self.mean(ratios) ** (1 / kernel.body.dimension)
        self.values[:, 0] = [found[name] for name in kernel.of_whole]
