"""The 1-neighbours of an L-shaped cut (the paper's section 3.2.2)."""

from math import ceil

import numpy as np

from ...case import Bools, Ints
from ...parallel import Link
from ...uncertainty import Exposure
from ..bounds.cuts.l_shaped import settled_flips
from ..workspace import Workspace

FLIPS_PER_BATCH = 200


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
