"""What a replay found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...case import Case, Floats
from ...errors import InputError
from ...formats.findings import quoted, suggestion
from ...market import DayMarket, Realisation, RealTimeDispatch
from ...network import PowerFlow
from ...storage.sheets import Sheet
from ...uncertainty.days import scenario_day
from ...uncertainty.outcomes import COST, EXPOSURE, FIGURES, zones_of
from .schedules import Given
from .tables import NAMES, realtime_sheets

if TYPE_CHECKING:
    from pandas import DataFrame

ACTUAL = "actual"


@dataclass(frozen=True, eq=False)
class Replay:
    """`summary`, `days` and `table` are public; the other fields are the package's own."""

    summary: dict[str, Any]
    days: tuple[str, ...]
    case: Case
    given: list[Given]
    actual: Realisation | None  # in place of the case's scenario days
    probability: Floats
    figures: Floats  # [schedule, day, figure]

    def table(self, name: str, *, schedule: int = 0, day: str | None = None) -> "DataFrame":
        """`days`, `zones`, or a `realtime_` table of one schedule on one day, by default its worst."""
        from ..frames import frame_of  # pandas is slow to load

        if name not in (known := ("days", "zones", *NAMES)):
            raise InputError(f"a replay has no table {quoted(name)}{suggestion(str(name), known)}")
        if name not in NAMES:
            return frame_of(self.sheets()[name])
        if schedule not in range(len(self.given)):
            raise InputError(f"schedule is {schedule!r}; give its position, from 0 to {len(self.given) - 1}")
        case, flow = self.given[schedule].case, PowerFlow(self.case.network)
        sheets = realtime_sheets(case, flow, *self.cleared(flow, schedule, self.place_of(day, schedule)))
        if name not in sheets:
            raise InputError(f"{case.name} has no storage or holds no reserves in real time, so it has no {name}")
        return frame_of(sheets[name], by_time=name != "realtime_reserves")

    def place_of(self, day: str | None, schedule: int) -> int:
        if day is None:
            figures = self.figures[schedule].round(2)
            return int(np.lexsort((-figures[:, COST], -figures[:, EXPOSURE], self.probability == 0))[0])
        return place_among(self.days, day)

    def cleared(self, flow: PowerFlow, schedule: int, day: int) -> tuple[Realisation, RealTimeDispatch]:
        one, days = self.given[schedule], self.case.scenario_days
        served, on_outage = (self.actual, None) if self.actual or days is None else scenario_day(self.case, days, day)
        assert served is not None
        return served, DayMarket(one.case, flow).clear(one.on, served, on_outage)

    def sheets(self) -> dict[str, Sheet]:
        schedules, zones = self.summary["schedules"], zones_of(self.case)[0]
        by_day = (
            [one["name"], day, chance, *row[: len(FIGURES)], row[COST] + one["switching_cost"]]
            for one, rows in zip(schedules, self.figures)
            for day, chance, row in zip(self.days, self.probability.tolist(), rows.tolist())
        )
        by_zone = (
            [one["name"], zone, one["day_ahead_bill_by_zone"] and one["day_ahead_bill_by_zone"][zone], exposure]
            for one, rows in zip(schedules, self.figures)
            for zone, exposure in zip(zones, (self.probability @ rows[:, len(FIGURES) :]).tolist())
        )
        return {
            "days": Sheet(["schedule", "day", "probability", *FIGURES, "operating_cost"], by_day),
            "zones": Sheet(["schedule", "zone", "day_ahead_bill", "mean_exposure"], by_zone),
        }


def place_among(days: tuple[str, ...], day: str) -> int:
    if str(day) not in days:
        raise InputError(f"there is no scenario day {quoted(str(day))}{suggestion(str(day), days)}")
    return days.index(str(day))
