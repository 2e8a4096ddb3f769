import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.formats import load_day_to_replay
from riskscuc_hpc.formats.assumed_errors import ASSUMED, with_assumed_errors
from riskscuc_hpc.formats.frames import write_case
from riskscuc_hpc.study.sweep.job import read_job
from tests.formats.samples import write_rts
from tests.oracle import enumeration, realtime
from tests.oracle.solving import grid_of
from tests.running import riskscuc, summary

STATED = {"load": 0.03, "wind": 0.15}


def unit(low, high, price):
    return {
        **{"must_run": 0, "power_output_minimum": low, "power_output_maximum": high},
        **{f"ramp_{move}_limit": high for move in ("up", "down", "startup", "shutdown")},
        **{"time_up_minimum": 1, "time_down_minimum": 1, "time_up_t0": 0, "time_down_t0": 5},
        **{"unit_on_t0": 0, "power_output_t0": 0, "startup": [{"lag": 1, "cost": 100}]},
        "piecewise_production": [{"mw": mw, "cost": mw * price} for mw in (low, high)],
    }


@pytest.fixture
def pglib(tmp_path):
    """At the peak the base unit has 10 MW to spare."""
    document = {
        "time_periods": 2,
        "demand": [300, 500],
        "thermal_generators": {"base": unit(50, 410, 20), "peaker": unit(10, 100, 50)},
        "renewable_generators": {"farm": {"power_output_minimum": [0, 0], "power_output_maximum": [120, 100]}},
    }
    (tmp_path / "day.json").write_text(json.dumps(document))
    return tmp_path / "day.json"


@pytest.fixture(scope="module")
def bare(five_bus):
    case = rs.load_case(five_bus)
    return replace(case, history=None, actuals=None, risk=replace(case.risk, rw=1.0))


@pytest.mark.slow
def test_a_pglib_file_runs_risk_aware_and_says_what_is_assumed(pglib, tmp_path):
    done = riskscuc(
        pglib,
        "--assume-error",
        "load=0.03,wind=0.15",
        "--gap",
        "0",
        "--critical-hours",
        "peak",
        "--out",
        tmp_path / "run",
    )
    found = summary(tmp_path / "run")
    # Two deviations add 30 MW of load and take 30 MW of wind: unmet without the peaker, and at its price with it.
    assert found["deterministic"]["exposure"] == pytest.approx(30 * 20_000)
    assert found["exposure"] == pytest.approx(30 * 50) and found["units_added"] == ["peaker"]
    assert found["day_ahead_cost"] == pytest.approx((180 + 390) * 20 + 10 * 50 + 2 * 100)
    assert done.stdout.count(ASSUMED) == 2  # with the notes, and beside the result
    assert any("3% for load, 15% for wind" in note for note in found["notes"])
    assert ASSUMED in (tmp_path / "run" / "report.html").read_text()
    assert any(note.startswith(ASSUMED) for note in rs.read_result(tmp_path / "run").case.notes)


@pytest.mark.parametrize("zones", ["aaaaa", "aabbc"])
def test_the_errors_have_the_stated_deviations_and_correlations(bare, zones):
    case = with_assumed_errors(replace(bare, network=replace(bare.network, bus_zones=tuple(zones))), STATED)
    history, loaded = case.history, np.flatnonzero(case.load_mw[1])
    errors = np.hstack([(history.load_error_mw @ history.load_shares)[:, loaded], history.renewable_error_mw])
    deviation = np.append(0.03 * case.load_mw[1, loaded], 0.15 * case.profiled.max_mw[1])
    region = np.array(list(zones)) if len(set(zones)) > 1 else np.arange(5)
    wanted = np.zeros((len(deviation),) * 2)
    for part, buses, between in ((slice(-2), loaded, 0.8), (slice(-2, None), case.profiled.bus, 0.5)):
        wanted[part, part] = np.where(region[buses][:, None] == region[buses], 1, between)
    np.testing.assert_allclose(np.cov(errors.T), wanted * np.outer(deviation, deviation), atol=1e-9)


@pytest.mark.slow
def test_the_optimum_on_a_network_is_that_of_enumeration(bare):
    """In the paper's market, where there are 128 commitments to try. The full one has two million."""
    case = with_assumed_errors(replace(bare, market="paper"), STATED)
    result = rs.solve(case, gap=0)
    assert result.exposure >= realtime.exposure(case, result.commitment) * (1 - 1e-9) > 0
    assert result.objective == pytest.approx(enumeration.optimum(case, grid=grid_of(case, result.points)))


def test_bounds_count_deviations_unless_told_otherwise(pglib):
    def size(**risk):
        found = rs.load_case(pglib, assume_error=STATED, **risk).risk
        return found.stress_unit, found.rd, found.rw

    assert [size(), size(rw=1), size(stress_unit="pu")] == [("sigma", 2, 2), ("sigma", 2, 1), ("pu", 0.2, 1)]


def test_a_source_that_the_case_lacks_is_noted(pglib):
    case = rs.load_case(pglib, assume_error="load=0.03, solar=0.2", critical_hours="peak")
    assert "No solar is forecast" in case.notes[-1] and not len(case.history.uncertain)
    assert rs.exposure(case, np.ones((2, 2))).exposure == pytest.approx(30 * 50)


def test_a_job_can_assume_errors(pglib):
    job = read_job({"case": str(pglib), "assume_error": STATED})
    assert rs.load_case(job.case, **job.case_options).history is not None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"assume_error": "0.03"}, "as in load=0.03,wind=0.15"),
        ({"assume_error": "load=0.03,load=0.05"}, "each source once"),
        ({"assume_error": "load=0.03,wnd=0.1"}, "did you mean 'wind'"),
        ({"assume_error": "load=3"}, "0.03 for 3%"),
        ({"assume_error": {"load": -0.1}}, "at least 0"),
        ({"assume_error": {"load": float("nan")}}, "not a number"),
        ({"assume_error": "wind=0.1"}, "load must be above 0"),
        ({"assume_error": STATED, "coverage": 0.9}, "coverage needs past errors"),
    ],
)
def test_a_bad_assumption_is_refused(pglib, options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.load_case(pglib, **options)


def test_a_real_history_is_never_replaced(five_bus):
    with pytest.raises(rs.InputError, match="has an actual load of its own"):
        rs.load_case(five_bus, assume_error=STATED)


def test_assumed_load_errors_join_the_real_errors_of_wind(tmp_path):
    """The wind is forecast at 20 MW and averages 5.5, and the load of the day before is 100 MW plus the hour."""
    source, options = write_rts(tmp_path / "rts"), {"coverage": 0.9, "assume_error": "load=0.03"}
    case = rs.load_case(source, day="2020-01-02", **options)
    history, forecast_mw = case.history, 100 + np.arange(24.0)[:, None]
    assert history.renewable_error_mw == pytest.approx(5.5 - 20)
    assert history.load_mw - history.load_error_mw == pytest.approx(forecast_mw)
    assert (history.load_error_mw / forecast_mw).std() == pytest.approx(0.03, rel=0.3)
    replayed = load_day_to_replay(source, date(2020, 1, 2), **options)
    assert replayed.history.load_error_mw.tolist() == history.load_error_mw.tolist()
    assert rs.solve(case, solver="highs").exposure > 0
    write_case(case, tmp_path / "copy")
    assert rs.load_case(tmp_path / "copy").history.load_mw == pytest.approx(forecast_mw)
    for wrong, message in (({"assume_error": STATED}, "give only load"), ({"coverage": None}, "give --coverage too")):
        with pytest.raises(rs.InputError, match=message):
            rs.load_case(source, day="2020-01-02", **options | wrong)


def test_the_result_hedges_against_the_assumed_errors_and_names_them(pglib):
    result = rs.solve(rs.load_case(pglib, assume_error=STATED, critical_hours="peak"), gap=0, solver="highs")
    assert result.exposure == pytest.approx(30 * 50) and result.summary["units_added"] == ["peaker"]
    assert any(note.startswith(ASSUMED) for note in result.summary["notes"])


def test_a_note_says_when_a_cases_own_bounds_become_standard_deviations(bare):
    stated = replace(bare, risk=replace(bare.risk, rd=0.5))
    assert "rd = 0.5 and rw = 2 count standard deviations" in with_assumed_errors(stated, {"load": 0.03}).notes[-1]


def test_convert_says_that_assumed_errors_are_not_written(pglib, tmp_path):
    done = riskscuc("convert", pglib, tmp_path / "case", "--assume-error", "load=0.03")
    assert "give --assume-error again" in done.stdout + done.stderr
