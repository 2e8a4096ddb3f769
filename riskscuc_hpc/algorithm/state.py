"""All that a run has learnt. A checkpoint holds exactly this."""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np

from ..case import Bools, Floats, Schedule
from ..network import Limit
from ..uncertainty import Exposure
from .bounds.cuts import ExposureCut
from .bounds.partition import Partition


def key_of(on: Bools) -> bytes:
    return np.packbits(on).tobytes()


@dataclass(frozen=True)
class Candidate:
    schedule: Schedule
    exposure: Exposure | None  # None where the case has no history
    objective: float


class Sample(NamedTuple):
    seconds: float
    objective: float
    bound: float
    cuts: int
    dcopfs: int


@dataclass
class RunState:
    status: str = "running"  # or optimal, time_limit, stalled, interrupted
    seconds: float = 0.0
    legs: int = 0
    solver: str = "highs"  # of rank 0's latest MIP
    limits: set[Limit] = field(default_factory=set)
    # Named steps that are over: "rounding", "baseline", "reoptimised", "search 31.5 0.2", "polish <key>", ...
    finished: set[str] = field(default_factory=set)
    partition: Partition = field(default_factory=Partition)  # of the problem that is being solved

    baseline: Schedule | None = None  # fixes the commitment outside the free hours
    baseline_bound: float = -inf
    baseline_seconds: float = 0.0
    deterministic: Candidate | None = None  # the lowest day-ahead cost seen

    best: Candidate | None = None
    bound: float = -inf
    uses_secant: bool = False  # so that `bound` is over schedules with no day-ahead shedding in the critical hours
    shedding_bound: float = -inf  # over those that shed, too
    whole_day_bound: float = -inf  # and with every hour free
    certified: bool = True
    priced: set[bytes] = field(default_factory=set)  # whole commitments
    exposures: dict[bytes, Exposure] = field(default_factory=dict)  # by the commitment of the critical hours
    cuts: list[ExposureCut] = field(default_factory=list)
    users_cuts: dict[str, str] = field(default_factory=dict)  # the mark of each that has given a row, by name
    worst_points: list[int] = field(default_factory=list)
    master_solves: int = 0
    dcopfs: int = 0
    history: list[Sample] = field(default_factory=list)
    reason: str = ""  # why the run ended short of its gap

    points: Floats | None = None  # the adaptive grid so far
    audited: str = ""  # the commitment of the critical hours that the rest is about, in hexadecimal
    audit_batches: list[int] = field(default_factory=list)  # those that are done
    audit_centres: list[int] = field(default_factory=list)  # the worst grid point as each round began
    audit_exposure: float = 0.0

    @property
    def objective(self) -> float:
        return self.best.objective if self.best else inf

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    @property
    def bound_with_shedding(self) -> float:
        if not self.uses_secant:
            return self.bound
        return max(self.baseline_bound, self.whole_day_bound, self.shedding_bound)


def relative_gap(objective: float, bound: float) -> float:
    return max(0.0, objective - bound) / max(abs(objective), 1.0) if objective < inf else inf
