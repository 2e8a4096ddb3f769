"""The pricing run: the cheapest dispatch of a fixed commitment, and its prices."""

from collections.abc import Callable, Iterable

import numpy as np

from ..case import Bools, Case, Floats, Schedule
from ..network import Limit, PowerFlow
from ..solvers import MipHooks, MipOptions, MipSolver, Stopped
from ..solvers.model import values_of
from .dispatch import Conditions, forecast
from .optimal_duals import OptimalDuals, marginal_prices
from .problem import Problem
from .storage_output import StorageOutput
from .warm import WarmLp

MODE_GAP = 1e-9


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
            storage_reserve_mw=dispatch.storage_reserve.read(x) if dispatch.storage_reserve else None,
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


def storage_with_modes(problem: Problem) -> list[StorageOutput]:
    return [dispatch.storage for dispatch in problem.dispatches if dispatch.storage and len(dispatch.storage.modes)]


def cheapest_dispatch(
    problem: Problem, should_stop: Callable[[], bool] | None = None, gap: float = MODE_GAP, lp: WarmLp | None = None
) -> Floats | None:
    """None if there is none. Call it within `trial_bounds`. The LP is left with the duals of these modes.

    A relaxation that keeps to the modes is optimal as it stands, and its duals hold with the modes fixed too.
    """
    lp, stores = lp or problem.warm_lp(), storage_with_modes(problem)
    lp.should_stop = should_stop or (lambda: False)
    x = problem.relax(lp)
    if x is None or all(storage.keeps_to_modes(x) for storage in stores):
        return x
    if (x := _with_whole_modes(problem, lp.should_stop, gap)) is None:
        return None
    modes = np.concatenate([storage.modes for storage in stores])
    problem.model.fix(modes, x[modes].round())
    return problem.relax(lp)


def _with_whole_modes(problem: Problem, should_stop: Callable[[], bool], gap: float) -> Floats | None:
    hooks = MipHooks(should_stop=lambda bound: should_stop())
    while True:
        outcome = MipSolver().solve(problem.model, MipOptions(gap), hooks)
        if outcome.status == "stopped":
            raise Stopped
        if outcome.x is None or not problem.tighten(outcome.x):
            return outcome.x
