"""Chooses the solver for each MIP, and keeps a tally of what each solver did."""

import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from math import inf
from typing import TYPE_CHECKING

from ..errors import InputError, RiskScucError
from . import highs
from .licence import licence
from .model import LinearModel, MipHooks, MipOptions, MipOutcome
from .reduction import Reduction

if TYPE_CHECKING:
    from .gurobi import Gurobi


class MipSolver:
    """`auto` is Gurobi until a model outgrows its licence, and HiGHS from then on.

    HiGHS also takes over from a Gurobi that fails in a solve, so that the run keeps what it has found.
    """

    def __init__(self, choice: str = "highs", threads: int = 1) -> None:
        self.threads = threads
        self._choice = choice
        self._unsaid: list[str] = []
        self._say: Callable[[str], None] = self._unsaid.append
        self.name = "highs" if choice == "highs" else "gurobi"
        self._gurobi_size_limit = inf
        if self.name == "gurobi" and (gurobi := self._take_gurobi()):
            self._gurobi_size_limit = gurobi.size_limit
            if gurobi.overruled:
                self._say(f"The run's own settings replace those of gurobi.env for {', '.join(gurobi.overruled)}.")
                gurobi.overruled = []  # said once

    def report_to(self, say: Callable[[str], None]) -> None:
        self._say = say
        while self._unsaid:
            say(self._unsaid.pop(0))

    def _take_gurobi(self) -> "Gurobi | None":
        try:
            return licence.take()
        except (ImportError, RiskScucError) as error:
            self._give_up_gurobi(str(error))
            return None

    def _give_up_gurobi(self, reason: str) -> None:
        if self._choice == "gurobi":
            raise InputError(f"--solver gurobi: {reason}. Use --solver highs.")
        self._use_highs(reason)

    def _use_highs(self, reason: str) -> None:
        self.name = "highs"
        self._say(f"Using HiGHS: {reason}.")

    def admit(self, model: LinearModel) -> Reduction:
        """Settles which solver takes the model as it now stands."""
        reduced = Reduction(model)
        rows, columns = reduced.matrix.shape
        if self.name == "gurobi" and max(rows, columns) > self._gurobi_size_limit:
            self._give_up_gurobi(
                f"the Gurobi licence stops at {self._gurobi_size_limit:,} columns or rows, "
                f"and the model has {columns:,} columns and {rows:,} rows"
            )
        return reduced

    def solve(self, model: LinearModel, options: MipOptions, hooks: MipHooks | None = None) -> MipOutcome:
        reduced = self.admit(model)
        if reduced.infeasible:
            return MipOutcome("infeasible")
        hooks = hooks or MipHooks()
        if self.name == "gurobi":
            with licence.turn(give_up=lambda: hooks.should_stop(-inf)) as ours:
                if not ours:
                    return MipOutcome("stopped")
                if gurobi := self._take_gurobi():
                    from .gurobi import GurobiFailed

                    try:
                        with _tallied("gurobi"):
                            return gurobi.solve_mip(reduced, options, hooks)
                    except GurobiFailed as failure:
                        self._use_highs(str(failure))
            return self.solve(model, options, hooks)  # reduced anew, since the hooks may have added to it
        with _tallied("highs"):
            return highs.solve_mip(reduced, options, hooks)


_tally_lock = threading.Lock()
_mips: Counter[str] = Counter()
_seconds: dict[str, float] = defaultdict(float)  # of finished solves
_under_way: list[tuple[str, float]] = []  # solver and start


@contextmanager
def _tallied(solver: str) -> Iterator[None]:
    started = time.monotonic()
    with _tally_lock:
        _mips[solver] += 1
        _under_way.append((solver, started))
    try:
        yield
    finally:
        with _tally_lock:
            _under_way.remove((solver, started))
            _seconds[solver] += time.monotonic() - started


def _totals(solver: str) -> tuple[int, float]:
    """A solve that is under way counts too, since a run may end before its last solve has."""
    with _tally_lock:
        running_s = sum(time.monotonic() - started for name, started in _under_way if name == solver)
        return _mips[solver], _seconds[solver] + running_s


class Tally:
    """The MIPs that this process gives each solver from now on, added to an `earlier` reading."""

    def __init__(self, earlier: Mapping[str, Mapping[str, float]]) -> None:
        self._earlier = earlier
        self._start = {solver: _totals(solver) for solver in ("gurobi", "highs")}

    def read(self) -> dict[str, dict[str, float]]:
        """Such as {"highs": {"mips": 3, "seconds": 1.5}}. A solver that was never called is left out."""
        reading = {}
        for solver, (mips_at_start, seconds_at_start) in self._start.items():
            earlier = self._earlier.get(solver, {"mips": 0, "seconds": 0.0})
            mips, seconds = _totals(solver)
            mips += int(earlier["mips"]) - mips_at_start
            if mips:
                reading[solver] = {"mips": mips, "seconds": earlier["seconds"] + seconds - seconds_at_start}
        return reading
