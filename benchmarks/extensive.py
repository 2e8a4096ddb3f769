"""The operating objective as one MIP with a dispatch for each scenario day: `CASE GAP RECORD`.

It gets the package's own formulation, lazy line limits and rounding, so only the decomposition differs.
"""

import sys
import time
from dataclasses import replace
from functools import partial
from math import inf, isfinite
from pathlib import Path

import numpy as np

from riskscuc_hpc import load_case
from riskscuc_hpc.case import Bools, Case
from riskscuc_hpc.dayahead.minimise import Goal, Minimiser
from riskscuc_hpc.dayahead.problem import Problem
from riskscuc_hpc.market.embedding import real_time_conditions
from riskscuc_hpc.network import PowerFlow
from riskscuc_hpc.solvers import MipSolver
from riskscuc_hpc.storage.files import write_json
from riskscuc_hpc.uncertainty.days import scenario_day, scenario_days_of, some_days


class _Recorded(Goal):
    """It writes where it stands, since it may be killed."""

    def __init__(self, gap: float, record: Path) -> None:
        self._gap, self._record, self._began = gap, record, time.perf_counter()
        self._objective, self._bound = inf, -inf
        self._write()

    def _write(self) -> None:
        found = {"objective": self._objective, "bound": self._bound, "seconds": time.perf_counter() - self._began}
        finite = {name: value if isfinite(value) else None for name, value in found.items()}
        write_json(self._record, finite | {"done": bool(self._bound >= self.enough())})

    def offer(self, on: Bools, value: float) -> None:
        if value < self._objective:
            self._objective, self.incumbent = value, on
            self._write()

    def prove(self, bound: float) -> None:
        self._bound = max(self._bound, bound)
        self._write()

    def enough(self) -> float:
        return self._objective * (1 - self._gap)

    def cancelled(self) -> bool:
        return False


def only_day(case: Case, day: int) -> Case:
    return replace(
        case, scenario_days=replace(some_days(scenario_days_of(case), np.array([day])), probability=np.ones(1))
    )


def extensive_form(case: Case) -> Problem:
    days, problem = scenario_days_of(case), Problem(case, PowerFlow(case.network))
    for day, probability in enumerate(days.probability):
        conditions = real_time_conditions(case, np.arange(case.hours), scenario_day(case, days, day)[0])
        problem.add_dispatch(conditions, partial(problem.model.add_cost, scale=probability))
    return problem


def main(folder: str, gap: str, record: str) -> None:
    case, goal = load_case(folder, market="full"), _Recorded(float(gap), Path(record))
    search = Minimiser(extensive_form(case), MipSolver(), goal)
    search.relax()
    search.round_off(float(gap) / 4)
    search.branch(float(gap))


if __name__ == "__main__":
    main(*sys.argv[1:])
