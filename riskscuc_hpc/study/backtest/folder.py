"""The folder of a backtest: under days/, each day's facts and each policy's outcome. Fields are stored by name."""

import hashlib
import re
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...algorithm.settings import Settings
from ...case import Case, Floats, Ints
from ...errors import InputError
from ...storage.container import DamagedFile
from ...storage.fingerprint import differences
from ...storage.folder import BACKTEST, Damage, Folder, flags_to_carry_on, refuse_another
from ...storage.tree import flatten, restore
from ...uncertainty.outcomes import TOTALS
from ..settlement import TWO_SETTLEMENT
from .plan import Plan, days_of

GIVEN = "given"  # the status of a commitment that a user's function has returned
WARM_UP = "warm-up"  # has days/ of its own, since a block's warm-up day is counted in the block before
STORED_AS = "record_of"


@dataclass(frozen=True, eq=False)
class FleetState:
    """At the turn of a day, as `Thermal` and `Storage` take it."""

    status_h: Ints
    output_mw: Floats
    level_mwh: Floats | None = None


@dataclass(frozen=True, eq=False)
class Settled:
    """Dollars in both markets. The ledger is as in the settlement, with a name and a kind for each account."""

    real_time_bill: float
    congestion_rent: float
    names: tuple[str, ...]
    kinds: tuple[str, ...]
    ledger: Floats


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of one policy on one day."""

    status: str  # of its solve
    gap: float
    seconds: float
    notes: tuple[str, ...]  # on how the carried state gave way
    start: FleetState
    end: FleetState
    day_ahead_cost: float
    day_ahead_bill: float  # consumers' payments for energy, reserve and uplift
    day_ahead_reserve_short_mwh: float
    switching_cost: float  # of the commitment's starts and stops
    extra_reserve_mw: Floats  # [hour], that the reserve rule asks for
    extra_reserve_short_mwh: float
    totals: dict[str, float]  # of real time, under the names in TOTALS
    highest_price: float
    exposure: Floats  # [hour]
    price_per_mwh: Floats  # [hour], weighted by actual load
    settled: Settled
    bill: str | None = TWO_SETTLEMENT  # its kind, which only the migration sets
    foreseen: "Outcome | None" = None  # under less foresight: the same start and commitment with the whole day in sight


@dataclass(frozen=True)
class Reached:
    """How the day's critical hours fell against the set that was sized the day before."""

    past_share: float | None  # of earlier errors that the set held; None where there are none
    hours_held: int
    hours_above_most_load: int
    adds_load: bool = True  # whether the set holds any load above the forecast


@dataclass(frozen=True, eq=False)
class Day:
    """What all policies share."""

    day: str
    case: str
    times: tuple[str, ...]
    critical_hours: tuple[int, ...]
    settings: dict[str, Any]
    fingerprint: dict[str, Any]
    notes: tuple[str, ...]
    load_above_forecast_mwh: float
    reached: Reached | None  # None where no set can be built
    observed_exposure: Floats | None  # [hour]; nan where a price is missing, and None with no series
    observed_price_per_mwh: Floats | None  # [hour], weighted by actual load
    observed_highest_price: float | None
    load_error_mw: Floats  # [hour]: total actual load less its forecast
    has_fast_starts: bool = False
    load_is_forecast: bool = False


@dataclass(frozen=True)
class Finished:
    """The days that every policy has finished. With blocks, there may be gaps between them."""

    days: list[Day]
    outcomes: dict[str, list[Outcome]]  # by policy, one for each day
    days_asked: int
    foresight_hours: int | None = None

    def add(self, day: Day, outcomes: dict[str, Outcome]) -> None:
        place = bisect(self.days, day.day, key=lambda other: other.day)
        self.days.insert(place, day)
        for policy, earlier in self.outcomes.items():
            earlier.insert(place, outcomes[policy])


def run_folder(folder: Path, day: date | str, policy: str) -> Path:
    """A user's name for a policy is text, so any but the plainest gets a stand-in that is safe in a path."""
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,39}", policy):
        words = re.findall(r"[a-z0-9]+", policy.lower())
        policy = f"{'-'.join(words)[:40] or 'policy'}.{hashlib.sha256(policy.encode()).hexdigest()[:8]}"
    return folder / "days" / str(day) / policy


class PolicyDay(NamedTuple):
    """Its paths are from the backtest's folder."""

    day: date
    policy: str
    is_warm_up: bool = False

    def __str__(self) -> str:
        return f"{self.day} (warm-up), {self.policy}" if self.is_warm_up else f"{self.day}, {self.policy}"

    @property
    def run(self) -> Path:
        return run_folder(Path(WARM_UP if self.is_warm_up else ""), self.day, self.policy)

    @property
    def day_file(self) -> Path:
        return self.run.parent / "day.h5"

    @property
    def outcome_file(self) -> Path:
        return self.run / "outcome.h5"


class BacktestFolder(Folder):
    def __init__(self, path: Path, say: Callable[[str], None] = lambda line: None) -> None:
        super().__init__(path, BACKTEST, say)

    def save_day(self, name: Path, day: Day) -> None:
        self.save(flatten(day, STORED_AS), name, "backtest day")

    def save_outcome(self, which: PolicyDay, outcome: Outcome) -> None:
        """Each total is stored as a field of its own."""
        tree = flatten(outcome, STORED_AS) | {f"{STORED_AS}/{name}": value for name, value in outcome.totals.items()}
        del tree[f"{STORED_AS}/totals"], tree[f"{STORED_AS}/bill"]
        self.save(tree, which.outcome_file, "backtest outcome")

    def day(self, name: Path, damage: Damage) -> Day | None:
        tree = self.load_if_there(name, "backtest day", damage)
        return restore(Day, tree, STORED_AS) if tree else None

    def outcome(self, which: PolicyDay, damage: Damage) -> Outcome | None:
        if not (tree := self.load_if_there(which.outcome_file, "backtest outcome", damage)):
            return None
        totals = {name: tree.get(f"{STORED_AS}/{name}", np.nan) for name in TOTALS}
        return restore(Outcome, tree | {f"{STORED_AS}/totals": totals}, STORED_AS)

    def save_plan(self, plan: Plan, market: str) -> None:
        record = {
            "format_version": BACKTEST.version,
            "first_day": str(plan.days[0]),
            "last_day": str(plan.days[-1]),
            "policies": plan.policies,
            "functions": dict(plan.functions),
            "block_days": plan.block_days,
            "look_ahead_hours": plan.look_ahead_hours,
            "foresight_hours": plan.foresight_hours,
            "market": market,
        }
        self.save(record)

    def asked(self) -> Plan:
        """What the folder was last asked for, but for the case and the settings, which are kept with each day."""
        record = self.load()
        try:
            days = days_of(f"{record['first_day']}..{record['last_day']}")
            shape = {key: record[key] for key in ("block_days", "look_ahead_hours", "foresight_hours", "functions")}
            return Plan("", {}, days, record["policies"], Settings(), **shape)
        except (InputError, KeyError, TypeError) as error:
            raise InputError(f"{self.record} cannot be read as the record of a backtest ({error})") from None

    def compare(
        self, plan: Plan, days: dict[Path, Day], read: Callable[[date], Case], default_ahead: Callable[[date], int]
    ) -> None:
        """Later days and further policies may join a folder. Another first day would change every state after it.

        `days` are by the file that each is kept in, and `read` gives the case of one. A stated look-ahead matches
        the default where they agree on every stored day.
        """
        asked, changes = self.asked(), []
        if asked.days[0] != plan.days[0]:
            changes.append(f"it starts on {asked.days[0]}, not {plan.days[0]}")
        shapes = ({name: getattr(one, name) for name in ("block_days", "foresight_hours")} for one in (asked, plan))
        refuse_another(self.path, "backtest", changes + differences(*shapes))
        ahead = differences(*({"look_ahead_hours": one.look_ahead_hours} for one in (asked, plan)))
        if ahead and None in (both := {asked.look_ahead_hours, plan.look_ahead_hours}):
            begun = (date.fromisoformat(day.day) for path, day in days.items() if (self.path / path).exists())
            ahead = ahead if any(default_ahead(day) not in both for day in begun) else []
        its_flag = [f"--look-ahead-hours {asked.look_ahead_hours}"] if asked.look_ahead_hours is not None else []
        for path, day in days.items():
            stored = self.day(path, "skip")
            if stored and (changes := differences(stored.fingerprint, day.fingerprint)):
                case, hours = read(date.fromisoformat(day.day)), stored.settings["critical_hours"]
                may_be_peak = hours == "peak" or not hours
                flags = flags_to_carry_on(stored.fingerprint, day.fingerprint, case, may_be_peak=may_be_peak)
                flags += its_flag if ahead and flags else []
                refuse_another(self.path, "backtest", [*ahead, f"on {day.day}, {'; '.join(changes)}"], flags)
        refuse_another(self.path, "backtest", ahead, its_flag)


def read_finished(path: Path) -> Finished:
    folder = BacktestFolder(path)
    asked = folder.asked()
    finished = Finished([], {policy: [] for policy in asked.policies}, len(asked.days), asked.foresight_hours)
    for day in asked.days:
        of_day = [PolicyDay(day, policy) for policy in asked.policies]
        try:
            facts = folder.day(of_day[0].day_file, "raise")
            outcomes = {which.policy: outcome for which in of_day if (outcome := folder.outcome(which, "raise"))}
        except DamagedFile as error:
            raise InputError(f"{error}; run `backtest` again to work it out anew") from None
        if facts and len(outcomes) == len(of_day):
            finished.add(facts, outcomes)
    if not finished.days:
        raise InputError(f"the backtest in {path} has not finished a day; run `backtest` again to carry on")
    return finished
