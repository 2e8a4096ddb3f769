"""Changes to a random case that make solvers stumble."""

from dataclasses import replace

import numpy as np


def with_ties(case):
    """Round numbers, so that units share a cost and loads end exactly where a unit or a line is full."""
    units, network = case.thermal, case.network
    widths = np.ceil(units.segment_mw / 10) * 10
    pmin = np.floor(units.pmin_mw / 10) * 10
    slopes = np.round(units.segment_cost_per_mwh / 40) * 40
    rounded = {"segment_mw": widths, "pmin_mw": pmin, "pmax_mw": pmin + widths.sum(axis=1)}
    units = replace(units, **rounded, segment_cost_per_mwh=slopes, cost_at_pmin_per_h=slopes[:, 0] * pmin + 100)
    network = replace(network, limit_mw=np.floor(network.limit_mw / 10) * 10)
    return replace(case, thermal=units, network=network, load_mw=np.round(case.load_mw / 10) * 10)


def with_negative_prices(case):
    """Subsidised wind, and a unit that pays to run."""
    units, others = case.thermal, case.profiled
    subsidy = np.where(np.arange(len(units.names)) == 0, units.segment_cost_per_mwh.max() + 20, 0.0)
    slopes, running = units.segment_cost_per_mwh - subsidy[:, None], units.cost_at_pmin_per_h - subsidy * units.pmin_mw
    units = replace(units, segment_cost_per_mwh=slopes, cost_at_pmin_per_h=running)
    return replace(case, thermal=units, profiled=replace(others, cost_per_mwh=others.cost_per_mwh - 25))
