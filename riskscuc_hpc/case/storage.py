"""Units that store energy."""

from dataclasses import dataclass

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
    one_way: Bools  # it may not charge and discharge in the same hour
    min_level_mwh: Floats  # the last hour's row includes the end level that is asked for
    max_level_mwh: Floats
    initial_level_mwh: Floats  # [unit]
    charge_efficiency: Floats
    discharge_efficiency: Floats
    loss_per_h: Floats  # a share of the level
    charge_cost_per_mwh: Floats
    discharge_cost_per_mwh: Floats
