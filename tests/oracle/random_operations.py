"""Adds features of real operations to a small case. Each draws from its own stream, so it leaves the others alone."""

from dataclasses import replace
from math import inf

import numpy as np

from riskscuc_hpc.case import FREE, Hourly

from .build import interface, interfaces_of, reserve, storage_of, store


def _with_units(case, **fields):
    return replace(case, thermal=replace(case.thermal, **fields))


def _with_start_times(case, rng):
    if case.thermal.start_minutes is not None:
        return case
    minutes = rng.choice([5, 10, 10, 20, 30, 30, 45, inf], len(case.thermal.names))
    minutes[case.thermal.segment_cost_per_mwh[:, 0].argmax()] = rng.choice([10, 30])  # the likeliest to be off
    return _with_units(case, start_minutes=minutes)


def _fast_starts(case, rng):
    return replace(_with_start_times(case, rng), fast_start_minutes=float(rng.choice([10, 30, 30, 30, 60])))


def _reserve_products(case, rng):
    count, load, products = len(case.thermal.names), case.load_mw.sum(axis=1), []
    for index in range(rng.integers(2, 6)):
        downward, is_hard = rng.random() < 0.25, rng.random() < 0.15
        need = load * rng.uniform(0.03, 0.3) * rng.uniform(0.7, 1, case.hours)
        eligible = np.ones(count) if rng.random() < 0.5 else rng.permutation(count) < rng.integers(1, count + 1)
        prices = rng.uniform(3, 90, 3).cumsum()
        steps = [(need.max() * rng.uniform(0.1, 0.5), price) for price in prices[: rng.integers(3)]]
        kind = {
            "minutes": rng.choice([10, 10, 30, 30, inf]),
            "steps": steps or None,
            "offline": bool(rng.random() < 0.5 and not downward),
            "nested": bool(rng.random() < 0.65),
            "downward": bool(downward),
        }
        need = (need / 8 + sum(width for width, _ in steps)) if is_hard else need
        products.append(reserve(need, eligible, inf if is_hard else prices[-1], f"R{index}", **kind))
    return replace(_with_start_times(case, rng), reserves=(*case.reserves, *products))


def _held_reserves(case, rng):
    need, everyone = case.load_mw.sum(axis=1) * rng.uniform(0.15, 0.4), np.ones(len(case.thermal.names))
    reserves = case.reserves or (reserve(need, everyone, rng.uniform(30, 600)),)
    return replace(case, reserves=reserves, hold_reserves=True)


def _storage(case, rng):
    stores, peak, hours = [], case.load_mw.sum(axis=1).max(), case.hours
    for _ in range(rng.integers(1, 3)):
        mw = peak * rng.uniform(0.05, 0.2)
        mwh = mw * rng.uniform(0.4, 2.5)
        initial = mwh * rng.uniform(0.15, 0.5)
        floor = np.append(np.full(hours - 1, rng.choice([0, 0.1 * mwh])), rng.choice([0, initial, 0.6 * mwh]))
        others = {
            "min_level_mwh": floor,
            "max_discharge_mw": mw * rng.uniform(0.6, 1.2, hours),
            "charge_efficiency": rng.uniform(0.8, 1, hours),
            "discharge_efficiency": rng.choice([1, rng.uniform(0.8, 1)]),
            "loss_per_h": rng.choice([0, 1]) * rng.uniform(0, 0.06, hours),
            "charge_cost_per_mwh": rng.choice([0, 1]) * rng.uniform(0, 4, hours),
            "discharge_cost_per_mwh": rng.choice([0, 1]) * rng.uniform(0, 15, hours),
        }
        bus = rng.integers(case.load_mw.shape[1])
        stores.append(store(mw, mwh * rng.uniform(0.8, 1, hours), bus, initial=initial, **others))
    return replace(case, storage=storage_of(stores, hours))


def _storage_modes(case, rng):
    storage = case.storage or _storage(case, rng).storage
    shape = storage.one_way.shape
    charge, discharge = rng.uniform(0.3, 0.9, (2, *shape)) * (rng.random((2, 1, shape[1])) < 0.75)
    rates = {"min_charge_mw": charge * storage.max_charge_mw, "min_discharge_mw": discharge * storage.max_discharge_mw}
    return replace(case, storage=replace(storage, **rates, one_way=rng.random(shape) < rng.choice([0.5, 1])))


def _interfaces(case, rng):
    lines, peak, rows = len(case.network.branch_names), case.load_mw.sum(axis=1).max(), []
    for _ in range(rng.integers(1, 4)):
        chosen = rng.choice(lines, rng.integers(1, 4), replace=False)
        weights = {line: rng.choice([1, 1, -1, 0.5]) for line in chosen}
        penalty = rng.choice([inf, rng.uniform(5, 300)])
        least, most = peak * rng.uniform(0.02, 0.2, 2) * [-1, 1]
        shapes = [(least, most), (least, most), (-inf, most), (least, inf), (most / 4, most)]
        # Only a soft interface demands a flow, which the case may be unable to give.
        rows.append(interface(weights, *shapes[rng.integers(4 + (penalty < inf))], penalty))
    return replace(case, network=replace(case.network, interfaces=interfaces_of(rows, lines)))


def _fixed_states(case, rng):
    units = case.thermal
    states = rng.choice([FREE, 0, 1], (case.hours, len(units.names)), p=[0.8, 0.07, 0.13])
    return _with_units(case, fixed_state=np.where(units.must_run & (states == 0), FREE, states))


def _daily_limits(case, rng):
    units, others, count = case.thermal, case.profiled, len(case.thermal.names)
    is_limited = (rng.random(count) < 0.3) | (np.arange(count) == units.segment_cost_per_mwh[:, 0].argmin())
    energy = np.where(is_limited, units.pmax_mw * min(case.hours, 24) * rng.uniform(0.36, 0.75, count), inf)
    least, most = others.min_mw[:24].sum(axis=0), others.max_mw[:24].sum(axis=0)
    is_limited = (rng.random(len(most)) < 0.5) & (least >= 0)
    others = replace(others, daily_energy_mwh=np.where(is_limited, rng.uniform((least + most) / 2, most), inf))
    starts = rng.choice([0, 0, 1, inf], count)
    return replace(_with_units(case, daily_energy_mwh=energy, daily_starts=starts), profiled=others)


def _hourly(case, rng):
    units, shape = case.thermal, (case.hours, len(case.thermal.names))
    raised, lowered = (units.pmax_mw - units.pmin_mw) * rng.uniform(0, 0.45, (2, *shape))
    least = units.pmin_mw + raised * (rng.random(shape) < 0.3)
    most = units.pmax_mw - lowered * (rng.random(shape) < 0.5)
    fuel = rng.uniform(0.7, 1.4, shape)
    running = units.cost_at_pmin_per_h * fuel + rng.uniform(0, 100, shape)
    return _with_units(case, hourly=Hourly(least, most, running, units.segment_cost_per_mwh * fuel[..., None]))


CHANGES = {
    "fast_starts": _fast_starts,
    "reserve_products": _reserve_products,
    "held_reserves": _held_reserves,
    "storage": _storage,
    "storage_modes": _storage_modes,
    "interfaces": _interfaces,
    "fixed_states": _fixed_states,
    "daily_limits": _daily_limits,
    "hourly": _hourly,
}
OPERATIONS = tuple(CHANGES)


def with_storage_reserve(case, seed):
    """Storage may hold most products, in both directions, and real time mostly holds them too.

    A one-way unit's greatest level never falls, since the model is on the safe side of the reference where it does.
    """
    rng, load = np.random.default_rng([78, seed]), case.load_mw.sum(axis=1)
    storage = case.storage or _storage(case, rng).storage
    most_mwh = np.where(storage.one_way.any(axis=0), storage.max_level_mwh.max(axis=0), storage.max_level_mwh)
    few, products = rng.random((2, len(case.thermal.names))) < 0.3, list(case.reserves)
    for name, eligible in zip(("up", "down"), few):
        need = load * rng.uniform(0.05, 0.3, case.hours) * (rng.random(case.hours) < 0.85)
        products.append(
            reserve(need, eligible, rng.uniform(10, 300), name, downward=name == "down", nested=seed % 2 > 0)
        )
    chosen = rng.random((len(products), len(storage.names))) < 0.8
    products = [replace(one, eligible_storage=some if some.any() else None) for one, some in zip(products, chosen)]
    storage = replace(storage, max_level_mwh=most_mwh)
    return replace(case, storage=storage, reserves=tuple(products), hold_reserves=seed % 5 < 4)


def with_operations(case, seed, features):
    for index, (name, change) in enumerate(CHANGES.items()):
        if name in features:
            case = change(case, np.random.default_rng([77, index, seed]))
    return case
