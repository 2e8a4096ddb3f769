"""The closing lines and the top of the report: the decision first, and nothing that the run has not shown."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.report import write_run_report
from riskscuc_hpc.report.backtest import solver_sentences
from riskscuc_hpc.report.overview import closing_table
from tests.formats.checks import FAULTS
from tests.oracle.build import case, unit
from tests.oracle.scenario_days import with_days
from tests.storage.folders import Listener, solve_in

OPERATING = {"objective": "operating", "solver": "highs", "worst_case": False, "gap": 0.001}


def page_of(result, folder):
    write_run_report(result, folder)
    return html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", (folder / "report.html").read_text(), flags=re.S))


@pytest.mark.parametrize("model", ["scenario", "tuned-rule"])
@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_run_that_stopped_before_it_found_a_hedge_says_so(tmp_path, model, status):
    early_stop = rs.load_case(FAULTS / "early-stop")
    if status == "time_limit":
        result = solve_in(tmp_path, early_stop, model=model, time_limit=0, **OPERATING)
    else:
        signal = Listener(lambda state: state.best is not None)
        result = solve_in(tmp_path, early_stop, signal, model=model, **OPERATING)
    closing = closing_table(result)
    assert result.status == status and closing.startswith("The run stopped before it found a hedge")
    assert result.certified == np.isfinite(result.lower_bound) == (model == "tuned-rule")
    for text in (closing, page_of(result, tmp_path)):
        assert "stopped before it found a hedge" in text and "MWh a day unmet" in text
        assert not re.search(r"[Kk]eeps? the deterministic|was chosen|did best|\binf\b|\bnan\b", text)
        assert ("certified" in text) == result.certified


@pytest.fixture(scope="module")
def widely_hedged():
    """Load may be 300 MW over its forecast in hours 1 and 2, which takes 30 small units. A third day has 5 MW more."""
    units = [unit(1_000, 10, must_run=True), *(unit(10, 20, no_load=1 + number / 100) for number in range(30))]
    system = case([500, 1_000, 1_000, 500], units, critical_hours=(0, 1, 2, 3))
    system = with_days(system, [[0, 0, 0, 0], [0, 300, 300, 0], [0, 305, 300, 0]], [0.5, 0.49, 0.01])
    result = rs.solve(system, model="scenario", **OPERATING | {"gap": 0})
    return replace(result, summary=result.summary | {"status": "converged"})


def test_dozens_of_changes_take_about_a_dozen_lines(widely_hedged, tmp_path):
    page, lines = page_of(widely_hedged, tmp_path), list(filter(None, closing_table(widely_hedged).splitlines()))
    assert len(lines) <= 12 and max(map(len, lines)) <= 120
    assert lines[0] == "Against the deterministic schedule, commit up to 300 MW more capacity, the most in hour 1."
    assert re.fullmatch(r"Add 30 units: G1 \(10 MW\) in hours 1-2; .*; and 27 more\.", lines[1])
    assert len(widely_hedged.summary["units_added"]) == 30 and widely_hedged.summary["units_removed"] == []
    assert lines[0] in page and all(f" G{number} " in page for number in range(1, 31))
    assert lines[-1].startswith("converged after")


def test_a_little_unmet_load_is_never_shown_as_none(widely_hedged):
    assert "Unmet load on those days goes from 300.1 to under 0.1 MWh a day." in closing_table(widely_hedged)


def test_a_hedge_that_covers_its_set_still_shows_the_days_that_it_sheds_on(tmp_path):
    """The set reaches 20 MW above the forecast, and one day of two goes 80 MW above."""
    units = [unit(105, 10, must_run=True), unit(50, 30, no_load=50)]
    result = rs.solve(with_days(case([100], units, past=([80, 120], [])), [[0], [80]]), tmp_path, solver="highs")
    assert result.summary["replayed"]["unmet_load_mwh"] == 0
    for text in (closing_table(result), page_of(result, tmp_path)):
        assert "goes from 37.5 to 12.5 MWh a day" in text and "no load" not in text


def test_a_finished_run_with_nothing_to_add_says_to_keep_the_commitment():
    system = with_days(case([50], [unit(100, 10), unit(50, 30, no_load=50)]), [[0], [10]])
    closing = closing_table(rs.solve(system, model="scenario", **OPERATING))
    assert closing.startswith("Keep the deterministic commitment") and "was chosen" not in closing


def test_a_backtest_tells_converged_solves_from_those_cut_short():
    totals = {"days_outside_gap": 3, "days_converged": 2, "largest_gap": np.inf}
    totals |= {"extra_reserve_short_mwh": 0, "over_daily_limits_mwh": 0}
    assert solver_sentences({"policies": {"risk-aware": totals}, "settings": {}}) == [
        "Of the risk-aware solves, 2 converged at a wider gap than was asked and 1 stopped short of the gap. "
        "At least one had no bound."
    ]
