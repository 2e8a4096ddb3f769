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
from ...case import Case, Floats, Schedule
from ...dayahead.startups import switching_cost
from ...errors import InputError, Interrupted
from ...network import PowerFlow
from ...parallel import Pool, Shared
from ...parallel.legs import note_progress
from ...storage.claiming import refuse_another, refuse_foreign
from ...storage.container import DamagedFile, pack, unpack
from ...storage.files import remove_partial_files, write_atomically, write_csv, write_json
from ...storage.fingerprint import Fingerprint, actuals_fingerprint, differences, fingerprint, scenario_days_fingerprint
from ...storage.lock import exclusive
from ...storage.summary import versions
from ...uncertainty.days import actual_day, forecast_bias, scenario_days_of, some_days
from ...uncertainty.outcomes import FIGURES, statistics, zones_of
from ...validation.commitment import Transitions, commitment_violations
from ..polynomial_costs.tangents import with_straight_costs
from ..settlement.dayahead import bill_by_zone
from ..stress.running import NO_DISPATCH
from .clearing import Markets, clear_some, dispatch_day_ahead
from .findings import ACTUAL, Replay, place_among
from .page import write_report
from .schedules import read_given
from .tables import write_realtime_tables

RECORD, VERSION = "replay.h5", 1
NOT_OURS = ("summary.json", "days.csv", "zones.csv", "days", "report.html", "checkpoint.h5", "result.h5", "sweep.json")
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
        self._figures = np.full((len(self._given), len(self.days), len(FIGURES) + len(zones_of(case)[0])), np.nan)
        self._seconds = 0.0

    @property
    def notes(self) -> list[str]:
        return [*self._case.notes, *(note for one in self._given for note in one.notes)]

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
                    tree = {"fingerprint": self.mark, "figures": self._figures, "seconds": self._seconds}
                    write_atomically(folder / RECORD, pack("replay", VERSION, tree))

            save()  # claims the folder
            flow = PowerFlow(self._case.network)
            replay = self._findings(self._clear(pool, observer, save), flow, pool)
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
        refuse_another(folder, "replay", differences(stored["fingerprint"], self.mark))
        self._figures, self._seconds = stored["figures"].copy(), stored["seconds"]
        if done := int((~np.isnan(self._figures[..., 0])).sum()):
            observer.say(f"Resuming: {done:,} of {self._figures[..., 0].size:,} days are already cleared.")

    def _batches(self, ranks: int) -> Iterator[tuple[int, np.ndarray]]:
        waiting = np.isnan(self._figures[..., 0])
        size = int(np.clip(waiting.sum() // (ranks * BATCHES_A_RANK), 1, MOST_IN_A_BATCH))
        for schedule, days in enumerate(map(np.flatnonzero, waiting)):
            yield from ((schedule, days[first : first + size]) for first in range(0, len(days), size))

    def _clear(self, pool: Pool, observer: Observer, save: Callable[[], None]) -> list[Schedule | None]:
        """Fills in the figures, and returns each commitment's day-ahead dispatch."""
        given, shared, out = self._given, Shared(Markets([one.case for one in self._given])), 0
        schedules, batches = [one.schedule for one in given], self._batches(pool.size)

        def enter(into: Any, place: Any, found: Floats | Schedule | None) -> None:
            nonlocal out
            into[place], out = found, out - 1

        for place, one in enumerate(given):
            if one.run is None and not _broken_rules(one.case, one.on):
                out += 1
                pool.submit(dispatch_day_ahead, shared, place, one.on, on_result=partial(enter, schedules, place))
        began, saved_at = time.monotonic() - self._seconds, time.monotonic()
        done_before = np.count_nonzero(~np.isnan(self._figures[..., 0]))
        try:
            while not pool.stop_requested:
                # Batches are cut as they are needed, so that the days are not all held twice.
                while out < 2 * pool.size and (batch := next(batches, None)):
                    (place, days), out = batch, out + 1
                    served = some_days(self._days, days) if self._days else self._actual
                    on_result = partial(enter, self._figures, batch)
                    pool.submit(clear_some, shared, place, given[place].on, served, on_result=on_result)
                if not out:
                    return schedules
                pool.poll()
                self._seconds = time.monotonic() - began
                if time.monotonic() - saved_at > SAVE_EVERY_S:
                    save()
                    saved_at, done = time.monotonic(), np.count_nonzero(~np.isnan(self._figures[..., 0]))
                    observer.say(f"{self._seconds:6.1f} s  {done:,} of {self._figures[..., 0].size:,} days cleared")
            raise Interrupted(
                "interrupted; the days that are cleared are kept. Run the same command again to carry on."
            )
        finally:
            pool.cancel_all()
            save()
            if np.count_nonzero(~np.isnan(self._figures[..., 0])) > done_before:
                note_progress()

    def _findings(self, schedules: list[Schedule | None], flow: PowerFlow, pool: Pool) -> Replay:
        case, days, entries = self._case, self._days, []
        probability = days.probability if days else np.ones(1)
        for one, schedule, figures in zip(self._given, schedules, self._figures):
            switching = float(switching_cost(one.case.thermal, one.on).sum())
            found = statistics(figures, probability, switching, self._beta)
            bill = schedule and bill_by_zone(one.run.case if one.run else one.case, flow, schedule)
            entries.append(
                {
                    "name": one.name,
                    "day_ahead_cost": schedule and schedule.cost,
                    **found,
                    "mean_consumer_bill": bill and sum(bill.values()) + found["mean_exposure"],
                    "switching_cost": switching,
                    "day_ahead_bill_by_zone": bill,
                    "violations": [] if schedule else _broken_rules(one.case, one.on) or [NO_DISPATCH],
                }
            )
        summary = {
            "format_version": VERSION,
            "case": case.name,
            "actual": days is None,
            "days": len(self.days),
            "hours": list(range(case.hours)),
            "critical_hours": list(case.critical_hours),
            "beta": self._beta,
            "schedules": entries,
            "forecast_bias": forecast_bias(days) if days else None,
            "seconds": self._seconds,
            "ranks": pool.size,
            "notes": self.notes,
            "versions": versions(),
        }
        return Replay(summary, self.days, case, self._given, self._actual, probability, self._figures)


def _broken_rules(case: Case, on: np.ndarray) -> list[str]:
    return commitment_violations(case.thermal, on, Transitions.of(case.thermal, on), case.times)


def _write(replay: Replay, flow: PowerFlow, folder: Path, shown: list[int]) -> None:
    for name, sheet in replay.sheets().items():
        write_csv(folder / f"{name}.csv", *sheet)
    for place, (one, entry) in enumerate(zip(replay.given, replay.summary["schedules"])):
        worst = replay.place_of(None, place)
        entry["worst_day"], entry["tables"] = replay.days[worst], {}
        for day in dict.fromkeys([worst, *shown]):
            # A user's name is no path. Its number keeps it apart from others that come to the same letters.
            name = "-".join(re.findall(r"[A-Za-z0-9]+", replay.days[day]))[:40]
            own = Path(
                "days", name if name == replay.days[day] else f"{name}.{day}".lstrip("."), f"schedule-{place + 1}"
            )
            write_realtime_tables(folder / own, one.case, flow, *replay.cleared(flow, place, day))
            entry["tables"][replay.days[day]] = own.as_posix()
    write_json(folder / "summary.json", replay.summary)
    write_report(replay.summary, folder)


def read_summary(folder: Path) -> dict[str, Any]:
    unpack(folder / RECORD, "replay", VERSION)  # refuses a later release's
    try:
        return json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError):
        raise InputError(f"the replay in {folder} has no sound summary.json; run `replay` again to finish it") from None
