"""What both objectives of the scenario model share: exact pricing, cuts from the workers, and the master."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...case import Bools, Floats, Schedule
from ...market.planes import Planes, terms_of
from ...uncertainty.days import net_load_error_mw
from ..day_pricer import DayCuts, DayPricer
from ..incumbents import Incumbents
from ..notes import Bound, Proposal
from ..pricing import appraise_schedule, mended
from ..run import Priority, Run
from ..state import Candidate, CutRows, key_of
from .day_cuts import cut_costs, cut_exposures
from .master import WHOLE_DAY, Effort, MasterPoint, ScenarioOrder, as_rows, joined, solve_scenario_master

GROUPS = 3  # of days, by their error in net load, whose costs are cut apart
# A steering cut's first step in load, as a share of the peak and of the mean exposed load
STEP_SHARE = 0.0065
STEP_OF_ERROR = 1 / 3
SLIGHT = 1e-7  # of the objective: a cut that lifts the master by less is not worth a row


class ScenarioCuts:
    def __init__(self, run: Run, incumbents: Incumbents) -> None:
        self._run, self._state, self._incumbents, self.pricer = run, run.state, incumbents, DayPricer(run)
        self._own, days = run.state.scenario, self.pricer.days
        self._own.holds_day_ahead |= not self.pricer.is_operating or run.case.constraints is not None
        error_mw, count = net_load_error_mw(days), len(days.names)
        self._groups = min(GROUPS, count) if self.pricer.is_operating else 1
        self._group = error_mw.sum(axis=1).argsort().argsort() * self._groups // count
        exposed_mw = days.probability @ np.maximum(days.load_change_mw @ days.load_shares.sum(axis=1), 0.0).mean(axis=1)
        self._step_mw = max(STEP_SHARE * abs(run.case.load_mw.sum(axis=1)).max(), STEP_OF_ERROR * exposed_mw, 1e-3)
        self._begun, self._out = set(self._own.priced), 0
        self._point: MasterPoint | None = None
        self._latest: Floats | None = None  # each day's value where the last cuts were made
        self._proposal: Bools | None = None  # the master's latest, and so its best
        self._is_proposal_new = False
        self.smoothed = np.inf  # the risk there

    @property
    def is_busy(self) -> bool:
        return self._out > 0 or self.pricer.is_busy or self._is_proposal_new

    def wait(self, over: Callable[[], bool] | None = None) -> bool:
        """By default for all work. False if the run has to stop, or is within its gap."""
        run = self._run

        def must_stop() -> bool:
            if self._state.best is None:
                return self.pricer.must_stop
            return run.out_of_time or run.within_gap

        # Steering takes no cuts from the master's schedules, so a single rank prices only the one that it ends with.
        steers, is_alone = not self.pricer.is_operating, run.pool.size == 1

        def is_over() -> bool:
            if self._is_proposal_new and not self._out and not (over and steers and is_alone):
                assert self._proposal is not None
                self.price(self._proposal, cuts=not steers)
                self._is_proposal_new = False
            return must_stop() or (over() if over else not self.is_busy)

        run.until(is_over)
        return not (run.interrupted or must_stop())

    def price_last_proposal(self) -> None:
        """A schedule counts only once it is priced, so over a few days a time limit gives way. This ends the work."""
        if (
            self._proposal is not None
            and self.pricer.has_few_days
            and not (self._run.interrupted or self._run.within_gap)
        ):
            self._run.pool.cancel_all()
            alone = ScenarioCuts(self._run, self._incumbents)
            alone.price(self._proposal, cuts=False)
            self._run.until(lambda: not alone.is_busy)

    def price(self, on: Bools, schedule: Schedule | None = None, *, cuts: bool = True) -> None:
        """Exactly, on all days, unless that is done."""
        run, key = self._run, key_of(on).hex()

        def dispatched(schedule: Schedule | None) -> None:
            if schedule and (schedule.on == on).all():
                self.pricer.clear(schedule, partial(cleared, schedule), Priority.FIRST_SEARCH)
                return
            self._own.holds_day_ahead = True  # which keeps the master from proposing most others like it
            self._state.barred.append(on)
            self._state.narrow_the_scope()
            self._begun.discard(key)
            if schedule:
                self.price(schedule.on, schedule, cuts=cuts)
            finish()

        def cleared(schedule: Schedule, figures: Floats) -> None:
            objective, deterministic = self.pricer.objective(schedule, figures), self._state.deterministic
            if deterministic and schedule is deterministic.schedule:
                self.pricer.keep_for_deterministic(figures)
            if objective < self._state.objective:
                self._out += 1
                run.submit(appraise_schedule, schedule, priority=0, on_result=partial(appraised, objective, figures))
            if cuts:
                self.cut(on.astype(float), self.pricer.at_risk(figures), Priority.SEARCH, finish)
            else:
                finish()

        def appraised(objective: float, figures: Floats, candidate: Candidate) -> None:
            self._incumbents.rank(replace(candidate, objective=objective, day_figures=figures))
            finish()

        def finish() -> None:
            self._out -= 1
            if not self._out:
                self._own.priced = tuple(self._begun)

        if key not in self._begun:
            self._begun.add(key)
            self._out += 1
            if schedule:
                dispatched(schedule)
            else:
                run.submit(mended, on, set(self._state.limits), priority=0, on_result=dispatched)

    def cut(self, on: Floats, values: Floats | None, priority: float, then: Callable[[], None]) -> None:
        """`values` are each day's at `on`, which say which days are in the tail. Without them the latest stand in."""
        pricer, state = self.pricer, self._state
        assert state.deterministic and state.deterministic.day_figures is not None
        first = pricer.at_risk(state.deterministic.day_figures)
        is_whole = values is not None
        weights = pricer.weights(next(one for one in (values, self._latest, first) if one is not None))[:, None]

        def enter(found: DayCuts | None) -> None:
            if found is None:
                self._own.holds_day_ahead = True
            else:
                self._enter(on, found)
                if not is_whole:
                    self._latest, self.smoothed = found.values, float(pricer.weights(found.values) @ found.values)
            then()

        if pricer.is_operating:
            # Any weights of the tail give a bound, and hourly cuts can be combined only if theirs never change.
            hourly = pricer.weights(first)[:, None] * (self._group[:, None] == np.arange(self._groups))
            pricer.cut(cut_costs, on, np.hstack([weights, hourly]), self._own.value_of_energy, enter, priority)
        else:
            pricer.cut(cut_exposures, on, weights, self._step_mw / 2**self._own.halvings, enter, priority)

    def _enter(self, on: Floats, found: DayCuts) -> None:
        case, own, sets = self._run.case, self._own, [Planes(*pair) for pair in zip(*found.planes)]
        whole = as_rows(sets.pop(0), np.array([WHOLE_DAY])) if self.pricer.is_operating else None
        hourly = joined(
            *(as_rows(planes, group * case.hours + np.arange(case.hours)) for group, planes in enumerate(sets))
        )
        terms = terms_of(case, on).ravel()
        if own.cuts and not self.pricer.is_operating:
            # Exposure is not convex, so an earlier cut may lie above what has now been found. It is lowered to that.
            excess = _values(own.cuts, terms) - np.maximum(_values(hourly, terms), 0.0)[own.cuts.column]
            own.cuts = replace(own.cuts, constant=own.cuts.constant - np.maximum(excess, 0.0))
        if own.cuts and self._point:
            lift = _values(hourly, terms_of(case, self._point.on).ravel()) - self._point.estimates
            lift = np.maximum(lift, _values(hourly, terms) - self._estimates(terms))
            kept = np.flatnonzero(lift > SLIGHT * abs(self._point.value))
            hourly = CutRows(hourly.column[kept], hourly.constant[kept], hourly.slopes[kept])
        own.cuts, self._run.milestone = joined(own.cuts, hourly, whole), True

    def _estimates(self, terms: Floats) -> Floats:
        """The master's value of each column at a commitment."""
        cuts, values = self._own.cuts, np.full(self._groups * self._run.case.hours + 1, -np.inf)
        assert cuts is not None
        np.maximum.at(values, cuts.column, _values(cuts, terms))
        return values[:WHOLE_DAY]

    def worth(self, on: Bools) -> Floats:
        """[hour, unit]: what the cuts that are highest at a commitment say that a unit saves when on."""
        cuts, terms = self._own.cuts, terms_of(self._run.case, on).ravel()
        assert cuts is not None
        values = _values(cuts, terms)
        highest = [np.where(cuts.column == hour, values, -np.inf).argmax() for hour in range(len(on))]
        return -self._run.case.risk.weight * cuts.slopes[highest].sum(axis=0)[: on.size].reshape(on.shape)

    def solve_master(self, effort: Effort, unless: Callable[[], bool] = lambda: False) -> MasterPoint | None:
        """Its schedules are priced and cut by the other ranks as they come. None if the run is over, or given up."""
        run, state, solved = self._run, self._state, list[MasterPoint | None]()
        assert self._own.cuts is not None

        def hear(note: Bound | Proposal) -> None:
            if isinstance(note, Bound):
                state.bound = max(state.bound, note.value)
            else:
                self._proposal, self._is_proposal_new = note.on, True

        if self.pricer.is_operating and self._own.holds_day_ahead:
            state.narrow_the_scope()
        order = ScenarioOrder(effort, self._own.cuts, self._groups, self._own.holds_day_ahead)
        run.submit(
            solve_scenario_master,
            state,
            order,
            lead=True,
            priority=Priority.FIRST_MASTER,
            on_note=hear,
            on_result=solved.append,
        )
        if not self.wait(lambda: bool(solved) or unless()) or not solved or solved[0] is None:
            return None
        self._point = solved[0]
        state.limits |= self._point.limits
        return self._point

    def step_towards(self, point: MasterPoint, share: float) -> bool:
        """Cuts between the last place and the master's, which swings too far. False if the run is over."""
        own, done = self._own, list[bool]()
        assert own.centre is not None
        centre = ((1 - share) * own.centre + share * point.on).round(7)
        self.cut(centre, None, Priority.REOPTIMISE, lambda: done.append(True))
        if not self.wait(lambda: bool(done)):
            return False
        own.centre, own.rounds = centre, own.rounds + 1
        return True


def _values(cuts: CutRows, terms: Floats) -> Floats:
    return cuts.constant + cuts.slopes @ terms
