"""Stores in 3D, set beside the same ones in 2D; their shapes, their cables, and users' own meshes."""

import json
import re

import numpy as np
import pytest
import pyvista
from built import BIN, HEATED, RESISTANCE, SECTION, SHED, WHEAT, bed, duct, write_box
from support import case, case_file, largest_difference, run, succeeded

import grainfem

WALL = {"heat_transfer": 8}
# The same all round, but in parts, which asks for 3D.
WALL_IN_PARTS = [WALL | {"azimuth": ["90 deg", "270 deg"]}, WALL]
IDLE = {"air.flow": 0, "time": {"end": "20 d", "every": "5 d"}}
PROBE = {"name": "p", "offset": 0.9, "height": 1.2}


def same_in_both(flat, solid, base, tolerance, skip=()):
    first, second = (run(changes | {"solver.tolerance": tolerance}, base) for changes in (flat, solid))
    assert (first.summary["dimensions"], second.summary["dimensions"]) == (2, 3)
    for name in (name for name in list(first.history)[1:] if name not in skip):
        allowed = tolerance * first.summary["errors"][name] / first.summary["error_estimate"]
        assert second[name] == pytest.approx(first[name], abs=allowed), name
    assert abs(second.summary["energy_balance"]) < 1e-6
    return first, second


@pytest.mark.long
def test_a_cored_hopper_of_wheat_is_the_same_in_3d():
    shape = BIN | {"hopper": 0.8, "peak": -0.3, "inlets": [{"side": "floor", "to": 1.0}], "anisotropy": 0.6}
    flat = {"bed": shape | {"wall": WALL}, "probes": [PROBE]}
    solid = {"bed": shape | {"wall": WALL_IN_PARTS}, "probes": [PROBE | {"azimuth": "200 deg"}]}
    first, second = same_in_both(flat, solid, WHEAT, 0.02)
    volume = np.pi * 1.5**2 * (2 + 0.8 / 3 - 0.3 / 3)
    assert first.summary["bed_volume"] == pytest.approx(volume)
    assert second.summary["dry_mass"] == pytest.approx(first.summary["dry_mass"], rel=1e-3)
    assert abs(second.summary["water_balance"]) < 1e-6


def test_natural_convection_is_the_same_in_3d():
    rolls = IDLE | {"bed.natural_convection": True, "bed.resistance.permeability": 1e-7}
    flat = bed(BIN, wall=WALL) | rolls | {"probes": [PROBE]}
    solid = bed(BIN, wall=WALL_IN_PARTS) | rolls | {"probes": [PROBE | {"azimuth": "30 deg"}]}
    first, second = same_in_both(flat, solid, HEATED, 0.01, skip=["outlet_temperature", "pressure_drop"])
    still = run(flat | {"bed.natural_convection": False}, HEATED)
    assert np.abs(first["p.mean_temperature"] - still["p.mean_temperature"]).max() > 0.3
    fastest = [result.summary["convection_speed"]["value"] for result in (first, second)]
    assert fastest[1] == pytest.approx(fastest[0], rel=0.05)


def test_a_shed_with_ducts_that_lose_nothing_is_its_section():
    def ducts(**more):
        return [duct(1, shape="round", **more), duct(3, **more)]

    solid = bed(SHED, peak=0.5, ducts=ducts(loss={"friction": 0, "regain": 0}))
    same_in_both(bed(SHED, peak=0.5, ducts=ducts()), solid, HEATED, 0.01)


def test_only_the_part_of_a_wall_that_passes_heat_cools():
    east = [WALL | {"azimuth": ["45 deg", "135 deg"]}]
    probes = [{"name": name, "height": 1, "offset": at, "along": 1.5} for name, at in (("west", 0.2), ("east", 3.8))]
    solid = run(bed(SHED, wall=east) | IDLE | {"probes": probes, "solver.tolerance": 3e-3}, HEATED)
    flat_probes = [{key: value for key, value in probe.items() if key != "along"} for probe in probes]
    flat = run(bed(SECTION, wall=WALL, left_wall={"heat_transfer": 0}) | IDLE | {"probes": flat_probes}, HEATED)
    for name in ("mean_temperature", "east.mean_temperature", "west.mean_temperature"):
        assert solid[name] == pytest.approx(flat[name], abs=3e-3 * 15)
    assert solid["east.mean_temperature"][-1] < 16 < 24.9 < solid["west.mean_temperature"][-1]


def test_a_bag_holds_the_grain_of_its_outline_and_cools_from_above():
    bag = {"shape": "bag", "width": 3, "height": 1.6, "length": 10, "top": WALL, "wall": WALL}
    result = run(bed(bag) | IDLE, HEATED)
    assert np.pi / 4 < result.summary["bed_volume"] / (3 * 1.6 * 10) < 0.9
    assert result.summary["grain_volume"] == pytest.approx(0.6 * result.summary["bed_volume"], rel=1e-3)
    assert result.summary["warmest_spot"]["height"] < 0.1 and result["mean_temperature"][-1] < 20


def test_a_cable_is_its_probes_and_has_a_chart(tmp_path):
    cable = {"name": "c", "offset": 1, "height": 0.5, "spacing": "50 cm", "sensors": 3}
    probes = [{"name": f"c_{number}", "offset": 1, "height": 0.5 * number} for number in (1, 2, 3)]
    strung = run(bed(BIN) | {"cables": [cable]}, HEATED, tmp_path)
    assert largest_difference(run(bed(BIN) | {"probes": probes}, HEATED).history, strung.history) == 0
    page = grainfem.report(tmp_path).read_text()
    charts = json.loads(re.search(r'id="charts"[^>]*>(.*?)</script>', page, re.S)[1])
    (heatmap,) = (trace for chart in charts for trace in chart["traces"] if trace.get("type") == "heatmap")
    assert heatmap["y"] == [0.5, 1, 1.5]
    assert heatmap["z"][1] == pytest.approx(strung["c_2.mean_temperature"], abs=0.01)


def test_two_ranks_give_the_same_and_each_writes_its_own_piece(tmp_path):
    changes = {"bed": SHED | {"ducts": [duct(2, along=[0, 2], loss=True)], "headspace": {"roof": WALL}}}
    changes |= {"solver": {"mesh_size": 1.0, "tolerance": 0.01}, "time.end": "4 h", "output": None, "probes": [PROBE]}
    succeeded("run", case_file(tmp_path, changes, WHEAT), "-o", tmp_path / "two", ranks=2)
    one, two = run(changes, WHEAT, tmp_path / "one"), grainfem.open_result(tmp_path / "two")
    assert largest_difference(one.history, two.history, skip=["pressure_drop"]) < 2e-3
    assert two["pressure_drop"] == pytest.approx(one["pressure_drop"], rel=1e-4)
    assert {path.name for path in (tmp_path / "two/fields").glob("000001*")} == {
        "000001.pvtu", "000001_0.vtu", "000001_1.vtu",
    }  # fmt: skip
    whole = pyvista.get_reader(tmp_path / "two/fields.pvd").read()[0]
    assert whole.volume == pytest.approx(one.summary["bed_volume"], rel=2e-3) and whole.n_cells == one.mesh().n_cells
    moisture = two.mesh()["moisture"]
    assert two.summary["field_ranges"]["moisture"] == pytest.approx(one.summary["field_ranges"]["moisture"], rel=1e-3)
    assert moisture.min() >= two.summary["field_ranges"]["moisture"][0]
    grainfem.view(tmp_path / "two", tmp_path / "cut.png")
    assert (tmp_path / "cut.png").stat().st_size > 10_000


@pytest.mark.parametrize("kind", [{"hexahedra": True, "size": 0.6}, {"order": 2, "scale": 1000}])
@pytest.mark.long
def test_a_mesh_of_ones_own_gives_what_the_same_shed_does(tmp_path, kind):
    own = write_box(tmp_path / "shed.msh", **kind)
    slow = {"air.flow": 0.03, "time": {"end": "4 d", "every": "2 d"}, "solver.tolerance": 0.02, "bed.wall": WALL}
    slow |= {"probes": [PROBE | {"along": 1.0}]}
    mine, shed = (run(bed(shape) | slow, HEATED) for shape in (own, SHED))
    assert mine.summary["bed_volume"] == pytest.approx(24) and mine.summary["tolerance_met"]
    assert mine["pressure_drop"] == pytest.approx(RESISTANCE * 0.03 / 12 * 2, rel=1e-6)
    for name in ("mean_temperature", "outlet_temperature", "p.mean_temperature"):
        assert mine[name] == pytest.approx(shed[name], abs=0.02 * 15)
    assert "at x = " in grainfem.airflow(case(bed(own) | slow, HEATED)).answers["Front"]


def test_a_volume_of_a_mesh_can_be_a_zone(tmp_path):
    own = bed(write_box(tmp_path / "shed.msh"), zones=[{"group": "Left", "fines": "8 %"}])
    mine, section = (
        grainfem.airflow(case(changes, HEATED)).summary
        for changes in (own, bed(SECTION, zones=[{"offset": [0, 2], "fines": "8 %"}]))
    )
    assert mine["pressure_drop"] == pytest.approx(section["pressure_drop"], rel=1e-3)
    assert [own["name"] for own in mine["passages"]] == ["Inlet", "Outlet"]


def test_another_mesh_in_the_same_file_is_another_case(tmp_path):
    from grainfem.model.case.fingerprints import fingerprint

    first, second = (fingerprint(case(bed(write_box(tmp_path / "shed.msh", size)), HEATED)) for size in (1.2, 0.8))
    assert first != second


@pytest.mark.parametrize(
    ("names", "changes", "words"),
    [
        (("inlet", "roof"), {}, 'has no outlet: its groups of faces are "inlet", "roof"'),
        (("floor", "outlet"), {}, "has no inlet"),
        (("inlet", "top", "outlet"), {}, "has an inlet that touches an outlet"),
        (("inlet", "outlet"), {"bed.unit": "km"}, "makes the bed 4,000 m long"),
        (("inlet", "outlet"), {"bed.unit": None}, 'is missing; the shape "mesh" needs it'),
        (("inlet", "outlet"), {"bed.height": 2}, 'does not apply to the shape "mesh"'),
        (("inlet", "outlet"), {"bed.zones": [{"group": "lefft", "fines": 0.1}]}, 'no physical volume "lefft"'),
        (("inlet", "outlet"), {"probes": [PROBE | {"along": 4}]}, "lies outside the mesh"),
        (("inlet", "outlet"), {"probes": [PROBE]}, "needs an offset, an along and a height"),
        (("inlet", "outlet"), {"solver.mesh_size": 0.5}, "the degree rises"),
    ],
)
def test_a_mesh_that_cannot_be_a_bed_is_refused(tmp_path, names, changes, words):
    with pytest.raises(grainfem.InputError, match=re.escape(words)):
        grainfem.check(case(bed(write_box(tmp_path / "shed.msh", names=names)) | changes, HEATED))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (bed(SECTION, ducts=[duct(3.9)]), "lies outside the grain: it spans 3.7 to 4.1 m"),
        (bed(SECTION, ducts=[duct(1), duct(1.3)]), "overlaps the duct at an offset of 1 m"),
        (bed(SECTION, ducts=[duct(2, 2.5, "round")]), "must lie under the grain's lowest top"),
        (bed(BIN, peak=-2.5), "makes a core 2.5 m deep"),
        (bed(SECTION, ducts=[duct(1)]) | {"probes": [PROBE | {"height": 0.1}]}, "lies in the duct at an offset of 1 m"),
        (bed(BIN, hopper=1, ducts=[duct(1)]), "lie on a level floor"),
        (bed(SHED, ducts=[duct(1, along=[1, 5])]), "lie between 0 and 3 m"),
        (bed(BIN, wall=WALL_IN_PARTS) | {"probes": [PROBE]}, "this bin is not the same all round"),
        (bed(BIN) | {"cables": [PROBE | {"spacing": 1, "sensors": 3}]}, "lies outside the bed, which is 2 m high"),
        (bed(SHED, wall=WALL) | {"solver.mesh_size": 0.04}, "nodes in 3D, and the limit is 1,000,000"),
    ],
)
def test_a_store_that_cannot_be_built_is_refused(changes, words):
    with pytest.raises(grainfem.InputError, match=re.escape(words)):
        grainfem.check(case(changes, HEATED))
