"""What a bed shows of its state: its columns, the samples for the monitors, and how it ends."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ....model.arrays import Floats
from ....model.case.start.end_state import EndState
from ....model.columns import KERNEL_PARTS, HistoryColumn, sign_of
from ...driver.level import Outputs, Record, Row
from ...fem.points import locate
from ...kernel.relaxation import Relaxation
from ...kernel.samples import phase_samples
from ...monitors.extremes import Sample, Samples, highest
from ...physics.kernel.surface import supersaturation
from ...results.solution import FieldSeries
from ...results.summary import Extreme, Place, Summary
from ...runtime.parallel import collectively, global_max, global_sum
from ...time import breakpoints
from ...tracing.programs import Traced
from ...tracing.symbols import product
from ..relaxing import RelaxingKernels
from ..scales import hottest_possible
from ..system import BedSystem
from .end_state import bed_state
from .fields import BedFields, place_of
from .headspace_totals import HeadspaceTotals
from .sinking import SinkingColumn


class BedOutputs(Outputs):
    """A row also holds "profiles", the kernels at the probes, and if their stress relaxes "profile_stresses"."""

    def __init__(self, system: BedSystem, tolerance: float = 1e-4) -> None:
        """The `tolerance` is that of the steps."""
        self._relaxation: Relaxation[Floats] | None = None
        # Where the stress relaxes: at each point of each kernel's profile, the highest tension over the strength.
        self._worst = np.zeros((system.nodes, len(system.kernels.radii) * system.bed.kernel.relaxes))
        if system.bed.kernel.relaxes:
            self._relaxation = Relaxation(RelaxingKernels(system.kernels, system.nodes, system.comm), tolerance)
        self._system, self._bed, self._space, self._kernels = system, system.bed, system.space, system.kernels
        self.comm, self._fields, probes = system.space.comm, BedFields(system), system.bed.case.probes
        points, places = locate(self.comm, self._space.cells, [(point, None) for point in self._bed.probe_points])
        # [probe, owned node]
        weights = np.zeros((len(probes), self._space.layout.with_ghost_count))
        weights[places[:, None], self._space.nodes[np.asarray(points.cells)]] = points.basis(self._space.element)[0]
        weights = np.reshape([self._space.layout.collected(row) for row in weights], (len(probes), system.nodes))
        self._probe_nodes = np.flatnonzero(weights.any(axis=0))
        self._probe_weights = weights[:, self._probe_nodes].T
        # For each column at a probe, the number of the probe and the column's name without it.
        self._probed = {
            column.at(probe.name).name: (number, name)
            for number, probe in enumerate(probes)
            for name, column in self._bed.probe_columns.items()
        }
        self._jumps = breakpoints.jumps(self._bed.signals, self._bed.kernel.end)
        self._headspace = HeadspaceTotals(system) if self._bed.roof else None
        self._sinking = SinkingColumn(system) if self._bed.kernel.shrinks else None
        self._watched, self._hottest_possible = Traced(self._watch), hottest_possible(self._bed)
        self._shares_of_loads = cache(self._shares)
        self._variable_of = {output.name: item.name for item in self._bed.kernel.variables for output in item.outputs}
        # The extremes of the kernels' means, which the monitors and the stop conditions may read like columns.
        self._spots = {name: spot for name, spot in self._bed.spots.items() if self._bed.watches(spot)}
        self._goals = {name: self._bed.goals_of(spot) for name, spot in self._spots.items()}

    def _shares(self, loads: tuple[bool, ...]) -> Floats:
        volumes: Floats = self._system.grain_volumes * np.array(loads)[self._space.regions]
        return volumes / float(global_sum(self.comm, volumes.sum()))

    def _mass_shares(self, time: float) -> Floats:
        """Of each node, in the grain that has been put in."""
        return self._shares_of_loads(tuple(self._bed.holds(time).tolist()))

    def _probed_rows(self, values: Floats) -> Floats:
        """[row, probe] from [row, node], on every rank."""
        found: Floats = global_sum(self.comm, values[:, self._probe_nodes] @ self._probe_weights)
        return found

    def _at_probes(self, values: Floats) -> tuple[dict[str, Floats], Floats]:
        return self._system.split(self._probed_rows(values))

    def _relaxed(self, time: float, values: Floats) -> Floats | None:
        return self._relaxation.at(time, self._system.split(values)[1]) if self._relaxation else None

    def follow(self, time: float, values_at: Callable[[float], Floats]) -> None:
        if self._headspace:
            self._headspace.follow(time, values_at)
        if self._sinking:
            self._sinking.follow(time, values_at)
        if self._relaxation:
            self._relaxation.follow(time, lambda at: self._system.split(values_at(at))[1])

    def memory(self) -> dict[str, Any]:
        found: dict[str, Any] = {"headspace": self._headspace.sums.tolist()} if self._headspace else {}
        found |= {"sinking": list(self._sinking.followed)} if self._sinking else {}
        if self._relaxation is None:
            return found
        (numbers, rows), nodes = self._relaxation.memory(), self._system.node_map
        strains = nodes.by_cell(rows.T.reshape(self._system.nodes, -1).T).swapaxes(1, 2)
        worst = nodes.by_cell(self._worst.T).swapaxes(1, 2)
        strains = strains.reshape(*worst.shape[:2], -1, len(rows))
        return {**found, "relaxation": numbers, "strains": strains, "worst": worst}

    def recall(self, memory: dict[str, Any]) -> None:
        if self._headspace:
            self._headspace.sums[:] = memory["headspace"]
        if self._sinking:
            self._sinking.followed = list(memory["sinking"])
        if self._relaxation:
            by_node, (cells, nodes, _, rows) = self._system.node_map.by_node, memory["strains"].shape
            self._worst = by_node(memory["worst"].swapaxes(1, 2)).T
            strains = by_node(memory["strains"].reshape(cells, nodes, -1).swapaxes(1, 2))
            self._relaxation.recall(memory["relaxation"], strains.T.reshape(-1, rows).T)

    def _kernel_shares(self, time: float, values: Floats) -> Row:
        """The means of the kernels' glassy share and volume ratio."""
        kernel, states = self._bed.kernel, self._system.split(values)[1]
        readers = {"glassy_share": self._kernels.glassy_shares} if kernel.has_glass else {}
        readers |= {"volume_ratio": self._kernels.volume_ratios} if kernel.shrinks else {}
        found = {name: collectively(self.comm, partial(read, time, states)) for name, read in readers.items()}
        return {name: float(global_sum(self.comm, each @ self._mass_shares(time))) for name, each in found.items()}

    def pressure_drops(self, times: Floats, flows: Floats) -> Floats:
        """At times that the run has passed."""
        drops = self._system.supply.pressure_drops(times, flows)
        return drops * self._sinking.drop_ratios(times) if self._sinking else drops

    def _means(self, time: float, values: Floats) -> Row:
        """Of the grain that has been put in."""
        kernel, shares = self._bed.kernel, self._mass_shares(time)
        readings = self._kernels.linear_readings(self._system.split(global_sum(self.comm, values @ shares)[:, None])[1])
        means = {(name := field.column("mean")): float(readings[name][0]) for field in kernel.fields}
        if kernel.has_varying_capacity:
            sums = collectively(self.comm, lambda: self._kernels.heat_and_capacity(self._system.split(values)[1]))
            means["mean_temperature"] = float(np.divide(*global_sum(self.comm, sums @ shares)))
        return means

    def _output_means(self, time: float, values: Floats) -> Row:
        """They are not linear in the state, so each kernel's must be found first."""
        kernel, shares = self._bed.kernel, self._mass_shares(time)
        readings = kernel.with_outputs(self._kernels.linear_readings(self._system.split(values)[1]))
        names = [f"mean_{quantity}" for quantity in kernel.outputs]
        return dict(
            zip(names, map(float, global_sum(self.comm, [readings[name] @ shares for name in names])), strict=True)
        )

    def _spot(self, time: float, values: Floats, spot: HistoryColumn, *, is_watched: bool = False) -> float:
        """If it only `is_watched` for its goals, the very worst node will do unless one lies near the answer."""
        kernel, sign = self._bed.kernel, sign_of(spot)
        name, output = self._variable_of.get(spot.quantity, spot.quantity), kernel.outputs.get(spot.quantity)
        means = self._kernels.mean_of(name, values[len(self._bed.air.names) :])

        def shown(value: float) -> float:
            return output.shown(value, kernel.case, time) if output else value

        if is_watched and self._space.is_continuous:
            furthest = shown(sign * float(global_max(self.comm, (sign * means).max())))
            beyond = [goal for goal in self._goals[spot.name] if sign * furthest >= sign * goal]
            mean = shown(float(global_sum(self.comm, means @ self._mass_shares(time)))) if beyond else 0.0
            if all(sign * mean > sign * goal for goal in beyond):
                return furthest
        signed = self._fields.worst(time, means, name, sign).values
        return shown(sign * float(global_max(self.comm, signed.max(initial=-np.inf))))

    def first_row(self) -> Row:
        return self.row(0.0, self._system.values(self._system.start().state))

    def value(self, time: float, values: Floats, column: str) -> float:
        """A controller asks for the kernels at a probe many times in a step."""
        if column in self._spots:
            return self._spot(time, values, self._spots[column], is_watched=True)
        if (asked := self._bed.columns[column]).part not in KERNEL_PARTS or asked.quantity in self._bed.kernel.outputs:
            return super().value(time, values, column)
        if column not in self._probed:
            return float(self._means(time, values)[column])
        number, name = self._probed[column]
        return float(self._kernels.readings(self._at_probes(values)[1])[name][number])

    def row(self, time: float, values: Floats) -> Row:
        """A row at the time of a jump in the air shows the state just before it."""
        bed, supply, (air, kernels) = self._bed, self._system.supply, self._at_probes(values)
        now, count = supply.at(time * (1 - 1e-13)), len(bed.air.names)
        drains = [flow.advection[now.direction].drain for flow in supply.flow_fields]
        drain = self._space.layout.collected(now.weights @ drains)
        *leaving, flow = global_sum(self.comm, np.append(values[:count] @ drain, np.sum(drain)))
        outlet = now.outside[:, int(now.flow >= 0)] if bed.has_fixed_ends else np.array(leaving) / flow
        in_air = {f"air_{name}": nodal for name, nodal in bed.air.quantities(air).items()}
        relaxed = None if (at_nodes := self._relaxed(time, values)) is None else self._probed_rows(at_nodes.T).T
        probed = in_air | self._kernels.columns(time, kernels, relaxed)
        row = self._means(time, values) | {
            column: float(probed[name][at]) for column, (at, name) in self._probed.items()
        }
        outlets = bed.air.quantities(dict(zip(bed.air.names, outlet, strict=True)))
        row |= {f"outlet_{name}": float(value) for name, value in outlets.items()}
        row |= self._gas_columns(values, drain / flow) if self._system.gases else {}
        row |= {name: self._spot(time, values, spot) for name, spot in self._spots.items()}
        row |= self._output_means(time, values) if bed.kernel.outputs else {}
        row |= self._kernel_shares(time, values) | ({} if relaxed is None else {"profile_stresses": relaxed})
        row |= self._headspace.row(time * (1 - 1e-13), values) if self._headspace else {}
        drop = float(supply.pressure_drop(now.flow, now.air)) * now.filled
        row |= self._sinking.row(time, values, drop) if self._sinking else {"pressure_drop": drop}
        return row | {"fan": float(supply.fan.is_running), "profiles": kernels}

    def _gas_columns(self, values: Floats, of_outlet: Floats) -> Row:
        """`of_outlet` holds each node's share of the air that leaves."""
        assert self._system.gases is not None
        weights, gases = {"outlet": of_outlet}, values[self._system.gas_rows]
        if self._headspace:
            weights["headspace"] = (volumes := self._system.gases.headspace) / global_sum(self.comm, volumes.sum())
        means = global_sum(self.comm, np.array(list(weights.values())) @ gases.T)
        return {
            HistoryColumn(gas.name, part).name: max(float(mean), gas.floor)
            for part, of_part in zip(weights, means, strict=True)
            for gas, mean in zip(self._bed.kernel.gases, of_part, strict=True)
        }

    def samples(self, time: float, values: Floats) -> Samples:
        (air, kernels), kernel = self._system.split(values), self._bed.kernel
        highest = self._stress_samples(time, kernels, self._relaxed(time, values)) if kernel.has_stress else {}
        if kernel.field("temperature") is None:
            return Samples(highest)
        (excess, ends), is_flushing = self._watched(values), self._is_flushing(time)
        centre, surface = ends[kernel.names.index("temperature")]
        # Warming from outside peaks at the surface, and respiration at the centre. But where a store's parabola
        # is suddenly cooled at its surface, its centre swings up for some seconds.
        counts_centre = kernel.has_heat_source and not (self._bed.is_store and is_flushing)
        warmest = np.maximum(surface, centre) if counts_centre else surface
        cause = air["temperature"] if kernel.is_sorbing and is_flushing else None
        hottest = self._fields.sample(time, warmest, "temperature", cause)
        highest["hottest_grain"] = Sample(np.minimum(hottest.values, self._hottest_possible), hottest.place)
        is_in = self._mass_shares(time) > 0
        if kernel.may_boil or kernel.may_freeze:
            highest |= phase_samples(kernel, ends[..., is_in].reshape(len(kernel.fields), -1))
        if not kernel.is_sorbing:
            return Samples(highest)
        is_wet = is_in & (excess > 0)
        return Samples(highest, self._bed.positions(self._space.coordinates[is_wet]))

    def _watch(self, state: Any) -> tuple[Any, Any]:
        """At a node, to be traced: how far from dew it is, and the fields at its kernel's centre and surface."""
        kernel, count = self._bed.kernel, len(self._bed.air.names)
        air, profile = self._bed.air.named(state[:count]), self._kernels.profile[[0, -1]]
        ends = product(profile, self._kernels.unpacked(state[count:]).T).T
        surface = ends[kernel.names.index("temperature"), -1]
        # Water condenses where the air, or the grain's surface, is colder than the air's dew point.
        coldest, pressure = np.minimum(air["temperature"], surface), kernel.pressure
        excess = supersaturation(coldest, air["humidity_ratio"], pressure) if kernel.is_sorbing else 0.0
        return excess, ends

    def _is_flushing(self, time: float) -> bool:
        """Whether new air is still driving the old out of the pores, behind a front that no mesh resolves."""
        bed, switches = self._bed, [at for at in self._system.supply.fan.switches[-2:] if at <= time]
        age = time - max([self._jumps[np.searchsorted(self._jumps, time, "right") - 1], *switches])
        return bool(age * bed.top_speed < 3 * bed.settings.porosity * bed.shape.height and bed.top_speed)

    def _stress_samples(self, time: float, states: Floats, relaxed: Floats | None) -> dict[str, Sample]:
        kernels = self._kernels

        def place(index: int) -> Place:
            node, at = divmod(index, len(kernels.radii))
            point = float(kernels.radii[at] * kernels.kernel.body.size), 0.0, 0.0
            return place_of(
                self._bed, self._space.coordinates[node], point, kernels.kernel.materials[kernels.layers[at]].name
            )

        samples = collectively(self.comm, lambda: kernels.stress_samples(time, states, relaxed, place))
        if self._bed.is_ever_part_full:
            is_in = self._mass_shares(time)[:, None] > 0
            samples = {name: sample._replace(values=sample.values * is_in) for name, sample in samples.items()}
        if relaxed is not None and "peak_strength_ratio" in samples:
            self._worst = np.maximum(self._worst, samples["peak_strength_ratio"].values)
        return samples

    def row_samples(self, time: float, values: Floats) -> Samples:
        (air, kernels), kernel, fields = self._system.split(values), self._bed.kernel, self._fields
        widths = dict(zip(kernel.names, self._system.ranges.widths, strict=True))
        readings = self._kernels.readings(kernels)
        widths["vapor_density"] = widths.get("moisture", 1) / self._bed.air.isotherm_slope
        shown = [(field.name, readings[field.column("mean")]) for field in kernel.exchanged] + list(air.items())
        excess = [fields.overshoot(nodal, name) / widths[name] for name, nodal in shown if name in widths]
        if (humidity := air.get("humidity_ratio")) is not None:
            past_saturation = supersaturation(air["temperature"], humidity, kernel.pressure)
            excess.append(fields.in_bulk(past_saturation / np.maximum(humidity, 1e-6)))
        found = {"overshoot": Sample(np.concatenate(excess))}
        if self._system.transport.convection:
            speeds = np.linalg.norm(fields.circulation(time, values), axis=0)
            found["convection_speed"] = Sample(speeds, lambda at: place_of(self._bed, self._space.coordinates[at]))
        return Samples(found)

    def field_values(self, time: float, values: Floats) -> Floats:
        drop_ratio = self._sinking.ratios(time, values)[1] if self._sinking else 1.0
        return self._fields.at_nodes(time, values, self._relaxed(time, values), drop_ratio)

    def series(self, record: Record) -> FieldSeries:
        return self._fields.series(record.field_values)

    def functions(self, fields: Floats) -> dict[str, Any]:
        return self._fields.functions(fields)

    def end_state(self, time: float, values: Floats) -> EndState | None:
        return bed_state(self._system, time, values, {})

    def _unloaded(self, time: float, readings: dict[str, Floats]) -> Iterator[dict[str, float]]:
        """Each lot lies where it was put when it was drawn off, above the grain."""
        volumes, names = self._system.grain_volumes, [name for name in self._bed.columns if name.startswith("mean_")]
        for number in np.flatnonzero(self._bed.loads_by(time) & ~self._bed.holds(time))[::-1]:
            in_region = volumes * (self._space.regions == number)
            found = {"time": self._bed.shape.regions[number].departure, "share": float(in_region.sum() / volumes.sum())}
            yield found | {name: float(np.average(readings[name], weights=in_region)) for name in names}

    def at_end(self, time: float, values: Floats) -> Summary:
        readings, target = self._kernels.readings(self._system.split(values)[1]), self._bed.target

        def answers(quantity: str, goal: float | None) -> tuple[Any, ...]:
            if (means := readings.get(f"mean_{quantity}")) is None:
                return None, None, None
            high, low = (
                highest(self.comm, time, self._fields.worst(time, means, quantity, sign, is_fine=True))
                for sign in (1, -1)
            )
            share = None if goal is None else self._fields.share_above(time, means, goal)
            return high, replace(low, value=-low.value), share

        warmest, coldest, too_warm = answers("temperature", target.temperature)
        wettest, driest, too_wet = answers("moisture", target.moisture)
        heat = Summary(warmest_spot=warmest, coldest_spot=coldest, share_above_target_temperature=too_warm)
        water = Summary(wettest_layer=wettest, driest_layer=driest, share_above_target_moisture=too_wet)
        if self._relaxation and self._bed.kernel.has_strength:
            past = (self._worst > 1) @ self._kernels.profile_volumes @ self._mass_shares(time)
            water |= Summary(share_past_strength=float(global_sum(self.comm, past)))
        heat |= self._headspace.summary() if self._headspace else Summary()
        water |= Summary(unloaded=tuple(self._unloaded(time, readings)) or None)
        if (used := readings.get("mean_storage_used")) is not None:
            water |= Summary(share_spoiled=self._fields.share_above(time, used, 1.0))
        return heat | water | self._worst_harms(time, readings)

    def _worst_harms(self, time: float, readings: dict[str, Floats]) -> Summary:
        worst, spots = dict[str, float](), dict[str, Extreme]()
        for variable in self._bed.kernel.variables:
            if harms := [output for output in variable.outputs if output.is_harm]:
                sample = self._fields.worst(time, readings[f"mean_{variable.name}"], variable.name)
                most = highest(self.comm, time, sample)
                worst |= {out.name: out.shown(most.value, self._bed.case, time) for out in harms}
                spots |= {output.name: replace(most, value=worst[output.name]) for output in harms if output.extreme}
        return Summary(worst=worst or None, worst_spot=spots.pop("storage_used", None), worst_spots=spots or None)
