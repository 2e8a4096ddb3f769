"""Turns amounts by which a rule is broken into messages."""

from collections.abc import Sequence

import numpy as np

from ..case import Bools, Floats

TOLERANCE_MW = 1e-3
SHOWN_PER_RULE = 5


def where_true(broken: Bools, names: Sequence[str], rule: str, by: Floats | None = None, unit: str = "MW") -> list[str]:
    """A message for each of the first few true entries of `broken` [hour, item], and a count of the rest."""
    places = np.argwhere(broken)
    messages = [
        f"hour {hour}: {names[item]} {rule}" + ("" if by is None else f" by {by[hour, item]:.4f} {unit}")
        for hour, item in places[:SHOWN_PER_RULE]
    ]
    if len(places) > SHOWN_PER_RULE:
        messages[-1] += f" (and {len(places) - SHOWN_PER_RULE} more like it)"
    return messages


def where_positive(excess: Floats, names: Sequence[str], rule: str, unit: str = "MW") -> list[str]:
    return where_true(excess > TOLERANCE_MW, names, rule, excess, unit)
