"""Random forced outages, against the exact capacity outage table of a small fleet."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import riskscuc_hpc as rs
from riskscuc_hpc.formats.frames import write_case
from riskscuc_hpc.uncertainty.days import scenario_day
from tests.formats.checks import edit
from tests.formats.samples import write_rts
from tests.formats.windy import UNITS, windy

FLEET = pd.DataFrame(
    {"name": list("abcd"), "pmax_mw": [100, 60, 50, 30], "forced_outage_rate": [0.1, 0.2, 0.05, 0.3]}
).assign(repair_hours=[10, 2, None, 0.5], bus="town", kind="thermal", pmin_mw=0, marginal_cost=10)
FAILING = UNITS.assign(forced_outage_rate=[0.1, 0, 0.2, 0], repair_hours=5)


def fleet_case(units=FLEET, **keys):
    load = pd.DataFrame({"town": 150.0}, pd.date_range("2030-01-01", periods=12, freq="h"))
    return rs.make_case(buses=pd.DataFrame({"name": ["town"]}), generators=units, load=load, **keys)


def states(case):
    """[day, hour, unit]: on outage."""
    days, none = case.scenario_days, np.zeros((case.hours, len(case.thermal.names + case.profiled.names)), dtype=bool)
    outages = (scenario_day(case, days, day)[1] for day in range(len(days.names)))
    return np.array([none if out is None else out for out in outages])


@pytest.fixture(scope="module")
def out():
    return states(fleet_case(scenarios={"outage_draws": 4000}))


@pytest.mark.parametrize("hour", [0, 11])
def test_each_hour_has_the_capacity_outage_table(out, hour):
    table, rate, size_mw = {}, FLEET["forced_outage_rate"].to_numpy(), FLEET["pmax_mw"].to_numpy()
    for state in map(np.array, product([False, True], repeat=4)):
        table[size_mw @ state] = table.get(size_mw @ state, 0) + np.where(state, rate, 1 - rate).prod()
    for lost_mw, chance in table.items():
        error = np.sqrt(chance * (1 - chance) / len(out))
        assert (out[:, hour] @ size_mw == lost_mw).mean() == pytest.approx(chance, abs=3.5 * error)


def test_outages_last_as_long_as_their_repair(out):
    from scipy.linalg import expm

    for unit in (0, 1, 3):
        rate, repairs = FLEET["forced_outage_rate"][unit], 1 / FLEET["repair_hours"][unit]
        failures = repairs * rate / (1 - rate)
        staying_out = expm([[-failures, failures], [repairs, -repairs]])[1, 1]
        assert out[:, 1:, unit][out[:, :-1, unit]].mean() == pytest.approx(staying_out, abs=0.015)
    assert (out[:, :, 2] == out[:, :1, 2]).all()


def test_a_unit_keeps_its_outages_when_the_fleet_or_the_count_changes(out):
    fewer = rs.change_case(fleet_case(outage_draws=50), generators=FLEET[1:].assign(forced_outage_rate=[0.2, 1, 0]))
    found = states(fewer)
    assert (found[..., 0] == out[:50, :, 1]).all() and found[..., 1].all() and not found[..., 2].any()


def test_past_days_take_turns_and_survive_a_conversion(tmp_path):
    plain = windy(3, generators=FAILING)
    case = rs.change_case(plain, scenarios={"outage_draws": 7})
    days = case.scenario_days
    assert days.names[-2:] == ("2030-01-02-draw-6", "2030-01-03-draw-7") and set(days.outages[:, 1]) == {0, 2}
    assert (days.renewable_change_mw == plain.scenario_days.renewable_change_mw[[2, 0, 1, 2, 0, 1, 2]]).all()
    write_case(case, tmp_path / "copy")
    assert (states(rs.load_case(tmp_path / "copy")) == states(case)).all()
    assert rs.load_case(tmp_path / "copy", outage_draws=0).scenario_days.names == plain.scenario_days.names
    assert rs.change_case(case, outage_draws=0).scenario_days.names == plain.scenario_days.names


def test_rts_gmlc_gives_the_rates(tmp_path):
    path = write_rts(tmp_path) / "SourceData" / "gen.csv"
    pd.read_csv(path).assign(**{"FOR": [0.5, 0, 0.01], "MTTR Hr": [40, 0, 20]}).to_csv(path, index=False)
    case = rs.load_case(tmp_path, outage_draws=20)
    table = rs.case_table(case, "generators").loc[["steam", "dam"], ["forced_outage_rate", "repair_hours"]]
    assert table.to_numpy().tolist() == [[0.5, 40], [0.01, 20]] and states(case)[..., 0].any()
    edit(path, "0.5,40", "5,40")
    with pytest.raises(rs.InputError, match="gen.csv, line 2: FOR is a share of the time"):
        rs.load_case(tmp_path)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"units": FLEET.assign(forced_outage_rate=1.5)}, r"row 0 \(a\): forced_outage_rate is a share .* be 1.5"),
        ({"units": FLEET.assign(forced_outage_rate=-0.1)}, "must be at least 0"),
        ({"units": FLEET.assign(repair_hours=0)}, "repair_hours must be above 0"),
        ({"units": FLEET.assign(forced_outage_rate=0), "outage_draws": 5}, "no unit has a forced_outage_rate"),
        ({"scenarios": {"outage_draws": 2.5}}, "outage_draws must be a whole number from 0 to 20,000"),
        (
            {
                "scenarios": {
                    "outage_draws": 5,
                    "outages": pd.DataFrame({"scenario": ["x"], "unit": "a", "first_hour": 0}),
                }
            },
            "either it or tables",
        ),
    ],
)
def test_bad_input_is_refused(keys, cause):
    with pytest.raises(rs.InputError, match=cause):
        fleet_case(**keys)
