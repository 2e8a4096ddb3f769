"""Reserve products, storage, interfaces and hourly rules in a manifest. Expected values are worked out by hand."""

import shutil

import numpy as np
import pytest

from riskscuc_hpc.formats import load_case
from riskscuc_hpc.formats.assembly.costs import curve_through
from riskscuc_hpc.formats.assembly.hourly import by_hour
from tests.formats.checks import OPERATIONS, append, assert_same, assert_sound, edit, noted, refusal
from tests.formats.samples import MATPOWER, write
from tests.running import riskscuc

INF = np.inf


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(OPERATIONS, tmp_path / "case")


def with_profile(folder, key, column, *values):
    rows = (f"2030-01-07T0{hour}:00,{value}" for hour, value in enumerate(values))
    (folder / f"{key}.csv").write_text("\n".join([f"time,{column}", *rows]))
    lines = [line for line in (folder / "case.toml").read_text().splitlines() if not line.startswith(f"{key} =")]
    (folder / "case.toml").write_text("\n".join(lines).replace("[profiles]", f'[profiles]\n{key} = "{key}.csv"'))
    return folder


def test_reserves_and_real_time():
    case = load_case(OPERATIONS)
    assert_sound(case)
    up, down = case.reserves
    assert (up.response_minutes, up.offline, up.nested, up.downward) == (10, True, True, False)
    assert [part.tolist() for part in up.shortfall_curve] == [[10, 5, INF], [25, 100, 100]]
    assert (down.downward, down.eligible.tolist(), down.shortfall_steps) == (True, [True, True, False], None)
    assert case.thermal.start_minutes.tolist() == [INF, 45, 7.5] and case.hold_reserves
    assert case.fast_starts.tolist() == [[0, 0, 1], [0, 0, 0], [0, 0, 1], [0, 0, 1]]


def test_storage():
    storage = load_case(OPERATIONS).storage
    assert (storage.names, storage.bus.tolist()) == (("Battery", "Pumped"), [2, 1])
    assert storage.max_charge_mw.tolist() == storage.max_discharge_mw.tolist() == [[20, 15.5]] * 4
    assert storage.charge_efficiency.tolist() == storage.discharge_efficiency.tolist() == [[0.9, 0.8]] * 4
    assert storage.min_level_mwh.tolist() == [[0, 0]] * 3 + [[12.5, 600]] and not storage.one_way.any()


def test_storage_in_other_units_and_by_default(folder):
    (folder / "storage.csv").write_text(
        "Name;Bus;Power (kW);Energy (kWh);Min level (%);Round-trip efficiency;Loss (%/day);One way\n"
        "Battery;3;20000;40000;10;81%;2,4;yes\n"
    )
    case = load_case(folder)
    storage = case.storage
    assert (storage.max_charge_mw[0, 0], storage.max_level_mwh[0, 0], storage.one_way.all()) == (20, 40, True)
    assert (storage.charge_efficiency[0, 0], storage.loss_per_h[0, 0]) == pytest.approx((0.9, 0.001))
    assert storage.min_level_mwh[:, 0].tolist() == [4, 4, 4, 22] and noted(case, "half full", "Battery")


def test_interfaces(folder):
    append(folder / "case.toml", '[[interfaces]]\nname = "far"\nbranches = { "3-2-1" = 0.5 }\nmin_mw = -7\n')
    append(folder / "case.toml", '[[interfaces]]\nname = "rest"\nfrom_zones = "east"\nlimit_mw = 1\n')
    assert load_case(folder).network.interfaces.overload_cost_per_mwh.tolist() == [INF, 300, INF, INF]
    append(folder / "case.toml", "[penalties]\noverload_cost_per_mwh = 99\n")
    case = load_case(folder)
    paths = case.network.interfaces
    assert paths.weights.toarray().tolist() == [[0, 1, -1], [1, 0, -1], [0, -0.5, 0], [0, -1, 1]]
    assert (paths.min_mw.tolist(), paths.max_mw.tolist()) == ([-INF, -100, -7, -1], [110, 100, INF, 1])
    assert paths.overload_cost_per_mwh.tolist() == [99, 300, 99, 99]
    assert [noted(case, f"Interface {name} ", "cable") for name in paths.names] == [True, True, False, True]


def test_hourly_rules_and_daily_limits():
    case = load_case(OPERATIONS)
    units, hourly = case.thermal, case.thermal.hourly
    assert hourly.min_mw[:, 0].tolist() == [20, 35, 20, 20] and units.startup_limit_mw.tolist() == [35, 10, 5]
    assert hourly.max_mw.T.tolist() == [[120, 120, 100.5, 120], [10, 80, 80, 80], [60] * 4]
    assert hourly.cost_at_pmin_per_h.T.tolist() == [[500, 500, 750, 500], [500, 525, 650, 500], [500] * 4]
    assert hourly.segment_cost_per_mwh[2].tolist() == [[30, 45], [55, 55], [90, 90]]
    assert units.fixed_state.T.tolist() == [[-1] * 4, [0, 1, -1, -1], [-1, 0, -1, 1]] and noted(case, "held off", "Gas")
    assert (units.daily_energy_mwh.tolist(), units.daily_starts.tolist()) == ([INF, 150.5, INF], [INF, INF, 1])
    assert case.profiled.daily_energy_mwh.tolist() == [50]


def test_series_follow_the_day_and_the_hours(folder):
    units = load_case(folder, day="2030-01-08").thermal
    assert units.fixed_state.T.tolist() == [[-1] * 4, [-1, -1, -1, 0], [0, -1, -1, -1]]
    assert units.hourly.segment_cost_per_mwh[3].tolist() == [[40, 60], [31, 31], [90, 90]]
    edit(folder / "case.toml", "hours = 4", "hours = 2")
    edit(folder / "case.toml", "[5, 5, 10, 10]", '"5"')
    case = load_case(folder)
    assert case.thermal.fixed_state.shape == case.thermal.hourly.max_mw.shape == (2, 3)
    assert case.storage.min_level_mwh.tolist() == [[0, 0], [12.5, 600]]


def test_states_as_words_and_one_price_for_several_units(folder):
    with_profile(folder, "fixed_state", "Peaker", "free", "OFF", "", "on")
    with_profile(folder, "cost_factor", "fuel (%)", 100, 200, 100, 100)
    edit(
        folder / "case.toml", '"cost_factor.csv"', '{ file = "cost_factor.csv", names = { fuel = ["Gas", "Peaker"] } }'
    )
    units = load_case(folder).thermal
    assert units.fixed_state[:, 2].tolist() == [-1, 0, -1, 1]
    assert units.hourly.segment_cost_per_mwh[1, :, 0].tolist() == [20, 85, 180]


def test_a_curves_segments_by_the_hour(folder):
    with_profile(with_profile(folder, "marginal_cost_1", "Coal", 10, 20, 20, 20), "no_load_cost", "Coal", 0, 100, 0, 0)
    hourly = load_case(folder).thermal.hourly
    assert hourly.cost_at_pmin_per_h[:, 0].tolist() == [200, 500, 600, 400]
    assert hourly.segment_cost_per_mwh[0, 0].tolist() == [10, 30]


def test_the_units_of_a_matpower_file_by_the_hour(tmp_path):
    write(tmp_path / "net.m", MATPOWER.replace("2 500 40 2 20 100 0", "2 500 40 3 0.5 20 100"))
    write(tmp_path / "load.csv", "time,4\n2030-01-07T00:00,50\n2030-01-07T01:00,50")
    plain = 'network = "net.m"\nday = 2030-01-07\nhours = 2\n[load]\nforecast = "load.csv"\n[profiles]\n'
    before = load_case(write(tmp_path / "case.toml", plain)).thermal
    units = load_case(with_profile(tmp_path, "pmin_mw", before.names[0], 10, 30)).thermal
    assert_same(units, before, skip=("hourly", "startup_limit_mw", "shutdown_limit_mw"))
    assert units.startup_limit_mw[0] == max(before.startup_limit_mw[0], 30)
    case = load_case(with_profile(tmp_path, "marginal_cost", before.names[0], 20, 26))
    assert case.thermal.hourly.cost_at_pmin_per_h[:, 0].tolist() == pytest.approx([350, 410])
    assert case.thermal.cost_polynomial is None and noted(case, "change by the hour, so chords")


def test_sparse_states_follow_a_load_that_is_hour_ending(folder):
    lines = (f"2030-01-07T0{hour}:00,9" for hour in range(1, 5))
    (folder / "load.csv").write_text("\n".join(["interval_end,3", *lines]))
    (folder / "states.csv").write_text("time,Peaker\n2030-01-07T01:00,0\n2030-01-07T04:00,1")
    assert load_case(folder).thermal.fixed_state[:, 2].tolist() == [0, -1, -1, 1]


def test_curves_on_the_union_of_their_bends_cost_what_they_did():
    points = [([10, 40, 90], [100, 400, 1400]), ([30, 55, 70], [500, 1000, 1600]), ([25], [333])]
    curve = by_hour([curve_through(np.array(mw), np.array(cost), mw[0], mw[-1]) for mw, cost in points])
    widths = curve.whole.segment_mw
    assert widths.tolist() == [30, 15, 35]
    for hour, (mw, cost) in enumerate(points):
        for output in np.linspace(mw[0], mw[-1], 7):
            filled = np.clip(output - 10 - (widths.cumsum() - widths), 0, widths)
            found = curve.cost_at_pmin_per_h[hour] + filled @ curve.segment_cost_per_mwh[hour]
            assert found == pytest.approx(np.interp(output, mw, cost))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("case.toml", '"down"\nzones', '"down"\nunits = "Peaker"\nzones', "no unit can offer reserve 'down'"),
        ("case.toml", 'direction = "down"', 'direction = "down"\noffline = true', "'down' is downward, so it"),
        ("case.toml", 'direction = "down"', 'direction = "dwon"', "unknown direction 'dwon'; did you mean 'down'?"),
        ("case.toml", "[5, 100]", "[5, 20]", "'ten-minute': the price of its shortfall falls from 25 to 20"),
        ("case.toml", "nested = true", "shortfall_cost_per_mwh = 60", "falls from 100 to 60"),
        ("case.toml", "[[10, 25], [5, 100]]", "[10, 25]", "shortfall_steps must be up to 200 pairs"),
        ("case.toml", "response_minutes = 10", "response_minutes = 0", "needs a response time above 0"),
        ("case.toml", '"-3-1-1"', '"-3-1-2"', "interfaces 2 (loop): '3-1-2' is not a branch in service; did you mean"),
        ("case.toml", '"-3-1-1"', '"cable"', "(loop): 'cable' is a DC line"),
        ("case.toml", '"-3-1-1"', '"2-1-1"', "(loop): branch '1-2-1' is listed twice"),
        ("case.toml", '["East"]', '["Eats"]', "(into the city): 'Eats' is not a zone of the network; did you"),
        ("case.toml", '["East"]', '["East", "West"]', "zone West is on both sides"),
        ("case.toml", "max_mw = 110", "", "(into the city): give limit_mw"),
        ("case.toml", "max_mw = 110", "max_mw = 110\nmin_mw = 120", "no flow lies from its least, 120 MW"),
        ("case.toml", '"loop"', '"into the city"', "has the name of a branch or of another interface"),
        ("generators.csv", "start_minutes", "# start", "fast_start_minutes is set, but no unit has start_minutes"),
        ("generators.csv", "7.5,,1", "7.5,,0", "line 4: unit 'Peaker': by hour 3 it must start more often than"),
        ("generators.csv", "7.5,,1", "7.5,,1.5", "line 4: daily_starts must be a whole number"),
        ("generators.csv", "150.5", "9", "unit 'Gas': by hour 1 the hours that it must run take more than its daily 9"),
        ("generators.csv", "hydro,,", "hydro,20,", "unit 'Dam': its least output adds up to 80 MWh in a day"),
        ("generators.csv", "daily_starts", "must_run", "unit 'Peaker': it must run, but is held off in hour 1"),
        ("generators.csv", "60,,,45", "60,3,1,45", "'Gas': it is held off in hour 0, but has been on for only 1 h"),
        ("generators.csv", "hydro", "battery", "storage has a table of its own"),
        ("states.csv", "T01:00,1", "T00:00,1", "unit 'Gas': it must run in hour 0, when its most output is below"),
        ("states.csv", "T01:00,1", "T01:00,2", "unit 'Gas': fixed_state is 2, not 1 (on), 0 (off) or blank (free), in"),
        ("states.csv", "T01:00", "T01:30", "'Gas' changes within the hour starting 2030-01-07T01:00"),
        ("states.csv", "Peaker", "Dam", "'Dam' is not a thermal unit"),
        ("most.csv", "100.5", "1005", "unit 'Coal': pmax_mw is 1005, above the 120 MW of its row, in hour 2"),
        ("least.csv", ",35", ",15", "unit 'Coal': pmin_mw is 15, below the 20 MW of its row, in hour 1"),
        ("gas.csv", "Gas", "Coal", "unit 'Coal': it has a cost curve, so give cost_factor"),
        ("gas.csv", ",55", ",", "gas.csv: no value for the hours starting 2030-01-07T02:00"),
        ("storage.csv", "3,20,", "3,0.5,", "'Battery': it cannot reach its end level of 12.5 MWh: from 10 MWh at the"),
        ("storage.csv", "0.81", "81", "line 2: storage 'Battery': its efficiencies must be above 0 and at most 1"),
        ("storage.csv", ",600,", ",1300,", "its initial level, 1300 MWh, is above the 1200 MWh that it holds"),
        ("storage.csv", "Battery,3", "Battery,4", "line 2: bus '4' is not in the network"),
        ("storage.csv", "Battery", "Gas", "a second unit is named 'Gas'"),
        ("storage.csv", "end_level_mwh", "final_level_mwh", "unknown column 'final_level_mwh'"),
    ],
)  # fmt: skip
def test_a_bad_edit_gets_one_line(folder, file, old, new, message):
    edit(folder / file, old, new)
    problems = refusal(folder)
    assert message in problems
    assert sum(not line.startswith("If ") for line in problems.splitlines()) == 1, problems


def test_states_that_break_a_minimum_time(folder):
    with_profile(folder, "fixed_state", "Coal", "", 0, 1, 0)
    assert "'Coal': it is held off in hour 3, which its earlier states and minimum times (3 h up" in refusal(folder)


def test_minimum_rates_that_step_over_the_end_level(folder):
    header = "name,bus,power_mw,energy_mwh,initial_level_mwh,end_level_mwh,min_charge_mw,min_discharge_mw\n"
    (folder / "storage.csv").write_text(header + "Pump,2,10,15,0,10,10,10")
    assert load_case(folder).storage.min_level_mwh[-1] == 10
    edit(folder / "storage.csv", "0,10,10,10", "0,12,10,10")
    assert "'Pump': it cannot reach its end level of 12 to 15 MWh" in refusal(folder)


def test_an_interface_over_two_islands(folder):
    append(folder / "buses.csv", "4,West\n5,East\n")
    append(folder / "branches.csv", "4-5-1,4,5,0.1\n")
    assert "interface 'into the city': '3-1-1' and '4-5-1' lie on different islands" in refusal(folder)


def test_check_shows_them_and_convert_keeps_them(tmp_path):
    shown = riskscuc("check", OPERATIONS, "--fast-start-minutes", "45", "--no-hold-reserves").stdout
    for fact in (
        "2 units, with 35.5 MW and 1,240.0 MWh",
        "loop: 2 branches, from -100 to 100 MW, soft at 300 $/MWh",
        "ten-minute: 25 MW up within 10 min, from 3 units on or off, nested, short at 25 to 100 $/MWh",
        "daily energy: Gas, Dam",
        "2 units with 140.0 MW can start within 45 min; reserves are released",
    ):
        assert fact in shown
    riskscuc("convert", OPERATIONS, tmp_path)
    assert_same(load_case(tmp_path), load_case(OPERATIONS))


def test_new_york_with_its_reserves(shared_data):
    case = load_case(shared_data / "nyiso-2018" / "operations.toml")
    assert case.reserves[2].shortfall_curve[1].tolist() == [25, 100, 200, 750, 750] and case.fast_starts.any()
