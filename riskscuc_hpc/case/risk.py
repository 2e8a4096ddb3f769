"""What the adversary may do and how much it matters: the `[risk]` table of a manifest."""

from dataclasses import dataclass, replace
from typing import Literal

PAPER_RD = 0.2
PAPER_RW = 1.0
# Coverage has no use for these settings, so a case that states one of them has a set bounded by rd and rw.
OF_BOUNDED_SETS = ("rd", "rw", "sum_bound_d", "sum_bound_w", "stress_unit", "covariance")


@dataclass(frozen=True)
class Risk:
    """`with_defaults` settles the critical hours and the size of the set, where they are not stated."""

    critical_hours: tuple[int, ...] | Literal["peak"] = ()  # empty: not stated
    free_hours: tuple[int, ...] | Literal["all"] | None = None  # None: left to the method
    modes: int = 3
    rd: float | None = None  # bound on each load stressor; None under `coverage`
    rw: float | None = None  # bound on each wind and solar stressor
    rho: float = 1.0
    sum_bound_d: float | None = None  # bound on |sum of the load stressors|; None: not binding
    sum_bound_w: float | None = None
    stress_unit: Literal["pu", "sigma"] = "pu"  # 100 MW, or the mode's standard deviation
    covariance: Literal["actual", "error"] = "actual"
    joint: bool = False  # one covariance for load and renewables, bounded by rd and sum_bound_d
    grid: Literal["adaptive", "corners", "paper"] | None = None  # None: left to the method
    step_minutes: int = 60  # length of a real-time period; divides 60
    settlement: Literal["nodal", "zonal"] = "nodal"
    stressors: Literal["shared", "per-period"] = "shared"  # one vector for all real-time periods, or one for each
    coverage: float | None = None  # the share of past forecast errors that the set holds, in place of rd and rw
    # Under `coverage`. "box" has the same MW in every hour, and every corner. "fitted" scales the errors to each
    # hour's forecast, and is cut at the largest past rises in load and in net load.
    coverage_shape: Literal["fitted", "box"] = "fitted"

    def with_bounds(self) -> "Risk":
        """Sized by rd and rw, with the paper's value for either that is not stated."""
        rd = PAPER_RD if self.rd is None else self.rd
        rw = PAPER_RW if self.rw is None else self.rw
        return replace(self, rd=rd, rw=rw, coverage=None)
