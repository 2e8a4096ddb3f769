"""Turns stress scenarios into the arrays that a case holds."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, vstack

from ..case import Case, StressScenarios
from .declarations import Scenario, title_of
from .values import Items, entries

NOT_RENEWABLE = ("fixed", "demand")


def scenarios_of(case: Case, given: Sequence[Scenario], problems: list[str]) -> StressScenarios | None:
    if not given:
        return None
    buses, units = Items("a bus", case.network.bus_names), Items("a renewable unit", case.profiled.names)
    for name, kind in zip(case.profiled.names, case.profiled.kinds):
        if kind in NOT_RENEWABLE:
            del units.positions[name]

    def changes(name: str, items: Items, width: int) -> csr_array:
        blocks = []
        for one in given:
            hour, item, mw = entries(getattr(one, name), items, case.hours, f"{title_of(one)}: {name}", problems)
            counts = np.isin(hour, case.critical_hours)
            blocks.append(csr_array((mw[counts], (hour[counts], item[counts])), shape=(case.hours, width)))
        return csr_array(vstack(blocks, format="csr"))

    return StressScenarios(
        tuple(one.name for one in given),
        changes("load_change_mw", buses, len(case.network.bus_names)),
        changes("renewable_change_mw", units, len(case.profiled.names)),
    )


def harmless(case: Case, scenarios: StressScenarios) -> list[str]:
    """The names of those that raise no load in a critical hour. Consumers pay only for load above the forecast."""
    rises = (scenarios.load_change_mw > 0).sum(axis=1).reshape(-1, case.hours).any(axis=1)
    return [name for name, has_rise in zip(scenarios.names, rises) if not has_rise]
