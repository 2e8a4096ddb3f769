"""The closing audit: all ranks try the best schedule at points that its search never saw."""

import time
from functools import partial
from math import ceil, inf

from ..case import Bools, Floats
from ..parallel import Link
from ..uncertainty import climb, exceeds
from ..uncertainty.audit import BATCHES, audit_points, batch_points
from .incumbents import Incumbents
from .notes import Found
from .run import Run
from .state import AuditState
from .workspace import Workspace

OVERRUN_S = 4.0  # by which the audit may pass a time limit
OVERRUN_SHARE = 0.1  # and this share of the limit besides
MAX_AUDIT_ROUNDS = 5
LEAST_SLIGHT_RISE = 0.001  # a rise in exposure between these two shares calls for another round
MOST_SLIGHT_RISE = 0.5
MOST_KEPT_BACK = 0.4  # of a time limit, for the audit
SAMPLE_SHARE = 0.05  # of a time limit, for timing a sample of the audit
SLOWER = 1.5  # than on the baseline: the LP grows with every line that a schedule reaches


def keep_time_back(run: Run, baseline_on: Bools, grid_point_s: float) -> None:
    """Ends the search early enough for the audit. The grid was priced cold, so it overstates the time of a point."""

    def needed_s(point_s: float) -> float:
        return max(BATCHES * batch_points(run.case) * SLOWER * point_s / run.pool.size - OVERRUN_S / 2, 0.0)

    work, limit = run.work, run.settings.time_limit
    if not limit or not needed_s(grid_point_s):
        return
    points = audit_points(run.case, work.stresses, 0, None)[: ceil(SAMPLE_SHARE * limit / grid_point_s)]
    started = time.monotonic()
    work.adversary.at(baseline_on, points)
    run.closing_s = min(needed_s((time.monotonic() - started) / len(points)), MOST_KEPT_BACK * limit)


def audited_points(run: Run) -> int:
    """How many the best schedule has been tried at."""
    state = run.state
    is_current = state.best and state.audit.key == run.work.window.key(state.best.schedule.on).hex()
    return len(state.audit.batches) * batch_points(run.case) if is_current else 0


class Audit:
    def __init__(self, run: Run, incumbents: Incumbents) -> None:
        self._run, self._state, self._incumbents = run, run.state, incumbents
        self._out = 0
        limit = run.settings.time_limit
        self._deadline_s = inf if limit is None else limit * (1 + OVERRUN_SHARE) + OVERRUN_S
        self._attacked: set[bytes] = set()

    def check(self) -> None:
        """Until the best schedule has been through it. A point that raises its exposure joins an adaptive grid."""
        run, state = self._run, self._state
        while state.best and state.best.exposure and not (run.interrupted or self._is_late):
            if not self._start_attacks() and not self._start_batches():
                return
            run.until(lambda: not self._out or self._is_late)
            run.pool.cancel_all()

    @property
    def is_over(self) -> bool:
        best, rounds = self._state.best, max(len(self._state.audit.centres), 1)
        wanted = rounds * BATCHES * batch_points(self._run.case)
        return best is None or best.exposure is None or audited_points(self._run) == wanted

    @property
    def _is_late(self) -> bool:
        return self._state.seconds >= self._deadline_s

    def _start_attacks(self) -> bool:
        """The deterministic schedule's exposure is reported too, and may never have been climbed."""
        run, state, self._out = self._run, self._state, 0
        for candidate in (state.best, state.deterministic):
            assert candidate is not None
            on = candidate.schedule.on
            if run.work.adaptive and run.work.window.key(on) not in self._attacked:
                self._attacked.add(run.work.window.key(on))
                self._out += 1
                run.submit(attack, on, on_result=self._on_attack)
        return bool(self._out)

    def _on_attack(self, found: Found) -> None:
        self._out -= 1
        self._incumbents.take(found)

    def _start_batches(self) -> bool:
        run, state = self._run, self._state
        assert state.best and state.best.exposure
        on = state.best.schedule.on
        if state.audit.key != run.work.window.key(on).hex():
            state.audit = AuditState(run.work.window.key(on).hex())
        if len(state.audit.batches) == BATCHES * len(state.audit.centres) and self._needs_a_round(on):
            state.audit.centres.append(state.best.exposure.point)
        worst = run.work.points[state.audit.centres[-1]] if len(state.audit.centres) > 1 else None
        for batch in sorted(set(range(BATCHES * len(state.audit.centres))) - set(state.audit.batches)):
            self._out += 1
            run.submit(audit_batch, on, batch, worst, on_result=partial(self._on_batch, batch))
        return bool(self._out)

    def _needs_a_round(self, on: Bools) -> bool:
        """A slightly worse point suggests others like it. A much worse one sends the run back to its search."""
        state, work = self._state, self._run.work
        assert state.best and state.best.exposure
        if not state.audit.centres:
            return True
        before = work.adversary.clear(on, state.audit.centres[-1]).exposure.sum()
        is_slightly_worse = LEAST_SLIGHT_RISE * before < state.best.exposure.value - before < MOST_SLIGHT_RISE * before
        return bool(is_slightly_worse) and len(state.audit.centres) < MAX_AUDIT_ROUNDS

    def _on_batch(self, batch: int, worst: tuple[float, Floats]) -> None:
        run, state, (exposure, point) = self._run, self._state, worst
        assert state.best and state.best.exposure
        self._out -= 1
        state.audit.batches.append(batch)
        state.audit.exposure = max(state.audit.exposure, exposure)
        state.dcopfs += batch_points(run.case)
        if run.work.adaptive and exceeds(exposure, state.best.exposure.value):
            self._incumbents.join(point[None])
            if not audited_points(run):
                self._out = 0  # a runner-up is now the best, and needs an audit of its own


def audit_batch(work: Workspace, link: Link, on: Bools, batch: int, worst: Floats | None) -> tuple[float, Floats]:
    """The largest exposure of a commitment in one batch of points, and where it is."""
    points = audit_points(work.case, work.stresses, batch, worst)
    totals = work.adversary.at(on, points).sum(axis=1)
    return float(totals.max()), points[totals.argmax()]


def attack(work: Workspace, link: Link, on: Bools) -> Found:
    solves = work.adversary.dcopf.solves
    points = climb(work.adversary, on)
    return Found(points=points, dcopfs=work.adversary.dcopf.solves - solves)
