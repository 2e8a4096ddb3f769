"""The best schedules, kept true while the grid grows and the window widens."""

from dataclasses import replace

import numpy as np

from ..case import Floats, Schedule
from ..dayahead.scarcity import Scarcity
from ..uncertainty import Exposure
from .notes import Found
from .run import Run
from .state import AuditState, Candidate, HedgingState, key_of

RUNNERS_UP = 6  # kept in case a new point brings the best one down
IMPROVEMENT = 1e-6  # dollars


class Incumbents:
    def __init__(self, run: Run) -> None:
        self._run, self._state = run, run.state
        self._runners_up: list[tuple[Candidate, int]] = []  # each with the size of the grid that it was priced on

    def take(self, found: Found) -> Candidate | None:
        """Returns its candidate as the grid now prices it."""
        self._state.limits |= found.limits
        self._state.dcopfs += found.dcopfs
        self._state.neighbours += found.neighbours
        if found.points is not None:
            self.join(found.points)
        if found.candidate is None:
            return None
        candidate = self._updated(found.candidate, found.grid_size)
        self.accept(candidate)
        return candidate

    def accept(self, candidate: Candidate) -> None:
        """It must be priced on the whole grid."""
        state, schedule = self._state, candidate.schedule
        if candidate.exposure:
            state.hedging.priced.add(key_of(schedule.on))
            state.hedging.exposures.setdefault(self._run.work.window.key(schedule.on), candidate.exposure)
            if candidate.exposure.point not in state.hedging.worst_points:
                state.hedging.worst_points.append(candidate.exposure.point)
        is_cheapest = state.deterministic is None or schedule.cost < state.deterministic.schedule.cost - IMPROVEMENT
        if is_cheapest and not self._is_less_scarce_than_baseline(schedule):
            state.deterministic, self._run.milestone = candidate, True
        if not self._run.work.model.has_own_objective:
            self.rank(candidate)

    def _is_less_scarce_than_baseline(self, schedule: Schedule) -> bool:
        """Hedges are held to the baseline's scarcity, so they cannot be reported beside such a schedule."""
        work = self._run.work
        most = work.most_scarcity
        return most is not None and bool(most.hours_beyond(Scarcity.of(work.case, work.flow, schedule)).any())

    def rank(self, candidate: Candidate) -> None:
        state, beaten = self._state, candidate
        if candidate.objective < state.objective - IMPROVEMENT:
            previous, state.best, self._run.milestone = state.best, candidate, True
            if previous is None:
                return
            beaten = previous
        kept = [state.best, *(known for known, _ in self._runners_up)]
        is_new = not any(known and known.schedule is beaten.schedule for known in kept)
        if is_new and self._run.work.adaptive and self._run.work.exposure_weight:
            self._runners_up.append((beaten, len(self._run.work.points)))
            self._runners_up = sorted(self._runners_up, key=lambda entry: entry[0].objective)[:RUNNERS_UP]

    def join(self, points: Floats) -> None:
        """Bounds and cuts stay valid on a larger grid. Exposures do not."""
        state, work, seen = self._state, self._run.work, len(self._run.work.points)
        fresh = [point for point in points if not (work.points == point).reshape(seen, -1).all(axis=1).any()]
        if not fresh:
            return
        state.points = np.concatenate([work.points, fresh])
        work.grow(state.points)
        state.hedging.exposures, state.hedging.priced, self._run.milestone = {}, set(), True
        state.deterministic = state.deterministic and self._updated(state.deterministic, seen)
        state.best = state.best and self._updated(state.best, seen)
        runners_up, self._runners_up = self._runners_up, []
        for candidate, size in runners_up:
            if candidate.objective < state.objective:
                self.accept(self._updated(candidate, size))
            else:
                self._runners_up.append((candidate, size))
        if work.exposure_weight:
            for known in (state.best, state.deterministic):
                if known:
                    self.accept(known)

    def widen(self, margin_h: int) -> None:
        """Exposures may move either way, so nothing that rests on them is kept."""
        run, state = self._run, self._state
        assert state.best and state.deterministic
        run.widen(margin_h)
        known, self._runners_up = [state.best, state.deterministic, *(one for one, _ in self._runners_up)], []
        state.hedging, state.audit, run.milestone = HedgingState(), AuditState(), True
        best, state.deterministic, *others = (
            self._with_exposure(one, run.work.adversary.exposure(one.schedule.on)) for one in known
        )
        state.best = best
        if run.work.model.hedges_worst_case:
            state.take_bound_back(state.baseline_bound)
            state.finished &= {"rounding", "baseline", "reoptimised"}
            for candidate in (best, state.deterministic, *others):
                self.accept(candidate)

    def _updated(self, candidate: Candidate, seen: int) -> Candidate:
        work, known = self._run.work, candidate.exposure
        if known is None or seen == len(work.points):
            return candidate
        exposure = work.adversary.updated(candidate.schedule.on, known, seen)
        self._state.dcopfs += len(work.points) - seen
        return self._with_exposure(candidate, exposure)

    def _with_exposure(self, candidate: Candidate, exposure: Exposure) -> Candidate:
        assert candidate.exposure is not None
        rise = self._run.work.exposure_weight * (exposure.value - candidate.exposure.value)
        return replace(candidate, exposure=exposure, objective=candidate.objective + rise)
