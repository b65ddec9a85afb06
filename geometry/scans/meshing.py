"""The mesh of a scanned kernel, and the account of what meshing changed."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...model.arrays import Floats
from ..cells import CellMesh
from . import IMAGE_SUFFIXES
from .filling import between, filled, peeled
from .images import LabelImage, read_image
from .surfaces import Surface, main_piece, read_surface, reduced

USUAL_TRIANGLES = 600
# A change of a volume that is worth a warning.
_NOTABLE = 0.1
# As shares of 3V/A, which is a sphere's radius: how deep the thin cells under the surface go, how deep a label may go
# to be laid as a shell, and the size of the cells within.
_THIN, _DEEPEST_SHELL, _CELL = 0.15, 0.45, 0.2


@lru_cache(maxsize=2)
def scanned_mesh(
    path: Path, modified: int, metres: float, triangles: int, thicknesses: tuple[float, ...], has_labels: bool
) -> tuple[CellMesh, tuple[str, ...], tuple[str, ...]]:
    """With notes and warnings. Its regions are its labels, or else count its layers from the centre. Raises ValueError.

    The `thicknesses` are those of the layers from the outside in.
    """
    image = read_image(path) if path.suffix.lower() in IMAGE_SUFFIXES else None
    whole, volume, gap = image.surface() if image else (read_surface(path), 0.0, 0.0)
    scan, others = main_piece(whole)
    surfaces = [reduced(scan, triangles, volume or scan.volume)]
    depth, regions = 3 * surfaces[0].volume / surfaces[0].area, []
    for index, thickness in enumerate(thicknesses):
        surfaces.append(peeled(surfaces[-1], thickness / metres))
        regions.append(len(thicknesses) - index)
    counts = image.counts() if image and has_labels else {}
    inner = _lay_labels(image, counts, surfaces, regions, _DEEPEST_SHELL * depth) if image and counts else [0]
    regions.append(inner[0])
    if len(surfaces) == 1:
        with suppress(ValueError):
            surfaces, regions = [*surfaces, peeled(surfaces[0], _THIN * depth, may_thin=True)], regions * 2
    if len(surfaces) > 1 and np.linalg.norm(surfaces[0].points - surfaces[1].points, axis=1).mean() > _THIN * depth / 2:
        surfaces, regions = (
            [surfaces[0], between(surfaces[0], surfaces[1], 0.25), *surfaces[1:]],
            [regions[0], *regions],
        )
    mesh = filled(
        surfaces, regions, _CELL * depth * (USUAL_TRIANGLES / triangles) ** 0.5 / (1.5 if len(inner) > 1 else 1)
    )
    if image and len(inner) > 1:
        mesh = _by_labels(mesh, image, inner)
    notes = [_changes(scan, volume or scan.volume, surfaces[0], len(mesh.cells), is_image=bool(image))]
    notes += [f"{others} loose piece(s) or closed void(s) were left out."] * bool(others)
    notes += [f"{whole.dropped} triangle(s) that were repeats or folds of no volume were left out."] * bool(
        whole.dropped
    )
    warnings = []
    if gap:
        warnings.append(
            f"Open cracks or gaps narrower than about {1e6 * gap * metres:.0f} µm were closed, and pass no air."
        )
    if abs(change := surfaces[0].area / scan.area - 1) > _NOTABLE / 3:
        warnings.append(
            f"Meshing changed the area by {change:+.0%}. If that was no noise or steps, ask for more triangles."
        )
    if len(counts) > 1:
        changes = {label: mesh.cell_volumes[mesh.regions == label].sum() / count - 1 for label, count in counts.items()}
        notes.append(
            f"The labels' volumes changed by {', '.join(f'{label}: {x:+.1%}' for label, x in changes.items())}."
        )
        for label in (label for label, change in changes.items() if abs(change) > _NOTABLE):
            warnings.append(
                f"The label {label} is too thin for the cells, and its volume changed by {changes[label]:+.0%}."
            )
    return replace(mesh, points=mesh.points * metres), tuple(notes), tuple(warnings)


def _lay_labels(
    image: LabelImage, counts: dict[int, int], surfaces: list[Surface], regions: list[int], deepest: float
) -> list[int]:
    """Adds a surface and a region for each label that is a shell, and gives the others, the commonest first."""
    left, depths = sorted(counts, key=counts.__getitem__, reverse=True), np.zeros(len(surfaces[0].points))
    while len(left) > 1 and (found := image.shell(surfaces[-1], deepest - depths.mean())) and found[0] in left:
        label, depth = found
        try:
            inner = peeled(surfaces[-1], depth)
            # The voxels tell the layer's volume far better than its depth at any one point.
            inner = peeled(
                surfaces[-1], depth * min(max(counts[label] / (surfaces[-1].volume - inner.volume), 0.7), 1.4)
            )
        except ValueError:
            break
        surfaces.append(inner)
        regions.append(left.pop(left.index(label)))
        depths += depth
    return left


def _by_labels(mesh: CellMesh, image: LabelImage, labels: list[int]) -> CellMesh:
    """Each cell of the first of these labels takes the one that most of its voxels have."""
    weights: Floats = np.random.default_rng(0).dirichlet(np.ones(4), 30)
    is_open = mesh.regions == labels[0]
    found = image.at(weights @ mesh.points[mesh.cells[is_open]])
    regions = mesh.regions.copy()
    regions[is_open] = np.array(labels)[(found[..., None] == labels).sum(axis=1).argmax(axis=1)]
    if lost := set(labels) - set(regions.tolist()):
        raise ValueError(
            f"has the label {min(lost)}, which is too small for any cell; merge it, or ask for more triangles"
        )
    return replace(mesh, regions=regions)


def _changes(scan: Surface, volume: float, surface: Surface, cells: int, is_image: bool) -> str:
    source = "The smoothed surface of the voxels" if is_image else f"The surface of {len(scan.triangles):,} triangles"
    changes = (
        f"{round(ours / theirs - 1, 4) + 0.0:+.2%}"
        for ours, theirs in ((surface.volume, volume), (surface.area, scan.area))
    )
    return (
        f"{source} became {len(surface.triangles):,} triangles around {cells:,} tetrahedra, which changed its volume "
        f"by {next(changes)} and its area by {next(changes)}."
    )
