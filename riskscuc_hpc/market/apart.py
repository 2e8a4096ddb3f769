"""Several critical hours, cleared as a batch each.

Where the hours' own dispatches reach no ramp limit, they are optimal together, and their optimal prices are exactly
those of the joint LP. The caller sends the rest to that LP.
"""

import numpy as np

from ..case import Bools, Floats
from ..solvers.resident import AT_BOUND
from .batch import FEWEST, Batches, Commitments, ScenarioSet
from .dcopf import Dcopf

LEAST_SHARE = 0.4  # of a batch that must stay clear of its ramps, or else the next batches are not tried
LONGEST_REST = 32
MOST_HOURS = 6  # over more, some ramp is nearly always reached, and the hours' scenario sets grow large


class HoursApart:
    def __init__(self, joint: Dcopf) -> None:
        self._steps = steps = joint.steps
        self._tied = np.flatnonzero((np.isfinite(steps.rise_mw) | np.isfinite(steps.fall_mw)).any(axis=0))
        hours = joint.hours[:, None]
        self._hours = [Batches(Dcopf(joint.case, joint.network.flow, hour), self._tied) for hour in hours]
        self._rest = self._resting = 0

    @staticmethod
    def can_clear(joint: Dcopf) -> bool:
        """Periods within an hour are tied too tightly, and so are adjacent hours by storage."""
        stores = joint.case.storage is not None and joint.steps.joined.any()
        unit_rows = joint.reserves is not None and joint.reserves.has_unit_rows
        return 1 < len(joint.hours) <= MOST_HOURS and joint.step_h == 1 and not stores and not unit_rows

    def worth_trying(self, dispatches: int) -> bool:
        if dispatches < FEWEST or not all(hour.suit for hour in self._hours):
            return False
        self._resting -= 1
        return self._resting < 0

    def clear(self, on: Bools, chosen: list[ScenarioSet]) -> tuple[Floats, Bools]:
        """[dispatch, hour] exposures, and which rows hold. `on` is [commitment, hour, unit]; each hour has a set."""
        starts, stops = self._steps.switches(on)
        exposure = np.zeros((max(len(on), len(chosen[0])), len(self._hours)))
        output = np.zeros((*exposure.shape, len(self._tied)))
        for hour, (batches, scenarios) in enumerate(zip(self._hours, chosen)):
            every = Commitments(
                on[:, hour], *(mask[:, hour] if mask[:, hour].any() else None for mask in (starts, stops))
            )
            if len(on) == 1:
                exposure[:, hour], output[:, hour] = batches.clear(every, scenarios)
                continue
            # Neighbours differ in one hour, and many are alike in the others.
            states = np.packbits(np.hstack([on[:, hour], starts[:, hour], stops[:, hour]]), axis=1)
            _, firsts, places = np.unique(states.view(f"V{states.shape[1]}")[:, 0], True, True)
            exposure[:, hour], output[:, hour] = (part[places] for part in batches.clear(every.rows(firsts), scenarios))
        rise, fall = (mw[..., self._tied] for mw in self._steps.allowed_mw(on))
        change = np.diff(output, axis=1)
        holds = np.asarray(((change < rise - AT_BOUND) & (change > AT_BOUND - fall)).all(axis=(1, 2)))
        self._rest = self._resting = 0 if holds.mean() >= LEAST_SHARE else min(2 * self._rest + 1, LONGEST_REST)
        return exposure, holds
