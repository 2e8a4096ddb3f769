"""A linear or mixed-integer program written one row at a time."""

from collections import defaultdict
from math import inf

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


class Program:
    def __init__(self):
        self.columns, self.rows = [], []
        self.hour, self.scarce = 0, defaultdict(list)  # the variables of each (hour, kind) of scarcity

    def variable(self, low=0.0, high=inf, cost=0.0, integer=False):
        self.columns.append((low, high, cost, integer))
        return len(self.columns) - 1

    def lack(self, kind, high, cost):
        """A variable of scarcity, in the hour that is being written."""
        self.scarce[self.hour, kind].append(self.variable(0, high, cost))
        return len(self.columns) - 1

    def row(self, terms, low=-inf, high=inf):
        """`terms` are (variable, coefficient) pairs."""
        self.rows.append((terms, low, high))
        return len(self.rows) - 1

    def solve(self):
        """The least cost and a point that has it, or inf and None."""
        low, high, cost, integer = np.array(self.columns, float).T
        if (low > high).any():
            return inf, None
        found = _minimise(cost, low, high, LinearConstraint(*self._matrix()), integer)
        return (inf, None) if found is None else (found.fun, found.x)

    def best_duals(self, point, weights):
        """The optimal duals of the rows in `weights` {row: weight} that have the largest weighted sum.

        The optimal duals are those that price every column at its cost and are 0 wherever `point` leaves slack.
        """
        low, high, cost, _ = np.array(self.columns, float).T
        matrix, row_low, row_high = self._matrix()
        matrix = np.vstack([matrix, np.eye(len(cost))])
        at_low = matrix @ point < np.append(row_low, low) + 1e-7
        at_high = matrix @ point > np.append(row_high, high) - 1e-7
        gain = np.zeros(len(matrix))
        gain[list(weights)] = list(weights.values())
        priced = LinearConstraint(matrix.T, cost, cost)
        return _minimise(-gain, np.where(at_high, -inf, 0), np.where(at_low, inf, 0), priced).x[list(weights)]

    def _matrix(self):
        matrix = np.zeros((len(self.rows), len(self.columns)))
        for index, (terms, _, _) in enumerate(self.rows):
            for variable, coefficient in terms:
                matrix[index, variable] += coefficient
        return matrix, [row[1] for row in self.rows], [row[2] for row in self.rows]


def _minimise(cost, low, high, rows, integer=None):
    options = {"mip_rel_gap": 0, "presolve": False}
    found = milp(cost, integrality=integer, bounds=Bounds(low, high), constraints=rows, options=options)
    assert found.status in (0, 2), found.message
    return found if found.status == 0 else None
