"""How the operator of `synthetic-operations` runs its fleet: minimum times, start times and reserves."""

from typing import NamedTuple

from .fleet import MadeFleet
from .recipes import Recipe


class Timing(NamedTuple):
    up_to_mw: float
    min_up_h: int
    min_down_h: int
    start_minutes: int


# Of each technology, the smaller units are the nimbler.
TIMINGS = {
    "nuclear": (Timing(2000, 24, 24, 2880),),
    "combined": (Timing(250, 4, 3, 120), Timing(2000, 6, 4, 180)),
    "steam": (Timing(200, 6, 6, 360), Timing(2000, 8, 8, 600)),
    "turbine": (Timing(25, 1, 1, 10), Timing(35, 1, 1, 30), Timing(2000, 2, 2, 60)),
    "diesel": (Timing(2000, 1, 1, 10),),
}


def timing_of(technology: str, capacity_mw: float) -> Timing:
    return next(timing for timing in TIMINGS[technology] if capacity_mw <= timing.up_to_mw)


def market_rules(recipe: Recipe, fleet: MadeFleet) -> str:
    """The manifest's tables. Reserves cover the loss of the largest unit in ten minutes, and of two in thirty."""
    loss, city = fleet.capacity_mw.max(), len(recipe.zone_shares)
    return f"""
[realtime]
hold_reserves = true

[[reserves]]
name = "ten-minute spinning"
requirement_mw = {loss / 2:.0f}
response_minutes = 10
nested = true
shortfall_cost_per_mwh = 800

[[reserves]]
name = "ten-minute"
requirement_mw = {loss:.0f}
response_minutes = 10
offline = true
nested = true
shortfall_cost_per_mwh = 700

[[reserves]]
name = "thirty-minute"
requirement_mw = {2 * loss:.0f}
response_minutes = 30
offline = true
nested = true
shortfall_steps = [[200, 40], [300, 120], [400, 300]]
shortfall_cost_per_mwh = 600

[[reserves]]
name = "city thirty-minute"
requirement_mw = {loss / 2:.0f}
zones = ["{city}"]
response_minutes = 30
offline = true
nested = true
shortfall_steps = [[100, 40]]
shortfall_cost_per_mwh = 400
"""
