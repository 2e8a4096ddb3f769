"""Reserve from storage, day-ahead and in real time: what a unit could keep up if it were called for a whole hour."""

from collections.abc import Sequence

import numpy as np

from ..case import Bools, Floats, Ints, Reserve, Storage, storage_offers
from ..solvers import ABSENT, LinearModel, Term
from ..solvers.model import values_of
from ..solvers.resident import ResidentLp

UP, DOWN = range(2)


class StorageReserve:
    """Arrays run over [period, unit, direction] unless stated.

    A unit meets an upward call by *easing* its charging and by *adding* to its discharge, and a downward call the other
    way about. Its rates must still fit its limits, and so must the level at the end of the hour.
    """

    def __init__(
        self, model: LinearModel, storage: Storage, hours: Ints, products: Sequence[Reserve], rates: tuple[Ints, Ints]
    ) -> None:
        """`rates` holds the [period, unit] columns of discharge and of charge. Some product must allow storage."""
        self._model, self._storage, self._hours = model, storage, hours
        self.offers = storage_offers(products, len(storage.names))
        self._counts = np.stack([offer.counts for offer in self.offers], axis=-1)  # [product, unit, offer]
        needed = np.array([product.requirement_mw[hours] > 0 for product in products])
        offered = (needed[:, :, None, None] & self._counts[:, None]).any(axis=0)
        direction = np.array([DOWN if offer.downward else UP for offer in self.offers])
        self._holds = holds = offered @ (direction[:, None] == [UP, DOWN])

        self._own, most_mw = (
            np.stack(rates, axis=-1),
            np.dstack([storage.max_discharge_mw, storage.max_charge_mw])[hours],
        )
        opposite, most_opposite_mw = self._own[..., ::-1], most_mw[..., ::-1]
        self.held = model.add_columns(offered, 0.0, most_mw.sum(axis=2, keepdims=True))  # [period, unit, offer]
        self.eased, self.added = model.add_columns(holds, 0.0, most_opposite_mw), model.add_columns(holds, 0.0, most_mw)
        self.columns = np.dstack([self.held, self.eased, self.added])

        takes_turns = storage.discharge_displaced[hours, :, None] > 0
        displaced = np.divide(most_mw, most_opposite_mw, out=np.zeros(holds.shape), where=takes_turns)
        power: list[Term] = [(self._own, 1), (self.added, 1), (opposite, displaced), (self.eased, -displaced)]
        self.rows = {
            "call": model.add_rows(holds, [(self.eased, -1), (self.added, -1)], upper=0),
            "easing": model.add_rows(holds, [(self.eased, 1), (opposite, -1)], upper=0),
            "power": model.add_rows(holds, power, upper=most_mw),
        }
        model.add_entries(self.rows["call"][..., direction], self.held, 1)

    def sustain(self, level: Sequence[Term], keeps_one_way: Bools | None = None) -> Ints:
        """Returns the rows that hold the level after a call. `level` gives it before one, by [period, unit].

        Those that `keeps_one_way` may not turn round in the hour, so they stop discharging before they charge.
        """
        storage, hours = self._storage, self._hours
        gain, drain = storage.charge_efficiency[hours], 1 / storage.discharge_efficiency[hours]
        by_eased, by_added = np.dstack([-gain, drain]), np.dstack([-drain, gain])
        by_discharge = np.zeros(by_added.shape)
        if keeps_one_way is not None:
            # What a call adds to the level is concave, and is bounded by the line for a call that ends all discharge.
            # A falling limit can force a unit to discharge, and there the line for a smaller call takes its place.
            before_mwh = np.vstack([storage.initial_level_mwh, storage.max_level_mwh])[hours]
            may_stop = (1 - storage.loss_per_h[hours]) * before_mwh <= storage.max_level_mwh[hours]
            by_eased[..., DOWN] = np.where(keeps_one_way & may_stop, gain, drain)
            by_added[..., DOWN] = np.where(keeps_one_way & ~may_stop, drain, gain)
            by_discharge[..., DOWN] = drain - by_eased[..., DOWN]
        call: list[Term] = [(self.eased, by_eased), (self.added, by_added), (self._own[..., [UP]], by_discharge)]
        least = np.where([True, False], storage.reserve_floor_mwh[hours, :, None], -np.inf)
        most = np.where([False, True], storage.max_level_mwh[hours, :, None], np.inf)
        terms = [*call, *((columns[..., None], weight) for columns, weight in level)]
        self.rows["level"] = self._model.add_rows(self._holds, terms, least, most)
        return self.rows["level"]

    def limit(self, lp: ResidentLp, works: Bools, least_mwh: Floats, most_mwh: Floats) -> None:
        """By [period, unit]. A unit on outage holds nothing, and the limits on its level may have given way."""
        present = self.columns != ABSENT
        lp.upper[self.columns[present]] = np.where(works[..., None], self._model.upper[self.columns], 0.0)[present]
        rows, at = lp.columns + self.rows["level"][self._holds], np.nonzero(self._holds)[:2]
        lp.lower[rows], lp.upper[rows] = least_mwh[at], most_mwh[at]

    def count_in(self, requirements: Ints, sign: float) -> None:
        """Adds what it holds to the [product, period] rows."""
        self._model.add_entries(requirements[..., None, None], self.held, sign * self._counts[:, None])

    def towards(self, products: Sequence[int], period: int) -> Term:
        return self.held[period], self._counts[list(products)].sum(axis=0)

    def read(self, x: Floats) -> Floats:
        """[product, period, unit]"""
        return np.einsum("puo,kuo->kpu", values_of(x, self.held), self._counts)


def allows_storage(products: Sequence[Reserve]) -> bool:
    return any(product.eligible_storage is not None for product in products)
