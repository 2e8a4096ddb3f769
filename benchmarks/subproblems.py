"""The grid's DCOPFs and an L-shaped cut, on one core, against the angle LP; and whole days of real time."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from riskscuc_hpc import Result, load_case, solve
from riskscuc_hpc.algorithm.risk_aware.cuts import flip_batches, least_neighbour
from riskscuc_hpc.algorithm.workspace import Workspace
from riskscuc_hpc.case import Bools, Case, Ints, Reserve
from riskscuc_hpc.market import DayMarket, Realisation
from riskscuc_hpc.network import PowerFlow
from riskscuc_hpc.parallel import Link
from riskscuc_hpc.uncertainty.days import scenario_day
from riskscuc_hpc.validation import exposure_violations

from .angle_lp import AngleLp
from .earlier import ROOT, source_of
from .record import Figure, require_equal

COMMITMENTS = 12
SAMPLED_NEIGHBOURS = 6
WHOLE_LP_RELEASE = "c7f08f5"  # the last to give HiGHS all of a day's columns
WARMING_DAYS = 6


class Pair:
    """Both ways to price a one-hour commitment on the grid. Both skip points with no exposed load."""

    def __init__(self, result: Result) -> None:
        self.work = Workspace.prepare(result.case, result.settings, result.points)
        self._hour = result.case.critical_hours[0]
        self._angle_lp = AngleLp(result.case, self._hour)
        scenarios = map(self.work.adversary.scenario, range(len(self.work.points)))
        self.scenarios = [scenario for scenario in scenarios if scenario.exposed_mw.any()]

    def by_angles(self, on: Bools) -> float:
        prices = (
            self._angle_lp.prices(on[self._hour], s.load_mw[0], s.available_mw[0]) @ s.exposed_mw[0]
            for s in self.scenarios
        )
        return max(0.0, *prices)

    def time_both(self, on: Bools) -> tuple[float, float, float]:
        """The exposure, and our seconds and the angle LP's for the whole grid."""
        started = time.process_time()
        ours = self.work.adversary.exposure(on).value
        between = time.process_time()
        theirs = self.by_angles(on)
        require_equal("exposure", ours, theirs)
        return ours, between - started, time.process_time() - between


def flips(case: Case) -> Ints:
    """[flip, (hour, unit)]."""
    return np.argwhere(np.isin(np.arange(case.hours), case.critical_hours)[:, None] & ~case.thermal.must_run)


def _commitments(result: Result) -> Iterator[Bools]:
    """The deterministic and the hedged one, which warm an LP up. Then seeded mixes, each with one more unit flipped."""
    random = np.random.default_rng(0)
    ends = [candidate.schedule.on for candidate in (result.deterministic, result.best)]
    yield from ends
    for hour, unit in random.permutation(flips(result.case))[:COMMITMENTS]:
        on = np.where(random.random(ends[0].shape) < 0.5, *ends)
        on[hour, unit] ^= True
        yield on


def grid_dcopf(result: Result) -> list[Figure]:
    pair = Pair(result)
    cold, _, *times = (pair.time_both(on)[1:] for on in _commitments(result))
    ours, theirs = (1e3 * median(column) / len(pair.scenarios) for column in zip(*times))
    detail = {"ours_ms": ours, "angle_lp_ms": theirs, "first_grid_s": cold}
    return [Figure("One grid DCOPF, against a warm angle LP", theirs / ours, "times faster", 30, detail=detail)]


def _with_operations(case: Case) -> Case:
    """Fast starts and five nested products, in New York's proportions. The smaller units start the faster."""
    units, peak = case.thermal, case.load_mw.sum(axis=1).max()
    size, place = (values.argsort(kind="stable").argsort() / len(values) for values in (units.pmax_mw, units.bus))
    minutes = np.select([size < 0.55, size < 0.72], [10.0, 30.0], np.inf)

    def product(name: str, share: float, response: float, price: float, region: float = 1.0) -> Reserve:
        required, offline = np.full(case.hours, share * peak), "spinning" not in name
        return Reserve(name, required, place < region, price, response, offline=offline, nested=True)

    steps = np.array([[0.01 * peak, 25], [0.012 * peak, 100], [0.01 * peak, 200]])
    products = (
        product("ten-minute spinning", 0.021, 10, 775),
        product("ten-minute", 0.042, 10, 750),
        replace(product("thirty-minute", 0.084, 30, 750), shortfall_steps=steps),
        product("regional ten-minute", 0.039, 10, 775, region=0.7),
        product("regional thirty-minute", 0.042, 30, 500, region=0.6),
    )
    thermal = replace(units, start_minutes=minutes)
    return replace(case, thermal=thermal, reserves=products, fast_start_minutes=30.0, hold_reserves=True)


def operations_dcopf(result: Result) -> list[Figure]:
    """One grid and its commitments, without and with fast starts and held reserves. The latter is validated."""
    cases = replace(result.case, fast_start_minutes=None, hold_reserves=False), _with_operations(result.case)
    adversaries = [Workspace.prepare(case, result.settings, result.points).adversary for case in cases]
    times = []
    for on in _commitments(result):
        for adversary in adversaries:
            started, solves = time.process_time(), adversary.dcopf.solves
            exposure = adversary.exposure(on)
            times.append((time.process_time() - started) / max(adversary.dcopf.solves - solves, 1))
    at, hours = adversary.scenario(exposure.point), adversary.hours
    if faults := exposure_violations(cases[1], on, hours, at.load_mw, at.available_mw, at.exposed_mw, exposure.value):
        raise SystemExit(f"exposure with operations: {faults[0]}")
    plain, full = (1e3 * median(times[first::2]) for first in (4, 5))
    name, detail = "A DCOPF with fast starts and reserves, against one without", {"plain_ms": plain, "ours_ms": full}
    return [Figure(name, full / plain, "times as long", 3, more_is_better=False, detail=detail)]


def l_shaped_cut(result: Result) -> list[Figure]:
    """At the deterministic schedule, which is the slowest: many of its neighbours have to be priced in full."""
    pair, link = Pair(result), Link(0, lambda message: None)
    work, every = pair.work, flips(result.case)
    on = result.deterministic.schedule.on
    pair.time_both(on)
    exposure, started = work.adversary.exposure(on), time.process_time()
    least = min(least_neighbour(work, link, on, exposure, batch)[0] for batch in flip_batches(work, on, 1))
    ours = time.process_time() - started

    neighbours = np.tile(on, (len(every), 1, 1))
    neighbours[np.arange(len(every)), every[:, 0], every[:, 1]] ^= True
    values = [work.adversary.exposure(neighbour).value for neighbour in neighbours]
    require_equal("least neighbour", least, min(exposure.value / 2, *values))
    sample = [np.argmin(values), *np.random.default_rng(0).choice(len(every), SAMPLED_NEIGHBOURS - 1)]
    theirs = median(pair.time_both(neighbours[index])[2] for index in sample) * len(every)
    detail = {"ours_s": ours, "angle_lp_s_estimated": theirs, "neighbours": len(every)}
    return [Figure("One L-shaped cut, against that LP for each", theirs / ours, "times faster", 300, detail=detail)]


def whole_days(source: Path, day: str) -> list[Figure]:
    """Scenario days, first new and then seen before, and then three of them under commitments that differ by a run."""
    case, random = load_case(source, day=day), np.random.default_rng(0)
    on, scenarios = solve(case, model="deterministic", gap=0.005, worst_case=False).commitment, case.scenario_days
    assert scenarios is not None
    days = [scenario_day(case, scenarios, number)[0] for number in range(len(scenarios.names))]
    _check_against_angles(case, on, days[:3])
    neighbours = np.tile(on, (COMMITMENTS, 1, 1))
    for neighbour in neighbours:
        first = random.integers(case.hours - 4)
        neighbour[first : first + 4, random.choice(np.flatnonzero(~case.thermal.must_run))] ^= True
    count = len(days)
    inputs = {name: np.array([vars(one)[name] for one in days]) for name in vars(days[0])}
    inputs["on"] = np.concatenate([[on] * 2 * count, neighbours.repeat(3, axis=0)])
    inputs["day"] = np.array([*range(count)] * 2 + [0, 1, 2] * COMMITMENTS)
    with source_of(WHOLE_LP_RELEASE) as release:
        ours, theirs = (_timed_days(package, source, day, inputs) for package in (ROOT, release))
    for ours_one, theirs_one in zip(ours["exposure"], theirs["exposure"]):
        require_equal("exposure", ours_one, theirs_one)
    figures = []
    for name, part in {
        "A new day": slice(WARMING_DAYS, count),
        "A day seen before": slice(count, 2 * count),
        "A day under a changed run": slice(2 * count, None),
    }.items():
        ours_ms, theirs_ms = (1e3 * float(times["seconds"][part].mean()) for times in (ours, theirs))
        apart = float(abs(ours["prices"][part] - theirs["prices"][part]).max())
        detail = {"ours_ms": ours_ms, "release_ms": theirs_ms, "largest_price_difference": apart}
        figures.append(Figure(f"{name}, {case.name}, {day}", theirs_ms / ours_ms, "times faster", 5, detail=detail))
    return figures


def _timed_days(package: Path, source: Path, day: str, inputs: dict[str, Any]) -> dict[str, np.ndarray]:
    environment = os.environ | {"PYTHONPATH": str(package), "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "given.npz"), Path(folder, "found.npz")
        np.savez(given, **inputs)
        script = Path(__file__).with_name("clear_days.py")
        subprocess.run([sys.executable, script, source, day, given, found], env=environment, check=True)
        return dict(np.load(found))


def _check_against_angles(case: Case, on: Bools, days: list[Realisation]) -> None:
    """At the peak hour. The angle LP knows one hour with hard limits, so all that it lacks is taken from the case."""
    none = np.full(len(case.thermal.names), np.inf)
    limits = ("ramp_up_mw_per_h", "ramp_down_mw_per_h", "startup_limit_mw", "shutdown_limit_mw")
    network = replace(case.network, overload_cost_per_mwh=np.full(len(case.network.branch_names), np.inf))
    plain = replace(case, network=network, fast_start_minutes=None, hold_reserves=False)
    plain = replace(plain, thermal=replace(case.thermal, **dict.fromkeys(limits, none)))
    hour = int(case.load_mw.sum(axis=1).argmax())
    market, angle_lp = DayMarket(plain, PowerFlow(network)), AngleLp(plain, hour)
    for day in days:
        by_angles = angle_lp.prices(on[hour], day.load_mw[hour], day.available_mw[hour])
        difference = abs(market.clear(on, day).prices_per_mwh[hour] - by_angles).max()
        require_equal("the largest difference in prices", difference, 0.0, 1e-4)
