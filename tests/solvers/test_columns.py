import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csc_array, csr_array

from riskscuc_hpc.solvers import columns


@pytest.mark.parametrize("warm_pivots", [columns.WARM_PIVOTS, 0])
def test_a_warm_solve_that_runs_out_of_pivots_still_gives_the_optimum(warm_pivots, monkeypatch):
    monkeypatch.setattr(columns, "WARM_PIVOTS", warm_pivots)
    random, lp = np.random.default_rng(0), columns.ColumnLp()
    matrix, cost = random.uniform(0, 1, (8, 60)), random.uniform(1, 2, 60)
    lp.add_rows(csr_array((8, 0)), np.ones(8), np.full(8, np.inf))
    for end in (20, 40, 60):
        lp.add_columns(csc_array(matrix[:, end - 20 : end]), cost[end - 20 : end], np.zeros(20), np.full(20, np.inf))
        assert lp.solve()[0] == pytest.approx(linprog(cost[:end], -matrix[:, :end], -np.ones(8)).fun)
