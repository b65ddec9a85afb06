"""Pictures of a result's fields: a cut-away in PyVista, or a flat cut where there is no OpenGL."""

import os
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pyvista
from PIL import Image

from ...model import units
from ...model.arrays import even_sample
from ...model.case.display import Display
from ...model.columns import column_named
from ...model.errors import InputError, quoted, suggestion
from ..files.result import Result
from ..text.kinds import kind_of
from ..text.wording import duration, labelled, time_unit
from .figures import literal, new_figure

MAX_FRAMES = 100
_WINDOW = (1000, 750)
# The largest displacement is drawn as this share of the kernel's size, if it would be too small to see.
_VISIBLE_DEFORMATION = 0.05


def has_screen() -> bool:
    return sys.platform == "darwin" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


@cache
def has_opengl() -> bool:
    """Tried in another process, because VTK crashes where it finds none."""
    trial = (
        "import vtkmodules.vtkRenderingOpenGL2\n"
        "from vtkmodules.vtkRenderingCore import vtkRenderWindow\n"
        "window = vtkRenderWindow(); window.SetOffScreenRendering(1); window.Render()\n"
        "raise SystemExit(not window.SupportsOpenGL())"
    )
    try:
        return subprocess.run([sys.executable, "-c", trial], capture_output=True, timeout=60).returncode == 0
    except subprocess.TimeoutExpired:
        return False


class Scene:
    """One field of a result, with the same colours and magnification at all times."""

    _towards_camera = (0.7, 1.0, 0.65)
    # Set where the user has chosen the range of the colours.
    has_own_limits = False

    def __init__(self, result: Result, field: str | None, display: Display) -> None:
        self.display = display
        self.result, self._last = result, result.mesh()
        names = [*self._last.point_data, *({"region"} & set(self._last.cell_data))]
        self.field = field or next((name for name in ("max_principal_stress", "moisture") if name in names), names[0])
        if self.field not in names:
            raise InputError(f"this result has no field {quoted(self.field)}; {suggestion(self.field, names)}")
        stored = result.summary.get("field_ranges", {})
        found = {name: _sizes(self._last, name) for name in {self.field, "displacement"} & {*names} - {*stored}}
        ranges = stored | {name: (float(sizes.min()), float(sizes.max())) for name, sizes in found.items()}
        self._unit = display.unit(kind_of(self.field, display), ranges[self.field])
        self.label = labelled(self.field, self._unit.name)
        self.limits = [self._unit(limit) for limit in ranges[self.field]]
        quantity = column.quantity if (column := column_named(self.field)) else self.field
        is_wetness = quantity in ("moisture", "moisture_gradient", "humidity_ratio", "relative_humidity")
        self.colours = "YlGnBu" if is_wetness else "viridis" if self.field in display.added else "inferno"
        if self.field == "max_principal_stress":
            self.colours, self.limits = "coolwarm", [-max(map(abs, self.limits)), max(map(abs, self.limits))]
        self.magnification = 0.0
        if ranges.get("displacement", (0, 0))[1] > 0:
            wanted = _VISIBLE_DEFORMATION * self._last.length / 3.5 / ranges["displacement"][1]
            self.magnification = max(1.0, float(f"{wanted:.1g}"))

    def telling_row(self) -> int:
        """The row at which the field is least even, of a dozen."""
        rows = even_sample(len(self.result.times), 12).tolist()
        return int(
            max(rows, key=lambda row: np.std(_sizes(self.result.mesh(float(self.result.times[row])), self.field)))
        )

    def caption(self, row: int) -> str:
        deformed = f", deformation x {self.magnification:g}" if self.magnification else ""
        time, calendar = float(self.result.times[row]), self.display.calendar
        return f"t = {duration(time)}{f', {calendar.written(time)}' if calendar else ''}{deformed}"

    def mesh(self, row: int, cut: Callable[[Any], Any] = lambda mesh: mesh) -> Any:
        mesh = self.result.mesh(float(self.result.times[row]))
        mesh.point_data["shown"] = self._unit(_sizes(mesh, self.field))
        mesh = cut(mesh)
        return mesh.warp_by_vector("displacement", factor=self.magnification) if self.magnification else mesh

    def draw(self, plotter: Any, row: int, lettering: float = 1.0) -> None:
        """`lettering` scales the text."""
        surface = self.mesh(row, self._cut_away).extract_surface(algorithm="dataset_surface")
        bar: dict[str, Any] = {
            "title": " ",
            "color": "black",
            "fmt": "%.3g",
            "position_x": 0.2,
            "width": 0.6,
            "n_labels": 4,
        }
        bar |= {"label_font_size": round(24 * lettering)} if lettering != 1 else {}
        plotter.add_mesh(
            _with_sharp_cuts(surface), name="kernel", scalars="shown", cmap=self.colours, clim=self.limits,
            scalar_bar_args=bar, ambient=0.45, diffuse=0.6, smooth_shading=True, reset_camera=False,
        )  # fmt: skip
        if len(outlines := _outlines(surface)):
            lines = pyvista.line_segments_from_points(outlines)
            plotter.add_mesh(lines, name="outlines", color="dimgray", line_width=1, reset_camera=False)
        plotter.add_text(
            f"{self.label}\n{self.caption(row)}", name="caption", font_size=round(12 * lettering), color="black"
        )

    def _cut_away(self, mesh: Any) -> Any:
        """The kernel without the octant that faces the camera."""
        centre = np.array(mesh.center)
        if self.result.summary["case"]["grain"]["shape"] == "mesh":
            return mesh.clip_box(np.column_stack([centre, centre + mesh.length]).ravel().tolist())
        # The cells of a built-in shape end on its planes of symmetry.
        return mesh.extract_cells((mesh.cell_centers().points < centre - 1e-9 * mesh.length).any(axis=1))

    def plotter(self, row: int, off_screen: bool) -> Any:
        plotter = pyvista.Plotter(off_screen=off_screen, window_size=list(_WINDOW))
        plotter.set_background("white")
        self.draw(plotter, row)
        self.aim(plotter)
        return plotter

    def aim(self, plotter: Any) -> None:
        plotter.view_vector(self._towards_camera)
        plotter.reset_camera()
        is_upright = (np.ptp(self._last.points, axis=0) * [1.1, 1.1, 1]).argmax() == 2
        plotter.camera.zoom(0.85 if is_upright else 1.2)
        plotter.add_axes(color="black")

    def flat_cut(self, row: int) -> Image.Image:
        """A cut through the centre, along the longest axis and z."""
        extent = np.ptp(self._last.points, axis=0)
        across = int(extent[1] > extent[0])
        origin = np.array(self._last.center) + 1e-7 * self._last.length  # just off the faces of the cells
        cut = self.mesh(row, lambda mesh: mesh.slice("yx"[across], origin=origin, generate_triangles=True))
        figure, (panel,) = new_figure(height=5)
        length = self.display.unit(units.LENGTH, 0.0)
        x, z = length(cut.points[:, [across, 2]].T)
        colours = panel.tripcolor(
            x, z, cut.regular_faces, cut["shown"], shading="gouraud", cmap=self.colours, clim=self.limits
        )
        panel.set(aspect="equal", xlabel=f"{'xy'[across]}, {length.name}", ylabel=f"z, {length.name}")
        panel.set_title(literal(self.caption(row)))
        panel.grid(False)
        figure.colorbar(colours, label=self.label)
        return as_image(figure)

    def images(self, rows: list[int]) -> list[Image.Image]:
        if not has_opengl():
            return [self.flat_cut(row) for row in rows]
        with pyvista.vtk_verbosity("off"):
            plotter = self.plotter(rows[0], off_screen=True)
            images = [Image.fromarray(np.array(plotter.screenshot()))]
            for row in rows[1:]:
                self.draw(plotter, row)
                images.append(Image.fromarray(np.array(plotter.screenshot())))
            plotter.close()
        return images

    def show(self, row: int) -> None:
        self.window(row).show(title="grainfem")

    def window(self, row: int) -> Any:
        """A window with a time slider, ready to be shown."""
        plotter = self.plotter(row, off_screen=False)
        if (end := float(self.result.times[-1])) > 0:
            unit, length = time_unit(end)
            plotter.add_slider_widget(
                lambda time: self.draw(plotter, self.result.row_at(time * length)), rng=(0, end / length),
                value=float(self.result.times[row]) / length, title=f"time, {unit}",
                pointa=(0.45, 0.92), pointb=(0.95, 0.92), color="black", style="modern",
            )  # fmt: skip
        return plotter


def _with_sharp_cuts(surface: Any) -> Any:
    """Flat faces get points of their own, so that shading does not round their edges. VTK's way takes seconds."""
    triangles = surface.triangulate()
    normals = np.abs(triangles.compute_normals(point_normals=False, consistent_normals=False).cell_data["Normals"])
    plane = np.where(normals.max(axis=1) > 0.9999, normals.argmax(axis=1), 3)
    copies, faces = np.unique(4 * triangles.regular_faces + plane[:, None], return_inverse=True)
    sharp = pyvista.PolyData.from_regular_faces(triangles.points[copies // 4], faces.reshape(-1, 3))
    sharp.point_data["shown"] = triangles.point_data["shown"][copies // 4]
    return sharp


def _outlines(surface: Any) -> Any:
    """The ends of the edges at which two layers meet. VTK's own search for edges takes seconds."""
    triangles = surface.triangulate()
    places = np.unique((triangles.points / triangles.length * 1e6).round(), axis=0, return_inverse=True)[1]
    ends = triangles.regular_faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    edges = np.sort(places[ends], axis=1) @ [len(places), 1]
    regions = np.repeat(triangles.cell_data["region"], 3)
    layered = np.unique(np.column_stack([edges, regions]), axis=0, return_index=True)
    is_shared = np.append(np.diff(layered[0][:, 0]) == 0, False)
    return triangles.points[ends[layered[1][is_shared]]].reshape(-1, 3)


def _sizes(mesh: Any, name: str) -> Any:
    values = (mesh if name in mesh.point_data else mesh.cell_data_to_point_data()).point_data[name]
    return values if values.ndim == 1 else np.linalg.norm(values, axis=1)


def as_image(figure: Any) -> Image.Image:
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=120)
    return Image.open(buffer).convert("RGB")


class FlatScene(Scene):
    """One whose `images` are drawn by Matplotlib."""

    def draw(self, plotter: Any, row: int, lettering: float = 1.0) -> None:
        """The window shows the same picture as a file does, below its slider."""
        (image,) = self.images([row])
        sheet = pyvista.Plane(
            direction=(0, 0, 1), i_size=image.width, j_size=image.height, i_resolution=1, j_resolution=1
        )
        texture = pyvista.Texture(np.array(image))
        plotter.add_mesh(sheet, name="bed", texture=texture, lighting=False, reset_camera=False)

    def aim(self, plotter: Any) -> None:
        plotter.enable_image_style()
        plotter.view_xy()
        plotter.camera.tight(padding=0.3, adjust_render_window=False)


def save_picture(scene: Scene, path: Path, row: int) -> None:
    """A PNG of one row, or a GIF of the whole run."""
    if path.suffix.lower() not in (".png", ".gif"):
        raise InputError("a picture is saved as .png, and an animation as .gif", path)
    frames = even_sample(len(scene.result.times), MAX_FRAMES).tolist()
    first, *others = scene.images(frames if path.suffix.lower() == ".gif" else [row])
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if others:
            first.save(path, save_all=True, append_images=others, duration=150, loop=0)
        else:
            first.save(path)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None
