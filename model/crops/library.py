"""Materials: the shipped crops and users' own files, and how a case takes its missing keys from one."""

import copy
import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError

from .. import units
from ..errors import InputError, quoted, suggestion
from ..reading.base import Count, Fraction, KeyProblem, Number, Quantity, Settings
from ..reading.documents import Origin, located_error, read_toml
from ..schema.bed import BedConductivity, Porosity, Resistance
from ..schema.grain import SIZE_KEYS, Grain

MATERIAL_FORMAT = 1
_SHIPPED = Path(__file__).parent
_SIZES = {key for keys in SIZE_KEYS.values() for key in keys[0] + keys[1]}
_RIVALS = {"conductivity": "thermal_diffusivity", "thermal_diffusivity": "conductivity"}
_RIVALS |= {"extent": "thickness", "thickness": "extent", "shrinkage": "volume_ratio", "volume_ratio": "shrinkage"}
_RIVALS |= {"rewetting_gap": "rewetting_isotherm", "rewetting_isotherm": "rewetting_gap"}
# The words of `physics`, or the keys of [initial], that ask for some of a material's laws.
_ASKED_BY = {
    ("spoilage", "respiration", "gases"): ("storage_life", "respiration_rate"),
    ("germination",): ("viability",),
    ("shrinkage",): ("shrinkage",),
    ("relaxation",): ("relaxation", "relaxation_rate", "glass_transition"),
    ("rewetting",): ("rewetting_gap", "rewetting_isotherm"),
}


class About(Settings):
    """Where one value comes from, and the temperatures (°C) and moistures (kg/kg) over which it holds."""

    source: str | None = None
    estimate: str | None = None
    unit: str | None = None
    temperature: tuple[Number, Number] | None = None
    moisture: tuple[Number, Number] | None = None
    note: str | None = None
    # For a limit of temperature.
    applies_to: Literal["air", "grain"] | None = None
    # The use that it protects, such as "milling", and the higher limit for grain that goes to feed, in °C.
    use: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    feed: Number | None = None
    # For a storage life: what has been lost when it ends.
    ends_by: Literal["dry matter", "germination", "grade"] | None = None
    # For a diffusivity: the studies' shortest and longest drying times over those that it gives, and their air, in °C.
    spread: tuple[Fraction, Annotated[Number, Field(ge=1, le=100)]] | None = None
    studied: tuple[Number, Number] | None = None


class _BedDefaults(Settings):
    porosity: Porosity | None = None
    conductivity: BedConductivity | None = None
    resistance: Resistance | None = None


class _CropFile(Settings):
    format: Count = MATERIAL_FORMAT
    name: str | None = None
    aliases: tuple[str, ...] = ()
    description: str = ""
    # The mass of a standard bushel or hectolitre, by which grain is sold.
    test_weight: Annotated[float, BeforeValidator(Quantity(units.DENSITY))] | None = None
    grain: dict[str, Any]
    bed: _BedDefaults | None = None
    about: dict[str, About] = Field(default_factory=dict)
    sources: dict[str, str] = Field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Crop:
    name: str
    path: Path
    document: dict[str, Any]
    content: _CropFile

    @property
    def is_shipped(self) -> bool:
        return self.path.parent == _SHIPPED

    def citation(self, key: str) -> str | None:
        about = self.content.about.get(key)
        return self.content.sources.get(about.source, about.source) if about and about.source else None

    def values(self) -> dict[str, Any]:
        """Its values as written, by dotted key."""
        tables = ("grain", "bed")
        values = {f"{table}.{key}": item for table in tables for key, item in self.document.get(table, {}).items()}
        for layer in values.pop("grain.layers", []):
            values |= {f"grain.layers.{layer.get('name')}.{key}": item for key, item in layer.items() if key != "name"}
        if "test_weight" in self.document:
            values["test_weight"] = self.document["test_weight"]
        return values


@lru_cache(maxsize=32)
def _read_crop(path: Path, modified: int) -> Crop:
    document, text = read_toml(path)
    origin = Origin(document, path.parent, path, text)
    if (given := document.get("format", MATERIAL_FORMAT)) not in (MATERIAL_FORMAT, str(MATERIAL_FORMAT)):
        problem = f"this grainfem reads format {MATERIAL_FORMAT}, not {quoted(given)}"
        raise origin.error(InputError, ("format",), problem)
    try:
        content = _CropFile.model_validate(document)
    except ValidationError as errors:
        raise located_error(errors, origin, _CropFile) from None
    try:
        # A material may leave the shape to the case.
        grain = content.grain if "shape" in content.grain else {"shape": "sphere", "radius": 1} | content.grain
        Grain.model_validate(grain)
    except ValidationError as errors:
        raise located_error(errors, origin, _CropFile, ("grain",)) from None
    if isinstance(document["grain"].get("file"), str):
        document["grain"]["file"] = str(path.absolute().parent / document["grain"]["file"])
    return Crop(content.name or path.stem, path, document, content)


def _crop_files() -> dict[str, Path]:
    """By name. The user's folders come before the shipped crops."""
    folders = [*filter(None, os.environ.get("GRAINFEM_MATERIALS", "").split(os.pathsep)), str(_SHIPPED)]
    return {path.stem.casefold(): path for folder in reversed(folders) for path in sorted(Path(folder).glob("*.toml"))}


def all_crops() -> list[Crop]:
    return [_read_crop(path, path.stat().st_mtime_ns) for path in _crop_files().values()]


def find_crop(name: str, folder: Path) -> Crop:
    """By the path of its file from `folder`, by name or by alias. Raises ValueError if there is none."""
    key = "-".join(name.casefold().replace("_", " ").split())
    files = {stem.replace("_", "-").replace(" ", "-"): path for stem, path in _crop_files().items()}
    path = folder / name.replace("\\", "/") if key.endswith(".toml") else files.get(key)
    if path is None:
        aliases = ((alias, crop) for crop in all_crops() for alias in (crop.name, *crop.content.aliases))
        known = {"-".join(alias.casefold().split()): crop for alias, crop in aliases}
        if key not in known:
            raise ValueError(f"unknown material {quoted(name)}; {suggestion(key, known)}")
        return known[key]
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    return _read_crop(path, path.stat().st_mtime_ns)


@dataclass(frozen=True, eq=False)
class Supply:
    """What a case took from its material, by dotted key, and what it assumed where neither says."""

    crop: Crop
    keys: tuple[str, ...]
    assumed: dict[str, str]


def with_material(document: dict[str, Any], crop: Crop) -> tuple[dict[str, Any], Supply]:
    """The case with the material's values wherever it has none of its own."""
    merged, given = copy.deepcopy(document), document["grain"]
    grain = _fitted_to_shape(copy.deepcopy(crop.document["grain"]), given)
    grain = {key: value for key, value in grain.items() if key in given or key not in _unasked(document)}
    layers: list[Any] = grain.pop("layers", [])
    layers = [{key: layer[key] for key in layer if key not in _unasked(document)} for layer in layers]
    merged["grain"] = _overridden(grain, given)
    keys = [f"grain.{key}" for key in merged["grain"].keys() - given.keys()]
    is_mesh = merged["grain"].get("shape") == "mesh"
    if is_mesh:  # It sets the layers' sizes itself.
        sizes = ("extent", "thickness")
        layers = [{key: value for key, value in layer.items() if key not in sizes} for layer in layers]
    changes = _layer_changes(given.get("layers", []), [layer.get("name") for layer in layers], is_mesh)
    typed_layers = given.get("layers")
    if (
        "voxel_size" in given
        and isinstance(typed_layers, list)
        and typed_layers
        and all(isinstance(layer, dict) for layer in typed_layers)
    ):
        # An image has the layers that it has, and each takes what the material knows of one of its name.
        by_name = {layer.get("name"): layer for layer in layers}
        layers, changes = [by_name.get(str(layer.get("name")), {}) for layer in typed_layers], typed_layers
    if layers and changes is not None:
        merged["grain"]["layers"] = []
        for layer, change in zip(layers, changes, strict=True):
            # A value under the case's [grain] holds for all layers, as it does without a material.
            overridden = {key for key in layer.keys() - _SIZES if {key, _RIVALS.get(key)} & given.keys()}
            kept = {key: value for key, value in layer.items() if key not in overridden}
            merged["grain"]["layers"].append(_overridden(kept, change))
            keys += [f"grain.layers.{layer.get('name')}.{key}" for key in kept.keys() - change.keys() - {"name"}]
    for table in (table for table in ("bed", "dryer") if isinstance(merged.get(table), dict)):
        defaults, bed = crop.document.get("bed", {}), merged[table]
        if table == "dryer" or bed.get("model") == "cells":  # They have no conduction.
            defaults = {key: value for key, value in defaults.items() if key != "conductivity"}
        if bed.get("resistance") == "hukill-ives" and "resistance" in defaults and defaults["resistance"] != "ergun":
            del bed["resistance"]
        keys += [f"bed.{key}" for key in defaults.keys() - bed.keys()]
        merged[table] = defaults | bed
    return merged, Supply(crop, tuple(sorted(keys)), _assume_the_rest(merged))


def _unasked(case: dict[str, Any]) -> list[str]:
    """The laws that the case has not asked for. Merely having most of them would turn them on."""
    physics, initial = case.get("physics"), case.get("initial")
    asked = [*(physics if isinstance(physics, list) else ()), *(initial if isinstance(initial, dict) else ())]
    return [law for words, laws in _ASKED_BY.items() if not any(word in asked for word in words) for law in laws]


def _overridden(values: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = {key: value for key, value in values.items() if _RIVALS.get(key) not in changes}
    for key, change in changes.items():
        # Part of an inline table, such as one constant of an isotherm, changes just that part.
        is_part = isinstance(change, dict) and isinstance(merged.get(key), dict) and change.keys() < merged[key].keys()
        merged[key] = merged[key] | change if is_part and not change.keys() & {"model", "formula"} else change
    return merged


def _fitted_to_shape(grain: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Drop the material's size where the case has its own. A bare shape = "sphere" keeps the volume."""
    shape = given.get("shape", "sphere" if given.keys() & {"radius", "sample"} else grain.get("shape"))
    shape = "ellipsoid" if "semi_axes" in given and "shape" not in given else shape
    if shape == grain.get("shape") and "sample" not in given:
        return grain
    resized = {key: value for key, value in grain.items() if key not in _SIZES} | {"shape": shape}
    if shape == "sphere" and "semi_axes" in grain and not given.keys() & _SIZES:
        a, b, c = (units.to_si(axis, units.LENGTH) for axis in grain["semi_axes"])
        resized["radius"] = (a * b * c) ** (1 / 3)
    return resized


def _layer_changes(given: Any, names: list[str], is_mesh: bool) -> list[dict[str, Any]] | None:
    """The case's changes to each of the material's layers, or None if it has layers of its own instead."""
    if isinstance(given, dict):  # from a dotted key such as grain.layers.hull.diffusivity
        numbered = {str(number): name for number, name in enumerate(names)}
        given = [{"name": numbered.get(key, key)} | change for key, change in given.items() if isinstance(change, dict)]
    if not isinstance(given, list) or not all(isinstance(layer, dict) for layer in given):
        return None
    if strangers := [str(layer.get("name", "")) for layer in given if layer.get("name") not in names]:
        # Layers of its own need sizes. Without any, a slip in a name would put one layer in place of all.
        has_sizes = any(layer.keys() & {"extent", "thickness"} for layer in given)
        if names and not (is_mesh and len(given) > 1) and not has_sizes:
            problem = f"the material has no layer {quoted(strangers[0])}; its layers are {', '.join(names)}"
            raise KeyProblem("grain.layers", f"{problem}. To replace them, give your own with their extents")
        return None
    return [{key: value for layer in given if layer["name"] == name for key, value in layer.items()} for name in names]


def _assume_the_rest(case: dict[str, Any]) -> dict[str, str]:
    """Let a material, a moisture, and the air's temperature and humidity make a whole case."""
    assumed = {}
    initial, air, surface = (case.get(table, {}) for table in ("initial", "air", "surface"))
    if not all(isinstance(table, dict) for table in (initial, air, surface)):
        return {}
    physics = case.setdefault("physics", ["heat", "moisture"] if "moisture" in initial else ["heat"])
    if isinstance(physics, list | str) and "heat" in physics and not initial.keys() & {"temperature", "cables"}:
        initial["temperature"], assumed["initial.temperature"] = 20, "20 °C"
    has_transfer = air.keys() & {"velocity", "flow"} or surface.keys() & {"heat_transfer", "biot", "mass_transfer"}
    if not case.keys() & {"bed", "dryer"} and not has_transfer:
        air["velocity"], assumed["air.velocity"] = 1, "1 m/s"
    return assumed
