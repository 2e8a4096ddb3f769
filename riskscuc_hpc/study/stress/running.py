"""Dispatches a given commitment, and puts it through the adversary and the audit that end a solve."""

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ...algorithm.coordinator.auditing import Audit
from ...algorithm.coordinator.incumbents import Incumbents
from ...algorithm.coordinator.replaying import widen_if_needed
from ...algorithm.run import Observer, Run
from ...algorithm.settings import Settings
from ...algorithm.state import RunState
from ...algorithm.tasks.pricing import appraise
from ...algorithm.workspace import Workspace
from ...case import Bools, Case, Schedule
from ...errors import Interrupted, RiskScucError
from ...formats.commitment import GivenCommitment
from ...parallel import Link, Pool
from ...storage.fingerprint import fingerprint, short_name
from ...storage.lock import exclusive
from ...storage.migration import as_written_in
from ...storage.summary import audit_summary, replay_summary, versions
from ...uncertainty import Exposure, exceeds
from ...uncertainty.user_scenarios import split_point
from ...validation import exposure_violations, violations
from ...validation.commitment import Transitions, commitment_violations
from ..certificate import exposure_caveats
from ..polynomial_costs.tangents import with_straight_costs
from .findings import VERSION, StressTest, check_free, write_stress_test

MOST_ATTACKS = 5
NO_DISPATCH = "no dispatch of these units keeps to their minimum outputs and ramps, the reserves and the line limits"


def stress_test(case: Case, commitment: GivenCommitment, folder: Path | None, pool: Pool) -> StressTest:
    """With no folder nothing is written. Another tool may have other rules, so broken ones are only reported."""
    settings, on = Settings(), commitment.on
    case = settings.with_defaults(case)
    identity = short_name(as_written_in(3, fingerprint(case, settings)) | {"commitment": commitment.digest})
    if folder:
        check_free(folder, identity)
    case = with_straight_costs(replace(case, notes=(*case.notes, *commitment.notes)), settings.gap)
    run = Run(Workspace.prepare(case, settings), RunState(), pool, Observer())
    broken = commitment_violations(case.thermal, on, Transitions.of(case.thermal, on), case.times)
    try:
        schedule = None if broken else _dispatch(run, on)
        exposure = _worst_exposure(run, schedule or _undispatched(on))
    finally:
        pool.cancel_all()
    test = _findings(run, on, schedule, exposure, identity, broken or [NO_DISPATCH] * (schedule is None))
    if folder:
        with exclusive(folder):
            check_free(folder, identity)  # another process may have taken it meanwhile
            write_stress_test(test, folder)
    return test


def dispatch_commitment(work: Workspace, link: Link, on: Bools) -> Schedule | None:
    return work.pricing.schedule(on, should_stop=lambda: link.cancelled)


def _dispatch(run: Run, on: Bools) -> Schedule | None:
    found: list[Schedule | None] = []
    run.submit(dispatch_commitment, on, on_result=found.append)
    run.until(lambda: bool(found))
    _stop_if_asked(run)
    return found[0]


def _undispatched(on: Bools) -> Schedule:
    """The adversary looks at nothing but the commitment."""
    nothing = np.zeros((len(on), 0))
    return Schedule(on, nothing, nothing, nothing, nothing, nothing, nothing, 0.0)


def _worst_exposure(run: Run, schedule: Schedule) -> Exposure:
    """A worse point from the audit is a new start for the adversary, so they take turns until neither gains."""
    incumbents = Incumbents(run)
    incumbents.take(appraise(run.work, schedule, climbing=False))
    for _ in range(MOST_ATTACKS):
        before = _exposure_of(run).value
        widen_if_needed(run, incumbents)
        Audit(run, incumbents).check()
        is_wider = widen_if_needed(run, incumbents)
        _stop_if_asked(run)
        if not (is_wider or exceeds(_exposure_of(run).value, before)):
            break
    return _exposure_of(run)


def _exposure_of(run: Run) -> Exposure:
    assert run.state.best and run.state.best.exposure
    return run.state.best.exposure


def _stop_if_asked(run: Run) -> None:
    if run.interrupted:
        raise Interrupted("interrupted; a stress test keeps nothing, so run it again")


def _findings(
    run: Run, on: Bools, schedule: Schedule | None, exposure: Exposure, identity: str, broken: list[str]
) -> StressTest:
    case, adversary = run.case, run.work.adversary
    hours, at = adversary.hours, adversary.scenario(exposure.point)
    whole = at.among_forecasts(case, adversary.window.hours)
    faults = violations(case, schedule) if schedule else []
    faults += exposure_violations(
        case, on, adversary.window.hours, whole.load_mw, whole.available_mw, whole.exposed_mw, exposure.value
    )
    if faults:
        raise RiskScucError(f"the stress test failed validation: {'; '.join(faults[:3])}")
    prices = adversary.dispatch(on, exposure.point).prices_per_mwh
    load_change, renewable_change = at.load_mw - case.load_mw[hours], np.zeros(at.load_mw.shape)
    np.add.at(renewable_change.T, case.profiled.bus, (at.available_mw - case.profiled.max_mw[hours]).T)
    stressors, scenario = split_point(case, run.work.points[exposure.point])
    summary = {
        "format_version": VERSION,
        "id": identity,
        "case": case.name,
        "exposure": exposure.value,
        "day_ahead_cost": schedule.cost if schedule else None,
        "total_cost": schedule.cost + exposure.value if schedule else None,
        "unmet_load_mwh": float(schedule.shed_mw.sum()) if schedule else None,
        "violations": broken,
        "warnings": exposure_caveats(case),
        "replayed": replay_summary(run),
        "market": case.market,
        "window_hours": list(case.window_hours),
        "critical_hours": list(case.critical_hours),
        "exposure_by_hour": exposure.by_hour.tolist(),
        "worst_stressors": stressors.tolist(),
        "worst_scenario": scenario,
        "audit": audit_summary(run),
        "grid_points": len(run.work.points),
        "seconds": run.state.seconds,
        "ranks": run.pool.size,
        "settings": asdict(case.risk),
        "notes": list(case.notes),
        "versions": versions(),
    }
    times = tuple(case.times[hour] for hour in hours)
    paid = prices * at.exposed_mw * adversary.dcopf.step_h * (exposure.value > 0)
    return StressTest(summary, times, case.network.bus_names, load_change, renewable_change, prices, paid)
