"""The pricing run: the cheapest dispatch of a fixed commitment, and its prices."""

from collections.abc import Callable, Iterable

import numpy as np

from ..case import Bools, Case, Floats, Schedule
from ..network import Limit, PowerFlow
from ..solvers import Stopped
from ..solvers.model import values_of
from .dispatch import Conditions, forecast
from .marginal import OptimalDuals, marginal_prices
from .modes import cheapest_dispatch
from .problem import Problem


class PricingRun:
    def __init__(self, case: Case, flow: PowerFlow, conditions: Conditions | None = None) -> None:
        self.problem = Problem(case, flow)
        self._conditions = conditions or forecast(case, range(case.hours))
        self._dispatch = self.problem.add_dispatch(self._conditions)
        self._dispatch.balance.may_use_angles = True
        self._lp = self.problem.warm_lp()

    def schedule(
        self, on: Bools, limits: Iterable[Limit] = (), should_stop: Callable[[], bool] | None = None
    ) -> Schedule | None:
        """None if the commitment breaks a rule of its units or leaves no feasible dispatch, or if told to stop."""
        model, dispatch = self.problem.model, self._dispatch
        dispatch.monitor(limits)
        with model.trial_bounds():
            self.problem.commitment.restrict(on, np.ones_like(on))
            try:
                if (x := cheapest_dispatch(self.problem, should_stop, lp=self._lp)) is None:
                    return None
                prices, reserve_prices = self._prices(x)
            except Stopped:
                return None
        x, storage = np.pad(x, (0, model.shape[1] - len(x))), dispatch.storage
        return Schedule(
            on=on,
            thermal_mw=dispatch.thermal.read(x),
            profiled_mw=x[dispatch.profiled],
            dc_line_mw=x[dispatch.dc_lines],
            shed_mw=dispatch.balance.shed_mw(x),
            reserve_mw=dispatch.thermal.reserves.read(x),
            prices_per_mwh=prices,
            cost=float(model.cost @ x),
            reserve_prices_per_mwh=reserve_prices,
            charge_mw=x[storage.charge] if storage else None,
            discharge_mw=x[storage.discharge] if storage else None,
            level_mwh=x[storage.level] if storage else None,
        )

    def _prices(self, x: Floats) -> tuple[Floats, Floats]:
        """[hour, bus] and [product, hour]: the cost of one more MW, with no load shed in an hour that sheds none."""
        model, lp, balance = self.problem.model, self._lp, self._dispatch.balance
        load_mw, reserve_rows = self._conditions.load_mw, self._dispatch.thermal.reserves.rows
        unused = balance.unused_shedding(x)
        if balance.monitor_reached():
            lp.solve()

        def prices_at(duals: Floats) -> Floats:
            return np.append(balance.prices(duals), values_of(duals, reserve_rows))

        optimum, duals, watched = lp.optimum(), lp.row_duals(), np.append(balance.priced_rows(), reserve_rows)
        if lp.has_one_dual(optimum, watched):
            prices = prices_at(duals)
        else:
            optimum.at_column_bounds[:, np.isin(optimum.columns, unused)] = True
            face = OptimalDuals(model, optimum, duals, watched)
            prices = marginal_prices(face, duals, prices_at, self._conditions.shed_cost)
        energy, reserve = np.split(prices, [load_mw.size])
        return energy.reshape(load_mw.shape), np.maximum(reserve, 0.0).reshape(reserve_rows.shape)
