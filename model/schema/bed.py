"""The tables of a case file that describe a bed and its fan."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from .. import units
from ..air.signals import Signal
from ..errors import quoted
from ..reading import base
from ..reading.base import NOT_NEGATIVE, KeyProblem, Limits, Quantity, Settings
from ..reading.dates import TimeOrDate
from .openings import DuctTable, Opening, Span
from .plant.handling import Stirring, Unloading
from .surroundings import Headspace, Surrounding, Wall, Walls

MAX_CELLS_IN_CHAIN = 100_000
_VAPOR_IN_PORES = 1.6e-5  # m²/s
_ANISOTROPY = Limits(0.01, 100, "from 0.01 to 100", low_allowed=True, high_allowed=True)

Porosity = Annotated[float, BeforeValidator(Quantity(units.NUMBER, Limits(0, 1, "above 0 and below 1")))]
BedConductivity = Annotated[float, BeforeValidator(Quantity(units.CONDUCTIVITY, NOT_NEGATIVE))]
# The law for fines holds up to this share.
Fines = Annotated[float, BeforeValidator(Quantity(units.NUMBER, Limits(0, 0.2, 'from 0 to "20 %"', True, True)))]

# The keys that only some shapes have: those needed, and those allowed.
_OF_ANY_STORE = ("wall", "natural_convection", "anisotropy")
_OF_STORES = ("peak", "hopper", "inlets", "outlets", "ducts", *_OF_ANY_STORE)
_SHAPE_KEYS = {
    "column": (("height",), ("area",)),
    "bin": (("height", "radius"), ("inner_radius", *_OF_STORES)),
    "section": (("height", "width"), ("length", "left_wall", *_OF_STORES)),
    "shed": (("height", "width", "length"), ("azimuth", *_OF_STORES)),
    "bag": (("height", "width"), ("length", *_OF_ANY_STORE)),
    "mesh": (("file", "unit"), ("azimuth", *_OF_ANY_STORE)),
}


class Lot(Settings):
    """Grain that starts otherwise than [initial] says."""

    temperature: Annotated[float, BeforeValidator(base.TEMPERATURE)] | None = None
    moisture: Annotated[float, BeforeValidator(base.MOISTURE)] | None = None

    @property
    def start(self) -> tuple[tuple[str, float], ...]:
        return tuple((name, value) for name in Lot.model_fields if (value := getattr(self, name)) is not None)


class Zone(Lot):
    porosity: Porosity | None = None
    fines: Fines | None = None
    height: Span | None = None
    offset: Span | None = None
    # In a mesh of the user's own, the physical volume that it fills.
    group: str | None = None

    @model_validator(mode="after")
    def _check_it_differs(self) -> Self:
        if self.porosity is self.fines is None and not self.start:
            raise KeyProblem("porosity", "is missing; a zone needs its own porosity, fines, temperature or moisture")
        return self


class Load(Lot):
    """A layer of grain that is put on top during the run."""

    time: TimeOrDate
    depth: base.Length


class SlowConstants(Settings):
    """Hukill and Ives's constants for air that is slower than `below`."""

    a: base.PositiveNumber
    b: base.PositiveNumber
    below: Annotated[float, BeforeValidator(Quantity(units.VELOCITY))]


class Resistance(Settings):
    model: Literal["darcy", "ergun", "hukill-ives"]
    permeability: Annotated[float, BeforeValidator(Quantity(units.AREA))] | None = None
    a: base.PositiveNumber | None = None
    b: base.PositiveNumber | None = None
    slow: SlowConstants | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_a_name(cls, given: Any) -> Any:
        return {"model": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check_constants(self) -> Self:
        for key, owner in (("permeability", "darcy"), *((key, "hukill-ives") for key in ("a", "b", "slow"))):
            if getattr(self, key) is not None and self.model != owner:
                raise KeyProblem(key, f'belongs to the model "{owner}"')
        if self.model == "hukill-ives" and None in (self.a, self.b):
            raise ValueError('needs its constants, as in { model = "hukill-ives", a = 2.7e4, b = 8.77 }')
        return self


class Bed(Settings):
    shape: Literal["column", "bin", "section", "shed", "bag", "mesh"]
    """The bed is a `"column"`, a round `"bin"`, a `"section"` across a long store, a `"shed"` with four walls, the
    section of a silo `"bag"`, or your own [`"mesh"`](#your-own-mesh-of-a-bed)."""
    height: base.Length | None = None
    peak: base.Coordinate | None = None
    """The grain has this height at the wall, and is higher by the peak in the middle. A negative peak is a core that
    has been drawn out. A bag has this height at its crown."""
    hopper: base.Position | None = None
    """The floor falls this far below height 0 towards the middle."""
    area: Annotated[float, BeforeValidator(Quantity(units.AREA))] | None = None
    """A column has this plan area. The default is 1 m²."""
    radius: base.Length | None = None
    inner_radius: base.Position | None = None
    """A bin has this radius, and may have a central pipe of the inner radius."""
    diameter: Annotated[base.Length | None, Field(exclude=True)] = None
    """It may replace a bin's radius or a column's area."""
    width: base.Length | None = None
    length: base.Length | None = None
    """A section, a bag or a shed has this width and this length. For the first two, the default length is 1 m."""
    azimuth: base.Azimuth | None = None
    """A shed's length, or your mesh's y, points this way. The default is north."""
    file: str | None = None
    unit: base.LengthUnit | None = None
    """These name your own mesh, and the unit of its lengths."""
    porosity: Porosity
    """This share of the bed is air. A crop supplies it."""
    zones: Annotated[tuple[Zone, ...], Field(max_length=20)] | None = None
    """Parts of the bed may have their own `porosity` or share of `fines` up to `"20 %"`, or start at their own
    `temperature` or `moisture`, as in `[{ moisture = "18 % wb", offset = [0, 0.8], height = [2, 3] }]`. In a column
    they have no offset, porosity or fines."""
    layers: Annotated[tuple[Load, ...], Field(max_length=30)] | None = None
    """Grain may be put on top later, as in `[{ time = "5 Oct", depth = 1.5, moisture = "21 % wb", temperature = 16 }]`.
    The `time` may also be a duration. The bed's `height` is its depth when it is full, and targets count from then on.
    Layers need a column or an even bin, without `zones` or `top`."""
    stirring: Stirring | None = None
    """A column is [mixed](control.md#stirring-and-unloading) at these times or dates, as in `["2 d", "5 d"]`, or at an
    interval, as in `{ every = "24 h" }`."""
    unloading: Annotated[tuple[Unloading, ...], Field(max_length=100)] | None = None
    """Grain is drawn off a column, as in `[{ time = "3 d", depth = 0.5, from = "floor" }]`. It may also come from the
    `"top"`."""
    conductivity: BedConductivity = 0.0
    dispersion: Annotated[float, BeforeValidator(Quantity(units.DIFFUSIVITY, NOT_NEGATIVE))] = 0.0
    """The bed conducts heat in W/(m K), and disperses vapour in m²/s. Both are 0 by default, but a crop supplies the
    conductivity, and under a headspace the dispersion is 1.6e-5."""
    gas_diffusivity: Annotated[float, BeforeValidator(Quantity(units.DIFFUSIVITY))] | None = None
    """[Gases](ecosystem.md#gases) diffuse in the pores at this rate. The default of 8e-6 m²/s is an estimate."""
    resistance: Resistance = Field(default_factory=lambda: Resistance(model="ergun"))
    """The [law of airflow](models.md#airflow) is `"ergun"` by default. The others are `"darcy"`,
    `{ model = "darcy", permeability = 1e-8 }` and `{ model = "hukill-ives", a = 2.7e4, b = 8.77 }`. The last may hold
    other constants for slow air, as in `slow = { a = 9970, b = 8.55, below = 0.02 }`."""
    packing: base.PositiveNumber | None = None
    """It multiplies the resistance. The default of 1 is for clean, loose grain, and a filled bin has about 1.5."""
    anisotropy: Annotated[float, BeforeValidator(Quantity(units.NUMBER, _ANISOTROPY))] | None = None
    """This is the resistance sideways over that upwards. The default is 1, and long or flat kernels have about 0.5."""
    ducts: Annotated[tuple[DuctTable, ...], Field(max_length=20)] | None = None
    """These [ducts](#ducts-and-strips) lie on a level floor, which is then no inlet by default."""
    inlets: Annotated[tuple[Opening, ...], Field(max_length=50)] | None = None
    outlets: Annotated[tuple[Opening, ...], Field(max_length=50)] | None = None
    """The air enters and leaves through these openings, as in `[{ side = "floor", from = 0, to = 2.5 }]`. By default
    they are all the floor and all the top. A side is `floor`, `top`, `wall` or `inner`. In a section, `wall` is the
    right side and `inner` the left; in a bin, `inner` is the pipe. In a shed, an opening may have `along = [2, 9]`."""
    wall: Walls | None = None
    top: Surrounding | None = None
    floor: Surrounding | None = None
    """Each gives the [surroundings](#surroundings) beyond that side. A side without them is insulated."""
    headspace: Headspace | None = None
    """The top lies under a [roof](#a-headspace). It replaces `top`."""
    left_wall: Surrounding | None = None
    """A section's left side may have other surroundings than its right `wall`."""
    daily_means: StrictBool | None = None
    """With `true`, the surroundings act by each day's mean. A run with little fan is then several times quicker, but
    the outer 10 cm of grain miss the day's swing."""
    natural_convection: StrictBool | None = None
    """With `true`, the air circulates in any bed but a column while the fan is off."""
    ends: Literal["flow", "fixed"] = "flow"
    """A column's ends are `"flow"` by default. `"fixed"` prescribes the air at both faces, and needs a conductivity or
    a dispersion."""
    model: Literal["continuum", "cells"] = "continuum"
    cells: Annotated[base.Count, Field(ge=1, le=MAX_CELLS_IN_CHAIN)] | None = None
    """The model is `"continuum"` by default. For heat alone it may be `"cells"`, a chain of that many mixed cells."""
    fan_efficiency: base.Fraction = 1.0
    """This share of the fan's power moves the air. The default is 1, and a real fan with its motor has about 0.5."""

    @model_validator(mode="before")
    @classmethod
    def _accept_a_diameter(cls, given: Any) -> Any:
        if not isinstance(given, dict) or "diameter" not in given:
            return given
        key = "area" if given.get("shape") == "column" else "radius"
        if given.get("shape") in ("section", "shed", "bag") or key in given:
            has_width = f'the shape "{given.get("shape")}" has a width instead'
            clash = f"give either this or {key}, not both" if key in given else has_width
            raise KeyProblem("diameter", clash)
        try:
            radius = Quantity(units.LENGTH)(given["diameter"]) / 2
        except ValueError as problem:
            raise KeyProblem("diameter", str(problem)) from None
        return given | {key: math.pi * radius**2 if key == "area" else radius}

    @model_validator(mode="before")
    @classmethod
    def _let_vapor_reach_a_headspace(cls, given: Any) -> Any:
        return {"dispersion": _VAPOR_IN_PORES} | given if isinstance(given, dict) and "headspace" in given else given

    @model_validator(mode="after")
    def _check_keys_fit_together(self) -> Self:
        needed, allowed = _SHAPE_KEYS[self.shape]
        for key in (key for keys in _SHAPE_KEYS.values() for key in keys[0] + keys[1]):
            if key in needed and getattr(self, key) is None:
                raise KeyProblem(
                    key, f'is missing; the shape "{self.shape}" needs it' + ", or diameter" * (key == "radius")
                )
            if key not in needed + allowed and getattr(self, key) is not None and getattr(self, key) is not False:
                raise KeyProblem(key, f'does not apply to the shape "{self.shape}"')
        if (self.inner_radius or 0) >= (self.radius or math.inf):
            raise KeyProblem("inner_radius", f"must be less than the radius, {self.radius:g} m")
        for key, special in (("ends", "fixed"), ("model", "cells")):
            if getattr(self, key) == special and self.shape != "column":
                raise KeyProblem(key, f'"{special}" is for the shape "column"')
        if self.model == "cells":
            if self.cells is None:
                raise KeyProblem("cells", 'is missing; the model "cells" needs their number')
            if self.ends == "fixed" or self.conductivity:
                key = "conductivity" if self.conductivity else "ends"
                raise KeyProblem(key, 'the model "cells" has flow through its ends and no conduction')
        elif self.cells is not None:
            raise KeyProblem("cells", 'is for model = "cells"; to fix the mesh, give solver.mesh_size')
        return self

    @model_validator(mode="after")
    def _check_store(self) -> Self:
        for key in (
            key for key in ("top", "floor", "headspace", "natural_convection", "layers", "zones") if getattr(self, key)
        ):
            if self.model == "cells" or self.ends == "fixed":
                raise KeyProblem(key, 'does not go with model = "cells" or ends = "fixed"')
            if key not in ("layers", "zones") and not self.conductivity:
                raise KeyProblem("conductivity", f'is missing; {key} needs it, as in "0.15 W/(m*K)"')
        for index, zone in enumerate(self.zones or () if self.shape == "column" else ()):
            for key in (key for key in ("porosity", "fines", "offset") if getattr(zone, key)):
                raise KeyProblem(f"zones.{index}.{key}", 'is for the shapes "bin", "section" and "shed"')
        if self.zones and self.shape == "bag":
            raise KeyProblem("zones", 'do not apply to the shape "bag"')
        for key in (key for key in ("top", "layers", "daily_means") if self.headspace and getattr(self, key)):
            raise KeyProblem(key, "does not go with a headspace")
        if self.headspace and any(outlet.side != "top" for outlet in self.outlets or ()):
            raise KeyProblem("outlets", "must all be in the top, since a headspace takes the fan's exhaust")
        if self.daily_means and not self.surroundings:
            raise KeyProblem("daily_means", "is for a bed with a wall, a top or a floor")
        if self.layers and (self.zones or self.top):
            raise KeyProblem("zones" if self.zones else "top", "does not go with layers")
        if (added := sum(layer.depth for layer in self.layers or ())) >= (self.height or math.inf) * (1 - 1e-6):
            problem = f"add up to {added:g} m, which leaves no first load; bed.height is the depth when full"
            raise KeyProblem("layers", problem)
        return self

    @model_validator(mode="after")
    def _check_handling(self) -> Self:
        for key in (key for key in ("stirring", "unloading") if getattr(self, key)):
            if self.model == "cells" or self.ends == "fixed" or self.shape == "mesh":
                raise KeyProblem(key, 'does not go with model = "cells", ends = "fixed" or a mesh')
        for key in (key for key in ("layers", "zones", "top", "headspace") if self.unloading and getattr(self, key)):
            raise KeyProblem("unloading", f"does not go with {key}; run in two stages, with initial.result")
        if (drawn := sum(draw.depth for draw in self.unloading or ())) > (self.height or math.inf) * (1 - 1e-3):
            raise KeyProblem("unloading", f"adds up to {drawn:g} m, and must leave some grain; end the run instead")
        return self

    @model_validator(mode="after")
    def _check_what_needs_a_third_dimension(self) -> Self:
        if self.ducts and self.hopper:
            raise KeyProblem("ducts", "lie on a level floor; for a hopper, give inlets on its floor")
        owners = {"along": ("shed",), "loss": ("shed",), "width": ("bin",), "azimuth": ("bin", "shed", "mesh")}
        owners |= {"group": ("mesh",)}
        for index, zone in enumerate(self.zones or () if self.shape == "mesh" else ()):
            if zone.height or zone.offset or not zone.group:
                raise KeyProblem(f"zones.{index}", "in a mesh needs the group that it fills, and no height or offset")
        if self.layers and self.shape == "mesh":
            raise KeyProblem("layers", 'do not apply to the shape "mesh"')
        lists = {name: getattr(self, name) or () for name in ("inlets", "outlets", "ducts", "zones")}
        tables = {f"{name}.{index}": table for name, entries in lists.items() for index, table in enumerate(entries)}
        for place, table in (tables | self.surroundings).items():
            for key, shapes in owners.items():
                if getattr(table, key, None) and self.shape not in shapes:
                    raise KeyProblem(f"{place}.{key}", f"is for the shape {' or '.join(map(quoted, shapes))}")
        return self

    @property
    def walls(self) -> tuple[Wall, ...]:
        return (self.wall,) if isinstance(self.wall, Wall) else self.wall or ()

    @property
    def surroundings(self) -> dict[str, Surrounding]:
        """By dotted key within the bed."""
        keys = [f"wall.{index}" for index in range(len(self.walls))] if isinstance(self.wall, tuple) else ["wall"]
        sides: dict[str, Surrounding | None] = dict(zip(keys, self.walls, strict=False))
        sides |= {"left_wall": self.left_wall, "top": self.top, "floor": self.floor}
        sides["headspace.roof"] = self.headspace.roof if self.headspace else None
        return {side: given for side, given in sides.items() if given}

    @property
    def signals(self) -> dict[str, Signal]:
        """By dotted key."""
        given = {f"bed.{side}.temperature": outside.temperature for side, outside in self.surroundings.items()}
        return {key: signal for key, signal in given.items() if isinstance(signal, Signal)}
