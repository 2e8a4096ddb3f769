"""Checks the settings of `Risk`, from a manifest, from flags or from a caller."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...case import Risk, hours_showing
from ...case.risk import OF_BOUNDED_SETS
from ...messages import quoted
from ...schema import checked, names_of, stated
from .. import limits
from ..files.fields import Fields

_MOST_MODES = limits.GRID_POINTS.bit_length() - 1
_HOURS = ("critical_hours", "free_hours")
_SUM_BOUNDS = ("sum_bound_d", "sum_bound_w")


def updated_risk(risk: Risk, given: Fields, hours: int | None) -> Risk:
    """`hours` is the length of the horizon, or None if other problems keep it unknown."""
    given.allow(*names_of(Risk))
    values = {name: value for name, value in stated(Risk, given.values).items() if name not in _HOURS}
    for name in _SUM_BOUNDS:
        if name in given.values and given.values[name] in (None, math.inf):
            values[name] = None
    new = checked(Risk, values, given.problem)
    if 60 % new.get("step_minutes", 60):
        given.problem(f"step_minutes must divide 60, and {new['step_minutes']} does not")
    if "critical_hours" in given.values:
        new["critical_hours"] = _critical_hours(given, hours)
    if "free_hours" in given.values:
        value = given.values["free_hours"]
        new["free_hours"] = "all" if means_all(value) else None if value is None else _hours(given, "free_hours", hours)
    return _sized(replace(risk, **new), risk.coverage, given)


def means_all(hours: object) -> bool:
    return isinstance(hours, str) and hours.strip().lower() == "all"


def _critical_hours(given: Fields, hours: int | None) -> tuple[int, ...] | str:
    value = given.values["critical_hours"]
    if value is None:
        return ()
    if means_all(value):
        return tuple(range(hours or 0))
    if isinstance(value, str) and value.strip().lower() == "peak":
        return "peak"
    return _hours(given, "critical_hours", hours) or "peak"


def hour_numbers(times: Sequence[str], *, by_clock: bool) -> int:
    """How many there are to choose from. By the clock, a day of 23 hours still has an hour 23."""
    return max(len(times), len(hours_showing(times))) if by_clock else len(times)


def by_the_clock(risk: Risk, times: Sequence[str]) -> Risk:
    """From one day of a backtest to the next, hour 18 stays 18:00, whatever its place in the day."""
    showing = hours_showing(times)

    def placed(numbers: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted({hour for n in numbers for hour in (showing[n] if n < len(showing) else [n])}))

    free = placed(risk.free_hours) if isinstance(risk.free_hours, tuple) else risk.free_hours
    critical = placed(risk.critical_hours) if isinstance(risk.critical_hours, tuple) else risk.critical_hours
    return replace(risk, critical_hours=critical, free_hours=free)


def _sized(risk: Risk, earlier_coverage: float | None, given: Fields) -> Risk:
    """By rd and rw or by coverage. Whichever is given replaces the other, and with neither it is left open."""
    bounds = [name for name in ("rd", "rw") if given.has(name)]
    coverage = None if bounds or "coverage" in given.values else earlier_coverage
    if given.has("coverage"):
        coverage = risk.coverage
        if coverage is not None and not 0 < coverage <= 1:
            given.problem(f"coverage is a share above 0 and at most 1, such as 0.9, and not {coverage:g}")
        if bounds:
            given.problem(f"coverage takes the place of rd and rw, so leave out {' and '.join(bounds)}")
    elif earlier_coverage is not None and len(bounds) == 1 and not (risk.joint and bounds == ["rd"]):
        given.problem(f"the set is sized by coverage, and {bounds[0]} alone cannot replace that; give both rd and rw")
    if coverage is None:
        is_bounded = "coverage" in given.values or any(map(given.has, OF_BOUNDED_SETS))
        return risk.with_bounds() if is_bounded else risk
    if risk.sum_bound_d is not None or risk.sum_bound_w is not None:
        given.problem("a set that is sized by coverage has no sum bound; leave out sum_bound_d and sum_bound_w")
    for name, own in (("covariance", "error"), ("stress_unit", "sigma")):
        if given.has(name) and getattr(risk, name) != own:
            given.findings.note("Coverage measures forecast errors in standard deviations, so these are not used", name)
    return replace(risk, rd=None, rw=None, coverage=coverage)


def check_grid_size(risk: Risk, given: Fields) -> None:
    if risk.modes > _MOST_MODES or (risk.grid != "paper" and _most_corners(risk) > limits.GRID_POINTS):
        modes = range(_MOST_MODES, 0, -1)
        most = next(count for count in modes if _most_corners(replace(risk, modes=count)) <= limits.GRID_POINTS)
        given.problem(
            f"modes = {risk.modes} gives more grid points than the limit of {limits.GRID_POINTS:,}, "
            f"since each mode doubles the corners of a stressor set; use at most {most}"
        )


def _most_corners(risk: Risk) -> int:
    modes = risk.modes
    # Each of a sum bound's two planes adds a vertex on the edges it cuts, and cuts most near the cube's middle.
    added = 2 * modes * math.comb(modes - 1, (modes - 1) // 2)
    sets = [(risk.sum_bound_d, risk.rd), (risk.sum_bound_w, risk.rw)][: 1 if risk.joint else 2]
    return math.prod(2**modes + added * (bound is not None and bound < modes * (size or 0)) for bound, size in sets)


def _hours(given: Fields, name: str, hours: int | None) -> tuple[int, ...]:
    if isinstance(given.values[name], str) and not given.values[name].isdigit():
        words = '"all" or "peak"' if name == "critical_hours" else '"all"'
        given.problem(f"{name} must be a list of hours such as [17, 18], or {words}, not {quoted(given.values[name])}")
        return ()
    last = (hours or limits.HOURS) - 1
    items = (given.inner({f"each of {name}": item}) for item in given.items(name))
    return tuple(sorted({item.whole(f"each of {name}", low=0, high=last) for item in items}))
