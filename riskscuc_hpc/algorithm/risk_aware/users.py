"""A user's own search and cut. What their functions are given is public."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...case import Bools, Floats
from ...errors import InputError
from ...extensions.hooks import as_states, as_table, blamed_on
from ...network import Limit
from ...parallel import Link
from ...uncertainty import Exposure
from ..pricing import price_commitment
from ..run import BOUND_TOLERANCE, CENT
from ..state import Candidate, ExposureCut, RunState, key_of
from ..workspace import Workspace
from .cuts import falling_row
from .search import SearchPlan, Step

PREFIX = "user "  # of a cut's kind, so that no name meets one of ours
LARGEST = 1e14  # solvers refuse a weight that is much larger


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

    waits = False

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


@dataclass(frozen=True, eq=False)
class Priced:
    """What the user's function is given. All of it is public."""

    on: Bools  # [critical hour, thermal unit]
    exposure: float
    exposure_by_hour: Floats  # [critical hour], at the worst point
    unit_names: tuple[str, ...]  # of the thermal units
    critical_hours: tuple[int, ...]
    exposure_of: Callable[[ArrayLike], float]  # of another `on`, with the other hours as they are, on the grid so far


def make_users_cut(
    work: Workspace, link: Link, name: str, on: Bools, exposure: Exposure, best: Bools
) -> ExposureCut | None:
    """A row that is declared valid is tried at its own commitment and at the best one."""
    hook, case = link.own.cuts[name], work.case

    critical = list(case.critical_hours)

    def with_rows(rows: Bools) -> Bools:
        whole = on.copy()
        whole[critical] = rows
        return whole

    def exposure_of(other: ArrayLike) -> float:
        return work.adversary.exposure(with_rows(as_states(other, on[critical].shape, "critical hour"))).value

    priced = Priced(
        on[critical], exposure.value, exposure.by_hour.copy(), case.thermal.names, case.critical_hours, exposure_of
    )
    with blamed_on(hook):
        returned = hook.function(priced)
    if returned is None:
        return None
    constant, weights = _as_row(name, returned, on[critical].shape)
    for other in (on[critical], best[critical]) if hook.valid else ():
        if (claimed := constant + weights[other].sum()) > (true := exposure_of(other)) * (1 + BOUND_TOLERANCE) + CENT:
            raise InputError(
                f"the cut {name!r} is declared valid, but puts {claimed:,.2f} under an exposure of {true:,.2f}"
            )
    # The function sees only the critical hours, so its word covers no change in the others that bears on them.
    window, most = work.window, max(constant + np.maximum(weights, 0.0).sum(), 0.0)
    around = window.deciding(with_rows(np.ones_like(on[critical]))) | window.deciding(
        with_rows(np.zeros_like(on[critical]))
    )
    around[critical] = False
    constant, whole_day = falling_row(constant, on, most * around * hook.valid)
    whole_day[critical] = weights
    rows = window.key_hours
    return ExposureCut(PREFIX + name, on[rows], exposure.by_hour, row=np.append(constant, whole_day[rows]))


def _as_row(name: str, returned: Any, shape: tuple[int, ...]) -> tuple[float, Floats]:
    try:
        constant, weights = returned
        constant = float(constant)
    except (TypeError, ValueError):
        raise InputError(f"the cut {name!r} must return None or (constant, weights)") from None
    try:
        weights = as_table(weights, shape, "critical hour")
    except ValueError as error:
        raise InputError(f"the cut {name!r} gave a bad array of weights: {error}") from None
    if not (abs(np.append(constant, weights)) < LARGEST).all():
        raise InputError(f"the cut {name!r} gave a number that is not finite, or is beyond {LARGEST:g}")
    return constant, weights
