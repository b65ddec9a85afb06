"""Solving a bed on one rung, and what a run of it has to say."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...model.air.correlations import reynolds
from ...model.case.provenance import sources_used
from ..kernel import description
from ..kernel.boundary import range_warning
from ..kernel.simulation import percent, step_errors
from ..results.solution import BALANCE_OF, Solution
from ..runtime.compilation import interpreter
from ..runtime.parallel import collectively, global_sum
from ..runtime.progress import Progress, within
from ..time import breakpoints
from ..time.checkpoint import Keeper
from ..time.loop import March
from ..time.stepper import Stepper
from . import discretization as rungs
from .air.flow import patterns_for
from .air.supply import AirSupply
from .fan import Controller, fan_totals
from .kernels import Grains
from .outputs import BedReadout
from .problem import Bed
from .samples import BedWatch
from .system import BedSystem


def system_for(bed: Bed, chosen: rungs.Rung, progress: Progress) -> BedSystem:
    progress("meshing", 0.0)
    space = rungs.space_for(bed, chosen)
    collectively(space.comm, interpreter)
    progress("airflow", 0.0)
    return BedSystem(
        AirSupply(bed, space, patterns_for(bed, space, chosen.patterns)), Grains(bed.kernel, chosen.kernel)
    )


class BedLadder:
    has_own_mesh = False

    def __init__(self, bed: Bed) -> None:
        self.bed, self.given, solver = bed, bed.kernel, bed.case.solver
        self.tolerance, self.columns = solver.tolerance, bed.columns
        # At a point, the error of the lower degree used in 2D falls less steadily from level to level.
        self.caution = 1.0 if bed.shape.dimension == 1 else 1.5
        self.is_fixed = bool(solver.mesh_size or solver.time_step)
        self.has_coarse_reference = bool(solver.mesh_size)
        self._shortest = breakpoints.shortest_span(bed.signals, bed.kernel.times)

    def rung(self, level: int, previous: Solution | None, *, as_fixed: bool = False) -> rungs.Rung | None:
        solver = self.bed.case.solver
        self._shortest = breakpoints.with_stop(
            self._shortest, self.bed.signals, previous.stop_time if previous else None
        )
        if solver.mesh_size:
            # A fixed mesh may be as large as can be afforded, so its error is measured against a coarser one.
            if level > 0 and not as_fixed:
                return None
            level = max(0, round(np.log10(1e-3 / self.tolerance))) + as_fixed
        cell_size = solver.mesh_size and solver.mesh_size * (1 if as_fixed else 2)
        return rungs.rung(self.bed, level, self._shortest, cell_size, solver.time_step if as_fixed else None)

    def solve(self, rung: rungs.Rung, progress: Progress, keeper: Keeper | None = None) -> Solution:
        bed, kernel = self.bed, self.bed.kernel
        with system_for(bed, rung, progress) as system:
            readout = BedReadout(system)
            watch, controller = BedWatch(readout), Controller(system.supply, readout.value)
            start = system.start()
            if bed.case.control and controller.settle(start, 0.0):
                start = system.start()
            stepper = Stepper(system, start, rung.step_tolerance, rung.shortest / 100, rung.time_step)
            switch = controller if bed.case.control else None
            record = March(
                stepper,
                system,
                watch,
                kernel,
                bed.signals,
                bed.columns,
                watch.keep,
                lambda so_far: readout.series(so_far.states),
                switch,
            ).run(progress, keeper)
            gaps = system.gaps(stepper.point)
        history = record.history(bed.columns)
        scales, (facts, warnings) = readout.scales(history, watch.notes["largest_stress"]), watch.facts(stepper.point)
        facts |= record.facts | fan_totals(system.supply, controller.notes["switches"], record.times[-1])
        for field, gap in zip(kernel.fields, gaps, strict=True):
            facts[BALANCE_OF[field.name]] = float(gap / scales[f"mean_{field.name}"])
        space = system.space
        facts |= {
            "unknowns": space.layout.size * system.count * (1 + system.functions),
            "cells": int(global_sum(space.comm, len(space.nodes))),
            "degree": space.degree,
            "steps": stepper.steps,
            "grain_volume": float(global_sum(space.comm, system.grain_volumes.sum())),
            "pressure_drop": float(history["pressure_drop"][np.abs(history["pressure_drop"]).argmax()]),
        }
        tables = {}
        if bed.case.probes and bed.case.output.fields:
            names = [field.name for field in kernel.fields] + ["radial_stress", "hoop_stress"] * kernel.has_stress
            pairs = zip(record.times, watch.notes["profiles"], strict=True)
            tables["profiles"] = lambda: [
                ["time", "probe", "radius", "layer", *names],
                *(row for pair in pairs for row in readout.profile_rows(*pair)),
            ]
        return Solution(
            np.array(record.times), history, scales, facts, record.final_slopes,
            # In 2D there are corners where the air stands still, and its front is sharper than any mesh.
            evident_error=facts["overshoot"] if bed.shape.dimension == 1 else 0.0,
            warnings=(*warnings, *self._correlation_warning(system.supply)),
            tables=tables,
            fields=lambda: readout.series(record.states),
            functions=lambda row: readout.functions(record.states[row]),
        )  # fmt: skip

    def _correlation_warning(self, supply: AirSupply) -> list[str]:
        """For the speed that most of the grain sees, while the fan runs."""
        kernel, space = self.bed.kernel, supply.space
        if kernel.correlation is None:
            return []
        times = kernel.stream.sample_times(kernel.end)
        flows = np.abs(self.bed.flow(times))
        mean = global_sum(space.comm, (space.volumes * supply.speeds(flows.max())).sum()) / global_sum(
            space.comm, space.volumes.sum()
        )
        numbers = reynolds(
            mean * flows / max(flows.max(), 1e-300), 2 * kernel.body.equivalent_radius, kernel.stream.properties(times)
        )
        return range_warning(kernel.correlation, numbers[flows > 0.05 * flows.max()])

    def field_bytes(self) -> float:
        chosen = self.rung(0 if self.bed.case.solver.mesh_size else 1, None, as_fixed=True) or self.rung(0, None)
        assert chosen is not None
        return 2000 + chosen.nodes * (40 + 8 * (len(self.given.columns) + 6)) + 3000 * len(self.bed.case.probes)

    def describe(self) -> dict[str, Any]:
        bed, kernel = self.bed, self.given
        facts = description.describe_kernel(kernel) | {
            "regions": {"bed": 1} | {f"zone{n}": n + 1 for n in range(1, len(bed.shape.regions))}
        }
        facts.pop("reynolds", None)
        speed = max(map(abs, bed.flow.bounds(kernel.end))) / bed.shape.plan_area
        if heat := kernel.field("temperature"):
            air, solid = kernel.stream.properties(0.0), 1 - bed.settings.porosity
            if kernel.correlation:
                heat = replace(
                    heat, transfer=kernel.correlation.heat_transfer(speed, 2 * kernel.body.equivalent_radius, air)
                )
                facts |= description.describe_kernel(replace(kernel, fields=(heat, *kernel.fields[1:]))) | {
                    "regions": facts["regions"]
                }
            carried = speed * air.density * air.specific_heat / bed.shape.height
            capacity = heat.capacity @ kernel.body.layer_volumes / kernel.body.volume
            if carried:
                facts |= {
                    "transfer_units": solid * bed.specific_surface * heat.transfer / carried,
                    "front_time": solid * capacity / carried,
                }
        return facts | {"warnings": list(kernel.warnings), "sources": sources_used(bed.case, kernel.properties)}

    def moisture_ends(self, column: str) -> tuple[float, float | None]:
        own = column.rpartition(".")[2]
        return description.moisture_ends(self.given, own if own in self.given.columns else "mean_moisture")

    def transport_numbers(self, column: str) -> dict[str, float]:
        return {} if self.given.has_no_inside else description.transport_numbers(self.given, column)

    def conclusions(self, solution: Solution, progress: Progress) -> tuple[dict[str, Any], list[str]]:
        facts = self.describe() | solution.facts
        warnings, kernel = facts.pop("warnings"), self.given
        if not kernel.has_no_inside and (kernel.method == "lumped" or kernel.on_isosurfaces()[0] is not kernel):
            errors, _ = step_errors(kernel, within(progress, "checking the method"))
            facts["method_error"] = error = max(float(errors[f"mean_{field.name}"].max()) for field in kernel.fields)
            if error > self.tolerance:
                warnings.append(
                    f'The grain model "{kernel.method}" is an approximation: after a step in the air, it puts one '
                    f"kernel's mean off by up to {percent(error)} of the step."
                )
        return facts, warnings
