"""The operating objective for mpi-sppy's `generic_cylinders`, which calls these functions by name.

Each scenario is the package's own model of one day, with the line limits that our solve found to matter.
"""

from math import isfinite

import pyomo.environ as pyo
from mpisppy.utils import sputils
from pyomo.core.expr import LinearExpression

from riskscuc_hpc import read_result
from riskscuc_hpc.network import Limit

from ..extensive import extensive_form, only_day


def _bounds(lower: float, upper: float) -> tuple[float | None, float | None]:
    return lower if isfinite(lower) else None, upper if isfinite(upper) else None


def scenario_creator(name: str, run: str) -> pyo.ConcreteModel:
    result, day = read_result(run), sputils.extract_num(name)
    problem = extensive_form(only_day(result.case, day))
    problem.share_limits(Limit(*row) for row in result.limits.tolist())
    ours, model = problem.model, pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(ours.cost)),
        bounds=lambda _, column: _bounds(ours.lower[column], ours.upper[column]),
        within=lambda _, column: pyo.Integers if ours.integer[column] else pyo.Reals,
    )
    x, matrix, model.rows = list(model.x.values()), ours.matrix(), pyo.ConstraintList()
    for row, (first, last) in enumerate(zip(matrix.indptr, matrix.indptr[1:])):
        lower, upper = _bounds(ours.row_lower[row], ours.row_upper[row])
        if first < last and (lower, upper) != (None, None):
            used = [x[column] for column in matrix.indices[first:last]]
            body = LinearExpression(linear_coefs=matrix.data[first:last].tolist(), linear_vars=used)
            model.rows.add((lower, body, upper))
    model.cost = pyo.Objective(expr=LinearExpression(linear_coefs=ours.cost.tolist(), linear_vars=x))
    sputils.attach_root_node(model, 0, [x[column] for column in problem.commitment.on.ravel()])
    model._mpisppy_probability = float(result.case.scenario_days.probability[day])
    return model


def scenario_names_creator(count: int, start: int | None = None) -> list[str]:
    return [f"day{day}" for day in range(start or 0, (start or 0) + count)]


def inparser_adder(config) -> None:
    config.num_scens_required()
    config.add_to_config("run", description="the folder of our solve", domain=str, default=None)


def kw_creator(config) -> dict[str, str]:
    return {"run": config.run}


def scenario_denouement(rank: int, name: str, scenario: pyo.ConcreteModel) -> None:
    """Nothing is kept of a scenario."""
