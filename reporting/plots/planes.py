"""A field on a vertical cut through a store, with the air's streamlines."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.tri import Triangulation
from PIL import Image, ImageDraw

from ...model.arrays import Floats, Integers
from ...model.case.display import Unit

# Streamlines are traced on a grid of so many points each way.
_GRID = 200


@dataclass(frozen=True, eq=False)
class Cut:
    """Its `points` and its `velocity` are [point, across or up], in SI units."""

    points: Floats
    triangles: Integers
    values: Floats
    velocity: Floats

    def height_of_figure(self) -> float:
        width, height = np.ptp(self.points, axis=0)
        return float(np.clip(6 * height / width, 2.5, 6))

    def _on_grid(self) -> Any:
        """The velocity [coordinate, row, column], masked outside the grain. Each triangle gives its mean."""
        pixels = (self.points - self.points.min(axis=0)) / np.ptp(self.points, axis=0) * (_GRID - 1) + 0.5
        picture = Image.new("I", (_GRID, _GRID), -1)
        drawing = ImageDraw.Draw(picture)
        for number, corners in enumerate(pixels[self.triangles].reshape(-1, 6).tolist()):
            drawing.polygon(corners, fill=number)
        numbers = np.array(picture)
        return [np.ma.array(part[self.triangles].mean(axis=1)[numbers], mask=numbers < 0) for part in self.velocity.T]

    def draw(self, panel: Any, length: Unit, across: str, lines: str = "lightseagreen", **colouring: Any) -> Any:
        """Gives the colours, for a colour bar."""
        x, z = length(self.points.T)
        colours = panel.tripcolor(Triangulation(x, z, self.triangles), self.values, shading="gouraud", **colouring)
        if np.abs(self.velocity).max() > 0:
            grid = (np.linspace(coordinate.min(), coordinate.max(), _GRID) for coordinate in (x, z))
            panel.streamplot(*grid, *self._on_grid(), color=lines, linewidth=0.7, density=0.9, arrowsize=0.7)
        panel.set(aspect="equal", xlabel=f"{across}, {length.name}", ylabel=f"height, {length.name}")
        panel.set(xlim=(x.min(), x.max()), ylim=(z.min(), z.max()))
        panel.grid(False)
        return colours


def vertical_cut(mesh: Any, name: str, through: Floats, azimuth: float) -> Cut:
    """Of a PyVista mesh in 3D, across which it runs towards an `azimuth`, clockwise from y."""
    towards, normal = np.array([[np.sin(azimuth), np.cos(azimuth), 0], [np.cos(azimuth), -np.sin(azimuth), 0]])
    # A point on the outline is taken a little way in, and off the faces of the cells.
    origin = through + 1e-4 * (np.array(mesh.center) - through) + 1e-7 * mesh.length * normal
    cut, axes = mesh.slice(normal, origin=origin, generate_triangles=True), np.array([towards, [0, 0, 1]]).T
    return Cut(np.array(cut.points) @ axes, cut.regular_faces, np.array(cut[name]), np.array(cut["velocity"]) @ axes)


def cuts_through(mesh: Any, name: str, point: Floats, shape: str) -> dict[str, Cut]:
    """By what runs across them: one through a bin's axis and the `point`, or one through the middle and one along."""
    if shape == "bin":
        azimuth = float(np.arctan2(point[0], point[1]))
        words = f"distance from the axis towards {np.degrees(azimuth) % 360:.0f}°"
        return {words: vertical_cut(mesh, name, np.zeros(3), azimuth)}
    across, along = vertical_cut(mesh, name, np.array(mesh.center), np.pi / 2), vertical_cut(mesh, name, point, 0.0)
    return {"offset, halfway along": across, "along": along}
