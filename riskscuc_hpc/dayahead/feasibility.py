"""Why a day has no feasible schedule."""

import numpy as np

from ..case import Case
from ..errors import InputError
from .commitment import forced_states


def plain_conflicts(case: Case) -> list[str]:
    """Those that can be seen without solving anything."""
    must_be_on, must_be_off = forced_states(case)
    conflicts = [
        f"{case.name}: {case.thermal.names[unit]} must run, but its minimum down time keeps it off in hour 0"
        for unit in np.flatnonzero((must_be_on & must_be_off)[0])
    ]
    least = must_be_on @ case.thermal.pmin_mw + case.profiled.min_mw.sum(axis=1)
    load = case.load_mw.sum(axis=1)
    return conflicts + [
        f"{case.name}: in hour {hour}, must-run and fixed output of {least[hour]:,.1f} MW is above the load of "
        f"{load[hour]:,.1f} MW, so no day-ahead schedule is feasible"
        for hour in np.flatnonzero(least > load + 1e-6)
    ]


def infeasible(case: Case) -> InputError:
    unexplained = (
        f"{case.name}: no day-ahead schedule is feasible. Either output that cannot be turned down has nowhere to go "
        "(check must-run units, fixed injections and initial states against line limits, islands and ramps), or a "
        "reserve with no shortfall cost cannot be met"
    )
    return InputError(*(plain_conflicts(case) or [unexplained]))
