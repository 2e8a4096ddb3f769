"""Several hours, cleared as a batch each.

Where the hours' own dispatches reach no ramp limit, they are optimal together, and their optimal prices are exactly
those of the joint LP. The caller sends the rest to that LP.
"""

import numpy as np

from ..case import Bools, Floats
from ..solvers.resident import AT_BOUND
from .batch import FEWEST, Batches, ScenarioSet
from .dcopf import Dcopf
from .rules import Reach, Window

LEAST_SHARE = 0.4  # of a batch that must stay clear of its ramps, or else the next batches are not tried
LONGEST_REST = 32  # batches that are then skipped
MOST_HOURS = 6  # over more, some ramp is nearly always reached, and the hours' scenario sets grow large


class HoursApart:
    def __init__(self, joint: Dcopf) -> None:
        units, flow = joint.case.thermal, joint.network.flow
        slowest = np.minimum(units.ramp_up_mw_per_h, units.ramp_down_mw_per_h)
        self._tied = np.flatnonzero((slowest < units.pmax_mw - units.pmin_mw) & joint.window.joined.any())
        self._hours = [Batches(Dcopf(Window(joint.case, [hour]), flow), self._tied) for hour in joint.hours]
        self._rest = self._resting = 0

    @staticmethod
    def can_clear(joint: Dcopf) -> bool:
        """Periods within an hour are tied too tightly, and so are adjacent hours by storage."""
        stores = joint.case.storage is not None and joint.window.joined.any()
        unit_rows = joint.reserves is not None and joint.reserves.has_unit_rows
        return 1 < len(joint.hours) <= MOST_HOURS and joint.step_h == 1 and not (stores or unit_rows or joint.daily)

    def worth_trying(self, dispatches: int) -> bool:
        if dispatches < FEWEST or not all(hour.suit for hour in self._hours):
            return False
        self._resting -= 1
        return self._resting < 0

    def clear(self, reach: Reach, chosen: list[ScenarioSet]) -> tuple[Floats, Bools]:
        """[dispatch, hour] exposures, and which rows hold. `reach` is [commitment, hour, unit]; each hour has a set."""
        exposure = np.zeros((max(len(reach.on), len(chosen[0])), len(self._hours)))
        output = np.zeros((*exposure.shape, len(self._tied)))
        for hour, (batches, scenarios) in enumerate(zip(self._hours, chosen)):
            every = reach._replace(rise_mw=None, fall_mw=None).at(slice(None), hour)
            if len(reach.on) == 1:
                exposure[:, hour], output[:, hour] = batches.clear(every, scenarios)
                continue
            # Neighbours differ in one hour, and many are alike in the others.
            states = np.hstack([np.ascontiguousarray(part).view(np.uint8) for part in every if part is not None])
            _, firsts, places = np.unique(states.view(f"V{states.shape[1]}")[:, 0], True, True)
            exposure[:, hour], output[:, hour] = (part[places] for part in batches.clear(every.at(firsts), scenarios))
        rise, fall = (np.inf if mw is None else mw[:, 1:, self._tied] for mw in (reach.rise_mw, reach.fall_mw))
        change = np.diff(output, axis=1)
        holds = np.asarray(((change < rise - AT_BOUND) & (change > AT_BOUND - fall)).all(axis=(1, 2)))
        self._rest = self._resting = 0 if holds.mean() >= LEAST_SHARE else min(2 * self._rest + 1, LONGEST_REST)
        return exposure, holds
