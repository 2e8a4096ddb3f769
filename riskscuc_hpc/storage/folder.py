"""The `--out` folder of any command: whose it is, who may write to it, and the records that it keeps."""

import json
import os
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..case import Case
from ..errors import InputError, Interrupted
from .container import DamagedFile, MissingFile, Tree, pack, set_aside, unpack
from .files import make_folder, remove_partial_files, write_atomically, write_json, writing
from .fingerprint import FAST_STARTS, Fingerprint, changed_keys, data_of, fast_start_minutes_of
from .lock import exclusive
from .migration import migrated

REPORT = "report.html"
SUMMARY = "summary.json"
EARLIER = "earlier"
RETRY_S = 0.2
Damage = Literal["raise", "skip", "set aside"]
SIZES = ("rd", "rw", "coverage", "coverage_shape")
SUM_BOUNDS = ("sum_bound_d", "sum_bound_w")
# The market and the method change the defaults of these, so a command that goes back to either states them too.
OF_MARKET = ("critical_hours", *SIZES, FAST_STARTS)
OF_METHOD = ("market", *OF_MARKET, "free_hours", "grid", "cuts")


class Kind(NamedTuple):
    name: str
    title: str
    records: tuple[str, ...]  # any of these marks a folder as this kind's, and the first is the main one
    version: int = 0  # of its formats
    outputs: tuple[str, ...] = ()  # what it writes besides its records, a summary and a report
    may_share: bool = False  # its files may lie in the folder of another kind


RUN = Kind("run", "a run with a checkpoint", ("checkpoint.h5", "checkpoint.previous.h5"))


SWEEP = Kind(
    "sweep", "a sweep", ("sweep.json",), 2, ("points", "baselines", "sharing", "evaluations", "tables", "figures")
)


BACKTEST = Kind("backtest", "a backtest", ("backtest.json",), 4, ("days", "warm-up", "tables", "figures"))


REPLAY = Kind("replay", "a replay", ("replay.h5",), 2, ("days.csv", "zones.csv", "units.csv", "days"))


EVALUATION = Kind("evaluation", "an evaluation", ("evaluation.h5",), 1, ("samples.csv", "buses.csv"))


STRESS_TEST = Kind("stress test", "a stress test", ("exposure.json",), 1, ("worst_point.csv",), may_share=True)


SCALING = Kind("scaling study", "a scaling study", ("scaling.h5",), 1, ("runs", "tables", "figures"))


STUDIES = (SWEEP, BACKTEST, EVALUATION, REPLAY, SCALING)
TAKEN = (REPORT, SUMMARY, "result.h5", *(kind.records[0] for kind in (RUN, *STUDIES)))


class Folder:
    """A name is a path from the folder, and by default that of its record."""

    def __init__(self, path: Path, kind: Kind, say: Callable[[str], None] = lambda line: None) -> None:
        self.path, self.kind, self._say = path, kind, say
        self.record = path / kind.records[0]
        self.confirm: Callable[[], None] = lambda: None  # raises if another process has taken over the claim

    def is_begun(self) -> bool:
        """A folder that is not must hold nothing that this kind would write over."""
        if any(path.is_file() for path in (self.path, *self.path.parents)):
            raise InputError(f"{self.path} is a file, or lies under one; --out needs a folder")
        names = self.kind.outputs if self.kind.may_share else (*self.kind.outputs, *TAKEN)
        # Looked for before the record, which another task of a job array may write meanwhile.
        taken = [name for name in dict.fromkeys(names) if os.path.lexists(self.path / name)]
        if any((self.path / name).exists() for name in self.kind.records):
            return True
        if taken:
            raise InputError(
                f"{self.path} already holds {', '.join(taken)}, but is not the folder of {self.kind.title}. "
                "Choose another --out."
            )
        return False

    def check(self, compare: Callable[[], object]) -> None:
        """Changes nothing. `compare` looks at a folder that is begun, and refuses one that answers another question."""
        if self.is_begun():
            compare()

    @contextmanager
    def claim(self, compare: Callable[[], object] = lambda: None) -> Iterator[None]:
        """Keeps other processes out. A folder that is refused stays untouched."""
        self.check(compare)
        with exclusive(self.path) as self.confirm:
            self.check(compare)  # another process may have taken it meanwhile
            remove_partial_files(self.path)
            yield

    @contextmanager
    def turn(self, work: str, should_stop: Callable[[], bool]) -> Iterator[None]:
        """For a folder that several processes fill at once. Waits until no other is at this piece of work."""
        make_folder(place := self.path / ".turns" / work)
        with ExitStack() as held:
            while True:
                if should_stop():
                    raise Interrupted("interrupted; run the same command again to carry on")
                with suppress(InputError):
                    held.enter_context(exclusive(place))
                    break
                time.sleep(RETRY_S)
            yield

    def load(self, name: Path | str = "", format_name: str = "") -> Tree:
        """In today's form, whichever release wrote it."""
        path, format_name = self.path / (name or self.record.name), format_name or self.kind.name
        if path.suffix != ".json":
            return migrated(format_name, unpack(path, format_name, self.kind.version))
        try:
            stored = json.loads(path.read_bytes())
            if (version := stored["format_version"]) > self.kind.version:
                raise InputError(
                    f"{path} has format version {version}, and this release reads up to {self.kind.version}. Upgrade."
                )
            return migrated(format_name, stored)
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise DamagedFile(f"{path} cannot be read as a record of {self.kind.title} ({error})") from None

    def load_if_there(self, name: Path | str = "", format_name: str = "", damage: Damage = "skip") -> Tree | None:
        """A damaged file that is set aside is kept under another name, so that it can be worked out again."""
        try:
            return self.load(name, format_name)
        except MissingFile:
            return None
        except DamagedFile:
            if damage == "raise":
                raise
            if damage == "set aside":
                self._say(set_aside(self.path / (name or self.record.name)))
            return None

    def save(self, content: Tree, name: Path | str = "", format_name: str = "") -> None:
        path = self.path / (name or self.record.name)
        self.confirm()
        make_folder(path.parent)
        if path.suffix == ".json":
            write_json(path, content)
        else:
            write_atomically(path, pack(format_name or self.kind.name, self.kind.version, content))

    def begin_anew(self, reason: str) -> None:
        """Keeps all that was written. The records move last, so the same command finishes this after a kill."""
        make_folder(self.path / EARLIER)
        with writing(self.path / EARLIER):
            for name in dict.fromkeys((REPORT, SUMMARY, *self.kind.outputs, *reversed(self.kind.records))):
                if (self.path / name).exists():
                    os.replace(self.path / name, self.path / EARLIER / name)
        self._say(
            f"The stored {self.kind.name} cannot go on, since {reason}. "
            f"It is kept in {self.path / EARLIER}; solving anew."
        )


def refuse_another(folder: Path, kind: str, differences: Sequence[str], flags: Sequence[str] = ()) -> None:
    """The folder is of the right kind, so it may be carried on unless it answers another question."""
    if differences:
        ending = f", or carry it on with {' '.join(flags)}" if flags else "."
        raise InputError(f"{folder} holds another {kind}: {'; '.join(differences)}. Choose another --out{ending}")


def flags_to_carry_on(
    stored: Fingerprint, wanted: Fingerprint, case: Case, fixed: Collection[str] = (), *, may_be_peak: bool = True
) -> list[str]:
    """There are none if the data differ, or one of the `fixed` settings, which the command has no flag for.

    Critical hours are named as `peak` or `all` where they can be, since that also holds on the other days of a study.
    """
    changed, data = changed_keys(stored, wanted), data_of(stored | wanted)
    values = stored | {FAST_STARTS: fast_start_minutes_of(stored)}
    if "critical_hours" in changed:  # a stress scenario holds only its critical hours
        changed = [key for key in changed if not key.startswith("case/stress_scenarios/")]
    if any(key in fixed or key in data for key in changed) or (FAST_STARTS in changed and values[FAST_STARTS] is None):
        return []
    is_open = "critical_hours" in changed or case.risk.critical_hours == "peak"
    if may_be_peak and is_open and stored.get("critical_hours") == [case.peak_hour]:
        values["critical_hours"] = "peak"
    for key, following in (("method", OF_METHOD), ("market", OF_MARKET), *((size, SIZES) for size in SIZES)):
        if key in changed:
            changed += following
    keys = [key for key in wanted | values if key in changed and key in values and key not in fixed]
    return [_flag(key, values[key], case.hours) for key in keys if values[key] is not None or key in SUM_BOUNDS]


def _flag(key: str, value: Any, hours: int) -> str:
    name = key.removeprefix("case/").replace("_", "-")
    if isinstance(value, bool):
        return f"--{name}" if value else f"--no-{name}"
    if isinstance(value, list):
        value = "all" if value == list(range(hours)) else ",".join(map(str, value))
    elif value is None:
        value = "inf"  # a sum bound that does not bind
    return f"--{name} {str(value).removesuffix('.0')}"
