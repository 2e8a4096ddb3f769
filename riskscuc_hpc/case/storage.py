"""Units that store energy."""

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats, Ints, ReadOnlyArrays


@dataclass(frozen=True, eq=False)
class Storage(ReadOnlyArrays):
    """Arrays run over [hour, unit] unless stated. Power is measured at the bus, and a level at the end of its hour:

    level = (1 - loss) * level before + charge_efficiency * charge - discharge / discharge_efficiency
    """

    names: tuple[str, ...]
    bus: Ints  # [unit]
    max_charge_mw: Floats
    max_discharge_mw: Floats
    min_charge_mw: Floats  # while it charges at all
    min_discharge_mw: Floats
    one_way: Bools  # it may not charge and discharge at once, nor day-ahead in the same hour
    min_level_mwh: Floats  # the last hour's row includes the end level that is asked for
    max_level_mwh: Floats
    initial_level_mwh: Floats  # [unit]
    charge_efficiency: Floats
    discharge_efficiency: Floats
    loss_per_h: Floats  # a share of the level
    charge_cost_per_mwh: Floats
    discharge_cost_per_mwh: Floats

    @property
    def discharge_displaced(self) -> Floats:
        """The MW of discharge that a MW of charging rules out, where a one-way unit shares a period between the two.

        So charge / most charge + discharge / most discharge <= 1, the convex hull of its two modes. Elsewhere it is 0.
        """
        takes_turns = self.one_way & (self.max_charge_mw > 0)
        return np.divide(self.max_discharge_mw, self.max_charge_mw, out=np.zeros(takes_turns.shape), where=takes_turns)

    @property
    def reserve_floor_mwh(self) -> Floats:
        """The least level that a call of reserve may leave. Like real time, a call may miss the end level."""
        floor = np.vstack([self.initial_level_mwh, self.min_level_mwh])
        floor[-1] = floor[-2:].min(axis=0)
        return floor[1:]
