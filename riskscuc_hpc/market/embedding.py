"""Real time inside a MIP, with the commitment still to be chosen: a day-ahead dispatch under the market's rules.

It has one period an hour and no daily energy limits. Under a commitment that has a day-ahead dispatch, it costs what
the market's own clearing of those hours does, or less where it leaves a limit out.
"""

from dataclasses import replace

import numpy as np

from ..case import Case, Ints, Reserve
from ..dayahead.dispatch import Conditions
from ..dayahead.rules import DispatchRules
from .rules import Realisation, end_level_rule, fast_starts_after_the_day_before, hours_without_fast_start


def real_time_conditions(case: Case, hours: Ints, served: Realisation, per_hour: int = 1) -> Conditions:
    """`served` has a row for each of `hours`, which stands for `per_hour` periods."""
    rules = DispatchRules(
        prefix="rt_",
        reserves=tuple(_with_a_price(case, product) for product in case.reserves if case.hold_reserves),
        # Within an hour of several periods a unit ramps beyond what it reaches in the first.
        sees_other_hours=case.has_full_market and per_hour == 1,
        ramp_h=1.0 if case.has_full_market else 1 / per_hour,
        ramps_widen=not case.has_full_market,
        ramps_hold_reserve=False,
        fast_starts=fast_starts_after_the_day_before(case),
        hours_without_fast_start=hours_without_fast_start(case),
        storage_has_modes=False,
        soft_end_level=None if case.storage is None else end_level_rule(case),
        has_daily_limits=False,
        has_line_outages=False,
        has_slack_at_every_bus=True,
        has_user_terms=False,
    )
    return Conditions(hours, served.load_mw, served.available_mw, case.realtime_shed_cost_per_mwh, rules=rules)


def _with_a_price(case: Case, product: Reserve) -> Reserve:
    """Every commitment must clear, so real time allows any shortfall."""
    prices = product.shortfall_curve[1]
    if np.isfinite(prices[-1]):
        return product
    return replace(product, shortfall_cost_per_mwh=float(prices[:-1].max(initial=case.realtime_shed_cost_per_mwh)))
