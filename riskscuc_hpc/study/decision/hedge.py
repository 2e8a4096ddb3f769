"""The units that a schedule adds and removes, and the same hedge as spinning reserve by zone and hour."""

from dataclasses import dataclass
from itertools import count, groupby
from typing import NamedTuple

import numpy as np

from ...case import Case, Floats, Schedule
from ...formats.limits import RESERVES
from ...storage.result import RunResult
from ...storage.sheets import Sheet
from ...uncertainty.outcomes import zones_of
from ...uncertainty.reserve_rule import SHORTFALL_SHARE

PREAMBLE = """\
# The hedge as reserve requirements, in MW for each hour. Paste them at the end of the case's manifest, and solve with
# --model deterministic. Each is all the spinning reserve that the hedged schedule has in that place, in the hours in
# which it commits more capacity there. Other units may meet them, so compare the result by `riskscuc replay` of the
# case as it was.
"""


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
                free = next(one for n in count(1) if (one := name + f" ({n})" * (n > 1)) not in taken)
                keys = {"name": free, **where, "nested": True, "shortfall_cost_per_mwh": price}
                tables.append("\n[[reserves]]\n" + tomli_w.dumps(keys | {"requirement_mw": mw.tolist()}))
        room = RESERVES - len(case.reserves)
        left_out = f"# A case takes {RESERVES} products, so the {len(tables) - room} smallest are left out.\n"
        return PREAMBLE + left_out * (len(tables) > room) + "".join(tables[:room])


def _required_mw(added_mw: Floats, spinning_mw: Floats) -> Floats:
    """Rounded down, so that the hedged schedule meets it."""
    return np.where(added_mw > 1e-6, np.floor(spinning_mw * 100 + 1e-6) / 100, 0.0)
