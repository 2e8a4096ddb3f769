"""A schedule from the relaxation by warm LPs alone: round the clearest decisions, solve again, and repeat."""

from math import inf

import numpy as np

from ..case import Bools, Floats, Ints
from ..solvers import Lp
from ..solvers.lp import Snapshot
from .commitment import FRACTIONAL
from .problem import Problem
from .watch import Watch

STEP_SHARE = 0.6  # of the units that are still fractional
LEAST_UNITS = 2  # in each step
MOST_SUSPECTS = 3  # of a step that is taken back
SUSPECT_SHARE = 0.25  # of a dear step, for a unit to be blamed
CAREFUL_SHARE = 0.2  # of what is left of the allowance; a step that is that share of a dear one is never taken back


def dive(
    problem: Problem, lp: Lp, x: Floats, watch: Watch, dear_step: float = inf, allowance: float = 0.0
) -> Floats | None:
    """From `lp` at its solution `x` to a whole commitment, or None at a dead end. The LP keeps what was fixed.

    A step that has no solution, or costs more than `dear_step`, is taken back. The units that its duals blame are then
    tried both ways, one by one; if they blame none, half the units are tried. Steps must get cheaper as the dive uses
    up its `allowance`, the rise within which it would end the solve.
    """
    lp.solve()  # a caller's own trials may have left it at another value
    start, most_units, suspects = lp.snapshot(), inf, list[int]()
    ceiling = start.objective + allowance
    while True:
        on = x[problem.commitment.on]
        fractional = abs(on - on.round()) > FRACTIONAL
        if not fractional.any():
            return np.pad(x, (0, problem.model.shape[1] - len(x)))  # a step that was taken back may add columns
        watch.check(f"rounding the relaxation, with {fractional.sum():,} decisions to go")
        highest = np.where(fractional, on, 0.0).max(axis=0)
        undecided, suspects = np.count_nonzero(highest), [unit for unit in suspects if highest[unit]]
        count = int(min(max(LEAST_UNITS, np.ceil(STEP_SHARE * undecided)), undecided, most_units))
        chosen = np.isin(np.arange(len(highest)), suspects[:1] or np.argsort(-highest, kind="stable")[:count])
        rounded = fractional & chosen & (on >= np.minimum(highest, 0.5) - FRACTIONAL)
        columns, left = problem.commitment.on[rounded], ceiling - start.objective
        most_rise = min(dear_step, CAREFUL_SHARE * max(left, dear_step)) if left > 0 else dear_step
        # On comes first, since the LP can then turn other units off, and unmet load is dear.
        solved = None if suspects else _step(problem, lp, columns, 1.0, start, most_rise)
        if solved is None and chosen.sum() > 1:
            suspects = _blamed(problem, lp, rounded, on, SUSPECT_SHARE * most_rise)
            lp.return_to(start)
            lp.set_bounds(columns, np.zeros(len(columns)), np.ones(len(columns)))
            most_units = most_units if suspects else count // 2
            continue
        if solved is None and (solved := _cheaper_side(problem, lp, columns, start)) is None:
            return None
        x, start, most_units, suspects = solved, lp.snapshot(), 2 * most_units, suspects[1:]


def _step(problem: Problem, lp: Lp, columns: Ints, state: float, start: Snapshot, most_rise: float) -> Floats | None:
    """None if it has no solution or costs too much."""
    lp.fix(columns, state)
    return problem.relax(lp) if lp.rises_less_than(most_rise, start) else None


def _blamed(problem: Problem, lp: Lp, rounded: Bools, on: Floats, least_rise: float) -> list[int]:
    """The units whose rounding costs most at the duals where the LP gave up."""
    model = problem.model
    reduced_cost = (model.cost - lp.row_duals() @ model.matrix())[problem.commitment.on]
    rise = (np.maximum(reduced_cost, 0.0) * (1 - on) * rounded).sum(axis=0)
    return [unit for unit in np.argsort(-rise, kind="stable")[:MOST_SUSPECTS].tolist() if rise[unit] > least_rise]


def _cheaper_side(problem: Problem, lp: Lp, columns: Ints, start: Snapshot) -> Floats | None:
    """Off is tried only up to the cost of on, since it may shed load, which is slow to solve."""
    on = None if _step(problem, lp, columns, 1.0, start, inf) is None else lp.snapshot()
    lp.return_to(start)
    x = _step(problem, lp, columns, 0.0, start, on.objective - start.objective if on else inf)
    if x is not None or on is None:
        return x
    lp.return_to(on)
    return _step(problem, lp, columns, 1.0, start, inf)
