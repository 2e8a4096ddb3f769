import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.algorithm.run import Observer
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.dayahead.pricing import PricingRun
from riskscuc_hpc.errors import Interrupted
from riskscuc_hpc.network import PowerFlow
from riskscuc_hpc.parallel import Pool
from riskscuc_hpc.report import write_run_report
from riskscuc_hpc.report.overview import closing_table
from riskscuc_hpc.storage.sheets import short_mw
from riskscuc_hpc.study.decision import Hedge, report_needs_days
from riskscuc_hpc.study.solving import solve_case
from riskscuc_hpc.uncertainty.days import some_days
from tests.storage.folders import in_process
from tests.study.one_bus import FIRST_DAY, base_and_peaker
from tests.study.reading import contents, rows_of

ZONE = '=N "<b>"'
FILES = {
    "buses.csv": 'name,zone\nN,"=N ""<b>"""\nS,south\n',
    "branches.csv": "name,from_bus,to_bus,reactance_pu,limit_mw\nL,N,S,0.1,500\n",
    "generators.csv": "name,bus,kind,pmin_mw,pmax_mw,marginal_cost,no_load_cost,startup_limit_mw\n"
    "base,S,thermal,0,105,10,0,105\npeaker,N,thermal,5,50,40,7,50\n",
    "forecast.csv": "time,N,S\n2021-06-10T00:00,30,20\n2021-06-10T01:00,60,40\n",
    "days.csv": "scenario,probability,time,N,S\n"
    "calm,0.75,2021-06-10T00:00,30,20\ncalm,0.75,2021-06-10T01:00,62,40\n"
    "hot,0.25,2021-06-10T00:00,30,20\nhot,0.25,2021-06-10T01:00,80,40\n",
    "case.toml": 'day = 2021-06-10\nhours = 2\ngenerators = "generators.csv"\n'
    '[network]\nbuses = "buses.csv"\nbranches = "branches.csv"\n'
    '[load]\nforecast = "forecast.csv"\n[scenarios]\nload = "days.csv"\n',
}
RULE = {"model": "reserve-rule", "gap": 0, "solver": "highs"}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """In hour 1 the base unit has 5 MW to spare. Load is 2 MW over its forecast on a calm day, and 20 on a hot one."""
    folder = tmp_path_factory.mktemp("decision")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture(scope="module")
def ruled(source):
    return rs.solve(rs.load_case(source), source / "run", **RULE)


def test_the_decision_worked_by_hand(ruled):
    assert ruled.table("decision_units").to_numpy().tolist() == [["peaker", ZONE, "added", 50, 1, 1]]
    assert ruled.table("commitment_deterministic")["peaker"].tolist() == [0, 0]
    costs = ruled.table("decision_costs").set_index(["figure", "day"])
    # The peaker costs 7 + 5 * 40 and displaces 5 * 10, which is also its uplift. Without it a hot day sheds 15 MW.
    for key, expected in {
        ("day_ahead_cost", "forecast"): (1_500, 1_657),
        ("day_ahead_bill", "forecast"): (1_500, 1_657),
        ("exposure", "median"): (2 * 10, 2 * 10),
        ("exposure", "worst"): (20 * 20_000, 20 * 40),
        ("exposure", "mean"): (15 + 100_000, 15 + 200),
        ("consumer_bill", "cvar"): (1_500 + 5 * 20_000, 1_657 + 800),
        ("operating_cost", "median"): (1_520, 1_677),
        ("operating_cost", "worst"): (1_550 + 15 * 20_000, 1_550 + 7 + 15 * 40),
        ("unmet_load_mwh", "worst"): (15, 0),
    }.items():
        assert costs.loc[key].tolist() == pytest.approx([*expected, expected[1] - expected[0]]), key
    bill = ruled.table("decision_bill").set_index(["schedule", "zone"]).loc["reserve-rule"]
    assert bill.loc[ZONE].tolist() == pytest.approx([900 + 0.6 * 157, 215, 900 + 0.6 * 157 + 215, 0])
    assert bill.loc["south"].tolist() == pytest.approx([600 + 0.4 * 157, 0, 600 + 0.4 * 157, 0])


def test_the_page_and_the_closing_lines_say_the_same(ruled, source):
    page, closing = (source / "run" / "report.html").read_text(), closing_table(ruled, source / "run")
    for words in (
        "commit up to 50 MW more capacity, the most in hour 1.",
        "Add 1 unit: peaker (50 MW) in hour 1.",
        "That costs $157 more day-ahead (+10.47%), and lowers the mean exposure on 2 scenario days by $99,800.",
        "Unmet load on those days goes from 3.8 to 0 MWh a day.",
    ):
        assert words in page and words in closing
    assert "whole bill is $24,643 less on average: $157 more on an ordinary day" in page
    assert "It is lower on 25% of the days" in page
    assert "above its forecast in 50% of the hours" in page and "<b>" not in page
    assert "Open report.html" in closing.splitlines()[-1]
    assert rows_of(source / "run" / "decision_units.csv")[0]["zone"] == f"'{ZONE}"


def test_a_run_a_report_a_table_and_a_replay_agree(ruled, source, tmp_path):
    before = contents(source / "run")
    in_process("report", source / "run")
    assert contents(source / "run") == before
    written = pd.read_csv(source / "run" / "decision_days.csv")
    without_folder = rs.solve(rs.load_case(source), **RULE)
    assert without_folder.best.day_figures is None
    pd.testing.assert_frame_equal(without_folder.table("decision_days"), written, check_dtype=False)
    schedules = [ruled, source / "run" / "commitment_deterministic.csv"]
    replayed = rs.replay(rs.load_case(source), schedules, tmp_path)
    assert replayed.table("days")["exposure"].tolist() == pytest.approx(written["exposure"].tolist())
    page = (tmp_path / "report.html").read_text()
    assert ">100,015<" in page and "over all 2 hours" in page
    (tmp_path / "report.html").unlink()
    in_process("report", tmp_path)
    assert (tmp_path / "report.html").read_text() == page


def test_the_pasted_hedge_brings_a_deterministic_solve_to_the_same_schedule(ruled, source):
    pasted = (source / "run" / "hedge_reserves.toml").read_text()
    system, zone = tomllib.loads(pasted)["reserves"]
    assert (system["requirement_mw"], zone["requirement_mw"], zone["zones"]) == ([0, 10 + 45], [0, 45], [ZONE])
    (source / "hedged.toml").write_text(FILES["case.toml"] + pasted)
    again = rs.solve(rs.load_case(source / "hedged.toml"), model="deterministic", gap=0)
    assert (again.commitment == ruled.commitment).all() and again.day_ahead_cost == pytest.approx(1_657)
    twice = tomllib.loads(Hedge.of(replace(ruled, case=again.case, best=again.best)).toml())
    assert twice["reserves"][0]["name"] == "hedge (2)"


def test_a_hedged_schedule_meets_its_own_requirements_under_ramps_and_start_limits(tmp_path):
    in_process("example", "synthetic-small", tmp_path / "case")
    result = rs.solve(rs.load_case(tmp_path / "case", rd=0.5), model="reserve-rule", worst_case=False, gap=0.02)
    with open(tmp_path / "case" / "case.toml", "a") as manifest:
        manifest.write(Hedge.of(result).toml())
    hedged = rs.load_case(tmp_path / "case")
    assert len(hedged.reserves) > 1
    pricing = PricingRun(hedged, PowerFlow(hedged.network))
    assert pricing.schedule(result.commitment).cost <= result.day_ahead_cost + 0.01
    assert short_mw(hedged, pricing.schedule(result.deterministic.schedule.on)).any()


def test_an_interrupted_clearing_is_done_by_the_same_command(ruled, source, tmp_path, pool):
    case, settings, stopped = rs.load_case(source), Settings(**RULE), Pool(stop_time=0)
    assert solve_case(case, settings, tmp_path, pool, Observer()).best.day_figures is None
    with pytest.raises(Interrupted):
        solve_case(case, settings, tmp_path, stopped, Observer(), report=write_run_report)
    stopped.close()
    assert not (tmp_path / "report.html").exists()
    solve_case(case, settings, tmp_path, pool, Observer(), report=write_run_report)
    assert np.array_equal(rs.read_result(tmp_path).best.day_figures, ruled.best.day_figures)


def test_a_finished_run_says_that_it_keeps_its_own_days(tmp_path, pool):
    class Listener(Observer):
        def say(self, line):
            said.append(line)

    case, said = rs.make_case(**base_and_peaker(), day=FIRST_DAY, hours=1), []
    for days in (case.scenario_days, case.scenario_days, some_days(case.scenario_days, np.array([0]))):
        solve_case(
            replace(case, scenario_days=days), Settings(**RULE), tmp_path, pool, Listener(), report=write_run_report
        )
    assert ["scenario days that it ended with" in line for line in said[-3:]] == [False, False, True]


def test_default_days_are_cleared_only_for_a_hedge_in_the_full_market(ruled):
    def needs(model, market, are_stated):
        days = replace(ruled.case.scenario_days, are_stated=are_stated)
        case = replace(ruled.case, market=market, scenario_days=days)
        return report_needs_days(replace(ruled, case=case, settings=Settings(model=model)))

    assert needs("risk-aware", "full", False) and needs("stochastic", "paper", True)
    assert not needs("risk-aware", "paper", False) and not needs("deterministic", "full", True)


def test_the_worst_point_is_set_against_the_largest_past_error(tmp_path):
    """The load was always 10 MW over its forecast of 100."""
    stress = rs.Scenario("heat", load_change_mw={"N": 30})
    case = rs.make_case(**base_and_peaker(), day=FIRST_DAY, critical_hours=[12])
    rs.solve(case, tmp_path, extensions=[stress], solver="highs")
    page = (tmp_path / "report.html").read_text()
    assert "up to +30.0 MW from its forecast in hour 12" in page and "was +10.0 MW" in page
    assert "lies 20.0 MW beyond it" in page
