"""The stress test of a commitment that the user brings, by the adversary and the audit that end a solve."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithm.audit import Audit
from ..algorithm.closing_replay import widen_if_needed
from ..algorithm.incumbents import Incumbents
from ..algorithm.pricing import appraise
from ..algorithm.run import Observer, Run
from ..algorithm.settings import Settings
from ..algorithm.state import RunState
from ..algorithm.workspace import Workspace
from ..case import Bools, Case, Floats, Schedule
from ..errors import Interrupted, RiskScucError
from ..formats.commitment import GivenCommitment
from ..parallel import Pool
from ..storage.fingerprint import fingerprint, short_name
from ..storage.folder import STRESS_TEST, Folder, refuse_another
from ..storage.migration import as_in_a_stress_tests_id
from ..storage.sheets import Sheet, write_sheets
from ..storage.summary import audit_summary, replay_summary, versions
from ..uncertainty import Exposure, exceeds
from ..uncertainty.user_scenarios import split_point
from ..validation import exposure_violations, violations
from ..validation.commitment import Transitions, commitment_violations
from .clearing import Schedules, dispatch_day_ahead, in_order
from .polynomial_costs.tangents import with_straight_costs
from .words import exposure_caveats

MOST_ATTACKS = 5
NO_DISPATCH = "no dispatch of these units keeps to their minimum outputs and ramps, the reserves and the line limits"


@dataclass(frozen=True, eq=False)
class StressTest:
    """The arrays are for the worst point, with a row for each real-time period and a column a bus."""

    summary: dict[str, Any]
    times: tuple[str, ...]  # the hour that each period lies in
    bus_names: tuple[str, ...]
    load_change_mw: Floats
    renewable_change_mw: Floats
    prices_per_mwh: Floats
    bus_exposure: Floats

    @property
    def exposure(self) -> float:
        return self.summary["exposure"]

    @property
    def day_ahead_cost(self) -> float | None:
        """Of the commitment's cheapest dispatch. None if it has none, and `violations` then says why."""
        return self.summary["day_ahead_cost"]

    @property
    def violations(self) -> list[str]:
        return self.summary["violations"]

    def worst_point_sheet(self) -> Sheet:
        by_bus = np.stack([self.load_change_mw, self.renewable_change_mw, self.prices_per_mwh, self.bus_exposure], -1)
        rows = (
            [period, time, bus, *row]
            for period, time in enumerate(self.times)
            for bus, row in zip(self.bus_names, by_bus[period].tolist())
        )
        return Sheet(["period", "time", "bus", "load_change_mw", "renewable_change_mw", "price", "exposure"], rows)


def broken_rules(case: Case, on: Bools) -> list[str]:
    return commitment_violations(case.thermal, on, Transitions.of(case.thermal, on), case.times)


def stress_test(case: Case, commitment: GivenCommitment, path: Path | None, pool: Pool) -> StressTest:
    """With no path nothing is written. Another tool may have other rules, so broken ones are only reported."""
    case = Settings().with_defaults(case)
    identity = short_name(as_in_a_stress_tests_id(fingerprint(case, Settings())) | {"commitment": commitment.digest})
    if path is None:
        return _attack(case, commitment, identity, pool)
    folder = Folder(path, STRESS_TEST)

    def compare() -> None:
        if folder.load().get("id") != identity:
            refuse_another(path, "stress test", ["its case, settings or commitment differ"])

    folder.check(compare)
    test = _attack(case, commitment, identity, pool)
    with folder.claim(compare):
        folder.save(test.summary)
        write_sheets(path, {"worst_point": test.worst_point_sheet()})
    return test


def _attack(case: Case, commitment: GivenCommitment, identity: str, pool: Pool) -> StressTest:
    case = with_straight_costs(replace(case, notes=(*case.notes, *commitment.notes)), Settings().gap)
    run, on = Run(Workspace.prepare(case, Settings()), RunState(), pool, Observer()), commitment.on
    broken, schedule = broken_rules(case, on), None
    if not broken:
        (schedule,) = in_order(pool, dispatch_day_ahead, Schedules([run.case], [on], [None]), [(0,)])
        broken = [] if schedule else [NO_DISPATCH]
    try:
        exposure = _worst_exposure(run, schedule or _undispatched(on))
    finally:
        pool.cancel_all()
    return _findings(run, on, schedule, exposure, identity, broken)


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
        if run.interrupted:
            raise Interrupted("interrupted; a stress test keeps nothing, so run it again")
        if not (is_wider or exceeds(_exposure_of(run).value, before)):
            break
    return _exposure_of(run)


def _exposure_of(run: Run) -> Exposure:
    assert run.state.best and run.state.best.exposure
    return run.state.best.exposure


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
        "format_version": STRESS_TEST.version,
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
