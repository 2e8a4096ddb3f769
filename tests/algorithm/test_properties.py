"""Seeded random cases of every kind, against enumeration."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

from riskscuc_hpc import InputError, solve
from riskscuc_hpc.algorithm.risk_aware import master_tree as tree
from tests.oracle.awkward import with_negative_prices, with_ties
from tests.oracle.enumeration import optimum
from tests.oracle.random_cases import FEATURES, random_case
from tests.oracle.realtime import exposure
from tests.oracle.solving import SOLVERS, grid_of

QUICK, LONG = 24, 400
OFTEN = ("up_down", "tiers", "soft_lines", "reserves", "profiled")
RHOS = (0.0, 0.01, 0.3, 1.0, 3.0, 10.0)


def drawn(seed):
    random = np.random.default_rng([9, seed])
    features = [name for name in FEATURES if random.random() < (0.6 if name in OFTEN else 0.2)]
    two_hours = seed % 5 == 4
    critical = (1, 2) if two_hours else (int(random.integers(3)),)
    risk = {
        "rho": RHOS[seed % len(RHOS)],
        "grid": "adaptive" if random.random() < 0.5 else "corners",
        "rw": random.choice([0.0, 0.1, 0.3]),
        "modes": 1 if two_hours else 2,
        "critical_hours": critical,
        "step_minutes": int(random.choice([60, 30])),
        "free_hours": tuple(sorted({*critical, 1})) if random.random() < 0.25 else "all",
    }
    case = random_case(1_000 + seed, random.random() < 0.8, features, units=2 if two_hours else 3, **risk)
    for change in (with_ties, with_negative_prices):
        case = change(case) if random.random() < 0.35 else case
    return case


@pytest.mark.parametrize(
    "seed", [*range(QUICK), *(pytest.param(s, marks=pytest.mark.slow) for s in range(QUICK, LONG))]
)
def test_the_answer_is_the_optimum_and_every_bound_is_true(seed, monkeypatch):
    case = drawn(seed)
    monkeypatch.setattr(tree, "FEWEST_ROWS", 0 if seed % 4 else tree.FEWEST_ROWS)  # as on a large fleet
    assert_is_solved_truly(case, SOLVERS[seed // len(RHOS) % 2])


def assert_is_solved_truly(case, solver):
    try:
        result = solve(case, gap=0, solver=solver)
    except InputError:
        assert optimum(case) == inf
        return
    grid = None if result.points is None else grid_of(case, result.points)
    whole_day = optimum(replace(case, risk=replace(case.risk, free_hours="all")), grid=grid)
    is_fixed = case.risk.free_hours != "all"
    best = optimum(case, fixed_outside(result, case), grid=grid) if is_fixed else whole_day
    close = {"rel": 1e-6, "abs": 0.01}
    assert (result.status, result.certified) == ("optimal", True)
    assert (result.objective, result.lower_bound) == pytest.approx((best, best), rel=2e-6, abs=0.01)
    assert result.exposure == pytest.approx(exposure(case, result.commitment, grid), **close)
    of_all = optimum(replace(case, risk=replace(case.risk, free_hours="all")), grid=grid, any_scarcity=True)
    for key, least in (("whole_day_bound", whole_day), ("all_schedules_bound", of_all)):
        assert result.summary[key] < least or result.summary[key] == pytest.approx(least, **close)
    if grid:
        assert result.summary["audit"]["largest_exposure"] <= result.exposure * (1 + 1e-6) + 0.01


def fixed_outside(result, case):
    """The best schedule follows the baseline outside the free hours, as the deterministic one does."""
    fixed = np.setdiff1d(range(case.hours), case.free_hours)
    assert (result.commitment == result.deterministic.schedule.on)[fixed].all()
    return result.commitment
