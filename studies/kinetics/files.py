"""The tables and plots of a kinetics study, and the case from which a fit can go on."""

from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from ...model.case.case import CASE_FORMAT
from ...reporting.files.records import write_json, write_rows
from ...reporting.plots.figures import FORMATS, save
from ...reporting.plots.kinetics import arrhenius_figure, kinetics_figure
from ...reporting.text.kinetics import kinetics_tables
from .analysis import Kinetics

KINETICS_FILES = (
    "kinetics.json", "models.csv", "constants.csv", "diffusivity.csv", "ratios.csv", "case.toml", "run_[0-9]*.csv",
    *(f"{name}.{suffix}" for name in ("kinetics", "arrhenius") for suffix in FORMATS),
)  # fmt: skip
_STAND_IN_SIZE = 0.002
_FOR_PRINT = 300  # dots per inch


def write_kinetics(found: Kinetics, staging: Path) -> None:
    summary = found.summary
    write_json(staging / "kinetics.json", summary)
    for name, (header, *rows) in kinetics_tables(summary).items():
        # Without the mark, Excel would garble the equations and the units.
        write_rows(staging / f"{name}.csv", header, rows, encoding="utf-8-sig")
    names = list(dict.fromkeys(name for curve in found.curves for name in curve))
    rows = [
        [run["label"], *(curve[name][row] if name in curve else None for name in names)]
        for run, curve in zip(summary["runs"], found.curves, strict=True)
        for row in range(run["rows"])
    ]
    write_rows(staging / "ratios.csv", ["run", "time (s)", *names[1:]], rows, encoding="utf-8-sig")
    save(kinetics_figure(summary, found.curves, found.smooth_curves), staging / "kinetics", dpi=_FOR_PRINT)
    if summary["arrhenius"]:
        save(arrhenius_figure(summary), staging / "arrhenius", dpi=_FOR_PRINT)
    _write_case(found, staging)


def _write_case(found: Kinetics, staging: Path) -> None:
    summary, curves = found.summary, list[dict[str, Any]]()
    line, runs, size = summary["arrhenius"], summary["runs"], summary["size"] or _STAND_IN_SIZE
    line = line if line and len(line["runs"]) == len(runs) and line["activation_energy"]["value"] > 0 else None
    area = 1.0 if summary["size"] else size**2
    for number, (run, curve) in enumerate(zip(runs, found.curves, strict=True), 1):
        start, end = (
            (1.0, 0.0) if run["initial_moisture"] is None else (run["initial_moisture"], run["equilibrium_moisture"])
        )
        rows = zip(curve["time"], np.maximum(end + (start - end) * curve["measured"], 0), strict=True)
        write_rows(staging / f"run_{number}.csv", ["time (s)", "moisture (kg/kg)"], rows)
        changes = {"initial.moisture": start, "air.equilibrium_moisture": end}
        changes |= {} if run["temperature"] is None else {"air.temperature": run["temperature"]}
        changes |= {} if line else {"grain.diffusivity": area * run["diffusion"]["value"]}
        curves.append(
            {"file": f"run_{number}.csv", "set": changes} | ({} if line else {"parameters": ["grain.diffusivity"]})
        )
    diffusivity: Any = area * runs[0]["diffusion"]["value"]
    if line:
        diffusivity = {
            "prefactor": area * line["prefactor"]["value"],
            "activation_energy": line["activation_energy"]["value"],
        }
    key, first = ("thickness" if summary["shape"] == "slab" else "radius"), curves[0]["set"]
    document = {
        "format": CASE_FORMAT,
        "title": "Diffusion fitted to the drying runs",
        "physics": ["moisture"],
        "grain": {"shape": summary["shape"], key: size * (1 + (key == "thickness")), "diffusivity": diffusivity},
        "initial": {"moisture": first["initial.moisture"]},
        "air": {name.removeprefix("air."): value for name, value in first.items() if name.startswith("air.")},
        "surface": {"mass_transfer": float("inf")},
        "time": {"end": max(float(curve["time"][-1]) for curve in found.curves)},
        "fit": {
            "observe": "mean_moisture",
            "parameters": [f"grain.diffusivity.{name}" for name in diffusivity] if line else [],
            "curves": curves,
        },
    }
    heading = [
        "Go on with: grainfem fit case.toml",
        "Try your own shape, or a finite surface.mass_transfer as a parameter.",
        "To predict at another air.temperature, change air.equilibrium_moisture with it.",
    ]
    if not summary["size"]:
        heading.append(f"The {key} only stands in for yours. Put that in, or the diffusivity means nothing.")
    if any(run["initial_moisture"] is None for run in runs):
        heading.append("A moisture that goes from 1 to 0 stands for the moisture ratio.")
    text = "".join(f"# {line}\n" for line in heading) + tomlkit.dumps(_rounded(document))
    (staging / "case.toml").write_text(text, encoding="utf-8")


def _rounded(item: Any) -> Any:
    if isinstance(item, dict):
        return {key: _rounded(value) for key, value in item.items()}
    return (
        [*map(_rounded, item)] if isinstance(item, list) else float(f"{item:.6g}") if isinstance(item, float) else item
    )
