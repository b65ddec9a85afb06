"""Figures for a journal: of a given size, with no title, and in vector formats too."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ...model import units
from ...model.case.display import Display, stored_display
from ...model.errors import InputError, quoted, suggestion
from ..files.records import read_columns
from ..files.result import Result, in_seconds, read_result
from ..files.stored_summaries import stored_summary, summary_files
from ..text.wording import duration
from .figures import as_drawn, history_figure, main_columns, new_figure, save
from .studies import fit_figure, sweep_figure
from .uncertainty import bands_figure, convergence_figure, isotherm_figure

FORMATS = ("pdf", "svg", "eps", "png", "tif", "tiff")
# In points. TrueType fonts keep a PDF's text as text, which publishers ask for.
STYLE: Any = {"font.size": 8, "legend.fontsize": 7, "lines.linewidth": 1, "axes.linewidth": 0.6, "pdf.fonttype": 42}
_INCH, _ONE_COLUMN, _TWO_COLUMNS = 0.0254, 0.09, 0.18
_MOST_TIMES, _MOST_PIXELS = 12, 1e8


def _length(given: Any, key: str) -> float:
    try:
        return units.to_si(given, units.LENGTH)
    except ValueError as problem:
        raise InputError(str(problem), key=key) from None


def checked_size(size: Any, dpi: int) -> list[float]:
    """In inches: the width, and perhaps the height."""
    lengths = [
        _length(length, "size") for length in (size if isinstance(size, list | tuple) else [size]) if length is not None
    ]
    if len(lengths) > 2 or not all(0.03 <= length <= 1 for length in lengths):
        raise InputError('is a width, or a width and a height, from 3 cm to 1 m, as in "9 cm"', key="size")
    if not 30 <= dpi <= 2400 or (max(lengths, default=_TWO_COLUMNS) / _INCH * dpi) ** 2 > _MOST_PIXELS:
        raise InputError("must be from 30 to 2,400, and give no more than 10,000 pixels each way", key="dpi")
    return [length / _INCH for length in lengths]


def sized(figure: Figure, inches: list[float], is_wide: bool) -> Figure:
    width = inches[0] if inches else (_TWO_COLUMNS if is_wide else _ONE_COLUMN) / _INCH
    # Letters do not shrink with a narrow figure, so it needs a little more height than its share.
    height = inches[1] if inches[1:] else figure.get_figheight() * (width / figure.get_figwidth()) ** 0.6
    figure.set_size_inches(width, height)
    if figure.get_suptitle():
        figure.suptitle("")
    return figure


def write_figure(figure: Any, path: Path, dpi: int) -> None:
    """Of Matplotlib, or a PyVista plotter."""
    suffix, known = path.suffix.lower()[1:], FORMATS if isinstance(figure, Figure) else FORMATS[3:]
    if suffix not in known:
        raise InputError(f"this figure is saved as .{', .'.join(known)}", path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(figure, Figure):
            with matplotlib.rc_context(STYLE):
                save(figure, path.with_suffix(""), [path.suffix[1:]], dpi)
        else:
            figure.screenshot(path)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None


def curves_figure(source: Result | Path, columns: Sequence[str]) -> Figure:
    """Of a run's history, or the main figure of a study's folder."""
    if isinstance(source, Path):
        path = summary_files(source)[0]
        if path.name != "summary.json":
            with stored_summary(path) as summary:
                return _of_study(path, summary, columns)
        source = read_result(source)
    history = as_drawn(source.history, source.summary)
    for name in (name for name in columns if name not in history):
        raise InputError(f"this result has no column {quoted(name)}; {suggestion(name, history)}", key="columns")
    display = stored_display(source.summary)
    shown = {name: history[name] for name in ("time", *columns)} if columns else main_columns(history, display)
    figure = history_figure(shown, display, switches=source.summary.get("fan_switches", ()))
    for panel in (panel for panel in figure.axes if panel.get_legend()):
        lines, labels = panel.get_legend_handles_labels()
        panel.legend(lines, [label.replace("_", " ") for label in labels], frameon=False)
    return figure


def _of_study(path: Path, summary: dict[str, Any], columns: Sequence[str]) -> Figure:
    if path.name == "uncertainty.json":
        return bands_figure(read_columns(path.with_name("bands.csv")), stored_display(summary), columns)
    if columns:
        raise InputError("are for a run or a study of uncertainty", key="columns")
    if path.name == "fit.json":
        stored = read_columns(path.with_name("residuals.csv"))
        of_curves = (stored["curve"] == number for number in range(len(summary["curves"])))
        return fit_figure(summary, [{name: values[rows] for name, values in stored.items()} for rows in of_curves])
    drawn = {"convergence.json": convergence_figure, "isotherms.json": isotherm_figure, "sweep.json": sweep_figure}
    if path.name not in drawn:
        raise InputError("has its figures beside it already; those that are SVG files take any size", path)
    return drawn[path.name](summary)


def rows_at(result: Result, times: Sequence[float | str]) -> list[int]:
    """The nearest ones, or else the last."""
    if len(times) > _MOST_TIMES:
        raise InputError(f"has {len(times)} values, and the limit is {_MOST_TIMES}", key="time")
    for moment in (moment for moment in map(in_seconds, times) if moment > 1.01 * result.times[-1]):
        raise InputError(f"{duration(moment)} is after the end of the run, {duration(result.times[-1])}", key="time")
    return list(dict.fromkeys(map(result.row_at, times))) or [result.row_at(None)]


def _plane(mesh: Any, cut: str | None, display: Display) -> tuple[int, float]:
    """The axis across a cut, and its place. By default it passes through the middle, along z and the longest axis."""
    found = re.fullmatch(r"\s*([xyz])\s*(?:=(.+))?", cut or "xy"[int(np.ptp(mesh.points, axis=0)[:2].argmax() == 0)])
    if not found:
        raise InputError(
            f'cannot read {quoted(cut)}; write an axis, and perhaps a place, as in "z = 0.5 mm"', key="cut"
        )
    axis = "xyz".index(found[1])
    low, high = mesh.bounds[2 * axis : 2 * axis + 2]
    place = _length(found[2].strip(), "cut") if found[2] else (low + high) / 2
    if not low <= place <= high:
        ends = " to ".join(display.as_given(bound, units.LENGTH) for bound in (low, high))
        raise InputError(f"misses the body, whose {found[1]} goes from {ends}", key="cut")
    return axis, place


def _triangles(scene: Any, row: int, plane: tuple[int, float] | None) -> Any:
    if plane is None:
        return scene.mesh(row).extract_surface(algorithm="dataset_surface").triangulate()

    def sliced(mesh: Any) -> Any:
        origin = np.array(mesh.center)
        # A little way in, and off the faces of the cells.
        origin[plane[0]] += (plane[1] - origin[plane[0]]) * (1 - 1e-5) + 1e-7 * mesh.length
        return mesh.slice("xyz"[plane[0]], origin=origin, generate_triangles=True)

    if not (found := scene.mesh(row, sliced)).n_cells:
        raise InputError(f"misses the body at {duration(scene.result.times[row])}", key="cut")
    return found


def field_figure(scene: Any, rows: list[int], cut: str | None) -> Figure:
    """A cut at each of the rows, on one scale of colours and of lengths. A column has its profiles instead."""
    first, case = scene.mesh(rows[0]), scene.result.summary["case"]
    is_flat = not np.ptp(first.points[:, 1])
    if cut and is_flat:
        raise InputError("is for a body in 3D, and this bed is solved in a line or a plane", key="cut")
    if "dryer" in case:
        from .dryer_pictures import sketch_figure

        return sketch_figure([scene])
    length = scene.display.unit(units.LENGTH, first.length if "bed" in case else 0.0)
    if is_flat and len(np.unique(first.points[:, 0])) <= 2:
        figure, (panel,) = new_figure(height=5)
        for row in rows:
            values, heights = scene.profile(row)
            panel.plot(values, length(heights), label=duration(scene.result.times[row]))
        panel.set(
            xlabel=scene.label, ylabel=f"height, {length.name}", xlim=scene.limits if scene.has_own_limits else None
        )
        panel.legend(frameon=False)
        return figure
    plane = None if is_flat else _plane(first, cut, scene.display)
    shown = [axis for axis in range(3) if axis != (plane[0] if plane else 1)]
    cuts = [_triangles(scene, row, plane) for row in rows]
    values = np.concatenate([cut["shown"] for cut in cuts])
    limits = scene.limits if scene.has_own_limits else [values.min(), values.max()]
    if scene.colours == "coolwarm" and not scene.has_own_limits:
        limits = np.abs(limits).max() * np.array([-1, 1])
    across = len(rows) if len(rows) <= 4 else -(-len(rows) // (2 if len(rows) <= 8 else 3))
    down, (width, height) = -(-len(rows) // across), np.ptp(cuts[0].points[:, shown], axis=0)
    figure, panels = new_figure(down, across, sharex=True, sharey=True)
    figure.set_size_inches(7, 0.7 + down * min(5.5 / across * height / width + 0.2, 4))
    for panel, section, row in zip(panels, cuts, rows, strict=False):
        x, z = length(section.points[:, shown].T)
        style = {"shading": "gouraud", "cmap": scene.colours, "clim": limits, "rasterized": True}
        colours = panel.tripcolor(x, z, section.regular_faces, section["shown"], **style)
        panel.set(
            aspect="equal", xlabel=f"{'xyz'[shown[0]]}, {length.name}", ylabel=f"{'xyz'[shown[1]]}, {length.name}"
        )
        panel.set_title(scene.caption(row), fontsize="medium")
        panel.grid(False)
        panel.label_outer()
    for panel in panels[len(rows) :]:
        panel.set_axis_off()
    extend = (("neither", "max"), ("min", "both"))[bool(values.min() < limits[0])][bool(values.max() > limits[1])]
    figure.colorbar(colours, ax=panels, label=scene.label, extend=extend, aspect=12 * down, pad=0.02)
    return figure


def solid_figure(scene: Any, rows: list[int], inches: list[float], dpi: int) -> Any:
    """A PyVista plotter with the cut-away at each of the rows, side by side."""
    import pyvista

    from .pictures import FlatScene, has_opengl

    if isinstance(scene, FlatScene) or not has_opengl():
        cause = "a body in 3D" if isinstance(scene, FlatScene) else "OpenGL, which this machine lacks"
        raise InputError(f"needs {cause}; leave it out for a flat cut", key="solid")
    width = inches[0] if inches else _TWO_COLUMNS / _INCH
    pixels = [round(dpi * length) for length in (width, inches[1] if inches[1:] else 0.75 * width / len(rows))]
    with pyvista.vtk_verbosity("off"):
        plotter = pyvista.Plotter(off_screen=True, window_size=pixels, shape=(1, len(rows)), border=False)
        plotter.set_background("white")
        for column, row in enumerate(rows):
            plotter.subplot(0, column)
            scene.draw(plotter, row, dpi * STYLE["font.size"] / 72 / 24)
            scene.aim(plotter)
        plotter.screenshot()  # The first opens the window, which may complain that there is no screen.
    return plotter
