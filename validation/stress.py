"""Checks of stress in a kernel."""

from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from .exact import kernels, laplace
from .exact.stresses import sphere_stress
from .findings import RADIUS, Findings, Line, at_times, solved

DRYING = {
    "physics": ["moisture", "stress"],
    "grain": {
        "shape": "sphere", "radius": RADIUS, "density": 1300, "diffusivity": 1e-10,
        "youngs_modulus": 6e8, "poisson_ratio": 0.3, "moisture_expansion": 0.1,
    },
    "initial": {"moisture": 0.24},
    "air": {"equilibrium_moisture": 0.12},
    "surface": {"mass_transfer": 3e-7},
    "time": {"end": 3600, "outputs": [3600]},
    "output": {"fields": False},
}  # fmt: skip
_POINTS = RADIUS * np.array([0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 1.0])
_CORE = {"extent": 0.9, "diffusivity": 1e-10, "youngs_modulus": 6e8, "poisson_ratio": 0.3, "moisture_expansion": 0.1}
_SHELL = {"extent": 1, "diffusivity": 3e-11, "youngs_modulus": 15e8, "poisson_ratio": 0.25, "moisture_expansion": 0.04}


def _exact_stress(layers: list[dict[str, float]]) -> tuple[Any, Any]:
    """Radial and hoop stress after an hour, where the coupling acts through the reduced diffusivity."""
    value = {key: np.array([layer.get(key, 0.0) for layer in layers]) for key in (*_CORE, "strain_diffusivity")}
    ratio, expansion, radii = value["poisson_ratio"], value["moisture_expansion"], RADIUS * value["extent"]
    reduced = value["diffusivity"] - (1 + ratio) / (1 - ratio) * expansion * value["strain_diffusivity"]
    body = kernels.LayeredBody(2, radii, np.ones(len(layers)), reduced, 3e-7)

    def change(radii: Any) -> Any:
        return np.array([laplace.steps_response(lambda s, r=r: body.at(r, s), [(0, -0.12)], [3600])[0] for r in radii])  # type: ignore[misc]

    profiles = [Chebyshev.interpolate(change, 24, ends) for ends in zip([0, *radii], radii, strict=False)]
    return sphere_stress(radii, value["youngs_modulus"], ratio, lambda r, k: expansion[k] * profiles[k](r), _POINTS)


def spheres() -> Findings:
    found = Findings("Stress in a drying core–shell sphere after an hour", ("r/R", "stress, MPa"))
    direction = np.array([0.48, -0.6, 0.64])
    probes = [{"name": f"p{index}", "point": radius * direction} for index, radius in enumerate(_POINTS)]
    coupled = [_CORE | {"strain_diffusivity": 2e-10}, _SHELL | {"strain_diffusivity": 1e-10}]
    tolerances = {"radial": 1e-6, "axisymmetric": 1e-4, "3d": 1e-3}
    for name, layers, methods in (
        ("uniform", [_CORE | {"extent": 1}], ["radial"]),
        ("uniform, ν = 0.49", [_CORE | {"extent": 1, "poisson_ratio": 0.49}], ["radial", "axisymmetric", "3d"]),
        ("core and shell", [_CORE, _SHELL], ["radial", "3d"]),
        ("core and shell, two-way", coupled, ["radial", "axisymmetric"]),
    ):
        exact = np.array(_exact_stress(layers))
        for method in methods:
            solver = {"method": method, "tolerance": tolerances[method]}
            history = solved({"grain.layers": layers, "probes": probes, "solver": solver}, DRYING).history
            ours = np.array(
                [[history[f"{probe['name']}.{part}_stress"][-1] for probe in probes] for part in ("radial", "hoop")]
            )
            error = np.abs(ours - exact).max() / np.abs(exact).max()
            found.at_most(f"{name}, {method}", error, 10 * tolerances[method])
    parts = enumerate(("radial", "hoop"))
    found.lines += [Line(part, _POINTS / RADIUS, ours[row] / 1e6, exact[row] / 1e6) for row, part in parts]

    ellipsoid = {"grain.shape": "ellipsoid", "grain.radius": None, "grain.semi_axes": [3.4e-3, 1.6e-3, 1.4e-3]}
    history = solved(ellipsoid | at_times([1e6]), DRYING).history
    left = history["max_tensile_stress"][-1] / (6e8 * 0.012)
    found.at_most("evenly dried ellipsoid: stress over E × strain", left, 1e-8)
    found.at_most("evenly dried ellipsoid: volume strain", abs(history["volume_strain"][-1] / -0.036 - 1), 1e-8)
    return found
