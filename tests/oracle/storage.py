"""Storage over one hour."""


def add_storage(program, storage, hour, before, periods=1, modes=False, out=()):
    """The supply (bus, variable, sign) of each period, and the levels at the hour's end.

    `before` holds the levels an hour earlier, or is None where a run of hours begins. `out` lists units on outage.
    """
    supply, levels = [[] for _ in range(periods)], []
    for unit, bus in enumerate(() if storage is None else storage.bus):
        at = (hour, unit)
        earlier = _add_level(program, storage, hour - 1, unit) if before is None else before[unit]
        levels.append(_add_level(program, storage, hour, unit))
        change = [(levels[-1], -1), (earlier, 1 - storage.loss_per_h[at])]
        for period in supply:
            charge = program.variable(0, storage.max_charge_mw[at], storage.charge_cost_per_mwh[at])
            discharge = program.variable(0, storage.max_discharge_mw[at], storage.discharge_cost_per_mwh[at])
            if unit in out:
                program.row([(charge, 1), (discharge, 1)], high=0)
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


def _add_level(program, storage, hour, unit):
    if hour < 0:
        return program.variable(storage.initial_level_mwh[unit], storage.initial_level_mwh[unit])
    return program.variable(storage.min_level_mwh[hour, unit], storage.max_level_mwh[hour, unit])


def _add_mode(program, rate, least, most, integer=True):
    active = program.variable(0, 1, integer=integer)
    program.row([(rate, 1), (active, -least)], low=0)
    program.row([(rate, 1), (active, -most)], high=0)
    return active
