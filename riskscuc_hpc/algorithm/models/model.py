"""What a model has to say and do. Every run solves the deterministic day first, and audits its schedule last."""

from typing import TYPE_CHECKING, Any

from ...case import Case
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
