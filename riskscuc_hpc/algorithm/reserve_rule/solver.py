"""The least day-ahead cost with the reserve rule's extra spinning reserve in every hour."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...case import Bools, Floats, Schedule
from ...dayahead.pricing import PricingRun
from ...dayahead.scarcity import ROUNDING_MW
from ...dayahead.unit_runs import best_moves, scheduled_earnings
from ...network import Limit
from ...parallel import Link
from ...solvers import MipSolver
from ...uncertainty.reserve_rule import extra_reserve_mw, rule_reserve, with_rule, without_rule
from ..baseline.phase import CLOSE_GAP
from ..baseline.whole_day import solve_day
from ..model_solver import ModelSolver
from ..notes import Bound, Found
from ..pricing import candidate_of
from ..run import Run
from ..state import RunState, relative_gap
from ..workspace import Workspace


class _RuledPricing(PricingRun):
    def schedule(
        self, on: Bools, limits: Iterable[Limit] = (), should_stop: Callable[[], bool] | None = None
    ) -> Schedule | None:
        """In an hour that is short of the rule or sheds load, prices are those of the market without the rule.

        Its penalty only steers, and with scarcity held to the baseline's it would lift prices past that of unmet load.
        """
        if (schedule := super().schedule(on, limits, should_stop)) is None:
            return None
        model, reserves = self.problem.model, self.problem.dispatches[0].thermal.reserves
        short_mw = reserves.need_mw[-1] - schedule.reserve_mw[-1].sum(axis=1)
        is_scarce = np.maximum(short_mw, schedule.shed_mw.sum(axis=1)) > ROUNDING_MW
        if not len(rows := reserves.rows[-1, is_scarce & (reserves.need_mw[-1] > 0)]):
            return schedule
        needed_mw = model.row_lower[rows]
        model.row_lower[rows] = -np.inf
        lifted = super().schedule(on, limits, should_stop)
        model.row_lower[rows] = needed_mw
        if lifted is None:
            return None
        energy, reserve = lifted.prices_per_mwh, lifted.reserve_prices_per_mwh
        return replace(schedule, prices_per_mwh=energy, reserve_prices_per_mwh=reserve)


def ruled_workspace(work: Workspace, reserve_mw: Floats) -> Workspace:
    """Even its dispatch of a fixed commitment is held to the baseline's scarcity, so the rule goes short first."""
    most = work.most_scarcity
    assert most is not None
    most = replace(most, reserve_short_mw=np.vstack([most.reserve_short_mw, np.full(work.case.hours, np.inf)]))
    ruled = Workspace(
        with_rule(work.case, reserve_mw),
        work.settings,
        None,
        work.points,
        most_scarcity=most,
        baseline_on=work.baseline_on,
    )
    ruled.pricing = _RuledPricing(ruled.case, work.flow, ruled.day_ahead())
    return ruled


def solve_ruled_day(
    work: Workspace, link: Link, reserve_mw: Floats, state: RunState, is_lead: bool, roughly: bool
) -> None:
    """`state.baseline` comes as a schedule of the case itself, whose commitment is the first to be tried."""
    assert state.baseline is not None
    ruled = ruled_workspace(work, reserve_mw)
    if not is_lead:
        ruled.kept["solver"] = MipSolver()
    first = ruled.pricing.schedule(state.baseline.on, state.limits)
    link.tell(Found(schedule=first))
    solve_day(ruled, link, replace(state, baseline=first), roughly=roughly)


def try_unit_moves(
    work: Workspace, link: Link, reserve_mw: Floats, start: Schedule, part: int, parts: int, limits: set[Limit]
) -> None:
    """Takes its part of the changes to one unit's run that would gain at the day-ahead prices."""
    ruled, best = ruled_workspace(work, reserve_mw), start
    moves = best_moves(ruled.case, start.on, scheduled_earnings(ruled.case, start))
    for move in [move for move in moves if move.gain > 0][part::parts]:
        if link.cancelled:
            return
        schedule = ruled.dispatch(move.applied_to(best.on), limits, lambda: link.cancelled)
        if schedule and schedule.cost < best.cost:
            link.tell(Found(schedule=(best := schedule)))


class RuledDay:
    """Its `objective` and `bound` count the price of the rule's own shortfall, and the schedule's cost does not."""

    def __init__(
        self,
        run: Run,
        reserve_mw: Floats,
        on_news: Callable[[], None],
        *,
        is_lead: bool,
        roughly: bool = False,
        start: Schedule | None = None,
    ) -> None:
        self._run, self._ruled, self._on_news = run, with_rule(run.case, reserve_mw), on_news
        self.schedule: Schedule | None = None
        self._unmoved: Schedule | None = None  # the same with its rule, until moves from it are handed out
        self._reserve_mw, self._moves_out = reserve_mw, 0
        self.objective, self.bound, self.is_solved = float("inf"), run.state.baseline_bound, False
        run.state.bound_with_any_scarcity = run.state.baseline_bound
        state = RunState(limits=set(run.state.limits), baseline=start or run.state.baseline)
        self._ticket = run.submit(
            solve_ruled_day, reserve_mw, state, is_lead, roughly, lead=is_lead, on_note=self._hear, on_result=self._end
        )

    def stop(self) -> None:
        self._run.pool.cancel(self._ticket)

    def hand_out_moves(self) -> None:
        """The last of the gap can take the MIP minutes, so the other ranks look for a slightly cheaper schedule."""
        run, start = self._run, self._unmoved
        if start is None or self._moves_out or relative_gap(self.objective, self.bound) > CLOSE_GAP:
            return
        self._unmoved, self._moves_out = None, run.pool.size - 1
        for part in range(self._moves_out):
            task = (try_unit_moves, self._reserve_mw, start, part, self._moves_out, set(run.state.limits))
            run.submit(*task, optional=True, on_note=self._hear, on_result=self._end_moves)

    def _end_moves(self, _: None) -> None:
        self._moves_out -= 1
        self._on_news()

    def _hear(self, note: Found | Bound) -> None:
        if isinstance(note, Bound):
            self.bound = max(self.bound, note.value)
        else:
            self._run.state.limits |= note.limits
            if note.schedule and note.schedule.cost < self.objective:
                self.objective, self.schedule = note.schedule.cost, without_rule(self._ruled, note.schedule)
                self._unmoved = note.schedule
        self._on_news()

    def _end(self, _: None) -> None:
        self.is_solved = True
        self._on_news()


class ReserveRule(ModelSolver):
    @cached_property
    def _reserve_mw(self) -> Floats:
        assert self._run.work.whole is not None
        return extra_reserve_mw(self._run.work.whole, self._state.baseline)

    @cached_property
    def _ruled(self) -> Workspace:
        return ruled_workspace(self._run.work, self._reserve_mw)

    def solve(self) -> None:
        run, state = self._run, self._state

        def take() -> None:
            state.bound = max(state.bound, day.bound)
            if day.schedule and day.objective < state.objective:
                self._incumbents.rank(candidate_of(run.work, day.schedule, day.objective))
            day.hand_out_moves()

        if not (state.best and run.within_gap):
            day = RuledDay(run, self._reserve_mw, take, is_lead=True)
            run.until(lambda: day.is_solved or (state.best is not None and (run.out_of_time or run.within_gap)))

    def adopt(self, on: Bools, to_beat: float) -> bool:
        schedule = self._ruled.dispatch(on, self._state.limits, lambda: self._run.interrupted)
        if schedule is None or schedule.cost >= to_beat:
            return False
        self._incumbents.rank(candidate_of(self._run.work, without_rule(self._ruled.case, schedule), schedule.cost))
        return True

    def summary(self) -> dict[str, Any]:
        chosen = self._state.best or self._state.deterministic
        assert chosen is not None
        wanted_mw, short_mwh = rule_reserve(chosen.schedule)
        return {"extra_reserve_mw": wanted_mw.tolist(), "extra_reserve_short_mwh": short_mwh}
