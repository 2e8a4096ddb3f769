"""A minimisation problem that is built from whole arrays and only ever grows, and the terms of its solve as a MIP."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..case import Bools, Floats, Ints

ABSENT = -1  # in place of a column or row index: there is no such column or row
Term = tuple[Ints, ArrayLike]  # columns and their coefficients, broadcast together
Block = tuple[str, int, Bools]  # a name, the first index, and where there are entries, by [hour] or [hour, unit]


def values_of(x: Floats, columns: Ints) -> Floats:
    return np.where(columns == ABSENT, 0.0, x[columns])


def flatten(terms: Sequence[Term]) -> tuple[Ints, Floats]:
    """The sum of all entries of all terms, as one sparse vector."""
    pairs = [np.broadcast_arrays(columns, np.asarray(weights, dtype=float)) for columns, weights in terms]
    columns = np.concatenate([pair[0].ravel() for pair in pairs])
    weights = np.concatenate([pair[1].ravel() for pair in pairs])
    return columns[columns != ABSENT], weights[columns != ABSENT]


class LinearModel:
    def __init__(self) -> None:
        self.cost = np.zeros(0)
        self.lower = np.zeros(0)
        self.upper = np.zeros(0)
        self.integer = np.zeros(0, dtype=bool)
        self.row_lower = np.zeros(0)
        self.row_upper = np.zeros(0)
        self.coupling = np.zeros(0, dtype=bool)  # rows that join several units; their duals are prices
        self.last_resort = np.zeros(0, dtype=np.int64)  # columns that are seldom above 0, such as unmet load
        self.named_columns: list[Block] = []
        self.named_rows: list[Block] = []
        self._stores: dict[str, np.ndarray] = {}
        self._entries: list[tuple[np.ndarray, np.ndarray, Floats]] = []
        self._matrix = csr_array((0, 0))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.row_lower), len(self.cost)

    def _extend(self, name: str, values: np.ndarray) -> None:
        """Appends to one of the arrays. Each is the head of a longer one, so that adding one row copies nothing."""
        array, store = getattr(self, name), self._stores.get(name)
        length = len(array) + len(values)
        if store is None or array.base is not store or len(store) < length:
            store = self._stores[name] = np.empty(length + length // 4, array.dtype)
            store[: len(array)] = array
        store[len(array) : length] = values
        setattr(self, name, store[:length])

    def add_columns(
        self,
        where: ArrayLike,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        integer: bool = False,
        name: str = "",
    ) -> Ints:
        """One column for each true entry of `where`. Returns their indices in its shape."""
        mask = np.asarray(where, dtype=bool)
        count = int(mask.sum())
        if name and count:
            self.named_columns.append((name, len(self.cost), mask))
        columns = np.full(mask.shape, ABSENT)
        columns[mask] = len(self.cost) + np.arange(count)
        self._extend("cost", np.zeros(count))
        self._extend("lower", np.broadcast_to(lower, mask.shape)[mask])
        self._extend("upper", np.broadcast_to(upper, mask.shape)[mask])
        self._extend("integer", np.full(count, integer))
        return columns

    def add_rows(
        self,
        where: ArrayLike,
        terms: Sequence[Term],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        coupling: bool = False,
        name: str = "",
    ) -> Ints:
        """One row for each true entry of `where`. A term with more axes than that is summed over the last ones."""
        mask = np.asarray(where, dtype=bool)
        count = int(mask.sum())
        if name and count:
            self.named_rows.append((name, len(self.row_lower), mask))
        rows = np.full(mask.shape, ABSENT)
        rows[mask] = len(self.row_lower) + np.arange(count)
        self._extend("row_lower", np.broadcast_to(lower, mask.shape)[mask])
        self._extend("row_upper", np.broadcast_to(upper, mask.shape)[mask])
        self._extend("coupling", np.full(count, coupling))
        for columns, weights in terms if count else ():
            self.add_entries(rows.reshape(rows.shape + (1,) * (columns.ndim - rows.ndim)), columns, weights)
        return rows

    def add_row(self, terms: Sequence[Term], lower: float = -np.inf, upper: float = np.inf) -> int:
        return int(self.add_rows(True, [flatten(terms)], lower, upper, coupling=True))

    def add_entries(self, rows: ArrayLike, columns: ArrayLike, weights: ArrayLike) -> None:
        row, column, weight = np.broadcast_arrays(rows, columns, np.asarray(weights, dtype=float))
        present = (row != ABSENT) & (column != ABSENT) & (weight != 0)
        self._entries.append((row[present].astype(np.int32), column[present].astype(np.int32), weight[present]))

    def extend_row(self, row: int, terms: Sequence[Term], scale: float = 1.0) -> None:
        columns, weights = flatten(terms)
        self.add_entries(row, columns, scale * weights)

    def add_cost(self, terms: Sequence[Term], scale: float = 1.0) -> None:
        columns, weights = flatten(terms)
        np.add.at(self.cost, columns, scale * weights)

    def fix(self, columns: Ints, values: ArrayLike) -> None:
        present = columns != ABSENT
        self.lower[columns[present]] = self.upper[columns[present]] = np.broadcast_to(values, columns.shape)[present]

    @contextmanager
    def trial_bounds(self) -> Iterator[None]:
        """Restores the bounds of today's columns on leaving. Rows and columns added meanwhile stay."""
        lower, upper = self.lower.copy(), self.upper.copy()
        try:
            yield
        finally:
            self.lower[: len(lower)], self.upper[: len(upper)] = lower, upper

    def admits(self, x: Floats, first_row: int) -> bool:
        """Whether `x` meets the rows from `first_row` on."""
        rows = self.matrix()[first_row:]
        activity, slack = rows @ x, 5e-6 + 1e-8 * (abs(rows) @ abs(x))
        return bool(
            (activity >= self.row_lower[first_row:] - slack).all()
            and (activity <= self.row_upper[first_row:] + slack).all()
        )

    def matrix(self) -> csr_array:
        self._matrix.resize(self.shape)
        if self._entries:
            rows, columns, weights = (np.concatenate(part) for part in zip(*self._entries))
            self._matrix = self._matrix + csr_array((weights, (rows, columns)), shape=self.shape)
            self._entries = []
        return self._matrix


@dataclass(frozen=True)
class MipOptions:
    gap: float
    start: Floats | None = None
    node_limit: int | None = None
    threads: int = 1
    counted: tuple[Ints, ...] = ()  # sets of binary columns, whose sums HiGHS may branch on too


@dataclass(frozen=True)
class MipHooks:
    # Sees each improving solution. Gurobi takes the rows it adds to the model as lazy constraints.
    on_solution: Callable[[Floats], None] = lambda x: None
    # Sees the bound now and then, and ends the solve by returning True.
    should_stop: Callable[[float], bool] = lambda bound: False


@dataclass(frozen=True)
class MipOutcome:
    status: Literal["solved", "infeasible", "stopped"]
    x: Floats | None = None
    bound: float = -np.inf
