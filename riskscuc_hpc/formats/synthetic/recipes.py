"""The sizes and price ranges from which the built-in cases are drawn."""

from dataclasses import dataclass, replace
from typing import NamedTuple


class Technology(NamedTuple):
    pmin_share: float
    ramp_share: float  # of capacity, each hour
    cost_per_mwh: tuple[float, float]
    no_load_cost_per_mw: float
    startup_cost_per_mw: float
    min_up_down_h: int
    city_appeal: float  # the odds of a site in the city against one elsewhere


TECHNOLOGIES = {
    "nuclear": Technology(0.9, 0.1, (8, 11), 0.0, 100, 1, 0.0),
    "combined": Technology(0.4, 0.6, (19, 31), 1.5, 20, 3, 1.0),
    "steam": Technology(0.25, 0.6, (27, 38), 1.5, 15, 2, 2.0),
    "turbine": Technology(0.3, 1.0, (32, 48), 2.0, 6, 1, 3.0),
    "diesel": Technology(0.3, 1.0, (70, 160), 2.0, 4, 1, 3.0),
}


@dataclass(frozen=True)
class Recipe:
    seed: int
    zone_shares: tuple[float, ...]  # of the load; the last zone is the city, with few and heavy buses
    buses: int
    hubs: int  # buses of the high-voltage grid
    lines: int
    bottlenecks: int
    bottleneck_share: float  # their rating over the largest flow that the cheapest dispatch would send
    fleet: tuple[tuple[str, int, float, float], ...]  # technology, count, least and largest MW
    farms: int
    farm_mw: tuple[float, float]
    peak_mw: float
    hours: int
    modes: int
    operations: bool = False  # with the rules of `operations.py`


LARGE = Recipe(
    seed=1,
    zone_shares=(0.08, 0.06, 0.09, 0.04, 0.06, 0.08, 0.08, 0.05, 0.06, 0.08, 0.32),
    buses=1819,
    hubs=150,
    lines=2207,
    bottlenecks=4,
    bottleneck_share=0.9,
    fleet=(
        ("nuclear", 5, 900, 1100),
        ("combined", 62, 120, 400),
        ("steam", 35, 100, 300),
        ("turbine", 200, 15, 60),
        ("diesel", 60, 10, 30),
    ),
    farms=38,
    farm_mw=(40, 160),
    peak_mw=30_000,
    hours=24,
    modes=3,
)

OPERATIONS = replace(LARGE, operations=True)

SMALL = Recipe(
    seed=1,
    zone_shares=(0.3, 0.3, 0.4),
    buses=12,
    hubs=6,
    lines=17,
    bottlenecks=1,
    bottleneck_share=0.55,
    fleet=(("combined", 3, 200, 300), ("steam", 2, 100, 160), ("turbine", 4, 40, 80), ("diesel", 1, 20, 40)),
    farms=3,
    farm_mw=(50, 90),
    peak_mw=1100,
    hours=8,
    modes=2,
)
