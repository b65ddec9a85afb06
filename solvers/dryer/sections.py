"""The grain's way through all the sections of a dryer, at one throughput and with given exhausts coming back."""

from dataclasses import dataclass, replace

import numpy as np

from ...model import units
from ...model.air import moist
from ...model.arrays import Floats
from ...model.case.display import display_of
from ...model.schema.dryer import MAX_PASSES, Section
from ..driver.time_loop import Stepping
from ..physics.bulk.air import carried
from ..runtime.progress import Progress, timed
from .counter_flow import CounterFlow
from .problem import Airflow, Dryer, Inlet
from .profiles import Profile
from .system import DryerSystem, Trajectory

# The last profile of each counter-flow, by section and layer, on whatever discretization.
type Guesses = dict[tuple[str, int], Profile]


@dataclass(frozen=True, eq=False)
class SolvedSection:
    """A section, solved. Each of its trajectories takes an equal share of the `duration`."""

    section: Section
    start: float
    duration: float
    trajectories: list[Trajectory]
    inlet: Inlet | None
    # For each field, what its air carries out on average.
    leaving: Floats


@dataclass(frozen=True, eq=False)
class SteadyState:
    throughput: float
    stages: list[SolvedSection]
    exhausts: dict[str, Airflow]
    # The grain that leaves, as [row, node].
    outlet: Floats
    # The heat in W and the water in kg/s by which the exhausts drawn differ from those given off.
    unclosed: Floats
    passes: int = 1


class Sections:
    """On one discretization."""

    def __init__(
        self,
        dryer: Dryer,
        system: DryerSystem,
        stepping: Stepping,
        progress: Progress,
        guesses: Guesses,
        is_rough: bool,
    ) -> None:
        self._dryer, self._system, self._stepping, self._progress = dryer, system, stepping, progress
        self._counter, self._profiles = CounterFlow(system, stepping, is_rough), guesses
        self._entering, self._rounds = system.values(system.start().state), 0

    @timed("Newton iterations")
    def solve(self, throughput: float, returning: dict[str, Airflow]) -> SteadyState:
        """A batch goes round, and is mixed on its way back to the top."""
        dryer, system, settings = self._dryer, self._system, self._dryer.settings
        found = self._pass(throughput, returning, self._entering, 0.0)
        while settings.circulation and not self._is_done(found):
            values, shares = found.outlet.copy(), system.grain_volumes[None] / system.grain_volumes.sum()
            mixed = system.kernels.blended(system.split(values)[1], shares)
            values[len(dryer.column.air.names) :] = mixed.transpose(1, 2, 0)[system.kernels.is_unknown]
            more = self._pass(throughput, returning, values, found.stages[-1].start + found.stages[-1].duration)
            found = replace(more, stages=found.stages + more.stages, passes=found.passes + 1)
        return found

    def _is_done(self, found: SteadyState) -> bool:
        system, case = self._system, self._dryer.case
        if (passes := self._dryer.settings.passes) or case.target.moisture is None:
            return found.passes == passes
        means = system.kernels.mean_of("moisture", found.outlet[len(system.bed.air.names) :])
        mean = float(np.average(means, weights=system.grain_volumes))
        if mean > case.target.moisture and found.passes == MAX_PASSES:
            problem = (
                f"is not reached in {MAX_PASSES} passes, which leave {display_of(case).text(mean, units.MOISTURE)}"
            )
            raise case.refusal("target.moisture", f"{problem}; use hotter air, or a slower circulation")
        return mean <= case.target.moisture

    def _pass(self, throughput: float, returning: dict[str, Airflow], values: Floats, time: float) -> SteadyState:
        dryer, system = self._dryer, self._system
        speed, stages, exhausts, unclosed = dryer.speed(throughput), [], dict(returning), np.zeros(2)
        system.ranges = system.bed.kernel.step_ranges(dryer.ranges)  # The same air must always give the same steps.
        sections, self._rounds = dryer.settings.sections, self._rounds + 1
        for index, section in enumerate(sections):
            done = self._rounds - 1 + index / len(sections)
            self._progress(section.name, done / (done + 4) if returning or not dryer.settings.throughput else done)
            values = system.mirrored(values) if section.turn else values
            inlet, duration, trajectories = (
                dryer.inlet(section, exhausts) if section.air else None,
                section.length / speed,
                [],
            )
            for layer in range(section.layers):
                trajectories.append(self._trajectory(values, section, layer, inlet, speed))
                values = trajectories[-1].at(trajectories[-1].times[-1])
            stages.append(
                SolvedSection(
                    section,
                    time,
                    duration,
                    trajectories,
                    inlet,
                    np.mean([trajectory.leaving for trajectory in trajectories], axis=0),
                )
            )
            time += duration
            if inlet:
                exhausts[section.name] = self._exhaust(inlet, stages[-1].leaving)
        for name, assumed in returning.items():
            unclosed += np.abs(_fluxes(exhausts[name]) - _fluxes(assumed))
        return SteadyState(throughput, stages, exhausts, values, unclosed)

    def _trajectory(
        self, values: Floats, section: Section, layer: int, inlet: Inlet | None, speed: float
    ) -> Trajectory:
        flow = ("concurrent", "counter")[layer % 2] if section.flow == "mixed" else section.flow
        duration, ratio = section.length / section.layers / speed, inlet.velocity / speed if inlet else 0.0
        if flow != "counter" or inlet is None:
            return self._system.follow(values, inlet, ratio * (flow == "concurrent"), duration, self._stepping)
        guess = self._profiles.get((section.name, layer)) or self._profiles.get((section.name, layer - 2))
        trajectory, profile = self._counter.solve(values, inlet, ratio, duration, guess)
        self._profiles[section.name, layer] = profile
        return trajectory

    def _exhaust(self, inlet: Inlet, leaving: Floats) -> Airflow:
        if not self._dryer.is_sorbing:
            return inlet.air._replace(temperature=float(leaving[0]))
        enthalpy, humidity = leaving.tolist()
        return Airflow(
            inlet.air.dry_air, (enthalpy - moist.LATENT_HEAT * humidity) / moist.humid_heat(humidity), humidity
        )


def _fluxes(air: Airflow) -> Floats:
    return air.dry_air * np.array([carried(air._asdict())["heat"], air.humidity_ratio])
