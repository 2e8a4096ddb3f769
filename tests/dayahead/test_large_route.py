"""The route for large problems, forced on small ones and held against the references."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

from riskscuc_hpc.algorithm import notes as activity
from riskscuc_hpc.algorithm.baseline import whole_day as deterministic
from riskscuc_hpc.algorithm.baseline.whole_day import solve_day
from riskscuc_hpc.algorithm.state import RunState
from riskscuc_hpc.dayahead import minimise, relaxation
from riskscuc_hpc.dayahead.dive import dive
from riskscuc_hpc.dayahead.minimise import Minimiser
from riskscuc_hpc.errors import InputError
from riskscuc_hpc.parallel import Link
from riskscuc_hpc.solvers import MipSolver, lp
from riskscuc_hpc.validation import violations
from tests.dayahead.goals import Target, quiet_watch, whole_day
from tests.oracle.build import case, line, unit
from tests.oracle.dayahead import day_ahead
from tests.oracle.enumeration import optimum
from tests.oracle.random_cases import FEATURES, random_case
from tests.oracle.solving import SOLVERS, cheapest, run, workspace


@pytest.fixture(params=[False, True], ids=["prices without ramps", "prices with ramps"])
def either_prices(monkeypatch, request):
    if request.param:
        with_ramps(monkeypatch)


def with_ramps(monkeypatch):
    """These prices also hold most of the dispatch."""
    monkeypatch.setattr(relaxation, "RAMP_ROWS", 0)
    monkeypatch.setattr(relaxation, "RAMPS_MATTER", -inf)


@pytest.fixture(autouse=True)
def forced(monkeypatch):
    monkeypatch.setattr(relaxation, "LARGE_ROWS", 0)
    monkeypatch.setattr(minimise, "DIVE_ROWS", 0)
    monkeypatch.setattr(lp, "PRESOLVE_ROWS", 0)
    monkeypatch.setattr(relaxation, "CORE_SHARE", 0.0)


def mixed_case(seed, **shape):
    rng = np.random.default_rng(seed)
    return random_case(seed, features=[name for name in FEATURES if rng.uniform() < 0.6], **shape)


@pytest.mark.parametrize("seed", [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 150))])
@pytest.mark.usefixtures("either_prices")
def test_the_cheapest_day_is_found_and_no_bound_passes_it(seed):
    system = mixed_case(seed, units=4, hours=5)
    expected = day_ahead(system)[0]
    if expected == inf:
        with pytest.raises(InputError, match="no day-ahead schedule is feasible"):
            cheapest(system)
        return
    bounds = []
    relaxation.relax(whole_day(system), quiet_watch(bounds.append))
    assert max(bounds) <= expected + 1e-7 * abs(expected)
    assert cheapest(system, solver=SOLVERS[seed % 2]).cost == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.usefixtures("either_prices")
def test_the_core_reaches_the_value_of_the_whole_relaxation(seed):
    problem = whole_day(mixed_case(seed, units=12, hours=8))
    relaxed = relaxation.relax(problem, quiet_watch())
    assert not relaxed.held.core.all()
    assert relaxed.bound >= (problem.model.cost @ problem.relax()) * (1 - relaxation.CORE_GAP)


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_the_route_does_not_depend_on_the_scale_of_costs(scale):
    outcomes = []
    for factor in (1.0, scale):
        problem, bounds = whole_day(random_case(3, False, ["up_down", "tiers"], units=12, hours=8)), []
        problem.model.cost *= factor
        units = problem.case.thermal
        names = ("cost_at_pmin_per_h", "segment_cost_per_mwh")
        problem.case = replace(problem.case, thermal=replace(units, **{n: getattr(units, n) * factor for n in names}))
        relaxed = relaxation.relax(problem, quiet_watch(bounds.append))
        outcomes.append((relaxed.bound / factor, len(bounds)))
    assert outcomes[1][0] == pytest.approx(outcomes[0][0], rel=relaxation.CORE_GAP)
    assert outcomes[1][1] == pytest.approx(outcomes[0][1], rel=0.25)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.usefixtures("either_prices")
def test_rows_and_columns_that_a_caller_adds_count_in_the_bound(seed, monkeypatch):
    """They join units, are not marked as doing so, and one of them weighs the start-up tiers."""

    def with_extras():
        problem = whole_day(random_case(seed, features=["up_down", "tiers", "initial"], units=5, hours=5))
        model, commitment = problem.model, problem.commitment
        excess = model.add_columns([True])
        model.add_cost([(excess, 3.0)])
        model.add_row([(excess, 1), *((columns, -np.asarray(cost)) for columns, cost in commitment.cost)], lower=-300)
        model.add_rows(np.ones(5), [(commitment.on[:, :3], 1)], upper=2)
        return problem

    searches = []
    for large_rows in (0, inf):
        monkeypatch.setattr(relaxation, "LARGE_ROWS", large_rows)
        searches.append(search := Minimiser(with_extras(), MipSolver(), Target()))
        assert search.relax()
    best = searches[1].branch(0.0).bound
    assert searches[0].bound <= best * (1 + 1e-7)
    assert searches[0].branch(0.0).bound == pytest.approx(best)


@pytest.mark.parametrize("seed", range(3))
def test_the_risk_aware_optimum(seed, monkeypatch):
    if seed:
        with_ramps(monkeypatch)
    system = random_case(seed, features=["up_down", "tiers", "soft_lines"], units=3, hours=3)
    state = run(system, solver="gurobi")
    assert (state.objective, state.bound) == pytest.approx((optimum(system),) * 2, rel=1e-6)


@pytest.mark.parametrize("weight", [0.0, 3.0])
def test_the_stochastic_optimum(weight, monkeypatch):
    if weight:
        with_ramps(monkeypatch)
    system = random_case(2, features=["up_down", "reserves"], units=4, hours=4)
    settings = {"model": "stochastic", "scenarios": 4, "beta": 0.5, "cvar_weight": weight, "warm_start": False}
    state = run(system, **settings)
    monkeypatch.undo()
    assert (state.objective, state.bound) == pytest.approx((run(system, **settings).objective,) * 2, rel=1e-6)


@pytest.mark.parametrize("penalty", [inf, 500])
def test_a_fraction_of_a_unit_gets_only_that_fraction_of_its_outlet(penalty, monkeypatch):
    monkeypatch.undo()
    units = [unit(400, 10, 0, no_load=1000), unit(500, 50, 1, must_run=True)]
    system = case([[0, 300, 0]], units, [line(0, 1, 100, penalty=penalty), line(1, 2, inf)])
    assert relaxation.relax(whole_day(system), quiet_watch()).bound == pytest.approx(1000 + 100 * 10 + 200 * 50)
    assert cheapest(system).prices_per_mwh[0] == pytest.approx([10, 50, 50])


@pytest.mark.usefixtures("either_prices")
def test_a_search_can_be_cancelled_at_any_point():
    class Impatient(Target):
        def __init__(self, patience):
            super().__init__()
            self.patience = patience

        def cancelled(self):
            self.patience -= 1
            return self.patience < 0

    system = random_case(1, features=["up_down"], units=5, hours=5)
    best, cut_short = day_ahead(system)[0], 0
    for patience in (0, 3, 10, 20, 30, 45, 70, 100):
        search = Minimiser(whole_day(system), MipSolver(), goal := Impatient(patience))
        assert search.relax()
        search.round_off(0.0)
        cut_short += search.branch(0.0).status == "stopped" and not goal.offers
        assert search.bound <= best * (1 + 1e-7)
    assert cut_short >= 3


def test_a_day_has_a_schedule_before_any_core_is_solved_and_says_what_it_is_doing(monkeypatch):
    monkeypatch.setattr(activity, "FIRST_PAUSE_S", 0.0)
    system, notes = random_case(1, features=["up_down", "tiers"], units=8, hours=6), []
    solve_day(workspace(system, model="deterministic"), Link(0, lambda message: notes.append(message.body)), RunState())
    lines = [getattr(note, "doing", "") for note in notes]
    first_core = next(index for index, line in enumerate(lines) if "on a core of" in line)
    (early,) = [note.schedule for note in notes[:first_core] if getattr(note, "schedule", None)]
    assert violations(system, early) == []
    assert any("finding prices" in line for line in lines[:first_core])


def test_the_core_search_finds_a_schedule_and_proves_nothing():
    system = random_case(0, features=["up_down"], units=12, hours=6)
    search = Minimiser(whole_day(system), MipSolver(), goal := Target())
    assert search.relax()
    relaxed = search.bound
    search.search_core(0.0)
    value, on = goal.offers[-1]
    assert value == pytest.approx(day_ahead(system, on)[0])
    assert search.bound == relaxed


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 60))])
def test_early_dives_and_hurried_guesses_leave_the_answer_as_it_is(seed, monkeypatch):
    monkeypatch.setattr(minimise, "EARLY_DIVE", inf)
    monkeypatch.setattr(deterministic, "HURRY", 0.0)
    system = mixed_case(seed, units=4, hours=5)
    if (expected := day_ahead(system)[0]) < inf:
        assert cheapest(system, time_limit=1e6).cost == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_held_dispatch_shrinks_the_core_and_its_dive_gives_a_true_schedule(seed, monkeypatch):
    with_ramps(monkeypatch)
    system = random_case(seed, False, ["up_down", "initial", "piecewise", "switch_limits"], units=14, hours=8)
    problem = whole_day(system)
    relaxed = relaxation.relax(problem, quiet_watch())
    with problem.model.trial_bounds():
        problem.commitment.restrict(relaxed.held.on, ~relaxed.held.core)
        assert len(relaxed.lp.reduced.columns) < len(lp.Lp(problem.model).reduced.columns)
    x = dive(problem, relaxed.lp, relaxed.x, quiet_watch(), dear_step=0.0)
    cost = day_ahead(system, problem.commitment.read(x))[0]
    assert relaxed.bound - 1e-6 <= cost <= problem.model.cost @ x + 1e-6
