"""The pricing run: the cheapest dispatch of a fixed commitment, and its prices.

A price is what one more MW would cost, which is the most that it can be over all optimal duals. Most prices are the
same in all of them, so the directions in which the duals can move are found first. Prices that move alike share one LP.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.sparse import coo_array

from ..case import Bools, Case, Floats, Ints, Schedule
from ..network import Limit, PowerFlow
from ..solvers import ABSENT, LinearModel, MipHooks, MipOptions, MipSolver, Stopped
from ..solvers.highs import PRIMAL_SIMPLEX, Status, load, new_highs
from ..solvers.model import values_of
from ..solvers.reduction import Reduction
from .dispatch import Conditions, forecast
from .problem import Problem
from .storage_output import StorageOutput
from .warm import Optimum, WarmLp

MODE_GAP = 1e-9
LEAST_MOVE = 1e-6  # $/MWh
DIRECTION_DIGITS = 6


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


class OptimalDuals:
    """The changes to `duals` that keep them complementary to the optimum. Only those of the `watched` rows are seen."""

    def __init__(self, primal: LinearModel, optimum: Optimum, duals: Floats, watched: Ints) -> None:
        (at_lower, at_upper), (may_rise, may_fall) = optimum.at_column_bounds, optimum.at_row_bounds
        matrix, duals = primal.matrix()[optimum.rows][:, optimum.columns], duals[optimum.rows]
        gain = primal.cost[optimum.columns] - duals @ matrix
        # No change at all is always allowed, whatever the tolerances of the solve left.
        model = LinearModel()
        changes = model.add_columns(
            may_rise | may_fall,
            np.where(may_fall, -np.inf, np.minimum(-duals, 0.0)),
            np.where(may_rise, np.inf, np.maximum(-duals, 0.0)),
        )
        conditions = model.add_rows(
            ~(at_lower & at_upper),
            [],
            np.where(at_lower, -np.inf, np.minimum(gain, 0.0) * at_upper),
            np.where(at_upper, np.inf, np.maximum(gain, 0.0) * at_lower),
        )
        entries = coo_array(matrix)
        model.add_entries(conditions[entries.col], changes[entries.row], entries.data)
        self.rows = np.zeros(0, dtype=np.int64)  # the watched ones that may change
        if not model.shape[1]:
            return
        with np.errstate(invalid="ignore"):
            self._face = face = Reduction(model)
        row_of = optimum.rows[changes != ABSENT][face.columns]
        self._places = np.flatnonzero(np.isin(row_of, watched)).astype(np.int32)
        self.rows = row_of[self._places]
        self._highs = new_highs()
        load(self._highs, face.matrix, (face.cost, face.lower, face.upper), (face.row_lower, face.row_upper))
        self._highs.run()  # with no costs, presolve finds a first basis quickly
        self._highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
        self._highs.setOptionValue("presolve", "off")

    def furthest(self, direction: Floats) -> Floats | None:
        """The change that goes furthest that way. None if there is no end to it."""
        self._highs.changeColsCost(len(self._places), self._places, -direction)
        self._highs.run()
        status = self._highs.getModelStatus()
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
            return None
        if status != Status.kOptimal:
            return np.zeros(len(self.rows))  # after a numerical failure, the duals at hand are still optimal
        return np.array(self._highs.getSolution().col_value)[self._places]

    def span(self) -> Floats:
        """[direction, one of `rows`]: an orthonormal basis of the changes. Those near 0 show them all."""
        span, rng = np.zeros((0, len(self.rows))), np.random.default_rng(0)
        if not len(self.rows):
            return span
        lower, upper = self._face.lower[self._places], self._face.upper[self._places]
        self._highs.changeColsBounds(len(lower), self._places, np.maximum(lower, -1.0), np.minimum(upper, 1.0))
        known = -1
        while known < len(span) < len(self.rows):
            known, probe = len(span), rng.normal(size=len(self.rows))
            probe -= span @ probe @ span
            for change in (self.furthest(probe), self.furthest(-probe)):
                if change is not None and (size := np.linalg.norm(new := change - span @ change @ span)) > LEAST_MOVE:
                    span = np.vstack([span, new / size])
        self._highs.changeColsBounds(len(lower), self._places, lower, upper)
        return span


def marginal_prices(face: OptimalDuals, duals: Floats, prices_at: Callable[[Floats], Floats], cap: float) -> Floats:
    """`prices_at` is linear in the duals. Where one more MW would cost over `cap`, or cannot be had, a price is what
    one MW less would save. If there cannot be one less either, it is 0.
    """
    prices, span = prices_at(duals), face.span()
    if not len(span):
        return prices

    def moved_by(change: Floats) -> Floats:
        spread = np.zeros(len(duals))
        spread[face.rows] = change
        return prices_at(spread)

    varying = np.flatnonzero(sum(abs(moved_by(change)) for change in span) > LEAST_MOVE)
    slopes = np.column_stack([moved_by(change)[varying] for change in span])
    directions = slopes / np.linalg.norm(slopes, axis=1, keepdims=True)
    _, firsts, group = np.unique(directions.round(DIRECTION_DIGITS), axis=0, return_index=True, return_inverse=True)
    for index, direction in enumerate(directions[firsts] @ span):
        alike = np.flatnonzero(group.ravel() == index)
        found, highest = prices[varying[alike]], face.furthest(direction)
        posted = np.full(len(alike), np.inf) if highest is None else found + slopes[alike] @ (span @ highest)
        if (is_shed := posted > cap + LEAST_MOVE).any():
            lowest = face.furthest(-direction)
            posted = np.where(is_shed, 0.0 if lowest is None else found + slopes[alike] @ (span @ lowest), posted)
        prices[varying[alike]] = posted
    return prices
