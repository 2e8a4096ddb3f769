"""The section that tells each schedule's worst grid point in words, in the period in which consumers pay most."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..algorithm.workspace import Workspace
from ..case import Bools, Case, Floats, Schedule, reserve_offers
from ..messages import listed
from ..network import PowerFlow
from ..storage.sheets import unit_buses, unit_names
from ..study.congestion import Binding, binding_limits, real_time_flows
from ..study.result import Accounts
from ..study.settlement import by_zone, offered_segments
from ..uncertainty.outcomes import ClearedDay
from ..uncertainty.user_scenarios import split_point
from .dispatch import heading_of, side_of, unit_fuels
from .page import Section, Sentences

MOST_NAMED = 3
LEAST_TOLD_MW = 0.005
AT_END_MW = 1e-4
SAME_PRICE = 1e-4


class WorstPeriod:
    """Arrays are by bus, unit or reserve product."""

    def __init__(self, day: ClearedDay, schedule: Schedule) -> None:
        self.day, self.case, found = day, day.case, day.dispatch
        self.period = period = int(found.exposure.round(6).argmax())
        self.hour = int(day.hours[period])
        self.on, self.day_ahead_prices = schedule.on[self.hour], schedule.prices_per_mwh[self.hour]
        self.prices, self.reserve_prices = found.prices_per_mwh[period], found.reserve_prices_per_mwh[period]
        self.available_mw = day.served.available_mw[period]


def worst_point_section(work: Workspace, accounts: dict[str, Accounts]) -> Section | None:
    told: dict[tuple[str, ...], list[str]] = {}
    for model, (candidate, _, real_time) in accounts.items():
        if not (candidate.exposure and real_time):
            return None
        sentences = ["None of them costs consumers anything."]
        if candidate.exposure.value > 0:
            sentences = list(_tell(WorstPeriod(real_time.day, candidate.schedule), work.flow))
            if scenario := split_point(work.case, work.points[candidate.exposure.point])[1]:
                sentences.insert(0, f"It is the scenario {scenario}.")
        told.setdefault(tuple(sentences), []).append(model)
    parts = [Sentences(lines, f"The {' and the '.join(models)} schedule") for lines, models in told.items()]
    text = "Of all the forecast errors that the adversary tries, the one that costs consumers most under each schedule."
    return Section("The worst point", text, parts)


def _tell(point: WorstPeriod, flow: PowerFlow) -> Iterator[str]:
    case, day, period, prices = point.case, point.day, point.period, point.prices
    when = f"In hour {point.hour}"
    if minute := 60 // day.per_hour * (period % day.per_hour):
        when += f", from minute {minute}"
    if len(day.hours) > 1:
        when += f", the dearest of {len(day.hours)} periods"
    yield f"{when}, load {_change(*_places(case, day.served.load_mw[period] - case.load_mw[point.hour]))}."
    kinds, fall_mw = np.array(case.profiled.kinds), case.profiled.max_mw[point.hour] - point.available_mw
    for kind in ("wind", "solar"):
        if (own := kinds == kind).any():
            names = [f"at {name}" for name in np.array(case.profiled.names)[own]]
            yield f"{kind.capitalize()} {_change(names, fall_mw[own], 'falls', 'rises')}."
    exposed_mw = day.served.exposed_mw[period]
    paid, planned = np.array([prices, point.day_ahead_prices]) @ exposed_mw / exposed_mw.sum()
    yield (
        f"The {_mw(exposed_mw.sum())} above the forecast cost consumers {_money(day.dispatch.exposure[period])}, at a "
        f"mean price of {_money(paid)}/MWh. Day-ahead it was {_money(planned)}/MWh."
    )
    yield from _responses(point)
    yield from _what_sets_the_price(point)
    flows = real_time_flows(day, flow)[[period]], day.dispatch.dc_line_mw[[period]]
    if full := [one for one in binding_limits(flow, *flows, prices[None], outages=False) if one.price > 0]:
        kinds_full = sorted({"interfaces" if one.is_interface else "lines" for one in full}, reverse=True)
        spread, limits = f"from {_money(prices.min())} to {_money(prices.max())}/MWh", map(_full_limit, full)
        yield f"Full {' and '.join(kinds_full)} spread bus prices {spread}: {listed(limits, MOST_NAMED)}."


def _full_limit(one: Binding) -> str:
    where = f"at its {side_of(one)}" if one.is_interface else f"from bus {' to bus '.join(heading_of(one))}"
    return f"{one.branch} {where} ({_money(one.price)}/MWh)"


def _responses(point: WorstPeriod) -> Iterator[str]:
    """What real time draws on, besides the running units."""
    case, found, period = point.case, point.day.dispatch, point.period
    storage_mw = found.discharge_mw[period] - found.charge_mw[period]
    stores = case.storage.names if case.storage else ()
    for opening, names, mw in (
        ("Fast starts give", case.thermal.names, found.fast_mw[period]),
        ("Storage gives", stores, np.maximum(storage_mw, 0)),
        ("Storage draws", stores, np.maximum(-storage_mw, 0)),
    ):
        if mw.max(initial=0) >= LEAST_TOLD_MW:
            yield f"{opening} {_mw(mw.sum())}{_where([f'at {name}' for name in names], mw)}."
    prices, short_mw = point.reserve_prices, found.reserve_short_mw[period]
    short = [
        f"{case.reserves[product].name} by {_mw(short_mw[product])} ({_money(prices[product])}/MWh)"
        for product in np.argsort(-prices, kind="stable")
        if short_mw[product] >= LEAST_TOLD_MW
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
        if part.max() >= LEAST_TOLD_MW
    ]
    return ", and ".join(moves) or "stays at its forecast"


def _where(places: Sequence[str], mw: Floats) -> str:
    order = [place for place in np.argsort(-mw, kind="stable") if mw[place] >= LEAST_TOLD_MW]
    if len(order) == 1:
        return f" {places[order[0]]}"
    named = [f"{_mw(mw[place])} {places[place]}" for place in order[:MOST_NAMED]]
    if len(order) > MOST_NAMED:
        named.append(f"{_mw(mw[order[MOST_NAMED:]].sum())} elsewhere")
    return f" ({', '.join(named)})"


def _what_sets_the_price(point: WorstPeriod) -> Iterator[str]:
    case, prices, shed_mw = point.case, point.prices, point.day.dispatch.shed_mw[point.period]
    cap, buses = case.realtime_shed_cost_per_mwh, case.network.bus_names
    places, sentences = [f"at bus {bus}" for bus in buses], []
    units = "units that run or can start" if case.fast_starts[point.hour].any() else "running units"
    for sign, what, limit in (
        (1, "of load go unmet", f"The {units} can deliver no more"),
        (-1, "of output have nowhere to go", "The running units can turn down no further"),
    ):
        mw, capped = np.maximum(sign * shed_mw, 0), sign * prices > cap - SAME_PRICE
        price = f"which sets the price at its penalty of {_money(sign * cap)}/MWh"
        if mw.max() >= LEAST_TOLD_MW:
            # At one price everywhere, which bus goes short is an accident of the solver.
            sentences.append(f"{_mw(mw.sum())} {what}{'' if capped.all() else _where(places, mw)}, {price}.")
        elif capped.any():
            where = "" if capped.all() else f" at bus {listed(np.array(buses)[capped].tolist(), MOST_NAMED)}"
            sentences.append(f"{limit}{where}, {price}.")
    if setters := listed(_setters(point), MOST_NAMED):
        sentences.append(f"The price is also set by {setters}." if sentences else f"The price is set by {setters}.")
    yield from sentences or [f"The price is no single unit's cost: {_causes(point)}."]


def _thermal_setters(point: WorstPeriod) -> Iterator[tuple[int, str, str]]:
    """Each unit whose offer is the price at its bus, with the words before and after its name.

    A segment's ends count too: where prices are not unique, the unit that sets them has not moved yet.
    """
    case, on, hours = point.case, point.on, np.array([point.hour])
    units, prices = case.thermal, point.prices[case.thermal.bus]
    bottom_mw, width_mw, slopes = (part[0] for part in offered_segments(units, hours, on[None]))
    limits, now_mw = units.during(hours), point.day.dispatch.thermal_mw[point.period, :, None]
    low = np.maximum(bottom_mw, (on * limits.min_mw).T)
    high = np.minimum(bottom_mw + width_mw, limits.max_mw.T)
    within = (high > low) & (now_mw > low - AT_END_MW) & (now_mw < high + AT_END_MW)

    def priced_at_cost_plus(extra: Floats | float) -> Bools:
        return np.asarray((within & (abs(slopes - (prices - extra)[:, None]) < SAME_PRICE)).any(axis=1))

    left, starts = on | case.fast_starts[point.hour], np.where(on, "", "a fast start of ")
    for unit in np.flatnonzero(left & priced_at_cost_plus(0.0)).tolist():
        left[unit] = False
        yield unit, starts[unit], ""
    for offer in reserve_offers(case.reserves, units.minutes_to_start):
        # The reserve that one more MW displaces. It is negative where that makes room for downward reserve.
        worth = point.reserve_prices @ offer.counts * (-1 if offer.downward else 1)
        for unit in np.flatnonzero(left & (on != offer.offline) & priced_at_cost_plus(worth)).tolist():
            left[unit] = False
            priced = np.flatnonzero(offer.counts[:, unit] & (point.reserve_prices > SAME_PRICE))
            products = listed((case.reserves[product].name for product in priced), MOST_NAMED)
            sign, effect = ("plus", "gives up") if worth[unit] > 0 else ("less", "makes room for")
            parts = f"{_money(prices[unit] - worth[unit])} {sign} {_money(abs(worth[unit]))}"
            yield unit, starts[unit], f" (its cost of {parts} for the reserve that it {effect}: {products})"


def _setters(point: WorstPeriod) -> list[str]:
    """The dearest first."""
    case, hour, others, stores = point.case, point.hour, point.case.profiled, point.case.storage
    can_move = point.available_mw > others.min_mw[hour] + AT_END_MW
    sets = can_move & (abs(others.cost_per_mwh[hour] - point.prices[others.bus]) < SAME_PRICE)
    if stores is not None:
        sells = abs(point.prices[stores.bus] - stores.discharge_cost_per_mwh[hour]) < SAME_PRICE
        buys = abs(point.prices[stores.bus] + stores.charge_cost_per_mwh[hour]) < SAME_PRICE
        sets = np.append(
            sets, (sells & (stores.max_discharge_mw[hour] > 0)) | (buys & (stores.max_charge_mw[hour] > 0))
        )
    found = [*_thermal_setters(point), *((len(point.on) + unit, "", "") for unit in np.flatnonzero(sets).tolist())]
    names, fuels, buses = unit_names(case), unit_fuels(case), unit_buses(case)
    return [
        f"{before}{names[unit]} ({fuels[unit]}, bus {case.network.bus_names[buses[unit]]}) "
        f"at {_money(point.prices[buses[unit]])}/MWh{after}"
        for unit, before, after in sorted(found, key=lambda one: (-round(point.prices[buses[one[0]]], 4), one[0]))
    ]


def _causes(point: WorstPeriod) -> str:
    causes = []
    if point.reserve_prices.max(initial=0) > SAME_PRICE:
        causes.append("it includes the price of reserve")
    if len(point.day.hours) > 1:
        ties = "ramp limits or stored energy" if point.case.storage else "ramp limits"
        causes.append(f"{ties} tie it to the periods beside it")
    return ", or ".join(causes) or "the limits of lines set it"


def _mw(amount: float) -> str:
    return f"{amount:,.{0 if amount >= 100 else 1 if amount >= 1 else 2}f} MW"


def _money(amount: float) -> str:
    return f"−${-amount:,.2f}" if round(float(amount), 2) < 0 else f"${abs(amount):,.2f}"
