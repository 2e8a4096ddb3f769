"""Away from the critical hours the exposure stays as it is, so only the day-ahead cost matters."""

from collections.abc import Iterator

from ...case import Case
from .search import SearchPlan, Step
from .windows import WIDE_WINDOW_HOURS, reoptimise, round_anew, windows

FEWEST_HOURS = 3


def _hours_away(case: Case) -> set[int]:
    return set(case.free_hours) - set(case.critical_hours)


class AwayAtOnce(SearchPlan):
    def steps(self, era: str) -> Iterator[Step]:
        if len(away := _hours_away(self.case)) > WIDE_WINDOW_HOURS:
            yield Step(f"away {era}", [(round_anew, self.best.schedule, sorted(away), set(self.state.limits))])


class AwayByWindow(SearchPlan):
    share = 0.1  # one window can take as long as several other searches, and gains little

    def steps(self, era: str) -> Iterator[Step]:
        away, start, limits = _hours_away(self.case), self.best.schedule, set(self.state.limits)
        for window in windows(self.case):
            if len(hours := sorted(away.intersection(window))) >= FEWEST_HOURS:
                yield Step(f"away {era} {window[0]}-{window[-1]}", [(reoptimise, start, hours, limits)])
