"""How fast output may change between adjacent hours."""

import numpy as np

from ..case import Floats, Ints
from ..solvers import ABSENT, Term
from .commitment import Commitment, shifted
from .envelope import Envelope

TRAJECTORY_HOURS = 4


def _hour_before(values: Floats, shape: tuple[int, ...]) -> Floats:
    """The first row means nothing."""
    return np.roll(np.broadcast_to(values, shape), 1, axis=0)


def add_ramps(envelope: Envelope, segments: Ints, reserve: Ints) -> None:
    """Equations (9a) and (9b), with start and stop limits in place of Pmin. Upward `reserve` is within the ramp too."""
    rules = envelope.rules
    units, shape = envelope.units, envelope.on.shape
    span = units.pmax_mw - units.pmin_mw
    previous = np.where(envelope.follows[..., None], shifted(segments, 1), ABSENT)
    known = (units.initial_status_h > 0) & ~np.isnan(units.initial_mw)
    initial = (envelope.hours == 0)[:, None] & rules.sees_other_hours & known
    initial_above = np.where(initial, units.initial_mw - units.pmin_mw, 0.0)
    stop_limit, give = envelope.shutdown_limit_mw, np.zeros(shape)
    stop_limit = _hour_before(stop_limit, shape)
    if rules.ramps_widen:
        give = np.maximum(*(abs(mw - _hour_before(mw, shape)) for mw in (envelope.min_mw, envelope.max_mw)))
    for sign, ramp, change, limit in (
        (1, units.ramp_up_mw_per_h * rules.ramp_h + give, envelope.start, envelope.startup_limit_mw),
        (-1, units.ramp_down_mw_per_h * rules.ramp_h + give, envelope.stop, stop_limit),
    ):
        binds = (envelope.follows & (ramp < span)) | (initial & np.isfinite(ramp))
        jump = np.clip(limit - units.pmin_mw, 0, np.maximum(span, initial_above))
        terms: list[Term] = [(segments, sign), (previous, -sign), (change, -jump)]
        terms += [(envelope.on, -ramp), (envelope.start, ramp)]
        if sign > 0:
            # An initial output below pmin is behind a unit that stops; it is not a rise from there.
            terms += [(reserve, 1), (envelope.stop, np.minimum(initial_above, 0))]
        name = envelope.prefix + ("ramp_up" if sign > 0 else "ramp_down")
        envelope.model.add_rows(binds, terms, upper=sign * initial_above, name=name)


def add_trajectories(envelope: Envelope, commitment: Commitment, segments: Ints, reserve: Ints) -> None:
    """Output is within the ramps' reach of the last start and the next stop.

    Whole schedules obey this already. Without it the relaxation lets a fraction that has just started borrow the
    ramp of one that started earlier.

    A row reads p <= Pmin y + r0 v(t) + r1 s(t) + (r2 - r1) s(t-1) + ..., where v is a start, s = y - v, and rk is the
    reach above Pmin k hours after a start. A unit that started k hours ago has s(t) to s(t-k+1) at 1, so the right side
    is at least Pmin + rk. The last term takes rk up to Pmax. Stops mirror this.
    """
    units, hours, last = envelope.units, envelope.hours, len(commitment.on) - 1
    span = units.pmax_mw - units.pmin_mw
    for way, ramp, change, limit, held in (
        (-1, units.ramp_up_mw_per_h, commitment.start, units.startup_limit_mw, [(reserve, 1)]),
        (1, units.ramp_down_mw_per_h, shifted(commitment.stop, -1), units.shutdown_limit_mw, []),
    ):
        reach = np.clip(limit - units.pmin_mw, 0, span)
        slow = reach + ramp < span
        terms: list[Term] = [(segments, 1), *held, (change[hours], -reach)]
        for step in range(TRAJECTORY_HOURS):
            further = np.minimum(reach + ramp, span) if step < TRAJECTORY_HOURS - 1 else span
            gain = further - np.where(step == 0, 0, reach)
            hour = np.clip(hours + way * step, 0, last)
            terms += [(commitment.on[hour], -gain), (change[hour], gain)]  # on, and on in the hour beyond
            reach = further
        name = envelope.prefix + ("reach_since_start" if way < 0 else "reach_until_stop")
        envelope.model.add_rows(np.broadcast_to(slow, envelope.on.shape), terms, upper=0, name=name)
