"""The day in PyPSA: committable generators on its full nodal network."""

import time

import numpy as np
import pandas as pd
import pypsa

from riskscuc_hpc.case import Case

from .outcome import Outcome
from .scope import require_plain


def solve_case(case: Case, gap: float, time_limit_s: float) -> Outcome:
    require_plain(case)
    began = time.perf_counter()
    system = pypsa.Network()
    system.set_snapshots(range(case.hours))
    _add_network(system, case)
    _add_thermal(system, case)
    _add_profiled(system, case)
    model = system.optimize.create_model(include_objective_constant=False)
    for kind in ("start-up", "shut-down"):  # the initial state is free, so hour 0 has neither
        rows = model.constraints[f"Generator-com-transition-{kind}"]
        rows.rhs = rows.rhs.where(rows.rhs.snapshot > 0, -1.0)
    if must_run := [f"thermal {unit}" for unit in np.flatnonzero(case.thermal.must_run)]:
        model.add_constraints(model["Generator-status"].sel(name=must_run) == 1, name="must-run")
    left_s = max(time_limit_s - (time.perf_counter() - began), 0.0)
    _, status = model.solve("highs", io_api="direct", threads=1, mip_rel_gap=gap, time_limit=left_s)
    info = model.solver_model.getInfo()
    objective, bound = (x if np.isfinite(x) else None for x in (info.objective_function_value, info.mip_dual_bound))
    return Outcome(time.perf_counter() - began, objective, bound, status)


def _names(prefix: str, positions: np.ndarray | range) -> list[str]:
    return [f"{prefix} {position}" for position in positions]


def _add_network(system: pypsa.Network, case: Case) -> None:
    network, buses = case.network, _names("bus", range(len(case.network.bus_names)))
    system.add("Bus", buses)
    system.add(
        "Line",
        _names("line", range(len(network.branch_names))),
        bus0=_names("bus", network.from_bus),
        bus1=_names("bus", network.to_bus),
        x=1 / network.susceptance_mw_per_rad,
        s_nom=network.limit_mw,
    )
    loads = _names("load", range(len(buses)))
    system.add("Load", loads, bus=buses, p_set=pd.DataFrame(case.load_mw, columns=loads))
    unmet = _names("unmet", range(len(buses)))
    system.add(
        "Generator", unmet, bus=buses, p_nom=case.load_mw.sum(axis=1).max(), marginal_cost=case.shed_cost_per_mwh
    )


def _add_thermal(system: pypsa.Network, case: Case) -> None:
    units, slope = case.thermal, case.thermal.segment_cost_per_mwh[:, 0]

    def share(mw: np.ndarray) -> np.ndarray:
        return np.minimum(mw / np.maximum(units.pmax_mw, 1e-9), 1.0)

    system.add(
        "Generator",
        _names("thermal", range(len(units.names))),
        bus=_names("bus", units.bus),
        committable=True,
        p_nom=units.pmax_mw,
        p_min_pu=share(units.pmin_mw),
        marginal_cost=slope,
        stand_by_cost=units.cost_at_pmin_per_h - slope * units.pmin_mw,
        start_up_cost=units.startup_cost[:, 0],
        shut_down_cost=units.shutdown_cost,
        ramp_limit_up=share(units.ramp_up_mw_per_h),
        ramp_limit_down=share(units.ramp_down_mw_per_h),
        ramp_limit_start_up=share(units.startup_limit_mw),
        ramp_limit_shut_down=share(units.shutdown_limit_mw),
        min_up_time=np.where(units.min_up_h > 1, units.min_up_h, 0),
        min_down_time=np.where(units.min_down_h > 1, units.min_down_h, 0),
        up_time_before=units.min_up_h,
    )


def _add_profiled(system: pypsa.Network, case: Case) -> None:
    units, names = case.profiled, _names("profiled", range(len(case.profiled.names)))
    profiles = {"p_min_pu": units.min_mw, "p_max_pu": units.max_mw, "marginal_cost": units.cost_per_mwh}
    frames = {key: pd.DataFrame(values, columns=names) for key, values in profiles.items()}
    system.add("Generator", names, bus=_names("bus", units.bus), p_nom=1.0, **frames)
