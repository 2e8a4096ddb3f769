"""The secant bound: V >= cost of a real-time dispatch at a stress point - cost of the day-ahead one in the window.

It needs a point of the grid where load rises, or stays level, at every bus, and no farm is short of its forecast.
The proof in docs/algorithm.md also needs the day-ahead dispatch p to be feasible in real time. It is, under each rule:

- Starts, stops, ramps, hourly limits and interfaces: real time's are the same, or wider. Overloads count in cost(p).
- Fast starts: their output may be 0, which leaves all offline reserve. The two share Pmax (1 - y), which is linear.
- Held reserves: real time has the same offers and does not tie them to ramps. Their shortfall counts in cost(p).
- Storage: real time drops its modes and takes any starting level, p's among them. Its costs count in cost(p).
  Its reserve rests on the same levels, and real time only lets it meet a call in more ways.
- Fixed states, daily limits, N-1 and reserves that real time does not hold: they only narrow y or p.
With a shortfall w of wind, the proof would bound lambda . (delta + w), and consumers pay only for delta.
"""

from collections.abc import Sequence

import numpy as np

from ...dayahead.dispatch import Conditions
from ...dayahead.problem import Problem
from ...market import Realisation, Window
from ...market.embedding import real_time_conditions
from ...solvers import Term
from ...uncertainty import secant_point
from ..workspace import Workspace


def secant_scenario(work: Workspace) -> Realisation | None:
    """The stress point in each hour of the window, or None where the bound would not hold."""
    case, hours, points = work.case, np.array(work.case.critical_hours), work.points
    may_break_ramps = work.window.per_hour > 1 and (np.diff(case.window_hours) == 1).any()
    if work.uncertainty is None or work.settings.method == "paper" or may_break_ramps:
        return None
    if points.ndim == 3:
        points = points[(points == points[:, :1]).all(axis=(1, 2)), 0]
    point = secant_point(case, work.stresses, points)
    if point is None:
        return None
    return work.stresses.scenario(case, hours, points[point]).among_forecasts(case, np.array(case.window_hours))


def add_day_with_secant(
    problem: Problem, window: Window, exposure_column: np.ndarray, stress: Realisation, day_ahead: Conditions
) -> None:
    """Adds the day-ahead dispatch, and the row that bounds the exposure.

    Unmet load counts in cost(p) at the real-time price, so a master sheds all that it may to escape part of the row.
    """
    case, model, hours = problem.case, problem.model, problem.case.window_hours
    row = model.add_row([(exposure_column, 1)], lower=0)

    def charge_realtime(terms: Sequence[Term]) -> None:
        model.extend_row(row, terms, -1)

    day = problem.add_dispatch(day_ahead)
    day.report_costs(dict.fromkeys(hours, row), case.realtime_shed_cost_per_mwh)
    problem.add_dispatch(real_time_conditions(case, np.array(hours), stress, window.per_hour), charge_realtime)
