"""Whole days for real time to clear: what really happened, and scenario days."""

from dataclasses import replace
from math import ceil, sqrt

import numpy as np

from ..case import Bools, Case, Floats, Ints, ScenarioDays
from ..errors import InputError
from ..market import Realisation, exposed_load
from ..market.day import SAME_MW

NO_SCENARIO_DAYS = (
    "has no scenario days. Give them under [scenarios] in a case.toml, or give it `actual` and `forecast` series "
    "that cover whole days before its own"
)
FEWEST_DAYS_IN_A_BATCH = 8
MOST_DAYS_IN_A_BATCH = 32


def actual_day(case: Case, step_minutes: int | None = None) -> Realisation:
    """In periods of the case's own length, unless another is given."""
    history, actuals, step_minutes = case.history, case.actuals, step_minutes or case.risk.step_minutes
    if history is None or actuals is None:
        raise InputError(f"{case.name}: the `actual` series do not cover the day, so there is nothing to replay")
    hours = np.arange(case.hours).repeat(60 // step_minutes)

    def by_period(series: Floats) -> Floats:
        return series.repeat(5, axis=0).reshape(len(hours), step_minutes, series.shape[1]).mean(axis=1)

    forecast, available = case.load_mw[hours], case.profiled.max_mw[hours]
    load = by_period(actuals.load_mw) @ history.load_shares
    available[:, history.uncertain] = np.minimum(
        by_period(actuals.renewable_mw), case.profiled.capacity_mw[history.uncertain]
    )
    is_forecast = abs(load - forecast).max() <= SAME_MW  # the rounding of means is no exposure
    return Realisation(load, available, exposed_load(case, forecast, forecast if is_forecast else load))


def scenario_days_of(case: Case) -> ScenarioDays:
    if case.scenario_days is None:
        raise InputError(f"{case.name} {NO_SCENARIO_DAYS}")
    return case.scenario_days


def day_batches(count: int) -> list[Ints]:
    """Where prices tie, they depend on the day that the LP cleared before. So batches never depend on the ranks.

    A batch's first day takes up to six times as long, but more batches keep more ranks busy.
    """
    size = np.clip(ceil(sqrt(count)), FEWEST_DAYS_IN_A_BATCH, MOST_DAYS_IN_A_BATCH)
    return np.array_split(np.arange(count), ceil(count / size))


def some_days(days: ScenarioDays, chosen: Ints) -> ScenarioDays:
    """Those at these rising positions, each with the probability that it had."""
    outages = days.outages[np.isin(days.outages[:, 0], chosen)]
    outages[:, 0] = np.searchsorted(chosen, outages[:, 0])
    return replace(
        days.alone,
        names=tuple(days.names[day] for day in chosen),
        probability=days.probability[chosen],
        load_change_mw=days.load_change_mw[chosen],
        renewable_change_mw=days.renewable_change_mw[chosen],
        outages=outages,
    )


def scenario_day(case: Case, days: ScenarioDays, day: int) -> tuple[Realisation, Bools | None]:
    """With the [hour, unit] outages of all kinds of unit, if it has any."""
    forecast, available = case.load_mw, case.profiled.max_mw.copy()
    load = np.maximum(forecast + days.load_change_mw[day] @ days.load_shares, np.minimum(forecast, 0.0))
    moved = available[:, days.renewables] + days.renewable_change_mw[day]
    available[:, days.renewables] = np.clip(moved, 0.0, case.profiled.capacity_mw[days.renewables])
    on_outage = None
    if len(outages := days.outages[days.outages[:, 0] == day]):
        units = sum(len(kind.names) for kind in (case.thermal, case.profiled, case.storage) if kind)
        on_outage = np.zeros((case.hours, units), dtype=bool)
        for _, unit, first, last in outages.tolist():
            on_outage[first : last + 1, unit] = True
    return Realisation(load, available, exposed_load(case, forecast, load)), on_outage


def net_load_error_mw(days: ScenarioDays) -> Floats:
    """[day, hour]: load less wind and solar, against the forecast."""
    return days.load_change_mw @ days.load_shares.sum(axis=1) - days.renewable_change_mw.sum(axis=2)


def forecast_bias(days: ScenarioDays) -> dict[str, float]:
    """Of the system's load and of its wind and solar, over all hours."""
    load_mw = days.load_change_mw @ days.load_shares.sum(axis=1)
    return {
        "mean_load_error_mw": float(days.probability @ load_mw.mean(axis=1)),
        "share_of_hours_above_forecast": float(days.probability @ (load_mw > SAME_MW).mean(axis=1)),
        "largest_load_error_mw": float(load_mw.max()),
        "mean_renewable_error_mw": float(days.probability @ days.renewable_change_mw.sum(axis=2).mean(axis=1)),
    }


def bias_sentence(bias: dict[str, float]) -> str:
    mean_mw, share = bias["mean_load_error_mw"], bias["share_of_hours_above_forecast"]
    text = f"On these days load is above its forecast in {share:.0%} of the hours, "
    text += f"and its mean error is {mean_mw:+z,.1f} MW."
    if share > 0.75:
        text += " Much of what any hedge saves is that bias, which a better forecast would remove."
    return text


def tail_weights(values: Floats, probability: Floats, beta: float) -> Floats:
    """Those that make the weighted sum of the values their CVaR: the mean of the worst 1 - beta of them."""
    order = np.argsort(-values, kind="stable")
    weights, before = np.zeros(len(values)), probability[order].cumsum() - probability[order]
    weights[order] = np.clip(1 - beta - before, 0.0, probability[order])
    return weights / weights.sum()


def cvar(values: Floats, beta: float, probability: Floats | None = None) -> float:
    """By default the values are equally likely."""
    probability = np.full(len(values), 1 / len(values)) if probability is None else probability
    return float(values @ tail_weights(values, probability, beta))
