"""Keeps the master going on rank 0, the loop of the paper's section 3.1, and its subtrees on spare ranks."""

from collections.abc import Generator, Iterator
from math import inf

from ...case import Bools
from ...uncertainty import exceeds
from ..bounds.master import MasterOrder, MasterOutcome, solve_master
from ..bounds.secant import Shedding
from ..notes import Bound, Proposal
from ..run import Run
from .pricer import Pricer
from .priorities import Priority
from .splitting import Splitter


class Prover:
    def __init__(self, run: Run, pricer: Pricer) -> None:
        self._run, self._state, self._pricer = run, run.state, pricer
        self._shedding, self._loop = Shedding.COUNTED, self._master_loop()
        self._exhausted: set[tuple[Shedding, int]] = set()  # with the size of the grid then
        self._splitter: Splitter | None = None
        self.least_value = inf  # the master's own value for the best solution that it has met

    def is_exhausted(self, shedding: Shedding) -> bool:
        """That master has no more to learn."""
        return (shedding, len(self._run.work.points)) in self._exhausted

    def feed(self, shedding: Shedding) -> None:
        """Takes the loop on as far as it can go without waiting."""
        self._shedding = shedding
        next(self._loop)

    def _master_loop(self) -> Iterator[None]:
        """The algorithm of the paper's section 3.1. It yields whenever it has to wait for a rank."""
        while True:
            shedding = self._shedding
            outcome = yield from self._solve_master(shedding)  # the cheapest commitment under the cuts so far
            if outcome.on is None:
                continue
            yield from self._price_and_cut(outcome.on)  # the adversary finds its exposure, and a cut holds V to that
            if outcome.solved and self._knew_exposure(outcome, outcome.on):
                self._exhausted.add((shedding, len(self._run.work.points)))
                yield

    def _solve_master(self, shedding: Shedding) -> Generator[None, None, MasterOutcome]:
        run, state, alone = self._run, self._state, self._run.pool.size == 1
        root_only = state.hedging.master_solves < run.settings.root_cuts
        order, solved = MasterOrder(shedding, root_only, Priority.NEIGHBOURS if alone else None), list[MasterOutcome]()
        first = Priority.FIRST_MASTER_ALONE if alone else Priority.FIRST_MASTER
        priority = Priority.LATER_MASTER if self.least_value < inf else first
        run.submit(
            solve_master, state, order, lead=True, priority=priority, on_note=self._hear, on_result=solved.append
        )
        while not solved:
            yield
        state.limits |= solved[0].limits
        state.hedging.master_solves += 1
        run.milestone = True
        return solved[0]

    def _price_and_cut(self, on: Bools) -> Iterator[None]:
        priced: list[bool] = []
        self._pricer.price(on, lambda: priced.append(True))
        while not priced:
            yield

    def _knew_exposure(self, outcome: MasterOutcome, on: Bools) -> bool:
        """A master that already knew the true exposure of its own optimum would only find it again."""
        hedging, window = self._state.hedging, self._run.work.window
        key, deciding = window.key(on), window.deciding(on)[window.key_hours]
        cuts = (cut for cut in hedging.cuts[: outcome.cuts_seen] if (cut.on == on[window.key_hours])[deciding].all())
        exposure, known = hedging.exposures.get(key), max((cut.exposure for cut in cuts), default=0.0)
        return self._run.case.risk.rho == 0 or (exposure is not None and not exceeds(exposure.value, known + 1e-4))

    def split(self, shedding: Shedding, *, searching: bool) -> int:
        """Returns how many ranks that takes. One worker is left to price, unless it has nothing else to do."""
        run, state, workers = self._run, self._state, self._run.pool.size - 1
        if self._splitter is None or self._splitter.shedding is not shedding:
            if self._splitter:
                self._splitter.stop()
            bars = shedding is Shedding.BARRED
            self._splitter = Splitter(
                run, shedding, lambda bound: self._pricer.take(Bound(bound, bars)), self._pricer.take
            )
        assert state.best is not None
        run.announce(state.objective, state.best.schedule.on)
        # What a MIP solver had proved before a restart is lost, so a resumed run always gives subtrees some time.
        resumed = state.legs > 1
        ranks = max((workers - 1) // 2 if searching else max(workers - 1, min(workers, 1)), int(resumed))
        self._splitter.feed(ranks, run.settings.enough(state.objective), may_branch=resumed or workers > 1)
        return self._splitter.busy

    def _hear(self, note: Bound | Proposal) -> None:
        if isinstance(note, Proposal):
            self.least_value = min(self.least_value, note.value)
        self._pricer.take(note)
