"""A price of unmet load, for the formats in which all load must be met."""

import numpy as np

from ...case import Floats, Thermal

# Shedding this much never saves a start.
LEAST_MWH = 1.0
SHARE_OF_PEAK = 2e-3


def price_above_starts(units: Thermal, load_mw: Floats) -> float:
    """In $/MWh. `load_mw` is [hour, bus]."""
    costs = units.during(np.arange(len(load_mw)))
    no_load = (costs.cost_at_pmin_per_h - costs.segment_cost_per_mwh[..., 0] * units.pmin_mw).max(axis=0, initial=0)
    run = units.startup_cost[:, -1] + units.shutdown_cost + no_load * np.minimum(units.min_up_h, len(load_mw))
    shed_mwh = max(LEAST_MWH, SHARE_OF_PEAK * float(load_mw.sum(axis=1).max()))
    return float(np.ceil(run[~units.must_run].max(initial=0) / shed_mwh))
