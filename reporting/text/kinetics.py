"""The tables and sentences of an analysis of drying kinetics."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .wording import number

DIVERGES = "diverges beyond the data"
_INTERVAL = ("95 % from", "95 % to")


def kinetics_tables(summary: Mapping[str, Any]) -> dict[str, list[Sequence[Any]]]:
    """With all their digits, each below its header."""
    scores = {"aicc": "AICc", "delta_aicc": "ΔAICc", "weight": "weight", "r_squared": "R²", "rmse": "RMSE"}
    models: list[Sequence[Any]] = [("run", "rank", "model", "equation", *scores.values(), "constants", "remark")]
    constants: list[Sequence[Any]] = [("run", "model", "constant", "unit", "value", "standard error", *_INTERVAL)]
    diffusion: list[Sequence[Any]] = [
        (
            "run",
            "temperature (°C)",
            "shape",
            "unit",
            diffusivity_name(summary),
            *_INTERVAL,
            "R²",
            "RMSE",
            "from the slope",
        )
    ]
    for run in summary["runs"]:
        for model in run["models"]:
            about = run["label"], model["rank"], model["name"], model["equation"]
            models.append((*about, *(model[key] for key in scores), _constants(model), model["remark"]))
            for name, entry in model["constants"].items():
                numbers = entry["value"], entry["standard_error"], *(entry["interval95"] or (None, None))
                constants.append((run["label"], model["name"], name, entry["unit"], *numbers))
        entry = run["diffusion"]
        numbers = (
            entry["value"],
            *(entry["interval95"] or (None, None)),
            entry["r_squared"],
            entry["rmse"],
            entry["from_slope"],
        )
        diffusion.append((run["label"], run["temperature"], summary["shape"], entry["unit"], *numbers))
    return {"models": models, "constants": constants, "diffusivity": diffusion}


def diffusivity_name(summary: Mapping[str, Any]) -> str:
    return "D" if summary["size"] else "D/L²" if summary["shape"] == "slab" else "D/R²"


def with_interval(entry: Mapping[str, Any], unit: str, scale: float = 1.0) -> str:
    """To the second digit of its 95 % interval."""
    value = entry["value"] * scale
    if not entry["interval95"] or not (half := scale * (entry["interval95"][1] - entry["value"])) or not value:
        return f"{value:.4g} {unit}".strip()
    digits = int(np.clip(np.floor(np.log10(abs(value))) - np.floor(np.log10(half)) + 2, 2, 5))
    return f"{value:#.{digits}g}".replace(".e", "e").rstrip(".") + f" ± {half:.2g} {unit}".rstrip()


def _constants(model: Mapping[str, Any]) -> str:
    return "; ".join(
        f"{name} = {with_interval(constant, constant['unit'])}" for name, constant in model["constants"].items()
    )


def ranking_rows(run: Mapping[str, Any]) -> list[list[str]]:
    rows = [["rank", "model", "ΔAICc", "R²", "RMSE", "constants, with their 95 % intervals"]]
    for model in run["models"]:
        scores = f"{model['delta_aicc']:.1f}", f"{model['r_squared']:.5f}", number(model["rmse"], 2)
        remark = f" ({model['remark']})" * bool(model["remark"])
        rows.append([str(model["rank"]), model["name"], *scores, _constants(model) + remark])
    return rows


def marked(model: Mapping[str, Any]) -> str:
    return str(model["name"]) + " (diverges)" * (DIVERGES in model["remark"])


def overview_rows(summary: Mapping[str, Any]) -> list[list[str]]:
    """Models within 2 of the best AICc are about as good."""
    diffusion = f"{diffusivity_name(summary)} of a {summary['shape']}"
    rows = [["run", "air", "best model", "about as good", diffusion, "its R²"]]
    for run in summary["runs"]:
        (first, *others), of_series = run["models"], run["diffusion"]
        close = ", ".join(marked(model) for model in others if model["delta_aicc"] < 2)
        best, diffusivity = f"{marked(first)}: {first['equation']}", with_interval(of_series, of_series["unit"])
        air = "–" if run["temperature"] is None else f"{run['temperature']:.4g} °C"
        rows.append([run["label"], air, best, close or "none", diffusivity, f"{of_series['r_squared']:.4f}"])
    return rows


def overall_sentence(summary: Mapping[str, Any]) -> str:
    """The runs are independent, so their criteria add up."""
    runs = [{model["name"]: model["aicc"] for model in run["models"]} for run in summary["runs"]]
    sums = {name: sum(run[name] for run in runs) for name in runs[0] if all(name in run for run in runs)}
    if len(runs) < 2 or len(sums) < 2:
        return ""
    best, second, *_ = sorted(sums, key=sums.__getitem__)
    gap = sums[second] - sums[best]
    return f"Over all the runs, the best model is {best}. The next is {second}, at a ΔAICc of {gap:.1f}."


def arrhenius_sentence(summary: Mapping[str, Any]) -> str:
    if not (line := summary["arrhenius"]):
        return ""
    energy, prefactor = with_interval(line["activation_energy"], "kJ/mol", 1e-3), line["prefactor"]
    text = f"The activation energy is {energy}, and the prefactor {prefactor['value']:.3g} {prefactor['unit']}."
    return text + " Two runs give it no interval." * (len(line["runs"]) == 2)
