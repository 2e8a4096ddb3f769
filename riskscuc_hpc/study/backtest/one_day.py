"""What the rank that leads a group does: it checks a day, or commits, clears and keeps one policy's day."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithm.models import model_of
from ...algorithm.run import Observer
from ...algorithm.settings import Settings
from ...algorithm.state import Candidate
from ...case import Bools, Case
from ...dayahead.commitment import forced_states
from ...dayahead.pricing import PricingRun
from ...dayahead.startups import switching_cost
from ...errors import InputError, Interrupted, NoSchedule
from ...extensions.hooks import what_it_raised
from ...formats.commitment import read_commitment
from ...market import Realisation
from ...market.bill import bought_beyond_forecast_mw
from ...market.rolling import day_market
from ...messages import listed
from ...network import Limit, PowerFlow
from ...parallel import Pool
from ...storage.checkpoint import CURRENT, PREVIOUS
from ...storage.files import remove_files
from ...storage.result import RunResult, write_result_file
from ...storage.sheets import commitment_sheet, short_mw, write_sheets
from ...uncertainty.days import NO_SCENARIO_DAYS, actual_day
from ...uncertainty.outcomes import TOTALS, ByZone, ClearedDay
from ...uncertainty.reserve_rule import rule_reserve
from ...validation.findings import where_true
from ..clearing import day_sheets, load_weighted
from ..polynomial_costs.tangents import with_straight_costs
from ..settlement import DayAhead, account_kinds, account_names, real_time_books
from ..side_by_side import hooks_only_if, require_visible
from ..solving import solve_case
from ..stress import NO_DISPATCH, broken_rules
from .carrying import Beginning, beginnings, end_state, in_real_time, same_state, starting_from, state_of
from .cases import Cases, facts_of, first_day_of, first_hours, hourly_means
from .folder import GIVEN, BacktestFolder, Day, FleetState, Outcome, PolicyDay, Settled
from .plan import DEFAULT_POLICIES, Plan, Policy

WITHOUT_LOOK_AHEAD = "No schedule covers the look-ahead too, so the day is committed alone"
MOST_SHOWN = 5
WITHOUT_DAYS = "On a day with no whole day of errors before it, the scenario policy commits as the deterministic one"


@dataclass
class BacktestStudy:
    """Each rank has a copy, and keeps on it what it has parsed of the source."""

    plan: Plan
    folder: Path

    @cached_property
    def cases(self) -> Cases:
        return Cases(self.plan)

    def __reduce__(self) -> tuple[type, tuple[Plan, Path]]:
        return BacktestStudy, (self.plan, self.folder)


def check_day(study: BacktestStudy, _: Pool, __: Observer, day: date) -> Day | InputError:
    try:
        plan, case = study.plan, study.cases.read(day)
        facts, notes = facts_of(plan, day, case), study.cases.horizon(day)[1]
        if any(plan.lacks_days(policy, case) for policy in plan.policies):
            if plan.policies != DEFAULT_POLICIES:  # so the user has asked for that policy by name
                raise InputError(f"{case.name} {NO_SCENARIO_DAYS}")
            notes = (WITHOUT_DAYS, *notes)
        return replace(facts, notes=facts.notes + notes)
    except InputError as error:
        return InputError(*(f"{day}: {problem}" for problem in error.problems))


def run_day(
    study: BacktestStudy, pool: Pool, observer: Observer, which: PolicyDay, facts: Day, start: FleetState | None
) -> Outcome | InputError:
    """Bad input is returned, since the other chains go on to that day."""
    folder, run, case = BacktestFolder(study.folder), study.folder / which.run, study.cases.read(which.day)
    require_visible(folder.record)
    try:
        result, notes = _commit(study, pool, observer, which, start)
        planned = first_day_of(result, case.hours)
        real = in_real_time(planned.case, starting_from(case, start).case) if start else planned.case
        clear = partial(_clear, replace(planned, case=real), actual_day(case))
        outcome = clear(study.plan.foresight_hours, run)
        foreseen = None if study.plan.foresight_hours is None else clear(None, None)
    except InputError as error:
        return InputError(*(f"{which}: {problem}" for problem in error.problems))
    outcome = replace(outcome, start=start or outcome.start, notes=notes, foreseen=foreseen)
    folder.save_day(which.day_file, facts)  # first, since it says what the outcome came from
    if which.policy in study.plan.functions:
        write_sheets(run, {"commitment": commitment_sheet(result.case, result.commitment)})
    folder.save_outcome(which, outcome)
    return outcome


def _clear(result: RunResult, actual: Realisation, foresight_hours: int | None, run: Path | None) -> Outcome:
    """As `riskscuc replay --actual` does, with its tables written to the run's folder if that is given."""
    case, schedule, flow = result.case, result.best.schedule, PowerFlow(result.case.network)
    day = ClearedDay.of(day_market(case, flow, schedule, foresight_hours), schedule.on, actual)
    day_ahead = DayAhead(case, flow, schedule)
    books, found = day_ahead.books.plus(real_time_books(day, flow, schedule)), day.dispatch
    if run:
        write_sheets(run, day_sheets(day, flow, books))
    bill = float(ByZone.of(day.figures(bought_beyond_forecast_mw(case, schedule))).real_time_bill.sum())
    extra_mw, extra_short_mwh = rule_reserve(schedule)
    levels = np.clip(found.level_mwh[-1], 0.0, case.storage.max_level_mwh[-1]) if case.storage else None
    return Outcome(
        status=result.status,
        gap=result.gap,
        seconds=result.summary["seconds"],
        notes=(),
        start=state_of(case),
        end=end_state(case.thermal, schedule.on, found.thermal_mw[-1], levels),
        day_ahead_cost=schedule.cost,
        day_ahead_bill=day_ahead.bill,
        day_ahead_reserve_short_mwh=float(short_mw(case, schedule).sum()),
        switching_cost=float(switching_cost(case.thermal, schedule.on).sum()),
        extra_reserve_mw=extra_mw,
        extra_reserve_short_mwh=extra_short_mwh,
        totals={name: day.total(name) for name in TOTALS},
        highest_price=float(found.prices_per_mwh.max()),
        exposure=found.exposure.reshape(case.hours, -1).sum(axis=1),
        price_per_mwh=hourly_means(case, load_weighted(found.prices_per_mwh, actual.load_mw)),
        settled=Settled(bill, books.congestion_rent, account_names(case), account_kinds(case), books.ledger),
    )


def _commit(
    study: BacktestStudy, pool: Pool, observer: Observer, which: PolicyDay, start: FleetState | None
) -> tuple[RunResult, tuple[str, ...]]:
    """From the first beginning that has a schedule. A run that resumes refuses all but the one that it had."""
    run, errors = study.folder / which.run, list[InputError]()
    for case, notes in _beginnings(study.cases, which.day, start):
        try:
            return _solve(study, pool, observer, which, case), notes
        except NoSchedule as error:
            errors.append(error)
            remove_files(run, PREVIOUS, CURRENT)  # they hold no schedule, and would turn the next beginning away
        except InputError as error:
            if not any((run / name).exists() for name in (CURRENT, PREVIOUS)):
                raise
            errors.append(error)
    raise errors[0]


def _beginnings(cases: Cases, day: date, start: FleetState | None) -> Iterator[Beginning]:
    """The look-ahead is given up before more of the carried state is."""
    alone, horizon = cases.read(day), cases.horizon(day)[0]
    lengths = [alone] if horizon is alone else [horizon, alone]
    tried: dict[int, FleetState] = {}
    for alike in zip(*(beginnings(case, start) for case in lengths)):
        for place, (case, notes) in enumerate(alike):
            if place not in tried or not same_state(tried[place], state_of(case)):
                tried[place] = state_of(case)
                yield Beginning(case, (*notes, WITHOUT_LOOK_AHEAD) if place else notes)


def _solve(study: BacktestStudy, pool: Pool, observer: Observer, which: PolicyDay, case: Case) -> RunResult:
    plan, policy, run = study.plan, which.policy, study.folder / which.run
    case, actuals = replace(case, actuals=None), case.actuals  # no policy may see them
    if policy in plan.functions:
        return follow(pool.own.policies[policy], case, study.cases.read(which.day).hours, plan.settings)
    settings = plan.settings_of("deterministic" if plan.lacks_days(policy, case) else policy)
    with hooks_only_if(model_of(settings).hedges_worst_case, pool):
        result = solve_case(case, settings, run, pool, observer)
    if result.status == "interrupted":
        raise Interrupted("interrupted")
    if result.case.actuals is None and actuals is not None:  # for `evaluate` and `replay` of this folder
        write_result_file(replace(result, case=replace(result.case, actuals=actuals)), run)
    return result


def _committed(answer: Any, horizon: Case, day_hours: int) -> tuple[Bools, Case]:
    """With the case whose hours it covers, since a policy may leave the look-ahead out."""
    try:
        return read_commitment(answer, horizon).on, horizon
    except InputError:
        with suppress(InputError):
            return read_commitment(answer, day := first_hours([horizon], day_hours)).on, day
        raise


def follow(function: Policy, case: Case, day_hours: int, settings: Settings) -> RunResult:
    """Its commitment is priced on the day's own case, whatever case the function may have solved."""
    began = time.monotonic()
    try:
        answer = function(case)
    except NoSchedule as error:
        raise NoSchedule(f"the policy {what_it_raised(function, error)}") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"the policy {what_it_raised(function, error)}") from error
    summary: dict[str, Any] = {"status": GIVEN, "gap": 0.0}
    if isinstance(answer, RunResult):
        summary = {"status": answer.status, "gap": answer.gap}
        answer = dict(zip(answer.case.thermal.names, answer.commitment.T))
    on, case = _committed(answer, case, day_hours)
    known = with_straight_costs(case, settings.gap)
    too_soon = ~on & forced_states(known)[0]
    early_stops = where_true(too_soon, known.thermal.names, "stops before it can ramp down to its shut-down limit")
    if broken := broken_rules(known, on) or early_stops:
        raise InputError(f"the policy's commitment breaks the units' rules: {listed(broken, MOST_SHOWN)}")
    if (schedule := PricingRun(known, PowerFlow(known.network)).schedule(on)) is None:
        raise NoSchedule(f"the policy's commitment cannot be dispatched: {NO_DISPATCH}")
    priced, no_limits = Candidate(schedule, None, schedule.cost), np.zeros((0, len(Limit._fields)), dtype=np.int64)
    summary |= {"seconds": time.monotonic() - began, "day_ahead_cost": schedule.cost}
    return RunResult(summary, known, settings, priced, priced, np.zeros((0, 5)), no_limits)
