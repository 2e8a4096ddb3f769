"""Turns the final state of a run into a validated result."""

import platform
from collections import Counter, defaultdict
from dataclasses import asdict, replace
from importlib.metadata import PackageNotFoundError, version
from math import inf, isfinite
from typing import Any

import numpy as np

from .. import __version__
from ..algorithm.audit import audited_points
from ..algorithm.closing_replay import latest_replay
from ..algorithm.driver import solver_of
from ..algorithm.run import Run
from ..algorithm.state import Candidate, relative_gap
from ..case import Case
from ..errors import RiskScucError
from ..network import Limit
from ..uncertainty.audit import BATCHES, batch_points
from ..uncertainty.user_scenarios import split_point
from ..validation import exposure_violations, violations
from .history import history_arrays
from .migration import with_reserve_prices
from .result import FIXED_HOURS, VERSION, RunResult
from .sheets import short_mw

LIBRARIES = ("numpy", "scipy", "h5py", "highspy", "gurobipy", "mpi4py")
ROUNDING = 1e-6


def versions() -> dict[str, str]:
    found = {"riskscuc_hpc": __version__, "python": platform.python_version()}
    for name in LIBRARIES:
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found


def _costs(candidate: Candidate) -> dict[str, Any]:
    cost, exposure = candidate.schedule.cost, candidate.exposure.value if candidate.exposure else None
    return {"day_ahead_cost": cost, "exposure": exposure, "total_cost": None if exposure is None else cost + exposure}


def _has_fixed_hours(run: Run) -> bool:
    return not run.work.model.ends_with_baseline and len(run.case.free_hours) < run.case.hours


def _bound_scope(run: Run) -> str:
    state, scope = run.state, "all schedules"
    if _has_fixed_hours(run):
        scope += f" that {FIXED_HOURS}"
    if relative_gap(min(state.bound, state.objective), state.all_schedules_bound) > ROUNDING:
        scope += ", with no more day-ahead scarcity than the deterministic one"
    return scope


def _bounds(run: Run) -> dict[str, Any]:
    """The run has checked that none is above the objective by more than the solvers' tolerance."""
    state, objective = run.state, run.state.objective
    whole_day, all_schedules = state.bound, state.all_schedules_bound
    if _has_fixed_hours(run):
        floor = state.baseline_bound if run.work.model.costs_at_least_the_day_ahead(run.settings) else -inf
        whole_day = all_schedules = max(floor, state.hedging.whole_day_bound)
    return {
        "lower_bound": min(state.bound, objective),
        "gap": state.gap,
        "certified": state.certified and isfinite(state.bound),
        "bound_scope": _bound_scope(run),
        "whole_day_bound": min(whole_day, objective),
        "whole_day_gap": relative_gap(objective, whole_day),
        "all_schedules_bound": min(all_schedules, objective),
        "all_schedules_gap": relative_gap(objective, all_schedules),
    }


def audit_summary(run: Run) -> dict[str, Any]:
    points = audited_points(run)
    largest = run.state.audit.exposure if points else None
    return {"points": points, "largest_exposure": largest, "planned_points": BATCHES * batch_points(run.case)}


def replay_summary(run: Run) -> dict[str, Any] | None:
    """None where there is no exposure, or the run was interrupted first."""
    if (replayed := latest_replay(run)) is None:
        return None
    return {"exposure": replayed.exposure, "unmet_load_mwh": replayed.unmet_load_mwh, "holds": replayed.holds}


def _validate(run: Run, case: Case, candidate: Candidate) -> None:
    faults = violations(case, candidate.schedule)
    if candidate.exposure and not faults:
        adversary = run.work.adversary
        at = adversary.scenario(candidate.exposure.point).among_forecasts(case, adversary.window.hours)
        point = (adversary.window.hours, at.load_mw, at.available_mw, at.exposed_mw)
        faults = exposure_violations(case, candidate.schedule.on, *point, candidate.exposure.value)
    if faults:
        raise RiskScucError(f"the schedule failed validation and was not written: {'; '.join(faults[:3])}")


def _timing(run: Run, checkpoint_s: float) -> dict[str, Any]:
    usage, by_task = run.pool.usage, defaultdict[str, float](float)
    tasks_before, messages_before_s = run.usage_before
    for name, _, seconds in usage.tasks[tasks_before:]:
        by_task[name] += seconds
    return {"tasks": dict(by_task), "messages": usage.message_seconds - messages_before_s, "checkpoints": checkpoint_s}


def conclude(run: Run, case: Case, checkpoint_s: float) -> RunResult:
    """`case` is the whole case, history included, so that the result can be studied without its source files."""
    state, settings = run.state, run.settings
    assert state.deterministic and state.baseline
    # A run that stops before its model has priced any schedule still has the deterministic one to give.
    chosen = state.best or replace(state.deterministic, objective=inf)
    case = replace(settings.complete(case), window_margin_h=run.case.window_margin_h)
    for candidate in {id(one.schedule): one for one in (state.deterministic, chosen)}.values():
        _validate(run, case, candidate)
    best, deterministic = (with_reserve_prices(case, one) for one in (chosen, state.deterministic))
    added = (best.schedule.on & ~deterministic.schedule.on)[list(case.critical_hours)].any(axis=0)
    removed = (deterministic.schedule.on & ~best.schedule.on)[list(case.critical_hours)].any(axis=0)
    stressors, scenario = split_point(case, run.work.points[best.exposure.point]) if best.exposure else (None, None)
    summary = {
        "format_version": VERSION,
        "case": case.name,
        "status": state.status,
        "objective": best.objective,
        **_costs(best),
        **_bounds(run),
        "reason": state.reason,
        "audit": audit_summary(run),
        "replayed": replay_summary(run),
        "out_of_sample": None,  # until the run is over, and unseen days are cleared
        "market": case.market,
        "window_hours": list(case.window_hours),
        "grid_points": len(run.work.points),
        "critical_hours": list(case.critical_hours),
        "free_hours": list(case.free_hours),
        "worst_stressors": None if stressors is None else stressors.tolist(),
        "worst_scenario": scenario,
        "units_added": [case.thermal.names[unit] for unit in np.flatnonzero(added)],
        "units_removed": [case.thermal.names[unit] for unit in np.flatnonzero(removed)],
        "unmet_load_mwh": float(best.schedule.shed_mw.sum()),
        "reserve_shortfall_mwh": float(short_mw(case, best.schedule).sum()),
        "seconds": state.seconds,
        "ranks": run.pool.size,
        "resumed": state.legs > 1,
        "legs": state.legs,
        "solver": state.solver if state.solver in state.solver_work else "highs",
        "solver_work": state.solver_work,
        "cuts": dict(Counter(cut.kind for cut in state.hedging.cuts))
        | ({"scenario": len(state.scenario.cuts.constant)} if state.scenario.cuts else {}),
        "dcopfs": state.dcopfs,
        "deterministic": {
            **_costs(deterministic),
            "lower_bound": min(state.baseline_bound, deterministic.schedule.cost),
            "gap": relative_gap(deterministic.schedule.cost, state.baseline_bound),
            "seconds": state.baseline_seconds,
        },
        **solver_of(run).summary(),
        "timing": _timing(run, checkpoint_s),
        "settings": {**asdict(case.risk), **settings.as_values(), "market": case.market},
        "warnings": run.work.model.unused(case, settings),
        "notes": list(case.notes),
        "versions": versions(),
    }
    limits = np.array(sorted(state.limits), dtype=np.int64).reshape(-1, len(Limit._fields))
    history, counts = history_arrays(state.history)
    return RunResult(summary, case, settings, best, deterministic, history, limits, state.points, counts)
