"""When a law that reads the time jumps or turns. A time step must end there, or it could pass over a whole pulse."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...model.air.signals import MAX_BREAKS
from ...model.arrays import Floats
from .derivatives import jacobian
from .expressions import Expression
from .symbols import Symbol

_SAMPLES = 4000


def _least_count(indicator: Callable[[Floats], Any], end: float) -> int:
    """Of its changes. It takes a moment, where finding each of a million would take long."""
    times = end * np.sort(np.random.default_rng(0).random(3 * MAX_BREAKS))  # Even ones could fall in with its period.
    return int(np.count_nonzero(np.diff(np.nan_to_num(indicator(times)))))


def _changes(indicator: Callable[[Floats], Any], samples: Floats) -> Floats:
    """The times at which a function that only steps has just taken a new value."""
    found = np.zeros(0)
    while len(found) <= MAX_BREAKS:
        values = np.nan_to_num(indicator(samples) + 0 * samples)
        is_open = (values[1:] != values[:-1]) & (np.nextafter(samples[:-1], np.inf) < samples[1:])
        if not is_open.any():
            return samples[1:][values[1:] != values[:-1]]
        if is_open.sum() > _SAMPLES and _least_count(indicator, samples[-1]) > MAX_BREAKS:
            break
        early, late, before = samples[:-1][is_open], samples[1:][is_open], values[:-1][is_open]
        for _ in range(64):  # Among the floats' bit patterns, which reaches neighbours even near 0.
            middle = ((early.view(np.int64) >> 1) + (late.view(np.int64) >> 1) + (early.view(np.int64) & 1)).view(float)
            is_before = np.nan_to_num(indicator(middle)) == before
            early, late = np.where(is_before, middle, early), np.where(is_before, late, middle)
        samples, found = np.unique(np.concatenate([samples, early, late])), np.append(found, late)
    raise ValueError(f"switches more than {MAX_BREAKS:,} times in the run, which is the limit")


def switching_times(steps: Iterable[Symbol], time: Symbol, end: float) -> tuple[Floats, Floats]:
    """Within the run: the jumps, and the peaks, troughs and corners, of the `steps` that depend on the time alone."""
    samples = np.union1d(np.linspace(0, end, _SAMPLES), np.geomspace(1e-9 * end, end, _SAMPLES // 10))
    of_time, jumps, turns = {time.index}, [np.zeros(0)], [np.zeros(0)]

    def changes_of(indicator: Any) -> Floats:
        nonlocal samples
        expression = Expression({"time": time}, [indicator])
        found = _changes(lambda times: expression({"time": times})[0], samples)
        # What is computed from this step may switch twice between two samples, but then next to these.
        samples = np.unique(np.concatenate([samples, found, np.nextafter(found, 0)]))
        return found[(found > 1e-12 * end) & (found < (1 - 1e-12) * end)]

    for step in steps:
        if step.operation == "input" or not all(operand.index in of_time for operand in step.operands):
            continue
        of_time.add(step.index)
        if step.operation in ("less", "less_equal", "floor", "rint"):
            jumps.append(changes_of(step))
        elif step.operation == "remainder":
            jumps.append(changes_of(np.floor(step.operands[0] / step.operands[1])))
        elif step.operation in ("sin", "cos"):  # Counting the half-waves finds them all, however few the samples.
            phase: Any = step.operands[0]
            turns.append(changes_of(np.floor(phase / np.pi + 0.5 * (step.operation == "sin"))))
        elif step.operation == "interp":
            position: Any = step.operands[0]
            knots = step.numbers[: len(step.numbers) // 2]
            turns.append(changes_of(np.floor(np.interp(position, knots, np.arange(len(knots)), left=-1))))
        elif isinstance(rate := jacobian(step, [time])[0], Symbol):
            turns.append(changes_of(rate > 0))
    return np.unique(np.concatenate(jumps)), np.unique(np.concatenate(turns))
