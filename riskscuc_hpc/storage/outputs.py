"""All units in one order, which every table keeps: the thermal ones, the profiled ones, then storage."""

import numpy as np

from ..case import Case, Floats, Ints, Schedule

STORAGE = "storage"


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
