"""Checkpoints, from which an interrupted run goes on with any number of ranks.

The folder holds checkpoint.json and the files that it names. New files get new names and are on the
disk before checkpoint.json is replaced in one step, so a kill at any moment leaves the last one whole.
"""

import hashlib
import json
import math
import os
import shutil
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..model.arrays import Floats
from ..model.case.case import Case
from ..model.case.fingerprints import fingerprint, first_difference
from ..model.errors import InputError
from ..solvers.convergence import Ladder
from ..solvers.results.solution import RESULT_FORMAT, Solution
from ..solvers.runtime.parallel import Comm, collectively, global_sum, on_root
from ..solvers.runtime.progress import Progress
from ..solvers.time.loop import March
from ..solvers.time.trajectory import Snapshot
from .records import plain, read_json, write_columns
from .vtk import FieldWriter, write_collection

CHECKPOINT_FORMAT = 1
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
    """Stands between the refinement and its ladder. Finished levels are kept as their histories."""

    def __init__(self, results: Path, case: Case, comm: Comm, resume: bool) -> None:
        self.path, self._case, self._comm = results / FOLDER, case, comm
        self._saved: dict[str, Any] = on_root(comm, lambda: self._opened(results, resume))
        self.is_resumed = bool(self._saved["solved"] or self._saved["march"])
        self._due = time.monotonic() + _SECONDS
        self._rung = ""
        self._writer: FieldWriter | None = None
        self._chunks: list[list[str]] = []
        self._rows_stored = 0
        self.is_written = False

    def _opened(self, results: Path, resume: bool) -> dict[str, Any]:
        if (
            self.path.exists()
            and not (self.path / _MARKER).exists()
            and (self.path.is_file() or any(self.path.iterdir()))
        ):
            raise InputError("was not written by grainfem, so it is not replaced; move it, or use -o", self.path)
        fresh = {"format": CHECKPOINT_FORMAT, "fingerprint": fingerprint(self._case), "solved": {}, "march": None}
        fresh["case"] = plain(self._case.resolved())
        index, summary = self.path / "checkpoint.json", results / "summary.json"
        if not resume or not (index.exists() or summary.exists()):
            return fresh
        found = read_json(index, CHECKPOINT_FORMAT) if index.exists() else read_json(summary, RESULT_FORMAT)
        if found.get("fingerprint") != fresh["fingerprint"]:
            key = first_difference(found.get("case"), fresh["case"])
            changed = "this key" if key else "a file that the case reads"
            problem = (
                f"{changed} has changed since the run in {results}, which cannot be resumed; run it without --resume"
            )
            raise self._case.refusal(key, problem) if key else InputError(problem, self._case.origin.file)
        return json.loads(index.read_text(encoding="utf-8"), object_hook=_decoded) if index.exists() else fresh

    def solve(self, ladder: Ladder, rung: Any, progress: Progress, whole: bool = False) -> Solution:
        """Solve on a rung, or recall what it gave. Only a `whole` solution is sure to have its fields."""
        self._rung = hashlib.sha256(repr(rung).encode()).hexdigest()[:16]
        if self._rung in self._saved["solved"] and not whole:
            return Solution(**self._saved["solved"][self._rung])
        self._writer, self._chunks, self._rows_stored = None, [], 0
        solution = ladder.solve(rung, progress, self)
        names = ("times", "history", "scales", "final_slopes", "evident_error", "is_exact")
        self._saved["solved"][self._rung] = {name: getattr(solution, name) for name in names} | {"facts": {}}
        return solution

    def offer(self, march: March) -> None:
        # Only the ranks that share a problem step together; any others follow their own clocks.
        comm = march.system.node_map.comm
        if comm.size < self._comm.size and self._comm.rank > 0:
            return
        if not (time.monotonic() > self._due if comm.size == 1 else comm.bcast(time.monotonic() > self._due)):
            return
        started = time.monotonic()
        self._store(march, comm)
        self._due = time.monotonic() + max(_SECONDS, (time.monotonic() - started) / _COST_SHARE)

    def _create(self) -> None:
        self.path.mkdir(exist_ok=True)
        (self.path / _MARKER).touch()

    def _store(self, march: March, comm: Comm) -> None:
        system, point, record = march.system, march.stepper.point, march.record
        stamp, nodes = comm.bcast(f"{time.time_ns():x}"), system.node_map
        on_root(comm, self._create)
        self.is_written = True
        current = np.stack([nodes.by_cell(system.unknowns(vector)) for vector in (point.state, point.stored)], axis=1)
        pieces = {"state": current}
        if new_rows := record.states[self._rows_stored :]:
            pieces["rows"] = np.stack([nodes.by_cell(values) for values in new_rows], axis=1)
        for name, values in pieces.items():
            path = self.path / f"{name}-{stamp}-{comm.rank}.npz"
            write = partial(np.savez, cells=nodes.cell_numbers, values=values)
            collectively(comm, partial(_durably, path, write))
        files = {name: [f"{name}-{stamp}-{rank}.npz" for rank in range(comm.size)] for name in pieces}
        self._chunks += [files["rows"]] if new_rows else []
        self._rows_stored = len(record.states)
        self._saved["march"] = march.memory() | {
            "rung": self._rung,
            "totals": global_sum(comm, point.state[-system.count :]),
            "state": files["state"],
            "chunks": self._chunks,
        }
        content = json.dumps(self._saved, default=_encoded).encode()

        def publish() -> None:
            _durably(self.path / "next.json", lambda file: file.write(content))
            (self.path / "next.json").replace(self.path / "checkpoint.json")
            needed = {name for names in (files["state"], *self._chunks) for name in names}
            for old in (file for file in self.path.glob("*.npz") if file.name not in needed):
                old.unlink()

        on_root(comm, publish)
        self._show(march, comm, stamp)

    def _show(self, march: March, comm: Comm, stamp: str) -> None:
        """Leave the history and the fields so far where ParaView can open them."""
        record = march.record
        if self._case.output.fields and march.fields:
            if self._writer is None:
                self._shown = self.path / f"shown-{stamp}"
                on_root(comm, self._shown.mkdir)
                self._writer = FieldWriter(self._shown, march.fields(record), comm)
            self._writer.write(range(len(self._writer.files), len(record.times)))

        def publish() -> None:
            write_columns(self.path / "next.csv", {"time": np.array(record.times)} | record.history(march.columns))
            (self.path / "next.csv").replace(self.path / "history.csv")
            if self._writer:
                write_collection(
                    self.path / "next.pvd", record.times, [f"{self._shown.name}/{name}" for name in self._writer.files]
                )
                (self.path / "next.pvd").replace(self.path / "fields.pvd")
                for old in set(self.path.glob("shown-*")) - {self._shown}:
                    shutil.rmtree(old)

        on_root(comm, publish)

    def restore(self, march: March) -> bool:
        saved, system = self._saved["march"], march.system
        if not saved or saved["rung"] != self._rung:
            return False
        nodes = system.node_map
        current, *chunks = collectively(
            self._comm, lambda: [self._read(names, nodes.cell_numbers) for names in (saved["state"], *saved["chunks"])]
        )
        totals = saved["totals"] * (nodes.comm.rank == 0)
        state, stored = (system.state_of(nodes.by_node(current[:, index]), totals) for index in (0, 1))
        march.record.states[:] = [nodes.by_node(chunk[:, row]) for chunk in chunks for row in range(chunk.shape[1])]
        march.recall(saved, Snapshot(saved["time"], state, stored))
        self._chunks, self._rows_stored = list(saved["chunks"]), len(march.record.states)
        return True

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
