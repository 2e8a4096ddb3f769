"""The options that apply as a case is read. They are keywords of `load_case`, flags, and keys of a sweep's job."""

from dataclasses import dataclass
from typing import Any, Literal

from ..case.scenarios import Errors
from ..schema import comma_separated, names_of, setting


@dataclass(frozen=True)
class CaseOptions:
    assume_error: str | dict[str, Any] | None = setting(
        None, "forecast errors to assume: standard deviations, as shares", metavar="load=0.03,wind=0.15"
    )
    fast_start_minutes: float | None = setting(
        None, "units this quick may start in real time; 0 for none (default: 60)", ge=0
    )
    hold_reserves: bool | None = setting(None, "real time holds the reserves too")
    market: Literal["full", "paper"] | None = setting(
        None, "real time under every limit of the fleet, or as in the paper"
    )
    past_days: int | None = setting(
        None, "scenario days: the forecast errors of this many latest days", metavar="N", ge=0
    )
    errors: Errors | None = setting(None, "past errors are fitted to today's forecast (the default), or as they were")
    outage_draws: int | None = setting(
        None, "scenario days: this many past days, with random forced outages", metavar="N", ge=0
    )
    n_minus_1: bool | None = setting(None, "survive the loss of any one line", flag="--n-1")
    leave_out: tuple[str, ...] = setting(
        (), "unmodelled features to ignore", metavar="NAMES", from_text=comma_separated
    )


CASE_OPTION_NAMES = names_of(CaseOptions)
