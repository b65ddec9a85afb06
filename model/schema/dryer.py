"""The tables of a case file that describe a continuous dryer."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, field_validator, model_validator

from .. import units
from ..air.signals import DESCRIBED, Signal
from ..errors import quoted, suggestion
from ..reading import base
from ..reading.base import KeyProblem, Quantity, Settings
from .air import Air
from .bed import Porosity, Resistance
from .general import Name
from .plant.fan import Fan

MAX_SECTIONS = 30
MAX_DUCT_ROWS = 100
MAX_PASSES = 100
_USUAL_SPACING = 0.3  # m


def _throughput(given: Any) -> Signal:
    """It may also be a volume of the bulk, as in "500 bu/h". The grain then says what that weighs."""
    if (unit := units.unit_in(given)) and units.is_unit_of(unit, units.FLOW):
        return replace(Signal.constant(Quantity(units.FLOW)(given)), per=units.FLOW, description=given)
    return Signal.constant(Quantity(units.MASS_FLOW)(given))


Throughput = Annotated[Signal, PlainValidator(_throughput, json_schema_input_type=float | str), DESCRIBED]


def check_steady(air: Air, table: str) -> None:
    for key in (key for key in ("heater_power", "humidistat", "chiller") if getattr(air, key)):
        raise KeyProblem(f"{table}.{key}", "is for a bed; a dryer's section takes the temperature, or heater_rise")
    for key in (key for key in ("weather", "top") if getattr(air, key)):
        raise KeyProblem(f"{table}.{key}", "is not for a dryer, which is solved in steady air")
    for key in (key for key, signal in air.signals.items() if signal.file or not signal.is_constant):
        raise KeyProblem(f"{table}.{key}", "must be one value, since a dryer is solved in steady air")


class Draw(Settings):
    """A share of a section's exhaust."""

    source: Annotated[str, Field(alias="from")]
    share: Annotated[float, BeforeValidator(Quantity(units.NUMBER, base.SHARE))]


class Section(Settings):
    name: Name
    length: base.Length
    """Each section has a name, and a length along the grain's way."""
    flow: Literal["cross", "concurrent", "counter", "mixed", "none"]
    """The air's way is `"cross"`, `"concurrent"`, `"counter"` or `"mixed"`. With `"none"` the section is sealed, as a
    tempering zone is."""
    air: Air | None = None
    """This table is written as [`[air]`](#air) is, with a `velocity` or a `flow` as it enters the grain. A flow such as
    `"80 cfm/bu"` is for the grain in this section. What the table leaves out is taken from the outside air."""
    fan: Fan | None = None
    """This table is written as [`[fan]`](#fan) is. Its curve replaces the air's `velocity` or `flow`."""
    turn: StrictBool = False
    """With `true`, the grain is mirrored across the column as it enters."""
    spacing: base.Length | None = None
    """In mixed flow, this is the distance from a row of inlet ducts to the next row of outlets, by default 0.3 m. The
    length is divided into the nearest whole number of such layers, at most 100. `velocity` is that in each layer, and
    `flow` is that of all together."""
    recirculation: tuple[Draw, ...] = ()
    """The section draws a share of an exhaust, as in `{ from = "cooler", share = "80 %" }`, or a list of these. The
    exhaust may be its own. Outside air makes up the rest."""

    @model_validator(mode="before")
    @classmethod
    def _let_a_fan_blow_outside_air(cls, given: Any) -> Any:
        return (
            {"air": {}} | given if isinstance(given, dict) and "fan" in given and given.get("flow") != "none" else given
        )

    @field_validator("recirculation", mode="before")
    @classmethod
    def _accept_one_item(cls, given: Any) -> Any:
        return [given] if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _check_keys_fit_together(self) -> Self:
        if self.spacing and self.flow != "mixed":
            raise KeyProblem("spacing", 'is for the ducts of flow = "mixed"')
        if self.layers > MAX_DUCT_ROWS:
            key = "spacing" if self.spacing else "length"
            raise KeyProblem(key, f"makes {self.layers:,} rows of ducts; the limit is {MAX_DUCT_ROWS}")
        if self.flow == "none":
            for key in (key for key in ("air", "recirculation", "fan") if getattr(self, key)):
                raise KeyProblem(key, 'does not go with flow = "none", which is sealed')
            return self
        if self.air is None:
            raise KeyProblem("air", "is missing; write, for example, air = { temperature = 80, velocity = 0.5 }")
        check_steady(self.air, "air")
        moving, key = self.air.velocity or self.air.flow, "velocity" if self.air.velocity else "flow"
        if self.fan and self.fan.curve:
            if moving:
                raise KeyProblem(f"air.{key}", "is decided by fan.curve; leave out one of the two")
            return self
        if self.fan and self.fan.count > 1:
            raise KeyProblem("fan.count", "needs fan.curve; air.flow is that of all the fans together")
        if moving is None:
            raise KeyProblem("air.velocity", "is missing; a section needs it, or air.flow, or fan.curve")
        if moving(0.0) <= 0:
            raise KeyProblem(f"air.{key}", 'must be positive; for a section without air, write flow = "none"')
        return self

    @property
    def layers(self) -> int:
        """Each has air of its own. Only mixed flow has more than one."""
        return max(1, round(self.length / (self.spacing or _USUAL_SPACING))) if self.flow == "mixed" else 1


class Dryer(Settings):
    throughput: Throughput | None = None
    """This much wet grain enters, as in `"12 t/h"` or `"500 bu/h"`. If it is left out, the run finds the throughput
    that reaches `target.moisture`."""
    circulation: Throughput | None = None
    passes: Annotated[base.Count, Field(ge=1, le=MAX_PASSES)] | None = None
    """A [batch](dryers.md#a-batch-that-goes-round) has this flow of grain in place of a throughput. It goes round until
    it reaches `target.moisture`, or for so many passes, up to 100."""
    thickness: base.Length | None = None
    width: base.Length | None = None
    area: Annotated[float, BeforeValidator(Quantity(units.AREA))] | None = None
    """These give the cross-section of the grain's way. Cross-flow air goes through the `thickness`. Without cross-flow,
    `area` may replace both lengths."""
    porosity: Porosity
    resistance: Resistance = Field(default_factory=lambda: Resistance(model="ergun"))
    packing: base.PositiveNumber = 1.0
    fan_efficiency: base.Fraction = 1.0
    """These are as in a [bed](#bed). A crop supplies the first two."""
    sections: Annotated[tuple[Section, ...], Field(min_length=1, max_length=MAX_SECTIONS)]
    """There may be up to 30, listed from the grain's inlet."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.thickness is None and (
            across := [section.name for section in self.sections if section.flow == "cross"]
        ):
            advice = "give it and width" + " in place of area" * bool(self.area)
            raise KeyProblem("thickness", f"is missing; the air of {quoted(across[0])} crosses it, so {advice}")
        if self.area and (self.thickness or self.width):
            raise KeyProblem("area", "give either this, or thickness and width")
        for key in (key for key in ("thickness", "width") if not self.area and getattr(self, key) is None):
            raise KeyProblem(key, "is missing; give thickness and width, or area")
        return self

    @model_validator(mode="after")
    def _check_batch(self) -> Self:
        if self.circulation and self.throughput:
            raise KeyProblem("throughput", "of a batch follows from its circulation; leave out one of the two")
        if self.passes and not self.circulation:
            raise KeyProblem("circulation", 'is missing; the passes of a batch need it, as in "10 t/h"')
        for index in (
            index for index, section in enumerate(self.sections) if self.circulation and section.recirculation
        ):
            raise KeyProblem(
                f"sections.{index}.recirculation", "is not for a batch, whose exhaust changes with each pass"
            )
        return self

    @property
    def is_set(self) -> bool:
        """Whether the case says how long the grain stays. Otherwise its target does."""
        return bool(self.throughput or self.passes)

    @model_validator(mode="after")
    def _check_sections(self) -> Self:
        names = [section.name for section in self.sections]
        for index in (index for index, name in enumerate(names) if name in names[:index]):
            raise KeyProblem(f"sections.{index}.name", f"two sections are called {quoted(names[index])}")
        drawn = {section.name: 0.0 for section in self.sections if section.air}
        if not drawn:
            raise KeyProblem("sections", 'all have flow = "none"; a dryer needs air in at least one')
        for index, section in enumerate(self.sections):
            key = f"sections.{index}.recirculation"
            for source, share in ((draw.source, draw.share) for draw in section.recirculation):
                if source in names and source not in drawn:
                    raise KeyProblem(key, f"{quoted(source)} is sealed, and has no exhaust to draw from")
                if source not in names:
                    raise KeyProblem(key, f"there is no section {quoted(source)}; {suggestion(source, drawn)}")
                drawn[source] += share
                if drawn[source] > 1 + 1e-9:
                    raise KeyProblem(key, f"{drawn[source]:.0%} of the exhaust of {quoted(source)} is drawn in all")
        self._check_outlets({name for name, share in drawn.items() if share < 1 - 1e-9})
        return self

    def _check_outlets(self, vented: set[str]) -> None:
        """Every exhaust must get out, by itself or through the sections that draw it."""
        for _ in self.sections:
            vented |= {
                draw.source
                for section in self.sections
                if section.name in vented
                for draw in section.recirculation
                if draw.share
            }
        for index, section in enumerate(self.sections):
            if section.recirculation and section.name not in vented:
                problem = f"the air of {quoted(section.name)} goes round with no outlet, so its water cannot leave"
                raise KeyProblem(f"sections.{index}.recirculation", f"{problem}; draw less than all of an exhaust")

    @property
    def cross_section(self) -> float:
        """Of the grain's way, in m²."""
        return self.area or (self.thickness or 0.0) * (self.width or 0.0)

    @property
    def length(self) -> float:
        return sum(section.length for section in self.sections)

    @property
    def has_cross_flow(self) -> bool:
        """Without it, all the grain at one height is alike."""
        return any(section.flow == "cross" for section in self.sections)
