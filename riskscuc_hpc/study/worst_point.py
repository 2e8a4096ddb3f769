"""What happens at a schedule's worst grid point, in the period in which consumers pay most."""

from dataclasses import dataclass

from ..algorithm.state import Candidate
from ..algorithm.workspace import Workspace
from ..case import Floats
from ..storage.outputs import joined_mw
from .congestion import Binding, binding_limits
from .flows import path_flows
from .price_setters import Setter, price_setters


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
    fast_mw: Floats  # [thermal unit]
    storage_mw: Floats  # [storage unit], discharge less charge
    reserve_short_mw: Floats  # [reserve product]
    reserve_prices_per_mwh: Floats
    setters: list[Setter]
    binding: list[Binding]  # those with a price


def worst_point(work: Workspace, candidate: Candidate) -> WorstPoint | None:
    """None where no point of the grid costs consumers anything."""
    if candidate.exposure is None or candidate.exposure.value <= 0:
        return None
    case, adversary, point = work.case, work.adversary, candidate.exposure.point
    scenario, dispatch = adversary.scenario(point), adversary.dispatch(candidate.schedule.on, point)
    period = int(dispatch.exposure.round(6).argmax())
    hour, now = int(adversary.hours[period]), slice(period, period + 1)
    thermal_mw, profiled_mw, charge_mw, discharge_mw = (mw[now] for mw in dispatch.outputs_mw)
    dc_line_mw, shed_mw = dispatch.dc_line_mw[now], dispatch.shed_mw[now]
    unit_mw = joined_mw(thermal_mw, profiled_mw, charge_mw, discharge_mw)
    flow_mw = path_flows(case, work.flow, scenario.load_mw[now] - shed_mw, unit_mw, dc_line_mw)
    binding = binding_limits(work.flow, flow_mw, dc_line_mw, dispatch.prices_per_mwh[now], outages=False)
    prices, reserve_prices = dispatch.prices_per_mwh[period], dispatch.reserve_prices_per_mwh[period]
    on, available_mw = candidate.schedule.on[hour], scenario.available_mw[period]
    return WorstPoint(
        hour=hour,
        minute=round(60 * adversary.window.step_h * (period - adversary.hours.searchsorted(hour))),
        periods=len(adversary.hours),
        exposure=float(dispatch.exposure[period]),
        load_change_mw=scenario.load_mw[period] - case.load_mw[hour],
        available_change_mw=available_mw - case.profiled.max_mw[hour],
        exposed_mw=scenario.exposed_mw[period],
        prices_per_mwh=prices,
        shed_mw=shed_mw[0],
        fast_mw=dispatch.fast_mw[period],
        storage_mw=(discharge_mw - charge_mw)[0],
        reserve_short_mw=dispatch.reserve_short_mw[period],
        reserve_prices_per_mwh=reserve_prices,
        setters=price_setters(case, hour, on, thermal_mw[0], available_mw, prices, reserve_prices),
        binding=[one for one in binding if one.price > 0],
    )
