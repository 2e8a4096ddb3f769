"""Progress while a run goes on."""

import sys
import time
from math import inf, isfinite

from ..algorithm.run import Observer
from ..algorithm.state import RunState, relative_gap
from ..parallel.launchers import output_is_relayed
from ..study.words import percent
from .gains import Gains

TERMINAL_EVERY_S = 0.2
LOG_NEWS_EVERY_S = 1.0
LOG_EVERY_S = 30.0


def _on_a_screen() -> bool:
    return sys.stdout is not None and sys.stdout.isatty() and not output_is_relayed()


class Progress(Observer):
    """One line that rewrites itself on a terminal; in a log, a flushed line when there is news."""

    def __init__(self) -> None:
        self._live, self._line_is_open = _on_a_screen(), False
        self._shown_at, self._dcopfs, self._news = -inf, 0, ""
        self._gains = Gains()
        self._tally, self._counted_at = "", -inf

    def beside_others(self) -> type[Observer]:
        return Gains

    def count(self, tally: str) -> None:
        waited, is_news = time.monotonic() - self._counted_at, tally != self._tally
        if is_news or (not self._line_is_open if self._live else waited >= LOG_EVERY_S):
            self._tally, self._counted_at = tally, time.monotonic()
            self._show(tally)

    def _show(self, line: str) -> None:
        self._write(f"\r{line}\x1b[K" if self._live else line + "\n")
        self._line_is_open = self._live

    def end_line(self) -> None:
        if self._line_is_open:
            self._line_is_open = False
            self._write("\n")

    def say(self, line: str) -> None:
        self.end_line()
        self._write(line + "\n")

    @staticmethod
    def _write(text: str) -> None:
        try:
            print(text, end="", flush=True)
        except OSError:
            sys.stdout = None  # a closed pipe or a full log must not cost the run

    def tick(self, state: RunState, *, milestone: bool) -> None:
        self._gains.watch(state)
        if "baseline" in state.finished or state.status != "running":
            label, objective, bound = "best", state.objective, state.bound
        else:
            label, objective, bound = (
                "deterministic",
                state.baseline.cost if state.baseline else inf,
                state.baseline_bound,
            )
        gap = percent(relative_gap(objective, bound))
        news, waited = f"{objective} {gap}", state.seconds - self._shown_at
        pause = TERMINAL_EVERY_S if self._live else LOG_NEWS_EVERY_S if news != self._news else LOG_EVERY_S
        if 0 <= waited < pause and state.status == "running":
            return
        rate = max(state.dcopfs - self._dcopfs, 0) / waited if waited > 0 else 0
        self._shown_at, self._dcopfs, self._news = state.seconds, state.dcopfs, news
        best, floor = (f"{value:,.0f}" if isfinite(value) else "-" for value in (objective, bound))
        cuts = len(state.scenario.cuts.constant if state.scenario.cuts else state.hedging.cuts)
        work = f"cuts {cuts}  DCOPF/s {rate:.0f}"
        line = f"{state.seconds:6.1f} s  {label} {best}  bound {floor}  gap {gap}  {work}"
        self._show(line)
