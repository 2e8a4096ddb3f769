"""A PyPSA network as the operational problem that `n.optimize()` solves, by the rules of the release that wrote it."""

import math
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from ...case import Case
from ...errors import InputError
from ..assembly.fleet import Fleet, check_name
from ..assembly.periods import Periods, choose_periods
from ..assembly.unmet_load import price_above_starts
from ..assembly.wiring import Wiring
from ..files.fields import Fields
from ..findings import Findings
from .branch_types import with_line_types, with_transformer_types
from .branches import add_link, wire
from .components import Components
from .folder import read_folder
from .generators import add_generator, drop_idle_ramps
from .netcdf import read_netcdf
from .storage import add_storage_unit, add_store
from .stored import MODELLED, STORAGE, UNMODELLED, Stored
from .versions import LOAD_SIGN_IGNORED

SUFFIXES = (".nc", ".nc4")
_WELL_ABOVE = 10  # an infinite p_nom to the load, and the price of unmet load to the dearest unit's


def read_pypsa(path: Path, findings: Findings, day: date | None) -> Case:
    stored = read_folder(path, findings) if path.is_dir() else read_netcdf(path, findings)
    findings.stop_if_problems()
    periods = _periods(stored, path, day, findings)
    each = {kind: Components(stored, kind, periods, findings) for kind in MODELLED}
    wiring, fleet, hours = Wiring(findings), Fleet(findings), len(periods.times)
    lines = with_line_types(each["lines"], Components(stored, "line_types", periods, findings))
    types = Components(stored, "transformer_types", periods, findings)
    wire(each["buses"], lines, with_transformer_types(each["transformers"], types), wiring)
    if not wiring.positions:
        raise InputError(f"{path}: the network has no buses")
    load_mw = np.zeros((hours, len(wiring.positions)))
    for load in each["loads"]:
        if LOAD_SIGN_IGNORED[0] <= stored.version < LOAD_SIGN_IGNORED[1] and load.number("sign", -1.0) != -1:
            load.ignore("sign")
        load_mw[:, wiring.find(load, load.text("bus"))] -= load.number("sign", -1.0) * load.series("p_set", 0.0)
    unlimited_mw = max(10_000.0, _WELL_ABOVE * float(np.abs(load_mw).sum(axis=1).max()))
    for link in each["links"]:
        add_link(link, wiring, unlimited_mw)
    generators = list(each["generators"])
    drop_idle_ramps(generators)
    for unit in generators:
        add_generator(unit, wiring.find(unit, unit.text("bus")), fleet, unlimited_mw)
    if not fleet.kinds:
        findings.problem(f"{path}: the network has no generators")
    for kind, add in zip(STORAGE, (add_storage_unit, add_store)):
        components = Components(stored, kind, periods, findings)
        for unit in components:
            if not findings.leaves_out("storage", unit.name):
                add(unit, wiring.find(unit, unit.text("bus")), fleet, unlimited_mw)
                each[kind] = components
    if fleet.storage_units:
        _check_weightings(stored, periods, ("stores",), findings)
    if any(unit.rules.daily_energy_mwh < math.inf for unit in fleet.thermal_units) or any(
        unit.daily_energy_mwh < math.inf for unit in fleet.profiled_units
    ):
        _check_weightings(stored, periods, ("generators",), findings)
    for components in each.values():
        components.note_unused()
    _report_the_rest(stored, periods, findings)
    name = stored.name if stored.name not in ("", "Unnamed Network") else path.resolve().name.partition(".")[0]
    check_name(Fields({}, str(path), findings), name)
    findings.stop_if_problems()
    thermal, profiled = fleet.thermal(hours), fleet.profiled(hours)
    slopes = thermal.during(np.arange(hours)).segment_cost_per_mwh
    dearest = max(slopes.max(initial=0), profiled.cost_per_mwh.max(initial=0))
    by_energy = max(Case.shed_cost_per_mwh, _WELL_ABOVE * float(dearest))
    shed_cost = max(by_energy, price_above_starts(thermal, load_mw))
    findings.note(f"PyPSA requires all load to be met; here it may go unmet at {shed_cost:,.0f} $/MWh")
    case = Case(name, periods.times, wiring.network(), thermal, profiled, load_mw, storage=fleet.storage(hours))
    return replace(
        case,
        constraints=fleet.constraints(),
        shed_cost_per_mwh=shed_cost,
        realtime_shed_cost_per_mwh=max(2 * by_energy, shed_cost),
    )


def _periods(stored: Stored, path: Path, day: date | None, findings: Findings) -> Periods:
    snapshots = stored.snapshots
    if stored.has_scenarios:
        raise InputError(f"{path}: a network with scenarios is not modelled; export one, with n.get_scenario(NAME)")
    if snapshots is None:
        return choose_periods(["now"], day, path, findings)
    if "period" in snapshots.columns:
        raise InputError(f"{snapshots.where}: investment periods are not modelled; export the snapshots of one")
    if not snapshots.index:
        raise InputError(f"{snapshots.where}: there are no snapshots")
    periods = choose_periods(snapshots.index, day, snapshots.where, findings)
    _check_weightings(stored, periods, ("objective", "weightings"), findings)
    return periods


def _check_weightings(stored: Stored, periods: Periods, keys: tuple[str, ...], findings: Findings) -> None:
    if (snapshots := stored.snapshots) is None:
        return
    for key in snapshots.columns.keys() & keys:
        for period in periods.chosen:
            where = f"{snapshots.where}, snapshot {snapshots.index[period]}"
            row = Fields({key: snapshots.columns[key][period]}, where, findings, snapshots.decimal_mark)
            if (weight := row.number(key)) != 1 and row.ok:
                raise InputError(f"{where}: its weighting is {weight:g}, but the day-ahead model is hourly and needs 1")


def _report_the_rest(stored: Stored, periods: Periods, findings: Findings) -> None:
    for kind, feature in UNMODELLED.items():
        for component in Components(stored, kind, periods, findings):
            component.refuse(feature, True)
    for name in stored.piecewise:
        findings.unmodelled("piecewise-curves", name)
    if shunts := stored.static.get("shunt_impedances"):
        findings.note("Shunt impedances are skipped, as in PyPSA's optimisation", *shunts.index)
