"""A run's two schedules side by side: what each costs, what consumers pay, and the hedge as units and as reserve."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, count, groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..algorithm.state import Candidate
from ..case import Case, Floats, ScenarioDays, Schedule
from ..dayahead.startups import switching_cost
from ..formats.limits import RESERVES
from ..market.bill import bought_beyond_forecast_mw
from ..network import PowerFlow
from ..parallel import Pool
from ..storage.fingerprint import scenario_days_fingerprint
from ..storage.result import RunResult, write_result_file
from ..storage.sheets import Sheet, commitment_sheet
from ..uncertainty.days import cvar, scenario_days_of
from ..uncertainty.outcomes import COST, EXPOSURE, UNMET, ByZone, figures_a_day, zones_of
from ..uncertainty.reserve_rule import SHORTFALL_SHARE
from .clearing import RealTime, Schedules, clear_waiting_days, without_series
from .settlement import DayAhead

RESERVES_FILE = "hedge_reserves.toml"
MOST_DAYS_PAST_A_TIME_LIMIT = 100
BY_DAY = ("operating_cost", "exposure", "consumer_bill", "unmet_load_mwh")
STATISTICS = ("median", "mean", "cvar", "worst")
DAY_AHEAD = ("day_ahead_cost", "day_ahead_bill", "unmet_load_mwh")
ZONE_HEADER = ("schedule", "zone", "day_ahead_bill", "mean_exposure", "mean_consumer_bill", "mean_unmet_load_mwh")
PREAMBLE = """\
# The hedge as reserve requirements, in MW for each hour. Paste them at the end of the case's manifest, and solve with
# --model deterministic. Each is all the spinning reserve that the hedged schedule has in that place, in the hours in
# which it commits more capacity there. Other units may meet them, so compare the result by `riskscuc replay` of the
# case as it was.
"""


class ScheduleCosts(NamedTuple):
    day_ahead: DayAhead
    # These two are None and empty where the scenario days have not been cleared.
    means: ByZone | None
    by_day: dict[str, Floats]  # under the names in BY_DAY

    @classmethod
    def of(cls, result: RunResult, flow: PowerFlow, candidate: Candidate) -> "ScheduleCosts":
        case, figures = result.case, candidate.day_figures
        day_ahead = DayAhead(case, flow, candidate.schedule)
        if figures is None or not has_day_figures(result):
            return cls(day_ahead, None, {})
        by_day = {
            "operating_cost": figures[:, COST] + switching_cost(case.thermal, candidate.schedule.on).sum(),
            "exposure": figures[:, EXPOSURE],
            "consumer_bill": day_ahead.bill + ByZone.of(figures).real_time_bill.sum(axis=1),
            "unmet_load_mwh": figures[:, UNMET],
        }
        return cls(day_ahead, ByZone.of(scenario_days_of(case).probability @ figures), by_day)


class Comparison(NamedTuple):
    """In each pair, the deterministic schedule's figure comes before the run's."""

    result: RunResult
    own: ScheduleCosts
    deterministic: ScheduleCosts

    @classmethod
    def of(cls, result: RunResult, flow: PowerFlow) -> "Comparison":
        return cls(result, *(ScheduleCosts.of(result, flow, one) for one in (result.best, result.deterministic)))

    @property
    def schedules(self) -> dict[str, ScheduleCosts]:
        return {self.result.settings.model: self.own, "deterministic": self.deterministic}

    def day_ahead_pair(self, figure: str) -> tuple[float, float]:
        before, after = (
            {
                "day_ahead_cost": one.schedule.cost,
                "day_ahead_bill": one.bill,
                "unmet_load_mwh": one.schedule.shed_mw.sum(),
            }
            for one in (self.deterministic.day_ahead, self.own.day_ahead)
        )
        return float(before[figure]), float(after[figure])

    def pair(self, figure: str, statistic: str = "mean") -> tuple[float, float]:
        """Over the scenario days. Each schedule has its own median and worst days."""
        probability = scenario_days_of(self.result.case).probability

        def summed_up(values: Floats) -> float:
            if statistic == "median":
                return float(np.quantile(values, 0.5, weights=probability, method="inverted_cdf"))
            if statistic == "cvar":
                return cvar(values, self.result.settings.beta, probability)
            return float(probability @ values if statistic == "mean" else values[probability > 0].max())

        return summed_up(self.deterministic.by_day[figure]), summed_up(self.own.by_day[figure])

    def sheets(self) -> dict[str, Sheet]:
        result = self.result
        pairs = {(figure, "forecast"): self.day_ahead_pair(figure) for figure in DAY_AHEAD}
        pairs |= {(figure, kind): self.pair(figure, kind) for figure in self.own.by_day for kind in STATISTICS}
        costs = [[*key, before, after, after - before] for key, (before, after) in pairs.items()]
        bills = [
            [name, *row]
            for name, one in self.schedules.items()
            for row in zone_rows(result.case, one.day_ahead, one.means)
        ]
        sheets = {
            "commitment_deterministic": commitment_sheet(result.case, result.deterministic.schedule.on),
            "decision_units": unit_changes(result),
            "decision_hedge": Hedge.of(result).sheet(),
            "decision_costs": Sheet(["figure", "day", "deterministic", "hedged", "change"], costs),
            "decision_bill": Sheet(ZONE_HEADER, bills),
        }
        if self.own.by_day:
            days = scenario_days_of(result.case)
            rows = (
                [name, day, *row]
                for name, one in self.schedules.items()
                for day, row in zip(days.names, np.column_stack([days.probability, *one.by_day.values()]).tolist())
            )
            sheets["decision_days"] = Sheet(["schedule", "day", "probability", *BY_DAY], rows)
        return sheets


def zone_rows(case: Case, day_ahead: DayAhead | None, means: ByZone | None) -> Iterator[list[Any]]:
    """Under `ZONE_HEADER`, less its first column."""
    for place, zone in enumerate(zones_of(case)[0]):
        bill = day_ahead.bill_by_zone[zone] if day_ahead else None
        if means is None:
            yield [zone, bill, None, None, None]
        else:
            whole_bill = None if bill is None else bill + means.real_time_bill[place]
            yield [zone, bill, means.exposure[place], whole_bill, means.unmet_load_mwh[place]]


def unit_changes(result: RunResult) -> Sheet:
    """A row for each unbroken span of hours, the largest units first."""
    units, zones = result.case.thermal, result.case.network.bus_zones
    change, rows = result.commitment.astype(int) - result.deterministic.schedule.on, []
    for label, sign in (("added", 1), ("removed", -1)):
        for unit in np.argsort(-units.pmax_mw, kind="stable"):
            edges = np.flatnonzero(np.diff(change[:, unit] == sign, prepend=False, append=False))
            about = [units.names[unit], zones[units.bus[unit]], label, float(units.pmax_mw[unit])]
            rows += [[*about, first, end - 1] for first, end in edges.reshape(-1, 2).tolist()]
    return Sheet(["unit", "zone", "change", "pmax_mw", "first_hour", "last_hour"], rows)


class ChangedUnit(NamedTuple):
    name: str
    zone: str
    change: str  # added or removed
    pmax_mw: float
    hours: list[int]


def changed_units(result: RunResult) -> list[ChangedUnit]:
    """Those added and then those removed, each with the most capacity times hours first."""
    units = [
        ChangedUnit(name, zone, change, mw, [hour for *_, first, last in spans for hour in range(first, last + 1)])
        for (name, zone, change, mw), spans in groupby(unit_changes(result).rows, lambda row: row[:4])
    ]
    return sorted(units, key=lambda one: (one.change, -one.pmax_mw * len(one.hours)))


def capacity_change_mw(result: RunResult) -> Floats:
    """[hour, unit]: committed capacity, less the deterministic schedule's."""
    change = result.commitment.astype(int) - result.deterministic.schedule.on
    return change * result.case.thermal.during(np.arange(result.case.hours)).max_mw


def spinning_mw(case: Case, schedule: Schedule) -> Floats:
    """[hour, unit]: what could count towards a new nested product, within the ramp-up, start and stop limits."""
    units, on, output_mw = case.thermal, schedule.on, schedule.thermal_mw
    was_on = np.vstack([np.where(units.initial_status_h == 0, on[0], units.initial_status_h > 0), on[:-1]])
    known_mw = np.where((units.initial_status_h == 0) | np.isnan(units.initial_mw), np.inf, units.initial_mw)
    most_mw = np.where(was_on, np.vstack([known_mw, output_mw[:-1]]) + units.ramp_up_mw_per_h, units.startup_limit_mw)
    most_mw = np.minimum(most_mw, units.during(np.arange(case.hours)).max_mw)
    most_mw[:-1] = np.where(on[1:], most_mw[:-1], np.minimum(most_mw[:-1], units.shutdown_limit_mw))
    apart = [not (product.nested or product.downward) for product in case.reserves]
    return on * np.maximum(most_mw - output_mw - schedule.reserve_mw[np.flatnonzero(apart)].sum(axis=0), 0.0)


@dataclass(frozen=True)
class Hedge:
    """Arrays are [hour, zone]."""

    case: Case
    zones: list[str]
    added_mw: Floats  # committed capacity, less the deterministic schedule's
    spinning_mw: Floats
    deterministic_spinning_mw: Floats

    @classmethod
    def of(cls, result: RunResult) -> "Hedge":
        case, own, other = result.case, result.best.schedule, result.deterministic.schedule
        zones, zone_of_bus = zones_of(case)
        in_zone = zone_of_bus[case.thermal.bus, None] == np.arange(len(zones))
        added_mw = capacity_change_mw(result)
        return cls(case, zones, *(mw @ in_zone for mw in (added_mw, spinning_mw(case, own), spinning_mw(case, other))))

    @property
    def requirement_mw(self) -> Floats:
        return _required_mw(self.added_mw, self.spinning_mw)

    @property
    def system_requirement_mw(self) -> Floats:
        """[hour]. Without it, a zone could meet its own by moving output to the others, and commit nothing."""
        return _required_mw(self.added_mw.max(axis=1), self.spinning_mw.sum(axis=1))

    def sheet(self) -> Sheet:
        names = ("added_mw", "spinning_mw", "deterministic_spinning_mw", "requirement_mw")
        return Sheet.by_hour_and("zone", self.case.times, self.zones, **{name: getattr(self, name) for name in names})

    def toml(self) -> str:
        import tomli_w  # a worker has no use for it

        case, by_zone = self.case, self.requirement_mw.T
        products: list[tuple[str, Floats, dict[str, list[str]]]] = [("hedge", self.system_requirement_mw, {})]
        for place in np.argsort(-by_zone.sum(axis=1), kind="stable") if len(self.zones) > 1 else ():
            zone = self.zones[place]
            units = [name for name, bus in zip(case.thermal.names, case.thermal.bus) if not case.network.bus_zones[bus]]
            where = {"zones": [zone]} if zone else {"units": units}
            products.append((f"hedge in {zone or 'no zone'}", by_zone[place], where))
        taken, price = {product.name for product in case.reserves}, SHORTFALL_SHARE * case.shed_cost_per_mwh
        tables = []
        for name, mw, where in products:
            if mw.any():
                free = next(one for one in chain([name], (f"{name} ({n})" for n in count(2))) if one not in taken)
                keys = {"name": free, **where, "nested": True, "shortfall_cost_per_mwh": price}
                tables.append("\n[[reserves]]\n" + tomli_w.dumps(keys | {"requirement_mw": mw.tolist()}))
        room = RESERVES - len(case.reserves)
        if len(tables) > room:
            left_out = f"# A case takes {RESERVES} products, so the {len(tables) - room} smallest are left out.\n"
            tables = [left_out, *tables[:room]]
        return PREAMBLE + "".join(tables)


def _required_mw(added_mw: Floats, spinning_mw: Floats) -> Floats:
    """Rounded down, so that the hedged schedule meets it."""
    return np.where(added_mw > 1e-6, np.floor(spinning_mw * 100 + 1e-6) / 100, 0.0)


def _is_cleared(case: Case, candidate: Candidate) -> bool:
    return candidate.day_figures is not None and candidate.day_figures.shape[1] == figures_a_day(case)


def has_day_figures(result: RunResult) -> bool:
    return _is_cleared(result.case, result.best) and _is_cleared(result.case, result.deterministic)


def has_time_for_days(result: RunResult) -> bool:
    """A run that has met its time limit should end, and not go on to clear a great many days."""
    count = len(scenario_days_of(result.case).names)
    return result.status != "time_limit" or count <= MOST_DAYS_PAST_A_TIME_LIMIT or has_day_figures(result)


def report_needs_days(result: RunResult) -> bool:
    """A run in the paper's market clears only days that the user has stated."""
    days = result.case.scenario_days
    if days is None or result.settings.model == "deterministic":
        return False
    return (days.are_stated or result.case.has_full_market) and has_time_for_days(result)


def has_days_of(result: RunResult, case: Case) -> bool:
    return bool(case.scenario_days) and scenario_days_fingerprint(case) == scenario_days_fingerprint(result.case)


def with_day_figures(result: RunResult, pool: Pool) -> RunResult:
    if has_day_figures(result):
        return result
    before, after = both_cleared(result, scenario_days_of(result.case), pool)
    deterministic = replace(result.deterministic, day_figures=before)
    return replace(result, best=replace(result.best, day_figures=after), deterministic=deterministic)


def both_cleared(result: RunResult, days: ScenarioDays, pool: Pool) -> tuple[Floats, Floats]:
    """[day, figure] of the deterministic schedule and of the run's."""
    case, both = without_series(result.case), [result.deterministic, result.best]
    # A reserve rule may buy other load than the deterministic schedule does, with the same commitment.
    bought_mw = [bought_beyond_forecast_mw(case, one.schedule).toarray() for one in both]
    is_same = np.array_equal(result.commitment, result.deterministic.schedule.on) and np.array_equal(*bought_mw)
    distinct = both[:1] if is_same else both
    found = RealTime.waiting(case, len(distinct), len(days.names))
    for figures, one in zip(found.figures, distinct):
        if days is result.case.scenario_days and _is_cleared(case, one):
            figures[:] = one.day_figures
    schedules = Schedules([case, case], [one.schedule.on for one in both], [one.schedule for one in both])
    clear_waiting_days(pool, schedules, days, found)
    return found.figures[0], found.figures[-1]


def keep_day_figures(result: RunResult, folder: Path, pool: Pool) -> RunResult:
    """For a caller that holds the folder's lock."""
    if not has_day_figures(result) and has_time_for_days(result):
        result = with_day_figures(result, pool)
        write_result_file(result, folder)
    return result
