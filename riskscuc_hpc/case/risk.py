"""What the adversary may do and how much it matters: the `[risk]` table of a manifest."""

import re
from argparse import ArgumentTypeError
from dataclasses import dataclass, replace
from typing import Literal

from ..schema import setting

PAPER_RD = 0.2
PAPER_RW = 1.0
LARGEST = 1e12
# Coverage has no use for these settings, so a case that states one of them has a set bounded by rd and rw.
OF_BOUNDED_SETS = ("rd", "rw", "sum_bound_d", "sum_bound_w", "stress_unit", "covariance")


def hours_from_text(text: str) -> tuple[int, ...] | str:
    if text in ("all", "peak"):
        return text
    found: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise ArgumentTypeError(f"{text!r} is not a list of hours such as 18, 17-19 or 7,17-19")
        found += range(int(match[1]), int(match[2] or match[1]) + 1)
    return tuple(sorted(set(found)))


@dataclass(frozen=True)
class Risk:
    """What is None or empty is not stated. `with_defaults` and the method settle it."""

    critical_hours: tuple[int, ...] | Literal["peak"] = setting(
        (), "the hours whose exposure counts (default: all)", metavar="17-18|all|peak", from_text=hours_from_text
    )
    free_hours: tuple[int, ...] | Literal["all"] | None = setting(
        None, "other hours keep the deterministic commitment", metavar="17-19|all", from_text=hours_from_text
    )
    modes: int = setting(3, "principal components of the history that span the uncertainty set", ge=1)
    rd: float | None = setting(
        None, "how far load may move along each mode (the paper's: 0.2, which is 20 MW)", ge=0, le=LARGEST
    )
    rw: float | None = setting(None, "the same for wind and solar (the paper's: 1.0)", ge=0, le=LARGEST)
    rho: float | None = setting(
        None,
        "weight of a dollar of exposure against one of day-ahead cost (default: 0.25 for the worst case of a set that "
        "is fitted to past errors, and otherwise 1)",
        ge=0,
        le=LARGEST,
    )
    sum_bound_d: float | None = setting(None, "bound on the sum of the load stressors", ge=0)
    sum_bound_w: float | None = setting(None, "bound on the sum of the wind and solar stressors", ge=0)
    stress_unit: Literal["pu", "sigma"] = setting("pu", "100 MW, or each mode's standard deviation")
    covariance: Literal["actual", "error"] = setting("actual", "of actual values, or of forecast errors")
    joint: bool = setting(False, "one covariance for load and renewables, bounded by rd")
    grid: Literal["adaptive", "corners", "paper"] | None = setting(
        None, "the points of the set at which a worst case is sought"
    )
    step_minutes: int = setting(60, "length of a real-time period, which must divide 60", ge=1)
    settlement: Literal["nodal", "zonal"] = setting("nodal", "consumers pay the LMP of their bus, or of their zone")
    stressors: Literal["shared", "per-period"] = setting("shared", "one set for all real-time periods, or one for each")
    coverage: float | None = setting(
        None, "share of past forecast errors that the set holds, in place of rd and rw (default: 0.9)", metavar="SHARE"
    )
    coverage_shape: Literal["fitted", "box"] = setting(
        "fitted", "the set is kept near the past errors, or is the whole box around them"
    )

    @property
    def weight(self) -> float:
        """rho, once `Settings.complete` has settled it for a model."""
        return 1.0 if self.rho is None else self.rho

    @property
    def is_fitted(self) -> bool:
        return self.coverage is not None and self.coverage_shape == "fitted"

    def with_bounds(self) -> "Risk":
        """Sized by rd and rw, with the paper's value for either that is not stated."""
        rd = PAPER_RD if self.rd is None else self.rd
        rw = PAPER_RW if self.rw is None else self.rw
        return replace(self, rd=rd, rw=rw, coverage=None)
