"""The tables of a case file that describe fits, comparisons, sweeps, optimizations and uncertainty."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool, StrictInt

from .. import units
from ..air.signals import TableOptions
from ..reading import base
from ..reading.base import FINITE, Quantity, Settings
from .general import Name


class CurveKeys(TableOptions):
    """How to read one measured curve."""

    observe: str | None = None
    """The data are compared with this column of the history."""
    delay: Annotated[float, BeforeValidator(Quantity(units.TIME, FINITE))] | None = None
    """The data's clock ran for this long before the process began. By default it follows from the dates, if [both have
    them](data.md#when-the-run-starts), and is otherwise 0."""
    uncertainty: base.PositiveNumber | None = None
    """This is the uncertainty of one reading. It weighs curves against each other."""
    dry_mass: base.Mass | None = None
    """It turns a sample's logged mass, or its loss of mass, into a moisture."""
    value_column: str | int | None = None


class FitCurve(CurveKeys):
    file: str | None = None
    """The curve is read from this table, instead of the command's."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Its experiment differed in these keys, as in `{ "air.temperature" = 60 }`."""
    parameters: tuple[str, ...] = ()
    """These keys are fitted for this curve alone."""


class Variant(Settings):
    name: Name
    """The table and the plot call the variant by this name."""
    set: dict[str, Any] = Field(default_factory=dict)
    """The variant has these values at these dotted keys."""


class Law(Variant):
    parameters: Annotated[tuple[str, ...], Field(max_length=20)] = ()


class Fit(CurveKeys):
    parameters: Annotated[tuple[str, ...], Field(max_length=20)] = ()
    """Up to 20 dotted keys are fitted, and `"fit.delay"` may be one. Keys that are joined by commas keep their ratios,
    and go by the first one's name."""
    curves: tuple[FitCurve, ...] = ()
    """Several curves are listed as `[[fit.curves]]`."""
    laws: Annotated[tuple[Law, ...], Field(min_length=2, max_length=20)] | None = None
    """Rival laws are listed as `[[fit.laws]]`, each with a `name`, the keys that it will `set`, and further
    `parameters`. Each is fitted, and the best by AICc is the result."""
    columns: dict[str, str | int] | None = None
    """For a [dryer's runs](dryers.md#fitting-it-to-a-plants-runs), this table gives the column of each key that they
    set and of each answer that was measured."""
    intervals: Literal["linear", "profile"] | None = None
    """With `"profile"`, each value also gets the interval within which the others can still make up for it. That takes
    several times as long."""


class Uncertainty(Settings):
    answers: Annotated[tuple[str, ...], Field(max_length=20)] = ()
    """These numbers of the summary, or columns at the end of the run, are followed. By default they are the main
    few."""
    parameters: Annotated[dict[str, Any], Field(max_length=40)] = Field(default_factory=dict)
    """Each dotted key has a distribution, as in `"air.temperature" = { uniform = [45, 55] }`. They are independent."""
    fit: str | None = None
    """The values that were fitted in this folder vary together, by Student's distribution. `fitted.toml` has this key
    already."""
    method: Literal["sobol", "morris"] | None = None
    """It is `"sobol"` for up to eight inputs, and `"morris"` for more."""
    samples: Annotated[base.Count, Field(ge=8, le=100_000)] | None = None
    """About so many runs are made. The default is 1,024 for a radial kernel, 64 for a bed in 2D or 3D, and otherwise
    256. One input takes half as many."""
    seed: Annotated[StrictInt, Field(ge=0)] = 0
    """The same seed gives the same samples, on any number of ranks."""


class Sweep(Settings):
    """Every point of `points` is run at every combination of the lists in `grid`."""

    grid: dict[str, Any] = Field(default_factory=dict)
    """Each dotted key takes a list of values, or `{ from = 35, to = 75, count = 5 }` with an optional `log = true`. All
    their combinations are run."""
    points: tuple[dict[str, Any], ...] = ()
    """Each table in this list sets some dotted keys, and is run at every combination of the grid. The keys of an inner
    table join those of the case, while a list, such as `control = [{ … }]`, replaces it."""
    airflow: StrictBool | None = None
    """With `true`, each point finds only the [airflow](aeration.md), and makes no run."""


class Optimize(Settings):
    parameters: Annotated[dict[str, Any], Field(min_length=1)]
    """Up to 10 dotted keys are varied within their bounds, as in `{ "air.temperature" = [40, 80] }`. Keys that are
    joined by commas move together, such as the `repeat` of several signals."""
    minimize: Literal["time", "energy", "cost", "last_front_time", "starved_share", "pressure_drop"] = "time"
    """The aim is the least `"time"`, the least `"cost"` at the case's prices, or the least `"energy"` of the heater,
    the fan and the radiation absorbed. One kernel's energy is that of heating the air which passes through its outline.
    `"last_front_time"`, `"starved_share"` and `"pressure_drop"` go by the [airflow](aeration.md) alone, and need no
    target."""
    max_pressure_drop: Annotated[float, BeforeValidator(Quantity(units.PRESSURE))] | None = None
    """With one of those three, the pressure must stay below this."""
    max_temperature: Annotated[float, BeforeValidator(base.TEMPERATURE)] | None = None
    """The grain must stay below this. By default `grain.safe_temperature` holds, which for most crops limits the
    air."""
    max_tensile_stress: Annotated[float, BeforeValidator(Quantity(units.PRESSURE))] | None = None
    """The tension must stay below this. It needs `"stress"` in `physics`."""
    max_storage_used: base.PositiveNumber | None = None
    max_dry_matter_loss: base.Fraction | None = None
    min_germination: base.Fraction | None = None
    """The worst grain must keep within these limits. With one of them, the least cost or energy needs no target, and
    the grain must then keep until `time.end`."""
    at_most: dict[str, float | str] | None = None
    at_least: dict[str, float | str] | None = None
    """These tables limit any column at the end of the run, or any answer of the [insects, mould and
    gases](ecosystem.md) or of your variables, as in `{ worst_rice_weevil = 2, mean_vitamin = 30 }`. They too make a
    target needless."""
    everywhere: StrictBool | None = None
    """With `true`, a bed's wettest grain must reach the target, and not only its mean."""
    evaluations: Annotated[base.Count, Field(ge=10, le=10_000)] | None = None
    """The search takes at most this many runs. The default is 20, and 25 more for each parameter."""
