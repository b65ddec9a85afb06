"""The state that one kernel on finite elements leaves, and takes up."""

from typing import TYPE_CHECKING

import numpy as np

from ....geometry.shapes import Body
from ....model.arrays import Floats
from ....model.case.start.end_state import EndState
from ...fem.points import Points
from ...fem.space import Space
from ...fem.stored import evaluated, gathered
from ...runtime.parallel import global_sum
from ..handover import end_state, radii_in

if TYPE_CHECKING:
    from ..problem import Kernel

# Where a kernel is not radial, its profile is the mean over so many shells.
_SHELLS = 24


def _form(kernel: "Kernel", space: Space) -> list[object]:
    """Two runs that share this have meshes of the same body."""
    grain = kernel.case.resolved()["grain"]
    return [repr(space.frame), *(grain.get(key) for key in ("shape", "semi_axes", "length", "sides", "file"))]


def _shell_means(kernel: "Kernel", space: Space, values: Floats) -> Floats:
    """[field, radius]. A user's mesh has no radius, and gives its mean."""
    points, volumes = space.quadrature_points, space.quadrature_volumes
    shells = np.zeros(len(volumes), dtype=int)
    r = np.zeros(len(volumes))
    if isinstance(kernel.body, Body):
        r = kernel.body.position(space.frame.embed(points.coordinates) * kernel.body.size)
        shells = (_SHELLS * np.arcsin(r.clip(0, 1)) / (np.pi / 2)).astype(int).clip(max=_SHELLS - 1)
    fields = (points.values(space.element, nodal) for nodal in space.by_node_of_cell(values))
    sums = global_sum(
        space.comm, np.array([np.bincount(shells, volumes * part, _SHELLS) for part in (1 + 0 * r, r, *fields)])
    )
    middles, *means = sums[1:, sums[0] > 0] / sums[0, sums[0] > 0]
    return np.array([np.interp(radii_in(kernel.body)[0], middles, mean) for mean in means])


def kernel_state(kernel: "Kernel", space: Space, time: float, values: Floats, means: Floats) -> EndState | None:
    """From unknowns [field, owned node]. Only the first rank has it."""
    mixed = None if space.frame.dimension == 1 else _shell_means(kernel, space, values)
    if not (arrays := gathered(space, values=values.T[..., None])):
        return None
    if mixed is None:
        mixed = evaluated(arrays, arrays["values"][..., 0], radii_in(kernel.body)[0][:, None]).T
    mixed[len(kernel.local_fields) :] = means[len(kernel.local_fields) :, None]
    found = end_state(kernel, time, mixed, means, **arrays)
    found.about["form"] = _form(kernel, space)
    return found


def inherited_values(kernel: "Kernel", space: Space, points: Points) -> dict[str, Floats]:
    """By field, where the earlier run had this very body. Otherwise the mean profile serves."""
    handover = kernel.case.handover
    if handover is None or handover.state.about.get("form") != _form(kernel, space):
        return {}
    state = handover.state
    found = evaluated(state.arrays, state.arrays["values"][..., 0], points.coordinates)
    return dict(zip(state.names, found.T, strict=True))
