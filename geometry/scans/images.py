"""A label image from micro-CT: its outer surface, and how deep its labels lie under that."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyvista
from PIL import Image, ImageSequence
from scipy import ndimage

from ...model.arrays import Floats, Integers
from ...model.schema.grain import MAX_LAYERS
from .surfaces import Surface

MAX_VOXELS = 800**3
# Along the longest side of the kernel. No reduced surface has finer detail.
_COARSE = 200
# TIFF's tags.
_PHOTOMETRIC, _DESCRIPTION, _PIXELS_PER_UNIT = 262, 270, 282


@dataclass(frozen=True, eq=False)
class LabelImage:
    """Its `labels` are [z, y, x], and 0 is the air. Points are x, y and z in voxels, from the first one's corner."""

    labels: Integers

    def counts(self) -> dict[int, int]:
        """The voxels of each label but the air."""
        length = int(self.labels.max()) + 1
        counts = np.sum([np.bincount(plane.ravel(), minlength=length) for plane in self.labels], axis=0)
        return {label: int(counts[label]) for label in np.flatnonzero(counts).tolist() if label}

    def at(self, points: Floats) -> Integers:
        places = np.floor(points[..., ::-1]).astype(int)
        inside = places.clip(0, np.array(self.labels.shape) - 1)
        return np.where((inside == places).all(axis=-1), self.labels[tuple(np.moveaxis(inside, -1, 0))], 0)

    def surface(self) -> tuple[Surface, float, float]:
        """It has no steps and no voids. With the volume of the voxels within it, and the width of any gap it closes."""
        is_grain = self.labels > 0
        spans = [np.flatnonzero(is_grain.any(axis=tuple({0, 1, 2} - {axis})))[[0, -1]] for axis in range(3)]
        low, high = np.transpose(spans)
        factor = int(np.ceil((high - low + 1).max() / _COARSE))
        block = is_grain[tuple(map(slice, low, high + 1))]
        block = np.pad(block, [(4 * factor, 4 * factor + -length % factor) for length in block.shape])
        shape = [part for length in block.shape for part in (length // factor, factor)]
        share = block.reshape(shape).mean(axis=(1, 3, 5), dtype=np.float32)
        opened = share > 0.7
        pieces, _ = ndimage.label(is_solid := ndimage.binary_fill_holes(share >= 0.5))
        share[is_solid & ~ndimage.binary_dilation(~is_solid)] = 1
        main = ndimage.binary_dilation(pieces == 1 + np.bincount(pieces.ravel())[1:].argmax(), np.ones((3, 3, 3)))
        grid = pyvista.ImageData(dimensions=share.shape[::-1], spacing=[factor] * 3, origin=low[::-1] - 3.5 * factor)
        grid["share"] = (smooth := ndimage.gaussian_filter(share, 1.0)).ravel()
        # Air that lies well within the smooth surface is an open crack. Coarse voxels may show one as a mere dip.
        is_closed = ~ndimage.binary_fill_holes(opened) & ndimage.binary_erosion(smooth > 0.5, iterations=2)
        data = grid.contour([0.5], method="flying_edges", compute_scalars=False).clean()
        return (
            Surface.of(data.triangulate()),
            float(share[main].sum(dtype=float)) * factor**3,
            2.0 * factor * (is_closed.sum() > 30),
        )

    def shell(self, surface: Surface, deepest: float) -> tuple[int, Floats] | None:
        """The label that covers a surface as a layer no deeper than given, and its depth at each point."""
        depths = np.arange(0.125, deepest, 0.25)
        labels = self.at(surface.points[:, None] - depths[:, None] * surface.normals[:, None])
        # The surface is good to a voxel or so.
        near = labels[:, :6][labels[:, :6] > 0]
        if len(depths) < 8 or not near.size:
            return None
        shares = np.bincount(labels[np.arange(len(labels)), (labels > 0).argmax(axis=1)])
        label = int(shares.argmax())
        is_below = (labels > 0) & (labels != label) & (np.cumsum(labels == label, axis=1) > 0)
        if not label or min(shares[label] / len(labels), is_below.any(axis=1).mean()) < 0.9:
            return None
        found = depths[is_below.argmax(axis=1)]
        return label, surface.smoothed(np.where(is_below.any(axis=1), found, np.median(found)), 2)


class _Unfit(ValueError):
    """A sound image that cannot be used."""


def read_image(path: Path) -> LabelImage:
    """Raises ValueError with the cause."""
    try:
        labels = np.load(path, mmap_mode="r") if path.suffix.lower() == ".npy" else _stack(path)
    except _Unfit:
        raise
    except (OSError, EOFError, SyntaxError, TypeError, ValueError, UserWarning, Image.DecompressionBombError):
        raise ValueError(
            "cannot be read: it is damaged, cut short, or no stack of equal images with at most 32 bits for a voxel"
        ) from None
    if (
        not isinstance(labels, np.ndarray)
        or labels.ndim != 3
        or labels.dtype.kind not in "biuf"
        or min(labels.shape) < 2
    ):
        raise ValueError("is no 3D image of labels: it needs several slices, with one whole number for each voxel")
    _check_size(labels.shape)
    middle = np.unique(labels[len(labels) // 2])
    if len(middle) > MAX_LAYERS + 1 or (middle % 1).any() or labels.min() < 0 or not labels.max() < 2**16:
        raise ValueError("looks like a grey image; segment it first, with 0 for the air and a number for each layer")
    labels = labels.astype(np.uint8 if labels.max() < 256 else np.uint16)
    if not labels.any() or labels[:: len(labels) - 1, :: labels.shape[1] - 1, :: labels.shape[2] - 1].all():
        raise ValueError("shows no kernel in air: the air must be 0, and each layer another number")
    return LabelImage(labels)


def _check_size(shape: tuple[int, ...]) -> None:
    if np.prod(shape, dtype=float) > MAX_VOXELS:
        raise _Unfit(f"has {' × '.join(map(str, shape[::-1]))} voxels; the limit is 800³, so crop or bin it")


def _stack(path: Path) -> Any:
    with warnings.catch_warnings():
        # Pillow only warns of a file that is cut short, and gives the slices before the cut.
        warnings.filterwarnings("error", "(Possibly c|C)orrupt EXIF|Truncated", UserWarning)
        with Image.open(path) as image:
            _check_size((count := getattr(image, "n_frames", 1), image.height, image.width))
            _check_imagej(getattr(image, "tag_v2", {}), count)
            return np.array([_as_stored(page) for page in ImageSequence.Iterator(image)])


def _check_imagej(tags: Any, pages: int) -> None:
    """ImageJ's pages may go through channels and times as well as slices, and it notes how far apart the slices are."""
    given = dict(re.findall(r"(?m)^(\w+)=([\d.E+-]+)", str(tags.get(_DESCRIPTION, ""))))
    if "ImageJ" not in given:
        return
    if any(1 < float(given.get(name, 1)) < pages for name in ("channels", "slices", "frames")):
        raise _Unfit("has several channels or times; save the slices of one")
    depth = abs(float(given.get("spacing", 0)) * float(tags.get(_PIXELS_PER_UNIT, 0)))
    if depth and abs(depth - 1) > 0.02:
        raise _Unfit(
            f"has voxels that are {depth:.3g} times as deep as wide; resample it to cubes, or correct its properties"
        )


def _as_stored(page: Any) -> Any:
    """Pillow inverts the numbers of an image whose 0 is shown as white."""
    is_inverted = page.mode in ("1", "L") and getattr(page, "tag_v2", {}).get(_PHOTOMETRIC) == 0
    return ~np.asarray(page) if is_inverted else np.asarray(page)
