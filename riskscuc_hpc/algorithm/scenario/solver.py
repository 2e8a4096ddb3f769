"""Commits against whole scenario days. Workers clear them and send cuts, and rank 0 solves the master.

The exposure objective is day-ahead cost + rho * the risk of the day's exposure. The operating objective is the cost of
starts and stops + the risk of the real-time cost. Risk is the mean + a weight * the CVaR.
"""

from itertools import product
from math import inf
from typing import Any

import numpy as np

from ...case import Bools, Case, Floats, Schedule
from ...case.size import has_large_fleet
from ...dayahead.startups import switching_cost
from ...dayahead.unit_runs import best_moves, scheduled_earnings
from ...uncertainty.days import some_days
from ..day_pricer import DayPricer, day_statistics
from ..model_solver import ModelSolver
from ..pricing import candidate_of
from ..run import STALL_PROGRESS, Run
from ..state import key_of
from .cuts import ScenarioCuts
from .day_cuts import find_value_of_energy
from .master import Effort, cheapest_other_than

STEP_SHARE = 0.5  # of the way from the last cuts' place to the master's
SETTLED = 0.5  # steering has settled when a round moves the master by less than this share of the gap
HALVINGS = 2  # of the step in load that steering cuts take
MOST_ROUNDS = 24
LEAST_GAP = 2e-4  # that rounds of relaxed cuts aim for
PRICING_SHARE = 1 / 3  # of the time to price and cut a schedule, which clears each day three times
IDLE_ROUNDS = 5
DIVE_EVERY = 8  # rounds
FRUITLESS_DIVES = 4  # before a large fleet's master branches, which seldom finds a better schedule
ENUMERATED_DECISIONS = 24  # up to this many on-or-off decisions, commitments are enumerated
MOST_ENUMERATED = 1_500
SEARCHED_DECISIONS = 1_000  # up to this many, changes to one or two units are tried
MOVES_AT_ONCE = 6
MOST_MOVES = 72
SWAPS = 4  # the likeliest moves of each direction that are paired


class ScenarioModel(ModelSolver):
    def solve(self) -> None:
        run, state, cutter = self._run, self._state, ScenarioCuts(self._run, self._incumbents)
        assert state.deterministic is not None
        first = state.deterministic.schedule
        if not cutter.pricer.is_operating:
            state.bound = max(state.bound, state.baseline_bound)
        elif state.scenario.value_of_energy is None:
            day = some_days(cutter.pricer.days, np.array([cutter.pricer.days.probability.argmax()]))
            run.submit(
                find_value_of_energy,
                day,
                first.on,
                on_result=lambda found: setattr(state.scenario, "value_of_energy", found),
            )
            if not cutter.wait(lambda: state.scenario.value_of_energy is not None):
                return
        if state.scenario.centre is None:
            state.scenario.centre = first.on.astype(float)
        began = state.seconds
        cutter.price(first.on, first)
        if not cutter.wait():
            return
        if cutter.pricer.is_operating:
            _minimise_operating_cost(run, cutter)
        else:
            run.closing_s += PRICING_SHARE * (state.seconds - began)
            _minimise_exposure(run, cutter)

    def adopt(self, on: Bools, to_beat: float) -> bool:
        run, pricer, cleared = self._run, DayPricer(self._run), list[Floats]()
        schedule = run.work.dispatch(on, self._state.limits, lambda: run.interrupted)
        if schedule is None or (schedule.cost >= to_beat and not pricer.is_operating):
            return False
        pricer.clear(schedule, cleared.append)
        run.until(lambda: bool(cleared))
        if not cleared or (objective := pricer.objective(schedule, cleared[0])) >= to_beat:
            return False
        self._incumbents.rank(candidate_of(run.work, schedule, objective, cleared[0]))
        return True

    def summary(self) -> dict[str, Any]:
        return day_statistics(self._run)


def _minimise_operating_cost(run: Run, cutter: ScenarioCuts) -> None:
    """The L-shaped method: first on the relaxation, where a round is quick, and then on the MIP."""
    state, own, idle = run.state, run.state.scenario, 0
    while "relaxed cuts" not in state.finished:
        bound = state.bound
        point = cutter.solve_master(Effort.DIVE if own.rounds % DIVE_EVERY == DIVE_EVERY - 1 else Effort.RELAX)
        if point is None or not cutter.step_towards(point, STEP_SHARE):
            return
        assert own.centre is not None
        close = max(run.settings.gap / 4, LEAST_GAP) * abs(state.bound)
        idle = idle + 1 if state.bound - bound < close / IDLE_ROUNDS else 0
        switching = float(switching_cost(run.case.thermal, own.centre > 0.5).sum())
        if idle >= IDLE_ROUNDS or cutter.smoothed + switching - state.bound <= close:
            run.finish("relaxed cuts")

    if _dive_while_it_gains(run, cutter):
        _branch(run, cutter)


def _dive_while_it_gains(run: Run, cutter: ScenarioCuts) -> bool:
    """Each dive's schedule is cut, so the next finds another. False if the run is over."""
    state, fruitless = run.state, 0
    while fruitless < (FRUITLESS_DIVES if has_large_fleet(run.case) else 1):
        objective, priced = state.objective, len(state.scenario.priced)
        if cutter.solve_master(Effort.DIVE) is None or not cutter.wait():
            return False
        if len(state.scenario.priced) == priced:
            break
        has_gained = objective - state.objective > run.settings.gap / 4 * abs(objective)
        fruitless = 0 if has_gained else fruitless + 1
    return True


def _branch(run: Run, cutter: ScenarioCuts) -> None:
    """One master may branch for hours, so the gap is watched while it does."""
    state = run.state
    gained_at, gap = state.seconds, state.gap

    def has_stalled() -> bool:
        nonlocal gained_at, gap
        if state.gap < STALL_PROGRESS * gap:
            gained_at, gap = state.seconds, state.gap
        run.has_stalled = state.seconds - gained_at > run.settings.stall_s and not cutter.is_busy
        return run.has_stalled

    while not has_stalled():
        already_cut = set(state.scenario.priced)
        if (point := cutter.solve_master(Effort.BRANCH, unless=has_stalled)) is None or not cutter.wait():
            break
        if point.solved is not None:
            cutter.price(point.solved)
            if not cutter.wait() or key_of(point.solved).hex() in already_cut:
                return  # the master knew the true cost of its optimum
    if run.has_stalled:
        state.reason = "the master's bound stopped gaining. A longer --stall carries on from here"


def _minimise_exposure(run: Run, cutter: ScenarioCuts) -> None:
    decisions = len(run.case.free_hours) * int((~run.case.thermal.must_run).sum())
    run.state.reason = (
        "exposure is not convex in the commitment, so its cuts only steer, and the bound is that on the day-ahead cost "
        "alone. The search had stopped gaining"
    )
    if not _steer(run, cutter):
        cutter.price_last_proposal()
    elif decisions <= SEARCHED_DECISIONS and _search_unit_moves(run, cutter) and decisions <= ENUMERATED_DECISIONS:
        _enumerate(run, cutter)


def _steer(run: Run, cutter: ScenarioCuts) -> bool:
    """False if the run is over."""
    state, own, value = run.state, run.state.scenario, inf
    while "steering" not in state.finished and run.case.risk.weight > 0:
        is_late = run.seconds_left < state.seconds
        point = cutter.solve_master(Effort.DIVE if own.rounds > 1 or is_late else Effort.RELAX)
        if point is None or not cutter.step_towards(point, STEP_SHARE):
            return False
        # Each time the master settles, a finer step in load sharpens the cuts.
        has_settled = abs(point.value - value) <= SETTLED * max(run.settings.gap, LEAST_GAP) * abs(point.value)
        value = point.value
        if own.rounds >= MOST_ROUNDS or (has_settled and own.halvings == HALVINGS):
            if not cutter.wait():
                return False
            run.finish("steering")
        elif has_settled:
            own.halvings, value = own.halvings + 1, inf
    return True


def _search_unit_moves(run: Run, cutter: ScenarioCuts) -> bool:
    """A small fleet is too lumpy for the cuts, and quick to price. False if the run is over."""
    state = run.state
    while "unit moves" not in state.finished:
        best = state.best
        assert best is not None
        moves = likely_moves(run.case, best.schedule, cutter.worth(best.schedule.on))[:MOST_MOVES]
        while moves and state.objective >= best.objective:
            for _ in range(min(max(MOVES_AT_ONCE, run.pool.size), len(moves))):
                cutter.price(moves.pop(0), cuts=False)
            if not cutter.wait():
                return False
        if state.objective >= best.objective:
            run.finish("unit moves")
    return True


def _enumerate(run: Run, cutter: ScenarioCuts) -> None:
    """In order of day-ahead cost, which bounds the objective of all that are left. That is a proof."""
    state, shape = run.state, (run.case.hours, len(run.case.thermal.names))
    priced = [
        np.unpackbits(np.frombuffer(bytes.fromhex(key), np.uint8))[: shape[0] * shape[1]].reshape(shape) > 0
        for key in state.scenario.priced
    ]
    found, began = list[tuple[float, Bools | None]](), state.seconds
    while len(priced) < MOST_ENUMERATED and state.seconds - began < run.settings.stall_s:
        run.submit(cheapest_other_than, priced, lead=True, on_result=found.append)
        if not cutter.wait(lambda: bool(found)):
            return
        bound, on = found.pop()
        state.bound = max(state.bound, min(bound, state.objective))
        if on is not None:
            priced.append(on)
            cutter.price(on, cuts=False)
        if not cutter.wait() or on is None:
            return


def likely_moves(case: Case, schedule: Schedule, worth: Floats) -> list[Bools]:
    """Each switches a unit for a run of hours, or swaps two. `worth` is what a unit saves by [hour, unit] when on."""
    on = schedule.on
    moves = best_moves(case, on, scheduled_earnings(case, schedule), worth)
    adds = [move for move in moves if move.on.sum() > on[:, move.unit].sum()]
    drops = [move for move in moves if move.on.sum() < on[:, move.unit].sum()]
    changed = [(move.gain, move.applied_to(on)) for move in moves]
    for add, drop in product(adds[:SWAPS], drops[:SWAPS]):
        if add.unit != drop.unit:
            changed.append((add.gain + drop.gain, drop.applied_to(add.applied_to(on))))
    return [commitment for _, commitment in sorted(changed, key=lambda entry: -entry[0])]
