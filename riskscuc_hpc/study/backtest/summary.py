"""The totals of a backtest, as `summary.json` holds them, and what a reader must know before them."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ...case import Floats
from ...storage.files import finite
from ...storage.folder import BACKTEST
from ...storage.migration import BILL_WARNINGS
from ...uncertainty.outcomes import ROUNDING_MWH, TOTALS
from ..evaluation import saving
from ..settlement import unit_earnings
from .folder import GIVEN, Day, Finished, Outcome

SUMS = (
    *("day_ahead_cost", "operating_cost", "exposure", "critical_exposure", "total_cost", *TOTALS),
    *("day_ahead_reserve_short_mwh", "consumer_bill", "unit_earnings", "congestion_rent"),
)
MIXED = "mixed"  # kinds of bill, which are never added up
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


def warnings_of(days: list[Day], policies: Collection[str]) -> list[str]:
    as_forecast, warnings = all(day.load_is_forecast for day in days), []
    adds_load = any(day.reached.adds_load for day in days if day.reached)
    if not any(day.has_fast_starts for day in days):
        warnings.append(NO_FAST_STARTS)
    if as_forecast:
        warnings.append(LOAD_IS_FORECAST)
    elif all(day.load_above_forecast_mwh <= ROUNDING_MWH for day in days):
        warnings.append(LOAD_NEVER_ABOVE)
    if "risk-aware" in policies and not adds_load:
        warnings.append(NOTHING_TO_HEDGE + STATE_AN_ERROR if as_forecast else NOTHING_TO_HEDGE)
    if as_forecast and adds_load and set(policies) != {"deterministic"}:
        warnings.append(UNTESTED_HEDGE)
    return warnings


def figures_of(day: Day, outcome: Outcome) -> dict[str, Any]:
    """One that is not known is None."""
    exposure, settled = float(outcome.exposure.sum()), outcome.settled
    figures = {
        "day_ahead_cost": outcome.day_ahead_cost,
        "operating_cost": outcome.totals["real_time_cost"] + outcome.switching_cost,
        "exposure": exposure,
        "critical_exposure": float(outcome.exposure[list(day.critical_hours)].sum()),
        "total_cost": outcome.day_ahead_cost + exposure,
        **outcome.totals,
        "day_ahead_reserve_short_mwh": outcome.day_ahead_reserve_short_mwh,
        "consumer_bill": outcome.day_ahead_bill + settled.real_time_bill,
        "unit_earnings": unit_earnings(settled.kinds, settled.ledger),
        "congestion_rent": settled.congestion_rent,
        "mean_price": float(outcome.price_per_mwh.mean()),
        "highest_price": outcome.highest_price,
    }
    return finite(figures) | {"bill": outcome.bill, "status": outcome.status, "gap": outcome.gap}


def _bill_kind(rows: list[dict[str, Any]]) -> str | None:
    kinds = {row["bill"] for row in rows} - {None}
    return MIXED if len(kinds) > 1 else next(iter(kinds), None)


def observed_exposure(day: Day, hours: tuple[int, ...] | None = None) -> float | None:
    """None unless every hour has one."""
    if day.observed_exposure is None or np.isnan(day.observed_exposure).any():
        return None
    return float(day.observed_exposure[slice(None) if hours is None else list(hours)].sum())


def summarise(finished: Finished) -> dict[str, Any]:
    days = finished.days
    daily = {name: list(map(figures_of, days, outcomes)) for name, outcomes in finished.outcomes.items()}
    reference = next(iter(daily))
    policies = {name: _policy(rows, daily[reference], finished.outcomes[name]) for name, rows in daily.items()}
    if "scenario" in policies and days[-1].settings["objective"] == "exposure":  # it has no gap to reach
        policies["scenario"]["days_outside_gap"] = sum(row["status"] == "time_limit" for row in daily["scenario"])
    kinds = {row["bill"] for rows in daily.values() for row in rows}
    of_bills = [warning for kind, warning in BILL_WARNINGS.items() if kind in kinds]
    return {
        "format_version": BACKTEST.version,
        "case": days[0].case,
        "first_day": days[0].day,
        "last_day": days[-1].day,
        "days": len(days),
        "complete": len(days) == finished.days_asked,
        "warnings": [*warnings_of(days, list(daily)), *_storage_warnings(policies), *of_bills],
        "load_is_forecast": all(day.load_is_forecast for day in days),
        "reference": reference,
        "policies": policies,
        "foresight_hours": finished.foresight_hours,
        "whole_day_foresight": _with_whole_day_foresight(finished),
        "observed": _observed(days),
        "load_above_forecast_mwh": sum(day.load_above_forecast_mwh for day in days),
        "load_bias": _load_bias(days),
        "coverage": _coverage(days),
        "daily": [
            {
                "day": day.day,
                "policies": {name: rows[place] for name, rows in daily.items()},
                "observed_exposure": observed_exposure(day),
            }
            for place, day in enumerate(days)
        ],
        "settings": days[-1].settings,
        "notes": [*dict.fromkeys(note for day in days for note in day.notes), *_notes_of_policies(finished)],
    }


def _with_whole_day_foresight(finished: Finished) -> dict[str, Any] | None:
    """Of the same commitments, and each day from the same state, so that no solver's gap is in the difference."""
    if finished.foresight_hours is None:
        return None
    foreseen = {name: [one.foreseen for one in own if one.foreseen] for name, own in finished.outcomes.items()}
    summary = summarise(Finished(finished.days, foreseen, finished.days_asked))
    return {key: summary[key] for key in ("policies", "daily")}


def _storage_warnings(policies: dict[str, dict[str, Any]]) -> list[str]:
    causes = {
        "storage_both_ways_mwh": "one-way storage turned round within periods of real time, and so cycled {:,.1f} MWh "
        "to spend a surplus in its losses. A unit that is slow to turn round could not do that.",
        "storage_short_mwh": "storage ended its days {:,.1f} MWh below its end levels, so as to serve load.",
    }
    return [
        f"Under the {name} policy, {cause.format(totals[key])}"
        for name, totals in policies.items()
        for key, cause in causes.items()
        if totals[key] > 1e-3
    ]


def _notes_of_policies(finished: Finished) -> list[str]:
    where: dict[tuple[str, str], list[str]] = {}
    for policy, outcomes in finished.outcomes.items():
        for day, outcome in zip(finished.days, outcomes):
            for note in outcome.notes:
                where.setdefault((day.day, note), []).append(policy)
    return [f"{day}, {', '.join(policies)}: {note}" for (day, note), policies in sorted(where.items())]


def _load_bias(days: list[Day]) -> dict[str, float] | None:
    error_mw = np.concatenate([day.load_error_mw for day in days])
    if np.isnan(error_mw).any():
        return None
    return {"mean_mw": float(error_mw.mean()), "share_above_forecast": float((error_mw > ROUNDING_MWH).mean())}


def _column(rows: list[dict[str, Any]], key: str) -> Floats:
    """With nan where it is not known."""
    return np.array([row[key] for row in rows], dtype=float)


def _mean(values: Floats) -> dict[str, Any]:
    if np.isnan(values).any():
        return {"mean": None, "ci95": None}
    found = saving(np.zeros(len(values)), values)
    return {"mean": found["mean"], "ci95": found["ci95"]}


def _policy(rows: list[dict[str, Any]], reference: list[dict[str, Any]], outcomes: list[Outcome]) -> dict[str, Any]:
    sums = {key: finite(float(_column(rows, key).sum())) for key in SUMS}
    bill_savings = _column(reference, "consumer_bill") - _column(rows, "consumer_bill")
    if _bill_kind(rows) == MIXED:
        sums["consumer_bill"] = None
    if _bill_kind(rows + reference) == MIXED:
        bill_savings[:] = np.nan
    return sums | {
        "bill": _bill_kind(rows),
        "mean_price": float(np.concatenate([outcome.price_per_mwh for outcome in outcomes]).mean()),
        "highest_price": max(row["highest_price"] for row in rows),
        "days_with_unmet_load": sum(row["unmet_load_mwh"] > ROUNDING_MWH for row in rows),
        "days_outside_gap": sum(row["status"] not in ("optimal", GIVEN) for row in rows),
        "days_converged": sum(row["status"] == "converged" for row in rows),
        "largest_gap": max(row["gap"] for row in rows),
        "seconds": sum(outcome.seconds for outcome in outcomes),
        "mean_extra_reserve_mw": float(np.concatenate([outcome.extra_reserve_mw for outcome in outcomes]).mean()),
        "extra_reserve_short_mwh": sum(outcome.extra_reserve_short_mwh for outcome in outcomes),
        "per_day": {
            "exposure": _mean(_column(rows, "exposure")),
            "extra_day_ahead_cost": _mean(_column(rows, "day_ahead_cost") - _column(reference, "day_ahead_cost")),
            "saving": _mean(_column(reference, "total_cost") - _column(rows, "total_cost")),
            "operating_saving": _mean(_column(reference, "operating_cost") - _column(rows, "operating_cost")),
            "bill_saving": _mean(bill_savings),
        },
        "worst_day_exposure": max(row["exposure"] for row in rows),
    }


def _observed(days: list[Day]) -> dict[str, Any]:
    priced = [day for day in days if observed_exposure(day) is not None]
    critical = [observed_exposure(day, day.critical_hours) or 0.0 for day in priced]
    highest = [day.observed_highest_price for day in days if day.observed_highest_price is not None]
    prices = np.concatenate(
        [[], *(day.observed_price_per_mwh for day in days if day.observed_price_per_mwh is not None)]
    )
    return {
        "exposure": sum(observed_exposure(day) or 0.0 for day in priced) if priced else None,
        "critical_exposure": sum(critical) if priced else None,
        "mean_price": None if np.isnan(prices).all() else float(np.nanmean(prices)),
        "highest_price": max(highest, default=None),
        "days": len(priced),
    }


def _coverage(days: list[Day]) -> dict[str, Any] | None:
    reached = [day.reached for day in days if day.reached]
    if not reached:
        return None
    hours = sum(len(day.critical_hours) for day in days if day.reached)
    past = [one.past_share for one in reached if one.past_share is not None]
    return {
        "wanted": days[-1].settings["coverage"],
        "of_history": float(np.mean(past)) if past else None,
        "reached": sum(one.hours_held for one in reached) / hours,
        "critical_hours": hours,
        "hours_above_most_load": sum(one.hours_above_most_load for one in reached),
    }
