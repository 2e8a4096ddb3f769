"""HiGHS is shared with the user's own program, and never solves another model than the one it was given."""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.solvers import LinearModel, Lp, MipOptions, MipSolver
from riskscuc_hpc.solvers.highs import OutOfRange, Unsolved, new_highs
from tests.running import run
from tests.storage.folders import PAPER_OPTIMUM


def users_lp(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    x, y = highs.addVariables(2, lb=0, ub=1)
    highs.addConstr(x + y >= 1.5)
    highs.minimize(x + 2 * y)
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    assert highs.getObjectiveValue() == pytest.approx(2)


def take_turns(path):
    """Ours first, then the user's, then ours under the user's scheduler, with more of the user's in a search."""
    case, searched = rs.load_case(path, market="paper"), []
    scheduler_threads = highspy.Highs.getThreadSchedulerNumThreads
    first = rs.solve(case, gap=0, solver="highs")
    assert scheduler_threads() == 0
    users_lp(threads=4)
    search = rs.Search("with HiGHS", lambda best: searched.append(users_lp(threads=3)))
    second = rs.solve(case, gap=0, solver="highs", threads=2, extensions=[search])
    assert scheduler_threads() == 4
    users_lp(threads=4)
    assert searched
    assert [first.objective, second.objective] == pytest.approx([PAPER_OPTIMUM] * 2, abs=0.01)


def test_a_script_takes_turns_with_us_on_its_main_thread(five_bus):
    run([sys.executable, "-c", f"from tests.solvers.test_highs import take_turns; take_turns({str(five_bus)!r})"])


def covering(cost=1.0, weight=1.0, need=1.5):
    model = LinearModel()
    x = model.add_columns([True, True], upper=1.0, integer=True)
    spare = model.add_columns([True])
    model.add_cost([(x, cost), (spare, 10.0)])
    model.add_row([(x, weight), (spare, 1.0)], lower=need)
    return model


@pytest.mark.parametrize("threads", [1, 2])
def test_a_mip_runs_before_and_after_the_users_lp(threads):
    def in_turn():
        for _ in range(2):
            assert MipSolver().solve(covering(), MipOptions(0.0, threads=threads)).bound == pytest.approx(2)
            users_lp(threads=4)

    with ThreadPoolExecutor(1) as fresh_thread:
        fresh_thread.submit(in_turn).result()


@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ({"cost": 1e20}, r"a cost in the model comes to 1e\+20"),
        ({"cost": np.nan}, "a cost in the model comes to nan"),
        ({"weight": 2e15}, r"a coefficient in the model comes to 2e\+15"),
        ({"need": 3e20}, r"a limit in the model comes to 3e\+20"),
    ],
)
def test_a_number_out_of_range_is_named(numbers, message):
    with pytest.raises(OutOfRange, match=message):
        Lp(covering(**numbers)).solve()
    with pytest.raises(OutOfRange, match=message):
        MipSolver().solve(covering(**numbers), MipOptions(0.0))


def test_a_row_that_is_added_later_is_not_dropped():
    lp = Lp(model := covering())
    assert lp.solve().sum() == pytest.approx(1.5)
    model.add_row([(np.arange(2), [1e15, 1.0])], upper=1.0)
    with pytest.raises(OutOfRange, match="coefficient"):
        lp.solve()


def test_changes_and_options_are_checked():
    highs, first = new_highs(), np.zeros(1, np.int32)
    highs.addVars(1, np.zeros(1), np.ones(1))
    with pytest.raises(OutOfRange, match="cost"):
        highs.changeColsCost(1, first, np.array([1e21]))
    with pytest.raises(OutOfRange, match="limit"):
        highs.changeColsBounds(1, first, np.array([1e21]), np.array([np.inf]))
    with pytest.raises(Unsolved, match="refused the call deleteCols"):
        highs.deleteCols(1, first + 5)
    with pytest.raises(Unsolved, match="refused the option mip_rel_gap = -1"):
        highs.setOptionValue("mip_rel_gap", -1.0)


def test_a_case_with_a_cost_out_of_range_is_refused(five_bus):
    case = rs.load_case(five_bus)
    dear = replace(case.thermal, cost_at_pmin_per_h=np.full(len(case.thermal.names), 1e22))
    with pytest.raises(rs.InputError, match=r"1e\+22"):
        rs.solve(replace(case, thermal=dear), solver="highs")
