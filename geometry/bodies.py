"""The body that a case describes: its shape, its size and the boundaries of its layers."""

import math
from itertools import pairwise

import numpy as np

from ..model import units
from ..model.case.case import Case
from ..model.case.layers import Material
from .imported import MeshBody, match_layers, read_mesh
from .shapes import Body, Shape

THINNEST_LAYER = 1e-5
MOST_SLENDER = 1000


def body_of(case: Case, materials: tuple[Material, ...], densities: list[float]) -> tuple[Body | MeshBody, list[str]]:
    """The body and any notes on how it was understood. `densities` are needed only for a weighed sample."""
    grain = case.grain
    if grain.shape == "mesh":
        return _mesh_body(case, materials)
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
    for index, layer in enumerate(case.grain.layers):
        for key in ("extent", "thickness"):
            if getattr(layer, key) is not None:
                raise case.refusal(f"grain.layers.{index}.{key}", "the mesh sets the layers' sizes; leave this out")
    path = case.path_of(case.grain.file or "")
    if not path.is_file():
        raise case.refusal("grain.file", f"there is no file {path}")
    layers = [(material.name, layer.group) for material, layer in zip(materials, case.grain.layers, strict=False)]
    try:
        mesh, names = read_mesh(path, path.stat().st_mtime_ns, units.convert(1.0, case.grain.unit or "", units.LENGTH))
        body, note = match_layers(mesh, names, layers)
    except OSError as error:
        raise case.refusal("grain.file", f"cannot read {path}: {error.strerror}") from None
    except ValueError as problem:
        raise case.refusal("grain.file", f"{path.name} {problem}") from None
    return body, [note] if note else []
