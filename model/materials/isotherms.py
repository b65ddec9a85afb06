"""Sorption isotherms: the water activity of grain at a temperature (°C) and a dry-basis moisture."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from ..reading.base import KeyProblem, Number, PositiveNumber, Settings

# Below about this moisture the activity is taken to zero, so that no air can dry grain past bone dry.
_BONE_DRY = 1e-3
_MEASURED = (0.05, 0.95)


class Isotherm(Settings):
    def _activity(self, temperature: Any, moisture: Any) -> Any:
        raise NotImplementedError

    def _moisture(self, temperature: Any, activity: Any) -> Any:
        raise NotImplementedError

    def flaw_at(self, temperature: float) -> str | None:
        """What is wrong with it at a temperature, if anything is."""
        raise NotImplementedError

    @property
    def humidities(self) -> tuple[float, float]:
        """The relative humidities between which it is given."""
        return 0.0, 1.0

    def activity(self, temperature: Any, moisture: Any) -> Any:
        with np.errstate(all="ignore"):
            activity = self._activity(temperature, np.maximum(np.abs(moisture), 1e-14))
        # Odd in the moisture, so that a discrete undershoot below zero is pushed back.
        return activity * np.tanh(moisture / _BONE_DRY)

    def moisture(self, temperature: Any, activity: Any) -> Any:
        """The equilibrium moisture. Most models have none at saturation, so the activity is capped just below it."""
        with np.errstate(all="ignore"):
            return np.maximum(self._moisture(temperature, np.clip(activity, 1e-300, 0.9999)), 0)

    def beside(self, other: "Isotherm", temperature: Any, moisture: Any) -> Any:
        """Its moisture at the water activity that grain of the `other` has at a `moisture`.

        Beyond the activities for which isotherms are measured, the two moistures keep their ratio.
        """
        driest, wettest = (other.moisture(temperature, activity) for activity in _MEASURED)
        within = np.minimum(np.maximum(moisture, np.maximum(driest, 10 * _BONE_DRY)), wettest)
        return self.moisture(temperature, other.activity(temperature, within)) * moisture / within


class DrierIsotherm(Isotherm):
    """Another isotherm, less a `gap` of moisture. That closes towards bone-dry grain."""

    other: Isotherm
    gap: float

    def _activity(self, temperature: Any, moisture: Any) -> Any:
        return self.other.activity(temperature, moisture + self.gap * np.tanh(moisture / 0.02))


class PublishedIsotherm(Isotherm):
    """The modified models take a, b and c, with moisture in per cent. GAB takes monolayer (kg/kg), c and k."""

    model: Literal["modified-henderson", "modified-chung-pfost", "modified-oswin", "modified-halsey", "gab"]
    """The [law](models.md#evaporation) is `"modified-henderson"`, `"modified-chung-pfost"`, `"modified-oswin"`,
    `"modified-halsey"` or `"gab"`."""
    a: Number | None = None
    b: Number | None = None
    c: Number
    """The modified laws take these constants, for °C and per cent on the dry basis."""
    monolayer: PositiveNumber | None = None
    k: PositiveNumber | None = None
    """GAB takes these and `c`. The monolayer is in kg/kg."""

    @model_validator(mode="after")
    def _check_constants(self) -> Self:
        needed = ("monolayer", "k") if self.model == "gab" else ("a", "b")
        for key in ("a", "b", "monolayer", "k"):
            if (getattr(self, key) is None) == (key in needed):
                raise KeyProblem(key, f"the model {self.model} takes {', '.join(needed)} and c")
        for key in {"modified-oswin": "c", "modified-halsey": "c", "gab": "c"}.get(self.model, "ab"):
            if getattr(self, key) <= 0:
                raise KeyProblem(key, "must be positive")
        return self

    @property
    def _abc(self) -> tuple[float, float, float]:
        return self.monolayer or self.a or 0.0, self.k or self.b or 0.0, self.c

    def flaw_at(self, temperature: float) -> str | None:
        a, b, c = self._abc
        factors = {"modified-henderson": temperature + c, "modified-chung-pfost": temperature + c}
        factors["modified-oswin"] = a + b * temperature
        return None if factors.get(self.model, 1) > 0 else "has no meaning"

    def _activity(self, temperature: Any, moisture: Any) -> Any:
        (a, b, c), percent = self._abc, 100 * moisture
        match self.model:
            case "modified-henderson":
                return -np.expm1(-a * (temperature + c) * percent**b)
            case "modified-chung-pfost":
                return np.exp(-a / (temperature + c) * np.exp(-b * percent))
            case "modified-oswin":
                return 1 / (1 + ((a + b * temperature) / percent) ** c)
            case "modified-halsey":
                return np.exp(-np.exp(a + b * temperature) / percent**c)
        # The root in (0, 1) of GAB's quadratic in k × activity.
        middle = c * (100 * a / percent - 1) + 2
        return np.minimum(2 / (middle + np.sqrt(middle**2 + 4 * (c - 1))) / b, 1)

    def _moisture(self, temperature: Any, activity: Any) -> Any:
        a, b, c = self._abc
        match self.model:
            case "modified-henderson":
                percent = (-np.log1p(-activity) / (a * (temperature + c))) ** (1 / b)
            case "modified-chung-pfost":
                percent = -np.log(-np.log(activity) * (temperature + c) / a) / b
            case "modified-oswin":
                percent = (a + b * temperature) * (activity / (1 - activity)) ** (1 / c)
            case "modified-halsey":
                percent = (-np.exp(a + b * temperature) / np.log(activity)) ** (1 / c)
            case _:
                activity = np.minimum(activity, 0.9999 / b)
                percent = 100 * a * c * b * activity / ((1 - b * activity) * (1 + (c - 1) * b * activity))
        return percent / 100
