"""Limits and costs of a thermal unit that change by the hour."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...case import Floats, Hourly
from .. import limits
from .costs import CostCurve

_SAME_MW = 1e-6


@dataclass(frozen=True)
class HourlyCurve:
    """One unit's part of `Hourly`. It is held off in an hour whose `max_mw` is below its `min_mw`."""

    whole: CostCurve  # spans the limits of all hours, and gives the segments' widths
    min_mw: Floats  # [hour]
    max_mw: Floats
    cost_at_pmin_per_h: Floats
    segment_cost_per_mwh: Floats  # [hour, segment]

    @property
    def costs_change(self) -> bool:
        same = self.cost_at_pmin_per_h == self.whole.cost_at_pmin_per_h
        return not (same.all() and (self.segment_cost_per_mwh == self.whole.segment_cost_per_mwh).all())

    @property
    def changes(self) -> bool:
        same = (self.min_mw == self.whole.pmin_mw) & (self.max_mw == self.whole.pmax_mw)
        return self.costs_change or not same.all()


def steady(curve: CostCurve, hours: int) -> HourlyCurve:
    """The same in every hour; `replace` the fields that change."""
    low, high, at_pmin = (np.full(hours, value) for value in (curve.pmin_mw, curve.pmax_mw, curve.cost_at_pmin_per_h))
    return HourlyCurve(curve, low, high, at_pmin, np.tile(curve.segment_cost_per_mwh, (hours, 1)))


def by_hour(curves: Sequence[CostCurve]) -> HourlyCurve:
    """A curve for each hour, laid on the union of their bends. Outside an hour's limits its end segments run on."""
    if all(_same(curve, curves[0]) for curve in curves):
        return steady(curves[0], len(curves))
    low, high = np.array([(curve.pmin_mw, curve.pmax_mw) for curve in curves]).T
    pmin, pmax = float(low.min()), float(high.max())
    bends = [curve.pmin_mw + np.cumsum(curve.segment_mw)[:-1] for curve in curves]
    inner = np.unique(np.concatenate(bends))
    inner = inner[(np.diff(inner, prepend=pmin) > _SAME_MW) & (inner < pmax - _SAME_MW)]
    if len(inner) >= limits.HOURLY_CURVE_POINTS:
        raise ValueError(
            f"its hourly cost curves bend at {len(inner):,} outputs, and the limit is {limits.HOURLY_CURVE_POINTS:,}"
        )
    edges = np.r_[pmin, inner, pmax]
    middles = (edges[:-1] + edges[1:]) / 2
    slopes = np.array([curve.segment_cost_per_mwh[np.searchsorted(own, middles)] for curve, own in zip(curves, bends)])
    filled = np.clip(low[:, None] - edges[:-1], 0, np.diff(edges))
    at_pmin = np.array([curve.cost_at_pmin_per_h for curve in curves]) - (slopes * filled).sum(axis=1)
    whole = CostCurve(
        pmin,
        pmax,
        float(_mean(at_pmin)),
        np.diff(edges),
        np.maximum.accumulate(_mean(slopes)),
        levelled=any(curve.levelled for curve in curves),
        error_per_h=max(curve.error_per_h for curve in curves),
    )
    return HourlyCurve(whole, low, high, at_pmin, slopes)


def whole_curve(curve: CostCurve | HourlyCurve) -> CostCurve:
    """A polynomial is the cost of every hour, so chords stand for it where the costs change."""
    if isinstance(curve, CostCurve):
        return curve
    return replace(curve.whole, polynomial=None) if curve.costs_change else curve.whole


def packed(curves: Sequence[CostCurve | HourlyCurve]) -> Hourly | None:
    """None where nothing changes."""
    changing = [curve for curve in curves if isinstance(curve, HourlyCurve) and curve.changes]
    if not changing:
        return None
    hours = len(changing[0].min_mw)
    units = [steady(curve, hours) if isinstance(curve, CostCurve) else curve for curve in curves]
    most = max(len(unit.whole.segment_mw) for unit in units)
    slopes = [
        unit.segment_cost_per_mwh[:, np.minimum(np.arange(most), len(unit.whole.segment_mw) - 1)] for unit in units
    ]
    return Hourly(
        min_mw=np.column_stack([unit.min_mw for unit in units]),
        max_mw=np.column_stack([np.maximum(unit.max_mw, unit.min_mw) for unit in units]),
        cost_at_pmin_per_h=np.column_stack([unit.cost_at_pmin_per_h for unit in units]),
        segment_cost_per_mwh=np.stack(slopes, axis=1),
    )


def _mean(values: Floats) -> Floats:
    """Over the hours, and exact where they all agree."""
    return np.asarray(values[0] + (values - values[0]).mean(axis=0))


def _same(one: CostCurve, other: CostCurve) -> bool:
    return all(np.array_equal(value, getattr(other, field)) for field, value in vars(one).items())
