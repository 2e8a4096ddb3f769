"""The pricing run: the cheapest dispatch of a fixed commitment, and its prices."""

from collections.abc import Callable, Iterable

import numpy as np

from ..case import Bools, Case, Schedule
from ..network import Limit, PowerFlow
from ..solvers import Stopped
from .dispatch import Conditions, forecast
from .modes import cheapest_dispatch
from .problem import Problem


class PricingRun:
    def __init__(self, case: Case, flow: PowerFlow, conditions: Conditions | None = None) -> None:
        self.problem = Problem(case, flow)
        self._dispatch = self.problem.add_dispatch(conditions or forecast(case, range(case.hours)))
        self._dispatch.balance.may_use_angles = True

    def schedule(
        self, on: Bools, limits: Iterable[Limit] = (), should_stop: Callable[[], bool] | None = None
    ) -> Schedule | None:
        """None if the commitment breaks a rule of its units or leaves no feasible dispatch, or if told to stop."""
        model, dispatch = self.problem.model, self._dispatch
        dispatch.monitor(limits)
        with model.trial_bounds():
            self.problem.commitment.restrict(on, np.ones_like(on))
            try:
                solved = cheapest_dispatch(self.problem, should_stop)
            except Stopped:
                return None
        if solved is None:
            return None
        (x, duals), storage = solved, dispatch.storage
        return Schedule(
            on=on,
            thermal_mw=dispatch.thermal.read(x),
            profiled_mw=x[dispatch.profiled],
            dc_line_mw=x[dispatch.dc_lines],
            shed_mw=dispatch.balance.shed_mw(x),
            reserve_mw=dispatch.thermal.reserves.read(x),
            prices_per_mwh=dispatch.balance.prices(duals),
            cost=float(model.cost @ x),
            reserve_prices_per_mwh=dispatch.thermal.reserves.prices(duals),
            charge_mw=x[storage.charge] if storage else None,
            discharge_mw=x[storage.discharge] if storage else None,
            level_mwh=x[storage.level] if storage else None,
        )
