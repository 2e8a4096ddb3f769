"""What a schedule costs, overloads aside."""

import numpy as np

from ..case import Case, Schedule, Thermal
from .commitment import Transitions
from .limits import hourly_terms
from .reserves import shortfall_cost
from .storage_rules import storage_cost


def operating_cost(case: Case, schedule: Schedule, changes: Transitions) -> float:
    shortfalls = sum(shortfall_cost(product, held) for product, held in zip(case.reserves, schedule.reserve_mw))
    return float(
        _production_cost(case, schedule)
        + _switching_cost(case.thermal, changes)
        + (case.profiled.cost_per_mwh * schedule.profiled_mw).sum()
        + case.shed_cost_per_mwh * schedule.shed_mw.sum()
        + storage_cost(case.storage, schedule)
        + shortfalls
    )


def _production_cost(case: Case, schedule: Schedule) -> float:
    units, terms = case.thermal, hourly_terms(case)
    above_pmin = schedule.thermal_mw - units.pmin_mw * schedule.on
    segment_start = units.segment_mw.cumsum(axis=1) - units.segment_mw
    slopes = terms.segment_cost_per_mwh
    surcharges = np.maximum(above_pmin[:, :, None] - segment_start[:, 1:], 0.0) * np.diff(slopes)
    return float((terms.cost_at_pmin_per_h * schedule.on + above_pmin * slopes[..., 0]).sum() + surcharges.sum())


def _switching_cost(units: Thermal, changes: Transitions) -> float:
    hours, started = np.nonzero(changes.starts)
    reached = (units.startup_after_h[started] <= changes.held_h[hours, started][:, None]).sum(axis=1)
    starts = units.startup_cost[started, np.maximum(reached - 1, 0)].sum()
    return float(starts + (changes.stops * units.shutdown_cost).sum())
