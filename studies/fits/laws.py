"""Candidate laws, each fitted to the same curves and ranked by Akaike's criterion."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...model.case.case import Case
from ...model.errors import quoted
from ...model.reading.keys import flattened
from ...model.severity import stored_warnings, warning_record
from ...solvers.runtime.progress import Progress, within
from ..ranking import ranked
from .fitting import fit_case
from .results import FitResult

# A law whose criterion is within this of the best's fits about as well.
_ALIKE = 2.0


def fit_laws(case: Case, files: Sequence[Path], progress: Progress) -> FitResult:
    """The fit of the best, with the ranking of all. A case that lists no laws has its one fit."""
    if not (case.fit and case.fit.laws):
        return fit_case(case, files, progress)
    cases = {}
    for index, law in enumerate(case.fit.laws):
        if law.name in cases:
            raise case.refusal(f"fit.laws.{index}.name", f"two laws are called {quoted(law.name)}")
        changes = dict(flattened(law.set)) | {"fit.parameters": [*case.fit.parameters, *law.parameters]}
        if any(key.startswith("fit.") for key in changes if key != "fit.parameters"):
            raise case.refusal(f"fit.laws.{index}.set", "cannot change [fit], since all laws must meet the same data")
        cases[law.name] = case.with_changes_from(f"fit.laws.{index}.set", changes).with_values({"fit.laws": None})
    fits = {name: fit_case(variant, files, within(progress, name)) for name, variant in cases.items()}
    laws = ranked([
        {"name": name} | {key: found.summary[key] for key in ("aicc", "rmse", "parameters", "warnings")}
        for name, found in fits.items()
    ])  # fmt: skip
    best, warnings = fits[laws[0]["name"]], []
    if laws[-1]["weight"] is None:
        warnings.append("There are too few readings to rank a law with so many constants.")
    elif laws[1]["delta_aicc"] < _ALIKE:
        warnings.append(f"The data hardly tell {laws[0]['name']} from {laws[1]['name']}; prefer the simpler.")
    return replace(
        best, summary=best.summary | {"laws": laws} | warning_record([*warnings, *stored_warnings(best.summary)])
    )
