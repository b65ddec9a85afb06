"""An ellipsoid among harmonics must give what all its nodes give, and the matrix products what DOLFINx assembles."""

import numpy as np
import pytest
from support import CORE_SHELL, ELASTIC, ELLIPSOID, case, case_file, largest_difference, run, succeeded

import grainfem
from grainfem.solvers.fem.harmonics import Harmonics
from grainfem.solvers.forms.transport import LinearForms, ReducedLinearForms
from grainfem.solvers.kernel.elements.discretization import shells_for, space_for
from grainfem.solvers.run import simulation_of

# A degree of the user's own keeps all the nodes.
ALL_NODES = {"solver.degree": 3}
VARYING = {"grain.conductivity": {"formula": "0.1 + 0.002 * T"}}
COATED = {"grain.layers": [{"name": "core"}, {"name": "coat", "thickness": 2e-4, "conductivity": 0.05}]}
PROFILE = {"initial.temperature": {"profile": [[0, 80], [0.7, 60], [1, 30]]}}


@pytest.mark.parametrize("axis", range(3))
def test_harmonics_are_orthonormal_and_begin_with_one(axis):
    heights, weights = np.polynomial.legendre.leggauss(30)
    angles, across = np.linspace(0, 2 * np.pi, 61)[1:], np.sqrt(1 - heights[:, None] ** 2)
    directions = np.stack(np.broadcast_arrays(across * np.cos(angles), across * np.sin(angles), heights[:, None]), -1)
    values = (harmonics := Harmonics(axis, 6, 3)).at(directions)
    assert values[..., 0] == pytest.approx(1)
    assert np.einsum("h,hak,hal->kl", weights / 120, values, values) == pytest.approx(
        np.eye(harmonics.count), abs=1e-10
    )


def test_the_reduced_matrices_are_those_of_dolfinx_among_the_functions():
    simulation = simulation_of(case(ELLIPSOID | COATED))
    chosen = simulation.discretization(0, simulation.shortest)
    space = space_for(simulation.kernel, chosen)
    reduced, by_layer = ReducedLinearForms(space, shells_for(simulation.kernel, chosen, space)), np.array([1.0, 0.3])
    functions = reduced.galerkin.functions
    used = np.ix_(*[functions.any(axis=1)] * 2)
    assert 4 * len(functions) < space.layout.size
    for name, coefficients in (("storage", [by_layer]), ("loss", [by_layer, 5 * by_layer])):
        ours, theirs = (getattr(forms, name)(*coefficients).dense() for forms in (reduced, LinearForms(space)))
        assert ours[used] == pytest.approx((functions @ theirs @ functions.T)[used], abs=1e-11 * np.abs(ours).max())


@pytest.mark.parametrize(
    "changes",
    [
        CORE_SHELL | VARYING,
        COATED | VARYING | {"grain.semi_axes": [0.0008, 0.004, 0.003]},
        PROFILE | {"surface.heat_transfer": np.inf},
        PROFILE | VARYING | {"surface.heat_transfer": np.inf},
    ],
)
@pytest.mark.long
def test_harmonics_give_what_all_the_nodes_give(changes):
    few, every = run(ELLIPSOID | changes), run(ELLIPSOID | changes | ALL_NODES)
    assert few.summary["cells"] < every.summary["cells"] and few.summary["status"] == "ok"
    assert largest_difference(every.history, few.history) < 2e-3
    assert few.summary["energy_balance"] < 1e-8


def test_so_does_their_stress_in_layers():
    layers = [{"extent": 0.85}, {"youngs_modulus": {"formula": "3e9 * exp(-0.03 * T)"}}]
    stressed = ELLIPSOID | ELASTIC | {"physics": ["heat", "stress"], "grain.thermal_expansion": 1e-4}
    stressed |= {"grain.layers": layers, "solver.tolerance": 3e-3}
    few, every = run(stressed), run(stressed | ALL_NODES)
    assert few["max_tensile_stress"] == pytest.approx(
        every["max_tensile_stress"], abs=0.01 * every["max_tensile_stress"].max()
    )
    assert few["volume_strain"] == pytest.approx(every["volume_strain"], rel=1e-3)


def test_a_tight_tolerance_goes_on_past_the_harmonics():
    simulation = simulation_of(case(ELLIPSOID))
    levels = [simulation.discretization(level, simulation.shortest) for level in range(6)]
    assert [hasattr(chosen, "harmonics") for chosen in levels] == [True] * 5 + [False]
    tight = run(ELLIPSOID | {"solver.tolerance": 3e-6})
    assert tight.summary["status"] == "ok" and largest_difference(tight.history, run(ELLIPSOID).history) < 1e-3


def test_the_stress_of_rough_rice_at_default_settings(tmp_path):
    """The peak is that on all the nodes of 220 cubic cells, for these values."""
    laws = {"endosperm": (4.8e-7, 23_900), "bran": (1.5e-4, 42_500), "hull": (0.09, 61_400)}
    values = {
        f"grain.layers.{name}.diffusivity": {"prefactor": prefactor, "activation_energy": energy}
        for name, (prefactor, energy) in laws.items()
    }
    values |= {"grain.density": 1150, "grain.specific_heat": {"formula": "(1250 + 4186 * X) / (1 + X)"}}
    values["grain.youngs_modulus"] = {"formula": "500e6 * exp(-7 * (min(max(X, 0.1), 0.35) - 0.1))"}
    values["grain.layers.hull.youngs_modulus"] = 1e7
    air = {"temperature": 45, "relative_humidity": 0.2, "velocity": 1}
    rice = {"physics": ["heat", "moisture", "stress"], "grain.material": "rice", "air": air, "time.end": 3600}
    result = run(rice | values | {"initial": {"temperature": 20, "moisture": 0.25}}, {}, tmp_path)
    assert result.summary["peak_tension"]["value"] == pytest.approx(6.225e6, rel=3e-3)
    assert result.summary["degree"] == 4 and sum(file.stat().st_size for file in tmp_path.rglob("*.vtu")) < 25e6
    volumes = result.mesh().compute_cell_sizes()["Volume"]
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(result.summary["volume"], rel=0.02)


@pytest.mark.parametrize("ranks", [2, 3])
def test_the_stress_in_layers_is_the_same_on_several_ranks(ranks, tmp_path):
    """A rank may own a node between two layers, and have cells of only one of them."""
    layers = [{"extent": (index + 1) / 7, "youngs_modulus": 6e8 / (1 + index % 2)} for index in range(7)]
    changes = ELLIPSOID | ELASTIC | VARYING | {"physics": ["heat", "stress"], "grain.thermal_expansion": 1e-4}
    changes |= {"grain.layers": layers, "solver.tolerance": 0.03, "time": {"end": 3, "outputs": [3]}}
    succeeded("run", case_file(tmp_path, changes), "-o", tmp_path / "out", ranks=ranks)
    assert largest_difference(run(changes).history, grainfem.open_result(tmp_path / "out").history) < 1e-8


def test_the_first_seconds_of_stress_in_a_hull_have_levels_enough():
    """They meet the default tolerance on the fifth, where all the nodes of a finer mesh would be past the limit."""
    air = {"temperature": 45, "relative_humidity": 0.2, "velocity": 1}
    rice = {"physics": ["heat", "moisture", "stress"], "grain.material": "rice", "air": air, "time.end": 60}
    simulation = simulation_of(case(rice | {"initial": {"temperature": 20, "moisture": 0.25}}, {}))
    assert simulation.discretization(4, simulation.shortest).harmonics.along >= 8
