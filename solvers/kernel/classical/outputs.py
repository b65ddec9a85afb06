"""What a kernel shows that is solved with no finite elements."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ....geometry.frames import frame_of
from ....geometry.grading import graded_plan
from ....geometry.shapes import Body, Shape
from ....geometry.unfolding import Lattice, unfold
from ....model.arrays import Floats
from ....model.case.start.end_state import EndState
from ....model.schema.profiles import Profile
from ...driver.level import Outputs, Record, Row
from ...monitors.extremes import Samples
from ...results.solution import FieldSeries
from ...runtime.parallel import ALONE
from ...time import breakpoints
from ..elements.discretization import grading_for
from ..handover import end_state, radii_in
from ..problem import Kernel
from ..samples import kernel_samples


class RadialOutputs(Outputs):
    """Values are [field, radius of the `lattice`], or [field, 1] for a lumped kernel that is stepped."""

    comm = ALONE

    def __init__(self, kernel: Kernel, onto: Shape | None) -> None:
        assert isinstance(kernel.body, Body)
        self._kernel, self._body, self._onto = kernel, kernel.body, onto

    def first_row(self) -> Row:
        return self._kernel.first_row()

    def row(self, time: float, values: Floats) -> Row:
        """Of a lumped kernel. The modes read their own columns."""
        pairs = zip(self._kernel.fields, values[:, 0], strict=True)
        row = {name: unit * value for field, value in pairs for name, unit in self._kernel.uniform_row(field).items()}
        return self._kernel.with_outputs(row)

    def samples(self, time: float, values: Floats) -> Samples:
        return kernel_samples(self._kernel, time, values, slice(-1, None))

    @cached_property
    def lattice(self) -> Lattice:
        kernel, body = self._kernel, self._body
        grading = grading_for(kernel, breakpoints.shortest_span(kernel.signals, kernel.times))
        plans = [graded_plan(body, frame_of(body, 1), grading, level).edges[0] for level in range(7)]
        edges = np.array(min(plans, key=lambda edges: abs(len(edges) - 40)))
        parts = [edges[(edges >= layer) & (edges <= layer + 1)] for layer in range(len(body.boundaries))]
        layers = np.concatenate([np.full(len(part), layer) for layer, part in enumerate(parts)])
        radii = np.interp(np.concatenate(parts), np.arange(len(parts) + 1), [0, *body.extents])
        starts = np.flatnonzero(np.diff(layers) == 0)
        return Lattice(radii[:, None], np.column_stack([starts, starts + 1]), layers)

    def end_state(self, time: float, values: Floats) -> EndState:
        kernel, known, radii = self._kernel, self.lattice.points[:, 0], radii_in(self._body)[0]
        mixed = np.array([np.interp(radii, known, unknown + 0 * known) for unknown in values])
        ends = (
            replace(field, initial=Profile(tuple(radii), tuple(values)))
            for field, values in zip(kernel.fields, mixed, strict=True)
        )
        row = replace(kernel, fields=tuple(ends)).first_row()
        return end_state(kernel, time, mixed, np.array([row[field.column("mean")] for field in kernel.fields]))

    def series(self, record: Record) -> FieldSeries:
        fields, lattice = self._kernel.local_fields, self.lattice
        mesh = unfold(lattice, frame_of(self._body, 1), self._body.size, onto=self._onto)

        def at(row: int) -> dict[str, Floats]:
            values = record.field_values(row) if row else [field.initial(lattice.points[:, 0]) for field in fields]
            floors = (variable.floor for variable in self._kernel.variables)
            pairs = zip(fields, map(np.maximum, values, floors), strict=False)
            return {field.name: mesh.spread(nodal * field.scale[lattice.point_regions]) for field, nodal in pairs}

        return FieldSeries(mesh, at)
