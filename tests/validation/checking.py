"""Validates a schedule that is written by hand."""

from dataclasses import replace

import numpy as np

from riskscuc_hpc.case import Schedule
from riskscuc_hpc.validation import violations


def check(system, output, cost, **arrays):
    """The messages for a schedule whose units are on where they produce, and whose other arrays default to 0."""
    hours, buses = system.load_mw.shape
    output = np.array(output, float).reshape(hours, -1)
    stored = () if system.storage is None else ("charge_mw", "discharge_mw", "level_mwh")
    blank = Schedule(
        on=output != 0,
        thermal_mw=output,
        profiled_mw=np.zeros_like(system.profiled.max_mw),
        dc_line_mw=np.zeros((hours, len(system.network.dc_lines.names))),
        shed_mw=np.zeros((hours, buses)),
        reserve_mw=np.zeros((len(system.reserves), *output.shape)),
        prices_per_mwh=np.zeros((hours, buses)),
        cost=cost,
        reserve_prices_per_mwh=np.zeros((len(system.reserves), hours)),
        **{name: np.zeros_like(system.storage.max_level_mwh) for name in stored},
    )
    if any(product.eligible_storage is not None for product in system.reserves):
        blank = replace(blank, storage_reserve_mw=np.zeros((len(system.reserves), *blank.level_mwh.shape)))
    for name, values in arrays.items():
        like = getattr(blank, name)
        blank = replace(blank, **{name: None if values is None else np.array(values, like.dtype).reshape(like.shape)})
    return violations(system, blank)
