"""The JSON instances of pglib-uc: one bus, no dates, and a hard reserve."""

import math
from functools import partial

import numpy as np

from ..case import Case
from . import limits
from .assembly.costs import curve_through
from .assembly.fleet import Fleet, Operation, ProfiledUnit, Switching
from .assembly.other_tools import assembled, spinning_reserve
from .assembly.wiring import Wiring
from .files.fields import Fields

SECTIONS = ("time_periods", "demand", "reserves", "thermal_generators", "renewable_generators")
_THERMAL_KEYS = (
    *("name", "must_run", "power_output_minimum", "power_output_maximum", "startup", "piecewise_production"),
    *("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"),
    *("time_up_minimum", "time_down_minimum", "power_output_t0", "unit_on_t0", "time_up_t0", "time_down_t0"),
)


def read_pglib_uc(document: Fields, name: str) -> Case:
    findings = document.findings
    hours = document.whole("time_periods", low=1, high=limits.HOURS)
    document.allow(*SECTIONS)
    if not hours:
        findings.stop_if_problems()
    wiring, fleet = Wiring(findings), Fleet(findings)
    wiring.add_bus(document, "system")
    demand, requirement = document.hourly("demand", hours), document.hourly("reserves", hours, 0.0, low=0)
    for unit, row in document.named_tables("thermal_generators"):
        _add_thermal(fleet, unit, row, hours)
    for unit, row in document.named_tables("renewable_generators"):
        row.allow("name", "power_output_minimum", "power_output_maximum")
        low, high = (row.hourly(f"power_output_{end}", hours) for end in ("minimum", "maximum"))
        fleet.add_profiled(row, ProfiledUnit(unit, 0, "other", low, high))
    if not fleet.kinds:
        document.problem("the file has no generators")
    return assembled(name, wiring, fleet, demand[:, None], spinning_reserve(fleet, requirement))


def _add_thermal(fleet: Fleet, name: str, row: Fields, hours: int) -> None:
    row.allow(*_THERMAL_KEYS)
    pmin, pmax = row.number("power_output_minimum"), row.number("power_output_maximum")
    up, down, start, stop = (
        row.number(f"ramp_{move}_limit", low=0, infinite=True) for move in ("up", "down", "startup", "shutdown")
    )
    hours_on, hours_off = row.whole("time_up_t0", low=0), row.whole("time_down_t0", low=0)
    rules = Operation(
        startups=_costs_by(row, "startup", "lag", 0),
        ramp_up_mw_per_h=up,
        ramp_down_mw_per_h=down,
        min_up_h=row.number("time_up_minimum", low=0),
        min_down_h=row.number("time_down_minimum", low=0),
        must_run=row.flag("must_run"),
        initial_status_h=max(hours_on, 1) if row.whole("unit_on_t0", low=0, high=1) else -max(hours_off, 1),
        initial_mw=row.number("power_output_t0", low=0),
    )
    mw, cost = np.array(_costs_by(row, "piecewise_production", "mw", -math.inf)).reshape(-1, 2).T
    # Its ramps bound the output above the minimum, across a start or a stop as well.
    switching = Switching(min(start, pmin + up), min(stop, pmin + down), hours)
    fleet.add_thermal(row, name, 0, partial(curve_through, mw, cost, pmin, pmax), rules, switching)


def _costs_by(row: Fields, key: str, measure: str, least_cost: float) -> list[tuple[float, float]]:
    pairs = []
    if not row.has(key):
        row.problem(f"{key} is missing")
    for point in row.tables(key):
        point.allow(measure, "cost")
        pairs.append((point.number(measure, low=0), point.number("cost", low=least_cost)))
        row.ok &= point.ok
    return pairs
