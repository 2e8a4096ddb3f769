import numpy as np
import pytest
from scipy.optimize import linprog

from riskscuc_hpc.solvers.batch import solve_batch


@pytest.mark.parametrize("seed", range(8))
def test_what_it_vouches_for_is_optimal_and_it_vouches_for_most(seed):
    random, count, rows, columns = np.random.default_rng(seed), 12, 5, 30
    matrix = np.vstack([np.ones(columns), random.uniform(-1, 1, (rows - 1, columns))])
    cost = random.integers(-3, 12, columns).astype(float)  # many ties
    sizes = random.uniform(5, 20, (count, columns)) * (random.random((count, columns)) < 0.7)
    demand = sizes.sum(axis=1, keepdims=True) * random.uniform(0.2, 1.1, (count, 1))  # some cannot be met
    limits = random.uniform(5, 30, (count, rows - 1))
    lower, upper = np.hstack([0 * sizes, demand, -np.inf * limits]), np.hstack([sizes, demand, limits])
    cold = solve_batch(matrix, cost, lower, upper, None)
    warm = solve_batch(matrix, cost, lower, upper, cold.bases[::-1])
    feasible = 0
    for lp in range(count):
        bounds = np.column_stack([0 * sizes[lp], sizes[lp]])
        plain = linprog(cost, matrix[1:], limits[lp], matrix[:1], demand[lp], bounds)
        feasible += plain.success
        for found in (cold, warm):
            if found.proven[lp]:
                assert found.values[lp, :columns] @ cost == pytest.approx(plain.fun)
                assert found.duals[lp] == pytest.approx([*plain.eqlin.marginals, *plain.ineqlin.marginals], abs=1e-6)
    assert min(cold.proven.sum(), warm.proven.sum()) >= feasible - 1


def test_it_does_not_vouch_for_a_price_that_is_not_unique():
    upper = np.array([[10.0, 10, 10], [10, 10, 11]])
    found = solve_batch(np.ones((1, 2)), np.array([1.0, 2.0]), upper * [0, 0, 1], upper, None)
    assert found.proven.tolist() == [False, True]
