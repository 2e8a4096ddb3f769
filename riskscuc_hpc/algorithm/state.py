"""All that a run has learnt, which is what a checkpoint holds."""

from collections import Counter
from dataclasses import dataclass, field
from math import inf, nan
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..case import Bools, Floats, Ints, Schedule
from ..dayahead.counted import Path
from ..network import Limit
from ..uncertainty import Exposure


def key_of(on: Bools) -> bytes:
    return np.packbits(on).tobytes()


@dataclass(frozen=True)
class Candidate:
    schedule: Schedule
    exposure: Exposure | None  # None where the case has no history
    objective: float
    day_figures: Floats | None = None  # [scenario day, figure], where the model has cleared them


@dataclass(frozen=True)
class ExposureCut:
    """A priced commitment, as a row is made from it. A grid only grows, so the row stays valid."""

    kind: str
    on: Bools  # [one of the window's key hours, unit]
    exposure_by_hour: Floats
    least_neighbour: float = 0.0  # the least exposure one flip away, where the kind asks for it
    row: Floats | None = None  # of a user's cut, which has no `CutKind`: the constant, and then the weights

    @property
    def exposure(self) -> float:
        return float(self.exposure_by_hour.sum())


class Sample(NamedTuple):
    """A row of `history.csv`. A count that was not kept is nan, and a new one goes at the end."""

    seconds: float
    incumbent: float
    bound: float
    cuts: float
    dcopfs: float
    neighbours: float = nan
    no_good_cuts: float = nan
    l_shaped_cuts: float = nan
    lbbd_cuts: float = nan
    scenario_cuts: float = nan
    user_cuts: float = nan


@dataclass
class Subtree:
    """A leaf of the tree of counts. The leaves cover all schedules, so the least of their bounds holds for all."""

    path: Path
    bound: float = -inf
    is_settled: bool = False  # it has nothing left to branch on


@dataclass
class HedgingState:
    """What has been priced on the grid, and the risk-aware model's cuts and bounds. It holds for one window."""

    whole_day_bound: float = -inf  # with every hour free, and whatever scarcity a schedule leaves
    window_bound: float = -inf  # the master's, where the whole day may price the window otherwise. It only steers.
    priced: set[bytes] = field(default_factory=set)  # whole commitments
    exposures: dict[bytes, Exposure] = field(default_factory=dict)  # by `Window.key`
    cuts: list[ExposureCut] = field(default_factory=list)
    users_cuts: dict[str, str] = field(default_factory=dict)  # the mark of each that has given a row, by name
    worst_points: list[int] = field(default_factory=list)
    master_solves: int = 0


@dataclass(frozen=True, eq=False)
class CutRows:
    """Each says: its column >= constant + slopes . terms, with the terms of `market.planes` laid end to end."""

    column: Ints  # an hour of a group of days, or WHOLE_DAY
    constant: Floats
    slopes: csr_array


@dataclass
class ScenarioState:
    """Of the scenario model and the tuned rule."""

    cuts: CutRows | None = None
    centre: Floats | None = None  # the blend of relaxed commitments at which the last cuts were made
    rounds: int = 0
    halvings: int = 0  # of the step in load that steering cuts take
    value_of_energy: Floats | None = None
    holds_day_ahead: bool = False  # the master must, since it has proposed a commitment with no day-ahead dispatch
    priced: tuple[str, ...] = ()  # whole commitments, in hexadecimal
    rules: tuple[tuple[float, ...], ...] = ()  # each multiple that has been tried, its day-ahead cost and its score


@dataclass
class AuditState:
    key: str = ""  # `Window.key` of the commitment that the rest is about, in hexadecimal
    batches: list[int] = field(default_factory=list)  # those that are done
    centres: list[int] = field(default_factory=list)  # the worst grid point as each round began
    exposure: float = 0.0


@dataclass(frozen=True)
class Replayed:
    """A schedule's worst grid points, cleared over the whole day in the full market. Each figure is the largest."""

    mark: str  # of the commitment, the grid and the window
    exposure: float  # in the critical hours
    unmet_load_mwh: float  # in all hours
    holds: bool  # the window gives the same, to within the tolerance
    margin_h: int  # the least that was found to


@dataclass
class RunState:
    status: str = "running"  # or optimal, converged, time_limit, stalled, interrupted
    reason: str = ""  # why the run ended short of its gap
    seconds: float = 0.0
    legs: int = 0  # how many times it has been started
    solver: str = "highs"  # of rank 0's latest MIP
    solver_work: dict[str, dict[str, float]] = field(default_factory=dict)  # rank 0's MIPs and seconds, by solver
    dcopfs: int = 0
    neighbours: float = 0  # 1-neighbours solved, for cuts and in the search; nan where they were not all counted
    history: list[Sample] = field(default_factory=list)
    limits: set[Limit] = field(default_factory=set)
    # Named steps that are over: "rounding", "baseline", "reoptimised", "search 31.5 0.2", "neighbours <objective>", ...
    finished: set[str] = field(default_factory=set)
    count_tree: list[Subtree] = field(default_factory=list)

    baseline: Schedule | None = None  # fixes the commitment outside the free hours
    baseline_bound: float = -inf
    baseline_seconds: float = 0.0

    deterministic: Candidate | None = None  # the lowest day-ahead cost seen
    best: Candidate | None = None
    bound: float = -inf
    bound_with_any_scarcity: float = inf  # what `bound` was when it began to leave out schedules that are too scarce
    certified: bool = True
    barred: list[Bools] = field(default_factory=list)  # commitments that cannot be a hedge; a restart finds them anew

    points: Floats | None = None  # the adaptive grid so far
    window_margin_h: int = 0
    audit: AuditState = field(default_factory=AuditState)
    replayed: Replayed | None = None
    hedging: HedgingState = field(default_factory=HedgingState)
    scenario: ScenarioState = field(default_factory=ScenarioState)

    def take_bound_back(self, bound: float) -> None:
        """For when it has to cover more than it did. The history keeps no higher one, which would now be false."""
        self.bound = bound
        self.history = [sample._replace(bound=min(sample.bound, bound)) for sample in self.history]

    def sample(self, incumbent: float) -> Sample:
        kinds = Counter(cut.kind if cut.row is None else "user" for cut in self.hedging.cuts)
        kinds["scenario"] = len(self.scenario.cuts.constant) if self.scenario.cuts else 0
        by_kind = (kinds[kind] for kind in ("no-good", "l-shaped", "lbbd", "scenario", "user"))
        return Sample(self.seconds, incumbent, self.bound, kinds.total(), self.dcopfs, self.neighbours, *by_kind)

    @property
    def objective(self) -> float:
        return self.best.objective if self.best else inf

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    @property
    def search_bound(self) -> float:
        """What the search for a schedule goes by."""
        return max(self.bound, self.hedging.window_bound)

    @property
    def search_gap(self) -> float:
        return relative_gap(self.objective, self.search_bound)

    def narrow_the_scope(self) -> None:
        """From now on the bound covers only schedules that leave no more day-ahead scarcity than the baseline."""
        self.bound_with_any_scarcity = min(self.bound_with_any_scarcity, self.bound)

    @property
    def all_schedules_bound(self) -> float:
        return max(min(self.bound, self.bound_with_any_scarcity), self.hedging.whole_day_bound)


def relative_gap(objective: float, bound: float) -> float:
    return max(0.0, objective - bound) / max(abs(objective), 1.0) if objective < inf else inf
