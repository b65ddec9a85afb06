"""Seasons in bins: the grain model for stores, the elements of 2D beds, and what a run makes of its levels.

The grain and the weather are made up.
"""

import gmsh
import numpy as np
import pytest
import random_bins
from support import case, case_file, command, largest_difference, run

import grainfem
from grainfem.geometry.beds.meshing import BedMesh
from grainfem.geometry.beds.shape import Face
from grainfem.geometry.cells import CellMesh
from grainfem.geometry.gmsh_model import gmsh_model, model_nodes
from grainfem.solvers import convergence
from grainfem.solvers.bed import simulation as bed_simulation
from grainfem.solvers.bed.air.flow import airflow
from grainfem.solvers.bed.answers.worst_grain import WORST_SHARE, WorstGrain
from grainfem.solvers.fem.air_space import AirSpace
from grainfem.solvers.forms.bed_air import diffusion
from grainfem.solvers.run import simulation_of
from grainfem.solvers.runtime.parallel import ALONE

HOURS = np.arange(24 * 6 + 1)
WEATHER = {"ramp": np.column_stack([3600 * HOURS, 10 - 5 * np.cos(HOURS * np.pi / 12) + np.sin(HOURS**2)]).tolist()}
COLUMN = {
    "grain": {"material": "wheat"},
    "bed": {"shape": "column", "height": 3},
    "initial": {"temperature": 25, "moisture": 0.16},
    "air": {"temperature": WEATHER, "relative_humidity": 0.65, "velocity": 0.01},
    "probes": [{"name": "p", "height": 0.3}],
    "time": {"end": "3 d", "every": "12 h"},
    "output": {"fields": False},
}
BIN = {"bed": {"shape": "bin", "radius": 1.5, "height": 2, "wall": {"heat_transfer": 10}}, "probes.p.offset": 1.0}
FAN_BY_PROBE = {"control": {"probe": "p", "relative_to_inlet": True, "on_above": 4, "off_below": 2}}
VITAMIN = {
    "variables": [
        {"name": "vitamin", "initial": 1, "rate": {"formula": "-2e-6 * exp(0.1 * T + 9 * (X - 0.3)) * vitamin"}}
    ]
}


@pytest.mark.parametrize(
    "changes",
    [
        VITAMIN,
        {
            "grain.material": "rough-rice",
            "grain.shape": "sphere",
            "grain.glass_transition": None,
            "solver.method": "store",
        },
        {
            "grain.diffusivity": {"formula": "1e-11 * exp(12 * (X - 0.16) + 0.05 * (T - 20))"},
            "physics": ["heat", "moisture", "respiration"],
        },
    ],
    ids=["a variable", "layers", "a diffusivity that varies"],
)
def test_a_few_polynomials_give_what_resolved_kernels_do(changes):
    changes = {"grain.shape": "sphere", "solver.tolerance": 2e-3} | changes
    few, resolved = run(changes, COLUMN), run(changes | {"solver.method": "radial"}, COLUMN)
    assert few.summary["is_store"] and "is_store" not in resolved.summary
    assert few.summary["unknowns"] < resolved.summary["unknowns"] and 0 < few.summary["method_error"] < 2e-3
    for name, error in few.summary["errors"].items():
        if name in resolved.history:
            allowed = error * 2e-3 / few.summary["error_estimate"]
            assert few[name] == pytest.approx(resolved[name], abs=allowed), name
    assert max(few.summary["energy_balance"], few.summary["water_balance"]) < 1e-9


@pytest.mark.parametrize(
    ("changes", "is_store"),
    [
        ({}, True),
        ({"bed.height": 0.05, "probes": [], "air.velocity": 0.5}, False),
        ({"time": {"end": 600, "every": 30}}, False),
        ({"grain.material": "potato", "initial.moisture": 4}, False),
        ({"physics": ["heat", "moisture", "stress"], "grain.shape": "sphere"}, False),
    ],
    ids=["a store", "a thin bed", "the first minutes", "large tubers", "stress"],
)
def test_the_time_scales_pick_the_grain_model(changes, is_store):
    assert simulation_of(case(changes, COLUMN)).problem.is_store == is_store


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"bed": None, "probes": []}, "is for the grain of a .bed."),
        ({"physics": ["heat", "moisture", "stress"], "grain.shape": "sphere"}, "computes no stress"),
    ],
)
def test_the_model_for_stores_is_refused_where_it_cannot_serve(changes, told):
    with pytest.raises(grainfem.InputError, match=f"solver.method.*{told}"):
        run(changes | {"solver.method": "store"}, COLUMN)


@pytest.mark.long
def test_a_bin_under_weather_agrees_with_finite_volumes():
    found = random_bins.trial(0, tolerance=5e-3)
    assert found.is_met and found.error < 2e-3 and found.reference_error < 2e-3


@pytest.mark.long
def test_a_rough_season_starts_from_a_coarser_level_and_still_meets_its_tolerance():
    found = random_bins.trial(2, tolerance=1e-2)
    assert found.is_met and found.error < found.estimate < 1e-2


def test_an_old_factorization_changes_no_result_and_keeps_the_balances(monkeypatch):
    changes = BIN | FAN_BY_PROBE | {"bed.natural_convection": True, "bed.dispersion": 1.6e-5, "solver.tolerance": 0.01}
    lagging = run(changes, COLUMN)
    monkeypatch.setattr("grainfem.solvers.bed.air.solver._MOST_STRETCH", 1.0)
    assert largest_difference(run(changes, COLUMN).history, lagging.history) < 3e-3
    assert max(lagging.summary["energy_balance"], lagging.summary["water_balance"]) < 1e-8


def test_a_run_may_stop_early_only_if_no_tolerance_is_typed(tmp_path, monkeypatch):
    peaked = BIN | {
        "bed.peak": 0.8,
        "bed.inlets": [{"side": "floor", "to": 0.8}],
        "time.end": "6 d",
        "output.units": "metric",
    }
    done = command("run", case_file(tmp_path, peaked, COLUMN), "-o", tmp_path / "out")
    summary, said = grainfem.open_result(tmp_path / "out").summary, " ".join(done.stdout.split())
    assert (done.returncode, summary["status"], summary["tolerance_met"], summary["stopped_early"]) == (
        0,
        "ok",
        False,
        True,
    )
    assert 1e-3 < summary["error_estimate"] <= 1e-2 and "NOT met" not in said
    assert f"{summary['errors']['mean_temperature']:.2g} K and" in said and "points of moisture" in said

    monkeypatch.setattr(bed_simulation, "_MUCH_WORK", 0)
    monkeypatch.setattr(convergence, "USEFUL_TOLERANCE", 1.0)
    quick = BIN | {"physics": ["heat"], "air.temperature": 10, "time": {"end": "20 h", "every": "10 h"}}
    free, typed = run(quick, COLUMN).summary, run(quick | {"solver.tolerance": 1e-3}, COLUMN).summary
    assert free["stopped_early"] and typed["tolerance_met"] and typed["unknowns"] > free["unknowns"]


def test_a_level_that_switches_its_fan_otherwise_is_run_again_with_the_finer_ones_fan():
    simulation = simulation_of(case(BIN | FAN_BY_PROBE | {"solver.tolerance": 0.01}, COLUMN))
    levels = [simulation.discretization(level, simulation.shortest) for level in (0, 1)]
    rough, fine = (simulation.solve(level, lambda *_: None) for level in levels)
    again = simulation.solve(simulation.for_comparison(levels[0], rough, fine), lambda *_: None)
    assert len(fine.summary.fan_switches) > 2 and rough.summary.fan_switches != fine.summary.fan_switches
    assert again.summary.fan_switches == pytest.approx(fine.summary.fan_switches, rel=1e-9)


def test_the_outlet_of_an_idle_bin_calls_for_no_finer_mesh():
    idle = BIN | {"air.velocity": 0, "bed.top": {"heat_transfer": 20}, "probes": [], "solver.tolerance": 1e-3}
    simulation = simulation_of(case(idle, COLUMN))
    rough, fine = (simulation.solve(simulation.discretization(level, 3600), lambda *_: None) for level in (0, 1))
    assert np.abs(fine.history["outlet_temperature"] - rough.history["outlet_temperature"]).max() > 0.005
    assert not [item for item in convergence.discrepancies(fine, rough) if item.name.startswith("outlet") and item.size]


def unstructured(width, height):
    with gmsh_model({"Mesh.RecombineAll": 1, "Mesh.SubdivisionAlgorithm": 1, "Mesh.MeshSizeMax": 0.5}):
        corners = [(0, 0, 0.1), (width, 0, 0.5), (width, height, 0.2), (0, height, 0.5)]
        points = [gmsh.model.geo.addPoint(x, z, 0, size) for x, z, size in corners]
        lines = [gmsh.model.geo.addLine(points[at - 1], points[at]) for at in range(4)]
        gmsh.model.geo.addPlaneSurface([gmsh.model.geo.addCurveLoop(lines)])
        gmsh.model.geo.synchronize()
        gmsh.model.mesh.generate(2)
        tags, coordinates = model_nodes()
        cells = np.searchsorted(tags, gmsh.model.mesh.getElements(2)[2][0]).reshape(-1, 4)[:, [0, 1, 3, 2]]
    return CellMesh(coordinates[:, :2].copy(), cells, np.zeros(len(cells), dtype=np.int32), "quadrilateral", 1)


@pytest.fixture(scope="module")
def on_any_mesh():
    bed = simulation_of(case(BIN | {"bed.resistance": "darcy"}, COLUMN)).problem
    cells = unstructured(1.5, 2)
    middles = cells.points[cells.cells[:, [[0, 1], [0, 2], [1, 3], [2, 3]]]].mean(axis=2).reshape(-1, 2)
    tags = (find(middles).reshape(-1, 4) for find in (bed.shape.sides_at, bed.shape.passages_at))
    return bed, AirSpace(ALONE, bed.shape, BedMesh(cells, *tags), 3)


def test_the_air_needs_no_grid(on_any_mesh):
    bed, space = on_any_mesh
    (field,), _ = airflow(bed, space, space, 1)
    carried, (radius, height) = field.advection[1], space.coordinates.T
    assert space.volumes.min() > 0 and space.volumes.sum() == pytest.approx(np.pi * 1.5**2 * 2, rel=1e-6)
    assert np.average((field.velocity[:, 1] * np.pi * 1.5**2 - 1) ** 2, weights=space.volumes) < 3e-4**2
    assert carried.matrix.sum(axis=1) == pytest.approx(carried.loads[0], abs=1e-12)
    assert carried.matrix.sum(axis=0) == pytest.approx(carried.drain, abs=1e-12)
    assert np.linalg.eigvalsh((carried.matrix + carried.matrix.T).toarray()).min() > -1e-12
    smooth = radius**2 + height
    exact = np.pi * 2 * (2 * 1.5**4 + 1.5**2)
    assert smooth @ diffusion(space, np.ones(1), False).matrix @ smooth == pytest.approx(exact, rel=1e-4)
    assert set(space.faces) == set(Face)


def test_the_worst_grain_leaves_out_only_its_share(on_any_mesh):
    space = on_any_mesh[1]
    radius, height = space.coordinates.T
    assert WorstGrain(space)(height) == pytest.approx(2 * (1 - WORST_SHARE), abs=1e-3)
    assert WorstGrain(space)(1.0 * (radius + height < 1e-9)) < 0.01


def test_a_small_wet_pocket_decides_the_verdict():
    pocket = {"bed.zones": [{"offset": [0, 0.08], "height": [1, 1.16], "moisture": 0.28}], "air.velocity": 0}
    changes = (
        BIN | pocket | {"physics": ["heat", "moisture", "spoilage"], "air.temperature": 25, "solver.tolerance": 0.01}
    )
    summary = run(changes, COLUMN).summary
    life = 10 ** (6.234 - 21.18 * 0.28 / 1.28 - 0.0527 * 25)
    assert summary["worst_share"] > 0.08**2 * 0.16 / (1.5**2 * 2)
    assert summary["time_to_spoilage"] == pytest.approx(life * 86400, rel=0.01)


SIDEWAYS = {
    "strip": {"bed.inlets": [{"side": "floor", "from": 1.7, "to": 2.3}]},
    "duct": {"bed.ducts": [{"shape": "half-round", "offset": 2, "diameter": 0.5}]},
}


@pytest.mark.parametrize("inlet", SIDEWAYS)
def test_a_front_that_spreads_sideways_overshoots_by_less_than_the_tolerance(inlet):
    store = {"bed": {"shape": "section", "width": 6, "height": 2}, "air": {"temperature": 10, "flow": 0.06}}
    changes = {"physics": ["heat"], "probes": None, "time": {"end": "10 h", "every": "5 h"}, "solver.tolerance": 5e-3}
    summary = run(changes | SIDEWAYS[inlet], base=COLUMN | store).summary
    assert summary["status"] == "ok" and summary["overshoot"] <= summary["error_estimate"] <= 5e-3


def test_dew_on_the_first_kernels_does_not_decide_a_column():
    """Saturated air that warms by day leaves its water on the floor itself, in a layer of no thickness."""
    air = {"temperature": WEATHER, "relative_humidity": 1.0, "velocity": 0.02}
    changes = {"physics": ["heat", "moisture", "spoilage"], "time.end": "6 d", "probes.p.height": 3 * WORST_SHARE}
    result = run(changes, base=COLUMN | {"air": air, "solver": {"tolerance": 3e-3}})
    assert result.summary["status"] == "ok" and result.summary["worst_share"] == WORST_SHARE
    assert result.summary["worst_storage_used"] == pytest.approx(result["p.storage_used"][-1], rel=0.02)
