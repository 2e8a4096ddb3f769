"""How much of a run's exposure its grid misses."""

from typing import Any

from ...algorithm.state import Candidate
from ...algorithm.workspace import Workspace
from ...errors import InputError
from ...parallel import Pool, Shared
from ...storage.result import RunResult
from ...uncertainty.modes import NO_HISTORY
from ..markets import in_market
from .cells import TooLargeForExact, cells
from .search import CellSearch, search_cell

VERSION = 1
MOST_BUSES = 100


def check_grid(result: RunResult, pool: Pool, market: str | None = None) -> dict[str, Any]:
    """For the run's schedule and the deterministic one, in the run's own market unless another is given."""
    result = in_market(result, market)
    candidates = {result.settings.model: result.best}
    candidates.setdefault("deterministic", result.deterministic)
    work = Workspace.prepare(result.case, result.settings, result.points)
    found = exact_exposures(work, list(candidates.values()), pool)
    return {
        "format_version": VERSION,
        "case": result.case.name,
        "market": result.case.market,
        "critical_hours": list(result.case.critical_hours),
        "schedules": dict(zip(candidates, found)),
    }


def exact_exposures(work: Workspace, candidates: list[Candidate], pool: Pool) -> list[dict[str, Any]]:
    case = work.case
    if work.uncertainty is None:
        raise InputError(f"{case.name} {NO_HISTORY}")
    if case.risk.stressors == "per-period":
        raise InputError(f"{case.name}: the exact check needs shared stressors, and this run has them per period")
    if (buses := len(case.network.bus_names)) > MOST_BUSES:
        raise TooLargeForExact(case, f"{buses:,} buses, and the limit is {MOST_BUSES}")
    to_stressors, polytopes = cells(case, work.uncertainty)
    shared = Shared(CellSearch(Workspace(case, work.settings, work.uncertainty, work.points), to_stressors))
    found = []
    for candidate in candidates:
        assert candidate.exposure is not None
        peaks = pool.map(search_cell, shared, [(candidate.schedule.on, polytope) for polytope in polytopes])
        highest = max(peaks, key=lambda peak: peak.exposure, default=None)
        exposure = max(highest.exposure, 0.0) if highest else 0.0
        exposure = max(exposure, work.exposure_in_scenarios(candidate.schedule.on))
        missed, rounding = exposure - candidate.exposure.value, 1e-6 * max(exposure, 1.0)
        found.append(
            {
                "grid_exposure": candidate.exposure.value,
                "exposure": exposure,
                "missed": 0.0 if abs(missed) <= rounding else missed,
                "exact": all(peak.proven for peak in peaks) and missed >= -rounding,
                "stressors": highest.stressors.tolist() if highest else None,
                "cells": len(polytopes),
                "dcopfs": sum(peak.dcopfs for peak in peaks),
            }
        )
    return found
