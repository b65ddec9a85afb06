"""The report's methods section, with its equations typeset, and the files that go with it."""

import base64
import warnings
from io import BytesIO
from pathlib import Path
from typing import Any

from markupsafe import Markup
from matplotlib import mathtext
from matplotlib.font_manager import FontProperties

from ...model.case.display import Display
from ...model.errors import InputError
from ..text.methods import bibtex, latex, methods_paragraph, origin_of, references
from .sections import Section


def _typeset(tex: str) -> Markup:
    """As a picture, so that the page needs no script and no font. TeX that cannot be set is shown as it is."""
    picture = BytesIO()
    try:
        with warnings.catch_warnings(action="ignore"):
            font = FontProperties(size=13, math_fontfamily="cm")
            mathtext.math_to_image(f"${tex}$".replace(r"\frac", r"\dfrac"), picture, font, dpi=72, format="svg")
    except (ValueError, RecursionError):
        return Markup("<code>{}</code>").format(tex)
    content = base64.b64encode(picture.getvalue()).decode()
    return Markup('<img class="math" alt="{}" src="data:image/svg+xml;base64,{}">').format(tex, content)


def methods_sections(path: Path, staging: Path, summary: dict[str, Any], display: Display) -> list[Section]:
    """Also writes methods.tex and references.bib."""
    if "methods" not in summary:
        problem = (
            "holds no equations. A run, a fit, and a study of uncertainty or convergence do, if made by this release"
        )
        raise InputError(problem, path)
    (staging / "methods.tex").write_text(latex(summary, display), encoding="utf-8")
    (staging / "references.bib").write_text(bibtex(summary), encoding="utf-8")
    equations = [
        (group["about"], Markup("<br>").join(map(_typeset, group["lines"])))
        for group in summary["methods"]["equations"]
    ]
    symbols = [
        [
            _typeset(symbol["symbol"]), symbol["meaning"], symbol["value"] and _typeset(symbol["value"]),
            symbol["unit"], origin_of(summary, symbol["key"]),
        ]
        for symbol in summary["methods"]["symbols"]
    ]  # fmt: skip
    notes = [f"{key}: {text}" for key, text in references(summary).items()]
    notes.append("methods.tex and references.bib hold this section for LaTeX. Read it before you publish it.")
    tables = [([["symbol", "meaning", "value", "unit", "source"], *symbols], True)]
    return [Section("Methods", methods_paragraph(summary, display), equations, list(tables), notes=notes)]
