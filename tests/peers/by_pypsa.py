"""Has the installed PyPSA write small seeded networks and solve them. It imports nothing of ours.

python -m tests.peers.by_pypsa FOLDER FIRST_SEED END_SEED
"""

import json
import logging
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

HOURS = 6
VERSION = tuple(map(int, pypsa.__version__.split(".")[:3]))


def some(rng, share, **attributes):
    """Each attribute with this chance. The rest keep PyPSA's defaults."""
    return {key: value for key, value in attributes.items() if rng.random() < share}


def steady_or_hourly(rng, low, high):
    return rng.uniform(low, high, HOURS if rng.random() < 0.25 else None)


def add_grid(n, rng):
    for bus, kv in {"a": 380, "b": 380, "c": 380, "town": 110, "island": 110}.items():
        n.add("Bus", bus, v_nom=kv)
    n.add("LineType", "own", f_nom=50, r_per_length=0.03, x_per_length=rng.uniform(0.2, 0.4), c_per_length=12)
    types = n.line_types.index[n.line_types.x_per_length > 0.01]
    for ends in ("ab", "bc", "ca"):
        typed = {"type": str(rng.choice(["own", rng.choice(types)])), "length": rng.uniform(60, 140)}
        impedance = typed if rng.random() < 0.5 else {"x": rng.uniform(15, 40), "r": 2}
        more = some(rng, 0.3, s_max_pu=0.7, num_parallel=2, v_ang_max=rng.uniform(0.2, 0.8), carrier="overhead")
        n.add("Line", ends, bus0=ends[0], bus1=ends[1], s_nom=rng.uniform(40, 120), **impedance, **more)
    for bus in "bc":
        own = {"x": 0.1, "s_nom": rng.uniform(50, 90), **some(rng, 0.4, tap_ratio=1.05, phase_shift=rng.uniform(-2, 2))}
        typed = {"type": "160 MVA 380/110 kV", **some(rng, 0.5, tap_position=3, num_parallel=2, s_max_pu=0.4)}
        n.add("Transformer", f"{bus} to town", bus0=bus, bus1="town", **(own if rng.random() < 0.6 else typed))
    n.add("Link", "cable", bus0="a", bus1="island", p_nom=30, **some(rng, 0.5, p_min_pu=-1, p_max_pu=0.8))


def add_committable(n, rng, name):
    nominal = rng.uniform(60, 130)
    ramps = {f"ramp_limit_{way}": rng.uniform(0.2, 0.7) for way in ("up", "down", "start_up", "shut_down")}
    pasts = [{}, {"up_time_before": 0}, {"up_time_before": 3}, {"up_time_before": 0, "down_time_before": 1}]
    past = pasts[rng.integers(4)]
    times = some(rng, 0.5, min_up_time=rng.integers(1, 4), min_down_time=rng.integers(1, 4))
    if rng.random() < 0.15:  # with up_time_before left at 1, which releases before 1.4 take at its word
        past, times = {"down_time_before": 1}, {"min_down_time": 3}
    elif VERSION >= (1, 1) and past.get("up_time_before", 1):
        past = past | some(rng, 0.5, p_init=nominal * rng.uniform(0.4, 0.6))
    n.add(
        "Generator", name, bus=str(rng.choice(["a", "b", "c", "town"])), committable=True, p_nom=nominal,
        marginal_cost=steady_or_hourly(rng, 10, 70), **past, **times, **some(rng, 0.45, **ramps),
        **some(rng, 0.8, p_min_pu=steady_or_hourly(rng, 0.15, 0.4), start_up_cost=rng.uniform(0, 900)),
        **some(rng, 0.3, p_max_pu=steady_or_hourly(rng, 0.7, 1), stand_by_cost=200, shut_down_cost=80),
    )  # fmt: skip


def add_others(n, rng):
    n.add("Generator", "wind", bus="island", carrier="onwind", p_nom=70, p_max_pu=rng.uniform(0, 1, HOURS))
    ramps = some(rng, 0.5, ramp_limit_up=0.2, ramp_limit_down=0.15, ramp_limit_start_up=0.5)
    n.add("Generator", "slow", bus="b", p_nom=40, marginal_cost=35, **ramps, **some(rng, 0.3, p_max_pu=1.5))
    pinned = [10.0, np.where(rng.random(HOURS) < 0.5, 15, np.nan)][rng.integers(2)]
    n.add("Generator", "contract", bus="town", p_nom=20, marginal_cost=75, **some(rng, 0.6, p_set=pinned))
    n.add("Generator", "dam", bus="c", carrier="hydro", p_nom=25, **some(rng, 0.6, e_sum_max=60, p_min_pu=0.1))
    for bus in n.buses.index:  # so that nearly every network has a solution
        n.add("Generator", f"relief {bus}", bus=bus, p_nom=300, marginal_cost=rng.uniform(150, 300))
        n.add("Generator", f"dump {bus}", bus=bus, p_nom=300, sign=-1, marginal_cost=rng.uniform(20, 60))


def add_storage(n, rng):
    if rng.random() < 0.6:
        levels = {"state_of_charge_initial": 15, "state_of_charge_set": [*[np.nan] * (HOURS - 1), 0]}
        losses = {"efficiency_store": rng.choice([0, 0.9]), "efficiency_dispatch": 0.92, "standing_loss": 0.02}
        more = some(rng, 0.5, max_hours=rng.choice([3, np.inf]), marginal_cost=2, **levels, **losses)
        n.add("StorageUnit", "battery", bus="town", p_nom=20, **more)
    if rng.random() < 0.5:
        sizes = [{"e_nom": 40}, {"e_nom": 40, "e_min_pu": -0.5}, {"e_nom": 40, "e_min_pu": -1, "e_initial": -10}]
        sizes += [{"e_nom": np.inf, "e_initial": 10}] * (VERSION >= (1, 2, 2))
        more = some(rng, 0.5, standing_loss=0.03, marginal_cost=1, e_max_pu=steady_or_hourly(rng, 0.6, 1))
        n.add("Store", "tank", bus="c", **sizes[rng.integers(len(sizes))], **more)


def network(rng):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-07", periods=HOURS, freq="h"))
    add_grid(n, rng)
    shape = rng.uniform(0.15, 1, HOURS)
    for bus, peak in {"b": 110, "c": 120, "town": 110, "island": 45}.items():
        n.add("Load", bus, bus=bus, p_set=peak * shape * rng.uniform(0.9, 1.1, HOURS))
    for number in range(4):
        add_committable(n, rng, f"unit {number}")
    add_others(n, rng)
    add_storage(n, rng)
    if rng.random() < 0.3:  # an edit after the impedances were worked out
        n.calculate_dependent_values()
        n.lines.loc["ab", "num_parallel"] = 3
    return n


def main(folder, first, end):
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    optima = {}
    for seed in range(int(first), int(end)):
        n, path = network(np.random.default_rng(seed)), Path(folder, f"{seed}{'.nc' * (seed % 2)}")
        (n.export_to_netcdf if seed % 2 else n.export_to_csv_folder)(str(path))
        _, status = n.optimize(solver_options={"threads": 1, "mip_rel_gap": 0, "output_flag": False})
        optima[path.name] = n.objective if status == "optimal" else None
    Path(folder, "optima.json").write_text(json.dumps(optima))


if __name__ == "__main__":
    main(*sys.argv[1:])
