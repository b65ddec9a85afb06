"""The sections of a run's report."""

from pathlib import Path
from typing import Any

from ...model.case.display import Display
from ...model.severity import serious
from ..files.result import Result, read_result, stored_air
from ..plots.figures import as_drawn, history_figure, main_columns, profile_figure, save
from ..plots.season import is_season, season_figure
from ..plots.state_diagram import state_figure
from ..text import wording
from ..text.answers import presenter_of
from ..text.answers.bed import BedPresenter
from ..text.answers.dryer import DryerPresenter, section_rows
from ..text.answers.kernel import KernelPresenter
from ..text.answers.presenter import Presenter
from ..text.tables import ACCURACY, ANSWERS, SCALES, answer_rows, history_rows, number_rows
from .charts import MOST_POINTS, TimeCharts, fan_chart
from .psychrometry import psychrometric_chart
from .sections import Section, background, pictures
from .sketch import bed_sketch, kernel_sketch

_PICTURED = ("storage_used", "temperature", "moisture", "max_principal_stress", "max_tensile_stress")
_PROFILES = "Within a kernel at each probe, when it is least even"
_MOST_CURVES = 150  # on a page, as the charts limit them


def run_sections(folder: Path, staging: Path, summary: dict[str, Any], display: Display) -> list[Section]:
    result = read_result(folder)
    presenter = presenter_of(summary, as_drawn(result.history, summary), stored_air(folder), display)
    save(
        history_figure(
            main_columns(presenter.history, display), display, switches=presenter.summary.get("fan_switches", ())
        ),
        staging / "history",
    )
    answers = Section("Answers", answers=presenter.answers(), warnings=serious(summary))
    bodies: dict[type, Any] = {KernelPresenter: _of_kernel, BedPresenter: _of_bed, DryerPresenter: _of_dryer}
    left_out = Section("Left out, though it may matter", notes=summary.get("left_out", ()))
    return [answers, left_out, *bodies[type(presenter)](result, presenter, staging), *_details(result, display)]


def _charts(presenter: Presenter) -> TimeCharts:
    share = MOST_POINTS // min(len(presenter.history) + len(presenter.air), _MOST_CURVES)
    return TimeCharts(presenter.display, float(presenter.history["time"][-1]) or 1.0, share)


def _of_kernel(result: Result, presenter: Presenter, staging: Path) -> list[Section]:
    sketch = kernel_sketch(result.summary, presenter.air, presenter.display)
    return [Section("The kernel", sketch=sketch), *_over_time(result, presenter, staging)]


def _of_bed(result: Result, presenter: Presenter, staging: Path) -> list[Section]:
    summary, history, air, display = result.summary, presenter.history, presenter.air, presenter.display
    if result.folder and (profiles := result.folder / "profiles.csv").is_file():
        save(profile_figure(profiles, display, summary.get("probe_arrivals", {})), staging / "profiles")
    if is_season(history):
        save(season_figure(history, air, summary, display, presenter.notable()), staging / "season")
    return [
        Section("The season at a glance", pictures=pictures({staging / "season.png": ""})),
        Section("The bed", sketch=bed_sketch(summary, air, display)),
        Section("The fan", charts=list(fan_chart(summary, display))),
        Section("The cables", charts=list(_charts(presenter).of_cables(history, summary))),
        *_over_time(result, presenter, staging),
    ]


def _over_time(result: Result, presenter: Presenter, staging: Path) -> list[Section]:
    summary, history, air, display = result.summary, presenter.history, presenter.air, presenter.display
    charts = _charts(presenter)
    of_air = [*charts.of_air(air), *charts.of_fan(summary.get("fan_switches", ()))]
    sections = [
        Section("The weather" if "weather" in summary["case"]["air"] else "The air", charts=of_air),
        Section("The grain", charts=list(charts.of_history(history, summary))),
    ]
    if figure := state_figure(history, summary, display):
        save(figure, staging / "state_diagram")
        sections.append(Section("Glassy or rubbery", pictures=pictures({staging / "state_diagram.png": ""})))
    if found := psychrometric_chart(history, air, summary, display):
        sections.append(Section("The air's path", charts=[found[0]], notes=[found[1]]))
    inside = pictures(_field_pictures(result, presenter, staging) | {staging / "profiles.png": _PROFILES})
    return [*sections, Section("Inside", pictures=inside)]


def _of_dryer(result: Result, presenter: Presenter, staging: Path) -> list[Section]:
    display = presenter.display
    if names := [name for name in ("moisture", "temperature") if name in result.summary.get("field_ranges", {})]:
        from ..plots.dryer_pictures import DryerScene, sketch_figure, way_figure  # VTK takes seconds to load.

        save(sketch_figure([DryerScene(result, name, display) for name in names]), staging / "dryer")
        save(way_figure(result, display), staging / "kernel_way")
    return [
        Section("The dryer", pictures=pictures({staging / "dryer.png": "The thickness is not to scale"})),
        Section("Its sections", tables=[(section_rows(result.summary, display), True)]),
        Section("A kernel's way", pictures=pictures({staging / "kernel_way.png": ""})),
        Section("The grain", charts=list(_charts(presenter).of_history(presenter.history, result.summary))),
    ]


def _details(result: Result, display: Display) -> list[Section]:
    summary, history = result.summary, result.history
    tables = [(answer_rows(summary, display) + number_rows(summary, display, ANSWERS), False)]
    rows = history_rows(history, display, wording.errors_of(summary))
    return [
        Section("All the numbers", tables=[*tables, (rows, True)], is_folded=True),
        Section("Scales", tables=[(number_rows(summary, display, SCALES), False)], is_folded=True),
        *background(summary, display),
        _accuracy(summary, display),
    ]


def _field_pictures(result: Result, presenter: Presenter, staging: Path) -> dict[Path, str]:
    captions, display = {}, presenter.display
    further = [*presenter.notable(), *display.variables]
    for name in (name for name in (*_PICTURED, *further) if name in result.summary.get("field_ranges", {})):
        from ..plots.bed_pictures import scene_of  # VTK takes seconds to load.

        scene = scene_of(result, name, display)
        path, words = staging / f"field_{name}.png", name.replace("_", " ").replace("max", "largest").capitalize()
        is_total = name == "storage_used" or name in display.added  # They build up over the run.
        scene.images([len(result.times) - 1 if is_total else scene.telling_row()])[0].save(path)
        words = words.replace("Storage used", "Storage life used")
        captions[path] = f"{words}, {'at the end' if is_total else 'when it is least even'}"
    return captions


def _accuracy(summary: dict[str, Any], display: Display) -> Section:
    verdict = "was met" if summary["tolerance_met"] else "was NOT met"
    verdict = "was aimed for, but the next level would have been long" if summary.get("stopped_early") else verdict
    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    return Section(
        "Accuracy",
        f"The tolerance of {summary['case']['solver']['tolerance']:g} {verdict}.",
        tables=[(number_rows(summary, display, ACCURACY), False)],
        notes=[f"Solved in {summary['timings']['solve']:.2g} s on {summary['ranks']} rank(s), with {versions}."],
        is_folded=True,
    )
