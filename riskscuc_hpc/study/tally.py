"""How far a study of many solves has come, and how long the rest may take."""

import time
from collections import Counter, defaultdict
from collections.abc import Hashable
from statistics import fmean


class Tally:
    """Solves of one kind are taken to last alike. Those of one chain follow each other."""

    def __init__(self, things: str, at_once: int) -> None:
        self._things, self._at_once = things, at_once
        self._left: Counter[tuple[str, Hashable]] = Counter()
        self._seconds: dict[str, list[float]] = defaultdict(list)
        self.done = 0
        self._began = time.monotonic()

    def expect(self, kind: str, chain: Hashable) -> None:
        self._left[kind, chain] += 1

    def finish(self, kind: str, chain: Hashable, seconds: float | None = None) -> None:
        """With no `seconds`, it was done before the last restart."""
        self._left[kind, chain] -= 1
        self.done += 1
        if seconds is not None:
            self._seconds[kind].append(seconds)

    def seconds_left(self) -> float | None:
        if not self._seconds:
            return None
        means = {kind: fmean(seconds) for kind, seconds in self._seconds.items()}
        slowest = max(*means.values(), time.monotonic() - self._began)  # for a kind that has not finished one yet
        chains = [count * means.get(kind, slowest) for (kind, _), count in self._left.items()]
        return max(*chains, sum(chains) / self._at_once)

    def __str__(self) -> str:
        left, seconds = self._left.total(), self.seconds_left()
        text = f"{self.done:,} of {self.done + left:,} {self._things} done"
        if seconds is None or not left:
            return text
        minutes = round(seconds / 60)
        span = f"about {minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"about {minutes} min"
        return f"{text}, {span if minutes else 'under a minute'} left"
