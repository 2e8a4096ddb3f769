"""The content of a CSV file, and those files that only a case with reserves or storage has."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..case import Case, Floats, Schedule

RESERVE_SHEETS, STORAGE_SHEETS = ("reserve_prices", "reserve_awards"), ("storage_dispatch",)
LEAST_MW = 1e-6


class Sheet(NamedTuple):
    header: Sequence[str]
    rows: Iterable[Sequence[Any]]

    @classmethod
    def hourly(cls, times: Sequence[str], columns: Sequence[str], values: np.ndarray) -> "Sheet":
        return cls(["time", *columns], ([time, *row] for time, row in zip(times, values.tolist())))

    @classmethod
    def by_hour_and(cls, label: str, times: Sequence[str], names: Sequence[str], **columns: np.ndarray) -> "Sheet":
        """A row for each hour and name, from [hour, name] arrays."""
        cells = np.stack(list(columns.values()), axis=-1).tolist()
        rows = ([time, name, *row] for time, of_hour in zip(times, cells) for name, row in zip(names, of_hour))
        return cls(["time", label, *columns], rows)


def required_mw(case: Case) -> Floats:
    """[reserve product, hour]"""
    return np.array([product.requirement_mw for product in case.reserves]).reshape(-1, case.hours)


def short_mw(case: Case, schedule: Schedule) -> Floats:
    """[reserve product, hour]"""
    missing = required_mw(case) - schedule.reserve_mw.sum(axis=2)
    return np.where(missing > LEAST_MW, missing, 0.0)


def optional_sheet_names(case: Case) -> tuple[str, ...]:
    return RESERVE_SHEETS * bool(case.reserves) + STORAGE_SHEETS * (case.storage is not None)


def optional_sheets(case: Case, schedule: Schedule) -> dict[str, Sheet]:
    sheets = _reserve_sheets(case, schedule) if case.reserves else []
    if case.storage is not None:
        amounts = {name: getattr(schedule, name) for name in ("charge_mw", "discharge_mw", "level_mwh")}
        sheets.append(Sheet.by_hour_and("unit", case.times, case.storage.names, **amounts))
    return dict(zip(optional_sheet_names(case), sheets))


def _reserve_sheets(case: Case, schedule: Schedule) -> list[Sheet]:
    products, held_mw = [product.name for product in case.reserves], schedule.reserve_mw.sum(axis=2)
    prices = schedule.reserve_prices_per_mwh
    totals = Sheet.by_hour_and(
        "product",
        case.times,
        products,
        price=(np.full(held_mw.shape, None) if prices is None else prices).T,
        requirement_mw=required_mw(case).T,
        held_mw=held_mw.T,
        short_mw=short_mw(case, schedule).T,
    )
    by_hour, units = schedule.reserve_mw.swapaxes(0, 1), case.thermal.names
    awards = (
        [case.times[hour], products[product], units[unit], int(schedule.on[hour, unit]), by_hour[hour, product, unit]]
        for hour, product, unit in np.argwhere(by_hour > LEAST_MW).tolist()
    )
    return [totals, Sheet(["time", "product", "unit", "on", "mw"], awards)]
