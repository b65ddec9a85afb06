"""A whole run: from a case to a converged solution and its summary."""

import logging
from dataclasses import dataclass

from ..model.case.case import Case
from .convergence import LevelStore, converge
from .kernel.preparation import prepare
from .kernel.simulation import KernelSimulation, Simulation
from .monitors.integrals import water_totals
from .results.solution import Solution
from .results.summary import Summary
from .runtime.parallel import WORLD, Comm, collectively
from .runtime.progress import Progress, Stopwatch, silent, within

_log = logging.getLogger(__name__)
MAX_FIELD_BYTES = 10e9


@dataclass(frozen=True)
class Outcome:
    simulation: Simulation
    solution: Solution
    summary: Summary
    # By task.
    seconds: dict[str, float]

    @property
    def case(self) -> Case:
        return self.simulation.kernel.case

    @property
    def is_tolerance_met(self) -> bool:
        return self.summary.error_estimate is not None and self.summary.error_estimate <= self.case.solver.tolerance


def simulation_of(case: Case, comm: Comm = WORLD) -> Simulation:
    """Check a case and set up its problem. `comm` is all the ranks, or this one alone."""
    kernel = collectively(comm, lambda: prepare(case, comm))
    if case.bed is None:
        return KernelSimulation(kernel)
    # Imported here, since a single kernel need not wait for SciPy's sparse matrices to load.
    from .bed.simulation import BedSimulation

    return BedSimulation(kernel)


def checked_simulation(case: Case, comm: Comm = WORLD) -> Simulation:
    """The same, and refuse a mesh or a series of fields that is past the limits."""
    simulation = simulation_of(case, comm)
    size = simulation.field_bytes() * len(case.time.rows)
    if case.output.fields and size > MAX_FIELD_BYTES:
        raise case.refusal(
            "time.every" if case.time.every else "time.outputs",
            f"fields at {len(case.time.rows):,} times would take about {size / 1e9:.0f} GB, and the limit is "
            f"{MAX_FIELD_BYTES / 1e9:.0f} GB; ask for fewer times, or set fields = false under [output]",
        )
    return simulation


def simulate(simulation: Simulation, progress: Progress = silent, store: LevelStore | None = None) -> Outcome:
    watch, kernel, case = Stopwatch(), simulation.kernel, simulation.kernel.case
    _log.info("terms: %s", ", ".join(term.value.__name__ for term in kernel.terms))
    best = converge(simulation, progress, store=store)
    solution, seconds = best.solution, watch.seconds()
    summary = simulation.conclude(solution, within(progress, "checking the method")) | solution.summary
    if kernel.field("moisture"):
        share = (summary.grain_volume or kernel.body.volume) / kernel.body.volume
        dry_mass = share * float(kernel.dry_density @ kernel.body.layer_volumes)
        summary |= water_totals(summary, solution.history["mean_moisture"], dry_mass)
    if summary.hottest_grain:
        summary |= Summary(safe_temperature=case.grain.safe_temperature, seed_temperature=case.grain.seed_temperature)
    summary |= Summary(error_estimate=best.estimate, target_moisture=case.target.moisture)
    _log.info("solved in %s", watch)
    return Outcome(simulation, solution, summary, seconds)
