"""Policies that a user gives as functions. Each rank calls its own copies, so they are never pickled."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...algorithm.settings import Settings
from ...algorithm.state import Candidate
from ...case import Bools, Case
from ...dayahead.commitment import forced_states
from ...dayahead.pricing import PricingRun
from ...errors import InputError, NoSchedule
from ...extensions import Hooks
from ...extensions.hooks import what_it_raised
from ...formats.commitment import read_commitment
from ...formats.findings import quoted
from ...network import Limit, PowerFlow
from ...storage.result import RunResult
from ...validation.commitment import Transitions, commitment_violations
from ...validation.findings import where_true
from ..polynomial_costs.tangents import with_straight_costs
from ..stress.running import NO_DISPATCH
from .plan import POLICIES
from .records import GIVEN

Policy = Callable[[Case], Any]
LONGEST_NAME, MOST_SHOWN = 60, 5
RESERVED = (*POLICIES, "observed")  # the tables show the observed prices beside the policies


@dataclass(frozen=True)
class BacktestHooks(Hooks):
    policies: dict[str, Policy] = field(default_factory=dict)


def names_and_functions(given: object) -> tuple[tuple[str, ...], dict[str, Policy]]:
    """From names, a dict of names and functions, or a list of both. In a dict, a built-in policy maps to its name."""
    names, functions = list[str](), dict[str, Policy]()
    for name, function in _pairs(given):
        if not isinstance(name, str) or not name.strip() or not name.isprintable() or len(name) > LONGEST_NAME:
            raise InputError(f"{quoted(name)} cannot name a policy: give a line of up to {LONGEST_NAME} characters")
        if callable(function):
            if name in RESERVED or name in functions:
                raise InputError(f"the policy name {quoted(name)} is taken; give the function another")
            functions[name] = function
        elif not (function is None or (isinstance(function, str) and function == name)):
            raise InputError(
                f"policy {quoted(name)} maps to {quoted(function)}; give a function, or map a built-in policy to its "
                "own name"
            )
        names.append(name)
    return tuple(names), functions


def _pairs(given: object) -> Iterator[tuple[object, object]]:
    if isinstance(given, str):
        yield from ((name, None) for name in given.split(","))
    elif isinstance(given, Mapping):
        yield from given.items()
    elif isinstance(given, Iterable):
        for item in given:
            yield from _pairs(item)
    else:
        raise InputError(f'policies takes names, and functions by name as in {{"mine": function}}, not {quoted(given)}')


def follow(function: Policy, case: Case, settings: Settings) -> RunResult:
    """Its commitment is priced on the day's own case, whatever case the function may have solved."""
    began = time.monotonic()
    try:
        answer = function(case)
    except NoSchedule as error:
        raise NoSchedule(f"the policy {what_it_raised(function, error)}") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"the policy {what_it_raised(function, error)}") from error
    summary: dict[str, Any] = {"status": GIVEN, "gap": 0.0}
    if isinstance(answer, RunResult):
        summary = {"status": answer.status, "gap": answer.gap}
        answer = dict(zip(answer.case.thermal.names, answer.commitment.T))
    on, known = read_commitment(answer, case).on, with_straight_costs(case, settings.gap)
    if broken := _broken_rules(known, on):
        more = f"; and {len(broken) - MOST_SHOWN} more" * (len(broken) > MOST_SHOWN)
        raise InputError(f"the policy's commitment breaks the units' rules: {'; '.join(broken[:MOST_SHOWN])}{more}")
    if (schedule := PricingRun(known, PowerFlow(known.network)).schedule(on)) is None:
        raise NoSchedule(f"the policy's commitment cannot be dispatched: {NO_DISPATCH}")
    priced, no_limits = Candidate(schedule, None, schedule.cost), np.zeros((0, len(Limit._fields)), dtype=np.int64)
    summary |= {"seconds": time.monotonic() - began, "day_ahead_cost": schedule.cost}
    return RunResult(summary, known, settings, priced, priced, np.zeros((0, 5)), no_limits)


def _broken_rules(case: Case, on: Bools) -> list[str]:
    units = case.thermal
    return commitment_violations(units, on, Transitions.of(units, on), case.times) or where_true(
        ~on & forced_states(case)[0], units.names, "stops before it can ramp down to its shut-down limit"
    )
