import gzip
import json
import math

import pytest

from riskscuc_hpc.formats import load_case
from tests.formats import samples
from tests.formats.checks import assert_same, assert_sound, noted, refusal
from tests.oracle.solving import cheapest


def test_pglib_uc(tmp_path):
    case = load_case(samples.write(tmp_path / "day.json", samples.pglib_uc()))
    thermal, [reserve] = case.thermal, case.reserves
    assert (case.times, case.load_mw.tolist(), case.history) == (("0", "1"), [[90], [120]], None)
    assert (thermal.startup_limit_mw[0], thermal.shutdown_limit_mw[0]) == (20 + 30, 40)
    assert (thermal.initial_status_h.tolist(), thermal.initial_mw.tolist()) == ([3, -7], [90, 0])
    assert (thermal.startup_after_h[0].tolist(), thermal.startup_cost[0].tolist()) == ([2, 6], [100, 250])
    assert (thermal.cost_at_pmin_per_h[0], thermal.segment_cost_per_mwh[0].tolist()) == (500, [20, 30])
    assert (reserve.requirement_mw.tolist(), reserve.shortfall_cost_per_mwh) == ([5, 6], math.inf)
    assert (case.profiled.min_mw.tolist(), case.profiled.max_mw.tolist()) == ([[0], [2]], [[10], [12]])


def test_unitcommitment_jl(tmp_path):
    path = samples.write(tmp_path / "day.json", samples.unitcommitment_jl())
    case = load_case(path)
    assert_sound(case)
    network, thermal, profiled, [reserve] = case.network, case.thermal, case.profiled, case.reserves
    assert case.load_mw.tolist() == [[0, 40, 5], [0, 50, 5]]
    assert (case.shed_cost_per_mwh, case.realtime_shed_cost_per_mwh) == (15_000, 30_000)
    assert network.limit_mw.tolist() == [30, math.inf, math.inf]
    assert network.emergency_limit_mw.tolist() == [math.inf, 60, math.inf]
    assert network.overload_cost_per_mwh.tolist() == [700, 5000, 5000]
    assert network.outages.tolist() == [0] and noted(case, "skips 1 of 2", "bc")
    assert (thermal.segment_mw.tolist(), thermal.cost_at_pmin_per_h.tolist()) == ([[40, 40], [0, 0]], [300, 999])
    assert (thermal.startup_cost.tolist(), thermal.startup_limit_mw[0]) == ([[50, 80], [0, 0]], math.inf)
    assert (profiled.kinds, profiled.cost_per_mwh[0].tolist()) == (("other", "demand"), [-2, 45])
    assert (profiled.min_mw.tolist(), profiled.max_mw.tolist()) == ([[0, -8], [0, -9]], [[3, 0], [7, 0]])
    assert (reserve.eligible.tolist(), reserve.shortfall_cost_per_mwh) == ([True, False], math.inf)
    assert load_case(path, n_minus_1=True).network.outages.tolist() == [0, 1]
    assert load_case(path, n_minus_1=False).network.outages.tolist() == []
    (tmp_path / "day.json.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert_same(load_case(tmp_path / "day.json.gz"), case)


def test_version_0_2_with_no_lines(tmp_path):
    document = samples.unitcommitment_jl() | {"Parameters": {"Time (h)": 2}, "Reserves": {"Spinning (MW)": [1, 2]}}
    del document["Transmission lines"], document["Contingencies"], document["Generators"]["coal"]["Reserve eligibility"]
    document["Generators"]["block"]["Provides spinning reserves?"] = False
    case = load_case(samples.write(tmp_path / "day.json", document))
    assert (case.reserves[0].requirement_mw.tolist(), case.reserves[0].eligible.tolist()) == ([1, 2], [True, False])
    assert case.network.limit_mw.tolist() == [math.inf] * 2 and case.shed_cost_per_mwh == 1000


def test_one_refusal_lists_every_unmodelled_feature(tmp_path):
    document = samples.unitcommitment_jl() | {"Storage units": {"battery": {}}}
    document["Reserves"]["flex"] = {"Type": "flexiramp", "Amount (MW)": 1}
    document["Contingencies"]["both"] = {"Affected lines": ["ab1", "ab2"]}
    document["Generators"]["coal"] |= {"Commitment status": [True, None], "Maximum daily starts": 1}
    path = samples.write(tmp_path / "day.json", document)
    flag = refusal(path, leave_out="storage,fixed-commitment,daily-limits").split()[-1]
    assert flag == "storage,other-reserves,other-contingencies,fixed-commitment,daily-limits"
    case = load_case(path, leave_out=flag.split(","))
    assert sum(note.startswith("Left out") for note in case.notes) == 5
    assert_same(case, load_case(samples.write(path, samples.unitcommitment_jl())))


def one_bus(tmp_path, cheap=(), **sections):
    """Three hours of 50 MW, from a unit at 10 $/MWh or one at 100."""
    curve = {"Bus": "a", "Production cost curve (MW)": [0, 100]}
    units = {"cheap": curve | {"Production cost curve ($)": [0, 1000]} | dict(cheap)}
    units["dear"] = curve | {"Production cost curve ($)": [0, 10_000]}
    document = {"Parameters": {"Time horizon (h)": 3}, "Buses": {"a": {"Load (MW)": 50}}, "Generators": units}
    return samples.write(tmp_path / "day.json", document | sections)


MW, COST = "Production cost curve (MW)", "Production cost curve ($)"
BATTERY = {
    **{"Bus": "a", "Maximum level (MWh)": 30, "Maximum charge rate (MW)": 40, "Maximum discharge rate (MW)": 40},
    **{"Charge cost ($/MW)": 1, "Discharge cost ($/MW)": [0, 0, 2], "Charge efficiency": 0.75, "Loss factor": 0.1},
}


@pytest.mark.parametrize(
    ("cheap", "cost"),
    [
        ({"Commitment status": [True, False, None]}, 500 + 5000 + 500),
        ({"Must run?": [False, True, False], COST: [7000, 8000]}, 5000 + 7500 + 5000),
        ({MW: [0, [100, 20, 0]], COST: [0, [1000, 1000, 0]]}, 500 + (1000 + 3000) + 5000),
        ({MW: [[0, 60, 10], [20, 70, 40], 100], COST: [100, [200, 200, 700], 2600]}, 1100 + 5000 + (700 + 1900 / 6)),
        ({"Maximum daily energy (MWh)": 120}, 1200 + 3000),
    ],
)
def test_hourly_rules_give_the_cost_worked_out_by_hand(tmp_path, cheap, cost):
    assert cheapest(load_case(one_bus(tmp_path, cheap))).cost == pytest.approx(cost)


def test_storage_gives_the_cost_worked_out_by_hand(tmp_path):
    """It fills in hour 1 with 40 MW. A tenth leaks, 7 MWh must stay, and 20 MW displace the dear unit in hour 2."""
    battery = BATTERY | {"Last period minimum level (MWh)": 7}
    path = one_bus(tmp_path, {"Commitment status": [None, None, False]}, **{"Storage units": {"cheap": battery}})
    case = load_case(path)
    assert case.storage.names == ("cheap storage",)
    assert cheapest(case).cost == pytest.approx(500 + 900 + 3000 + 40 * 1 + 20 * 2)


@pytest.mark.parametrize(
    ("cheap", "battery", "message"),
    [
        ({"Commitment status": [True, None]}, {}, "Commitment status has 2 values for 3 hours"),
        ({"Commitment status": [None, False, None], "Must run?": True}, {}, "in hour 1 it must run"),
        ({MW: [0, 50, 100], COST: [0, [500, 500, 900], 1000]}, {}, "in hour 2, the cost curve is not convex"),
        ({}, {"Last period minimum level (MWh)": 30, "Maximum charge rate (MW)": 1}, "'cell': it cannot reach its end"),
        ({}, {"Loss Factor": 0}, "did you mean 'Loss factor'?"),
    ],
)
def test_mistakes_in_hourly_rules_and_storage_are_named(tmp_path, cheap, battery, message):
    assert message in refusal(one_bus(tmp_path, cheap, **{"Storage units": {"cell": BATTERY | battery}}))


@pytest.mark.parametrize(
    ("sample", "old", "new", "message"),
    [
        (samples.pglib_uc, "ramp_up_limit", "ramp_up_limt", "did you mean 'ramp_up_limit'?"),
        (samples.pglib_uc, "[90.0, 120.0]", "[90.0]", "demand has 1 values for 2 hours"),
        (samples.pglib_uc, '"off":', '"on":', "the key 'on' appears twice"),
        (samples.pglib_uc, "2500", "1500", "unit 'on': the cost curve is not convex"),
        (samples.unitcommitment_jl, "Normal flow", "Normal Flow", "did you mean 'Normal flow limit (MW)'?"),
        (samples.unitcommitment_jl, '["spin"]', '["spinn"]', "unknown reserve 'spinn'; did you mean 'spin'?"),
        (samples.unitcommitment_jl, "[60, 60]", "[60, 70]", "changes from hour to hour"),
        (samples.unitcommitment_jl, '"0.4"', '"0.5"', "newer than 0.4"),
        (samples.unitcommitment_jl, '"Version"', '"Time step (min)": 15, "Version"', "is hourly"),
    ],
)
def test_mistakes_are_named(tmp_path, sample, old, new, message):
    assert message in refusal(samples.write(tmp_path / "day.json", json.dumps(sample()).replace(old, new)))


def test_published_files(shared_data):
    day = load_case(shared_data / "pglib-uc/2020-07-06.json")
    assert_sound(day)
    assert (day.hours, len(day.thermal.names), day.load_mw[0, 0]) == (48, 73, 4382.13)
    for path in (shared_data / "unitcommitment-jl").glob("*.gz"):
        assert_sound(load_case(path, leave_out=["storage"]))
    assert len(load_case(shared_data / "unitcommitment-jl/case14.json.gz").network.outages) == 19


def test_the_published_storage_case_runs_whole(shared_data):
    case = load_case(shared_data / "unitcommitment-jl/case14-storage.json.gz")
    assert case.storage.one_way[:, 3].tolist() == [True, True, False, False] and not noted(case, "Left out")
    levels = cheapest(case).level_mwh[-1]
    assert 80 - 1e-6 <= levels[1] <= 85 + 1e-6 and 21 - 1e-6 <= levels[2] <= 22 + 1e-6
