"""The grain that a bed or a dryer starts with: as it is loaded, as an earlier run left it, or as its cables read."""

import numpy as np

from ...model.arrays import Floats
from ...model.case.start.end_state import EndState
from ..fem.air_space import AirSpace
from ..fem.stored import evaluated
from ..kernel.handover import radii_in
from ..runtime.parallel import global_sum
from .kernels import BedKernels
from .problem import Bed


def _in_basis(kernels: BedKernels, index: int, profiles: Floats, means: Floats) -> Floats:
    """[profile, function]: the nearest to a field's profiles [profile, radius], with just their means."""
    basis, is_used, radii = kernels.basis, kernels.is_unknown[index], radii_in(kernels.kernel.body)[0]
    roots, found = np.sqrt(basis.weights)[:, None], np.zeros((len(profiles), len(is_used)))
    at_points = np.array([np.interp(np.nan_to_num(basis.r), radii, profile) for profile in profiles])
    found[:, is_used] = np.linalg.lstsq(roots * basis.values[:, is_used], roots * at_points.T)[0].T
    weights = kernels.mean_weights[index]
    found[:, 0] += (means - found @ weights) / weights[0]
    return found


def _in_earlier_mesh(bed: Bed, state: EndState, points: Floats) -> Floats:
    """That may have had fewer dimensions."""
    dimension = state.arrays["points"].shape[1]
    return points if dimension == points.shape[1] else bed.shape.positions(points)[:, 2 - dimension : 2]


def _from_earlier_run(bed: Bed, space: AirSpace, kernels: BedKernels, states: Floats) -> dict[str, Floats]:
    """Changes the kernels [node, field, function], and gives the air if that is known too."""
    assert bed.case.handover is not None
    state, is_in_place = bed.case.handover.state, bed.case.handover.is_in_place
    shared = [(index, name) for index, name in enumerate(bed.kernel.names) if name in state.names]
    if not is_in_place:
        for index, name in shared:
            # Later loads are fresh, and a zone may have its own start.
            is_own = [bool(region.arrival) or name in dict(region.start) for region in bed.shape.regions]
            share = 1 - np.array(is_own) @ space.region_shares
            mixed = _in_basis(kernels, index, state.of("mixed", name)[None], np.array([state.mean(name)]))
            states[:, index] += share[:, None] * (mixed - kernels.rest[index])
        return {}
    points = _in_earlier_mesh(bed, state, space.coordinates)
    values = evaluated(state.arrays, state.arrays["values"], points)
    volumes = space.volumes * (1 - space.porosity)
    for index, name in shared:
        change = _in_basis(kernels, index, state.arrays["table"], state.of("mean_weights", name))
        states[:, index] = values[:, state.names.index(name)] @ change
    if "moisture" in {*bed.kernel.names} & {
        *state.names
    }:  # Interpolation between two meshes does not quite conserve water.
        index = bed.kernel.names.index("moisture")
        weights = kernels.mean_weights[index]
        mean = np.divide(*global_sum(space.comm, [volumes @ states[:, index] @ weights, volumes.sum()]))
        states[:, index, 0] += (state.mean("moisture") - mean) / weights[0]
    is_same_air = state.about["air"] == list(bed.air.names) and not bed.readings
    air = evaluated(state.arrays, state.arrays["air"], points).T if is_same_air else ()
    return dict(zip(bed.air.names, air, strict=False))


def between_probes(bed: Bed, readings: dict[str, float], points: Floats) -> Floats:
    """Straight between the sensors of each cable, and then between the cables. Beyond them the last value holds."""
    cables: dict[tuple[float, ...], list[tuple[float, float]]] = {}
    for probe, place in zip(bed.case.probes, bed.probe_points.round(6).tolist(), strict=True):
        if probe.name in readings:
            cables.setdefault(tuple(place[:-1]), []).append((place[-1], readings[probe.name]))
    along = []
    for plan in sorted(cables):
        heights, which = np.unique([height for height, _ in cables[plan]], return_inverse=True)
        means = np.bincount(which, [value for _, value in cables[plan]]) / np.bincount(which)
        along.append(np.interp(points[:, -1], heights, means))
    plans = np.array(sorted(cables))
    if points.shape[1] == 2:
        weights = np.array([np.interp(points[:, 0], plans[:, 0], unit) for unit in np.eye(len(plans))])
    else:
        weights = 1 / (((points[:, :-1] - plans[:, None]) ** 2).sum(axis=-1) + 1e-9)
    found: Floats = np.average(along, axis=0, weights=weights)
    return found


def _misfits(bed: Bed, readings: dict[str, float]) -> dict[str, float]:
    """By how much each reading passes the temperature that the bed would start with otherwise."""
    found, handover = np.full(len(bed.probe_points), bed.kernel.start["temperature"]), bed.case.handover
    if handover and handover.is_in_place and "temperature" in (state := handover.state).names:
        means = state.of("values", "temperature") @ state.of("mean_weights", "temperature")
        found = evaluated(state.arrays, means, _in_earlier_mesh(bed, state, bed.probe_points))
    at_probes = dict(zip((probe.name for probe in bed.case.probes), found.tolist(), strict=True))
    return {name: reading - at_probes[name] for name, reading in readings.items()}


def first_values(bed: Bed, space: AirSpace, kernels: BedKernels) -> Floats:
    """[row, node]."""
    # The room for a later load is filled with the air of the first.
    beneath = np.where(bed.loads_by(0.0)[space.regions], space.regions, 0)
    air = np.array([list(bed.first_air(start).values()) for start in bed.starts])[beneath].T
    solids = space.region_shares * (1 - space.porosities[:, None]) / (1 - space.porosity)
    loaded = np.array([[start[name] for start in bed.starts] for name in bed.kernel.names])
    states = np.zeros((space.layout.owned, *kernels.is_unknown.shape))
    states[..., 0] = (loaded[:, :1] + (loaded - loaded[:, :1]) @ solids).T
    known = _from_earlier_run(bed, space, kernels, states) if bed.case.handover else {}
    if readings := bed.readings:
        states[:, 0, 0] += between_probes(bed, _misfits(bed, readings), space.coordinates)
    if bed.case.handover or readings:
        at_surface = dict(zip(bed.kernel.names, states[..., 0].T, strict=True))
        pore_air = np.array(np.broadcast_arrays(*(known or bed.first_air(at_surface)).values(), states[:, 0, 0])[:-1])
        air = np.where(beneath == space.regions, pore_air, air)
    return np.vstack([air, states.transpose(1, 2, 0)[kernels.is_unknown]])


def inherited_ranges(bed: Bed) -> dict[str, tuple[float, float]]:
    """Of the unknowns with which the grain starts, where [initial] does not tell."""
    handover, readings, found = bed.case.handover, bed.readings, {}
    for name in (name for name in bed.kernel.names if handover and name in handover.state.names):
        assert handover is not None
        state = handover.state
        values = (
            state.of("values", name) @ state.arrays["table"][:, ::32]
            if handover.is_in_place
            else state.of("mixed", name)
        )
        found[name] = float(values.min()), float(values.max())
    if readings:
        misfits, start = _misfits(bed, readings).values(), bed.kernel.start["temperature"]
        low, high = found.get("temperature", (start, start))
        found["temperature"] = low + min(misfits), high + max(misfits)
    return found
