"""What the solver of a model has to do. The driver has solved the baseline before, and audits the schedule after."""

from typing import Any

from ..case import Bools
from .incumbents import Incumbents
from .pricing import appraise
from .run import Run


class ModelSolver:
    """As it stands it is the deterministic model's, which ends with the baseline."""

    def __init__(self, run: Run, incumbents: Incumbents) -> None:
        self._run, self._state, self._incumbents = run, run.state, incumbents

    def solve(self) -> None:
        """Goes on from the baseline until the run is within its gap, stalled, out of time or interrupted."""

    def adopt(self, on: Bools, to_beat: float) -> bool:
        """Prices a commitment from elsewhere at the model's objective, and takes it if that is below `to_beat`."""
        run = self._run
        schedule = run.work.dispatch(on, self._state.limits, lambda: run.interrupted)
        if schedule is None or schedule.cost >= to_beat:
            return False
        run.work.to_beat = to_beat
        found = appraise(run.work, schedule)
        if found.candidate is None or found.candidate.objective >= to_beat:
            return False
        self._incumbents.take(found)  # with any worse points that it has, which may yet leave the run's own the best
        return True

    @property
    def is_cut_short(self) -> bool:
        """It has work left, whatever its gap."""
        return False

    def summary(self) -> dict[str, Any]:
        """Its own keys of `summary.json`."""
        return {}
