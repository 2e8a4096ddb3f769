"""What the rank that leads a group does: it checks a day, or commits, clears and keeps one policy's day."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ...algorithm.models import model_of
from ...algorithm.run import Observer
from ...case import Case
from ...errors import InputError, Interrupted, NoSchedule
from ...parallel import Pool
from ...storage.checkpoint import CURRENT, PREVIOUS
from ...storage.files import write_csv, writing
from ...storage.result import RunResult, write_result_file
from ...storage.sheets import Sheet
from ...uncertainty.days import NO_SCENARIO_DAYS, actual_day
from ..side_by_side import hooks_only_if, require_visible
from ..solving import solve_case
from .carrying import Beginning, beginnings, in_real_time, same_state, state_of
from .cases import Cases
from .facts import facts_of
from .folder import RECORD, WARM_UP, day_file, keep, outcome_file, run_folder
from .horizon import first_day_of
from .own_policies import follow
from .plan import DEFAULT_POLICIES, Plan
from .policies import lacks_days, settings_of
from .records import Day, FleetState, Outcome
from .replay import replay

WITHOUT_LOOK_AHEAD = "No schedule covers the look-ahead too, so the day is committed alone"


class PolicyDay(NamedTuple):
    day: date
    policy: str
    is_warm_up: bool = False

    def __str__(self) -> str:
        return f"{self.day}{' (warm-up)' * self.is_warm_up}, {self.policy}"

    def home(self, folder: Path) -> Path:
        return folder / WARM_UP if self.is_warm_up else folder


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
        facts = facts_of(study.plan, day, study.cases.read(day))
        return replace(
            facts, notes=facts.notes + _check_policies(study.plan, study.cases.read(day)) + study.cases.horizon(day)[1]
        )
    except InputError as error:
        return InputError(*(f"{day}: {problem}" for problem in error.problems))


def _check_policies(plan: Plan, case: Case) -> tuple[str, ...]:
    """A case that ran under the default policies before they included `scenario` still runs under them."""
    if not any(lacks_days(policy, case, plan.settings) for policy in plan.policies if policy not in plan.functions):
        return ()
    if plan.policies != DEFAULT_POLICIES:
        raise InputError(f"{case.name} {NO_SCENARIO_DAYS}")
    return ("On a day with no whole day of errors before it, the scenario policy commits as the deterministic one",)


def run_day(
    study: BacktestStudy, pool: Pool, observer: Observer, which: PolicyDay, facts: Day, start: FleetState | None
) -> Outcome | InputError:
    """Bad input is returned, since the other chains go on to that day."""
    require_visible(study.folder / RECORD)
    home, case = which.home(study.folder), study.cases.read(which.day)
    try:
        result, notes = _commit(study, pool, observer, which, start)
        planned = first_day_of(result, case.hours)
        real = in_real_time(planned.case, next(beginnings(case, start)).case) if start else planned.case
        outcome = replay(replace(planned, case=real), actual_day(case), run_folder(home, which.day, which.policy))
    except InputError as error:
        return InputError(*(f"{which}: {problem}" for problem in error.problems))
    outcome = replace(outcome, start=start or outcome.start, notes=notes)
    keep(day_file(home, which.day), facts)  # first, since it says what the outcome came from
    if which.policy in study.plan.functions:
        _keep_commitment(result, run_folder(home, which.day, which.policy))
    keep(outcome_file(home, which.day, which.policy), outcome)
    return outcome


def _commit(
    study: BacktestStudy, pool: Pool, observer: Observer, which: PolicyDay, start: FleetState | None
) -> tuple[RunResult, tuple[str, ...]]:
    """From the first beginning that has a schedule. A run that resumes refuses all but the one that it had."""
    run, errors = run_folder(which.home(study.folder), which.day, which.policy), list[InputError]()
    for case, notes in _beginnings(study.cases, which.day, start):
        try:
            return _solve(study.plan, pool, observer, which.policy, case, run), notes
        except NoSchedule as error:
            errors.append(error)
            for name in (PREVIOUS, CURRENT):  # they hold no schedule, and would turn the next beginning away
                with writing(run / name):
                    (run / name).unlink(missing_ok=True)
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
                yield Beginning(case, notes + (WITHOUT_LOOK_AHEAD,) * place)


def _solve(plan: Plan, pool: Pool, observer: Observer, policy: str, case: Case, run: Path) -> RunResult:
    case, actuals = replace(case, actuals=None), case.actuals  # no policy may see them
    if policy in plan.functions:
        return follow(pool.own.policies[policy], case, plan.settings)
    is_plain = lacks_days(policy, case, plan.settings)
    settings = settings_of("deterministic" if is_plain else policy, plan.settings)
    with hooks_only_if(model_of(settings).hedges_worst_case, pool):
        result = solve_case(case, settings, run, pool, observer, report=False)
    if result.status == "interrupted":
        raise Interrupted("interrupted")
    if result.case.actuals is None and actuals is not None:  # for `evaluate` and `replay` of this folder
        write_result_file(replace(result, case=replace(result.case, actuals=actuals)), run)
    return result


def _keep_commitment(result: RunResult, run: Path) -> None:
    with writing(run):
        run.mkdir(parents=True, exist_ok=True)
    states = Sheet.hourly(result.times, result.case.thermal.names, result.commitment.astype(int))
    write_csv(run / "commitment.csv", *states)
