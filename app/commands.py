"""What each command does with its arguments. Each gives its exit status."""

import json
import runpy
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from grainfem import api
from grainfem.kinetics_options import FOR_EACH_RUN, KINETICS_OPTIONS, with_flags
from grainfem.launch import launched_rank
from grainfem.model.case.case import Case
from grainfem.model.case.display import stored_display
from grainfem.model.case.notes import notes_on
from grainfem.model.errors import InputError, SourceLine, quoted
from grainfem.model.reading.documents import parse_value
from grainfem.model.severity import serious, warning_record
from grainfem.reporting.text import studies as texts
from grainfem.reporting.text import wording
from grainfem.reporting.text.airflow import AirflowPresenter
from grainfem.reporting.text.answers import presenter_of
from grainfem.reporting.text.estimates import estimate_rows, law_rows, residual_sentences, run_rows
from grainfem.terminal import paragraphs, progress_bar, say, table, tell, warn

from .reporting.text.studies import (
    check_rows,
    comparison_sentence,
    optimum_sentence,
    study_rows,
    sweep_sentence,
    validation_sentence,
)
from .reporting.text.tables import answer_rows, history_rows, number_rows

if TYPE_CHECKING:
    from grainfem.solvers.physics.model import Model


def _case(arguments: Namespace) -> Case:
    changes = {}
    for setting in arguments.set:
        key, _, value = setting.partition("=")
        if not key.strip() or not value.strip():
            raise InputError(f"cannot read {quoted(setting)}; write, for example, air.temperature=60", key="--set")
        changes[key.strip()] = None if parse_value(value) == {} else parse_value(value)
    return api.load(arguments.case, changes, model=arguments.model and _model_in(arguments.model))


def _model_in(path: Path) -> "Model":
    """Runs the user's file, which may import others beside it."""
    from grainfem.solvers.physics.model import Model
    from grainfem.solvers.physics.user_terms import blamed

    if not path.is_file():
        raise InputError("there is no such file", path, key="--model")
    sys.path.append(str(path.absolute().parent))
    with blamed(SourceLine(str(path), None), None):
        model = runpy.run_path(str(path)).get("model")
    if not isinstance(model, Model):
        raise InputError("must define the model, as in: model = grainfem.Model()", path, key="--model")
    return model


def _folder(arguments: Namespace, suffix: str = "") -> Path:
    return Path(arguments.output or Path("results", arguments.case.stem + suffix))


def _finish(arguments: Namespace, folder: Path, summary: Mapping[str, Any], most: int | None = None) -> None:
    warnings = serious(summary)
    warn(warnings[:most])
    if most and warnings[most:]:
        tell(f"The report has {len(warnings) - most} more warnings.")
    for remark in summary.get("remarks", ()) if arguments.verbosity else ():
        tell(f"remark: {remark}")
    if (methods := getattr(arguments, "methods", False)) or getattr(arguments, "report", False):
        api.report(folder, methods=methods)
    say(f"Results are in {folder}")


def _study(arguments: Namespace, suffix: str, work: Callable[..., Any], *more: Any, **options: Any) -> tuple[Any, Path]:
    case, folder = _case(arguments), _folder(arguments, suffix)
    with progress_bar() as progress:
        return work(case, *more, output=folder, progress=progress, **options), folder


def run(arguments: Namespace) -> int:
    result, folder = _study(arguments, "", api.run, resume=arguments.resume)
    from grainfem.reporting.files.result import stored_air

    if arguments.resume and not result.summary["resumed"]:
        tell("There was no checkpoint, so the run started from the beginning.")
    summary, display = result.summary, stored_display(result.summary)
    presenter = presenter_of(summary, result.history, stored_air(folder), display)
    paragraphs(presenter.answers())
    for rows in presenter.tables():
        table(rows)
    if arguments.verbosity:
        table(history_rows(result.history, display, wording.errors_of(summary)))
        table(answer_rows(summary, display) + number_rows(summary, display))
    for note in summary["notes"]:
        tell(note if arguments.verbosity else wording.in_brief(note))
    for note in summary["left_out"]:
        tell(note)
    _finish(arguments, folder, summary)
    return int(result.summary["status"] != "ok")


def airflow(arguments: Namespace) -> int:
    found, folder = _study(arguments, "-airflow", api.airflow)
    presenter = AirflowPresenter(found.summary, stored_display(found.summary))
    paragraphs(presenter.answers())
    table(presenter.passage_rows())
    for note in found.summary["left_out"]:
        tell(note)
    _finish(arguments, folder, found.summary)
    return int(found.summary["status"] != "ok")


def check(arguments: Namespace) -> int:
    import tomlkit

    found = api.check(case := _case(arguments))
    say("# As understood, in SI units, °C and kg of water per kg of dry matter")
    say(tomlkit.dumps({key: value for key, value in found["case"].items() if value != []}))
    table(number_rows(found, stored_display(found)))
    for rows in presenter_of(found).tables():
        table(rows)
    for key, notes in notes_on(case).items():
        say("\n  ".join([f"{key}:", *notes]) + "\n")
    for note in (note for note in found["notes"] if note.startswith("grain.file")):
        say(note + "\n")
    if found["left_out"]:
        say("\n  ".join(["Left out, though it may matter:", *found["left_out"]]) + "\n")
    if found["remarks"]:
        say("\n  ".join(["Remarks:", *found["remarks"]]) + "\n")
    warn(serious(found))
    return 0


def new(arguments: Namespace) -> int:
    from grainfem.cases import examples

    if arguments.name is None:
        table(list(examples().items()))
    elif launched_rank() == 0:
        say(f"Wrote {api.new(arguments.name, arguments.output)}")
    return 0


def mesh(arguments: Namespace) -> int:
    path = _folder(arguments)
    path = path if path.suffix == ".msh" else path / "mesh.msh"
    found = api.mesh(_case(arguments), path)
    if found:
        by_region = found.pop("cells_by_region")
        found |= {f"cells in {name}": count for name, count in by_region.items()}
        table([(name.replace("_", " "), wording.number(value, digits=3)) for name, value in found.items()])
    say(f"Wrote {path}")
    return 0


def view(arguments: Namespace) -> int:
    from grainfem.reporting.plots.pictures import has_opengl, has_screen

    if launched_rank() == 0:
        target = arguments.output or (None if has_screen() and has_opengl() else arguments.folder / "view.png")
        api.view(arguments.folder, target, field=arguments.field, time=arguments.time)
        if target:
            say(f"Wrote {target}")
    return 0


def fit(arguments: Namespace) -> int:
    result, folder = _study(arguments, "-fit", api.fit, *arguments.data)
    summary = result.summary
    for curve in summary["curves"]:
        say("\n  ".join([curve["label"], *curve["notes"]]) + "\n")
    for rows in filter(None, (run_rows(summary, result.curves), law_rows(summary), estimate_rows(summary))):
        table(rows)
    say(residual_sentences(summary))
    _finish(arguments, folder, summary)
    return int(not summary["converged"])


def monitor(arguments: Namespace) -> int:
    from grainfem.reporting.plots.years import sweep_rows
    from grainfem.reporting.text.monitor import monitor_answers, sensor_rows

    found, folder = _study(arguments, "-monitor", api.monitor, arguments.log)
    summary, display = found.summary, stored_display(found.summary)
    say("\n".join(map(wording.printable, summary["notes"])) + "\n")
    table(sensor_rows(summary, display))
    if summary["parameters"]:
        table(estimate_rows(summary))
    paragraphs(monitor_answers(summary, display))
    if found.forecast:
        table(sweep_rows(found.forecast.summary, display))
        warn(
            [
                warning
                for warning in serious(found.forecast.summary)
                if warning.partition(": ")[2] not in summary["warnings"]
            ]
        )
    _finish(arguments, folder, summary)
    return int(not summary["converged"] or bool(found.forecast and found.forecast.summary["failed"]))


def kinetics(arguments: Namespace) -> int:
    from grainfem.reporting.text.kinetics import arrhenius_sentence, overall_sentence, overview_rows, ranking_rows

    options = {name: getattr(arguments, name) for name in KINETICS_OPTIONS}
    for name in (name for name in FOR_EACH_RUN if options[name]):
        texts = options[name] if name == "column" else [part for text in options[name] for part in text.split(",")]
        options[name] = [*map(parse_value, texts)]
    options |= {name: parse_value(options[name]) for name in ("radius", "thickness", "time_column") if options[name]}
    folder = arguments.output or Path("results", f"{arguments.data[0].stem}-kinetics")
    try:
        summary = api.kinetics(*arguments.data, output=folder, **options).summary
    except InputError as error:
        key = error.key and "--" + error.key.replace("_", "-")
        raise InputError(with_flags(error.problem), error.file, error.line, key) from None
    for run in summary["runs"]:
        say("\n  ".join(map(wording.printable, [run["label"], *run["notes"]])) + "\n")
        table(ranking_rows(run))
    table(overview_rows(summary))
    for sentence in filter(None, (overall_sentence(summary), arrhenius_sentence(summary))):
        say(sentence)
    _finish(arguments, folder, {"warnings": [*map(with_flags, summary["warnings"])]})
    return 0


def compare(arguments: Namespace) -> int:
    result, folder = _study(arguments, "-compare", api.compare)
    summary = result.summary
    table(study_rows(summary["rows"], stored_display(summary), most=7))
    say(comparison_sentence(summary))
    for reason in summary.get("skipped", {}).values():
        say(f"Not run: {reason}.")
    _finish(arguments, folder, summary)
    return 0


def sweep(arguments: Namespace) -> int:
    from grainfem.reporting.plots.years import sweep_rows

    grid = {}
    for setting in arguments.vary:
        key, _, text = setting.partition("=")
        if not key.strip() or not text.strip():
            problem = f"cannot read {quoted(setting)}; write, for example, air.temperature=40,50,60"
            raise InputError(problem, key="--vary")
        values = parse_value(text if text.lstrip().startswith("[") else f"[{text}]")
        if not isinstance(values, list):
            parts = [parse_value(part) for part in text.split(":" if text.count(":") == 2 else ",")]
            values = dict(zip(("from", "to", "count"), parts, strict=True)) if text.count(":") == 2 else parts
        grid[key.strip()] = values
    result, folder = _study(arguments, "-sweep", api.sweep, grid=grid)
    summary = result.summary
    table(sweep_rows(summary, stored_display(summary)))
    say(f"{sweep_sentence(summary)}\nsweep.csv is in SI units, and grainfem export gives it in yours.")
    _finish(arguments, folder, summary, most=10)
    return int(summary["failed"] > 0)


def optimize(arguments: Namespace) -> int:
    result, folder = _study(arguments, "-optimize", api.optimize)
    summary = result.summary
    table(list(zip(*study_rows(summary["rows"], stored_display(summary)), strict=True)))
    say(optimum_sentence(summary, stored_display(summary)))
    _finish(arguments, folder, summary)
    return int(not summary["feasible"])


def uncertainty(arguments: Namespace) -> int:
    result, folder = _study(arguments, "-uncertainty", api.uncertainty)
    summary, display = result.summary, stored_display(result.summary)
    paragraphs(texts.uncertainty_answers(summary, display))
    for rows in (texts.interval_rows(summary, display), *texts.sensitivity_rows(summary, display)):
        table(rows)
    _finish(arguments, folder, summary)
    return int(summary["failed"] > 0)


def converge(arguments: Namespace) -> int:
    result, folder = _study(arguments, "-converge", api.converge, levels=arguments.levels)
    table(texts.level_rows(result.summary, stored_display(result.summary)))
    paragraphs([("Order", texts.convergence_sentence(result.summary))])
    _finish(arguments, folder, result.summary)
    return 0


def isotherms(arguments: Namespace) -> int:
    folder = arguments.output or Path("results", f"{arguments.data.stem}-isotherms")
    temperature = arguments.temperature and parse_value(arguments.temperature)
    summary = api.isotherms(arguments.data, folder, temperature=temperature, sheet=arguments.sheet).summary
    say("\n".join(map(wording.printable, summary["notes"])) + "\n")
    table(texts.isotherm_rows(summary))
    say(f"The best, for [grain] in a case or a material:\n{texts.isotherm_entry(summary).splitlines()[1]}")
    _finish(arguments, folder, summary)
    return 0


def figure(arguments: Namespace) -> int:
    lists: dict[str, Any] = {
        name: [parse_value(part.strip()) for part in getattr(arguments, name).split(",") if part.strip()]
        for name in ("columns", "times", "limits", "size")
    }
    if not all(type(limit) in (int, float) for limit in lists["limits"]):
        raise InputError("are two bare numbers in the figure's own unit, as in 10,20", key="--limits")
    lists["limits"] = lists["limits"] or None
    target = arguments.output or arguments.folder / ("figure.png" if arguments.solid else "figure.pdf")
    if launched_rank() == 0:
        options = {"field": arguments.field or None, "cut": arguments.cut or None, "solid": arguments.solid}
        api.figure(arguments.folder, target, dpi=arguments.dpi, **lists, **options)
        say(f"Wrote {target}")
    return 0


def report(arguments: Namespace) -> int:
    say(f"Wrote {api.report(arguments.folder, units=arguments.units, methods=arguments.methods)}")
    return 0


def export(arguments: Namespace) -> int:
    say(f"Wrote {api.export(arguments.folder, arguments.output, units=arguments.units)}")
    return 0


def schema(arguments: Namespace) -> int:
    say(json.dumps(api.schema(), indent=2, ensure_ascii=False))
    return 0


def linearize(arguments: Namespace) -> int:
    model, folder = _study(arguments, "-linear", api.linearize)
    gains = zip(model.outputs, model.response([0.0])[0].real, strict=True)
    table([["steady gain", *model.inputs], *([name, *map(wording.number, row)] for name, row in gains)])
    say(f"{len(model.A)} states. Results are in {folder}")
    warn(serious(warning_record(model.warnings)))
    return 0


def materials(arguments: Namespace) -> int:
    found = api.materials(arguments.name)
    if arguments.name is None:
        table(list(found.items()))
        return 0
    for key, entry in found.items():
        held = {name: unit for name, unit in (("temperature", "°C"), ("moisture", "kg/kg")) if name in entry}
        ranges = [f"{entry[name][0]:g} to {entry[name][1]:g} {unit}" for name, unit in held.items()]
        about = [f"{label}: {entry[label]}" for label in ("unit", "source", "estimate", "note") if label in entry]
        about += ["range: " + ", ".join(ranges)] if ranges else []
        say("\n    ".join([f"{key} = {wording.inline(entry['value'])}", *about]))
    return 0


def validate(arguments: Namespace) -> int:
    folder = arguments.output or Path("results", "validation")
    with progress_bar() as progress:
        validation = api.validate(folder, *arguments.groups, progress=progress)
    table(check_rows(validation.summary))
    say(validation_sentence(validation.summary))
    _finish(arguments, folder, {"warnings": []})
    return int(not validation.passed)
