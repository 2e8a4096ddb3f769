"""What a replay found."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...case import Case, Floats, Schedule
from ...errors import InputError
from ...formats.findings import quoted, suggestion
from ...market import DayMarket, Realisation
from ...network import PowerFlow
from ...storage.sheets import Sheet
from ...uncertainty.days import scenario_day
from ...uncertainty.outcomes import COST, EXPOSURE, FIGURES, ByZone, zones_of
from ..settlement.ledger import HEADER, Books, account_kinds, account_names, ledger_rows, real_time_books, unit_earnings
from .clearing import Cleared
from .schedules import Given
from .tables import BY_TIME, NAMES, SETTLEMENT, realtime_sheets, settlement_sheet

if TYPE_CHECKING:
    from pandas import DataFrame

ACTUAL = "actual"
BOOKS = ("consumer_bill", "unit_earnings", "congestion_rent")


class DayAheadPart(NamedTuple):
    schedule: Schedule
    bill_by_zone: dict[str, float]
    books: Books


@dataclass(frozen=True, eq=False)
class Replay:
    """`summary`, `days` and `table` are public; the other fields are the package's own."""

    summary: dict[str, Any]
    days: tuple[str, ...]
    case: Case
    given: list[Given]
    actual: Realisation | None  # in place of the case's scenario days
    probability: Floats
    day_ahead: list[DayAheadPart | None]  # None where the case does not allow the commitment
    real_time: Cleared

    def table(self, name: str, *, schedule: int = 0, day: str | None = None) -> "DataFrame":
        """`days`, `zones`, `units`, or a `realtime_` table of one schedule on one day, by default its worst."""
        from ..frames import frame_of  # pandas is slow to load

        if name not in (known := ("days", "zones", "units", *NAMES)):
            raise InputError(f"a replay has no table {quoted(name)}{suggestion(str(name), known)}")
        if name in ("units", SETTLEMENT) and self.is_one_sided:
            raise InputError(f"an earlier release began this replay, and settled no units; another `out` has {name}")
        if name not in NAMES:
            return frame_of(self.sheets()[name])
        if schedule not in range(len(self.given)):
            raise InputError(f"schedule is {schedule!r}; give its position, from 0 to {len(self.given) - 1}")
        if name == SETTLEMENT and self.day_ahead[schedule] is None:
            raise InputError(f"{self.given[schedule].name} has no day-ahead dispatch, so it has no {name}")
        sheets = self.day_sheets(PowerFlow(self.case.network), schedule, self.place_of(day, schedule))
        if name not in sheets:
            raise InputError(f"{self.case.name} has no storage or holds no reserves in real time, so it has no {name}")
        return frame_of(sheets[name], by_time=name in BY_TIME)

    @property
    def is_one_sided(self) -> bool:
        return ByZone.of(self.case, self.real_time.figures).is_one_sided

    def place_of(self, day: str | None, schedule: int) -> int:
        if day is None:
            figures = self.real_time.figures[schedule].round(2)
            return int(np.lexsort((-figures[:, COST], -figures[:, EXPOSURE], self.probability == 0))[0])
        return place_among(self.days, day)

    def day_sheets(self, flow: PowerFlow, schedule: int, day: int) -> dict[str, Sheet]:
        one, days = self.given[schedule], self.case.scenario_days
        served, on_outage = (self.actual, None) if self.actual or days is None else scenario_day(self.case, days, day)
        assert served is not None
        found = DayMarket(one.case, flow).clear(one.on, served, on_outage)
        sheets = realtime_sheets(one.case, flow, served, found)
        if (day_ahead := self.day_ahead[schedule]) and not self.is_one_sided:
            books = day_ahead.books.plus(real_time_books(one.case, flow, day_ahead.schedule, served, found))
            sheets[SETTLEMENT] = settlement_sheet(one.case, books)
        return sheets

    def books_by_day(self, schedule: int) -> dict[str, Floats]:
        """Both markets together, under the names in BOOKS. Empty where there is no day-ahead dispatch."""
        if (day_ahead := self.day_ahead[schedule]) is None:
            return {}
        billed = ByZone.of(self.case, self.real_time.figures[schedule]).billed.sum(axis=1)
        earned, rent = self.real_time.totals[schedule].T
        return {
            "consumer_bill": sum(day_ahead.bill_by_zone.values()) + billed,
            "unit_earnings": unit_earnings(account_kinds(self.case), day_ahead.books.ledger) + earned,
            "congestion_rent": day_ahead.books.congestion_rent + rent,
        }

    def mean_ledger(self, schedule: int) -> Floats | None:
        day_ahead = self.day_ahead[schedule]
        return None if day_ahead is None else day_ahead.books.ledger + self.real_time.ledger[schedule]

    def sheets(self) -> dict[str, Sheet]:
        sheets = {"days": self._days_sheet(), "zones": self._zones_sheet()}
        if not self.is_one_sided:
            sheets["units"] = Sheet(["schedule", *HEADER], self._unit_rows())
        return sheets

    def _days_sheet(self) -> Sheet:
        settled = () if self.is_one_sided else BOOKS

        def rows() -> Iterator[list[Any]]:
            for place, (one, figures) in enumerate(zip(self.summary["schedules"], self.real_time.figures)):
                books, blank = self.books_by_day(place), np.full(len(self.days), None)
                columns = [self.probability, figures[:, : len(FIGURES)], figures[:, COST] + one["switching_cost"]]
                columns += [books.get(name, blank) for name in settled]
                for day, row in zip(self.days, np.column_stack(columns).tolist()):
                    yield [one["name"], day, *row]

        return Sheet(["schedule", "day", "probability", *FIGURES, "operating_cost", *settled], rows())

    def _zones_sheet(self) -> Sheet:
        header, rows = ["schedule", "zone", "day_ahead_bill", "mean_exposure"], []
        if not self.is_one_sided:
            header += ["mean_consumer_bill", "mean_unmet_load_mwh"]
        for one, figures in zip(self.summary["schedules"], self.real_time.figures):
            means, bills = ByZone.of(self.case, self.probability @ figures), one["day_ahead_bill_by_zone"]
            for place, zone in enumerate(zones_of(self.case)[0]):
                row = [one["name"], zone, bills and bills[zone], means.exposure[place]]
                if means.unmet_load_mwh is not None:
                    row += [bills and bills[zone] + means.billed[place], means.unmet_load_mwh[place]]
                rows.append(row)
        return Sheet(header, rows)

    def _unit_rows(self) -> Iterator[list[Any]]:
        for place, one in enumerate(self.given):
            if (ledger := self.mean_ledger(place)) is not None:
                for row in ledger_rows(account_names(self.case), account_kinds(self.case), ledger):
                    yield [one.name, *row]


def place_among(days: tuple[str, ...], day: str) -> int:
    if str(day) not in days:
        raise InputError(f"there is no scenario day {quoted(str(day))}{suggestion(str(day), days)}")
    return days.index(str(day))
