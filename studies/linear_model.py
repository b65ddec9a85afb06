"""A column's linear state-space model, in deviations from its initial state."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ..model.arrays import Floats
from ..model.case.case import Case
from ..model.errors import InputError
from ..model.reading.keys import value_at
from ..solvers.bed.answers.outputs import BedOutputs
from ..solvers.bed.problem import Bed
from ..solvers.bed.simulation import BedSimulation, system_for
from ..solvers.bed.system import BedSystem
from ..solvers.convergence import converge
from ..solvers.run import simulation_of
from ..solvers.runtime.progress import Progress, silent

MAX_STATES = 20_000  # before the reduction
_NUDGE = 1e-3  # K


@dataclass(frozen=True, eq=False)
class LinearModel:
    """x′ = A x + B u and y = C x + D u, with time in s, temperatures in K and the heat source in W/kg."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    # The case's duration, and the angular frequencies over which the model was made to hold.
    horizon: float
    frequencies: Floats
    warnings: tuple[str, ...] = ()

    def response(self, frequencies: Any) -> Any:
        """[frequency, output, input], complex."""
        identity = np.eye(len(self.A))
        matrices = [self.C @ np.linalg.solve(1j * omega * identity - self.A, self.B) + self.D for omega in frequencies]
        return np.array(matrices)

    def step_response(self, times: Floats) -> Floats:
        """[time, output, input], at equally spaced times from 0."""
        count = len(self.A)
        joined = np.block([[self.A, self.B], [np.zeros((self.B.shape[1], count + self.B.shape[1]))]])
        advance, state, rows = linalg.expm(joined * times[1])[:count], np.zeros_like(self.B), []
        for _ in times:
            rows.append(self.C @ state + self.D)
            state = advance[:, :count] @ state + advance[:, count:]
        return np.array(rows)


def linearize_case(case: Case, progress: Progress) -> LinearModel:
    if case.bed is None or case.bed.shape != "column":
        raise case.refusal("bed.shape" if case.bed else "bed", 'a linear model is made of a bed with shape = "column"')
    if case.physics != ("heat",):
        raise case.refusal("physics", 'a linear model is made of a column with physics = ["heat"]')
    of_bed = (f"bed.{name}" for name in ("layers", "zones", "top", "floor", "headspace"))
    for name in (*of_bed, "grain.storage_life", "initial.germination"):
        if value_at(case.resolved(), tuple(name.split("."))):
            raise case.refusal(name, "has no place in a linear model; leave it out")
    given = simulation_of(case)
    assert isinstance(given, BedSimulation)
    if (term := next((term for term in given.kernel.terms if term.place), None)) is not None:
        raise term.refusal("has no place in a linear model; leave it out")
    if added := [*given.kernel.names[1:], *filter(given.kernel.reads, ["time"])]:
        raise InputError(f"a linear model is of the temperature alone, and this case's laws have the {added[0]} too")
    flow, start = given.problem.flow, given.kernel.start["temperature"]
    if not flow.is_constant or flow(0.0) <= 0:
        problem = "a linear model needs one steady, positive flow"
        raise case.refusal("air.flow" if case.air.flow else "air.velocity", problem)
    air = given.kernel.stream.properties(0.0)
    # The air's properties stay those of the case, whatever temperature is tried.
    steady: dict[str, Any] = {f"air.{name}": float(value) for name, value in vars(air).items()}
    dropped = ("weather", "weather_start", "heater", "heater_rise", "heater_power", "humidistat", "burner", "chiller")
    steady |= {f"air.{key}": None for key in (*dropped, case.air.humidity_key) if key}
    steady |= {"control": None, "time.until": None, "initial.air_temperature": None, "output.fields": False}
    if case.air.top:
        steady["air.top"] = {"temperature": start}
    simulations = [simulation_of(case.with_values(steady | {"air.temperature": start + rise})) for rise in (0, 1, 10)]
    best = converge(simulations[2], progress)  # A step at the inlet decides how fine the model must be.
    resting, nudged = (
        system_for(cast(Bed, simulation.problem), best.discretization, silent) for simulation in simulations[:2]
    )
    outputs = tuple(name for name, column in given.problem.columns.items() if column.quantity == "temperature")
    progress("linearizing", 0.5)
    storage, gain, drive, reading, through = _full_model(case, resting, nudged, outputs)
    fastest = 30 / best.discretization.stepping.shortest
    frequencies = np.geomspace(0.01 / case.time.end, fastest, 150)
    matrices = _reduced(storage, gain, drive, reading, through, frequencies, case.solver.tolerance)
    warnings = list(given.kernel.warnings)
    if key := given.kernel.analysis.nonlinear_key:
        warnings.append(f"{key} varies, so the model holds only near {start:g} °C.")
    if best.estimate > case.solver.tolerance:
        warnings.append(f"The model's error is about {best.estimate:.2g}, above solver.tolerance.")
    inputs = ("inlet_temperature", "heat_source")
    return LinearModel(*matrices, inputs, outputs, case.time.end, frequencies, tuple(warnings))


def _full_model(case: Case, resting: BedSystem, nudged: BedSystem, outputs: tuple[str, ...]) -> tuple[Any, ...]:
    """E x′ = F x + G u and y = C x + D u, by differences of the solver's own equations."""
    rest = resting.start().state
    count, still = len(rest) - 1, np.zeros_like(rest)
    if count > MAX_STATES:
        raise case.refusal("solver.tolerance", f"needs {count:,} states, and the limit is {MAX_STATES:,}; loosen it")
    # Weighting each kernel's equations by its volume makes the model dissipative, so that reducing it keeps it stable.
    weights = np.append(np.ones(resting.nodes), np.tile(resting.grain_volumes, resting.functions))
    shown = {system: BedOutputs(system) for system in (resting, nudged)}

    def measured(system: BedSystem, state: Floats) -> list[Floats]:
        row = shown[system].row(0.0, system.values(state))
        stored, gain = (weights * part[:-1] for part in system.balance(0.0, state, still))
        return [stored, gain, np.array([row[name] for name in outputs])]

    base, columns = measured(resting, rest), []
    for index in range(count):
        state = rest.copy()
        state[index] += _NUDGE
        pairs = zip(measured(resting, state), base, strict=True)
        changes = [(moved - resting_part) / _NUDGE for moved, resting_part in pairs]
        columns.append([sparse.csc_array(change[:, None]) for change in changes])
    storage, gain, reading = (sparse.hstack(part, format="csc") for part in zip(*columns, strict=True))
    _, from_inlet, through = (moved - part for moved, part in zip(measured(nudged, rest), base, strict=True))
    kernel, basis = resting.kernels.kernel, resting.kernels.basis
    density = kernel.initial["density"]
    masses = (density[basis.regions] * basis.weights) @ basis.values
    heated = np.append(np.zeros(resting.nodes), np.repeat(masses, resting.nodes))
    drive = np.column_stack([from_inlet, weights * heated])
    return storage, gain, drive, reading, np.column_stack([through, 0 * through])


def _reduced(
    storage: Any, gain: Any, drive: Floats, reading: Any, through: Floats, frequencies: Floats, tolerance: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Project on the few shapes that the frequency responses are made of."""
    if (is_empty := storage.diagonal() == 0).any():  # The air of the cell model stores nothing.
        solver, is_storing = splu(gain[is_empty][:, is_empty].tocsc()), ~is_empty
        follows, driven = -solver.solve(gain[is_empty][:, is_storing].toarray()), -solver.solve(drive[is_empty])
        through, drive = (
            through + reading[:, is_empty] @ driven,
            drive[is_storing] + gain[is_storing][:, is_empty] @ driven,
        )
        reading = sparse.csc_array(reading[:, is_storing] + reading[:, is_empty] @ follows)
        storage = storage[is_storing][:, is_storing]
        gain = sparse.csc_array(gain[is_storing][:, is_storing] + gain[is_storing][:, is_empty] @ follows)
    states = np.array([splu((1j * omega * storage - gain).tocsc()).solve(drive + 0j) for omega in frequencies])
    exact = np.array([reading @ state for state in states])
    snapshots = np.hstack(list(states / np.abs(states).max(axis=(0, 1))))
    shapes = np.linalg.svd(np.hstack([snapshots.real, snapshots.imag]), full_matrices=False)[0]
    for order in np.unique(np.geomspace(2, shapes.shape[1], 30).round().astype(int)):
        basis = shapes[:, :order]
        mass = basis.T @ (storage @ basis)
        dynamics, inputs = (np.linalg.solve(mass, basis.T @ part) for part in (gain @ basis, drive))
        matrices = dynamics, inputs, reading @ basis
        response = LinearModel(*matrices, 0 * through, (), (), 0.0, frequencies).response(frequencies)
        if (np.abs(response - exact).max(axis=(0, 1)) <= 0.1 * tolerance * np.abs(exact).max(axis=(0, 1))).all():
            break
    return *matrices, through
