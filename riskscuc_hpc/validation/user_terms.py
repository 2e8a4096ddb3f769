"""The constraints and costs that a user has added to the case."""

import numpy as np

from ..case import VARIABLES, Case, Floats, Schedule, Sums
from .commitment import Transitions
from .findings import SHOWN_PER_RULE, TOLERANCE_MW


def constraint_violations(case: Case, schedule: Schedule, changes: Transitions) -> list[str]:
    """A sum may be off by what the tolerance of its heaviest variable makes."""
    if case.constraints is None:
        return []
    sums, lower, upper = case.constraints.sums, case.constraints.lower, case.constraints.upper
    totals, slack = _totals(sums, schedule, changes), np.zeros(len(sums.names))
    np.maximum.at(slack, sums.row, TOLERANCE_MW * abs(sums.weight))
    broken = np.flatnonzero((totals < lower - slack) | (totals > upper + slack))
    return [
        f"the constraint {sums.names[row]!r} comes to {totals[row]:.8g}, outside {lower[row]:.8g} to {upper[row]:.8g}"
        for row in broken[:SHOWN_PER_RULE]
    ]


def added_cost(case: Case, schedule: Schedule, changes: Transitions) -> float:
    return 0.0 if case.added_costs is None else float(_totals(case.added_costs, schedule, changes).sum())


def _totals(sums: Sums, schedule: Schedule, changes: Transitions) -> Floats:
    values = {
        "on": schedule.on,
        "start": changes.starts,
        "stop": changes.stops,
        "output": np.hstack([schedule.thermal_mw, schedule.profiled_mw]),
        "unmet_load": schedule.shed_mw,
        "charge": schedule.charge_mw,
        "discharge": schedule.discharge_mw,
        "level": schedule.level_mwh,
    }
    totals = np.zeros(len(sums.names))
    for variable in np.unique(sums.variable):
        own, table = sums.variable == variable, values[VARIABLES[variable]]
        assert table is not None
        np.add.at(totals, sums.row[own], sums.weight[own] * table[sums.hour[own], sums.item[own]])
    return totals
