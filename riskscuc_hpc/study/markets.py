"""A stored run, looked at in another real-time market than its own."""

from dataclasses import replace

from ..algorithm.state import Candidate
from ..algorithm.workspace import Workspace
from ..errors import InputError
from ..formats.manifest.reader import MARKETS
from ..storage.result import RunResult


def in_market(run: RunResult, market: str | None) -> RunResult:
    """Its schedules get their exposures in that market, on the run's grid. Its summary stays as it was."""
    if market in (None, run.case.market):
        return run
    if market not in MARKETS:
        raise InputError(f"market is {market!r}; choose from {', '.join(MARKETS)}")
    case = run.settings.complete(replace(run.case, market="full" if market == "full" else "paper", window_margin_h=0))
    work = Workspace.prepare(case, run.settings, run.points)

    def priced(one: Candidate) -> Candidate:
        return replace(one, exposure=one.exposure and work.adversary.exposure(one.schedule.on))

    return replace(run, case=case, best=priced(run.best), deterministic=priced(run.deterministic))
