"""Generators, storage units and stores."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...case import FREE, Floats
from ..assembly.costs import CostCurve, linear_curve, polynomial_curve
from ..assembly.fleet import Fleet, Operation, ProfiledUnit, StorageUnit, Switching, kind_of
from ..assembly.hourly import HourlyCurve, by_hour, steady
from .components import Component
from .stored import RAMPS_IN_FIRST_HOUR, TIME_OFF_OUTRANKS_TIME_ON

_RAMPS = {"ramp_limit_up": "ramp_limit_start_up", "ramp_limit_down": "ramp_limit_shut_down"}
# A reservoir with an efficiency of 0 can still waste power by charging. The model's efficiencies are positive.
_NEXT_TO_NOTHING = 1e-7


def drop_idle_ramps(units: Sequence[Component]) -> None:
    """Early releases write no ramp rows at all, even for starts and stops, where every running ramp is 1."""
    ramps = (unit.series(key, math.nan, infinite=True) for unit in units for key in _RAMPS)
    if units and units[0].version < RAMPS_IN_FIRST_HOUR and all((shares == 1).all() for shares in ramps):
        for unit in units:
            for key in _RAMPS:
                unit.ignore(key)


def add_generator(unit: Component, bus: int, fleet: Fleet, unlimited_mw: float) -> None:
    """It is committed, always on with ramps or a quadratic cost, or free between two profiles."""
    committed, sign = unit.flag("committable"), unit.number("sign", 1.0)
    unit.refuse("expansion", unit.flag("p_nom_extendable") or (committed and unit.number("p_nom_mod", 0.0)))
    unit.refuse("maintenance", unit.flag("maintainable"))
    energy = _daily_energy_mwh(unit, sign)
    if sign == 0:
        unit.problem("sign must not be 0")
        return
    nominal = unit.size("p_nom", unlimited_mw / abs(sign), "MW")
    low, high = unit.bounds("p", nominal)
    if committed:
        unit.refuse("set-points", not np.isnan(unit.set_points("p_set")).all())
    else:
        low, high = unit.at_set_points(low, high)
    low, high = (sign * low, sign * high) if sign > 0 else (sign * high, sign * low)
    ramped = _ramps_bind(unit, nominal * abs(sign), low, high)
    level = not (np.ptp(low) or np.ptp(high)) and low[0] >= 0 and sign > 0
    if committed or unit.series("marginal_cost_quadratic", 0.0).any() or (ramped and level):
        _add_thermal(unit, bus, fleet, nominal, sign, (low, high), energy)
        return
    unit.refuse("profile-ramps", ramped)
    kind, cost = kind_of(unit.text("carrier", ""), low), unit.series("marginal_cost", 0.0) / sign
    fleet.add_profiled(unit, ProfiledUnit(unit.name, bus, kind, low, high, cost, max(nominal * sign, 0.0), energy))


def _daily_energy_mwh(unit: Component, sign: float) -> float:
    least, most = unit.number("e_sum_min", -math.inf, infinite=True), unit.number("e_sum_max", math.inf, infinite=True)
    unit.refuse("daily-limits", math.isfinite(least), "e_sum_min")
    if not math.isfinite(most):
        return math.inf
    if sign < 0 or most < 0 or not unit.spans_one_day:
        unit.findings.unmodelled("daily-limits", f"e_sum_max of {unit.name}")
        return math.inf
    return math.inf if unit.findings.leaves_out("daily-limits", unit.name) else sign * most


def _ramps_bind(unit: Component, nominal: float, low: Floats, high: Floats) -> bool:
    ramps = np.array([unit.series(key, math.nan, infinite=True) for key in _RAMPS])
    if unit.version >= RAMPS_IN_FIRST_HOUR:
        implied = np.array([unit.has(key) for key in _RAMPS.values()])
        ramps = np.where(np.isnan(ramps) & implied[:, None], 1.0, ramps)
        starts = unit.version < TIME_OFF_OUTRANKS_TIME_ON and not unit.whole("up_time_before", 1, low=0)
        if starts and not unit.flag("committable") and not np.isnan(ramps).all():
            unit.problem("it has ramps and is not committable, so an up_time_before of 0 is not modelled; give 1")
    if not nominal or np.isnan(ramps).all():
        return False
    reach = np.ptp(np.r_[low, high, [unit.number("p_init")] if unit.has("p_init") else []])
    return bool((nominal * ramps < reach).any())


def _add_thermal(
    unit: Component, bus: int, fleet: Fleet, nominal: float, sign: float, limits: tuple[Floats, Floats], energy: float
) -> None:
    low, high = (_changing(unit, "the limits", mw) for mw in limits)
    committed, switching = unit.flag("committable"), None
    (up, start), (down, stop) = (_ramps(unit, *keys, nominal * abs(sign)) for keys in _RAMPS.items())
    initial_mw = sign * unit.number("p_init", math.nan)
    rules = Operation(ramp_up_mw_per_h=up, ramp_down_mw_per_h=down, initial_status_h=1, initial_mw=initial_mw)
    if committed:
        rules = _committed(unit, rules, len(low))
        switching = _switching(unit, low, (up, start), (down, stop))
    fleet.fuels[unit.name] = unit.text("carrier", "")
    rules = replace(rules, must_run=not committed, daily_energy_mwh=energy)
    fleet.add_thermal(unit, unit.name, bus, _curve(unit, sign, low, high), rules, switching)


def _switching(unit: Component, low: Floats, rising: tuple[float, float], falling: tuple[float, float]) -> Switching:
    """Each ramp row holds in every hour, so the upward one also bounds a stop, and the downward one a start."""
    stop_least, start_least = (limit - ramp if ramp < math.inf else 0.0 for ramp, limit in (rising, falling))
    if max(stop_least, start_least) > low.min() + 1e-6 and unit.findings.leaves_out("ramp-floors", unit.name):
        stop_least = start_least = 0.0
    ramped = np.arange(len(low)) >= (1 if unit.version < RAMPS_IN_FIRST_HOUR else 0)
    start_most = np.where(ramped, rising[1], np.inf)
    return Switching(start_most, falling[1], len(low), np.where(ramped, start_least, 0.0), stop_least)


def _changing(unit: Component, what: str, values: Floats) -> Floats:
    """[hour]. Leaving the changes out keeps the first hour's."""
    left_out = np.ptp(values) and unit.leaves_out_changes(what)
    return np.full_like(values, values[0]) if left_out else values


def _curve(unit: Component, sign: float, low: Floats, high: Floats) -> Callable[[], CostCurve | HourlyCurve]:
    square = unit.constant("marginal_cost_quadratic", 0.0) / sign**2
    costs = {"marginal_cost": unit.series("marginal_cost", 0.0) / sign}
    costs["stand_by_cost"] = unit.series("stand_by_cost", 0.0) if unit.flag("committable") else np.zeros(len(low))
    if square:  # a polynomial is exact only as the cost of every hour
        costs = {key: np.full(len(low), unit.held(key, values)) for key, values in costs.items()}
    slopes, stand_by = (_changing(unit, key, values) for key, values in costs.items())

    def curve() -> CostCurve | HourlyCurve:
        terms = np.array([square, slopes[0], stand_by[0]])
        if not np.ptp([low, high, slopes, stand_by], axis=1).any():
            return polynomial_curve(terms, float(low[0]), float(high[0]))
        span = float(low.min()), float(max(low.max(), high.max()))
        if square:
            costs = steady(polynomial_curve(terms, *span), len(low))
        else:
            costs = by_hour([linear_curve(*span, *pair) for pair in zip(stand_by, slopes)])
        return replace(costs, min_mw=low, max_mw=high)

    return curve


def _ramps(unit: Component, running: str, switching: str, nominal: float) -> tuple[float, float]:
    """Once either is given, the other defaults to the nominal power."""
    shares = np.r_[unit.constant(running, math.nan, infinite=True), unit.number(switching, math.nan, infinite=True)]
    if (shares < 0).any():
        unit.problem(f"{running} and {switching} must be at least 0")
    if np.isnan(shares[0]) and unit.version < RAMPS_IN_FIRST_HOUR:
        if shares[1] != 1:  # which is the default there
            unit.ignore(switching)
        return math.inf, math.inf
    if np.isnan(shares).all() or not nominal:
        return math.inf, math.inf
    ramp, limit = nominal * np.where(np.isnan(shares), 1.0, shares)
    return float(ramp), float(limit)


def _committed(unit: Component, rules: Operation, hours: int) -> Operation:
    start_cost, stop_cost = unit.constant("start_up_cost", 0.0), unit.constant("shut_down_cost", 0.0)
    if min(start_cost, stop_cost) < 0:
        unit.problem("start_up_cost and shut_down_cost must be at least 0")
    min_down = unit.whole("min_down_time", 0, low=0)
    off, on = unit.whole("down_time_before", 0, low=0), unit.whole("up_time_before", 1, low=0)
    if off and on and unit.version < TIME_OFF_OUTRANKS_TIME_ON:
        unit.findings.note(
            "As in this release of PyPSA, units with a down_time_before count as running unless their up_time_before "
            "is 0, and still wait out their min_down_time",
            unit.name,
        )
        rules = replace(rules, fixed_state=np.where(np.arange(hours) < min_down - off, 0, FREE))
        off = 0
    status = -off or on or -max(min_down, 1)  # with neither, the unit has always been off
    return replace(
        rules,
        startups=[(1, start_cost)],
        shutdown_cost=stop_cost,
        min_up_h=unit.whole("min_up_time", 0, low=0),
        min_down_h=min_down,
        initial_status_h=status,
        initial_mw=rules.initial_mw if status > 0 else 0.0,
    )


def add_storage_unit(unit: Component, bus: int, fleet: Fleet, unlimited_mw: float) -> None:
    unit.refuse("expansion", unit.flag("p_nom_extendable"))
    _refuse_rules(unit, zero=("inflow",), blank=("p_set", "p_dispatch_set", "p_store_set"))
    nominal = unit.size("p_nom", unlimited_mw, "MW")
    least, discharge = unit.bounds("p", nominal, -1.0)
    charge = -least
    if min(charge.min(), discharge.min()) < 0:
        unit.problem("p_min_pu must be at most 0, and p_max_pu at least 0")
    start, gain = unit.number("state_of_charge_initial", 0.0, low=0), unit.series("efficiency_store", 1.0)
    hours_to_fill = unit.size("max_hours", len(charge) + np.ceil(start / (nominal or 1)), "h", 1.0)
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
    _add_storage(unit, storage, fleet, "cyclic_state_of_charge", unit.set_points("state_of_charge_set"), start)


def add_store(unit: Component, bus: int, fleet: Fleet, unlimited_mw: float) -> None:
    """It has no losses on the way in or out, and only its size limits its power."""
    unit.refuse("expansion", unit.flag("e_nom_extendable"))
    _refuse_rules(unit, zero=(), blank=("p_set",))
    start, cost = unit.number("e_initial", 0.0), unit.series("marginal_cost", 0.0)
    nominal = unit.size("e_nom", abs(start) + unlimited_mw * len(cost), "MWh")
    low, high = unit.bounds("e", nominal)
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
    _add_storage(unit, storage, fleet, "e_cyclic", unit.set_points("e_set") + lift, start + float(lift[-1]))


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
    """In PyPSA it spares the initial level."""
    return np.concatenate([[0.0], unit.series("standing_loss", 0.0)[1:]])


def _refuse_rules(unit: Component, zero: tuple[str, ...], blank: tuple[str, ...]) -> None:
    for key in (*zero, "marginal_cost_quadratic", "marginal_cost_storage"):
        unit.refuse("storage-rules", unit.series(key, 0.0).any(), key)
    for key in blank:
        unit.refuse("storage-rules", not np.isnan(unit.set_points(key)).all(), key)
    unit.refuse("storage-rules", unit.number("sign", 1.0) != 1, "sign")


def _add_storage(
    unit: Component, storage: StorageUnit, fleet: Fleet, cyclic: str, set_mwh: Floats, cyclic_mwh: float
) -> None:
    if unit.flag(cyclic):
        unit.findings.unmodelled("storage-rules", f"{cyclic} of {unit.name}")
        unit.findings.note("Cyclic storage starts and ends at its initial level", unit.name)
        storage = replace(storage, min_end_level_mwh=cyclic_mwh, max_end_level_mwh=cyclic_mwh)
    if not (free := np.isnan(set_mwh)).all():
        if ((set_mwh < storage.min_level_mwh - 1e-6) | (set_mwh > storage.max_level_mwh + 1e-6)).any():
            unit.problem("its level is set outside what it can hold")
        low, high = (np.where(free, level, set_mwh) for level in (storage.min_level_mwh, storage.max_level_mwh))
        storage = replace(storage, min_level_mwh=low, max_level_mwh=high)
    fleet.add_storage(unit, replace(storage, name=fleet.free_name(unit.name, "storage"), loss_per_h=_loss_per_h(unit)))
