"""Solving a dryer on one discretization, and what a run of it has to say."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...geometry.grading import GROWTH
from ...model.case.case import Case
from ..bed.discretization import DEFAULT_DEGREE, BedDiscretization, kernel_discretization
from ..bed.kernels import BedKernels
from ..bed.simulation import BulkSimulation, supply_for
from ..driver.checkpoint import CheckpointStore
from ..driver.level import solve_level
from ..driver.time_loop import Stepping
from ..kernel.description import describe_kernel
from ..results.solution import Solution
from ..results.summary import Summary
from ..runtime.parallel import Comm
from ..runtime.progress import Progress
from .design import ThroughputSearch
from .outputs import DryerOutputs
from .preparation import check_draws, prepare_dryer
from .problem import ROWS_PER_SECTION, Dryer
from .recirculation import CLOSED, Recirculation
from .sections import Guesses, Sections, SteadyState
from .system import DryerSystem, SectionSupply
from .totals import dryer_costs, flow_totals, section_summary, totals

MAX_LEVEL = 9
_MOST_FIRST_CELLS = 16


class DryerSimulation(BulkSimulation):
    """Each level starts from the throughput and the exhausts that the last one found."""

    problem: Dryer
    has_air_table = False
    headline = (
        "throughput", "mean_moisture", "energy_per_water", "hottest_grain", "residence_time", "mean_temperature",
        "peak_tension", "peak_strength_ratio", "worst_germination", "driest_layer", "wettest_layer", "heater_power",
        "fan_power", "pressure_drop", "cost_per_mass", "batch_time", "passes", "volume_throughput",
    )  # fmt: skip

    def __init__(self, case: Case, comm: Comm) -> None:
        self.problem = prepare_dryer(case, comm)
        self.bed, self.kernel, self.is_fixed = self.problem.column, self.problem.column.kernel, False
        goal = None if self.problem.throughput else case.target.moisture
        self._search = None if goal is None else ThroughputSearch(case, self.problem, goal)
        self.exact_answers = () if self._search else ("throughput", "dry_throughput", "residence_time")
        self.exact_answers = ("residence_time",) if self.problem.settings.circulation else self.exact_answers
        self._guesses: Guesses = {}
        self._recirculation, self.is_first_level = Recirculation(self.problem), True

    def start_near(self, throughput: float) -> None:
        """Where it has to find one."""
        if self._search:
            self._search.throughput = throughput

    @property
    def _throughput(self) -> float:
        return self._search.throughput if self._search else self.problem.throughput or math.nan

    @property
    def shortest(self) -> float:
        lengths = (section.length / max(ROWS_PER_SECTION, section.layers) for section in self.problem.settings.sections)
        return min(lengths) / self.problem.speed(self._throughput)

    def discretization(self, level: int, shortest: float, *, as_fixed: bool = False) -> BedDiscretization | None:
        """The cells lie evenly about the middle, for a turn, and are a little smaller at the faces."""
        dryer, stepping = self.problem, Stepping.at_level(self.case.solver, level, self.shortest, False)
        count, degree = 1, 0
        if dryer.settings.has_cross_flow:
            first = min(max(0.7 * math.sqrt(dryer.transfer_units_across), 2.0), _MOST_FIRST_CELLS)
            count, degree = max(round(first * GROWTH**level), round(first) + level), DEFAULT_DEGREE[1]
        shares = np.linspace(0, 1, count + 1)
        edges = (tuple((self.bed.shape.height * (shares - 0.05 * np.sin(2 * np.pi * shares))).round(14).tolist()),)
        kernels = kernel_discretization(self.bed, level, stepping.shortest)
        return BedDiscretization(edges, degree, kernels, 1, stepping, edges) if level <= MAX_LEVEL else None

    def solve(
        self, discretization: BedDiscretization, progress: Progress, store: CheckpointStore | None = None
    ) -> Solution:
        """It takes seconds, and so leaves no checkpoints."""
        dryer, supply = self.problem, supply_for(self.bed, discretization, progress, SectionSupply)
        with DryerSystem(supply, BedKernels(self.kernel, discretization.kernel)) as system:
            outputs = DryerOutputs(dryer, system, discretization.stepping.tolerance)
            steady_state = self._steady_state(system, outputs, discretization.stepping, progress)
            solution = solve_level(dryer, outputs, partial(outputs.record, steady_state))
        summary = solution.summary | outputs.at_end(float(solution.times[-1]), steady_state.outlet)
        summary = outputs.placed(summary) | flow_totals(dryer, steady_state, solution.history)
        summary |= Summary(
            unknowns=steady_state.outlet.size, cells=len(system.space.nodes), degree=discretization.degree
        )
        return replace(solution, summary=summary, warnings=self._correlation_warning(supply))

    def _steady_state(
        self, system: DryerSystem, outputs: DryerOutputs, stepping: Stepping, progress: Progress
    ) -> SteadyState:
        # The first level is never the answer, so its balances need not close.
        rough, is_rough_enough, self.is_first_level = 0.3 * stepping.tolerance, self.is_first_level, False
        sections, steady_states = Sections(self.problem, system, stepping, progress, self._guesses, is_rough_enough), []

        def steady(throughput: float, goal: float) -> SteadyState:
            return self._recirculation.steady(partial(sections.solve, throughput), goal, stepping.tolerance)

        def outlet_at(throughput: float) -> float:
            steady_states.append(steady(throughput, rough))
            return float(outputs.row(0.0, steady_states[-1].outlet)["mean_moisture"])

        if self._search:
            self._search.find(outputs.first_row()["mean_moisture"], outlet_at, stepping.tolerance)
        if not steady_states or (steady_states[-1].unclosed.any() and not is_rough_enough):
            steady_states.append(steady(self._throughput, rough if is_rough_enough else CLOSED))
        check_draws(self.problem, steady_states[-1].exhausts)
        return steady_states[-1]

    def totals(self, summary: Summary, solution: Solution) -> Summary:
        return dryer_costs(self.case, summary, solution.history, self.kernel.start.get("moisture", 0.0))

    def hottest_air(self, solution: Solution) -> float:
        return self.kernel.stream.supply.bounds(self.kernel.end)[1]

    def field_bytes(self) -> float:
        return 0.0  # There is one picture, whatever the rows.

    def describe(self) -> Summary:
        dryer, throughput = self.problem, self.problem.throughput
        inlets = ((section, dryer.inlet(section, {}) if section.air else None) for section in dryer.settings.sections)
        sections = {section.name: section_summary(dryer, section, inlet, throughput) for section, inlet in inlets}
        if any(section.recirculation for section in dryer.settings.sections):  # Only a solve can say what comes back.
            sections = {
                name: replace(answers, heater_power=None, recirculated_share=None) for name, answers in sections.items()
            }
        regions = {name: number for number, name in enumerate(sections, 1)}
        summary = describe_kernel(self.typical_kernel) | totals(dryer, sections, throughput) | Summary(regions=regions)
        return replace(summary, reynolds=None, throughput=None if dryer.settings.circulation else throughput)
