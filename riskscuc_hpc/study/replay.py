"""Schedules cleared against the same whole days: scenario days, or the day as it happened."""

import hashlib
import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..algorithm.models import model_of
from ..algorithm.run import Observer
from ..algorithm.settings import Settings
from ..case import Bools, Case, Floats, ScenarioDays
from ..dayahead.startups import switching_cost
from ..errors import InputError
from ..formats.commitment import read_commitment
from ..market import Realisation
from ..market.rolling import day_market
from ..messages import quoted, suggestion
from ..network import PowerFlow
from ..parallel import Pool
from ..parallel.legs import note_progress
from ..schema import checked
from ..storage.container import DamagedFile, Tree
from ..storage.fingerprint import actuals_fingerprint, differences, fingerprint, scenario_days_fingerprint
from ..storage.folder import REPLAY, SUMMARY, Folder, flags_to_carry_on, refuse_another
from ..storage.migration import comparable, why_replay_is_outdated
from ..storage.result import RunResult, read_result
from ..storage.sheets import Sheet, write_sheets
from ..storage.summary import versions
from ..uncertainty.days import actual_day, forecast_bias, scenario_days_of, some_days
from ..uncertainty.outcomes import (
    COST,
    EXPOSURE,
    FIGURES,
    ROUNDING_MWH,
    UNMET,
    ByZone,
    cleared_days,
    figures_a_day,
    statistics,
)
from .backtest.plan import Plan
from .clearing import (
    BY_TIME,
    DAY_TABLES,
    LOSS_OF_LOAD,
    SETTLEMENT,
    RealTime,
    Schedules,
    clear_waiting_days,
    day_sheets,
    dispatch_day_ahead,
    in_order,
    without_series,
)
from .decision import ZONE_HEADER, has_days_of, zone_rows
from .evaluation import LEVEL, effective_count, rare_mean, saving
from .polynomial_costs.tangents import with_end_tangents, with_straight_costs
from .result import frame_of
from .settlement import (
    HEADER,
    TWO_SETTLEMENT,
    DayAhead,
    account_kinds,
    account_names,
    ledger_rows,
    real_time_books,
    unit_earnings,
)
from .stress import NO_DISPATCH, broken_rules

if TYPE_CHECKING:
    from pandas import DataFrame


ACTUAL = "actual"
BOOKS = ("consumer_bill", "unit_earnings", "congestion_rent")
DATE_LENGTH = len("2018-08-28")  # the name of a past day begins with its date
SAVE_EVERY_S = 5.0


@dataclass(frozen=True, eq=False)
class Given:
    name: str
    on: Bools
    case: Case  # that real time clears it in
    notes: tuple[str, ...] = ()
    run: RunResult | None = None  # whose day-ahead dispatch and prices stand
    days_seen: int | None = None  # of the replay's, by the run that chose it; None where there is no run to tell

    @property
    def digest(self) -> str:
        start = (self.case.thermal.initial_status_h, self.case.thermal.initial_mw)
        cost = np.float32(self.run.day_ahead_cost if self.run else 0)
        return hashlib.sha256(b"".join(part.tobytes() for part in (self.on, cost, *start))).hexdigest()[:16]


def read_given(source: Any, name: str, whole: Case, *, actual: bool) -> Given:
    """A run is its folder, its `result.h5` or its result. Anything else is a commitment."""
    case = without_series(whole)
    if isinstance(source, str | PathLike) and (Path(source).is_dir() or Path(source).suffix == ".h5"):
        source = read_result(source)
    if not isinstance(source, RunResult):
        found = read_commitment(source, case)
        return Given(name, found.on, case, found.notes)
    days_seen = 0 if actual else _days_seen(source, whole)
    own = _starting_as(case, source.case) if source.case.thermal.names == case.thermal.names else case
    if not (changes := differences(_day_ahead_data(source.case), _day_ahead_data(own))):
        notes = () if own is case else (f"{name} starts from the state that its own run began in",)
        return Given(name, source.commitment, own, notes, source, days_seen)
    found = read_commitment(dict(zip(source.case.thermal.names, source.commitment.T)), case)
    note = f"{name} was solved for other data ({'; '.join(changes)}), so its commitment is dispatched anew"
    return Given(name, found.on, case, (note, *found.notes), days_seen=days_seen)


def _days_seen(run: RunResult, case: Case) -> int:
    """The case's scenario days that the run committed against, or whose errors sized its set or its rule."""
    model, own, days = model_of(run.settings), run.case.scenario_days, scenario_days_of(case)
    reads_errors = model.needs_history or model.holds_a_rule
    if own is None:
        return 0
    is_past, are_past = ((one.drawn_from or one).are_past_days for one in (own, days))
    if not (model.looks_at_scenario_days(run.case) or (reads_errors and is_past)):
        return 0
    if has_days_of(run, case):
        return len(days.names)
    dates = {name[:DATE_LENGTH] for name in own.names} if is_past and are_past else set()
    return sum(name[:DATE_LENGTH] in dates for name in days.names)


def _starting_as(case: Case, other: Case) -> Case:
    """With the other's initial state, if it is the same day of the same fleet."""
    units, stores = other.thermal, case.storage
    if stores and other.storage and stores.names == other.storage.names:
        stores = replace(stores, initial_level_mwh=other.storage.initial_level_mwh)
    thermal = replace(case.thermal, initial_status_h=units.initial_status_h, initial_mw=units.initial_mw)
    started = replace(case, thermal=thermal, storage=stores)
    return started if differences(_day_ahead_data(case), _day_ahead_data(started)) else case


def _day_ahead_data(case: Case) -> dict[str, Any]:
    """Less the rules that an operator may vary to get a schedule, such as reserves and N-1 security."""
    mark = comparable(fingerprint(with_end_tangents(case), Settings(model="deterministic", worst_case=False)))
    parts = ("case/thermal/", "case/profiled/", "case/storage/", "case/load_mw", "case/network/", "first hour")
    return {key: value for key, value in mark.items() if key.startswith(parts) and key != "case/network/outages"}


@dataclass(init=False, eq=False)
class Replay:
    """`summary`, `days` and `table` are public. `sources` are what `read_given` takes, each with its name."""

    summary: dict[str, Any]
    days: tuple[str, ...]

    def __init__(
        self,
        case: Case,
        sources: Sequence[tuple[str, Any]],
        *,
        actual: bool,
        beta: float,
        foresight_hours: int | None = None,
    ) -> None:
        if not sources:
            raise InputError("a replay needs at least one commitment or run")
        settings = Settings(model="deterministic", worst_case=False)
        case = settings.with_defaults(case)
        if case.market == "paper":
            case = replace(case, notes=(*case.notes, "A replay is always cleared in the full market"))
        self.case = case = with_straight_costs(replace(case, market="full"), settings.gap)
        self._beta, self._seconds = Settings(beta=beta).beta, 0.0
        self._foresight_hours = checked(Plan, {"foresight_hours": foresight_hours})["foresight_hours"]
        self._served: ScenarioDays | Realisation
        if actual:
            self._served, self._probability = actual_day(case), np.ones(1)
            of_days = actuals_fingerprint(case) | {"step_minutes": case.risk.step_minutes}
        else:
            self._served = scenario_days_of(case)
            self._probability, of_days = self._served.probability, scenario_days_fingerprint(case)
        self.days = self._served.names if isinstance(self._served, ScenarioDays) else (ACTUAL,)
        self._given = [read_given(source, name, case, actual=actual) for name, source in sources]
        self.notes = [*case.notes, *(note for one in self._given for note in one.notes)]
        mark, of_case = fingerprint(without_series(case), settings), ("first hour", "critical_hours", "settlement")
        self.mark = {key: value for key, value in mark.items() if "/" in key or key in of_case} | of_days
        self.mark |= {"actual": actual, "the list of schedules": [one.digest for one in self._given]}
        self.mark["foresight_hours"] = self._foresight_hours
        self._found = RealTime.waiting(case, len(self._given), len(self.days))
        self.day_ahead: list[DayAhead | None] = []  # None where the case does not allow the commitment
        self.summary = {}

    def run(
        self,
        path: Path | None,
        pool: Pool,
        observer: Observer,
        report: Callable[[dict[str, Any], Path], None],
        shown_days: Sequence[str] = (),
    ) -> "Replay":
        """With no path nothing is written. The tables of `shown_days` are written beside each schedule's worst."""
        shown = [self._place_of(day) for day in shown_days]
        if path is None:
            self._clear(pool, observer, lambda: None)
            return self
        folder = Folder(path, REPLAY, observer.say)
        with folder.claim(partial(self._stored, folder)):
            if folder.record.exists():
                self._resume(folder, observer)
            self._save(folder)  # which marks the folder as a replay's
            self._clear(pool, observer, partial(self._save, folder))
            self._write(folder, shown)
            report(self.summary, path)
        return self

    def table(self, name: str, *, schedule: int = 0, day: str | None = None) -> "DataFrame":
        """`days`, `zones`, `units`, or a `realtime_` table of one schedule on one day, by default its worst."""
        if name not in (known := ("days", "zones", "units", *DAY_TABLES)):
            raise InputError(f"a replay has no table {quoted(name)}{suggestion(str(name), known)}")
        if name not in DAY_TABLES:
            return frame_of(self._sheets()[name])
        if schedule not in range(len(self._given)):
            raise InputError(f"schedule is {schedule!r}; give its position, from 0 to {len(self._given) - 1}")
        if name == SETTLEMENT and self.day_ahead[schedule] is None:
            raise InputError(f"{self._given[schedule].name} has no day-ahead dispatch, so it has no {name}")
        sheets = self._day_sheets(schedule, self._worst_day(schedule) if day is None else self._place_of(day))
        if name not in sheets:
            raise InputError(f"{self.case.name} has no storage or holds no reserves in real time, so it has no {name}")
        return frame_of(sheets[name], by_time=name in BY_TIME)

    def _stored(self, folder: Folder) -> Tree:
        try:
            stored = folder.load()
        except DamagedFile as error:
            raise InputError(f"{error}. The files are kept; choose another --out.") from None
        flags = flags_to_carry_on(stored["fingerprint"], self.mark, self.case, ("actual", "the list of schedules"))
        refuse_another(folder.path, "replay", differences(stored["fingerprint"], self.mark), flags)
        return stored

    def _resume(self, folder: Folder, observer: Observer) -> None:
        stored = self._stored(folder)
        if reason := why_replay_is_outdated(stored, figures_a_day(self.case)):
            folder.begin_anew(reason)
            return
        self._found, self._seconds = RealTime(*(stored[name].copy() for name in RealTime._fields)), stored["seconds"]
        if not self._found.is_waiting.all():
            observer.say(f"Resuming: {self._tally()} are already cleared.")

    def _save(self, folder: Folder) -> None:
        folder.save({"fingerprint": self.mark, "seconds": self._seconds, **self._found._asdict()})

    def _tally(self) -> str:
        return f"{np.count_nonzero(~self._found.is_waiting):,} of {self._found.is_waiting.size:,} days"

    def _dispatch(self, pool: Pool) -> Schedules:
        """With each commitment's day-ahead dispatch, which real time is settled against."""
        given = self._given
        day_ahead = [one.run.best.schedule if one.run else None for one in given]
        schedules = Schedules([one.case for one in given], [one.on for one in given], day_ahead, self._foresight_hours)
        waiting = [(place,) for place, one in enumerate(given) if not (one.run or broken_rules(one.case, one.on))]
        for schedule, (place,) in zip(in_order(pool, dispatch_day_ahead, schedules, waiting), waiting):
            day_ahead[place] = schedule
        flow = PowerFlow(self.case.network)
        for one, schedule in zip(given, day_ahead):  # a run has bought its own reserves
            self.day_ahead.append(DayAhead(one.run.case if one.run else one.case, flow, schedule) if schedule else None)
        return schedules

    def _clear(self, pool: Pool, observer: Observer, save: Callable[[], None]) -> None:
        schedules, waiting_before = self._dispatch(pool), self._found.is_waiting.sum()
        began, saved_at = time.monotonic() - self._seconds, time.monotonic()

        def save_if_due() -> None:
            nonlocal saved_at
            self._seconds = time.monotonic() - began
            if time.monotonic() - saved_at > SAVE_EVERY_S:
                save()
                saved_at = time.monotonic()
                observer.say(f"{self._seconds:6.1f} s  {self._tally()} cleared")

        try:
            clear_waiting_days(pool, schedules, self._served, self._found, save_if_due)
        finally:
            save()
            if self._found.is_waiting.sum() < waiting_before:
                note_progress()
        self.summary = {
            "format_version": REPLAY.version,
            "case": self.case.name,
            "actual": self.mark["actual"],
            "foresight_hours": self._foresight_hours,
            "days": len(self.days),
            "hours": list(range(self.case.hours)),
            "critical_hours": list(self.case.critical_hours),
            "beta": self._beta,
            "bill": TWO_SETTLEMENT,
            "schedules": [self._entry(place) for place in range(len(self._given))],
            "forecast_bias": forecast_bias(self._served) if isinstance(self._served, ScenarioDays) else None,
            "seconds": self._seconds,
            "ranks": pool.size,
            "notes": self.notes,
            "versions": versions(),
        }

    def _entry(self, place: int) -> dict[str, Any]:
        one, day_ahead, books = self._given[place], self.day_ahead[place], self._books_by_day(place)
        switching = float(switching_cost(one.case.thermal, one.on).sum())
        return {
            "name": one.name,
            "day_ahead_cost": day_ahead and day_ahead.schedule.cost,
            **statistics(self._found.figures[place], self._probability, switching, self._beta),
            **{f"mean_{name}": day_ahead and float(self._probability @ part) for name, part in zip(BOOKS, books)},
            "switching_cost": switching,
            "day_ahead_bill_by_zone": day_ahead and day_ahead.bill_by_zone,
            "violations": [] if day_ahead else broken_rules(one.case, one.on) or [NO_DISPATCH],
            "reliability": self._reliability(place),
            "saving": self._saving(place) if place else None,
            "days_seen": one.days_seen,
        }

    def _compared_by_day(self, place: int) -> dict[str, Floats]:
        """A commitment with no day-ahead dispatch has no total cost or bill."""
        one, day_ahead, figures = self._given[place], self.day_ahead[place], self._found.figures[place]
        by_day = {
            "operating_cost": figures[:, COST] + switching_cost(one.case.thermal, one.on).sum(),
            "loss_of_load_hours": self._found.totals[place, :, LOSS_OF_LOAD],
            "unserved_energy_mwh": np.where(figures[:, UNMET] > ROUNDING_MWH, figures[:, UNMET], 0.0),
        }
        if day_ahead:
            by_day["total_cost"] = day_ahead.schedule.cost + figures[:, EXPOSURE]
            by_day["consumer_bill"] = self._books_by_day(place)[0]
        return by_day

    def _reliability(self, place: int) -> dict[str, Any]:
        by_day, probability = self._compared_by_day(place), self._probability
        found = {name: rare_mean(by_day[name], probability) for name in ("loss_of_load_hours", "unserved_energy_mwh")}
        if (ends := found["loss_of_load_hours"]["ci95"]) and ends[1]:
            ends[1] = min(ends[1], self.case.hours)
        short_days = int(np.count_nonzero(by_day["unserved_energy_mwh"] * probability))
        # If days with unmet load were any likelier than this, so many without one would be a surprise.
        most_likely = None if short_days else 1 - (1 - LEVEL) ** (1 / effective_count(probability))
        return found | {"days_with_unmet_load": short_days, "probability_at_most": most_likely}

    def _saving(self, place: int) -> dict[str, Any]:
        """Against the first schedule."""
        own, first = self._compared_by_day(place), self._compared_by_day(0)
        return {name: saving(own[name], first[name], self._probability) for name in own if name in first}

    def _books_by_day(self, place: int) -> np.ndarray:
        """[one of BOOKS, day], for both markets together. All is None where there is no day-ahead dispatch."""
        if (day_ahead := self.day_ahead[place]) is None:
            return np.full((len(BOOKS), len(self.days)), None)
        bill = day_ahead.bill + ByZone.of(self._found.figures[place]).real_time_bill.sum(axis=1)
        earned = unit_earnings(account_kinds(self.case), day_ahead.books.ledger)
        return np.vstack([bill, (self._found.totals[place, :, :LOSS_OF_LOAD] + [earned, day_ahead.congestion_rent]).T])

    def _place_of(self, day: str) -> int:
        if str(day) not in self.days:
            raise InputError(f"there is no scenario day {quoted(str(day))}{suggestion(str(day), self.days)}")
        return self.days.index(str(day))

    def _worst_day(self, place: int) -> int:
        figures = self._found.figures[place].round(2)
        return int(np.lexsort((-figures[:, COST], -figures[:, EXPOSURE], self._probability == 0))[0])

    def _day_sheets(self, place: int, day: int) -> dict[str, Sheet]:
        one, day_ahead, flow = self._given[place], self.day_ahead[place], PowerFlow(self.case.network)
        served = some_days(self._served, np.array([day])) if isinstance(self._served, ScenarioDays) else self._served
        market = day_market(one.case, flow, day_ahead.schedule if day_ahead else None, self._foresight_hours)
        (cleared,) = cleared_days(market, one.on, served)
        books = day_ahead.books.plus(real_time_books(cleared, flow, day_ahead.schedule)) if day_ahead else None
        return day_sheets(cleared, flow, books)

    def _sheets(self) -> dict[str, Sheet]:
        case, days, zones, units = self.case, list[Any](), list[Any](), list[Any]()
        for place, (entry, day_ahead) in enumerate(zip(self.summary["schedules"], self.day_ahead)):
            name, figures = entry["name"], self._found.figures[place]
            columns = [self._probability, figures[:, : len(FIGURES)], figures[:, COST] + entry["switching_cost"]]
            columns += [*self._books_by_day(place), self._found.totals[place, :, LOSS_OF_LOAD]]
            by_day = np.column_stack(columns).tolist()
            days += [[name, day, *row] for day, row in zip(self.days, by_day)]
            zones += [[name, *row] for row in zone_rows(case, day_ahead, ByZone.of(self._probability @ figures))]
            if day_ahead:
                ledger = day_ahead.books.ledger + self._found.ledger[place]
                units += [[name, *row] for row in ledger_rows(account_names(case), account_kinds(case), ledger)]
        return {
            "days": Sheet(
                ["schedule", "day", "probability", *FIGURES, "operating_cost", *BOOKS, "loss_of_load_hours"], days
            ),
            "zones": Sheet(ZONE_HEADER, zones),
            "units": Sheet(["schedule", *HEADER], units),
        }

    def _write(self, folder: Folder, shown: list[int]) -> None:
        write_sheets(folder.path, self._sheets())
        for place, entry in enumerate(self.summary["schedules"]):
            worst = self._worst_day(place)
            entry["worst_day"], entry["tables"] = self.days[worst], {}
            for day in dict.fromkeys([worst, *shown]):
                # A user's name is no path. Its number keeps it apart from others that come to the same letters.
                name = "-".join(re.findall(r"[A-Za-z0-9]+", self.days[day]))[:40]
                if name != self.days[day]:
                    name = f"{name}.{day}".lstrip(".")
                entry["tables"][self.days[day]] = own = f"days/{name}/schedule-{place + 1}"
                write_sheets(folder.path / own, self._day_sheets(place, day))
        folder.save(self.summary, SUMMARY)


def read_replay_summary(folder: Folder) -> dict[str, Any]:
    try:
        return folder.load(SUMMARY, "replay summary")
    except DamagedFile:
        raise InputError(
            f"the replay in {folder.path} has no sound {SUMMARY}; run `replay` again to finish it"
        ) from None
