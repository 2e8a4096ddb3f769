"""The five-bus case, whose optimum is known by enumeration in the paper's market."""

import pytest

from riskscuc_hpc.formats import load_case
from tests.oracle.solving import SOLVERS, run


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("cuts", ["no-good", "l-shaped", "no-good,l-shaped"])
def test_optimum(five_bus, solver, cuts):
    state = run(load_case(five_bus, market="paper"), solver=solver, cuts=cuts)
    assert (state.status, state.certified) == ("optimal", True)
    assert (state.objective, state.bound) == pytest.approx((48_552.79, 48_552.79), abs=0.01)
    for found, stated in [(state.best, (45_127.90, 3_424.89)), (state.deterministic, (44_600.44, 5_092.23))]:
        assert (found.schedule.cost, found.exposure.value) == pytest.approx(stated, abs=0.01)


@pytest.mark.parametrize("solver", SOLVERS)
def test_root_cuts_keep_the_optimum(five_bus, solver):
    assert run(load_case(five_bus, market="paper"), solver=solver, root_cuts=3).objective == pytest.approx(
        48_552.79, abs=0.01
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_weight_on_risk_gives_the_deterministic_cost(five_bus, solver):
    state = run(load_case(five_bus, market="paper", rho=0.0), solver=solver)
    assert (state.status, state.objective) == ("optimal", pytest.approx(44_600.44, abs=0.01))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("settings", [{"cuts": "lbbd"}, {"method": "paper"}], ids=str)
def test_lbbd_under_congestion_is_not_certified(five_bus, solver, settings):
    state = run(load_case(five_bus, market="paper"), solver=solver, **settings)
    assert not state.certified
    assert state.objective > 48_552.78


def test_more_weight_on_risk_buys_less_exposure(five_bus):
    found = [run(load_case(five_bus, market="paper", rho=rho), solver="gurobi").best for rho in (0.1, 1.0, 3.0)]
    costs, exposures = [best.schedule.cost for best in found], [best.exposure.value for best in found]
    assert costs == sorted(costs)
    assert exposures == sorted(exposures, reverse=True)
    assert exposures[0] > exposures[-1]
