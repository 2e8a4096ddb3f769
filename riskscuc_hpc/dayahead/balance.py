"""The network side of a dispatch: balance, unmet load, and line limits that are added once they are broken."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array

from ..case import Bools, Floats, Ints
from ..network import INTACT, Limit, PowerFlow, limit_row, overloaded
from ..network.limits import worst_excess
from ..solvers import ABSENT, LinearModel, Term
from ..solvers.model import values_of
from .rules import DispatchRules

LIMITS_PER_ROUND = 12  # for each period; the worst few usually relieve the rest
# A period gets bus angles if it breaks this many limits while this many are monitored.
CROWDED_BROKEN = 500
CROWDED_MONITORED = 2 * LIMITS_PER_ROUND
NEGLIGIBLE_MW = 1e-7
REACHED_MW = 1e-6


class Balance:
    """`injections` are ([period, k] columns, MW for each unit of a column, bus). `charge` is told of each new cost.

    Equation (5) is summed over each island, and (6) is a row of shift factors for each monitored limit.

    Unmet load at every bus would make each line row dense. So a period starts with one pooled column an island,
    which relieves every line as well as the best bus could. That is a relaxation, and exact while the column is zero;
    a period that uses it gets its true columns. Day-ahead, a bus sheds at most its load. Real time has the paper's
    unbounded slack at every bus (section 2.2), which caps its prices.
    """

    def __init__(
        self,
        model: LinearModel,
        flow: PowerFlow,
        injections: Sequence[tuple[Ints, Floats, Ints]],
        load_mw: Floats,
        charge: Callable[[Sequence[Term]], None],
        *,
        shed_cost: float,
        most_shed_mw: Floats,
        most_overload_mw: Floats,
        rules: DispatchRules,
    ) -> None:
        self._model, self._flow, self._load_mw, self._charge = model, flow, load_mw, charge
        self._shed_cost, self._outages = shed_cost, rules.has_line_outages
        self._columns, self._mw, self._bus = (np.concatenate(part, axis=-1) for part in zip(*injections))
        places = (np.arange(len(self._bus)), self._bus)
        self._to_buses = csr_array((self._mw, places), shape=(len(self._bus), load_mw.shape[1]))
        self._signs = np.array([1.0, -1.0] if rules.has_slack_at_every_bus else [1.0])  # unmet load, then surplus

        island_load = load_mw @ flow.in_island.T
        self._rows = model.add_rows(np.ones(island_load.shape), [], island_load, island_load, coupling=True)
        model.add_entries(self._rows[:, flow.island[self._bus]], self._columns, self._mw)
        self._most_shed_mw = np.where(
            rules.has_slack_at_every_bus, np.inf, np.maximum(load_mw, 0.0) * (most_shed_mw > 0)[:, None]
        )
        most_mw = np.repeat((self._most_shed_mw @ flow.in_island.T)[..., None], len(self._signs), axis=2)
        self._pooled = model.add_columns(most_mw > 0, 0.0, most_mw)
        model.add_entries(self._rows[..., None], self._pooled, self._signs)
        charge([(self._pooled, shed_cost)])
        self._may_overload = most_overload_mw > 0
        # Where any at all is allowed, a row holds the period's sum.
        self._shed_rows, self._overload_rows = (
            model.add_rows((mw > 0) & (mw < np.inf), [], upper=mw, coupling=True)
            for mw in (most_shed_mw, most_overload_mw)
        )
        model.add_entries(self._shed_rows[:, None], self._pooled[..., 0], 1.0)
        self._by_bus: dict[int, Ints] = {}  # period: [bus, sign] columns
        self._overload: dict[tuple[int, int], int] = {}  # (period, branch): column
        self._required: list[tuple[int, int, Floats]] = []  # period, row, and the weight of each sign of unmet load
        self._bus_rows: dict[int, Ints] = {}  # of each period that has bus angles
        self._flow_mw = np.zeros((len(load_mw), len(flow.max_mw)))  # of the last solution to be tightened
        self.may_use_angles = False
        self.limits: dict[Limit, int] = {}  # and the row of each
        self.on_overload: Callable[[int, Term], None] = lambda period, cost: None
        self.on_shedding: Callable[[int, Ints], None] = lambda period, columns: None

    def monitor(self, limits: Iterable[Limit]) -> None:
        model, flow = self._model, self._flow
        for limit in limits:
            if limit in self.limits:
                continue
            period = limit.period
            factors, ceiling = limit_row(flow, limit)
            terms: list[Term] = [(self._columns[period], self._mw * factors[self._bus])]
            island = flow.island_of(limit.branch)
            relief = factors[:, None] * self._signs
            sheds = (flow.island == island) & (self._most_shed_mw[period] > 0)
            if sheds.any():
                terms.append((self._pooled[period, island], relief[sheds].min(axis=0)))
            if period in self._by_bus:
                terms.append((self._by_bus[period], relief))
            if np.isfinite(flow.overload_cost_per_mwh[limit.branch]) and self._may_overload[period]:
                terms.append((self._soften(period, np.array([limit.branch])), -1.0))
            self.limits[limit] = model.add_row(terms, upper=ceiling + factors @ self._load_mw[period])

    def _soften(self, period: int, branches: Ints) -> Ints:
        """The overload columns of these soft lines, which are made at first need."""
        new = [int(branch) for branch in branches if (period, branch) not in self._overload]
        if new:
            cost = self._model.add_columns(np.ones(len(new))), self._flow.overload_cost_per_mwh[new]
            self._overload.update({(period, branch): int(column) for branch, column in zip(new, cost[0])})
            self._model.add_entries(self._overload_rows[period], cost[0], 1.0)
            self._charge([cost])
            self.on_overload(period, cost)
        return np.array([self._overload[period, branch] for branch in branches], dtype=np.int64)

    def _use_angles(self, period: int) -> None:
        flow = self._flow
        if period not in self._by_bus:
            self._place_shedding(period)
        soft = np.flatnonzero(
            np.isfinite(flow.overload_cost_per_mwh)
            & np.isfinite(np.minimum(flow.max_mw, -flow.min_mw))
            & self._may_overload[period]
        )
        overload = np.full(len(flow.max_mw), ABSENT)
        overload[soft] = self._soften(period, soft)
        rows = self._bus_rows[period] = add_angle_network(self._model, self._flow, self._load_mw[period], overload)
        self._model.add_entries(rows[self._bus], self._columns[period], self._mw)
        self._model.add_entries(rows[:, None], self._by_bus[period], self._signs)
        self._model.last_resort = np.append(self._model.last_resort, self._by_bus[period])

    def overload(self, limit: Limit) -> Ints:
        """The column by which a monitored limit may be passed, if it is soft."""
        return np.array([self._overload.get((limit.period, limit.branch), ABSENT)])

    def least_flow_of_load(self, period: int, factors: Floats) -> float:
        """The least that the load can add to a limit's row, with unmet load and surplus wherever they help."""
        relief = (factors[:, None] * self._signs).min(axis=1)
        return float(relief[relief < 0] @ self._most_shed_mw[period, relief < 0] - factors @ self._load_mw[period])

    def require(self, period: int, weights: Floats, supply: Sequence[Term], margin_mw: float) -> None:
        """Supply covers the weighted load and a margin. Unmet load counts as if it were at the most helpful bus."""
        relief = (weights[:, None] * self._signs).max(axis=0)
        unmet = (self._by_bus.get(period, self._pooled[period]), relief)
        row = self._model.add_row([*supply, unmet], lower=weights @ self._load_mw[period] + margin_mw)
        self._required.append((period, row, relief))

    def _place_shedding(self, period: int) -> None:
        model, flow = self._model, self._flow
        most_mw = np.repeat(self._most_shed_mw[period, :, None], len(self._signs), axis=1)
        columns = self._by_bus[period] = model.add_columns(most_mw > 0, 0.0, most_mw)
        self._charge([(columns, self._shed_cost)])
        self.on_shedding(period, columns)
        model.add_entries(self._shed_rows[period], columns[:, 0], 1.0)
        model.add_row([(self._pooled[period], 1)], upper=0)
        model.add_entries(self._rows[period, flow.island][:, None], columns, self._signs)
        for _, row, relief in filter(lambda required: required[0] == period, self._required):
            model.add_entries(row, columns, relief)
        for limit, row in self.limits.items():
            if limit.period == period:
                model.add_entries(row, columns, limit_row(flow, limit)[0][:, None] * self._signs)

    def hand_over(self, period: int, soft: Ints) -> tuple[Ints, Floats, Ints, Ints, Ints]:
        """Frees a period's balance, for a caller that writes one for each bus.

        Returns the injections' columns, MW and buses, the [bus, sign] columns of unmet load, and the lines' overloads.
        """
        if period not in self._by_bus:
            self._place_shedding(period)
        self._model.row_lower[self._rows[period]], self._model.row_upper[self._rows[period]] = -np.inf, np.inf
        return self._columns[period], self._mw, self._bus, self._by_bus[period], self._soften(period, soft)

    def shed_columns(self, period: int) -> Ints:
        """A period's unmet load by bus, for rows and costs that tell the buses apart."""
        if period not in self._by_bus:
            self._place_shedding(period)
        return self._by_bus[period][:, 0]

    def report_placed_shedding(self) -> None:
        """Tells `on_shedding` of the columns that came before it."""
        for period, columns in self._by_bus.items():
            self.on_shedding(period, columns)

    def unmet(self, periods: Bools) -> Ints:
        """The columns of unmet load that these periods start with. `on_shedding` is told of later ones."""
        return self._pooled[periods]

    def pooled_periods(self, x: Floats) -> Bools:
        return values_of(x, self._pooled).sum(axis=(1, 2)) > NEGLIGIBLE_MW

    def tighten(self, x: Floats) -> bool:
        """Adds what `x` shows to be missing. False means that `x` is feasible on the whole network."""
        x = np.pad(x, (0, self._model.shape[1] - len(x)))
        pooled = self.pooled_periods(x)
        allowance = np.zeros((len(pooled), len(self._flow.loop_flow_mw)))
        for place, column in self._overload.items():
            allowance[place] = x[column]
        allowance[pooled] = np.inf  # its flows mean nothing until the unmet load has a place
        self._flow_mw = self._flow.flows(values_of(x, self._columns) @ self._to_buses + self.shed_mw(x) - self._load_mw)
        broken = overloaded(self._flow, self._flow_mw, allowance, outages=self._outages)
        crowded = self._crowded(broken)
        for period in crowded:
            self._use_angles(period)
        taken: Counter[int] = Counter()
        for limit in broken:
            if limit.period not in crowded and limit not in self.limits and taken[limit.period] < LIMITS_PER_ROUND:
                taken[limit.period] += 1
                self.monitor([limit])
        unplaced = [int(period) for period in np.flatnonzero(pooled) if period not in self._by_bus]
        for period in unplaced:
            self._place_shedding(period)
        return bool(taken or unplaced or crowded)

    def _crowded(self, broken: Sequence[Limit]) -> list[int]:
        """The periods that break very many limits. One of many first gets a few rounds, which often relieve most."""
        if not self.may_use_angles:
            return []
        monitored = Counter(limit.period for limit in self.limits)
        least_monitored = CROWDED_MONITORED if len(self._load_mw) > 1 else 0
        return [
            period
            for period, count in Counter(limit.period for limit in broken if limit.outage == INTACT).items()
            if count > CROWDED_BROKEN and monitored[period] >= least_monitored and period not in self._bus_rows
        ]

    def shed_mw(self, x: Floats) -> Floats:
        shed = np.zeros(self._load_mw.shape)
        for period, columns in self._by_bus.items():
            shed[period] = values_of(x, columns) @ self._signs
        return shed

    def monitor_reached(self) -> bool:
        """Adds the limits that the last solution to be tightened reaches. One more MW might break them."""
        flow, flow_mw, known = self._flow, self._flow_mw, len(self.limits)
        for direction, room_mw in ((1, flow.max_mw - flow_mw), (-1, flow_mw - flow.min_mw)):
            places = np.argwhere(room_mw < REACHED_MW).tolist()
            self.monitor(Limit(period, path, direction) for period, path in places if period not in self._bus_rows)
        if self._outages and len(flow.network.outages):
            # A little more flow everywhere turns a limit that is reached after an outage into one that is broken.
            excess_mw, forward, outage = worst_excess(flow, flow_mw * (1 + 1e-9), outages=True)
            for period, path in np.argwhere((excess_mw > -REACHED_MW) & (outage != INTACT)).tolist():
                self.monitor([Limit(period, path, 1 if forward[period, path] else -1, int(outage[period, path]))])
        return len(self.limits) > known

    def unused_shedding(self, x: Floats) -> Ints:
        """The columns of unmet load in the periods that have none."""
        unused = [columns for columns in self._by_bus.values() if values_of(x, columns).sum() <= REACHED_MW]
        columns = np.concatenate([self._pooled, *unused], axis=None)
        return columns[columns != ABSENT]

    def priced_rows(self) -> Ints:
        """The rows whose duals make up the prices."""
        limits = np.array(list(self.limits.values()), dtype=np.int64)
        return np.concatenate([self._rows, limits, *self._bus_rows.values()], axis=None)

    def prices(self, duals: Floats) -> Floats:
        prices = duals[self._rows][:, self._flow.island]
        for limit, row in self.limits.items():
            if duals[row]:
                prices[limit.period] += duals[row] * limit_row(self._flow, limit)[0]
        for period, rows in self._bus_rows.items():
            prices[period] += values_of(duals, rows)
        return prices


def add_angle_network(model: LinearModel, flow: PowerFlow, load_mw: Floats, overload: Ints) -> Ints:
    """Equations (5) and (6) as the paper has them, which pays when too many lines bind for dense rows.

    Limits every rated path, but for its `overload` column. Returns each bus's row, for its injections to enter.
    A reference bus has no row, since its island's balance stands for it.
    """
    network = flow.network
    angles = model.add_columns(flow.not_reference, -np.inf)
    # In units that put the typical susceptance at 1, as the other entries are.
    flows = coo_array(flow.flow_of_angles / np.median(abs(network.susceptance_mw_per_rad)))
    leaving = coo_array(flow.incidence.T @ flows.tocsr()[: len(network.branch_names)])
    bus_rows = model.add_rows(flow.not_reference, [], load_mw, load_mw, coupling=True)
    model.add_entries(bus_rows[leaving.row], angles[leaving.col], -leaving.data)

    rated, soft = np.isfinite(flow.min_mw) | np.isfinite(flow.max_mw), overload != ABSENT
    lowest, highest = flow.min_mw - flow.loop_flow_mw, flow.max_mw - flow.loop_flow_mw
    forward = model.add_rows(rated, [(overload, -1)], np.where(soft, -np.inf, lowest), highest, coupling=True)
    back = model.add_rows(rated & soft, [(overload, 1)], lower=lowest, coupling=True)
    for rows in (forward, back):
        model.add_entries(rows[flows.row], angles[flows.col], flows.data)
    return bus_rows
