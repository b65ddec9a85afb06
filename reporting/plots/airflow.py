"""The map of a store's local airflow."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ...model import units
from ...model.case.display import stored_display
from ..files.vtk import as_grid
from ..text.answers.bed import local_airflow_unit
from .figures import literal, new_figure
from .planes import Cut, cuts_through

if TYPE_CHECKING:
    from ...solvers.bed.answers.survey import Survey

# The colours reach from the mean airflow over this, to the mean times this.
_REACH = 4


def _cuts(summary: Mapping[str, Any], survey: "Survey") -> dict[str, Cut]:
    mesh, fields, shape = survey.mesh, survey.fields, summary["case"]["bed"]["shape"]
    if not mesh.is_flat:
        return cuts_through(as_grid(mesh, fields), "local_airflow", survey.last_point, shape)
    triangles = mesh.cells[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    cut = Cut(mesh.points[:, ::2], triangles, fields["local_airflow"], fields["velocity"][:, ::2])
    return {"radius" if shape == "bin" else "offset": cut}


def airflow_figure(summary: Mapping[str, Any], survey: "Survey") -> Figure:
    """In 3D, the last cut goes through the last grain."""
    display, cuts, mean = stored_display(summary), _cuts(summary, survey), summary["mean_airflow"]
    length, unit = display.unit(units.LENGTH), local_airflow_unit(summary, display)
    heights = [cut.height_of_figure() for cut in cuts.values()]
    figure, panels = new_figure(len(cuts), height=float(np.mean(heights)), height_ratios=heights)
    scale = LogNorm(mean / _REACH, mean * _REACH, clip=True)
    for panel, (across, cut) in zip(panels, cuts.items(), strict=True):
        colours = cut.draw(panel, length, across, "dimgray", cmap="RdYlBu", norm=scale, rasterized=True)
        if cut.values.min() < mean / 2:
            panel.tricontour(*length(cut.points.T), cut.triangles, cut.values, [mean / 2], colors="black")
    bar = figure.colorbar(colours, ax=panels, label=f"local airflow, {unit.name}", shrink=0.8, extend="both")
    ticks = mean * 2.0 ** np.arange(-2, 3)
    words = "", ": half the mean", ": the mean", "", ""
    bar.set_ticks(list(ticks), labels=[unit.figure(at, digits=2) + word for at, word in zip(ticks, words, strict=True)])
    bar.minorticks_off()
    bar.ax.axhline(mean / 2, color="black")
    figure.suptitle(literal(summary["title"]))
    panels[-1].set_title("through the grain that the air reaches last" * (summary["dimensions"] == 3), fontsize=10)
    width, height = np.ptp(cut.points, axis=0)
    figure.set_figwidth(np.clip(3 + 6 * width / height, 5, 7.5))
    return figure
