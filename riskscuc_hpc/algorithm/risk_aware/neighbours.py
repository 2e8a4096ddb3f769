"""The 1-neighbours close the search: changes to one unit's run that prices point to are each priced exactly."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from ...case import Bools, Case, Floats, Schedule
from ...case.size import has_large_fleet, is_slow_to_clear
from ...dayahead.unit_runs import Move, best_moves, earnings, keeps_unit_rules, scheduled_earnings
from ...market import Realisation
from ...network import Limit
from ...parallel import Link
from ..notes import Found
from ..pricing import appraise, mended
from ..workspace import Workspace
from .search import SearchPlan, Step

LOAD_STEPS = (0.001, 0.003, 0.009)  # of the hour's load; each unit is judged by the step that is nearest its size
FAR_WEIGHT = 0.25  # of the slope over all the extra load, which sees past a plateau of prices
SLOW_MOVES = 120  # that a round tries, where real time is slow to clear
QUICK_MOVES = 400
MOST_PARTS = 8  # of that many moves each; prices point to no more
CATCHING_UP = 3.0  # rounds, at its latest gain, within which a descent must be able to pass the best schedule
MOST_WATCHED = 3  # points at which a move is tried before its day-ahead dispatch
RIVAL_SHARE = 0.3  # of the worst point's exposure: a point with more may overtake it when a unit stops
LEAST_GAIN = 0.1  # of the gap that is asked for: a move that gains less is not kept
ROUNDING = 1e-7  # of the objective


class Neighbours(SearchPlan):
    share = 10.0
    closes = True

    def steps(self, incumbent: str) -> Iterator[Step]:
        parts, limits = min(max(self.ranks // 2, 1), MOST_PARTS), set(self.state.limits)
        tasks = [(try_neighbours, self.best.schedule, part, limits) for part in range(parts)]
        yield Step(f"neighbours {self.best.objective:.4f}", tasks)


class Change(NamedTuple):
    """One that gained on the commitment `before`."""

    before: Bools
    after: Bools

    def made_to(self, case: Case, on: Bools) -> Bools:
        """For each unit that can take it."""
        both = np.where(self.after != self.before, self.after, on)
        return np.where(keeps_unit_rules(case, both, np.arange(both.shape[1])), both, on)


def try_neighbours(work: Workspace, link: Link, start: Schedule, part: int, limits: set[Limit]) -> Change | None:
    """Part 0 takes the likeliest moves in turn, and keeps each that gains. Later parts return what the next ones gain.

    The likeliest moves are not shared out: many buy the same saving, so most gains found apart would not add up.
    """
    walk = _Walk(work, link, start, limits)
    walk.try_likely_moves(part)
    if part == 0:
        walk.report()
        return None
    link.tell(walk.work_done())
    return None if walk.schedule is start else Change(start.on, walk.schedule.on)


def merge_changes(work: Workspace, link: Link, start: Schedule, changes: list[Change], limits: set[Limit]) -> None:
    """Each gain that was found on an earlier schedule is tried on this one."""
    walk = _Walk(work, link, start, limits)
    for change in changes:
        if not link.cancelled:
            walk.try_commitment(change.made_to(work.case, walk.schedule.on))
    walk.report()


def descend(work: Workspace, link: Link, on: Bools, limits: set[Limit]) -> None:
    """From a commitment that may be far from the best, for as long as it gains enough to catch up."""
    schedule = mended(work, link, on, limits)
    while schedule:
        walk = _Walk(work, link, schedule, limits)
        before = walk.objective
        walk.try_likely_moves(0)
        # A point that the walk did not watch may have overtaken the others.
        after = walk.report()
        schedule = walk.schedule if after < before and after - work.to_beat < CATCHING_UP * (before - after) else None


class _Walk:
    """A schedule that gains move by move, and its exposure at each grid point when that was last cleared."""

    def __init__(self, work: Workspace, link: Link, schedule: Schedule, limits: set[Limit]) -> None:
        self._work, self._link, self._limits = work, link, limits
        self._start = self.schedule = schedule
        self._solves_before, self._tried = work.adversary.dcopf.solves, 0
        self._exposures = work.adversary.by_point(schedule.on).sum(axis=1)
        self._moved: set[int] = set()
        self._watched = [int(self._exposures.argmax())]  # the points that have been worst for some move
        self._needed_mw = np.full(len(schedule.on), np.inf)  # [hour]: the least unit whose stop made scarcity

    @property
    def objective(self) -> float:
        return self.schedule.cost + self._work.case.risk.weight * max(self._exposures.max(), 0.0)

    def work_done(self) -> Found:
        return Found(dcopfs=self._work.adversary.dcopf.solves - self._solves_before, neighbours=self._tried)

    def report(self) -> float:
        """Tells of the schedule that it has reached, priced on the whole grid, and returns that price."""
        self._link.tell(self.work_done())
        if self.schedule is self._start or self._link.cancelled:
            return inf
        found = appraise(self._work, self.schedule)
        self._link.tell(found)
        return found.candidate.objective if found.candidate else inf

    def try_likely_moves(self, part: int) -> None:
        case, on = self._work.case, self.schedule.on
        count = SLOW_MOVES if is_slow_to_clear(case) else QUICK_MOVES
        moves = best_moves(case, on, scheduled_earnings(case, self.schedule), case.risk.weight * self._worth(on))
        for move in moves[part * count : (part + 1) * count]:
            if not self._link.cancelled:
                self._try_move(move)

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

    def _try_move(self, move: Move) -> None:
        """The day-ahead cost is convex, so prices seldom overstate a move's."""
        work = self._work
        size_mw, stops = work.case.thermal.pmax_mw[move.unit], self.schedule.on[:, move.unit] & ~move.on
        if move.unit in self._moved or (size_mw >= self._needed_mw[stops]).any():
            return
        before, self._tried = self.schedule, self._tried + 1
        scarce = self.try_commitment(move.applied_to(before.on), move.cost, LEAST_GAIN * work.settings.gap)
        if has_large_fleet(work.case):  # a large fleet has many more stops that would make the same scarcity
            self._needed_mw[scarce & stops] = size_mw
        if self.schedule is not before:
            self._moved.add(move.unit)

    def try_commitment(self, on: Bools, least_cost: float = -inf, least_gain: float = 0.0) -> Bools | bool:
        """Keeps it if it gains that share. The quickest tests come first. Returns any hours that it leaves scarce."""
        work, rho, exposures = self._work, self._work.case.risk.weight, self._exposures.copy()
        adversary = work.adversary
        to_beat = self.objective - max(least_gain, ROUNDING) * abs(self.objective)
        changes_real_time = work.window.key(on) != work.window.key(self.schedule.on)
        least_paid = 0.0
        for point in self._watched[::-1][:MOST_WATCHED]:
            if changes_real_time:
                exposures[point] = adversary.clear_scenario(on, adversary.scenario(point), dearest=False).exposure.sum()
            least_paid = max(least_paid, rho * exposures[point])
            if self.schedule.cost + least_cost + least_paid >= to_beat:
                return False
        if (schedule := work.clear_day_ahead(on, self._limits)) is None:
            return False
        if (scarce := work.scarce_hours(schedule)).any() or schedule.cost + least_paid >= to_beat:
            return scarce
        if changes_real_time:
            self._clear_rivals(on, exposures, RIVAL_SHARE if (self.schedule.on & ~on).any() else 1.0)
        worst = int(exposures.argmax())
        self._watched = [*(point for point in self._watched if point != worst), worst]
        if schedule.cost + rho * max(exposures[worst], 0.0) < to_beat:
            self.schedule, self._exposures = schedule, exposures
        return False

    def _clear_rivals(self, on: Bools, exposures: Floats, share: float) -> None:
        """Renews the exposures. Where that is slow, only those that reach this share of the watched points' most."""
        work, watched = self._work, self._watched[-MOST_WATCHED:]
        is_rival = (exposures >= share * exposures[watched].max()) | (not is_slow_to_clear(work.case))
        rivals = np.union1d(watched, np.flatnonzero(is_rival))
        exposures[rivals] = work.adversary.at(on, work.points[rivals]).sum(axis=1)
