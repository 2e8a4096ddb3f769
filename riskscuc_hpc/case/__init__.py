"""A power system and one day of it, as frozen arrays with units in their names. Costs are in dollars.

The paper's symbols have these names, here and in the packages above:

    y, v, w                 Commitment.on, .start, .stop
    p                       Schedule.thermal_mw, .profiled_mw
    Pmin, Pmax, M           Thermal.pmin_mw, .pmax_mw, .ramp_up_mw_per_h and .ramp_down_mw_per_h
    C0 + C1 Pmin, C1        Thermal.cost_at_pmin_per_h, .segment_cost_per_mwh
    Cstart, Cdown           Thermal.startup_cost, .shutdown_cost
    D, W (forecasts)        Case.load_mw, Profiled.max_mw
    B, Ptrans               Network.susceptance_mw_per_rad, .limit_mw
    VOLL                    Case.shed_cost_per_mwh, .realtime_shed_cost_per_mwh
    alpha (stressors)       rows of Workspace.points
    K, Rd, Rw, Sigma, rho   Risk.modes, .rd, .rw, .sum_bound_d and .sum_bound_w, .rho
    lambda, Q, V            Clearing.prices_per_mwh, Dcopf.cost, Exposure.value
"""

from .arrays import Bools, Floats, Ints
from .day import Actuals, Case, History, ObservedPrices
from .defaults import with_defaults
from .extensions import VARIABLES, Constraints, StressScenarios, Sums
from .grid import DcLines, Interfaces, Network
from .local_time import clock_hours, day_starts, hours_showing
from .reserves import Offer, Reserve, reserve_offers, storage_offers
from .risk import Risk
from .scenarios import ScenarioDays
from .schedule import Schedule
from .storage import Storage
from .units import DAY_H, FREE, Hourly, Profiled, Thermal

__all__ = [
    "Actuals",
    "Bools",
    "Case",
    "Constraints",
    "DcLines",
    "Floats",
    "History",
    "Ints",
    "Network",
    "ObservedPrices",
    "Profiled",
    "Reserve",
    "Risk",
    "ScenarioDays",
    "Schedule",
    "StressScenarios",
    "Sums",
    "Thermal",
    "VARIABLES",
    "DAY_H",
    "FREE",
    "Hourly",
    "Interfaces",
    "Offer",
    "Storage",
    "reserve_offers",
    "storage_offers",
    "clock_hours",
    "day_starts",
    "hours_showing",
    "with_defaults",
]
