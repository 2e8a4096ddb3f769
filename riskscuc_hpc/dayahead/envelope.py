"""The range that each unit has in each hour of a dispatch, in terms of its commitment."""

import numpy as np
from numpy.typing import ArrayLike

from ..case import Case, Floats, Ints, Thermal
from ..solvers import ABSENT, LinearModel, Term
from .commitment import Commitment, shifted
from .rules import DispatchRules


def _reach_from_initial_output(units: Thermal, hours: Ints) -> Floats:
    """[hour, unit]: the most that output plus reserve can have ramped to, with or without a new start on the way.

    The ramp rows imply this for whole schedules. Without it a fraction that stays on takes the whole unit's ramp.
    """
    ramp, hour = units.ramp_up_mw_per_h, hours[:, None]
    known = (units.initial_status_h > 0) & ~np.isnan(units.initial_mw) & np.isfinite(ramp)
    first_mw = np.maximum(units.initial_mw + ramp, units.pmin_mw)
    first_mw = np.where(hour > 0, np.maximum(first_mw, units.startup_limit_mw), first_mw)
    follows_dawn = hour == np.arange(len(hours))[:, None]
    return np.where(known & follows_dawn, first_mw + hour * np.where(known, ramp, 0.0), np.inf)


class Envelope:
    """Arrays run over [one of `hours`, unit]."""

    def __init__(
        self, model: LinearModel, case: Case, commitment: Commitment, hours: Ints, rules: DispatchRules
    ) -> None:
        self.model, self.units, self.hours, self.rules = model, case.thermal, hours, rules
        units = case.thermal
        self.prefix, self.commitment = rules.prefix, commitment
        self.follows = np.isin(hours - 1, hours)[:, None]
        self.on = commitment.on[hours]
        self.start, self.stop = commitment.start[hours], commitment.stop[hours]
        self.next_stop = shifted(commitment.stop, -1)[hours]
        self.hourly = units.during(hours)
        self.min_mw, self.max_mw = self.hourly.min_mw, self.hourly.max_mw
        self.startup_limit_mw, self.shutdown_limit_mw = units.startup_limit_mw, units.shutdown_limit_mw
        ramps_bind = rules.sees_other_hours and rules.ramps_hold_reserve and rules.ramp_h <= 1 and not rules.ramps_widen
        self._reach_mw = _reach_from_initial_output(units, hours) if ramps_bind else np.full(self.on.shape, np.inf)
        if not rules.sees_other_hours:
            self.start = np.where(self.follows, self.start, ABSENT)
            self.next_stop = np.where(np.isin(hours + 1, hours)[:, None], self.next_stop, ABSENT)
            self.startup_limit_mw = np.maximum(units.startup_limit_mw, self.min_mw)
            self.shutdown_limit_mw = np.maximum(units.shutdown_limit_mw, self.min_mw)

        # [..., unit, segment]: each segment's top and width, up to the hour's most output
        self.top_mw, self.segment_mw = units.pmin_mw[:, None] + units.segment_mw.cumsum(axis=1), units.segment_mw
        self._bottom_mw = self.top_mw - units.segment_mw
        if units.hourly is not None:
            self.top_mw = np.minimum(self.top_mw, self.max_mw[..., None])
            self.segment_mw = np.clip(self.max_mw[..., None] - self._bottom_mw, 0, units.segment_mw)

    def _within_reach(self, width: Floats, top: Floats) -> tuple[Floats, Floats]:
        lost = np.clip(top - self._reach_mw, 0, width)
        return width - lost, top - lost

    def _closed(self, width: Floats, top: Floats) -> tuple[Floats, Floats, Floats]:
        """What a band of output ending at `top` loses at a start, before a stop, and twice over if both are counted."""
        at_start = np.clip(top - self.startup_limit_mw, 0, width)
        at_stop = np.clip(top - self.shutdown_limit_mw, 0, width)
        # Only a unit that may run for a single hour meets both limits at once.
        return at_start, at_stop, np.where(self.units.min_up_h <= 1, np.minimum(at_start, at_stop), 0)

    def capacity(self) -> list[tuple[Ints, Floats]]:
        """A ceiling on a running unit's output plus reserve, in terms of the commitment alone."""
        width, top = self._within_reach(self.max_mw - self.units.pmin_mw, self.max_mw)
        at_start, at_stop, both = self._closed(width, top)
        terms = [(self.on, top), (self.start, -at_start), (self.next_stop, both - at_stop)]
        return [(columns, np.broadcast_to(mw, columns.shape)) for columns, mw in terms]

    def cap(
        self, used: list[Term], where: np.ndarray, width: Floats, top: Floats, name: str, *, mirrored: bool = True
    ) -> None:
        """A band of output ending at `top` is open while on, less what lies above the start and stop limits.

        Without the `mirrored` row, a unit that may run for a single hour is not held to its stop limit.
        """
        where = np.broadcast_to(where, self.on.shape)
        width, top = self._within_reach(width, top)
        at_start, at_stop, both = self._closed(width, top)
        opened = [*used, (self.on, -width)]
        first = [*opened, (self.start, at_start), (self.next_stop, at_stop - both)]
        self.model.add_rows(where, first, upper=0, name=self.prefix + name)
        second = [*opened, (self.start, at_start - both), (self.next_stop, at_stop)]
        self.model.add_rows(where & (both > 0) & mirrored, second, upper=0, name=f"{self.prefix}{name}_at_stop")

    def open_mw(self, starts: ArrayLike, stops_next: ArrayLike) -> Floats:
        """[..., unit, segment]: how much of each segment the start and stop limits and the initial output leave."""
        top = np.minimum(self._reach_mw, np.where(starts, self.startup_limit_mw, np.inf))
        top = np.minimum(top, np.where(stops_next, self.shutdown_limit_mw, np.inf))
        return np.clip(top[..., None] - self._bottom_mw, 0, self.segment_mw)
