"""Which of a material's values a run used: their sources, their estimates, and where the run left their ranges."""

from collections.abc import Collection, Mapping
from pathlib import Path

from ..columns import QUANTITIES
from ..crops.library import About
from ..severity import Remark
from .case import Case
from .display import display_of

_SIZE_KEYS = ("radius", "semi_axes", "extent", "thickness", "length", "sides")
_OF_AN_ELLIPSOID = ("grain.shape", "grain.semi_axes")
# The laws that change steeply, and how far beyond their ranges they are still a fair guide.
_STEEP = ("isotherm", "diffusivity", "storage_life", "respiration_rate", "viability", "relaxation_rate")
_FAIR_BEYOND = {"temperature": 15.0, "moisture": 0.05}


def _used(case: Case, properties: Collection[str]) -> list[str]:
    keys = case.supply.keys if case.supply else ()
    return [key for key in keys if key.startswith("bed.") or key.rpartition(".")[2] in (*properties, *_SIZE_KEYS)]


def sources_used(case: Case, properties: Collection[str]) -> list[dict[str, str]]:
    """For each value used, its "key" and either its "source" or what its "estimate" rests on."""
    if case.supply is None:
        return []
    crop, entries = case.supply.crop, []
    for key in _used(case, properties):
        about = crop.content.about.get(key)
        if about and about.estimate:
            entries.append({"key": key, "estimate": about.estimate})
        else:
            entries.append({"key": key, "source": crop.citation(key) or f"the material {crop.name}"})
    return entries


def material_warnings(case: Case, properties: Collection[str]) -> list[str]:
    if case.supply is None:
        return []
    warnings = [f"{key} is not given, so {value} is assumed." for key, value in case.supply.assumed.items()]
    if estimates := [entry["key"] for entry in sources_used(case, properties) if "estimate" in entry]:
        listed = ", ".join(estimates)
        warnings.append(Remark(f"These values of {case.supply.crop.name} are estimates with no source: {listed}."))
    is_cut = case.grain.shape not in (case.supply.crop.document["grain"].get("shape"), "sphere", "ellipsoid", "mesh")
    if is_cut and "grain.skin_permeance" in _used(case, properties):
        warnings.append(
            f"Every face of this {case.grain.shape} has the skin of a whole {case.supply.crop.name}, which slows its "
            "drying greatly. For a cut or peeled piece, set skin_permeance = inf under [grain]."
        )
    is_shaped_by_crop = case.grain.shape == "ellipsoid" and not any(map(case.is_typed, _OF_AN_ELLIPSOID))
    if is_shaped_by_crop and case.is_typed("grain.diffusivity") and "diffusivity" in properties and not case.fit:
        warnings.append(
            f"grain.diffusivity is used in the ellipsoid of {case.supply.crop.name}, which dries faster than a sphere. "
            'If it was found for a sphere, as most published ones were, set shape = "sphere". Otherwise set shape = '
            '"ellipsoid".'
        )
    return warnings


def spread_of(case: Case) -> About | None:
    """What the material says of its diffusivity's spread, unless the case gives a diffusivity of its own."""
    if case.supply is None:
        return None
    crop, taken = case.supply.crop, set(_used(case, ("diffusivity",)))
    keys = [key for key in crop.values() if key.endswith(".diffusivity")]
    about = (crop.content.about.get(key) for key in keys if taken.issuperset(keys))
    return next((entry for entry in about if entry and entry.spread), None)


def has_life_of_quality(case: Case) -> bool:
    """Whether its material's storage life ends by something else than a loss of dry matter, and so gives none."""
    about = case.supply.crop.content.about.get("grain.storage_life") if case.supply else None
    return bool(about and about.ends_by not in (None, "dry matter") and not case.is_typed("grain.storage_life"))


def limits_on_air(case: Case) -> tuple[str, ...]:
    """Those limits of temperature that a material gave for the entering air. The case's own are for the grain."""
    about = case.supply.crop.content.about if case.supply else {}
    keys = (key for key in _used(case, ("safe_temperature", "seed_temperature")) if key in about)
    return tuple(key.removeprefix("grain.") for key in keys if about[key].applies_to == "air")


def about_limit(case: Case, name: str) -> About:
    """What the material says of a limit of temperature. It says nothing of one that the case gives itself."""
    about = case.supply.crop.content.about if case.supply and f"grain.{name}" in case.supply.keys else {}
    return about.get(f"grain.{name}", About())


def range_warnings(case: Case, properties: Collection[str], seen: Mapping[str, tuple[float, float]]) -> list[str]:
    """`seen` holds the grain's lowest and highest temperature and moisture."""
    warnings = []
    for name, (low, high) in seen.items():
        outside, is_far, unit = [], False, display_of(case).unit(QUANTITIES[name])
        for key in _used(case, properties):
            assert case.supply is not None
            limits = getattr(case.supply.crop.content.about.get(key), name, None)
            slack = 0.01 * (limits[1] - limits[0]) if limits else 0
            if limits and (low < limits[0] - slack or high > limits[1] + slack):
                outside.append(f"{key} ({unit(limits[0]):.3g} to {unit(limits[1]):.3g})")
                # Cold or dry grain changes too slowly for a wrong law to matter.
                is_far |= key.endswith(_STEEP) and high > limits[1] + _FAIR_BEYOND[name]
        if outside:
            span = f"{unit.figure(low)} to {unit.text(high)}"
            text = f"The grain's {name} spans {span}, outside the range of {', '.join(outside)}."
            warnings.append(text if is_far else Remark(text))
    return warnings


def fit_file(case: Case) -> Path | None:
    """That of the fit from which the case has its values, if it names one."""
    if not (case.uncertainty and case.uncertainty.fit):
        return None
    path = case.path_of(case.uncertainty.fit)
    return path / "fit.json" if path.is_dir() else path
