"""Judges whether an attempt at a job has gained anything that the next will not have to do again."""

from collections.abc import Sized
from math import inf, isclose, nan

from ..algorithm.run import Observer
from ..algorithm.state import RunState
from ..parallel.legs import note_progress

NOISE = 1e-7  # relative; a solve that is done again may end a rounding error away


def _lasting(state: RunState) -> dict[str, float]:
    """Costs, bounds, and the size of each store of finished work. Seconds and counts of solves grow in any attempt."""
    marks = {"objective": state.objective, "baseline": state.baseline.cost if state.baseline else inf}
    marks["rounds"] = state.scenario.rounds
    parts = (state, state.hedging, state.audit, state.scenario)
    for name, value in (
        (f"{place} {name}", value) for place, part in enumerate(parts) for name, value in vars(part).items()
    ):
        if name.endswith("bound") and isinstance(value, float):
            marks[name] = value
        elif isinstance(value, Sized) and not isinstance(value, str) and value is not state.history:
            marks[f"size of {name}"] = len(value)
    return marks


class Gains(Observer):
    def __init__(self) -> None:
        self._at_first: dict[str, float] = {}
        self._noted = False

    def tick(self, state: RunState, *, milestone: bool) -> None:
        self.watch(state)

    def watch(self, state: RunState) -> None:
        if self._noted:
            return
        marks = _lasting(state)
        self._at_first = self._at_first or marks
        moved = any(not isclose(self._at_first.get(name, nan), now, rel_tol=NOISE) for name, now in marks.items())
        if moved or state.status not in ("running", "interrupted"):
            self._noted = True
            note_progress()
