"""How a kernel in bulk meets the air, which changes as it passes the grain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from ...geometry.mesh_body import MeshBody
from ...geometry.shapes import Body
from ...model.air.correlations import Correlation, named_correlation
from ...model.case.layers import Material
from ...model.materials.isotherms import Isotherm
from ...model.schema.bed import Bed as BedSettings
from ..kernel.exposure import Exposure, require
from ..kernel.methods import default_method
from ..kernel.problem import HeatTransfer, Kernel
from ..kernel.unused_keys import NO_CORRELATION, Rule, with_physics
from ..physics.kernel.elasticity import ELASTIC_PROPERTIES


@dataclass
class BulkExposure(Exposure):
    """The `stream` is the air that enters. The kernel that is prepared stands for every kernel."""

    settings: BedSettings
    uses_air = needs_mass = True
    methods: ClassVar[tuple[str, ...]] = ("radial", "isosurface", "lumped", "store")
    way_to_seal = "a bed rests while its flow is 0"

    @property
    def is_lumped(self) -> bool:
        return super().is_lumped or self.settings.model == "cells"

    def check_case(self) -> None:
        case = self.case
        if case.surface.sealed:
            raise case.refusal("surface.sealed", f"is for one kernel; {self.way_to_seal}")
        for name in ("emissivity", "radiant_temperature", "latent_heat", "vapor_transfer"):
            if getattr(case.surface, name):
                raise case.refusal(f"surface.{name}", "is for one kernel, which may stand for a thin layer")
        for key in (key for key in ("infrared", "microwave") if getattr(case, key)):
            if not case.bed or case.bed.shape != "column" or case.bed.layers or case.bed.zones:
                raise case.refusal(key, 'is for one kernel, or for a bed of the shape "column" that has one load')
        if case.microwave and case.microwave.loss_factor != 1:
            raise case.refusal("microwave.loss_factor", "is for one kernel; in a column only the depth counts")
        of_one_kernel = [f"surface.{name}" for name in case.surface.laws] + ["output.layer_means"] * bool(
            case.output.layer_means
        )
        of_one_kernel += [
            f"grain.layers.{at}.initial_moisture"
            for at, layer in enumerate(case.grain.layers)
            if layer.initial_moisture is not None
        ]
        for key in of_one_kernel:
            raise case.refusal(key, "is for one kernel in this form")
        if case.surface.patches:
            raise case.refusal("surface.patches", "are for one kernel")
        for name in (name for name in ("temperature", "moisture") if getattr(case.initial, name)):
            if not getattr(case.initial, name).is_uniform:
                raise case.refusal(f"initial.{name}", "a profile is for one kernel of a built-in shape; give one value")

    def refusal_of_input(self, name: str) -> str | None:
        return "a column has a height and no offset" if name == "offset" and self.settings.shape == "column" else None

    def default_method(self, body: Body | MeshBody, materials: Sequence[Material]) -> str:
        return "lumped" if self.is_lumped else "radial" if default_method(body) == "radial" else "isosurface"

    def check_kernel(self, kernel: Kernel) -> None:
        case, is_radial = self.case, default_method(kernel.body) == "radial"
        advice = f'use "{"radial" if is_radial else "isosurface"}"'
        if kernel.is_anisotropic:
            raise case.refusal("grain.anisotropy", "is for one kernel; that of a bed's airflow is bed.anisotropy")
        for layer in kernel.inner_isotherms:
            problem = (
                "cannot act in bulk, since this layer does not meet the air; give the layer a partition in its place"
            )
            raise case.refusal(kernel.materials[layer].keys["isotherm"], problem)
        if kernel.is_sorbing and not kernel.field("temperature"):
            raise case.refusal("physics", 'sorption in a bed needs "heat" too, since evaporation cools the air')
        if self.settings.model == "cells" and kernel.method != "lumped":
            raise case.refusal("solver.method", 'the grain of the model "cells" is "lumped"')
        if kernel.method not in self.methods:
            raise case.refusal("solver.method", f'"{kernel.method}" is not a model for the grain of a bed; {advice}')
        if kernel.method == "radial" and not is_radial:
            problem = "is for a sphere, an infinite cylinder or an infinite slab"
            raise case.refusal("solver.method", f'"radial" {problem}; {advice}')
        if kernel.has_stress and not is_radial:
            raise case.refusal("physics", 'stress in a bed needs spherical kernels; set shape = "sphere" in [grain]')
        if kernel.has_stress and kernel.method in ("lumped", "store"):
            raise case.refusal("solver.method", f'"{kernel.method}" computes no stress; {advice}')
        if kernel.shrinks and kernel.method == "store":
            raise case.refusal("solver.method", f'"store" cannot follow the shrinkage; {advice}')
        if case.solver.terms is not None:
            raise case.refusal("solver.terms", f'the method "{kernel.method}" has no use for it; leave it out')
        for material in kernel.materials if kernel.uses("stress") else ():
            for name in (name for name in (*ELASTIC_PROPERTIES, "relaxation_rate") if material.varies(name)):
                raise case.refusal(material.keys[name], "must be a constant in a bed whose strain moves water")

    def _correlated(self, given: Correlation | None, diameter: float) -> HeatTransfer:
        """Only a typical value: the bed works it out at each place."""
        correlation, velocity = given or named_correlation("wakao-kaguei"), self.stream.given.velocity
        speed = max(map(abs, velocity.bounds(self.end))) if velocity else 0.1
        return HeatTransfer(
            float(correlation.heat_transfer(speed or 0.1, diameter, self.stream.properties(0.0))), correlation
        )

    def _equilibrium(self, isotherm: Isotherm | None) -> dict[str, Any]:
        reason = "linear exchange in a bed needs it, or else an isotherm"
        require(self.case, "surface.isotherm_slope", self.case.surface.isotherm_slope, reason)
        return super()._equilibrium(isotherm)

    def _check_equilibrium(self, values: Any) -> None:
        """The bed's air has an unknown for its vapour, so its humidity may change."""

    def unused_settings(self, kernel: Kernel) -> Iterator[Rule]:
        has_heat, has_moisture, physics = kernel.field("temperature"), kernel.field("moisture"), with_physics(kernel)
        of_heat = "initial.air_temperature target.temperature bed.conductivity bed.wall bed.left_wall bed.top bed.floor"
        yield Rule(f"{of_heat} bed.headspace", not has_heat, physics)
        films = " ".join(f"bed.{side}.permeance" for side in self.settings.surroundings)
        yield Rule(f"bed.gas_diffusivity {films}", not kernel.gases, 'without "gases" in physics')
        yield Rule("bed.dispersion", not has_moisture, physics)
        yield Rule(
            "prices.moisture prices.grain", not has_moisture and "dry_matter_loss" not in kernel.outputs, physics
        )
        is_measured = self.settings.resistance.model == "hukill-ives"
        yield Rule("air.viscosity", is_measured and not kernel.heat_transfer.correlation, NO_CORRELATION)
