"""Solves the relaxation with most decisions fixed, and frees those that the units' own LPs dispute at its prices.

The core's own value bounds nothing. The bound is the Lagrangian one: what the units' own LPs reach at those prices.
"""

import numpy as np

from ...case import Bools, Floats
from ...solvers import Lp
from ...solvers.reduction import Reduction
from ..commitment import FRACTIONAL
from ..runs import BestDays, Runs, full_load_cost
from ..screening import Relaxed, bound_rise
from ..watch import Watch
from .blocks import Blocks
from .prices import ROUGH, SETTLED, WITH_RAMPS, WITHOUT_RAMPS, PriceSearch
from .restriction import Restriction
from .subproblems import Response, Subproblems

CORE_GAP = 5e-5  # between the core's value and the bound, as a share
COST_SHIFTS = (0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.5, 2.0)  # as shares of each unit's cost at full load
# The first core takes cost shifts until it has this share of the decisions, or has taken the widest one.
CORE_SHARE = 0.04
WIDEST_FIRST_SHIFT = 0.08
RAMP_ROWS = 100_000  # in a smaller LP, the core takes in the ramps sooner than a search for prices does
RAMPS_MATTER = 3e-4  # if they lift the bound by this share, at prices that were found without them


class Core:
    """Solves the relaxation with most decisions fixed, and frees those that the units' own LPs dispute at its prices.

    The core's own value bounds nothing. The bound is the Lagrangian one: what the units' own LPs reach at those prices.
    """

    def __init__(self, runs: Runs, blocks: Blocks, whole: Reduction, watch: Watch) -> None:
        self._runs, self._blocks, self._watch = runs, blocks, watch
        self._problem = runs.problem
        self._subproblems = Subproblems(runs, blocks, whole, watch.should_stop)
        self._is_very_large = len(whole.rows) > RAMP_ROWS
        self._shifts = list(COST_SHIFTS)  # those not yet used

    def solve(self) -> Relaxed | None:
        """None if no core has a solution, which says nothing of the whole."""
        problem, blocks, watch = self._problem, self._blocks, self._watch
        if (found := self._first_core()) is None:
            return None
        held, first = found
        best, prices = first, blocks.allowed(first.prices)
        while True:
            lp, x = held.solve(prices, watch)
            duals = lp.row_duals() if x is not None else blocks.as_duals(prices)
            prices = blocks.prices_in(duals)
            value = np.inf if x is None else float(problem.model.cost[: len(x)] @ x)
            if x is not None and watch.wants_core(value, value - best.bound):
                prices = self._dive(lp, x, prices)
            watch.check("solving each unit's own LP")
            response = self._subproblems.with_ramps(prices)
            if response is None or (x is None and not self._shifts):
                return None
            watch.prove(response.bound)
            best = max(response, best, key=lambda one: one.bound)
            if x is None:
                held.admit(response.x)
                held.core |= self._changed_by(self._shifts.pop(0), first, held.on)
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
        if not problem.monitored():  # on a network, the wider box would only break other lines
            search.end_trades()
        best, mixed = search.best, search.mixture.solution()
        if watch.tactic.guesses:
            self._guess(mixed)
        on = best.days.commitment()
        core = abs(mixed[problem.commitment.on] - on) > FRACTIONAL
        while self._shifts[0] <= WIDEST_FIRST_SHIFT and core.mean() < CORE_SHARE:
            core |= self._changed_by(self._shifts.pop(0), best, on)
        return Restriction(self._runs, blocks, best.days, on, core), best

    def _core_with_ramps(self, first: Response) -> tuple[Restriction, Response] | None:
        """This mixture keeps to the ramps, so most of its dispatch can be held too."""
        search = PriceSearch(self._subproblems, WITH_RAMPS, first, self._watch)
        if not search.settle(SETTLED, self._guess_if_hurried):
            return None
        if self._watch.tactic.guesses:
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
