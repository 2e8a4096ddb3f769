"""Hands the scenario days out in batches, and puts together what the ranks find."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..case import Bools, Floats, Ints, ScenarioDays, Schedule
from ..dayahead.startups import switching_cost
from ..market.bill import bought_beyond_forecast_mw
from ..market.planes import Planes
from ..parallel import Link
from ..uncertainty.days import forecast_bias, scenario_days_of, some_days, tail_weights
from ..uncertainty.outcomes import COST, EXPOSURE, clear_days, statistics
from .run import Priority, Run
from .workspace import Workspace

MOST_IN_A_BATCH = 16
BATCHES_A_RANK = 3
FEW_DAYS = 100  # so few are cleared even when a time limit has passed


class DayCuts(NamedTuple):
    """Sums over days."""

    planes: Planes  # [set of weights, ...]
    values: Floats  # [day]: the cost or the exposure that was cut


class DayPricer:
    def __init__(self, run: Run) -> None:
        assert run.work.whole is not None
        self._run, self.days = run, scenario_days_of(run.work.whole)
        self.is_operating = run.settings.objective == "operating"
        count = len(self.days.names)
        size = int(np.clip(count // (BATCHES_A_RANK * run.pool.size), 1, MOST_IN_A_BATCH))
        self._batches = np.array_split(np.arange(count), -(-count // size))
        self._out = 0

    @property
    def is_busy(self) -> bool:
        return self._out > 0

    @property
    def has_few_days(self) -> bool:
        return len(self.days.names) <= FEW_DAYS

    @property
    def must_stop(self) -> bool:
        """Even with no schedule priced. The run then ends with the deterministic one, whose objective is unknown."""
        return self._run.out_of_time and not self.has_few_days

    def weights(self, values: Floats) -> Floats:
        """[day]: those that make the sum of these values their mean plus the weighted CVaR."""
        settings, probability = self._run.settings, self.days.probability
        return probability + settings.cvar_weight * tail_weights(values, probability, settings.beta)

    def at_risk(self, figures: Floats) -> Floats:
        """[day]: the figure that the objective weighs."""
        return figures[:, COST if self.is_operating else EXPOSURE]

    def objective(self, schedule: Schedule, figures: Floats) -> float:
        """Like the paper's exposure, the risk of it is never counted below 0, so the day-ahead bound is a bound."""
        case, values = self._run.case, self.at_risk(figures)
        risk = float(self.weights(values) @ values)
        if self.is_operating:
            return float(switching_cost(case.thermal, schedule.on).sum()) + risk
        return schedule.cost + case.risk.weight * max(risk, 0.0)

    def keep_for_deterministic(self, figures: Floats) -> None:
        state = self._run.state
        assert state.deterministic is not None
        state.deterministic = replace(state.deterministic, day_figures=figures)

    def clear(self, schedule: Schedule, then: Callable[[Floats], None], priority: float = Priority.SEARCH) -> None:
        """`then` gets the [day, figure] values."""
        parts: dict[int, Floats] = {}

        def enter(days: Ints, figures: Floats) -> None:
            parts[days[0]] = figures
            if len(parts) == len(self._batches):
                then(np.vstack([parts[first] for first in sorted(parts)]))

        bought_mw = bought_beyond_forecast_mw(self._run.case, schedule)
        self._hand_out(figures_on, lambda days: (schedule.on, bought_mw), enter, priority)

    def cut(
        self,
        task: Callable[..., DayCuts | None],
        on: Floats,
        weights: Floats,
        extra: Any,
        then: Callable[[DayCuts | None], None],
        priority: float,
    ) -> None:
        """`weights` is [day, set]. `then` gets the sums over all days, or None if the units cannot follow `on`."""
        sums: Planes | None = None
        values, left = np.zeros(len(weights)), len(self._batches)

        def enter(days: Ints, found: DayCuts | None) -> None:
            nonlocal sums, left
            values[days], left = np.nan if found is None else found.values, left - 1
            if found:
                sums = found.planes if sums is None else Planes(*map(np.add, sums, found.planes))
            if not left:
                then(None if sums is None or np.isnan(values).any() else DayCuts(sums, values))

        self._hand_out(task, lambda days: (on, weights[days], extra), enter, priority)

    def _hand_out(
        self,
        task: Callable[..., Any],
        arguments: Callable[[Ints], tuple[Any, ...]],
        enter: Callable[[Ints, Any], None],
        priority: float,
    ) -> None:
        for days in self._batches:

            def done(found: Any, days: Ints = days) -> None:
                self._out -= 1
                self._run.state.dcopfs += len(days)
                enter(days, found)

            self._out += 1
            self._run.submit(task, some_days(self.days, days), *arguments(days), priority=priority, on_result=done)


def figures_on(work: Workspace, link: Link, days: ScenarioDays, on: Bools, bought_mw: csr_array) -> Floats:
    """[day, figure]"""
    return clear_days(work.day_market, on, bought_mw, days, lambda: link.cancelled)


def day_statistics(run: Run) -> dict[str, Any]:
    """For `summary.json`: the best schedule on the scenario days, and under `scenario_days` the deterministic one."""
    assert run.work.whole is not None
    days = scenario_days_of(run.work.whole)
    own, deterministic = (
        {}
        if one is None or one.day_figures is None
        else statistics(
            one.day_figures,
            days.probability,
            float(switching_cost(run.case.thermal, one.schedule.on).sum()),
            run.settings.beta,
        )
        for one in (run.state.best, run.state.deterministic)
    )
    return own | {
        "scenario_days": {
            "count": len(days.names),
            "forecast_bias": forecast_bias(days),
            "deterministic": deterministic,
        }
    }
