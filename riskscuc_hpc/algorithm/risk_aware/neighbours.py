"""The 1-neighbours close the search: changes to one unit's run that prices point to are each priced exactly."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...case import Bools, Case, Floats, Schedule
from ...case.size import has_large_fleet, is_slow_to_clear
from ...dayahead.unit_runs import Move, best_moves, earnings, scheduled_earnings
from ...market import Realisation
from ...network import Limit
from ...parallel import Link
from ..notes import Found
from ..pricing import appraise, mended
from ..state import Candidate
from ..workspace import Workspace
from .search import SearchPlan, Step

LOAD_STEPS = (0.001, 0.003, 0.009)  # of the hour's load; each unit is judged by the step that is nearest its size
FAR_WEIGHT = 0.25  # of the slope over all the extra load, which sees past a plateau of prices
SLOW_MOVES = 120  # that a round tries, where real time is slow to clear
QUICK_MOVES = 400
LEAST_MOVES_A_TASK = 20
MOST_WATCHED = 3  # points at which a move is tried before its day-ahead dispatch
RIVAL_SHARE = 0.3  # of the worst point's exposure: a point with more may overtake it when a unit stops
LEAST_GAIN = 0.1  # of the gap that is asked for: a move that gains less is not kept
ROUNDING = 1e-7  # of the objective


class Neighbours(SearchPlan):
    share = 10.0
    closes = True

    def steps(self, incumbent: str) -> Iterator[Step]:
        parts = min(max(self.ranks - 1, 1), _most_moves(self.case) // LEAST_MOVES_A_TASK)
        tasks = [(try_neighbours, self.best, part, parts, set(self.state.limits)) for part in range(parts)]
        yield Step(f"neighbours {self.best.objective:.4f}", tasks)


def _most_moves(case: Case) -> int:
    return SLOW_MOVES if is_slow_to_clear(case) else QUICK_MOVES


def try_neighbours(work: Workspace, link: Link, best: Candidate, part: int, parts: int, limits: set[Limit]) -> None:
    """Takes its part of the likeliest moves in turn, and keeps each that gains.

    A part holds the moves of some hours, so that the gains of several ranks add up.
    """
    _walk_once(work, link, best.schedule, limits, part, parts)


def descend(work: Workspace, link: Link, on: Bools, limits: set[Limit]) -> None:
    """From a commitment that may be far from the best, round after round until no move gains."""
    schedule = mended(work, link, on, limits)
    while schedule:
        schedule = _walk_once(work, link, schedule, limits, 0, 1)


def _walk_once(
    work: Workspace, link: Link, start: Schedule, limits: set[Limit], part: int, parts: int
) -> Schedule | None:
    """None unless it has gained."""
    adversary, solves = work.adversary, work.adversary.dcopf.solves
    walk = _Walk(work, start, limits)
    moves = walk.likely_moves()[: _most_moves(work.case)]
    middle_h = [np.flatnonzero(move.on != start.on[:, move.unit]).mean() for move in moves]
    for place in np.sort(np.array_split(np.argsort(middle_h, kind="stable"), parts)[part]):
        if link.cancelled:
            return None
        walk.try_move(moves[place])
    link.tell(Found(dcopfs=adversary.dcopf.solves - solves, neighbours=walk.tried))
    if walk.schedule is start:
        return None
    found = appraise(work, walk.schedule)
    link.tell(found)
    # A point that the walk did not watch may have overtaken the others.
    return walk.schedule if found.candidate and found.candidate.objective < walk.first_objective else None


class _Walk:
    """A schedule that gains move by move, and its exposure at each grid point when that was last cleared."""

    def __init__(self, work: Workspace, schedule: Schedule, limits: set[Limit]) -> None:
        self._work, self._limits, self.schedule = work, limits, schedule
        self._exposures = work.adversary.by_point(schedule.on).sum(axis=1)
        self._moved: set[int] = set()
        self.tried = 0
        self._watched = [int(self._exposures.argmax())]  # the points that have been worst for some move
        self._needed_mw = np.full(len(schedule.on), np.inf)  # [hour]: the least unit whose stop made scarcity
        self.first_objective = self._objective

    @property
    def _objective(self) -> float:
        return self.schedule.cost + self._work.case.risk.rho * max(self._exposures.max(), 0.0)

    def likely_moves(self) -> list[Move]:
        case, schedule = self._work.case, self.schedule
        worth = case.risk.rho * self._worth(schedule.on)
        return best_moves(case, schedule.on, scheduled_earnings(case, schedule), worth)

    def _worth(self, on: Bools) -> Floats:
        """The exposure that each unit saves by being on, shaped as `earnings` are.

        Exposure is the extra load times the slope of the real-time cost along it. So a unit saves that load times the
        rise in its own earnings for each MW of load. Adding it acts like less load, and taking it away like more.
        """
        adversary = self._work.adversary
        worst = adversary.scenario(int(self._exposures.argmax()))
        exposed_mw = np.maximum(worst.exposed_mw.sum(axis=1, keepdims=True), 1e-9)
        load_mw, size_mw = abs(worst.load_mw.sum(axis=1, keepdims=True)) + 1e-9, self._work.case.thermal.pmax_mw
        nearest = abs(np.log(np.maximum(size_mw, 1e-9) / np.multiply.outer(LOAD_STEPS, load_mw))).argmin(axis=0)
        at = self._earnings_at(on, worst, 0 * load_mw)
        if_added, if_removed = np.zeros(at.shape), np.zeros(at.shape)
        for place in np.unique(nearest):
            step = LOAD_STEPS[place] * load_mw / exposed_mw
            if_added += (nearest == place) * (at - self._earnings_at(on, worst, -step)) / step
            if_removed += (nearest == place) * (self._earnings_at(on, worst, step) - at) / step
        far = 1 + LOAD_STEPS[-1] * load_mw / exposed_mw
        if_added += FAR_WEIGHT * ((at - self._earnings_at(on, worst, -far)) / far - if_added)
        by_period = if_added + on[adversary.hours] * (if_removed - if_added)[0]
        worth = np.zeros((len(by_period), *on.shape))
        np.add.at(worth.swapaxes(0, 1), adversary.hours, by_period.swapaxes(0, 1) * adversary.dcopf.step_h)
        return worth

    def _earnings_at(self, on: Bools, worst: Realisation, share: Floats) -> Floats:
        """With this share more of the extra load in each critical period."""
        adversary = self._work.adversary
        clearing = adversary.clear_scenario(
            on, replace(worst, load_mw=worst.load_mw + share * worst.exposed_mw), dearest=False
        )
        found, critical = adversary.dcopf.read(clearing), adversary.critical
        prices = found.prices_per_mwh[critical], found.reserve_prices_per_mwh[critical]
        return earnings(self._work.case, adversary.hours, *prices, in_real_time=True)

    def try_move(self, move: Move) -> None:
        """The quickest tests come first. The day-ahead cost is convex, so prices seldom overstate a move's."""
        work, rho, exposures = self._work, self._work.case.risk.rho, self._exposures.copy()
        size_mw, stops = work.case.thermal.pmax_mw[move.unit], self.schedule.on[:, move.unit] & ~move.on
        if move.unit in self._moved or (size_mw >= self._needed_mw[stops]).any():
            return
        self.tried += 1
        on, adversary = move.applied_to(self.schedule.on), work.adversary
        to_beat = self._objective - max(LEAST_GAIN * work.settings.gap, ROUNDING) * abs(self._objective)
        changes_real_time = work.window.key(on) != work.window.key(self.schedule.on)
        least_paid = 0.0
        for point in self._watched[::-1][:MOST_WATCHED]:
            if changes_real_time:
                exposures[point] = adversary.clear_scenario(on, adversary.scenario(point), dearest=False).exposure.sum()
            least_paid = max(least_paid, rho * exposures[point])
            if self.schedule.cost + move.cost + least_paid >= to_beat:
                return
        if (schedule := work.clear_day_ahead(on, self._limits)) is None:
            return
        if (scarce := work.scarce_hours(schedule)).any():
            if has_large_fleet(work.case):  # a large fleet has many more stops that would do the same
                self._needed_mw[scarce & stops] = size_mw
            return
        if schedule.cost + least_paid >= to_beat:
            return
        if changes_real_time:
            self._clear_rivals(on, exposures, RIVAL_SHARE if stops.any() else 1.0)
        worst = int(exposures.argmax())
        self._watched = [*(point for point in self._watched if point != worst), worst]
        if schedule.cost + rho * max(exposures[worst], 0.0) < to_beat:
            self.schedule, self._exposures = schedule, exposures
            self._moved.add(move.unit)

    def _clear_rivals(self, on: Bools, exposures: Floats, share: float) -> None:
        """Renews the exposures. Where that is slow, only those that reach this share of the watched points' most."""
        work, watched = self._work, self._watched[-MOST_WATCHED:]
        is_rival = (exposures >= share * exposures[watched].max()) | (not is_slow_to_clear(work.case))
        rivals = np.union1d(watched, np.flatnonzero(is_rival))
        exposures[rivals] = work.adversary.at(on, work.points[rivals]).sum(axis=1)
