import numpy as np
import pytest

from riskscuc_hpc.solvers import LinearModel, resident
from riskscuc_hpc.solvers.resident import NoSolution, ResidentLp


def merit_order(cost, size):
    """One period, with unmet demand at 1,000. The first row holds the first column to 10; the last is the demand."""
    model = LinearModel()
    columns = model.add_columns(np.ones(len(cost)), 0, size)
    model.add_cost([(columns, cost)])
    model.add_row([(columns[:1], 1)], upper=10)
    lp = ResidentLp(model, (1, len(cost)))
    lp.extend(np.ones((1, len(cost) + 1)), np.array([1_000.0]), np.ones((1, 1), bool))
    return lp


def served(lp, demand):
    lp.lower[-1] = lp.upper[-1] = demand
    return lp.solve(np.array([demand]))[0][: lp.columns]


def test_a_solution_that_is_optimal_only_within_tolerance_still_has_duals(monkeypatch):
    monkeypatch.setattr(ResidentLp, "_basis_can_follow", lambda *_: False)
    lp = merit_order([30, 30 + 5e-7], np.inf)
    lp.lower[1] = 4
    assert served(lp, 8) == pytest.approx([4, 4, 0])
    lp.lower[1] = 0
    assert lp.steepest_duals(np.array([0, 1.0]))[-1] == pytest.approx(30)
    assert served(lp, 8) == pytest.approx([8, 0, 0])


@pytest.mark.parametrize("small", [0, 100])
def test_it_goes_on_after_bounds_that_have_no_solution(small, monkeypatch):
    monkeypatch.setattr(resident, "SMALL_LP_COLUMNS", small)
    lp = merit_order([10, 20, 30], [20, 10, 10])
    lp.lower[0] = 11
    with pytest.raises(NoSolution):
        served(lp, 20)
    lp.lower[0] = 0
    for demand, next_price in [(20, 30), (10, 20), (15, 20), (30, 1_000), (0, 10)]:
        assert served(lp, demand).sum() == pytest.approx(demand)
        assert lp.steepest_duals(np.array([0, 1.0]))[-1] == pytest.approx(next_price)
