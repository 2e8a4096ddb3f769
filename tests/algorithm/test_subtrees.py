"""Subtrees and racing tactics, forced on small cases, with no help from rank 0's own MIP."""

import subprocess
from contextlib import closing
from functools import partial
from itertools import product
from math import inf

import numpy as np
import pytest

from riskscuc_hpc import InputError, load_case
from riskscuc_hpc.algorithm.bounds import partition, subtree
from riskscuc_hpc.algorithm.bounds.deterministic import race
from riskscuc_hpc.algorithm.bounds.partition import Partition, follows
from riskscuc_hpc.algorithm.coordinator import splitting
from riskscuc_hpc.algorithm.coordinator.baseline import RACING_TACTICS
from riskscuc_hpc.algorithm.coordinator.splitting import Splitter
from riskscuc_hpc.algorithm.notes import Bound, Found
from riskscuc_hpc.algorithm.run import Observer, Run
from riskscuc_hpc.algorithm.state import RunState
from riskscuc_hpc.dayahead import relaxation
from riskscuc_hpc.parallel import Link, Pool
from riskscuc_hpc.solvers import Lp
from riskscuc_hpc.solvers.highs import Unsolved
from riskscuc_hpc.storage.checkpoint import Checkpoints, read_state
from tests.algorithm.test_properties import drawn
from tests.built_in import SMALL
from tests.dayahead.test_large_route import mixed_case
from tests.oracle import solving
from tests.oracle.dayahead import day_ahead
from tests.oracle.enumeration import optimum
from tests.parallel.meddled import meddled
from tests.running import ENVIRONMENT, run, summary

CLOSE = {"rel": 1e-6, "abs": 0.01}


def seeds(quick, long):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, long))]


@pytest.fixture(autouse=True)
def forced(monkeypatch):
    monkeypatch.setattr(partition, "FEWEST_DECISIONS", 0)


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
        assert state.partition == tree and tree.bound >= bounds[-1] and len(bounds) < 200
        bounds.append(tree.bound)
    assert len(bounds) > 2 and bounds[-1] == pytest.approx(day_ahead(case)[0], **CLOSE)


def split_up(work, state, of_master=False, tasks=inf):
    """Serves subtrees until none is open, or so many are done."""

    def over():
        best = state.best.schedule if of_master else state.baseline
        objective = state.objective if of_master else best.cost if best else inf
        leg.announce(objective, best and best.on)
        splitter.feed(2, work.settings.enough(objective) if best else inf, may_branch=True)
        return not splitter.busy or len(pool.usage.tasks) >= tasks

    with closing(Pool()) as pool:
        leg = Run(work, state, pool, Observer())
        splitter = Splitter(leg, lambda bound: None, partial(keep_cheapest, state), of_master=of_master)
        leg.until(over)
    return state.partition


@pytest.mark.parametrize("seed", seeds(8, 80))
def test_subtrees_alone_find_and_prove_the_cheapest_day(seed, monkeypatch):
    monkeypatch.setattr(splitting, "WIDE", 2 if seed % 2 else 6)
    monkeypatch.setattr(subtree, "NODES", 1)
    monkeypatch.setattr(relaxation, "LARGE_ROWS", 0 if seed % 3 else relaxation.LARGE_ROWS)
    case, state = mixed_case(seed, units=3, hours=4), RunState()
    tree, expected = split_up(solving.workspace(case, model="deterministic"), state), day_ahead(case)[0]
    assert (state.baseline.cost if state.baseline else inf, tree.bound) == pytest.approx((expected,) * 2, **CLOSE)


@pytest.mark.parametrize("seed", seeds(2, 20))
def test_every_schedule_is_in_one_subtree_and_costs_at_least_its_bound(seed):
    case = mixed_case(seed, units=2, hours=3)
    tree = split_up(solving.workspace(case, model="deterministic"), RunState())
    for on in np.reshape(list(product((0, 1), repeat=6)), (-1, 3, 2)):
        (leaf,) = (leaf for leaf in tree.leaves if follows(on, leaf.path))
        assert leaf.bound <= day_ahead(case, on)[0] + 0.01


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_subtrees_of_the_master_prove_the_optimum_with_its_cuts(seed):
    case = drawn(seed)
    try:
        state = solving.run(case)
    except InputError:
        assert optimum(case) == inf
        return
    state.partition = Partition()
    work = solving.workspace(case)
    assert split_up(work, state, of_master=True).bound == pytest.approx(state.objective, rel=2e-6, abs=0.01)


@pytest.mark.parametrize("tactic", RACING_TACTICS)
@pytest.mark.parametrize("seed", seeds(2, 15))
def test_a_racing_tactic_stays_on_both_sides_of_the_optimum(seed, tactic, monkeypatch):
    monkeypatch.setattr(relaxation, "LARGE_ROWS", 0)
    case, notes = mixed_case(seed, units=4, hours=5), []
    race(
        solving.workspace(case, model="deterministic"),
        Link(0, lambda message: notes.append(message.body)),
        tactic,
        seed % 2,
    )
    bound = max(note.value for note in notes if isinstance(note, Bound))
    cost = min((note.schedule.cost for note in notes if isinstance(note, Found)), default=inf)
    assert bound - 0.01 <= day_ahead(case)[0] <= cost + 0.01


def test_a_false_verdict_does_not_close_the_subtree_of_a_known_schedule(monkeypatch):
    case = mixed_case(1, units=3, hours=4)
    work, state = solving.workspace(case, model="deterministic"), RunState(baseline=solving.cheapest(case))
    monkeypatch.setattr(Lp, "solve", lambda self: None)
    assert split_up(work, state).bound < state.baseline.cost


def test_legs_of_two_tasks_each_add_up_to_a_proof(tmp_path):
    assert_legs_add_up_to_a_proof(mixed_case(1, units=4, hours=5), partial(split_up, tasks=2), tmp_path)


def test_workers_finish_a_day_over_a_kill_while_rank_0_proves_nothing(tmp_path):
    words = (
        *SMALL,
        "--model",
        "deterministic",
        "--gap",
        0,
        "--checkpoint-every",
        0,
        "--out",
        tmp_path / "run",
    )
    first = meddled("only_subtrees:die", tmp_path / "journal", *words, ranks=3)
    assert subprocess.run(first, env=ENVIRONMENT, capture_output=True, timeout=300).returncode
    before = read_state(tmp_path / "run" / "checkpoint.h5").partition
    run(meddled("only_subtrees:live", tmp_path / "journal", *words, ranks=2))
    after = read_state(tmp_path / "run" / "checkpoint.h5").partition
    assert len(before.leaves) > 1 and all(after.under(leaf.path) for leaf in before.leaves)
    expected, found = solving.cheapest(load_case("synthetic-small")).cost, summary(tmp_path / "run")
    assert (found["objective"], found["lower_bound"]) == pytest.approx((expected, expected), **CLOSE)


def test_a_subtree_that_the_solver_cannot_settle_is_given_up_and_proves_nothing(monkeypatch):
    def fail(self):
        raise Unsolved("HiGHS could not solve an LP: Unknown")

    work = solving.workspace(mixed_case(1, units=3, hours=4), model="deterministic")
    monkeypatch.setattr(Lp, "solve", fail)
    assert split_up(work, RunState()).bound == -inf
