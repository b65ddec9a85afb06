"""A well-mixed fluidized bed: all its kernels are alike, and the air passes them as a plug.

The air then comes to the share 1 − exp(−N) of the way to the kernels' surface, for N transfer units. So the bed is one
kernel in the entering air, whose coefficient is smaller by the factor (1 − exp(−N)) / N.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, ClassVar

import numpy as np

from ..geometry.mesh_body import MeshBody
from ..geometry.shapes import Body
from ..model import units
from ..model.air.signals import Signal
from ..model.case.air.stream import stream_of
from ..model.case.case import Case
from ..model.case.display import display_of
from ..model.schema.bed import Resistance
from ..model.schema.heating import Fluidized
from ..model.severity import Alarm
from .driver.checkpoint import CheckpointStore
from .kernel.exposure import Exposure, require
from .kernel.fields import Field
from .kernel.preparation import prepare_alone
from .kernel.problem import HeatTransfer, Kernel
from .kernel.simulation import KernelSimulation
from .physics.bulk.resistance import flow_law, resistance
from .physics.kernel.surface import humidity_over, vapor_over_water
from .physics.medium import Medium
from .results.solution import Solution
from .results.summary import Extreme, Summary
from .runtime.parallel import Comm
from .runtime.progress import Progress

# These would give water and heat different numbers of transfer units, or are for a kernel that lies alone.
_NOT_FLUIDIZED = (
    "surface.biot", "surface.vapor_transfer", "surface.emissivity", "surface.sealed", "surface.patches",
    "grain.skin_permeance",
)  # fmt: skip


@dataclass
class FluidizedExposure(Exposure):
    settings: Fluidized
    uses_air: ClassVar[bool] = True
    needs_mass: ClassVar[bool] = True

    def check_case(self) -> None:
        super().check_case()
        for key in (key for key in _NOT_FLUIDIZED if attrgetter(key)(self.case)):
            raise self.case.refusal(key, "does not go with [fluidized]")
        if "heat_transfer" in self.case.surface.laws:
            raise self.case.refusal("surface.heat_transfer", "is a value or a correlation in a fluidized bed")
        require(self.case, "air.velocity", self.stream.given.velocity, "a fluidized bed needs it")

    def check_kernel(self, kernel: Kernel) -> None:
        if not kernel.field("temperature") or (kernel.field("moisture") and not kernel.is_sorbing):
            raise self.case.refusal("fluidized", 'needs "heat" in physics, and for moisture an isotherm and a humidity')
        if kernel.body.dimension < 3:
            raise self.case.refusal("grain.shape", "must be finite in a fluidized bed; give its length or its sides")
        super().check_kernel(kernel)

    def heat_transfer(self, medium: Medium, body: Body | MeshBody, heat: Field | None) -> HeatTransfer:
        transfer, stream = super().heat_transfer(medium, body, heat), self.stream
        self._per_area = self.settings.mass / medium.mean_density * medium.specific_surface / self.settings.area
        self._is_sorbing = medium.uses("sorption")

        def effective(time: Any, size_ratio: float = 1.0) -> Any:
            alpha = transfer.at(time, size_ratio) if transfer.at else transfer.first
            most = self.complete_exchange(time, size_ratio)
            return -most * np.expm1(-alpha / np.maximum(most, 1e-300))

        first = float(effective(0.0) or effective(stream.sample_times(self.end)).max())
        return HeatTransfer(first, transfer.correlation, effective)

    def complete_exchange(self, time: Any, size_ratio: Any) -> Any:
        """The coefficient at which the air would leave at the state of the kernels' surface."""
        assert self.stream.given.velocity is not None
        carried = np.abs(self.stream.given.velocity(time)) * self.stream.heat_per_kelvin(time, self._is_sorbing)
        return carried / (self._per_area * size_ratio**2)


class FluidizedSimulation(KernelSimulation):
    def __init__(self, case: Case, comm: Comm) -> None:
        assert case.fluidized is not None
        self._settings = case.fluidized
        self._exposure = FluidizedExposure(case, stream_of(case), case.time.rows, case.fluidized)
        self.kernel = kernel = prepare_alone(case, comm, self._exposure)
        super().__init__(replace(kernel, warnings=(*kernel.warnings, *self._warnings())))

    @property
    def _velocity(self) -> Signal:
        assert self.kernel.stream.given.velocity is not None
        return self.kernel.stream.given.velocity

    @cached_property
    def _least_velocity(self) -> float:
        """That at which Ergun's gradient carries the grain as it is loaded."""
        from scipy.optimize import brentq

        kernel, porosity = self.kernel, self._settings.porosity
        law = flow_law(Resistance(model="ergun"), 6 / kernel.specific_surface, porosity, kernel.stream.properties(0.0))
        weight = (1 - porosity) * kernel.mean_density * units.GRAVITY
        return float(brentq(lambda speed: speed * resistance("ergun", law, speed, porosity) - weight, 0, 1e3))

    def _warnings(self) -> list[str]:
        if (fastest := max(map(abs, self._velocity.bounds(self.kernel.end)))) >= self._least_velocity:
            return []
        given, least = (
            display_of(self.kernel.case).text(speed, units.VELOCITY) for speed in (fastest, self._least_velocity)
        )
        return [
            Alarm(f"The air reaches {given}, and this grain needs {least} to lift. It would lie still; use a [bed].")
        ]

    def _air_flow(self) -> Signal:
        return self._velocity.scaled(self._settings.area)

    def solve(self, discretization: Any, progress: Progress, store: CheckpointStore | None = None) -> Solution:
        solution, kernel = super().solve(discretization, progress, store), self.kernel
        history, times, stream = solution.history, solution.times * (1 - 1e-13), kernel.stream
        assert kernel.heat_transfer.at is not None
        size = history.get("volume_ratio", 1.0) ** (1 / 3)
        most = self._exposure.complete_exchange(times, size)
        share = np.where(most > 0, kernel.heat_transfer.at(times, size) / np.maximum(most, 1e-300), 1.0)
        ends = {"outlet_temperature": (stream.temperature(times), history["surface_temperature"])}
        if kernel.is_sorbing and (outer := kernel.materials[-1]).isotherm:
            degrees, moisture = history["surface_temperature"], history["surface_moisture"] / outer.partition
            vapor = outer.isotherm.activity(degrees, moisture) * vapor_over_water(degrees)
            ends["outlet_humidity_ratio"] = stream.humidity_ratio(times), humidity_over(vapor, kernel.pressure)
        outlet = {name: entering + share * (surface - entering) for name, (entering, surface) in ends.items()}
        scales = {name: max(float(np.ptp(np.hstack(pair))), 1e-4) for name, pair in ends.items()}
        slopes = None if solution.final_slopes is None else solution.final_slopes | dict.fromkeys(outlet, 0.0)
        return replace(solution, history=history | outlet, scales=solution.scales | scales, final_slopes=slopes)

    def _of_batch(self) -> Summary:
        mass = self._settings.mass
        drop = Extreme(mass * units.GRAVITY / self._settings.area, 0.0)
        batch = Summary(grain_mass=mass, grain_volume=mass / self.kernel.mean_density, pressure_drop=drop)
        return batch | Summary(fluidization_velocity=self._least_velocity)

    def describe(self) -> Summary:
        return super().describe() | self._of_batch()

    def conclude(self, solution: Solution, progress: Progress) -> Summary:
        return super().conclude(solution, progress) | self._of_batch()
