"""Changes to a commitment that keep to the units' minimum times, fixed states and daily starts."""

import numpy as np

from ...case import Bools, Case
from ...dayahead.unit_runs import keeps_unit_rules


def reach_h(case: Case) -> int:
    """How far from an hour the commitment may have to change for any unit to be switched in it."""
    units = case.thermal
    return int(np.maximum(units.min_up_h, units.min_down_h)[~units.must_run].max(initial=1))


def joined(case: Case, origin: Bools, changed: Bools, other: Bools) -> Bools:
    """`other`, with the changes from `origin` to `changed` for each unit that can take them."""
    both = np.where(changed != origin, changed, other)
    return np.where(keeps_unit_rules(case, both, np.arange(both.shape[1])), both, other)
