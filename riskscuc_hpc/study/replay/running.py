"""Clears each schedule against the same days on all ranks, and keeps what is done over a kill."""

import json
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithm.run import Observer
from ...algorithm.settings import Settings
from ...case import Bools, Case, Ints, Schedule
from ...dayahead.startups import switching_cost
from ...errors import InputError, Interrupted
from ...network import PowerFlow
from ...parallel import Pool, Shared
from ...parallel.legs import note_progress
from ...storage.carrying_on import flags_to_carry_on
from ...storage.claiming import refuse_another, refuse_foreign
from ...storage.container import DamagedFile, pack, unpack
from ...storage.files import remove_partial_files, write_atomically, write_csv, write_json
from ...storage.fingerprint import Fingerprint, actuals_fingerprint, differences, fingerprint, scenario_days_fingerprint
from ...storage.lock import exclusive
from ...storage.summary import versions
from ...uncertainty.days import actual_day, forecast_bias, scenario_days_of, some_days
from ...uncertainty.outcomes import FIGURES, ByZone, statistics, zones_of
from ...validation.commitment import Transitions, commitment_violations
from ..polynomial_costs.tangents import with_straight_costs
from ..settlement.dayahead import bill_by_zone
from ..settlement.ledger import COLUMNS, account_kinds, day_ahead_books
from ..settlement.wording import ONE_SIDED, TWO_SETTLEMENT
from ..stress.running import NO_DISPATCH
from .clearing import Cleared, Markets, clear_some, dispatch_day_ahead
from .findings import ACTUAL, BOOKS, DayAheadPart, Replay, place_among
from .page import write_report
from .schedules import Given, read_given
from .tables import write_realtime_tables

RECORD, VERSION = "replay.h5", 2
TABLES = ("days.csv", "zones.csv", "units.csv", "days")
NOT_OURS = (*TABLES, "summary.json", "report.html", "checkpoint.h5", "result.h5", "sweep.json")
MOST_IN_A_BATCH, BATCHES_A_RANK, SAVE_EVERY_S = 16, 8, 5.0


class Replayer:
    """`sources` are what `read_given` takes, each with its name."""

    def __init__(self, case: Case, sources: Sequence[tuple[str, Any]], *, actual: bool, beta: float) -> None:
        if not sources:
            raise InputError("a replay needs at least one commitment or run")
        self._beta, settings = Settings(beta=beta).beta, Settings(model="deterministic", worst_case=False)
        case = settings.with_defaults(case)
        notes = ["A replay is always cleared in the full market"] * (case.market == "paper")
        self._case = case = with_straight_costs(replace(case, market="full", notes=(*case.notes, *notes)), settings.gap)
        self._actual = actual_day(case) if actual else None
        self._days = None if actual else scenario_days_of(case)
        self.days = self._days.names if self._days else (ACTUAL,)
        light = replace(case, history=None, actuals=None, scenario_days=None)
        self._given = [read_given(source, name, light) for name, source in sources]
        self.mark: Fingerprint = {
            **{
                key: value
                for key, value in fingerprint(light, settings).items()
                if "/" in key or key in ("first hour", "critical_hours", "settlement")
            },
            **(
                actuals_fingerprint(case) | {"step_minutes": case.risk.step_minutes}
                if actual
                else scenario_days_fingerprint(case)
            ),
            "actual": actual,
            "the list of schedules": [one.digest for one in self._given],
        }
        by_day = (len(self._given), len(self.days))
        self._cleared = Cleared(
            figures=np.full((*by_day, len(FIGURES) + len(ByZone._fields) * len(zones_of(case)[0])), np.nan),
            totals=np.full((*by_day, 2), np.nan),
            ledger=np.zeros((len(self._given), len(account_kinds(case)), len(COLUMNS))),
        )
        self._seconds = 0.0

    @property
    def notes(self) -> list[str]:
        return [*self._case.notes, *(note for one in self._given for note in one.notes)]

    @property
    def _is_waiting(self) -> Bools:
        """[schedule, day]"""
        return np.isnan(self._cleared.figures[..., 0])

    def run(self, folder: Path | None, pool: Pool, observer: Observer, shown_days: Sequence[str] = ()) -> Replay:
        """With no folder nothing is written. The tables of `shown_days` are written beside each schedule's worst."""
        shown = [place_among(self.days, day) for day in shown_days]
        if folder:
            self._load(folder, Observer())
        with exclusive(folder) if folder else nullcontext(lambda: None) as confirm_lock:
            if folder:
                remove_partial_files(folder)
                self._load(folder, observer)

            def save() -> None:
                if folder:
                    confirm_lock()
                    tree = {"fingerprint": self.mark, "seconds": self._seconds, **self._cleared._asdict()}
                    write_atomically(folder / RECORD, pack("replay", VERSION, tree))

            save()  # claims the folder
            flow = PowerFlow(self._case.network)
            shared = Shared(Markets([one.case for one in self._given]))
            schedules = self._dispatch(pool, shared)
            self._clear(pool, shared, schedules, observer, save)
            replay = self._findings(schedules, flow, pool)
            if folder:
                _write(replay, flow, folder, shown)
        return replay

    def _load(self, folder: Path, observer: Observer) -> None:
        if not refuse_foreign(folder, "a replay", NOT_OURS, RECORD):
            return
        try:
            stored = unpack(folder / RECORD, "replay", VERSION)
        except DamagedFile as error:
            raise InputError(f"{error}. The files are kept; choose another --out.") from None
        flags = flags_to_carry_on(stored["fingerprint"], self.mark, self._case, ("actual", "the list of schedules"))
        refuse_another(folder, "replay", differences(stored["fingerprint"], self.mark), flags)
        # Version 1 has only figures, and those of a one-sided bill. Such a replay stays one-sided to its end.
        self._cleared = self._cleared._replace(
            **{name: stored[name].copy() for name in Cleared._fields if name in stored}
        )
        self._seconds = stored["seconds"]
        if not self._is_waiting.all():
            observer.say(f"Resuming: {self._tally()} are already cleared.")

    def _tally(self) -> str:
        return f"{np.count_nonzero(~self._is_waiting):,} of {self._is_waiting.size:,} days"

    def _batches(self, ranks: int) -> Iterator[tuple[int, Ints]]:
        waiting = self._is_waiting
        size = int(np.clip(waiting.sum() // (ranks * BATCHES_A_RANK), 1, MOST_IN_A_BATCH))
        for schedule, days in enumerate(map(np.flatnonzero, waiting)):
            yield from ((schedule, days[first : first + size]) for first in range(0, len(days), size))

    def _dispatch(self, pool: Pool, shared: Shared) -> list[Schedule | None]:
        """Each commitment's day-ahead dispatch, which real time is settled against."""
        schedules = [one.schedule for one in self._given]
        waiting = [
            (place, one.on)
            for place, one in enumerate(self._given)
            if one.run is None and not _broken_rules(one.case, one.on)
        ]
        for (place, _), schedule in zip(waiting, pool.map(dispatch_day_ahead, shared, waiting)):
            schedules[place] = schedule
        return schedules

    def _clear(
        self, pool: Pool, shared: Shared, schedules: list[Schedule | None], observer: Observer, save: Callable[[], None]
    ) -> None:
        batches, out, cleared = self._batches(pool.size), 0, self._cleared

        def enter(place: int, days: Ints, found: Cleared) -> None:
            nonlocal out
            out -= 1
            cleared.figures[place, days] = found.figures[:, : cleared.figures.shape[-1]]
            cleared.totals[place, days] = found.totals
            cleared.ledger[place] += found.ledger

        began, saved_at = time.monotonic() - self._seconds, time.monotonic()
        waiting_before = self._is_waiting.sum()
        try:
            while not pool.stop_requested:
                # Batches are cut as they are needed, so that the days are not all held twice.
                while out < 2 * pool.size and (batch := next(batches, None)):
                    (place, days), out = batch, out + 1
                    served = some_days(self._days, days) if self._days else self._actual
                    arguments = (place, self._given[place].on, schedules[place], served)
                    pool.submit(clear_some, shared, *arguments, on_result=partial(enter, place, days))
                if not out:
                    return
                pool.poll()
                self._seconds = time.monotonic() - began
                if time.monotonic() - saved_at > SAVE_EVERY_S:
                    save()
                    saved_at = time.monotonic()
                    observer.say(f"{self._seconds:6.1f} s  {self._tally()} cleared")
            raise Interrupted(
                "interrupted; the days that are cleared are kept. Run the same command again to carry on."
            )
        finally:
            pool.cancel_all()
            save()
            if self._is_waiting.sum() < waiting_before:
                note_progress()

    def _findings(self, schedules: list[Schedule | None], flow: PowerFlow, pool: Pool) -> Replay:
        case, days = self._case, self._days
        probability = days.probability if days else np.ones(1)
        day_ahead = [_settled(one, flow, schedule) for one, schedule in zip(self._given, schedules)]
        replay = Replay({}, self.days, case, self._given, self._actual, probability, day_ahead, self._cleared)
        entries = [self._entry(replay, place) for place in range(len(schedules))]
        summary = {
            "format_version": VERSION,
            "case": case.name,
            "actual": days is None,
            "days": len(self.days),
            "hours": list(range(case.hours)),
            "critical_hours": list(case.critical_hours),
            "beta": self._beta,
            "bill": ONE_SIDED if replay.is_one_sided else TWO_SETTLEMENT,
            "schedules": entries,
            "forecast_bias": forecast_bias(days) if days else None,
            "seconds": self._seconds,
            "ranks": pool.size,
            "notes": self.notes,
            "versions": versions(),
        }
        return replace(replay, summary=summary)

    def _entry(self, replay: Replay, place: int) -> dict[str, Any]:
        one, day_ahead, books = self._given[place], replay.day_ahead[place], replay.books_by_day(place)
        switching = float(switching_cost(one.case.thermal, one.on).sum())
        means = {name: float(replay.probability @ values) for name, values in books.items()}
        return {
            "name": one.name,
            "day_ahead_cost": day_ahead and day_ahead.schedule.cost,
            **statistics(self._cleared.figures[place], replay.probability, switching, self._beta),
            **{f"mean_{name}": means.get(name) for name in (["consumer_bill"] if replay.is_one_sided else BOOKS)},
            "switching_cost": switching,
            "day_ahead_bill_by_zone": day_ahead and day_ahead.bill_by_zone,
            "violations": [] if day_ahead else _broken_rules(one.case, one.on) or [NO_DISPATCH],
        }


def _settled(one: Given, flow: PowerFlow, schedule: Schedule | None) -> DayAheadPart | None:
    if schedule is None:
        return None
    case = one.run.case if one.run else one.case  # a run has bought its own reserves
    return DayAheadPart(schedule, bill_by_zone(case, flow, schedule), day_ahead_books(case, flow, schedule))


def _broken_rules(case: Case, on: np.ndarray) -> list[str]:
    return commitment_violations(case.thermal, on, Transitions.of(case.thermal, on), case.times)


def _write(replay: Replay, flow: PowerFlow, folder: Path, shown: list[int]) -> None:
    for name, sheet in replay.sheets().items():
        write_csv(folder / f"{name}.csv", *sheet)
    for place, entry in enumerate(replay.summary["schedules"]):
        worst = replay.place_of(None, place)
        entry["worst_day"], entry["tables"] = replay.days[worst], {}
        for day in dict.fromkeys([worst, *shown]):
            # A user's name is no path. Its number keeps it apart from others that come to the same letters.
            name = "-".join(re.findall(r"[A-Za-z0-9]+", replay.days[day]))[:40]
            own = Path(
                "days", name if name == replay.days[day] else f"{name}.{day}".lstrip("."), f"schedule-{place + 1}"
            )
            write_realtime_tables(folder / own, replay.day_sheets(flow, place, day))
            entry["tables"][replay.days[day]] = own.as_posix()
    write_json(folder / "summary.json", replay.summary)
    write_report(replay.summary, folder)


def read_summary(folder: Path) -> dict[str, Any]:
    unpack(folder / RECORD, "replay", VERSION)  # refuses a later release's
    try:
        return {"bill": ONE_SIDED} | json.loads((folder / "summary.json").read_bytes())  # version 1 does not say
    except (OSError, ValueError):
        raise InputError(f"the replay in {folder} has no sound summary.json; run `replay` again to finish it") from None
