"""Projects a job onto more ranks by replaying its recorded task times through the pool's rules."""

import heapq
from collections.abc import Sequence
from statistics import median

from riskscuc_hpc.parallel.pool import LONGEST_NAP_S


def replay(task_s: Sequence[float], ranks: int, rank_0_s_per_task: float, start_s: float = 0.0) -> float:
    """Seconds for tasks recorded on one rank. Rank 0 hands them out one at a time to whoever is free first.

    The first task's excess over the median is set-up, which every rank pays; a worker also pays `start_s` for its
    imports. Cores are taken not to slow each other down.
    """
    set_up = max(task_s[0] - median(task_s), 0.0)
    free = [(0.0, rank, set_up + start_s * (rank > 0)) for rank in range(ranks)]
    lead_free = end = 0.0
    for seconds in (task_s[0] - set_up, *task_s[1:]):
        ready, rank, extra = heapq.heappop(free)
        lead_free = max(lead_free, ready) + rank_0_s_per_task
        done = lead_free + extra + seconds
        end = max(end, done)
        heapq.heappush(free, (done + LONGEST_NAP_S / 2 * (rank > 0), rank, 0.0))
    return end
