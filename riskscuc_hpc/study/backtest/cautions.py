"""What a reader must know before the figures. Each is said only where it is true."""

from collections.abc import Collection

from .records import Day

ROUNDING_MWH = 1e-6
NO_FAST_STARTS = (
    "Real time cannot start a unit here, as real markets do. That overstates exposure, prices and unmet load, and "
    "with them what hedging saves. Do not read these figures as what a real market would have paid or saved. "
    "Units with start_minutes may start under fast_start_minutes."
)
LOAD_IS_FORECAST = (
    "The actual load is the forecast here, so every policy's exposure is 0 and says nothing of its risk. Compare "
    "operating cost, unmet load and prices, which differ through wind and solar errors alone."
)
LOAD_NEVER_ABOVE = (
    "Actual load never exceeded its forecast on these days, so every policy's exposure is 0 and says nothing of its "
    "risk. The forecast may be biased upwards, or the two series may measure different things."
)
NOTHING_TO_HEDGE = (
    "The set holds no load above the forecast, so the risk-aware policy sees no exposure and solves the deterministic "
    "problem: any difference between the two is the solver's gap, and no test of the method."
)
STATE_AN_ERROR = " With --assume-error load=0.03 it hedges against a stated load error."
UNTESTED_HEDGE = (
    "The set holds load errors, which are not measured and never occur in the replay. A policy that hedges pays for "
    "them, and can gain here only where the same units also cover wind and solar errors."
)


def load_is_forecast(days: list[Day]) -> bool:
    return all(day.load_is_forecast for day in days)


def warnings_of(days: list[Day], policies: Collection[str]) -> list[str]:
    as_forecast, sets = load_is_forecast(days), [day.reached for day in days if day.reached]
    adds_load = any(reached.adds_load for reached in sets)
    holds = {
        NO_FAST_STARTS: not any(day.has_fast_starts for day in days),
        LOAD_IS_FORECAST: as_forecast,
        LOAD_NEVER_ABOVE: not as_forecast and all(day.load_above_forecast_mwh <= ROUNDING_MWH for day in days),
        NOTHING_TO_HEDGE + STATE_AN_ERROR * as_forecast: "risk-aware" in policies and not adds_load,
        UNTESTED_HEDGE: as_forecast and adds_load and set(policies) != {"deterministic"},
    }
    return [warning for warning, is_true in holds.items() if is_true]
