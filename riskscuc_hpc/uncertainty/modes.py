"""The uncertainty set of the paper's section 2.3: the leading modes of the history, each stressed within bounds."""

from dataclasses import KW_ONLY, dataclass, replace
from itertools import product
from math import ceil

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..case import Bools, Case, Floats, History, Ints
from ..errors import InputError
from ..market import Realisation, exposed_load
from .past_errors import PastErrors, past_errors, places_of

BASE_MVA = 100.0
ROUNDING = 1e-9
SURE_RISE = 1.5  # standard deviations, which a set of any usual coverage reaches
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
class RiseCuts:
    """Two planes that cut the corners off a box: on the rise in load, and on that in net load.

    Rises are above the centre, and in the mean over the critical hours.
    """

    per_stressor_mw: Floats  # [cut, stressor]
    most_mw: Floats  # [cut]

    def excess_mw(self, stressors: Floats) -> Floats:
        """[..., cut]. It is negative within the set."""
        return stressors[..., : self.per_stressor_mw.shape[1]] @ self.per_stressor_mw.T - self.most_mw


@dataclass(frozen=True)
class Uncertainty:
    groups: tuple[StressorGroup, ...]
    load_mw: Floats  # [stressor, bus]: the change for each unit of the stressor
    renewable_mw: Floats  # [stressor, profiled unit]
    # The change with every stressor at 0. It is none, except in a set that is sized by coverage.
    centre_load_mw: Floats  # [bus]
    centre_renewable_mw: Floats  # [profiled unit]
    # Only a fitted set has these. In an hour, the changes above are multiplied by their places' sizes.
    _: KW_ONLY
    size: Floats | None = None  # [hour, each bus and then each profiled unit]
    cuts: RiseCuts | None = None

    @classmethod
    def from_history(cls, case: Case) -> "Uncertainty":
        history, risk = case.history, case.risk
        if history is None:
            raise InputError(f"{case.name} {NO_HISTORY}")
        if risk.coverage is None:
            return cls._along_modes(case, *_observations(case, history), in_sigma=risk.stress_unit == "sigma")
        errors = errors_for_the_set(case)
        lets_load_rise = errors.size is not None and not risk.joint
        modes = cls._along_modes(case, errors.load_mw, errors.renewable_mw, in_sigma=True, rising=lets_load_rise)
        box = modes._holding(errors, risk.coverage)
        return box if errors.size is None else box._near(errors, case)

    @classmethod
    def _along_modes(
        cls, case: Case, load: Floats, renewable: Floats, *, in_sigma: bool, rising: bool = False
    ) -> "Uncertainty":
        """With `rising`, the first mode of load lets it rise everywhere at once, as the secant bound needs."""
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
            risen_mw = series.mean(axis=0) @ spread + SURE_RISE * deviation_mw[:1, None] * modes[:1]
            if rising and name == "load" and (risen_mw < -ROUNDING).any():
                modes, deviation_mw, shares = _modes_after_the_total(series, spread, risk.modes)
            blocks.append(modes * (deviation_mw[:, None] if in_sigma else BASE_MVA))
            positions = slice(first, first := first + len(modes))
            sum_bound = np.inf if sum_bound is None else sum_bound
            groups.append(StressorGroup(name, positions, bound or 0.0, sum_bound, shares))
        effect = np.vstack(blocks)
        centre = np.zeros(effect.shape[1])
        return cls(tuple(groups), effect[:, :buses].copy(), effect[:, buses:].copy(), centre[:buses], centre[buses:])

    def _holding(self, errors: PastErrors, share: float) -> "Uncertainty":
        """Centred on the errors' mean, with the least bound, the same for all stressors, that holds this share.

        A fitted set centres wind and solar on their forecast, so that load can rise alone, as the secant bound needs.
        """
        mean = errors.by_place_mw.mean(axis=0)
        mean[abs(mean) < 1e-9] = 0.0
        load, renewable = np.split(mean, [self.load_mw.shape[1]])
        if errors.size is not None:
            renewable = np.zeros_like(renewable)
        centred = replace(self, centre_load_mw=load, centre_renewable_mw=renewable)
        needed = np.sort(abs(centred.stressors_of(errors.by_place_mw)).max(axis=1, initial=0.0))
        bound = float(needed[max(ceil(share * len(needed) - 1e-9), 1) - 1])
        return replace(centred, groups=tuple(replace(group, bound=bound) for group in self.groups))

    def _near(self, errors: PastErrors, case: Case) -> "Uncertainty":
        """Cut at the largest rises among the errors that it holds, since its corners add up every mode's worst."""
        assert errors.size is not None
        load_size, renewable_size = np.split(errors.size[list(case.critical_hours)].mean(0), [self.load_mw.shape[1]])
        load_mw = self.load_mw @ load_size
        rises_mw = np.array([load_mw, load_mw - self.renewable_mw @ renewable_size])
        stressors = self.stressors_of(errors.by_place_mw)
        held = stressors[(abs(stressors) <= self.groups[0].bound + ROUNDING).all(axis=1)]
        return replace(self, size=errors.size, cuts=RiseCuts(rises_mw, (held @ rises_mw.T).max(axis=0, initial=0.0)))

    def in_hour(self, hour: int) -> "Uncertainty":
        """With the changes of that hour."""
        if self.size is None:
            return self
        load, renewable = self.sizes(np.array(hour))
        changes = (self.load_mw * load, self.renewable_mw * renewable)
        centre = (self.centre_load_mw * load, self.centre_renewable_mw * renewable)
        return Uncertainty(self.groups, *changes, *centre, cuts=self.cuts)

    def sizes(self, hours: Ints) -> tuple[Floats, Floats]:
        """[one of the hours, bus or profiled unit], or what broadcasts to that."""
        if self.size is None:
            return np.ones((*hours.shape, 1)), np.ones((*hours.shape, 1))
        size, buses = self.size[hours], self.load_mw.shape[1]
        return size[..., :buses], size[..., buses:]

    def is_near(self, stressors: Floats) -> Bools:
        """For each point of the box, whether the cuts leave it."""
        if self.cuts is None:
            return np.ones(stressors.shape[:-1], dtype=bool)
        return np.asarray((self.cuts.excess_mw(stressors) <= ROUNDING * (1 + self.cuts.most_mw)).all(axis=-1))

    def pulled_in(self, stressors: Floats) -> Floats:
        """Points of the box, brought within the cuts. Wind gives way first, since consumers pay for load."""
        if self.cuts is None:
            return stressors
        stressors = stressors.copy()
        for (cut, rise_mw), group in product(enumerate(self.cuts.per_stressor_mw), reversed(self.groups)):
            own_mw = np.maximum(stressors[..., group.positions] @ rise_mw[group.positions], ROUNDING)
            share = np.clip(self.cuts.excess_mw(stressors)[..., cut] / own_mw, 0.0, 1.0) * (own_mw > ROUNDING)
            stressors[..., group.positions] *= (1 - share)[..., None]
        return stressors

    def stressors_of(self, change_mw: Floats) -> Floats:
        """Those that come nearest to each row of changes, by bus and then by profiled unit. Modes are orthogonal."""
        effect = np.hstack([self.load_mw, self.renewable_mw])
        centre = np.append(self.centre_load_mw, self.centre_renewable_mw)
        return (change_mw - centre) @ effect.T / (effect**2).sum(axis=1)

    def load_change_mw(self, stressors: Floats) -> Floats:
        """By bus, before clipping and before an hour's size."""
        return self.centre_load_mw + stressors @ self.load_mw

    def renewable_change_mw(self, stressors: Floats) -> Floats:
        """By profiled unit, before clipping and before an hour's size."""
        return self.centre_renewable_mw + stressors @ self.renewable_mw

    def uniform(self, random: np.random.Generator, count: int) -> Floats:
        """[draw, stressor], uniform over the set."""
        draws = np.zeros((count, len(self.load_mw)))
        for group, draw in product(self.groups, draws):
            draw[group.positions] = group.draw(random)
        if (is_far := ~self.is_near(draws)).any():
            draws[is_far] = self.uniform(random, int(is_far.sum()))
        return draws

    def scenario(self, case: Case, hours: Ints, stressors: Floats) -> Realisation:
        """A period for each entry of `hours`, under one vector of stressors or a row of them for each period."""
        forecast, (load_size, renewable_size) = case.load_mw[hours], self.sizes(hours)
        load = np.maximum(forecast + load_size * self.load_change_mw(stressors), np.minimum(forecast, 0.0))
        expected = case.profiled.max_mw[hours]
        change = renewable_size * self.renewable_change_mw(stressors) * ~case.profiled.is_dark[hours]
        available = np.where(change != 0, np.clip(expected + change, 0.0, case.profiled.capacity_mw), expected)
        return Realisation(load, available, exposed_load(case, forecast, load))


def errors_for_the_set(case: Case) -> PastErrors:
    """Those of the hours that are like the critical ones, in the measure that the case's set has."""
    return past_errors(case, case.critical_hours, fitted=case.risk.is_fitted)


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


def _modes_after_the_total(series: Floats, spread: csr_array, count: int) -> tuple[Floats, Floats, Floats]:
    """As `_leading_modes`, but the first spreads a rise in the total as it usually falls, and lets no place drop."""
    centred, weights = series - series.mean(axis=0), spread.multiply(spread).sum(axis=1)
    total_mw = centred @ spread.sum(axis=1)
    usual_mw = total_mw @ centred / max(np.linalg.norm(total_mw) * np.sqrt(len(series) - 1), ROUNDING)
    rise_mw = np.maximum(usual_mw, np.maximum(-series.mean(axis=0), 0.0))
    if not (length_mw := np.sqrt(weights @ rise_mw**2)):
        return _leading_modes(series, spread, count)
    first = rise_mw / length_mw
    along_mw = centred @ (weights * first)
    modes, deviation_mw, shares = _leading_modes(centred - np.outer(along_mw, first), spread, count - 1)
    share = along_mw @ along_mw / (centred**2 @ weights).sum()
    first_deviation_mw = max(along_mw.std(ddof=1), length_mw)
    return (
        np.vstack([first @ spread, modes]),
        np.append(first_deviation_mw, deviation_mw),
        np.append(share, shares * (1 - share)),
    )
