"""Kernels that shrink and swell, against finite volumes that move with the dry matter. All numbers are made up."""

import numpy as np
import pytest
from scipy.integrate import simpson, solve_ivp
from support import case, case_file, largest_difference, run, succeeded

import grainfem

FIRST, LAST, DENSITY, DIFFUSIVITY, SIZE, TIMES = 3.0, 0.2, 1060, 5e-10, 0.004, [300, 1500, 6000]
SLOPE = 0.9 * DENSITY / (1 + FIRST) / 1000
FRUIT = {
    "physics": ["moisture", "shrinkage"],
    "grain": {"shape": "sphere", "radius": SIZE, "density": DENSITY, "diffusivity": DIFFUSIVITY, "shrinkage": 0.9},
    "initial": {"moisture": FIRST},
    "air": {"temperature": 25, "equilibrium_moisture": LAST},
    "surface": {"mass_transfer": 4e-7},
    "time": {"end": TIMES[-1], "outputs": TIMES},
    "output": {"fields": False},
}
SHAPES = {
    1: {"grain.shape": "slab", "grain.radius": None, "grain.thickness": 2 * SIZE},
    2: {"grain.shape": "cylinder"},
    3: {},
}
SPHEROID = {"grain.shape": "ellipsoid", "grain.radius": None, "grain.semi_axes": [0.006, 0.006, 0.003]}
IN_HOT_AIR = {
    "physics": ["heat", "moisture", "shrinkage"],
    "grain.specific_heat": 3700,
    "grain.conductivity": 0.5,
    "grain.isotherm": {"model": "modified-henderson", "a": 4e-4, "b": 1.1, "c": 50},
    "initial.temperature": 20,
    "air": {"temperature": 60, "relative_humidity": 0.15, "velocity": 1},
    "surface": None,
}
# So much air that it does not change on its way.
IN_COLUMN = {
    "bed": {"shape": "column", "height": 0.01, "porosity": 0.4},
    "air.velocity": 3,
    "surface.isotherm_slope": 1e-3,
}
ELASTIC = {"physics": ["moisture", "shrinkage", "stress"], "grain.youngs_modulus": 2e6, "grain.poisson_ratio": 0.3}


def moving_cells(dimension, count=300):
    """The mean and the central moisture."""
    first = np.diff((SIZE * np.linspace(0, 1, count + 1)) ** dimension) / dimension

    def rates(_, moisture):
        ratio = 1 + SLOPE * (moisture - FIRST)
        faces = (dimension * np.cumsum(first * ratio)) ** (1 / dimension)
        resistances = np.diff(faces, prepend=0) / 2 * ratio / DIFFUSIVITY
        between = resistances + np.append(resistances[1:], ratio[-1] / 4e-7)
        outwards = faces ** (dimension - 1) * (moisture - np.append(moisture[1:], LAST)) / between
        return -np.diff(outwards, prepend=0) / first

    found = solve_ivp(rates, (0, TIMES[-1]), np.full(count, FIRST), "BDF", TIMES, rtol=1e-7).y
    return first @ found / first.sum(), found[0]


@pytest.mark.parametrize("dimension", SHAPES)
def test_a_radial_kernel_shrinks_as_moving_cells_do(dimension):
    result, (mean, centre) = run(SHAPES[dimension], FRUIT), moving_cells(dimension)
    assert result["mean_moisture"][1:] == pytest.approx(mean, abs=1e-3 * (FIRST - LAST))
    assert result["center_moisture"][1:] == pytest.approx(centre, abs=1e-3 * (FIRST - LAST))
    assert result["volume_ratio"] == pytest.approx(1 + SLOPE * (result["mean_moisture"] - FIRST), abs=1e-9)
    assert result.summary["water_balance"] < 1e-8 and "of its first volume" in result.answers["Moisture"]


@pytest.mark.parametrize("method", ["axisymmetric", "3d"])
def test_the_shape_of_least_shear_is_that_of_a_sphere(method):
    result = run({"solver": {"method": method, "tolerance": 3e-3}}, FRUIT)
    assert result["mean_moisture"][1:] == pytest.approx(moving_cells(3)[0], abs=3e-3 * (FIRST - LAST))


def test_a_slab_whose_diffusivity_grows_as_its_volume_squared_is_linear():
    law = {"formula": f"{DIFFUSIVITY} * (1 + {SLOPE} * (X - {FIRST}))**2"}
    exposed = SHAPES[1] | {"surface.mass_transfer": np.inf}
    rigid = run(exposed | {"physics": ["moisture"], "solver.method": "series"}, FRUIT)
    assert run(exposed | {"grain.diffusivity": law}, FRUIT)["mean_moisture"] == pytest.approx(
        rigid["mean_moisture"], abs=1e-3 * (FIRST - LAST)
    )


def test_a_law_of_the_volume_counts_from_its_first_value():
    law = {"grain.shrinkage": None, "grain.volume_ratio": {"formula": f"7 * (1 + {SLOPE} * (X - {FIRST}))"}}
    assert largest_difference(run(None, FRUIT).history, run(law, FRUIT).history) < 1e-5


def test_a_correlation_takes_the_present_diameter():
    shrinking = run(IN_HOT_AIR, FRUIT)
    fixed = run(IN_HOT_AIR | {"surface": {"heat_transfer": shrinking.summary["heat_transfer"]}}, FRUIT)
    assert shrinking["mean_moisture"][2] < fixed["mean_moisture"][2] - 0.003
    assert max(shrinking.summary["energy_balance"], shrinking.summary["water_balance"]) < 1e-7


@pytest.mark.parametrize("shape", [{}, SPHEROID])
def test_fields_are_on_the_shape_of_the_moment(shape, tmp_path):
    result = run(shape | {"output": None, "solver.tolerance": 0.01}, FRUIT, tmp_path)
    first, last = result.mesh(0), result.mesh()
    assert last.volume / first.volume == pytest.approx(result["volume_ratio"][-1], rel=0.01)
    assert result["volume_ratio"][-1] < 0.8 and "points" not in last.point_data


def test_a_rigid_skin_and_two_ranks(tmp_path):
    layers = [{"name": "flesh", "extent": 0.9}, {"name": "skin", "shrinkage": 0.3, "diffusivity": 2e-10}]
    changes = SPHEROID | {"grain.layers": layers, "solver.tolerance": 0.01, "output": None}
    succeeded("run", case_file(tmp_path, changes, FRUIT), "-o", tmp_path / "out", ranks=2)
    one, two = run(changes, FRUIT), grainfem.open_result(tmp_path / "out")
    assert largest_difference(one.history, two.history) < 2e-3
    assert two.mesh().volume == pytest.approx(one.mesh().volume, rel=1e-3)


def test_a_fit_finds_the_shrinkage_from_a_curve_of_size(tmp_path):
    truth = run({"time": {"end": 6000, "every": 1000}}, FRUIT)
    rows = zip(truth.times, truth["volume_ratio"], strict=True)
    (tmp_path / "size.csv").write_text("time (s),volume ratio\n" + "".join(f"{t},{j:.5f}\n" for t, j in rows))
    guess = {"grain.shrinkage": 0.5, "fit": {"parameters": ["grain.shrinkage"], "observe": "volume_ratio"}}
    found = grainfem.fit(case(guess, FRUIT), tmp_path / "size.csv")
    assert found.values["grain.shrinkage"] == pytest.approx(0.9, abs=0.005)


@pytest.mark.parametrize("dimension", SHAPES)
def test_a_column_sinks_with_its_kernels(dimension):
    changes = IN_COLUMN | SHAPES[dimension] | {"probes": [{"name": "top", "height": 0.01}], "output.fields": True}
    result, (mean, centre) = grainfem.run(case(changes, FRUIT)), moving_cells(dimension)
    assert result["mean_moisture"][1:] == pytest.approx(mean, abs=1e-3 * (FIRST - LAST))
    assert result["top.center_moisture"][1:] == pytest.approx(centre, abs=2e-3 * (FIRST - LAST))
    assert result["bed_height"][1:] == pytest.approx(0.01 * (1 + SLOPE * (mean - FIRST)), rel=2e-3)
    assert result.summary["water_balance"] < 1e-8
    assert result.mesh().points[:, 2].max() == pytest.approx(result["bed_height"][-1], rel=1e-3)


def test_the_pressure_drop_follows_the_column_and_its_kernels():
    air = {"air.density": 1.2, "air.viscosity": 1.8e-5, "time.outputs": np.linspace(100, 6000, 60).tolist()}
    result = run(IN_COLUMN | air, FRUIT)
    diameter = 2 * SIZE * np.cbrt(result["volume_ratio"])
    ergun = (150 * 1.8e-5 * 0.6 / diameter + 1.75 * 1.2 * 3) * 0.6 * 3 / (diameter * 0.4**3) * result["bed_height"]
    assert result["pressure_drop"] == pytest.approx(ergun, rel=1e-5)
    assert result.summary["fan_energy"] == pytest.approx(3 * np.trapezoid(ergun, result.times), rel=2e-3)


def test_a_thin_layer_in_a_bed_and_in_a_dryer_dries_as_one_kernel():
    common = IN_HOT_AIR | {"surface": {"heat_transfer": "wakao-kaguei"}, "time": {"end": 6000}}
    alone = run(common, FRUIT)
    bed = run(common | {"bed": {"shape": "column", "height": 1e-5, "porosity": 0.4}}, FRUIT)
    section = {"name": "hot", "flow": "cross", "length": 1, "air": common["air"]}
    dryer = {"thickness": 1e-5, "width": 1, "porosity": 0.4, "sections": [section]}
    dryer["throughput"] = 1e-5 * 0.6 * DENSITY / 6000
    dried = run(common | {"dryer": dryer, "air": None, "time": None}, FRUIT)
    for result in (bed, dried):
        assert result["mean_moisture"][-1] == pytest.approx(alone["mean_moisture"][-1], abs=2e-3 * FIRST)
        assert result["volume_ratio"][-1] == pytest.approx(alone["volume_ratio"][-1], abs=2e-3)


def test_the_stress_follows_the_logarithm_of_the_volume():
    """In a sphere, the surface's hoop stress is E / (1 − ν) times the mean free strain less its own."""
    radii = np.linspace(0, SIZE, 41)
    probes = [{"name": f"p{at}", "point": [radius, 0, 0]} for at, radius in enumerate(radii.tolist())]
    result = run(ELASTIC | {"probes": probes, "time": {"end": 1e5, "outputs": [6000, 1e5]}}, FRUIT)
    free = np.log(1 + SLOPE * (np.array([result[f"p{at}.moisture"][1] for at in range(41)]) - FIRST)) / 3
    mean = simpson(3 * radii**2 * free, x=radii) / SIZE**3
    assert result["p40.hoop_stress"][1] == pytest.approx(2e6 / 0.7 * (mean - free[-1]), rel=5e-3)
    assert result["volume_ratio"][-1] < 0.4 and result["max_tensile_stress"][-1] < 1e-3 * result["p40.hoop_stress"][1]


@pytest.mark.parametrize("more", [{}, {"bed": {"shape": "column", "height": 0.01}}], ids=["alone", "in a column"])
@pytest.mark.long
def test_a_crop_shrinks_with_relaxing_stress_much_as_it_swells_when_rigid(more):
    rice = {
        "physics": ["heat", "moisture", "stress", "relaxation"],
        "grain": {"material": "rice", "shape": "sphere"},
        "initial": {"temperature": 25, "moisture": 0.2},
        "air": {"temperature": 40, "relative_humidity": 0.4, "velocity": 1},
        "time": {"end": 900},
        "solver": {"tolerance": 0.01},
    }
    rigid, shrinking = (run(more | {"physics": rice["physics"] + own}, rice) for own in ([], ["shrinkage"]))
    assert 0.95 < shrinking["volume_ratio"][-1] < 0.995
    assert shrinking.summary["peak_tension"]["value"] == pytest.approx(rigid.summary["peak_tension"]["value"], rel=0.15)


def test_a_rigid_kernel_that_loses_much_water_says_so():
    assert any("is taken as rigid" in text for text in run({"physics": ["moisture"]}, FRUIT).summary["warnings"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"grain.shrinkage": 1.5}, "would make the volume vanish"),
        ({"grain.shrinkage": None}, "is missing; .* With 1, it loses"),
        ({"grain.shrinkage": None, "grain.volume_ratio": 0.5}, "must change with the grain"),
        ({"grain.shrinkage": None, "grain.volume_ratio": {"formula": "X - 1"}}, "must be positive"),
        ({"grain.volume_ratio": {"formula": "X"}}, "not both"),
        ({"solver.method": "lumped"}, "cannot follow this kernel's shrinkage"),
        ({"physics": ["heat", "shrinkage"]}, 'needs "moisture"'),
        (IN_COLUMN | {"solver.method": "store"}, "cannot follow the shrinkage"),
        (IN_COLUMN | {"bed.zones": [{"height": [0, 0.005], "moisture": 2}]}, "one load of one moisture"),
        (IN_COLUMN | {"bed.shape": "bin", "bed.diameter": 1, "bed.peak": 0.2}, "is for a column"),
        (ELASTIC | {"grain.strain_diffusivity": 1e-11}, "is for small strains"),
        (ELASTIC | SHAPES[2], "only in a body of finite size"),
    ],
)
def test_what_cannot_shrink_is_refused(changes, words):
    with pytest.raises(grainfem.InputError, match=words):
        grainfem.check(case(changes, FRUIT))
