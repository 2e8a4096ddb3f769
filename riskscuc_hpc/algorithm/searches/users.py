"""A user's search: it proposes commitments, and each is priced like any other."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...case import Bools, Floats
from ...errors import InputError
from ...extensions.hooks import as_states, blamed_on
from ...network import Limit
from ...parallel import Link
from ..state import Candidate, RunState, key_of
from ..tasks.pricing import price_commitment
from ..workspace import Workspace
from .search import SearchPlan, Step


@dataclass(frozen=True, eq=False)
class Best:
    """What the user's function is given. All of it is public."""

    commitment: Bools  # [hour, thermal unit]
    dispatch_mw: Floats  # [hour, unit]
    prices_per_mwh: Floats  # [hour, bus]
    objective: float
    day_ahead_cost: float
    exposure: float
    unit_names: tuple[str, ...]  # the thermal units first
    critical_hours: tuple[int, ...]
    exposure_of: Callable[[ArrayLike], float]  # of a commitment, on the grid so far


class UsersSearch(SearchPlan):
    """Its turn on the schedule that hedging begins with is `first_step`, which the run waits for."""

    def __init__(self, name: str, work: Workspace, state: RunState, ranks: int) -> None:
        super().__init__(work, state, ranks)
        self._name, self._first = name, self.best.schedule

    def first_step(self) -> Step:
        return self._step(f"{self.best.objective:.4f}")

    def steps(self, incumbent: str) -> Iterator[Step]:
        if self.best.schedule is not self._first:
            yield self._step(incumbent)

    def _step(self, incumbent: str) -> Step:
        return Step(
            f"user {self._name} {incumbent}", [(run_users_search, self._name, self.best, set(self.state.limits))]
        )


def run_users_search(work: Workspace, link: Link, name: str, best: Candidate, limits: set[Limit]) -> None:
    search, start, seen = link.own.searches[name], best.schedule.on, {key_of(best.schedule.on)}
    is_free = np.isin(np.arange(work.case.hours), work.case.free_hours)[:, None]

    def proposals() -> Iterator[Any]:
        found = search.function(_as_given(work, best))
        if found is not None:
            yield from [found] if isinstance(found, np.ndarray) and found.ndim == 2 else found

    waiting, end = proposals(), object()
    while not link.cancelled:
        with blamed_on(search):
            proposal = next(waiting, end)
        if proposal is end:
            return
        try:
            on = np.where(is_free, as_states(proposal, start.shape, "hour"), start)
        except ValueError as error:
            raise InputError(f"the search {name!r} gave a bad commitment: {error}") from None
        if key_of(on) not in seen:
            seen.add(key_of(on))
            link.tell(price_commitment(work, link, on, limits))


def _as_given(work: Workspace, best: Candidate) -> Best:
    assert best.exposure is not None
    case, schedule = work.case, best.schedule
    return Best(
        schedule.on.copy(),
        np.hstack([schedule.thermal_mw, schedule.profiled_mw]),
        schedule.prices_per_mwh.copy(),
        best.objective,
        schedule.cost,
        best.exposure.value,
        case.thermal.names + case.profiled.names,
        case.critical_hours,
        lambda on: work.adversary.exposure(as_states(on, schedule.on.shape, "hour")).value,
    )
