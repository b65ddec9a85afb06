"""Sorption isotherms: the water activity of grain at a temperature (°C) and a dry-basis moisture."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from ..reading.base import KeyProblem, Number, PositiveNumber, Settings

# Below about this moisture the activity is taken to zero, so that no air can dry grain past bone dry.
_BONE_DRY = 1e-3


class Isotherm(Settings):
    """The modified models take a, b and c, with moisture in per cent. GAB takes monolayer (kg/kg), c and k."""

    model: Literal["modified-henderson", "modified-chung-pfost", "modified-oswin", "modified-halsey", "gab"]
    a: Number | None = None
    b: Number | None = None
    c: Number
    monolayer: PositiveNumber | None = None
    k: PositiveNumber | None = None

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

    def holds_at(self, temperature: float) -> bool:
        """Whether the formula has a meaning at this temperature."""
        a, b, c = self._abc
        if self.model in ("modified-henderson", "modified-chung-pfost"):
            return temperature + c > 0
        return self.model != "modified-oswin" or a + b * temperature > 0

    def activity(self, temperature: Any, moisture: Any) -> Any:
        a, b, c = self._abc
        percent = np.maximum(100 * np.abs(moisture), 1e-12)
        with np.errstate(all="ignore"):
            match self.model:
                case "modified-henderson":
                    activity = -np.expm1(-a * (temperature + c) * percent**b)
                case "modified-chung-pfost":
                    activity = np.exp(-a / (temperature + c) * np.exp(-b * percent))
                case "modified-oswin":
                    activity = 1 / (1 + ((a + b * temperature) / percent) ** c)
                case "modified-halsey":
                    activity = np.exp(-np.exp(a + b * temperature) / percent**c)
                case _:
                    # The root in (0, 1) of GAB's quadratic in k × activity.
                    middle = c * (100 * a / percent - 1) + 2
                    activity = np.minimum(2 / (middle + np.sqrt(middle**2 + 4 * (c - 1))) / b, 1)
        # Odd in the moisture, so that a discrete undershoot below zero is pushed back.
        return activity * np.tanh(moisture / _BONE_DRY)

    def moisture(self, temperature: Any, activity: Any) -> Any:
        """The equilibrium moisture. Most models have none at saturation, so the activity is capped just below it."""
        a, b, c = self._abc
        activity = np.clip(activity, 1e-300, 0.9999 / max(b if self.model == "gab" else 1, 1))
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
                percent = 100 * a * c * b * activity / ((1 - b * activity) * (1 + (c - 1) * b * activity))
        return np.maximum(percent, 0) / 100
