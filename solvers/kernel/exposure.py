"""How a kernel meets the air: what drives each field, and the coefficients of exchange."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, ClassVar

import numpy as np

from ...geometry.mesh_body import MeshBody
from ...geometry.shapes import Body
from ...model.air import moist
from ...model.air.correlations import Correlation, named_correlation, reynolds
from ...model.air.signals import Signal
from ...model.arrays import Floats
from ...model.case.air.stream import AirStream, check_signal
from ...model.case.case import Case
from ...model.case.layers import Material
from ...model.materials.isotherms import Isotherm
from ...model.materials.laws import Varying
from ...model.severity import Remark
from ..physics.kernel.surface import skin_share
from ..physics.medium import Medium
from .fields import Field, inner_resistance
from .methods import check_method, default_method
from .problem import HeatTransfer, Kernel
from .unused_keys import NO_CORRELATION, Rule

# Equilibrium moisture grows without bound towards saturation; the range that errors are measured by must not.
_DAMPEST = 0.9


def require[T](case: Case, key: str, value: T | None, reason: str) -> T:
    if value is None:
        raise case.refusal(key, f"is missing; {reason}")
    return value


def _first(medium: Medium, name: str, given: float | Varying) -> float:
    """A coefficient at the start."""
    if isinstance(given, float):
        return given
    if not (first := float(medium.initial[name][-1])):
        raise medium.case.refusal(f"surface.{name}", "must be positive at the start; to close the surface, use sealed")
    return first


def range_warning(correlation: Correlation, numbers: Floats, *, is_in_bulk: bool = False) -> list[str]:
    """A warning, if any of the Reynolds numbers lies outside the correlation's range.

    Slow air among grain in bulk takes the grain's temperature whatever the coefficient is.
    """
    low, high = correlation.reynolds_range or (0, np.inf)
    if not numbers.size or low <= numbers.min() <= numbers.max() <= high:
        return []
    worst = numbers.max() if numbers.max() > high else numbers.min()
    text = f"Re = {worst:.4g} is outside the range of the {correlation.name} correlation, {low:g} to {high:g}."
    return [Remark(text) if (is_in_bulk or worst > low / 2) and worst < 2 * high else text]


@dataclass
class Exposure:
    """That of one kernel alone. It gives a sealed field its boundary condition, and collects `warnings` on the way."""

    case: Case
    stream: AirStream
    # Of the rows.
    times: Floats
    warnings: list[str] = dataclasses.field(default_factory=list, init=False)
    # Whether the air's own properties, and the kernel's mass, matter whatever the terms are.
    uses_air: ClassVar[bool] = False
    needs_mass: ClassVar[bool] = False

    @property
    def end(self) -> float:
        return float(self.times[-1])

    @property
    def is_lumped(self) -> bool:
        return self.case.solver.method == "lumped"

    def check_case(self) -> None:
        case = self.case
        for key in ("control", "fan", "prices", "air.flow", "air.top", "air.heater_power", "initial.cables"):
            if attrgetter(key)(case):
                raise case.refusal(key, "is for a bed, and this case has no [bed]")
        if case.surface.sealed:
            check_signal(case, "surface.sealed", case.surface.sealed)
        for key, signal in case.radiation.items():
            check_signal(case, key, signal)

    def refusal_of_input(self, name: str) -> str | None:
        """Why the laws cannot be given "time", "height" or "offset", if they cannot."""
        return None if name == "time" else f"one kernel has no {name}; its place is r, from 0 at the centre to 1"

    def default_method(self, body: Body | MeshBody, materials: Sequence[Material]) -> str:
        return default_method(body, materials)

    def check_kernel(self, kernel: Kernel) -> None:
        check_method(kernel)

    def unused_settings(self, kernel: Kernel) -> Iterator[Rule]:
        velocity, uses_humidity = self.stream.given.velocity, kernel.field("moisture") and self.stream.has_vapor
        if velocity and velocity.bounds(self.end)[0] < 0:
            self.warnings.append("The sign of air.velocity has no effect on one kernel; only the air's speed counts.")
        yield Rule("initial.air_temperature", True, "without a bed")
        yield Rule("surface.isotherm_slope", not uses_humidity, "without the air's humidity")
        yield Rule("air.viscosity", not kernel.heat_transfer.correlation, NO_CORRELATION)

    def uses_sorption(self, materials: tuple[Material, ...]) -> bool:
        """Whether the surface follows its isotherm. Refuses that where something is lacking."""
        case, stream = self.case, self.stream
        outer = materials if case.grain.shape == "mesh" else materials[-1:]
        has_isotherm = all(material.isotherm for material in outer)
        if "moisture" not in case.physics or case.surface.exchange == "linear":
            return False
        if case.surface.exchange is None and not (has_isotherm and stream.has_vapor):
            return False
        if not has_isotherm:
            raise case.refusal("grain.isotherm", "is missing; sorption needs it, or a material that has one")
        if not stream.has_vapor:
            problem = "is missing; sorption needs it, or another measure of the vapour"
            raise case.refusal("air.relative_humidity", problem)
        require(case, "air.temperature", stream.given.temperature, "sorption needs it")
        if np.inf in (case.surface.heat_transfer, case.surface.biot):
            key = "surface.biot" if case.surface.biot else "surface.heat_transfer"
            raise case.refusal(key, "sorption needs a finite coefficient, which also sets the evaporation")
        for material in outer:
            self.check_isotherm(material, case.initial.temperature.bounds() if case.initial.temperature else ())
        return True

    def check_isotherm(self, material: Material, further_temperatures: Sequence[float] = ()) -> None:
        isotherm, key = material.isotherm, material.keys["isotherm"]
        assert isotherm is not None
        for temperature in (*self.stream.supply.bounds(self.end), *further_temperatures):
            if flaw := isotherm.flaw_at(temperature):
                raise self.case.refusal(key, f"{flaw} at {temperature:g} °C, which this run has")
        seen, (low, high) = self.stream.relative_humidity(self.stream.sample_times(self.end)), isotherm.humidities
        if (low, high) != (0, 1) and (np.min(seen) < low - 0.005 or np.max(seen) > high + 0.005):
            beyond = np.min(seen) if np.min(seen) < low - 0.005 else np.max(seen)
            listed = f"{key} lists humidities from {100 * low:g} to {100 * high:g} %"
            self.warnings.append(f"{listed}, and the air has {100 * beyond:.0f} %. There the curve is a straight line.")

    def heat_transfer(self, medium: Medium, body: Body | MeshBody, heat: Field | None) -> HeatTransfer:
        case, given = self.case, self.case.surface.heat_transfer
        require(case, "air.temperature", self.stream.given.temperature, "a run with heat needs it")
        if heat and case.surface.biot is not None:
            return HeatTransfer(case.surface.biot / inner_resistance(body, heat))
        if isinstance(given, float | Varying):
            return HeatTransfer(_first(medium, "heat_transfer", given))
        if body.dimension < 3:
            raise case.refusal("surface.heat_transfer", "the correlations are for finite kernels; give a value")
        return self._correlated(given, 2 * body.equivalent_radius)

    def _correlated(self, given: Correlation | None, diameter: float) -> HeatTransfer:
        case, stream, correlation = self.case, self.stream, given or named_correlation("ranz-marshall")
        times = stream.sample_times(self.end)
        if given is None and stream.given.velocity is None:
            raise case.refusal("surface.heat_transfer", "is missing; give it, or air.velocity to have it computed")
        velocity = require(case, "air.velocity", stream.given.velocity, "a heat transfer correlation needs it")

        def transfer_at(time: Any, size_ratio: float = 1.0) -> Any:
            return correlation.heat_transfer(velocity(time), diameter * size_ratio, stream.properties(time))

        self.warnings += range_warning(correlation, reynolds(velocity(times), diameter, stream.properties(times)))
        changes = np.ptp(transfer := transfer_at(times)) or "shrinkage" in case.physics
        return HeatTransfer(float(transfer[0]), correlation, transfer_at if changes else None)

    def linear_exchange(self, medium: Medium, field: Field, isotherm: Isotherm | None) -> Field:
        field = replace(field, exchange_factor=medium.dry_density * field.scale, **self._equilibrium(isotherm))
        reason = "give it in m/s, or inf for a surface in equilibrium with the air"
        transfer = require(self.case, "surface.mass_transfer", self.case.surface.mass_transfer, reason)
        return replace(field, transfer=_first(medium, "mass_transfer", transfer))

    def _equilibrium(self, isotherm: Isotherm | None) -> dict[str, Any]:
        """The moisture that linear exchange drives the surface to."""
        case, stream, slope = self.case, self.stream, self.case.surface.isotherm_slope
        if not stream.has_vapor:
            reason = "a run with moisture needs it, or the air's humidity and an isotherm"
            return {"air": require(case, "air.equilibrium_moisture", stream.given.equilibrium_moisture, reason)}
        if slope and stream.given.vapor_density and not stream.is_conditioned:
            return {"air": stream.given.vapor_density.scaled(slope)}
        times = stream.sample_times(self.end)
        if slope:
            values = slope * stream.vapor_density(times)
        else:
            reason = f"air.{stream.given.humidity_key} needs it, or a material, or surface.isotherm_slope"
            isotherm = require(case, "grain.isotherm", isotherm, reason)
            values = isotherm.moisture(stream.temperature(times), stream.relative_humidity(times))
        self._check_equilibrium(values)
        return {"air": Signal.constant(float(values[0])), "air_bounds": (float(values.min()), float(values.max()))}

    def _check_equilibrium(self, values: Floats) -> None:
        if np.ptp(values):
            problem = "linear exchange cannot follow a changing humidity; use sorption, or air.equilibrium_moisture"
            raise self.case.refusal("surface.exchange", problem)

    def sorption(self, medium: Medium, field: Field, isotherm: Isotherm, alpha: float) -> Field:
        """The field's `transfer` is only the slope of the law at equilibrium, for its Biot number."""
        stream = self.stream
        times = stream.sample_times(self.end)
        temperature = stream.temperature(times)
        equilibrium = isotherm.moisture(temperature, np.minimum(stream.relative_humidity(times), _DAMPEST))
        first = Signal.constant(float(isotherm.moisture(temperature[0], stream.relative_humidity(0.0))))
        field = replace(field, air=first, air_bounds=(float(equilibrium.min()), float(equilibrium.max())))
        ends = np.array([equilibrium[0], max(float(field.initial(1.0)), equilibrium[0] + 0.02)])
        saturation = min(float(moist.saturation_over_water(temperature[0])), medium.pressure / 2)
        humidity = moist.humidity_ratio(isotherm.activity(temperature[0], ends) * saturation, medium.pressure)
        slope = float(np.diff(humidity)[0] / np.diff(ends)[0]) / moist.DRY_AIR_HEAT
        return replace(field, transfer=alpha * slope * skin_share(medium, alpha / moist.DRY_AIR_HEAT))
