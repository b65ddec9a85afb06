"""Telling whether two cases ask the same question."""

import dataclasses
import datetime
import hashlib
import json
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from ..air.signals import Signal
from .cables import first_readings
from .case import Case

# These change how a result is named or used, not what it is.
_IDLE_KEYS = ("title", "fit", "compare", "sweep", "optimize", "uncertainty", "monitor", "output.units")
_PACKAGE = __name__.partition(".")[0]


def fingerprint(case: Case) -> str:
    """Covers all that the case reads, too: its tables, its weather, its material, its mesh and its model."""
    content = {key: value for key, value in case.resolved().items() if key not in _IDLE_KEYS}
    del content["output"]["units"]
    material = case.supply.crop.document if case.supply else None
    digest = hashlib.sha256(json.dumps([content, material], sort_keys=True, default=str).encode())
    digest.update(case.origin.extensions.fingerprint.encode())
    digest.update(case.handover.state.digest.encode() if case.handover else b"")
    for numbers in _numbers_read((case, case.weather, first_readings(case))):
        digest.update(numbers)
    for mesh in map(case.path_of, filter(None, (case.grain.file, case.bed.file if case.bed else None))):
        # Formats such as XDMF keep their numbers in a second file.
        for path in filter(Path.is_file, (mesh, *map(mesh.with_suffix, (".h5", ".hdf5", ".raw", ".ele", ".node")))):
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:32]


def _numbers_read(item: Any, is_of_a_file: bool = False) -> Iterator[bytes]:
    """Those of every signal and record that came from a file, wherever in the case it is."""
    if isinstance(item, Signal):
        yield from _numbers_read((item.knots, item.values), True) if item.file else ()
    elif isinstance(item, BaseModel):
        yield from _numbers_read([value for key, value in item if key not in _IDLE_KEYS], is_of_a_file)
    elif dataclasses.is_dataclass(item):
        yield from _numbers_read(list(vars(item).values()), True)
    elif isinstance(item, dict | list | tuple):
        for part in item.values() if isinstance(item, dict) else item:
            yield from _numbers_read(part, is_of_a_file)
    elif is_of_a_file and isinstance(item, np.ndarray):
        yield item.tobytes()
    elif is_of_a_file and isinstance(item, float | datetime.date):
        yield str(item).encode()


@cache
def release() -> str:
    """Tells two copies of the program apart, even where they have the same version."""
    specs = (find_spec(f"{_PACKAGE}.{name}") for name in ("geometry", "model", "reporting", "solvers"))
    folders = [Path(spec.origin).parent for spec in specs if spec and spec.origin]
    sources = (path for folder in folders for path in sorted(folder.rglob("*")) if path.suffix in (".py", ".c"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


def first_difference(old: Any, new: Any, key: str = "") -> str | None:
    """The dotted key of the first value in which two resolved cases differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        names = (name for name in new | old if f"{key}.{name}".lstrip(".") not in _IDLE_KEYS)
        found = (first_difference(old.get(name), new.get(name), f"{key}.{name}".lstrip(".")) for name in names)
        return next(filter(None, found), None)
    return key if old != new else None
