"""Keeps the master going on rank 0, the loop of the paper's section 3.1, and its subtrees on spare ranks."""

from functools import partial
from math import inf

from ...case import Bools
from ...uncertainty import exceeds
from ..bounds.master import MasterOrder, MasterOutcome, solve_master
from ..bounds.secant import Shedding
from ..notes import Bound, Proposal
from ..run import Run
from ..state import key_of
from .ledger import Ledger
from .priorities import Priority
from .splitting import Splitter


class Prover:
    def __init__(self, run: Run, ledger: Ledger) -> None:
        self._run, self._state, self._ledger = run, run.state, ledger
        self._order: MasterOrder | None = None  # of the solve that is under way
        self._exhausted: set[tuple[Shedding, int]] = set()  # with the size of the grid then
        self._splitter: Splitter | None = None
        self.least_value = inf  # the master's own value for the best solution that it has met

    @property
    def busy(self) -> bool:
        return self._order is not None

    def is_exhausted(self, shedding: Shedding) -> bool:
        """That master has no more to learn."""
        return (shedding, len(self._run.work.points)) in self._exhausted

    def feed(self, shedding: Shedding) -> None:
        if self.busy:
            return
        run, state, alone = self._run, self._state, self._run.pool.size == 1
        root_only = state.master_solves < run.settings.root_cuts
        self._order = MasterOrder(shedding, root_only, Priority.NEIGHBOURS if alone else None)
        first = Priority.FIRST_MASTER_ALONE if alone else Priority.FIRST_MASTER
        priority = Priority.LATER_MASTER if self.least_value < inf else first
        run.submit(
            solve_master,
            state,
            self._order,
            lead=True,
            priority=priority,
            on_note=self._hear,
            on_result=self._on_solved,
        )

    def split(self, shedding: Shedding, *, searching: bool) -> int:
        """Returns how many ranks that takes. One worker is left to price, unless it has nothing else to do."""
        run, state, workers = self._run, self._state, self._run.pool.size - 1
        if self._splitter is None or self._splitter.shedding is not shedding:
            if self._splitter:
                self._splitter.stop()
            bars = shedding is Shedding.BARRED
            self._splitter = Splitter(
                run, shedding, lambda bound: self._ledger.take(Bound(bound, bars)), self._ledger.take
            )
        assert state.best is not None
        run.announce(state.objective, state.best.schedule.on)
        # What a MIP solver had proved in an earlier leg is lost, so a resumed run always gives subtrees some time.
        resumed = state.legs > 1
        ranks = max((workers - 1) // 2 if searching else max(workers - 1, min(workers, 1)), int(resumed))
        self._splitter.feed(ranks, run.settings.enough(state.objective), may_branch=resumed or workers > 1)
        return self._splitter.busy

    def _hear(self, note: Bound | Proposal) -> None:
        if isinstance(note, Proposal):
            self.least_value = min(self.least_value, note.value)
        self._ledger.take(note)

    def _on_solved(self, outcome: MasterOutcome) -> None:
        state = self._state
        state.limits |= outcome.limits
        state.master_solves += 1
        self._run.milestone = True
        if outcome.on is None:
            self._order = None
        else:
            self._ledger.price(outcome.on, partial(self._judge, outcome, outcome.on))

    def _judge(self, outcome: MasterOutcome, on: Bools) -> None:
        """A master that already knew the true exposure of its own optimum would only find it again."""
        assert self._order is not None
        state, key = self._state, key_of(self._run.work.critical(on))
        exposure = state.exposures.get(key)
        known = max((cut.exposure for cut in state.cuts[: outcome.cuts_seen] if key_of(cut.on) == key), default=0.0)
        knew = self._run.case.risk.rho == 0 or (exposure is not None and not exceeds(exposure.value, known + 1e-4))
        if outcome.solved and knew:
            self._exhausted.add((self._order.shedding, len(self._run.work.points)))
        self._order = None
