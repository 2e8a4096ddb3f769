"""Refuses a case that the translations would turn into a different model."""

from collections.abc import Collection

import numpy as np

from riskscuc_hpc.case import Case, Reserve
from riskscuc_hpc.errors import InputError


def _is_spare_capacity(reserve: Reserve) -> bool:
    special = reserve.offline or reserve.downward or reserve.shortfall_steps is not None
    return bool(reserve.eligible.all() and np.isinf(reserve.response_minutes) and not special)


def require_plain(case: Case, translated: Collection[str] = ()) -> None:
    units, network = case.thermal, case.network
    # PyPSA's ramp rows also hold across a stop or a start, where they must then be slack.
    start_excess = np.minimum(units.startup_limit_mw, units.pmax_mw) - units.pmin_mw
    stop_excess = np.minimum(units.shutdown_limit_mw, units.pmax_mw) - units.pmin_mw
    present = {
        "cost curves": np.ptp(units.segment_cost_per_mwh, axis=1).any(),
        "start-up tiers": np.ptp(units.startup_cost, axis=1).any(),
        "initial states": units.initial_status_h.any(),
        "initial states with no output": np.isnan(units.initial_mw[units.initial_status_h > 0]).any(),
        "start-up limits more than a ramp above pmin": (start_excess > units.ramp_up_mw_per_h).any(),
        "shut-down limits more than a ramp above pmin": (stop_excess > units.ramp_down_mw_per_h).any(),
        "a reserve": bool(case.reserves),
        "reserve products": len(case.reserves) > 1 or not all(map(_is_spare_capacity, case.reserves)),
        "storage": case.storage is not None,
        "interfaces": network.interfaces is not None,
        "hourly rules": units.hourly is not None or units.fixed_state is not None,
        "daily limits": any(
            limit is not None for limit in (units.daily_starts, units.daily_energy_mwh, case.profiled.daily_energy_mwh)
        ),
        "soft lines": np.isfinite(network.overload_cost_per_mwh).any(),
        "phase shifters": network.shift_rad.any(),
        "DC lines": bool(network.dc_lines.names),
        "outages": network.outages.size > 0,
    }
    if found := [feature for feature, is_present in present.items() if is_present and feature not in translated]:
        raise InputError(f"{case.name}: the peers' models are built without {', '.join(found)}")
