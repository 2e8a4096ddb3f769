"""The day in Egret: its default tight formulation, with line limits as lazy shift-factor rows."""

import time
from typing import Any

import numpy as np
from egret.data.model_data import ModelData
from egret.models.unit_commitment import _solve_unit_commitment, create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData

from riskscuc_hpc.case import Case, Floats, Thermal

from .outcome import Outcome
from .persistent_highs import PersistentHighs, Stopped
from .scope import require_plain

BASE_MVA = 100.0
HARD_PER_MWH = 1e6  # Egret's reserves, and its limits after an outage, are always soft
TRANSLATED = ("cost curves", "start-up tiers", "initial states", "a reserve", "soft lines", "outages")


def solve_case(case: Case, gap: float, time_limit_s: float) -> Outcome:
    require_plain(case, TRANSLATED)
    began = time.perf_counter()
    model = create_tight_unit_commitment_model(_model_data(case))
    for surplus in model.OverGeneration.values():
        surplus.setub(0)
    for free in np.flatnonzero(case.thermal.initial_status_h == 0):  # hour 0 then has no start, stop or ramp
        first = (f"thermal {free}", model.TimePeriods.first())
        model.UnitStart[first].fix(0)
        model.UnitStop[first].fix(0)
        for rows in (model.Logical, model.EnforceMaxAvailableRampUpRates, model.EnforceScaledNominalRampDownLimits):
            if first in rows:
                rows[first].deactivate()
    return _solve(model, began, gap, time_limit_s)


def solve_pglib(path: str, gap: float, time_limit_s: float) -> Outcome:
    """Reads the file with Egret's own parser."""
    data = create_ModelData(path)
    began = time.perf_counter()
    return _solve(create_tight_unit_commitment_model(data), began, gap, time_limit_s)


def _solve(model: Any, began: float, gap: float, time_limit_s: float) -> Outcome:
    solver, status = PersistentHighs(gap, began + time_limit_s), "optimal"
    try:
        _solve_unit_commitment(model, solver, None, None, True, False, None, None, relaxed=False)
    except Stopped as stop:
        status = str(stop)
    # A schedule from an unfinished lazy loop has not been checked against all lines.
    feasible = status == "optimal" or len(model.TransmissionLines) == 0
    return Outcome(time.perf_counter() - began, solver.objective if feasible else None, solver.bound, status)


def _series(values: Floats) -> dict[str, Any]:
    return {"data_type": "time_series", "values": values.tolist()}


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _model_data(case: Case) -> ModelData:
    network, others, buses = case.network, case.profiled, case.network.bus_names
    system = {
        "baseMVA": BASE_MVA,
        "time_keys": list(case.times),
        "time_period_length_minutes": 60,
        "reference_bus": buses[network.reference_bus],
        "reference_bus_angle": 0.0,
        "load_mismatch_cost": case.shed_cost_per_mwh,
        "contingency_flow_violation_cost": HARD_PER_MWH,
    }
    branches = {
        f"line {line}": {
            "from_bus": buses[network.from_bus[line]],
            "to_bus": buses[network.to_bus[line]],
            "branch_type": "line",
            "in_service": True,
            "resistance": 0.0,
            "charging_susceptance": 0.0,
            "reactance": float(BASE_MVA / network.susceptance_mw_per_rad[line]),
            "rating_long_term": _finite(network.limit_mw[line]),
            "rating_emergency": _finite(network.emergency_limit_mw[line]),
            "violation_penalty": _finite(network.overload_cost_per_mwh[line]),
        }
        for line in range(len(network.branch_names))
    }
    for reserve in case.reserves:
        system["reserve_requirement"] = _series(reserve.requirement_mw)
        system["reserve_shortfall_cost"] = min(reserve.shortfall_cost_per_mwh, HARD_PER_MWH)
    loads = {bus: {"bus": bus, "in_service": True, "p_load": _series(mw)} for bus, mw in zip(buses, case.load_mw.T)}
    generators = {
        f"thermal {unit}": _thermal(case.thermal, unit, buses[bus]) for unit, bus in enumerate(case.thermal.bus)
    }
    for unit, bus in enumerate(others.bus):
        generators[f"profiled {unit}"] = {
            "generator_type": "renewable",
            "bus": buses[bus],
            "in_service": True,
            "p_min": _series(others.min_mw[:, unit]),
            "p_max": _series(others.max_mw[:, unit]),
            "p_cost": _series(others.cost_per_mwh[:, unit]),
        }
    elements = {"bus": {bus: {"base_kv": 230.0} for bus in buses}, "branch": branches, "load": loads}
    elements["contingency"] = {f"loss {line}": {"branch_contingency": f"line {line}"} for line in network.outages}
    return ModelData({"system": system, "elements": elements | {"generator": generators}})


def _thermal(units: Thermal, unit: int, bus: str) -> dict[str, Any]:
    pmin, pmax, cost = (float(values[unit]) for values in (units.pmin_mw, units.pmax_mw, units.cost_at_pmin_per_h))
    widths, slopes = units.segment_mw[unit], units.segment_cost_per_mwh[unit]
    ends = np.where(np.isclose(pmin + widths.cumsum(), pmax), pmax, pmin + widths.cumsum())
    curve = {pmin: cost} | dict(zip(ends.tolist(), (cost + (widths * slopes).cumsum()).tolist()))
    down_h, status_h = int(units.min_down_h[unit]), int(units.initial_status_h[unit])
    after_h = np.maximum(units.startup_after_h[unit], down_h).tolist()
    tiers = dict(zip([down_h, *after_h[1:]], units.startup_cost[unit].tolist()))
    first_after_h = {cost: after for after, cost in reversed(tiers.items())}  # Egret wants the costs to differ
    output_mw = float(units.initial_mw[unit]) if status_h > 0 else pmin * (status_h == 0)
    limits = {
        "ramp_up_60min": units.ramp_up_mw_per_h,
        "ramp_down_60min": units.ramp_down_mw_per_h,
        "startup_capacity": units.startup_limit_mw,
        "shutdown_capacity": units.shutdown_limit_mw,
    }
    return {
        "generator_type": "thermal",
        "bus": bus,
        "in_service": True,
        "p_min": pmin,
        "p_max": pmax,
        "p_cost": {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": list(curve.items())},
        "startup_cost": sorted((after, cost) for cost, after in first_after_h.items()),
        "shutdown_cost": float(units.shutdown_cost[unit]),
        "min_up_time": int(units.min_up_h[unit]),
        "min_down_time": down_h,
        "fixed_commitment": 1 if units.must_run[unit] else None,
        "initial_status": status_h or int(units.min_up_h[unit]),
        "initial_p_output": output_mw,
        **{key: min(float(values[unit]), pmax) for key, values in limits.items()},
    }
