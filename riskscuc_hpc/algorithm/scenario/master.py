"""The master of the scenario model, on rank 0: the commitment, and a column for each hour of each group of days.

With the exposure objective it holds the day-ahead dispatch, and its cuts only steer. With the operating objective it
needs no dispatch at all, and its value is a lower bound.
"""

from dataclasses import dataclass
from enum import Enum, auto
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ...case import Bools, Floats, Ints
from ...dayahead.commitment import shifted
from ...dayahead.dispatch import forecast
from ...dayahead.minimise import Goal, Minimiser
from ...dayahead.watch import Tactic
from ...market.planes import RECENT_STOPS, Planes
from ...market.rules import hours_without_fast_start
from ...network import Limit
from ...parallel import Link
from ...solvers import Lp, MipSolver, Stopped
from ..notes import Bound, BoundAlone, Proposal, solver_for
from ..state import CutRows, RunState
from ..workspace import Workspace

WHOLE_DAY = -1  # in place of a column: the cut is on the sum of them all
NEGLIGIBLE = 1e-4  # dollars; a smaller slope only upsets the solvers
GAP_SHARE = 0.3
LEAST_ROUNDING_GAP = 1e-4
DIVING = Tactic(guesses=False, dives_above=30)


class Effort(Enum):
    RELAX = auto()
    DIVE = auto()  # and round
    BRANCH = auto()


@dataclass(frozen=True)
class ScenarioOrder:
    effort: Effort
    cuts: CutRows
    groups: int
    holds_day_ahead: bool  # under the operating objective, only so that the commitment has a day-ahead dispatch


class MasterPoint(NamedTuple):
    on: Floats  # relaxed
    value: float
    estimates: Floats  # of the cuts' columns
    limits: set[Limit]
    solved: Bools | None = None  # the MIP's optimum, if it was found


def as_rows(planes: Planes, columns: Ints) -> CutRows:
    """[hour] planes as rows on these columns, or with one column as their sum. What is dropped lowers the constant."""
    hours, small = len(planes.constant), abs(planes.slopes) < NEGLIGIBLE
    constant = planes.constant + (np.minimum(planes.slopes, 0.0) * small).sum(axis=(0, 2))
    places = np.flatnonzero(~small)
    rows = places // planes.slopes.shape[2] % hours if len(columns) == hours and columns[0] != WHOLE_DAY else 0 * places
    slopes = csr_array((planes.slopes.ravel()[places], (rows, places)), shape=(len(columns), planes.slopes.size))
    return CutRows(columns, constant.sum(keepdims=True) if columns[0] == WHOLE_DAY else constant, slopes)


def joined(*parts: CutRows | None) -> CutRows:
    present = [part for part in parts if part]
    columns, constants = (np.concatenate([getattr(part, name) for part in present]) for name in ("column", "constant"))
    return CutRows(columns, constants, vstack([part.slopes for part in present], format="csr"))


class ScenarioMaster(Goal):
    """Reads the live state of the run, which only the driver's thread writes."""

    def __init__(self, work: Workspace, state: RunState, solver: MipSolver, order: ScenarioOrder) -> None:
        self._work, self._state, self._solver, self.holds_day_ahead = work, state, solver, order.holds_day_ahead
        case, self._proves = work.case, work.settings.objective == "operating"
        self._problem = problem = work.new_problem(set(state.limits))
        model, commitment = problem.model, problem.commitment
        if order.holds_day_ahead:
            problem.add_dispatch(work.day_ahead(), (lambda terms: None) if self._proves else None)
        self._columns = model.add_columns(np.ones(order.groups * case.hours), -inf if self._proves else 0.0)
        self._rest = model.add_columns([self._proves])  # what whole-day cuts add to the hourly ones
        model.add_cost([(self._columns, 1), (self._rest, 1)], 1.0 if self._proves else case.risk.weight)
        self._terms = np.array([commitment.on, commitment.start, shifted(commitment.stop, -1)]).ravel()
        self._rows = np.zeros(0, dtype=np.int64)
        self._lp: Lp | None = None
        self._least, self._barred_seen = inf, 0

    def _take_cuts(self, cuts: CutRows) -> None:
        model, commitment, first = self._problem.model, self._problem.commitment, len(self._rows)
        column, entries = cuts.column[first:], cuts.slopes[first:].tocoo()
        rows = model.add_rows(np.ones(len(column)), [], coupling=True)
        model.add_entries(rows[column != WHOLE_DAY], self._columns[column[column != WHOLE_DAY]], 1.0)
        model.add_entries(rows[column == WHOLE_DAY, None], np.append(self._columns, self._rest), 1.0)
        term, place = np.divmod(entries.col, max(commitment.on.size, 1))
        plain, down_h = term != RECENT_STOPS, hours_without_fast_start(self._work.case)
        model.add_entries(rows[entries.row[plain]], self._terms[entries.col[plain]], -entries.data[plain])
        for lag in range(min(down_h.max(initial=0), len(commitment.on))):
            stops = shifted(commitment.stop, lag).ravel()[place[~plain]]
            model.add_entries(
                rows[entries.row[~plain]], stops, -entries.data[~plain] * (lag < down_h[place[~plain] % len(down_h)])
            )
        self._rows = np.append(self._rows, rows)
        model.row_lower[self._rows] = cuts.constant  # steering cuts may have been lowered since

    def solve(self, link: Link, order: ScenarioOrder) -> MasterPoint | None:
        """None if it is cancelled, or its bound is enough."""
        self._link, self._least, problem = link, inf, self._problem
        self.incumbent = self._state.best.schedule.on if self._state.best else None
        self._take_cuts(order.cuts)
        for on in self._state.barred[self._barred_seen :]:
            problem.commitment.rule_out(on)
            self._barred_seen += 1
        if order.effort is Effort.RELAX and not order.holds_day_ahead:  # so small that a warm LP is quickest
            self._lp = self._lp or Lp(problem.model, should_stop=self.cancelled)
            try:
                x = self._lp.solve()
            except Stopped:
                return None
            assert x is not None
            self.prove(float(problem.model.cost @ x))
            return self._point(x)
        if order.effort is Effort.BRANCH:
            self._solver.admit(problem.model)
        search = Minimiser(problem, self._solver if order.effort is Effort.BRANCH else MipSolver(), self, DIVING)
        if not search.relax() and not self.cancelled():
            raise RuntimeError("the master has no solution, though the baseline is one")
        if (x := search.relaxed_solution) is None:
            return None
        point, gap = self._point(x), GAP_SHARE * self._work.settings.gap
        if order.effort is Effort.DIVE:
            search.round_off(max(gap, LEAST_ROUNDING_GAP), quickly=not self._proves)
        if order.effort is Effort.BRANCH and (outcome := search.branch(gap)).status == "solved":
            assert outcome.x is not None
            return self._point(outcome.x)._replace(solved=problem.commitment.read(outcome.x))
        return point

    def _point(self, x: Floats) -> MasterPoint:
        problem = self._problem
        on = x[problem.commitment.on].clip(0, 1).round(7)
        return MasterPoint(on, float(problem.model.cost[: len(x)] @ x), x[self._columns], problem.monitored())

    def offer(self, on: Bools, value: float) -> None:
        if value < self._least and (value < self._state.objective or not self._proves):
            self._least = value
            self._link.tell(Proposal(on, value))

    def prove(self, bound: float) -> None:
        if self._proves:
            self._link.tell(Bound(bound))

    def enough(self) -> float:
        if self._proves:
            return self._work.settings.enough(self._state.objective)
        return self._least - GAP_SHARE * self._work.settings.gap * abs(self._least) if self._least < inf else inf

    def cancelled(self) -> bool:
        return self._link.cancelled


def solve_scenario_master(work: Workspace, link: Link, state: RunState, order: ScenarioOrder) -> MasterPoint | None:
    master = work.kept.get("scenario master")
    if master is None or master.holds_day_ahead != order.holds_day_ahead:
        master = work.kept["scenario master"] = ScenarioMaster(work, state, solver_for(work, link), order)
    return master.solve(link, order)


def cheapest_other_than(work: Workspace, link: Link, priced: list[Bools]) -> tuple[float, Bools | None]:
    """A bound on the day-ahead cost of all other commitments, and the cheapest. `priced` only ever grows."""
    problem, seen = work.kept.get("enumeration") or (work.new_problem(), 0)
    if not problem.dispatches:
        problem.add_dispatch(forecast(work.case, range(work.case.hours)))
    for on in priced[seen:]:
        problem.commitment.rule_out(on)
    work.kept["enumeration"] = problem, len(priced)
    search = Minimiser(problem, MipSolver(), BoundAlone(link))
    if not search.relax() or (outcome := search.branch(0.0)).status == "infeasible":
        return inf, None
    return search.bound, None if outcome.x is None else problem.commitment.read(outcome.x)
