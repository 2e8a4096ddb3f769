"""The exposure of a commitment that the user brings."""

import json
from dataclasses import replace

import numpy as np
import pytest

import riskscuc_hpc as rs
from tests.oracle import realtime
from tests.oracle.dayahead import day_ahead
from tests.oracle.enumeration import exposure_of
from tests.oracle.solving import grid_of
from tests.running import riskscuc
from tests.study.reading import rows_of


def all_day(*states):
    return np.tile(np.array(states, dtype=bool), (3, 1))


RAMPED = pytest.param({"critical_hours": [0, 1], "step_minutes": 30}, marks=pytest.mark.slow)


@pytest.mark.parametrize("risk", [{}, RAMPED, {"grid": "corners"}])
@pytest.mark.parametrize("on", [all_day(1, 1, 0, 1, 0, 0, 0), all_day(1, 0, 1, 0, 0, 0, 1)])
def test_cost_and_exposure_are_those_of_the_reference(five_bus, risk, on):
    case = rs.load_case(five_bus, **risk)
    test = rs.exposure(case, on)
    worst = grid_of(case, np.array([test.summary["worst_stressors"]]))
    assert test.day_ahead_cost == pytest.approx(day_ahead(case, on)[0]) and test.violations == []
    assert test.exposure == pytest.approx(exposure_of(case, on, worst))
    assert test.exposure >= exposure_of(case, on, None) * (1 - 1e-9)
    assert test.bus_exposure.sum() == pytest.approx(test.exposure)
    np.testing.assert_allclose(test.load_change_mw[0], worst[0][0], atol=1e-9)
    assert test.summary["audit"]["points"] >= 2_000


@pytest.mark.parametrize(
    ("rule", "message"),
    [({"must_run": np.arange(7) == 2}, "G3 must run but is off"), ({"pmin_mw": np.full(7, 500.0)}, "no dispatch")],
)
def test_a_commitment_that_the_case_does_not_allow_still_has_an_exposure(five_bus, rule, message):
    case, on = rs.load_case(five_bus, grid="corners"), all_day(1, 1, 0, 1, 0, 0, 0)
    units = replace(case.thermal, **rule)
    case = replace(case, thermal=replace(units, pmax_mw=units.pmin_mw + units.segment_mw.sum(axis=1)))
    test = rs.exposure(case, on)
    assert test.day_ahead_cost is None and message in test.violations[0]
    assert test.exposure == pytest.approx(realtime.exposure(case, on))


def test_a_case_with_no_history_is_refused(five_bus):
    with pytest.raises(rs.InputError, match="has no history"):
        rs.exposure(replace(rs.load_case(five_bus), history=None), np.ones((3, 7)))


def test_the_command_tests_a_runs_own_file_on_two_ranks(five_bus, run, run_folder, tmp_path):
    flags = ("--commitment", run_folder / "commitment.csv", "--market", "paper", "--out", tmp_path)
    done = riskscuc("exposure", five_bus, *flags, ranks=2)
    assert all(figure in done.stdout for figure in ("45,127.90", "3,424.89", "48,552.79"))
    assert json.loads((tmp_path / "exposure.json").read_text())["ranks"] == 2
    paid = sum(float(row["exposure"]) for row in rows_of(tmp_path / "worst_point.csv"))
    assert paid == pytest.approx(3_424.89, abs=0.01)
    case = rs.load_case(five_bus, market="paper")
    rs.exposure(case, run.commitment, tmp_path)  # the same test may be written again
    with pytest.raises(rs.InputError, match="holds another stress test"):
        rs.exposure(case, np.ones((3, 7)), tmp_path)
