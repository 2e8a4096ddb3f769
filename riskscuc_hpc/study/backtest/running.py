"""Runs the days in order, each solve on all ranks, and keeps each as soon as it is cleared."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from ...algorithm.run import Observer
from ...case import Case
from ...errors import InputError, Interrupted
from ...parallel import Pool
from ...parallel.legs import note_progress
from ...storage.files import remove_partial_files, write_json, writing
from ...storage.lock import exclusive
from ...uncertainty.days import actual_day
from ..solving import solve_case
from .carrying import same_state, starting_from
from .cases import Cases
from .cautions import warnings_of
from .facts import facts_of
from .folder import day_file, keep, kept, outcome_file, refuse_if_taken, run_folder, write_record
from .plan import Plan
from .policies import problem_of
from .records import Day, Finished, FleetState, Outcome
from .replay import replay
from .summary import summarise

STOPPED = "interrupted; finished days are kept. Run the same command again to carry on."


@contextmanager
def _naming(what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(*(f"{what}: {problem}" for problem in error.problems)) from None


class Backtest:
    def __init__(self, plan: Plan, folder: Path, pool: Pool, observer: Observer) -> None:
        self._plan, self._folder, self._pool, self._observer = plan, folder, pool, observer
        self._cases = Cases(plan)
        self._finished = Finished([], {policy: [] for policy in plan.policies}, len(plan.days))
        self._solves, self._solving_s = 0, 0.0  # in this leg

    def run(self) -> dict[str, Any]:
        """Returns the summary. A bad day ends the backtest, after those before it are run and reported."""
        days, fault = self._usable_days()
        refuse_if_taken(self._folder, days)  # before the lock is made, so that a refused folder stays untouched
        for note in dict.fromkeys(note for day in days for note in day.notes):
            self._observer.say(f"Note: {note}")
        for warning in warnings_of(days, self._plan.policies):
            self._observer.say(f"Warning: {warning}")
        with exclusive(self._folder) as confirm_lock:
            refuse_if_taken(self._folder, days)
            remove_partial_files(self._folder)
            for name in ("report.html", "summary.json"):  # they may be of other days or policies
                with writing(self._folder / name):
                    (self._folder / name).unlink(missing_ok=True)
            write_record(self._folder, self._plan)
            try:
                for day, facts in zip(self._plan.days, days):
                    self._run_day(day, facts, len(days), confirm_lock)
            except InputError as error:
                fault = error
            if self._finished.days:
                from ..report import write_backtest_report  # plotting libraries take a second to load

                write_backtest_report(self._folder)
        if fault and self._finished.days:
            kept_line = f"The days up to {self._finished.days[-1].day} are kept and reported in {self._folder}."
            mending = "The same command carries on once that is mended, unless the mending changes those days."
            raise InputError(*fault.problems, f"{kept_line} {mending}")
        if fault:
            raise fault
        return summarise(self._finished)

    def _usable_days(self) -> tuple[list[Day], InputError | None]:
        """Those before the first bad one, which should not come to light after hours of solving."""
        plan, days = self._plan, list[Day]()
        self._observer.say(f"Checking the data of {len(plan.days)} day{'s' * (len(plan.days) > 1)}")
        for day in plan.days:
            self._stop_if_asked()
            try:
                with _naming(str(day)):
                    days.append(facts_of(plan, day, self._cases.read(day)))
            except InputError as error:
                if not days:
                    raise
                self._observer.say(f"Warning: only the days up to {days[-1].day} can be run. {error.problems[0]}")
                return days, error
        return days, None

    def _stop_if_asked(self) -> None:
        if self._pool.stop_requested:
            raise Interrupted(STOPPED)

    def _run_day(self, day: date, facts: Day, usable: int, confirm_lock: Callable[[], None]) -> None:
        folder, outcomes, number = self._folder, {}, len(self._finished.days) + 1
        case = None
        for policy, earlier in self._finished.outcomes.items():
            path, heading = outcome_file(folder, day, policy), f"Day {number} of {usable}, {day}, {policy}"
            if outcome := kept(path, Outcome):
                if earlier and not same_state(earlier[-1].end, outcome.start):
                    raise InputError(
                        f"{path.parent} did not start where the day before now ends. "
                        f"Remove the {policy} folders of this day and later ones, or choose another --out."
                    )
                self._observer.say(f"{heading}: already finished")
            else:
                self._observer.say(heading + self._time_left(usable))
                with _naming(f"{day}, {policy}"):
                    case = case or self._cases.take(day)
                    outcome = self._solve_and_clear(case, day, policy, earlier[-1].end if earlier else None)
                confirm_lock()
                keep(day_file(folder, day), facts)  # first, since it says what the outcome came from
                keep(path, outcome)
                note_progress()
            outcomes[policy] = outcome
        keep(day_file(folder, day), facts)  # observed prices may have been added since
        self._finished.days.append(facts)
        for policy, outcome in outcomes.items():
            self._finished.outcomes[policy].append(outcome)
        write_json(folder / "summary.json", summarise(self._finished))

    def _solve_and_clear(self, case: Case, day: date, policy: str, start: FleetState | None) -> Outcome:
        self._stop_if_asked()
        began = time.monotonic()
        known, settings = problem_of(policy, starting_from(case, start) if start else case, self._plan.settings)
        run = run_folder(self._folder, day, policy)
        result = solve_case(known, settings, run, self._pool, self._observer, report=False)
        if result.status == "interrupted":
            raise Interrupted(STOPPED)
        outcome = replay(result, actual_day(case), has_rule=policy == "reserve-rule")
        self._solves, self._solving_s = self._solves + 1, self._solving_s + time.monotonic() - began
        self._observer.say(
            f"  {outcome.status}: day-ahead cost {outcome.day_ahead_cost:,.0f}, "
            f"real-time cost {outcome.real_time_cost:,.0f}, "
            f"exposure {outcome.exposure.sum():,.0f}, unmet load {outcome.unmet_load_mwh:,.1f} MWh"
        )
        return outcome

    def _time_left(self, usable: int) -> str:
        plan = self._plan
        if self._solves < len(plan.policies):
            return ""
        paths = (outcome_file(self._folder, day, policy) for day in plan.days[:usable] for policy in plan.policies)
        left = sum(not path.exists() for path in paths)
        return f" (about {max(left * self._solving_s / self._solves / 60, 1):,.0f} min left)"
