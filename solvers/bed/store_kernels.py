"""The grain model for stores: a kernel as a few polynomials, for runs far longer than heat takes to cross it.

Its temperature is a parabola in the radius, which is exact while it follows the air with a steady lag. Every other
field is collocated at a few points in each layer. The terms are the model's own, just as in a resolved kernel.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_jacobi

from ...model.arrays import Floats, Integers
from ..kernel.fields import Field
from ..kernel.modal.modes import diagonalize
from ..kernel.problem import Kernel
from ..kernel.traced import Basis

MOST_POINTS, _MANY_POINTS = 14, 24
_FEWEST_POINTS, _MOST_FIRST_POINTS = 3, 9
_HEAT_FUNCTIONS = 2
# How many times as long as heat takes to cross a kernel the air's changes must last, and a front take to cross the bed.
_SLOW_AIR, _SLOW_FRONT = 3.0, 100.0


def first_points(kernel: Kernel, shortest: float, accuracy: float = 1.0) -> int:
    """Collocation resolves a depth that falls with the square of the points. Water moves slowest in cold grain.

    Two more points make the moisture at the centre eight times as sure, and a probe shows that to an `accuracy`.
    """
    if (moisture := kernel.field("moisture")) is None:
        return _HEAT_FUNCTIONS if len(kernel.local_fields) == 1 else _FEWEST_POINTS
    state = {"r": 1.0} | kernel.start
    cooled = (
        state | {"temperature": (state["temperature"] + kernel.ranges["temperature"][0]) / 2}
        if "temperature" in state
        else state
    )
    slowing = max(1.0, kernel.materials[0].at("diffusivity", state) / kernel.materials[0].at("diffusivity", cooled))
    spans = slowing * kernel.inner_time(moisture) / shortest
    for_probes = 1 - 2 * math.log10(accuracy) if kernel.case.probes and spans > 10 else 0
    return max(_FEWEST_POINTS, round((spans / 2) ** 0.25), round(for_probes))


def suits_store(kernel: Kernel, shortest: float, front_time: float) -> bool:
    """Stress, glass and shrinkage go by the profile within, and a law that reads r may have kinks."""
    needs_profile = kernel.has_stress or kernel.has_glass or kernel.shrinks or kernel.reads("r")
    if needs_profile or not (heat := kernel.field("temperature")):
        return False
    is_slow = shortest > _SLOW_AIR * kernel.inner_time(heat) and front_time > _SLOW_FRONT * kernel.inner_time(heat)
    return is_slow and first_points(kernel, shortest) <= _MOST_FIRST_POINTS


def lagrange_basis(nodes: Floats, at: Floats) -> Floats:
    """[value or slope, point, node]. SciPy's interpolator shuffles its nodes, so two ranks would round differently."""
    span, degree = nodes[-1] - nodes[0], len(nodes) - 1
    series = np.linalg.inv(legendre.legvander(2 * (nodes - nodes[0]) / span - 1, degree))
    within = 2 * (at - nodes[0]) / span - 1
    return np.array([legendre.legval(within, series).T, legendre.legval(within, legendre.legder(series)).T * 2 / span])


def _rule(nodes: Floats, power: float) -> tuple[Floats, Floats]:
    """Points from 0 to 1, and the weights that integrate their polynomial times x to a power."""
    at, weights = roots_jacobi(len(nodes), 0, power)
    return nodes, weights / 2 ** (1 + power) @ lagrange_basis(nodes, (at + 1) / 2)[0]


@dataclass(frozen=True)
class Collocation:
    """With so many `points` in the core: Radau's, in the square of the radius. A shell has Lobatto's, in the radius."""

    points: int

    def _of_layer(self, kernel: Kernel, layer: int) -> tuple[Floats, Floats]:
        """The radii of its points, and their shares of the kernel."""
        dimension, (low, high) = kernel.body.dimension, np.append(0.0, kernel.body.extents)[layer : layer + 2]
        if layer == 0:
            inner = roots_jacobi(self.points - 1, 1, dimension / 2 - 1)[0]
            squares, weights = _rule(np.append((inner + 1) / 2, 1), dimension / 2 - 1)
            return high * np.sqrt(squares), weights / weights.sum() * high**dimension
        inner = roots_jacobi(max(self.points - 3, 1), 1, 1)[0]
        shares, weights = _rule(np.concatenate([[0], (inner + 1) / 2, [1]]), 0)
        radii = low + (high - low) * shares
        return radii, dimension * radii ** (dimension - 1) * weights * (high - low)

    def tabulate(self, kernel: Kernel, radii: Floats, layers: Integers) -> Floats:
        """[value or slope, point, function]. The functions are 1, 1 − r², and then those of the inner points."""
        nodes = [self._of_layer(kernel, layer)[0] for layer in range(len(kernel.materials))]
        firsts = np.cumsum([0, *(len(of_layer) - 1 for of_layer in nodes)])
        table = np.zeros((2, len(radii), firsts[-1] + 1))
        for layer, of_layer in enumerate(nodes):
            power, at = 1 if layer else 2, radii[layers == layer]
            lagrange = lagrange_basis(of_layer**power, at**power)
            lagrange[1] *= power * at[:, None] ** (power - 1)
            table[:, layers == layer, firsts[layer] : firsts[layer + 1] + 1] = lagrange
        smooth = np.array([[1 + 0 * radii, 1 - radii**2], [0 * radii, -2 * radii]]).swapaxes(1, 2)
        # The parabola takes the place of the innermost point's function, and the constant that of the surface's.
        table = np.concatenate([smooth, table[..., 1:-1]], axis=-1)
        return np.where(np.abs(table) > 1e-12, table, 0.0)

    def profile(self, kernel: Kernel, radii: Floats, layers: Integers) -> Floats:
        """[point, function], for reading a kernel's inside. The last of the `radii` is the surface.

        What the points cannot resolve under the surface rings at the centre, where it weighs nothing. So the readings
        are fitted to those of many points after a step in the air. For a parabola they stay exact.
        """
        values: Floats = self.tabulate(kernel, radii, layers)[0]
        if (field := kernel.field("moisture")) is None:
            return values
        many, times = Collocation(_MANY_POINTS), kernel.inner_time(field) * np.geomspace(2e-4, 1, 200)
        ours, theirs = (_after_step(kernel, each.basis(kernel), field, times) for each in (self, many))
        misses = theirs @ many.tabulate(kernel, radii, layers)[0].T - ours @ values.T
        values[:-1, _HEAT_FUNCTIONS:] += np.linalg.lstsq(ours[:, _HEAT_FUNCTIONS:], misses[:, :-1], rcond=1e-6)[0].T
        return values

    def basis(self, kernel: Kernel) -> Basis:
        parts = [self._of_layer(kernel, layer) for layer in range(len(kernel.materials))]
        layers = np.repeat(np.arange(len(parts)), [len(radii) for radii, _ in parts])
        radii, weights = np.concatenate(parts, axis=1)
        values, slopes = self.tabulate(kernel, radii, layers)
        return Basis(values, slopes / kernel.body.size, weights, layers, radii, {"temperature": _HEAT_FUNCTIONS})


def _after_step(kernel: Kernel, basis: Basis, field: Field, times: Floats) -> Floats:
    """[time, function]: the share of a step in the air that has yet to arrive, with the properties of the start."""
    is_used = basis.is_unknown(kernel)[kernel.fields.index(field)]
    values, gradients = basis.values[:, is_used], basis.gradients[:, is_used]
    storage = values.T * (basis.weights * field.capacity[basis.regions]) @ values
    loss = gradients.T * (basis.weights * field.conductance[basis.regions]) @ gradients
    transfer = field.finite_transfer(kernel.body.size) * field.exchange_factor[-1]
    loss[0, 0] += transfer * kernel.body.surface_area / kernel.body.volume
    rates, modes = diagonalize(storage, loss + storage / times[0], 1 / times[0])
    left = np.zeros((len(times), len(is_used)))
    left[:, is_used] = np.exp(-np.outer(times, rates)) * (storage[0] @ modes) @ modes.T
    return left


def errors_after_step(kernel: Kernel, few: Basis, resolved: Basis, shortest: float) -> dict[str, float]:
    """The largest of each field's mean, from the `shortest` time that matters on."""
    times, errors = np.geomspace(shortest, max(kernel.end, shortest), 40), {}
    for field in kernel.exchanged:
        ours, theirs = (
            _after_step(kernel, basis, field, times) @ basis.mean_weights(field) for basis in (few, resolved)
        )
        errors[field.column("mean")] = float(np.abs(ours - theirs).max())
    return errors
