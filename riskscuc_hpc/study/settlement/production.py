"""What output costs, and what producers gain from real-time prices."""

from typing import NamedTuple

import numpy as np

from ...case import Bools, Case, Floats, Ints, Schedule, Thermal
from ...storage.outputs import joined_mw, output_mw, unit_buses, unit_kinds


class Segments(NamedTuple):
    """[period, thermal unit, segment]"""

    bottom_mw: Floats
    width_mw: Floats
    cost_per_mwh: Floats


def offered_segments(units: Thermal, hours: Ints, on: Bools) -> Segments:
    """Those of a unit that is off are a fast start's, which begin at 0 MW."""
    edges = units.pmin_mw[:, None] + np.pad(units.segment_mw.cumsum(axis=1), ((0, 0), (1, 0)))
    from_zero = np.maximum(edges, 0.0) * (np.arange(edges.shape[1]) > 0)
    edges = np.where(on[..., None], edges, from_zero)
    slopes = np.where(on[..., None], units.during(hours).segment_cost_per_mwh, units.fast_start_cost_per_mwh(hours))
    return Segments(edges[..., :-1], np.diff(edges), slopes)


def thermal_cost(units: Thermal, hours: Ints, on: Bools, thermal_mw: Floats) -> Floats:
    """[period, unit], in dollars an hour, without the starts and stops of the commitment."""
    bottom_mw, width_mw, slopes = offered_segments(units, hours, on)
    filled = np.clip(thermal_mw[..., None] - bottom_mw, 0, width_mw)
    return on * units.during(hours).cost_at_pmin_per_h + (filled * slopes).sum(axis=-1)


def production_cost(
    case: Case,
    hours: Ints,
    on: Bools,
    thermal_mw: Floats,
    profiled_mw: Floats,
    charge_mw: Floats | None,
    discharge_mw: Floats | None,
) -> Floats:
    """[period, unit], in dollars an hour."""
    parts = [thermal_cost(case.thermal, hours, on, thermal_mw), case.profiled.cost_per_mwh[hours] * profiled_mw]
    if (stores := case.storage) is not None:
        assert charge_mw is not None and discharge_mw is not None
        charging = stores.charge_cost_per_mwh[hours] * charge_mw
        parts.append(charging + stores.discharge_cost_per_mwh[hours] * discharge_mw)
    return np.hstack(parts)


def scheduled_cost(case: Case, schedule: Schedule, hours: Ints) -> Floats:
    """[one of `hours`, unit]"""
    charge_mw, discharge_mw = (None if mw is None else mw[hours] for mw in (schedule.charge_mw, schedule.discharge_mw))
    outputs = schedule.thermal_mw[hours], schedule.profiled_mw[hours]
    return production_cost(case, hours, schedule.on[hours], *outputs, charge_mw, discharge_mw)


def producer_surplus(
    case: Case,
    schedule: Schedule,
    hours: Ints,
    prices: Floats,
    thermal_mw: Floats,
    profiled_mw: Floats,
    charge_mw: Floats | None = None,
    discharge_mw: Floats | None = None,
) -> Floats:
    """[period, unit], in dollars an hour: the price times the change from day-ahead output, less the change in cost."""
    cost = production_cost(case, hours, schedule.on[hours], thermal_mw, profiled_mw, charge_mw, discharge_mw)
    extra_mw = joined_mw(thermal_mw, profiled_mw, charge_mw, discharge_mw) - output_mw(schedule)[hours]
    return (prices[:, unit_buses(case)] * extra_mw - cost + scheduled_cost(case, schedule, hours)) * produces(case)


def produces(case: Case) -> Bools:
    """[unit]: false for price-sensitive load."""
    return np.array([kind != "demand" for kind in unit_kinds(case)], dtype=bool)
