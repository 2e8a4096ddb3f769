"""An LP over many periods that stays inside HiGHS and is solved thousands of times with only its bounds changed.

Most of its columns never come near the margin, and most of its rows never bind. So HiGHS holds only a *working set*,
and the other columns rest at a bound. After each run, broken rows and columns that would gain join the set. When none
is left, the solution is optimal for the whole LP, so earlier solves decide only how long that takes.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import coo_array, csr_array

from ..case import Bools, Floats, Ints
from ..errors import RiskScucError
from .highs import add_columns, add_rows, new_highs, run_lp
from .model import LinearModel

AT_BOUND = 1e-6
TOLERANCE = 1e-7  # HiGHS's own, for bounds and for reduced costs
REACH = 1e5  # the longest move, over the shift that causes it
SMALL_LP_COLUMNS = 2_000  # up to here, choosing among the columns costs more than it saves
NEW_COLUMNS = 50  # that a period may gain in a solve's first round; each round doubles that
NEW_ROWS = 4  # of the block, that a period may gain in a round
SPARE_ROWS = 8  # of the block, for each period, that may be in the working set without binding
NEARBY_PERIODS = 2  # before and after, in which a column or row joins too
FIRST_PRUNING = 3  # solves; the first has no prices to go by, and takes in far too much
PRUNING_INTERVAL = 64
MAX_STARTS = 256
MUCH_NEARER = 0.5  # a stored basis pays for itself at this share of the distance to the latest solve
STEEPEST_EDGE = 2  # HiGHS's code for that choice of pivots
_Status = highspy.HighsBasisStatus
_STATUSES = np.array([_Status.kLower, _Status.kUpper, _Status.kBasic], dtype=object)
BASIC = 2  # its place there; the others' are whether a variable is at its upper bound


class NoSolution(RiskScucError):
    pass


class PeriodMatrix:
    """A sparse matrix, whose first columns are [period, column], and below it a dense block that every period repeats.

    The block runs over one period's columns and then over *slack* columns. In the whole matrix, each of its rows and
    slack columns comes once for each period, so the block can grow and nothing is renumbered.
    """

    def __init__(self, sparse: csr_array, shape: tuple[int, int]) -> None:
        self.sparse, self._transposed = sparse, sparse.T
        self.periods, self.width = shape
        self.block = np.zeros((0, self.width))

    def times(self, x: Floats) -> Floats:
        periods, width, own = self.periods, self.width, self.sparse.shape[1]
        repeated = self.block[:, :width] @ x[: periods * width].reshape(periods, width).T
        repeated += self.block[:, width:] @ x[own:].reshape(-1, periods)
        return np.concatenate([self.sparse @ x[:own], repeated.ravel()])

    def reduced_costs(self, cost: Floats, duals: Floats) -> Floats:
        (rows, own), width, reduced = self.sparse.shape, self.width, cost.copy()
        repeated = duals[rows:].reshape(-1, self.periods)
        reduced[:own] -= self._transposed @ duals[:rows]
        reduced[: self.periods * width] -= (repeated.T @ self.block[:, :width]).ravel()
        reduced[own:] -= (self.block[:, width:].T @ repeated).ravel()
        return reduced

    def part(self, rows: Ints, columns: Ints) -> coo_array:
        """The entries of these rows and columns, in the order given."""
        own_rows, own = self.sparse.shape
        above, below = np.flatnonzero(rows < own_rows), np.flatnonzero(rows >= own_rows)
        left = np.flatnonzero(columns < own)
        entries = self.sparse[rows[above]][:, columns[left]].tocoo() if len(above) else coo_array((1, 1))

        period, place = np.divmod(columns, self.width)
        slack, period[columns >= own] = np.divmod(columns[columns >= own] - own, self.periods)
        place[columns >= own] = self.width + slack
        period[(columns >= self.periods * self.width) & (columns < own)] = -1  # they are in no period
        block_row, row_period = np.divmod(rows[below] - own_rows, self.periods)
        row, column = np.nonzero(row_period[:, None] == period)

        weights = np.append(entries.data, self.block[block_row[row], place[column]])
        places = np.append(above[entries.row], below[row]), np.append(left[entries.col], column)
        kept = weights != 0
        return coo_array((weights[kept], (places[0][kept], places[1][kept])), shape=(len(rows), len(columns)))


class _Start(NamedTuple):
    """An optimal basis, in a form that is small and outlasts the LP's growth."""

    key: Floats
    basic_columns: Ints
    columns_at_upper: np.ndarray  # packed bits
    binding_rows: Ints  # those that are not basic
    rows_at_upper: Bools  # of those


class _Held:
    """The columns, or the rows, that HiGHS holds: in its order, and with the bounds that it was last sent."""

    def __init__(self) -> None:
        self.places = np.zeros(0, dtype=np.int64)  # among the whole LP's columns, or rows
        self._lower, self._upper = np.zeros(0), np.zeros(0)

    def add(self, places: Ints, lower: Floats, upper: Floats) -> None:
        self.places = np.append(self.places, places)
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)

    def send(self, change_bounds: Any, lower: Floats, upper: Floats) -> None:
        changed = ((lower != self._lower) | (upper != self._upper)).nonzero()[0].astype(np.int32)
        if len(changed):
            change_bounds(len(changed), changed, lower[changed], upper[changed])
        self._lower, self._upper = lower, upper

    def keep(self, delete: Any, wanted: Bools) -> None:
        kept = wanted[self.places]
        delete(int((~kept).sum()), np.flatnonzero(~kept).astype(np.int32))
        self.places, self._lower, self._upper = self.places[kept], self._lower[kept], self._upper[kept]


class ResidentLp:
    """Write to `lower` and `upper` and solve. They, and other arrays unless stated, run over columns and then rows."""

    def __init__(self, model: LinearModel, shape: tuple[int, int], chains: Ints | None = None) -> None:
        """The model's first columns are [period, column], of that shape.

        `chains` holds [period, chain] rows of the model. Where one binds, those before and after it often do.
        """
        self.matrix = PeriodMatrix(model.matrix(), shape)
        self.rows, self.columns = model.shape
        self.cost = model.cost
        self.lower, self.upper = np.append(model.lower, model.row_lower), np.append(model.upper, model.row_upper)
        self._chains = np.zeros((0, 0), dtype=np.int64) if chains is None else chains
        self._highs: Any = new_highs(
            presolve="off", simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=STEEPEST_EDGE
        )
        self._held_columns, self._held_rows = _Held(), _Held()
        self._values, self._duals = np.zeros(len(self.lower)), np.zeros(self.rows)
        self._basic = np.arange(len(self.lower)) >= self.columns
        self._is_small = self.columns <= SMALL_LP_COLUMNS  # then all of it is in the working set
        self._working = np.full(len(self.lower), self._is_small)
        self._at_upper = self.cost < 0  # [column]: where it rests outside the working set
        self._used = np.zeros(len(self.lower), dtype=bool)  # columns that moved and rows that bound, since the pruning
        is_slack = np.isinf(model.upper) & (np.arange(self.columns) >= shape[0] * shape[1])
        self._has_slack = abs(self.matrix.sparse) @ is_slack > 0  # [row of the model]
        self._relief = np.zeros((0, 0))
        self._needed_columns = np.zeros(0, dtype=np.int64)
        self._starts: list[_Start] = []
        self._solves = 0

    def extend(self, block: Floats, slack_cost: Floats, relief: Bools) -> None:
        """Takes a block that has grown. New rows are free, and new slack columns run from 0 up.

        `relief` is [row, slack column]: those that let the row be met whatever the other columns do.
        """
        periods, at = self.matrix.periods, self.columns
        rows, columns = np.subtract(block.shape, self.matrix.block.shape) * periods

        def grown(values: np.ndarray, of_column: float, of_row: float) -> np.ndarray:
            new_columns, new_rows = np.full(columns, of_column, values.dtype), np.full(rows, of_row, values.dtype)
            return np.concatenate([values[:at], new_columns, values[at:], new_rows])

        self.lower, self.upper = grown(self.lower, 0.0, -np.inf), grown(self.upper, np.inf, np.inf)
        self._values, self._used = grown(self._values, 0.0, 0.0), grown(self._used, False, False)
        self._basic = grown(self._basic, False, True)
        self._working = grown(self._working, self._is_small, self._is_small or not len(self.matrix.block))
        self._at_upper = np.append(self._at_upper, np.zeros(columns, dtype=bool))
        self.matrix.block, self._relief = block, relief.astype(float)
        self.cost = np.append(self.cost[: self.matrix.sparse.shape[1]], slack_cost.repeat(periods))
        self.rows, self.columns = self.rows + int(rows), len(self.cost)
        self._list_needed_columns()

    def take_rows(self, excess: Floats) -> None:
        """Rows with an excess of 0 or more join the working set. Of the block's, which are dense, only the worst do."""
        own, working = self.matrix.sparse.shape[0], self._working[self.columns :]
        excess = np.where(working, -np.inf, excess)
        by_period = excess[own:].reshape(-1, self.matrix.periods)
        if len(by_period) > NEW_ROWS:
            by_period[by_period < np.partition(by_period, -NEW_ROWS, axis=0)[-NEW_ROWS]] = -np.inf
        working |= self._with_related_rows(excess >= 0)
        self._list_needed_columns()

    def solve(self, key: Floats) -> tuple[Floats, Floats]:
        """The values, and the rows' duals. It starts from the latest solve, or from one whose `key` was much nearer."""
        before, first_row = self._values, self.columns
        self._values = np.zeros(len(before))
        if self._is_small:
            self._sift(self.lower, self.upper)
            return self._values, self._duals
        self._solves += 1
        if self._solves % PRUNING_INTERVAL == FIRST_PRUNING:
            self._prune()
        if len(spare := self._surplus_rows()):
            self._working[first_row + spare] = False
            self._held_rows.keep(self._highs.deleteRows, self._working[first_row:])
        if self._starts:
            distance = abs(np.array([start.key for start in self._starts]) - key).sum(axis=1)
            nearest = int(distance.argmin())
            if distance[nearest] < MUCH_NEARER * distance[-1]:
                self._start_from(self._starts[nearest])
            if distance[nearest] == 0 or len(self._starts) == MAX_STARTS:
                del self._starts[nearest]
        x = self._values[:first_row]
        x[:] = np.where(self._at_upper, self.upper[:first_row], self.lower[:first_row])
        self._working[:first_row] |= np.isinf(x)
        self._sift(self.lower, self.upper)

        if self._solves > 1:
            self._used[:first_row] |= x != before[:first_row]
        self._used[first_row:] |= self._row_excess(self.lower, self.upper) >= -AT_BOUND
        basic, binding = np.flatnonzero(self._basic[:first_row]), np.flatnonzero(~self._basic[first_row:])
        self._starts.append(_Start(key, basic, np.packbits(self._at_upper), binding, self._duals[binding] < 0))
        return self._values, self._duals

    def steepest_duals(self, row_shift: Floats) -> Floats:
        """Of all duals that are optimal for the latest solve, those that make a shift of the rows' bounds cost most.

        They are the duals of the same LP over the directions in which the solution is free to move.
        """
        if self._basis_can_follow(row_shift):
            return self._duals
        values, at_upper = self._values, self._at_upper
        shift = np.concatenate([np.zeros(self.columns), row_shift])
        lower = np.where(values <= self.lower + AT_BOUND, shift, -np.inf)
        upper = np.where(values >= self.upper - AT_BOUND, shift, np.inf)
        self._values = np.zeros(len(values))
        try:
            self._sift(lower, upper)
        except RiskScucError:
            # A near tie, which was broken the wrong way within HiGHS's tolerance, is a direction of endless gain.
            reach = REACH * max(abs(row_shift).max(), 1.0)
            self._sift(np.maximum(lower, -reach), np.minimum(upper, reach))
        self._values, self._at_upper = values, at_upper
        return self._duals

    def _basis_can_follow(self, row_shift: Floats) -> bool:
        """Whether the basis stays feasible, and so optimal, as the rows' bounds begin to shift."""
        basic = self._basic.nonzero()[0]
        at_lower = basic[self._values[basic] <= self.lower[basic] + AT_BOUND]
        at_upper = basic[self._values[basic] >= self.upper[basic] - AT_BOUND]
        if not (len(at_lower) or len(at_upper)):
            return True
        of_binding_rows = (row_shift * ~self._basic[self.columns :])[self._held_rows.places]
        places, solved = self._highs.getBasicVariables()[1], self._highs.getBasisSolve(of_binding_rows)[1]
        moves = np.zeros(len(self.lower))
        moves[self._held_columns.places[places[places >= 0]]] = solved[places >= 0]
        moves[self.columns :] = self.matrix.times(moves[: self.columns]) - row_shift
        return bool((moves[at_lower] >= -TOLERANCE).all() and (moves[at_upper] <= TOLERANCE).all())

    def _sift(self, lower: Floats, upper: Floats) -> None:
        """Solves under these bounds. Columns outside the working set begin at the values that they have."""
        first_row, working, most_new = self.columns, self._working, NEW_COLUMNS
        while True:
            if not self._run(lower, upper):
                left_out = (lower[:first_row] < upper[:first_row]) & ~working[:first_row]
                if not left_out.any():
                    raise NoSolution("the real-time dispatch has no solution: phase shifters alone overload a line")
                working[:first_row] |= left_out
                continue
            if self._is_small:
                return
            self._values[first_row:] = self.matrix.times(self._values[:first_row])
            excess = self._row_excess(lower, upper) - TOLERANCE
            broken = (excess >= 0) & ~working[first_row:]
            gained = self._take_gaining_columns(lower[:first_row], upper[:first_row], most_new)
            if broken.any():
                self.take_rows(excess)
            elif not gained:
                return
            most_new *= 2

    def _take_gaining_columns(self, lower: Floats, upper: Floats, most: int) -> bool:
        """Those that gain the most in each period join the working set. False if none gains."""
        x, working = self._values[: self.columns], self._working[: self.columns]
        reduced = self.matrix.reduced_costs(self.cost, self._duals)
        would_rise, would_fall, can_fall = reduced < -TOLERANCE, reduced > TOLERANCE, x > lower
        gaining = np.flatnonzero(((would_rise & (x < upper)) | (would_fall & can_fall)) & ~working)
        if not len(gaining):
            self._at_upper = would_rise | (can_fall & ~would_fall)
            return False
        period = gaining // self.matrix.width
        rank = np.arange(len(period)) - period.searchsorted(period)
        chosen = np.zeros(self.columns, dtype=bool)
        chosen[gaining[np.lexsort((-abs(reduced[gaining]), period))][rank < most]] = True
        working |= self._with_related_columns(chosen) & (lower < upper)
        return True

    def _run(self, lower: Floats, upper: Floats) -> bool:
        """Solves the working set, and takes in its values, duals and basis. False if it has no solution."""
        self._catch_up(lower, upper)
        highs, values, columns = self._highs, self._values, self._held_columns.places
        rows = self.columns + self._held_rows.places
        row_lower, row_upper = lower[rows], upper[rows]
        if not self._is_small:
            values[columns] = 0.0
            of_resting = self.matrix.times(values[: self.columns])[self._held_rows.places]
            row_lower, row_upper = row_lower - of_resting, row_upper - of_resting
        self._held_columns.send(highs.changeColsBounds, lower[columns], upper[columns])
        self._held_rows.send(highs.changeRowsBounds, row_lower, row_upper)
        if not run_lp(highs):
            return False
        solution, basic, places = highs.getSolution(), highs.getBasicVariables()[1], np.concatenate([columns, rows])
        values[places] = np.fromiter(solution.col_value + solution.row_value, float, len(places))
        self._duals = np.zeros(self.rows)
        self._duals[self._held_rows.places] = solution.row_dual
        self._basic[places] = False
        self._basic[places[np.where(basic >= 0, basic, len(columns) - 1 - basic)]] = True  # HiGHS numbers rows from -1
        return True

    def _catch_up(self, lower: Floats, upper: Floats) -> None:
        """Gives HiGHS what has joined the working set."""
        first_row, columns, rows, needed = self.columns, self._held_columns, self._held_rows, self._needed_columns
        if len(needed):
            self._working[needed] |= lower[needed] < upper[needed]
        if np.count_nonzero(self._working) == len(columns.places) + len(rows.places):
            return
        is_new = self._working.copy()
        is_new[columns.places] = is_new[first_row + rows.places] = False
        if len(new := np.flatnonzero(is_new[:first_row])):
            add_columns(self._highs, self.matrix.part(rows.places, new).tocsc(), self.cost[new], lower[new], upper[new])
            columns.add(new, lower[new], upper[new])
        if len(new := np.flatnonzero(is_new[first_row:])):
            bounds = lower[first_row + new], upper[first_row + new]
            add_rows(self._highs, self.matrix.part(new, columns.places).tocsr(), *bounds)
            rows.add(new, *bounds)

    def _start_from(self, start: _Start) -> None:
        first_row = self.columns
        self._at_upper = np.unpackbits(start.columns_at_upper, count=first_row).astype(bool)
        self._working[start.basic_columns] = True
        if not self._working[first_row:][start.binding_rows].all():
            self._working[first_row:][start.binding_rows] = True
            self._list_needed_columns()
        self._catch_up(self.lower, self.upper)
        status = np.full(len(self.lower), BASIC)
        status[:first_row] = self._at_upper
        status[start.basic_columns], status[first_row + start.binding_rows] = BASIC, start.rows_at_upper
        basis = highspy.HighsBasis()
        basis.col_status = _STATUSES[status[self._held_columns.places]].tolist()
        basis.row_status = _STATUSES[status[first_row + self._held_rows.places]].tolist()
        basis.valid, basis.alien = True, False
        self._highs.setBasis(basis)

    def _prune(self) -> None:
        """Drops what has been idle since the last time, and keeps the basis."""
        first_row, working, used = self.columns, self._working, self._used
        working[first_row:] &= self._with_related_rows(used[first_row:]) | ~self._basic[first_row:]
        self._list_needed_columns()
        wanted, needed = self._with_related_columns(used[:first_row]), self._needed_columns
        wanted[needed] = self.lower[needed] < self.upper[needed]
        working[:first_row] &= wanted | self._basic[:first_row]
        self._held_columns.keep(self._highs.deleteCols, working[:first_row])
        self._held_rows.keep(self._highs.deleteRows, working[first_row:])
        used[:] = False

    def _list_needed_columns(self) -> None:
        """With those of them that are not fixed, the working set has a solution if the whole LP has."""
        if self._is_small:
            return
        matrix, rows = self.matrix, self._working[self.columns :]
        (own_rows, own), needed = matrix.sparse.shape, np.zeros(self.columns, dtype=bool)
        needed[matrix.sparse[np.flatnonzero(rows[:own_rows] & ~self._has_slack)].indices] = True
        needed[matrix.periods * matrix.width : own] = True
        needed[own:] = (self._relief.T @ rows[own_rows:].reshape(-1, matrix.periods)).ravel() > 0
        self._needed_columns = np.flatnonzero(needed)

    def _surplus_rows(self) -> Ints:
        """The block's rows that HiGHS holds and that do not bind, once there are enough of them to slow it down."""
        rows = self._held_rows.places
        spare = rows[(rows >= self.matrix.sparse.shape[0]) & self._basic[self.columns + rows]]
        return spare if len(spare) > SPARE_ROWS * self.matrix.periods else spare[:0]

    def _row_excess(self, lower: Floats, upper: Floats) -> Floats:
        rows = slice(self.columns, None)
        return np.maximum(lower[rows] - self._values[rows], self._values[rows] - upper[rows])

    def _with_related_rows(self, rows: Bools) -> Bools:
        own, related = self.matrix.sparse.shape[0], np.append(rows, False)  # the last place stands for ABSENT
        related[self._chains] = _in_nearby_periods(related[self._chains])
        if not len(self._surplus_rows()):
            related[own:-1] = _in_nearby_periods(rows[own:].reshape(-1, self.matrix.periods).T).T.ravel()
        return related[:-1]

    def _with_related_columns(self, columns: Bools) -> Bools:
        in_periods = self.matrix.periods * self.matrix.width
        by_period = columns[:in_periods].reshape(self.matrix.periods, self.matrix.width)
        return np.append(_in_nearby_periods(by_period), columns[in_periods:])


def _in_nearby_periods(chosen: Bools) -> Bools:
    """[period, ...]"""
    wider = chosen.copy()
    for lag in range(1, NEARBY_PERIODS + 1):
        wider[lag:] |= chosen[:-lag]
        wider[:-lag] |= chosen[lag:]
    return wider
