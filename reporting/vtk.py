"""Fields as VTK files for ParaView and PyVista.

Written here, and not through VTK, so that the mesh is compressed once for all times and a run need
not load VTK. Each rank writes its own piece; nothing is gathered.
"""

import zlib
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..geometry.unfolding import DisplayMesh
from ..model.arrays import Floats
from ..solvers.results.solution import FieldSeries
from ..solvers.runtime.parallel import Comm, collectively, global_max
from ..solvers.runtime.progress import Progress, silent

# VTK's cell type by the number of corners and whether the cell is flat.
CELL_TYPES = {(8, False): 12, (4, False): 10, (4, True): 9, (2, True): 3}
_TYPE_NAMES = {"float64": "Float64", "int32": "Int32", "uint8": "UInt8"}
_BLOCK = 1 << 22
# zlib's level. The mesh is compressed once and stored for each time, so it repays more.
_MESH_EFFORT = 4
_OPENING = '<?xml version="1.0"?>\n<VTKFile type="{}" version="1.0" byte_order="LittleEndian" header_type="UInt64"'

type _Packed = tuple[str, bytes]  # an array's XML attributes, and its compressed content


def _packed(name: str, values: np.ndarray, effort: int = 1) -> _Packed:
    raw = np.ascontiguousarray(values).tobytes()
    blocks = [zlib.compress(raw[start : start + _BLOCK], effort) for start in range(0, len(raw), _BLOCK)]
    header = np.array([len(blocks), _BLOCK, len(raw) % _BLOCK, *map(len, blocks)], dtype="<u8")
    components = int(np.prod(values.shape[1:]))
    attributes = f'type="{_TYPE_NAMES[values.dtype.name]}" Name="{name}" NumberOfComponents="{components}"'
    return attributes, header.tobytes() + b"".join(blocks)


def _packed_mesh(mesh: DisplayMesh) -> dict[str, list[_Packed]]:
    count, corners = mesh.cells.shape
    return {
        "CellData": [_packed("region", mesh.regions.astype(np.int32) + 1)],
        "Points": [_packed("points", mesh.points, _MESH_EFFORT)],
        "Cells": [
            _packed("connectivity", mesh.cells.astype(np.int32).ravel(), _MESH_EFFORT),
            _packed("offsets", corners * np.arange(1, count + 1, dtype=np.int32)),
            _packed("types", np.full(count, CELL_TYPES[corners, mesh.is_flat], dtype=np.uint8)),
        ],
    }


def _write_piece(path: Path, mesh: DisplayMesh, sections: dict[str, list[_Packed]]) -> None:
    lines = [
        _OPENING.format("UnstructuredGrid") + ' compressor="vtkZLibDataCompressor">',
        f'<UnstructuredGrid><Piece NumberOfPoints="{len(mesh.points)}" NumberOfCells="{len(mesh.cells)}">',
    ]
    offset = 0
    for section, arrays in sections.items():
        lines.append(f"<{section}>")
        for attributes, content in arrays:
            lines.append(f'<DataArray {attributes} format="appended" offset="{offset}"/>')
            offset += len(content)
        lines.append(f"</{section}>")
    lines += ["</Piece></UnstructuredGrid>", '<AppendedData encoding="raw">', "_"]
    with path.open("wb") as file:
        file.write("\n".join(lines).encode())
        file.writelines(content for arrays in sections.values() for _, content in arrays)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


def _write_index(path: Path, sections: dict[str, list[_Packed]], pieces: Sequence[str]) -> None:
    lines = [_OPENING.format("PUnstructuredGrid") + ">", '<PUnstructuredGrid GhostLevel="0">']
    for section in ("PointData", "CellData", "Points"):
        lines += [f"<P{section}>", *(f"<PDataArray {array[0]}/>" for array in sections[section]), f"</P{section}>"]
    lines += [*(f'<Piece Source="{piece}"/>' for piece in pieces), "</PUnstructuredGrid>", "</VTKFile>\n"]
    path.write_text("\n".join(lines))


class FieldWriter:
    """Writes the rows of a series into `folder`/fields, and lists them in `folder`/fields.pvd."""

    def __init__(self, folder: Path, series: FieldSeries, comm: Comm) -> None:
        self._folder, self._series, self._comm = folder, series, comm
        is_writing = comm.rank == 0 or (series.is_split and len(series.mesh.cells) > 0)
        self._writers = [rank for rank, writes in enumerate(comm.allgather(is_writing)) if writes]
        self._mesh = _packed_mesh(series.mesh) if is_writing else {}
        self.files: list[str] = []
        # Each field's lowest and highest value, or for a vector or tensor those of its size.
        self.ranges: dict[str, tuple[float, float]] = {}

    def write(self, at: Callable[[int], dict[str, Floats]], count: int, progress: Progress = silent) -> None:
        """Those of the first `count` rows that are not yet written."""
        for row in range(len(self.files), count):
            progress("writing fields", row / count)
            fields = at(row) if self._series.is_split or self._comm.rank == 0 else {}
            collectively(self._comm, lambda row=row, fields=fields: self._write_row(f"{row:06d}", fields))  # type: ignore[misc]
            self.files.append(f"fields/{row:06d}.{'pvtu' if len(self._writers) > 1 else 'vtu'}")
            for name, values in fields.items():
                sizes = values if values.ndim == 1 else np.sqrt((values**2).sum(axis=tuple(range(1, values.ndim))))
                low, high = self.ranges.get(name, (np.inf, -np.inf))
                extremes = np.array([-sizes.min(initial=low), sizes.max(initial=high)])
                extremes = global_max(self._comm, extremes) if self._series.is_split else extremes
                self.ranges[name] = -float(extremes[0]), float(extremes[1])

    def _write_row(self, stem: str, fields: dict[str, Floats]) -> None:
        if self._comm.rank not in self._writers:
            return
        folder = self._folder / "fields"
        folder.mkdir(exist_ok=True)
        sections = {"PointData": [_packed(name, values) for name, values in fields.items()]} | self._mesh
        pieces = {rank: f"{stem}_{rank}.vtu" for rank in self._writers} if self._writers[1:] else {0: f"{stem}.vtu"}
        _write_piece(folder / pieces[self._comm.rank], self._series.mesh, sections)
        if len(pieces) > 1 and self._comm.rank == 0:
            _write_index(folder / f"{stem}.pvtu", sections, list(pieces.values()))


def write_collection(path: Path, times: Sequence[float], files: Sequence[str]) -> None:
    pairs = zip(times, files, strict=True)
    entries = [f'<DataSet timestep="{time!r}" part="0" file="{file}"/>' for time, file in pairs]
    lines = [_OPENING.format("Collection") + ">", "<Collection>", *entries, "</Collection>", "</VTKFile>\n"]
    path.write_text("\n".join(lines))
