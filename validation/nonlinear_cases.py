"""Is the error estimate honest on nonlinear problems? Seeded random cases against finite volumes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .exact import finite_volumes as volumes
from .exact.finite_volumes import Exposure, Grain, Grid
from .findings import Findings, at_times, solved
from .trials import Trial, between, findings_of

# Every ten seeds hold this mix.
KINDS: tuple[str, ...] = ("diffusion", "sorption", "stress", "conduction", "bed")
KINDS += ("diffusion", "condensation", "stress", "diffusion", "bed")
# The reference is refined until its own error is this share of the tolerance, or until it has been doubled so often.
_REFERENCE_SHARE, _DOUBLINGS = 0.2, 6


@dataclass(frozen=True)
class Experiment:
    physics: list[str]
    grain: Grain
    air: Exposure
    times: Any
    # The lowest and the highest value that drives each field, and the quantity and value of the target.
    ranges: dict[str, Any]
    target: tuple[str, float]


def _grain(random: np.random.Generator, is_plain: bool) -> Grain:
    """A `plain` one is a sphere of one layer."""
    count, radius = 1 if is_plain else int(random.integers(1, 3)), between(random, 1e-3, 5e-3)
    radii = radius * np.array([random.uniform(0.6, 0.97), 1])[-count:]
    diffusivity = np.array([between(random, 1e-11, 3e-10) for _ in radii])
    conductivity = np.array([between(random, 0.05, 0.5) for _ in radii])
    partition = np.array([1, random.uniform(0.5, 1.2)])[:count]
    power = 2 if is_plain else int(random.choice([0, 1, 2, 2]))
    return Grain(power, radii, diffusivity, conductivity, partition, random.uniform(15, 30), random.uniform(0.12, 0.35))


def _rows(random: np.random.Generator, end: float) -> Any:
    return np.unique([*end * 10 ** random.uniform(-2, 0, random.integers(0, 5)), end])


def _diffusion(random: np.random.Generator, has_stress: bool) -> Experiment:
    grain = _grain(random, has_stress)
    change = random.choice([-1, 1]) * grain.moisture * random.uniform(0.3, 0.9)
    ratio = between(random, *((0.01, 100) if has_stress else (1e-4, 1e4)))
    grain = replace(grain, by_moisture=np.log(ratio) / change)
    if has_stress:
        grain = replace(grain, modulus=3e8, of_modulus=-np.log(between(random, 1.5, 20)) / abs(change))
    radius, typical = grain.radii[-1], grain.diffusivity.min() * (ratio - 1) / np.log(ratio)
    is_dirichlet = not has_stress and random.random() < 0.3
    transfer = np.inf if is_dirichlet else between(random, 0.5, 300) * typical / radius
    air = Exposure([(0, grain.temperature)], mass_transfer=transfer, equilibrium_moisture=grain.moisture + change)
    times, ranges = (
        _rows(random, between(random, 0.02, 1) * radius**2 / typical),
        [grain.moisture, grain.moisture + change],
    )
    target = grain.partition.min() * grain.moisture - abs(change) * random.uniform(0.05, 0.6)
    physics = ["moisture", *["stress"] * has_stress]
    return Experiment(physics, grain, air, times, {"moisture": ranges}, ("moisture", max(target, 0.01)))


def _conduction(random: np.random.Generator) -> Experiment:
    """A hot pulse that falls between the rows."""
    grain, values = _grain(random, False), [random.uniform(0, 60), random.uniform(70, 95), random.uniform(0, 40)]
    grain = replace(grain, of_conductivity=random.uniform(-0.03, 0.03), of_capacity=random.uniform(-0.005, 0.02))
    resistance = grain.radii[-1] / grain.conductivity.min()
    end = between(random, 0.3, 30) * grain.radii[-1] * 2.75e6 * resistance
    starts = end * np.cumsum([0, random.uniform(0.1, 0.6), between(random, 1e-3, 0.3)])
    air = Exposure(list(zip(starts, values, strict=True)), between(random, 0.1, 50) / resistance)
    target = grain.temperature + 0.4 * (values[0] - grain.temperature)
    ranges = {"temperature": [grain.temperature, *values]}
    return Experiment(["heat"], grain, air, _rows(random, end), ranges, ("temperature", target))


def _sorption(random: np.random.Generator, kind: str) -> Experiment:
    grain, is_cold = _grain(random, kind == "bed"), kind == "condensation"
    grain = replace(grain, by_temperature=random.uniform(0.02, 0.05), by_moisture=random.uniform(0, 8))
    grain = replace(grain, temperature=random.uniform(2, 10)) if is_cold else grain
    warmth = random.uniform(25, 45) if is_cold else random.uniform(8, 70)
    humidity = random.uniform(0.6, 0.9) if is_cold else random.uniform(0.06, min(0.8, 8 / warmth))
    air = Exposure([(0, warmth)], between(random, 15, 150), humidity_ratio=volumes.humidity_over(warmth, humidity))
    end = between(random, 600, 40_000)
    if kind == "bed":
        speed, units = between(random, 0.05, 0.5), between(random, 1, 30)
        height = units * speed * 1100 * grain.radii[-1] / (1.8 * air.heat_transfer)
        air, end = replace(air, height=height, speed=speed), between(random, 0.3, 20) * 1500 * height / speed
    a, b, c = volumes.HENDERSON
    equilibrium = (-np.log(1 - humidity) / (a * (warmth + c))) ** (1 / b) / 100
    ranges = {"temperature": [grain.temperature, warmth], "moisture": [grain.moisture, equilibrium]}
    if kind == "bed":
        first = volumes.humidity_over(grain.temperature, volumes.activity_of(grain.temperature, grain.moisture))
        ranges["ratio"] = [first, air.humidity_ratio]
    target = grain.temperature + random.uniform(0.2, 0.7) * (warmth - grain.temperature)
    return Experiment(["heat", "moisture"], grain, air, _rows(random, end), ranges, ("temperature", target))


def case_of(experiment: Experiment) -> dict[str, Any]:
    grain, air, physics = experiment.grain, experiment.air, experiment.physics
    warming, layers = f"(T - {grain.temperature:.17g})", []
    for index, partition in enumerate(grain.partition):
        wetting = f"(X / {partition:.17g} - {grain.moisture:.17g})"
        exponent = f"{grain.by_moisture:.17g} * {wetting}" + f" + {grain.by_temperature:.17g} * {warming}" * (
            "heat" in physics
        )
        formulas = {
            "diffusivity": f"{grain.diffusivity[index]:.17g} * exp({exponent})",
            "conductivity": f"{grain.conductivity[index]:.17g} * exp({grain.of_conductivity:.17g} * {warming})",
            "youngs_modulus": f"{grain.modulus:.17g} * exp({grain.of_modulus:.17g} * {wetting})",
        }
        layer = {"extent": grain.radii[index] / grain.radii[-1], "partition": partition}
        layers.append(layer | {name: {"formula": formula} for name, formula in formulas.items()})
    size = {"radius": grain.radii[-1]} if grain.power else {"thickness": 2 * grain.radii[-1]}
    heat = {"formula": f"{grain.specific_heat} * (1 + {grain.of_capacity:.17g} * {warming})"}
    case: dict[str, Any] = {
        "physics": physics,
        "grain": {"shape": ("slab", "cylinder", "sphere")[grain.power], "layers": layers, "density": grain.density}
        | size,
        "grain.specific_heat": heat if grain.of_capacity else grain.specific_heat,
        "grain.poisson_ratio": volumes.POISSON_RATIO,
        "grain.moisture_expansion": volumes.EXPANSION,
        "initial": {"temperature": grain.temperature, "moisture": grain.moisture},
        "air": {"temperature": {"steps": air.steps}, "equilibrium_moisture": air.equilibrium_moisture},
        "surface": {"heat_transfer": air.heat_transfer, "mass_transfer": air.mass_transfer},
        "target": dict([experiment.target]),
    }
    if air.humidity_ratio is not None:
        case["air"] = {"temperature": air.steps[0][1], "humidity_ratio": air.humidity_ratio}
        case["grain.isotherm"] = {"model": "modified-henderson"} | dict(zip("abc", volumes.HENDERSON, strict=True))
    if air.height:
        case["air"] |= {"velocity": air.speed, "density": volumes.DRY_AIR_DENSITY}
        case["bed"] = {"shape": "column", "height": air.height, "porosity": volumes.POROSITY}
        case["probes"] = [{"name": "middle", "height": air.height / 2}]
    return case | at_times(experiment.times)


def _answers_on(experiment: Experiment, fineness: int, accuracy: float) -> dict[str, Any]:
    """The columns after time 0 and the summary's answers, on one grid."""
    air, end, (quantity, goal) = experiment.air, experiment.times[-1], experiment.target
    grid = Grid(experiment.grain, air, (10 if air.height else 24) * fineness, 16 * fineness)
    at, starts = grid.solve(end, accuracy), [start for start, _ in air.steps]
    states = at(experiment.times)
    columns, prefix = grid.columns(states), "middle." * bool(air.height)
    found = {prefix + name: values[:, grid.positions // 2] for name, values in columns.items()} | grid.means(states)
    found = {name: values for name, values in found.items() if name.rpartition("_")[2] in experiment.ranges}
    if "heat" in experiment.physics:
        found["hottest_grain"] = volumes.peak_of(lambda times: at(times)[..., :-1, 0].max(axis=(1, 2)), starts, end)
    if "stress" in experiment.physics:
        found["max_tensile_stress"] = grid.stresses(states).max(axis=(0, 2))
        found["peak_tension"] = volumes.peak_of(lambda times: grid.stresses(at(times)).max(axis=(0, 2)), starts, end)
        found["stress_size"] = volumes.peak_of(
            lambda times: abs(grid.stresses(at(times))).max(axis=(0, 2)), starts, end
        )
    if air.height:
        found["outlet_temperature"], found["outlet_humidity_ratio"] = grid.air_in(states[:, -1])
        warmth, wetness = columns["mean_temperature"][-1], columns["mean_moisture"][-1]
        found |= {"warmest_spot": warmth.max(), "coldest_spot": warmth.min()}
        found |= {"wettest_layer": wetness.max(), "driest_layer": wetness.min()}
    sign = 1 if quantity == "moisture" or goal < experiment.grain.temperature else -1
    crossing = volumes.crossing_of(lambda times: sign * (grid.means(at(times))[f"mean_{quantity}"] - goal), end)
    return found | {f"time_to_target_{quantity}": crossing}


def _errors(experiment: Experiment, reference: dict[str, Any], other: dict[str, Any]) -> dict[str, float]:
    """In the measure that docs/models.md states."""
    spans = {}
    for quantity, driving in experiment.ranges.items():
        columns = [values for name, values in reference.items() if name.endswith(quantity) and "target" not in name]
        spans[quantity] = max(np.ptp(driving), np.ptp(np.hstack([driving[0], *columns])))
    spans |= dict.fromkeys(("grain", "spot"), spans.get("temperature", 0)) | {"layer": spans.get("moisture", 0)}
    spans |= dict.fromkeys(("stress", "tension"), 10 * reference.get("stress_size", 0))
    return {
        name: float(
            np.max(abs(other[name] - values)) / (10 * values if "target" in name else spans[name.rpartition("_")[2]])
        )
        for name, values in reference.items()
        if name != "stress_size"
    }


def _reference(experiment: Experiment, tolerance: float) -> tuple[dict[str, Any], float]:
    """The extrapolated answers, and how much the last doubling of the grid changed them."""
    accuracy = min(1e-5, tolerance / 300)
    fine, best, reference_error = _answers_on(experiment, 1, accuracy), dict[str, Any](), np.inf
    for doubling in range(1, _DOUBLINGS - bool(experiment.air.height)):
        coarse, fine, before = fine, _answers_on(experiment, 2**doubling, accuracy), best
        best = {name: values + (values - coarse[name]) / 3 for name, values in fine.items()}
        if (
            before
            and (reference_error := max(_errors(experiment, best, before).values())) < _REFERENCE_SHARE * tolerance
        ):
            break
    return best, reference_error


def experiment_of(seed: int) -> tuple[str, Experiment, float]:
    """Also gives its kind and its tolerance."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    tolerance = between(random, 1e-4 if kind == "bed" else 1e-5, 1e-2)
    if kind in ("diffusion", "stress"):
        return kind, _diffusion(random, kind == "stress"), tolerance
    return kind, _conduction(random) if kind == "conduction" else _sorption(random, kind), tolerance


def trial(seed: int) -> Trial:
    kind, experiment, tolerance = experiment_of(seed)
    result = solved(case_of(experiment) | {"solver.tolerance": tolerance})
    (reference, reference_error), summary = _reference(experiment, tolerance), result.summary
    ours: dict[str, Any] = {name: values[1:] for name, values in result.history.items()}
    for name in reference.keys() & summary.keys():
        ours[name] = summary[name]["value"] if isinstance(summary[name], dict) else summary[name] or result.times[-1]
    worst, error = max(_errors(experiment, reference, ours).items(), key=lambda pair: pair[1])
    return Trial(
        seed, kind, tolerance, error, summary["error_estimate"], summary["tolerance_met"], worst, reference_error
    )


def error_estimate(count: int = 10) -> Findings:
    return findings_of("True errors of nonlinear random cases", [trial(seed) for seed in range(count)])
