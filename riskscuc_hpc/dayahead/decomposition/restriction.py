"""What a large problem is cut down to: a core of free decisions, and perhaps only the dispatch near the margin."""

from dataclasses import dataclass

import numpy as np

from ...case import Bools, Floats
from ...solvers import ABSENT, Lp
from ...solvers.blockwise import SHARED
from ..commitment import FRACTIONAL, and_adjacent_hours
from ..runs import BestDays, Runs
from ..watch import Watch
from .blocks import Blocks
from .mixture import Mixture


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

    def widen(self) -> None:
        """Doubles the core, with the decisions that it would cost their units least to reverse."""
        held = self.days.held()
        regret = np.where(self.core, np.inf, np.where(self.on, held[0], held[1]) - self.days.value)
        cheapest = regret.argsort(axis=None, kind="stable")[: self.core.sum()]
        self.core.flat[cheapest[np.isfinite(regret.flat[cheapest])]] = True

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
