"""Solves a Problem in rising order of effort: relaxation, rounding, then branch-and-bound."""

from abc import ABC, abstractmethod
from contextlib import suppress
from math import inf

import numpy as np

from ..case import Bools, Floats, Ints
from ..network import Limit
from ..solvers import Lp, MipHooks, MipOptions, MipOutcome, MipSolver, Stopped
from .alike import alike_decisions
from .commitment import FRACTIONAL
from .dive import dive
from .pricing import cheapest_dispatch, storage_with_modes
from .problem import Problem
from .relaxation import Relaxed, Screen, relax
from .watch import STEADY, Tactic, Watch

ROUNDING_NODES = 50
CORE_NODES = 1
WINDOW_NODES = 100
EARLY_DIVE = 0.5  # of the gap: a core this near its bound may hold a schedule that is good enough
DIVE_ROWS = 10_000  # a smaller LP is rounded as quickly, and better, by a MIP
# A dive takes back a step that costs more than both this share of the LP's value and this share of the gap.
DEAR_STEP = 2e-4
DEAR_SHARE = 0.2


class Goal(ABC):
    """What a minimisation works for. The model is a relaxation, so only the goal knows what a solution is worth."""

    incumbent: Bools | None = None

    @abstractmethod
    def offer(self, on: Bools, value: float) -> None:
        """A commitment, and the model's value for it."""

    @abstractmethod
    def enough(self) -> float:
        """The bound at which there is nothing left to prove."""

    @abstractmethod
    def cancelled(self) -> bool: ...

    def prove(self, bound: float) -> None:  # noqa: B027
        """A new lower bound."""

    def suggest(self, on: Bools) -> bool:
        """An early guess on a large problem, which may have no feasible dispatch. False asks for another."""
        return True

    def is_hurried(self) -> bool:
        """It wants a guess now, however poor."""
        return False

    def report(self, doing: str) -> None:  # noqa: B027
        """What the search is busy with. Called very often."""

    def worthwhile(self) -> float:
        """The value below which a schedule is worth looking for."""
        return self.enough()

    def known_limits(self) -> frozenset[Limit]:
        """Line limits that others have found to matter."""
        return frozenset()

    def allowance(self, value: float) -> float:
        """How far above the bound a schedule of that value may be, if such a schedule would end the solve."""
        return 0.0


class Minimiser:
    def __init__(self, problem: Problem, solver: MipSolver, goal: Goal, tactic: Tactic = STEADY) -> None:
        self._problem, self._solver, self._goal = problem, solver, goal
        self.bound = -inf
        self._relaxed: Relaxed | None = None
        self._dived: Lp | None = None
        self._watch = Watch(
            self._prove,
            goal.suggest,
            goal.report,
            lambda: self.done,
            self._wants_core,
            self._dive,
            goal.is_hurried,
            tactic,
        )

    @property
    def done(self) -> bool:
        return self.bound >= self._goal.enough() or self._goal.cancelled()

    def _prove(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self._goal.prove(bound)

    def relax(self) -> bool:
        """False if there is no solution. The other methods build on this one, and do nothing if it was cancelled."""
        self._problem.share_limits(self._goal.known_limits())
        self._relaxed = self._dived = None
        try:
            self._relaxed = relax(self._problem, self._watch)
        except Stopped:
            return True
        if self._relaxed is None:
            return False
        relaxed = self._relaxed.x[self._problem.commitment.on]
        self._rounded = relaxed > 0.5
        self._fractional = abs(relaxed - self._rounded) > FRACTIONAL
        return True

    @property
    def relaxed_solution(self) -> Floats | None:
        return self._relaxed.x if self._relaxed else None

    @property
    def screen(self) -> Screen | None:
        return Screen(self._relaxed.bound, self._relaxed.rise) if self._relaxed else None

    def _wants_core(self, value: float, excess: float) -> bool:
        return excess <= EARLY_DIVE * self._goal.allowance(value)

    def _dive(self, lp: Lp, x: Floats) -> Floats | None:
        on = x[self._problem.commitment.on]
        is_hard = (
            lp.size > DIVE_ROWS or np.count_nonzero(abs(on - on.round()) > FRACTIONAL) > self._watch.tactic.dives_above
        )
        if self.done or lp is self._dived or not is_hard:
            return None
        self._dived, value = lp, float(self._problem.model.cost[: len(x)] @ x)
        allowance = self._goal.allowance(value)
        dear_step = max(DEAR_STEP * abs(value), DEAR_SHARE * allowance)
        with suppress(Stopped):
            if (whole := dive(self._problem, lp, x, self._watch, dear_step, allowance)) is not None:
                self._offer(whole)
                return whole
        return None

    def _dive_wider(self, relaxed: Relaxed) -> None:
        """A dive on a core may have lacked the means to make up for a unit that it rounded."""
        if self.done or (held := relaxed.held) is None:
            return
        if not self._goal.allowance(relaxed.bound) and (not held.dispatch or relaxed.lp.size <= DIVE_ROWS):
            return  # such a dive would not end the solve
        with suppress(Stopped):
            held.widen()
            lp, x = held.solve(held.blocks.prices_in(relaxed.duals), self._watch)
            if x is not None:
                self._dive(lp, x)

    def round_off(self, gap: float, *, quickly: bool = False) -> MipOutcome:
        """Chooses among the fractional decisions alone. To be done `quickly`, it stops at a dive's schedule."""
        if (relaxed := self._relaxed) is None:
            return MipOutcome("stopped", None, self.bound)
        if (x := self._dive(relaxed.lp, relaxed.x)) is not None and (quickly or self.done):
            return MipOutcome("stopped", x, self.bound)
        if not self._counted():
            self._dive_wider(relaxed)
        return self._solve(self._rounded, ~self._fractional, gap, ROUNDING_NODES, cap=None)

    def search_core(self, gap: float) -> None:
        """Chooses among the core's decisions, if the problem is so large that `branch` is slow to find anything."""
        relaxed, incumbent = self._relaxed, self._goal.incumbent
        if relaxed and relaxed.held and relaxed.lp.size > DIVE_ROWS:
            free = relaxed.held.core if incumbent is None else relaxed.held.core | (incumbent != self._rounded)
            self._solve(self._rounded, ~free, gap, CORE_NODES, cap=None)

    def search_hours(self, hours: range, gap: float, most_rise: float) -> None:
        """Chooses the incumbent's decisions in these hours anew, but for those that would lift the bound that far."""
        if (relaxed := self._relaxed) and (incumbent := self._goal.incumbent) is not None:
            free = (relaxed.rise.max(axis=0) < most_rise) | self._fractional | (incumbent != self._rounded)
            free[: hours.start] = free[hours.stop :] = False
            self._solve(incumbent, ~free, gap, WINDOW_NODES, cap=None)

    def branch(self, gap: float, node_limit: int | None = None) -> MipOutcome:
        """The whole problem, less the decisions that alone would lift the bound to what is enough."""
        if (relaxed := self._relaxed) is None:
            return MipOutcome("stopped", None, self.bound)
        likely, rise = relaxed.rise[1] < relaxed.rise[0], relaxed.rise.max(axis=0)
        held = (relaxed.bound + rise >= self._goal.enough()) & ~self._fractional & (likely == self._rounded)
        if self._goal.incumbent is not None:
            held &= self._goal.incumbent == likely
        return self._solve(likely, held, gap, node_limit, cap=relaxed.bound + rise[held].min(initial=inf))

    def _solve(self, on: Bools, held: Bools, gap: float, node_limit: int | None, cap: float | None) -> MipOutcome:
        """`cap` bounds the schedules that `held` rules out. Without it the solver's bound proves nothing."""
        problem, model, goal = self._problem, self._problem.model, self._goal
        assert self._relaxed is not None
        free, counted = np.count_nonzero(~held), self._counted()

        def on_solution(x: Floats) -> None:
            # Early solutions shed load freely, and making room for that would slow every later solve.
            if problem.pools_shedding(x) or (self._solver.name == "gurobi" and problem.tighten(x)):
                return
            self._offer(x)

        def should_stop(bound: float) -> bool:
            goal.report(f"choosing among {free:,} decisions")
            if cap is not None:
                self._prove(min(bound, cap))
            return self.done or bound >= (goal.worthwhile() if cap is None else goal.enough())

        while not self.done:
            problem.share_limits(goal.known_limits())
            problem.add_capacity_rows(self._relaxed.duals)
            start = self._start(held, on, gap)
            with model.trial_bounds():
                problem.commitment.restrict(on, held)
                if cap is None and self._relaxed.held:
                    self._relaxed.held.hold_dispatch(~held)
                rows, columns = model.shape
                options = MipOptions(gap, start, node_limit, self._solver.threads, counted)
                outcome = self._solver.solve(model, options, MipHooks(on_solution, should_stop))
            if outcome.status == "infeasible":
                if options.start is not None and self._admits_incumbent():
                    break  # the solver is wrong, so it has proved nothing
                if cap is not None and cap < inf:
                    self._prove(cap)
                return outcome
            if outcome.x is not None:
                on_solution(outcome.x)  # solvers do not announce one that their presolve finds
            if should_stop(outcome.bound):
                break
            if outcome.x is not None:
                problem.tighten(outcome.x)
            if model.shape[1] == columns and (outcome.x is None or model.admits(outcome.x, first_row=rows)):
                return outcome
        return MipOutcome("stopped", None, self.bound)

    def _counted(self) -> tuple[Ints, ...]:
        return alike_decisions(self._problem) if self._watch.tactic.counts_units else ()

    def _offer(self, x: Floats) -> None:
        self._goal.offer(self._problem.commitment.read(x), float(self._problem.model.cost[: len(x)] @ x))

    def _admits_incumbent(self) -> bool:
        """A goal may know a schedule that this model bars, such as one that sheds load."""
        problem, incumbent = self._problem, self._goal.incumbent
        assert incumbent is not None
        with problem.model.trial_bounds():
            problem.commitment.restrict(incumbent, np.ones_like(incumbent))
            return Lp(problem.model).solve() is not None

    def _start(self, held: Bools, on: Bools, gap: float) -> Floats | None:
        """The incumbent with storage's modes, if it has some that suit this model."""
        problem, incumbent = self._problem, self._goal.incumbent
        if incumbent is None or (incumbent != on)[held].any():
            return None
        if not (stores := storage_with_modes(problem)):
            return problem.commitment.as_start(incumbent)
        with problem.model.trial_bounds(), suppress(Stopped):
            problem.commitment.restrict(incumbent, np.ones_like(incumbent))
            if (x := cheapest_dispatch(problem, self._goal.cancelled, gap)) is not None:
                start = problem.commitment.as_start(incumbent)
                for storage in stores:
                    start[storage.modes] = storage.modes_of(x)
                return start
        return None
