"""What is noted while a bed runs: its extremes, its condensation and its overshoots."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ..kernel.elements.stress import Peak, strain_warning
from ..runtime.parallel import collectively, global_max, global_sum
from ..time.trajectory import Snapshot
from .outputs import BedReadout


class BedWatch:
    """The stepper's observer. All that it knows is in `notes`, the same on every rank."""

    def __init__(self, readout: BedReadout) -> None:
        self.readout, self.system, self.bed = readout, readout.system, readout.bed
        self._comm, self._grains = readout.space.comm, readout.grains
        self.row, self.value = readout.row, readout.value
        self.notes: dict[str, Any] = {"overshoot": 0.0, "largest_stress": 0.0, "largest_strain": 0.0, "profiles": []}

    def first_row(self, point: Snapshot) -> dict[str, float]:
        self.accept(point)
        # Rounded, so that a start at 15 reads 15 and not 14.999999999999998.
        return {name: float(f"{value:.13g}") for name, value in self.row(point).items()}

    def _place(self, coordinates: Floats) -> dict[str, float]:
        return dict(zip(("height", "offset"), (coordinates[::-1].round(9) + 0.0).tolist(), strict=False))

    def _extreme(self, nodal: Floats, name: str, time: float, sign: float = 1) -> dict[str, float]:
        """The highest (or with sign −1 the lowest) value of a field, on the cells' edges too, and its place."""
        values = sign * self.readout.at_lattice(nodal).clip(*self.readout.known_bounds(name))
        at = int(values.argmax()) if len(values) else -1
        offer = (
            (float(values[at]), self._place(self.readout.subdivision.coordinates[at])) if len(values) else (-np.inf, {})
        )
        value, place = max(self._comm.allgather(offer) if self._comm.size > 1 else [offer], key=lambda pair: pair[0])
        return {"value": sign * value, "time": time} | place

    def _may_pass(self, key: str, nodal: Floats) -> bool:
        """Whether a field rises above a noted value anywhere, which is far quicker to say than where."""
        highest = global_max(self._comm, self.readout.at_lattice(nodal).max(initial=-np.inf))
        return key not in self.notes or highest > self.notes[key]["value"]

    def _keep_highest(self, key: str, found: dict[str, Any]) -> None:
        if key not in self.notes or found["value"] > self.notes[key]["value"] + 1e-9:
            self.notes[key] = found

    def accept(self, point: Snapshot) -> None:
        air, kernels, _ = self.system.split(point.state)
        kernel = self.bed.kernel
        self.system.ranges.observe(self._comm, kernels[..., 0].T)
        if kernel.field("temperature"):
            # Warming from outside peaks at the surface, and respiration at the centre.
            hottest = np.maximum(kernels[:, 0, 0], kernels[:, 0] @ self._grains.profile[0])
            if self._may_pass("hottest_grain", hottest):
                self._keep_highest("hottest_grain", self._extreme(hottest, "temperature", point.time))
        if kernel.is_sorbing:
            self._note_condensation(point.time, air, kernels)
        if kernel.has_stress and self._grains.has_linear_stress:
            self._note_stress(point.time, kernels)

    def _note_condensation(self, time: float, air: Floats, kernels: Floats) -> None:
        """Water condenses where the air, or the grain's surface, is colder than the air's dew point."""
        is_wet = self.system.supersaturation(np.array([np.minimum(air[0], kernels[:, 0, 0]), air[1]])) > 0
        if global_max(self._comm, np.count_nonzero(is_wet)):
            places = self.readout.space.coordinates[is_wet].T
            low, high = global_max(self._comm, np.array([-places, places]).max(axis=2, initial=-np.inf)) * [[-1], [1]]
            seen = self.notes.setdefault("condensation", {"first_time": time})
            seen["last_time"] = time
            for name, lowest, highest in zip(
                ("heights", "offsets"), low[::-1].tolist(), high[::-1].tolist(), strict=False
            ):
                before = seen.get(name, (lowest, highest))
                seen[name] = [min(before[0], lowest), max(before[1], highest)]

    def _note_stress(self, time: float, kernels: Floats) -> None:
        grains, notes = self._grains, self.notes
        radial, hoop, strain = collectively(self._comm, lambda: grains.stress(time, kernels))
        tension = np.maximum(radial, hoop)
        sizes = [np.abs(values).max(initial=0.0) for values in (radial, hoop, strain / 3)]
        largest = global_max(self._comm, np.array([max(sizes[:2]), sizes[2]]))
        notes["largest_stress"], notes["largest_strain"] = np.maximum(
            largest, [notes["largest_stress"], notes["largest_strain"]]
        ).tolist()
        peaks = {"peak_tension": tension}
        if any("tensile_strength" in material for material in grains.kernel.materials):
            local = grains.profile_laws.at(time, kernels.swapaxes(0, 1) @ grains.profile.T)
            peaks["peak_strength_ratio"] = np.nan_to_num(
                tension / collectively(self._comm, lambda: local["tensile_strength"])
            )
        for key, values in peaks.items():
            offer = asdict(Peak(-np.inf))
            if values.size:
                node, at = np.unravel_index(values.argmax(), values.shape)
                point = (float(grains.radii[at] * grains.kernel.body.size), 0.0, 0.0)
                offer = asdict(
                    Peak(float(values[node, at]), time, point, grains.kernel.materials[grains.layers[at]].name)
                )
                offer |= self._place(self.readout.space.coordinates[node])
            self._keep_highest(key, max(self._comm.allgather(offer), key=lambda peak: peak["value"]))

    def keep(self, point: Snapshot) -> Floats:
        """At each row: note the overshoots and the probes' kernels, and give the fields to store."""
        readout, (_, kernels, _) = self.readout, self.system.split(point.state)
        if self.bed.kernel.has_stress and not self._grains.has_linear_stress:
            self._note_stress(point.time, kernels)
        self.notes["profiles"].append(readout.at_probes(point.state)[1])
        fields = dict(zip(readout.field_names, nodal := readout.nodal_fields(point), strict=True))
        widths = dict(zip((field.name for field in self.bed.kernel.fields), self.system.ranges.widths, strict=True))
        widths |= {
            "air_temperature": widths.get("temperature", 1),
            "air_vapor_density": widths.get("moisture", 1) / self.bed.slope,
        }
        excess = [self.notes["overshoot"]]
        for name in widths.keys() & fields.keys():
            values = readout.at_lattice(fields[name])
            excess.append(np.abs(values - values.clip(*readout.known_bounds(name))).max(initial=0.0) / widths[name])
        if self.bed.kernel.is_sorbing:
            air = self.system.split(point.state)[0]
            excess.append((self.system.supersaturation(air) / np.maximum(air[1], 1e-6)).max(initial=0.0))
        self.notes["overshoot"] = float(global_max(self._comm, max(excess)))
        return nodal if self.bed.case.output.fields else nodal[:0]

    def facts(self, point: Snapshot) -> tuple[dict[str, Any], tuple[str, ...]]:
        """The summary's entries and warnings, given the last point."""
        facts = {key: value for key, value in self.notes.items() if key not in ("profiles", "largest_stress")}
        columns = self._grains.columns(self.system.split(point.state)[1])
        if not self.bed.kernel.has_stress:
            del facts["largest_strain"]
        if self.bed.kernel.is_sorbing:
            facts.setdefault("condensation", None)
        for field in self.bed.kernel.fields:
            values = columns[f"mean_{field.name}"]
            labels = (
                ("warmest_spot", "coldest_spot") if field.name == "temperature" else ("wettest_layer", "driest_layer")
            )
            facts |= {
                label: self._extreme(values, field.name, point.time, sign)
                for label, sign in zip(labels, (1, -1), strict=True)
            }
            if (target := getattr(self.bed.case.target, field.name)) is not None:
                facts[f"share_above_target_{field.name}"] = self._share_above(values, target)
        return facts, strain_warning(self.notes["largest_strain"])

    def _share_above(self, nodal: Floats, target: float) -> float:
        """Of the grain's volume, counted on a fine grid within each cell."""
        space, parts = self.readout.space, 200 if self.readout.space.shape.dimension == 1 else 8
        grid = (np.indices([parts] * space.shape.dimension).reshape(space.shape.dimension, -1).T + 0.5) / parts
        basis = space.element.tabulate(0, grid)[0, :, :, 0]
        volumes = (self.system.grain_volumes[space.nodes] / basis.mean(axis=0)) @ basis.T
        above, whole = global_sum(
            self._comm, np.array([volumes[nodal[space.nodes] @ basis.T > target].sum(), volumes.sum()])
        )
        return float(above / whole)
