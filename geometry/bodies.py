"""The body that a case describes: its shape, its size and the boundaries of its layers."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..model import units
from ..model.arrays import Floats
from ..model.case.case import Case
from ..model.case.layers import Material
from ..model.errors import quoted, suggestion
from .files.imported import match_layers, read_mesh
from .files.surface_groups import read_surface_groups
from .mesh_body import MeshBody
from .revolved import RevolvedBody
from .scans import IMAGE_SUFFIXES, SURFACE_SUFFIXES
from .shapes import Body, Shape

THINNEST_LAYER = 1e-5
MOST_SLENDER = 1000
# An area this many times the smooth one's is worth a warning.
_STEPPED = 1.1


def body_of(case: Case, materials: tuple[Material, ...], densities: list[float]) -> tuple[Body | MeshBody, list[str]]:
    """The body and any notes on how it was understood. `densities` are needed only for a weighed sample."""
    grain = case.grain
    if grain.shape == "mesh":
        return _mesh_body(case, materials)
    if case.surface.patches:
        raise case.refusal("surface.patches", 'are for the shape "mesh", since the built-in shapes are symmetric')
    if grain.sample is not None:
        return _weighed_sphere(case, grain.sample.mass / grain.sample.count, densities), []
    radius, length = grain.radius or 0.0, grain.length or math.inf
    width, depth = grain.sides or (math.inf, math.inf)
    shape = {
        "sphere": Shape("ellipsoid", (radius,) * 3),
        "ellipsoid": Shape("ellipsoid", grain.semi_axes or ()),
        "cylinder": Shape("cylinder", (radius, radius, length / 2)),
        "slab": Shape("slab", (width / 2, depth / 2, (grain.thickness or 0.0) / 2)),
    }[grain.shape]
    sizes = [size for size in shape.half_sizes if math.isfinite(size)]
    if (ratio := max(sizes) / min(sizes)) > MOST_SLENDER:
        key = {"ellipsoid": "semi_axes", "cylinder": "length", "slab": "sides"}[grain.shape]
        problem = f"the grain is {ratio:.3g} times as long as it is thick, and the limit is {MOST_SLENDER}"
        raise case.refusal(f"grain.{key}", f"{problem}; check the units")
    return _layered(case, shape), []


def _layered(case: Case, shape: Shape) -> Body:
    """Place each boundary by its extent, by the thickness of the layer outside it, or by its own layer's."""
    layers, size = case.grain.layers, min(shape.half_sizes)
    if not layers:
        return Body((shape,))
    for index, layer in enumerate(layers):
        if layer.group is not None:
            raise case.refusal(f"grain.layers.{index}.group", 'applies only to the shape "mesh"')
    extents = [(index, layer.extent) for index, layer in enumerate(layers) if layer.extent]
    for (_, inner), (index, outer) in pairwise(extents):
        if outer <= inner:
            problem = f"{outer:g} follows {inner:g}; list the layers from the centre outwards, with rising extents"
            raise case.refusal(f"grain.layers.{index}.extent", problem)
    if layers[-1].extent not in (None, 1):
        problem = "the last layer is the outermost, so its extent is 1; list the layers from the centre outwards"
        raise case.refusal(f"grain.layers.{len(layers) - 1}.extent", problem)

    known = {index: shape.scaled(extent) for index, extent in extents} | {len(layers) - 1: shape}
    for index in reversed(range(1, len(layers))):
        if index in known and index - 1 not in known and (thickness := layers[index].thickness):
            known[index - 1] = known[index].peeled(thickness)
    inner = 0.0
    for index, layer in enumerate(layers):
        key = f"grain.layers.{index}.{'thickness' if layer.thickness else 'extent'}"
        if index not in known:
            if not layer.thickness:
                raise case.refusal(key, "is missing; give this layer's extent, or the next one's thickness")
            known[index] = shape.scaled((inner + layer.thickness) / size)
        outer = min(known[index].half_sizes)
        if outer - inner < THINNEST_LAYER * size:
            blamed = next((n for n in range(index, len(layers)) if layers[n].thickness), None)
            raise case.refusal(
                key if blamed is None else f"grain.layers.{blamed}.thickness",
                f"leaves no room for layer {index + 1}: there are {size:g} m from the centre to the surface, "
                f"and each layer needs at least {THINNEST_LAYER:g} of that",
            )
        if layer.thickness and not math.isclose(outer - inner, layer.thickness, rel_tol=1e-6):
            raise case.refusal(key, f"the other layers leave {outer - inner:g} m for this one; leave the key out")
        inner = outer
    return Body(tuple(known[index] for index in range(len(layers))))


def _weighed_sphere(case: Case, mass: float, densities: list[float]) -> Body:
    from scipy.optimize import brentq

    def sphere(radius: float) -> Body:
        return _layered(case, Shape("ellipsoid", (radius,) * 3))

    def excess(radius: float) -> float:
        return float(sphere(radius).layer_volumes @ densities) / mass - 1

    # Layers given by thickness take a share of the volume that depends on the radius.
    low, high = (3 * mass / (4 * np.pi * np.array([max(densities), min(densities)]))) ** (1 / 3)
    return sphere(float(brentq(excess, low * 0.999, high * 1.001, xtol=1e-15 * low)))


def _mesh_body(case: Case, materials: tuple[Material, ...]) -> tuple[MeshBody, list[str]]:
    grain, path = case.grain, case.path_of(case.grain.file or "")
    if not path.is_file():
        raise case.refusal("grain.file", f"there is no file {path}")
    is_scan, is_image = path.suffix.lower() in SURFACE_SUFFIXES + IMAGE_SUFFIXES, path.suffix.lower() in IMAGE_SUFFIXES
    for key, problem in {
        "voxel_size": (grain.voxel_size is None) == is_image
        and ("is missing; an image needs it" if is_image else "is for an image"),
        "unit": not (grain.unit or is_image) and 'is missing; give that of the file\'s lengths, as in "mm"',
        "triangles": grain.triangles and not is_scan and "is for a surface or an image",
    }.items():
        if problem:
            raise case.refusal(f"grain.{key}", problem)
    thicknesses = _thicknesses(case, is_scan, is_image)
    layers = [(material.name, layer.group) for material, layer in zip(materials, grain.layers, strict=False)]
    metres = grain.voxel_size or units.convert(1.0, grain.unit or "", units.LENGTH)
    try:
        if is_scan:
            from .scans.meshing import USUAL_TRIANGLES, scanned_mesh  # VTK takes seconds to load.

            has_labels, count = is_image and len(layers) > 1 and not thicknesses, grain.triangles or USUAL_TRIANGLES
            mesh, notes, doubts = scanned_mesh(path, path.stat().st_mtime_ns, metres, count, thicknesses, has_labels)
            body, guess = match_layers(mesh, {}, layers, "label") if has_labels else (MeshBody(mesh), None)
        else:
            mesh, groups = read_mesh(path, path.stat().st_mtime_ns, metres, tuple(name for name, _ in layers))
            body, guess = match_layers(mesh, groups, layers)
            notes, doubts = (), ()
        if isinstance(body, RevolvedBody) and case.surface.patches:
            raise case.refusal("surface.patches", "are for a mesh in 3D, and this one is flat")
        faces = _groups_of_patches(case, path, metres, is_scan)
    except OSError as error:
        raise case.refusal("grain.file", f"cannot read {path}: {error.strerror}") from None
    except ValueError as problem:
        raise case.refusal("grain.file", f"{path.name} {problem}") from None
    body = replace(body, patches=case.surface.patches or (), groups=faces)
    warnings = [*filter(None, [guess]), *doubts]
    for patch in (patch for patch, share in zip(body.patches, body.patch_shares, strict=True) if share > 0.999):
        if not patch.is_group:
            warnings.append(
                f'The patch {quoted(patch.name)} covers the whole surface. A bare length is in metres; write "2 mm".'
            )
    if (excess := body.excess_of_steps) > _STEPPED:
        warnings.append(
            f"The surface of {path.name} is made of voxels' faces, and has about {excess:.2f} times the area of the "
            "smooth shape, so heat and water cross it too fast. Give the label image instead, which is smoothed."
        )
    return replace(body, notes=(*notes, *_notes_on(case, body))), warnings


def _groups_of_patches(case: Case, path: Path, metres: float, is_scan: bool) -> dict[str, Floats]:
    """For each patch that has no box and no ball, the middles of the faces in the group of its name."""
    found = {}
    for index, patch in enumerate(case.surface.patches or ()):
        if not patch.is_group:
            continue
        groups = {} if is_scan else read_surface_groups(path, path.stat().st_mtime_ns)
        alike = (name for name in groups if name.casefold() == patch.name.casefold())
        if (name := patch.name if patch.name in groups else next(alike, None)) is None:
            problem = f"needs a box with two opposite corners, or a center and a radius: {path.name} names no faces"
            if groups:
                problem = f"{path.name} has no surface group {quoted(patch.name)}; {suggestion(patch.name, groups)}"
            raise case.refusal(f"surface.patches.{index}", problem)
        found[patch.name] = groups[name] * metres
    return found


def _thicknesses(case: Case, is_scan: bool, is_image: bool) -> tuple[float, ...]:
    """Of the layers that are to be laid under a scanned surface, from the outside in."""
    layers = case.grain.layers
    is_laid = is_scan and (
        not is_image or (any(layer.thickness for layer in layers) and not any(layer.group for layer in layers))
    )
    for index, layer in enumerate(layers):
        key = f"grain.layers.{index}"
        if layer.extent is not None or (layer.thickness is not None and not is_laid):
            advice = "give its thickness instead" if is_laid else "leave this out"
            raise case.refusal(
                f"{key}.{'extent' if layer.extent else 'thickness'}", f"a mesh has its own sizes; {advice}"
            )
        if is_laid and (layer.thickness is None) != (index == 0):
            problem = (
                "is missing; each layer but the first needs it"
                if index
                else "is not for the first layer, which fills the rest"
            )
            raise case.refusal(f"{key}.thickness", problem)
    return tuple(layer.thickness for layer in reversed(layers) if layer.thickness)


def _notes_on(case: Case, body: MeshBody) -> Iterator[str]:
    if isinstance(body, RevolvedBody):
        yield "It is flat, and was taken as half the section of a body that is round about its y axis."
    if body.has_voids:
        yield "Its closed voids are sealed."
    if body.deepest is not None:
        point = ", ".join(f"{1e3 * x:.2f}" for x in body.deepest + body.centroid)
        yield f"Its centroid lies outside it or near the air, so the centre is its deepest point, at ({point}) mm."
    for index, (patch, share) in enumerate(zip(body.patches, body.patch_shares, strict=True)):
        if not share and replace(body, patches=(patch,)).patch_shares[0]:
            raise case.refusal(
                f"surface.patches.{index}", "is covered by later patches, which prevail; list it after them"
            )
        if not share and patch.is_group:
            raise case.refusal(f"surface.patches.{index}", "is a group of faces inside the mesh, which meet no air")
        if not share:
            spans = zip("xyz", body.mesh.points.min(axis=0), body.mesh.points.max(axis=0), strict=True)
            extent = ", ".join(f"{axis} from {1e3 * low:.4g} to {1e3 * high:.4g} mm" for axis, low, high in spans)
            raise case.refusal(f"surface.patches.{index}", f"holds none of the surface, which has {extent}")
        yield f"The patch {quoted(patch.name)} is {share:.1%} of its surface."
