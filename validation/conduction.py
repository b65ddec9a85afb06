"""Checks of linear transport in one kernel."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .exact import kernels, laplace
from .findings import CAPACITY, CONDUCTIVITY, DIFFUSION_TIME, RADIUS, Findings, Line, at_times, solved, worst_error

SHAPES: dict[str, tuple[int, dict[str, Any]]] = {
    "sphere": (2, {}),
    "cylinder": (1, {"grain.shape": "cylinder"}),
    "slab": (0, {"grain.shape": "slab", "grain.radius": None, "grain.thickness": 2 * RADIUS}),
}
FOURIER = np.geomspace(1e-3, 3, 12)
_TOLERANCES = {"radial": 1e-6, "series": 1e-8, "axisymmetric": 1e-4, "3d": 1e-3}


def cooled(power: int, biot: float, fourier: Any = FOURIER) -> dict[str, Any]:
    return {f"{place}_temperature": 20 + 40 * share for place, share in kernels.series(power, biot, fourier).items()}


def cooling(biot: float, fourier: Any = FOURIER) -> dict[str, Any]:
    return at_times(fourier * DIFFUSION_TIME) | {"surface.heat_transfer": biot * CONDUCTIVITY / RADIUS}


def simple_shapes() -> Findings:
    found = Findings("A cooling sphere against its series", ("Fo", "mean temperature, °C"), ("log", "linear"))
    for name, (power, shape) in SHAPES.items():
        for method in _TOLERANCES if name == "sphere" else ("radial", "series"):
            tolerance, errors = _TOLERANCES[method], []
            for biot in (0.01, 0.1, 1, 10, 1000, np.inf) if method in ("radial", "series") else (0.01, 5, np.inf):
                result = solved(shape | cooling(biot) | {"solver.method": method, "solver.tolerance": tolerance})
                errors.append(worst_error(result, exact := cooled(power, biot), 40))
                if (name, method) == ("sphere", "radial") and biot != 1000:
                    ours = result.history["mean_temperature"][1:]
                    found.lines.append(Line(f"Bi = {biot:g}", FOURIER, ours, exact["mean_temperature"]))
            found.at_most(f"{name}, {method}, Bi = 0.01 to ∞", np.max(errors), tolerance)
    return found


def finite_shapes() -> Findings:
    """In a finite cylinder and a block, the excess is the product of those of the infinite bodies that cross there."""
    found = Findings("Finite shapes against products of series", ("Fo", "mean temperature, °C"), ("log", "linear"))
    fourier, cylinder = FOURIER[4:], SHAPES["cylinder"][1] | {"grain.length": 3 * RADIUS}
    block = SHAPES["slab"][1] | {"grain.sides": [3 * RADIUS, 5 * RADIUS]}
    for name, shape, factors in (
        ("cylinder, axisymmetric", cylinder, [(1, 1), (0, 1.5)]),
        ("cylinder, 3d", cylinder | {"solver.method": "3d"}, [(1, 1), (0, 1.5)]),
        ("block, 3d", block, [(0, 1), (0, 1.5), (0, 2.5)]),
    ):
        result = solved(shape | cooling(5, fourier))
        parts = [kernels.series(power, 5 * size, fourier / size**2) for power, size in factors]
        exact = {f"{at}_temperature": 20 + 40 * np.prod([part[at] for part in parts], 0) for at in ("mean", "center")}
        found.at_most(name, worst_error(result, exact, 40), 1e-3)
        found.lines.append(Line(name, fourier, result.history["mean_temperature"][1:], exact["mean_temperature"]))

    # With a uniform source and a fixed surface, an ellipsoid's steady field is a quadratic.
    axes = np.array([3.4e-3, 1.6e-3, 1.4e-3])
    rise = 1300 * 2000 / (2 * CONDUCTIVITY * (axes**-2).sum())
    ellipsoid = {"grain.shape": "ellipsoid", "grain.radius": None, "grain.semi_axes": axes, "grain.heat_source": 2000}
    result = solved(ellipsoid | at_times([1000]) | {"surface.heat_transfer": np.inf, "initial.temperature": 20})
    exact = {"center_temperature": 20 + rise, "mean_temperature": 20 + 0.4 * rise}
    found.at_most("heated ellipsoid, steady", worst_error(result, exact, rise), 1e-3)
    return found


def radial_columns(body: kernels.LayeredBody, name: str, respond: Callable[[Any], Any]) -> dict[str, Any]:
    """The mean, centre and surface of a body, given its response to the air for any transfer function."""
    transfers = {"mean": body.content, "center": partial(body.at, 0.0), "surface": partial(body.at, body.radii[-1])}
    return {f"{place}_{name}": respond(transfer) for place, transfer in transfers.items()}


def layered_sphere() -> Findings:
    found = Findings("Drying through bran and a hull of 2 %", ("time, h", "moisture, kg/kg"), ("log", "linear"))
    extents, density = np.array([0.9, 0.98, 1]), np.array([1400.0, 1200.0, 700.0])
    diffusivity, partition = np.array([1e-10, 2e-11, 2e-12]), np.array([1, 0.9, 0.6])
    times, dry_density = np.geomspace(60, 1e5, 10), density / (1 + 0.25 * partition)
    capacity = dry_density * partition
    body = kernels.LayeredBody(2, extents * RADIUS, capacity, capacity * diffusivity, capacity[-1] * 2e-7)
    exact = radial_columns(
        body, "moisture", lambda transfer: 0.25 + laplace.steps_response(transfer, [(0, -0.15)], times)
    )
    volumes = np.diff(extents**3, prepend=0)
    exact["mean_moisture"] *= (capacity @ volumes) / (dry_density @ volumes)
    exact["surface_moisture"] *= partition[-1]
    keys = ("extent", "density", "diffusivity", "partition")
    layers = [dict(zip(keys, row, strict=True)) for row in zip(extents, density, diffusivity, partition, strict=True)]
    case = {"physics": ["moisture"], "grain.layers": layers, "initial.moisture": 0.25, "air.equilibrium_moisture": 0.1}
    for method, tolerance in _TOLERANCES.items():
        solver = {"method": method, "tolerance": tolerance}
        result = solved(case | at_times(times) | {"surface.mass_transfer": 2e-7, "solver": solver})
        found.at_most(f"three layers, {method}", worst_error(result, exact, 0.15), tolerance)
        found.at_most(f"water balance, {method}", result.summary["water_balance"], 1e-8)
    found.lines += [Line(name, times / 3600, result.history[name][1:], exact[name]) for name in exact]
    return found


def _oscillating(biot: float, times: Any, phase: float = 0.7) -> tuple[dict[str, Any], dict[str, Any]]:
    """A case with the air at 60 + 15 sin(2πt / 40 s + phase), and its exact columns."""
    body = kernels.LayeredBody(2, [RADIUS], [CAPACITY], [CONDUCTIVITY], biot * CONDUCTIVITY / RADIUS)
    sine = {"mean": 60, "amplitude": 15, "period": 40, "phase": phase}
    case = cooling(biot) | at_times(times) | {"air.temperature": sine}
    return case, radial_columns(
        body, "temperature", lambda transfer: 60 + 15 * laplace.sine_response(transfer, 40, phase, times)
    )


def changing_air() -> Findings:
    found = Findings("A sphere whose surface oscillates, from rest", ("time, s", "temperature, °C"))
    times = np.linspace(2, 120, 60)
    for biot in (3, np.inf):
        case, exact = _oscillating(biot, times)
        for method, tolerance in _TOLERANCES.items():
            result = solved(case | {"solver.method": method, "solver.tolerance": tolerance})
            found.at_most(f"sine, Bi = {biot:g}, {method}", worst_error(result, exact, 30), tolerance)
    found.lines += [Line(name, times, result.history[name][1:], exact[name]) for name in exact]

    body = kernels.LayeredBody(2, [RADIUS], [CAPACITY], [CONDUCTIVITY], 200)
    ramp = [(0, 60), (15, 100), (51, 100), (55, 20)]
    pulses = [(start + at, size) for start in (0, 50, 100) for at, size in ((11, 80), (11.5, -80))]
    for name, signal, respond in (
        ("ramp", {"ramp": ramp}, lambda transfer: 60 + laplace.ramp_response(transfer, ramp, times)),
        (
            "short pulses",
            {"steps": [[0, 60], [11, 140], [11.5, 60]], "repeat": 50},
            lambda transfer: 60 + laplace.steps_response(transfer, pulses, times),
        ),
    ):
        exact = radial_columns(body, "temperature", respond)
        # A formula sends the same problem through the time stepper.
        for path, conductivity in (("modes", CONDUCTIVITY), ("steps", {"formula": f"{CONDUCTIVITY} + 0 * T"})):
            case = at_times(times) | {"air.temperature": signal, "grain.conductivity": conductivity}
            found.at_most(f"{name}, by {path}", worst_error(solved(case | {"solver.tolerance": 1e-5}), exact, 80), 1e-5)
    return found


def orders() -> Findings:
    found = Findings("Errors under refinement", ("relative cell size or step", "error, share of range"), ("log", "log"))
    fourier = np.array([0.1, 0.3])
    exact = {"mean_temperature": cooled(2, 5, fourier)["mean_temperature"]}
    for name, solver, counts, order in (
        ("radial, degree 1", {"degree": 1}, (8, 16, 32), 2),
        ("radial, degree 2", {"degree": 2}, (4, 8, 16), 4),
        ("grid", {"method": "grid"}, (8, 16, 32), 2),
    ):
        sizes = RADIUS / np.array(counts)
        results = (solved(cooling(5, fourier) | {"solver": solver | {"mesh_size": size}}) for size in sizes)
        errors = [worst_error(result, exact, 40) for result in results]
        found.order(f"space, mean: {name}", sizes, errors, order - 0.15, order + 0.15)
    case, exact = _oscillating(1, np.array([40.0, 60.0]), phase=0)
    for name, settings, steps, order in (
        ("stepper", {"tolerance": 1e-10, "mesh_size": RADIUS / 24}, (4, 2, 1), 4),
        ("grid's implicit Euler", {"method": "grid", "mesh_size": RADIUS / 100}, (1, 0.5, 0.25), 1),
    ):
        mean = {"mean_temperature": exact["mean_temperature"]}
        errors = [worst_error(solved(case | {"solver": settings | {"time_step": step}}), mean, 30) for step in steps]
        found.order(f"time: {name}", steps, errors, order * 0.9, order * 1.1)
    return found
