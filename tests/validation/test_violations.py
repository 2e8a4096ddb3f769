"""Each rule is met exactly by one hand-worked schedule and broken by another."""

import numpy as np
import pytest

from tests.oracle.build import case, farm, line, reserve, unit
from tests.validation.checking import check


@pytest.mark.parametrize(
    ("settings", "right", "wrong", "message"),
    [
        ({"pmin": 10}, [10], [9], "hour 0: G0 is below its minimum output by 1.0000 MW"),
        ({}, [100], [100.01], "above its capacity"),
        ({"ramp_up_mw_per_h": 10}, [50, 60, 5, 0, 90], [50, 61], "ramp-up"),
        ({"ramp_down_mw_per_h": 10}, [5, 60, 50, 0], [60, 49], "ramp-down"),
        ({"ramp": 10, "initial_status_h": 1, "initial_mw": 50}, [60], [61], "ramp-up"),
        ({"ramp": 10, "initial_status_h": 1, "initial_mw": 50}, [40], [39], "ramp-down"),
        ({"ramp": 10, "initial_status_h": 1}, [90], [90, 1], "hour 1: G0 exceeds its ramp-down"),
        ({"startup_limit_mw": 20}, [90, 0, 20, 90], [0, 21], "start-up limit"),
        ({"startup_limit_mw": 20, "initial_status_h": -1}, [20], [21], "start-up limit"),
        ({"shutdown_limit_mw": 20}, [90, 20, 0, 90], [21, 0], "shut-down limit"),
        ({"shutdown_limit_mw": 20, "initial_status_h": 1, "initial_mw": 21}, [20, 0], [0], "shut-down limit"),
        ({"min_up_h": 2}, [5, 0, 5, 5, 0, 5], [0, 5, 0], "minimum up"),
        ({"min_down_h": 2}, [0, 5, 0, 0, 5, 0], [5, 0, 5], "minimum down"),
        ({"min_up_h": 3, "initial_status_h": 1}, [5, 5, 0], [5, 0], "minimum up"),
        ({"min_down_h": 3, "initial_status_h": -2}, [0, 5], [5], "minimum down"),
        ({"must_run": True}, [5, 5], [5, 0], "must run"),
    ],
)
def test_unit_rule(settings, right, wrong, message):
    def follow(load):
        return check(case(load, [unit(100, 1, **settings)]), load, sum(load))

    assert follow(right) == []
    (found,) = follow(wrong)
    assert message in found


def test_output_of_a_unit_that_is_off():
    assert "is off" in check(case([5], [unit(9, 1)]), [5], 5, on=[False])[0]


def test_profiles_bound_output():
    def follow(mw):
        return check(case([mw], [], farms=[farm(8, minimum=2, cost=3)]), [], 3 * mw, profiled_mw=[mw])

    assert follow(2) == follow(8) == []
    assert "below its minimum" in follow(1)[0]
    assert "above its available" in follow(9)[0]


def test_islands_balance_apart_unless_a_dc_line_joins_them():
    system = case([[0, 10]], [unit(50, 1)], links=[(0, 1, -5, 10)])
    assert check(system, [10], 10, dc_line_mw=[10]) == []
    assert [" out of balance by 10" in found for found in check(system, [10], 10)] == [True, True]
    narrow = case([[0, 10]], [unit(50, 1)], links=[(1, 0, -9, 10)])
    assert "DC line D0 is outside" in check(narrow, [10], 10, dc_line_mw=[-10])[0]


def test_unmet_load_is_paid_for_and_never_negative():
    system = case([10], [unit(50, 1)])
    assert check(system, [8], 20_008, shed_mw=[2]) == []
    assert "negative unmet load" in check(system, [12], -19_988, shed_mw=[-2])[0]


def triangle(outages=(), **direct):
    """90 MW from bus 0 to bus 2: 60 on the direct line, or all of it once another line is out."""
    return case([[0, 0, 90]], [unit(100, 1)], [line(0, 1), line(1, 2), line(0, 2, **direct)], outages=outages)


@pytest.mark.parametrize(("shift", "flow"), [(0, 60), (0.03, 50), (0.36, 60)])
def test_line_rating(shift, flow):
    assert check(triangle(limit=flow, shift=shift), [90], 90) == []
    assert check(triangle(limit=flow - 1, shift=shift), [90], 90) == ["hour 0: line L2 exceeds its rating by 1.0000 MW"]


@pytest.mark.parametrize("shift", [0, 0.03])
def test_emergency_rating(shift):
    assert check(triangle([0, 1, 2], limit=60, emergency=90, shift=shift), [90], 90) == []
    assert check(triangle([2], emergency=1, shift=shift), [90], 90) == []
    assert "after an outage by 1.0000" in check(triangle([1], emergency=89, shift=shift), [90], 90)[0]


def test_soft_line_pays_for_its_largest_excess_only():
    assert check(triangle([0, 1], limit=55, emergency=82, penalty=7), [90], 90 + 7 * 8) == []
    assert check(triangle([0, 1], limit=55, emergency=88, penalty=7), [90], 90 + 7 * 5) == []
    assert "comes to 125.00" in check(triangle(limit=55, penalty=7), [90], 90)[0]


@pytest.mark.parametrize(
    ("settings", "load", "held", "message"),
    [
        ({}, [90], [10], "capacity"),
        ({"ramp": 15}, [50, 55], [0, 10], "ramp-up"),
        ({"startup_limit_mw": 60}, [0, 50], [0, 10], "start-up"),
        ({"shutdown_limit_mw": 60}, [50, 0], [10, 0], "shut-down"),
    ],
)
def test_reserve_shares_the_limits_on_output(settings, load, held, message):
    system = case(load, [unit(100, 1, **settings)], reserves=[reserve(held, [True])])
    assert check(system, load, sum(load), reserve_mw=held) == []
    assert message in check(system, load, sum(load), reserve_mw=np.multiply(held, 1.1))[0]
    assert "falls short" in check(system, load, sum(load), reserve_mw=np.multiply(held, 0.9))[0]


def test_reserve_comes_from_eligible_running_units_or_is_paid_for():
    system = case([10], [unit(50, 1)] * 3, reserves=[reserve([8], [True, False, True], penalty=100)])
    assert check(system, [5, 5, 0], 310, reserve_mw=[5, 0, 0]) == []
    assert "not eligible" in check(system, [5, 5, 0], 10, reserve_mw=[0, 8, 0])[0]
    assert "is off" in check(system, [5, 5, 0], 10, reserve_mw=[0, 0, 8])[0]
    assert "negative" in check(system, [5, 5, 0], 910, reserve_mw=[-1, 0, 0])[0]


@pytest.mark.parametrize(
    ("initial", "load", "switching"),
    [(0, [5, 0, 5], 107), (0, [5, 0, 0, 0, 5], 207), (0, [0, 5], 400), (-2, [5], 100), (-2, [0, 5], 200), (1, [0], 7)],
)
def test_cost_of_starts_and_stops(initial, load, switching):
    system = case(load, [unit(9, 1, start=[(2, 100), (3, 200), (9, 400)], stop=7, initial_status_h=initial)])
    assert check(system, load, sum(load) + switching) == []
    assert "cost is stated" in check(system, load, sum(load) + switching + 0.1)[0]


def test_cost_fills_segments_in_order():
    system = case([45], [unit(60, [(20, 2), (30, 5)], pmin=10, no_load=3)])
    assert check(system, [45], 3 + 30 * 2 + 15 * 5) == []


def test_values_that_are_not_numbers_are_named():
    system = case([5], [unit(9, 1)])
    assert check(system, [np.nan], 5) == ["thermal_mw holds a value that is not finite"]
    assert "cost is stated as nan" in check(system, [5], np.nan)[0]
    assert "has shape (1, 2)" in check(system, [5, 0], 5)[0]


def test_many_violations_of_a_rule_are_counted():
    found = check(case([20] * 24, [unit(9, 0)]), [20] * 24, 0)
    assert len(found) == 5
    assert found[-1].endswith("(and 19 more like it)")
