"""The equations at one node of a bed, to be traced: its air, its kernel, and what passes between them.

A node's state is [row, field]: the air's unknowns, and then its kernel's. `given` stands for each field's
transfer coefficient and then the kernel's backdrop. `condensing` is 1 where the air sheds water, and else 0.
"""

from functools import reduce
from typing import Any

import numpy as np

from ...model.air import moist
from ...model.arrays import Floats
from ..kernel.traced import OneKernel
from ..physics import surface
from ..physics.laws import slopes
from ..tracing.programs import Named
from ..tracing.symbols import product
from .air.transport import AirTransport
from .kernels import Grains
from .problem import Bed


class Node:
    """`site` holds the volume of the node's grain, its share of the bed's, and what its air holds of each field."""

    def __init__(self, bed: Bed, grains: Grains, transport: AirTransport, differences: Floats) -> None:
        self._bed, self._grains, self._transport, self._differences = bed, grains, transport, differences
        self.kernel = OneKernel(grains.kernel, grains.basis, differences)
        self._count, self._is_sorbing = self.kernel.fields, bed.kernel.is_sorbing
        # What a kernel sees of a unit of the air's unknown.
        self._seen = np.array([bed.slope if name == "vapor_density" else 1.0 for name in bed.air_names])
        # Air past saturation sheds its excess this many times faster than it exchanges with the grain.
        self._shedding = min(1e6, 30 / bed.case.solver.tolerance)
        # The heat and the water that go with a unit of that. Constants, or their changes would swamp so stiff a law.
        water = bed.specific_surface * bed.kernel.fields[0].transfer / moist.DRY_AIR_HEAT
        self._condensate = water * np.array([moist.vapor_enthalpy(bed.grain_bounds[0].mean()), 1.0])

    def supersaturation(self, air: Any) -> Any:
        if not self._is_sorbing:
            return 0.0
        return air[1] - surface.humidity_over(surface.saturation_pressure(air[0]), self._bed.case.air.pressure)

    def _inflow(self, air: Any, at_surface: Any, condensing: Any, given: tuple[Any, ...]) -> Any:
        inflow = self.kernel.inflow(at_surface, air * self._seen, given[: self._count])
        if self._is_sorbing:
            inflow += self._condensate * (self._shedding * self.supersaturation(air) * condensing)
        return inflow

    def balance(self, state: Any, rates: Any, site: Any, brought: Any, condensing: Any, *given: Any) -> tuple[Any, ...]:
        """What is stored, what is gained, and the part of that which comes from the kernel's sources."""
        air, kernel = state[0], state[1:]
        stored, gain = self.kernel.balance(kernel, rates[1:], given[self._count :])
        inflow, produced = self._inflow(air, kernel[0], condensing, given), site[0] * gain[0]
        in_air = site[2:] * self._transport.carried(air)[: self._count]
        return (
            np.vstack([in_air, stored]),
            np.vstack([brought - site[0] * inflow, gain[0] + inflow, *gain[1:]]),
            produced,
        )

    def matrices(self, state: Any, *backdrop: Any) -> tuple[Named]:
        return (self.kernel.matrices(state[1:], backdrop),)

    def exchange(self, state: Any, condensing: Any, *given: Any) -> tuple[Named]:
        """The slopes of the inflow, and of the air's excess over saturation."""
        air, at_surface, steps = state[0], state[1], np.ones((2, self._count))
        if self._is_sorbing:
            steps = self._differences * np.array([[1, 1], [1, 0.1]])
        found = {
            "by_surface": slopes(lambda values: self._inflow(air, values, condensing, given), at_surface, steps[0]),
            "by_air": slopes(lambda values: self._inflow(values, at_surface, condensing, given), air, steps[1]),
            "excess": slopes(lambda values: np.array([self.supersaturation(values)]), air, steps[1])[0],
        }
        return (found,)

    def factors(self, matrices: Named, shift: Any) -> tuple[Named]:
        return (self.kernel.factors(matrices, shift),)

    def coupling(self, site: Any, exchange: Named, factors: Named) -> tuple[Named, Any]:
        """The inflow's slopes once the kernel has answered, and how much more the grain takes as the air changes."""
        feedback = self.kernel.feedback(exchange["by_surface"], factors)
        found = {name: product(feedback, exchange[name]) for name in ("by_surface", "by_air")}
        return found | {"excess": exchange["excess"]}, site[0] * found["by_air"]

    def begin_correction(self, residual: Any, site: Any, factors: Named, coupling: Named) -> tuple[Any, Named]:
        """The load of the air's system, with the kernel condensed out, and what `finish_correction` needs."""
        reduced, at_surface = self.kernel.begin_correction(residual[1:], factors)
        inflow = product(coupling["by_surface"], at_surface)
        return product(self._transport.mixing, residual[0] - site[0] * inflow), {"reduced": reduced, "inflow": inflow}

    def finish_correction(
        self, air: Any, begun: Named, site: Any, factors: Named, coupling: Named, air_slopes: Any
    ) -> tuple[Any, Any]:
        """From the air's change, those of the state and of the rate at which the bed is given each field."""
        inflow = begun["inflow"] + product(coupling["by_air"], air)
        kernel, sources = self.kernel.finish_correction(begun["reduced"], inflow, factors)
        return np.vstack([air, kernel]), product(air_slopes[1], air) + site[0] * sources

    def squares(self, change: Any, site: Any, widths: Any) -> tuple[Any, Any]:
        """Of a change, as shares of the fields' ranges: this node's part of each mean, and the largest."""
        air_widths = widths / self._seen
        if self._is_sorbing:  # At least the water that the range of temperature could evaporate.
            evaporated = widths[0] * moist.DRY_AIR_HEAT / moist.LATENT_HEAT
            air_widths[1] = np.maximum(np.ptp(self._bed.air_bounds[-1]), evaporated)
        in_kernel, in_air = product(self._grains.node_values, change[1:]) ** 2, (change[0] / air_widths) ** 2
        means = product(self._grains.node_shares[None], in_kernel)[0] / widths**2
        largest = np.array([reduce(np.maximum, squares) for squares in in_kernel.T]) / widths**2
        return site[1] * np.append(means, in_air), reduce(np.maximum, [*largest, *in_air])

    def begin_iteration(
        self, state: Any, known_state: Any, known_stored: Any, shift: Any, site: Any, factors: Named, coupling: Named,
        *others: Any,
    ) -> tuple[Any, Named]:  # fmt: skip
        """`balance`, whose last arguments are the `others`, and then `begin_correction`."""
        stored, gain, produced = self.balance(state, (state - known_state) * shift, site, *others)
        load, begun = self.begin_correction(gain - (stored - known_stored) * shift, site, factors, coupling)
        return load, begun | {"stored": stored, "produced": produced, "excess": self.supersaturation(state[0])}

    def finish_iteration(
        self, air: Any, begun: Named, site: Any, factors: Named, coupling: Named, air_slopes: Any,
        state: Any, matrices: Named, condensing: Any, widths: Any,
    ) -> tuple[Any, ...]:  # fmt: skip
        """The next state, what it stores, whether it condenses, the largest square, and what is to be summed.

        That is whether the condensing has switched, the `squares`, and the rates at which the bed is given.
        """
        change, given = self.finish_correction(air, begun, site, factors, coupling, air_slopes)
        added = np.vstack([product(air_slopes[0], air), self.kernel.stored_by(change[1:], matrices)])
        means, largest = self.squares(change, site, widths)
        goes_on = self._condenses(
            state[0] + air, condensing, begun["excess"] + product(coupling["excess"][None], air)[0]
        )
        sums = [abs(goes_on - condensing), *means, *(given + begun["produced"])]
        return state + change, begun["stored"] + added, goes_on, largest, sums

    def _condenses(self, air: Any, condensing: Any, linearized_excess: Any) -> Any:
        """A node starts when its air passes saturation, and stops when the last correction had it evaporate.

        The sign of its excess cannot say that, being far smaller than the error of the linearization.
        """
        if not self._is_sorbing:
            return condensing
        trifle = 0.1 * self._bed.case.solver.tolerance * abs(air[1])
        return np.where(condensing, self._shedding * linearized_excess > -trifle, self.supersaturation(air) > trifle)
