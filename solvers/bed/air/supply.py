"""What the fan delivers at a given time, and the transfer coefficients that follow from it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ....model.air.moist import AirProperties
from ....model.arrays import Floats
from ...tracing.programs import Traced
from ..problem import Bed
from .flow import FlowField, pressure_drop
from .space import AirSpace

# An infinite transfer coefficient is taken as that of this Biot number.
_INFINITE_BIOT = 1e7
# A cell with more transfer units than this leaves the air within 1e-8 of the grain's temperature.
_MOST_TRANSFER_UNITS = 18
_WHOLE = np.ones(1)


class Conditions(NamedTuple):
    flow: float
    # The weight of each airflow pattern.
    weights: Floats
    # The air's unknowns [field, place] at the floor's face, at the top's, and behind the wall.
    outside: Floats
    # For each field, what a m³ of air holds for a unit of the quantity that it carries.
    density: list[float]
    transfer: list[Any]
    air: AirProperties

    @property
    def direction(self) -> int:
        return -1 if self.flow < 0 else 1


class AirSupply:
    def __init__(self, bed: Bed, space: AirSpace, patterns: list[FlowField]) -> None:
        self.bed, self.space, self.patterns = bed, space, patterns
        self.is_running: Callable[[], bool] = lambda: True
        self._roots = np.sqrt([pattern.flow for pattern in patterns])
        self._speeds = np.array([np.linalg.norm(pattern.velocity, axis=1) for pattern in patterns])
        self._is_uniform = space.shape.dimension == 1
        self._speeds = self._speeds[0, 0].item() if self._is_uniform else self._speeds
        self._steady_transfer = [
            _INFINITE_BIOT * field.conductance[-1] / (field.skin[-1] * bed.kernel.body.size)
            if field.is_fixed
            else float(field.transfer)
            for field in bed.kernel.fields
        ]
        self._latest: tuple[Any, Conditions] | None = None
        self._read = Traced(self._signals_at)

    @property
    def is_sealed(self) -> bool:
        """Whether the controller has stopped the fan of a bed that the outside reaches in no other way."""
        bed = self.bed
        return not (
            self.is_running() or bed.has_fixed_ends or bed.settings.wall or bed.kernel.backdrop.keys() & {"temperature"}
        )

    def at(self, time: float) -> Conditions:
        # The still air of a sealed bed knows nothing of the weather; its properties are those at the start.
        key = (time if self.bed.signals and not self.is_sealed else 0.0, self.is_running())
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._conditions(key[0])
        return self._latest[1]

    def weights(self, flow: Any) -> Floats:
        """[..., pattern]."""
        if len(self._roots) == 1:
            return _WHOLE
        position = np.interp(np.sqrt(abs(flow)), self._roots, np.arange(len(self._roots)))
        return np.maximum(1 - np.abs(np.subtract.outer(position, np.arange(len(self._roots)))), 0)

    def _signals_at(self, time: Any) -> tuple[Any, Any]:
        """The air outside, and the flow, the air's four properties and the densities. To be traced."""
        bed, stream = self.bed, self.bed.kernel.stream
        near = bed.air_values(stream, time)
        far = bed.air_values(bed.far_stream, time) if bed.has_fixed_ends else near
        wall = [bed.wall_temperature(time) if bed.settings.wall else 0.0] * len(near)
        air = stream.properties(time)
        if bed.kernel.is_sorbing:
            density = [bed.case.air.density or air.density / (1 + near[1])] * 2
        else:
            density = [air.density * air.specific_heat if name == "temperature" else 1.0 for name in bed.air_names]
        return list(zip(near, far, wall, strict=True)), [bed.flow(time), *vars(air).values(), *density]

    def _conditions(self, time: float) -> Conditions:
        outside, numbers = self._read(np.array([time], dtype=float))
        flow, *others = numbers.ravel().tolist()
        flow, air = flow * self.is_running(), AirProperties(*others[:4])
        transfer = self._transfer(flow, self.speeds(flow), air)
        return Conditions(flow, self.weights(flow), outside[..., 0], others[4:], transfer, air)

    def _transfer(self, flow: float, speed: Any, air: AirProperties) -> list[Any]:
        bed, kernel = self.bed, self.bed.kernel
        transfer: list[Any] = [*self._steady_transfer]
        if kernel.correlation:
            transfer[0] = kernel.correlation.heat_transfer(speed, 2 * kernel.body.equivalent_radius, air)
        if bed.is_chain and flow:
            # A cell's air is the air that leaves it. This coefficient makes that (1 − η) t + η θ.
            area = (1 - bed.settings.porosity) * bed.specific_surface * self.space.volumes[0]
            per_area = abs(flow) * air.density * air.specific_heat / area
            transfer[0] = per_area * np.expm1(min(transfer[0] / per_area, _MOST_TRANSFER_UNITS))
        elif bed.is_chain:
            transfer[0] = 1.0  # The air stores nothing, so any value only gives it the grain's temperature.
        return transfer

    def pressure_drop(self, flow: Any, air: AirProperties) -> Any:
        """For one flow and its air, or for arrays of them."""
        return pressure_drop(self.bed, self.space, self.patterns, self.weights(flow), flow, air)

    def speeds(self, flow: float) -> Any:
        """At each node, or in a column one for all."""
        return abs(flow) * (self._speeds if self._is_uniform else self.weights(flow) @ self._speeds)
