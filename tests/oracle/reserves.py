"""Reserve in one period: what each unit gives each product, and the capacity that this ties up."""

from math import inf

import numpy as np

from .period import starts_within, terms_of
from .storage import add_call


def add_reserves(program, case, hour, on, output, fast=None, barred=None, stores=()):
    """`on`, `output` and, in real time only, `fast` are variables by unit. Returns the terms of upward reserve.

    `barred` has a list of variables for each unit. Where one of them is 1, the unit cannot start. `stores` has `Rates`.
    """
    units, given, upward = case.thermal, [[] for _ in case.reserves], []
    for unit in range(len(on)):
        terms, up, down, idle = terms_of(units, unit, hour), [], [], []
        for product, total in zip(case.reserves, given):
            if product.eligible[unit]:
                total.append((program.variable(), 1))
                (down if product.downward else up).append((product, total[-1][0]))
                if product.offline and starts_within(units, unit, hour, product.response_minutes):
                    total.append((program.variable(), 1))
                    idle.append((product, total[-1][0]))
        upward.append(_tied_up(program, up))
        program.row([(output[unit], 1), *upward[-1], (on[unit], -terms.most)], high=0)
        if down:
            program.row([(output[unit], -1), *_tied_up(program, down), (on[unit], terms.least)], high=0)
        if idle:
            started = [] if fast is None else [(fast[unit], 1)]
            program.row([*started, *_tied_up(program, idle), (on[unit], terms.most)], high=terms.most)
            for bar in barred[unit] if barred else ():
                program.row([*_tied_up(program, idle), (bar, terms.most)], high=terms.most)
        for shares, ramp in ((up, units.ramp_up_mw_per_h[unit]), (down, units.ramp_down_mw_per_h[unit])):
            for minutes in {product.response_minutes for product, _ in shares}:
                if minutes < inf and ramp < inf:
                    in_time = [share for share in shares if share[0].response_minutes <= minutes]
                    program.row(_tied_up(program, in_time), high=ramp * minutes / 60)
    for store in stores:
        shares = {False: [], True: []}
        for product, total in zip(case.reserves, given):
            if product.eligible_storage is not None and product.eligible_storage[store.unit]:
                total.append((program.variable(), 1))
                shares[product.downward].append((product, total[-1][0]))
        for downward in filter(shares.get, shares):
            add_call(program, case.storage, hour, store, _tied_up(program, shares[downward]), downward)
    for product, total in zip(case.reserves, given):
        steps = np.zeros((0, 2)) if product.shortfall_steps is None else product.shortfall_steps
        beyond = product.shortfall_cost_per_mwh
        if beyond == inf and fast is not None:
            beyond = max([case.realtime_shed_cost_per_mwh, *steps[:, 1]])
        curve = [*steps, (inf, beyond)]
        short = [(program.lack(id(product), width, price), 1) for width, price in curve if price < inf]
        program.row(total + short, low=product.requirement_mw[hour])
    return upward


def _tied_up(program, shares):
    """The terms of the capacity behind (product, variable) pairs: the largest nested amount, plus each other one."""
    terms = [(variable, 1) for product, variable in shares if not product.nested]
    if nested := [variable for product, variable in shares if product.nested]:
        terms.append((program.variable(), 1))
        for variable in nested:
            program.row([terms[-1], (variable, -1)], low=0)
    return terms
