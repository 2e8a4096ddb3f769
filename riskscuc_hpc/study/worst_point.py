"""What happens at a schedule's worst grid point, in the period in which consumers pay most."""

from dataclasses import dataclass

import numpy as np

from ..algorithm.state import Candidate
from ..algorithm.workspace import Workspace
from ..case import Bools, Case, Floats
from .congestion import Binding, binding_limits
from .flows import path_flows

SAME_MW, SAME_PRICE = 1e-4, 1e-4


@dataclass(frozen=True)
class WorstPoint:
    hour: int
    minute: int
    periods: int  # how many there are, of which this is the dearest
    exposure: float  # in this period
    load_change_mw: Floats  # [bus]
    available_change_mw: Floats  # [profiled unit]
    exposed_mw: Floats  # [bus]
    prices_per_mwh: Floats  # [bus]
    shed_mw: Floats  # [bus]; surplus is negative
    marginal: Bools  # [unit], the thermal ones first: those whose cost, at their output, is the price at their bus
    binding: list[Binding]  # those with a price


def worst_point(work: Workspace, candidate: Candidate) -> WorstPoint | None:
    """None where no point of the grid costs consumers anything."""
    if candidate.exposure is None or candidate.exposure.value <= 0:
        return None
    case, adversary, point = work.case, work.adversary, candidate.exposure.point
    dcopf, scenario = adversary.dcopf, adversary.scenario(point)
    clearing = adversary.clear(work.critical(candidate.schedule.on), point)
    period = int(clearing.exposure.round(6).argmax())
    hour, now = int(dcopf.hours[period]), slice(period, period + 1)
    thermal_mw, profiled_mw, dc_line_mw, shed_mw = (
        read(clearing)[now] for read in (dcopf.thermal_mw, dcopf.profiled_mw, dcopf.dc_line_mw, dcopf.shed_mw)
    )
    flow_mw = path_flows(
        case, work.flow, scenario.load_mw[now] - shed_mw, np.hstack([thermal_mw, profiled_mw]), dc_line_mw
    )
    binding = binding_limits(work.flow, flow_mw, dc_line_mw, clearing.prices_per_mwh[now], outages=False)
    prices, available_mw, others = clearing.prices_per_mwh[period], scenario.available_mw[period], case.profiled
    can_move = available_mw > others.min_mw[hour] + SAME_MW
    return WorstPoint(
        hour=hour,
        minute=round(60 * dcopf.step_h * (period - dcopf.hours.searchsorted(hour))),
        periods=len(dcopf.hours),
        exposure=float(clearing.exposure[period]),
        load_change_mw=scenario.load_mw[period] - case.load_mw[hour],
        available_change_mw=available_mw - others.max_mw[hour],
        exposed_mw=scenario.exposed_mw[period],
        prices_per_mwh=prices,
        shed_mw=shed_mw[0],
        marginal=np.append(
            candidate.schedule.on[hour] & _priced_at_cost(case, thermal_mw[0], prices),
            can_move & (abs(others.cost_per_mwh[hour] - prices[others.bus]) < SAME_PRICE),
        ),
        binding=[one for one in binding if one.price > 0],
    )


def _priced_at_cost(case: Case, output_mw: Floats, prices: Floats) -> Bools:
    """A segment's ends count too: where prices are not unique, the unit that sets them has not moved yet."""
    units = case.thermal
    below_top_mw = (units.pmin_mw - output_mw)[:, None] + units.segment_mw.cumsum(axis=1)
    within = (units.segment_mw > 0) & (below_top_mw > -SAME_MW) & (below_top_mw < units.segment_mw + SAME_MW)
    return (within & (abs(units.segment_cost_per_mwh - prices[units.bus, None]) < SAME_PRICE)).any(axis=1)
