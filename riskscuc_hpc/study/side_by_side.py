"""What backtests and sweeps share in running their solves on groups of ranks."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from ..algorithm.run import Observer
from ..algorithm.state import RunState
from ..errors import Interrupted, RiskScucError
from ..parallel import Pool
from ..parallel.groups import Groups
from ..schema import check_fields, setting
from ..solvers.licence import LEAVING_WAIT_S, licence

SHARED_FILES = (
    "Solves that run side by side read and write on their own ranks, so every rank must see the same files under the "
    "same paths. With --groups 1, only rank 0 needs to."
)


@dataclass(frozen=True, kw_only=True)
class Grouping:
    groups: int | None = setting(
        None, "the most solves at once (default: one a rank; with the solver gurobi, one in all)", metavar="N", ge=1
    )

    def __post_init__(self) -> None:
        check_fields(self)


class Tally:
    """Solves of one kind are taken to last alike. Those of one chain follow each other."""

    def __init__(self, things: str, at_once: int) -> None:
        self._things, self._at_once = things, at_once
        self._left: Counter[tuple[str, Hashable]] = Counter()
        self._seconds: dict[str, list[float]] = defaultdict(list)
        self.done = 0
        self._began = time.monotonic()

    def expect(self, kind: str, chain: Hashable) -> None:
        self._left[kind, chain] += 1

    def finish(self, kind: str, chain: Hashable, seconds: float | None = None) -> None:
        """With no `seconds`, it was done before the last restart."""
        self._left[kind, chain] -= 1
        self.done += 1
        if seconds is not None:
            self._seconds[kind].append(seconds)

    def seconds_left(self) -> float | None:
        if not self._seconds:
            return None
        means = {kind: fmean(seconds) for kind, seconds in self._seconds.items()}
        slowest = max(*means.values(), time.monotonic() - self._began)  # for a kind that has not finished one yet
        chains = [count * means.get(kind, slowest) for (kind, _), count in self._left.items()]
        return max(*chains, sum(chains) / self._at_once)

    def __str__(self) -> str:
        left, seconds = self._left.total(), self.seconds_left()
        text = f"{self.done:,} of {self.done + left:,} {self._things} done"
        if seconds is None or not left:
            return text
        minutes = round(seconds / 60)
        span = f"about {minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"about {minutes} min"
        return f"{text}, {span if minutes else 'under a minute'} left"


def require_visible(record: Path) -> None:
    """Without this, a rank on another node would write its results where nobody looks."""
    if not record.exists():
        raise RiskScucError(f"one of the ranks cannot see {record}. {SHARED_FILES}")


@contextmanager
def hooks_only_if(is_risk_aware: bool, pool: Pool) -> Iterator[None]:
    """A user's searches and cuts serve the risk-aware model, and a study may hold others too."""
    own = pool.own
    pool.own = own if is_risk_aware else None
    try:
        yield
    finally:
        pool.own = own


class SideBySide:
    """Runs `function(study, pool, observer, *arguments)` for each piece of a study, and reports how far it has come."""

    def __init__(self, study: object, pool: Pool, observer: Observer, groups: int | None, solver: str) -> None:
        # Each group takes a licence of its own, which is the user's choice to make.
        self._groups = Groups(pool, study, groups or (1 if solver == "gurobi" else None))
        self._pool, self._observer = pool, observer
        self._said: set[str] = set()
        self.at_once = self._groups.most

    def submit(
        self, heading: str, function: Callable[..., Any], *arguments: Any, on_result: Callable[..., None], **order: Any
    ) -> None:
        """`on_result` also gets the seconds that the piece took."""
        self._groups.submit(
            partial(_with_observer, self._observer.beside_others(), function),
            *arguments,
            alone=partial(self._run_alone, heading, function),
            on_result=lambda timed: on_result(*timed),
            on_note=partial(self._pass_on, heading),
            **order,
        )

    def run(self, stopped: str, tally: Tally | None = None) -> None:
        try:
            self._groups.run(lambda: self._observer.count(str(tally)) if tally else None)
        except Interrupted:
            raise Interrupted(stopped) from None

    def _run_alone(self, heading: str, function: Callable[..., Any], study: object, *arguments: Any) -> Any:
        if heading:
            self._observer.say(heading)
        began = time.monotonic()
        return function(study, self._pool, self._observer, *arguments), time.monotonic() - began

    def _pass_on(self, heading: str, line: str) -> None:
        if line not in self._said:  # every solve would say why it uses HiGHS
            self._said.add(line)
            self._observer.say(f"{heading}: {line}" if heading else line)


class _Relaying(Observer):
    def __init__(self, watcher: Observer, tell: Callable[[str], None]) -> None:
        self._watcher, self._tell = watcher, tell

    def say(self, line: str) -> None:
        if not line.startswith("Busy "):  # what each of many solves is at would bury the rest
            self._tell(line)

    def tick(self, state: RunState, *, milestone: bool) -> None:
        self._watcher.tick(state, milestone=milestone)


def _with_observer(
    observer: type[Observer], function: Callable[..., Any], study: object, pool: Pool, tell: Any, *arguments: Any
) -> tuple[Any, float]:
    began = time.monotonic()
    try:
        return function(study, pool, _Relaying(observer(), tell), *arguments), time.monotonic() - began
    finally:
        licence.release(LEAVING_WAIT_S)  # the next solve may be led by another rank
