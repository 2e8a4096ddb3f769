"""A schedule from the relaxation by warm LPs alone: round the clearest decisions, solve again, and repeat."""

from math import inf

import numpy as np

from ..case import Floats, Ints
from ..solvers import Lp
from .commitment import FRACTIONAL
from .problem import Problem
from .watch import Watch

LEAST_UNITS = 2  # in each step


def dive(problem: Problem, lp: Lp, x: Floats, watch: Watch, dear_step: float = inf) -> Floats | None:
    """From `lp` at its solution `x` to a whole commitment, or None at a dead end. The LP keeps what was fixed.

    A step that has no solution, or costs more than `dear_step`, is taken back and tried with half the units. A single
    unit is then tried both ways.
    """
    most_units = inf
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
        value, basis = _value(problem, x), lp.snapshot()
        # On comes first, since the LP can then turn other units off, and unmet load is dear.
        solved = _solve_with(problem, lp, columns, 1.0)
        if _value(problem, solved) - value >= dear_step:
            with_on = lp.snapshot()
            lp.return_to(basis)
            if count > 1:
                lp.set_bounds(columns, np.zeros(len(columns)), np.ones(len(columns)))
                most_units = count // 2
                continue
            off = _solve_with(problem, lp, columns, 0.0)
            if _value(problem, off) < _value(problem, solved):
                solved = off
            else:
                lp.fix(columns, 1.0)
                lp.return_to(with_on)
        if solved is None:
            return None
        x, most_units = solved, 2 * most_units


def _solve_with(problem: Problem, lp: Lp, columns: Ints, state: float) -> Floats | None:
    lp.fix(columns, state)
    return problem.relax(lp)


def _value(problem: Problem, x: Floats | None) -> float:
    return inf if x is None else float(problem.model.cost[: len(x)] @ x)
