"""Solving a kernel on one finite-element mesh: by its modes where it is linear, else step by step."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....geometry.shapes import Shape
from ....model.arrays import Floats
from ...fem.space import LinearForms
from ...monitors.answers import note_kernel
from ...results.solution import BALANCE_OF, FieldSeries, History, Solution
from ...runtime.parallel import global_sum
from ...runtime.progress import Progress
from ...time import breakpoints
from ...time.checkpoint import Keeper
from ...time.loop import March
from ...time.stepper import Stepper
from ...time.trajectory import Snapshot
from ..modal.integrator import ModalRun, field_scales
from ..modal.krylov import LinearProblem, reduce
from ..modal.modes import Amplitudes, Modes
from ..problem import Field, Kernel
from .discretization import Rung, space_for
from .mechanics import Mechanics
from .outputs import Readout, initial_values, quadrature_points
from .stress import StressReadout
from .system import CoupledKernel


def solve(kernel: Kernel, chosen: Rung, progress: Progress, onto: Shape | None, keeper: Keeper | None) -> Solution:
    progress("meshing", 0.0)
    space = space_for(kernel, chosen)
    progress("assembling", 0.0)
    readout = Readout(kernel, space)
    with ExitStack() as resources:
        mechanics = resources.enter_context(Mechanics(kernel, space)) if kernel.has_stress else None
        stress = StressReadout(readout, mechanics) if mechanics else None

        def fields(times: Any, unknowns_at: Callable[[int], Floats]) -> FieldSeries:
            if stress is None:
                return readout.series(unknowns_at, None, onto)
            return readout.series(unknowns_at, lambda row, nodal: stress.fields(times[row], nodal), onto)

        if kernel.nonlinearity or chosen.time_step:
            system = resources.enter_context(CoupledKernel(kernel, space, mechanics))
            solution, unknowns_at = _by_steps(_Watch(system, readout, stress), chosen, fields, progress, keeper)
        else:
            solution, unknowns_at = _by_modes(readout, stress, chosen, progress)

    facts = solution.facts | (stress.facts() if stress else {})
    facts |= {
        "unknowns": space.layout.size * len(kernel.fields) + (mechanics.forms.layout.size if mechanics else 0),
        "cells": int(global_sum(space.comm, len(space.regions))),
        "degree": space.degree,
    }
    return replace(
        solution,
        scales=solution.scales | (stress.scales(solution.history) if stress else {}),
        fields=lambda: fields(solution.times, unknowns_at),
        facts=facts,
        warnings=stress.warnings() if stress else (),
        functions=lambda row: readout.functions(unknowns_at(row)),
    )


def field_modes(readout: Readout, field: Field, shortest: float, progress: Progress) -> tuple[Modes, Floats]:
    """The modes of one linear field, and their shapes."""
    kernel, space = readout.kernel, readout.space
    forms, size, unit = space.attached(LinearForms), kernel.body.size, field.capacity.max()
    capacity = field.capacity / unit
    skin = field.skin * (0.0 if field.is_fixed else field.transfer) / (unit * size)
    initial = initial_values(kernel, space, space.attached(quadrature_points))[kernel.fields.index(field)]
    start = forms.content(capacity, initial.reshape(-1, len(space.quadrature)) - field.air(0.0))
    held = space.surface_nodes[space.surface_nodes < space.layout.owned] if field.is_fixed else space.surface_nodes[:0]
    # No mode is slower than the lumped and the inner time allow, and none slower than the run matters.
    slowest = 1 / min(kernel.end, kernel.lumped_time(field) + kernel.inner_time(field) / 10)
    with forms.storage(capacity) as storage, forms.loss(field.conductance / (unit * size**2), skin) as loss:
        problem = LinearProblem(
            comm=space.comm,
            storage=storage,
            loss=loss,
            held=held,
            source=forms.content(field.source / unit),
            start=start,
            uneven_start=None if field.initial.is_uniform else start,
            surface_inflow=-forms.exchange(skin),
            read=lambda vectors: readout.read(field, vectors),
        )
        return reduce(problem, slowest, max(1 / shortest, 10 * slowest), progress)


@dataclass(eq=False, kw_only=True)
class _MeshRun(ModalRun):
    readout: Readout
    shapes: list[Floats]
    stress: StressReadout | None

    def unknowns(self, amplitudes: list[Amplitudes], row: int) -> Floats:
        pairs = zip(amplitudes, self.shapes, strict=True)
        return np.array([values.air[row] + values.values[row] @ shapes for values, shapes in pairs])

    def columns(self, times: Floats, amplitudes: list[Amplitudes]) -> History:
        return super().columns(times, amplitudes) | self.stress_columns(times, amplitudes, track=False)

    def stress_columns(self, times: Floats, amplitudes: list[Amplitudes], track: bool) -> History:
        if self.stress is None:
            return {}
        rows = [
            self.stress.row(time, self.readout.by_cell(self.unknowns(amplitudes, row)), track and time > 0)
            for row, time in enumerate(times.tolist())
        ]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def find_peak(self, rows: Floats) -> None:
        """Look between the rows too: tension often peaks early, or just after the air changes."""
        assert self.stress is not None
        is_line = self.readout.space.frame.dimension == 1
        times = breakpoints.scan(self.kernel.signals, rows, per_decade=4 if is_line else 2)
        times = times[times >= breakpoints.shortest_span(self.kernel.signals, rows) / 100]
        times = np.union1d(rows, times[:: 1 + len(times) // (1000 if is_line else 150)])
        self.stress_columns(times, self.amplitudes(times), track=True)
        for _ in range(10 if is_line else 3):
            best = int(np.searchsorted(times, self.stress.notes["peak_tension"]["time"]))
            around = times[max(1, best - 1) : best + 2]
            if len(around) > 1:
                between = (around[1:] + around[:-1]) / 2
                self.stress_columns(between, self.amplitudes(between), track=True)
                times = np.union1d(times, between)


def _by_modes(
    readout: Readout, stress: StressReadout | None, chosen: Rung, progress: Progress
) -> tuple[Solution, Callable[[int], Floats]]:
    kernel = readout.kernel
    modes, shapes = zip(
        *(field_modes(readout, field, chosen.shortest, progress) for field in kernel.fields), strict=True
    )
    run = _MeshRun(kernel, modes, readout.first_row(), readout=readout, shapes=list(shapes), stress=stress)
    solution, amplitudes = run.solve()
    if stress and len(solution.times) > 1:
        progress("stress", 0.5)
        run.find_peak(solution.times)
    solution.facts["modes"] = sum(len(item.rates) for item in modes)
    return solution, lambda row: run.unknowns(amplitudes, row)


@dataclass
class _Watch:
    system: CoupledKernel
    readout: Readout
    stress: StressReadout | None

    def __post_init__(self) -> None:
        self.notes: dict[str, Any] = self.stress.notes if self.stress else {}

    def first_row(self, point: Snapshot) -> dict[str, float]:
        return self.readout.first_row()

    def row(self, point: Snapshot) -> dict[str, float]:
        unknowns = self.system.unknowns(point.state)
        row: dict[str, Any] = self.stress.row(point.time, self.readout.by_cell(unknowns), False) if self.stress else {}
        for field, values in zip(self.readout.kernel.fields, unknowns, strict=True):
            row |= self.readout.read(field, values)
        return row

    def value(self, point: Snapshot, column: str) -> float:
        return (self if column.endswith(("stress", "strain")) else replace(self, stress=None)).row(point)[column]

    def accept(self, point: Snapshot) -> None:
        self.system.inspect(point)
        space, unknowns = self.readout.space, self.system.unknowns(point.state)
        at_surface = unknowns[:, space.surface_nodes[space.surface_nodes < space.layout.owned]]
        note_kernel(self.notes, self.readout.kernel, space.comm, point.time, unknowns, at_surface)
        if self.stress:
            self.stress.row(point.time, self.readout.by_cell(self.system.unknowns(point.state)))


def _by_steps(
    watch: _Watch, chosen: Rung, fields: Callable[..., FieldSeries], progress: Progress, keeper: Keeper | None
) -> tuple[Solution, Callable[[int], Floats]]:
    system, kernel = watch.system, watch.system.kernel
    stepper = Stepper(system, system.start(), chosen.step_tolerance, chosen.shortest / 100, chosen.time_step)
    kept = slice(None if kernel.case.output.fields else 0)
    record = March(
        stepper, system, watch, kernel, kernel.signals, kernel.columns,
        keep=lambda point: system.unknowns(point.state)[kept].copy(),
        fields=lambda so_far: fields(so_far.times, so_far.states.__getitem__),
    ).run(progress, keeper)  # fmt: skip
    history = record.history(kernel.columns)
    scales = field_scales(kernel, history)
    facts: dict[str, Any] = {"steps": stepper.steps} | record.facts
    facts |= {key: watch.notes[key] for key in ("hottest_grain", "condensation") if key in watch.notes}
    for field, gap in zip(kernel.fields, system.gaps(stepper.point) * (stepper.steps > 0), strict=True):
        facts[BALANCE_OF[field.name]] = float(gap / scales[f"mean_{field.name}"])
    return Solution(np.array(record.times), history, scales, facts, record.final_slopes), record.states.__getitem__
