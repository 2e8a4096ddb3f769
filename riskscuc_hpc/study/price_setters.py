"""The units whose offers are the real-time price at their bus, in one period."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..case import Bools, Case, Floats, reserve_offers
from ..storage.outputs import unit_buses
from .settlement.production import offered_segments

SAME_MW, SAME_PRICE = 1e-4, 1e-4


class Setter(NamedTuple):
    unit: int  # among all units
    price: float
    fast_start: bool = False
    # The part of the price that is reserve which one more MW displaces. Negative where it makes room for downward.
    reserve_price: float = 0.0
    products: tuple[str, ...] = ()


def price_setters(
    case: Case, hour: int, on: Bools, thermal_mw: Floats, available_mw: Floats, prices: Floats, reserve_prices: Floats
) -> list[Setter]:
    """The dearest first."""
    count, at_unit = len(on), prices[unit_buses(case)]
    found = list(_thermal_setters(case, hour, on, thermal_mw, at_unit[:count], reserve_prices))
    for places in _other_setters(case, hour, available_mw, prices):
        found += [Setter(unit, float(at_unit[unit])) for unit in (count + np.flatnonzero(places)).tolist()]
        count += len(places)
    return sorted(found, key=lambda one: (-round(one.price, 4), one.unit))


def _thermal_setters(
    case: Case, hour: int, on: Bools, output_mw: Floats, prices: Floats, reserve_prices: Floats
) -> Iterator[Setter]:
    """A segment's ends count too: where prices are not unique, the unit that sets them has not moved yet."""
    units, hours = case.thermal, np.array([hour])
    bottom_mw, width_mw, slopes = (part[0] for part in offered_segments(units, hours, on[None]))
    limits, now_mw = units.during(hours), output_mw[:, None]
    low = np.maximum(bottom_mw, (on * limits.min_mw).T)
    high = np.minimum(bottom_mw + width_mw, limits.max_mw.T)
    within = (high > low) & (now_mw > low - SAME_MW) & (now_mw < high + SAME_MW)

    def priced_at_cost_plus(extra: Floats | float) -> Bools:
        return np.asarray((within & (abs(slopes - (prices - extra)[:, None]) < SAME_PRICE)).any(axis=1))

    left = on | case.fast_starts[hour]
    for unit in np.flatnonzero(left & priced_at_cost_plus(0.0)).tolist():
        left[unit] = False
        yield Setter(unit, float(prices[unit]), not on[unit])
    for offer in reserve_offers(case.reserves, units.minutes_to_start):
        worth = reserve_prices @ offer.counts * (-1 if offer.downward else 1)
        for unit in np.flatnonzero(left & (on != offer.offline) & priced_at_cost_plus(worth)).tolist():
            left[unit] = False
            priced = np.flatnonzero(offer.counts[:, unit] & (reserve_prices > SAME_PRICE))
            products = tuple(case.reserves[product].name for product in priced)
            yield Setter(unit, float(prices[unit]), not on[unit], float(worth[unit]), products)


def _other_setters(case: Case, hour: int, available_mw: Floats, prices: Floats) -> Iterator[Bools]:
    """Over the profiled units, and then over storage."""
    others, stores = case.profiled, case.storage
    can_move = available_mw > others.min_mw[hour] + SAME_MW
    yield can_move & (abs(others.cost_per_mwh[hour] - prices[others.bus]) < SAME_PRICE)
    if stores is not None:
        sells = abs(prices[stores.bus] - stores.discharge_cost_per_mwh[hour]) < SAME_PRICE
        buys = abs(prices[stores.bus] + stores.charge_cost_per_mwh[hour]) < SAME_PRICE
        yield (sells & (stores.max_discharge_mw[hour] > 0)) | (buys & (stores.max_charge_mw[hour] > 0))
