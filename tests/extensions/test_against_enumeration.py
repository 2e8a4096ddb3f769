"""Constraints, costs and scenarios against a reference that shares no code with them."""

from contextlib import closing
from dataclasses import replace
from math import inf

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm.risk_aware.master import build_master
from riskscuc_hpc.dayahead import relaxation
from riskscuc_hpc.parallel import Pool
from riskscuc_hpc.study.exact import check_grid
from riskscuc_hpc.validation import violations
from tests.extensions.reference import day_ahead, optimum, plain_case, points, scenario_exposure
from tests.oracle import build
from tests.oracle.solving import workspace

EXACT = {"gap": 0, "solver": "highs"}


def rules(case, seed):
    """Of every variable and shape, each made to cut off the schedule that the day has without them."""
    random, units, farms, buses = (
        np.random.default_rng(seed),
        case.thermal.names,
        case.profiled.names,
        case.network.bus_names,
    )
    free = rs.solve(case, model="deterministic", **EXACT)
    busiest, rates = free.dispatch_mw.sum(axis=0)[:3].argmax(), random.uniform(0, 0.3, 3)
    rates[busiest] = 1.0
    emitted, peak = free.dispatch_mw[:, :3].sum(axis=0) @ rates, case.critical_hours[0]
    return {
        "cap": [rs.Constraint("cap", output=dict(zip(units, 1e6 * rates)), upper=0.85e6 * emitted)],
        "hourly": [
            rs.Constraint("inertia", on=dict.fromkeys(units, 1), lower=[2, 3, 1], each_hour=True),
            rs.Constraint("wind", output={farms[0]: 1, farms[1]: 1}, on={units[0]: -10}, upper=15, each_hour=True),
        ],
        "switching": [
            rs.Constraint("a start", start={units[busiest]: 1}, lower=1),
            rs.Cost("bounty", start={units[busiest - 1]: -2000}, stop={(units[busiest - 2], 2): -1500}),
        ],
        "costs": [
            rs.Cost("tax", output={units[busiest]: [60, 0, 90], farms[0]: 70}, on={units[busiest - 1]: -300}),
            rs.Cost("subsidy", output={units[busiest - 1]: -40}),
        ],
        "shedding": [
            rs.Cost("flexible", unmet_load={buses[1]: 30 - case.shed_cost_per_mwh}),
            rs.Constraint("not much", unmet_load={buses[1]: 1}, upper=12),
            rs.Constraint("drill", unmet_load={(buses[0], peak): 1}, lower=2, upper=2),
        ],
    }


KINDS = ("cap", "hourly", "switching", "costs", "shedding")
SEEDS = [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 6))]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_is_reached_and_no_bound_passes_it(kind, seed):
    case = plain_case(seed, modes=1)
    given = rules(case, seed)[kind]
    if not (found := list(points(case, given))):
        with pytest.raises(rs.InputError, match="no day-ahead schedule keeps to the constraints"):
            rs.solve(case, extensions=given, **EXACT)
        return
    best, cheapest = min(cost + exposed for _, cost, exposed in found), min(cost for _, cost, _ in found)
    result = rs.solve(case, extensions=given, **EXACT)
    assert (result.status, result.certified, result.objective) == ("optimal", True, pytest.approx(best))
    assert result.summary["deterministic"]["day_ahead_cost"] == pytest.approx(cheapest)
    assert seed > 1 or cheapest != pytest.approx(day_ahead(case, [], {})[0])
    problem, _ = build_master(workspace(result.case), (), None)
    for on, cost, exposed in found:
        with problem.model.trial_bounds():
            problem.commitment.restrict(on, np.ones_like(on))
            solution = problem.relax()
        assert cost - 1e-2 <= problem.model.cost @ solution <= cost + exposed + 1e-2


@pytest.mark.parametrize("seed", SEEDS)
def test_the_large_route_keeps_to_them(seed, monkeypatch):
    case = plain_case(seed, units=5, hours=3)
    given = [one for kind, some in rules(case, seed).items() for one in some if kind != "hourly"]
    monkeypatch.setattr(relaxation, "LARGE_ROWS", 0)
    cheapest, result = day_ahead(case, given, {})[0], rs.solve(case, extensions=given, model="deterministic", **EXACT)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cheapest))
    assert result.history[:, 2].max() <= cheapest + 1e-2


@pytest.mark.parametrize("kind", ["cap", "switching", "costs"])
def test_the_stochastic_model_keeps_to_them(kind):
    """With no uncertainty its scenarios are all the forecast. The day is long enough for them to share hours."""
    case = plain_case(1, hours=7, critical_hours=(0,), rd=0.0, rw=0.0)
    case = replace(case, realtime_shed_cost_per_mwh=case.shed_cost_per_mwh)
    given = rules(case, 1)[kind][kind == "costs" :]
    result = rs.solve(case, extensions=given, model="stochastic", scenarios=2, cvar_weight=0.5, **EXACT)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1.5 * day_ahead(case, given, {})[0]))


def test_the_validator_sees_a_broken_constraint_and_a_missing_cost():
    case = plain_case(1)
    free, given = rs.solve(case, model="deterministic").best.schedule, rules(case, 1)
    for kind, message in (("cap", "the constraint 'cap' comes to"), ("costs", "the cost is stated as")):
        (fault,) = violations(rs.solve(case, extensions=given[kind], model="deterministic").case, free)
        assert fault.startswith(message)


@pytest.mark.parametrize(
    ("extension", "saved"),
    [
        ([], 20 * 40),
        (rs.Constraint("c", level={("S0", 1): 1}, lower=5), 15 * 40 - 5 * 10),
        (rs.Constraint("c", charge={"S0": 1}, upper=8), 8 * 40),
        (rs.Constraint("c", discharge={"S0": 1}, upper=[9, 6], each_hour=True), 6 * 40),
        (rs.Cost("c", charge={"S0": 1}, discharge={"S0": 2}, level={"S0": 4}), 20 * (40 - 7)),
    ],
)
def test_storage_keeps_to_them(extension, saved):
    """A MWh that is moved to the second hour saves $40."""
    case = build.case([50, 150], [build.unit(100, 10), build.unit(100, 50)], stores=[build.store(20, 20, one_way=True)])
    result = rs.solve(case, extensions=extension, model="deterministic", **EXACT)
    assert result.objective == pytest.approx(150 * 10 + 50 * 50 - saved)


def scenarios(case):
    buses, farms = case.network.bus_names, case.profiled.names
    return [
        rs.Scenario("warm", load_change_mw={buses[0]: [9, 25, 14], buses[1]: 22}, renewable_change_mw={farms[0]: 100}),
        rs.Scenario("still", load_change_mw={buses[2]: 35, buses[0]: -500}, renewable_change_mw={farms[1]: -100}),
        rs.Scenario("all over", load_change_mw=dict(zip(buses, 0.22 * case.load_mw.T))),
    ]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("history", "risk"),
    [(True, {}), (False, {}), (False, {"critical_hours": (0, 1), "units": 2, "grid": "adaptive"})],
)
def test_scenarios_count_in_the_optimum(history, risk, seed):
    case = plain_case(seed, modes=1, rd=0.05, **risk)
    case = case if history else replace(case, history=None)
    given = scenarios(case)
    result = rs.solve(case, extensions=given, **EXACT)
    assert (result.status, result.certified, result.objective) == ("optimal", True, pytest.approx(optimum(case, given)))
    assert result.history[:, 2].max() <= result.objective + 1e-2
    by_name = {one.name: scenario_exposure(case, result.commitment, one) for one in given}
    assert by_name[result.summary["worst_scenario"]] == pytest.approx(result.exposure)
    assert len(result.summary["worst_stressors"]) == 2 * history
    test = rs.exposure(replace(case, history=None), result.commitment, extensions=given)
    assert (test.exposure, test.summary["worst_scenario"]) == (
        pytest.approx(max(by_name.values())),
        result.summary["worst_scenario"],
    )


@pytest.mark.parametrize(
    "risk", [{"stressors": "per-period", "step_minutes": 30}, {"settlement": "zonal"}, {"joint": True}]
)
def test_a_scenario_joins_an_adaptive_grid(risk):
    case = plain_case(1, grid="adaptive", modes=1, rd=0.05, **risk)
    mild = rs.Scenario("mild", load_change_mw={case.network.bus_names[0]: 0.01})
    alone, beside, stressed = (rs.solve(case, extensions=given, **EXACT) for given in ([], [mild], scenarios(case)))
    assert (beside.objective, beside.summary["worst_scenario"]) == (pytest.approx(alone.objective), None)
    assert stressed.status == "optimal" and alone.objective < stressed.objective < inf


@pytest.mark.parametrize("history", [pytest.param(True, marks=pytest.mark.slow), False])
def test_the_report_and_the_exact_check_take_the_scenarios_in(history, tmp_path):
    case = plain_case(1, modes=1, rd=0.05)
    given = [replace(one, name=f"<b>{one.name}") for one in scenarios(case)]
    result = rs.solve(case if history else replace(case, history=None), tmp_path, extensions=given, **EXACT)
    assert (
        f"It is the scenario &lt;b&gt;{result.summary['worst_scenario'][3:]}." in (tmp_path / "report.html").read_text()
    )
    with closing(Pool()) as pool:
        found = check_grid(rs.read_result(tmp_path), pool)["schedules"]["risk-aware"]
    assert (found["exact"], found["exposure"]) == (True, pytest.approx(result.exposure))
