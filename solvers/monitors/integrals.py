"""Integrals over a run of what the air supply alone decides: the hours and the energy of fan, heater and chiller."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...model.air.signals import Signal, common_knots, stepwise
from ...model.arrays import Floats
from ...model.case.air.stream import AirStream
from ..results.summary import Extreme, Summary
from ..time import breakpoints


def air_totals(
    stream: AirStream, is_sorbing: bool, flow: Signal, end: float, switches: Sequence[float] = (0.0,),
    pressure_drop: Callable[[Floats, Floats], Floats] | None = None, efficiency: float = 1.0,
    more_signals: Sequence[Signal] = (),
) -> Summary:  # fmt: skip
    """`flow` is the m³/s that enter while the fan runs; it starts and stops in turn at the `switches`.

    `pressure_drop` takes times and flows, and may also depend on `more_signals`. Without it there is no fan.
    """
    running = stepwise([0.0, *switches], np.arange(len(switches) + 1.0) % 2)
    signals = (*stream.signals, flow, running, *more_signals)
    times, spans = breakpoints.quadrature(signals, end, _reversals(flow, end))
    flows, summary = flow(times) * running(times), Summary()
    if stream.given.heater_key:
        rise = stream.temperature(times) - stream.unheated_temperature(times)
        summary = Summary(
            heater_energy=float(spans @ (np.abs(flows) * stream.heat_per_kelvin(times, is_sorbing) * rise))
        )
    if stream.chiller:
        cooling = float(spans @ (np.abs(flows) * stream.dry_density(times) * stream.chilling(times)))
        summary |= Summary(chiller_cooling=cooling, chiller_energy=cooling / stream.chiller.performance)
    if pressure_drop is None:
        return summary

    def drops_and_powers(times: Floats) -> Floats:
        drops = pressure_drop(times, flows := flow(times) * running(times))
        return np.array([drops, drops * flows / stream.expansion(times) / efficiency])

    # A peak lies at a break, or between the points of the quadrature.
    searched, order = np.unique(np.append(times, common_knots(signals, end)[1]), return_inverse=True)
    found = drops_and_powers(searched)
    summary |= Summary(
        fan_hours=float(spans @ (flows != 0)) / 3600, fan_energy=float(spans @ found[1, order[: len(times)]])
    )
    peaks = []
    for index, values in enumerate(found):
        around = slice(max((best := int(np.abs(values).argmax())) - 1, 0), best + 2)
        tried = np.append(searched[best], breakpoints.turning_times(searched[around], values[around]))
        values = drops_and_powers(tried)[index]
        peaks.append(Extreme(float(values[best := int(np.abs(values).argmax())]), float(tried[best])))
    return summary | Summary(pressure_drop=peaks[0], fan_power=peaks[1])


def _reversals(flow: Signal, end: float) -> list[float]:
    """Where the flow passes through 0, at which its size has a kink."""
    if not flow.bounds(end)[0] < 0 < flow.bounds(end)[1]:
        return []
    times = breakpoints.dense_times([flow], end)
    values = flow(times)
    before = np.flatnonzero(values[:-1] * values[1:] < 0)
    return list(times[before] - values[before] * np.diff(times)[before] / np.diff(values)[before])


def water_totals(summary: Summary, loaded: float, final: float, dry_mass: float) -> Summary:
    """From the mean moisture at the start and the end, and the energies in the summary."""
    if math.isnan(dry_mass):  # The case gave no density.
        return Summary(final_moisture=final)
    removed = dry_mass * (loaded - final)
    totals = Summary(dry_mass=dry_mass, water_removed=removed, final_moisture=final)
    fan, heater = summary.fan_energy, summary.heater_energy
    if removed <= 1e-9 * dry_mass or (fan is heater is summary.absorbed_energy is None):
        return totals
    shares = Summary(fan_energy_per_water=fan and fan / removed, heater_energy_per_water=heater and heater / removed)
    return totals | shares | Summary(energy_per_water=summary.energy_used / removed)
