"""The table [grain] and its layers."""

import math
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from .. import units
from ..materials.given_isotherms import AnyIsotherm
from ..materials.properties import Properties
from ..reading import base
from ..reading.base import KeyProblem, Limits, Quantity, Settings

MAX_LAYERS = 50
_GAP = Limits(0, 0.05, 'above 0 and below 0.05 kg/kg, as in "0.8 % db"')
_PERMEANCE = Limits(1e-30, math.inf, "positive, or inf for no skin", high_allowed=True)

# The keys that each shape needs, and those that it may have.
SIZE_KEYS = {
    "sphere": ((), ("radius", "sample")),
    "ellipsoid": (("semi_axes",), ()),
    "cylinder": (("radius",), ("length",)),
    "slab": (("thickness",), ("sides",)),
    "mesh": (("file",), ("unit", "voxel_size", "triangles")),
}


class Layer(Properties):
    name: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    """Messages and dotted keys call the layer by this name. In a mesh, it is the name of the layer's group."""
    extent: base.Fraction | None = None
    """The layer ends at this fraction of the grain's size. The last layer's is 1."""
    thickness: base.Length | None = None
    """It may replace the extent of the layer within. It is taken off each semi-axis, or laid under a scanned
    surface."""
    group: base.Count | None = None
    """This number picks an image's label, or a mesh's group that has no name."""
    initial_moisture: Annotated[float, BeforeValidator(base.MOISTURE)] | None = None
    """In one kernel, the layer starts at this moisture. By default it starts in equilibrium with `initial.moisture`."""

    @model_validator(mode="after")
    def _check_one_size(self) -> Self:
        if self.extent is not None and self.thickness is not None:
            raise KeyProblem("thickness", "give either extent or thickness, not both")
        return self


class Sample(Settings):
    mass: base.Mass
    count: Annotated[base.Count, Field(ge=1)]


class Grain(Properties):
    material: str | None = None
    """A [crop or a file](materials.md) supplies what is not given. With a material, a missing temperature is taken as
    20 °C, and a single kernel's missing air speed as 1 m/s, each with a warning."""
    shape: Literal["sphere", "ellipsoid", "cylinder", "slab", "mesh"]
    """The kernel is a `"sphere"`, an `"ellipsoid"`, a `"cylinder"`, a `"slab"` or a `"mesh"`."""
    radius: base.Length | None = None
    """A sphere and a cylinder need their radius."""
    sample: Sample | None = None
    """A weighed and counted sample may replace a sphere's radius, as in `{ mass = "30 g", count = 100 }`."""
    semi_axes: tuple[base.Length, base.Length, base.Length] | None = None
    """An ellipsoid needs its three half-lengths, along x, y and z. Two equal ones make a spheroid."""
    length: base.Length | None = None
    """A cylinder has this length along z. Without it the cylinder is infinite."""
    thickness: base.Length | None = None
    sides: tuple[base.Length, base.Length] | None = None
    """A slab has its thickness along z, and its two sides along x and y. Without `sides` it is infinite."""
    file: str | None = None
    unit: base.LengthUnit | None = None
    """These name your own mesh, [closed surface or label image](scans.md), and its unit of length."""
    voxel_size: base.Length | None = None
    """A label image has this in place of `unit`."""
    triangles: Annotated[base.Count, Field(ge=100, le=20_000)] | None = None
    """A scan's surface is reduced to this many triangles, from 100 to 20,000. The default is 600."""
    skin_permeance: Annotated[float, BeforeValidator(Quantity(units.PERMEANCE, _PERMEANCE))] | None = None
    """A skin with this permeance, in kg/(m² s Pa), slows evaporation. `inf` removes a material's skin."""
    rewetting_isotherm: AnyIsotherm | None = None
    rewetting_gap: Annotated[float, BeforeValidator(Quantity(units.MOISTURE, _GAP, difference=True))] | None = None
    """Grain that [takes up water](ecosystem.md#rewetting) goes over to this isotherm, or to one that is drier than its
    own by this gap, as in `"0.8 % db"`."""
    safe_temperature: base.Temperature | None = None
    seed_temperature: base.Temperature | None = None
    """A run warns when the grain gets hotter than either. A material's limit may be for the entering air instead."""
    layers: Annotated[tuple[Layer, ...], Field(max_length=MAX_LAYERS)] = ()
    """The kernel is made of these [layers](#grainlayers), from the centre outwards."""

    @model_validator(mode="after")
    def _check_size_keys(self) -> Self:
        needed, optional = SIZE_KEYS[self.shape]
        for key in (key for keys in SIZE_KEYS.values() for key in keys[0] + keys[1]):
            if key not in needed + optional and getattr(self, key) is not None:
                sizes = " and ".join(needed + optional) if needed else "radius or sample"
                raise KeyProblem(key, f'does not apply to the shape "{self.shape}", which takes {sizes}')
        for key in needed:
            if getattr(self, key) is None:
                raise KeyProblem(key, f'is missing; the shape "{self.shape}" needs it')
        if self.rewetting_isotherm and self.rewetting_gap:
            raise KeyProblem("rewetting_gap", "give either this or rewetting_isotherm, not both")
        if self.shape == "sphere" and (self.radius is None) == (self.sample is None):
            raise KeyProblem("radius", "a sphere needs either radius or sample = { mass, count }, and not both")
        return self
