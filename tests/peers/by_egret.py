"""Has Egret write small seeded models and solve them.

python -m tests.peers.by_egret FOLDER FIRST_SEED END_SEED
"""

import json
import logging
import sys
from pathlib import Path

import numpy as np
from egret.data.model_data import ModelData
from egret.models.unit_commitment import _solve_unit_commitment, create_tight_unit_commitment_model

from benchmarks.peers.persistent_highs import PersistentHighs

HOURS = 6
BUSES = "abcd"


def some(rng, share, **attributes):
    """Each attribute with this chance. The rest keep Egret's defaults."""
    return {key: value for key, value in attributes.items() if rng.random() < share}


def series(values):
    return {"data_type": "time_series", "values": np.asarray(values).tolist()}


def curve(shape, values):
    return {"data_type": "cost_curve", "cost_curve_type": shape, "values": values}


def thermal_unit(rng):
    pmin, pmax, slope = rng.uniform(15, 40), rng.uniform(80, 140), rng.uniform(15, 70)
    min_down, status = int(rng.integers(1, 4)), float(rng.choice([-5, -1, 0.5, 1, 4]))
    points = [(pmin, 500), (60, 500 + (60 - pmin) * slope), (pmax, 500 + (1.3 * pmax - pmin - 18) * slope)]
    fuel = {"data_type": "fuel_curve", "values": [(mw, cost / 3) for mw, cost in points]}
    tiers = [(min_down, 99), (min_down + 2, 800)]
    costs = [
        {"p_cost": curve("piecewise", points), "startup_cost": rng.uniform(0, 700)},
        {"p_cost": curve("polynomial", {0: 90, 1: slope, 2: 0.1}), "startup_cost": tiers},
        {"p_fuel": fuel, "fuel_cost": 3.2, "startup_fuel": [(min_down, 40), (min_down + 1, 190)]},
    ]  # fmt: skip
    held = [None, None, None, None, int(status > 0), None]
    return {
        "generator_type": "thermal", "bus": str(rng.choice(list(BUSES))), "p_min": pmin, "p_max": pmax,
        "ramp_up_60min": rng.uniform(20, 90), "ramp_down_60min": rng.uniform(20, 90), "min_down_time": min_down,
        "min_up_time": int(rng.integers(4)), "initial_status": status,
        "initial_p_output": (pmin + rng.uniform(0, 35)) * (status > 0), **costs[rng.integers(3)],
        **some(rng, 0.4, startup_capacity=pmin + rng.uniform(0, 60), shutdown_capacity=pmin + rng.uniform(0, 60)),
        **some(rng, 0.3, shutdown_cost=50, non_fuel_startup_cost=25, non_fuel_no_load_cost=30),
        **some(rng, 0.1, planned_outage=True, in_service=False, fixed_commitment=series(held)),
    }  # fmt: skip


def dear_unit(bus, slope):
    return {
        "generator_type": "thermal", "bus": bus, "p_min": 0, "p_max": 300, "ramp_up_60min": 600, "min_up_time": 1,
        "ramp_down_60min": 600, "min_down_time": 1, "initial_status": 5, "initial_p_output": 0,
        "p_cost": curve("piecewise", [(0, 0), (300, 300 * slope)]),
    }  # fmt: skip


def branches(rng):
    found = {}
    for ends in ("ab", "bc", "cd", "da", "ac", "bd"):
        rating = rng.uniform(35, 80)
        found[ends] = {
            "from_bus": ends[0], "to_bus": ends[1], "branch_type": "line", "resistance": 0.01,
            "charging_susceptance": 0.0, "reactance": rng.uniform(0.05, 0.12), "rating_long_term": rating,
            **some(rng, 0.7, rating_emergency=1.1 * rating), **some(rng, 0.3, violation_penalty=rng.uniform(5, 60)),
        }  # fmt: skip
    if rng.random() < 0.4:
        found["ac"] |= {"branch_type": "transformer", "transformer_tap_ratio": 1.04, "transformer_phase_shift": 1.0}
    found["bd"] |= some(rng, 0.25, planned_outage=True, in_service=False)
    return found


def keep_intact_limits(rng, elements, system):
    """Egret checks no contingency in an hour that exceeds a soft limit, so these models give it no such hour."""
    soft = rng.random() < 0.5
    for path in (*elements["branch"].values(), *elements.get("interface", {}).values()):
        path.pop("violation_penalty", None)
    for branch in elements["branch"].values() if soft else ():
        branch |= {"violation_penalty": 7, "rating_long_term": 999}
    system |= some(rng, 0.7, contingency_flow_violation_cost=rng.uniform(20, 90))


def model(rng):
    shape = rng.uniform(0.1, 1, HOURS)
    units = {f"unit {number}": thermal_unit(rng) for number in range(5)}
    units |= {f"relief {bus}": dear_unit(bus, rng.uniform(150, 300)) for bus in BUSES}
    units["wind"] = {"generator_type": "renewable", "bus": "b", "p_min": 0, "p_max": series(rng.uniform(0, 60, HOURS))}
    dump = {"generator_type": "renewable", "p_min": -200, "p_max": 0, "p_cost": -40}
    units |= some(rng, 0.3, **{f"dump {bus}": dump | {"bus": bus} for bus in BUSES})
    loads = {bus: {"bus": bus, "p_load": series(rng.uniform(90, 150) * shape)} for bus in "bcd"}
    elements = {"bus": {bus: {"base_kv": 230} for bus in BUSES}, "branch": branches(rng)}
    elements |= {"generator": units, "load": loads}
    ramps = {f"ramp_{way}_{side}_60min": 30 for way in ("up", "down") for side in ("input", "output")}
    battery = {"bus": "c", "energy_capacity": 60, "max_charge_rate": 25, "max_discharge_rate": 30, **ramps}
    battery |= some(rng, 0.5, charge_efficiency=0.9, retention_rate_60min=0.98, end_state_of_charge=0.3, charge_cost=1)
    limits = {"lines": ["ab", "da"], "line_orientation": [1, -1], "minimum_limit": -50, "maximum_limit": 50}
    tie = {"from_bus": "a", "to_bus": "d", "rating_long_term": 15}
    elements |= some(
        rng,
        0.45,
        storage={"battery": battery},
        contingency={"lose ab": {"branch_contingency": "ab"}},
        shunt={"coil": {"bus": "c", "shunt_type": "fixed", "gs": 4.0, "bs": 0.0}},
        dc_branch={"tie": tie | some(rng, 0.3, planned_outage=True)},
        interface={"from a": limits | some(rng, 0.5, violation_penalty=9)},
    )  # fmt: skip
    system = {"baseMVA": 100, "reference_bus": "b", "reference_bus_angle": 0, "load_mismatch_cost": 20_000}
    system |= {"time_keys": [str(hour) for hour in range(HOURS)], "time_period_length_minutes": 60}
    system |= some(rng, 0.4, reserve_requirement=series(50 * shape), reserve_shortfall_cost=80)
    if "contingency" in elements:
        keep_intact_limits(rng, elements, system)
    return ModelData({"elements": elements, "system": system})


class WithSlacks(PersistentHighs):
    def add_column(self, model, variable, cost, *_):
        """Egret adds the slack of a soft limit once that is broken."""
        model.TotalCostObjective.expr += cost * variable
        self.highs.add_variables([variable])
        self.highs.set_objective(model.TotalCostObjective)


def optimum_of(path):
    problem, solver = create_tight_unit_commitment_model(ModelData.read(str(path))), WithSlacks(0.0, np.inf)
    _solve_unit_commitment(problem, solver, None, None, False, False, None, None, relaxed=False)
    return solver.objective


def main(folder, first, end):
    logging.disable(logging.WARNING)
    optima = {}
    for seed in range(int(first), int(end)):
        path = Path(folder, f"{seed}.json")
        model(np.random.default_rng(seed)).write(str(path))
        optima[path.name] = optimum_of(path)
    Path(folder, "optima.json").write_text(json.dumps(optima))


if __name__ == "__main__":
    main(*sys.argv[1:])
