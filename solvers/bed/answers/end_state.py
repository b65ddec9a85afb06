"""The state that a bed or a dryer leaves for a later run."""

from collections.abc import Mapping, Sequence

import numpy as np

from ....model.arrays import Floats
from ....model.case.start.end_state import EndState
from ...fem.stored import gathered
from ...kernel.handover import end_state, radii_in
from ..system import BedSystem


def bed_state(system: BedSystem, time: float, values: Floats, edges: Mapping[str, Sequence[float]]) -> EndState | None:
    """Only the first rank has it. The mean kernel is that of the grain that is in the bed. The `edges` are by axis."""
    bed, kernels, (air, states) = system.bed, system.kernels, system.split(values)
    volumes = system.grain_volumes * bed.holds(time)[system.space.regions]
    arrays = gathered(system.space, values=states, air=np.transpose(list(air.values())))
    if not (parts := system.comm.gather((states, volumes))):
        return None
    states, volumes = (np.concatenate(by_rank) for by_rank in zip(*parts, strict=True))
    (mixed,) = kernels.blended(states, volumes[None] / volumes.sum())
    table = kernels.values_at(*radii_in(kernels.kernel.body)).T
    arrays |= {"table": table, "mean_weights": kernels.mean_weights}
    found = end_state(bed.kernel, time, mixed @ table, (mixed * kernels.mean_weights).sum(axis=1), **arrays)
    found.about.update(air=list(air), edges=edges, fan=system.supply.fan.state_at(time))
    if not bed.holds(time).all():
        found.about["place"] |= {"is_full": False}
    return found
