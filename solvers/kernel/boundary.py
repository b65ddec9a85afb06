"""A kernel's fields with the air that drives them and the coefficients of exchange."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...geometry.imported import MeshBody
from ...geometry.shapes import Body
from ...model.air import moist
from ...model.air.correlations import Correlation, named_correlation, reynolds
from ...model.air.signals import Signal
from ...model.arrays import Floats
from ...model.case.case import Case
from ...model.case.layers import Material
from ...model.case.stream import AirStream
from ...model.materials.isotherms import Isotherm
from ...model.schema.profiles import Profile
from ..physics.surface import skin_share
from .problem import Field

# Equilibrium moisture grows without bound towards saturation; the range that errors are measured by must not.
_DAMPEST = 0.9


def require[T](case: Case, key: str, value: T | None, reason: str) -> T:
    if value is None:
        raise case.refusal(key, f"is missing; {reason}")
    return value


def uses_sorption(case: Case, materials: tuple[Material, ...], stream: AirStream) -> bool:
    """Whether the surface follows its isotherm. Refuses that where something is lacking."""
    outer = materials if case.grain.shape == "mesh" else materials[-1:]
    has_isotherm = all(material.isotherm for material in outer)
    if "moisture" not in case.physics or case.surface.exchange == "linear":
        return False
    if case.surface.exchange is None and not (has_isotherm and stream.has_vapor):
        return False
    if not has_isotherm:
        raise case.refusal("grain.isotherm", "is missing; sorption needs it, or a material that has one")
    if not stream.has_vapor:
        raise case.refusal("air.relative_humidity", "is missing; sorption needs it, or another measure of the vapour")
    require(case, "air.temperature", case.air.temperature, "sorption needs it")
    if case.bed and "heat" not in case.physics:
        raise case.refusal("physics", 'sorption in a bed needs "heat" too, since evaporation cools the air')
    if np.inf in (case.surface.heat_transfer, case.surface.biot):
        key = "surface.biot" if case.surface.biot else "surface.heat_transfer"
        raise case.refusal(key, "sorption needs a finite coefficient, which also sets the evaporation")
    initial = case.initial.temperature.bounds() if case.initial.temperature else ()
    for material in outer:
        for temperature in (*stream.supply.bounds(case.time.end), *initial):
            if material.isotherm and not material.isotherm.holds_at(temperature):
                raise case.refusal(
                    material.keys["isotherm"], f"has no meaning at {temperature:g} °C, which this run has"
                )
    return True


def range_warning(correlation: Correlation, numbers: Floats) -> list[str]:
    """A warning, if any of the Reynolds numbers lies outside the correlation's range."""
    low, high = correlation.reynolds_range or (0, np.inf)
    if not numbers.size or low <= numbers.min() <= numbers.max() <= high:
        return []
    worst = numbers.max() if numbers.max() > high else numbers.min()
    return [f"Re = {worst:.4g} is outside the range of the {correlation.name} correlation, {low:g} to {high:g}."]


@dataclass
class Exposure:
    """`layers` are each layer's properties at the initial state. Warnings are added to `notes`."""

    case: Case
    body: Body | MeshBody
    stream: AirStream
    notes: list[str]
    correlation: Correlation | None = None

    def heat(self, layers: list[dict[str, float]]) -> Field:
        case, ones = self.case, np.ones(len(layers))
        require(case, "air.temperature", case.air.temperature, "a run with heat needs it")
        capacity = np.array([layer["density"] * layer["specific_heat"] for layer in layers])
        pairs = zip(layers, capacity, strict=True)
        conductance = np.array([layer.get("conductivity") or layer["thermal_diffusivity"] * c for layer, c in pairs])
        source = np.array([layer["density"] * layer["heat_source"] for layer in layers])
        initial = case.initial.temperature or Profile()
        field = Field("temperature", initial, self.stream.supply, capacity, conductance, source, ones, ones, 0.0)
        if case.surface.biot is None:
            return replace(field, **self._heat_transfer())
        resistance = (np.diff(self.body.extents, prepend=0) * self.body.equivalent_radius / conductance).sum()
        return replace(field, transfer=float(case.surface.biot / resistance))

    def _heat_transfer(self) -> dict[str, Any]:
        case, stream, given = self.case, self.stream, self.case.surface.heat_transfer
        if isinstance(given, float):
            return {"transfer": given}
        if self.body.dimension < 3:
            raise case.refusal("surface.heat_transfer", "the correlations are for finite kernels; give a value")
        self.correlation = correlation = given or named_correlation("wakao-kaguei" if case.bed else "ranz-marshall")
        diameter, times = 2 * self.body.equivalent_radius, stream.sample_times(case.time.end)
        if case.bed:  # Only a typical value: the bed works it out at each place.
            speed = max(map(abs, case.air.velocity.bounds(case.time.end))) if case.air.velocity else 0.1
            return {"transfer": float(correlation.heat_transfer(speed or 0.1, diameter, stream.properties(0.0)))}
        if given is None and case.air.velocity is None:
            raise case.refusal("surface.heat_transfer", "is missing; give it, or air.velocity to have it computed")
        velocity = require(case, "air.velocity", case.air.velocity, "a heat transfer correlation needs it")

        def transfer_at(time: Any) -> Any:
            return correlation.heat_transfer(velocity(time), diameter, stream.properties(time))

        self.notes += range_warning(correlation, reynolds(velocity(times), diameter, stream.properties(times)))
        transfer = transfer_at(times)
        return {"transfer": float(transfer[0]), "transfer_at": transfer_at if np.ptp(transfer) else None}

    def moisture(
        self, layers: list[dict[str, float]], dry_density: Floats, materials: tuple[Material, ...], heat: list[Field],
        is_sorbing: bool,
    ) -> Field:  # fmt: skip
        case, partition = self.case, np.array([material.partition for material in materials])
        capacity = dry_density * partition
        conductance = capacity * [layer["diffusivity"] for layer in layers]
        initial, unset = case.initial.moisture or Profile(), Signal.constant(0.0)
        field = Field("moisture", initial, unset, capacity, conductance, 0 * capacity, partition, capacity, 0.0)
        isotherm = materials[-1].isotherm
        if is_sorbing and isotherm:
            return self._sorbing(field, isotherm, heat)
        field = replace(field, **self._equilibrium(isotherm))
        reason = "give it in m/s, or inf for a surface in equilibrium with the air"
        return replace(field, transfer=require(case, "surface.mass_transfer", case.surface.mass_transfer, reason))

    def _equilibrium(self, isotherm: Isotherm | None) -> dict[str, Any]:
        """The moisture that linear exchange drives the surface to."""
        case, stream, slope = self.case, self.stream, self.case.surface.isotherm_slope
        if case.bed:
            require(case, "surface.isotherm_slope", slope, "linear exchange in a bed needs it, or else an isotherm")
        if not stream.has_vapor:
            reason = "a run with moisture needs it, or the air's humidity and an isotherm"
            return {"air": require(case, "air.equilibrium_moisture", case.air.equilibrium_moisture, reason)}
        if slope and case.air.vapor_density and not case.air.heater:
            return {"air": case.air.vapor_density.scaled(slope)}
        times = stream.sample_times(case.time.end)
        if slope:
            values = slope * stream.vapor_density(times)
        else:
            reason = f"air.{case.air.humidity_key} needs it, or a material, or surface.isotherm_slope"
            isotherm = require(case, "grain.isotherm", isotherm, reason)
            values = isotherm.moisture(stream.temperature(times), stream.relative_humidity(times))
        if np.ptp(values) and not case.bed:
            problem = "linear exchange cannot follow a changing humidity; use sorption, or air.equilibrium_moisture"
            raise case.refusal("surface.exchange", problem)
        return {"air": Signal.constant(float(values[0])), "air_bounds": (float(values.min()), float(values.max()))}

    def _sorbing(self, field: Field, isotherm: Isotherm, heat: list[Field]) -> Field:
        """The field's `transfer` is only the slope of the law at equilibrium, for its Biot number."""
        case, stream = self.case, self.stream
        if case.surface.mass_transfer is not None:
            self.notes.append('surface.mass_transfer has no effect under sorption; for that, set exchange = "linear".')
        times = stream.sample_times(case.time.end)
        temperature = stream.temperature(times)
        equilibrium = isotherm.moisture(temperature, np.minimum(stream.relative_humidity(times), _DAMPEST))
        field = replace(
            field,
            air=Signal.constant(float(isotherm.moisture(temperature[0], stream.relative_humidity(0.0)))),
            air_bounds=(float(equilibrium.min()), float(equilibrium.max())),
            skin=np.ones_like(field.skin),
        )
        ends = np.array([equilibrium[0], max(float(field.initial(1.0)), equilibrium[0] + 0.02)])
        saturation = min(float(moist.saturation_pressure(temperature[0])), case.air.pressure / 2)
        humidity = moist.humidity_ratio(isotherm.activity(temperature[0], ends) * saturation, case.air.pressure)
        slope = float(np.diff(humidity)[0] / np.diff(ends)[0]) / moist.DRY_AIR_HEAT
        if not heat:
            alone = self._heat_transfer()
            field = replace(field, heat_transfer=alone["transfer"], transfer_at=alone.get("transfer_at"))
        alpha = heat[0].transfer if heat else alone["transfer"]
        return replace(field, transfer=alpha * slope * skin_share(case, alpha / moist.DRY_AIR_HEAT))
