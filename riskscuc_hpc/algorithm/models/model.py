"""What a model has to say and do. Every run solves the deterministic day first, and audits its schedule last."""

from typing import TYPE_CHECKING, Any

from ...case import Case

if TYPE_CHECKING:
    from ..coordinator.incumbents import Incumbents
    from ..run import Run


class Model:
    ends_with_baseline = False
    hedges_worst_case = False  # its objective weighs the exposure at the worst point, so it takes searches and cuts
    has_own_objective = False  # so only the model can rank a schedule, and the day-ahead bound may not be its bound
    needs_history = False
    needs_scenario_days = False

    def looks_at_scenario_days(self, case: Case) -> bool:
        return self.needs_scenario_days

    def solve(self, run: "Run", incumbents: "Incumbents") -> None:
        """Goes on from the baseline until the run is within its gap, stalled, out of time or interrupted."""

    def summary(self, run: "Run") -> dict[str, Any]:
        """Its own keys of `summary.json`."""
        return {}
