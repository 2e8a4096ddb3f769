"""Which of a relaxation's decisions are worth splitting a problem on."""

from typing import NamedTuple

import numpy as np

from ..case import Floats, Ints, Thermal

WEAKER_SIDE_WEIGHT = 5.0


class Choice(NamedTuple):
    hour: int
    unit: int
    on: bool


Path = tuple[Choice, ...]


def cost_of_a_run(units: Thermal, price_per_mwh: float) -> Floats:
    """What the shortest run of each unit loses at that price: the first guess at what branching on it gains."""
    earned = np.minimum(units.segment_cost_per_mwh[:, 0], price_per_mwh) * units.pmin_mw
    return units.startup_cost[:, 0] + np.maximum(units.cost_at_pmin_per_h - earned, 0.0) * units.min_up_h


def score(gains: Floats) -> Floats:
    """Of [off or on, ...] gains in the bound."""
    return WEAKER_SIDE_WEIGHT * gains.min(axis=0) + gains.max(axis=0)


def least_decided(on: Floats) -> tuple[Ints, Floats]:
    """Each unit's most fractional hour, and [off or on, unit] how far it then is from either state."""
    hours = np.minimum(on, 1 - on).argmax(axis=0)
    level = on[hours, np.arange(len(hours))]
    return hours, np.array([level, 1 - level])
