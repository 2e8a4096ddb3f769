"""Refuses a case that the translations would turn into a different model."""

import numpy as np

from riskscuc_hpc.case import Case
from riskscuc_hpc.errors import InputError


def require_plain(case: Case) -> None:
    units, network = case.thermal, case.network
    # PyPSA's ramp rows also hold across a stop or a start, where they must then be slack.
    start_excess = np.minimum(units.startup_limit_mw, units.pmax_mw) - units.pmin_mw
    stop_excess = np.minimum(units.shutdown_limit_mw, units.pmax_mw) - units.pmin_mw
    present = {
        "cost curves": np.ptp(units.segment_cost_per_mwh, axis=1).any(),
        "start-up tiers": np.ptp(units.startup_cost, axis=1).any(),
        "initial states": units.initial_status_h.any(),
        "start-up limits more than a ramp above pmin": (start_excess > units.ramp_up_mw_per_h).any(),
        "shut-down limits more than a ramp above pmin": (stop_excess > units.ramp_down_mw_per_h).any(),
        "reserves": bool(case.reserves),
        "soft lines": np.isfinite(network.overload_cost_per_mwh).any(),
        "phase shifters": network.shift_rad.any(),
        "DC lines": bool(network.dc_lines.names),
        "outages": network.outages.size > 0,
    }
    if found := [feature for feature, is_present in present.items() if is_present]:
        raise InputError(f"{case.name}: the peers' models are built without {', '.join(found)}")
