"""The uncertainty set of the paper's section 2.3: the leading modes of the history, each stressed within bounds."""

from dataclasses import dataclass, replace
from itertools import product
from math import ceil

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..case import Case, Floats, History, Ints
from ..errors import InputError
from ..market import Realisation, exposed_load
from .past_errors import PastErrors, past_errors, places_of

BASE_MVA = 100.0
NO_HISTORY = (
    "has no history to draw the uncertainty from. Add `actual` series under [load] and [renewables] in a case.toml, "
    "state the errors as in --assume-error load=0.03,wind=0.15, or use --model deterministic"
)


@dataclass(frozen=True)
class StressorGroup:
    """Stressors that share one bound each and one bound on their sum."""

    name: str  # load, renewables or joint
    positions: slice  # in a vector of all stressors
    bound: float
    sum_bound: float
    variance_share: Floats  # of every mode of the history, kept or not

    @property
    def size(self) -> int:
        return self.positions.stop - self.positions.start

    def draw(self, random: np.random.Generator) -> Floats:
        """By rejection. Under a thin sum bound it draws the sum, which is as uniform and is rejected less."""
        while True:
            stressors = random.uniform(-self.bound, self.bound, self.size)
            if self.size and self.sum_bound < self.bound:
                stressors[-1] = random.uniform(-self.sum_bound, self.sum_bound) - stressors[:-1].sum()
            if abs(stressors.sum()) <= self.sum_bound + 1e-12 and (abs(stressors) <= self.bound).all():
                return stressors


@dataclass(frozen=True)
class Uncertainty:
    groups: tuple[StressorGroup, ...]
    load_mw: Floats  # [stressor, bus]: the change for each unit of the stressor
    renewable_mw: Floats  # [stressor, profiled unit]
    # The change with every stressor at 0. It is none, except in a set that is sized by coverage.
    centre_load_mw: Floats  # [bus]
    centre_renewable_mw: Floats  # [profiled unit]

    @classmethod
    def from_history(cls, case: Case) -> "Uncertainty":
        history, risk = case.history, case.risk
        if history is None:
            raise InputError(f"{case.name} {NO_HISTORY}")
        if risk.coverage is None:
            return cls._along_modes(case, *_observations(case, history), in_sigma=risk.stress_unit == "sigma")
        errors = past_errors(case, case.critical_hours)
        return cls._along_modes(case, errors.load_mw, errors.renewable_mw, in_sigma=True)._holding(
            errors, risk.coverage
        )

    @classmethod
    def _along_modes(cls, case: Case, load: Floats, renewable: Floats, *, in_sigma: bool) -> "Uncertainty":
        risk, places = case.risk, places_of(case)
        buses, split = case.load_mw.shape[1], load.shape[1]
        if risk.joint:
            sources = [("joint", np.hstack([load, renewable]), places, risk.rd, risk.sum_bound_d)]
        else:
            sources = [
                ("load", load, places[:split], risk.rd, risk.sum_bound_d),
                ("renewables", renewable, places[split:], risk.rw, risk.sum_bound_w),
            ]
        groups, blocks, first = [], [], 0
        for name, series, spread, bound, sum_bound in sources:
            modes, deviation_mw, shares = _leading_modes(series, spread, risk.modes)
            blocks.append(modes * (deviation_mw[:, None] if in_sigma else BASE_MVA))
            positions = slice(first, first := first + len(modes))
            sum_bound = np.inf if sum_bound is None else sum_bound
            groups.append(StressorGroup(name, positions, bound or 0.0, sum_bound, shares))
        effect = np.vstack(blocks)
        centre = np.zeros(effect.shape[1])
        return cls(tuple(groups), effect[:, :buses].copy(), effect[:, buses:].copy(), centre[:buses], centre[buses:])

    def _holding(self, errors: PastErrors, share: float) -> "Uncertainty":
        """Centred on the errors' mean, with the least bound, the same for all stressors, that holds this share."""
        mean = errors.by_place_mw.mean(axis=0)
        mean[abs(mean) < 1e-9] = 0.0
        load, renewable = np.split(mean, [self.load_mw.shape[1]])
        centred = replace(self, centre_load_mw=load, centre_renewable_mw=renewable)
        needed = np.sort(abs(centred.stressors_of(errors.by_place_mw)).max(axis=1, initial=0.0))
        bound = float(needed[max(ceil(share * len(needed) - 1e-9), 1) - 1])
        return replace(centred, groups=tuple(replace(group, bound=bound) for group in self.groups))

    def stressors_of(self, change_mw: Floats) -> Floats:
        """Those that come nearest to each row of changes, by bus and then by profiled unit. Modes are orthogonal."""
        effect = np.hstack([self.load_mw, self.renewable_mw])
        centre = np.append(self.centre_load_mw, self.centre_renewable_mw)
        return (change_mw - centre) @ effect.T / (effect**2).sum(axis=1)

    def load_change_mw(self, stressors: Floats) -> Floats:
        """By bus, before clipping."""
        return self.centre_load_mw + stressors @ self.load_mw

    def renewable_change_mw(self, stressors: Floats) -> Floats:
        """By profiled unit, before clipping."""
        return self.centre_renewable_mw + stressors @ self.renewable_mw

    def uniform(self, random: np.random.Generator, count: int) -> Floats:
        """[draw, stressor], uniform over the set."""
        draws = np.zeros((count, len(self.load_mw)))
        for group, draw in product(self.groups, draws):
            draw[group.positions] = group.draw(random)
        return draws

    def scenario(self, case: Case, hours: Ints, stressors: Floats) -> Realisation:
        """A period for each entry of `hours`, under one vector of stressors or a row of them for each period."""
        forecast = case.load_mw[hours]
        load = np.maximum(forecast + self.load_change_mw(stressors), np.minimum(forecast, 0.0))
        expected = case.profiled.max_mw[hours]
        change = self.renewable_change_mw(stressors)
        available = np.where(change != 0, np.clip(expected + change, 0.0, case.profiled.capacity_mw), expected)
        return Realisation(load, available, exposed_load(case, forecast, load))


def _observations(case: Case, history: History) -> tuple[Floats, Floats]:
    if case.risk.covariance == "actual":
        return history.load_mw, history.renewable_mw
    renewable = history.renewable_error_mw if len(history.uncertain) else history.renewable_mw
    if history.load_error_mw is None or renewable is None:
        raise InputError(f'{case.name}: covariance = "error" needs forecasts for every hour of the history')
    return history.load_error_mw, renewable


def _leading_modes(series: Floats, spread: csr_array, count: int) -> tuple[Floats, Floats, Floats]:
    """Unit eigenvectors of the covariance of `series @ spread`, their standard deviations, and variance shares.

    Columns cover separate places, so the SVD can be taken over columns: 11 zones rather than 1,576 buses.
    """
    if len(series) < 2 or series.shape[1] == 0:
        return np.zeros((0, spread.shape[1])), np.zeros(0), np.zeros(0)
    length = np.sqrt(spread.multiply(spread).sum(axis=1))
    _, singular, directions = np.linalg.svd((series - series.mean(axis=0)) * length, full_matrices=False)
    real = singular > 1e-9 * max(singular[0], abs(series).max())  # the rest is rounding, in arbitrary directions
    singular, directions = singular[real], directions[real][:count]
    modes = directions @ (diags_array(1 / np.where(length > 0, length, 1)) @ spread)
    modes[abs(modes) < 1e-12] = 0.0
    total = modes.sum(axis=1)
    largest = modes[np.arange(len(modes)), abs(modes).round(9).argmax(axis=1)]
    modes *= np.sign(np.where(abs(total) > 1e-9, total, largest))[:, None]
    return modes, singular[:count] / np.sqrt(len(series) - 1), singular**2 / (singular**2).sum()
