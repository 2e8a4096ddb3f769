"""A run from start to end: the deterministic baseline, the model that was asked for, and the closing audit."""

import time

from ..run import Run
from ..tasks.pricing import appraise
from .auditing import Audit, keep_time_back
from .baseline import BaselinePhase
from .hedging import Hedging
from .stalling import STALL_PROGRESS
from .standings import Standings
from .stochastic import solve_stochastic

SOLVER_TOLERANCE = 1e-6  # relative; what a gap of 0 means


def drive(run: Run) -> None:
    """Advances `run.state` until it has a final status or is interrupted."""
    state, standings = run.state, Standings(run)
    state.status, state.reason, state.legs = "running", "", state.legs + 1
    state.certified &= all(cut.valid for cut in run.hooks.cuts.values())
    try:
        if "baseline" not in state.finished:
            BaselinePhase(run).solve()
        _adopt_baseline(run, standings)
        audit = Audit(run, standings)
        if "baseline" in state.finished and not run.interrupted:
            if run.settings.model == "risk-aware":
                _hedge(run, standings, audit)
            elif run.settings.model == "stochastic":
                solve_stochastic(run, standings)
        run.pool.cancel_all()
        audit.check()
    finally:
        run.pool.cancel_all()
    _settle_status(run, audit)
    run.tick()


def _adopt_baseline(run: Run, standings: Standings) -> None:
    """Prices it here and now, so that even a run that is being stopped has a schedule with a true objective."""
    state = run.state
    if state.baseline is None:
        return
    is_new = state.deterministic is None or state.baseline.cost < state.deterministic.schedule.cost
    if is_new or (run.settings.time_limit is not None and not run.interrupted):
        started = time.monotonic()
        found = appraise(run.work, state.baseline, climbing=False)
        if run.work.uncertainty and len(run.work.adversary.hour_of_period) > 1:
            keep_time_back(run, state.baseline.on, (time.monotonic() - started) / len(run.work.points))
        if is_new:
            standings.take(found)


def _hedge(run: Run, standings: Standings, audit: Audit) -> None:
    """Goes on for as long as the audit reopens the gap."""
    while True:
        Hedging(run, standings).solve()
        run.pool.cancel_all()
        was_within_gap, gap = run.within_gap, run.state.gap
        audit.check()
        reopened = not run.within_gap and (was_within_gap or STALL_PROGRESS * run.state.gap > gap)
        if not reopened or run.interrupted or run.out_of_time:
            return
        run.observer.say("The audit found a worse point, which joins the grid.")


def _settle_status(run: Run, audit: Audit) -> None:
    state = run.state
    if state.gap <= max(run.settings.gap, SOLVER_TOLERANCE) and (audit.is_over or not run.interrupted):
        state.status, state.reason = "optimal", ""
    elif run.interrupted:
        state.status, state.reason = "interrupted", ""
    elif run.out_of_time:
        state.status, state.reason = "time_limit", "the time limit passed; a longer --time-limit carries on from here"
    else:
        state.status, state.reason = "stalled", state.reason or "the solver's tolerances leave this much open"
