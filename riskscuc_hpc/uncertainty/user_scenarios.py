"""The uncertainty set with the user's own scenarios beside it.

Each scenario has a further stressor, which is 1 at its point and 0 everywhere else. It is in no group and has no mode,
so whatever searches or samples the set leaves it at 0.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..case import Case, Floats, Ints, StressScenarios
from ..market import Realisation, exposed_load
from .modes import StressorGroup, Uncertainty


@dataclass(frozen=True)
class WithScenarios(Uncertainty):
    scenarios: StressScenarios
    least_renewable_change_mw: Floats  # [scenario, profiled unit], over the hours

    @classmethod
    def beside(cls, uncertainty: Uncertainty, scenarios: StressScenarios) -> "WithScenarios":
        count, changes = len(scenarios.names), scenarios.renewable_change_mw
        hours = changes.shape[0] // count
        least = [changes[first : first + hours].toarray().min(axis=0) for first in range(0, count * hours, hours)]
        load, renewable = (np.pad(mw, [(0, count), (0, 0)]) for mw in (uncertainty.load_mw, uncertainty.renewable_mw))
        parts: dict[str, Any] = vars(uncertainty) | {"load_mw": load, "renewable_mw": renewable}
        return cls(**parts, scenarios=scenarios, least_renewable_change_mw=np.array(least))

    def grid_from(self, points: Floats) -> Floats:
        """The [point, stressor] of the set, and then the scenarios."""
        count = len(self.scenarios.names)
        return np.vstack([np.pad(points, [(0, 0), (0, count)]), np.eye(len(self.load_mw))[-count:]])

    def renewable_change_mw(self, stressors: Floats) -> Floats:
        """For a scenario, each unit's least over the day, which is never above that of a critical hour."""
        own = stressors[..., -len(self.scenarios.names) :]
        in_set = super().renewable_change_mw(stressors)
        return np.where(own.any(axis=-1, keepdims=True), own @ self.least_renewable_change_mw, in_set)

    def scenario(self, case: Case, hours: Ints, stressors: Floats) -> Realisation:
        found = super().scenario(case, hours, stressors)
        own = np.broadcast_to(stressors, (len(hours), len(self.load_mw)))[:, -len(self.scenarios.names) :]
        periods, chosen = np.nonzero(own)
        if not len(periods):
            return found
        rows, load, available = chosen * case.hours + hours[periods], found.load_mw, found.available_mw
        forecast, expected = case.load_mw[hours[periods]], case.profiled.max_mw[hours[periods]]
        load[periods] = np.maximum(forecast + self.scenarios.load_change_mw[rows].toarray(), np.minimum(forecast, 0.0))
        change = self.scenarios.renewable_change_mw[rows].toarray()
        available[periods] = np.where(change != 0, np.clip(expected + change, 0.0, case.profiled.capacity_mw), expected)
        return Realisation(load, available, exposed_load(case, case.load_mw[hours], load))


def only_the_forecast(case: Case) -> Uncertainty:
    """The set of a case that has scenarios and no history."""
    groups = tuple(StressorGroup(name, slice(0, 0), 0.0, np.inf, np.zeros(0)) for name in ("load", "renewables"))
    buses, units = len(case.network.bus_names), len(case.profiled.names)
    return Uncertainty(groups, np.zeros((0, buses)), np.zeros((0, units)), np.zeros(buses), np.zeros(units))


def split_point(case: Case, point: Floats) -> tuple[Floats, str | None]:
    """The stressors of the set, and the scenario that the point is. Periods that differ have several."""
    if case.stress_scenarios is None:
        return point, None
    names = case.stress_scenarios.names
    own = point[..., -len(names) :].reshape(-1, len(names)).any(axis=0)
    return point[..., : -len(names)], ", ".join(names[place] for place in np.flatnonzero(own)) or None
