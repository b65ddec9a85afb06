"""Checkpoints, from which an interrupted run goes on with any number of ranks.

The folder holds checkpoint.json and the files that it names. New files get new names and are on the
disk before checkpoint.json is replaced in one step, so a kill at any moment leaves the last one whole.
"""

import hashlib
import json
import math
import os
import re
import shutil
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...model.arrays import Floats
from ...model.case.fingerprints import fingerprint, first_difference, release
from ...model.columns import Columns
from ...model.errors import InputError
from ...solvers.driver.checkpoint import Checkpoint, SteppedSystem
from ...solvers.driver.level import Outputs, Record
from ...solvers.kernel.simulation import Simulation
from ...solvers.results.solution import Solution
from ...solvers.results.summary import Extreme, Summary
from ...solvers.runtime.parallel import Comm, collectively, global_sum, on_root
from ...solvers.runtime.progress import timed
from ...solvers.time.trajectory import Snapshot
from .migrations import description_in_1, finished_levels
from .records import plain, read_json, write_columns
from .summary import RESULT_FORMAT
from .vtk import FieldWriter

CHECKPOINT_FORMAT = 2
FOLDER = "checkpoint"
_MARKER = ".grainfem-checkpoint"
_FIXED_SECONDS = os.environ.get("GRAINFEM_CHECKPOINT_SECONDS")
_SECONDS = float(_FIXED_SECONDS or 3)
_COST_SHARE = math.inf if _FIXED_SECONDS else 0.05  # of the run's time, at most


def _durably(path: Path, write: Callable[[IO[bytes]], Any]) -> None:
    with path.open("wb") as file:
        write(file)
        file.flush()
        os.fsync(file.fileno())


def _encoded(item: Any) -> Any:
    """Arrays in a form that JSON holds exactly."""
    return {"__array__": item.tolist(), "shape": item.shape} if isinstance(item, np.ndarray) else item.item()


def _decoded(item: dict[str, Any]) -> Any:
    return np.array(item["__array__"], dtype=float).reshape(item["shape"]) if "__array__" in item else item


class Checkpoints:
    """The `LevelStore` of a folder of results. Finished levels are kept as their histories."""

    def __init__(self, results: Path, simulation: Simulation, comm: Comm, resume: bool) -> None:
        self.path, self._case, self._comm = results / FOLDER, simulation.case, comm
        # Format 1 weighted the mean temperature by the first heat capacity, so its rows may be of no use.
        self._takes_format_1 = not simulation.kernel.has_varying_capacity
        self._is_outdated = False
        self._saved: dict[str, Any] = on_root(comm, lambda: self._opened(results, resume))
        self.is_resumed = bool(self._saved["solved"] or self._saved["loop"])
        # Set until the level that was interrupted has been taken up.
        self.is_level_restarted = bool(self._saved["loop"]) or comm.bcast(self._is_outdated)
        self._due = time.monotonic() + _SECONDS
        self._keys: list[str] = []
        self._writer: FieldWriter | None = None
        self._chunks: list[list[str]] = []
        self._rows_stored = 0
        self.is_written = False

    def _opened(self, results: Path, resume: bool) -> dict[str, Any]:
        is_taken = self.path.is_file() or (self.path.is_dir() and any(self.path.iterdir()))
        if is_taken and not (self.path / _MARKER).exists():
            raise InputError("was not written by grainfem, so it is not replaced; move it, or use -o", self.path)
        fresh = {"format": CHECKPOINT_FORMAT, "fingerprint": fingerprint(self._case), "solved": {}, "loop": None}
        fresh |= {"release": release(), "case": plain(self._case.resolved())}
        index, summary = self.path / "checkpoint.json", results / "summary.json"
        if not resume or not (index.exists() or summary.exists()):
            return fresh
        found = read_json(index, CHECKPOINT_FORMAT) if index.exists() else read_json(summary, RESULT_FORMAT)
        if self._has_material_changed(found, fresh, results):
            self._is_outdated = True
            return fresh
        if not index.exists():
            return fresh
        saved = json.loads(index.read_text(encoding="utf-8"), object_hook=_decoded)
        if saved.get("release") == fresh["release"]:
            return dict(saved)
        # Another release may have had other equations. Its finished levels only serve to estimate the error.
        self._is_outdated = True
        return fresh | {"solved": finished_levels(saved)}

    def _has_material_changed(self, found: dict[str, Any], fresh: dict[str, Any], results: Path) -> bool:
        """Refuses any other change in the case."""
        if found.get("fingerprint") == fresh["fingerprint"]:
            return False
        case, key = self._case, first_difference(found.get("case"), fresh["case"])
        supplied = case.supply.keys if case.supply else ()
        if key and any(f"{given}.".startswith(f"{key}.") or key.startswith(f"{given}.") for given in supplied):
            return True
        if key or found.get("release") == fresh["release"]:
            changed = "this key" if key else "its model, or a file that the case reads,"
            problem = (
                f"{changed} has changed since the run in {results}, which cannot be resumed; run it without --resume"
            )
            raise case.refusal(key, problem) if key else InputError(problem, case.origin.file)
        return False

    def _keys_of(self, discretization: Any) -> list[str]:
        """Today's key of a discretization, and those that older checkpoints have."""
        # Another machine may work out the same mesh with other last digits.
        exact = repr(discretization)
        rounded = re.sub(r"\d+\.\d{11,}(e-?\d+)?", lambda number: f"{float(number[0]):.10g}", exact)
        texts = [rounded, exact, *[description_in_1(exact)] * self._takes_format_1]
        return [hashlib.sha256(text.encode()).hexdigest()[:16] for text in texts]

    def finished(self, discretization: Any) -> Solution | None:
        solved = self._saved["solved"]
        found = next((dict(solved[key]) for key in self._keys_of(discretization) if key in solved), None)
        if found is None:
            return None
        peak = found.pop("peak_tension", None)
        summary = Summary(peak_tension=peak and Extreme(*peak), **found.pop("summary", {}))
        return Solution(**found, summary=summary)

    def begin(self, discretization: Any) -> None:
        self._keys, self._writer, self._chunks, self._rows_stored = self._keys_of(discretization), None, [], 0

    def finish(self, solution: Solution) -> None:
        names = ("times", "history", "scales", "final_slopes", "evident_error", "answers", "is_exact")
        self._saved["solved"][self._keys[0]] = {name: getattr(solution, name) for name in names}
        deciding = ("unknowns", "steps", "fan_switches")  # These decide what is solved next.
        self._saved["solved"][self._keys[0]]["summary"] = {name: getattr(solution.summary, name) for name in deciding}
        if peak := solution.summary.peak_tension:  # Its time shapes the next level's mesh.
            self._saved["solved"][self._keys[0]]["peak_tension"] = peak.value, peak.time

    def is_due(self, comm: Comm) -> bool:
        # Only the ranks that share a problem step together; any others follow their own clocks.
        if comm.size < self._comm.size:
            return self._comm.rank == 0 and time.monotonic() > self._due
        return bool(time.monotonic() > self._due if comm.size == 1 else comm.bcast(time.monotonic() > self._due))

    def _create(self) -> None:
        self.path.mkdir(exist_ok=True)
        (self.path / _MARKER).touch()

    @timed("checkpoints")
    def save(self, checkpoint: Checkpoint, system: SteppedSystem, outputs: Outputs, columns: Columns) -> None:
        snapshot, record, nodes, started = checkpoint.snapshot, checkpoint.record, system.node_map, time.monotonic()
        stamp = (comm := nodes.comm).bcast(f"{time.time_ns():x}")
        on_root(comm, self._create)
        self.is_written = True
        current = np.stack([nodes.by_cell(system.values(part)) for part in (snapshot.state, snapshot.stored)], axis=1)
        arrays = {name: value for name, value in checkpoint.outputs.items() if isinstance(value, np.ndarray)}
        pieces = {"state": current} | arrays
        if new_rows := [record.field_values(row) for row in range(self._rows_stored, len(record.times))]:
            pieces["rows"] = np.stack([nodes.by_cell(values) for values in new_rows], axis=1)
        for name, values in pieces.items():
            path = self.path / f"{name}-{stamp}-{comm.rank}.npz"
            write = partial(np.savez, cells=nodes.cell_numbers, values=values)
            collectively(comm, partial(_durably, path, write))
        files = {name: [f"{name}-{stamp}-{rank}.npz" for rank in range(comm.size)] for name in pieces}
        self._chunks += [files["rows"]] if new_rows else []
        self._rows_stored = len(record.times)
        self._saved["loop"] = {name: getattr(checkpoint, name) for name in ("step", "steps", "monitors", "switch")} | {
            "discretization": self._keys[0],
            "time": snapshot.time,
            "times": record.times,
            "history": record.history,
            "totals": global_sum(comm, snapshot.state[-len(system.names) :]),
            "state": files["state"],
            "chunks": self._chunks,
            "outputs": {name: value for name, value in checkpoint.outputs.items() if name not in arrays},
            "arrays": {name: files[name] for name in arrays},
        }
        content = json.dumps(self._saved, default=_encoded).encode()

        def publish() -> None:
            _durably(self.path / "next.json", lambda file: file.write(content))
            (self.path / "next.json").replace(self.path / "checkpoint.json")
            needed = {name for names in (*files.values(), *self._chunks) for name in names}
            for old in (file for file in self.path.glob("*.npz") if file.name not in needed):
                old.unlink()

        on_root(comm, publish)
        self._show(record, outputs, columns, stamp)
        self._due = time.monotonic() + max(_SECONDS, (time.monotonic() - started) / _COST_SHARE)

    def _show(self, record: Record, outputs: Outputs, columns: Columns, stamp: str) -> None:
        """Leave the history and the fields so far where ParaView can open them."""
        comm = outputs.comm
        if self._case.output.fields:
            series = outputs.series(record)
            if self._writer is None:
                self._shown = self.path / f"shown-{stamp}"
                on_root(comm, self._shown.mkdir)
                self._writer = FieldWriter(self._shown, series, comm)
            self._writer.write(series.at, record.times.tolist())

        def publish() -> None:
            history = {name: record.history[name] for name in columns}
            write_columns(self.path / "next.csv", {"time": record.times} | history)
            (self.path / "next.csv").replace(self.path / "history.csv")
            if self._writer:
                self._writer.write_collections(self.path)
                for old in set(self.path.glob("shown-*")) - {self._shown}:
                    shutil.rmtree(old)

        on_root(comm, publish)

    def load(self, system: SteppedSystem) -> Checkpoint | None:
        saved = self._saved["loop"]
        if not saved or saved["discretization"] not in self._keys:
            return None
        nodes = system.node_map
        files = (saved["state"], *saved["chunks"])
        current, *chunks = collectively(self._comm, lambda: [self._read(names, nodes.cell_numbers) for names in files])
        totals = saved["totals"] * (nodes.comm.rank == 0)
        state, stored = (system.state_of(nodes.by_node(current[:, index]), totals) for index in (0, 1))
        rows = [nodes.by_node(chunk[:, row]) for chunk in chunks for row in range(chunk.shape[1])]
        self._chunks, self._rows_stored, self.is_level_restarted = list(saved["chunks"]), len(rows), False
        snapshot = Snapshot(saved["time"], state, stored)
        record = Record(np.array(saved["times"]), saved["history"], rows.__getitem__)
        listed = saved.get("arrays", {}).items()
        arrays = collectively(
            self._comm, lambda: {name: self._read(value, nodes.cell_numbers) for name, value in listed}
        )
        memories = saved["monitors"], saved["switch"], saved.get("outputs", {}) | arrays
        return Checkpoint(snapshot, saved["step"], saved["steps"], record, *memories)

    def _read(self, names: list[str], cells: Any) -> Floats:
        """The values of this rank's cells, from the pieces that any number of ranks wrote."""
        order, values = np.argsort(cells), np.empty(0)
        for name in names:
            try:
                with np.load(self.path / Path(name).name) as piece:
                    numbers, stored = piece["cells"], piece["values"]
            except Exception:  # NumPy and zipfile have many ways to say so.
                raise InputError("is missing or damaged; run the case without --resume", self.path / name) from None
            if values.ndim == 1:
                values = np.zeros((len(cells), *stored.shape[1:]))
            is_mine = np.isin(numbers, cells)
            values[order[np.searchsorted(cells, numbers[is_mine], sorter=order)]] = stored[is_mine]
        return values

    def discard(self) -> None:
        if self._comm.rank == 0 and (self.path / _MARKER).exists():
            shutil.rmtree(self.path, ignore_errors=True)
