"""The result of a run, fresh from the solver or reopened from its folder."""

import html
import logging
import time as clock
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model.arrays import Floats
from ...model.case.start.end_state import STATE_FILE
from ...model.errors import InputError, quoted, suggestion
from ...model.reading.base import MOMENT
from ...model.severity import serious
from ...solvers.results.solution import FieldSeries, Solution
from ...solvers.run import Outcome
from ...solvers.runtime.parallel import Comm, on_root
from ...solvers.runtime.progress import Progress
from ..text.answers import presenter_of
from .air_table import air_columns
from .folder import INCOMPLETE
from .records import read_columns, read_json, write_columns, write_json, write_rows
from .summary import RESULT_FORMAT
from .vtk import FieldWriter, as_grid

if TYPE_CHECKING:
    import pandas
    import pyvista

_log = logging.getLogger(__name__)
RESULT_FILES = (
    "history.csv",
    "summary.json",
    "air.csv",
    STATE_FILE,
    "fields.pvd",
    "bed.pvd",
    "profiles.csv",
    "fields/" + "[0-9]" * 6 + "*vtu",
)


def in_seconds(time: float | str) -> float:
    try:
        return MOMENT(time)
    except ValueError as problem:
        raise InputError(str(problem), key="time") from None


@dataclass(frozen=True, eq=False)
class Result:
    """`history` holds the columns of history.csv as arrays, and `summary` the content of summary.json.

    Both are in SI units, °C and kg of water per kg of dry matter. A notebook shows a result as its answers.

    >>> result = grainfem.open_result("results/wheat")
    >>> round(float(result["mean_temperature"][-1]))
    50
    """

    history: dict[str, Floats] = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    folder: Path | None = None
    _solution: Solution | None = field(default=None, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """DOLFINx's objects stay behind. Fields that are in no folder go along as arrays."""
        solution = self._solution if self.folder is None and self.summary["case"]["output"]["fields"] else None
        if solution and solution.fields:
            series = solution.fields()
            rows = [series.at(row) for row in range(len(self.times))]
            stored = partial(FieldSeries, series.mesh, rows.__getitem__, series.is_split)
            solution = Solution(solution.times, {}, {}, fields=stored)
        return Result, (self.history, self.summary, self.folder, solution)

    @property
    def times(self) -> Floats:
        """The time of each row, in seconds.

        >>> float(grainfem.open_result("results/wheat").times[-1])
        18000.0
        """
        return self.history["time"]

    def __getitem__(self, column: str) -> Floats:
        if column not in self.history:
            raise KeyError(f"no column {quoted(column)}; {suggestion(column, self.history)}")
        return self.history[column]

    def to_pandas(self) -> "pandas.DataFrame":
        """The history as a table, indexed by the time in seconds. Its attrs["units"] holds each column's unit.

        >>> float(grainfem.open_result("results/wheat").to_pandas().loc[0, "mean_temperature"])
        20.0
        """
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas needs pandas, which is not installed; `history` has the same columns") from None
        table = pandas.DataFrame(self.history).set_index("time")
        table.attrs["units"] = self.summary["units"]
        return table

    @property
    def answers(self) -> dict[str, str]:
        """The sentences that the command prints, by topic, in the units of the case.

        >>> grainfem.open_result("results/wheat").answers["Time"][:47]
        'The mean moisture reaches 13 % wb after 58 min.'
        """
        return dict(presenter_of(self.summary, self.history, stored_air(self.folder) if self.folder else {}).answers())

    def _repr_html_(self) -> str:
        lines = [*self.answers.items(), *(("Warning", warning) for warning in serious(self.summary))]
        # Between two dollar signs, a notebook would see mathematics.
        cell = '<{0} style="text-align: left; vertical-align: top" class="tex2jax_ignore mathjax_ignore">{1}</{0}>'
        rows = (f"<tr>{cell.format('th', topic)}{cell.format('td', html.escape(text))}</tr>" for topic, text in lines)
        return f"<table><caption>{html.escape(self.summary['title'])}</caption>{''.join(rows)}</table>"

    def row_at(self, time: float | str | None) -> int:
        """The number of the row nearest to a time.

        Args:
            time: In seconds, or as in "15 min". None is the end.

        >>> grainfem.open_result("results/wheat").row_at("1 h")
        10
        """
        if time is None:
            return len(self.times) - 1
        return int(np.abs(self.times - (in_seconds(time) if isinstance(time, str) else time)).argmin())

    def mesh(self, time: float | str | None = None) -> "pyvista.UnstructuredGrid":
        """The whole body with its fields, in metres. Under mpirun, one with no folder gives each rank its own piece.

        Args:
            time: In seconds, or as in "15 min". The nearest row is taken, and by default the last.

        >>> "moisture" in grainfem.open_result("results/wheat").mesh("1 h").point_data
        True
        """
        if not self.summary["case"]["output"]["fields"]:
            raise InputError("this run kept no fields; run it without fields = false under [output]", self.folder)
        if self.folder is not None:
            row = presenter_of(self.summary).row_of_fields(self.row_at(time))
            grid = self._stored_mesh(self.folder / "fields.pvd", row) if self._is_in_folder() else None
            if grid is None or not self._is_in_folder():
                raise InputError(
                    "a later run has replaced the fields of this result; give each run its own folder", self.folder
                )
            return grid
        assert self._solution is not None and self._solution.fields is not None
        series = self._solution.fields()
        return as_grid(series.mesh, series.at(self.row_at(time)))

    def _is_in_folder(self) -> bool:
        """No two runs take the same time to the nanosecond, so their timings tell them apart."""
        assert self.folder is not None
        stored = read_json(self.folder / "summary.json", RESULT_FORMAT)
        return not (self.folder / INCOMPLETE).exists() and stored.get("timings") == self.summary.get("timings")

    @staticmethod
    def _stored_mesh(path: Path, row: int) -> "pyvista.UnstructuredGrid":
        import pyvista

        try:
            with pyvista.vtk_verbosity("off"):
                grid = pyvista.read(path.parent / pyvista.PVDReader(path).datasets[row].path)
        except (OSError, IndexError, SyntaxError):
            grid = None
        if grid is None or not grid.n_cells:
            raise InputError("is missing or damaged, or one of the files that it lists is", path)
        return grid

    def functions(self, time: float | str | None = None) -> dict[str, Any]:
        """The DOLFINx functions of the fields, on the mesh that was solved. See docs/python.md for its scale.

        Args:
            time: In seconds, or as in "15 min". The nearest row is taken, and by default the last.

        >>> list(grainfem.run("wheat.toml").functions())
        ['temperature', 'moisture']
        """
        solution = self._solution if self.summary["case"]["output"]["fields"] else None
        if not (solution and solution.functions and (functions := solution.functions(self.row_at(time)))):
            raise InputError("DOLFINx functions exist only in a fresh finite-element result that kept its fields")
        return functions


def write_result(folder: Path, outcome: Outcome, summary: dict[str, Any], comm: Comm, progress: Progress) -> None:
    started, solution = clock.perf_counter(), outcome.solution
    if summary["case"]["output"]["fields"] and solution.fields:
        series = solution.fields()
        times = [0.0] if series.is_steady else solution.times.tolist()
        writer = FieldWriter(folder, series, comm, len(times))
        writer.write(series.at, times, progress)
        on_root(comm, lambda: writer.write_collections(folder))
        summary["field_ranges"] = comm.bcast(writer.ranges)

    # An interrupted run's other ranks have stopped, and with them their part of the state.
    state = solution.end_state() if solution.end_state and not summary.get("interrupted") else None

    def write_records() -> None:
        if state:
            state.write(folder)
        write_columns(folder / "history.csv", solution.table)
        if outcome.simulation.has_air_table:
            write_columns(folder / "air.csv", air_columns(outcome.simulation, float(solution.times[-1])))
        for name, table in solution.tables.items():
            header, *rows = table()
            write_rows(folder / f"{name}.csv", header, rows)
        summary["timings"]["write"] = clock.perf_counter() - started
        write_json(folder / "summary.json", summary)

    on_root(comm, write_records)
    summary["timings"] = comm.bcast(summary["timings"])  # Each rank knows the folder for its own by them.
    _log.info("results written in %.2f s", clock.perf_counter() - started)


def read_result(folder: Path) -> Result:
    if not (folder / "summary.json").is_file():
        raise InputError("holds no results of grainfem run" if folder.is_dir() else "is not a folder", folder)
    if (folder / INCOMPLETE).exists():
        raise InputError("a run was stopped while it replaced these results; run it again", folder)
    return Result(read_columns(folder / "history.csv"), read_json(folder / "summary.json", RESULT_FORMAT), folder)


def stored_air(folder: Path) -> dict[str, Floats]:
    """Empty for results of the first release."""
    return read_columns(folder / "air.csv") if (folder / "air.csv").is_file() else {}
