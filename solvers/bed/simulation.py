"""Solving a bed on one discretization, and what a run of it has to say."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...model.air.correlations import reynolds
from ...model.arrays import Floats
from ...model.case.case import Case
from ..convergence import USEFUL_TOLERANCE
from ..driver.checkpoint import CheckpointStore
from ..driver.level import solve_level
from ..driver.time_loop import Handling, Stepping, TimeLoop
from ..kernel.description import describe_kernel
from ..kernel.exposure import range_warning
from ..kernel.problem import Kernel
from ..kernel.simulation import Simulation, step_errors, worst_of
from ..monitors.integrals import air_totals
from ..results.accuracy import FINAL_SPOTS, OF_HEADSPACE, OF_WORST_GRAIN, SHARES
from ..results.solution import Solution
from ..results.summary import Summary
from ..runtime.compilation import interpreter
from ..runtime.parallel import Comm, collectively, global_sum
from ..runtime.progress import Progress
from ..time import breakpoints
from .air.flow import airflow
from .air.lifting import lifting_warnings
from .air.supply import AirSupply
from .answers.costs import costs
from .answers.end_state import bed_state
from .answers.outputs import BedOutputs
from .answers.worst_grain import WORST_SHARE
from .control.checks import check_rules
from .control.fan import Fan
from .control.rules import controller_of
from .discretization import BedDiscretization, Replay, air_spaces_for, bed_discretization, kernel_discretization
from .handling import handled
from .kernels import BedKernels
from .preparation import grain_mass, prepare_bed
from .problem import Bed
from .scales import front_time, rayleigh
from .store_kernels import errors_after_step
from .system import BedSystem

# Unknowns times steps. A level with as many takes a few seconds, and the next about three times as long.
_MUCH_WORK = 1e6
_FINEST_OF_ORDER_2 = 1e-3


def supply_for[S: AirSupply](bed: Bed, chosen: BedDiscretization, progress: Progress, kind: type[S]) -> S:
    progress("meshing", 0.0)
    space, finer = air_spaces_for(bed, chosen)
    collectively(space.comm, interpreter)
    progress("airflow", 0.0)
    return kind(
        bed,
        space,
        *airflow(bed, space, finer, chosen.flow_fields),
        Fan(bed, chosen.switches if isinstance(chosen, Replay) else None),
    )


def system_for(bed: Bed, chosen: BedDiscretization, progress: Progress) -> BedSystem:
    return BedSystem(supply_for(bed, chosen, progress, AirSupply), BedKernels(bed.kernel, chosen.kernel))


class BulkSimulation(Simulation):
    """Of grain in bulk, which stands in a bed or moves through a dryer."""

    bed: Bed

    def _correlation_warning(self, supply: AirSupply) -> tuple[str, ...]:
        """For the speed that most of the grain sees, while the fan runs."""
        kernel, space = self.kernel, supply.space
        if kernel.heat_transfer.correlation is None:
            return ()
        times = kernel.stream.sample_times(kernel.end)
        flows = np.abs(self.bed.flow(times))
        strongest = supply.speeds(flows.max())
        moved, volume = global_sum(space.comm, [(space.volumes * strongest).sum(), space.volumes.sum()])
        speeds = moved / volume * flows / max(flows.max(), 1e-300)
        numbers = reynolds(speeds, 2 * kernel.body.equivalent_radius, kernel.stream.properties(times))
        running = numbers[flows > 0.05 * flows.max()]
        return tuple(range_warning(kernel.heat_transfer.correlation, running, is_in_bulk=True))

    @property
    def typical_kernel(self) -> Kernel:
        """In the strongest flow, spread evenly."""
        kernel, heat = self.kernel, self.kernel.field("temperature")
        if heat is None or (correlation := kernel.heat_transfer.correlation) is None:
            return kernel
        diameter, air = 2 * kernel.body.equivalent_radius, kernel.stream.properties(0.0)
        heat = replace(heat, transfer=correlation.heat_transfer(self.bed.top_speed, diameter, air))
        return replace(kernel, fields=tuple(heat if field.name == heat.name else field for field in kernel.fields))

    def conclude(self, solution: Solution, progress: Progress) -> Summary:
        if not (errors := self._method_errors(progress)):
            return self.describe()
        error = replace(worst_of(self.kernel, errors, is_after_step=True), is_of_bulk=True)
        return self.describe() | Summary(method_error=error)

    def _method_errors(self, progress: Progress) -> dict[str, Floats]:
        """Of a kernel's means after a step in the air, where it is lumped or its shape is stood in for."""
        kernel = self.kernel
        if kernel.has_no_inside or (kernel.method != "lumped" and kernel.on_isosurfaces()[0] is kernel):
            return {}
        errors, _ = step_errors(kernel if kernel.method == "lumped" else replace(kernel, method="isosurface"), progress)
        return {name: errors[name] for name in (field.column("mean") for field in kernel.exchanged)}


class BedSimulation(BulkSimulation):
    problem: Bed

    def __init__(self, case: Case, comm: Comm) -> None:
        bed = collectively(comm, lambda: prepare_bed(case, comm))
        if case.fan or case.air.heater_power:
            from .air.operating_point import operating_point

            bed = collectively(comm, partial(prepare_bed, case, comm, operating_point(bed)))
        self.bed = self.problem = bed
        of_rules = check_rules(bed)
        controller_of(bed)  # It refuses dates and logs that do not fit the run.
        of_air = lifting_warnings(bed, grain_mass(bed.kernel, bed.shape))
        self.kernel = kernel = replace(bed.kernel, warnings=(*bed.kernel.warnings, *of_air, *of_rules))
        solver = case.solver
        of_worst_grain = (*FINAL_SPOTS, *SHARES, *OF_WORST_GRAIN, *bed.spots, *(goal.answer for goal in bed.goals))
        self.unrefined: tuple[str, ...] = of_worst_grain if bed.has_worst_share else ()
        # The hottest grain under weather lies in the millimetres at a wall that feel each hour of sun.
        self.unrefined += ("hottest_grain",) * bool(bed.shape.dimension > 1 and bed.has_weather and bed.exchanges)
        if bed.is_sorbing and bed.first_aim > solver.tolerance:
            # They follow from a probe's temperature and relative humidity, but have a far narrower range.
            of_vapor = ("humidity_ratio", "vapor_density")
            self.unrefined += tuple(
                name for name, column in bed.columns.items() if column.probe and column.quantity in of_vapor
            )
        # One cool night more or less may decide these.
        self.unrefined += (*OF_HEADSPACE, *(name for goal in bed.goals if goal.end for name in (goal.answer, goal.end)))
        self.regrades_for_peak = kernel.is_sorbing
        self.growth = self.growth if self.problem.shape.dimension == 1 else 2.7
        self.is_fixed = bool(solver.mesh_size or solver.time_step)
        self._has_rule_on_probe = any(rule.probe or (rule.function and case.probes) for rule in case.control)
        self.always_diverges = self._has_rule_on_probe and bed.follows_weather and not self.is_fixed
        self.has_coarse_reference, self.has_own_mesh = bool(solver.mesh_size), bed.shape.kind == "mesh"
        # Under weather each level takes thousands of steps, so one that is content with little starts a degree lower.
        is_rough = solver.tolerance >= USEFUL_TOLERANCE and not (self.is_fixed or solver.degree)
        is_season = bed.is_store and bed.follows_weather and bed.shape.dimension == 2 and not self.has_own_mesh
        self._first_level = -1 if is_rough and is_season else 0

    def caution(self, name: str) -> float:
        """The error falls less steadily in a resolved kernel's large central cell."""
        is_central = name in self.problem.columns and self.problem.columns[name].part == "center"
        return 1.5 if is_central and not self.bed.is_store else 1.0

    def for_comparison(self, coarser: BedDiscretization, rough: Solution | None, fine: Solution) -> Replay | None:
        """A probe that only just reaches its threshold may start the fan on one level and not on the next."""
        switches = tuple(fine.summary.fan_switches or ())
        others = None if rough is None else tuple(rough.summary.fan_switches or ())
        # A column's levels are cheap, so they go on until the times agree too.
        is_column = self.bed.shape.dimension == 1
        is_alike = others is not None and (len(others) == len(switches) if is_column else others == switches)
        return Replay(**vars(coarser), switches=switches) if self._has_rule_on_probe and not is_alike else None

    def is_next_long(self, solution: Solution) -> bool:
        work = (solution.summary.unknowns or 0) * (solution.summary.steps or 0)
        return self.bed.shape.dimension > 1 and work > _MUCH_WORK

    def discretization(self, level: int, shortest: float, *, as_fixed: bool = False) -> BedDiscretization | None:
        solver, level = self.kernel.case.solver, level + self._first_level
        if solver.mesh_size:
            # A fixed mesh may be as large as can be afforded, so its error is measured against a coarser one.
            if level > 0 and not as_fixed:
                return None
            level = max(0, round(np.log10(1e-3 / solver.tolerance))) + as_fixed
        cell_size = solver.mesh_size and solver.mesh_size * (1 if as_fixed else 2)
        stepping = Stepping.at_level(solver, level, shortest, as_fixed)
        if self.bed.follows_weather and not stepping.fixed_step:
            # The weather's rows set the steps, until so much is asked that the higher order pays.
            tolerance = max(self.bed.first_aim * 0.4**level, 1e-12)
            stepping = replace(stepping, order=2 if tolerance > _FINEST_OF_ORDER_2 else 4, tolerance=tolerance)
        return bed_discretization(self.problem, level, stepping, cell_size)

    def solve(
        self, discretization: BedDiscretization, progress: Progress, store: CheckpointStore | None = None
    ) -> Solution:
        bed, kernel, case = self.problem, self.kernel, self.kernel.case
        with system_for(bed, discretization, progress) as system:
            outputs, supply, fan, space = (
                BedOutputs(system, discretization.stepping.tolerance),
                system.supply,
                system.supply.fan,
                system.space,
            )
            if case.control:
                fan.update(outputs.first_row().__getitem__, 0.0)
            switch = fan if case.control else None
            handling = Handling([*bed.stirrings, *(time for _, time in bed.unloadings)], partial(handled, system))
            loop = TimeLoop(bed, system, outputs, discretization.stepping, progress, store, switch, handling)
            solution = solve_level(bed, outputs, loop.run)
        end, times, efficiency = loop.stepper.snapshot, solution.times, bed.settings.fan_efficiency
        last = float(times[-1])
        summary = solution.summary | outputs.at_end(last, system.values(end.state))
        against = outputs.pressure_drops, efficiency, [bed.filled]
        summary |= air_totals(kernel.stream, kernel.is_sorbing, bed.flow, last, fan.switches, *against)
        summary |= Summary(
            unknowns=space.layout.size * len(system.values(end.state)),
            cells=int(global_sum(space.comm, len(space.nodes))),
            degree=space.degree,
            grain_volume=float(global_sum(space.comm, system.grain_volumes @ bed.loads_by(last)[space.regions])),
        )
        if case.control:
            summary |= Summary(fan_starts=(len(fan.switches) + 1) // 2, fan_switches=tuple(fan.switches))
        overshoot = summary.overshoot.value if summary.overshoot else 0.0
        history, edges = loop.record().history, dict(zip(map(str, bed.shape.axes), discretization.edges, strict=False))
        profiles = partial(system.kernels.profile_table, times, history["profiles"], history.get("profile_stresses"))
        return replace(
            solution,
            summary=summary,
            # In 3D, a mesh that resolves each front cannot be afforded.
            evident_error=max(solution.evident_error, 0.0 if bed.shape.is_3d else overshoot),
            end_state=partial(bed_state, system, last, system.values(end.state), edges),
            warnings=self._correlation_warning(supply),
            tables={"profiles": profiles} if case.probes and case.output.fields else {},
        )

    def field_bytes(self) -> float:
        nodes: int = self.typical_discretization().nodes * (1 + self.problem.is_even_across)
        return 2000 + nodes * (40 + 8 * (len(self.kernel.columns) + 6)) + 3000 * len(self.kernel.case.probes)

    def conclude(self, solution: Solution, progress: Progress) -> Summary:
        return replace(super().conclude(solution, progress), **self._supplied_by(float(solution.times[-1])))

    def _method_errors(self, progress: Progress) -> dict[str, Floats]:
        """A store's kernel is set beside a resolved one, as it is on the first level that a run could accept."""
        errors, bed, shortest = super()._method_errors(progress), self.problem, self.shortest
        if not bed.is_store:
            return errors
        resolved = replace(bed, is_store=False)
        few, fine = (
            BedKernels(self.typical_kernel, kernel_discretization(*given, shortest))
            for given in ((bed, 1 + self._first_level), (resolved, 4))
        )
        return {
            name: error + errors.get(name, np.zeros(1))
            for name, error in errors_after_step(few.kernel, few.basis, fine.basis, shortest).items()
        }

    def totals(self, summary: Summary, solution: Solution) -> Summary:
        history = {name: values[[0, -1]] for name, values in solution.history.items()}
        for lot in summary.unloaded or ():  # The totals are of all the grain, wherever it has gone.
            for name in lot.keys() & history.keys():
                history[name][-1] += lot["share"] * (lot[name] - solution.history[name][-1])
        found = super().totals(summary, replace(solution, history=history))
        if "mean_dry_matter_loss" in history:
            found |= Summary(dry_matter_lost=self._dry_mass(summary) * float(np.ptp(history["mean_dry_matter_loss"])))
        first = (
            float(history["mean_moisture"][0]) if "mean_moisture" in history else self.kernel.start.get("moisture", 0)
        )
        return found | costs(self.case, summary | found, summary.loaded_moisture or first)

    def _is_filled_in_turn(self, end: float) -> bool:
        """Whether a fan's curve gives a flow that falls as the loads come, and all have come by a time."""
        return bool(self.kernel.stream.fan.flow and self.bed.full_at and self.bed.loads_by(end).all())

    def moment_of_flow(self, end: float) -> float:
        """That whose flow the answers give: the strongest, or the last if the bed was filled in turn."""
        times = breakpoints.dense_times([self.bed.flow], end or 1e-9)
        return float(times[-1 if self._is_filled_in_turn(end) else np.abs(self.bed.flow(times)).argmax()])

    def _supplied_by(self, end: float) -> dict[str, Any]:
        """The grain and the air that the bed has had by a time. What a stop has forestalled does not count."""
        bed, stream, loads = self.problem, self.kernel.stream, self.problem.loads_by(end)
        shown = self.moment_of_flow(end)
        expansion = float(stream.expansion(shown))
        return {
            "bed_volume": float(bed.shape.region_volumes() @ loads) if bed.full_at else bed.shape.volumes()[0],
            "grain_mass": grain_mass(self.kernel, bed.shape, loads),
            "loaded_moisture": bed.loaded_by(end).get("mean_moisture") if bed.full_at else None,
            "probe_arrivals": {name: time for name, time in bed.probe_arrivals.items() if time} or None,
            "flow": max(map(abs, bed.flow.bounds(end or 1e-9))),
            "flow_when_full": float(bed.flow(shown)) if self._is_filled_in_turn(end) else None,
            "fan_flow": float(bed.flow(shown)) / expansion if stream.fan.flow and expansion > 1 + 1e-9 else None,
            "fan_warming": stream.fan.warming.bounds(end or 1e-9)[1] if stream.fan.warming else None,
            "fan_curves": stream.fan.curves_at(shown),
        }

    def describe(self) -> Summary:
        bed, kernel = self.problem, self.typical_kernel
        regions = {"bed": 1} | {f"zone{n}": n + 1 for n in range(1, len(bed.shape.regions))}
        summary = Summary(regions=regions, is_even_across=bed.is_even_across or None, **self._supplied_by(kernel.end))
        summary |= Summary(worst_share=WORST_SHARE if bed.has_worst_share else None, is_store=bed.is_store or None)
        summary |= Summary(dimensions=bed.shape.dimension)
        summary |= Summary(rayleigh=rayleigh(bed) if bed.settings.natural_convection else None)
        if (heat := kernel.field("temperature")) and bed.top_speed:
            air = kernel.stream.properties(0.0)
            units = bed.transfer_units(heat.transfer, bed.top_speed * air.density * air.specific_heat)
            summary |= Summary(transfer_units=units * bed.shape.height, front_time=front_time(bed))
        return describe_kernel(kernel) | summary
