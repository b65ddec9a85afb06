"""report.html: one offline page of whatever results a folder holds, with the answer first."""

import base64
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2

from ..model.errors import InputError
from . import wording
from .plots import history_figure, profile_figure, save
from .records import read_json
from .result import read_result

REPORT_FILES = ("report.html", "history.png", "history.svg", "profiles.png", "profiles.svg", "field_*.png")
_NEWEST_FORMAT = 1  # of every summary
_PICTURED = ("temperature", "moisture", "max_principal_stress", "max_tensile_stress")
_MOST_ROWS = 500


@dataclass
class Section:
    heading: str
    lead: str = ""
    # Each with whether its first row is a header.
    tables: list[tuple[Sequence[Sequence[str]], bool]] = field(default_factory=list)
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    pictures: list[tuple[str, str]] = field(default_factory=list)

    @property
    def has_content(self) -> bool:
        return bool(self.lead or any(rows for rows, _ in self.tables) or self.warnings or self.notes or self.pictures)


def _pictures(*paths: Path) -> list[tuple[str, str]]:
    return [
        (path.stem.replace("_", " "), base64.b64encode(path.read_bytes()).decode()) for path in paths if path.is_file()
    ]


def _inputs(item: Any, key: str = "") -> Iterator[tuple[str, str]]:
    is_list_of_tables = isinstance(item, list) and all(isinstance(entry, dict) for entry in item)
    if is_list_of_tables or (isinstance(item, dict) and key.count(".") < 1 + 2 * ("layers" in key)):
        named = {own.get("name", index): own for index, own in enumerate(item)} if is_list_of_tables else item
        for name, value in named.items():
            yield from _inputs(value, f"{key}.{name}".lstrip("."))
    elif key not in ("title", "format") and not key.endswith(".name"):
        text = item if isinstance(item, str) else wording.inline(item)
        yield key, text if len(text) < 300 else text[:300] + " …"


def _background(summary: dict[str, Any]) -> list[Section]:
    entries = summary.get("sources", ())
    sources = [(entry["key"], entry.get("source") or f"Estimate. {entry['estimate']}") for entry in entries]
    inputs = Section("Inputs", tables=[(list(_inputs(summary["case"])), False)], notes=summary.get("notes", ()))
    return [inputs, Section("Sources", tables=[(sources, False)])]


def _run(folder: Path, staging: Path, summary: dict[str, Any]) -> list[Section]:
    result = read_result(folder)
    save(history_figure(result.history), staging / "history")
    if (folder / "profiles.csv").is_file() and "bed" in summary["case"]:
        save(profile_figure(folder / "profiles.csv"), staging / "profiles")
    names = [name for name in _PICTURED if name in summary.get("field_ranges", {})]
    if names:
        from .bed_pictures import scene_of

    for name in names:
        scene = scene_of(result, name)
        scene.images([scene.telling_row()])[0].save(staging / f"field_{name}.png")
    verdict = "was met" if summary["tolerance_met"] else "was NOT met"
    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    answers = wording.answer_rows(summary) + wording.number_rows(summary, wording.ANSWERS)
    lead = f"The tolerance of {summary['case']['solver']['tolerance']:g} {verdict}."
    timing = f"Solved in {summary['timings']['solve']:.2g} s on {summary['ranks']} rank(s), with {versions}."
    return [
        Section("Answer", "", [(answers, False), (wording.history_rows(result.history), True)], summary["warnings"]),
        Section("Curves", pictures=_pictures(staging / "history.png", staging / "profiles.png")),
        Section("Fields", pictures=_pictures(*(staging / f"field_{name}.png" for name in names))),
        Section("Scales", tables=[(wording.number_rows(summary, wording.SCALES), False)]),
        *_background(summary),
        Section("Accuracy", lead, [(wording.number_rows(summary, wording.ACCURACY), False)], notes=[timing]),
    ]


def _fit(folder: Path, staging: Path, summary: dict[str, Any]) -> list[Section]:
    names = list(summary["parameters"])
    rows = ([name, *(f"{value:.3f}" for value in row)] for name, row in zip(names, summary["correlation"], strict=True))
    error = wording.number(summary["error_estimate"], digits=2)
    lead = f"The root mean square residual is {summary['rmse']:.3g}."
    return [
        Section("Fitted values", lead, [(wording.estimate_rows(summary), True)], summary["warnings"]),
        Section("Curves", pictures=_pictures(folder / "fit.png")),
        Section("Correlations", tables=[([["", *names], *rows], True)]),
        Section("Data", notes=[f"{curve['label']}: {' '.join(curve['notes'])}" for curve in summary["curves"]]),
        *_background(summary),
        Section("Accuracy", notes=[f"The model's own error is {error} of its range."]),
    ]


def _study(heading: str, picture: str, lead: Callable[[dict[str, Any]], str]) -> Callable[..., list[Section]]:
    def sections(folder: Path, staging: Path, summary: dict[str, Any]) -> list[Section]:
        rows = [{key: value for key, value in row.items() if key != "file"} for row in summary["rows"]]
        table = Section("Table", tables=[(wording.study_rows(rows[:_MOST_ROWS]), True)])
        if len(rows) <= 4:  # A few runs read better side by side.
            table.tables = [(list(zip(*wording.study_rows(rows), strict=True)), True)]
        table.notes = [f"The first {_MOST_ROWS} rows are shown; the CSV file has all."] * (len(rows) > _MOST_ROWS)
        answer = Section(heading, lead(summary), warnings=summary["warnings"][:30])
        if len(rows) <= 12:
            answer.tables, table.tables = table.tables, []
        return [answer, Section("Curves", pictures=_pictures(folder / f"{picture}.png")), table, *_background(summary)]

    return sections


def _validation(folder: Path, staging: Path, summary: dict[str, Any]) -> list[Section]:
    checks = summary["checks"]
    misses = [f"Missed: {check['name']}" for check in checks if not check["passed"]]
    sections = [Section("Verdict", f"{len(checks) - len(misses)} of {len(checks)} checks passed.", warnings=misses)]
    for group in dict.fromkeys(check["group"] for check in checks):
        rows = [row[1:] for row in wording.check_rows([check for check in checks if check["group"] == group])]
        pictures = _pictures(folder / f"{Path(group).name}.png")
        sections.append(Section(group.capitalize(), tables=[(rows, True)], pictures=pictures))
    return sections


_KINDS: dict[str, Callable[..., list[Section]]] = {
    "optimization.json": _study("Best regime", "optimization", wording.optimum_sentence),
    "fit.json": _fit,
    "sweep.json": _study("Sweep", "sweep", wording.sweep_sentence),
    "comparison.json": _study("Comparison", "comparison", wording.comparison_sentence),
    "summary.json": _run,
    "validation.json": _validation,
}


def check_reportable(folder: Path) -> None:
    if not any((folder / name).is_file() for name in _KINDS):
        raise InputError("holds no results to report on" if folder.is_dir() else "is not a folder", folder)


def write_report(folder: Path, staging: Path) -> None:
    sections, title = [], ""
    for name in (name for name in _KINDS if (folder / name).is_file()):
        summary = read_json(folder / name, _NEWEST_FORMAT)
        try:
            sections += _KINDS[name](folder, staging, summary)
        except KeyError as missing:
            raise InputError(f"was changed since grainfem wrote it: it lacks {missing}", folder / name) from None
        title = title or summary.get("title") or ("Validation" if "checks" in summary else folder.resolve().name)
    source = Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True)
    page = template.render(title=title, sections=sections, version=metadata.version("grainfem"))
    (staging / "report.html").write_text(page, encoding="utf-8")
