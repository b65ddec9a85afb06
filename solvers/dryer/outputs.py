"""What a dryer shows of the grain on its way: its columns, its extremes, and its fields."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ...geometry.unfolding import DisplayMesh
from ...model.arrays import Floats
from ..bed.answers.outputs import BedOutputs
from ..driver.level import Record, Row
from ..monitors.extremes import Samples
from ..monitors.monitors import Monitors
from ..results.solution import FieldSeries
from ..results.summary import Extreme, Summary
from ..runtime.progress import timed
from .problem import ROWS_PER_SECTION, Dryer
from .sections import SolvedSection, SteadyState
from .system import DryerSystem, Trajectory

# Of the fields, in each section. They are closer together at its ends, where the streams enter.
_FIELD_ROWS = 32


def _trajectories(stage: SolvedSection) -> Iterator[tuple[float, Trajectory]]:
    """Each with the time at which the grain enters it."""
    for layer, trajectory in enumerate(stage.trajectories):
        yield stage.start + stage.duration * layer / len(stage.trajectories), trajectory


class DryerOutputs(BedOutputs):
    def __init__(self, dryer: Dryer, system: DryerSystem, tolerance: float) -> None:
        super().__init__(system, tolerance)
        self._dryer, self._mirrored, self._sinking = dryer, system.mirrored, None
        # For each row of the fields: its section's number, its trajectory, its time, and that within the trajectory.
        self._rows: list[tuple[int, Trajectory, float, float]] = []
        self._relaxed_rows: list[Floats | None] = []

    def row(self, time: float, values: Floats) -> Row:
        row = self._means(time, values) | (self._output_means(time, values) if self._bed.kernel.outputs else {})
        row |= self._kernel_shares(time, values)
        return row | {
            name: self._spot(time, values, spot) for name, spot in self._spots.items() if spot.part == "worst"
        }

    def _is_flushing(self, time: float) -> bool:
        return False

    @timed("outputs and monitors")
    def record(self, steady_state: SteadyState, first_row: Row, monitors: Monitors) -> Record:
        """Shows the monitors the grain's whole way, and reads the rows from it."""
        dryer, rows, times = self._dryer, [first_row], [0.0]
        # The fields of a batch are those of its last pass, whose sections are numbered from 0.
        for number, stage in enumerate(steady_state.stages, len(dryer.settings.sections) - len(steady_state.stages)):
            if stage.section.turn:
                self._turn()
            shares = (1 - np.cos(np.linspace(0, np.pi, max(_FIELD_ROWS // len(stage.trajectories), 6) + 1))) / 2
            for start, trajectory in _trajectories(stage):
                if number >= 0:
                    self._rows += [(number, trajectory, start + time, time) for time in shares * trajectory.times[-1]]
                self._watch_trajectory(start, trajectory, monitors)
            for share in np.arange(1, ROWS_PER_SECTION + 1) / ROWS_PER_SECTION:
                layer = int(np.ceil(share * len(stage.trajectories) - 1e-9)) - 1
                trajectory, time = stage.trajectories[layer], stage.start + share * stage.duration
                values = trajectory.at((share * len(stage.trajectories) - layer) * trajectory.times[-1])
                rows.append(self.row(time, values))
                times.append(float(f"{time:.13g}"))
        history = {name: np.array([row[name] for row in rows]) for name in first_row}
        history["position"] = np.array([float(f"{position:.13g}") for position in dryer.positions(steady_state.passes)])
        gaps = np.sum([trajectory.gaps for stage in steady_state.stages for trajectory in stage.trajectories], axis=0)
        kernel, grain = self._bed.kernel, steady_state.throughput / dryer.bulk_density * (1 - dryer.settings.porosity)
        for index, field in enumerate(kernel.exchanged):
            gaps[index] += steady_state.unclosed[index] / (grain * kernel.mean_capacity(field))
        steps = sum(len(trajectory.times) - 1 for stage in steady_state.stages for trajectory in stage.trajectories)
        imbalances = dict(zip(self._system.names, gaps.tolist(), strict=True))
        self._steady_state = steady_state
        return Record(
            np.array(times), history, lambda _: steady_state.outlet, imbalances=imbalances, summary=Summary(steps=steps)
        )

    def _turn(self) -> None:
        """What the kernels remember goes with them."""
        self._worst = self._mirrored(self._worst.T).T
        if self._relaxation:
            numbers, rows = self._relaxation.memory()
            turned = self._mirrored(rows.reshape(len(rows), self._system.nodes, -1))
            self._relaxation.recall(numbers, turned.reshape(rows.shape))

    def _watch_trajectory(self, start: float, trajectory: Trajectory, monitors: Monitors) -> None:
        def samples(time: float) -> Samples:
            return self.samples(time, trajectory.at(max(time - start, 0.0)))

        if not start:  # The air has not yet met the grain.
            monitors.follow(
                0.0, lambda _: Samples(self.samples(0.0, self._system.values(self._system.start().state)).highest)
            )
        for time in trajectory.times[1:].tolist():
            self.follow(start + time, lambda at: trajectory.at(at - start))
            monitors.follow(start + time, samples)
            for *_, at, elapsed in (row for row in self._rows[len(self._relaxed_rows) :] if row[3] <= time):
                self._relaxed_rows.append(self._relaxed(at, trajectory.at(elapsed)))
        monitors.pause(samples)

        def column_at(column: str, times: Floats) -> Floats:
            return np.array([self.row(time, trajectory.at(time - start))[column] for time in times.tolist()])

        monitors.search(start + trajectory.times, column_at)

    def placed(self, summary: Summary) -> Summary:
        """The column's heights are offsets from the face where the cross-flow enters. A time says how far along."""
        found: dict[str, Any] = {}
        for name, answer in summary.answers.items():
            if isinstance(answer, Extreme):
                offset = answer.place.height if self._dryer.settings.has_cross_flow else None
                found[name] = replace(answer, place=replace(answer.place, height=None, offset=offset))
        wet = summary.condensation
        offsets = wet.heights if wet and self._dryer.settings.has_cross_flow else None
        summary = replace(summary, worst_spots=None)
        return summary | Summary(condensation=wet and replace(wet, heights=None, offsets=offsets), **found)

    def functions(self, fields: Floats) -> dict[str, object]:
        return {}

    def series(self, record: Record) -> FieldSeries:
        """One steady picture: x runs across the column, and z upwards from the grain's outlet."""
        settings, lattice = self._dryer.settings, self._fields.points.lattice
        order = np.argsort(lattice.points[:, 0])
        across = lattice.points[order, 0] * (1.0 if settings.thickness else settings.cross_section**0.5)
        rows, times = self._rows, np.array([row[2] for row in self._rows])
        times -= times[0]
        heights = settings.length - times * self._dryer.speed(self._steady_state.throughput)
        points = np.column_stack(
            [np.tile(across, len(rows)), np.zeros(len(rows) * len(across)), np.repeat(heights, len(across))]
        )
        joined = [index for index in range(len(rows) - 1) if rows[index][1] is rows[index + 1][1]]
        corners = np.add.outer(np.multiply(joined, len(across)), np.arange(len(across) - 1)).ravel()
        cells = corners[:, None] + [0, len(across), len(across) + 1, 1]
        regions = np.repeat([rows[index][0] for index in joined], len(across) - 1)

        @cache
        def fields() -> dict[str, Floats]:
            found = [
                self._fields.shown(self._fields.of_grain_and_air(time, trajectory.at(elapsed), relaxed))
                for (_, trajectory, time, elapsed), relaxed in zip(rows, self._relaxed_rows, strict=True)
            ]
            whole = {name: np.concatenate([part[name][order] for part in found]) for name in found[0]}
            return whole | {"residence_time": np.repeat(times, len(across))}

        mesh = DisplayMesh.as_given(points, cells, regions, is_flat=True)
        return FieldSeries(mesh, lambda _: fields(), is_steady=True)
