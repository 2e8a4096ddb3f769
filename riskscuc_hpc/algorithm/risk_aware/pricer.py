"""Enters what the risk-aware phase's tasks find into the run's state: priced commitments and their cuts."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...case import Bools
from ...case.size import is_slow_to_clear
from ...extensions.hooks import mark_of
from ...parallel import URGENT
from ...uncertainty import Exposure
from ..incumbents import Incumbents
from ..notes import Found, Proposal
from ..pricing import price_commitment, price_schedule
from ..run import Priority, Run
from ..state import Candidate, ExposureCut, key_of
from .cuts import KINDS, CutKind, flip_batches, least_neighbour
from .users import PREFIX, make_users_cut


class Pricer:
    def __init__(self, run: Run, incumbents: Incumbents) -> None:
        self._run, self._state, self._incumbents = run, run.state, incumbents
        self._window = run.work.window
        self._waiters: dict[bytes, list[Callable[[], None]]] = {}  # for each commitment being priced
        self._cuts_begun = {
            self._mark(cut.kind, self._window.over_the_day(cut.on), cut.exposure) for cut in run.state.hedging.cuts
        }
        self._urgent_cuts_out = 0
        self._awaited_by_master: bytes | None = None  # the commitment that it has asked about

    def _mark(self, kind: str, on: Bools, exposure: float) -> tuple[str, bytes, float]:
        """A commitment is cut again if a larger grid raises its exposure."""
        return kind, self._window.key(on), round(exposure, 4)

    @property
    def is_busy(self) -> bool:
        return bool(self._waiters or self._urgent_cuts_out)

    def take(self, found: Found) -> Candidate | None:
        """Returns its candidate, if it has one."""
        if found.schedule:
            self.price(found.schedule.on, task=(price_schedule, found.schedule))
        if found.barred is not None:
            self._state.barred.append(found.barred)
        return self._incumbents.take(found)

    def take_proposal(self, proposal: Proposal) -> None:
        """A master that waits is answered once the commitment has its cuts."""
        if proposal.waits:
            self._awaited_by_master = key_of(proposal.on)
        self.price(proposal.on, self._answer_master)

    def _answer_master(self) -> None:
        awaited = self._awaited_by_master
        if awaited is not None and awaited not in self._waiters and not self._urgent_cuts_out:
            self._awaited_by_master = None
            self._run.pool.answer(True)

    def price(self, on: Bools, then: Callable[[], None] = lambda: None, task: tuple[Any, ...] = ()) -> None:
        """Prices a commitment unless that is done, cuts it, and calls `then`."""
        state, key = self._state, key_of(on)

        def finish(found: Found) -> None:
            self.take(found)
            if found.barred is None:
                state.hedging.priced.add(key)
            self.cut(on)
            for waiter in self._waiters.pop(key):
                waiter()

        begun = key in self._waiters
        self._waiters.setdefault(key, []).append(then)
        if key in state.hedging.priced and not begun:
            finish(Found())
        elif not begun:
            task = task or (price_commitment, on, set(state.limits))
            self._run.submit(*task, priority=URGENT, on_result=finish)

    def cut(self, on: Bools) -> None:
        """Makes the cuts that a priced commitment still lacks."""
        run, state = self._run, self._state
        exposure = state.hedging.exposures.get(self._window.key(on))
        kinds = [KINDS[name] for name in run.settings.cut_kinds]
        if exposure is None or exposure.value == 0 or run.case.risk.weight == 0:
            return
        if all(kind.needs_neighbours for kind in kinds):
            kinds.insert(0, KINDS["no-good"])  # it stands in until the neighbours are known
        if run.settings.cuts is None and run.settings.method == "default" and is_slow_to_clear(run.case):
            # Thousands of neighbours would be cleared for a cut that switching any two small units escapes.
            kinds = [kind for kind in kinds if not kind.needs_neighbours]
        for kind in kinds:
            if (mark := self._mark(kind.name, on, float(exposure.by_hour.sum()))) in self._cuts_begun:
                continue
            self._cuts_begun.add(mark)
            state.certified &= kind.holds(self._window, run.work.flow)
            if kind.needs_neighbours:
                self._solve_neighbours(kind, on, exposure)
            else:
                state.hedging.cuts.append(ExposureCut(kind.name, on[self._window.key_hours], exposure.by_hour))
        for name in run.hooks.cuts:
            if (mark := self._mark(PREFIX + name, on, float(exposure.by_hour.sum()))) not in self._cuts_begun:
                self._cuts_begun.add(mark)
                self._ask_user(name, on, exposure)

    def _ask_user(self, name: str, on: Bools, exposure: Exposure) -> None:
        run, state = self._run, self._state

        def enter(cut: ExposureCut | None) -> None:
            self._urgent_cuts_out -= 1
            if cut:
                state.hedging.users_cuts[name] = mark_of(run.hooks.cuts[name])
                state.hedging.cuts.append(cut)
            self._answer_master()

        assert state.best is not None
        self._urgent_cuts_out += 1
        best = state.best.schedule.on
        run.submit(make_users_cut, name, on, exposure, best, priority=URGENT, on_result=enter)

    def _solve_neighbours(self, kind: CutKind, on: Bools, exposure: Exposure) -> None:
        run, least = self._run, list[float]()
        batches = flip_batches(run.work, on, run.pool.size)
        # A single rank has no other time for them, since one solve of a waiting master may close the gap.
        is_urgent = run.pool.size == 1 and self._awaited_by_master is not None
        self._urgent_cuts_out += is_urgent

        def gather(flips: int, result: tuple[float, int]) -> None:
            least.append(result[0])
            self._incumbents.take(Found(dcopfs=result[1], neighbours=flips))
            if len(least) == len(batches):
                cut = ExposureCut(kind.name, on[self._window.key_hours], exposure.by_hour, min(least))
                self._state.hedging.cuts.append(cut)
                self._urgent_cuts_out -= is_urgent
                self._answer_master()

        priority = URGENT if is_urgent else Priority.NEIGHBOURS
        for batch in batches:
            run.submit(least_neighbour, on, exposure, batch, priority=priority, on_result=partial(gather, len(batch)))
