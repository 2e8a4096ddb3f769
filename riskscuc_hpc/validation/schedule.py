"""Checks a day-ahead schedule against every rule of its case, and works out its cost again."""

from itertools import permutations
from math import inf, isclose

import numpy as np

from ..case import VARIABLES, Bools, Case, Floats, Reserve, Schedule, Sums
from .commitment import Transitions, commitment_violations, could_start
from .findings import SHOWN_PER_RULE, TOLERANCE_MW, where_positive
from .flows import check_network
from .limits import daily_excess, hourly_terms, least_levels_mwh, may_hold, shortfall_steps

OVER_DAILY_ENERGY = "has passed its daily energy limit"


def violations(case: Case, schedule: Schedule) -> list[str]:
    """What is wrong with the schedule, the first few cases of each rule; empty if it is feasible and costed rightly."""
    if malformed := _malformed(case, schedule):
        return malformed
    changes = Transitions.of(case.thermal, schedule.on)
    network_messages, overload_cost = check_network(case, schedule)
    messages = [
        *commitment_violations(case.thermal, schedule.on, changes, case.times),
        *_thermal_violations(case, schedule, changes),
        *_profiled_violations(case, schedule),
        *_reserve_violations(case, schedule, changes),
        *_storage_violations(case, schedule),
        *_storage_reserve_violations(case, schedule),
        *network_messages,
        *_constraint_violations(case, schedule, changes),
    ]
    cost = _operating_cost(case, schedule, changes) + overload_cost
    if not isclose(cost, schedule.cost, rel_tol=1e-6, abs_tol=0.01):
        messages.append(f"the cost is stated as {schedule.cost:,.2f} but comes to {cost:,.2f}")
    return messages


def _malformed(case: Case, schedule: Schedule) -> list[str]:
    hours, units, buses = case.hours, len(case.thermal.names), len(case.network.bus_names)
    shapes = {
        "on": (hours, units),
        "thermal_mw": (hours, units),
        "profiled_mw": (hours, len(case.profiled.names)),
        "dc_line_mw": (hours, len(case.network.dc_lines.names)),
        "shed_mw": (hours, buses),
        "reserve_mw": (len(case.reserves), hours, units),
        "prices_per_mwh": (hours, buses),
    }
    if schedule.reserve_prices_per_mwh is not None:  # earlier releases stored none
        shapes["reserve_prices_per_mwh"] = (len(case.reserves), hours)
    stores = 0 if case.storage is None else len(case.storage.names)
    if stores or schedule.level_mwh is not None:
        shapes |= dict.fromkeys(("charge_mw", "discharge_mw", "level_mwh"), (hours, stores))
    if schedule.storage_reserve_mw is not None or any(one.eligible_storage is not None for one in case.reserves):
        shapes["storage_reserve_mw"] = (len(case.reserves), hours, stores)
    messages = [] if schedule.on.dtype == bool else [f"on holds {schedule.on.dtype}, not true or false"]
    for name, shape in shapes.items():
        values = getattr(schedule, name)
        if values is None:
            messages.append(f"{name} is missing")
        elif values.shape != shape:
            messages.append(f"{name} has shape {values.shape}, not {shape}")
        elif not np.isfinite(values).all():
            messages.append(f"{name} holds a value that is not finite")
    return messages


def _thermal_violations(case: Case, schedule: Schedule, changes: Transitions) -> list[str]:
    units, on, output = case.thermal, schedule.on, schedule.thermal_mw
    terms = hourly_terms(case)
    with_reserve = output + _tied_up_mw(case, schedule.reserve_mw, downward=False)
    # An unknown earlier output is nan, which exceeds nothing.
    initial = np.where(units.initial_status_h > 0, units.initial_mw, np.nan)
    before = np.vstack([initial, output[:-1]])
    before_with_reserve = np.vstack([initial, with_reserve[:-1]])
    stays_on = on & ~changes.starts
    rules = [
        (on, terms.min_mw - output, "is below its minimum output"),
        (on, with_reserve - terms.max_mw, "is above its capacity"),
        (~on, np.abs(output), "is off, yet its output differs from 0"),
        (stays_on, with_reserve - before - units.ramp_up_mw_per_h, "exceeds its ramp-up limit"),
        (stays_on, before - output - units.ramp_down_mw_per_h, "exceeds its ramp-down limit"),
        (changes.starts, with_reserve - units.startup_limit_mw, "exceeds its start-up limit"),
        (changes.stops, before_with_reserve - units.shutdown_limit_mw, "stops from above its shut-down limit"),
    ]
    messages = []
    for applies, excess, rule in rules:
        messages += where_positive(np.where(applies, excess, 0.0), units.names, rule)
    extra_mwh = daily_excess(output, units.daily_energy_mwh, case.times)
    return messages + where_positive(extra_mwh, units.names, OVER_DAILY_ENERGY, "MWh")


def _profiled_violations(case: Case, schedule: Schedule) -> list[str]:
    units = case.profiled
    extra_mwh = daily_excess(schedule.profiled_mw, units.daily_energy_mwh, case.times)
    return [
        *where_positive(units.min_mw - schedule.profiled_mw, units.names, "is below its minimum output"),
        *where_positive(schedule.profiled_mw - units.max_mw, units.names, "is above its available output"),
        *where_positive(extra_mwh, units.names, OVER_DAILY_ENERGY, "MWh"),
    ]


def _tied_up_mw(case: Case, reserve_mw: Floats, *, downward: bool, within_minutes: float = inf) -> Floats:
    """[hour, unit]. Nested products share their MW, so the largest of them stands for all."""
    own, shared = np.zeros((2, *reserve_mw.shape[1:]))
    for product, held in zip(case.reserves, reserve_mw):
        if product.downward == downward and product.response_minutes <= within_minutes:
            if product.nested:
                shared = np.maximum(shared, held)
            else:
                own = own + held
    return own + shared


def _reserve_violations(case: Case, schedule: Schedule, changes: Transitions) -> list[str]:
    """Storage counts here as a unit that is always on."""
    stores = case.storage.names if case.storage and schedule.storage_reserve_mw is not None else ()
    names, messages, allowed = (*case.thermal.names, *(f"storage {name}" for name in stores)), [], []
    available = schedule.on | could_start(case, schedule.on, changes)
    for product, held in zip(case.reserves, schedule.awards_mw):
        label, eligible = f"reserve {product.name}", np.append(product.eligible, product.allowed_storage(len(stores)))
        may = eligible & _and_storage(may_hold(case, product, schedule.on) & available, len(names))
        allowed.append(may)
        messages += where_positive(-held, names, f"holds a negative amount of {label}")
        messages += where_positive(held * ~eligible, names, f"is not eligible for {label} but adds to it")
        messages += where_positive(held * (eligible & ~may), names, f"is off, yet adds to {label}")
        if np.isinf(product.shortfall_cost_per_mwh):
            short_mw = product.requirement_mw - held.sum(axis=1) - shortfall_steps(product)[:, 0].sum()
            messages += where_positive(short_mw[:, None], [label], "falls short")
    if schedule.reserve_prices_per_mwh is not None:
        labels = [f"reserve {product.name}" for product in case.reserves]
        messages += where_positive(-schedule.reserve_prices_per_mwh.T, labels, "is priced below 0", "$/MWh")
    return [*messages, *_capacity_violations(case, schedule), *_nesting_violations(case, schedule, allowed, names)]


def _and_storage(states: Bools, units: int) -> Bools:
    return np.pad(states, [(0, 0), (0, units - states.shape[1])], constant_values=True)


def _capacity_violations(case: Case, schedule: Schedule) -> list[str]:
    """A running unit's upward reserve is also checked with its output."""
    units, on, terms = case.thermal, schedule.on, hourly_terms(case)
    up, down = (_tied_up_mw(case, schedule.reserve_mw, downward=downward) for downward in (False, True))
    room_below = np.maximum(schedule.thermal_mw - terms.min_mw, 0.0)
    messages = [
        *where_positive((up - terms.max_mw) * ~on, units.names, "offers more offline reserve than its capacity"),
        *where_positive((down - room_below) * on, units.names, "has too little output for its downward reserve"),
    ]
    for downward, minutes in sorted({(product.downward, product.response_minutes) for product in case.reserves}):
        if minutes < inf:
            ramp = units.ramp_down_mw_per_h if downward else units.ramp_up_mw_per_h
            reach_mw = np.where(np.isinf(ramp), inf, np.nan_to_num(ramp, posinf=0.0) * minutes / 60)
            excess = _tied_up_mw(case, schedule.reserve_mw, downward=downward, within_minutes=minutes) - reach_mw
            rule = f"holds more reserve than it can ramp {'down' if downward else 'up'} in {minutes:g} minutes"
            messages += where_positive(np.where(on, excess, 0.0), units.names, rule)
    return messages


def _nesting_violations(case: Case, schedule: Schedule, allowed: list[Bools], names: tuple[str, ...]) -> list[str]:
    """A unit is paid for what stands under each product, so no MW may be missing from one that it serves."""
    nested = [index for index, product in enumerate(case.reserves) if product.nested]
    messages = []
    for first, second in permutations(nested, 2):
        given, served = case.reserves[first], case.reserves[second]
        if given.downward == served.downward:
            in_time = ~_and_storage(schedule.on, len(names)) | (given.response_minutes <= served.response_minutes)
            serves = allowed[first] & allowed[second] & in_time
            missing_mw = (schedule.awards_mw[first] - schedule.awards_mw[second]) * serves
            rule = f"counts less towards reserve {served.name} than towards {given.name}, which serves it too,"
            messages += where_positive(missing_mw, names, rule)
    return messages


def _storage_violations(case: Case, schedule: Schedule) -> list[str]:
    storage, charge, discharge, level = case.storage, schedule.charge_mw, schedule.discharge_mw, schedule.level_mwh
    if storage is None or charge is None or discharge is None or level is None:
        return []
    names = [f"storage {name}" for name in storage.names]
    messages = []
    for verb, rate, least, most in [
        ("charges", charge, storage.min_charge_mw, storage.max_charge_mw),
        ("discharges", discharge, storage.min_discharge_mw, storage.max_discharge_mw),
    ]:
        messages += where_positive(-rate, names, f"{verb} a negative amount")
        messages += where_positive(rate - most, names, f"{verb} above its greatest rate")
        messages += where_positive((least - rate) * (rate > TOLERANCE_MW), names, f"{verb} below its least rate")
    kept = (1 - storage.loss_per_h) * np.vstack([storage.initial_level_mwh, level[:-1]])
    due = kept + storage.charge_efficiency * charge - discharge / storage.discharge_efficiency
    return [
        *messages,
        *where_positive(np.minimum(charge, discharge) * storage.one_way, names, "charges and discharges at once"),
        *where_positive(np.abs(level - due), names, "has a level that differs from what its rates give", "MWh"),
        *where_positive(storage.min_level_mwh - level, names, "is below its least level", "MWh"),
        *where_positive(level - storage.max_level_mwh, names, "is above its greatest level", "MWh"),
    ]


def _storage_reserve_violations(case: Case, schedule: Schedule) -> list[str]:
    """Calls all of it for the whole hour, one direction at a time."""
    storage, charge, discharge, level = case.storage, schedule.charge_mw, schedule.discharge_mw, schedule.level_mwh
    if storage is None or charge is None or discharge is None or level is None or schedule.storage_reserve_mw is None:
        return []
    names = [f"storage {name}" for name in storage.names]
    up, down = (_tied_up_mw(case, schedule.storage_reserve_mw, downward=downward) for downward in (False, True))

    def level_after(charge_change: Floats, net_change: Floats) -> Floats:
        gain = charge_change * storage.charge_efficiency
        return level + gain - (net_change + charge_change) / storage.discharge_efficiency

    lowest = level_after(-np.minimum(up, charge), up)
    # A unit that may do both at once fills least if it charges more first. Any other must first stop discharging.
    more_charge = np.where(storage.one_way, np.maximum(down - discharge, 0.0), down)
    highest = level_after(np.minimum(more_charge, storage.max_charge_mw - charge), -down)
    rules = [
        (up + discharge - charge - storage.max_discharge_mw, "has too little power for its upward reserve", "MW"),
        (down + charge - discharge - storage.max_charge_mw, "has too little power for its downward reserve", "MW"),
        (least_levels_mwh(storage) - lowest, "is too empty to sustain its upward reserve", "MWh"),
        (highest - storage.max_level_mwh, "is too full to sustain its downward reserve", "MWh"),
    ]
    return [message for excess, rule, unit in rules for message in where_positive(excess, names, rule, unit)]


def _constraint_violations(case: Case, schedule: Schedule, changes: Transitions) -> list[str]:
    """A sum may be off by what the tolerance of its heaviest variable makes."""
    if case.constraints is None:
        return []
    sums, lower, upper = case.constraints.sums, case.constraints.lower, case.constraints.upper
    totals = _totals(sums, schedule, changes)
    slack = np.zeros(len(sums.names))
    np.maximum.at(slack, sums.row, TOLERANCE_MW * abs(sums.weight))
    broken = np.flatnonzero((totals < lower - slack) | (totals > upper + slack))
    return [
        f"the constraint {sums.names[row]!r} comes to {totals[row]:.8g}, outside {lower[row]:.8g} to {upper[row]:.8g}"
        for row in broken[:SHOWN_PER_RULE]
    ]


def _totals(sums: Sums, schedule: Schedule, changes: Transitions) -> Floats:
    values = {
        "on": schedule.on,
        "start": changes.starts,
        "stop": changes.stops,
        "output": np.hstack([schedule.thermal_mw, schedule.profiled_mw]),
        "unmet_load": schedule.shed_mw,
        "charge": schedule.charge_mw,
        "discharge": schedule.discharge_mw,
        "level": schedule.level_mwh,
    }
    totals = np.zeros(len(sums.names))
    for variable in np.unique(sums.variable):
        own, table = sums.variable == variable, values[VARIABLES[variable]]
        assert table is not None
        np.add.at(totals, sums.row[own], sums.weight[own] * table[sums.hour[own], sums.item[own]])
    return totals


def _operating_cost(case: Case, schedule: Schedule, changes: Transitions) -> float:
    """All but that of overloads."""
    cost = _production_cost(case, schedule) + _switching_cost(case, changes)
    cost += (case.profiled.cost_per_mwh * schedule.profiled_mw).sum()
    cost += case.shed_cost_per_mwh * schedule.shed_mw.sum()
    cost += sum(_shortfall_cost(product, held) for product, held in zip(case.reserves, schedule.awards_mw))
    if case.storage is not None and schedule.charge_mw is not None and schedule.discharge_mw is not None:
        cost += (case.storage.charge_cost_per_mwh * schedule.charge_mw).sum()
        cost += (case.storage.discharge_cost_per_mwh * schedule.discharge_mw).sum()
    if case.added_costs is not None:
        cost += _totals(case.added_costs, schedule, changes).sum()
    return float(cost)


def _shortfall_cost(product: Reserve, held_mw: Floats) -> float:
    """A shortfall that is not allowed is a broken rule, and has no cost."""
    left_mw = np.maximum(product.requirement_mw - held_mw.sum(axis=1), 0.0)
    cost = 0.0
    for width_mw, price in [*shortfall_steps(product), (inf, product.shortfall_cost_per_mwh)]:
        taken_mw = np.minimum(left_mw, width_mw)
        if price < inf:
            cost += price * taken_mw.sum()
        left_mw = left_mw - taken_mw
    return float(cost)


def _production_cost(case: Case, schedule: Schedule) -> float:
    units, terms = case.thermal, hourly_terms(case)
    above_pmin = schedule.thermal_mw - units.pmin_mw * schedule.on
    segment_start = units.segment_mw.cumsum(axis=1) - units.segment_mw
    slopes = terms.segment_cost_per_mwh
    surcharges = np.maximum(above_pmin[:, :, None] - segment_start[:, 1:], 0.0) * np.diff(slopes)
    return float((terms.cost_at_pmin_per_h * schedule.on + above_pmin * slopes[..., 0]).sum() + surcharges.sum())


def _switching_cost(case: Case, changes: Transitions) -> float:
    units = case.thermal
    hours, started = np.nonzero(changes.starts)
    reached = (units.startup_after_h[started] <= changes.held_h[hours, started][:, None]).sum(axis=1)
    starts = units.startup_cost[started, np.maximum(reached - 1, 0)].sum()
    return float(starts + (changes.stops * units.shutdown_cost).sum())
