"""The LP relaxation of a Problem: whole if it is small, and otherwise through a core of the decisions."""

from dataclasses import dataclass

import numpy as np

from ..case import Bools, Floats
from ..solvers import ABSENT, Lp
from ..solvers.blockwise import SHARED
from ..solvers.reduction import Reduction
from .commitment import FRACTIONAL, and_adjacent_hours
from .price_search import ROUGH, SETTLED, WITH_RAMPS, WITHOUT_RAMPS, Mixture, PriceSearch
from .problem import Problem
from .runs import BestDays, Blocks, Response, Runs, Subproblems, full_load_cost
from .watch import Watch

LARGE_ROWS = 25_000  # once fixed decisions are taken out
CORE_GAP = 5e-5  # between the core's value and the bound, as a share
# A small first core has wild prices, which then make it far larger. So it takes the decisions that these shifts of each
# unit's cost at full load would reverse, until it has this share of all.
COST_SHIFTS = (0.005, 0.01, 0.02, 0.04, 0.08)
CORE_SHARE = 0.04
RAMP_ROWS = 100_000  # in a smaller LP, the core takes in the ramps sooner than a search for prices does
RAMPS_MATTER = 3e-4  # if they lift the bound by this share, at prices that were found without them


@dataclass
class HeldDispatch:
    """Over the model's columns. Far from the margin a unit's output is the same at all likely prices."""

    x: Floats
    varied: Bools  # the columns that are left free, besides those of units in and next to the core's hours


@dataclass
class Restriction:
    """What a large problem is cut down to: a core of free decisions, and perhaps only the dispatch near the margin."""

    runs: Runs
    blocks: Blocks
    days: BestDays  # at the prices that chose the core
    on: Bools  # [hour, unit], which holds outside the core
    core: Bools
    dispatch: HeldDispatch | None = None

    @classmethod
    def around(cls, runs: Runs, blocks: Blocks, days: BestDays, mixture: Mixture) -> "Restriction":
        """Holds a mixture of days that keep to their ramps, wherever those days agree."""
        x, varied, columns = mixture.solution(), mixture.varied(), runs.problem.commitment.on
        on = x[columns] > 0.5
        core = and_adjacent_hours(varied[columns] | (abs(x[columns] - on) > FRACTIONAL))
        return cls(runs, blocks, days, on, core, HeldDispatch(x, varied))

    def widen(self) -> bool:
        """Doubles the core, with the decisions that it would cost their units least to reverse. False if it cannot."""
        held = self.days.held()
        regret = np.where(self.core, np.inf, np.where(self.on, held[0], held[1]) - self.days.value)
        cheapest = regret.argsort(axis=None, kind="stable")[: max(self.core.sum(), len(self.core))]
        added = cheapest[np.isfinite(regret.flat[cheapest])]
        self.core.flat[added] = True
        return len(added) > 0

    def admit(self, x: Floats) -> bool:
        """Frees what the units' days in `x` would change. False if that is nothing."""
        disputed = (abs(x[self.runs.problem.commitment.on] - self.on) > FRACTIONAL) & ~self.core
        grew = bool(disputed.any())
        if held := self.dispatch:
            moved = abs(x[: len(held.x)] - held.x) > FRACTIONAL
            grew |= bool((moved & self._held_columns(self.core)).any())
            held.varied |= moved
        self.core |= disputed
        return grew

    def _held_columns(self, free: Bools) -> Bools:
        assert self.dispatch
        varied, commitment = self.dispatch.varied, self.runs.problem.commitment
        unit, hour = self.blocks.unit[: len(varied)], self.blocks.hour[: len(varied)]
        held = ~varied & (unit != SHARED) & ~and_adjacent_hours(free)[hour, unit]
        for columns in (commitment.on, commitment.start, commitment.stop, self.runs.tier_columns):
            held[columns[columns != ABSENT]] = False
        return held

    def solve(self, prices: Floats, watch: Watch) -> tuple[Lp, Floats | None]:
        """The LP over what is free, begun at these prices, and its solution if it has one."""
        problem, blocks = self.runs.problem, self.blocks
        watch.check(f"solving the relaxation on a core of {self.core.sum():,} decisions")
        blocks.catch_up()
        with problem.model.trial_bounds():
            problem.commitment.restrict(self.on, ~self.core)
            self.hold_dispatch(self.core)
            lp = Lp(problem.model, keep_duals=True, should_stop=watch.should_stop)
            lp.start_from(blocks.as_duals(prices), blocks.row_unit, blocks.unit)
            x = problem.relax(lp, strengthen=True)
        blocks.catch_up()
        return lp, x

    def hold_dispatch(self, free: Bools) -> None:
        """Leaves room for the [hour, unit] decisions in `free` and in the core. Call it within `trial_bounds`."""
        if self.dispatch:
            model, start, tiers = self.blocks.model, self.runs.problem.commitment.start, self.runs.tier_columns
            columns = np.flatnonzero(self._held_columns(free | self.core))
            model.fix(columns, self.dispatch.x[columns])
            model.upper[tiers[model.upper[start[self.blocks.hour[tiers], self.blocks.unit[tiers]]] == 0]] = 0.0


@dataclass(frozen=True)
class Relaxed:
    lp: Lp
    x: Floats
    duals: Floats
    bound: float  # at the prices that `rise` is for
    rise: Floats
    held: Restriction | None = None  # what was fixed in the LP, if anything


@dataclass(frozen=True)
class Screen:
    """The part of a relaxation that other ranks need."""

    bound: float
    rise: Floats


def bound_rise(days: BestDays, counted: Floats) -> Floats:
    """[off or on, hour, unit]: how much the bound rises in that state. `counted` is each unit's part in the bound.

    A unit's best day under one more condition is a shortest path. That drops the ramps, so no rise is overstated.
    """
    return np.maximum(days.held() - counted, 0.0)


def relax(problem: Problem, watch: Watch) -> Relaxed | None:
    """None if there is no solution. Raises Stopped if the watch says so."""
    blocks, runs = Blocks(problem), Runs(problem)
    lp = Lp(problem.model, keep_duals=True, should_stop=watch.should_stop)
    if lp.size > LARGE_ROWS and (relaxed := Core(runs, blocks, lp.reduced, watch).solve()):
        return relaxed
    watch.check("solving the relaxation")
    if (x := problem.relax(lp, watch.prove, strengthen=True)) is None:
        return None
    blocks.catch_up()
    duals = lp.row_duals()
    cost = blocks.net_cost(duals[blocks.shared_rows])
    rise = bound_rise(BestDays(runs, cost), blocks.by_unit(cost * x))
    return Relaxed(lp, x, duals, float(problem.model.cost @ x), rise)


class Core:
    """Solves the relaxation with most decisions fixed, and frees those that the units' own LPs dispute at its prices.

    The core's own value bounds nothing. The bound is the Lagrangian one: what the units' own LPs reach at those prices.
    """

    def __init__(self, runs: Runs, blocks: Blocks, whole: Reduction, watch: Watch) -> None:
        self._runs, self._blocks, self._watch = runs, blocks, watch
        self._problem = runs.problem
        self._subproblems = Subproblems(runs, blocks, whole, watch.should_stop)
        self._is_very_large = len(whole.rows) > RAMP_ROWS

    def solve(self) -> Relaxed | None:
        """None if no core has a solution, which says nothing of the whole."""
        problem, blocks, watch = self._problem, self._blocks, self._watch
        if (found := self._first_core()) is None:
            return None
        held, best = found
        prices = blocks.allowed(best.prices)
        while True:
            lp, x = held.solve(prices, watch)
            duals = lp.row_duals() if x is not None else blocks.as_duals(prices)
            prices = blocks.prices_in(duals)
            value = np.inf if x is None else float(problem.model.cost[: len(x)] @ x)
            if x is not None and watch.wants_core(value, value - best.bound):
                prices = self._dive(lp, x, prices)
            watch.check("solving each unit's own LP")
            response = self._subproblems.with_ramps(prices)
            if response is None:
                return None
            watch.prove(response.bound)
            best = max(response, best, key=lambda one: one.bound)
            if x is None:
                held.admit(response.x)
                if not held.widen() and held.dispatch is None:
                    return None
                held.dispatch = None
            elif value - best.bound <= CORE_GAP * abs(value) or not held.admit(response.x):
                problem.duals = duals
                return Relaxed(lp, x, duals, best.bound, bound_rise(best.days, best.floor), held)
            elif watch.wants_core(value, value - best.bound):
                prices = self._dive(lp, x, prices)

    def _first_core(self) -> tuple[Restriction, Response] | None:
        """And the units' response at the best prices. These are found without ramps first, which is quick."""
        problem, blocks, watch, subproblems = self._problem, self._blocks, self._watch, self._subproblems
        watch.check(WITHOUT_RAMPS.doing)
        known = blocks.allowed(np.zeros(0)) if problem.duals is None else blocks.prices_in(problem.duals)
        if (first := subproblems.without_ramps(known)) is None:
            return None
        search = PriceSearch(subproblems, WITHOUT_RAMPS, first, watch)
        if self._is_very_large:
            if not search.settle(ROUGH, self._guess_if_hurried):
                return None
            if (ramped := subproblems.with_ramps(blocks.allowed(search.best.prices))) is None:
                return None
            watch.prove(ramped.bound)
            if ramped.bound - search.best.bound > RAMPS_MATTER * abs(ramped.bound):
                return self._core_with_ramps(ramped)
        if not search.settle(SETTLED, self._guess_if_hurried):
            return None
        best, mixed = search.best, search.mixture.solution()
        self._guess(mixed)
        on = best.days.commitment()
        core = abs(mixed[problem.commitment.on] - on) > FRACTIONAL
        for shift in COST_SHIFTS:
            if core.mean() < CORE_SHARE:
                core |= self._changed_by(shift, best, on)
        return Restriction(self._runs, blocks, best.days, on, core), best

    def _core_with_ramps(self, first: Response) -> tuple[Restriction, Response] | None:
        """This mixture keeps to the ramps, so most of its dispatch can be held too."""
        search = PriceSearch(self._subproblems, WITH_RAMPS, first, self._watch)
        if not search.settle(SETTLED, self._guess_if_hurried):
            return None
        self._guess(search.mixture.solution())
        return Restriction.around(self._runs, self._blocks, search.best.days, search.mixture), search.best

    def _dive(self, lp: Lp, x: Floats, prices: Floats) -> Floats:
        """Lets the caller dive from the core. Returns the prices, with 0 for any rows that this added."""
        self._watch.dive(lp, x)
        self._blocks.catch_up()
        return self._blocks.allowed(prices)

    def _guess_if_hurried(self, mixed: Floats) -> None:
        if self._watch.is_hurried():
            self._guess(mixed)

    def _guess(self, mixed: Floats) -> None:
        """The programmes know no ramps, so units start an hour early, unless that leaves too much output."""
        if not self._watch.tactic.guesses:
            return
        used = mixed[self._problem.commitment.on] > FRACTIONAL
        early = used.copy()
        early[:-1] |= used[1:]
        for wanted in (early, used):
            self._watch.check("pricing a first schedule")
            if self._watch.suggest(self._runs.nearest(wanted)):
                return

    def _changed_by(self, shift: float, at: Response, on: Bools) -> Bools:
        """The decisions that leave `on` if every hour on costs a little more or less than at those prices."""
        problem, changed = self._problem, np.zeros_like(on)
        for sign in (1, -1):
            shifted = at.days.cost.copy()
            shifted[problem.commitment.on] += sign * shift * abs(full_load_cost(problem.case.thermal))
            changed |= BestDays(self._runs, shifted).commitment() != on
        return changed
