"""Air that rises through grain fast enough to carry its weight."""

from collections.abc import Iterator

import numpy as np

from ....model import units
from ....model.case.case import Case
from ....model.case.display import display_of
from ....model.severity import Alarm
from ..problem import Bed

# The share of its weight at which grain begins to loosen and to blow away from the surface.
_LOOSENING = 0.8


def lifting_warning(case: Case, subject: str, speed: float, gradient: float, bulk_density: float) -> Iterator[str]:
    """For air that rises at a superficial `speed` against a pressure `gradient`."""
    if (lift := gradient / (bulk_density * units.GRAVITY)) > _LOOSENING:
        yield Alarm(
            f"{subject} {'would lift' if lift > 1 else 'comes close to lifting'} the grain: rising at "
            f"{display_of(case).text(speed, units.VELOCITY)}, it pushes with {lift:.2f} times the grain's weight. "
            "The grain would fluidize, and the model is of grain that stays packed. Use less air for each m² of floor."
        )


def lifting_warnings(bed: Bed, grain_mass: float) -> Iterator[str]:
    """For the air spread evenly over the floor."""
    stream, shape = bed.kernel.stream, bed.shape
    if bed.settings.outlets and not any(opening.side == "top" for opening in bed.settings.outlets):
        return
    times = stream.sample_times(bed.kernel.end)
    speeds = np.maximum(bed.flow(times), 0) / shape.plan_area
    gradients = bed.resistance(stream.properties(times), speeds, bed.settings.porosity) * speeds
    bulk_density, worst = grain_mass / shape.volumes()[0], gradients.argmax()
    yield from lifting_warning(bed.case, "The air", speeds[worst], gradients[worst], bulk_density)
