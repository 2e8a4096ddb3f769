"""What output costs, and what producers gain from real-time prices."""

import numpy as np

from ...case import Case, Floats, Ints, Schedule, Thermal


def cost_above_pmin(units: Thermal, output_mw: Floats) -> Floats:
    """[period, unit], in dollars an hour; 0 for a unit that is off."""
    bottom = units.pmin_mw[:, None] + units.segment_mw.cumsum(axis=1) - units.segment_mw
    return (np.clip(output_mw[..., None] - bottom, 0, units.segment_mw) * units.segment_cost_per_mwh).sum(axis=-1)


def producer_surplus(
    case: Case, schedule: Schedule, hours: Ints, prices: Floats, thermal_mw: Floats, profiled_mw: Floats
) -> Floats:
    """[period, unit], in dollars an hour: the price times the change from day-ahead output, less the change in cost."""
    units, others, planned = case.thermal, case.profiled, schedule.thermal_mw[hours]
    extra_cost = cost_above_pmin(units, thermal_mw) - cost_above_pmin(units, planned)
    margin = (prices[:, others.bus] - others.cost_per_mwh[hours]) * produces(case)[len(units.names) :]
    return np.hstack(
        [
            prices[:, units.bus] * (thermal_mw - planned) - extra_cost,
            margin * (profiled_mw - schedule.profiled_mw[hours]),
        ]
    )


def produces(case: Case) -> np.ndarray:
    """[unit], the thermal ones first: false for price-sensitive load."""
    return np.array([True] * len(case.thermal.names) + [kind != "demand" for kind in case.profiled.kinds], dtype=bool)
