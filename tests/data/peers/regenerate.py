"""Has PyPSA and Egret write cases of our own, and records the optimum that each finds in its file.

Needs the `peers` extra. From the root: python -m tests.data.peers.regenerate [FOLDER SEEDS]
"""

import json
import logging
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
from egret.data.model_data import ModelData

from tests.peers.by_egret import optimum_of, series

HOURS = 8
SHAPE = np.array([0.45, 0.6, 0.95, 1.0, 0.55, 0.4, 0.8, 0.7])


def pypsa_network(rng):
    network = pypsa.Network(name="Six buses")
    network.set_snapshots(pd.date_range("2030-01-07 20:00", periods=HOURS, freq="h"))
    network.add("Bus", ["north", "east", "south", "Süd-West"], v_nom=380)
    network.add("Bus", ["town", "island"], v_nom=110)
    add = network.add
    add("Line", "1", bus0="north", bus1="east", x=rng.uniform(20, 40), s_nom=200, s_max_pu=0.7)
    add("Line", "2", bus0="east", bus1="south", type="Al/St 240/40 4-bundle 380.0", length=120, s_nom=150)
    add("Line", "3", bus0="south", bus1="Süd-West", x=rng.uniform(20, 40), s_nom=np.inf, v_ang_max=1.2)
    add("Line", "4", bus0="Süd-West", bus1="north", x=rng.uniform(20, 40), s_nom=110)
    add("Line", "spare", bus0="north", bus1="south", x=10, s_nom=500, active=False)
    add("Transformer", "1", bus0="east", bus1="town", x=0.1, s_nom=120, tap_ratio=1.05, phase_shift=rng.uniform(-4, 4))
    add("Transformer", "2", bus0="south", bus1="town", x=0.12, s_nom=90)
    add("Link", "cable", bus0="north", bus1="island", p_nom=30, p_min_pu=-0.5)
    for bus, peak in {"east": 120, "south": 150, "town": 130, "island": 45}.items():
        add("Load", bus, bus=bus, p_set=peak * SHAPE * rng.uniform(0.9, 1.1, HOURS))
    add("Load", "works", bus="town", p_set=12)
    pasts = [
        {},
        {"up_time_before": 0},
        {"up_time_before": 0, "down_time_before": 1},
        {"up_time_before": 2, "p_init": 70},
    ]
    for number, bus in enumerate(["north", "north", "east", "south", "Süd-West", "town"]):
        ramps = {"ramp_limit_up": 0.35, "ramp_limit_down": 0.3, "ramp_limit_start_up": 0.6, "ramp_limit_shut_down": 0.5}
        add(
            "Generator", f"unit {number}", bus=bus, committable=True, p_nom=rng.uniform(90, 160), p_min_pu=0.3,
            p_max_pu=0.95, marginal_cost=rng.uniform(15, 80), stand_by_cost=rng.uniform(50, 400),
            start_up_cost=rng.uniform(100, 900), shut_down_cost=rng.uniform(0, 90), min_up_time=rng.integers(5),
            min_down_time=rng.integers(4), **pasts[rng.integers(4)], **(ramps if number % 3 else {}),
        )  # fmt: skip
    add("Generator", "wind", bus="island", carrier="onwind", p_nom=70, p_max_pu=rng.uniform(0, 1, HOURS))
    add("Generator", "slow", bus="south", p_nom=50, marginal_cost=45, ramp_limit_up=0.2, ramp_limit_down=0.1, p_init=20)
    add("Generator", "import", bus="east", p_nom=40, p_min_pu=-1, marginal_cost=rng.uniform(20, 90, HOURS))
    add("Generator", "pump", bus="north", p_nom=25, sign=-1, marginal_cost=-40)
    add("Generator", "contract", bus="town", p_nom=20, marginal_cost=70, p_set=[15, *[np.nan] * 6, 5])
    for bus in ("east", "south", "town", "island"):
        add("Generator", f"relief {bus}", bus=bus, sign=1e-3, p_nom=2e5, marginal_cost=0.9)
    return network


def pypsa_operations(rng):
    """With storage, limits on energy, and units whose limits and costs change by the hour."""
    network = pypsa_network(rng)
    add = network.add
    add(
        "StorageUnit", "battery", bus="town", p_nom=30, max_hours=2.5, p_min_pu=-rng.uniform(0.5, 1, HOURS),
        efficiency_store=0.93, efficiency_dispatch=rng.uniform(0.85, 0.95, HOURS), standing_loss=0.02,
        state_of_charge_initial=40, marginal_cost=rng.uniform(0, 4, HOURS), state_of_charge_set=[*[np.nan] * 7, 25],
    )  # fmt: skip
    add("StorageUnit", "wind", bus="island", p_nom=10, p_min_pu=0, efficiency_store=0, state_of_charge_initial=8)
    add(
        "Store", "tank", bus="south", e_nom=35, e_min_pu=0.1, e_max_pu=rng.uniform(0.6, 1, HOURS), e_initial=20,
        standing_loss=0.03, marginal_cost=rng.uniform(0, 3, HOURS),
    )  # fmt: skip
    ramps = {"ramp_limit_up": 0.35, "ramp_limit_down": 0.3, "ramp_limit_start_up": 0.5, "ramp_limit_shut_down": 0.45}
    for name, bus, most in (("derated", "east", rng.uniform(0.5, 1, HOURS)), ("out", "south", np.arange(HOURS) != 4)):
        add(
            "Generator", name, bus=bus, committable=True, p_nom=80, p_min_pu=rng.uniform(0.2, 0.4, HOURS),
            p_max_pu=1.0 * most, marginal_cost=rng.uniform(5, 60, HOURS), stand_by_cost=rng.uniform(0, 300, HOURS),
            start_up_cost=200, min_up_time=2, **ramps,
        )  # fmt: skip
    add("Generator", "dam", bus="south", carrier="hydro", p_nom=30, e_sum_max=70)
    add("Generator", "rationed", bus="town", committable=True, p_nom=40, p_min_pu=0.5, marginal_cost=8, e_sum_max=110)
    return network


def write_pypsa(network, stem, netcdf=True):
    network.calculate_dependent_values()
    shutil.rmtree(stem, ignore_errors=True)
    network.export_to_csv_folder(stem)
    (stem / "crs.json").unlink()
    network = pypsa.Network(stem)
    _, status = network.optimize(log_to_console=False, threads=1, mip_rel_gap=0, include_objective_constant=False)
    assert status == "optimal"
    if not netcdf:
        return {stem.name: network.objective}
    network.export_to_netcdf(stem.with_suffix(".nc"))  # with its results, as users keep them
    return {stem.name: network.objective, f"{stem.name}.nc": network.objective}


def egret_unit(rng, number, bus):
    pmin, pmax, slope, min_down = rng.uniform(20, 40), rng.uniform(90, 160), rng.uniform(15, 70), 1 + number % 3
    points = [(10, 400), (60, 400 + 50 * slope), (120, 400 + 125 * slope)]
    fuel = {"data_type": "fuel_curve", "values": [(mw, cost / 3) for mw, cost in points]}
    costs = [
        {"p_cost": {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": points}, "startup_cost": 300},
        {"p_fuel": fuel, "fuel_cost": 3.2, "startup_fuel": [(min_down, 40), (min_down + 2, 190)]},
        {
            "p_cost": {"data_type": "cost_curve", "cost_curve_type": "polynomial", "values": {0: 90, 1: slope, 2: 0.1}},
            "startup_cost": [(min_down, 150), (min_down + 1, 400), (min_down + 4, 900)],
        },
    ]
    status = float(rng.choice([-5, -1, 1, 4]))
    return {
        "generator_type": "thermal", "bus": bus, "p_min": pmin, "p_max": pmax, "ramp_up_60min": rng.uniform(30, 90),
        "ramp_down_60min": rng.uniform(30, 90), "min_up_time": float(rng.choice([0, 2, 2.5, 4])),
        "min_down_time": min_down, "initial_status": status, "initial_p_output": (pmin + 10) * (status > 0),
        "non_fuel_startup_cost": 25, "non_fuel_no_load_cost": 30, "shutdown_cost": rng.uniform(0, 60),
        **costs[number % 3], **({"startup_capacity": pmin + 45, "shutdown_capacity": pmin + 5} if number % 2 else {}),
    }  # fmt: skip


def egret_model(rng, with_reserve):
    """With a reserve and outages, or else with a bid, a shunt and a soft line."""
    buses, branches = ["a", "b", "c", "d"], {}
    for start, end in ("ab", "bc", "cd", "da", "ac"):
        branches[start + end] = {
            "from_bus": start, "to_bus": end, "branch_type": "line", "resistance": 0.0, "charging_susceptance": 0.0,
            "reactance": rng.uniform(0.05, 0.12), "rating_long_term": rng.uniform(55, 90), "rating_emergency": 100,
        }  # fmt: skip
    branches["ac"] |= {"branch_type": "transformer", "transformer_tap_ratio": 1.04, "transformer_phase_shift": 2.0}
    branches["spare"] = branches["ab"] | {"in_service": False}
    units = {f"unit {number}": egret_unit(rng, number, bus) for number, bus in enumerate("aaabcdd")}
    units["unit 0"] |= {"fixed_commitment": 1, "initial_status": 3, "initial_p_output": 50}
    units["unit 6"] |= {"fixed_commitment": 0, "initial_status": -3, "initial_p_output": 0}
    wind = {"p_min": 0, "p_max": series(rng.uniform(0, 60, HOURS)), "p_cost": -2.0}
    units["wind"] = {"generator_type": "renewable", "bus": "b", "fuel": "Wind", **wind}
    spread = {"data_type": "load_distribution_factor", "values": {"b": 0.4, "d": 0.6}}
    loads = {"c": {"bus": "c", "p_load": series(190 * SHAPE)}, "rest": {"bus": spread, "p_load": series(230 * SHAPE)}}
    elements = {"bus": {bus: {"base_kv": 230} for bus in buses}, "branch": branches, "generator": units, "load": loads}
    elements["dc_branch"] = {"tie": {"from_bus": "a", "to_bus": "d", "rating_long_term": 15}}
    system = {"baseMVA": 100, "reference_bus": "b", "reference_bus_angle": 0, "time_period_length_minutes": 60}
    system |= {"time_keys": [f"2030-01-07 {hour:02}:00" for hour in range(HOURS)], "load_mismatch_cost": 3000}
    if with_reserve:
        system |= {"reserve_requirement": series(50 * SHAPE), "contingency_flow_violation_cost": 1e6}
        elements["contingency"] = {f"lose {name}": {"branch_contingency": name} for name in ("ab", "ac")}
    else:
        branches["ab"] |= {"violation_penalty": 12, "rating_long_term": 30}
        loads["bid"] = {"bus": "d", "p_load": series([20] * HOURS), "p_price": series(rng.uniform(20, 90, HOURS))}
        elements["shunt"] = {"coil": {"bus": "c", "shunt_type": "fixed", "gs": 4.0, "bs": 0.0}}
    return ModelData({"elements": elements, "system": system})


def egret_operations(rng):
    """With storage, interfaces, a commitment fixed in some hours, and limits and costs that change by the hour."""
    model = egret_model(rng, with_reserve=False)
    elements, units = model.data["elements"], model.data["elements"]["generator"]
    ramps = {f"ramp_{way}_{side}_60min": 30 for way in ("up", "down") for side in ("input", "output")}
    rates = {"max_charge_rate": 25, "max_discharge_rate": 30, **ramps}
    elements["storage"] = {
        "battery": {
            "bus": "c", "energy_capacity": 70, "initial_state_of_charge": 0.6, "end_state_of_charge": 0.4,
            "minimum_state_of_charge": 0.1, "charge_efficiency": 0.9, "discharge_efficienty": 0.95,
            "retention_rate_60min": 0.98, "charge_cost": 1.5, "discharge_cost": 2.5, **rates,
            # Egret checks the initial rates against the least ones, but takes them in per unit.
            "min_charge_rate": 15, "min_discharge_rate": 20, "initial_charge_rate": 0.2, "initial_discharge_rate": 0.2,
        },
        "wind": {"bus": "b", "energy_capacity": 30, "discharge_efficiency": 0.8, **rates},
    }  # fmt: skip
    elements["interface"] = {
        "to c": {
            "lines": ["bc", "cd", "ac"], "line_orientation": [1, -1, 1], "minimum_limit": -50, "maximum_limit": 130,
        },
        "from a": {
            "lines": ["ab", "da"], "line_orientation": [-1, 1], "minimum_limit": -40, "maximum_limit": 500,
            "violation_penalty": 7,
        },
    }  # fmt: skip
    units["unit 2"] |= {"p_max": series(rng.uniform(70, 150, HOURS)), "initial_status": 5, "initial_p_output": 45}
    units["unit 3"] |= {"p_min": series(rng.uniform(10, 24, HOURS)), "p_max": series(rng.uniform(70, 120, HOURS))}
    units["unit 3"]["non_fuel_no_load_cost"] = series(rng.uniform(0, 200, HOURS))
    units["unit 4"] |= {"fuel_cost": series(rng.uniform(1, 4, HOURS)), "startup_cost": 200}
    del units["unit 4"]["startup_fuel"]
    units["unit 5"] |= {"fixed_commitment": series([None, None, None, None, 1, None, None, 0]), "min_up_time": 2}
    return model


def write_egret(data, path):
    data.write(str(path))
    return {path.name: optimum_of(path)}


def main(folder=Path(__file__).parent, seeds=1):
    logging.disable(logging.WARNING)
    pypsa.options.general.allow_network_requests = False
    folder, optima = Path(folder), {}
    folder.mkdir(exist_ok=True)
    for seed in range(int(seeds)):
        rng = np.random.default_rng(seed)
        optima |= write_pypsa(pypsa_network(rng), folder / f"pypsa-{seed}")
        optima |= write_egret(egret_model(rng, with_reserve=True), folder / f"egret-secure-{seed}.json")
        optima |= write_egret(egret_model(rng, with_reserve=False), folder / f"egret-soft-{seed}.json")
        optima |= write_pypsa(pypsa_operations(rng), folder / f"pypsa-operations-{seed}", netcdf=seeds != 1)
        optima |= write_egret(egret_operations(rng), folder / f"egret-operations-{seed}.json")
    (folder / "optima.json").write_text(json.dumps(optima, indent=2) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
