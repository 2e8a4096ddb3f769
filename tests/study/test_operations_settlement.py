"""Settlement with reserves, storage, fast starts and hourly costs: by hand, and against the references."""

from dataclasses import replace

import numpy as np
import pytest

from riskscuc_hpc import InputError, read_result, solve
from riskscuc_hpc.storage.result import write_result_file
from tests.oracle.build import case, interface, line, reserve, store, unit
from tests.oracle.dayahead import day_ahead
from tests.oracle.random_cases import OPERATIONS, random_case

PAST = {"past": ([90, 110], []), "modes": 1}  # the stress is 20 MW


def solved(day):
    return solve(day, model="deterministic", solver="highs", gap=0)


def rows(result, name, *columns):
    return result.table(name)[list(columns)].round(6).to_numpy().tolist()


def two_units():
    """G1 ramps to only 10 MW of reserve, so G0 holds 20 MW and forgoes $30 - $10 on each. G1 makes the other 40 MW."""
    units = [unit(100, 10), unit(100, 30, no_load=500, ramp=60)]
    return solved(case([120], units, reserves=[reserve([30], [1, 1], minutes=10)]))


def test_reserve_revenue_lowers_uplift():
    result = two_units()
    columns = "product", "price", "requirement_mw", "held_mw", "short_mw"
    assert rows(result, "reserve_prices", *columns) == [["spin", 20, 30, 30, 0]]
    assert rows(result, "reserve_awards", "unit", "on", "mw") == [["G0", 1, 20], ["G1", 1, 10]]
    assert rows(result, "settlement_units", "revenue", "reserve_revenue", "cost", "uplift") == [
        [2400, 400, 800, 0],
        [1200, 200, 1700, 300],
    ]
    assert rows(result, "settlement", "consumer_payments", "reserve_payments", "reserve_revenue") == [[3600, 600, 600]]


def test_a_schedule_that_was_stored_with_no_reserve_prices_gets_them(tmp_path):
    result = two_units()
    best = replace(result.best, schedule=replace(result.best.schedule, reserve_prices_per_mwh=None))
    write_result_file(replace(result, best=best, deterministic=best), tmp_path)
    stored = read_result(tmp_path)
    assert rows(stored, "settlement_units", "uplift") == [[0], [300]]
    assert rows(stored, "reserve_prices", "price", "held_mw") == [[20, 30]]


def test_offline_reserve_is_paid_and_a_shortfall_is_not():
    units = [unit(100, 10), unit(25, 90, no_load=900, start_minutes=10)]
    product = reserve([40], [1, 1], 300, minutes=30, steps=[(2, 20), (10, 50)], offline=True)
    result = solved(case([90], units, reserves=[product]))
    assert rows(result, "reserve_prices", "price", "held_mw", "short_mw") == [[50, 35, 5]]
    assert rows(result, "reserve_awards", "unit", "on", "mw") == [["G0", 1, 10], ["G1", 0, 25]]
    assert rows(result, "settlement", "reserve_payments", "reserve_revenue") == [[1750, 1750]]
    assert result.summary["reserve_shortfall_mwh"] == pytest.approx(5)


def test_storage_buys_low_and_sells_high_at_the_hours_costs():
    """20 MW bought at $10 leave 16 MWh, which sell at $50 and cost $1 each to discharge."""
    units = [unit(200, 10, hourly={"segment_cost_per_mwh": [[10], [50]], "cost_at_pmin_per_h": [3, 4]})]
    result = solved(case([50, 100], units, stores=[store(20, 100, charge_efficiency=0.8, discharge_cost_per_mwh=1)]))
    assert rows(result, "storage_dispatch", "charge_mw", "discharge_mw", "level_mwh") == [[20, 0, 16], [0, 16, 0]]
    assert rows(result, "dispatch", "G0", "S0") == [[70, -20], [84, 16]]
    assert rows(result, "settlement_units", "kind", "energy_mwh", "revenue", "cost", "uplift") == [
        ["thermal", 154, 4900, 4907, 7],
        ["storage", -4, 600, 16, 0],
    ]


def test_real_time_pays_a_fast_start_and_storage():
    """Of the 20 MW, G0 gives 2, storage 5 at $25, G1 10 at 40 + (100 + 50) / 10, and G2 the last 3 at $80."""
    quick = {"start_minutes": 5, "initial_status_h": -9}
    units = [unit(102, 10), unit(10, 40, pmin=6, no_load=100, start=100, min_up_h=2, **quick)]
    units.append(unit(50, 70, pmin=20, no_load=500, **quick))
    stores = [store(5, 50, initial=50, discharge_cost_per_mwh=25)]
    result = solved(case([100], units, stores=stores, fast_start_minutes=10, **PAST))
    assert rows(result, "settlement_units", "producer_surplus") == [[2 * 70], [10 * 25], [0], [5 * 55]]
    assert result.exposure == pytest.approx(20 * 80)


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        (interface({0: 1, 1: 1}, most=60), [60, 60, 20]),
        (interface({0: -1, 1: -1}, least=-60), [-60, 60, 20]),
        (interface({0: 2}, most=60, penalty=7), [100, 60, 7]),
        (interface({0: -1, 1: -1}, least=15), [15, -15, 20]),  # it forces power against the price
    ],
)
def test_an_interface_worked_by_hand(limit, expected):
    units = [unit(200, 10), unit(200, 30, bus=1)]
    result = solved(case([[50, 100]], units, [line(0, 1)] * 2, interfaces=[limit]))
    assert rows(result, "congestion", "branch", "flow_mw", "limit_mw", "price") == [["I0", *expected]]
    assert rows(result, "flows", "I0") == [expected[:1]]


@pytest.mark.parametrize("seed", [1, 2, 5, 7, 8, 20])
def test_the_accounts_balance_with_every_feature(seed):
    features = [name for name in OPERATIONS if name != "storage_modes" or seed % 2]
    day = replace(random_case(seed, features=["piecewise", "profiled", *features]), history=None)
    result, network = solved(day), day.network
    totals, units = result.table("settlement").iloc[0], result.table("settlement_units")
    assert totals.consumer_payments == pytest.approx(totals.generator_revenue + totals.congestion_rent)
    assert totals.reserve_payments == pytest.approx(totals.reserve_revenue, abs=1e-6)
    earned = units.revenue + units.reserve_revenue + units.uplift - units.cost
    assert earned[units.kind == "thermal"].min() > -1e-6

    # Each limit's price, times its shift factors, makes up the differences between bus prices.
    at = np.eye(len(network.bus_names))
    ends = at[network.from_bus] - at[network.to_bus]
    over_angles = network.susceptance_mw_per_rad[:, None] * ends
    factors = over_angles @ np.linalg.pinv(ends.T @ over_angles, 1e-10)
    factors = np.vstack([factors, network.interfaces.weights @ factors])
    names, most = network.branch_names + network.interfaces.names, [*network.limit_mw, *network.interfaces.max_mw]
    prices, limits, overloads = result.prices_per_mwh.copy(), result.table("congestion"), 0.0
    for row in limits.itertuples():
        path = names.index(row.branch)
        direction = 1 if row.flow_mw > most[path] - 1e-3 else -1
        prices[row.time] += direction * row.price * factors[path]
        overloads += row.price * (direction * row.flow_mw - row.limit_mw)
    assert np.ptp(prices, axis=1).max() < 1e-4 < np.ptp(result.prices_per_mwh, axis=1).max()
    assert limits.price @ limits.limit_mw + overloads == pytest.approx(totals.congestion_rent)

    penalties = overloads + day.shed_cost_per_mwh * result.summary["unmet_load_mwh"]
    products = {product.name: product for product in day.reserves}
    for row in result.table("reserve_prices").itertuples():
        left = row.short_mw
        for width, price in zip(*products[row.product].shortfall_curve):
            penalties += price * min(width, left) if left > 0 else 0
            left -= width
    assert units.cost.sum() + penalties == pytest.approx(day_ahead(day, result.commitment)[0])


def test_a_case_without_them_has_no_such_tables():
    result = solved(case([50], [unit(100, 10)]))
    for name, lacks in (("reserve_awards", "no reserves"), ("storage_dispatch", "no storage")):
        with pytest.raises(InputError, match=lacks):
            result.table(name)
