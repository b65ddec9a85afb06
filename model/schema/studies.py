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
    value_column: str | int | None = None
    dry_mass: base.Mass | None = None
    delay: Annotated[float, BeforeValidator(Quantity(units.TIME, FINITE))] | None = None
    uncertainty: base.PositiveNumber | None = None


class FitCurve(CurveKeys):
    file: str | None = None
    parameters: tuple[str, ...] = ()
    set: dict[str, Any] = Field(default_factory=dict)


class Variant(Settings):
    name: Name
    set: dict[str, Any] = Field(default_factory=dict)


class Law(Variant):
    parameters: Annotated[tuple[str, ...], Field(max_length=20)] = ()


class Fit(CurveKeys):
    parameters: Annotated[tuple[str, ...], Field(max_length=20)] = ()
    curves: tuple[FitCurve, ...] = ()
    laws: Annotated[tuple[Law, ...], Field(min_length=2, max_length=20)] | None = None
    intervals: Literal["linear", "profile"] | None = None
    # Of a dryer's runs: for each key that they set and each answer that was measured, its column.
    columns: dict[str, str | int] | None = None


class Uncertainty(Settings):
    answers: Annotated[tuple[str, ...], Field(max_length=20)] = ()
    parameters: Annotated[dict[str, Any], Field(max_length=40)] = Field(default_factory=dict)
    # The folder of a fit, whose values then vary as its covariance says.
    fit: str | None = None
    method: Literal["sobol", "morris"] | None = None
    samples: Annotated[base.Count, Field(ge=8, le=100_000)] | None = None
    seed: Annotated[StrictInt, Field(ge=0)] = 0


class Sweep(Settings):
    """Every point of `points` is run at every combination of the lists in `grid`."""

    grid: dict[str, Any] = Field(default_factory=dict)
    points: tuple[dict[str, Any], ...] = ()
    # Whether each point finds only the airflow, and makes no run.
    airflow: StrictBool | None = None


class Optimize(Settings):
    parameters: Annotated[dict[str, Any], Field(min_length=1)]
    minimize: Literal["time", "energy", "cost", "last_front_time", "starved_share", "pressure_drop"] = "time"
    # Whether the wettest grain of a bed must reach the target, and not only the mean.
    everywhere: StrictBool | None = None
    max_temperature: Annotated[float, BeforeValidator(base.TEMPERATURE)] | None = None
    max_tensile_stress: Annotated[float, BeforeValidator(Quantity(units.PRESSURE))] | None = None
    max_pressure_drop: Annotated[float, BeforeValidator(Quantity(units.PRESSURE))] | None = None
    max_storage_used: base.PositiveNumber | None = None
    max_dry_matter_loss: base.Fraction | None = None
    min_germination: base.Fraction | None = None
    # By the name of a column at the end of the run, or of an answer of its insects, mould, gases or variables.
    at_most: dict[str, float | str] | None = None
    at_least: dict[str, float | str] | None = None
    evaluations: Annotated[base.Count, Field(ge=10, le=10_000)] | None = None
