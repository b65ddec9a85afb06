"""air.csv: the air that a run was given, so that its report and its export need no other file."""

import numpy as np

from ...model.arrays import Floats
from ...solvers.kernel.simulation import Simulation
from ...solvers.time import breakpoints

_MOST_ROWS = 100_000


def _times(simulation: Simulation, end: float) -> Floats:
    """Every break, with both sides of each jump, and enough rows for a sine."""
    signals = simulation.kernel.stream.signals
    jumps = breakpoints.jumps(signals, end)[1:]
    cycles = max((end / signal.period for signal in signals if signal.amplitude), default=0.0)
    even = np.linspace(0, end, 2 + min(int(48 * cycles), _MOST_ROWS))[:-1]
    times = np.union1d(breakpoints.stops(signals, np.array([end]))[:-1], even)
    times = np.union1d(times, np.append(jumps, end) * (1 - 1e-12))
    return np.union1d(times[:: 1 + len(times) // _MOST_ROWS], times[-1:])


def air_columns(simulation: Simulation, end: float) -> dict[str, Floats]:
    """As it enters, after any fan and heater. A bed's flow is that of its fan while it runs."""
    case, stream, times = simulation.kernel.case, simulation.kernel.stream, _times(simulation, end or 1e-9)
    columns = {"temperature": stream.temperature(times)} if case.air.temperature else {}
    if stream.is_conditioned:
        columns["outside_temperature"] = stream.outside_temperature(times)
    if stream.has_vapor:
        columns |= {
            "relative_humidity": stream.relative_humidity(times),
            "humidity_ratio": stream.humidity_ratio(times),
        }
    if case.air.equilibrium_moisture:
        columns["equilibrium_moisture"] = case.air.equilibrium_moisture(times)
    if case.air.velocity:
        columns["velocity"] = case.air.velocity(times)
    elif flow := getattr(simulation.problem, "flow", None):
        columns["flow"] = flow(times)
    for reading, series in case.weather.others.items() if case.weather else ():
        columns[str(reading)] = np.interp(times, *series)
    # A jump then has two rows at one time.
    return {
        name: np.array([float(f"{x:.10g}") for x in values]) for name, values in ({"time": times} | columns).items()
    }
