"""Reading what earlier releases stored. tests/released holds a sample of each."""

import re
from typing import Any

import numpy as np


def checkpoint_from_1(saved: dict[str, Any]) -> dict[str, Any]:
    """Format 1 kept the monitors' readings as they stand in summary.json, and a bed's profiles among them."""
    saved["format"], saved["loop"] = 2, (loop := saved.pop("march"))
    for level in saved["solved"].values():
        del level["facts"]
    if loop is None:
        return saved
    notes = loop.pop("observer")
    if "profiles" in notes:
        loop["history"]["profiles"] = np.array(notes.pop("profiles"))
    stress, strain, _ = notes.pop("sizes", (notes.pop("largest_stress", 0), notes.pop("largest_strain", 0), 0))
    located = ("hottest_grain", "peak_tension", "peak_strength_ratio")
    found = {name: notes.pop(name) for name in located if name in notes}
    extremes = {name: {"value": own.pop("value"), "time": own.pop("time"), "place": own} for name, own in found.items()}
    sizes = {"overshoot": notes.get("overshoot"), "stress_scale": stress, "largest_strain": strain}
    extremes |= {name: {"value": value, "time": 0.0, "place": {}} for name, value in sizes.items() if value}
    crossings = {name: time for name, time in loop.pop("facts").items() if time is not None}
    loop["monitors"] = {"extremes": extremes, "crossings": crossings, "condensation": notes.get("condensation")}
    loop["discretization"] = loop.pop("rung")
    return saved


def description_in_1(description: str) -> str:
    """The words by which format 1 knew a discretization that is described so today."""
    stepping = r"stepping=Stepping\(tolerance=(.*?), shortest=(.*?), fixed_step=(.*?)\)"
    description = re.sub(stepping, r"step_tolerance=\1, shortest=\2, time_step=\3", description)
    return re.sub(r"\w+Discretization\(", "Rung(", description).replace("flow_fields=", "patterns=")
