"""Runs the real solver serially, for comparison with the references. They never import this."""

from contextlib import closing

from riskscuc_hpc.algorithm.driver import drive
from riskscuc_hpc.algorithm.run import Observer, Run
from riskscuc_hpc.algorithm.settings import Settings
from riskscuc_hpc.algorithm.state import RunState
from riskscuc_hpc.algorithm.workspace import Workspace
from riskscuc_hpc.parallel import Pool
from riskscuc_hpc.validation import violations

SOLVERS = ("highs", "gurobi")


def workspace(case, **settings):
    return Workspace.prepare(case, Settings(**{"gap": 0.0, "solver": "highs"} | settings))


def run(case, **settings):
    """The final state of a run, to a gap of 0 on HiGHS unless told otherwise. Its schedule has been validated."""
    state = RunState()
    with closing(Pool()) as pool:
        drive(Run(workspace(case, **settings), state, pool, Observer()))
    assert violations(case, state.best.schedule) == []
    return state


def grid_of(case, points):
    """A run's points, as the references take them."""
    uncertainty = workspace(case).uncertainty
    return [
        (point @ uncertainty.load_mw, point @ uncertainty.renewable_mw[:, case.history.uncertain]) for point in points
    ]


def cheapest(case, **settings):
    state = run(case, model="deterministic", **settings)
    assert state.status == "optimal"
    return state.best.schedule
