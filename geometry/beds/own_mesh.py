"""A bed on the user's own mesh, whose groups of faces name its openings and its sides."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import basix
import numpy as np

from ...model import units
from ...model.arrays import Floats, Integers
from ...model.case.case import Case
from ...model.errors import quoted, suggestion
from ...model.schema.bed import Bed
from ..cells import CellMesh, coordinate_element
from ..files.imported import read_mesh
from ..files.surface_groups import read_surface_groups
from .meshing import BedMesh, Edges, bed_mesh, merged
from .shape import BedShape, Face, Region

# In metres.
_LARGEST = 1000.0
# A face that is in no group is of the top or the floor if its normal rises or falls by more than this.
_SLOPE = 0.25
# For each corner of a tetrahedron: itself, and the three others.
_CORNERS = [[corner, *(other for other in range(4) if other != corner)] for corner in range(4)]


@dataclass(frozen=True, eq=False)
class OwnMesh:
    """As it is solved, in hexahedra. Each passage has the name of its group, and an area."""

    tagged: BedMesh
    faces: dict[str, Face]
    areas: Floats
    plan_area: float


@dataclass(frozen=True, kw_only=True)
class MeshShape(BedShape):
    """Its offset is x, its height z, and y runs along it."""

    own: OwnMesh

    @cached_property
    def _volumes(self) -> Floats:
        cells = self.own.tagged.cells
        return np.bincount(cells.regions, cells.cell_volumes, len(self.regions)).astype(float)

    def region_volumes(self) -> Floats:
        return self._volumes

    @property
    def passage_faces(self) -> list[Face]:
        return list(self.own.faces.values())

    @property
    def passage_areas(self) -> Floats:
        return self.own.areas

    def varies_along(self, axis: int) -> bool:
        return True


def mesh_for(shape: BedShape, edges: Edges) -> BedMesh:
    return shape.own.tagged if isinstance(shape, MeshShape) else bed_mesh(shape, edges)


def mesh_shape(case: Case, bed: Bed) -> MeshShape:
    if not (path := case.path_of(bed.file or "")).is_file():
        raise case.refusal("bed.file", f"there is no file {path}")
    metres, zones = units.convert(1.0, bed.unit or "", units.LENGTH), bed.zones or ()
    try:
        loaded = _read(path, path.stat().st_mtime_ns, metres, tuple(zone.group or "" for zone in zones))
    except OSError as error:
        raise case.refusal("bed.file", f"cannot read {path}: {error.strerror}") from None
    except ValueError as problem:
        raise case.refusal("bed.file", f"{path.name} {problem}") from None
    (left, _, bottom), (right, _, top) = (extreme(loaded.tagged.cells.points, axis=0) for extreme in (np.min, np.max))
    if (size := np.ptp(loaded.tagged.cells.points, axis=0).max()) > _LARGEST:
        raise case.refusal("bed.unit", f"makes the bed {size:,.0f} m long; check the unit of the file's lengths")
    spans = (left, right), (bottom, top)
    regions = [Region(zone.porosity or bed.porosity, *spans, zone.start, fines=zone.fines or 0.0) for zone in zones]
    return MeshShape(
        "mesh", top - bottom, left, right, 0.0, loaded.plan_area / (right - left),
        regions=(Region(bed.porosity, *spans), *regions), is_3d=True, bearing=bed.azimuth or 0.0, own=loaded,
    )  # fmt: skip


@lru_cache(maxsize=2)
def _read(path: Path, modified: int, metres: float, zones: tuple[str, ...]) -> OwnMesh:
    mesh, volumes = read_mesh(path, modified, metres, zones)
    if mesh.points.shape[1] == 2:
        raise ValueError("is flat, and a bed's mesh needs volume cells; mesh it in 3D")
    places, corners, _ = mesh.boundary
    middles, normals = mesh.flat_faces
    areas = np.linalg.norm(normals, axis=1)
    sides = np.select([normals[:, 2] > _SLOPE * areas, normals[:, 2] < -_SLOPE * areas], ["top", "floor"], "wall")
    passages, faces = np.full(len(places), -1), dict[str, Face]()
    for name, listed in (groups := read_surface_groups(path, modified)).items():
        word = next((word for word in ("inlet", "outlet", "wall", "top", "floor") if word in name.casefold()), None)
        if word in ("inlet", "outlet"):
            passages[_faces_at(middles, listed * metres, name)], faces[name] = len(faces), Face[word.upper()]
        elif word:
            sides[_faces_at(middles, listed * metres, name)] = word
    _check_openings(corners, np.array([*faces.values(), Face.SEALED])[passages], list(groups))
    tags = []
    for values, inside in ((sides, ""), (passages, -1)):
        tags.append(np.full(mesh.faces.shape, inside, dtype=values.dtype))
        tags[-1][tuple(places.T)] = values
    cells = CellMesh(mesh.points, mesh.cells, _zones(mesh, volumes, zones), mesh.cell_type, mesh.order)
    tagged = BedMesh(cells, *tags) if mesh.cell_type == "hexahedron" else _in_hexahedra(cells, *tags)
    open_areas = np.bincount(passages + 1, areas, len(faces) + 1)[1:].astype(float)
    return OwnMesh(tagged, faces, open_areas, float(normals[sides == "top", 2].sum() or normals[:, 2].clip(0).sum()))


def _faces_at(middles: Floats, listed: Floats, name: str) -> Any:
    from scipy.spatial import KDTree

    distances, found = KDTree(middles).query(listed)
    if distances.max() > 1e-6 * np.ptp(middles, axis=0).max():
        raise ValueError(f"has faces of {quoted(name)} within the grain; leave a duct's inside out of the mesh")
    return found


def _check_openings(corners: Floats, faces: Integers, names: list[str]) -> None:
    for face in (Face.INLET, Face.OUTLET):
        if face not in faces:
            word, known = face.name.lower(), f"its groups of faces are {', '.join(map(quoted, names[:8]))}"
            advice = f"put those faces in a physical surface with {quoted(word)} in its name"
            raise ValueError(f"has no {word}: {known if names else 'it names no faces'}; {advice}")
    inlets, outlets = (set(map(tuple, corners[faces == face].reshape(-1, 3))) for face in (Face.INLET, Face.OUTLET))
    if inlets & outlets:
        problem = "has an inlet that touches an outlet, so the air would pass without resistance"
        raise ValueError(f"{problem}; leave a sealed stretch between")


def _zones(mesh: CellMesh, volumes: dict[str, int], zones: tuple[str, ...]) -> Integers:
    regions, tags = np.zeros(len(mesh.cells), dtype=np.int32), {name.casefold(): tag for name, tag in volumes.items()}
    for number, name in enumerate(zones, 1):
        is_in = mesh.regions == tags.get(name.casefold(), int(name) if name.isdecimal() else -1)
        if not is_in.any():
            advice = suggestion(name, volumes) if volumes else "it names no volumes"
            raise ValueError(f"has no physical volume {quoted(name)}; {advice}")
        regions[is_in] = number
    return regions


def _in_hexahedra(mesh: CellMesh, sides: Any, passages: Integers) -> BedMesh:
    """Each corner of a tetrahedron becomes a hexahedron, which reaches to the middles of its edges and faces."""
    vertices, linear = basix.geometry(basix.CellType.tetrahedron), coordinate_element("hexahedron", 1)
    shares = linear.tabulate(0, coordinate_element("hexahedron", mesh.order).points)[0, :, :, 0]
    members = np.column_stack([np.ones(8), linear.points])
    reference = [
        shares @ (members @ vertices[cell_type] / members.sum(axis=1, keepdims=True)) for cell_type in _CORNERS
    ]
    points = (mesh.element.tabulate(0, np.vstack(reference))[0, :, :, 0] @ mesh.points[mesh.cells]).reshape(-1, 3)
    _, kept, cells = np.unique(merged(points), return_index=True, return_inverse=True)
    split = CellMesh(points[kept], cells.reshape(-1, len(shares)), np.repeat(mesh.regions, 4), "hexahedron", mesh.order)
    # Its first three facets lie on the faces opposite the other corners, and the rest within the tetrahedron.
    facets = [[*others[::-1], 4, 4, 4] for _, *others in _CORNERS]
    tags = (
        np.insert(groups, 4, inside, axis=1)[:, facets].reshape(-1, 6)
        for groups, inside in ((sides, ""), (passages, -1))
    )
    return BedMesh(split, *tags)
