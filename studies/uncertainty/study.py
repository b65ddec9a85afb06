"""How wide a case's answers are, given its uncertain inputs, and how much each input adds to that."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ...model.case.case import Case
from ...model.errors import GrainfemError, SolveError, quoted, suggestion
from ...model.schema.studies import Uncertainty as Settings
from ...model.severity import Alarm, Remark, warning_record
from ...reporting.files.summary import background_record, main_answers, numeric_answers
from ...reporting.text.methods import fit_sentences
from ...reporting.text.warnings import warnings_of
from ...solvers.convergence import converge
from ...solvers.run import Outcome, checked_simulation, simulate, simulation_of
from ...solvers.runtime.forecast import Forecast
from ...solvers.runtime.parallel import ALONE, WORLD, collectively
from ...solvers.runtime.progress import Progress, silent
from .designs import BEYOND, block_count, quantiles, sensitivities, shares_of
from .inputs import Input, input_warnings, inputs_of
from .samples import Level, Sample, Sampler

UNCERTAINTY_FORMAT = 1
# Of a band, and of each answer.
SHARES = {"low95": 0.025, "low90": 0.05, "median": 0.5, "high90": 0.95, "high95": 0.975}
_MOST_FOR_SOBOL, _MORRIS_ROWS, _FEWEST_ROWS = 8, 16, 8
# About so many runs are made by default: of a radial kernel, of any other, a column or a dryer, and of a store.
_RUNS = (1024, 256, 64)
# The numerical error of the samples may be this share of the 90 % interval's width.
_NUMERICAL_SHARE = 0.02
_WIDE_INDEX = 0.6


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """`summary` is the content of uncertainty.json. `bands` has a history's axis, and columns as in bands.csv."""

    summary: dict[str, Any]
    bands: dict[str, Floats] = field(repr=False)
    # One for each run, with its inputs and its answers.
    samples: list[dict[str, Any]] = field(repr=False)


def _drawn(inputs: list[Input], shares: Floats) -> tuple[dict[str, Any], dict[str, float]]:
    changes, numbers = dict[str, Any](), dict[str, float]()
    for varied, part in zip(inputs, np.split(shares, np.cumsum([varied.width for varied in inputs])), strict=False):
        of_case, of_table = varied.draw(part)
        changes, numbers = changes | of_case, numbers | of_table
    return changes, numbers


def _answer_names(case: Case, settings: Settings, centre: Outcome) -> list[str]:
    known = numeric_answers(centre.simulation, centre.solution)
    for name in (name for name in settings.answers if name not in known):
        raise case.refusal("uncertainty.answers", f"this run has no answer {quoted(name)}; {suggestion(name, known)}")
    return list(dict.fromkeys(settings.answers)) or main_answers(centre.simulation, known)


def _row_count(settings: Settings, centre: Outcome, inputs: int, method: str) -> int:
    """A power of two, for which a Sobol sequence is balanced."""
    is_radial = not (centre.case.bed or centre.case.dryer) and centre.summary.method not in ("axisymmetric", "3d")
    usual = _RUNS[0 if is_radial else min(centre.summary.dimensions or 1, 2)] / (2 if inputs == 1 else 1)
    wanted = (settings.samples or usual) / block_count(inputs, method)
    if method == "morris" and not settings.samples:
        wanted = min(wanted, _MORRIS_ROWS)
    return max(_FEWEST_ROWS, int(2 ** round(math.log2(wanted))))


def _levels(centre: Outcome) -> Iterator[Level]:
    """To try in turn. The one before the accepted level has about the error that was estimated."""
    simulation, case, shortest = centre.simulation, centre.case, centre.best.discretization.stepping.shortest
    first = max(centre.best.level - 1, int(bool(case.dryer)))
    if centre.summary.steps and not (case.bed or case.dryer or simulation.is_fixed):
        yield Level(first, shortest, has_rough_steps=True)
    yield Level(first, shortest)
    for number in (first + 1, first + 2):
        if not simulation.is_fixed and simulation.discretization(number, shortest):
            yield Level(number, shortest)


def _values(samples: list[Sample], name: str) -> Floats:
    found = (
        np.nan if sample.failure else BEYOND if (value := sample.answers[name]) is None else value for sample in samples
    )
    return np.fromiter(found, float)


def _numerical_errors(
    case: Case, variants: list[dict[str, Any]], samples: list[Sample], names: list[str]
) -> dict[str, float]:
    """The samples at both ends of each answer's 90 % interval are solved again, until they meet the tolerance."""
    values, ends = {name: _values(samples, name) for name in names}, set[int]()
    for value in list(values.values())[:2]:
        order = np.argsort(value)[: np.count_nonzero(value < BEYOND)]
        ends |= {int(order[round(share * (len(order) - 1))]) for share in (0.05, 0.95) if len(order)}

    def errors_at(index: int) -> dict[str, float]:
        try:
            simulation = simulation_of(case.with_values(variants[index]), ALONE)
            found = numeric_answers(simulation, converge(simulation, silent).solution)
        except GrainfemError:
            return {}
        reached = (name for name in names if found.get(name) is not None and values[name][index] < BEYOND)
        return {name: abs((found[name] or 0.0) - values[name][index]) for name in reached}

    mine = collectively(WORLD, lambda: [errors_at(index) for index in sorted(ends)[WORLD.rank :: WORLD.size]])
    errors = [sample for of_rank in WORLD.allgather(mine) for sample in of_rank]
    return {name: max([error.get(name, 0.0) for error in errors], default=0.0) for name in names}


def _is_sharp(samples: list[Sample], errors: dict[str, float], centre: Outcome) -> bool:
    """Whether each error is slight beside its answer's interval, or else within the case's own tolerance."""
    scales = centre.solution.scales | {name: scale for name, (_, scale) in centre.solution.answers.items()}
    for name, error in errors.items():
        low, high = quantiles(_values(samples, name), [0.05, 0.95]).tolist()
        allowed = centre.case.solver.tolerance * scales.get(name, 10 * abs(low))
        if error > max(_NUMERICAL_SHARE * (high - low), allowed):
            return False
    return True


def _bands(centre: Outcome, sampler: Sampler, samples: list[Sample]) -> dict[str, Floats]:
    """As far as every run went."""
    solved = [sample for sample in samples if not sample.failure]
    count = min(len(curve) for sample in solved for curve in sample.curves.values())
    axis = "position" if centre.case.dryer else "time"
    rows = centre.solution.history["position"] if centre.case.dryer else centre.simulation.problem.times
    bands = {axis: rows[sampler.rows[:count]]}
    for name in solved[0].curves:
        ends = quantiles(np.array([sample.curves[name][:count] for sample in solved]), list(SHARES.values()))
        bands |= {f"{name}.{part}": values for part, values in zip(SHARES, ends, strict=True)}
    return bands


def _warnings(samples: list[Sample], answers: dict[str, Any], fixed: list[str], is_sharp: bool) -> list[str]:
    warnings: list[str] = []
    if failures := Counter(sample.failure for sample in samples if sample.failure):
        warnings.append(
            Alarm(
                f"{failures.total()} of {len(samples)} samples failed, and the answers describe only the others. "
                f"samples.csv gives each cause, such as this: {failures.most_common(1)[0][0]}."
            )
        )
    for name, found in answers.items():
        if found["not_reached"]:
            warnings.append(
                f"In {found['not_reached']} samples the run ended before {name}. Its indices take the end for it, "
                "so raise time.end."
            )
    intervals = (ends for answer in answers.values() for ends in answer.get("first_order_interval95", {}).values())
    if any(high - low > _WIDE_INDEX for low, high in intervals):
        warnings.append(
            "With so few samples the shares of the variance are rough, and an input's share alone may come out "
            "above its share in all. Raise uncertainty.samples."
        )
    if not is_sharp:
        warnings.append("The numerical error is not slight beside the intervals; lower solver.tolerance.")
    return warnings + [Remark(f"These estimates have no range, and were not varied: {', '.join(fixed)}.")] * bool(fixed)


def uncertainty_of(case: Case, store: Path | None, progress: Progress) -> Uncertainty:
    settings, forecast = case.uncertainty or Settings(), Forecast.of(progress)
    base = case.with_values({"output.fields": False})
    inputs, fixed = inputs_of(case, collectively(WORLD, lambda: simulation_of(base, ALONE)).kernel.used_keys)
    widths, labels = [varied.width for varied in inputs], [varied.name for varied in inputs]
    middle = base.with_changes_from("uncertainty", _drawn(inputs, np.full(sum(widths), 0.5))[0])
    centre = collectively(WORLD, lambda: simulate(checked_simulation(middle, ALONE)))
    names = _answer_names(case, settings, centre)
    method = settings.method or ("sobol" if len(inputs) <= _MOST_FOR_SOBOL else "morris")
    shares = shares_of(widths, method, _row_count(settings, centre, len(inputs), method), settings.seed)
    variants, numbers = map(list, zip(*(_drawn(inputs, row) for block in shares for row in block), strict=True))

    history = centre.solution.history
    curves = [
        name
        for name in dict.fromkeys([*names, *history])
        if name in history and (name.startswith("mean_") or name in names)
    ]
    rows = len(centre.solution.times if case.dryer else centre.simulation.problem.times)
    sampler = Sampler(base, centre.simulation, names, curves, rows, store)
    for level in _levels(centre):
        samples = sampler.solve_all(variants, level, forecast.part())
        if 2 * sum(bool(sample.failure) for sample in samples) > len(samples):
            cause = Counter(sample.failure for sample in samples if sample.failure).most_common(1)[0][0]
            raise SolveError(f"most samples failed, so narrow the ranges under [uncertainty]; one because {cause}")
        errors = _numerical_errors(base, variants, samples, names)
        if is_sharp := _is_sharp(samples, errors, centre):
            break

    answers, fitted = {}, _drawn(inputs[:1], np.full(widths[0], 0.5))[0] if settings.fit else {}
    for name in names:
        values = _values(samples, name)
        ends = dict(zip(SHARES, quantiles(values, list(SHARES.values())).tolist(), strict=True))
        capped = np.where(values == BEYOND, case.time.end, values).reshape(shares.shape[:2])
        answers[name] = {
            "median": ends["median"],
            "interval90": [ends["low90"], ends["high90"]],
            "interval95": [ends["low95"], ends["high95"]],
            "not_reached": int(np.count_nonzero(values == BEYOND)),
            "numerical_error": errors[name],
            **sensitivities(capped, shares, labels, method, settings.seed),
        }
    summary = {
        "format": UNCERTAINTY_FORMAT,
        "title": case.title,
        "method": method,
        "seed": settings.seed,
        "samples": len(samples),
        "failed": sum(bool(sample.failure) for sample in samples),
        "reused": sampler.reused,
        "inputs": {varied.name: varied.words for varied in inputs},
        "fitted_keys": list(fitted),
        "fit_methods": " ".join(fit_sentences(inputs[0].fit)) if inputs[0].fit else "",
        "answers": answers,
        **warning_record(
            [*input_warnings(case, inputs), *_warnings(samples, answers, fixed, is_sharp), *warnings_of(centre)]
        ),
        **background_record(simulation_of(case.with_values(fitted), ALONE)),
    }
    table = [
        {"sample": number} | drawn | sample.answers | {"failure": sample.failure}
        for number, (drawn, sample) in enumerate(zip(numbers, samples, strict=True), 1)
    ]
    return Uncertainty(summary, _bands(centre, sampler, samples), table)
