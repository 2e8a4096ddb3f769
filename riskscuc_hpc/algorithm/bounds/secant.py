"""The secant bound: V >= cost of a real-time dispatch at the anchor - cost of the day-ahead one in the same hours."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from ...case import Case, Ints, Schedule
from ...dayahead.dispatch import Conditions, forecast
from ...dayahead.problem import Problem
from ...market import Realisation
from ...solvers import Term
from ...uncertainty import secant_point
from ..workspace import Workspace

SHEDDING_MW = 1e-6


class Shedding(Enum):
    """What a master does about day-ahead shedding in the critical hours."""

    BARRED = auto()
    # It costs the real-time price in the row. That covers every schedule, but a master sheds to escape part of the row.
    COUNTED = auto()


def sheds_in_critical_hours(case: Case, schedule: Schedule) -> bool:
    return bool(schedule.shed_mw[list(case.critical_hours)].sum() > SHEDDING_MW)


def secant_scenario(work: Workspace) -> Realisation | None:
    """The anchor, or None where the bound would not hold."""
    case, hours, points = work.case, np.array(work.case.critical_hours), work.points
    may_break_ramps = case.risk.step_minutes < 60 and (np.diff(hours) == 1).any()
    if work.uncertainty is None or work.settings.method == "paper" or may_break_ramps:
        return None
    if points.ndim == 3:
        points = points[(points == points[:, :1]).all(axis=(1, 2)), 0]
    point = secant_point(case, work.stresses, points)
    return None if point is None else work.stresses.scenario(case, hours, points[point])


def realtime_conditions(case: Case, hours: Ints, scenario: Realisation, step_h: float = 1.0) -> Conditions:
    return Conditions(hours, scenario.load_mw, scenario.available_mw, case.realtime_shed_cost_per_mwh, (), step_h)


def add_day_with_secant(problem: Problem, exposure_column: np.ndarray, anchor: Realisation, shedding: Shedding) -> None:
    """Adds the day-ahead dispatch, and the row that bounds the exposure."""
    case, model, hours = problem.case, problem.model, problem.case.critical_hours
    row = model.add_row([(exposure_column, 1)], lower=0)

    def charge_realtime(terms: Sequence[Term]) -> None:
        model.extend_row(row, terms, -1)

    day = problem.add_dispatch(forecast(case, range(case.hours), hours if shedding is Shedding.BARRED else ()))
    day.report_costs(hours, lambda terms: model.extend_row(row, terms, 1), case.realtime_shed_cost_per_mwh)
    problem.add_dispatch(realtime_conditions(case, np.array(hours), anchor), charge_realtime)
