"""What thermal units, reserves and storage may do in the validator's real-time LP. `hours` has each period's hour."""

from math import inf

import numpy as np

from ..case import Bools, Case, Floats, Ints
from .limits import hourly_terms, hours_by_day, starts_within
from .program import Program, Term
from .reserves import may_hold, shortfall_steps
from .unit_ranges import as_the_paper, has_rested, over_the_day


def add_thermal(program: Program, case: Case, day_on: Bools, hours: Ints, step_h: float) -> Ints:
    """[period, unit, segment]: output above Pmin where a unit is on, and the output of a fast start where it is off."""
    units, terms, on = case.thermal, hourly_terms(case), day_on[hours]
    least, most, slopes = terms.min_mw[hours], terms.max_mw[hours], terms.segment_cost_per_mwh[hours]
    fast = ~on & starts_within(case, case.fast_start_minutes or None)[hours]
    if case.market == "paper":
        held = as_the_paper(case, day_on, hours, step_h)
    else:
        held, fast = over_the_day(case, day_on, hours, step_h), fast & has_rested(case, day_on)[hours]
    floor_mw, top_mw = (least - units.pmin_mw) * on, np.where(on, held.capacity_mw - units.pmin_mw, most)
    widths = units.segment_mw * (on | fast)[..., None]
    widths[..., 0] += fast * units.pmin_mw
    no_load = terms.cost_at_pmin_per_h[hours] - slopes[..., 0] * units.pmin_mw
    surcharge = fast * (no_load + units.startup_cost.max(axis=1) / units.min_up_h) / np.maximum(units.pmax_mw, 1e-9)
    # Slopes never fall, so limits on a unit's output can be laid on its segments in order.
    begins = widths.cumsum(axis=2) - widths
    low, high = (
        np.clip(limit[..., None] - begins, 0.0, widths)
        for limit in ((held.low_mw - units.pmin_mw) * on, np.where(on, held.high_mw - units.pmin_mw, most))
    )
    output = program.columns(widths.shape, low, high, slopes + surcharge[..., None])

    rise, fall, adjacent = held.rise_mw[1:], held.fall_mw[1:], (np.diff(hours) <= 1)[:, None]
    ramps = adjacent & on[1:] & on[:-1] & (np.minimum(rise, fall) < units.pmax_mw - units.pmin_mw)
    program.rows(ramps, -fall, rise, [(output[1:], 1.0), (output[:-1], -1.0)])
    if case.hold_reserves:
        _add_reserves(program, case, day_on, hours, output, floor_mw, top_mw)
    return output


def _add_reserves(
    program: Program, case: Case, day_on: Bools, hours: Ints, output: Ints, floor_mw: Floats, top_mw: Floats
) -> None:
    """Each product has a column for each unit. Nested ones also count the columns of the others that serve them."""
    units, products, on = case.thermal, case.reserves, day_on[hours]
    allowed = [may_hold(case, product, day_on)[hours] for product in products]
    held = [program.columns(on.shape, 0.0, np.where(may, inf, 0.0)) for may in allowed]
    for index, product in enumerate(products):
        given: list[Term] = [(held[index], allowed[index])]
        for place, other in enumerate(products):
            if place != index and product.nested and other.nested and product.downward == other.downward:
                in_time = ~on | (other.response_minutes <= product.response_minutes)
                given.append((held[place], allowed[index] & allowed[place] & in_time))
        steps, beyond = shortfall_steps(product), product.shortfall_cost_per_mwh
        beyond = beyond if beyond < inf else steps[:, 1].max(initial=case.realtime_shed_cost_per_mwh)
        short = program.columns((len(hours), len(steps) + 1), 0.0, [*steps[:, 0], inf], [*steps[:, 1], beyond])
        program.rows(np.ones(len(hours), dtype=bool), product.requirement_mw[hours], inf, [*given, (short, 1.0)])

    for downward, ramp in ((False, units.ramp_up_mw_per_h), (True, units.ramp_down_mw_per_h)):
        chosen = [index for index, product in enumerate(products) if product.downward == downward]
        if not chosen:
            continue
        holds = np.any([allowed[index] for index in chosen], axis=0)
        terms: list[Term] = [(output, -1.0 if downward else 1.0), *((held[index], 1.0) for index in chosen)]
        program.rows(holds, -inf, -floor_mw if downward else top_mw, terms)
        for minutes in {products[index].response_minutes for index in chosen} - {inf}:
            terms = [(held[index], 1.0) for index in chosen if products[index].response_minutes <= minutes]
            program.rows(holds & on & (ramp < inf), -inf, np.nan_to_num(ramp, posinf=0.0) * minutes / 60, terms)


def add_storage(program: Program, case: Case, hours: Ints) -> tuple[Ints, Ints]:
    """Charge and discharge, both [period, unit]."""
    storage = case.storage
    assert storage is not None
    shape = (len(hours), len(storage.names))
    charge = program.columns(shape, 0.0, storage.max_charge_mw[hours], storage.charge_cost_per_mwh[hours])
    discharge = program.columns(shape, 0.0, storage.max_discharge_mw[hours], storage.discharge_cost_per_mwh[hours])
    # Row h + 1 is the end of hour h. The level before a run of hours is in no other row, and so is free in its bounds.
    least, most = (
        np.vstack([storage.initial_level_mwh, mwh]) for mwh in (storage.min_level_mwh, storage.max_level_mwh)
    )
    level = program.columns(least.shape, least, most)
    for hour in np.unique(hours):
        periods = hours == hour
        terms = [
            (level[hour + 1], -1.0),
            (level[hour], 1 - storage.loss_per_h[hour]),
            (charge[periods].T, storage.charge_efficiency[hour, :, None] / periods.sum()),
            (discharge[periods].T, -1 / storage.discharge_efficiency[hour, :, None] / periods.sum()),
        ]
        if hour == case.hours - 1 and case.market != "paper":  # the end level gives way before load does
            price = case.realtime_shed_cost_per_mwh / 2 * storage.discharge_efficiency[hour] * periods.sum()
            terms.append((program.columns(shape[1:], 0.0, np.maximum(least[-1] - least[-2], 0.0), price), 1.0))
        program.rows(np.ones(shape[1], dtype=bool), 0.0, 0.0, terms)
    return charge, discharge


def add_daily_energy(
    program: Program, case: Case, hours: Ints, limits: Floats | None, output: Ints, least: Floats
) -> None:
    """`output` is [period, unit, ...], on top of `least` MW. An excess costs as much as unmet load."""
    if limits is None:
        return
    per_hour = len(hours) // case.hours
    for day in hours_by_day(case.times):
        periods, excess = np.isin(hours, day), program.columns(limits.shape, 0.0, inf, case.realtime_shed_cost_per_mwh)
        terms = [(output[periods].swapaxes(0, 1), 1.0), (excess, -1.0)]
        program.rows(np.isfinite(limits), -inf, limits * per_hour - least[periods].sum(axis=0), terms)
