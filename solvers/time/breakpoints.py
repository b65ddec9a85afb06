"""The times that matter in a run: outputs, breaks in its signals, and the shortest span to resolve."""

from collections.abc import Callable, Sequence

import numpy as np

from ...model.air.signals import Signal
from ...model.arrays import Floats, gauss_points

# Times this close, relative to their size, differ only by how they were computed.
SAME_TIME = 1e-12
_MANY_SPANS = 1000


def snapped(times: Floats, onto: Floats, share: float = SAME_TIME) -> Floats:
    """`times`, with those that all but equal one of the sorted `onto` made equal to it."""
    nearest = onto[np.searchsorted(onto, times * (1 - share)).clip(max=len(onto) - 1)]
    return np.where(np.abs(nearest - times) <= share * times, nearest, times)


def stops(signals: Sequence[Signal], times: Floats) -> Floats:
    """0, the sorted `times`, and every break before the last of them."""
    merged = np.union1d([0.0], times)
    for signal in signals:
        merged = np.union1d(merged, snapped(signal.breaks(times[-1]), merged))
    return merged


def jumps(signals: Sequence[Signal], end: float) -> Floats:
    """The start, and the times at which a signal jumps."""
    return np.unique(np.concatenate([[0.0], *(signal.jumps(end) for signal in signals)]))


def shortest_span(signals: Sequence[Signal], times: Floats) -> float:
    """The least time in which the air's changes shape a result: at one of `times`, which start with 0, or at a peak."""
    end = float(times[-1])
    times = np.union1d(times, snapped(jumps(signals, end), times))[1:]  # The end of a pulse is a peak.

    def youngest(events: Floats) -> float:
        events = np.union1d([0.0], snapped(events, times))
        return float((times - events[np.searchsorted(events, times) - 1]).min())

    spans = [youngest(jumps(signals, end))]
    for signal in signals:
        spans.append(signal.period / (2 * np.pi))
        rises, runs = np.abs(np.diff(signal.values)), np.diff(signal.knots)
        if (steepest := (rises[runs > 0] / runs[runs > 0]).max(initial=0.0)) > 0:
            # Just after a kink the signal has hardly moved, so there is little to resolve.
            swing = float(np.ptp(signal.values)) / steepest
            spans.append(min(max(youngest(signal.breaks(end)), 0.05 * swing), swing))
    return min(spans)


def scan(signals: Sequence[Signal], times: Floats, shortest: float, per_decade: int) -> Floats:
    """Times close enough together that a response turns little between them."""
    starts = jumps(signals, end := float(times[-1]))
    ages = np.geomspace(shortest / 1000, end, int(per_decade * np.log10(1000 * end / shortest)) + 2)
    after_jumps = np.add.outer(starts, ages[:: 1 + len(starts) // 1000])
    parts = [after_jumps[after_jumps < np.append(starts[1:], end)[:, None]], np.linspace(0, end, 4 * per_decade)]
    for signal in signals:
        if signal.amplitude:
            parts.append(np.linspace(0, end, min(2_000_000, int(4 * per_decade * end / signal.period)) + 2))
    known = stops(signals, times)
    return np.union1d(known, snapped(np.concatenate(parts), known))


def along_sines(signals: Sequence[Signal], end: float) -> list[float]:
    """Each sixteenth of a period."""
    return [time for signal in signals if signal.amplitude for time in np.arange(0, end, signal.period / 16).tolist()]


def _edges(signals: Sequence[Signal], end: float, more_breaks: Sequence[float], parts: int) -> Floats:
    """Each span between two breaks, and each sixteenth of a sine, in equal parts."""
    edges = np.unique(np.concatenate([stops(signals, np.array([end])), more_breaks, along_sines(signals, end)]))
    return np.append(np.linspace(edges[:-1], edges[1:], parts, endpoint=False, axis=1), end)


def quadrature(signals: Sequence[Signal], end: float, more_breaks: Sequence[float] = ()) -> tuple[Floats, Floats]:
    """Times and weights for integrating functions of the signals from 0 to `end`."""
    edges = _edges(signals, end, more_breaks, 1)
    # A few long ramps may each span the whole range of a law that is far from a polynomial.
    return gauss_points(edges if len(edges) > _MANY_SPANS else _edges(signals, end, more_breaks, 8), 3)


def dense_times(signals: Sequence[Signal], end: float, more_breaks: Sequence[float] = ()) -> Floats:
    """Times between which a function of the signals is all but straight. A jump and the end are seen from beside."""
    sudden = np.union1d(jumps(signals, end), more_breaks)
    sudden = sudden[(sudden > 0) & (sudden < end)]
    smooth = np.setdiff1d(snapped(_edges(signals, end, more_breaks, 4)[:-1], np.append(sudden, end)), [*sudden, end])
    return np.unique(np.concatenate([smooth, np.append(sudden, end) * (1 - 1e-13), sudden * (1 + 1e-13)]))


def turning_times(times: Floats, values: Floats) -> Floats:
    """Where the parabola through any three readings in a row has its vertex between them."""
    slopes, middles = np.diff(values) / np.diff(times), (times[1:] + times[:-1]) / 2
    with np.errstate(all="ignore"):
        vertices = middles[:-1] - slopes[:-1] * np.diff(middles) / np.diff(slopes)
    return vertices[(vertices > times[:-2]) & (vertices < times[2:])]


def first_root(function: Callable[[float], float], early: float, late: float, guess: float | None = None) -> float:
    """The time at which a function that is positive at `early` has just stopped being so (Illinois method).

    SciPy's brentq may end on either side of the root, takes no guess, and is slow to import.
    """
    above, below, side = function(early), function(late), 0
    if above <= 0:  # It has jumped.
        return early
    span, drop = late - early, above - below
    remaining = below
    for _ in range(60):
        if late - early <= 1e-9 * span + 1e-13 * late or remaining >= -1e-9 * drop:
            break
        time = guess or late - (late - early) * min(max(below / (below - above), 1e-12), 1 - 1e-9)
        guess = None
        if (value := function(time)) > 0:
            early, above, below, side = time, value, below / 2 if side > 0 else below, 1
        else:
            late, below, above, side = time, value, above / 2 if side < 0 else above, -1
            remaining = value
    return late
