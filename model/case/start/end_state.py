"""state.npz: the grain as a run left it, in a form that does not depend on how the next run is discretized."""

import hashlib
import json
import math
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import InputError

STATE_FILE, STATE_FORMAT = "state.npz", 1


class FanState(NamedTuple):
    """The numbers of the rules that are on, and the seconds since the fan last started or stopped."""

    rules_on: tuple[int, ...] = ()
    is_running: bool = False
    since_switch: float = math.inf


@dataclass(frozen=True, eq=False)
class EndState:
    """`about` is plain data, which `handover.record_of` begins. The `arrays` hold the kernel's unknowns."""

    about: dict[str, Any]
    arrays: dict[str, Any] = field(repr=False)
    digest: str = ""

    @property
    def names(self) -> list[str]:
        return list(self.about["names"])

    def of(self, key: str, name: str) -> Floats:
        """One field of an array [..., field, point or function]."""
        found: Floats = self.arrays[key][..., self.names.index(name), :]
        return found

    def mean(self, name: str) -> float:
        """As a history shows it."""
        return float(self.arrays["means"][self.names.index(name)])

    def write(self, folder: Path) -> None:
        np.savez(folder / STATE_FILE, about=json.dumps({"format": STATE_FORMAT} | self.about), **self.arrays)


@lru_cache(maxsize=2)  # A study checks its case again at each point.
def read_state(path: Path, modified: int) -> EndState:
    try:
        with np.load(path) as stored:
            arrays = dict(stored)
        about = json.loads(str(arrays.pop("about")))
        is_newer = about["format"] > STATE_FORMAT
    except Exception:  # NumPy and zipfile have many ways to say so.
        raise InputError("is damaged; run its case again", path) from None
    if is_newer:
        raise InputError(f"has format {about['format']}, which needs a newer grainfem", path)
    digest = hashlib.sha256(b"".join([json.dumps(about).encode(), *(array.tobytes() for array in arrays.values())]))
    return EndState(about, arrays, digest.hexdigest())
