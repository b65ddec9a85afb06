"""The discrete equations of a counter-flow, and the solution of their Newton system.

With s the grain's time in the section, each unknown obeys  ±d stored/ds = gain:  plus for the grain, and minus for the
air, which goes the other way. `stored` and `gain` are those of a bed's node. The elements along s are discontinuous,
and each stream is taken from the side that it comes from. What one gives the other takes, so the balances close.

A streamline is a node across the column. Each has its own share of the air, since neither stream mixes sideways.
Arrays are [row of a node's state, streamline, cell, point], and the air's rows come first.
"""

from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats
from ..bed.node import Balance, Site
from ..tracing.programs import Traced
from .profiles import Profile
from .system import DryerSystem, Trajectory


class Linearization(NamedTuple):
    residual: Floats
    # The derivatives [streamline, cell, point, row, row] of what is stored, and of what is gained.
    stored: Floats
    gain: Floats
    # Those of the air's excess over saturation, by each of its unknowns.
    of_excess: Floats


class NodePrograms:
    """A node's equations, traced once for all the counter-flows of a level."""

    def __init__(self, system: DryerSystem) -> None:
        node = system.node
        self.balance, self.jacobian, self.size = Traced(node.balance), Traced(node.whole_jacobian), Traced(node.size)


class CounterFlowEquations:
    """For grain that enters as [row, streamline], and air that the system's supply admits."""

    def __init__(
        self, system: DryerSystem, programs: NodePrograms, entering: Floats, speed_ratio: float, duration: float
    ) -> None:
        """The `speed_ratio` is the air's speed over the grain's."""
        self._system, self._programs, self.duration = system, programs, duration
        self._in_air, now, streamlines = len(system.bed.air.names), system.supply.at(0.0), entering.shape[1]
        # A m³ of the bed, with as much air as passes it while its grain does.
        self._site = Site(1 - system.bed.settings.porosity, 1.0, speed_ratio * np.array(now.density)[:, None])
        # The air that enters at one end, and the grain that enters at the other.
        self._inlets = np.vstack([np.repeat(now.outside[:, :1], streamlines, axis=1), entering[self._in_air :]])
        self._inlets_stored = self._balance_at(self._inlets, 0 * self._inlets, np.zeros(streamlines)).stored

    def _balance_at(self, values: Floats, rates: Floats, is_condensing: Floats) -> Balance:
        flat, local = values.reshape(len(values), -1), self._system.local(0.0, is_condensing.ravel())
        others = rates.reshape(flat.shape).copy(), self._site, local, np.zeros((self._in_air, 1))
        found = self._system.under_laws(0.0, self._programs.balance, flat, *others)
        return Balance(*(part.reshape(-1, *values.shape[1:]) for part in found))

    def _balance(self, profile: Profile) -> Balance:
        rates = self._upwind_change(profile, profile.values, self._inlets) / self._seconds(profile)
        return self._balance_at(profile.values, rates, profile.condensing)

    def _seconds(self, profile: Profile) -> Floats:
        """[cell, point]: the quadrature's weights."""
        return self.duration * np.outer(np.diff(profile.edges), profile.element.weights)

    def _upstream(self, profile: Profile, values: Floats, inlets: Floats) -> Floats:
        """[row, streamline, cell]: what enters each cell, with the air from the next or the grain from the last."""
        (air, grain), (air_inlet, grain_inlet) = (
            np.split(part, [self._in_air]) for part in (values, inlets[..., None])
        )
        of_air = np.concatenate([air[:, :, 1:] @ profile.element.at_entry, air_inlet], axis=-1)
        return np.concatenate([of_air, np.concatenate([grain_inlet, grain[:, :, :-1, -1]], axis=-1)])

    def _upwind_change(self, profile: Profile, values: Floats, inlets: Floats) -> Floats:
        """The derivative along each stream's own way, with the jump where it enters, against each test function."""
        element, upstream = profile.element, self._upstream(profile, values, inlets)[..., None]
        (air, grain), (air_before, grain_before) = (np.split(part, [self._in_air]) for part in (values, upstream))
        of_air = air @ element.upwind - air_before * element.at_exit
        return np.concatenate([of_air, grain @ element.upwind.T - grain_before * element.at_entry])

    def linearize(self, profile: Profile) -> Linearization:
        balance, values = self._balance(profile), profile.values
        change = self._upwind_change(profile, balance.stored, self._inlets_stored)
        flat, local = values.reshape(len(values), -1), self._system.local(0.0, profile.condensing.ravel())
        *matrices, of_excess = self._system.under_laws(0.0, self._programs.jacobian, flat, self._site, local)
        stored, gain = (
            part.reshape(len(values) ** 2, -1).T.copy().reshape(*values.shape[1:], len(values), -1) for part in matrices
        )
        residual = balance.gain * self._seconds(profile) - change
        return Linearization(residual, stored, gain, of_excess.reshape(self._in_air, *values.shape[1:]))

    def correction(self, profile: Profile, linear: Linearization, shift: float) -> Floats:
        """Newton's change, or with a `shift` that of a step of 1 / shift seconds in the dryer's start-up.

        The system is block tridiagonal, and this is Thomas's algorithm. Going with the grain, each cell's change is
        found as a part of its own, plus a part for each unit of the air that enters it. The way back supplies that air.
        """
        in_air, (rows, streamlines, cells, points) = self._in_air, linear.residual.shape
        element, seconds = profile.element, self._seconds(profile)
        upwind, entry = element.upwind[:, None], element.at_entry[:, None, None]
        upwind = np.where((np.arange(rows) < in_air)[:, None], upwind.T, upwind)[..., None]  # [point, row, point, 1]
        # For each cell: its change, in those parts; and the matrix that gives the air which leaves it from its change.
        changes, to_air = [], []
        # The change of what the grain brings into the cell, in the parts of the cell before.
        brought = np.zeros((streamlines, rows - in_air, 1 + in_air))
        matrix, loads = (
            np.empty((streamlines, points, rows, points, rows)),
            np.empty((streamlines, points, rows, 1 + in_air)),
        )
        flat = matrix.reshape(streamlines, points, rows, -1)
        for cell in range(cells):
            stored, gain = linear.stored[:, cell], linear.gain[:, cell]
            at_points = seconds[cell, :, None, None] * (shift * stored - gain)
            # Joules and kilograms would mislead the pivoting, so each row is divided by its size.
            scales = 1 / (np.abs(stored) + np.abs(at_points)).max(axis=-1, keepdims=True)
            np.multiply(upwind * scales[..., None], stored.swapaxes(1, 2)[:, None], out=matrix)
            for point in range(points):
                matrix[:, point, :, point] += scales[:, point] * at_points[:, point]
            to_air.append((entry * stored[:, :, :in_air]).swapaxes(1, 2).reshape(streamlines, in_air, -1))
            # This cell's air enters the cell before, whose grain comes back changed by it.
            entering = entry * scales[:, :, in_air:] * brought[:, None]
            flat[:, :, in_air:] -= entering[..., 1:] @ to_air[-1][:, None]
            loads[:] = 0
            loads[..., :1] = scales * linear.residual[:, :, cell].transpose(1, 2, 0)[..., None]
            loads[:, :, in_air:, :1] += entering[..., :1]
            loads[:, -1, :in_air, 1:] = scales[:, -1, :in_air] * np.eye(in_air)
            changes.append(np.linalg.solve(*(part.reshape(streamlines, points * rows, -1) for part in (matrix, loads))))
            brought = stored[:, -1, in_air:] @ changes[-1][:, -rows:]
        correction, air = np.empty(linear.residual.shape), np.zeros((streamlines, in_air, 1))
        for cell in reversed(range(cells)):
            change = changes[cell][..., :1] + changes[cell][..., 1:] @ air
            correction[:, :, cell] = change.reshape(streamlines, points, rows).transpose(2, 0, 1)
            air = to_air[cell] @ change
        return correction

    def sizes(self, change: Floats) -> Floats:
        """At each node, as a share of the fields' ranges. A kernel's surface alone may change by far more."""
        flat, ranges = change.reshape(len(change), -1).copy(), self._system.ranges.widths[:, None]
        squares = self._programs.size(flat, self._site, ranges)
        return np.sqrt(np.maximum(squares.means.max(axis=0), 1e-3 * squares.largest)).reshape(change.shape[1:])

    def jumps(self, profile: Profile) -> Floats:
        """For each cell, the size of the jump where either stream enters it."""
        (air, grain), element = np.split(profile.values, [self._in_air]), profile.element
        inside = np.concatenate([air @ element.at_exit, grain @ element.at_entry])
        largest: Floats = self.sizes(inside - self._upstream(profile, profile.values, self._inlets)).max(axis=0)
        return largest

    def trajectory(self, profile: Profile) -> Trajectory:
        system, in_air, balance, volumes = (
            self._system,
            self._in_air,
            self._balance(profile),
            self._system.space.volumes,
        )
        exhaust, outlet = balance.stored[:in_air, :, 0] @ profile.element.at_entry, balance.stored[in_air:, :, -1, -1]
        everywhere = np.ones(system.nodes)  # One streamline may stand for all.
        gained = (np.vstack([exhaust, outlet]) - self._inlets_stored) * everywhere
        gained[:in_air] *= volumes
        given = ((balance.produced * self._seconds(profile)).sum(axis=(2, 3)) * volumes).sum(axis=1)
        return Trajectory(
            times=profile.edges * self.duration,
            at=lambda time: (profile.at(time / self.duration) * everywhere).copy(),
            leaving=np.average(exhaust * everywhere, axis=1, weights=volumes) / self._site.air_capacity[:, 0],
            gaps=system.gaps_of(system.state_of(gained, given)),
        )
