"""The section that tells each schedule's worst grid point in words."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...algorithm.workspace import Workspace
from ...case import Case, Floats
from ...formats.findings import listed
from ...storage.outputs import unit_buses, unit_names
from ...uncertainty.user_scenarios import split_point
from ..congestion import Binding
from ..page import Account, Section
from ..price_setters import SAME_PRICE, Setter
from ..settlement.accounts import Accounts, by_zone
from ..worst_point import WorstPoint, worst_point
from .lines import heading_of, side_of
from .output import unit_fuels

MOST_NAMED = 3
LEAST_MW = 0.005


def worst_point_section(work: Workspace, accounts: dict[str, Accounts]) -> Section | None:
    if work.uncertainty is None:
        return None
    told: dict[tuple[str, ...], list[str]] = {}
    for model, one in accounts.items():
        point = worst_point(work, one.candidate)
        sentences = ("None of them costs consumers anything.",)
        day_ahead = one.candidate.schedule.prices_per_mwh
        exposure = one.candidate.exposure
        scenario = split_point(work.case, work.points[exposure.point])[1] if exposure else None
        named = [f"It is the scenario {scenario}."] if scenario else []
        told.setdefault((*named, *_tell(work.case, point, day_ahead)) if point else sentences, []).append(model)
    parts = [Account(f"The {' and the '.join(models)} schedule", sentences) for sentences, models in told.items()]
    text = "Of all the forecast errors that the adversary tries, the one that costs consumers most under each schedule."
    return Section("The worst point", text, parts)


def _tell(case: Case, point: WorstPoint, day_ahead_prices: Floats) -> Iterator[str]:
    when = f"In hour {point.hour}" + f", from minute {point.minute}" * (point.minute > 0)
    when += f", the dearest of {point.periods} periods" * (point.periods > 1)
    yield f"{when}, load {_change(*_places(case, point.load_change_mw))}."
    kinds = np.array(case.profiled.kinds)
    for kind in ("wind", "solar"):
        if (own := kinds == kind).any():
            change = point.available_change_mw[own]
            names = [f"at {name}" for name in np.array(case.profiled.names)[own]]
            yield f"{kind.capitalize()} {_change(names, -change, 'falls', 'rises')}."
    exposed_mw = point.exposed_mw.sum()
    paid, planned = (
        prices @ point.exposed_mw / exposed_mw for prices in (point.prices_per_mwh, day_ahead_prices[point.hour])
    )
    yield (
        f"The {_mw(exposed_mw)} above the forecast cost consumers {_money(point.exposure)}, at a mean price of "
        f"{_money(paid)}/MWh. Day-ahead it was {_money(planned)}/MWh."
    )
    yield from _responses(case, point)
    yield from _price_setters(case, point)
    if point.binding:
        kinds_full = sorted({"interfaces" if one.is_interface else "lines" for one in point.binding}, reverse=True)
        low, high = (_money(price) for price in (point.prices_per_mwh.min(), point.prices_per_mwh.max()))
        limits = listed(map(_full_limit, point.binding), MOST_NAMED)
        yield f"Full {' and '.join(kinds_full)} spread bus prices from {low} to {high}/MWh: {limits}."


def _full_limit(one: Binding) -> str:
    where = f"at its {side_of(one)}" if one.is_interface else f"from bus {' to bus '.join(heading_of(one))}"
    return f"{one.branch} {where} ({_money(one.price)}/MWh)"


def _responses(case: Case, point: WorstPoint) -> Iterator[str]:
    """What real time draws on, besides the running units."""
    stores = case.storage.names if case.storage else ()
    for opening, names, mw in (
        ("Fast starts give", case.thermal.names, point.fast_mw),
        ("Storage gives", stores, np.maximum(point.storage_mw, 0)),
        ("Storage draws", stores, np.maximum(-point.storage_mw, 0)),
    ):
        if mw.max(initial=0) >= LEAST_MW:
            yield f"{opening} {_mw(mw.sum())}{_where([f'at {name}' for name in names], mw)}."
    prices, short_mw = point.reserve_prices_per_mwh, point.reserve_short_mw
    short = [
        f"{case.reserves[product].name} by {_mw(short_mw[product])} ({_money(prices[product])}/MWh)"
        for product in np.argsort(-prices, kind="stable")
        if short_mw[product] >= LEAST_MW
    ]
    if short:
        yield f"Reserve runs short: {listed(short, MOST_NAMED)}."


def _places(case: Case, change_mw: Floats) -> tuple[list[str], Floats]:
    """Zones where there are several and the change does not cancel within them, and otherwise buses."""
    zones = by_zone(case.network.bus_zones, change_mw)
    if len(zones) > 1 and max(zones.values()) >= np.maximum(change_mw, 0).sum() / (2 * len(zones)):
        return [f"in zone {zone}" if zone else "outside the zones" for zone in zones], np.array(list(zones.values()))
    return [f"at bus {bus}" for bus in case.network.bus_names], change_mw


def _change(places: Sequence[str], mw: Floats, up: str = "rises", down: str = "falls") -> str:
    moves = [
        f"{verb} by {_mw(part.sum())}{_where(places, part)}"
        for verb, part in ((up, np.maximum(mw, 0)), (down, np.maximum(-mw, 0)))
        if part.max() >= LEAST_MW
    ]
    return ", and ".join(moves) or "stays at its forecast"


def _where(places: Sequence[str], mw: Floats) -> str:
    order = [place for place in np.argsort(-mw, kind="stable") if mw[place] >= LEAST_MW]
    if len(order) == 1:
        return f" {places[order[0]]}"
    named = [f"{_mw(mw[place])} {places[place]}" for place in order[:MOST_NAMED]]
    rest = [f"{_mw(mw[order[MOST_NAMED:]].sum())} elsewhere"] * (len(order) > MOST_NAMED)
    return f" ({', '.join(named + rest)})"


def _price_setters(case: Case, point: WorstPoint) -> Iterator[str]:
    prices, cap, buses = point.prices_per_mwh, case.realtime_shed_cost_per_mwh, case.network.bus_names
    places, sentences, starts = [f"at bus {bus}" for bus in buses], [], case.fast_starts[point.hour].any()
    for sign, what, limit in (
        (
            1,
            "of load go unmet",
            f"The {'units that run or can start' if starts else 'running units'} can deliver no more",
        ),
        (-1, "of output have nowhere to go", "The running units can turn down no further"),
    ):
        mw, capped = np.maximum(sign * point.shed_mw, 0), sign * prices > cap - SAME_PRICE
        price = f"which sets the price at its penalty of {_money(sign * cap)}/MWh"
        if mw.max() >= LEAST_MW:
            # At one price everywhere, which bus goes short is an accident of the solver.
            sentences.append(f"{_mw(mw.sum())} {what}{'' if capped.all() else _where(places, mw)}, {price}.")
        elif capped.any():
            where = "" if capped.all() else f" at bus {listed(np.array(buses)[capped].tolist(), MOST_NAMED)}"
            sentences.append(f"{limit}{where}, {price}.")
    fuels = unit_fuels(case)
    if setters := [_setter(case, fuels, one) for one in point.setters]:
        sentences.append(f"The price is {'also ' * bool(sentences)}set by {listed(setters, MOST_NAMED)}.")
    yield from sentences or [f"The price is no single unit's cost: {_causes(case, point)}."]


def _setter(case: Case, fuels: Sequence[str], one: Setter) -> str:
    name, bus = unit_names(case)[one.unit], case.network.bus_names[unit_buses(case)[one.unit]]
    words = f"{'a fast start of ' * one.fast_start}{name} ({fuels[one.unit]}, bus {bus}) at {_money(one.price)}/MWh"
    if not one.products:
        return words
    sign, effect = ("plus", "gives up") if one.reserve_price > 0 else ("less", "makes room for")
    parts = f"{_money(one.price - one.reserve_price)} {sign} {_money(abs(one.reserve_price))}"
    return f"{words} (its cost of {parts} for the reserve that it {effect}: {listed(one.products, MOST_NAMED)})"


def _causes(case: Case, point: WorstPoint) -> str:
    causes = []
    if point.reserve_prices_per_mwh.max(initial=0) > SAME_PRICE:
        causes.append("it includes the price of reserve")
    if point.periods > 1:
        causes.append(f"ramp limits{' or stored energy' * bool(case.storage)} tie it to the periods beside it")
    return ", or ".join(causes) or "the limits of lines set it"


def _mw(amount: float) -> str:
    return f"{amount:,.{0 if amount >= 100 else 1 if amount >= 1 else 2}f} MW"


def _money(amount: float) -> str:
    return f"{'−' * (round(float(amount), 2) < 0)}${abs(amount):,.2f}"
