"""The stressors that cost most at given prices: a small LP, since wind is clipped at 0."""

import numpy as np

from ..case import Case, Floats, Ints
from ..solvers import LinearModel, Lp
from .modes import Uncertainty

SLACK_MW = 1e-5


class Dearest:
    """`hours` gives the hour of each period."""

    def __init__(self, case: Case, uncertainty: Uncertainty, hours: Ints) -> None:
        self._uncertainty = uncertainty
        moves = uncertainty.renewable_mw.any(axis=0)
        self._load_size, size = uncertainty.sizes(hours)
        self._bus = case.profiled.bus[moves]
        self._effect_mw = (size[..., None] * uncertainty.renewable_mw.T)[:, moves]  # [period, farm, stressor]
        self._forecast_mw = (case.profiled.max_mw[hours] + size * uncertainty.centre_renewable_mw)[:, moves]
        self._capacity_mw = case.profiled.capacity_mw[moves]
        self._solved: dict[bytes, Floats] = {}

    def stressors(self, prices: Floats, start: Floats) -> Floats:
        """Maximises load less renewables at [period, bus] prices. The answer is shaped like `start`.

        A farm that is at its capacity under `start` is taken to stay there, which keeps the problem convex.
        """
        prices = prices / max(abs(prices).max(), 1e-9)
        is_full = self._forecast_mw + np.vecdot(self._effect_mw, start[..., None, :]) > self._capacity_mw
        worth = (np.maximum(prices[:, self._bus], 0.0) * ~is_full).round(6)
        slope = (prices * self._load_size @ self._uncertainty.load_mw.T).round(6)
        key = worth.tobytes() + slope.tobytes() + bytes(start.ndim)
        if key not in self._solved:
            self._solved[key] = self._solve(worth, slope, start.shape)
        return self._solved[key]

    def _solve(self, worth: Floats, slope: Floats, shape: tuple[int, ...]) -> Floats:
        model, bounds = LinearModel(), np.zeros(shape)
        for group in self._uncertainty.groups:
            bounds[..., group.positions] = group.bound
        stressors = model.add_columns(np.ones(shape), -bounds, bounds)
        for group in self._uncertainty.groups:
            summed = [(stressors[..., group.positions], 1)]
            model.add_rows(np.ones(shape[:-1]), summed, -group.sum_bound, group.sum_bound)
        if cuts := self._uncertainty.cuts:
            for rise_mw, most_mw in zip(cuts.per_stressor_mw, cuts.most_mw):
                model.add_rows(np.ones(shape[:-1]), [(stressors[..., : len(rise_mw)], rise_mw)], upper=most_mw)
        # What the farms are worth in a period is convex in a few stressors, so a few planes serve for all the farms.
        of_farms, by_period = model.add_columns(np.ones(len(worth))), np.broadcast_to(stressors, slope.shape)
        model.add_cost([(of_farms, 1), (by_period, -slope)])
        counted, is_low, lp = worth, np.ones(len(worth), dtype=bool), Lp(model)
        while True:
            slopes, level = np.einsum("pf,pfs->ps", counted, self._effect_mw), np.vecdot(counted, self._forecast_mw)
            model.add_rows(is_low, [(of_farms, 1), (by_period, -slopes)], lower=level)
            solution = lp.solve()
            assert solution is not None
            available_mw = self._forecast_mw + np.vecdot(self._effect_mw, solution[by_period][:, None])
            counted = worth * (available_mw > 0)
            is_low = np.vecdot(counted, available_mw) > solution[of_farms] + SLACK_MW
            if not is_low.any():
                return self._uncertainty.pulled_in(np.clip(solution[stressors], -bounds, bounds)) + 0.0
