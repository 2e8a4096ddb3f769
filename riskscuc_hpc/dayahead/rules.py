"""What may differ between two dispatches of one fleet. The defaults are those of the day-ahead market."""

from dataclasses import dataclass

from ..case import Bools, Floats, Ints, Reserve


@dataclass(frozen=True, eq=False)
class DispatchRules:
    prefix: str = ""  # of the names of rows and columns
    reserves: tuple[Reserve, ...] | None = None  # None: the case's own
    sees_other_hours: bool = True  # starts, stops and the initial output outside its own hours limit a unit
    ramp_h: float = 1.0  # the time that a unit has to ramp from one hour's output to the next
    ramps_widen: bool = False  # by any change in a unit's hourly limits
    ramps_hold_reserve: bool = True  # upward reserve has to be within the ramp too
    fast_starts: Bools | None = None  # [hour of the day, unit]: where a unit that is off may run; None day-ahead
    hours_without_fast_start: Ints | None = None  # [unit], after a stop
    storage_has_modes: bool = True  # otherwise it has no least rates, and a one-way unit may turn round in an hour
    soft_end_level: tuple[Floats, Floats] | None = None  # [storage unit]: the MWh that it may miss, and their price
    has_daily_limits: bool = True
    has_line_outages: bool = True
    has_slack_at_every_bus: bool = False  # endless unmet load and surplus; otherwise a bus sheds at most its load
    has_user_terms: bool = True


DAY_AHEAD = DispatchRules()
