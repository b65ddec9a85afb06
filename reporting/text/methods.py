"""A methods section for a paper: its sentences, its LaTeX and its BibTeX, from a stored summary."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from ...model import units
from ...model.case.display import WARMING, Display, stored_display
from .estimates import estimate_rows, residual_sentences
from .wording import in_series

_METHODS = {
    "radial": "finite elements along the radius", "axisymmetric": "axisymmetric finite elements",
    "3d": "finite elements in three dimensions",
    "isosurface": "finite elements in the sphere of equal surface per volume",
    "lumped": "one value for the whole kernel", "series": "the exact series", "grid": "finite differences",
    "galerkin": "Galerkin's polynomials", "store": "collocation at a few points",
}  # fmt: skip
_SOFTWARE = {"grainfem": "grainfem", "dolfinx": "DOLFINx", "petsc": "PETSc", "gmsh": "Gmsh"}
_SPECIAL = {letter: f"\\{letter}" for letter in "&%$#_{}"}
_SPECIAL |= {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$", "°": r"$^\circ$"}
_SPECIAL |= {"²": "$^2$", "³": "$^3$", "⁴": "$^4$", "−": "$-$", "×": r"$\times$", "µ": r"$\mu$", "ρ": r"$\rho$"}


def _the_grain(summary: Mapping[str, Any], display: Display) -> Iterator[str]:
    case, grain = summary["case"], summary["case"]["grain"]
    sizes = [
        (key.replace("_", "-"), grain[key])
        for key in ("radius", "semi_axes", "length", "thickness", "sides")
        if key in grain
    ]
    length = partial(display.as_given, kind=units.LENGTH)
    listed = " and ".join(f"{key} {' × '.join(map(length, np.atleast_1d(size)))}" for key, size in sizes)
    shape = {"mesh": "a body given by its mesh", "ellipsoid": "an ellipsoid"}.get(grain["shape"], f"a {grain['shape']}")
    layers = f", with the layers {', '.join(layer['name'] for layer in grain['layers'])}" if grain.get("layers") else ""
    crop = f" of {name}" if isinstance(name := grain.get("material"), str) and name.isidentifier() else ""
    yield f"The kernel{crop.replace('_', ' ')} was taken as {shape}{f' of {listed}' * bool(listed)}{layers}."
    if bed := case.get("bed"):
        yield f"One such kernel stood for the grain at each place in a {bed['shape'].replace('mesh', 'bed')}."
    elif dryer := case.get("dryer"):
        names = ", ".join(section["name"] for section in dryer["sections"])
        yield f"The kernels moved as a plug through the steady sections {names}."
    elif "fluidized" in case:
        yield "It stood for a well-mixed fluidized bed, through which the air passed as a plug."
    kinds = {"temperature": units.TEMPERATURE, "moisture": units.MOISTURE, "relative_humidity": units.RELATIVE_HUMIDITY}
    kinds |= {"heater": units.TEMPERATURE, "heater_rise": WARMING, "velocity": units.VELOCITY}
    but = ", except where a curve had its own" * (len(summary.get("curves", ())) > 1)
    subjects = {"initial": "The grain began with", "air": "The air had"}
    if case["initial"].keys() & {"result", "cables"}:
        del subjects["initial"]
        yield f"The grain began as {'its cables read' if 'cables' in case['initial'] else 'an earlier run left it'}."
    for table, subject in subjects.items():
        values = [
            ("temperature after the heater" if key == "heater" else key, case[table].get(key), kind)
            for key, kind in kinds.items()
            if f"{table}.{key}" not in summary.get("inputs", ())
        ]
        steady = [
            f"a {key.replace('_', ' ')} of {display.as_given(value, kind)}"
            for key, value, kind in values
            if isinstance(value, float)
        ]
        if steady:
            yield f"{subject} {in_series(steady)}{but}."


def _the_numerics(summary: Mapping[str, Any]) -> Iterator[str]:
    versions = summary["versions"]
    libraries = ", ".join(f"{name} {versions[key]}" for key, name in list(_SOFTWARE.items())[1:])
    yield f"The equations were solved with grainfem {versions['grainfem']}, on {libraries}."
    yield f"The kernel was solved by {_METHODS['store' if summary.get('is_store') else summary['methods']['method']]}."
    if "tolerance_met" in summary and summary.get("cells"):
        time = (
            f"{summary['steps']:,} steps of an implicit Runge–Kutta method"
            if "steps" in summary
            else "its modes in time"
        )
        yield (
            f"The final level had {summary['cells']:,} cells of degree {summary['degree']}, "
            f"{summary['unknowns']:,} unknowns, and {time}."
        )
    if isinstance(error := summary.get("error_estimate"), float) and error:
        yield f"By the change from a coarser level, the numerical error was {100 * error:.1g} % of each field's range."


def _the_study(summary: Mapping[str, Any]) -> Iterator[str]:
    if "inputs" in summary:
        inputs = "; ".join(entry if name == "fit" else f"{name}, {entry}" for name, entry in summary["inputs"].items())
        yield from filter(None, [summary.get("fit_methods", "")])
        yield f"The uncertain inputs were {_in_words(inputs)}."
        runs = f"{summary['samples']:,} runs on a scrambled Sobol sequence"
        yield f"Quantiles are from {runs}, of which {summary['failed']} failed."
        if len(summary["inputs"]) > 1:
            is_sobol = summary["method"] == "sobol"
            measure = (
                "Sobol indices are by the estimators of Saltelli and Jansen"
                if is_sobol
                else "Morris's effects are radial"
            )
            yield f"{measure}, with intervals by the bootstrap."
    if "correlation" in summary:
        yield from fit_sentences(summary)


def _in_words(text: str) -> str:
    """With spaces for the dots and underscores of keys."""
    return re.sub(r"(?<=[a-z])[._](?=[a-z])", " ", text)


def fit_sentences(summary: Mapping[str, Any]) -> Iterator[str]:
    curves, display = summary["curves"], stored_display(summary)
    rows = sum(curve["rows"] for curve in curves)
    airs = sorted({degrees for curve in curves if (degrees := curve.get("air_temperature")) is not None})
    of_air = f" in air at {', '.join(display.as_given(air, units.TEMPERATURE) for air in airs)}" * bool(airs)
    found = "; ".join(
        f"{_in_words(name)}, {value}" + f" {unit}".rstrip() + f" ({interval})" * bool(interval)
        for name, value, unit, _, interval in estimate_rows(summary)[1 : 1 + len(summary["parameters"])]
    )
    of_curves = f" of {len(curves)} curves" * bool(curves[1:])
    yield f"A least-squares fit to {rows:,} readings{of_curves}{of_air} gave: {found}."
    yield "The 95 % intervals in brackets are Student's, from the linearized model and the scatter of the residuals."
    yield residual_sentences(summary)


def methods_paragraph(summary: Mapping[str, Any], display: Display) -> str:
    return " ".join([*_the_grain(summary, display), *_the_numerics(summary), *_the_study(summary)])


def references(summary: Mapping[str, Any]) -> dict[str, str]:
    """The sources of the values that the run used, by their keys in BibTeX."""
    cited = dict.fromkeys(entry["source"] for entry in summary["sources"] if "source" in entry)
    return {f"source{number}": text for number, text in enumerate(cited, 1)}


def origin_of(summary: Mapping[str, Any], key: str) -> str:
    """Of a value: its key in BibTeX, or else a word."""
    entry: dict[str, str] = next((source for source in summary["sources"] if source["key"] == key), {})
    fitted = [*summary.get("parameters", ()), *summary.get("fitted_keys", ())]
    if key and any(f"{name}.".startswith(f"{key}.") for name in fitted):
        return "fitted"
    if "source" in entry:
        return next(name for name, text in references(summary).items() if text == entry["source"])
    return "estimate" if entry else "given" * bool(key)


def _escaped(text: str) -> str:
    return "".join(_SPECIAL.get(letter, letter if letter.isprintable() else " ") for letter in text)


def bibtex(summary: Mapping[str, Any]) -> str:
    """A source is given whole as its note, since a material file holds it as one line of text."""
    entries = {
        key: {"title": f"{{{name}}}", "note": f"Software, version {summary['versions'][key]}"}
        for key, name in _SOFTWARE.items()
    }
    for key, text in references(summary).items():
        address, year = (
            re.search(r",? *(https?://[^\s{}\\]+)", text),
            re.search(r"\b(?:19|20)\d\d\b", text.partition("http")[0]),
        )
        entries[key] = {"key": key, "note": _escaped(text.replace(address[0], "") if address else text)}
        entries[key] |= ({"year": year[0]} if year else {}) | ({"url": address[1]} if address else {})
    return "\n".join(
        f"@misc{{{key},\n" + "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items()) + "}\n"
        for key, fields in entries.items()
    )


def latex(summary: Mapping[str, Any], display: Display) -> str:
    """To be read into a document with \\input. It needs no package."""
    lines = [
        r"\section{Methods}",
        "",
        _escaped(methods_paragraph(summary, display)),
        rf"\nocite{{{','.join([*_SOFTWARE, *references(summary)])}}}",
    ]
    for group in summary["methods"]["equations"]:
        lines += ["", f"{_escaped(group['about'])}:"]
        lines += [f"\\begin{{equation}}\n{line}\n\\end{{equation}}" for line in group["lines"]]
    lines += ["", r"\begin{table}", r"\caption{Symbols and values.}", r"\small", r"\begin{tabular}{lp{4cm}lll}"]
    lines += [r"Symbol & Meaning & Value & Unit & Source \\ \hline"]
    for symbol in summary["methods"]["symbols"]:
        origin = origin_of(summary, symbol["key"])
        cells = (
            f"${symbol['symbol']}$",
            _escaped(symbol["meaning"]),
            symbol["value"] and f"${symbol['value']}$",
            _escaped(symbol["unit"]),
        )
        lines.append(" & ".join([*cells, rf"\cite{{{origin}}}" if origin.startswith("source") else origin]) + r" \\")
    return "\n".join([*lines, r"\end{tabular}", r"\end{table}", ""])
