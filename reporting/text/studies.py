"""The answers of studies, as people read them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...model.case.display import (
    Display,
)
from .kinds import kind_of
from .tables import EXTREMES, LABELS
from .wording import inline, number, quantity

type Rows = list[list[str]]


def answer_label(name: str) -> str:
    return LABELS.get(name) or EXTREMES.get(name) or f"Final {name.replace('_', ' ')}"


def _figures(name: str, found: Mapping[str, Any], display: Display) -> tuple[str, str, str]:
    """The median and the two intervals, with no more digits than their width makes worth reading."""
    numbers = [float(value) for value in (found["median"], *found["interval90"], *found["interval95"])]
    finite = [value for value in numbers if value < float("inf")] or [0.0]
    unit, error = display.unit(kind_of(name, display), finite[0]), (max(finite) - min(finite)) / 200
    median, *ends = (unit.figure(value, error, 5) if value in finite else "never" for value in numbers)
    texts = median, " to ".join(ends[:2]), " to ".join(ends[2:])
    first, second, third = (
        f"{text} {unit.name}".strip().replace(f"never {unit.name}", "after the end").replace("never", "after the end")
        for text in texts
    )
    return first, second, third


def interval_rows(summary: Mapping[str, Any], display: Display) -> Rows:
    rows = [[answer_label(name), *_figures(name, found, display)] for name, found in summary["answers"].items()]
    return [["answer", "median", "90 % interval", "95 % interval"], *rows]


def sensitivity_rows(summary: Mapping[str, Any], display: Display) -> Iterator[Rows]:
    """A table for each answer that its inputs change, with the input that matters most first."""
    is_sobol = summary["method"] == "sobol"
    headings = {"first_order": "alone", "total": "in all"} if is_sobol else {"mu_star": "μ*", "sigma": "σ"}
    for name, found in summary["answers"].items():
        if not all(f"{measure}_interval95" in found for measure in headings):
            continue
        unit = display.unit(kind_of(name, display), float(found["median"]))
        size, lead = 0.01 if is_sobol else unit.size, found["total" if is_sobol else "mu_star"]
        label = "% of the variance" if is_sobol else {"% wb": "% db"}.get(unit.name, unit.name)
        rows = [[answer_label(name), *(f"{heading}, {label}".rstrip(", ") for heading in headings.values())]]
        for key in sorted(lead, key=lead.get, reverse=True):
            cells = ((found[measure][key], *found[f"{measure}_interval95"][key]) for measure in headings)
            shown = (
                [f"{min(max(x / size, 0), 100):.0f}" if is_sobol else f"{x / size:.2g}" for x in cell] for cell in cells
            )
            rows.append([key, *("{} ({} to {})".format(*item) for item in shown)])
        yield rows


def uncertainty_answers(summary: Mapping[str, Any], display: Display) -> list[tuple[str, str]]:
    name, found = next(iter(summary["answers"].items()))
    median, interval, _ = _figures(name, found, display)
    answers = [("Answer", f"{answer_label(name)}: the median is {median}, and nine in ten samples give {interval}.")]
    if len(summary["inputs"]) > 1 and (lead := found.get("total") or found.get("mu_star")):
        key, second, *_ = sorted(lead, key=lead.get, reverse=True)
        share = f", and has a part in {min(100 * lead[key], 100):.0f} % of the variance" * ("total" in found)
        advice = "More data for the fit would narrow it most" if key == "fit" else "It is the one worth measuring"
        leader, rival = ("the fit" if name == "fit" else name for name in (key, second))
        cause = f"{'The fit' if key == 'fit' else key} matters most{share}. {advice}."
        if (found.get("total_interval95") or found["mu_star_interval95"])[key][0] <= lead[second]:
            cause = f"These samples cannot tell whether {leader} or {rival} matters most. More samples may."
        answers.append(("Cause", cause))
    varied = " ".join(f"{key}: {words}." for key, words in summary["inputs"].items())
    counts = f"Of {summary['samples']:,} samples, {summary['failed']} failed."
    counts += f" {summary['reused']:,} were taken from an earlier study in this folder." * bool(summary["reused"])
    return [*answers, ("Varied", varied), ("Trust", f"{counts} The intervals cover only what was varied.")]


def level_rows(summary: Mapping[str, Any], display: Display) -> Rows:
    """A column for each level, and then the limit of each answer."""
    levels, limits = summary["rows"], summary["answers"]
    rows = [["level", *(str(row["level"]) for row in levels), "extrapolated", "its error", "order"]]
    for key in (key for key in ("cells", "degree", "unknowns", "steps") if levels[0][key] is not None):
        rows.append([key, *(number(row[key]) for row in levels), "", "", ""])
    for name, found in limits.items():
        unit = display.unit(kind_of(name, display), found["value"] or 0.0)
        values = [
            None if value is None else float(unit(value)) for value in (*(row[name] for row in levels), found["value"])
        ]
        error = found["error"] and abs(float(unit(found["value"] + found["error"])) - (values[-1] or 0.0))
        figures = [*(number(value, 7) for value in values), number(error, 1), number(found["order"], 2)]
        rows.append([f"{answer_label(name)}, {unit.name}".rstrip(", "), *figures])
    return [*rows, ["largest change, share of range", *(number(row["change"], 2) for row in levels), "", "", ""]]


def convergence_sentence(summary: Mapping[str, Any]) -> str:
    size = (
        "the inverse of the unknowns"
        if summary["dimension"] == 1
        else f"the unknowns to the power −1/{summary['dimension']}"
    )
    return (
        f"Each level refines space and time together. The order is by the last three, in a cell size taken as {size}. "
        "An answer with no order does not close in from one side. "
        "Its last value then stands, with its larger change as the error."
    )


def isotherm_rows(summary: Mapping[str, Any]) -> Rows:
    rows = [["form", "constants", "RMSE, % db", "mean error", "ΔAICc", "weight"]]
    for found in summary["models"]:
        constants = ", ".join(f"{name} = {value:.5g}" for name, value in list(found["isotherm"].items())[1:])
        figures = f"{100 * found['rmse']:.3g}", f"{100 * found['mean_relative_error']:.1f} %"
        rows.append([found["isotherm"]["model"], constants, *figures, *ranking_cells(found)])
    return rows


def ranking_cells(found: Mapping[str, Any]) -> list[str]:
    return ["–", "–"] if found["weight"] is None else [f"{found['delta_aicc']:.1f}", f"{found['weight']:.2f}"]


def isotherm_entry(summary: Mapping[str, Any]) -> str:
    """The best, as a material file has it."""
    best, points = summary["models"][0], summary["points"]
    ranges = (
        f"{name} = {inline([round(pick(points[name]), 4) for pick in (min, max)])}"
        for name in ("temperature", "moisture")
    )
    source = f"Fitted to {len(points['moisture'])} measured points, with an RMSE of {100 * best['rmse']:.2g} % db"
    lines = [
        "[grain]",
        f"isotherm = {inline(best['isotherm'])}",
        "",
        '[about."grain.isotherm"]',
        f'source = "{source}"',
    ]
    return "\n".join([*lines, *ranges, ""])


def study_rows(rows: Sequence[Mapping[str, Any]], display: Display, most: int | None = None) -> list[list[str]]:
    """A table with a row for each run. With `most`, only that many columns, and the fan's hours and the cost."""
    names = list(dict.fromkeys(name for row in rows for name in row if row[name] is not None))
    always = ("fan_hours", "cost", "cost_per_mass", *["volume_throughput"] * (display.system == "us"))
    names = [name for name in names if name in names[:most] or name in always]
    digits = {name: 2 if name in ("error", "error_of_mean", "error_estimate", "seconds") else 4 for name in names}
    return [names, *([quantity(name, row.get(name), display, digits=digits[name]) for name in names] for row in rows)]


def check_rows(validation: Mapping[str, Any], group: str | None = None) -> list[list[str]]:
    """Its checks, and then its comparisons."""
    rows = [["group", "check", "measured", "allowed", ""]]
    for check in (*validation["checks"], *validation.get("comparisons", ())):
        if group not in (None, check["group"]):
            continue
        allowed = f"≤ {check['high']:.3g}" if check["low"] is None else f"{check['low']:.4g} to {check['high']:.4g}"
        if "passed" in check:
            verdict = "ok" if check["passed"] else "MISS"
        else:
            verdict = f"compared: {'within' if check['within'] else 'outside'}"
        measured = number(check["value"], digits=2 + 2 * bool(check["low"]))
        rows.append([check["group"], check["name"], measured, allowed, verdict])
    return rows


def validation_sentence(validation: Mapping[str, Any]) -> str:
    passed = sum(check["passed"] for check in validation["checks"])
    sentence = f"{passed} passed, {len(validation['checks']) - passed} failed"
    if comparisons := validation.get("comparisons"):
        outside = sum(not row["within"] for row in comparisons)
        sentence += f"; {len(comparisons)} only compared, {outside} of them outside the range"
    return sentence


def sweep_sentence(summary: Mapping[str, Any]) -> str:
    count, fates = len(summary["rows"]), f"{summary['failed']} failed, {summary['reused']} kept from before"
    return f"{count} point{'s' * (count != 1)} over {', '.join(summary['keys'])}: {fates}."


def comparison_sentence(summary: Mapping[str, Any]) -> str:
    if not (reference := summary.get("reference")):
        return "The files also give each column of the history at the end of its run."
    accuracy = number(reference["error_estimate"], digits=1)
    return f"Errors are shares of the range, against the method {reference['method']} converged to {accuracy}."


def optimum_sentence(summary: Mapping[str, Any], display: Display) -> str:
    if not summary["feasible"]:
        return "No regime within the bounds was found to meet the target and the limits."
    best = next(row for row in summary["rows"] if row["name"] == summary["best"])
    name, words = summary["minimize"], f"least {summary['minimize'].replace('_', ' ')}"
    if name not in best:  # Grain that flows has no time and no energy of its own, but so much for each kg.
        per_mass = {"time": ("throughput", "greatest throughput"), "energy": ("energy_per_water", "least energy")}
        per_mass["cost"] = "cost_per_mass", "least cost"
        name, words = per_mass[name]
    cost = quantity(name, best[name], display, digits=3)
    settings = ", ".join(f"{name} = {quantity(name, value, display)}" for name, value in summary["parameters"].items())
    variant = f", by {summary['best']}" if len(summary["rows"]) > 1 else ""
    confirmed = f"Confirmed at a tolerance of {summary['confirmed_at_tolerance']:g}."
    return f"The {words} is {cost}{variant}, with {settings}. {confirmed}"
