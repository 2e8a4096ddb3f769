"""The tree of counts, forced on small fleets of alike units, against enumeration and the angle-based reference."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import product
from math import inf
from types import SimpleNamespace

import numpy as np
import pytest

from riskscuc_hpc.algorithm.baseline import count_tree as counting
from riskscuc_hpc.algorithm.baseline.count_nodes import search_near
from riskscuc_hpc.algorithm.baseline.count_tree import CountTree, suits_counts
from riskscuc_hpc.algorithm.notes import Found, News
from riskscuc_hpc.algorithm.run import Observer, Run
from riskscuc_hpc.algorithm.state import RunState
from riskscuc_hpc.case import size
from riskscuc_hpc.dayahead.alike import size_groups
from riskscuc_hpc.dayahead.minimise import Minimiser
from riskscuc_hpc.dayahead.nodes import NodeLp
from riskscuc_hpc.parallel import Link, Pool
from riskscuc_hpc.solvers import Lp, MipSolver
from riskscuc_hpc.solvers.highs import Unsolved
from riskscuc_hpc.storage.checkpoint import Checkpoints
from tests.dayahead.goals import Target, whole_day
from tests.dayahead.test_alike import two_sizes
from tests.dayahead.test_large_route import mixed_case
from tests.oracle import solving
from tests.oracle.build import case, unit
from tests.oracle.dayahead import day_ahead

CLOSE = {"rel": 1e-6, "abs": 0.01}


def seeds(quick, long):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, long))]


def keep_cheapest(state, note):
    if schedule := getattr(note, "schedule", None):
        state.baseline = min(filter(None, (state.baseline, schedule)), key=lambda one: one.cost)


def assert_legs_add_up_to_a_proof(case, serve, folder):
    """`serve` does one leg's work on the tree, and a checkpoint carries the run to the next."""
    work, bounds = solving.workspace(case, model="deterministic"), [-inf]
    checkpoints, state = Checkpoints(folder, case, work.settings), RunState()
    while not state.baseline or bounds[-1] < work.settings.enough(state.baseline.cost):
        tree = serve(work, state)
        checkpoints.save(state)
        state = checkpoints.load()
        assert state.count_tree == tree.leaves and tree.bound >= bounds[-1] and len(bounds) < 200
        bounds.append(tree.bound)
    assert len(bounds) > 2 and bounds[-1] == pytest.approx(day_ahead(case)[0], **CLOSE)


@pytest.fixture(autouse=True)
def forced(monkeypatch):
    monkeypatch.setattr(size, "LARGE_FLEET_DECISIONS", 0)


def screen_of(system):
    search = Minimiser(whole_day(system), MipSolver(), Target())
    return search.screen if search.relax() else None


def count(work, state, tasks=inf):
    """Serves the tree alone until it can do no more, or so many tasks are done."""

    def over():
        best = state.baseline
        leg.announce(best)
        enough = work.settings.enough(best.cost) if best else inf
        if counter.is_spent(enough) or counter.bound >= enough or len(pool.usage.tasks) >= tasks:
            return True
        counter.feed(2, enough)
        return False

    with closing(Pool()) as pool:
        leg = Run(work, state, pool, Observer())
        counter = CountTree(leg, partial(keep_cheapest, state))
        counter.hear(screen_of(work.case))
        leg.until(over)
    return SimpleNamespace(leaves=state.count_tree, bound=counter.bound)


def follows(system, on, path):
    units, groups = on.shape[1], size_groups(system.thermal)

    def is_on(hour, unit):
        if unit < units:
            return on[hour, unit]
        (group,) = (group.tolist() for group in groups if unit - units in group)
        return on[hour, group].sum() > group.index(unit - units)

    return all(is_on(hour, unit) == state for hour, unit, state in path)


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_the_tree_alone_finds_and_proves_the_cheapest_day(seed):
    system, state = two_sizes(seed), RunState()
    tree, expected = count(solving.workspace(system, model="deterministic"), state), day_ahead(system)[0]
    assert (state.baseline.cost, tree.bound) == pytest.approx((expected, expected), **CLOSE)


@pytest.mark.parametrize("seed", seeds(8, 80))
def test_on_networks_with_reserves_and_storage_it_stays_on_both_sides_of_the_optimum(seed):
    system, state = mixed_case(seed, units=3, hours=4), RunState()
    if (expected := day_ahead(system)[0]) == inf:
        return pytest.skip("this draw has no schedule")
    tree = count(solving.workspace(system, model="deterministic"), state)
    assert tree.bound - 0.01 <= expected <= state.baseline.cost + 0.01


@pytest.mark.parametrize("seed", seeds(2, 20))
def test_every_schedule_is_in_one_subtree_and_costs_at_least_its_bound(seed):
    rng = np.random.default_rng(seed)
    fleet = [unit(100, rng.uniform(19, 21), pmin=45, no_load=rng.uniform(900, 1000), start=900) for _ in range(3)]
    system = case(rng.uniform(110, 270, 2), fleet)
    tree = count(solving.workspace(system, model="deterministic"), RunState())
    assert len(tree.leaves) > 1
    for on in np.reshape(list(product((0, 1), repeat=6)), (-1, 2, 3)):
        (leaf,) = (leaf for leaf in tree.leaves if follows(system, on, leaf.path))
        assert leaf.bound <= day_ahead(system, on)[0] + 0.01


def test_legs_of_a_few_tasks_each_add_up_to_a_proof(tmp_path):
    assert_legs_add_up_to_a_proof(two_sizes(1), partial(count, tasks=4), tmp_path)


def test_a_narrower_gap_opens_the_subtrees_that_a_wider_one_closed():
    system = two_sizes(2)
    state = RunState(baseline=solving.cheapest(system))
    count(solving.workspace(system, model="deterministic", gap=0.002), state)
    assert min(leaf.bound for leaf in state.count_tree) < (expected := day_ahead(system)[0]) - 1
    assert count(solving.workspace(system, model="deterministic"), state).bound == pytest.approx(expected, **CLOSE)


@pytest.mark.parametrize("solver", solving.SOLVERS)
@pytest.mark.parametrize("limit", [{}, {"FEWEST_NODES": 0, "WORTHWHILE": inf}, {"MOST_LEAVES": 1}])
def test_a_run_reaches_the_optimum_whether_the_tree_pays_is_slow_or_is_spent(limit, solver, monkeypatch):
    for name, value in limit.items():
        monkeypatch.setattr(counting, name, value)
    system = two_sizes(3)
    state = solving.run(system, model="deterministic", solver=solver)
    assert suits_counts(system) and state.status == "optimal"
    assert (state.objective, state.bound) == pytest.approx((day_ahead(system)[0],) * 2, **CLOSE)
    assert ("counting" in state.finished) == (solver == "highs" and "MOST_LEAVES" in limit)


def test_a_search_improves_the_best_schedule_and_proves_nothing():
    system, all_on, notes = two_sizes(0), np.ones((6, 6), dtype=bool), []
    system = replace(system, load_mw=system.load_mw + 70)
    link = Link(0, lambda message: notes.append(message.body))
    link.news = News(day_ahead(system, all_on)[0], all_on)
    search_near(solving.workspace(system, model="deterministic"), link, (), screen_of(system), inf, 0)
    assert all(isinstance(note, Found) for note in notes)
    assert notes[-1].schedule.cost == pytest.approx(day_ahead(system)[0], **CLOSE)


def test_a_node_that_the_solver_cannot_settle_is_given_up_and_proves_nothing(monkeypatch):
    def fail(*_):
        raise Unsolved("HiGHS could not solve an LP: Unknown")

    system = two_sizes(0)
    monkeypatch.setattr(NodeLp, "solve", fail)
    assert count(solving.workspace(system, model="deterministic"), RunState()).bound == screen_of(system).bound


@pytest.mark.parametrize("seed", range(3))
def test_a_cutoff_never_hides_a_solution_below_it(seed):
    problem = whole_day(two_sizes(seed))
    on = problem.commitment.on
    problem.model.fix(on[:, 0], 1)  # which gives the objective a constant
    lp = NodeLp(problem, lambda: False)
    lp.solve({}, None)
    basis, holds = lp.snapshot(), dict.fromkeys(on[:, 3:].ravel().tolist(), (1.0, 1.0))
    with problem.model.trial_bounds():
        problem.model.fix(on[:, 3:], 1)
        value = problem.model.cost @ Lp(problem.model).solve()
    assert problem.model.cost @ lp.solve(holds, basis, value + 1) == pytest.approx(value)
    assert lp.solve({int(on[0, 0]): (0.0, 0.0)}, basis) is None
