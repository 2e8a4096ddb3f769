import numpy as np
import pytest

from riskscuc_hpc.formats import load_case
from tests.formats import samples
from tests.formats.checks import append, assert_same, assert_sound, noted, refusal


def test_a_small_source_folder(tmp_path):
    case = load_case(samples.write_rts(tmp_path))
    assert_same(case, load_case(tmp_path / "SourceData", day="2020-01-02"))
    assert case.times[1] == "2020-01-02T01:00" and noted(case, "The day is 2020-01-02")
    assert case.load_mw[2].tolist() == [114, 38]
    network, thermal = case.network, case.thermal
    assert (network.susceptance_mw_per_rad[0], network.emergency_limit_mw[0], network.reference_bus) == (800, 200, 1)
    assert (thermal.cost_at_pmin_per_h[0], thermal.segment_cost_per_mwh[0, 0]) == (80 * (12 * 2 + 1), 9 * 2 + 1)
    # It cannot restart within 4 hours, and is no longer hot by then.
    assert (thermal.startup_after_h.tolist(), thermal.startup_cost.tolist()) == ([[4, 12]], [[405, 605]])
    assert (thermal.ramp_up_mw_per_h[0], thermal.min_down_h[0]) == (120, 4)
    assert (case.profiled.min_mw[0].tolist(), case.profiled.max_mw[0].tolist()) == ([0, 7], [20, 7])
    assert case.reserves[0].requirement_mw.tolist() == [11] * 24 and case.reserves[0].eligible.all()
    assert case.history.load_mw[:, 0].tolist() == list(range(100, 124)) and noted(case, "day-ahead load serves")
    assert case.history.renewable_error_mw == pytest.approx(np.full((24, 1), 5.5 - 20))
    assert case.history.load_error_mw is None and case.actuals is None


def test_real_time_load(tmp_path):
    case = load_case(samples.write_rts(tmp_path, real_time_load=True))
    assert case.history.load_error_mw == pytest.approx(np.full((24, 1), 3))
    assert case.actuals.renewable_mw[:, 0].tolist() == list(range(12)) * 24


def test_one_refusal_gives_the_flag_to_copy(tmp_path):
    samples.write_rts(tmp_path)
    append(tmp_path / "SourceData/gen.csv", f"cell,101,STORAGE,Storage,5{',0' * 19}\nsun,101,CSP,CSP,5{',0' * 19}\n")
    append(tmp_path / "SourceData/reserves.csv", "\nReg_Up,5,1,(Coal)")
    message = refusal(tmp_path)
    assert all(name in message for name in ("(cell)", "(sun)", "(Reg_Up)"))
    assert message.endswith("--leave-out storage,csp,other-reserves")


def test_a_day_outside_the_series(tmp_path):
    assert "no values for 2021-01-01" in refusal(samples.write_rts(tmp_path), day="2021-01-01")


def test_the_published_folder_agrees_with_its_conversions_by_others(shared_data):
    case = load_case(shared_data / "rts-gmlc", day="2020-07-06", leave_out=["storage", "csp", "other-reserves"])
    assert_sound(case)
    assert case.history.renewable_mw.shape == (720, 4) and len(case.reserves) == 3
    pglib, matpower = (load_case(shared_data / file) for file in ("pglib-uc/2020-07-06.json", "rts-gmlc/RTS_GMLC.m"))
    assert case.load_mw.sum(axis=1) == pytest.approx(pglib.load_mw[:24, 0], abs=0.01)
    for field in ("from_bus", "to_bus", "susceptance_mw_per_rad", "limit_mw"):
        assert getattr(case.network, field) == pytest.approx(getattr(matpower.network, field))
    same_unit = [pglib.thermal.names.index(name) for name in case.thermal.names]
    for field in ("pmin_mw", "pmax_mw", "cost_at_pmin_per_h", "min_up_h", "min_down_h"):
        assert getattr(case.thermal, field) == pytest.approx(getattr(pglib.thermal, field)[same_unit], rel=1e-3)
    assert case.thermal.startup_cost == pytest.approx(pglib.thermal.startup_cost[same_unit], rel=1e-3)
    # gen.csv gives the nuclear unit an incremental heat rate of 0, where pglib-uc takes its average one.
    slopes, theirs = case.thermal.segment_cost_per_mwh, pglib.thermal.segment_cost_per_mwh[same_unit]
    nuclear = np.array(case.thermal.names) == "121_NUCLEAR_1"
    assert slopes[~nuclear] == pytest.approx(theirs[~nuclear], rel=1e-3) and not slopes[nuclear].any()
    assert (case.thermal.startup_after_h == pglib.thermal.startup_after_h[same_unit])[~nuclear].all()
