"""Counter-flow: the grain is known where it enters and the air at the other end, so both are solved for at once.

Newton's method is led to the solution by the dryer's own start-up: each iteration is a step in time, and the steps
grow until they no longer matter. That is done with constant elements, which make no swings beside a front.
Quadratic ones take over from there. Both times, cells are divided where the solution jumps between them.
"""

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...model.arrays import Floats, Integers
from ...model.errors import SolveError, StepFailure
from ..driver.time_loop import Stepping
from .counter_flow_equations import CounterFlowEquations, NodePrograms
from .problem import Inlet
from .profiles import CONSTANT, QUADRATIC, Profile
from .system import DryerSystem, Trajectory

_log = logging.getLogger(__name__)
MAX_CELLS = 1000
_MAX_ITERATIONS = 600
# As shares of the fields' ranges: the largest change in an iteration, and the change at which the last one ends.
_LARGEST_CHANGE, _CONVERGED = 0.4, 1e-8
# The jumps that the start-up may leave: at first, and if the fronts are then still too sharp for the quadratics.
_FIRST_JUMPS = (0.12, 0.04, 0.012)
# The error within a cell is far smaller than the jump at its end.
_JUMP_PER_ERROR = 10
# Streamlines that differ by less, in kelvin or kg/kg, have met no cross-flow yet.
_ALIKE = 1e-11


class CounterFlow:
    def __init__(self, system: DryerSystem, stepping: Stepping, is_rough: bool) -> None:
        """If it `is_rough`, it iterates only to the tolerance of the steps, and its balances do not quite close."""
        self._is_rough = is_rough
        self._system, self._stepping, self._in_air = system, stepping, len(system.bed.air.names)
        self._programs = NodePrograms(system)

    def solve(
        self, entering: Floats, inlet: Inlet, speed_ratio: float, duration: float, guess: Profile | None
    ) -> tuple[Trajectory, Profile]:
        """The `speed_ratio` is the air's speed over the grain's. The profile is a good `guess` for a problem nearby."""
        system = self._system
        system.supply.admit(inlet, is_across=False)
        if np.ptp(entering[self._in_air :], axis=1).max() < _ALIKE:
            entering = entering[:, :1]
        self._equations = CounterFlowEquations(system, self._programs, entering, speed_ratio, duration)
        if guess:
            with suppress(StepFailure):
                return self._refined(guess.within(system, entering.shape[1]), iterations=40)
        rough = self._newton(
            self._first_guess(entering, speed_ratio), _FIRST_JUMPS[0] / 10, _MAX_ITERATIONS, shift=10.0
        )
        for jump in _FIRST_JUMPS:
            while (parts := 1 + (self._jumps(rough) > jump)).max() > 1:
                rough = self._newton(_divided(rough, parts), jump / 10, _MAX_ITERATIONS)
            try:
                return self._refined(rough.with_cells(len(rough.edges) // 2, QUADRATIC), iterations=150)
            except StepFailure as found:
                failure = found
        raise failure

    def _first_guess(self, entering: Floats, speed_ratio: float) -> Profile:
        """The grain as it enters throughout, on cells that shrink towards both ends."""
        system, bed, now, duration = (
            self._system,
            self._system.bed,
            self._system.supply.at(0.0),
            self._equations.duration,
        )
        capacity_rate = speed_ratio * now.air.density * now.air.specific_heat
        transfer_units = bed.transfer_units(float(now.transfer.heat), capacity_rate) * duration
        smallest = min(self._stepping.shortest / 5, bed.quickest) / duration, 1 / max(transfer_units, 1e-9)
        halvings = np.log2(0.25 / np.array(smallest)).clip(0, 12).astype(int)
        near_grain, near_air = (0.25 / 2.0 ** np.arange(1 + count) for count in halvings)
        edges, values = np.unique([0, *near_grain, 0.5, *(1 - near_air), 1]), entering.copy()
        # Air that is far from equilibrium with the grain would make the first steps wild.
        surfaces = (dict(zip(system.names, surface, strict=True)) for surface in entering[system.surfaces].T)
        values[: self._in_air] = np.array([list(bed.first_air(surface).values()) for surface in surfaces]).T
        values = np.tile(values[..., None, None], (len(edges) - 1, 1))
        return Profile(system, CONSTANT, edges, values, np.zeros(values.shape[1:]))

    def _refined(self, profile: Profile, iterations: int) -> tuple[Trajectory, Profile]:
        tolerance = self._stepping.tolerance
        profile = self._newton(profile, tolerance, iterations)
        while (parts := np.ceil((self._jumps(profile) / (_JUMP_PER_ERROR * tolerance)) ** (1 / 3))).max() > 1:
            profile = self._newton(_divided(profile, parts.clip(1, 4).astype(int)), tolerance, iterations)
        profile = profile if self._is_rough else self._newton(profile, _CONVERGED, iterations)
        return self._equations.trajectory(profile), profile

    def _jumps(self, profile: Profile) -> Floats:
        """That of a cell far shorter than the rows' spacing counts for less, having little time to act."""
        seconds = np.diff(profile.edges) * self._equations.duration
        weighted: Floats = self._equations.jumps(profile) * np.minimum(1, seconds / self._stepping.shortest) ** 0.5
        return weighted

    def _damping(self, values: Floats, change: Floats) -> Floats | float:
        """At each node. An isotherm is flat at both ends, from where the surface's moisture would not find back."""
        if not self._system.bed.is_sorbing:
            return 1.0
        surface = self._system.surfaces[self._system.names.index("moisture")]
        room = np.where(change[surface] < 0, 0.6 * values[surface], values[surface] + 0.1)
        return np.minimum(1, np.maximum(room, 1e-3) / np.abs(change[surface]))

    def _moved(self, profile: Profile, change: Floats, of_excess: Floats) -> Profile:
        air, air_change = profile.values[: self._in_air], change[: self._in_air]
        excess = self._system.bed.air.supersaturation(air) + (of_excess * air_change).sum(axis=0)
        condensing = 1.0 * self._system.node.will_condense(air + air_change, profile.condensing, excess)
        return replace(profile, values=profile.values + change, condensing=condensing)

    def _newton(self, profile: Profile, goal: float, iterations: int, shift: float = 0.0) -> Profile:
        """Pseudo-transient continuation. The `shift` is the section's time over that of a step of the start-up."""
        system, equations, allowed, last_warming = self._system, self._equations, _LARGEST_CHANGE, np.zeros(1)
        linear, failure = equations.linearize(profile), None
        for _ in range(iterations):
            size = np.inf
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                change = equations.correction(profile, linear, shift / equations.duration)
                change *= self._damping(profile.values, change)
                size = float(equations.sizes(change).max())
            _log.debug("    counter-flow on %d cells, shift %.2g: change %.2g", len(profile.edges) - 1, shift, size)
            if not size <= allowed:
                shift = max(4 * shift, 0.1)
                continue
            moved = self._moved(profile, change, linear.of_excess)
            if not shift and size < goal and (goal > _CONVERGED or (moved.condensing == profile.condensing).all()):
                return moved
            try:
                with np.errstate(all="ignore"):
                    linear, profile = equations.linearize(moved), moved
            except StepFailure as found:
                failure, shift = found, max(4 * shift, 0.1)
                continue
            system.ranges.observe(system.comm, profile.values[system.surfaces].reshape(system.count, -1))
            # A change that undoes the last is part of a cycle, which smaller changes end.
            warming = change[system.surfaces[0]]
            is_undone = (warming * last_warming).sum() < -0.5 * (last_warming**2).sum()
            allowed = max(size / 2, allowed / 3) if is_undone else min(1.1 * allowed, _LARGEST_CHANGE)
            last_warming, shift = warming, shift * max(1.5 * size / allowed, 0.05)
            shift = shift if shift > 1e-3 else 0.0
        raise failure or StepFailure("the counter-flow could not be solved; try a shorter section, or more air")


def _divided(profile: Profile, parts: Integers) -> Profile:
    if parts.sum() > MAX_CELLS:
        raise SolveError(f"the counter-flow needs more than {MAX_CELLS:,} cells; loosen solver.tolerance")
    return profile.divided(parts)
