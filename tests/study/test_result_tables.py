"""`Result.table`, with flows and their prices held against models over bus angles."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskscuc_hpc import InputError, read_result, solve
from riskscuc_hpc.report import write_run_report
from riskscuc_hpc.storage.result import write_result
from riskscuc_hpc.study.result import NAMES
from tests import running
from tests.built_in import built_in
from tests.oracle.build import case, line, unit
from tests.oracle.dayahead import day_ahead
from tests.oracle.random_cases import random_case

NETWORK = ("profiled", "shifters", "dc_lines", "islands")


def solved(day):
    return solve(replace(day, history=None), model="deterministic", solver="highs", gap=0)


def flows_by_angles(result, lost=None):
    day, schedule, network = result.case, result.best.schedule, result.case.network
    at = np.eye(len(network.bus_names))
    injection = result.dispatch_mw @ at[np.append(day.thermal.bus, day.profiled.bus)] + schedule.shed_mw - day.load_mw
    injection += schedule.dc_line_mw @ (at[network.dc_lines.to_bus] - at[network.dc_lines.from_bus])
    ends = at[network.from_bus] - at[network.to_bus]
    strength = network.susceptance_mw_per_rad * [name != lost for name in network.branch_names]
    angles = (injection + strength * network.shift_rad @ ends) @ np.linalg.pinv(ends.T * strength @ ends, 1e-10)
    return pd.DataFrame(strength * (angles @ ends.T - network.shift_rad), columns=network.branch_names)


@pytest.mark.parametrize(
    ("seed", "more"),
    [(7, ()), (2, ()), (4, ("soft_lines",)), (4, ("outages",)), (5, ("outages",))]
    + [(seed, ("outages", "soft_lines")) for seed in (6, 7, 8)],
)
def test_flows_and_prices_agree_with_an_lp_over_angles(seed, more):
    day = random_case(seed, features=NETWORK + more)
    network = replace(
        day.network, limit_mw=day.network.limit_mw / 2, emergency_limit_mw=day.network.emergency_limit_mw / 2
    )
    result = solved(day := replace(day, network=network))
    flows, congestion = result.table("flows"), result.table("congestion")
    assert list(flows) == [*network.branch_names, "D0"]
    np.testing.assert_allclose(flows.iloc[:, :-1], flows_by_angles(result), atol=1e-6)
    congestion = congestion[congestion["branch"] != "D0"].fillna({"outage": ""})
    assert congestion["price"].max() > 0.01
    for row in congestion.itertuples():
        assert row.flow_mw == pytest.approx(flows_by_angles(result, row.outage)[row.branch][row.time])
        assert abs(row.flow_mw) > row.limit_mw - 1e-3

    # The prices are optimal duals if no change of the ratings, small or large, saves more than they say.
    prices = np.zeros((2, len(network.branch_names)))
    for row in congestion.itertuples():
        prices[int(bool(row.outage)), network.branch_names.index(row.branch)] += row.price
    cost, random = day_ahead(day, result.commitment)[0], np.random.default_rng(seed)
    for step in (random.normal(0, size, prices.shape) for size in (0.01, 0.01, 1)):
        for change in (step, -step):
            limits = network.limit_mw + change[0], network.emergency_limit_mw + change[1]
            moved = replace(day, network=replace(network, limit_mw=limits[0], emergency_limit_mw=limits[1]))
            assert day_ahead(moved, result.commitment)[0] >= cost - (prices * change).sum() - 1e-5


def rows(day):
    table = solved(day).table("congestion").fillna({"outage": ""}).round(6)
    return table[["branch", "outage", "flow_mw", "limit_mw", "price"]].to_numpy().tolist()


def test_limits_worked_by_hand():
    """Power costs $10 at bus 0 and $30 at bus 1, where the load is."""
    load, units = [[0, 100]], [unit(100, 10), unit(100, 30, bus=1)]
    assert rows(case(load, units, [line(1, 0, 60)])) == [["L0", "", -60, 60, 20]]
    assert rows(case(load, units, [line(0, 1, 60, penalty=7)])) == [["L0", "", 100, 60, 7]]
    assert rows(case(load, units, [line(0, 1, 30)] * 2)) == [["L0", "", 30, 30, 20], ["L1", "", 30, 30, 20]]
    assert rows(case(load, units, [line(0, 1, 60, emergency=70)] * 2, outages=[1])) == [["L0", "L1", 70, 70, 20]]
    assert rows(case(load, units, links=[(0, 1, -5, 40)])) == [["D0", "", 40, 40, 20]]
    assert rows(case(load, units, [line(0, 1, 200)])) == []


@pytest.mark.parametrize(("emergency", "expected"), [(60, ["", 60, 60]), (50, ["L1", 50, 50])])
def test_outages_that_leave_a_line_alone_make_one_row(emergency, expected):
    lines = [line(0, 1, 60, emergency=emergency), line(1, 2), line(1, 2)]
    day = case([[0, 0, 100]], [unit(100, 10), unit(100, 30, bus=1)], lines, outages=[1, 2])
    assert rows(day) == [["L0", *expected, 20]]


@pytest.mark.parametrize("version", [1, 2])
def test_each_csv_of_a_stored_run_is_a_table(version, tmp_path):
    result = read_result(running.ROOT / "tests" / "data" / f"format-{version}" / "result.h5")
    write_result(result, tmp_path)
    write_run_report(result, tmp_path)
    assert {path.stem for path in tmp_path.glob("*.csv")} == set(NAMES)
    for name in NAMES:
        table = result.table(name)
        table = table.reset_index() if table.index.name else table
        text = dict.fromkeys(("bus", "zone", "from_bus", "to_bus", "outage"), str)
        written = pd.read_csv(tmp_path / f"{name}.csv", dtype=text, parse_dates=["time"] * ("time" in table))
        table, written = (one.fillna({name: "" for name in text}) for one in (table, written))
        pd.testing.assert_frame_equal(table, written, check_dtype=False, atol=1e-6)


def test_the_limits_earn_the_congestion_rent():
    result = solved(built_in())
    congestion, rent = result.table("congestion"), result.table("settlement")["congestion_rent"][0]
    assert rent > 100 and congestion["price"] @ congestion["limit_mw"] == pytest.approx(rent)


def test_a_table_that_a_result_lacks_is_refused(run):
    with pytest.raises(InputError, match="did you mean 'flows'"):
        run.table("flows.csv")
    with pytest.raises(InputError, match="no history"):
        solved(case([50], [unit(100, 10)])).table("settlement_buses")


def test_no_rank_of_a_run_imports_pandas(five_bus, tmp_path):
    (tmp_path / "pandas.py").write_text("import os; os.abort()")
    path = {"PYTHONPATH": f"{tmp_path}:{running.ROOT}"}
    words = [*running.launcher(2), "-m", "riskscuc_hpc", five_bus, "--out", tmp_path / "run"]
    running.run(words, env=running.ENVIRONMENT | path)
    assert (tmp_path / "run" / "congestion.csv").exists()
