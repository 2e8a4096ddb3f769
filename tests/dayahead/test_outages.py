from dataclasses import replace

import numpy as np
import pytest

from riskscuc_hpc.network import PowerFlow, limit_row, overloaded, powerflow
from tests.oracle.build import case, line, unit


@pytest.mark.parametrize("small_share", [0.01, 0.3])
def test_screening_finds_what_taking_each_branch_out_does(small_share, monkeypatch):
    monkeypatch.setattr(powerflow, "SMALL_SHARE", small_share)
    monkeypatch.setattr(powerflow, "BLOCK_ENTRIES", 500)
    rng, buses = np.random.default_rng(0), 40
    ends = [(bus, (bus + 1) % buses) for bus in range(buses)] + [rng.choice(buses, 2, replace=False) for _ in range(25)]
    lines = [line(*pair, 1e4, susceptance=rng.uniform(500, 2000), emergency=rng.uniform(20, 90)) for pair in ends]
    network = case([[0] * buses], [unit(1, 1)], lines, outages=range(0, len(lines), 2)).network
    injection = rng.normal(0, 15, (3, buses))
    injection -= injection.mean(axis=1, keepdims=True)

    worst = np.zeros((3, len(lines)))
    for lost in network.outages:
        susceptance = np.where(np.arange(len(lines)) == lost, 0.0, network.susceptance_mw_per_rad)
        worst = np.maximum(worst, abs(PowerFlow(replace(network, susceptance_mw_per_rad=susceptance)).flows(injection)))
    excess = worst - network.emergency_limit_mw

    flow = PowerFlow(network)
    found = overloaded(flow, flow.flows(injection), np.zeros(worst.shape), outages=True)
    rows = [(limit, *limit_row(flow, limit)) for limit in found]
    amounts = [factors @ injection[limit.period] - ceiling for limit, factors, ceiling in rows]
    assert 0 < len(found) < worst.size / 2
    assert amounts == pytest.approx(sorted(excess[excess > 0], reverse=True))
