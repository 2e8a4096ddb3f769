"""The deterministic day with a reserve rule's requirement, solved by one rank."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ...case import Bools, Floats, Schedule
from ...dayahead.pricing import PricingRun
from ...dayahead.scarcity import ROUNDING_MW
from ...network import Limit
from ...parallel import Link
from ...solvers import MipSolver
from ...uncertainty.reserve_rule import with_rule, without_rule
from ..bounds.deterministic import solve_day
from ..notes import Bound, Found
from ..run import Run
from ..state import RunState
from ..workspace import Workspace


class _RuledPricing(PricingRun):
    def schedule(
        self, on: Bools, limits: Iterable[Limit] = (), should_stop: Callable[[], bool] | None = None
    ) -> Schedule | None:
        """The rule's shortfall only steers, so prices are those of a market that asks for no more than is held."""
        if (schedule := super().schedule(on, limits, should_stop)) is None:
            return None
        model, reserves = self.problem.model, self.problem.dispatches[0].thermal.reserves
        short_mw = reserves.need_mw[-1] - schedule.reserve_mw[-1].sum(axis=1)
        if not (is_short := short_mw > ROUNDING_MW).any():
            return schedule
        rows = reserves.rows[-1, is_short]
        needed_mw = model.row_lower[rows]
        model.row_lower[rows] -= short_mw[is_short] + 10 * ROUNDING_MW
        met = super().schedule(on, limits, should_stop)
        model.row_lower[rows] = needed_mw
        if met is None:
            return None
        return replace(schedule, prices_per_mwh=met.prices_per_mwh, reserve_prices_per_mwh=met.reserve_prices_per_mwh)


def ruled_workspace(work: Workspace, reserve_mw: Floats) -> Workspace:
    """Even its dispatch of a fixed commitment is held to the baseline's scarcity, so the rule goes short first."""
    most = work.most_scarcity
    assert most is not None
    most = replace(most, reserve_short_mw=np.vstack([most.reserve_short_mw, np.full(work.case.hours, np.inf)]))
    ruled = Workspace(with_rule(work.case, reserve_mw), work.settings, None, work.points, most_scarcity=most)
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
        self.objective, self.bound, self.is_solved = float("inf"), run.state.baseline_bound, False
        run.state.bound_with_any_scarcity = run.state.baseline_bound
        state = RunState(limits=set(run.state.limits), baseline=start or run.state.baseline)
        self._ticket = run.submit(
            solve_ruled_day, reserve_mw, state, is_lead, roughly, lead=is_lead, on_note=self._hear, on_result=self._end
        )

    def stop(self) -> None:
        self._run.pool.cancel(self._ticket)

    def _hear(self, note: Found | Bound) -> None:
        if isinstance(note, Bound):
            self.bound = max(self.bound, note.value)
        else:
            self._run.state.limits |= note.limits
            if note.schedule and note.schedule.cost < self.objective:
                self.objective, self.schedule = note.schedule.cost, without_rule(self._ruled, note.schedule)
        self._on_news()

    def _end(self, _: None) -> None:
        self.is_solved = True
        self._on_news()
