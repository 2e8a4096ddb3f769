"""The folder of a backtest: its record, and under days/ each day's facts and a run for each policy."""

import json
from datetime import date, timedelta
from pathlib import Path
from typing import Any, TypeVar

from ...errors import InputError
from ...storage.claiming import refuse_another, refuse_foreign
from ...storage.container import pack, unpack
from ...storage.files import write_atomically, write_json, writing
from ...storage.fingerprint import differences
from ...storage.tree import flatten, restore
from .plan import POLICIES, Plan
from .records import Day, Finished, Outcome

RECORD, VERSION = "backtest.json", 2
NOT_OURS = ("days", "tables", "figures", "report.html", "summary.json", "checkpoint.h5", "sweep.json")
Kept = TypeVar("Kept", Day, Outcome)


def run_folder(folder: Path, day: date | str, policy: str) -> Path:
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


def _kind_name(kind: type) -> str:
    return f"backtest {kind.__name__.lower()}"


def read_record(folder: Path) -> tuple[date, date, list[str]]:
    """The first and the last day, and the policies, as they were last asked for."""
    path = folder / RECORD
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
        if (version := record["format_version"]) > VERSION:
            raise InputError(f"{path} has format version {version}, and this release reads up to {VERSION}. Upgrade.")
        if not record["policies"] or not set(record["policies"]) <= set(POLICIES):
            raise ValueError("unknown policies")
        return date.fromisoformat(record["first_day"]), date.fromisoformat(record["last_day"]), record["policies"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read as the record of a backtest ({error})") from None


def write_record(folder: Path, plan: Plan) -> None:
    days = {"first_day": str(plan.days[0]), "last_day": str(plan.days[-1])}
    write_json(folder / RECORD, {"format_version": VERSION, **days, "policies": plan.policies})


def refuse_if_taken(folder: Path, days: list[Day]) -> None:
    """Later days and further policies may join a folder. Another first day would change every state after it."""
    if not refuse_foreign(folder, "a backtest", NOT_OURS, RECORD):
        return
    first = str(read_record(folder)[0])
    refuse_another(folder, "backtest", [f"it starts on {first}, not {days[0].day}"] * (first != days[0].day))
    for day in days:
        stored = kept(day_file(folder, day.day), Day)
        if stored and (changes := differences(stored.fingerprint, day.fingerprint)):
            refuse_another(folder, "backtest", [f"on {day.day}, {'; '.join(changes)}"])


def read_finished(folder: Path) -> Finished:
    first, last, policies = read_record(folder)
    finished = Finished([], {policy: [] for policy in policies}, (last - first).days + 1)
    for day in (first + timedelta(days) for days in range(finished.days_asked)):
        facts = kept(day_file(folder, day), Day)
        outcomes = {policy: one for policy in policies if (one := kept(outcome_file(folder, day, policy), Outcome))}
        if facts is None or len(outcomes) < len(policies):
            break
        finished.days.append(facts)
        for policy, outcome in outcomes.items():
            finished.outcomes[policy].append(outcome)
    if not finished.days:
        raise InputError(f"the backtest in {folder} has not finished a day; run `backtest` again to carry on")
    return finished
