"""What a model has to say and do. Every run solves the deterministic day first, and audits its schedule last."""

from typing import TYPE_CHECKING, Any

from ...case import Case
from ...errors import InputError
from ...market.day import SAME_MW
from ...uncertainty.days import scenario_days_of

if TYPE_CHECKING:
    from ..coordinator.incumbents import Incumbents
    from ..run import Run
    from ..settings import Settings


class Model:
    ends_with_baseline = False
    hedges_worst_case = False  # its objective weighs the exposure at the worst point, so it takes searches and cuts
    has_own_objective = False  # so only the model can rank a schedule, and say what bounds it
    needs_history = False
    needs_scenario_days = False

    def looks_at_history(self, settings: "Settings") -> bool:
        return self.needs_history or settings.worst_case

    def looks_at_scenario_days(self, case: Case) -> bool:
        return self.needs_scenario_days

    def check(self, case: Case, settings: "Settings") -> None:
        """Raises an InputError, before any work, if the case lacks what the model needs."""
        if self.needs_scenario_days:
            scenario_days_of(case)

    def refuse_if_never_exposed(self, case: Case, settings: "Settings") -> None:
        """With no load error every schedule's exposure is 0, and the cheapest would pass for a hedge.

        It is apart from `check`, which stored results and the days of a backtest must pass too.
        """
        if case.risk.rho == 0:
            return
        if self.hedges_worst_case and _set_has_no_load_error(settings.complete(case)):
            cause = "neither its past forecast errors nor a stress scenario puts load above the forecast"
        elif self.needs_scenario_days and settings.objective == "exposure" and _days_have_no_load_error(case):
            cause = "load is never above its forecast on its scenario days"
        else:
            return
        raise InputError(
            f"{case.name}: the {settings.model} model minimises exposure, which is 0 under every schedule, since "
            f"{cause}. To commit against wind errors and outages, give --model scenario --objective operating. "
            "Or state a load error for the risk-aware model to hedge, as in --assume-error load=0.03"
        )

    def unused(self, case: Case, settings: "Settings") -> list[str]:
        """A sentence for each kind of scenario that the user has given and the schedule does not depend on."""
        lines, days = [], case.scenario_days
        if case.stress_scenarios and not self.hedges_worst_case:
            lines.append(
                f"The {settings.model} model does not commit against the stress scenarios that were given. "
                "Only the risk-aware model does; here they count towards the reported worst case alone."
            )
        if days and days.are_stated and not self.looks_at_scenario_days(case):
            lines.append(
                f"The {settings.model} model does not commit against the case's scenario days; --model scenario does."
            )
        return lines

    def solve(self, run: "Run", incumbents: "Incumbents") -> None:
        """Goes on from the baseline until the run is within its gap, stalled, out of time or interrupted."""

    def is_cut_short(self, run: "Run") -> bool:
        """It has work left, whatever its gap."""
        return False

    def summary(self, run: "Run") -> dict[str, Any]:
        """Its own keys of `summary.json`."""
        return {}


def _days_have_no_load_error(case: Case) -> bool:
    return bool(scenario_days_of(case).load_change_mw.max(initial=0.0) <= SAME_MW)


def _set_has_no_load_error(case: Case) -> bool:
    """A set along the modes of the load itself, as in the paper, moves load even where it was forecast exactly."""
    history, stresses = case.history, case.stress_scenarios
    if stresses is not None and (stresses.load_change_mw.data > SAME_MW).any():
        return False
    if history is None:
        return stresses is not None
    is_from_errors = case.risk.coverage is not None or case.risk.covariance == "error"
    if not is_from_errors or history.load_error_mw is None:
        return False
    return not (abs(history.load_error_mw) > SAME_MW).any()
