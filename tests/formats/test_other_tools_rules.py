"""Rules of PyPSA, Egret, UnitCommitment.jl and pglib-uc that are easy to miss. Values are worked out by hand."""

import json
import math
import shutil

import pandas as pd
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.formats.frames import write_case
from tests.formats import samples
from tests.formats.checks import FAULTS, append, edit, noted, refusal

CURVE = "Production cost curve"


def optimum(case, **options):
    return rs.solve(case, model="deterministic", gap=0, **options).objective


@pytest.fixture(scope="module")
def ramps_only():
    return rs.load_case(FAULTS / "pypsa-ramps-only.nc")


def changed_json(name, folder, change):
    document = json.loads((FAULTS / name).read_text())
    change(document)
    (folder / name).write_text(json.dumps(document))
    return rs.load_case(folder / name)


@pytest.mark.parametrize(
    ("source", "cost", "note"),
    [
        ("pypsa-0.35-p-set", 1600, "no effect on the optimum: p_set of dear"),
        ("pypsa-line-carrier-angle.nc", 16_400, ""),
        ("pypsa-noncommit-startramp.nc", 42_000, ""),
        ("pypsa-ramps-only.nc", 11_000, "next to a start or a stop"),
        ("pypsa-type-stale.nc", 11_000, ""),
        ("pypsa-dear-start.nc", 207_400, "unmet at 200,000"),
        ("pypsa-start-below-pmin.nc", 7400, "can never start"),
        ("pypsa-store-inf.nc", 3800, "infinite e_nom"),
        ("pypsa-su-no-pump.nc", 5300, ""),
        ("pypsa-store-negative-level.nc", 3300, "s (50 MWh)"),
        ("egret-generator-planned-outage.json", 6950, "only on branches"),
        # The outage holds the cheap unit to 80 MW. Egret stops at 6,066.67, with 140 MW on that line in one hour.
        ("egret-contingency-soft-line.json", 300 * 10 + 80 * 100, "does not check the contingencies"),
        ("egret-contingency-penalty.json", 7850, "NAME intact"),
        ("ucjl-start-ramp.json", 5500, ""),
        ("ucjl-stop-below-least.json", 24_000, "can never stop"),
    ],
)
def test_the_right_value(source, cost, note):
    case = rs.load_case(FAULTS / source)
    assert optimum(case) == pytest.approx(cost, abs=1e-4)
    assert not note or noted(case, note)


@pytest.mark.parametrize(
    ("version", "cost", "note"),
    [
        ("0.20.1", 1600, "rules of 0.35"),
        ("1.2.2", 1600, "PyPSA 1.2"),
        ("1.2.3", 610_000, ""),
        ("3.0", 610_000, "1.4"),
        ("", 610_000, "no pypsa_version"),
    ],
)
def test_a_file_follows_the_release_that_wrote_it(version, cost, note, tmp_path):
    folder = shutil.copytree(FAULTS / "pypsa-0.35-p-set", tmp_path / "network")
    edit(folder / "network.csv", "0.35.2", version)
    assert optimum(case := rs.load_case(folder)) == pytest.approx(cost)
    assert not note or noted(case, note)
    (folder / "network.csv").write_text("name,PyPSA version\nmine,latest\n")
    assert "network.csv: pypsa_version 'latest' is not a release" in refusal(folder)


@pytest.mark.parametrize(("version", "load_mw"), [("0.35.2", 120), ("1.1.2", 60), ("1.2.2", 120)])
def test_some_releases_ignore_the_sign_of_a_load(version, load_mw, tmp_path):
    folder = shutil.copytree(FAULTS / "pypsa-0.35-p-set", tmp_path / "network")
    edit(folder / "network.csv", "0.35.2", version)
    (folder / "loads.csv").write_text("name,bus,sign\nl,a,-2\n")
    assert rs.load_case(folder).load_mw[0, 0] == load_mw


def test_egret_prices_the_intact_network_and_an_outage_apart(tmp_path):
    """The cheap unit gives all: 80 MWh over the emergency rating at $30, and 70/3 MWh over the other at $20."""
    price = {"contingency_flow_violation_cost": 30}
    case = changed_json("egret-contingency-soft-line.json", tmp_path, lambda model: model["system"].update(price))
    assert optimum(case) == pytest.approx(3800 + 80 * 30 + 70 / 3 * 20)


def test_egrets_price_for_each_of_several_contingencies_is_refused_unless_it_can_never_pay(tmp_path):
    path, model = tmp_path / "case.json", json.loads((FAULTS / "egret-contingency-penalty.json").read_text())
    model["elements"]["contingency"]["d"] = {"branch_contingency": "ca"}
    message = refusal(samples.write(path, model))
    assert "case.json" in message and "20 $/MWh for each contingency that overloads branch ba" in message
    assert optimum(rs.load_case(path, leave_out=message.split()[-1])) == pytest.approx(11_000)
    model["system"]["contingency_flow_violation_cost"] = 1e5
    assert optimum(rs.load_case(samples.write(path, model))) == pytest.approx(11_000)


def test_egret_spills_a_surplus_at_the_price_of_unmet_load(tmp_path):
    """The only unit runs at 65 MW or more. In the first hour it spills 5 MW, which beats shedding 60."""

    def change(model):
        del model["elements"]["contingency"], model["elements"]["generator"]["cheap"]
        model["elements"]["generator"]["dear"] |= {"p_min": 65, "initial_p_output": 65}

    case = changed_json("egret-contingency-penalty.json", tmp_path, change)
    assert optimum(case) == pytest.approx(100 * (65 + 100 + 140 + 80) + 5 * 5000)


def test_egret_counts_a_shunt_as_reserve_and_a_bid_that_would_count_is_refused(tmp_path):
    path, model = tmp_path / "case.json", json.loads((FAULTS / "egret-contingency-penalty.json").read_text())
    model["system"]["reserve_requirement"] = 30
    model["elements"]["shunt"] = {"coil": {"bus": "a", "gs": 4}}
    assert rs.load_case(samples.write(path, model)).reserves[0].requirement_mw.tolist() == [26] * 4
    model["elements"]["load"]["mill"] = {"bus": "a", "p_load": 5, "p_price": 50}
    assert "price-responsive load mill" in refusal(samples.write(path, model))


def test_egret_keeps_a_unit_down_for_all_that_is_left_after_half_an_hour(tmp_path):
    def change(model):
        model["elements"]["generator"]["cheap"] |= {"initial_status": -0.5, "min_down_time": 2}

    case = changed_json("egret-contingency-penalty.json", tmp_path, change)
    assert case.thermal.fixed_state[:, 1].tolist() == [0, 0, -1, -1]


@pytest.mark.parametrize(
    ("angles", "shift", "degrees"), [("-2 2", 0, 2), ("-1 3", 0, 3), ("-2 2", -1, 3), ("0 2", 0, 2), ("-1 0", 0, None)]
)
def test_matpowers_limits_on_angles_hold(angles, shift, degrees, tmp_path):
    text = (
        "mpc.baseMVA = 100; mpc.bus = [1 3 0 0 0 0 1; 2 1 100 0 0 0 1]; mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 50 0];\n"
        "mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 200 0];\n"
        f"mpc.branch = [1 2 0 0.1 0 0 0 0 0 {shift} 1 {angles}];\n"
    )
    flow_mw = 1000 * math.radians(degrees) if degrees else 100
    assert optimum(rs.load_case(samples.write(tmp_path / "two.m", text))) == pytest.approx(5000 - 40 * flow_mw)


@pytest.mark.parametrize(
    ("generator", "more", "cost"),
    [
        ("1,0.001,10", "", 100 * 10),
        ("0.001,1,0.01", "", 100 * 10),
        ("1,1,10", "export,a,50000,-1,1,-30\n", 100 * 10 - 50_000 * 20),
    ],
)
def test_an_infinite_size_in_pypsa_never_binds(generator, more, cost, tmp_path):
    samples.write(tmp_path / "buses.csv", "name\na\n")
    samples.write(tmp_path / "loads.csv", "name,bus,p_set\nl,a,100\n")
    header = "name,bus,p_nom,sign,p_max_pu,marginal_cost\n"
    samples.write(tmp_path / "generators.csv", f"{header}grid,a,inf,{generator}\n{more}")
    assert optimum(rs.load_case(tmp_path)) == pytest.approx(cost)


@pytest.mark.parametrize("source", ["day.json", "network", "case.m"])
def test_unmet_load_costs_twice_as_much_in_real_time_after_a_dear_start(source, tmp_path):
    day = samples.pglib_uc()
    day["thermal_generators"]["off"] |= {"startup": [{"lag": 1, "cost": 50_000}]}
    samples.write(tmp_path / "day.json", day)
    samples.write(tmp_path / "network/buses.csv", "name\na\n")
    samples.write(tmp_path / "network/loads.csv", "name,bus,p_set\nl,a,100\n")
    samples.write(tmp_path / "network/generators.csv", "name,bus,p_nom,committable,start_up_cost\ng,a,200,1,50000\n")
    samples.write(tmp_path / "case.m", samples.MATPOWER.replace("2 500 40 2 20 100", "2 50000 0 2 20 0"))
    case = rs.load_case(tmp_path / source)
    assert case.realtime_shed_cost_per_mwh == 2 * case.shed_cost_per_mwh == pytest.approx(100_000, rel=0.02)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[penalties]\nshed_cost_per_mwh = 1e12", ": shed_cost_per_mwh, the price of unmet load, is 1e+12"),
        ("[penalties]\nrealtime_shed_cost_per_mwh = 1e11", "realtime_shed_cost_per_mwh is 1e+11"),
        ("[penalties]\noverload_cost_per_mwh = 1e12", "overload_cost_per_mwh of branch '7-30-1'"),
        ('[[reserves]]\nname = "r"\nrequirement_mw = 5\nshortfall_cost_per_mwh = 1e12', "cost_per_mwh of reserve 'r'"),
        ('[[reserves]]\nname = "r"\nrequirement_mw = 1e11\nshortfall_cost_per_mwh = 5', "requirement of reserve 'r'"),
    ],
)
def test_a_setting_that_is_too_large_for_the_solvers_is_refused_by_name(folder, text, message):
    append(folder / "case.toml", f"\n{text}\n")
    assert message in refusal(folder, rd=8)


def test_a_number_that_is_too_large_is_refused_from_another_tool_and_from_python(tmp_path, five_bus):
    samples.write(tmp_path / "case.m", samples.MATPOWER.replace("2 20 100", "2 1e11 100"))
    assert "the marginal cost of unit 'G1' is 1e+11" in refusal(tmp_path / "case.m")
    with pytest.raises(rs.InputError, match="shed_cost_per_mwh"):
        rs.change_case(rs.load_case(five_bus), penalties={"shed_cost_per_mwh": 1e12})


@pytest.mark.parametrize(
    ("load", "keys", "cost"),
    [
        ([100, 100], {}, 2000),  # a start in the first hour has no ramp
        ([0, 100], {f"{CURVE} (MW)": [[10, 20], 100], f"{CURVE} ($)": [[100, 200], 1000]}, 1000),
        ([100, 0], {"Ramp down limit (MW)": 40}, 600 + 4000),
        ([100, 100], {"Startup limit (MW)": 10}, 20_000),
        ([0, 100], {"Initial status (h)": 5, "Initial power (MW)": 10, "Shutdown limit (MW)": 15}, 5500),
    ],
)  # fmt: skip
def test_unitcommitment_jl_bounds_the_first_and_last_hour_on(load, keys, cost, tmp_path):
    def change(instance):
        instance["Buses"]["b"]["Load (MW)"] = load
        instance["Generators"]["g"] |= keys

    assert optimum(changed_json("ucjl-start-ramp.json", tmp_path, change)) == pytest.approx(cost)


@pytest.mark.parametrize(("startup_limit", "start_cost", "cost"), [(100, 200_000, 200_000 + 1400), (10, 0, 63_500)])
def test_pglib_pays_for_a_dear_start_and_makes_none_below_the_least_output(startup_limit, start_cost, cost, tmp_path):
    def unit(least, most, slope, start_cost, startup_limit):
        ramps = {f"ramp_{move}_limit": 200 for move in ("up", "down", "shutdown")}
        return ramps | {
            "power_output_minimum": least, "power_output_maximum": most, "ramp_startup_limit": startup_limit,
            "time_up_minimum": 1, "time_down_minimum": 1, "time_up_t0": 0, "time_down_t0": 9, "unit_on_t0": 0,
            "power_output_t0": 0, "startup": [{"lag": 1, "cost": start_cost}],
            "piecewise_production": [{"mw": mw, "cost": slope * mw} for mw in (least, most)],
        }  # fmt: skip

    dear = unit(0, 135, 10 if start_cost else 100, 0, 200)
    units = {"a": dear, "b": unit(50, 100, 10, start_cost, startup_limit)}
    (tmp_path / "day.json").write_text(json.dumps({"time_periods": 1, "demand": [140], "thermal_generators": units}))
    assert optimum(rs.load_case(tmp_path / "day.json")) == pytest.approx(cost)


def test_the_sources_constraints_go_wherever_the_case_goes(ramps_only, tmp_path):
    case = ramps_only
    assert optimum(case, extensions=[rs.Constraint("loose", output={"g": 1}, upper=999)]) == pytest.approx(11_000)
    rs.solve(case, tmp_path / "run", model="deterministic")
    assert optimum(rs.read_result(tmp_path / "run").case) == pytest.approx(11_000)
    units = rs.case_table(case, "generators")
    copied = units.loc[["g"]].rename({"g": "unused"}).assign(marginal_cost=500, initial_status_h=-1)
    assert optimum(rs.change_case(case, generators=pd.concat([copied, units]))) == pytest.approx(11_000)


def test_the_sources_constraints_are_never_lost_without_a_note(ramps_only, tmp_path):
    case = ramps_only
    units = rs.case_table(case, "generators")
    units.loc["g", "ramp_mw_per_h"] = 100
    faster = rs.change_case(case, generators=units)
    assert noted(faster, "lose the source's", "g") and optimum(faster) == pytest.approx(2900)
    with pytest.raises(rs.InputError, match="a stop of g, and would have a lower optimum.*--leave-out ramp-floors"):
        write_case(case, tmp_path / "plain")
    without = rs.load_case(FAULTS / "pypsa-ramps-only.nc", leave_out="ramp-floors")
    write_case(without, tmp_path / "plain")
    assert optimum(rs.load_case(tmp_path / "plain")) == pytest.approx(optimum(without)) == pytest.approx(7400)


@pytest.mark.parametrize("source", ["pypsa-ramps-only.nc", "egret-contingency-soft-line.json"])
def test_the_risk_aware_model_keeps_these_rules(source):
    case = rs.load_case(FAULTS / source, assume_error={"load": 0.05})
    assert rs.solve(case, gap=0).summary["deterministic"]["day_ahead_cost"] == pytest.approx(11_000)
