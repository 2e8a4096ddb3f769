"""A day with no schedule is refused with the name of the rule that makes it so."""

from math import inf

import numpy as np
import pytest

from riskscuc_hpc.dayahead.feasibility import plain_conflicts
from riskscuc_hpc.errors import InputError
from tests.oracle.build import case, farm, line, reserve, store, unit
from tests.oracle.dayahead import FREE, day_ahead
from tests.oracle.solving import cheapest

LOAD, CHEAP = [50, 50, 50], unit(200, 10)
DAYS = {
    "no unit offers": (
        case(LOAD, [CHEAP], reserves=[reserve([10] * 3, [0], inf, "north")]),
        "in hour 0, reserve 'north' needs 10.0 MW that may not go short, but its units can offer at most 0.0 MW",
    ),
    "too slow": (
        case(
            LOAD, [unit(200, 10, ramp=60)], reserves=[reserve([0, 30, 0], [1], inf, "ten", minutes=10, steps=[(5, 9)])]
        ),
        "in hour 1, reserve 'ten' needs 25.0 MW .* at most 10.0 MW",
    ),
    "no room to turn down": (
        case(LOAD, [unit(200, 10, pmin=20)], reserves=[reserve([0, 0, 45], [1], inf, "down", downward=True)]),
        "reserve 'down' may not go short, but lacks 15 MW in hour 2",
    ),
    "end level behind a line": (
        case([[50, 0]] * 3, [CHEAP], [line(0, 1, 5)], stores=[store(50, 100, 1, initial=0, min_level_mwh=[0, 0, 40])]),
        "storage 'S0' cannot reach its end level of 40 MWh from 0 MWh at the start, and stays 25 MWh below it",
    ),
    "least rate overfills": (
        case(
            LOAD, [CHEAP], stores=[store(50, 20, initial=0, min_level_mwh=[0, 0, 10], min_charge_mw=25, one_way=True)]
        ),
        "storage 'S0' cannot reach its end level of 20 MWh .* 5 MWh above it",
    ),
    "energy": (
        case(LOAD, [CHEAP, unit(50, 10, pmin=20, must_run=True, daily_energy_mwh=45)]),
        "G1 has a daily limit of 45 MWh, but needs 15 more in hours 0 to 2",
    ),
    "profiled energy": (
        case(LOAD, [CHEAP], [], [farm([10, 10, 10], kind="fixed", minimum=10, daily_energy_mwh=25)]),
        "has a daily limit of 25 MWh, but needs 5 more",
    ),
    "starts": (
        case(LOAD, [CHEAP, unit(50, 10, initial_status_h=-2, daily_starts=0, fixed_state=[0, 1, 1])]),
        "G1 has a daily limit of 0 starts, but needs 1 more",
    ),
    "held against its minimum time": (
        case(LOAD, [CHEAP, unit(50, 10, min_up_h=2, fixed_state=[0, 1, 0])]),
        "G1 is held (on|off) in hour",
    ),
    "held against its past": (
        case(LOAD, [CHEAP, unit(50, 10, min_down_h=4, initial_status_h=-1, fixed_state=[FREE, 1, FREE])]),
        "G1 is held on in hour 1, but its minimum down time keeps it off",
    ),
    "held above the load": (
        case(LOAD, [CHEAP, unit(90, 10, pmin=60, fixed_state=[FREE, 1, FREE])]),
        r"in hour 1, must-run and fixed output of 60.0 MW \(held on: G1\) is above the load",
    ),
    "held behind a line": (
        case([[50, 0]] * 3, [CHEAP, unit(50, 10, 1, pmin=20, fixed_state=[FREE, FREE, 1])], [line(0, 1, 5)]),
        "G1 is held on in hour 2",
    ),
    "none of those": (
        case(
            [[50, 0]] * 3, [unit(200, 10, daily_energy_mwh=9), unit(50, 10, 1, pmin=20, must_run=True)], [line(0, 1, 5)]
        ),
        "Output that cannot be turned down",
    ),
}


@pytest.mark.parametrize("name", DAYS)
def test_the_error_names_the_rule(name):
    system, message = DAYS[name]
    assert day_ahead(system)[0] == inf
    with pytest.raises(InputError, match=message) as error:
        cheapest(system)
    assert str(error.value).count("no day-ahead schedule is feasible") == 1


def test_storage_may_take_what_the_load_cannot():
    system = case(LOAD, [unit(90, 10, pmin=60, must_run=True)], stores=[store(10, 100, initial=0)])
    assert plain_conflicts(system) == []
    assert cheapest(system).charge_mw == pytest.approx(np.full((3, 1), 10))
