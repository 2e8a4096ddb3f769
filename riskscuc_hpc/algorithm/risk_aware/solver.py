"""Day-ahead cost plus rho times the exposure at the worst point of the uncertainty set."""

from ..audit import Audit
from ..closing_replay import widen_if_needed
from ..model_solver import ModelSolver
from ..run import STALL_PROGRESS
from .decomposition import Decomposition


class RiskAware(ModelSolver):
    def solve(self) -> None:
        """Goes on for as long as the closing replay or the audit reopens the gap."""
        run, incumbents = self._run, self._incumbents
        while not run.interrupted:
            Decomposition(run, incumbents).solve()
            run.pool.cancel_all()
            if widen_if_needed(run, incumbents):
                continue
            was_within_gap, gap = run.within_gap, run.state.search_gap
            Audit(run, incumbents).check()
            if run.interrupted or run.out_of_time:
                return
            if not run.within_gap and (was_within_gap or STALL_PROGRESS * run.state.search_gap > gap):
                run.observer.say("The audit found a worse point, which joins the grid.")
            elif not widen_if_needed(run, incumbents):
                return
