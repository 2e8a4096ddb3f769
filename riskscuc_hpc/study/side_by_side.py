"""What backtests and sweeps share in running their solves on groups of ranks."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from ..algorithm.run import Observer
from ..algorithm.state import RunState
from ..errors import InputError, Interrupted, RiskScucError
from ..parallel import Pool
from ..parallel.groups import Groups
from ..solvers.licence import LEAVING_WAIT_S, licence
from .tally import Tally

SHARED_FILES = (
    "Solves that run side by side read and write on their own ranks, so every rank must see the same files under the "
    "same paths. With --groups 1, only rank 0 needs to."
)


def check_count(name: str, value: object, least: int, most: int = 10**6) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {value!r}; it must be a whole number from {least} to {most:,}")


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
