"""Fields as VTK files for ParaView and PyVista.

Written here, and not through VTK, so that the mesh is compressed once for all times and a run need
not load VTK. Each rank writes its own piece of a bed in 3D. Other pieces are joined, since their gradients
would show seams. DOLFINx's own writers give text, or formats that PyVista cannot open.
"""

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...geometry.unfolding import DisplayMesh, joined
from ...model.arrays import Floats, Integers, even_sample
from ...solvers.results.solution import FieldSeries
from ...solvers.runtime.parallel import Comm, collectively, on_root
from ...solvers.runtime.progress import Progress, silent

if TYPE_CHECKING:
    import pyvista

# VTK's cell type by the number of corners and whether the cell is flat.
_CELL_TYPES = {(8, False): 12, (4, False): 10, (4, True): 9, (2, True): 3}
_TYPE_NAMES = {"float64": "Float64", "float32": "Float32", "int32": "Int32", "uint8": "UInt8"}
# Each collection, with the name of its file for a row. A bed's mesh is flat, so a bed is also written as a body.
_FILES = {"fields.pvd": "fields/{:06d}.vtu", "bed.pvd": "fields/{:06d}_bed.vtu"}
_MOST_SOLIDS = 61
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
            _packed("types", np.full(count, _CELL_TYPES[corners, mesh.is_flat], dtype=np.uint8)),
        ],
    }


def _packed_fields(fields: dict[str, Floats]) -> dict[str, list[_Packed]]:
    return {"PointData": [_packed(name, values) for name, values in fields.items()]}


def _write_grid(path: Path, mesh: DisplayMesh, sections: dict[str, list[_Packed]]) -> None:
    offset = 0
    lines = [
        _OPENING.format("UnstructuredGrid") + ' compressor="vtkZLibDataCompressor">',
        f'<UnstructuredGrid><Piece NumberOfPoints="{len(mesh.points)}" NumberOfCells="{len(mesh.cells)}">',
    ]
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


def as_grid(mesh: DisplayMesh, fields: dict[str, Floats]) -> "pyvista.UnstructuredGrid":
    import pyvista

    points = (fields := dict(fields)).pop("points", mesh.points)
    grid = pyvista.UnstructuredGrid({_CELL_TYPES[mesh.cells.shape[1], mesh.is_flat]: mesh.cells}, points)
    grid.cell_data["region"] = mesh.regions + 1
    for name, values in fields.items():
        grid.point_data[name] = values.reshape(-1, 9) if values.ndim == 3 else values
    return grid


def write_grid(path: Path, mesh: DisplayMesh, fields: dict[str, Floats]) -> None:
    _write_grid(path, mesh, _packed_fields(fields) | _packed_mesh(mesh))


def _write_list_of_pieces(path: Path, packed: dict[str, list[_Packed]], count: int) -> None:
    lines = [_OPENING.format("PUnstructuredGrid") + ">", '<PUnstructuredGrid GhostLevel="0">']
    for section in ("PointData", "CellData", "Points"):
        lines += [
            f"<P{section}>",
            *(f"<PDataArray {attributes}/>" for attributes, _ in packed[section]),
            f"</P{section}>",
        ]
    lines += [f'<Piece Source="{path.stem}_{rank}.vtu"/>' for rank in range(count)]
    path.write_text("\n".join([*lines, "</PUnstructuredGrid>", "</VTKFile>\n"]))


def _shortened(values: Floats) -> np.ndarray:
    """To four digits, which is all that a picture shows, and compresses to half the size."""
    return ((values.astype(np.float32).view(np.uint32) + 0x200) & 0xFFFFFC00).view(np.float32)


class FieldWriter:
    """Writes the rows of a series into `folder`/fields."""

    def __init__(self, folder: Path, series: FieldSeries, comm: Comm, rows: int = 0) -> None:
        """Given the number of `rows` to come, it also writes a bed's body, at some of them."""
        self._folder, self._comm = folder, comm
        self._is_in_pieces = series.is_split and series.is_large
        self._is_joined = series.is_split and not series.is_large
        self._files = _FILES | {"fields.pvd": "fields/{:06d}.pvtu"} if self._is_in_pieces else _FILES
        self._times: Sequence[float] = ()
        # Each field's lowest and highest value, or for a vector or tensor those of its size. On rank 0 only.
        self.ranges: dict[str, tuple[float, float]] = {}
        pieces = comm.gather(series.mesh) if self._is_joined else None
        if comm.rank == 0 or self._is_in_pieces:
            self._merged: Integers
            self._mesh, self._merged = joined(pieces) if pieces else (series.mesh, np.zeros(0, dtype=int))
            self._packed = _packed_mesh(self._mesh)
            self._solid = series.solid(self._mesh) if series.solid and rows else None
            self._solid_rows = even_sample(rows, _MOST_SOLIDS).tolist()
            if self._solid:
                self._packed_solid = _packed_mesh(self._solid.mesh)
                del self._packed_solid["CellData"]  # It has no regions.

    def write(
        self, at: Callable[[int], dict[str, Floats]], times: Sequence[float], progress: Progress = silent
    ) -> None:
        """Those rows that are not yet written."""
        for row in range(len(self._times), len(times)):
            progress("writing fields", row / len(times))
            if self._is_in_pieces:
                collectively(self._comm, partial(self._write_row, row, [at(row)]))
                continue
            pieces = self._comm.gather(at(row)) if self._is_joined else [at(row)] if self._comm.rank == 0 else None
            on_root(self._comm, partial(self._write_row, row, pieces))
        for theirs in self._comm.allgather(self.ranges) if self._is_in_pieces else ():
            self._widen_ranges(theirs)
        self._times = times

    def _widen_ranges(self, sizes: dict[str, Any]) -> None:
        for name, size in sizes.items():
            low, high = self.ranges.get(name, (np.inf, -np.inf))
            self.ranges[name] = float(np.min(size, initial=low)), float(np.max(size, initial=high))

    def _whole(self, parts: list[Floats]) -> Floats:
        """Where ranks meet, their values are averaged, as those of the cells within a rank are."""
        if len(parts) == 1:
            return parts[0]
        values = np.concatenate(parts)
        sums = [np.bincount(self._merged, column) for column in values.reshape(len(values), -1).T]
        return (np.array(sums) / np.bincount(self._merged)).T.reshape(-1, *values.shape[1:])

    def _write_row(self, row: int, pieces: Any) -> None:
        fields = {name: self._whole([piece[name] for piece in pieces]) for name in pieces[0]}
        if "points" in fields:
            self._packed["Points"] = [_packed("points", fields.pop("points"))]
        for name, values in fields.items():
            self._widen_ranges(
                {name: values if values.ndim == 1 else np.linalg.norm(values.reshape(len(values), -1), axis=1)}
            )
        (self._folder / "fields").mkdir(exist_ok=True)
        path, packed = self._folder / self._files["fields.pvd"].format(row), _packed_fields(fields) | self._packed
        if self._is_in_pieces and self._comm.rank == 0:
            _write_list_of_pieces(path, packed, self._comm.size)
        _write_grid(
            path.with_name(f"{path.stem}_{self._comm.rank}.vtu") if self._is_in_pieces else path, self._mesh, packed
        )
        if (solid := self._solid) and row in self._solid_rows:
            spread = {name: solid.spread(values) for name, values in fields.items()}
            spread = {
                name: array.astype("f4") if array.ndim == 1 else _shortened(array) for name, array in spread.items()
            }
            _write_grid(
                self._folder / _FILES["bed.pvd"].format(row), solid.mesh, _packed_fields(spread) | self._packed_solid
            )

    def write_collections(self, folder: Path) -> None:
        """In this or a higher `folder`. Each is replaced in one step, since ParaView may have it open."""
        listed = {"fields.pvd": range(len(self._times))} | ({"bed.pvd": self._solid_rows} if self._solid else {})
        for name, rows in listed.items():
            pairs = (
                (self._times[row], self._folder.relative_to(folder) / self._files[name].format(row)) for row in rows
            )
            entries = [f'<DataSet timestep="{time!r}" part="0" file="{file}"/>' for time, file in pairs]
            lines = [_OPENING.format("Collection") + ">", "<Collection>", *entries, "</Collection>", "</VTKFile>\n"]
            (folder / "next.pvd").write_text("\n".join(lines))
            (folder / "next.pvd").replace(folder / name)
