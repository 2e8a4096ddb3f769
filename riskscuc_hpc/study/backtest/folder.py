"""The folder of a backtest: its record, and under days/ each day's facts and a run for each policy."""

import hashlib
import json
import re
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...case import Case
from ...errors import InputError
from ...storage.carrying_on import flags_to_carry_on
from ...storage.claiming import refuse_another, refuse_foreign
from ...storage.container import DamagedFile, pack, unpack
from ...storage.files import write_atomically, write_json, writing
from ...storage.fingerprint import differences
from ...storage.migration import migrated_fingerprint
from ...storage.tree import flatten, restore
from .plan import POLICIES, Plan
from .records import Day, Finished, Outcome

RECORD, VERSION = "backtest.json", 4
WARM_UP = "warm-up"  # has days/ of its own, since a block's warm-up day is counted in the block before
NOT_OURS = ("days", WARM_UP, "tables", "figures", "report.html", "summary.json", "checkpoint.h5", "sweep.json")
Kept = TypeVar("Kept", Day, Outcome)


def run_folder(folder: Path, day: date | str, policy: str) -> Path:
    """A user's name for a policy is text, so any but the plainest gets a stand-in that is safe in a path."""
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,39}", policy):
        words = re.findall(r"[a-z0-9]+", policy.lower())
        policy = f"{'-'.join(words)[:40] or 'policy'}.{hashlib.sha256(policy.encode()).hexdigest()[:8]}"
    return folder / "days" / str(day) / policy


def day_file(folder: Path, day: date | str) -> Path:
    return folder / "days" / str(day) / "day.h5"


def outcome_file(folder: Path, day: date | str, policy: str) -> Path:
    return run_folder(folder, day, policy) / "outcome.h5"


def keep(path: Path, record: Day | Outcome) -> None:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, pack(_kind_name(type(record)), VERSION, flatten(record, "record_of")))


def kept(path: Path, kind: type[Kept]) -> Kept | None:
    return restore(kind, unpack(path, _kind_name(kind), VERSION), "record_of") if path.exists() else None


def kept_if_sound(path: Path, kind: type[Kept]) -> Kept | None:
    try:
        return kept(path, kind)
    except DamagedFile:
        return None


def is_same(one: Day, other: Day) -> bool:
    first, second = (flatten(day, "record_of") for day in (one, other))
    return all(
        np.array_equal(value, second[key], equal_nan=True)
        if isinstance(value, np.ndarray) and isinstance(second.get(key), np.ndarray)
        else repr(value) == repr(second.get(key))
        for key, value in first.items()
    )


def _kind_name(kind: type) -> str:
    return f"backtest {kind.__name__.lower()}"


class Asked(NamedTuple):
    """What the folder was last asked for. Before format 3 there were no blocks, look-ahead or functions."""

    first_day: date
    last_day: date
    policies: list[str]
    block_days: int | None
    look_ahead_hours: int
    functions: dict[str, str]  # as in `Plan`


def read_record(folder: Path) -> Asked:
    path = folder / RECORD
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
        if (version := record["format_version"]) > VERSION:
            raise InputError(f"{path} has format version {version}, and this release reads up to {VERSION}. Upgrade.")
        functions = dict(record.get("functions", {}))
        if not record["policies"] or not set(record["policies"]) <= {*POLICIES, *functions}:
            raise ValueError("unknown policies")
        first, last = (date.fromisoformat(record[key]) for key in ("first_day", "last_day"))
        block_days, hours_ahead = record.get("block_days"), record.get("look_ahead_hours", 0)
        return Asked(first, last, record["policies"], block_days, hours_ahead, functions)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read as the record of a backtest ({error})") from None


def write_record(folder: Path, plan: Plan, market: str) -> None:
    days = {"first_day": str(plan.days[0]), "last_day": str(plan.days[-1])}
    shape = {"block_days": plan.block_days and int(plan.block_days), "look_ahead_hours": int(plan.look_ahead_hours)}
    policies = {"policies": plan.policies, "functions": dict(plan.functions)}
    write_json(folder / RECORD, {"format_version": VERSION, **days, **policies, **shape, "market": market})


def refuse_if_taken(folder: Path, plan: Plan, days: dict[Path, Day], read: Callable[[date], Case]) -> Asked | None:
    """Later days and further policies may join a folder. Another first day would change every state after it.

    `days` are by the file that each is kept in, and `read` gives the case of one.
    """
    if not refuse_foreign(folder, "a backtest", NOT_OURS, RECORD):
        return None
    asked, first = read_record(folder), plan.days[0]
    changes = [f"it starts on {asked.first_day}, not {first}"] * (asked.first_day != first)
    for name in ("block_days", "look_ahead_hours"):
        if (there := getattr(asked, name)) != (here := getattr(plan, name)):
            changes.append(f"{name} is {there or 'not set'} there and {here or 'not set'} here")
    refuse_another(folder, "backtest", changes)
    for path, day in days.items():
        stored = kept_if_sound(path, Day)
        if stored and (changes := differences(mark := migrated_fingerprint(stored.fingerprint), day.fingerprint)):
            case, stated = read(date.fromisoformat(day.day)), stored.settings["critical_hours"]
            flags = flags_to_carry_on(mark, day.fingerprint, case, may_be_peak=stated == "peak" or not stated)
            refuse_another(folder, "backtest", [f"on {day.day}, {'; '.join(changes)}"], flags)
    return asked


def read_finished(folder: Path) -> Finished:
    first, last, policies, *_ = read_record(folder)
    finished = Finished([], {policy: [] for policy in policies}, (last - first).days + 1)
    for day in (first + timedelta(days) for days in range(finished.days_asked)):
        try:
            facts = kept(day_file(folder, day), Day)
            outcomes = {policy: one for policy in policies if (one := kept(outcome_file(folder, day, policy), Outcome))}
        except DamagedFile as error:
            raise InputError(f"{error}; run `backtest` again to work it out anew") from None
        if facts and len(outcomes) == len(policies):
            finished.add(facts, outcomes)
    if not finished.days:
        raise InputError(f"the backtest in {folder} has not finished a day; run `backtest` again to carry on")
    return finished
