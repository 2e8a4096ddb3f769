"""The paper's cuts on the exposure (its section 3.2). A new kind is a `CutKind` with a place in `KINDS`."""

from abc import ABC, abstractmethod
from math import ceil

import numpy as np

from ...case import Bools, Floats, Ints
from ...market import Window
from ...network import PowerFlow
from ...parallel import Link
from ...uncertainty import Exposure
from ..state import ExposureCut
from ..workspace import Workspace

FLIPS_PER_BATCH = 200


class CutKind(ABC):
    name: str
    needs_neighbours = False

    @abstractmethod
    def row(self, cut: ExposureCut, window: Window) -> tuple[float, Floats]:
        """V >= constant + weights . on, as the constant and the weights by [hour, unit]."""

    def holds(self, window: Window, flow: PowerFlow) -> bool:
        """Whether the row is proven for this case. A run that uses one that is not is uncertified."""
        return True


def falling_row(value: float, on: Bools, drop: Floats) -> tuple[float, Floats]:
    """Each flip away from `on` takes its [hour, unit] entry of `drop` off the value."""
    return float(value - drop[on].sum()), np.where(on, drop, -drop)


class NoGood(CutKind):
    """Cut (18): V >= V* (1 - flips), counting the flips that bear on the window."""

    name = "no-good"

    def row(self, cut: ExposureCut, window: Window) -> tuple[float, Floats]:
        on = window.over_the_day(cut.on)
        return falling_row(cut.exposure, on, np.where(window.deciding(on), cut.exposure, 0.0))


def settled_flips(window: Window, on: Bools) -> Bools:
    """[hour, unit]: the flips after which no further place bears on the window, so that one exposure stands for each.

    A unit that is switched on is not among them if its reach then depends on the hours around. Such a flip may take
    the whole exposure away.
    """
    deciding = window.deciding(on)
    settled = deciding.copy()
    for hour in np.flatnonzero(deciding.any(axis=1)):
        flipped = on.copy()
        flipped[hour] ^= True
        settled[hour] &= (window.deciding(flipped) <= deciding).all(axis=0)
    return settled


class LShaped(CutKind):
    """Cut (19): V >= V* - flips * max(V* - V1, V* / 2), where V1 is the least exposure among the 1-neighbours."""

    name = "l-shaped"
    needs_neighbours = True

    def row(self, cut: ExposureCut, window: Window) -> tuple[float, Floats]:
        on, drop = window.over_the_day(cut.on), max(cut.exposure - cut.least_neighbour, cut.exposure / 2)
        return falling_row(
            cut.exposure, on, np.where(settled_flips(window, on), drop, cut.exposure * window.deciding(on))
        )


class Lbbd(CutKind):
    """The logic-based Benders cut (20): an hour's exposure stays until a unit is switched on."""

    name = "lbbd"

    def row(self, cut: ExposureCut, window: Window) -> tuple[float, Floats]:
        """A unit that is switched on near the critical hours reaches further in them, and may save all."""
        on, by_hour = window.over_the_day(cut.on), np.maximum(cut.exposure_by_hour, 0.0)
        saved = np.full(len(on), by_hour.sum())
        saved[list(window.case.critical_hours)] = by_hour
        return cut.exposure, -saved[:, None] * (window.deciding(on) & ~on)

    def holds(self, window: Window, flow: PowerFlow) -> bool:
        """Where no commitment can congest a line, and there is one period, so that no ramp can bind.

        With positive reactances no line carries more than all that can be injected. A unit that is off must
        offer nothing: with fast starts or held reserves, a stop can lower the price. Nor may a stop free a unit from
        a slow ramp.
        """
        case, network, hour = window.case, window.case.network, window.hours[0]
        if len(window.hours) > 1 or window.may_gain_by_a_restart or network.interfaces is not None:
            return False
        if case.fast_starts[hour].any() or (case.hold_reserves and case.reserves):
            return False
        if np.isinf(network.limit_mw).all():
            return True
        links = np.maximum(abs(network.dc_lines.min_mw), abs(network.dc_lines.max_mw))
        supply = case.thermal.pmax_mw.sum() + abs(case.profiled.capacity_mw).sum() + abs(case.load_mw[hour]).sum()
        if case.storage is not None:
            supply += (case.storage.max_charge_mw[hour] + case.storage.max_discharge_mw[hour]).sum()
        roomy = network.limit_mw > supply + links.sum() + abs(flow.loop_flow_mw)
        return bool(roomy.all() and (network.susceptance_mw_per_rad > 0).all())


KINDS: dict[str, CutKind] = {kind.name: kind for kind in (NoGood(), LShaped(), Lbbd())}


def cut_row(cut: ExposureCut, window: Window) -> tuple[float, Floats]:
    """V >= constant + weights . on, with weights by [hour, unit]."""
    if cut.row is not None:
        return float(cut.row[0]), window.over_the_day(cut.row[1:].reshape(cut.on.shape))
    return KINDS[cut.kind].row(cut, window)


def flip_batches(work: Workspace, on: Bools, ranks: int) -> list[Ints]:
    """Each is [flip, (hour, unit)].

    One-period flips are solved side by side and like large batches. Others cost enough to go a few at a time.
    """
    every, periods = np.argwhere(settled_flips(work.window, on) & ~work.case.thermal.must_run), len(work.window.hours)
    size = FLIPS_PER_BATCH if periods == 1 else ceil(FLIPS_PER_BATCH / 4 / periods)
    return np.array_split(every, max(ceil(len(every) / size), min(ranks - 1, len(every) // 8), 1))


def least_neighbour(work: Workspace, link: Link, on: Bools, exposure: Exposure, batch: Ints) -> tuple[float, int]:
    """The smallest exposure among the batch of flips, and the DCOPFs that took.

    Anything above half the commitment's own exposure gives the same cut, so the answer is at most that.
    """
    adversary, ceiling = work.adversary, exposure.value / 2
    solves, neighbours = adversary.dcopf.solves, np.tile(on, (len(batch), 1, 1))
    neighbours[np.arange(len(batch)), batch[:, 0], batch[:, 1]] ^= True
    records = adversary.lowest(neighbours, ceiling, exposure.point, lambda: link.cancelled)
    return records[-1][1] if records else ceiling, adversary.dcopf.solves - solves
