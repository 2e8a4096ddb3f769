"""The solver's own formulation, with the whole network in place of its lazy limits and pooled shedding."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...algorithm.bounds.master import build_master
from ...algorithm.bounds.secant import secant_scenario
from ...algorithm.settings import Settings
from ...algorithm.workspace import Workspace
from ...case import Bools, Case, Floats
from ...dayahead.dispatch import forecast
from ...dayahead.problem import Problem
from ...dayahead.scarcity import Scarcity
from ...solvers import ABSENT
from ..polynomial_costs.tangents import first_points, with_tangents
from .names import REALTIME, ModelNames, name_units
from .network import WholeNetwork

MODELS = ("deterministic", "risk-aware")
TANGENT_SHARE = 1e-4  # a tenth of the default gap, as in a run


@dataclass(frozen=True)
class WholeModel:
    matrix: csr_array
    columns: tuple[Floats, Floats, Floats]  # costs, lower and upper bounds
    rows: tuple[Floats, Floats]
    integer: Bools
    column_names: list[str]
    row_names: list[str]
    notes: list[str]


def whole_model(case: Case, model: str = MODELS[0], *, allow_shedding: bool = False) -> WholeModel:
    """The risk-aware model is the master before any cut. `allow_shedding` is about its critical hours."""
    notes = []
    if points := first_points(case, TANGENT_SHARE):
        case = with_tangents(case, points)
        notes.append(f"Polynomial costs are written as tangents, which lie up to about {TANGENT_SHARE:.2%} below them")
    work = Workspace.prepare(case, Settings(model=model))
    case, columns, rows = work.case, ModelNames("column"), ModelNames("row")
    loads = [case.load_mw]
    if model == "deterministic":
        problem = Problem(case, work.flow)
        problem.add_dispatch(forecast(case, range(case.hours)))
    else:
        problem, exposure = build_master(work, (), None if allow_shedding else _no_shedding_in_window(case))
        columns.give_one("exposure", int(exposure[0]))
        for row in problem.model.matrix()[:, exposure].nonzero()[0].tolist():
            rows.give_one("secant", row)
        notes.append("This is the master before any cut, with every hour free, so its optimum is a lower bound")
        if len(problem.dispatches) > 1 and (stress := secant_scenario(work)):
            loads.append(stress.load_mw)
            notes += [] if allow_shedding else ["It bars unmet load in the critical hours; --allow-shedding lifts that"]
        else:
            notes.append("No secant row applies to this case, so nothing bounds its exposure but 0")
    name_units(problem, columns, rows)
    network = WholeNetwork(problem.model, work.flow, columns, rows)
    for dispatch, load_mw, prefix in zip(problem.dispatches, loads, ("", REALTIME)):
        network.add(dispatch, load_mw, prefix, outages=not prefix)
    return _without_pools(problem, columns, rows, notes)


def _no_shedding_in_window(case: Case) -> Scarcity:
    """A run would take its limits from its baseline, and an export has none."""
    unlimited = np.full(case.hours, np.inf)
    shed_mw = np.where(np.isin(np.arange(case.hours), case.window_hours), 0.0, unlimited)
    return Scarcity(shed_mw, unlimited, np.tile(unlimited, (len(case.reserves), 1)))


def _without_pools(problem: Problem, columns: ModelNames, rows: ModelNames, notes: list[str]) -> WholeModel:
    """Drops the pooled shedding, and the rows that limit nothing."""
    model = problem.model
    pools = [dispatch.balance.unmet(np.ones(len(dispatch.hours), bool)).ravel() for dispatch in problem.dispatches]
    kept = np.setdiff1d(np.arange(model.shape[1]), np.concatenate([[ABSENT], *pools]))
    matrix = model.matrix()[:, kept]
    idle = (np.diff(matrix.indptr) == 0) & (model.row_lower <= 0) & (model.row_upper >= 0)
    used = np.flatnonzero(~idle & (np.isfinite(model.row_lower) | np.isfinite(model.row_upper)))
    return WholeModel(
        matrix[used],
        (model.cost[kept], model.lower[kept], model.upper[kept]),
        (model.row_lower[used], model.row_upper[used]),
        model.integer[kept],
        columns.of(kept),
        rows.of(used),
        notes,
    )
