"""What is reported of a kernel's deformation: columns, fields, and the peak of tension."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ....geometry.shapes import Body
from ....geometry.unfolding import subdivided_cell
from ....model.arrays import Floats
from ...fem.points import Points
from ...fem.space import Space
from ...results.solution import History
from ...runtime.parallel import collectively, global_max, global_sum
from .mechanics import Deformation, Mechanics, quadrature_volumes
from .outputs import Readout, quadrature_points

SMALL_STRAIN = 0.1
# The tolerance allows stress and strain this many times the share that it allows other fields.
STRESS_ALLOWANCE = 10


@dataclass(frozen=True, order=True)
class Peak:
    value: float = 0.0
    time: float = 0.0
    point: tuple[float, ...] = (0.0, 0.0, 0.0)
    layer: str = ""


def search_points(space: Space) -> Points:
    """Where the largest stress is looked for. A line can afford to be searched finely."""
    parts = {1: 24, 2: 2 * space.degree, 3: space.degree}[space.frame.dimension]
    return Points(space.cells, subdivided_cell(space.cells.cell_type, space.frame.dimension, parts)[0])


def principal_range(stress: Floats) -> tuple[Floats, Floats, Floats]:
    """The least and the greatest principal stress, and von Mises's, in closed form."""
    mean = np.trace(stress, axis1=-2, axis2=-1) / 3
    deviator = stress - mean[..., None, None] * np.eye(3)
    von_mises = np.sqrt(1.5 * (deviator**2).sum(axis=(-2, -1)))
    unit = deviator / np.maximum(von_mises, 1e-100)[..., None, None]
    determinant = (np.cross(unit[..., 0, :], unit[..., 1, :]) * unit[..., 2, :]).sum(axis=-1)
    angle = np.arccos(np.clip(13.5 * determinant, -1, 1)) / 3
    return (
        mean + 2 / 3 * von_mises * np.cos(angle + 2 * np.pi / 3),
        mean + 2 / 3 * von_mises * np.cos(angle),
        von_mises,
    )


class StressReadout:
    def __init__(self, readout: Readout, mechanics: Mechanics) -> None:
        self._readout, self._mechanics = readout, mechanics
        self._kernel, self._space = readout.kernel, readout.space
        self._volumes = self._space.attached(quadrature_volumes)
        self._has_strength = any("tensile_strength" in material for material in self._kernel.materials)
        none_yet = asdict(Peak(layer=self._kernel.materials[0].name))
        # The sizes are the largest stress, the largest strain, and the stress if the kernel could not move at all.
        self.notes: dict[str, Any] = {"peak_tension": none_yet, "peak_strength_ratio": none_yet, "sizes": np.zeros(3)}

    def row(self, time: float, unknowns: Floats, track: bool = True) -> dict[str, float]:
        """The stress columns from unknowns [field, cell, node]. With `track`, the peaks take note of them."""
        comm = self._space.comm
        deformation = self._mechanics.deform(time, unknowns)
        sums, largest, peaks = collectively(comm, lambda: self._local_part(deformation))
        strain, volume, *at_points = global_sum(comm, sums)
        tension, ratio = (max(offers) for offers in zip(*comm.allgather(peaks), strict=True))
        if track:
            for key, peak in (("peak_tension", tension), ("peak_strength_ratio", ratio)):
                if peak.value > self.notes[key]["value"]:
                    self.notes[key] = asdict(peak)
            self.notes["sizes"] = np.maximum(self.notes["sizes"], global_max(comm, largest))
        row = {"max_tensile_stress": max(tension.value, 0.0), "volume_strain": strain / volume}
        for probe, (radial, hoop) in zip(self._kernel.probes, np.reshape(at_points, (-1, 2))[1:], strict=True):
            row |= {f"{probe.name}.radial_stress": radial, f"{probe.name}.hoop_stress": hoop}
        return row

    def _local_part(self, deformation: Deformation) -> tuple[Floats, Floats, tuple[Peak, Peak]]:
        readout, search = self._readout, self._space.attached(search_points)
        at_points = np.zeros((len(readout.targets), 2))
        for place, stress in zip(readout.places, deformation.stress(readout.points), strict=True):
            at_points[place] = self._radial_and_hoop(stress, readout.targets[place])
        strain = self._volumes @ deformation.volume_strain(self._space.attached(quadrature_points))
        least, most, _ = principal_range(deformation.stress(search))
        state, swelling = self._mechanics.swelling(search, deformation.time, deformation.unknowns)
        ratio = np.nan_to_num(most / state["tensile_strength"]) if self._has_strength else most[:0]
        sizes = (np.maximum(most, -least), swelling / 3, state.moduli[0] * swelling)
        peaks = self._peak(most, search, deformation.time), self._peak(ratio, search, deformation.time)
        sums = np.concatenate([[strain, self._volumes.sum()], at_points.ravel()])
        return sums, np.array([np.abs(size).max(initial=0.0) for size in sizes]), peaks

    def _peak(self, values: Floats, points: Points, time: float) -> Peak:
        if not len(values):
            return Peak(-np.inf)
        at = int(values.argmax())
        point = self._space.frame.embed(points.coordinates[at].round(9)) * self._kernel.body.size
        return Peak(float(values[at]), time, tuple(point.tolist()), self._kernel.materials[points.regions[at]].name)

    def _radial_and_hoop(self, stress: Floats, target: Floats) -> tuple[float, float]:
        """Along the ray from the centre and the mean across it; in a cylinder, about its axis."""
        body, ray = self._kernel.body, np.pad(target, (0, 3 - len(target)))
        if isinstance(body, Body) and body.shape.kind == "cylinder":
            axial = int(np.abs(self._space.frame.embedding[:, 2]).argmax())
            ray[axial] = 0
        ray = ray / np.linalg.norm(ray) if ray.any() else np.eye(3)[0]
        radial = float(ray @ stress @ ray)
        if isinstance(body, Body) and body.shape.kind == "cylinder":
            return radial, float(np.trace(stress) - radial - stress[axial, axial])
        return radial, float(np.trace(stress) - radial) / 2

    def scales(self, history: History) -> dict[str, float]:
        # Where swelling is uniform there is no stress, and its round-off must not count as an error.
        largest_stress, largest_strain, stress_if_held = self.notes["sizes"].tolist()
        stress = max(largest_stress, 1e-4 * stress_if_held, 1e-12)
        strain = max(float(np.abs(history["volume_strain"]).max()), 1e-2 * largest_strain, 1e-15)
        scales = {name: STRESS_ALLOWANCE * stress for name in history if name.endswith("stress")}
        return scales | {"volume_strain": STRESS_ALLOWANCE * strain}

    def facts(self) -> dict[str, Any]:
        peaks = ["peak_tension"] + ["peak_strength_ratio"] * self._has_strength
        return {key: self.notes[key] for key in peaks} | {"largest_strain": float(self.notes["sizes"][1])}

    def warnings(self) -> tuple[str, ...]:
        return strain_warning(self.notes["sizes"][1])

    def fields(self, time: float, unknowns: Floats) -> tuple[dict[str, Floats], float]:
        """Fields at the points of the readout's subdivision, and the strain along endless axes."""
        space, size, points = self._space, self._kernel.body.size, self._readout.subdivision
        deformation = self._mechanics.deform(time, unknowns)
        stress = deformation.stress(points) * (time > 0)
        padding = ((0, 0), (0, 3 - space.frame.dimension))
        displacement = np.pad(points.values(space.element, deformation.displacement), padding)
        if not space.frame.folded:
            displacement -= self._rigid_motion(deformation, points.coordinates)
        _, most, von_mises = principal_range(stress)
        fields = {
            "displacement": displacement * size * (time > 0),
            "stress": stress,
            "max_principal_stress": most,
            "von_mises_stress": von_mises,
        }
        if moisture := self._kernel.field("moisture"):
            gradient = points.gradients(space.element, unknowns[-1]) * moisture.scale[points.regions, None]
            fields["moisture_gradient"] = np.pad(gradient / size, padding)
        return fields, deformation.stretch * (time > 0)

    def _rigid_motion(self, deformation: Deformation, at: Floats) -> Floats:
        """The shift and turn nearest to the displacement, which the supports chose at will."""

        def motions(coordinates: Floats) -> Floats:
            shifts = np.broadcast_to(np.eye(3), (len(coordinates), 3, 3))
            return np.concatenate([shifts, np.cross(np.eye(3), coordinates[:, None])], axis=1)

        points = self._space.attached(quadrature_points)
        basis, moved = (
            motions(points.coordinates),
            points.values(self._space.element, deformation.displacement),
        )
        gram = global_sum(self._space.comm, np.einsum("p,pix,pjx->ij", self._volumes, basis, basis))
        overlap = global_sum(self._space.comm, np.einsum("p,pix,px->i", self._volumes, basis, moved))
        return np.linalg.solve(gram, overlap) @ motions(at)


def strain_warning(largest: float) -> tuple[str, ...]:
    if largest <= SMALL_STRAIN:
        return ()
    return (f"The strain reaches {largest:.0%}. The theory is for small strain, so the stresses are only a guide.",)
