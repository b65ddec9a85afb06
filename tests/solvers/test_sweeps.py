import pytest
from support import largest_difference, run

from grainfem.solvers.bed.air import downwind as sweeps
from grainfem.validation.beds import COLUMN
from grainfem.validation.drying import WHEAT

BIN = {"shape": "bin", "radius": 2, "height": 1, "porosity": 0.4}
PARTIAL_FLOOR = {"bed": BIN | {"inlets": [{"side": "floor", "to": 1}]}}
COARSE = {"solver.mesh_size": 0.25, "solver.tolerance": 1e-2, "probes": []}
REVERSING = {"air.velocity": {"steps": [[0, 0.1], [3000, 0], [4000, -0.1]]}}
DRYING = {"air.velocity": 0.3, "time": {"end": 1200, "every": 600}}


@pytest.mark.parametrize(
    ("base", "changes"),
    [(COLUMN, {"bed": BIN}), (COLUMN, PARTIAL_FLOOR | REVERSING), (WHEAT, PARTIAL_FLOOR | DRYING)],
    ids=["full floor", "reversing", "drying"],
)
def test_sweeps_suffice_and_agree_with_the_factorization_that_backs_them(monkeypatch, base, changes):
    factorized, factorize = [], sweeps.factorized
    monkeypatch.setattr(sweeps, "factorized", lambda matrix: factorized.append(matrix) or factorize(matrix))
    monkeypatch.setattr(sweeps, "_MOST_SWEEPS", 8)
    swept = run(changes | COARSE, base)
    assert not factorized and swept.summary["energy_balance"] < 1e-10

    monkeypatch.setattr(sweeps, "downwind_order", lambda _, nodes: nodes.ravel())
    monkeypatch.setattr(sweeps.DownwindSolver, "solve", _with_no_sweeps_allowed(sweeps.DownwindSolver.solve))
    assert largest_difference(swept.history, run(changes | COARSE, base).history) < 1e-8
    assert factorized


def _with_no_sweeps_allowed(solve):
    def limited(self, load):
        self._ksp.setTolerances(max_it=0)
        return solve(self, load)

    return limited
