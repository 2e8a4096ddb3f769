"""A schedule from the relaxation by warm LPs alone: round the clearest decisions, solve again, and repeat."""

from math import inf

import numpy as np

from ..case import Floats, Ints
from ..solvers import Lp
from ..solvers.lp import Snapshot
from .commitment import FRACTIONAL
from .problem import Problem
from .watch import Watch

LEAST_UNITS = 2  # in each step


def dive(problem: Problem, lp: Lp, x: Floats, watch: Watch, dear_step: float = inf) -> Floats | None:
    """From `lp` at its solution `x` to a whole commitment, or None at a dead end. The LP keeps what was fixed.

    A step that has no solution, or costs more than `dear_step`, is taken back and tried with half the units. A single
    unit is then tried both ways.
    """
    lp.solve()  # a caller's own trials may have left it at another value
    start, most_units = lp.snapshot(), inf
    while True:
        on = x[problem.commitment.on]
        fractional = abs(on - on.round()) > FRACTIONAL
        if not fractional.any():
            return np.pad(x, (0, problem.model.shape[1] - len(x)))  # a step that was taken back may add columns
        watch.check(f"rounding the relaxation, with {fractional.sum():,} decisions to go")
        highest = np.where(fractional, on, 0.0).max(axis=0)
        undecided = np.count_nonzero(highest)
        count = int(min(max(LEAST_UNITS, np.ceil(watch.tactic.dive_share * undecided)), undecided, most_units))
        chosen = np.isin(np.arange(len(highest)), np.argsort(-highest, kind="stable")[:count])
        columns = problem.commitment.on[fractional & chosen & (on >= np.minimum(highest, 0.5) - FRACTIONAL)]
        # On comes first, since the LP can then turn other units off, and unmet load is dear.
        solved = _step(problem, lp, start, columns, 1.0, dear_step)
        if solved is None and count > 1:
            lp.set_bounds(columns, np.zeros(len(columns)), np.ones(len(columns)))
            most_units = count // 2
            continue
        if solved is None and (solved := _cheaper_side(problem, lp, start, columns)) is None:
            return None
        x, start, most_units = solved, lp.snapshot(), 2 * most_units


def _step(problem: Problem, lp: Lp, start: Snapshot, columns: Ints, state: float, most_rise: float) -> Floats | None:
    """None if it has no solution or costs too much. The LP is then back at the basis of `start`."""
    lp.fix(columns, state)
    if not lp.rises_less_than(most_rise, start) or (x := problem.relax(lp)) is None:
        lp.return_to(start)
        return None
    return x


def _cheaper_side(problem: Problem, lp: Lp, start: Snapshot, columns: Ints) -> Floats | None:
    if _step(problem, lp, start, columns, 0.0, inf) is None:
        return _step(problem, lp, start, columns, 1.0, inf)
    off = lp.snapshot()
    lp.return_to(start)
    if (x := _step(problem, lp, start, columns, 1.0, off.objective - start.objective)) is not None:
        return x
    lp.return_to(off)
    return _step(problem, lp, start, columns, 0.0, inf)
