"""What `check` says of a case's reserves, storage, interfaces and rules of operation."""

import math

import numpy as np

from ..case import FREE, Case, Floats, Reserve
from ..messages import listed
from ..study.words import counted

_MOST_LINES = 12


def operation_facts(case: Case) -> dict[str, list[str]]:
    """Lines by their label. Only reserves are mentioned where the case has none."""
    facts = {
        "Storage": _storage(case),
        "Interfaces": _interfaces(case),
        "Reserves": [_reserve(reserve) for reserve in case.reserves] or ["none"],
        "Unit rules": _unit_rules(case),
        "Real time": _real_time(case),
        "Scenario days": _scenario_days(case),
    }
    return {label: _shortened(lines) for label, lines in facts.items() if lines}


def _shortened(lines: list[str]) -> list[str]:
    return lines if len(lines) <= _MOST_LINES + 1 else [*lines[:_MOST_LINES], f"and {len(lines) - _MOST_LINES:,} more"]


def _span(values: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{value:,.7g}" for value in np.round([values.min(), values.max()], 1)))


def _between(low: float, high: float) -> str:
    if math.isinf(low):
        return "any flow" if math.isinf(high) else f"at most {high:,.7g} MW"
    return f"at least {low:,.7g} MW" if math.isinf(high) else f"from {low:,.7g} to {high:,.7g} MW"


def _storage(case: Case) -> list[str]:
    if (units := case.storage) is None:
        return []
    return [
        f"{counted(len(units.names), 'unit')}, with {units.max_discharge_mw.max(axis=0).sum():,.1f} MW and "
        f"{units.max_level_mwh.max(axis=0).sum():,.1f} MWh; from {units.initial_level_mwh.sum():,.1f} MWh at the start "
        f"to at least {units.min_level_mwh[-1].sum():,.1f} MWh at the end"
    ]


def _interfaces(case: Case) -> list[str]:
    if (paths := case.network.interfaces) is None:
        return []
    sizes = (paths.weights != 0).sum(axis=1)
    return [
        f"{name}: {counted(size, 'branch', 'es')}, {_between(low, high)}, "
        + ("a hard limit" if math.isinf(cost) else f"soft at {cost:,.7g} $/MWh")
        for name, size, low, high, cost in zip(
            paths.names, sizes, paths.min_mw, paths.max_mw, paths.overload_cost_per_mwh
        )
    ]


def _reserve(reserve: Reserve) -> str:
    prices = reserve.shortfall_curve[1]
    priced = prices[np.isfinite(prices)]
    text = f"{reserve.name}: {_span(reserve.requirement_mw)} MW {'down' if reserve.downward else 'up'}"
    if math.isfinite(reserve.response_minutes):
        text += f" within {reserve.response_minutes:g} min"
    text += f", from {counted(reserve.eligible.sum(), 'unit')}"
    if reserve.offline:
        text += " on or off"
    if reserve.eligible_storage is not None:
        text += f" and {counted(reserve.eligible_storage.sum(), 'storage unit')}"
    if reserve.nested:
        text += ", nested"
    text += f", short at {_span(priced)} $/MWh" if len(priced) else ", never short"
    if 0 < len(priced) < len(prices):
        text += f", by at most {reserve.shortfall_curve[0][:-1].sum():,.7g} MW"
    return text


def _unit_rules(case: Case) -> list[str]:
    units, hourly = case.thermal, case.thermal.during(np.arange(case.hours))
    chosen = {
        "fixed states": None if units.fixed_state is None else (units.fixed_state != FREE).any(axis=0),
        "hourly limits": ((hourly.min_mw != units.pmin_mw) | (hourly.max_mw != units.pmax_mw)).any(axis=0),
        "hourly costs": (hourly.cost_at_pmin_per_h != units.cost_at_pmin_per_h).any(axis=0)
        | (hourly.segment_cost_per_mwh != units.segment_cost_per_mwh).any(axis=(0, 2)),
    }
    names = {rule: [] if has is None else [units.names[i] for i in np.flatnonzero(has)] for rule, has in chosen.items()}
    for rule, owners, limits in (
        ("daily starts", units.names, units.daily_starts),
        ("daily energy", units.names, units.daily_energy_mwh),
        ("daily energy", case.profiled.names, case.profiled.daily_energy_mwh),
    ):
        if limits is not None:
            names.setdefault(rule, []).extend(owners[i] for i in np.flatnonzero(np.isfinite(limits)))
    return [f"{rule}: {listed(owners)}" for rule, owners in names.items() if owners]


def _real_time(case: Case) -> list[str]:
    parts = []
    if case.fast_start_minutes:
        fast = case.fast_starts.any(axis=0)
        parts.append(
            f"{counted(fast.sum(), 'unit')} with {case.thermal.pmax_mw[fast].sum():,.1f} MW can start "
            f"within {case.fast_start_minutes:g} min"
        )
    if case.reserves and (parts or case.hold_reserves):
        parts.append("reserves are held" if case.hold_reserves else "reserves are released")
    if case.market:
        parts.append(f"the {case.market} market")
    return ["; ".join(parts)] if parts else []


def _scenario_days(case: Case) -> list[str]:
    if (days := case.scenario_days) is None:
        return []
    source = f"{len(days.names):,} from tables"
    if case.outage_draws:
        source = counted(case.outage_draws, "draw") + " of forced outages"
    elif days.are_past_days:
        dates = " to ".join(dict.fromkeys((days.names[0], days.names[-1])))
        source = f"{counted(len(days.names), 'past day')}, {dates}" + (" (by default)" if not days.are_stated else "")
    outages = counted(len(days.outages), "outage") if len(days.outages) else "no outages"
    bias_mw = float(days.probability @ days.load_change_mw.mean(axis=1) @ days.load_shares.sum(axis=1))
    bias = f"{abs(bias_mw):,.1f} MW {'above' if bias_mw > 0 else 'below'}" if abs(bias_mw) >= 0.05 else "at"
    return [f"{source}; {outages}; on average, load is {bias} its forecast"]
