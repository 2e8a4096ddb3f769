"""Reserve products, and the offers from which they are met."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from .arrays import Bools, Floats, ReadOnlyArrays


@dataclass(frozen=True, eq=False)
class Reserve(ReadOnlyArrays):
    """A requirement for spare capacity, of thermal units and perhaps of storage.

    A running unit's output plus its upward reserve must fit its capacity, and its ramp-up, start and stop limits. Its
    output less its downward reserve must reach its least output. What it holds for a response time, together with all
    that it holds for faster ones in that direction, is at most what it can ramp in that time.
    """

    name: str
    requirement_mw: Floats  # [hour]
    eligible: Bools  # [thermal unit]
    shortfall_cost_per_mwh: float  # beyond any `shortfall_steps`; inf: no such shortfall is allowed
    response_minutes: float = inf
    offline: bool = False  # a unit that is off, and starts within the response time, offers its capacity
    # A MW counts towards every nested product of its direction whose speed and place it meets. Others take their own.
    nested: bool = False
    downward: bool = False  # never offline
    shortfall_steps: Floats | None = None  # [step, (MW, $/MWh)], the first MW short first; prices never fall
    eligible_storage: Bools | None = None  # [storage unit]; None unless it allows some

    def allowed_storage(self, units: int) -> Bools:
        return np.zeros(units, dtype=bool) if self.eligible_storage is None else self.eligible_storage

    @property
    def shortfall_curve(self) -> tuple[Floats, Floats]:
        """The width and price of each step, with the endless one last. Its price may be inf."""
        steps = np.zeros((0, 2)) if self.shortfall_steps is None else self.shortfall_steps
        return np.append(steps[:, 0], inf), np.append(steps[:, 1], self.shortfall_cost_per_mwh)


@dataclass(frozen=True, eq=False)
class Offer(ReadOnlyArrays):
    """One way in which units hold reserve. Different offers of a unit never share a MW."""

    counts: Bools  # [product, unit]: where a MW of it counts
    minutes: float
    offline: bool
    downward: bool

    @property
    def units(self) -> Bools:
        return np.asarray(self.counts.any(axis=0))


def reserve_offers(products: Sequence[Reserve], start_minutes: Floats) -> list[Offer]:
    """A running and an offline offer for each product. Nested ones share theirs, with a running one for each speed."""
    groups = [[index] for index, product in enumerate(products) if not product.nested]
    for downward in (False, True):
        groups.append([index for index, one in enumerate(products) if one.nested and one.downward == downward])
    offers = []
    for group in filter(None, groups):
        eligible = np.array([product.eligible & (index in group) for index, product in enumerate(products)])
        minutes = np.array([product.response_minutes for product in products])[:, None]
        downward = products[group[0]].downward
        for speed in sorted({products[index].response_minutes for index in group}):
            offers.append(Offer(eligible & (speed <= minutes), speed, offline=False, downward=downward))
        takes_offline = np.array([product.offline for product in products])[:, None]
        in_time = np.isfinite(start_minutes) & (start_minutes <= minutes)
        if (counts := eligible & takes_offline & in_time).any():
            offers.append(Offer(counts, inf, offline=True, downward=False))
    return offers


def storage_offers(products: Sequence[Reserve], units: int) -> list[Offer]:
    """Storage responds at once and is never off, so nested products of one direction share a single offer."""
    instant = [replace(one, eligible=one.allowed_storage(units), response_minutes=inf) for one in products]
    return [offer for offer in reserve_offers(instant, np.full(units, inf)) if offer.units.any()]
