"""Awkward units, each with an answer worked by hand. A dear unit with no limits fills every gap."""

import numpy as np
import pytest

from riskscuc_hpc.dayahead.problem import Problem
from riskscuc_hpc.errors import InputError
from riskscuc_hpc.network import PowerFlow
from tests.oracle.build import case, reserve, unit
from tests.oracle.solving import SOLVERS, cheapest

BACKUP = unit(500, 100, must_run=True)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("settings", "load", "output"),
    [
        pytest.param({"min_up_h": 30, "initial_status_h": -1}, [50, 5, 50], [0, 0, 50], id="up time past the end"),
        pytest.param({"min_up_h": 30}, [50, 5, 50], [50, 0, 50], id="a free state has served its up time"),
        pytest.param({"min_down_h": 30}, [60, 5, 50, 5], [60, 0, 0, 0], id="down time past the end"),
        pytest.param({"min_down_h": 3, "initial_status_h": -1}, [50] * 3, [0, 0, 50], id="down time carried in"),
        pytest.param(
            {"no_load": 9e3, "min_up_h": 3, "initial_status_h": 1}, [50] * 3, [50, 50, 0], id="up time carried in"
        ),
        pytest.param({}, [20, 100, 20], [20, 100, 20], id="no ramp limit"),
        pytest.param({"ramp": 5}, [90, 100, 5, 90], [90, 95, 0, 90], id="a ramp below pmin spares starts and stops"),
        pytest.param({"ramp": 5, "initial_status_h": 2, "initial_mw": 30}, [40, 40], [35, 40], id="ramp from before"),
        pytest.param({"startup_limit_mw": 30, "shutdown_limit_mw": 25}, [5, 90, 5], [0, 25, 0], id="one hour on"),
        pytest.param(
            {"no_load": 9e3, "shutdown_limit_mw": 30, "initial_status_h": 5, "initial_mw": 31},
            [50, 50],
            [30, 0],
            id="initial output above the shut-down limit",
        ),
    ],
)
def test_output_of_the_cheap_unit(settings, load, output, solver):
    schedule = cheapest(case(load, [unit(100, 10, pmin=20, **settings), BACKUP]), solver=solver)
    assert schedule.thermal_mw[:, 0] == pytest.approx(output)


@pytest.mark.parametrize(("load", "start"), [([50, 0, 50], 100), ([50, 0, 0, 50], 300), ([0, 50], 900)])
def test_a_start_costs_more_the_longer_the_unit_was_off(load, start):
    units = [unit(100, 10, pmin=20, start=[(1, 100), (2, 300), (8, 900)]), BACKUP]
    assert cheapest(case(load, units)).cost == pytest.approx(10 * sum(load) + start)


def test_reserve_holds_output_back():
    schedule = cheapest(case([100], [unit(100, 10), BACKUP], reserves=[reserve([30], [True, False])]))
    assert schedule.thermal_mw[0] == pytest.approx([70, 30])


def test_must_run_output_above_the_load_is_named():
    with pytest.raises(InputError, match="hour 1.* 60.0 MW is above the load of 50.0 MW"):
        cheapest(case([70, 50], [unit(100, 10, pmin=60, must_run=True)]))


def test_a_commitment_within_the_solver_tolerance_is_rounded():
    system = case([50, 50], [unit(100, 10, pmin=20)])
    problem = Problem(system, PowerFlow(system.network))
    solution = np.zeros(problem.model.shape[1])
    solution[problem.commitment.on] = [[0.999999], [0.000001]]
    assert problem.commitment.read(solution).tolist() == [[True], [False]]
