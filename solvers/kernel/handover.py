"""The inside of a kernel as it is handed from one run to the next: its unknowns at fixed radii."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ...geometry.mesh_body import MeshBody
from ...geometry.shapes import Body
from ...model.arrays import Floats, Integers
from ...model.case.case import Case
from ...model.case.display import display_of
from ...model.case.start.end_state import EndState
from ...model.case.start.handover import record_of
from ...model.schema.profiles import Profile
from ...model.severity import Remark
from ..physics.medium import Medium

if TYPE_CHECKING:
    from .problem import Kernel

# In each layer. Straight lines between them follow a smooth profile to 3e-5 of its range.
_POINTS = 257
# Kernels whose sizes differ by a smaller share are the same, in one shape and in two that stand for it.
_SAME_SIZE, _SIMILAR_SIZE = 0.01, 0.4


def radii_in(body: Body | MeshBody) -> tuple[Floats, Integers]:
    """With their layers. They lie closer together towards each layer's boundaries."""
    bounds, spacing = np.append(0.0, body.extents), (1 - np.cos(np.linspace(0, np.pi, _POINTS))) / 2
    radii = (bounds[:-1, None] + np.outer(np.diff(bounds), spacing))[:, 1:].ravel()
    return np.append(0.0, radii), np.append(0, np.repeat(np.arange(len(bounds) - 1), _POINTS - 1))


def _size_of(body: Body | MeshBody) -> float:
    """That which a ball of isosurfaces shares with its kernel."""
    return float(body.volume / body.surface_area)


def end_state(kernel: "Kernel", time: float, mixed: Floats, means: Floats, **arrays: Any) -> EndState:
    """From the mean kernel [field, radius], and the means of its fields as a history shows them."""
    case, units = (
        kernel.case,
        {field.name: kernel.uniform_row(field)[field.column("mean")] for field in kernel.exchanged},
    )
    given = {name: getattr(case.initial, name) for name in ("temperature", "moisture")}
    material, calendar = case.supply.crop.name if case.supply else None, case.weather.calendar if case.weather else None
    about = record_of(case.resolved(), material, calendar, time) | {
        "elapsed": case.elapsed + time,
        "moisture_unit": display_of(case).moisture,
        "units": dict(display_of(case).variables),
        "names": kernel.names,
        "size": _size_of(kernel.body),
        "extents": np.asarray(kernel.body.extents).tolist(),
        "reference": {name: kernel.start.get(name, float(value(0.75))) for name, value in given.items() if value},
        "mixed_reference": {name: float(mean / unit) for (name, unit), mean in zip(units.items(), means, strict=False)},
    }
    return EndState(about, {"radii": radii_in(kernel.body)[0], "mixed": mixed, "means": means} | arrays)


def inherited_profiles(case: Case, body: Body | MeshBody, medium: Medium) -> dict[str, Profile]:
    """Of the mean kernel of the earlier run, for the fields that both have. Refuses another grain."""
    if case.handover is None:
        return {}
    state, size = case.handover.state, _size_of(body)
    if abs(state.about["size"] / size - 1) > (
        _SAME_SIZE if state.about["shape"] == case.grain.shape else _SIMILAR_SIZE
    ):
        sizes = f"{1e3 * state.about['size']:.3g} mm, and these {1e3 * size:.3g} mm"
        raise case.refusal(
            "initial.result", f"is of another grain: its kernels have a volume over their surface of {sizes}"
        )
    if len(extents := state.about["extents"]) != len(body.extents) or not np.allclose(
        extents, body.extents, _SAME_SIZE
    ):
        raise case.refusal("initial.result", "is of another grain: its kernels have other layers")
    if "relaxation_rate" in medium.initial:
        raise case.refusal("initial.result", "holds no viscous strain, so a stress that relaxes needs one unbroken run")
    radii, found = tuple(radii_in(body)[0].tolist()), {}
    for name in (name for name in medium.names if name in state.names):
        values = state.of("mixed", name)
        if isinstance(body, MeshBody):  # It has no radius.
            values = np.average(values, weights=np.square(radii) * np.gradient(radii), keepdims=True)
        found[name] = Profile(radii, tuple(values.tolist())) if np.ptp(values) else Profile(values=(float(values[0]),))
    return found


def handover_warnings(case: Case, names: list[str]) -> Iterator[str]:
    if case.handover is None:
        return
    state, is_in_place = case.handover.state, case.handover.is_in_place
    for name in (name for name in ("temperature", "moisture", "storage_used") if name in state.names):
        if case.is_typed(f"initial.{name}"):
            yield f"initial.{name} has no effect, since initial.result gives it."
    if dropped := [name.removeprefix("log ") for name in state.names if name not in names]:
        yield f"The earlier run's {', '.join(dropped)} is not followed in this one, whose case does not ask for it."
    if not is_in_place and state.about["place"]:
        problem = "The earlier run's bed had another outline, or was not full, so its grain is mixed on the way here."
        yield problem if case.bed else Remark(problem)
    if is_in_place and case.bed and any(zone.start for zone in case.bed.zones or ()):
        yield Remark("The zones start as the earlier run left them.")
