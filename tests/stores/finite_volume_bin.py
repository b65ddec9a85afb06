"""A level round bin of sorbing grain by finite volumes and SciPy's BDF, from the equations in docs/models.md.

Each kernel has one temperature, and its moisture is Crank's series. Nothing condenses. The differences are of second
order on smooth grids, so that Richardson's extrapolation gives the answer and its error.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import integrate, interpolate, sparse
from scipy.sparse.linalg import splu

from grainfem.validation.exact.finite_volumes import DRY_AIR_DENSITY, POROSITY, activity_of, humidity_over

DENSITY, SPECIFIC_HEAT, CONDUCTIVITY, DISPERSION = 1250.0, 1800.0, 0.15, 1.6e-5
KERNEL_RADIUS, HEAT_TRANSFER = 0.002, 25.0
_MODES = np.arange(1, 13)[:, None, None]
_SHARES = 6 / (np.pi * _MODES) ** 2


@dataclass(frozen=True)
class Store:
    """The kernels' diffusivity is D exp(0.04 (T − T₀)). The air's temperature runs straight between the rows."""

    radius: float
    height: float
    temperature: float
    moisture: float
    diffusivity: float
    # The coefficients of the wall, and of the top while the fan is off.
    wall: float
    top: float
    weather: Any
    humidity_ratio: float
    speed: float
    fan_period: tuple[float, float]


class StoreGrid:
    """A state is [unknown, ring, layer]: the air's T and Y, and a kernel's T, its surface's X and its modes."""

    def __init__(self, store: Store, rings: int, layers: int) -> None:
        self._store, self._shape = store, (4 + len(_MODES), rings, layers)
        across, up = np.linspace(0, 1, 2 * rings + 1), np.linspace(-1, 1, 2 * layers + 1)
        r, z = store.radius * np.tanh(2 * across) / np.tanh(2), store.height * (1 + np.tanh(2 * up) / np.tanh(2)) / 2
        (self._walls, self._r), (self._floors, self._z) = (r[::2, None], r[1::2, None]), (z[::2], z[1::2])
        self._areas, self._depths = np.diff(self._walls**2, axis=0) / 2, np.diff(self._floors)

    def _divergence(self, outwards: Any, upwards: Any) -> Any:
        return np.diff(self._walls * outwards, axis=0) / self._areas + np.diff(upwards) / self._depths

    def _spreading(self, values: Any, coefficient: float) -> tuple[Any, Any]:
        """The fluxes by diffusion, with none through the outline."""
        outwards, upwards = np.diff(values, axis=0) / np.diff(self._r, axis=0), np.diff(values) / np.diff(self._z)
        return -coefficient * np.pad(outwards, ((1, 1), (0, 0))), -coefficient * np.pad(upwards, ((0, 0), (1, 1)))

    def _on_floors(self, values: Any, entering: float) -> Any:
        between = values[:, :-1] + np.diff(values) * (self._floors[1:-1] - self._z[:-1]) / np.diff(self._z)
        return np.column_stack([np.full(len(values), entering), between, values[:, -1]])

    def _rates(self, time: float, flat: Any, is_running: bool) -> Any:
        store, (air, humidity, grain, surface, *modes) = self._store, flat.reshape(self._shape)
        outside, blown = np.interp(time, *store.weather.T), DRY_AIR_DENSITY * store.speed * is_running
        vapor, mixing = 2501e3 + 1860 * air, POROSITY * DRY_AIR_DENSITY * DISPERSION
        water = self._spreading(humidity, mixing)
        heat = [
            sum(pair)
            for pair in zip(self._spreading(air, CONDUCTIVITY), self._spreading(humidity * vapor, mixing), strict=True)
        ]
        gaps = store.radius - self._r[-1], store.height - self._z[-1]
        heat[0][-1] = (air[-1] - outside) / (1 / store.wall + gaps[0] / CONDUCTIVITY)
        heat[1][:, -1] = (air[:, -1] - outside) / (1 / store.top + gaps[1] / CONDUCTIVITY) * (not is_running)
        entering = 1006 * outside + store.humidity_ratio * (2501e3 + 1860 * outside)
        heat[1] += blown * self._on_floors(1006 * air + humidity * vapor, entering)
        water[1][:] += blown * self._on_floors(humidity, store.humidity_ratio)

        # For each m³ of kernels.
        area, dry, humid_heat = 3 / KERNEL_RADIUS, DENSITY / (1 + store.moisture), 1006 + 1860 * humidity
        sorbed = area * HEAT_TRANSFER / humid_heat * (humidity - humidity_over(grain, activity_of(grain, surface)))
        warmed = area * HEAT_TRANSFER * (air - grain) + (2501e3 + 1860 * grain) * sorbed
        pace = store.diffusivity * np.exp(0.04 * (grain - store.temperature)) / KERNEL_RADIUS**2
        following = (np.pi * _MODES) ** 2 * pace * (surface - np.array(modes))
        capacity = DENSITY * SPECIFIC_HEAT + 4186 * dry * (self._moisture(surface, modes) - store.moisture)

        pores = POROSITY * DRY_AIR_DENSITY
        wetting = (-self._divergence(*water) - (1 - POROSITY) * sorbed) / pores
        warming = ((-self._divergence(*heat) - (1 - POROSITY) * warmed) / pores - vapor * wetting) / humid_heat
        # The modes that are left out are so quick that they keep up with the surface.
        at_surface = (sorbed / dry - (_SHARES * following).sum(axis=0)) / (1 - _SHARES.sum())
        return np.ravel([warming, wetting, (warmed - 4186 * grain * sorbed) / capacity, at_surface, *following])

    @staticmethod
    def _moisture(surface: Any, modes: Any) -> Any:
        return surface + (_SHARES * (np.array(modes) - surface)).sum(axis=0)

    def _pattern(self) -> Any:
        unknowns, rings, layers = self._shape
        across, up = (
            sparse.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(count, count)) for count in (rings, layers)
        )
        neighbours = sparse.kronsum(up, across)
        in_node, of_air = np.eye(unknowns), np.zeros((unknowns, unknowns))
        in_node[:4, :4] = in_node[2:4] = in_node[4:, 2:4] = of_air[:2, :2] = 1
        return sparse.kron(in_node, sparse.eye_array(rings * layers)) + sparse.kron(of_air, neighbours)

    def solve(self, times: Any, probe: tuple[float, float]) -> dict[str, Any]:
        """The means, and the grain at an offset and a height."""
        store, found = self._store, dict[str, list[float]]()
        humidity = humidity_over(store.temperature, activity_of(store.temperature, store.moisture))
        first = [store.temperature, humidity, store.temperature, *[store.moisture] * (1 + len(_MODES))]
        state = np.repeat(first, self._shape[1] * self._shape[2])
        allowed = 3e-5 * np.repeat([20, 0.01, 20, *[0.1] * (1 + len(_MODES))], self._shape[1] * self._shape[2])
        for start, end in pairwise(np.unique(np.clip([0, *times, *store.fan_period], 0, times[-1]))):
            rates = partial(self._rates, is_running=store.fan_period[0] <= start < store.fan_period[1])
            stepper = integrate.BDF(rates, start, state, end, rtol=1e-8, atol=allowed, jac_sparsity=self._pattern())
            # Pivoting between kelvins and kilograms would fill the factors.
            stepper.lu = partial(splu, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            while stepper.status == "running":
                if failure := stepper.step():
                    raise ArithmeticError(failure)
            state = stepper.y
            for name, value in self._row(state, probe).items() if end in times else ():
                found.setdefault(name, []).append(value)
        return {name: np.array(values) for name, values in found.items()}

    def _row(self, state: Any, probe: tuple[float, float]) -> dict[str, float]:
        _, _, grain, surface, *modes = state.reshape(self._shape)
        store, volumes, moisture = self._store, self._areas * self._depths, self._moisture(surface, modes)
        capacity = SPECIFIC_HEAT + 4186 * (moisture - store.moisture) / (1 + store.moisture)
        row = {
            "mean_temperature": np.average(grain, weights=volumes * capacity),
            "mean_moisture": np.average(moisture, weights=volumes),
        }
        for name, values in (("temperature", grain), ("moisture", moisture)):
            row[f"p.mean_{name}"] = interpolate.RectBivariateSpline(self._r[:, 0], self._z, values)(*probe).item()
        return row
