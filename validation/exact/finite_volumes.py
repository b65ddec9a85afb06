"""Nonlinear kernels and columns by finite volumes and SciPy's BDF, from the equations in docs/models.md.

Everything is of second order on smooth grids, so that Richardson's extrapolation gives the answer and its error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import integrate, optimize, sparse, special

PRESSURE, DRY_AIR_DENSITY, POROSITY = 101_325.0, 1.1, 0.4
HENDERSON = 2.3007e-5, 2.2857, 55.815
POISSON_RATIO, EXPANSION = 0.3, 0.2
_SHEDDING = 3e4  # how much faster supersaturated air sheds its water than it exchanges with the grain


@dataclass(frozen=True)
class Grain:
    """Arrays run over the layers. With u = X / partition, the properties are

    D exp(by_moisture (u − u₀) + by_temperature (T − T₀)),  λ exp(of_conductivity (T − T₀)),
    ρc (1 + of_capacity (T − T₀))  and  E exp(of_modulus (u − u₀)).
    """

    power: int
    radii: Any
    diffusivity: Any
    conductivity: Any
    partition: Any
    temperature: float
    moisture: float
    density: float = 1250.0
    specific_heat: float = 2200.0
    by_moisture: float = 0.0
    by_temperature: float = 0.0
    of_conductivity: float = 0.0
    of_capacity: float = 0.0
    modulus: float = 0.0
    of_modulus: float = 0.0


@dataclass(frozen=True)
class Exposure:
    """The air's temperature is in steps of (start, value). A humidity ratio means sorption, and a height a bed."""

    steps: list[tuple[float, float]]
    heat_transfer: float = 0.0
    mass_transfer: float = 0.0
    equilibrium_moisture: float = 0.0
    humidity_ratio: float | None = None
    height: float = 0.0
    speed: float = 0.0


def saturation_pressure(temperature: Any) -> Any:
    """ASHRAE's formula, over water."""
    kelvin = temperature + 273.15
    water = np.polyval([-1.4452093e-8, 4.1764768e-5, -4.8640239e-2, 1.3914993, -5800.2206], kelvin)
    return np.exp(water / kelvin) * kelvin**6.5459673


def humidity_over(temperature: Any, activity: Any) -> Any:
    vapor = np.minimum(activity * saturation_pressure(np.clip(temperature, -50, 150)), 0.9 * PRESSURE)
    return 0.621945 * vapor / (PRESSURE - vapor)


def activity_of(temperature: Any, moisture: Any) -> Any:
    a, b, c = HENDERSON
    return 1 - np.exp(-a * (temperature + c) * np.abs(100 * moisture) ** b)


def _vapor_heat(temperature: Any) -> Any:
    return 2_501_000 + 1860 * temperature


def _mean_exponential(exponent: Any) -> Any:
    """Between neighbours. With it the flux is exact in a steady crust."""
    return np.exp(exponent[..., :-1]) * special.exprel(np.diff(exponent))


class Grid:
    """A state is [..., position in the bed, node and then the air, temperature or enthalpy and then moisture]."""

    def __init__(self, grain: Grain, air: Exposure, cells: int, positions: int) -> None:
        self.grain, self.air, self.positions = grain, air, positions + 1 if air.height else 1
        even = np.linspace(0, 1, cells + 1)
        crowded = 0.999 * (1 - (1 - even) ** 3) + 0.001 * even
        bounds = np.append(0, grain.radii)
        self.r = np.append(0, [inner + (outer - inner) * crowded[1:] for inner, outer in pairwise(bounds)])
        self.layer, middle, n = (
            np.repeat(np.arange(len(grain.radii)), cells),
            (self.r[1:] + self.r[:-1]) / 2,
            grain.power,
        )
        self.conductance, self.area = middle**n / np.diff(self.r), self.r[-1] ** n
        self._halves = np.array([middle ** (n + 1) - self.r[:-1] ** (n + 1), self.r[1:] ** (n + 1) - middle ** (n + 1)])
        self._halves /= n + 1
        self.dry_density = (grain.density / (1 + grain.partition * grain.moisture))[self.layer]
        self.volume, self.dry_mass = self._at_nodes(1.0), self._at_nodes(self.dry_density)
        self.holding = self._at_nodes(self.dry_density * grain.partition[self.layer])
        self.shape = self.positions, len(self.r) + 1, 2

    def _at_nodes(self, per_volume: Any) -> Any:
        inner, outer = self._halves * per_volume
        return np.append(inner, 0) + np.append(0, outer)

    def capacity(self, temperature: Any, moisture: Any) -> Any:
        grain = self.grain
        capacity = self.volume * grain.density * grain.specific_heat
        capacity = capacity * (1 + grain.of_capacity * (temperature - grain.temperature))
        return capacity + 4186 * self.holding * (moisture - grain.moisture) * (self.air.humidity_ratio is not None)

    def start(self) -> Any:
        grain, air, state = self.grain, self.air, np.empty(self.shape)
        state[:] = grain.temperature, grain.moisture
        if air.mass_transfer == np.inf:
            state[:, -2, 1] = air.equilibrium_moisture
        if air.height:
            humidity = humidity_over(grain.temperature, activity_of(grain.temperature, grain.moisture))
            for at, (warmth, ratio) in ((slice(None), (grain.temperature, humidity)), (0, self._entering(0.0))):
                state[at, -1] = (1006 * warmth + ratio * _vapor_heat(warmth)) / 1006, ratio
        return state.ravel()

    def _entering(self, time: float) -> tuple[float, Any]:
        return [value for start, value in self.air.steps if start <= time][-1], self.air.humidity_ratio

    @staticmethod
    def air_in(state: Any) -> tuple[Any, Any]:
        enthalpy, humidity = 1006 * state[..., -1, 0], state[..., -1, 1]
        return (enthalpy - 2_501_000 * humidity) / (1006 + 1860 * humidity), humidity

    def rates(self, since: float, flat: Any) -> Any:
        grain, air, state = self.grain, self.air, flat.reshape(self.shape)
        temperature, moisture = state[:, :-1, 0], state[:, :-1, 1]
        warming, wetting = temperature - grain.temperature, moisture - grain.moisture
        exponent = np.clip(grain.by_moisture * wetting + grain.by_temperature * warming, -50, 50)
        conductance = self.conductance * self.dry_density * (grain.diffusivity * grain.partition)[self.layer]
        water = -conductance * _mean_exponential(exponent) * np.diff(moisture)
        conductance = self.conductance * grain.conductivity[self.layer]
        heat = -conductance * _mean_exponential(grain.of_conductivity * warming) * np.diff(temperature)

        outside, humidity = self.air_in(state) if air.height else self._entering(since)
        surface, rates = temperature[:, -1], np.zeros(self.shape)
        heat_in = air.heat_transfer * (outside - surface)
        if humidity is None:
            transfer = self.dry_density[-1] * grain.partition[-1] * np.nan_to_num(air.mass_transfer, posinf=0)
            water_in = transfer * (air.equilibrium_moisture - moisture[:, -1])
        else:
            at_surface = humidity_over(surface, activity_of(surface, moisture[:, -1]))
            water_in = air.heat_transfer * (humidity - at_surface) / (1006 + 1860 * humidity)
            heat_in = heat_in + _vapor_heat(surface) * water_in
            heat += 4186 * (temperature[:, 1:] + temperature[:, :-1]) / 2 * water
        if air.height:
            fog = _SHEDDING * air.heat_transfer / 1006 * np.maximum(humidity - humidity_over(outside, 1.0), 0)
            taken = np.column_stack([heat_in / 1006, water_in])
            # Fog settles at once, so what is shed at the end of a stretch is that of all of it.
            shed = np.column_stack([_vapor_heat(outside) / 1006 * fog, fog])[1:]
            rates[1:, -1] = self._air_rates(state[:, -1], (taken[1:] + taken[:-1]) / 2 + shed)
            settled = (np.vstack([shed[0], shed]) + np.vstack([shed, shed[-1]])) / 2
            heat_in, water_in = heat_in + 1006 * settled[:, 0], water_in + settled[:, 1]
        else:  # One kernel has no air of its own, but SciPy's differences need every unknown to matter.
            rates[:, -1] = [grain.temperature, grain.moisture] - state[:, -1]
        heat_gain, water_gain = (
            -np.diff(flux, prepend=0, append=-self.area * inflow[:, None])
            for flux, inflow in ((heat, heat_in), (water, water_in))
        )
        heat_gain -= 4186 * temperature * water_gain * (humidity is not None)
        rates[:, :-1, 0], rates[:, :-1, 1] = heat_gain / self.capacity(temperature, moisture), water_gain / self.holding
        rates[:, -2, 1] *= air.mass_transfer < np.inf
        return rates.ravel()

    def _air_rates(self, air: Any, taken: Any) -> Any:
        """Each stretch of the column stores at its end what it is brought, less what its grain takes."""
        length, surface = self.air.height / (self.positions - 1), (1 - POROSITY) * 3 / self.r[-1]
        brought = -DRY_AIR_DENSITY * self.air.speed * np.diff(air, axis=0) / length
        return (brought - surface * taken) / (POROSITY * DRY_AIR_DENSITY)

    def solve(self, end: float, accuracy: float) -> Callable[[Any], Any]:
        """Gives the states at any times."""
        nodes = self.shape[1]
        within = sparse.kron(sparse.eye(self.positions), sparse.diags([1.0] * 3, [-1, 0, 1], (nodes, nodes)))
        upstream = sparse.coo_array(([1.0, 1.0], ([nodes - 1] * 2, [nodes - 2, nodes - 1])), (nodes, nodes))
        within += sparse.kron(sparse.eye(self.positions, k=-1), upstream)
        pattern = sparse.kron(within + sparse.kron(sparse.eye(self.positions, k=1), upstream.T), np.ones((2, 2)))
        least = np.ones(self.shape) * [3.0, 0.01]
        least[:, -1, 1] = 0.001
        starts, state = [start for start, _ in self.air.steps if start < end], self.start()
        pieces: list[Any] = []
        for start, stop in pairwise([*starts, end]):
            found = integrate.solve_ivp(
                lambda _, flat, since=start: self.rates(since, flat), (0, stop - start), state, "BDF",
                dense_output=True, rtol=accuracy, atol=accuracy * least.ravel(), jac_sparsity=pattern,
            )  # fmt: skip
            if not found.success:
                raise ArithmeticError(f"the reference failed: {found.message}")
            state, pieces = found.y[:, -1], [*pieces, found.sol]

        def at(times: Any) -> Any:
            numbers = np.maximum(np.searchsorted(starts, times) - 1, 0)
            states = [pieces[number](time - starts[number]) for number, time in zip(numbers, times, strict=True)]
            return np.reshape(states, (-1, *self.shape))

        return at

    def columns(self, states: Any) -> dict[str, Any]:
        """As [time, position], with the "capacity" for the mean of a bed."""
        temperature, moisture, partition = states[..., :-1, 0], states[..., :-1, 1], self.grain.partition
        capacity = self.capacity(temperature, moisture)
        return {
            "capacity": capacity.sum(-1),
            "mean_temperature": (capacity * temperature).sum(-1) / capacity.sum(-1),
            "center_temperature": temperature[..., 0],
            "surface_temperature": temperature[..., -1],
            "mean_moisture": moisture @ self.holding / self.dry_mass.sum(),
            "center_moisture": partition[0] * moisture[..., 0],
            "surface_moisture": partition[-1] * moisture[..., -1],
        }

    def means(self, states: Any) -> dict[str, Any]:
        """Over the whole body, as [time]."""
        columns, weights = self.columns(states), np.ones(self.positions)
        weights[[0, -1]] = 0.5
        capacity = columns["capacity"] * weights
        temperature = (capacity * columns["mean_temperature"]).sum(-1) / capacity.sum(-1)
        return {"mean_temperature": temperature, "mean_moisture": columns["mean_moisture"] @ weights / weights.sum()}

    def stresses(self, states: Any) -> Any:
        """[radial or hoop, time, node] in a sphere of one layer, by shooting from the centre for u/r and σ_r."""
        grain, nu, wetting = self.grain, POISSON_RATIO, states[:, 0, :-1, 1].T - self.grain.moisture
        modulus, free = np.exp(grain.of_modulus * wetting), EXPANSION * wetting

        def hoop(stiffness: Any, strain: Any, radial: Any) -> Any:
            return (stiffness * strain + nu * radial) / (1 - nu)

        # As [node, time, u/r or σ_r, with the swelling or without it].
        shots = np.zeros((*free.shape, 2, 2))
        shots[0, :, 0, 0], shots[0, :, 0, 1], shots[0, :, 1, 1] = free[0], 1, modulus[0] / (1 - 2 * nu)
        for cell, (inner, outer) in enumerate(pairwise(self.r)):
            stiffness, swelling = modulus[cell : cell + 2].mean(0), free[cell : cell + 2].mean(0)
            ones, share = np.ones_like(stiffness), (outer - inner) / (outer + inner)
            slope = [[-(1 + nu) * ones, (1 + nu) * (1 - 2 * nu) / stiffness], [2 * stiffness, -2 * (1 - 2 * nu) * ones]]
            step = share * np.moveaxis(np.array(slope), -1, 0) / (1 - nu)
            known = shots[cell] + step @ shots[cell]
            known[..., 0] -= 2 * step[..., 0] * swelling[:, None]
            shots[cell + 1] = np.linalg.solve(np.eye(2) - step, known)
        free_surface = shots[..., 0] - shots[..., 1] * (shots[-1, :, 1, 0] / shots[-1, :, 1, 1])[:, None]
        radial = free_surface[..., 1]
        return grain.modulus * np.array([radial.T, hoop(modulus, free_surface[..., 0] - free, radial).T])


def peak_of(values_at: Callable[[Any], Any], starts: list[float], end: float) -> float:
    """The highest value over a run, in which something may happen quickly after each of the `starts`."""
    times = np.add.outer(starts, np.geomspace(1e-9 * end, end, 120)).ravel()
    times = np.unique([0, *starts, *times[times < end], *np.linspace(0, end, 40)])
    for _ in range(3):
        values = values_at(times)
        best = int(values.argmax())
        times = np.union1d(np.linspace(times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)], 15), times[best])
    return float(values.max())


def crossing_of(margin_at: Callable[[Any], Any], end: float) -> float:
    """When a margin first falls to zero, or else the end."""
    times = np.union1d(np.geomspace(1e-9 * end, end, 60), np.linspace(0, end, 100))
    if not (met := np.flatnonzero(margin_at(times) <= 0)).size:
        return end
    return float(optimize.brentq(lambda time: margin_at([time])[0], times[met[0] - 1], times[met[0]], rtol=1e-10))
