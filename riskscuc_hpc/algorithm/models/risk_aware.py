"""The paper's model: day-ahead cost plus rho times the exposure at the worst point of the uncertainty set."""

from ..coordinator.auditing import Audit
from ..coordinator.hedging import Hedging
from ..coordinator.incumbents import Incumbents
from ..coordinator.replaying import widen_if_needed
from ..coordinator.stalling import STALL_PROGRESS
from ..run import Run
from .model import Model


class RiskAware(Model):
    hedges_worst_case = needs_history = True

    def solve(self, run: Run, incumbents: Incumbents) -> None:
        """Goes on for as long as the replay or the audit reopens the gap."""
        while not run.interrupted:
            Hedging(run, incumbents).solve()
            run.pool.cancel_all()
            if widen_if_needed(run, incumbents):
                continue
            was_within_gap, gap = run.within_gap, run.state.gap
            Audit(run, incumbents).check()
            if run.interrupted or run.out_of_time:
                return
            if not run.within_gap and (was_within_gap or STALL_PROGRESS * run.state.gap > gap):
                run.observer.say("The audit found a worse point, which joins the grid.")
            elif not widen_if_needed(run, incumbents):
                return


MODEL = RiskAware()
