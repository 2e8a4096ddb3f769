"""The paper's two-stage benchmark: the mean cost, and perhaps the CVaR, over draws from the uncertainty set."""

from ..bounds.partition import is_worth_splitting
from ..bounds.stochastic import minimise_expected_cost
from ..coordinator.incumbents import Incumbents
from ..notes import Bound, Found
from ..run import Run
from ..searches.mean_day import search_mean_day
from .model import Model

MEAN_DAY = "mean day"


class Stochastic(Model):
    has_own_objective = needs_history = True

    def solve(self, run: Run, incumbents: Incumbents) -> None:
        state = run.state

        def take(note: Found | Bound) -> None:
            if isinstance(note, Bound):
                state.bound = max(state.bound, note.value)
            elif note.barred is not None:
                state.narrow_the_scope()
            elif note.candidate:
                state.dcopfs += note.dcopfs
                incumbents.rank(note.candidate)

        def over() -> bool:
            good_enough = run.out_of_time or state.bound >= run.settings.enough(state.objective)
            return "stochastic" in state.finished or (state.best is not None and good_enough)

        if is_worth_splitting(run.case) and run.settings.warm_start and MEAN_DAY not in state.finished:
            # It goes first, which matters where one rank does both.
            run.submit(
                search_mean_day,
                set(state.limits),
                optional=True,
                on_note=take,
                on_result=lambda _: run.finish(MEAN_DAY),
            )
        run.submit(minimise_expected_cost, state, lead=True, on_note=take, on_result=lambda _: run.finish("stochastic"))
        run.until(over)


MODEL = Stochastic()
