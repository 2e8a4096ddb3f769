"""Storage units and stores. In PyPSA their standing loss spares the initial level."""

from dataclasses import replace

import numpy as np

from ...case import Floats
from ..assembly.fleet import Fleet, StorageUnit
from .branches import finite_size, nominal_mw
from .components import Component

# A reservoir with an efficiency of 0 can still waste power by charging. The model's efficiencies are positive.
_NEXT_TO_NOTHING = 1e-7


def add_storage_unit(unit: Component, bus: int, fleet: Fleet, unlimited_mw: float) -> None:
    unit.refuse("expansion", unit.flag("p_nom_extendable"))
    _refuse_rules(unit, zero=("inflow",), blank=("p_set", "p_dispatch_set", "p_store_set"))
    nominal = nominal_mw(unit, unlimited_mw)
    charge, discharge = -nominal * unit.series("p_min_pu", -1.0), nominal * unit.series("p_max_pu", 1.0)
    if min(charge.min(), discharge.min()) < 0:
        unit.problem("p_min_pu must be at most 0, and p_max_pu at least 0")
    start, gain = unit.number("state_of_charge_initial", 0.0, low=0), unit.series("efficiency_store", 1.0)
    hours_to_fill = finite_size(unit, "max_hours", len(charge) + np.ceil(start / (nominal or 1)), "h", 1.0)
    storage = StorageUnit(
        unit.name,
        bus,
        max_charge_mw=charge,
        max_discharge_mw=discharge,
        max_level_mwh=np.full(len(charge), nominal * hours_to_fill),
        initial_level_mwh=start,
        charge_efficiency=np.where(charge > 0, np.where(gain == 0, _NEXT_TO_NOTHING, gain), 1.0),
        discharge_efficiency=unit.series("efficiency_dispatch", 1.0),
        discharge_cost_per_mwh=unit.series("marginal_cost", 0.0),
    )
    _add(unit, storage, fleet, "cyclic_state_of_charge", unit.set_points("state_of_charge_set"), start)


def add_store(unit: Component, bus: int, fleet: Fleet, unlimited_mw: float) -> None:
    """It has no losses on the way in or out, and only its size limits its power."""
    unit.refuse("expansion", unit.flag("e_nom_extendable"))
    _refuse_rules(unit, zero=(), blank=("p_set",))
    start, cost = unit.number("e_initial", 0.0), unit.series("marginal_cost", 0.0)
    nominal = finite_size(unit, "e_nom", abs(start) + unlimited_mw * len(cost), "MWh")
    low, high = nominal * unit.series("e_min_pu", 0.0), nominal * unit.series("e_max_pu", 1.0)
    lift = _lift_mwh(unit, np.minimum(low, np.r_[start, low[1:]]))
    storage = StorageUnit(
        unit.name,
        bus,
        max_charge_mw=high + lift,
        max_discharge_mw=max(float((high + lift).max()), start + float(lift[0])),
        min_level_mwh=np.maximum(low + lift, 0.0),
        max_level_mwh=high + lift,
        initial_level_mwh=start + float(lift[0]),
        one_way=True,  # doing both would cost nothing, and so could show in a schedule
        charge_cost_per_mwh=-cost,
        discharge_cost_per_mwh=cost,
    )
    _add(unit, storage, fleet, "e_cyclic", unit.set_points("e_set") + lift, start + float(lift[-1]))


def _lift_mwh(unit: Component, lowest_mwh: Floats) -> Floats:
    """[hour]: what is added to the levels so that none is negative. It decays as they do, and so changes no flow."""
    if not (lowest_mwh < 0).any():
        return np.zeros(len(lowest_mwh))
    kept = np.cumprod(1 - _loss_per_h(unit))
    if kept.min() < 1e-3:
        unit.problem("a negative level is not modelled in a store that loses nearly all its energy while it stands")
        return np.zeros(len(lowest_mwh))
    lift = float((-lowest_mwh / kept).max())
    unit.findings.note(
        "Stores whose level may be negative have it raised, at the start by this much", f"{unit.name} ({lift:,g} MWh)"
    )
    return lift * kept


def _loss_per_h(unit: Component) -> Floats:
    return np.concatenate([[0.0], unit.series("standing_loss", 0.0)[1:]])


def _refuse_rules(unit: Component, zero: tuple[str, ...], blank: tuple[str, ...]) -> None:
    found = [key for key in (*zero, "marginal_cost_quadratic", "marginal_cost_storage") if unit.series(key, 0.0).any()]
    found += [key for key in blank if not np.isnan(unit.set_points(key)).all()]
    if unit.number("sign", 1.0) != 1:
        found.append("sign")
    for key in found:
        unit.findings.unmodelled("storage-rules", f"{key} of {unit.name}")


def _add(unit: Component, storage: StorageUnit, fleet: Fleet, cyclic: str, set_mwh: Floats, cyclic_mwh: float) -> None:
    if unit.flag(cyclic):
        unit.findings.unmodelled("storage-rules", f"{cyclic} of {unit.name}")
        unit.findings.note(
            "Cyclic storage starts and ends at its initial level, not at one that is optimised", unit.name
        )
        storage = replace(storage, min_end_level_mwh=cyclic_mwh, max_end_level_mwh=cyclic_mwh)
    if not (free := np.isnan(set_mwh)).all():
        if ((set_mwh < storage.min_level_mwh - 1e-6) | (set_mwh > storage.max_level_mwh + 1e-6)).any():
            unit.problem("its level is set outside what it can hold")
        low, high = (np.where(free, level, set_mwh) for level in (storage.min_level_mwh, storage.max_level_mwh))
        storage = replace(storage, min_level_mwh=low, max_level_mwh=high)
    name = f"{unit.name} storage" if unit.name in fleet.kinds else unit.name
    fleet.add_storage(unit, replace(storage, name=name, loss_per_h=_loss_per_h(unit)))
