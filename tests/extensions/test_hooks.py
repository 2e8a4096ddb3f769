"""A user's searches and cuts, bad declarations, and resuming."""

import json
from dataclasses import replace

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm.risk_aware.cuts import cut_row
from riskscuc_hpc.market import Window
from riskscuc_hpc.storage.checkpoint import CURRENT, read_state
from tests.extensions.reference import plain_case
from tests.oracle import build
from tests.running import launcher, run

EXACT = {"gap": 0, "solver": "highs"}
CASE = plain_case(1, modes=1)
UNIT, FARM, BUS = CASE.thermal.names[0], CASE.profiled.names[0], CASE.network.bus_names[0]


def no_good(priced):
    return priced.exposure * (1 - priced.on.sum()), np.where(priced.on, priced.exposure, -priced.exposure)


@pytest.fixture(scope="module")
def five(five_bus):
    case = rs.load_case(five_bus, market="paper")
    return case, rs.solve(case, **EXACT)


def test_a_search_is_heard_though_a_loose_gap_ends_the_run_at_once(five):
    case, exact = five
    told, loose = [], {"gap": 0.12, "solver": "highs"}

    def search(best):
        told.append((best.objective, best.exposure_of(exact.commitment)))
        yield np.zeros_like(best.commitment)
        yield exact.commitment.astype(int).tolist()

    alone = rs.solve(case, **loose)
    assert alone.objective > 1.01 * exact.objective
    assert rs.solve(case, extensions=[rs.Search("oracle", search)], **loose).objective == pytest.approx(exact.objective)
    assert told[0][1] == pytest.approx(exact.exposure, rel=0.01)


@pytest.mark.slow
def test_a_search_cannot_break_a_constraint_or_leave_the_free_hours(five):
    case, exact = five
    added = exact.summary["units_added"][0]
    given = [rs.Constraint("off", on={added: 1}, upper=0), rs.Search("oracle", lambda best: exact.commitment)]
    result = rs.solve(case, extensions=given, **EXACT)
    assert result.objective == pytest.approx(rs.solve(case, extensions=given[:1], **EXACT).objective)
    assert not result.commitment[:, result.unit_names.index(added)].any()
    fixed = rs.change_case(case, free_hours=[0])
    assert rs.solve(fixed, extensions=given[1:], **EXACT).objective == pytest.approx(rs.solve(fixed, **EXACT).objective)


@pytest.mark.parametrize(
    ("valid", "solver"),
    [(True, "highs"), (True, "gurobi"), (False, "gurobi"), pytest.param(False, "highs", marks=pytest.mark.slow)],
)
def test_only_a_cut_that_is_declared_valid_keeps_the_certificate(five, valid, solver):
    case, exact = five
    result = rs.solve(case, extensions=[rs.Cut("mine", no_good, valid=valid)], gap=0, solver=solver)
    assert (result.objective, result.certified) == (pytest.approx(exact.objective), valid)
    assert result.summary["cuts"]["user mine"] > 0


def test_a_cuts_rows_reach_the_master(five):
    """This one claims that nothing lowers the exposure, so the run stops at a worse schedule."""
    case, exact = five
    flat = rs.Cut("flat", lambda priced: (priced.exposure, 0 * priced.on))
    result = rs.solve(case, extensions=[flat], method="paper", cuts="no-good", **EXACT)
    assert not result.certified and result.history[-1, 2] > 1.01 * exact.objective
    refuted = [replace(flat, valid=True), rs.Search("oracle", lambda best: exact.commitment)]
    with pytest.raises(rs.RiskScucError, match="declared valid: 'flat'"):
        rs.solve(case, extensions=refuted, **EXACT)


def divide(_):
    yield 1 / 0


@pytest.mark.parametrize(
    ("extension", "message"),
    [
        (rs.Search("s", divide), r"the search 's' raised ZeroDivisionError: .*\(in divide, .*test_hooks.py"),
        (rs.Search("s", lambda best: 5), "the search 's' raised TypeError: 'int' object is not iterable"),
        (rs.Search("s", lambda best: [np.ones((2, 2))]), r"must be 3 by 3 numbers, \[hour, thermal unit\]"),
        (rs.Search("s", lambda best: [best.commitment / 2]), "it holds 0.5, where only 0 and 1 belong"),
        (rs.Cut("c", lambda priced: exit(3)), "the cut 'c' raised SystemExit"),
        (rs.Cut("c", lambda priced: 1.0), r"must return None or \(constant, weights\)"),
        (rs.Cut("c", lambda priced: (1.0, [1, 2])), "must be 1 by 3 numbers"),
        (rs.Cut("c", lambda priced: (np.nan, priced.on)), "not finite"),
        (rs.Cut("c", lambda priced: (2 * priced.exposure, priced.on), valid=True), "is declared valid, but puts"),
        (rs.Cut("c", no_good, valid="no"), "'no' stands where True or False belongs"),
        (rs.Cut("c", 3), "function must be callable"),
        (no_good, "an extension must be one of Constraint, Cost, Scenario, Search, Cut, not function"),
        (rs.Cost("", on={UNIT: 1}), "cannot name an extension"),
        ([rs.Cost("c", on={UNIT: 1})] * 2, "cost 'c' is given 2 times"),
        (rs.Cost("c"), "cost 'c' names no variable"),
        (rs.Cost("c", output={UNIT + "x": 1}), f"cost 'c': output: '{UNIT}x' is not .* did you mean '{UNIT}'"),
        (rs.Cost("c", on={FARM: 1}), "is not a thermal unit"),
        (rs.Cost("c", level={UNIT: 1}), "is not a storage unit"),
        (rs.Cost("c", on=[UNIT]), "must be a dict, Series or DataFrame by name, not list"),
        (rs.Cost("c", on={(UNIT, 3): 1}), "hour from 0 to 2"),
        (rs.Cost("c", on={UNIT: [1, 2]}), "one for each of the 3 hours, not 2 numbers"),
        (rs.Cost("c", on={UNIT: "1"}), "must be a number"),
        (rs.Cost("c", on={UNIT: [1, np.nan, 2]}), "holds nan"),
        (rs.Constraint("c", on={UNIT: 1}), "needs `lower` or `upper`"),
        (rs.Constraint("c", on={UNIT: 1}, lower=2, upper=1), "lower, 2, is above upper, 1"),
        (rs.Constraint("c", on={UNIT: 1}, lower=np.inf), "lower holds inf"),
        (rs.Constraint("c", on={(UNIT, 1): 1}, lower=1, each_hour=True), "'c in hour 0' has no weight but 0"),
        (rs.Constraint("c", output={UNIT: 1}, on={UNIT: -1e8}, upper=0), "on `on` is over .* any on `output`"),
        (rs.Cost("c", on={UNIT: 1e20}), r"a cost in the model comes to 1e\+20"),
        (rs.Constraint("c", on={UNIT: 1}, lower=4), "no day-ahead schedule keeps to the constraints 'c'"),
        (rs.Constraint("c", on={UNIT: 1}, lower=0.4, upper=0.6, each_hour=True), "keeps to the constraints 'c' and"),
        (rs.Scenario("s", load_change_mw={"nowhere": 1}), "scenario 's': load_change_mw: 'nowhere' is not a bus"),
        (rs.Scenario("s", renewable_change_mw={UNIT: 1}), "is not a renewable unit"),
    ],
)
def test_a_fault_gets_one_clear_error(extension, message):
    with pytest.raises(rs.RiskScucError, match=message):
        rs.solve(CASE, extensions=extension, **EXACT)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_the_heaviest_weight_allowed_leaves_the_lightest_in_force(solver):
    system = build.case([80], [build.unit(100, 10), build.unit(100, 50), build.unit(100, 90, pmin=20)])
    only_with_g2 = rs.Constraint("c", output={"G0": 1}, on={"G2": -1e6}, upper=0)
    result = rs.solve(system, extensions=[only_with_g2], model="deterministic", worst_case=False, solver=solver, gap=0)
    assert result.objective == pytest.approx(60 * 10 + 20 * 90)


def test_what_a_call_cannot_use_is_refused():
    with pytest.raises(rs.InputError, match="the deterministic model has no use for a cut"):
        rs.solve(CASE, extensions=[rs.Cut("c", no_good)], model="deterministic")
    with pytest.raises(rs.InputError, match="`exposure` has no use for a cost"):
        rs.exposure(CASE, np.ones((3, 3)), extensions=[rs.Cost("c", on={UNIT: 1})])


def test_a_run_resumes_with_its_extensions_and_refuses_others(five, tmp_path):
    case, units, bus = five[0], five[1].unit_names, five[1].bus_names[1]
    given = {
        "constraints": rs.Constraint("cap", output={units[0]: 1, units[1]: 0.5}, upper=700),
        "added_costs": rs.Cost("tax", output={units[0]: 2}),
        "stress_scenarios": rs.Scenario("cold", load_change_mw={bus: 30}),
        "cut 'mïne'": rs.Cut("mïne", no_good, valid=True),
    }
    whole = rs.solve(case, extensions=given.values(), **EXACT)

    def failing(best):
        raise OSError("gone")

    with pytest.raises(rs.RiskScucError, match="gone"):
        rs.solve(case, tmp_path, extensions=[*given.values(), rs.Search("s", failing)], checkpoint_every=0, **EXACT)
    stored = [cut for cut in read_state(tmp_path / CURRENT).hedging.cuts if cut.kind == "user mïne"]
    assert stored
    for cut in stored:
        constant, weights = cut_row(cut, Window(case, case.critical_hours))
        np.testing.assert_allclose(np.append(constant, weights[list(case.critical_hours)]), np.append(*no_good(cut)))
    changed = (
        replace(given["constraints"], upper=701),
        rs.Cost("tax", output={units[0]: 3}),
        rs.Scenario("cold", load_change_mw={bus: 31}),
        rs.Cut("mïne", lambda priced: None, valid=True),
    )
    for part, other in zip(given, changed):
        for others in ((given | {part: other}).values(), [one for name, one in given.items() if name != part]):
            with pytest.raises(rs.InputError, match=f"holds another run: .*{part}"):
                rs.solve(case, tmp_path, extensions=others, **EXACT)
    given["constraints"] = rs.Constraint("cap", output={units[1]: 0.5, units[0]: 1}, upper=700)
    resumed = rs.solve(case, tmp_path, extensions=given.values(), **EXACT)
    assert resumed.summary["resumed"] and resumed.certified and resumed.objective == pytest.approx(whole.objective)
    assert rs.read_result(tmp_path).table("settlement")["exposure"][0] == pytest.approx(whole.exposure)


def test_a_plain_runs_folder_refuses_a_constraint(tmp_path):
    rs.solve(CASE, tmp_path, model="deterministic", time_limit=0)
    with pytest.raises(rs.InputError, match="the case differs in: constraints"):
        rs.solve(CASE, tmp_path, extensions=[rs.Constraint("c", on={UNIT: 1}, lower=1)], model="deterministic")


def test_on_three_ranks(tmp_path):
    run([*launcher(3), "-m", "tests.extensions.script", tmp_path], timeout=120)
    seen = [json.loads((tmp_path / f"rank{rank}.json").read_text()) for rank in range(3)]
    assert any(one.pop("calls") for one in seen[1:])
    for one in seen:
        assert one["together"] == [pytest.approx(seen[0]["alone"]), True]
        assert one["errors"] == seen[0]["errors"]
    for error, message in zip(
        seen[0]["errors"],
        [
            "the search 'bad' raised ZeroDivisionError",
            "the cut 'bad' raised KeyError",
            "rank 2: cost 'tax': output: 'nobody' is not",
            "no day-ahead schedule keeps to the constraints 'never'",
            "the case of rank 2 differs in constraints",
            "the call of rank 2 differs in search 'mine'",
            "the call of rank 2 differs in cut 'mine'",
        ],
        strict=True,
    ):
        assert message in error
