"""Running a radial kernel by a classical method, and refining the methods that can be refined."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....geometry.frames import frame_of
from ....geometry.grading import graded_plan, uniform_plan
from ....geometry.shapes import Body, Shape
from ....geometry.unfolding import Lattice, unfold
from ....model.arrays import Floats, Integers
from ...results.solution import FieldSeries, History, Solution
from ...runtime.progress import Progress
from ...time import breakpoints
from ...time.checkpoint import Keeper
from ..elements.discretization import grading_for, step_tolerance
from ..modal.integrator import ModalRun
from ..modal.modes import Amplitudes
from ..problem import Kernel
from . import lumped
from .eigenfunctions import short_time_change
from .radial_modes import UnitBall, galerkin_modes, grid_modes, series_modes

MAX_TERMS = 200_000
MAX_TERMS_WITH_PROFILE = 4_000
MAX_INTERVALS = 2_000
GALERKIN_TERMS = 3
# Below this Fo the short-time form is used, for each power of r; the cylinder's is the least exact.
SHORT_TIME = {0: 1e-6, 1: 1e-8, 2: 1e-6}
_MAX_AMPLITUDES = 50_000_000


@dataclass(frozen=True)
class Rung:
    shortest: float
    terms: int = 0
    # A grid's nodes, as the layer's number plus the fraction of that layer.
    nodes: tuple[float, ...] = ()
    time_step: float | None = None
    step_tolerance: float = 0.0


def rung(kernel: Kernel, level: int, shortest: float, *, as_fixed: bool) -> Rung | None:
    solver, body = kernel.case.solver, kernel.body
    assert isinstance(body, Body)
    time_step = solver.time_step if as_fixed else None
    if kernel.method == "galerkin":
        return Rung(shortest, terms=solver.terms or GALERKIN_TERMS)
    if kernel.method == "lumped":
        return Rung(shortest, time_step=time_step, step_tolerance=step_tolerance(solver.tolerance, level))
    if kernel.method == "series":
        return _series_rung(kernel, level, shortest)
    if as_fixed and solver.mesh_size:
        if body.size / solver.mesh_size > MAX_INTERVALS:
            raise kernel.case.refusal("solver.mesh_size", f"makes more than the limit of {MAX_INTERVALS:,} intervals")
        plan = uniform_plan(body, frame_of(body, 1), solver.mesh_size)
    else:
        # Differences are of second order only, so each level here is two of the finite elements' levels.
        plan = graded_plan(body, frame_of(body, 1), grading_for(kernel, shortest), 2 * level + 3)
        if level > 1 and len(plan.edges[0]) > MAX_INTERVALS:
            return None
    return Rung(shortest, nodes=plan.edges[0], time_step=time_step)


def _series_rung(kernel: Kernel, level: int, shortest: float) -> Rung | None:
    needed = 8.0
    for field in kernel.fields:
        ball = UnitBall(kernel, field)
        # Enough that the first term left out has decayed by e⁻²⁵.
        needed = max(needed, 5 * ball.eigenfunctions(1).crossing / (np.pi * math.sqrt(max(shortest, _early(ball)))))
    has_profile = not all(field.initial.is_uniform for field in kernel.fields)
    limit = min(MAX_TERMS_WITH_PROFILE if has_profile else MAX_TERMS, _MAX_AMPLITUDES // len(kernel.times))
    terms = min(math.ceil(needed), limit // 3) * 3**level
    return Rung(shortest, terms=terms) if terms <= limit else None


def _early(ball: UnitBall) -> float:
    """The time before which the short-time form is used; 0 where it does not apply."""
    field = ball.field
    is_plain = len(field.capacity) == 1 and field.initial.is_uniform and field.air.is_constant and not field.source[0]
    applies = is_plain and ball.kernel.method == "series"
    return SHORT_TIME[ball.power] * ball.kernel.inner_time(field) if applies else 0.0


def _early_values(ball: UnitBall, times: Floats, radii: Floats) -> Floats:
    """[time, radius]."""
    field, fourier = ball.field, times[:, None] / ball.kernel.inner_time(ball.field)
    change = short_time_change(ball.power, ball.kernel.biot(field), fourier, 1 - radii)
    return field.scale[0] * (field.initial(0.0) + (field.air(0.0) - field.initial(0.0)) * change)


class _SeriesRun(ModalRun):
    """Uses the short-time form where the series would need thousands of terms."""

    def columns(self, times: Floats, amplitudes: list[Amplitudes]) -> History:
        return self._with_early_rows(times, super().columns(times, amplitudes))

    def column(self, name: str, times: Floats) -> Floats:
        return self._with_early_rows(times, {name: super().column(name, times)})[name]

    def _with_early_rows(self, times: Floats, history: History) -> History:
        for ball in (UnitBall(self.kernel, field) for field in self.kernel.fields):
            if not (is_early := (times > 0) & (times < _early(ball))).any():
                continue
            early, first = times[is_early], self.first_row[f"mean_{ball.field.name}"]
            rows = {name: _early_values(ball, early, np.array([at]))[:, 0] for name, (at, _) in ball.points().items()}
            nodes, weights = np.polynomial.legendre.leggauss(48)
            reach = 13 * np.sqrt(early[:, None] / self.kernel.inner_time(ball.field))
            radii = 1 - reach * (nodes + 1) / 2
            volumes = reach * weights / 2 * (ball.power + 1) * radii**ball.power
            rows[f"mean_{ball.field.name}"] = first + (volumes * (_early_values(ball, early, radii) - first)).sum(
                axis=1
            )
            for name in rows.keys() & history.keys():
                history[name][is_early] = rows[name]
        return history


def solve(kernel: Kernel, chosen: Rung, progress: Progress, onto: Shape | None, keeper: Keeper | None) -> Solution:
    if kernel.method == "lumped" and (kernel.nonlinearity or chosen.time_step):
        solution, states = lumped.solve(
            kernel, chosen.step_tolerance, chosen.shortest, chosen.time_step, progress, keeper
        )
        return replace(solution, fields=lambda: _display(kernel, onto, lambda row, radii, _: states[row] + 0 * radii))

    balls = [UnitBall(kernel, field) for field in kernel.fields]
    if kernel.method == "series":
        found = [series_modes(ball, chosen.terms) for ball in balls]
    elif kernel.method == "grid":
        nodes = np.interp(chosen.nodes, np.arange(len(kernel.materials) + 1), [0, *kernel.body.extents])
        found = [grid_modes(ball, nodes, chosen.shortest) for ball in balls]
    else:
        found = [galerkin_modes(ball, chosen.terms, chosen.shortest) for ball in balls]
    run = _SeriesRun(kernel, [modes for modes, _ in found], kernel.first_row(), euler_step=chosen.time_step)
    solution, amplitudes = run.solve()
    tables: dict[int, Floats] = {}

    def unknowns(row: int, radii: Floats, layers: Integers) -> Floats:
        values = []
        for index, ball in enumerate(balls):
            if 0 < solution.times[row] < _early(ball):
                values.append(_early_values(ball, solution.times[row : row + 1], radii)[0] / ball.field.scale[0])
                continue
            if index not in tables:
                tables[index] = found[index][1](radii, layers)
            values.append(amplitudes[index].air[row] + tables[index] @ amplitudes[index].values[row])
        return np.array(values)

    facts: dict[str, Any] = solution.facts | {"unknowns": sum(len(modes.rates) for modes, _ in found)}
    is_exact = kernel.method in ("galerkin", "lumped")
    return replace(solution, facts=facts, is_exact=is_exact, fields=lambda: _display(kernel, onto, unknowns))


def _display(kernel: Kernel, onto: Shape | None, unknowns: Callable[[int, Floats, Integers], Floats]) -> FieldSeries:
    """`unknowns` gives [field, point] at a row of the history."""
    body = kernel.body
    assert isinstance(body, Body)
    grading = grading_for(kernel, breakpoints.shortest_span(kernel.signals, kernel.times))
    plans = [graded_plan(body, frame_of(body, 1), grading, level).edges[0] for level in range(7)]
    edges = np.array(min(plans, key=lambda edges: abs(len(edges) - 40)))
    within = [edges[(edges >= layer) & (edges <= layer + 1)] for layer in range(len(body.boundaries))]
    layers = np.concatenate([np.full(len(part), layer) for layer, part in enumerate(within)])
    radii = np.interp(np.concatenate(within), np.arange(len(within) + 1), [0, *body.extents])
    starts = np.flatnonzero(np.diff(layers) == 0)
    lattice = Lattice(radii[:, None], np.column_stack([starts, starts + 1]), layers)
    mesh = unfold(lattice, frame_of(body, 1), body.size, onto=onto)

    def at(row: int) -> dict[str, Floats]:
        values = unknowns(row, radii, layers) if row else [field.initial(radii) for field in kernel.fields]
        return {
            field.name: mesh.spread(value * field.scale[layers])
            for field, value in zip(kernel.fields, values, strict=True)
        }

    return FieldSeries(mesh, at)
