"""The rates, levels and cost of storage."""

import numpy as np

from ..case import Floats, Schedule, Storage
from .findings import TOLERANCE_MW, where_positive


def rates_mw(schedule: Schedule) -> tuple[Floats, Floats]:
    assert schedule.charge_mw is not None and schedule.discharge_mw is not None
    return schedule.charge_mw, schedule.discharge_mw


def storage_violations(storage: Storage | None, schedule: Schedule) -> list[str]:
    if storage is None or schedule.level_mwh is None:
        return []
    (charge, discharge), level = rates_mw(schedule), schedule.level_mwh
    names, messages = [f"storage {name}" for name in storage.names], []
    for verb, rate, least, most in [
        ("charges", charge, storage.min_charge_mw, storage.max_charge_mw),
        ("discharges", discharge, storage.min_discharge_mw, storage.max_discharge_mw),
    ]:
        messages += where_positive(-rate, names, f"{verb} a negative amount")
        messages += where_positive(rate - most, names, f"{verb} above its greatest rate")
        messages += where_positive((least - rate) * (rate > TOLERANCE_MW), names, f"{verb} below its least rate")
    kept = (1 - storage.loss_per_h) * np.vstack([storage.initial_level_mwh, level[:-1]])
    due = kept + storage.charge_efficiency * charge - discharge / storage.discharge_efficiency
    return [
        *messages,
        *where_positive(np.minimum(charge, discharge) * storage.one_way, names, "charges and discharges at once"),
        *where_positive(np.abs(level - due), names, "has a level that differs from what its rates give", "MWh"),
        *where_positive(storage.min_level_mwh - level, names, "is below its least level", "MWh"),
        *where_positive(level - storage.max_level_mwh, names, "is above its greatest level", "MWh"),
    ]


def storage_cost(storage: Storage | None, schedule: Schedule) -> float:
    if storage is None or schedule.level_mwh is None:
        return 0.0
    charge, discharge = rates_mw(schedule)
    return float((storage.charge_cost_per_mwh * charge + storage.discharge_cost_per_mwh * discharge).sum())
