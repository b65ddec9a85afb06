"""Writing the page."""

from collections.abc import Callable
from importlib import metadata, resources
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from ...model.case.display import stored_display
from ..files.stored_summaries import stored_summary, summary_files
from ..text.studies import comparison_sentence, optimum_sentence, sweep_sentence
from .methods import methods_sections
from .run import run_sections
from .sections import Section
from .studies import (
    airflow_sections,
    convergence_sections,
    fit_sections,
    isotherm_sections,
    kinetics_sections,
    monitor_sections,
    study_sections,
    uncertainty_sections,
    validation_sections,
)

REPORT_FILES = (
    "report.html", "history.png", "history.svg", "profiles.png", "profiles.svg", "season.*", "field_*.png",
    "state_diagram.*", "dryer.png", "dryer.svg", "kernel_way.*", "methods.tex", "references.bib",
)  # fmt: skip
_KINDS: dict[str, Callable[..., list[Section]]] = {
    "optimization.json": study_sections("Best regime", "optimization", optimum_sentence),
    "fit.json": fit_sections,
    "sweep.json": study_sections("Sweep", "sweep", lambda summary, _: sweep_sentence(summary)),
    "comparison.json": study_sections("Comparison", "comparison", lambda found, _: comparison_sentence(found)),
    "summary.json": run_sections,
    "airflow.json": airflow_sections,
    "validation.json": validation_sections,
    "kinetics.json": kinetics_sections,
    "uncertainty.json": uncertainty_sections,
    "convergence.json": convergence_sections,
    "isotherms.json": isotherm_sections,
    "monitor.json": monitor_sections,
}


def write_report(folder: Path, staging: Path, system: str | None, has_methods: bool) -> None:
    sections, title = [], ""
    for path in (paths := summary_files(folder)):
        with stored_summary(path) as summary:
            display = stored_display(summary).in_system(system)
            sections += _KINDS[path.name](folder, staging, summary, display)
            sections += methods_sections(path, staging, summary, display) if has_methods and path == paths[0] else []
        title = title or summary.get("title") or ("Validation" if "checks" in summary else folder.resolve().name)
    charts = [chart for section in sections for chart in section.charts]
    files = resources.files(__package__)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = environment.from_string((files / "page.html.j2").read_text(encoding="utf-8")).render(
        title=title,
        sections=[section for section in sections if section.has_content],
        charts=list(map(vars, charts)),
        first_chart=charts and charts[0],
        scripts=[get_plotlyjs(), (files / "charts.js").read_text(encoding="utf-8")] if charts else [],
        version=metadata.version("grainfem"),
    )
    (staging / "report.html").write_text(page, encoding="utf-8")
