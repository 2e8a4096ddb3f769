"""Keeps the master going on rank 0, the loop of the paper's section 3.1."""

from collections.abc import Generator, Iterator
from math import inf

from ...case import Bools
from ...uncertainty import exceeds
from ..bounds.master import MasterOrder, MasterOutcome, is_worth_branching, solve_master
from ..notes import Bound, Proposal, Relaxed
from ..run import Run
from .pricer import Pricer
from .priorities import Priority


class Prover:
    def __init__(self, run: Run, pricer: Pricer) -> None:
        self._run, self._state, self._pricer = run, run.state, pricer
        self._loop = self._master_loop()
        self._exhausted_at: int | None = None  # the size of the grid then
        self.least_value = inf  # the master's own value for the best solution that it has met
        self.latest: Bools | None = None  # the master's last solution
        self.has_relaxed = self.is_resting = False

    @property
    def is_exhausted(self) -> bool:
        """The master has no more to learn."""
        return self._exhausted_at == len(self._run.work.points)

    def feed(self) -> None:
        """Takes the loop on as far as it can go without waiting."""
        next(self._loop)

    def _master_loop(self) -> Iterator[None]:
        """The algorithm of the paper's section 3.1. It yields whenever it has to wait for a rank."""
        while True:
            outcome = yield from self._solve_master()  # the cheapest commitment under the cuts so far
            if outcome.on is not None:
                self.latest = outcome.on
                yield from self._price_and_cut(outcome.on)  # the adversary finds its exposure, and a cut holds V to it
                if outcome.solved and self._knew_exposure(outcome, outcome.on):
                    self._exhausted_at = len(self._run.work.points)
                    yield
            while not is_worth_branching(self._run.work, self._state):
                self.is_resting = True
                yield
            self.is_resting = False

    def _solve_master(self) -> Generator[None, None, MasterOutcome]:
        run, state, alone = self._run, self._state, self._run.pool.size == 1
        root_only = state.hedging.master_solves < run.settings.root_cuts
        order, solved = MasterOrder(root_only, Priority.NEIGHBOURS if alone else None), list[MasterOutcome]()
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
        if any((on == barred).all() for barred in hedging.barred):
            return False
        key, deciding = window.key(on), window.deciding(on)[window.key_hours]
        cuts = (cut for cut in hedging.cuts[: outcome.cuts_seen] if (cut.on == on[window.key_hours])[deciding].all())
        exposure, known = hedging.exposures.get(key), max((cut.exposure for cut in cuts), default=0.0)
        return self._run.case.risk.rho == 0 or (exposure is not None and not exceeds(exposure.value, known + 1e-4))

    def _hear(self, note: Bound | Proposal | Relaxed) -> None:
        if isinstance(note, Relaxed):
            self.has_relaxed = True
            return
        if isinstance(note, Proposal):
            self.least_value = min(self.least_value, note.value)
        self._pricer.take(note)
