"""Why a day has no feasible schedule."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..case import FREE, Bools, Case, Floats, Ints, Reserve, day_starts
from ..errors import NoSchedule
from ..network import PowerFlow
from ..solvers import ABSENT, LinearModel, MipOptions, MipSolver
from ..solvers.model import values_of
from .commitment import forced_states
from .dispatch import Dispatch, forecast
from .problem import Problem
from .reserves import reach_mw

SLACK_MW = 1e-6
MOST_NAMED = 5
NO_SCHEDULE = "no day-ahead schedule is feasible"
LEAST_EXCESS = 1e-5
DIAGNOSIS_GAP = 0.01
DIAGNOSIS_NODES = 500
EARLIER_LEVEL_WEIGHT = 2.0  # so that the end level is blamed where it would do as well
CALLED_LEVEL_WEIGHT = 100.0  # so that reserve which a level cannot sustain is blamed on the reserve


def plain_conflicts(case: Case) -> list[str]:
    """Those that can be seen without solving anything."""
    must_be_on, must_be_off = forced_states(case)
    conflicts = [
        *_state_conflicts(case, must_be_on & must_be_off),
        *_surpluses(case, must_be_on),
        *_reserves_beyond_reach(case, must_be_on, must_be_off),
    ]
    return [f"{case.name}: {conflict}" for conflict in conflicts]


def _state_conflicts(case: Case, both: Bools) -> Iterator[str]:
    units, hours = case.thermal, np.arange(case.hours)
    for unit in np.flatnonzero(both.any(axis=0)).tolist():
        name, hour = units.names[unit], int(both[:, unit].argmax())
        if units.held(hours, on=False)[hour, unit]:
            bar = "it must run" if units.must_run[unit] else "its initial state keeps it on"
            yield f"{name} is held off in hour {hour}, but {bar}, so {NO_SCHEDULE}"
        elif units.must_run[unit]:
            yield f"{name} must run, but its minimum down time keeps it off in hour {hour}"
        else:
            yield f"{name} is held on in hour {hour}, but its minimum down time keeps it off, so {NO_SCHEDULE}"


def _surpluses(case: Case, must_be_on: Bools) -> Iterator[str]:
    hours = np.arange(case.hours)
    least = (must_be_on * case.thermal.during(hours).min_mw).sum(axis=1) + case.profiled.min_mw.sum(axis=1)
    load = case.load_mw.sum(axis=1)
    stored = case.storage.max_charge_mw.sum(axis=1) if case.storage else np.zeros(case.hours)
    for hour in np.flatnonzero(least > load + stored + SLACK_MW):
        held = [case.thermal.names[unit] for unit in np.flatnonzero(case.thermal.held(hours, on=True)[hour])]
        output = f"must-run and fixed output of {least[hour]:,.1f} MW"
        if held:
            named = held if len(held) <= MOST_NAMED else [*held[:MOST_NAMED], "..."]
            output += f" (held on: {', '.join(named)})"
        room = f"the load of {load[hour]:,.1f} MW"
        if stored[hour]:
            room += f" and the {stored[hour]:,.1f} MW that storage can take"
        yield f"in hour {hour}, {output} is above {room}, so {NO_SCHEDULE}"


def _most_offered_mw(case: Case, product: Reserve, must_be_on: Bools, must_be_off: Bools) -> Floats:
    """[hour], if the units did nothing else."""
    units, hours = case.thermal, np.arange(case.hours)
    limits, minutes = units.during(hours), product.response_minutes
    running = np.minimum(limits.max_mw - limits.min_mw, reach_mw(units, minutes, product.downward)) * ~must_be_off
    in_time = np.isfinite(units.minutes_to_start) & (units.minutes_to_start <= minutes) & product.offline
    offline = limits.max_mw * (in_time & ~must_be_on & ~must_be_off)
    most_mw = np.maximum(running, offline) @ product.eligible
    if case.storage and product.eligible_storage is not None:
        most_mw += (case.storage.max_charge_mw + case.storage.max_discharge_mw) @ product.eligible_storage
    return np.asarray(most_mw)


def _reserves_beyond_reach(case: Case, must_be_on: Bools, must_be_off: Bools) -> Iterator[str]:
    for product in case.reserves:
        widths, prices = product.shortfall_curve
        hard_mw = product.requirement_mw - widths[np.isfinite(prices)].sum()
        most_mw = _most_offered_mw(case, product, must_be_on, must_be_off)
        for hour in np.flatnonzero(hard_mw > most_mw + SLACK_MW)[:1]:
            yield (
                f"in hour {hour}, reserve '{product.name}' needs {hard_mw[hour]:,.1f} MW that may not go short, but "
                f"its units can offer at most {most_mw[hour]:,.1f} MW, so {NO_SCHEDULE}. Give it a shortfall cost"
            )


def infeasible(case: Case) -> NoSchedule:
    unexplained = (
        f"{case.name}: {NO_SCHEDULE}. Output that cannot be turned down may have nowhere to go: check must-run units, "
        "fixed injections and initial states against line limits, islands, hourly limits and ramps"
    )
    return NoSchedule(*(plain_conflicts(case) or broken_rules(case) or [unexplained]))


class _Rule(NamedTuple):
    excess: Ints  # [hour or day, item]: the columns by which it gives way
    says: Callable[[int, int, float], str]  # of an hour or day, an item, and the excess


def broken_rules(case: Case) -> list[str]:
    """Lets hard reserves, storage levels, daily limits and fixed states give way, and names those that have to.

    Empty if no give in those would help.
    """
    problem = Problem(case, PowerFlow(case.network))
    dispatch = problem.add_dispatch(forecast(case, range(case.hours)))
    first = problem.model.shape[1]
    rules = [*_reserves(problem, dispatch), *_levels(problem, dispatch), *_daily(problem, dispatch), *_states(problem)]
    problem.model.cost[:first] = 0.0
    if problem.model.shape[1] == first or (x := _least_excess(problem)) is None:
        return []
    found = []
    for columns, says in rules:
        excess = values_of(x, columns)
        for item in np.flatnonzero(excess.max(axis=0) > LEAST_EXCESS).tolist():
            worst = int(excess[:, item].argmax())
            found.append(f"{case.name}: {NO_SCHEDULE}: {says(worst, item, excess[worst, item])}")
    return found


def _least_excess(problem: Problem) -> Floats | None:
    """Unmet load and overloads are free here, also those whose columns come later."""
    model, last = problem.model, problem.model.shape[1]
    options = MipOptions(DIAGNOSIS_GAP, node_limit=DIAGNOSIS_NODES)
    while (x := MipSolver().solve(model, options).x) is not None and problem.tighten(x):
        model.cost[last:] = 0.0
    return x


def _give(model: LinearModel, rows: Ints, sign: Floats | float, weight: Floats | float = 1.0) -> Ints:
    columns = model.add_columns(rows != ABSENT)
    model.add_entries(rows, columns, sign)
    model.add_cost([(columns, weight)])
    return columns


def _reserves(problem: Problem, dispatch: Dispatch) -> Iterator[_Rule]:
    def says(hour: int, product: int, mw: float) -> str:
        name = products[product].name
        return f"reserve '{name}' may not go short, but lacks {mw:,.6g} MW in hour {hour}. Give it a shortfall cost"

    if products := problem.case.reserves:
        is_hard = np.isinf([product.shortfall_cost_per_mwh for product in products])
        yield _Rule(_give(problem.model, np.where(is_hard, dispatch.thermal.reserves.rows.T, ABSENT), 1.0), says)


def _levels(problem: Problem, dispatch: Dispatch) -> Iterator[_Rule]:
    model, storage, last = problem.model, problem.case.storage, problem.case.hours - 1
    if storage is None or dispatch.storage is None:
        return

    def says(limit_mwh: Floats, side: str, hour: int, unit: int, mwh: float) -> str:
        goal = "end level" if hour == last else f"level for hour {hour}"
        return (
            f"storage '{storage.names[unit]}' cannot reach its {goal} of {limit_mwh[hour, unit]:,.6g} MWh from "
            f"{storage.initial_level_mwh[unit]:,.6g} MWh at the start, and stays {mwh:,.6g} MWh {side} it"
        )

    if dispatch.storage_reserve:
        _give(model, dispatch.storage_reserve.rows["level"], np.array([1.0, -1.0]), CALLED_LEVEL_WEIGHT)
    level = dispatch.storage.level
    model.lower[level], model.upper[level] = 0.0, np.inf
    weight = np.where(np.arange(len(level)) == last, 1.0, EARLIER_LEVEL_WEIGHT)[:, None]
    for limit_mwh, sign, side in ((storage.min_level_mwh, 1.0, "below"), (storage.max_level_mwh, -1.0, "above")):
        rows = model.add_rows(np.isfinite(limit_mwh), [(level, sign)], lower=sign * limit_mwh)
        yield _Rule(_give(model, rows, 1.0, weight), partial(says, limit_mwh, side))


def _daily(problem: Problem, dispatch: Dispatch) -> Iterator[_Rule]:
    case = problem.case

    def says(names: tuple[str, ...], limit: Floats, what: str, day: int, unit: int, excess: float) -> str:
        starts = [*day_starts(case.times), case.hours]
        hours = f"hours {starts[day]} to {starts[day + 1] - 1}"
        return f"{names[unit]} has a daily limit of {limit[unit]:,.6g} {what}, but needs {excess:,.6g} more in {hours}"

    for rows, names, limit, what in (
        (dispatch.daily_energy_rows[0], case.thermal.names, case.thermal.daily_energy_mwh, "MWh"),
        (dispatch.daily_energy_rows[1], case.profiled.names, case.profiled.daily_energy_mwh, "MWh"),
        (problem.commitment.daily_start_rows, case.thermal.names, case.thermal.daily_starts, "starts"),
    ):
        if limit is not None:
            weight = _weight_of_a_decision(case) if what == "starts" else 1.0
            yield _Rule(_give(problem.model, rows, -1.0, weight), partial(says, names, limit, what))


def _weight_of_a_decision(case: Case) -> Floats:
    """[unit], against a MW. It is above what the decision can bring, so a missing MW is blamed before a held unit."""
    return (np.maximum(case.thermal.pmax_mw, 0.0) + 1) * case.hours * (len(case.reserves) + 1)


def _states(problem: Problem) -> Iterator[_Rule]:
    case, model, on = problem.case, problem.model, problem.commitment.on
    if (states := case.thermal.fixed_state) is None:
        return

    def says(hour: int, unit: int, _: float) -> str:
        return (
            f"{case.thermal.names[unit]} is held {('off', 'on')[states[hour, unit]]} in hour {hour}, which its minimum "
            "times, its limits or the network do not allow"
        )

    must_be_on, must_be_off = forced_states(replace(case, thermal=replace(case.thermal, fixed_state=None)))
    model.lower[on], model.upper[on] = must_be_on, ~must_be_off
    rows = model.add_rows(states != FREE, [(on, 1)], states, states)
    yield _Rule(_give(model, rows, 2.0 * states - 1, _weight_of_a_decision(case)), says)
