"""`scale` gives the case that larger units and series would."""

import pandas as pd
import pytest

import riskscuc_hpc as rs
from tests.formats.comparing import differences
from tests.formats.windy import UNITS, windy, windy_keys

BATTERY = pd.DataFrame({"name": ["battery"], "bus": "town", "power_mw": 10, "energy_mwh": 40, "initial_level_mwh": 8})


def test_wind_grows_with_its_forecast_actuals_and_errors():
    keys = windy_keys(40)
    keys["renewables"] = {part: 3 * series for part, series in keys["renewables"].items()}
    read = rs.make_case(**keys | {"generators": UNITS.assign(pmax_mw=[200, 150, 300, 150])})
    case = rs.change_case(windy(40), scale={"wind": 3})
    assert differences(case, read) == [] and case.profiled.capacity_mw.tolist() == [300, 150]
    assert case.actuals.renewable_mw == pytest.approx(read.actuals.renewable_mw)
    assert case.scenario_days.unseen.past_error_mw == pytest.approx(read.scenario_days.unseen.past_error_mw)


def test_a_system_twice_the_size_costs_twice_as_much():
    units = UNITS.assign(pmin_mw=[50, 20, 0, 0], startup_cost=[0, 300, 0, 0], ramp_mw_per_h=[30, 90, None, None])
    units = units.assign(cost_coefficient_2=[0.01, None, None, None], initial_status_h=[5, -5, None, None])
    case = windy(1, 0.3, generators=units.assign(startup_limit_mw=[200, 150, None, None]), storage=BATTERY, hours=3)
    case = rs.change_case(case, load=pd.DataFrame({"town": [200, 330, 260]}))
    doubled = rs.change_case(case, scale={"thermal": 2, "wind": 2, "storage": 2}, load=2 * rs.case_table(case, "load"))
    one, two = (rs.solve(each, model="deterministic", gap=0, worst_case=False).objective for each in (case, doubled))
    assert two == pytest.approx(2 * one, rel=1e-5)


def test_a_unit_counts_before_its_kind_and_0_takes_it_away():
    case = rs.change_case(windy(1, storage=BATTERY, hours=2), scale={"shore": 1, "wind": 2, "Gas": 0, "battery": 0})
    assert case.profiled.capacity_mw.tolist() == [200, 50] and case.thermal.pmax_mw.tolist() == [200, 0]
    # Wind gives 225 of the 300 MW, and coal the rest.
    assert rs.solve(case, model="deterministic", worst_case=False).objective == pytest.approx(2 * 75 * 20)


@pytest.mark.parametrize(
    ("scale", "cause"),
    [
        ({"wnid": 2}, "'wnid' is no kind, fuel or unit of this case; did you mean 'wind'"),
        ({"solar": 2}, "'solar' is no kind, fuel or unit"),
        ({"wind": -1}, "must be at least 0"),
        ({"wind": "much"}, "wind 'much'"),
        ({"wind": 2, "Wind": 3}, "given twice"),
        (3, "must be a table"),
    ],
)
def test_a_bad_scale_is_refused(scale, cause):
    with pytest.raises(rs.InputError, match=cause):
        rs.change_case(windy(1), scale=scale)
