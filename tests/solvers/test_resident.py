import numpy as np
import pytest
from scipy.sparse import csc_array, csr_array

from riskscuc_hpc.solvers.resident import ResidentLp


def test_a_solution_that_is_optimal_only_within_tolerance_still_has_duals():
    lp = ResidentLp()
    lp.add_columns(np.array([30, 30 + 5e-7]), csc_array((0, 2)))
    lp.add_rows(csr_array(np.ones((1, 2))))
    lp.lower[2] = lp.upper[2] = 10
    assert lp.steepest_duals(np.array([5.0, 5.0, 10.0]), np.ones(1)) == pytest.approx([30])
    assert lp.solve()[0] == pytest.approx([10, 0, 10])
