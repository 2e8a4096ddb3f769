"""A run from start to end: the deterministic baseline, the model that was asked for, and the closing checks."""

import time

from .audit import Audit, keep_time_back
from .baseline.phase import BaselinePhase
from .closing_replay import is_replayed, needs_a_wider_window, widen_if_needed
from .incumbents import Incumbents
from .model_solver import ModelSolver
from .pricing import appraise
from .reserve_rule.solver import ReserveRule
from .reserve_rule.tuned import TunedRule
from .risk_aware.solver import RiskAware
from .run import Run
from .scenario.solver import ScenarioModel
from .state import ScenarioState
from .stochastic.solver import Stochastic

SOLVER_TOLERANCE = 1e-6  # relative; what a gap of 0 means
SOLVERS: dict[str, type[ModelSolver]] = {
    "risk-aware": RiskAware,
    "deterministic": ModelSolver,
    "stochastic": Stochastic,
    "scenario": ScenarioModel,
    "reserve-rule": ReserveRule,
    "tuned-rule": TunedRule,
}


def solver_of(run: Run, incumbents: Incumbents | None = None) -> ModelSolver:
    return SOLVERS[run.settings.model](run, incumbents or Incumbents(run))


def drive(run: Run) -> None:
    """Advances `run.state` until it has a final status or is interrupted."""
    state, incumbents = run.state, Incumbents(run)
    state.status, state.reason, state.legs = "running", "", state.legs + 1
    state.certified &= all(cut.valid for cut in run.hooks.cuts.values())
    try:
        if "baseline" not in state.finished:
            BaselinePhase(run).solve()
        _adopt_baseline(run, incumbents)
        if "baseline" in state.finished and not run.interrupted:
            solver_of(run, incumbents).solve()
        run.pool.cancel_all()
        _check_the_exposure(run, incumbents)
    finally:
        run.pool.cancel_all()
    _settle_status(run, Audit(run, incumbents).is_over and is_replayed(run))
    run.tick()


def _adopt_baseline(run: Run, incumbents: Incumbents) -> None:
    """Prices it here and now, so that even a run that is being stopped has a schedule with a true objective."""
    state = run.state
    if state.baseline is None:
        return
    if state.deterministic and run.work.scarce_hours(state.deterministic.schedule).any():
        state.deterministic = None
    if state.best and run.work.scarce_hours(state.best.schedule).any():
        run.observer.say(
            "The stored schedule leaves more day-ahead scarcity than the deterministic one, so it is dropped."
        )
        state.best, state.scenario, state.finished = None, ScenarioState(), state.finished & {"rounding", "baseline"}
        state.deterministic, state.hedging.priced = None, set()
    is_new = state.deterministic is None or state.baseline.cost < state.deterministic.schedule.cost
    if is_new or (run.settings.time_limit is not None and not run.interrupted):
        started = time.monotonic()
        found = appraise(run.work, state.baseline, climbing=False)
        if run.work.uncertainty and len(run.work.window.hours) > 1:
            keep_time_back(run, state.baseline.on, (time.monotonic() - started) / len(run.work.points))
        if is_new:
            incumbents.take(found)


def _check_the_exposure(run: Run, incumbents: Incumbents) -> None:
    """The audit may find a worse point, and a wider window needs a new audit."""
    widen_if_needed(run, incumbents)
    Audit(run, incumbents).check()
    while widen_if_needed(run, incumbents):
        Audit(run, incumbents).check()


def _settle_status(run: Run, is_checked: bool) -> None:
    state = run.state
    is_cut_short = (run.interrupted and not is_checked) or needs_a_wider_window(run) or solver_of(run).is_cut_short
    if state.gap <= max(run.settings.gap, SOLVER_TOLERANCE) and not is_cut_short:
        state.status, state.reason = "optimal", ""
    elif run.interrupted:
        state.status, state.reason = "interrupted", ""
    elif run.out_of_time:
        state.status, state.reason = "time_limit", "the time limit passed; a longer --time-limit carries on from here"
    else:
        state.status = "stalled" if run.has_stalled else "converged"
        state.reason = state.reason or "the solver's tolerances leave this much open"
