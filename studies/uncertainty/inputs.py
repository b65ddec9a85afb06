"""The uncertain inputs of a case. Each turns numbers that are spread evenly from 0 to 1 into changes of its keys."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from ...model import units
from ...model.arrays import Floats
from ...model.case.case import Case
from ...model.case.provenance import fit_file, sources_used, spread_of
from ...model.errors import InputError, quoted, suggestion
from ...model.reading.keys import flattened, key_path, value_at
from ...reporting.files.records import read_json
from ..fits.results import FIT_FORMAT
from ..parameters import number_at, resolved_value, scaled, unit_of

_KEY = "uncertainty.parameters"
# An estimate of a crop's may be off by this factor either way. These ranges are our own judgement.
ESTIMATE_FACTORS = {
    "porosity": 1.1, "density": 1.1, "specific_heat": 1.15, "poisson_ratio": 1.3, "shrinkage": 1.3,
    "conductivity": 1.5, "moisture_expansion": 1.5, "thermal_expansion": 1.5,
    "youngs_modulus": 2, "tensile_strength": 2, "storage_life": 2,
    "diffusivity": 3, "respiration_rate": 3, "relaxation_rate": 3, "skin_permeance": 3,
}  # fmt: skip
_SHAPES = {
    "uniform": "the lowest and the highest value",
    "loguniform": "the lowest and the highest value, both positive",
    "normal": "the mean and the standard deviation",
    "lognormal": "the median and the geometric standard deviation, which is above 1",
    "factor": "the lowest and the highest factor on the case's own value or law",
}


@dataclass(frozen=True, eq=False)
class Input:
    """`draw` takes `width` shares. It gives the changes of the case, and the numbers that stand for them in a table."""

    name: str
    words: str
    draw: Callable[[Floats], tuple[dict[str, Any], dict[str, float]]]
    width: int = 1
    # The content of fit.json, if it comes from a fit.
    fit: dict[str, Any] | None = None


def _by_factor(case: Case, name: str, keys: list[str], low: float, high: float, reason: str = "") -> Input | None:
    resolved = case.resolved()
    laws = {key: value_at(resolved, key_path(resolved, key)) for key in keys}

    def draw(shares: Floats) -> tuple[dict[str, Any], dict[str, float]]:
        factor = float(low * (high / low) ** shares[0])
        return {key: scaled(law, factor) for key, law in laws.items()}, {f"factor on {name}": factor}

    can_scale = all(scaled(law, 1.0) is not None for law in laws.values())
    return Input(name, f"{low:.3g} to {high:.3g} times its value{reason}", draw) if can_scale else None


def _in_si(case: Case, key: str, given: Any) -> float:
    value = resolved_value(case.with_changes_from(_KEY, {key: given}), key, _KEY)
    if not isinstance(value, float) or not np.isfinite(value):
        raise case.refusal(_KEY, f"{quoted(given)} is no finite value of {quoted(key)}")
    return value


def _deviation(case: Case, key: str, mean: Any, given: Any) -> float:
    """In SI units. It is a difference, so "2 °F" is not 2 °F above that scale's zero."""
    if not isinstance(given, str):
        if isinstance(mean, str) and not np.isclose(unit_of(case, key, _in_si(case, key, mean)).size, 1):
            raise case.refusal(_KEY, f"the mean of {quoted(key)} has a unit, so give its standard deviation one too")
        return float(given)
    unit = units.unit_in(given) or ""
    if not units.basis_of(unit) and units.is_unit_of(unit, units.TEMPERATURE):
        return units.to_si(given, units.TEMPERATURE, difference=True)
    if units.basis_of(unit) == "wb":  # Points of moisture count for more in wet grain.
        deviation = units.to_si(given, units.MOISTURE)
        return deviation / (1 + deviation) * (1 + _in_si(case, key, mean)) ** 2
    return _in_si(case, key, given)


def _listed(case: Case, key: str, given: Any) -> Input:
    if not isinstance(given, dict) or len(given) != 1:
        raise case.refusal(_KEY, f"{quoted(key)} needs one distribution, as in {{ uniform = [40, 60] }}")
    ((shape, numbers),) = given.items()
    if shape not in _SHAPES:
        raise case.refusal(_KEY, f"{quoted(key)} has no distribution {quoted(shape)}; {suggestion(shape, _SHAPES)}")
    refusal = case.refusal(_KEY, f"{shape} for {quoted(key)} takes {_SHAPES[shape]}")
    if (
        not isinstance(numbers, list)
        or len(numbers) != 2
        or not all(type(number) in (int, float, str) for number in numbers)
    ):
        raise refusal
    first, second = numbers
    if shape == "factor":
        if isinstance(first, str) or isinstance(second, str) or not 0 < first < second < np.inf:
            raise refusal
        keys = [part.strip() for part in key.split(",")]
        try:
            found = _by_factor(case, key, keys, first, second)
        except ValueError as problem:
            raise case.refusal(_KEY, f"{quoted(key)}: {problem}") from None
        if found is None:
            number_at(case, keys[0], _KEY)
            raise case.refusal(_KEY, f"{quoted(key)} has no value or law that a factor can act on")
        return found
    if shape == "lognormal" and isinstance(second, str):
        raise refusal
    a = _in_si(case, key, first)
    b = second if shape == "lognormal" else _deviation(case, key, first, second) if shape == "normal" else None
    b = _in_si(case, key, second) if b is None else b
    quantile, is_valid = {
        "uniform": (lambda share: a + (b - a) * share, a < b),
        "loguniform": (lambda share: a * (b / a) ** share, 0 < a < b),
        "normal": (lambda share: a + b * special.ndtri(share), 0 < b < np.inf),
        "lognormal": (lambda share: a * b ** special.ndtri(share), a > 0 and 1 < b < np.inf),
    }[shape]
    if not is_valid:
        raise refusal

    def draw(shares: Floats) -> tuple[dict[str, Any], dict[str, float]]:
        return (changes := {key: float(quantile(shares[0]))}), changes

    words = f"from {first} to {second}" if "uniform" in shape else f"about {first}, with a deviation of {second}"
    return Input(key, f"{shape}, {words}", draw)


def _of_fit(case: Case, path: Path) -> Input:
    """Student's distribution of the fitted values together, since their scatter is itself only estimated."""
    if not path.is_file():
        raise case.refusal("uncertainty.fit", f"there is no file {path}; name the folder that grainfem fit wrote")
    if "covariance" not in (summary := read_json(path, FIT_FORMAT)):
        raise InputError("has no covariance, since an earlier release wrote it or it is no fit; fit again", path)
    if not (found := summary["covariance"]):
        problem = "has values that the data did not determine, or none that hold for all curves; fit fewer parameters"
        raise InputError(problem, path)
    variances, axes = np.linalg.eigh(found["matrix"])
    root, freedom = axes * np.sqrt(variances.clip(0)), found["degrees_of_freedom"]

    def draw(shares: Floats) -> tuple[dict[str, Any], dict[str, float]]:
        moves = root @ special.ndtri(shares[1:]) * np.sqrt(freedom / special.chdtri(freedom, shares[0]))
        changes: dict[str, float] = {}
        for entry, move in zip(found["parameters"], moves.tolist(), strict=True):
            value = entry["value"] * np.exp(move) if entry["is_logarithmic"] else entry["value"] + move
            changes |= {key: float(ratio * value) for key, ratio in entry["keys"].items()}
        return changes, changes

    names = ", ".join(key for entry in found["parameters"] for key in entry["keys"])
    return Input("fit", f"{names}, as the fit's data allow", draw, len(root) + 1, summary)


def _of_crop(case: Case, used: tuple[str, ...]) -> Iterator[Input | str]:
    """Its estimates, and its diffusivity where the published curves give that a spread. A key cannot be varied."""
    sources, about = sources_used(case, used), spread_of(case)
    of_spread = [entry["key"] for entry in sources if entry["key"].endswith(".diffusivity") and about]
    if about and about.spread and of_spread:
        low, high = 1 / about.spread[1], 1 / about.spread[0]
        yield _by_factor(case, "grain.diffusivity", of_spread, low, high, ", by the published curves") or of_spread[0]
    for key in (entry["key"] for entry in sources if "estimate" in entry and entry["key"] not in of_spread):
        factor = ESTIMATE_FACTORS.get(key.rpartition(".")[2])
        in_case = key.replace("bed.", "dryer.") if case.dryer else key
        yield (factor and _by_factor(case, in_case, [in_case], 1 / factor, factor, ", since it is an estimate")) or key


def inputs_of(case: Case, used: tuple[str, ...]) -> tuple[list[Input], list[str]]:
    """With the estimates that are left as they are. `used` names the properties that the run reads."""
    settings = case.uncertainty
    inputs = [_of_fit(case, path)] if (path := fit_file(case)) else []
    given = _by_key(settings.parameters) if settings else {}
    inputs += [_listed(case, key, distribution) for key, distribution in given.items()]
    drawn = [
        key for varied in inputs for joined in varied.draw(np.full(varied.width, 0.5))[0] for key in joined.split(",")
    ]
    for key in (key for key in drawn if drawn.count(key) > 1):
        raise case.refusal(_KEY, f"{quoted(key)} is varied twice; a fitted value has its range from the fit")
    if inputs:
        return inputs, []
    found = list(_of_crop(case, used))
    if not (inputs := [item for item in found if isinstance(item, Input)]):
        example = '{ "air.temperature" = { uniform = [40, 60] } }'
        raise case.refusal(_KEY, f"is missing, and the case takes no estimates from a material; write, say, {example}")
    return inputs, [item for item in found if isinstance(item, str)]


def input_warnings(case: Case, inputs: list[Input]) -> Iterator[str]:
    """Of values that were set for this run in vain."""
    for varied in inputs:
        changes, numbers = varied.draw(np.full(varied.width, 0.5))
        for key in (key for key in changes if key in numbers and case.is_changed(key.split(",")[0])):
            if not np.isclose(resolved_value(case, key, _KEY), numbers[key], rtol=1e-6, atol=0):
                yield (
                    f"The value that was set for {key} is not used, since the samples draw their own: {varied.words}. "
                    "Change that under [uncertainty]."
                )


def _by_key(parameters: dict[str, Any]) -> dict[str, Any]:
    """TOML makes nested tables of a dotted key without quotes, and so of its distribution too."""
    found: dict[str, Any] = {}
    for key, value in flattened(parameters):
        if isinstance(value, list) and key not in parameters:
            key, _, shape = key.rpartition(".")
            value = found.get(key, {}) | {shape: value}
        found[key] = value
    return found
