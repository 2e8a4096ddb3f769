"""What every task of a run works from. Each rank builds the parts it needs, once."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..case import Bools, Case, Floats
from ..dayahead.pricing import PricingRun
from ..network import PowerFlow
from ..realtime import Adversary, Uncertainty, grid_points
from .settings import Settings


@dataclass
class Workspace:
    case: Case
    settings: Settings
    uncertainty: Uncertainty | None
    points: Floats

    @classmethod
    def prepare(cls, case: Case, settings: Settings) -> "Workspace":
        """Workers get the modes, and not the history they came from."""
        case = settings.complete(case)
        light = replace(case, history=None, actuals=None)
        if case.history is None and settings.model == "deterministic":
            return cls(light, settings, None, np.zeros((0, 0)))
        uncertainty = Uncertainty.from_history(case)
        return cls(light, settings, uncertainty, grid_points(case, uncertainty))

    @cached_property
    def flow(self) -> PowerFlow:
        return PowerFlow(self.case.network)

    @cached_property
    def adversary(self) -> Adversary:
        assert self.uncertainty is not None
        return Adversary(self.case, self.flow, self.uncertainty, self.points)

    @cached_property
    def hourly_adversaries(self) -> dict[int, Adversary]:
        """One for each critical hour taken alone, with no ramps between them."""
        assert self.uncertainty is not None
        case = self.case
        if len(case.critical_hours) == 1:
            return {case.critical_hours[0]: self.adversary}
        cases = {hour: replace(case, risk=replace(case.risk, critical_hours=(hour,))) for hour in case.critical_hours}
        return {hour: Adversary(alone, self.flow, self.uncertainty, self.points) for hour, alone in cases.items()}

    @cached_property
    def pricing(self) -> PricingRun:
        return PricingRun(self.case, self.flow)

    @cached_property
    def kept(self) -> dict[str, Any]:
        """What one task leaves for the next on the same rank."""
        return {}

    def critical(self, on: Bools) -> Bools:
        return on[list(self.case.critical_hours)]
