"""The caller's rules for the real-time market, which override those of any source."""

import math
from dataclasses import replace
from typing import NamedTuple

from ..case import Case
from .files.fields import Fields
from .findings import Findings
from .manifest.reader import market_of, realtime_of


class RealTime(NamedTuple):
    """None leaves a rule as the source has it."""

    fast_start_minutes: float | None = None
    hold_reserves: bool | None = None
    market: str | None = None


def with_real_time(case: Case, rules: RealTime, findings: Findings) -> Case:
    given = Fields(rules._asdict(), "", findings)
    minutes, hold_reserves = realtime_of(given, case.thermal, case.reserves)
    for product in case.reserves if hold_reserves else ():
        if product.shortfall_cost_per_mwh == math.inf:
            findings.note("Reserves with no shortfall price cost as much as unmet load in real time", product.name)
    return replace(
        case,
        fast_start_minutes=case.fast_start_minutes if minutes is None else minutes,
        hold_reserves=hold_reserves if given.has("hold_reserves") else case.hold_reserves,
        market=market_of(given) or case.market,
    )
