from datetime import date

import numpy as np
import pytest

from riskscuc_hpc.formats import load_case, load_day_to_replay
from tests.formats import samples
from tests.formats.checks import append, assert_same, assert_sound, edit, noted, refusal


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
    message = refusal(tmp_path, leave_out=["storage"])
    assert "(sun)" in message and "cell" not in message and message.endswith("--leave-out storage,csp")
    without = load_case(tmp_path, leave_out="storage,csp,other-reserves")
    assert all(noted(without, "Left out", name) for name in ("(cell)", "(sun)", "(Reg_Up)"))
    assert_same(without, load_case(samples.write_rts(tmp_path / "plain")))


@pytest.fixture
def operated(tmp_path):
    """The small folder with a battery and three reserves, one of them from a file with a row for each day."""
    source = samples.write_rts(tmp_path) / "SourceData"
    header, *rows = (source / "gen.csv").read_text().splitlines()
    rows = [*(f"{row},0,0" for row in rows), f"cell,102,STORAGE,Storage,5{',0' * 19},4,85"]
    samples.write(source / "gen.csv", "\n".join([f"{header},Pump Load MW,Storage Roundtrip Efficiency", *rows]))
    samples.write(
        source / "storage.csv",
        "GEN UID,Max Volume GWh,Initial Volume GWh,position\ncell,9,9,tail\ncell,0.02,0.005,head\ndam,1,0.5,head\n",
    )
    samples.write(
        source / "reserves.csv",
        "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,Eligible Device SubCategories,Direction,"
        'Shortfall Cost $/MWh\nSpin_Up_R1,600,11,1,"(Wind,Coal)",Up,\nReg_Up,300,3,1,(Coal),Up,250\n'
        "Flex_Down,1200,9,1,(Coal),Down,\n",
    )
    days = [["Year", "Month", "Day", *range(1, 25)], [2020, 1, 1, *[1] * 24], [2020, 1, 2, *range(24)]]
    samples.write(tmp_path / "series/flex.csv", "\n".join(",".join(map(str, day)) for day in days))
    append(source / "timeseries_pointers.csv", "\nDAY_AHEAD,Flex_Down,Requirement,../series/flex.csv")
    return source


def test_storage_reserves_and_start_times(operated):
    case = load_case(operated)
    assert [(one.response_minutes, one.downward, one.shortfall_cost_per_mwh) for one in case.reserves] == [
        (10, False, np.inf),
        (5, False, 250),
        (20, True, np.inf),
    ]
    assert case.reserves[2].requirement_mw.tolist() == list(range(24)) and noted(case, "wind and solar give none")
    assert not any(one.nested or one.offline for one in case.reserves)
    cell = case.storage
    assert (cell.max_charge_mw[0, 0], cell.max_discharge_mw[0, 0], cell.max_level_mwh[0, 0]) == (4, 5, 20)
    assert (cell.initial_level_mwh[0], *cell.min_level_mwh[-2:, 0], cell.charge_efficiency[0, 0]) == (5, 0, 5, 0.85)
    assert case.thermal.start_minutes.tolist() == [720] and not case.fast_starts.any() and not case.hold_reserves


def test_storage_holds_the_reserves_that_list_its_category(operated):
    edit(operated / "reserves.csv", "Reg_Up,300,3,1,(Coal)", "Reg_Up,300,3,1,(Storage)")
    case = load_case(operated)
    assert [case.storage_for(one) for one in case.reserves] == [[], ["cell"], []]
    assert not case.reserves[1].eligible.any() and not noted(case, "No unit can offer")


def test_leaving_them_out_gives_the_case_without_them(operated, tmp_path):
    plain = samples.write_rts(tmp_path / "plain")
    assert_same(load_case(operated, leave_out="storage,other-reserves"), load_case(plain))
    assert load_case(plain).thermal.start_minutes == 720 and load_case(plain).reserves[0].response_minutes == np.inf


def test_the_caller_turns_on_fast_starts_and_held_reserves(tmp_path):
    case = load_case(samples.write_rts(tmp_path), fast_start_minutes=720, hold_reserves=True)
    assert case.fast_starts.all() and case.hold_reserves and noted(case, "no shortfall price", "Spin_Up_R1")
    assert noted(load_case(tmp_path, fast_start_minutes=30), "No unit starts within 30 minutes")
    assert "fast_start_minutes -1 must be at least 0" in refusal(tmp_path, fast_start_minutes=-1)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("storage.csv", "cell,0.02", "sell,0.02", "gen.csv, line 5: storage 'cell' needs one head reservoir"),
        ("storage.csv", "0.005", "0.5", "its initial level, 500 MWh, is above"),
        ("gen.csv", ",4,85", ",4,0.85", "Storage Roundtrip Efficiency is a percentage"),
        ("reserves.csv", "(Coal),Down", "(Wind),Down", "line 4: no unit can offer reserve 'Flex_Down'"),
        ("reserves.csv", ",Down", ",Sideways", "line 4: unknown Direction"),
        ("reserves.csv", "Reg_Up", "Spin_Up_R1", "line 3: a second reserve"),
        ("../series/flex.csv", "2020,1,2,", "2020,13,2,", "flex.csv, line 3: expected a date"),
    ],
)
def test_a_fault_is_named_with_its_place(operated, file, old, new, message):
    edit(operated / file, old, new)
    assert message in refusal(operated)


def test_a_replay_with_no_real_time_load_takes_load_as_forecast(tmp_path):
    case = load_day_to_replay(samples.write_rts(tmp_path), date(2020, 1, 2))
    assert case.actuals.load_mw[::12, 0].tolist() == list(range(150, 174)) and not case.history.load_error_mw.any()
    assert case.actuals.renewable_mw[:12, 0].tolist() == list(range(12)) and noted(case, "as forecast", "is 0")


def test_the_published_storage_and_reserves(shared_data):
    case = load_case(shared_data / "rts-gmlc", day="2020-01-02", leave_out=["csp"], fast_start_minutes=60)
    products = {one.name: (one.response_minutes, one.downward, one.requirement_mw[0]) for one in case.reserves}
    assert len(products) == 7 and (products["Flex_Up"], products["Reg_Up"]) == ((20, False, 92), (5, False, 64))
    assert products["Reg_Down"][1] and (case.storage.names, case.storage.max_level_mwh[0, 0]) == (
        ("313_STORAGE_1",),
        150,
    )
    assert case.fast_starts[0].tolist() == ["_CT_" in name for name in case.thermal.names]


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
