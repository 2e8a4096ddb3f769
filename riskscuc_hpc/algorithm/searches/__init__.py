"""Ways to find a better schedule, which prove nothing. A new one is a `SearchPlan` and a place in `SEARCHES`."""

from .away import AwayAtOnce, AwayByWindow
from .neighbours import Neighbours
from .price_cap_plan import PriceCaps
from .search import SearchPlan, Step

SEARCHES: tuple[type[SearchPlan], ...] = (PriceCaps, Neighbours, AwayAtOnce, AwayByWindow)

__all__ = ["SEARCHES", "SearchPlan", "Step"]
