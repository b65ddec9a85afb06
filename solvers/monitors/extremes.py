"""The highest value of a quantity in a body, and the quantities that are watched in kernels and beds alike."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats
from ..physics.elasticity import moduli
from ..physics.state import State
from ..results.summary import Extreme, Place
from ..runtime.parallel import Comm


class Sample(NamedTuple):
    """A quantity at this rank's points, and the place of the point with a given flat index."""

    values: Floats
    place: Callable[[int], Place] = lambda _: Place()


class Samples(NamedTuple):
    """What the monitors are shown of a body at one time."""

    # By the name of the summary's answer that is their highest value.
    highest: dict[str, Sample]
    # Under sorption, the [point, height and offset] at which water condenses. In one kernel there are no columns.
    condensing: Floats | None = None


def highest(comm: Comm, time: float, sample: Sample) -> Extreme:
    values, offer = sample.values.ravel(), Extreme(-np.inf, time)
    if len(values):
        offer = Extreme(float(values[at := int(values.argmax())]), time, sample.place(at))
    return max(comm.allgather(offer), key=lambda extreme: extreme.value) if comm.size > 1 else offer


def lowest(comm: Comm, time: float, sample: Sample) -> Extreme:
    found = highest(comm, time, Sample(-sample.values, sample.place))
    return replace(found, value=-found.value)


def stress_samples(at: State, swelling: Floats, least: Floats, most: Sample) -> dict[str, Sample]:
    """From the least and the greatest principal stress. Raises StepFailure where the strength has no allowed value."""
    samples = {
        "peak_tension": most,
        "largest_strain": Sample(np.abs(swelling) / 3),
        # For the tolerance. Where swelling is uniform there is no stress, and its round-off must not count as an error.
        "stress_scale": Sample(np.maximum(np.maximum(most.values, -least), 1e-4 * moduli(at)[0] * np.abs(swelling))),
    }
    if any("tensile_strength" in material for material in at.laws.medium.materials):
        samples["peak_strength_ratio"] = Sample(np.nan_to_num(most.values / at["tensile_strength"]), most.place)
    return samples
