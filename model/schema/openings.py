"""The tables of a case file that say where the air enters and leaves a bed."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .. import units
from ..reading import base
from ..reading.base import NOT_NEGATIVE, KeyProblem, Quantity, Settings

type Span = tuple[base.Position, base.Position]


class Opening(Settings):
    """A stretch of a side: offsets along the floor or the top, heights along a wall. By default all of it."""

    side: Literal["floor", "top", "wall", "inner"]
    start: Annotated[base.Position | None, Field(alias="from")] = None
    to: base.Position | None = None
    along: Span | None = None
    # These make it a straight strip in a bin's floor, which points away from the axis.
    azimuth: base.Azimuth | None = None
    width: base.Length | None = None

    @model_validator(mode="after")
    def _check_strip(self) -> Self:
        if (self.azimuth is None) != (self.width is None):
            raise KeyProblem(
                "azimuth" if self.width else "width", "is missing; a strip needs its azimuth and its width"
            )
        if self.width and self.side != "floor":
            raise KeyProblem("side", 'must be "floor" for a strip with an azimuth and a width')
        return self


class DuctLoss(Settings):
    """Darcy's friction factor, and the share of the air's lost speed that is regained as pressure. Estimates."""

    friction: Annotated[float, BeforeValidator(Quantity(units.NUMBER, NOT_NEGATIVE))] = 0.05
    regain: base.Share = 0.75


def _true_for_defaults(given: Any) -> Any:
    return {} if given is True else None if given is False else given


class DuctTable(Settings):
    shape: Literal["half-round", "round"]
    """The duct is `"half-round"` or `"round"`, and lets air out all over. In a bin it is a ring."""
    offset: base.Position
    diameter: base.Length
    """Its middle lies at this offset. It must keep a quarter of its diameter from walls, other ducts and the borders of
    zones."""
    along: Span | None = None
    """In a shed, it runs between these distances from the front. By default it runs from wall to wall."""
    loss: Annotated[DuctLoss | None, BeforeValidator(_true_for_defaults)] = None
    """With `true`, the pressure [changes along it](models.md#airflow), from its front end.
    `{ friction = 0.05, regain = 0.75 }` gives the two constants, and these defaults are estimates. It needs a shed, and
    a fan that blows."""
