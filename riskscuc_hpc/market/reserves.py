"""The reserve that real time holds: a row for each product and period, with its steps of shortfall."""

import numpy as np

from ..case import Bools, Case, Floats, Ints
from ..dayahead.storage_reserve import StorageReserve, allows_storage
from ..solvers import ABSENT, LinearModel
from ..solvers.model import values_of
from ..solvers.resident import ResidentLp
from .pieces import Pieces, ReserveBands, Sides


class HeldReserves:
    """A row reads: reserve that output uses up - shortfall <= reserve with every piece empty - requirement."""

    def __init__(
        self,
        model: LinearModel,
        case: Case,
        hours: Ints,
        sides: Sides,
        pieces: Pieces,
        output: Ints,
        storage_rates: tuple[Ints, Ints],
    ) -> None:
        """`output` holds the [period, piece] columns, and `storage_rates` those of discharge and of charge."""
        units, limits, owner = case.thermal, pieces.limits, pieces.owner
        self._range_mw = units.pmax_mw - np.minimum(units.pmin_mw, 0.0)
        required = np.array([product.requirement_mw[hours] for product in case.reserves]).T
        self._required_mw = np.where(required > 0, required, -np.inf)
        self.rows = model.add_rows(np.ones(required.shape), [])
        self._add_shortfall(model, case, required)

        self._upward = pieces.upward.astype(float)
        self._offline, self._downward = _first_band(sides.offline), _first_band(sides.down)
        self._offline_mw = limits.max_mw * ~units.held(hours, on=False)
        self._forced_mw = limits.min_mw - units.pmin_mw
        uses = np.vstack([self._upward - pieces.downward, self._offline[owner[pieces.fast]]])
        piece, product = np.nonzero(uses)
        model.add_entries(self.rows[:, product], output[:, piece], uses[piece, product])

        self._choices = [
            _Choices(model, bands, self.rows, output[:, part], owner[part], sign)
            for bands, part, sign in zip(sides, (pieces.running, pieces.running, pieces.fast), (1, -1, 1))
        ]
        self.storage = None
        if case.storage and allows_storage(case.reserves):
            self.storage = StorageReserve(model, case.storage, hours, case.reserves, storage_rates)
            self.storage.count_in(self.rows.T, -1.0)
        self.has_unit_rows = self.storage is not None or any(bands.choosing.any() for bands in sides)

    def _add_shortfall(self, model: LinearModel, case: Case, required_mw: Floats) -> None:
        columns, products = [], []
        for index, product in enumerate(case.reserves):
            widths, prices = product.shortfall_curve
            prices = np.minimum(prices, prices[np.isfinite(prices)].max(initial=case.realtime_shed_cost_per_mwh))
            # No more than the requirement can be short. An end to its last step would only make prices ambiguous.
            ends, required = widths.cumsum(), required_mw[:, [index]]
            upper = np.where(ends < required, widths, np.inf)
            upper[np.append(0.0, ends[:-1]) >= required] = 0.0
            columns.append(model.add_columns(np.ones(upper.shape), upper=upper))
            products += [index] * len(widths)
            model.add_cost([(columns[-1], prices)])
        self.shortfall, self._product = np.hstack(columns), np.array(products)
        model.add_entries(self.rows[:, self._product], self.shortfall, -1.0)

    def spare_mw(self, on: Bools | Floats, standby: Bools | Floats, width_mw: Floats) -> Floats:
        """[period, product]: the rows' ceilings, given the widths of the running pieces."""
        held = width_mw @ self._upward + (standby * self._offline_mw) @ self._offline
        if self._forced_mw.any():
            held -= (on * self._forced_mw) @ self._downward
        return held - self._required_mw

    def commit(
        self, lp: ResidentLp, on: Bools | Floats, standby: Bools | Floats, room_mw: Floats, width_mw: Floats
    ) -> None:
        """`room_mw` is what each unit has above Pmin. A unit may be on by a fraction."""
        lp.upper[lp.columns + self.rows] = self.spare_mw(on, standby, width_mw)
        if self.has_unit_rows:
            up, down, offline = self._choices
            up.allow(lp, on, room_mw)
            down.allow(lp, on, -self._forced_mw * on)
            offline.allow(lp, standby, self._offline_mw * standby)

    def worth(self, duals: Floats, reduced_costs: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """What the Lagrangian gains, by period: for a MW of each running piece, and for each unit, for a MW of its
        room, for its being on, and for its being off."""
        prices = duals[self.rows]
        up, down, offline = (choices.worth(duals, reduced_costs, self._range_mw) for choices in self._choices)
        when_on = up[1] + down[1] - (prices @ self._downward.T + down[0]) * self._forced_mw
        return (
            prices @ self._upward.T,
            up[0],
            when_on,
            (prices @ self._offline.T + offline[0]) * self._offline_mw + offline[1],
        )

    def shortfall_mw(self, values: Floats) -> Floats:
        return values[self.shortfall] @ np.eye(self.rows.shape[1])[self._product]


def _first_band(bands: ReserveBands) -> Floats:
    """[unit, product]: where a unit's first MW counts."""
    first = (bands.edges_mw[:, 1:] > 0).argmax(axis=1)
    return bands.counts[np.arange(len(first)), first].astype(float)


class _Choices:
    """Columns and rows for the units whose offers of one kind compete for the same MW."""

    def __init__(
        self, model: LinearModel, bands: ReserveBands, required: Ints, output: Ints, owner: Ints, sign: int
    ) -> None:
        shape = (len(output), len(bands.choosing))
        by_offer = np.array([offer.units & bands.choosing for offer in bands.offers], dtype=bool)
        offers = by_offer.reshape(len(bands.offers), shape[1]).T
        held = model.add_columns(np.broadcast_to(offers, (*shape, len(bands.offers))))
        self._held, self._reach_mw = held, bands.reach_mw
        self._room = model.add_rows(np.broadcast_to(bands.choosing, shape), [(held, 1)])
        model.add_entries(self._room[:, owner], output, sign)
        for index, offer in enumerate(bands.offers):
            product, unit = np.nonzero(offer.counts)
            model.add_entries(required[:, product], held[:, unit, index], -1.0)
            reach = bands.reach_mw[:, index]
            shared = offers[:, index] & offers[:, :index].any(axis=1) & np.isfinite(reach)
            model.add_rows(np.broadcast_to(shared, shape), [(held[..., : index + 1], 1)], upper=reach)

    def allow(self, lp: ResidentLp, able: Bools | Floats, room_mw: Floats) -> None:
        present = self._room != ABSENT
        lp.upper[lp.columns + self._room[present]] = np.where(able, room_mw, np.inf)[present]
        present = self._held != ABSENT
        lp.upper[self._held[present]] = (able[..., None] * np.where(able[..., None], self._reach_mw, 0.0))[present]

    def worth(self, duals: Floats, reduced_costs: Floats, range_mw: Floats) -> tuple[Floats, Floats]:
        """[period, unit]: for a MW of room, and for being able to hold this kind of reserve at all."""
        if not (self._room != ABSENT).any():
            return np.zeros(self._room.shape), np.zeros(self._room.shape)
        gain = np.minimum(values_of(reduced_costs, self._held), 0.0) * np.minimum(self._reach_mw, range_mw[:, None])
        return values_of(duals, self._room), gain.sum(axis=2)
