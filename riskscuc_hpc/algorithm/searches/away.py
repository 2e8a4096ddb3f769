"""Away from the window only the day-ahead cost matters, as long as each unit keeps the hours that give it its reach."""

from collections.abc import Iterator

from ...case import Bools, Case
from .search import SearchPlan, Step
from .windows import WIDE_WINDOW_HOURS, reoptimise, round_anew, windows

FEWEST_HOURS = 3


def _hours_away(case: Case) -> set[int]:
    return set(case.free_hours) - set(case.window_hours)


def _kept(plan: SearchPlan) -> Bools:
    on = plan.best.schedule.on
    return plan.work.window.deciding(on) & on


class AwayAtOnce(SearchPlan):
    def steps(self, incumbent: str) -> Iterator[Step]:
        if len(away := _hours_away(self.case)) > WIDE_WINDOW_HOURS:
            yield Step(
                f"away {incumbent}",
                [(round_anew, self.best.schedule, sorted(away), set(self.state.limits), _kept(self))],
            )


class AwayByWindow(SearchPlan):
    share = 0.1  # one window can take as long as several other searches, and gains little

    def steps(self, incumbent: str) -> Iterator[Step]:
        away, start, limits = _hours_away(self.case), self.best.schedule, set(self.state.limits)
        for window in windows(self.case):
            if len(hours := sorted(away.intersection(window))) >= FEWEST_HOURS:
                yield Step(
                    f"away {incumbent} {window[0]}-{window[-1]}", [(reoptimise, start, hours, limits, _kept(self))]
                )
