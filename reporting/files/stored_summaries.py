"""The summaries that a folder of results may hold, for its report and its export."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...model import units
from ...model.case.display import Display
from ...model.errors import InputError
from ..text import wording
from ..text.kinds import kind_of_key
from .records import read_json

_NAMES = (
    "optimization.json",
    "fit.json",
    "sweep.json",
    "comparison.json",
    "summary.json",
    "airflow.json",
    "validation.json",
    "kinetics.json",
    "uncertainty.json",
    "convergence.json",
    "isotherms.json",
    "monitor.json",
)
_NEWEST_FORMAT = 1  # of every summary


def summary_files(folder: Path) -> list[Path]:
    if not (found := [folder / name for name in _NAMES if (folder / name).is_file()]):
        raise InputError("holds no results of grainfem" if folder.is_dir() else "is not a folder", folder)
    return found


@contextmanager
def stored_summary(path: Path) -> Iterator[dict[str, Any]]:
    """An entry that is found missing while it is used is blamed on the file."""
    try:
        yield read_json(path, _NEWEST_FORMAT)
    except KeyError as missing:
        raise InputError(f"was changed since grainfem wrote it: it lacks {missing}", path) from None


def source_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    entries = summary.get("sources", ())
    return [(entry["key"], entry.get("source") or f"Estimate. {entry['estimate']}") for entry in entries]


def input_rows(item: Any, display: Display, key: str = "") -> Iterator[tuple[str, str]]:
    """A resolved case, key by key. The commonest quantities are in the reader's units, and the others in SI."""
    is_list_of_tables = isinstance(item, list) and all(isinstance(entry, dict) for entry in item)
    depth = 1 + ("probes" in key) + 2 * ("layers" in key) + 3 * ("sections" in key)
    if is_list_of_tables or (isinstance(item, dict) and key.count(".") < depth):
        named = (
            {element.get("name", index): element for index, element in enumerate(item)} if is_list_of_tables else item
        )
        for name, value in named.items():
            yield from input_rows(value, display, f"{key}.{name}".lstrip("."))
    elif key not in ("title", "format") and not key.endswith(".name"):
        text = item if isinstance(item, str) else wording.inline(item)
        if isinstance(item, float) and (kind := kind_of_key(key, display)) != units.NUMBER:
            text = display.as_given(item, kind)
        yield key, text if len(text) < 300 else text[:300] + " …"
