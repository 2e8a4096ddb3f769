"""A power system and one day of it, as frozen arrays with units in their names."""

from .arrays import Bools, Floats, Ints
from .day import Actuals, Case, History, ObservedPrices
from .extensions import VARIABLES, Constraints, StressScenarios, Sums
from .grid import DcLines, Interfaces, Network
from .local_time import clock_hours, day_starts, hours_showing
from .reserves import Offer, Reserve, reserve_offers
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
    "clock_hours",
    "day_starts",
    "hours_showing",
]
