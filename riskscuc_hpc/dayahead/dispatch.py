"""One dispatch of all units over the network, under a commitment that is still to be chosen."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..case import Case, Floats, Ints, day_starts
from ..network import INTACT, Limit, PowerFlow, limit_row
from ..solvers import ABSENT, LinearModel, Term
from .balance import Balance
from .commitment import Commitment, add_daily_limits
from .output import ThermalOutput
from .rules import DAY_AHEAD, DispatchRules
from .scarcity import Scarcity
from .storage_output import StorageOutput

OUTLET_MW = 1e-3  # the least that a line must take off a unit to be worth a row
Charge = Callable[[Sequence[Term]], None]


@dataclass(frozen=True)
class Conditions:
    """What a dispatch has to serve. Arrays have a row for each of `hours`."""

    hours: Ints
    load_mw: Floats
    available_mw: Floats  # of the profiled units
    shed_cost: float
    most: Scarcity | None = None  # by hour of the day
    rules: DispatchRules = DAY_AHEAD


def forecast(case: Case, hours: Iterable[int], most: Scarcity | None = None) -> Conditions:
    rows = np.array(sorted(hours), dtype=np.int64)
    return Conditions(rows, case.load_mw[rows], case.profiled.max_mw[rows], case.shed_cost_per_mwh, most)


class Dispatch:
    """`charge` is told of the cost of production, and `penalise` of unmet load, overloads and reserve shortfall."""

    def __init__(
        self,
        model: LinearModel,
        case: Case,
        flow: PowerFlow,
        commitment: Commitment,
        conditions: Conditions,
        charge: Charge,
        penalise: Charge,
    ) -> None:
        self._model, self._case, self._flow, self._limits_capped = model, case, flow, 0
        self.hours = hours = conditions.hours
        self._rules = rules = conditions.rules
        self.thermal = ThermalOutput(model, case, commitment, hours, rules)
        available, links = conditions.available_mw, case.network.dc_lines
        least = np.minimum(case.profiled.min_mw[hours], available)
        self.least_mw, self.available_mw = least, available
        self.profiled = model.add_columns(np.ones(available.shape), least, available)  # equations (8c) to (8e)
        self.dc_lines = model.add_columns(np.ones((len(hours), len(links.names))), links.min_mw, links.max_mw)
        self._production: list[Term] = [*self.thermal.cost, (self.profiled, case.profiled.cost_per_mwh[hours])]
        reserves = self.thermal.reserves
        self.storage = StorageOutput(model, case.storage, hours, rules, reserves.products) if case.storage else None
        self.storage_reserve = self.storage.reserve if self.storage else None
        if self.storage_reserve:
            self.storage_reserve.count_in(reserves.rows, 1.0)
        self._production += self.storage.cost if self.storage else []
        self.daily_energy_rows = self._limit_energy() if rules.has_daily_limits else []
        charge(self._production)
        for shortfall in [*self.thermal.shortfall_cost, *(self.storage.shortfall_cost if self.storage else ())]:
            penalise([shortfall])
        most, unlimited = conditions.most, np.full(len(hours), np.inf)
        if most:
            self._limit_shortfall(most.reserve_short_mw[:, hours])
        injections = [
            *self.thermal.injections(),
            (self.profiled, np.ones(len(case.profiled.bus)), case.profiled.bus),
            (self.dc_lines, np.ones(len(links.names)), links.to_bus),
            (self.dc_lines, -np.ones(len(links.names)), links.from_bus),
            *(self.storage.injections() if self.storage else ()),
        ]
        self.balance = Balance(
            model,
            flow,
            injections,
            conditions.load_mw,
            penalise,
            shed_cost=conditions.shed_cost,
            most_shed_mw=most.shed_mw[hours] if most else unlimited,
            most_overload_mw=most.overload_mw[hours] if most else unlimited,
            rules=rules,
        )

    def _limit_shortfall(self, most_mw: Floats) -> None:
        """For the first products, by [product, period]. Steps of shortfall fill in order, so bounds are enough."""
        upper = self._model.upper
        for (columns, _), left_mw in zip(self.thermal.reserves.shortfall_cost, most_mw.copy()):
            for step in columns.T:
                present = step != ABSENT
                upper[step[present]] = np.minimum(upper[step[present]], left_mw[present])
                limited = present & np.isfinite(left_mw)
                left_mw[limited] -= upper[step[limited]]

    def _limit_energy(self) -> list[Ints]:
        """Returns the [day, unit] rows of the thermal units, and of the profiled ones."""
        case, thermal = self._case, self.thermal
        days = day_starts(case.times)
        made: list[Term] = [(thermal.on, case.thermal.pmin_mw), (thermal.segments, 1)]
        return [
            add_daily_limits(
                self._model, "daily_energy", units.names, units.daily_energy_mwh, terms, self.hours, least, days
            )
            for units, terms, least in (
                (case.thermal, made, np.tile(np.minimum(case.thermal.pmin_mw, 0), (case.hours, 1))),
                (case.profiled, [(self.profiled, 1)], np.minimum(case.profiled.min_mw, 0)),
            )
        ]

    def report_costs(self, rows: Mapping[int, int], shed_cost: float) -> None:
        """Adds to the row of each of these hours what it would cost in real time, with unmet load at `shed_cost`.

        Reserve shortfall counts if real time holds reserves. Call it before monitoring a limit.
        """
        costs = [*self._production, *(self.thermal.shortfall_cost if self._case.hold_reserves else ())]
        row_of = {period: rows[hour] for period, hour in enumerate(self.hours.tolist()) if hour in rows}

        def charge(period: int, *terms: Term) -> None:
            if period in row_of:
                self._model.extend_row(row_of[period], terms)

        for period in row_of:
            charge(
                period, *((columns[period], np.broadcast_to(cost, columns.shape)[period]) for columns, cost in costs)
            )
            charge(period, (self.balance.unmet(np.arange(len(self.hours)) == period), shed_cost))
        self.balance.on_overload = charge
        self.balance.on_shedding = lambda period, columns: charge(period, (columns, shed_cost))
        self.balance.report_placed_shedding()

    def monitor(self, limits: Iterable[Limit]) -> None:
        """Takes those limits, given by hour of the day, that apply to this dispatch."""
        period = {int(hour): index for index, hour in enumerate(self.hours)}
        self.balance.monitor(
            Limit(period[limit.period], *limit[1:])
            for limit in sorted(limits)
            if limit.period in period and (self._rules.has_line_outages or limit.outage == INTACT)
        )

    def cap_output_behind_lines(self) -> bool:
        """Where a line lets out less than a unit can make, a fraction of the unit gets that fraction of the line.

        So the limit's row yields: factor * output - overload <= room * on. The room is what the limit leaves with
        every other injection at its most helpful. Returns whether the limits monitored since the last call gave any.
        With on = 1 the limit implies the row, and with on = 0 the output is 0, so no schedule is cut off.
        """
        case, balance, thermal, added = self._case, self.balance, self.thermal, False
        units, links = case.thermal, case.network.dc_lines
        for limit in list(balance.limits)[self._limits_capped :]:
            period, (factors, ceiling_mw) = limit.period, limit_row(self._flow, limit)
            weight = factors[units.bus]
            profiled = factors[case.profiled.bus] * np.array([self.least_mw[period], self.available_mw[period]])
            carried = (factors[links.to_bus] - factors[links.from_bus]) * np.array([links.min_mw, links.max_mw])
            made = weight * np.array([np.minimum(units.pmin_mw, 0), np.maximum(thermal.envelope.max_mw[period], 0)])
            least_mw = sum(ends.min(axis=0).sum() for ends in (made, profiled, carried))
            if case.storage and self.storage:
                rates = np.array([-self.storage.max_charge_mw[period], self.storage.max_discharge_mw[period]])
                least_mw += (factors[case.storage.bus] * rates).min(axis=0).sum()
            room_mw = ceiling_mw - least_mw - balance.least_flow_of_load(period, factors)
            for unit in np.flatnonzero((weight > 0) & ~units.must_run & (made[1] > room_mw + OUTLET_MW)):
                on = thermal.on[period, [unit]], weight[unit] * units.pmin_mw[unit] - room_mw
                overload = balance.overload(limit), -1
                self._model.add_row([on, (thermal.segments[period, unit], weight[unit]), overload], upper=0)
                added = True
        self._limits_capped = len(balance.limits)
        return added

    def monitored(self) -> set[Limit]:
        return {limit._replace(period=int(self.hours[limit.period])) for limit in self.balance.limits}
