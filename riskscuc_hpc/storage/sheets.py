"""The content of a CSV file, and the files of a schedule.

Every table keeps all units in one order: the thermal ones, the profiled ones, then storage.
"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..case import Bools, Case, Floats, Ints, Schedule
from .files import make_folder, write_csv

STORAGE = "storage"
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


def write_sheets(folder: Path, sheets: Mapping[str, Sheet]) -> None:
    make_folder(folder)
    for name, sheet in sheets.items():
        write_csv(folder / f"{name}.csv", *sheet)


def unit_names(case: Case) -> tuple[str, ...]:
    return case.thermal.names + case.profiled.names + (case.storage.names if case.storage else ())


def unit_kinds(case: Case) -> tuple[str, ...]:
    stores = len(case.storage.names) if case.storage else 0
    return ("thermal",) * len(case.thermal.names) + case.profiled.kinds + (STORAGE,) * stores


def unit_buses(case: Case) -> Ints:
    return np.concatenate([units.bus for units in (case.thermal, case.profiled, case.storage) if units])


def joined_mw(thermal_mw: Floats, profiled_mw: Floats, charge_mw: Floats | None, discharge_mw: Floats | None) -> Floats:
    """[period, unit]. Storage that charges has a negative output."""
    stores = [] if charge_mw is None or discharge_mw is None else [discharge_mw - charge_mw]
    return np.hstack([thermal_mw, profiled_mw, *stores])


def output_mw(schedule: Schedule) -> Floats:
    return joined_mw(schedule.thermal_mw, schedule.profiled_mw, schedule.charge_mw, schedule.discharge_mw)


def required_mw(case: Case) -> Floats:
    """[reserve product, hour]"""
    return np.array([product.requirement_mw for product in case.reserves]).reshape(-1, case.hours)


def short_mw(case: Case, schedule: Schedule) -> Floats:
    """[reserve product, hour]"""
    missing = required_mw(case) - schedule.awards_mw.sum(axis=2)
    return np.where(missing > LEAST_MW, missing, 0.0)


def reserve_prices(schedule: Schedule) -> Floats:
    """[reserve product, hour]"""
    assert schedule.reserve_prices_per_mwh is not None
    return schedule.reserve_prices_per_mwh


def commitment_sheet(case: Case, on: Bools) -> Sheet:
    return Sheet.hourly(case.times, case.thermal.names, on.astype(int))


def schedule_sheet_names(case: Case) -> list[str]:
    names = ["commitment", "dispatch", "prices"]
    if case.reserves:
        names += ["reserve_prices", "reserve_awards"]
    if case.storage:
        names.append("storage_dispatch")
    return names


def schedule_sheets(case: Case, schedule: Schedule) -> dict[str, Sheet]:
    sheets = [
        commitment_sheet(case, schedule.on),
        Sheet.hourly(case.times, unit_names(case), output_mw(schedule)),
        Sheet.hourly(case.times, case.network.bus_names, schedule.prices_per_mwh),
    ]
    if case.reserves:
        sheets += _reserve_sheets(case, schedule)
    if case.storage:
        amounts = {name: getattr(schedule, name) for name in ("charge_mw", "discharge_mw", "level_mwh")}
        sheets.append(Sheet.by_hour_and("unit", case.times, case.storage.names, **amounts))
    return dict(zip(schedule_sheet_names(case), sheets))


def _reserve_sheets(case: Case, schedule: Schedule) -> list[Sheet]:
    products, held_mw = [product.name for product in case.reserves], schedule.awards_mw.sum(axis=2)
    totals = Sheet.by_hour_and(
        "product",
        case.times,
        products,
        price=reserve_prices(schedule).T,
        requirement_mw=required_mw(case).T,
        held_mw=held_mw.T,
        short_mw=short_mw(case, schedule).T,
    )
    stores = case.storage.names if case.storage else ()
    by_hour, units = schedule.awards_mw.swapaxes(0, 1), case.thermal.names + stores
    on = np.pad(schedule.on, [(0, 0), (0, len(stores))], constant_values=True)
    awards = (
        [case.times[hour], products[product], units[unit], int(on[hour, unit]), by_hour[hour, product, unit]]
        for hour, product, unit in np.argwhere(by_hour > LEAST_MW).tolist()
    )
    return [totals, Sheet(["time", "product", "unit", "on", "mw"], awards)]
