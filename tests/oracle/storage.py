"""Storage over one hour."""

from typing import NamedTuple


class Rates(NamedTuple):
    unit: int
    charge: int
    discharge: int
    level: int
    keeps_to_modes: bool


def add_storage(program, storage, hour, before, periods=1, modes=False, out=(), rates=None):
    """The supply (bus, variable, sign) of each period, and the levels at the hour's end.

    `before` holds the levels an hour earlier, or is None where a run of hours begins. `out` lists units on outage.
    `rates`, a list for each period, gains the `Rates` of each unit that works.
    """
    supply, levels = [[] for _ in range(periods)], []
    for unit, bus in enumerate(() if storage is None else storage.bus):
        at = (hour, unit)
        earlier = _add_level(program, storage, hour - 1, unit) if before is None else before[unit]
        levels.append(_add_level(program, storage, hour, unit))
        change = [(levels[-1], -1), (earlier, 1 - storage.loss_per_h[at])]
        for index, period in enumerate(supply):
            charge = program.variable(0, storage.max_charge_mw[at], storage.charge_cost_per_mwh[at])
            discharge = program.variable(0, storage.max_discharge_mw[at], storage.discharge_cost_per_mwh[at])
            if unit in out:
                program.row([(charge, 1), (discharge, 1)], high=0)
            elif rates:
                rates[index].append(Rates(unit, charge, discharge, levels[-1], modes))
            period += [(bus, charge, -1), (bus, discharge, 1)]
            change.append((charge, storage.charge_efficiency[at] / periods))
            change.append((discharge, -1 / storage.discharge_efficiency[at] / periods))
            if modes and (storage.one_way[at] or storage.min_charge_mw[at] or storage.min_discharge_mw[at]):
                charging = _add_mode(program, charge, storage.min_charge_mw[at], storage.max_charge_mw[at])
                draining = _add_mode(program, discharge, storage.min_discharge_mw[at], storage.max_discharge_mw[at])
                program.row([(charging, 1), (draining, 1)], high=1 if storage.one_way[at] else 2)
            elif storage.one_way[at]:  # it turns round within the period
                charging = _add_mode(program, charge, 0, storage.max_charge_mw[at], integer=False)
                draining = _add_mode(program, discharge, 0, storage.max_discharge_mw[at], integer=False)
                program.row([(charging, 1), (draining, 1)], high=1)
        program.row(change, 0, 0)
    return supply, levels


def add_call(program, storage, hour, now, shares, downward):
    """The rates that would deliver the terms in `shares` for the whole hour, and the level that they would leave."""
    at, sign = (hour, now.unit), -1 if downward else 1
    charge, discharge = (
        program.variable(0, storage.max_charge_mw[at]),
        program.variable(0, storage.max_discharge_mw[at]),
    )
    program.row([(now.charge, sign), (charge, -sign)], low=0)
    program.row([(discharge, sign), (now.discharge, -sign)], low=0)
    program.row([(now.charge, -sign), (charge, sign), (discharge, -sign), (now.discharge, sign), *shares], 0, 0)
    gain, drain = storage.charge_efficiency[at], 1 / storage.discharge_efficiency[at]
    level = [(now.level, 1), (charge, gain), (now.charge, -gain), (discharge, -drain), (now.discharge, drain)]
    floors = [storage.initial_level_mwh[now.unit], *storage.min_level_mwh[:, now.unit]]
    program.row(level, min(floors[-2:]) if hour + 2 == len(floors) else floors[hour + 1], storage.max_level_mwh[at])
    if storage.one_way[at]:
        charging = _add_mode(program, charge, 0, storage.max_charge_mw[at], now.keeps_to_modes)
        draining = _add_mode(program, discharge, 0, storage.max_discharge_mw[at], now.keeps_to_modes)
        program.row([(charging, 1), (draining, 1)], high=1)


def _add_level(program, storage, hour, unit):
    if hour < 0:
        return program.variable(storage.initial_level_mwh[unit], storage.initial_level_mwh[unit])
    return program.variable(storage.min_level_mwh[hour, unit], storage.max_level_mwh[hour, unit])


def _add_mode(program, rate, least, most, integer=True):
    active = program.variable(0, 1, integer=integer)
    program.row([(rate, 1), (active, -least)], low=0)
    program.row([(rate, 1), (active, -most)], high=0)
    return active
