"""What thermal units can produce: cost segments, start and stop limits, ramps, reserve and fast starts."""

import numpy as np

from ..case import Case, Floats, Ints
from ..solvers import ABSENT, LinearModel, Term
from ..solvers.model import values_of
from .commitment import Commitment
from .envelope import Envelope
from .ramps import add_ramps, add_trajectories
from .reserves import Reserves
from .rules import DispatchRules
from .running import Bands, SpareCapacity


class ThermalOutput:
    """Output in the given hours, as `pmin` when on plus the cost segments above it. Ramps join adjacent hours.

    Segments fill in order of cost, which gives equation (4). Their caps are (8a), and (8b) holds by itself.
    """

    def __init__(
        self, model: LinearModel, case: Case, commitment: Commitment, hours: Ints, rules: DispatchRules
    ) -> None:
        self._units = units = case.thermal
        self.envelope = envelope = Envelope(model, case, commitment, hours, rules)
        self.on = envelope.on
        shape = (len(hours), *units.segment_mw.shape)
        self.segments = model.add_columns(np.broadcast_to(units.segment_mw > 0, shape), 0, envelope.segment_mw)
        self.reserves = reserves = Reserves(envelope, case)
        self.standby = reserves.standby
        self.reserve, self.shortfall_cost = reserves.columns, reserves.shortfall_cost
        self.fast = self.standby.fast  # [hour, unit, segment], ABSENT where a unit has no fast start
        costs = envelope.hourly
        self.cost: list[Term] = [(self.on, costs.cost_at_pmin_per_h), (self.segments, costs.segment_cost_per_mwh)]
        self.cost += self.standby.cost
        self._add_ranges(model)
        within_ramp = reserves.upward if rules.ramps_hold_reserve else reserves.upward[..., :0]
        add_ramps(envelope, self.segments, within_ramp)
        if rules.sees_other_hours:
            add_trajectories(envelope, commitment, self.segments, within_ramp)

    def _add_ranges(self, model: LinearModel) -> None:
        envelope, reserves, pmin_mw = self.envelope, self.reserves, self._units.pmin_mw
        holds_reserve = (reserves.upward != ABSENT).any(axis=2)
        # The headroom row of a unit with one segment says all that the segment's own row would.
        implied = holds_reserve & ((envelope.segment_mw > 0).sum(axis=-1) == 1) & (not reserves.are_plain)
        for index in range(self.segments.shape[2]):
            width, top = envelope.segment_mw[..., index], envelope.top_mw[..., index]
            used: list[Term] = [(self.segments[..., index], 1)]
            envelope.cap(used, (width > 0) & ~implied, width, top, f"segment_{index + 1}_cap")
        reserves.add_rows()
        used = [(self.segments, 1), (reserves.upward, 1)]
        envelope.cap(used, holds_reserve, envelope.max_mw - pmin_mw, envelope.max_mw, "headroom")
        floor_mw = envelope.min_mw - pmin_mw
        binds = (floor_mw > 0) | (reserves.downward != ABSENT).any(axis=2)
        above: list[Term] = [(self.segments, 1), (reserves.downward, -1), (self.on, -floor_mw)]
        model.add_rows(binds, above, lower=0, name=f"{envelope.prefix}footroom")

    def _hour_at(self, cost: Floats) -> SpareCapacity | Bands:
        if self.reserves.are_plain and self._units.hourly is None:
            return SpareCapacity(self.segments, self.reserve, cost)
        return Bands(self.envelope, self.segments, self.reserves, cost)

    def best_value(self, cost: Floats) -> Floats:
        """[starts, stops next, hour, unit]: a floor on the cost of these columns while on, ramps aside."""
        envelope, hour = self.envelope, self._hour_at(cost)
        value = np.empty((2, 2, *self.on.shape))
        for starts, stops in np.ndindex(2, 2):
            value[starts, stops] = hour.value(envelope.open_mw(starts, stops))
        value[1] = np.where(envelope.start == ABSENT, value[0], value[1])
        value[:, 1] = np.where(envelope.next_stop == ABSENT, value[:, 0], value[:, 1])
        return value

    def fill_best(self, cost: Floats, x: Floats) -> None:
        """Writes into `x`, which holds only a commitment, what reaches `best_value`, or the standby's while off."""
        envelope = self.envelope
        open_mw = envelope.open_mw(values_of(x, envelope.start), values_of(x, envelope.next_stop))
        self._hour_at(cost).fill(x[self.on][..., None] * open_mw, x)
        self.standby.fill_best(cost, x)

    def own_columns(self) -> list[Ints]:
        """[hour, unit, ...]: all but the commitment's."""
        return [self.segments, self.reserve, self.standby.offline, self.fast]

    def injections(self) -> list[tuple[Ints, Floats, Ints]]:
        units = self._units
        injections = [(self.on, units.pmin_mw, units.bus)]
        for columns in (self.segments, self.fast):
            used = (columns != ABSENT).any(axis=0)
            injections.append((columns[:, used], np.ones(used.sum()), units.bus[np.nonzero(used)[0]]))
        return injections

    def read(self, x: Floats) -> Floats:
        above = values_of(x, self.segments) + values_of(x, self.fast)
        return x[self.on] * self._units.pmin_mw + above.sum(axis=2)
