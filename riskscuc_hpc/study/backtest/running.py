"""Runs a backtest. Each policy in each block is a chain of days, and the chains run side by side."""

import time
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from ...algorithm.run import Observer
from ...errors import InputError
from ...messages import quoted
from ...parallel import Pool
from ...parallel.legs import note_progress
from ...storage.files import remove_files
from ...storage.folder import REPORT, SUMMARY
from ..side_by_side import SHARED_FILES, SideBySide, Tally
from ..words import counted
from .carrying import same_state
from .folder import BacktestFolder, Day, Finished, Outcome, PolicyDay
from .one_day import BacktestStudy, check_day, run_day
from .plan import Plan
from .summary import summarise, warnings_of

STOPPED = "interrupted; finished days are kept. Run the same command again to carry on."
SUMMARY_SHARE = 0.02  # of rank 0's time, at most, goes to rewriting the summary
Chain = tuple[PolicyDay, ...]


class Backtest:
    def __init__(self, plan: Plan, folder: Path, pool: Pool, observer: Observer) -> None:
        self._plan, self._pool, self._observer = plan, pool, observer
        self._folder = BacktestFolder(folder, observer.say)
        self._study = BacktestStudy(plan, folder)
        groups = 1 if len(plan.blocks) * len(plan.policies) == 1 else plan.groups
        self._side_by_side = SideBySide(self._study, pool, observer, groups, plan.settings.solver)
        self._tally = Tally("days" if len(plan.policies) == 1 else "policy days", self._side_by_side.at_once)
        self._facts: dict[date, Day] = {}
        self._stored: dict[PolicyDay, Outcome] = {}  # found in the folder, and not yet reached by their chains
        self._outcomes: dict[PolicyDay, Outcome] = {}
        self._finished = Finished([], {policy: [] for policy in plan.policies}, len(plan.days), plan.foresight_hours)
        self._faults: dict[tuple[date, int], InputError] = {}  # by day and the policy's place; the first counts
        self._summary_due = 0.0

    def run(self, report: Callable[[Finished, Path], None]) -> dict[str, Any]:
        """Returns the summary. A bad day ends the backtest, after those before it are run and reported."""
        plan, folder = self._plan, self._folder
        self._check_days()
        chains = self._chains()
        files = {which.day_file: self._facts[which.day] for chain in chains for which in chain}
        cases = self._study.cases
        with folder.claim(partial(folder.compare, plan, files, cases.read, cases.default_look_ahead_hours)):
            days = [self._facts[day] for day in plan.days if day in self._facts]
            for note in dict.fromkeys(note for day in days for note in day.notes):
                self._observer.say(f"Note: {note}")
            for warning in warnings_of(days, plan.policies):
                self._observer.say(f"Warning: {warning}")
            self._take_folder()
            self._resume(chains, files)
            try:
                self._side_by_side.run(STOPPED, self._tally)
            finally:
                self._write_summary()
            if self._finished.days:
                report(self._finished, folder.path)
        if self._faults:
            raise self._first_fault()
        return summarise(self._finished)

    def _first_fault(self) -> InputError:
        fault, days = self._faults[min(self._faults)], self._finished.days
        if not days:
            return fault
        return InputError(
            *fault.problems,
            f"The finished days, up to {days[-1].day}, are kept and reported in {self._folder.path}. The same command "
            "carries on once that is mended, unless the mending changes those days.",
        )

    def _comes_before_faults(self, day: date, place: int = -1) -> bool:
        return not self._faults or (day, place) < min(self._faults)

    def _check_days(self) -> None:
        """A bad day should not come to light after hours of solving."""
        plan, eve = self._plan, self._plan.days[0] - timedelta(1)
        self._observer.say(f"Checking the data of {counted(len(plan.days), 'day')}")
        errors: dict[date, InputError] = {}

        def take(day: date, found: Day | InputError, _: float) -> None:
            if isinstance(found, Day):
                self._facts[day] = found
            else:
                errors[day] = found
                if day != eve:
                    self._faults[day, -1] = found

        for day in (eve, *plan.days) if plan.block_days else plan.days:
            is_wanted = partial(self._comes_before_faults, day)
            self._side_by_side.submit("", check_day, day, on_result=partial(take, day), is_wanted=is_wanted)
        self._side_by_side.run(STOPPED)
        for day in sorted(errors)[:2] if self._side_by_side.at_once > 1 else ():
            if isinstance(check_day(self._study, self._pool, self._observer, day), Day):
                raise InputError(*errors[day].problems, f"Rank 0 can read that day. {SHARED_FILES}")
        self._facts = {day: facts for day, facts in self._facts.items() if self._comes_before_faults(day)}
        if plan.days[0] not in self._facts:
            raise self._first_fault()
        if self._faults:
            problem = self._first_fault().problems[0]
            self._observer.say(f"Warning: only the days up to {max(self._facts)} can be run. {problem}")
        if eve in errors:
            first = self._facts[plan.days[0]]
            note = f"The first block has no warm-up day, and starts from the case's initial state. {errors[eve]}"
            self._facts[plan.days[0]] = replace(first, notes=(*first.notes, note.splitlines()[0]))

    def _chains(self) -> list[Chain]:
        chains = []
        for block in self._plan.blocks:
            if days := [(day, False) for day in block if day in self._facts]:
                eve = block[0] - timedelta(1)
                if self._plan.block_days and eve in self._facts:
                    days.insert(0, (eve, True))
                chains += [tuple(PolicyDay(day, name, warm) for day, warm in days) for name in self._plan.policies]
        return chains

    def _take_folder(self) -> None:
        earlier = self._folder.asked().functions if self._folder.record.exists() else {}
        remove_files(self._folder.path, REPORT, SUMMARY)  # they may be of other days or policies
        for name, mark in self._plan.functions.items():
            if earlier.get(name, mark) != mark:
                self._observer.say(f"Note: the policy {quoted(name)} has other code now. Its finished days are kept.")
        self._folder.save_plan(self._plan, self._facts[self._plan.days[0]].fingerprint["market"])

    def _resume(self, chains: list[Chain], files: dict[Path, Day]) -> None:
        """An outcome counts only beside its day's file, which vouches for the data that it came from."""
        sound = {path for path in files if self._folder.day(path, "set aside")}
        for path in sound:  # observed prices may have been added since
            self._folder.save_day(path, files[path])
        for chain in chains:
            for which in chain:
                self._tally.expect(which.policy, chain[0])
                if (outcome := self._folder.outcome(which, "set aside")) and which.day_file in sound:
                    self._stored[which] = outcome
        for chain in chains:
            self._advance(chain, 0)
        if self._tally.done:
            self._observer.say(f"Carrying on from the days that are finished in {self._folder.path}")

    def _advance(self, chain: Chain, first: int) -> None:
        """Passes over the days that are finished, and submits the next."""
        for step, which in enumerate(chain[first:], first):
            start = self._outcomes[chain[step - 1]].end if step else None
            place = self._plan.policies.index(which.policy)
            if (outcome := self._stored.pop(which, None)) is None:
                self._side_by_side.submit(
                    str(which),
                    run_day,
                    *(which, self._facts[which.day], start),
                    on_result=partial(self._take, chain, step),
                    priority=(step, which.day.toordinal(), place),  # so the chain that lags is never kept waiting
                    is_wanted=partial(self._comes_before_faults, which.day, place),
                )
                return
            if start and not same_state(start, outcome.start):
                self._faults[which.day, place] = InputError(
                    f"{self._folder.path / which.run} did not start where the day before now ends. "
                    f"Remove the {which.policy} folders of this day and later ones, or choose another --out."
                )
                return
            self._count(chain, which, outcome, None)

    def _take(self, chain: Chain, step: int, outcome: Outcome | InputError, seconds: float) -> None:
        which = chain[step]
        self._folder.confirm()
        if isinstance(outcome, InputError):
            self._faults[which.day, self._plan.policies.index(which.policy)] = outcome
            if self._side_by_side.at_once > 1:
                self._observer.say(f"Warning: the backtest goes no further than {which.day}. {outcome.problems[0]}")
            return
        note_progress()
        for note in outcome.notes:
            self._observer.say(f"Note: {which}: {note}")
        self._observer.say(
            f"{which}: {outcome.status}; day-ahead cost {outcome.day_ahead_cost:,.0f}, "
            f"real-time cost {outcome.totals['real_time_cost']:,.0f}, "
            f"exposure {outcome.exposure.sum():,.0f}, unmet load {outcome.totals['unmet_load_mwh']:,.1f} MWh"
        )
        days_before = len(self._finished.days)
        self._count(chain, which, outcome, seconds)
        self._advance(chain, step + 1)
        if len(self._finished.days) > days_before and time.monotonic() >= self._summary_due:
            self._write_summary()

    def _count(self, chain: Chain, which: PolicyDay, outcome: Outcome, seconds: float | None) -> None:
        self._outcomes[which] = outcome
        self._tally.finish(which.policy, chain[0], seconds)
        of_day = [PolicyDay(which.day, policy) for policy in self._plan.policies]
        if which in of_day and all(one in self._outcomes for one in of_day):
            self._finished.add(self._facts[which.day], {one.policy: self._outcomes[one] for one in of_day})

    def _write_summary(self) -> None:
        if self._finished.days:
            began = time.monotonic()
            self._folder.save(summarise(self._finished), SUMMARY)
            self._summary_due = began + (time.monotonic() - began) / SUMMARY_SHARE
