from itertools import product
from math import inf

import numpy as np
import pytest

from riskscuc_hpc.dayahead.dispatch import forecast
from riskscuc_hpc.dayahead.problem import Problem
from riskscuc_hpc.market import Realisation
from riskscuc_hpc.market.embedding import real_time_conditions
from riskscuc_hpc.network import INTACT, Limit, PowerFlow
from riskscuc_hpc.solvers import Lp
from tests.oracle.dayahead import day_ahead
from tests.oracle.random_cases import FEATURES, random_case


def cost_with_every_row(case, conditions, on, *, capacity_rows=True):
    problem, network = Problem(case, PowerFlow(case.network)), case.network
    dispatch = problem.add_dispatch(conditions)
    places = product(conditions.hours, range(len(network.from_bus)), (1, -1), (INTACT, *network.outages))
    dispatch.monitor(Limit(*map(int, place)) for place in places if place[1] != place[3])
    problem.commitment.restrict(on, np.ones_like(on))
    if capacity_rows:
        rows = problem.model.shape[0]
        problem.add_capacity_rows(duals=np.zeros(0))
        assert problem.model.shape[0] - rows == len(conditions.hours) + len(dispatch.balance.limits)
    x = problem.relax(Lp(problem.model))
    return inf if x is None else problem.model.cost @ x


@pytest.mark.parametrize("seed", range(8))
def test_no_commitment_costs_more_for_the_rows(seed):
    case = random_case(seed, features=FEATURES)
    day, rng = forecast(case, range(case.hours)), np.random.default_rng(seed)
    best = day_ahead(case)[1]
    commitments = [best, *(best ^ (rng.uniform(size=(9, *best.shape)) < 0.2))]
    expected = [day_ahead(case, on)[0] for on in commitments]
    assert min(expected) < inf
    assert [cost_with_every_row(case, day, on) for on in commitments] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("load_share", [0.1, 1.6], ids=["surplus", "shortage"])
def test_nor_does_a_real_time_dispatch(seed, load_share):
    case = random_case(
        seed, features=["piecewise", "profiled", "soft_lines", "shifters", "dc_lines", "islands"], units=3
    )
    hours = list(case.critical_hours)
    load = load_share * case.load_mw[hours]
    conditions = real_time_conditions(case, np.array(hours), Realisation(load, case.profiled.max_mw[hours], load))
    for states in product([False, True], repeat=3):
        on = np.tile(states, (case.hours, 1))
        expected = cost_with_every_row(case, conditions, on, capacity_rows=False)
        assert cost_with_every_row(case, conditions, on) == pytest.approx(expected)
