"""The cells and groups of a mesh file, through Gmsh, VTK or meshio."""

import contextlib
import io
import mmap
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...model.arrays import Integers
from ...model.errors import quoted
from ..cells import CellMesh
from ..revolved import half_section

_SUPPORTED = "grainfem reads tetrahedra or hexahedra of one order, with all their nodes (not 20-node hexahedra)"
_SUPPORTED += ", and flat meshes of triangles and quadrilaterals of the first or second order"
_UNTAGGED = "has cells in no physical group; put each layer in a physical volume that bears its name"
# Cell type, order, and for each node of Basix's cell its index in meshio's.
_MESHIO_CELLS = {
    "tetra": ("tetrahedron", 1, [0, 1, 2, 3]),
    "tetra10": ("tetrahedron", 2, [0, 1, 2, 3, 9, 8, 5, 7, 6, 4]),
    "hexahedron": ("hexahedron", 1, [0, 1, 3, 2, 4, 5, 7, 6]),
    "hexahedron27": (
        "hexahedron", 2,
        [0, 1, 3, 2, 4, 5, 7, 6, 8, 11, 16, 9, 17, 10, 19, 18, 12, 15, 13, 14, 24, 22, 20, 21, 23, 25, 26],
    ),
}  # fmt: skip
_FLAT_CELLS = {
    "triangle": ("triangle", 1, [0, 1, 2]),
    "triangle6": ("triangle", 2, [0, 1, 2, 4, 5, 3]),
    "quad": ("quadrilateral", 1, [0, 1, 3, 2]),
    "quad9": ("quadrilateral", 2, [0, 1, 3, 2, 4, 7, 5, 6, 8]),
}
_VTK_CELLS = {"QUADRATIC_TETRA": "tetra10", "TRIQUADRATIC_HEXAHEDRON": "hexahedron27", "VOXEL": "hexahedron"}
# Of any order. Only their corners are read, except for these curved ones in a flat mesh.
_VTK_FACES = {"TRIANGLE": ("triangle", 3), "QUAD": ("quad", 4), "PIXEL": ("quad", 4)}
_VTK_CURVED_FACES = {"QUADRATIC_TRIANGLE": ("triangle6", 6), "BIQUADRATIC_QUAD": ("quad9", 9)}
TAG_ARRAYS = ("gmsh:physical", "region", "medit:ref", "cell_tags", "CellEntityIds", "material", "netgen:index")
_VTK_SUFFIXES = (".vtu", ".vtk", ".vtkhdf")
_DAMAGED = "cannot be read: it is damaged, cut short, or in no format that meshio knows"


def read_cells(path: Path, wanted: set[str]) -> tuple[CellMesh, dict[str, int]]:
    """With the groups' numbers by name. `wanted` has the layers' names in lower case. Raises ValueError."""
    if path.suffix.lower() == ".msh":
        return _read_gmsh(path, wanted)
    return _with_regions(read_as_meshio(path), wanted)


def read_as_meshio(path: Path) -> Any:
    return _read_vtk(path) if path.suffix.lower() in _VTK_SUFFIXES else _read_meshio(path)


@contextlib.contextmanager
def opened_in_gmsh(path: Path) -> Iterator[None]:
    """It must have a `gmsh_version`."""
    import gmsh

    from ..gmsh_model import gmsh_model

    with gmsh_model(), tempfile.TemporaryDirectory() as folder:
        # Gmsh runs a file NAME.msh.opt beside the mesh as a script.
        (alone := Path(folder, "mesh.msh")).symlink_to(path.resolve())
        try:
            gmsh.merge(str(alone))
        except Exception as error:  # Gmsh raises nothing more specific.
            raise ValueError(f"is damaged; Gmsh says {quoted(str(error), 100)}") from None
        yield


def _read_gmsh(path: Path, wanted: set[str]) -> tuple[CellMesh, dict[str, int]]:
    import gmsh

    from ..gmsh_model import basix_order, model_nodes

    is_old = gmsh_version(path).startswith(b"2")
    with opened_in_gmsh(path):
        types = gmsh.model.mesh.getElementTypes(3)
        if not len(types):
            return _with_regions(_read_meshio(path), wanted)
        kinds = [gmsh.model.mesh.getElementProperties(element_type) for element_type in types]
        cell_type = kinds[0][0].split()[0].lower()
        is_supported = len(types) == 1 and cell_type in ("tetrahedron", "hexahedron")
        permutation = basix_order(types[0], cell_type) if is_supported else None
        if permutation is None:
            raise ValueError(f"has cells of type {' and '.join(kind[0] for kind in kinds)}; {_SUPPORTED}")
        node_tags, points = model_nodes()
        cells, regions = [], []
        names = {gmsh.model.getPhysicalName(3, tag): tag for _, tag in gmsh.model.getPhysicalGroups(3)}
        named = {tag for name, tag in names.items() if name.casefold() in wanted}
        for _, entity in gmsh.model.getEntities(3):
            elements, nodes = gmsh.model.mesh.getElementsByType(types[0], entity)
            groups = list(gmsh.model.getPhysicalGroupsForEntity(3, entity))
            groups = ([tag for tag in groups if tag in named] or groups) if wanted else groups[:1] or [0]
            if not len(elements) or gmsh.model.getType(3, entity) == "Ghost volume":
                continue
            by_cell = np.searchsorted(node_tags, nodes).reshape(len(elements), -1)
            if len(groups) > 1 and is_old and len(np.unique(np.sort(by_cell), axis=0)) == len(by_cell):
                # Format 2 gives each cell its own group, which Gmsh spreads over the cell's whole volume.
                return _with_regions(_read_meshio(path), wanted)
            if len(groups) != 1:
                raise ValueError(f"has volume {entity} in several physical groups" if len(groups) else _UNTAGGED)
            cells.append(by_cell[:, permutation])
            regions.append(np.full(len(elements), groups[0]))
    names.pop("", None)
    return CellMesh(points, np.concatenate(cells), np.concatenate(regions), cell_type, kinds[0][2]), names


def gmsh_version(path: Path) -> bytes:
    """Of a whole file. Gmsh runs a file without its header as a script, and takes some cut-off files unnoticed."""
    with path.open("rb") as file:
        if not file.read(11) == b"$MeshFormat":
            raise ValueError("is not a Gmsh mesh: it does not begin with $MeshFormat")
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            if content.rfind(b"$EndElements") < 0:
                raise ValueError("is cut short: its list of elements has no end; save or copy it again")
        return file.read(10).strip()


def _with_all_families() -> None:
    """meshio knows Abaqus's solid elements for stress alone. Those for heat and the rest have the same nodes."""
    from meshio.abaqus._abaqus import abaqus_to_meshio_type as known

    shapes = {4: "tetra", 6: "wedge", 8: "hexahedron", 10: "tetra10", 15: "wedge15", 20: "hexahedron20"}
    options = (
        "".join(parts) for parts in product(("", "I", "M", "R", "S"), ("", "P"), ("", "H"), ("", "T", "E", "S", "D"))
    )
    for option, family, (nodes, shape) in product(options, ("C", "DC", "DCC", "AC", "Q", "EMC"), shapes.items()):
        known[f"{family}3D{nodes}{option}"] = shape
    known |= {"CPS6": "triangle6", "M3D9": "quad9"}  # Gmsh writes curved faces as these.


def _read_vtk(path: Path) -> Any:
    """As meshio would, which drops voxels and all pieces but the last, and knows few of VTK's encodings."""
    import meshio
    import pyvista

    from .vtk_files import read_dataset

    # VTK only warns of a file that is cut short, and then crashes on what it has read.
    if (grid := read_dataset(path, is_strict=True)) is None:
        raise ValueError(_DAMAGED)
    grid = grid.cast_to_unstructured_grid()
    blocks, members, is_flat = [], [], not np.ptp(grid.points[:, 2])
    for number in np.unique(grid.celltypes).tolist():
        if (kind := pyvista.CellType(number)).dimension == 3:
            name = _VTK_CELLS.get(kind.name, kind.name.lower())
            if name not in _MESHIO_CELLS:
                raise ValueError(f"has cells of type {name}; {_SUPPORTED}")
            members.append(np.flatnonzero(grid.celltypes == number))
            cells = grid.cell_connectivity[
                grid.cell_offsets[members[-1], None] + np.arange(len(_MESHIO_CELLS[name][2]))
            ]
            blocks.append((name, cells[:, _MESHIO_CELLS[name][2]] if kind.name == "VOXEL" else cells))
        elif face := _VTK_FACES.get(kind.name.split("_")[-1]):
            members.append(np.flatnonzero(grid.celltypes == number))
            name, count = _VTK_CURVED_FACES.get(kind.name, face) if is_flat else face
            cells = grid.cell_connectivity[grid.cell_offsets[members[-1], None] + np.arange(count)]
            blocks.append((name, cells[:, [0, 1, 3, 2]] if kind.name == "PIXEL" else cells))
    arrays = {name: np.array(by_block) for name, by_block in grid.cell_data.items() if by_block.dtype.kind in "biuf"}
    return meshio.Mesh(
        np.array(grid.points),
        blocks,
        cell_data={name: [values[indices] for indices in members] for name, values in arrays.items()},
        field_data={name: np.array(entry) for name, entry in grid.field_data.items() if entry.dtype.kind in "iu"},
    )


def _read_meshio(path: Path) -> Any:
    import meshio

    _with_all_families()
    try:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            return meshio.read(path)
    except ImportError as error:
        raise ValueError(f"needs the package {error.name} to be read; install it, or save it as .msh or .vtu") from None
    except (Exception, SystemExit):  # meshio's readers raise anything, or exit.
        if path.suffix.lower() in (".xdmf", ".xmf") and path.read_bytes().count(b"<Grid") > 1:
            raise ValueError("has several grids; save it as one, with the layers in an array of its cells") from None
        raise ValueError(_DAMAGED) from None


def _with_regions(source: Any, wanted: set[str]) -> tuple[CellMesh, dict[str, int]]:
    """The volume cells of meshio's mesh, or where it has none, the half of a section that it must then be."""
    dimension = max([2, *(block.dim for block in source.cells if len(block.data))])
    solid = [index for index, block in enumerate(source.cells) if block.dim == dimension and len(block.data)]
    kinds, known = sorted({source.cells[index].type for index in solid}), (_FLAT_CELLS, _MESHIO_CELLS)[dimension - 2]
    if not kinds:
        raise ValueError("has no volume cells; mesh the inside of the kernel, with each layer in a physical group")
    if (len(kinds) > 1 and dimension == 3) or not set(kinds) <= set(known):
        raise ValueError(f"has cells of type {' and '.join(kinds)}; {_SUPPORTED}")
    regions, names = _regions(source, solid, wanted, dimension)
    blocks = [source.cells[index] for index in solid]
    by_block = np.split(regions, np.cumsum([len(block.data) for block in blocks])[:-1])
    parts = [
        CellMesh(source.points, block.data[:, known[block.type][2]], tags, *known[block.type][:2])
        for block, tags in zip(blocks, by_block, strict=True)
    ]
    if dimension == 2:
        return half_section(parts), names
    return replace(parts[0], cells=np.vstack([part.cells for part in parts]), regions=regions), names


def _regions(source: Any, solid: list[int], wanted: set[str], dimension: int) -> tuple[Integers, dict[str, int]]:
    """The groups of the cells in these blocks of meshio's mesh."""
    count = sum(len(source.cells[index].data) for index in solid)
    given = {name: data for name, data in source.cell_data.items() if name != "gmsh:geometrical"}
    arrays = {name: np.concatenate([np.ravel(data[index]) for index in solid]) for name, data in given.items()}
    whole = [name for name, tags in arrays.items() if len(tags) == count and (tags == tags.round()).all()]
    whole = [name for name in TAG_ARRAYS if name in whole][:1] or whole
    sets = {name: members for name, members in source.cell_sets.items() if not name.startswith("gmsh:")}
    sets = {name: indices for name, indices in sets.items() if name.casefold() in wanted} or sets
    if not wanted:
        regions, names = np.zeros(count, dtype=int), dict[str, int]()
    elif sets:
        regions, names = _regions_from_sets(sets, {index: len(source.cells[index].data) for index in solid})
    elif len(whole) == 1:
        regions = arrays[whole[0]].astype(int)
        numbered = ((name, tag) for name, tag in source.field_data.items() if np.shape(tag) == (2,))
        names = {name: int(tag[0]) for name, tag in numbered if tag[1] == dimension}
        # In MED, a number stands for a family of cells, which may be in several groups.
        families = {
            tag: [*names] for tag, names in getattr(source, "cell_tags", {}).items() if names and tag in regions
        }
        for tag, groups in families.items():
            name = next((group for group in groups if group.casefold() in wanted), groups[0])
            regions[regions == tag] = names.setdefault(name, tag)
    else:
        raise ValueError('has several arrays that could be its layers; name one "region"' if whole else _UNTAGGED)
    return regions, names


def _regions_from_sets(sets: dict[str, list[Integers]], sizes: dict[int, int]) -> tuple[Integers, dict[str, int]]:
    regions = {block: np.zeros(size, dtype=int) for block, size in sizes.items()}
    names = {name: number for number, name in enumerate(sets, 1)}
    # Largest first, so that a set of all cells gives way to the layers within it.
    for name in sorted(sets, key=lambda name: -sum(np.size(members) for members in sets[name])):
        for block, members in enumerate(sets[name]):
            if block in regions and members is not None:
                regions[block][np.asarray(members, dtype=int)] = names[name]
    tags = np.concatenate(list(regions.values()))
    if not tags.all():
        raise ValueError(_UNTAGGED)
    return tags, names
